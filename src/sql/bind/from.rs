//! `from`: tables, derived tables and joins.

use std::collections::BTreeMap;

use sqlparser::ast::{self, JoinConstraint, JoinOperator, TableFactor};

use super::scope::{Column, Scope, find_column, suggesting};
use super::select::refuse_calls;
use super::{Binder, last_word, words};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::check::TableShape;
use crate::sql::algebra::{Body, Expr, Op, Outcome, Query, RelationId, Rows, Select, cover, unsupported};
use crate::sql::relations::{loosely, same_name, unused_name};
use crate::sql::rewrite::{Side, define, exists, full_join, left_join};

#[derive(Default)]
pub struct Joined {
    pub rows: Rows,
    pub columns: Vec<Column>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Inner,
    Left,
    Right,
    Full,
    Semi,
    Anti,
}

impl Joined {
    fn side(&self) -> Side {
        let (values, names) = self.columns.iter().map(|column| (column.value.clone(), column.name.clone())).unzip();
        Side { rows: self.rows.clone(), values, names }
    }
}

impl<'s> Binder<'s, '_> {
    /// With `merges`, a derived table that only picks rows and computes columns becomes part of this select.
    pub(super) fn from(&mut self, from: &[ast::TableWithJoins], merges: bool) -> Outcome<Joined> {
        let mut all = Joined::default();
        for tables in from {
            let next = self.joins(tables, merges)?;
            self.refuse_same_alias(&all, &next)?;
            all.rows.combine(next.rows);
            all.columns.extend(next.columns);
        }
        Ok(all)
    }

    fn joins(&mut self, tables: &ast::TableWithJoins, merges: bool) -> Outcome<Joined> {
        let mut left = self.table(&tables.relation, merges)?;
        for join in &tables.joins {
            let right = self.table(&join.relation, merges)?;
            self.refuse_same_alias(&left, &right)?;
            left = self.join(left, right, &join.join_operator)?;
        }
        Ok(left)
    }

    fn refuse_same_alias(&self, left: &Joined, right: &Joined) -> Outcome<()> {
        let mut tables: Vec<&str> = right.columns.iter().filter_map(|column| column.table.as_deref()).collect();
        tables.dedup();
        let is_taken = |table: &&str| !table.is_empty() && left.columns.iter().any(|column| column.is_of(table));
        let Some(table) = tables.into_iter().find(is_taken) else { return Ok(()) };
        let error = Diagnostic::error(Code::DuplicateName, format!("two tables are called `{table}`"));
        Err(error.at(self.near, "give this one another alias"))
    }

    fn table(&mut self, table: &TableFactor, merges: bool) -> Outcome<Joined> {
        let (mut joined, alias) = match table {
            TableFactor::Table {
                name, alias, args, version, with_ordinality, partitions, json_path, sample, ..
            } => {
                let span = words(name).iter().map(|word| self.span(word.span)).fold(Span::default(), cover);
                self.refuse(&[
                    (args.is_some() || *with_ordinality, "a table function"),
                    (sample.is_some(), "a sample"),
                    (version.is_some() || !partitions.is_empty() || json_path.is_some(), "this part of a table"),
                ])?;
                (self.named_table(name, span, merges)?, alias)
            }
            TableFactor::Derived { lateral, subquery, alias, sample } => {
                self.refuse(&[(*lateral, "`lateral`"), (sample.is_some(), "a sample")])?;
                let query = self.query(subquery)?;
                let name = alias.as_ref().map_or("", |alias| &alias.name.value);
                let span = alias.as_ref().map_or(self.near, |alias| self.places.span(alias.name.span));
                match query.body {
                    Body::Select(select) if merges && select.is_plain() => (merged(*select, &query.names, name), alias),
                    body => {
                        let title = if name.is_empty() { "subquery" } else { name };
                        let relation = define(&mut self.relations, title, Query { body, ..query })?;
                        (self.whole(relation, name, span)?, alias)
                    }
                }
            }
            TableFactor::NestedJoin { table_with_joins, alias } => {
                (self.nested(|binder| binder.joins(table_with_joins, merges))?, alias)
            }
            TableFactor::Pivot { .. } | TableFactor::Unpivot { .. } => return unsupported("a pivot", self.near),
            _ => return unsupported("a table function", self.near),
        };
        if let Some(alias) = alias {
            self.span(alias.name.span);
            joined.columns.retain(|column| !column.is_merged);
            let shown = joined.columns.iter().filter(|column| !column.is_hidden);
            let mut names: Vec<String> = shown.map(|column| column.name.clone()).collect();
            self.rename(&mut names, alias)?;
            joined
                .columns
                .iter_mut()
                .filter(|column| !column.is_hidden)
                .zip(names)
                .for_each(|(column, name)| column.name = name);
            joined.columns.iter_mut().for_each(|column| column.table = Some(alias.name.value.clone()));
        }
        Ok(joined)
    }

    fn named_table(&mut self, name: &ast::ObjectName, span: Span, merges: bool) -> Outcome<Joined> {
        let (word, is_plain) = (last_word(name), name.0.len() == 1);
        let Some(place) = self.named.iter().rposition(|named| is_plain && same_name(&named.name, word)) else {
            let table = self.declared_table(word, span)?;
            let relation = self.relations.table(table);
            return self.whole(relation, word, span);
        };
        let Some(query) = self.named[place].query.clone() else { return unsupported("recursion", span) };
        match (query.body, self.named[place].relation) {
            (Body::Select(select), _) if merges && select.is_plain() => {
                Ok(merged(self.with_new_instances(*select, span)?, &query.names, word))
            }
            (_, Some(relation)) => self.whole(relation, word, span),
            (body, None) => {
                let relation = define(&mut self.relations, word, Query { body, ..query })?;
                self.named[place].relation = Some(relation);
                self.whole(relation, word, span)
            }
        }
    }

    /// A tree or a query of the file, by its name, or else as its source is called.
    fn declared_table(&self, name: &str, span: Span) -> Outcome<&'s TableShape> {
        let tables = &self.schema.tables;
        let tests: [&dyn Fn(&TableShape) -> bool; 4] = [
            &|table| *table.name == *name,
            &|table| same_name(&table.name, name),
            &|table| loosely(&table.name) == loosely(name),
            &|table| table.source.as_ref().is_some_and(|source| loosely(source) == loosely(name)),
        ];
        for test in tests {
            match tables.iter().filter(|table| test(table)).collect::<Vec<_>>()[..] {
                [] => {}
                [only] => return Ok(only),
                [first, second, ..] if first.name == second.name => return Ok(first),
                [first, second, ..] => {
                    let error =
                        Diagnostic::error(Code::AmbiguousName, format!("several tables are called like `{name}`"));
                    return Err(error.at(span, format!("write `{}` or `{}`", first.name, second.name)));
                }
            }
        }
        let known = tables.iter().map(|table| &*table.name).chain(self.named.iter().map(|named| &*named.name));
        let error = Diagnostic::error(Code::UnknownName, format!("unknown table `{name}`"));
        Err(suggesting(error.at(span, "no tree or query is called this"), name, known))
    }

    fn whole(&mut self, relation: RelationId, table: &str, span: Span) -> Outcome<Joined> {
        let instance = self.relations.mention(relation, if table.is_empty() { "subquery" } else { table }, span)?;
        let relation = &self.relations[relation];
        let names = if relation.table().is_some() { relation.columns.clone() } else { told_apart(&relation.columns) };
        let mut columns = columns_of(self.relations.columns_of(instance), &names, table);
        if let Some(shape) = relation.table() {
            if shape.is_numbered {
                // treeq numbers rows from 1.
                let value = columns[0].value.clone().infix("-", Expr::literal("1"));
                columns[0] = Column { value, is_hidden: true, ..columns[0].clone() };
            }
            let mut placed: Vec<_> = shape.columns.iter().map(|column| column.place).zip(columns).collect();
            placed.sort_by_key(|(place, _)| *place);
            // A tree may read one column of its source as several nodes.
            placed.dedup_by_key(|(place, _)| *place);
            columns = placed.into_iter().map(|(_, column)| column).collect();
        }
        Ok(Joined { rows: Rows::of(instance), columns })
    }

    /// A select may read a named query twice, and the two must not share their rows.
    fn with_new_instances(&mut self, mut select: Select, span: Span) -> Outcome<Select> {
        let mut new = BTreeMap::new();
        for old in select.rows.instances() {
            let instance = self.relations[old].clone();
            new.insert(old, self.relations.mention(instance.relation, &instance.name, instance.span)?);
        }
        let optional = select.rows.optional.iter_mut().map(|(instance, _)| instance);
        select.rows.inner.iter_mut().chain(optional).for_each(|instance| *instance = new[instance]);
        for expr in select.exprs_mut() {
            *expr = self.relations.copy(expr, span)?.at(expr.span);
        }
        select.replace(|expr| {
            if let Op::Column(old, column) = expr.op { Some(Expr::column(new[&old], column)) } else { None }
        });
        Ok(select)
    }

    fn join(&mut self, mut left: Joined, right: Joined, operator: &JoinOperator) -> Outcome<Joined> {
        use JoinOperator::*;
        let span = self.near;
        let (kind, constraint) = match operator {
            CrossJoin(constraint) | Join(constraint) | Inner(constraint) => (Kind::Inner, constraint),
            Left(constraint) | LeftOuter(constraint) => (Kind::Left, constraint),
            Right(constraint) | RightOuter(constraint) => (Kind::Right, constraint),
            FullOuter(constraint) => (Kind::Full, constraint),
            Semi(constraint) | LeftSemi(constraint) => (Kind::Semi, constraint),
            Anti(constraint) | LeftAnti(constraint) => (Kind::Anti, constraint),
            _ => return unsupported("this kind of join", span),
        };
        if *constraint == JoinConstraint::None && !matches!(operator, CrossJoin(_)) {
            let error = Diagnostic::error(Code::Syntax, "this join has no `on` or `using`");
            return Err(error.at(span, "write `cross join` for all combinations"));
        }
        let mut columns = [&left.columns[..], &right.columns].concat();
        let pairs = self.shared_columns(constraint, &left.columns, &right.columns)?;
        let equal =
            |(a, b): &(usize, usize)| columns[*a].value.clone().infix("=", columns[*b].value.clone()).at(self.near);
        let mut on: Vec<Expr> = pairs.iter().map(equal).collect();
        if let JoinConstraint::On(condition) = constraint {
            let condition = self.expr(condition, &Scope::new(&columns))?;
            refuse_calls(&condition, "`on`")?;
            on = condition.conjuncts();
        }
        let relations = &mut self.relations;
        let joined = match kind {
            Kind::Inner => {
                left.rows.combine(right.rows);
                left.rows.conditions.extend(on);
                Side {
                    rows: left.rows,
                    values: columns.iter().map(|column| column.value.clone()).collect(),
                    names: Vec::new(),
                }
            }
            Kind::Left => left_join(relations, left.side(), right.side(), on, span)?,
            Kind::Right => {
                let mut joined = left_join(relations, right.side(), left.side(), on, span)?;
                joined.values.rotate_left(right.columns.len());
                joined
            }
            Kind::Full => full_join(relations, left.side(), right.side(), on, span)?,
            Kind::Semi | Kind::Anti => {
                left.rows.conditions.push(exists(relations, right.rows, on, span)?.negated_if(kind == Kind::Anti));
                return Ok(left);
            }
        };
        columns.iter_mut().zip(joined.values).for_each(|(column, value)| column.value = value);
        Ok(Joined { rows: joined.rows, columns: with_shared_columns(columns, pairs, kind) })
    }

    /// The columns that `using` or `natural` equates, by their places among those of both sides.
    fn shared_columns(
        &mut self,
        constraint: &JoinConstraint,
        left: &[Column],
        right: &[Column],
    ) -> Outcome<Vec<(usize, usize)>> {
        let is_shown = |column: &&Column| !column.is_merged && !column.is_hidden;
        let names: Vec<(&str, Span)> = match constraint {
            JoinConstraint::On(_) | JoinConstraint::None => return Ok(Vec::new()),
            JoinConstraint::Using(names) => {
                names.iter().flat_map(words).map(|word| (&*word.value, self.span(word.span))).collect()
            }
            JoinConstraint::Natural => {
                let is_shared = |name: &&str| right.iter().filter(is_shown).any(|column| same_name(&column.name, name));
                left.iter()
                    .filter(is_shown)
                    .map(|column| &*column.name)
                    .filter(is_shared)
                    .map(|name| (name, self.near))
                    .collect()
            }
            JoinConstraint::UsingAlias(..) => return unsupported("an alias after `using`", self.near),
        };
        self.refuse(&[(names.is_empty(), "a natural join of tables that share no column")])?;
        let place = |columns: &[Column], name: &str, span: Span| {
            let error = || {
                Diagnostic::error(Code::UnknownName, format!("unknown column `{name}`")).at(span, "both sides need it")
            };
            find_column(columns, None, name, span)?.ok_or_else(error)
        };
        names
            .into_iter()
            .map(|(name, span)| Ok((place(left, name, span)?, left.len() + place(right, name, span)?)))
            .collect()
    }
}

