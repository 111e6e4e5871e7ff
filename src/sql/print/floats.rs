//! Tells which expressions are floats. Types are otherwise left to the checker, but a cast rounds a float in its own way.

use crate::sql::algebra::{Body, Expr, Op, RelationId};
use crate::sql::relations::{Definition, Relations};

/// Those that give a float whatever they take.
const OF_ANY: [&str; 27] = [
    "avg",
    "corr",
    "covar_pop",
    "covar_samp",
    "cume_dist",
    "epoch",
    "exp",
    "ln",
    "log",
    "log10",
    "log2",
    "median",
    "percent_rank",
    "pi",
    "pow",
    "power",
    "quantile_cont",
    "regr_intercept",
    "regr_slope",
    "sqrt",
    "stddev",
    "stddev_pop",
    "stddev_samp",
    "var_pop",
    "var_samp",
    "variance",
    "/",
];
/// Those that give a float if their first value is one.
const OF_FIRST: [&str; 15] = [
    "abs",
    "any_value",
    "arg_max",
    "arg_min",
    "first_value",
    "lag",
    "last_value",
    "lead",
    "max",
    "min",
    "mode",
    "nth_value",
    "quantile_disc",
    "round",
    "sum",
];
/// Those that give a float if any of their values is one.
const OF_SOME: [&str; 11] = ["+", "-", "*", "%", "coalesce", "greatest", "if", "ifnull", "least", "mod", "nullif"];

/// For each relation, which of its columns are floats.
pub struct Floats(Vec<Vec<bool>>);

impl Floats {
    pub fn new(relations: &Relations) -> Floats {
        let mut floats = Floats(Vec::new());
        for relation in &relations.all {
            let is_float = |column: usize| match &relation.definition {
                Definition::Table(table) => table.columns[column].is_float,
                Definition::Query(Body::Select(select)) => floats.holds(relations, &select.items[column]),
                Definition::Query(Body::Combined(_, branches)) => {
                    branches.iter().any(|select| floats.holds(relations, &select.items[column]))
                }
            };
            let columns = (0..relation.columns.len()).map(is_float).collect();
            floats.0.push(columns);
        }
        floats
    }

    pub fn holds(&self, relations: &Relations, expr: &Expr) -> bool {
        let column = |relation: RelationId, column: usize| self.0[relation.0][column];
        let is_float = |value: &Expr| self.holds(relations, value);
        let name = match &expr.op {
            Op::Column(instance, place) => return column(relations[*instance].relation, *place),
            Op::Path(relation, place) => return column(*relation, *place),
            Op::Lookup(probe, place) => return column(probe.relation, *place),
            Op::Value(relation) => return column(*relation, 0),
            Op::Literal(text) => return text.starts_with(|first: char| first.is_ascii_digit()) && text.contains('e'),
            Op::Cast { ty, .. } => return ty == "float",
            Op::Negate | Op::Case => return expr.args.iter().any(is_float),
            Op::Infix(sign) => sign,
            Op::Call(name) => name.as_str(),
            Op::Aggregate(function) | Op::Window(function, _) => &function.name,
            _ => return false,
        };
        OF_ANY.contains(&name)
            || (OF_FIRST.contains(&name) && expr.values().next().is_some_and(is_float))
            || (OF_SOME.contains(&name) && expr.values().any(is_float))
    }
}
