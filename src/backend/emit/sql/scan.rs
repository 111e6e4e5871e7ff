//! One feed as a `FROM` and a `WHERE`. A look-up is a left join, so no link drops a row.

use foldhash::HashMap;

use super::strings::recase_in_plain_sqlite;
use super::text::{Level, Lines, Sql, list};
use super::{Dialect, Purpose, Writer};
use crate::backend::emit::flow::Feed;
use crate::backend::emit::names::Names;
use crate::backend::emit::{Said, within_limit};
use crate::base::value::Type;
use crate::exec::plan::{ColumnId, Expr, ExprId, Kind, RelationId, Role};
use crate::term::Prim;

/// Some values for each row, and the clauses that give the rows.
pub struct Rows {
    pub values: Vec<Sql>,
    pub clauses: Lines,
}

struct Scan<'a> {
    writer: &'a Writer<'a>,
    feed: &'a Feed,
    aliases: Names,
    own: String,
    /// The alias of each look-up.
    found: HashMap<ExprId, String>,
    joins: Vec<String>,
    written: HashMap<ExprId, Sql>,
}

impl Writer<'_> {
    /// The values are the feed's columns, then its inputs.
    pub(super) fn scan(&self, feed: &Feed) -> Said<Rows> {
        let mut scan = Scan {
            writer: self,
            feed,
            aliases: Default::default(),
            own: String::new(),
            found: Default::default(),
            joins: Vec::new(),
            written: Default::default(),
        };
        let (source, own) = scan.mention(feed.scan)?;
        scan.own = own;
        let conditions = scan.values(&feed.conditions)?;
        let values = scan.values(&[&feed.columns[..], &feed.inputs].concat())?;

        let first_total = scan.joins.first().and_then(|join| join.strip_prefix("CROSS JOIN "));
        let mut clauses = match (self.flow.kind(feed.scan), first_total) {
            (Kind::Unit, Some(total)) => Lines(vec![format!("FROM {total}")]).then(Lines(scan.joins[1..].to_vec())),
            _ => Lines(vec![format!("FROM {source}")]).then(Lines(scan.joins)),
        };
        for (index, condition) in conditions.iter().enumerate() {
            clauses =
                clauses.line(format!("{} {}", if index == 0 { "WHERE" } else { "  AND" }, condition.at(Level::And)));
        }
        Ok(Rows { values, clauses })
    }
}