/// Makes one column of each pair, in the place of its first.
fn with_shared_columns(mut columns: Vec<Column>, mut pairs: Vec<(usize, usize)>, kind: Kind) -> Vec<Column> {
    pairs.sort_unstable();
    pairs.dedup();
    let mut shared = Vec::new();
    for (a, b) in pairs {
        let value = match kind {
            Kind::Right => columns[b].value.clone(),
            Kind::Full => Expr::call("coalesce", [columns[a].value.clone(), columns[b].value.clone()]),
            _ => columns[a].value.clone(),
        };
        shared.push((a, Column { table: None, value, ..columns[a].clone() }));
        (columns[a].is_merged, columns[b].is_merged) = (true, true);
    }
    shared.into_iter().rev().for_each(|(place, column)| columns.insert(place, column));
    columns
}

/// Of a query's columns that share a name, the first keeps it.
fn told_apart(names: &[String]) -> Vec<String> {
    let mut unique: Vec<String> = Vec::new();
    for name in names {
        unique.push(unused_name(name, |name| unique.iter().any(|known| same_name(known, name))));
    }
    unique
}

fn merged(select: Select, names: &[String], table: &str) -> Joined {
    Joined { columns: columns_of(select.items, &told_apart(names), table), rows: select.rows }
}

fn columns_of(values: Vec<Expr>, names: &[String], table: &str) -> Vec<Column> {
    let column = |(value, name): (Expr, &String)| Column {
        table: Some(table.into()),
        name: name.clone(),
        value,
        is_merged: false,
        is_hidden: false,
    };
    values.into_iter().zip(names).map(column).collect()
}
