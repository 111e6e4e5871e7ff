//! `group by`, with its grouping sets.

use sqlparser::ast::{self, GroupByExpr};

use super::Binder;
use super::scope::Scope;
use super::select::{Item, bare, refuse_calls};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::sql::algebra::{Expr, Grouping, Op, Outcome, Select, place_in};
use crate::sql::relations::same_name;

const MAX_SETS: usize = 256;

type Sets = Vec<Vec<usize>>;

/// The keys so far, each also as SQL.
struct Keys<'a> {
    values: Vec<Expr>,
    written: Vec<String>,
    items: &'a [Item],
    scope: &'a Scope,
}

pub fn has_subtotals(group_by: &GroupByExpr) -> bool {
    let makes_sets =
        |key: &ast::Expr| matches!(key, ast::Expr::Rollup(_) | ast::Expr::Cube(_) | ast::Expr::GroupingSets(_));
    matches!(group_by, GroupByExpr::Expressions(keys, _) if keys.iter().any(makes_sets))
}

impl Binder<'_, '_> {
    pub(super) fn group_by(
        &mut self,
        group_by: &GroupByExpr,
        items: &[Item],
        scope: &Scope,
    ) -> Outcome<(Option<Grouping>, Vec<String>)> {
        let (GroupByExpr::All(modifiers) | GroupByExpr::Expressions(_, modifiers)) = group_by;
        self.refuse(&[(!modifiers.is_empty(), "`with` after `group by`")])?;
        let mut keys = Keys { values: Vec::new(), written: Vec::new(), items, scope };
        let mut sets: Sets = vec![Vec::new()];
        match group_by {
            GroupByExpr::Expressions(elements, _) if elements.is_empty() => return Ok((None, Vec::new())),
            GroupByExpr::Expressions(elements, _) => {
                for element in elements {
                    let choices = self.sets_of(element, &mut keys)?;
                    self.refuse_many_sets(sets.len() * choices.len())?;
                    sets =
                        sets.iter().flat_map(|set| choices.iter().map(move |more| [&set[..], more].concat())).collect();
                }
            }
            GroupByExpr::All(_) => {
                let is_key = |item: &&Item| {
                    !item.value.has(|op| op.is_aggregate() || op.is_window()) && !item.value.is_constant()
                };
                items.iter().filter(is_key).for_each(|item| _ = keys.add(&item.value, &item.written));
            }
        }
        for set in &mut sets {
            set.sort_unstable();
            set.dedup();
        }
        Ok((Some(Grouping { keys: keys.values, sets: (sets.len() > 1).then_some(sets) }), keys.written))
    }

    fn sets_of(&mut self, element: &ast::Expr, keys: &mut Keys) -> Outcome<Sets> {
        let (ast::Expr::Rollup(parts) | ast::Expr::Cube(parts) | ast::Expr::GroupingSets(parts)) = element else {
            return Ok(vec![self.places_of(std::slice::from_ref(element), keys)?]);
        };
        let parts: Sets = parts.iter().map(|part| self.places_of(part, keys)).collect::<Outcome<_>>()?;
        Ok(match element {
            ast::Expr::Rollup(_) => (0..=parts.len()).rev().map(|count| parts[..count].concat()).collect(),
            ast::Expr::Cube(_) => {
                self.refuse_many_sets(1 << parts.len().min(16))?;
                let with_and_without = |sets: Sets, part: &Vec<usize>| {
                    sets.into_iter().flat_map(|set| [[&set[..], part].concat(), set]).collect()
                };
                parts.iter().fold(vec![Vec::new()], with_and_without)
            }
            _ => parts,
        })
    }

    fn places_of(&mut self, exprs: &[ast::Expr], keys: &mut Keys) -> Outcome<Vec<usize>> {
        let mut places = Vec::new();
        for expr in exprs {
            if let ast::Expr::Tuple(parts) = bare(expr) {
                places.extend(self.places_of(parts, keys)?);
                continue;
            }
            let (items, scope) = (keys.items, keys.scope);
            let value = match self.position(expr, items.len())? {
                Some(place) => self.relations.copy(&items[place].value, items[place].value.span)?,
                None => self.expr(expr, scope).or_else(|error| {
                    // A name that several tables have may still be that of an item.
                    let ast::Expr::Identifier(word) = expr else { return Err(error) };
                    items
                        .iter()
                        .find(|item| same_name(&item.name, &word.value))
                        .map(|item| item.value.clone())
                        .ok_or(error)
                })?,
            };
            refuse_calls(&value, "`group by`")?;
            let item = items.iter().find(|item| item.value == value);
            places.push(keys.add(&value, &item.map_or_else(|| expr.to_string(), |item| item.written.clone())));
        }
        Ok(places)
    }

    fn refuse_many_sets(&self, count: usize) -> Outcome<()> {
        let error = || Diagnostic::error(Code::Limit, format!("there are more than {MAX_SETS} grouping sets"));
        if count > MAX_SETS { Err(error().at(self.near, "in this `group by`")) } else { Ok(()) }
    }
}

impl Keys<'_> {
    fn add(&mut self, value: &Expr, written: &str) -> usize {
        let place = place_in(&mut self.values, value);
        if place == self.written.len() {
            self.written.push(written.into());
        }
        place
    }
}

/// After grouping, a column may stand only in a key or in an aggregate.
pub fn refuse_ungrouped(select: &Select) -> Outcome<()> {
    fn ungrouped<'e>(expr: &'e Expr, keys: &[Expr]) -> Option<&'e Expr> {
        match expr.op {
            _ if keys.contains(expr) => None,
            Op::Aggregate(_) => None,
            Op::Column(..) => Some(expr),
            _ => expr.args.iter().find_map(|arg| ungrouped(arg, keys)),
        }
    }
    let Some(grouping) = &select.grouping else { return Ok(()) };
    let Some(column) = select.outputs().find_map(|expr| ungrouped(expr, &grouping.keys)) else { return Ok(()) };
    Err(Diagnostic::error(Code::NotDetermined, "this column is neither grouped nor aggregated")
        .at(column.span, "a group may have several values of it")
        .help("add it to `group by`, or put it in an aggregate such as `any_value`"))
}