impl Scan<'_> {
    /// A relation as `FROM` names it, and its alias.
    fn mention(&mut self, relation: RelationId) -> Said<(String, String)> {
        let writer = self.writer;
        let dialect = self.writer.dialect;
        let name = &writer.flow[relation].name;
        let (source, wish) = match (writer.flow.kind(relation), writer.read_in_place(relation)) {
            (Kind::Unit, _) => ("(SELECT 1 AS one)".to_string(), name),
            (_, Some((_, stored))) => (writer.table_name(stored)?, &stored.name[stored.name.len() - 1]),
            _ => (dialect.quote(name), name),
        };
        let alias = dialect.quote(&self.aliases.fresh(wish));
        Ok((if alias == source { source } else { format!("{source} AS {alias}") }, alias))
    }

    fn column(&self, alias: &str, column: ColumnId, ty: Type) -> Said<Sql> {
        let writer = self.writer;
        match (writer.read_in_place(column.relation), column.role) {
            (Some((table, stored)), Role::Key(index)) => stored.read(writer.dialect, alias, &table.key[index]),
            (Some((table, stored)), Role::Value(index)) => stored.read(writer.dialect, alias, &table.edges[index]),
            _ => Ok(Sql::atom(format!("{alias}.{}", writer.dialect.quote(writer.flow.column_name(column))), ty)),
        }
    }

    fn key(&self, alias: &str, relation: RelationId, index: usize) -> Said<Sql> {
        let ty = self.writer.flow.plan.relations[relation.0].types[index];
        self.column(alias, ColumnId { relation, role: Role::Key(index) }, ty)
    }

    /// Joins the row that a `Find` looks for, and gives its alias.
    fn join(&mut self, find: ExprId) -> Said<String> {
        if let Some(alias) = self.found.get(&find) {
            return Ok(alias.clone());
        }
        let writer = self.writer;
        let flow = &self.writer.flow;
        let Expr::Find(relation, parts) = &flow.plan.exprs[find] else { unreachable!("only a look-up gives a row") };
        let values = self.values(parts)?;
        let (source, alias) = self.mention(*relation)?;
        let mut equalities = Vec::new();
        for (index, (part, mut value)) in parts.iter().zip(values).enumerate() {
            let key = self.key(&alias, *relation, index)?;
            // SQLite indexes a computed column only for a value that has no affinity, which the sign removes.
            if writer.dialect == Dialect::Sqlite && !matches!(flow.kind(*relation), Kind::Table(_)) {
                value = Sql::atom(format!("+{}", value.at(Level::Atom)), value.ty);
            }
            equalities.push(if flow[*relation].nullable[index] && flow.can_be_null(*part, &self.feed.conditions) {
                writer.dialect.same(&key, &value)
            } else {
                format!("{} = {}", key.at(Level::Sum), value.at(Level::Sum))
            });
        }
        self.joins.push(match &equalities[..] {
            [] if writer.always_has_a_row(*relation) => format!("CROSS JOIN {source}"),
            [] => format!("LEFT JOIN {source} ON 1 = 1"),
            _ => format!("LEFT JOIN {source} ON {}", list(equalities, " AND ")),
        });
        self.found.insert(find, alias.clone());
        Ok(alias)
    }

    fn values(&mut self, exprs: &[ExprId]) -> Said<Vec<Sql>> {
        exprs.iter().map(|expr| self.value(*expr)).collect()
    }

    fn value(&mut self, expr: ExprId) -> Said<Sql> {
        if let Some(known) = self.written.get(&expr) {
            return Ok(known.clone());
        }
        let term = self.writer.flow.plan.exprs.term(expr);
        let sql = self.value_afresh(expr).map_err(|unsaid| unsaid.in_term(term))?;
        within_limit(&sql.text)?;
        self.written.insert(expr, sql.clone());
        Ok(sql)
    }

    fn value_afresh(&mut self, expr: ExprId) -> Said<Sql> {
        let writer = self.writer;
        let dialect = self.writer.dialect;
        let exprs = &self.writer.flow.plan.exprs;
        let ty = exprs.ty(expr);
        match &exprs[expr] {
            Expr::Const(value) => dialect.literal(value, ty),
            Expr::Own(column) => self.column(&self.own, *column, ty),
            Expr::Gather(column, find) => {
                let alias = self.join(*find)?;
                self.column(&alias, *column, ty)
            }
            // A look-up's value is only ever tested for null, so any column that is never null stands for it.
            Expr::Find(relation, _) => {
                let alias = self.join(expr)?;
                match writer.certain_key(*relation) {
                    Some(index) => self.key(&alias, *relation, index),
                    None => Ok(Sql::atom(format!("{alias}.{}", writer.marker(*relation)), ty)),
                }
            }
            Expr::Call(Prim::Not, args) if matches!(exprs[args[0]], Expr::Call(Prim::IsNull, _)) => {
                let value = self.value(exprs[args[0]].args()[0])?;
                Ok(Sql::new(format!("{} IS NOT NULL", value.at(Level::Sum)), ty, Level::Comparison))
            }
            Expr::Call(prim @ (Prim::Lower | Prim::Upper), args)
                if dialect == Dialect::Sqlite && writer.purpose == Purpose::Standalone =>
            {
                Ok(recase_in_plain_sqlite(*prim == Prim::Upper, &self.value(args[0])?))
            }
            Expr::Call(prim, args)
                if dialect == Dialect::Sqlite
                    && writer.purpose != Purpose::Standalone
                    && prim.entry().spellings.is_only_lent_to_sqlite() =>
            {
                Ok(Sql::atom(format!("{}({})", prim.name(), list(self.values(args)?, ", ")), ty))
            }
            Expr::Call(prim, args) => {
                let sql = dialect.call(*prim, ty, &self.values(args)?)?;
                let can_overflow = ty.is_exact() && matches!(prim, Prim::Add | Prim::Sub | Prim::Mul | Prim::Cast);
                let is_guarded = can_overflow && dialect == Dialect::Sqlite && writer.purpose != Purpose::Standalone;
                Ok(if is_guarded { Sql::atom(format!("{}({sql})", super::SQLITE_EXACT), ty) } else { sql })
            }
        }
    }
}
