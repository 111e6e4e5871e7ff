//! Writes expressions.

use super::Printer;
use crate::frontend::check::{FunctionKind, function_kind};
use crate::frontend::syntax::quote_name;
use crate::sql::algebra::{Expr, Function, Nulls, Op, Probe, RelationId, Select};
use crate::sql::relations::loosely;

/// How tightly an operator binds in treeq, loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Sign,
    Atom,
}

fn binding(expr: &Expr) -> Binding {
    match expr.op {
        Op::Or => Binding::Or,
        Op::And => Binding::And,
        Op::Not => Binding::Not,
        Op::Infix("+" | "-" | "||") => Binding::Sum,
        Op::Infix("*" | "/" | "%") => Binding::Product,
        Op::Infix(_) | Op::IsNull | Op::IsNotDistinct | Op::InList => Binding::Comparison,
        Op::Negate => Binding::Sign,
        _ => Binding::Atom,
    }
}

/// DuckDB casts a float that lies halfway to the even int, and treeq to the one further from zero.
fn halves_to_even(value: &Expr) -> Expr {
    let (half, two) = (Expr::literal("0.5"), Expr::literal("2"));
    let is_above_even = Expr::call("abs", [value.clone().infix("%", two.clone())]).infix("=", half.clone());
    let even = Expr::call("round", [value.clone().infix("*", half)]).infix("*", two);
    Expr::of(Op::Case, [is_above_even, even, value.clone()])
}

impl Printer<'_, '_> {
    pub(super) fn expr(&mut self, expr: &Expr, select: &Select) {
        // A cast may write its operand several times. The caller reports a text that has outgrown the limit.
        if !self.text.is_too_long() {
            self.written_for(expr.span, |printer| printer.operation(expr, select));
        }
    }

    fn operand(&mut self, expr: &Expr, at_least: Binding, select: &Select) {
        let needs_brackets = binding(expr) < at_least;
        self.put(if needs_brackets { "(" } else { "" });
        self.expr(expr, select);
        self.put(if needs_brackets { ")" } else { "" });
    }

    fn arguments<'e>(&mut self, args: impl IntoIterator<Item = &'e Expr>, select: &Select) {
        self.list(args, ", ", |printer, arg| printer.expr(arg, select));
    }

    fn operation(&mut self, expr: &Expr, select: &Select) {
        let args = &expr.args;
        match &expr.op {
            Op::Column(instance, column) => {
                let relation = self.relations[*instance].relation;
                let is_hidden = |head: &str| {
                    self.items.iter().any(|(item, alias)| *item != expr && loosely(alias) == loosely(head))
                };
                self.put(&self.column(relation, *column, is_hidden));
            }
            Op::Path(relation, column) => {
                self.put(if args.len() > 1 { "(" } else { "" });
                self.list(args, " & ", |printer, link| printer.expr(link, select));
                self.put(if args.len() > 1 { ")." } else { "." });
                self.put(&self.steps(*relation, *column).join("."));
            }
            Op::Lookup(probe, column) => {
                self.put(&format!("lookup({}, ", self.column(probe.relation, *column, |_| false)));
                self.probe(probe, args, select);
            }
            Op::Matches(probe) => {
                self.put("matches(");
                self.probe(probe, args, select);
            }
            Op::Value(relation) => {
                self.put(&format!("(select {} from {})", self.column(*relation, 0, |_| false), self.names[relation.0]))
            }
            Op::Literal(text) => self.put(text),
            Op::Call(name) => {
                self.put(&format!("{name}("));
                self.arguments(args, select);
                self.put(")");
            }
            Op::Infix(sign) => {
                let (left, right) = match binding(expr) {
                    Binding::Sum => (Binding::Sum, Binding::Product),
                    Binding::Product => (Binding::Product, Binding::Sign),
                    _ => (Binding::Sum, Binding::Sum),
                };
                self.operand(&args[0], left, select);
                self.put(&format!(" {sign} "));
                self.operand(&args[1], right, select);
            }
            Op::And => self.list(args, " and ", |printer, arg| printer.operand(arg, Binding::And, select)),
            Op::Or => self.list(args, " or ", |printer, arg| printer.operand(arg, Binding::Or, select)),
            Op::Not => {
                self.put("not ");
                self.operand(&args[0], Binding::Not, select);
            }
            Op::Negate => {
                self.put("-");
                self.operand(&args[0], Binding::Atom, select);
            }
            Op::IsNull => {
                self.operand(&args[0], Binding::Sum, select);
                self.put(" is null");
            }
            Op::IsNotDistinct => {
                self.list(args, " is not distinct from ", |printer, arg| printer.operand(arg, Binding::Sum, select))
            }
            Op::InList if args.len() == 2 => self.operation(&args[0].clone().infix("=", args[1].clone()), select),
            Op::InList => {
                self.operand(&args[0], Binding::Sum, select);
                self.put(" in (");
                self.arguments(&args[1..], select);
                self.put(")");
            }
            Op::Case => self.case(args, select),
            Op::Cast { or_null, ty } => {
                self.put(if *or_null { "try_cast(" } else { "cast(" });
                if ty == "int" && self.floats.holds(self.relations, &args[0]) {
                    self.expr(&halves_to_even(&args[0]), select);
                } else {
                    self.expr(&args[0], select);
                }
                self.put(&format!(" as {ty})"));
            }
            Op::Aggregate(function) => self.aggregate(function, expr, select),
            Op::Window(function, frame) => {
                self.aggregate(function, expr, select);
                self.over(function, frame, args, select);
            }
            Op::Filter | Op::Partition => self.expr(&args[0], select),
            Op::Sort { descending, nulls_first } => {
                self.expr(&args[0], select);
                self.put(if *descending { " desc" } else { "" });
                self.put(if *nulls_first { " nulls first" } else { "" });
            }
            Op::Parameter(_) | Op::Subquery(..) => unreachable!("defining a relation removes its subqueries"),
        }
    }

    /// The names that lead from a relation's row to one of its columns.
    fn steps(&self, relation: RelationId, column: usize) -> Vec<String> {
        match self.relations[relation].table() {
            Some(table) => table.columns[column].path.iter().map(|step| quote_name(step).into_owned()).collect(),
            None => vec![quote_name(&self.columns[relation.0][column]).into_owned()],
        }
    }

    /// After `self.`, a name is the row's own edge, though an alias or the root may have the same name.
    fn column(&self, relation: RelationId, column: usize, is_hidden: impl Fn(&str) -> bool) -> String {
        let steps = self.steps(relation, column);
        let root = self.relations[relation].tree().filter(|tree| tree.key_width == 1).map(|_| self.steps(relation, 0));
        match root {
            Some(_) if column == 0 && is_hidden(&steps[0]) => "self".into(),
            Some(root) if column > 0 && root[0] == steps[0] => format!("self.{}", steps.join(".")),
            _ if is_hidden(&steps[0]) => format!("self.{}", steps.join(".")),
            _ => steps.join("."),
        }
    }

    fn probe(&mut self, probe: &Probe, values: &[Expr], select: &Select) {
        self.put(&self.names[probe.relation.0].clone());
        for ((key, nulls), value) in probe.keys.iter().zip(values) {
            let test = if *nulls == Nulls::Match { "is not distinct from" } else { "=" };
            self.put(&format!(", {} {test} ", self.column(probe.relation, *key, |_| false)));
            self.operand(value, Binding::Sum, select);
        }
        self.put(")");
    }

    fn case(&mut self, args: &[Expr], select: &Select) {
        self.put("case");
        for arm in args.chunks(2) {
            self.put(if arm.len() == 2 { " when " } else { " else " });
            self.list(arm, " then ", |printer, part| printer.expr(part, select));
        }
        self.put(" end");
    }

    fn aggregate(&mut self, function: &Function, call: &Expr, select: &Select) {
        let values: Vec<&Expr> = call.values().collect();
        match (&*function.name, &values[..]) {
            ("measure", [name]) => self.expr(name, select),
            ("count", []) => self.put("count(*)"),
            (name, _) => {
                let quantifier = if function.distinct {
                    "distinct "
                } else if name == "count" {
                    "all "
                } else {
                    ""
                };
                self.put(&format!("{name}({quantifier}"));
                self.arguments(values.iter().copied(), select);
                // treeq refuses to add up identifiers, or values that a link repeats, unless it is told to.
                if matches!((name, &values[..]), ("sum" | "avg", [value]) if self.may_be_identifier(value)) {
                    self.put(" + 0");
                }
                let is_aggregate = function_kind(name) == Some(FunctionKind::Aggregate);
                if is_aggregate && function.counts_repeats() && !values.iter().all(|value| self.is_of_own_row(value)) {
                    self.put(" per self");
                }
                let order: Vec<&Expr> = call
                    .args
                    .iter()
                    .filter(|arg| call.op.is_aggregate() && matches!(arg.op, Op::Sort { .. }) && !arg.is_constant())
                    .collect();
                if name == "string_agg" && !order.is_empty() {
                    self.put(" order by ");
                    self.arguments(order, select);
                }
                self.put(")");
            }
        }
        for filter in call.args.iter().filter(|arg| arg.op == Op::Filter) {
            self.put(" filter (where ");
            self.expr(filter, select);
            self.put(")");
        }
    }

    fn may_be_identifier(&self, value: &Expr) -> bool {
        let (relation, column) = match value.op {
            Op::Column(instance, column) => (self.relations[instance].relation, column),
            Op::Path(relation, column) => (relation, column),
            _ => return false,
        };
        self.relations[relation].tree().is_none_or(|tree| tree.columns[column].is_identifier)
    }

    /// Whether it reads only columns that leave a tree's root.
    fn is_of_own_row(&self, value: &Expr) -> bool {
        match value.op {
            Op::Column(instance, column) => {
                let tree = self.relations.of(instance).tree();
                tree.is_some_and(|tree| tree.columns[column].path.len() == 1 && !tree.columns[column].is_identifier)
            }
            Op::Path(..) | Op::Lookup(..) | Op::Matches(_) => false,
            _ => value.args.iter().all(|arg| self.is_of_own_row(arg)),
        }
    }

    fn over(&mut self, function: &Function, frame: &str, args: &[Expr], select: &Select) {
        let partition: Vec<&Expr> = args.iter().filter(|arg| arg.op == Op::Partition && !arg.is_constant()).collect();
        let order: Vec<&Expr> = args.iter().filter(|arg| matches!(arg.op, Op::Sort { .. })).collect();
        self.put(" over (");
        if !partition.is_empty() {
            self.put("partition by ");
            self.arguments(partition.iter().copied(), select);
        }
        let needs_order = !frame.is_empty() || function_kind(&function.name) == Some(FunctionKind::Window);
        if needs_order || !order.is_empty() {
            self.put(if partition.is_empty() { "order by " } else { " order by " });
            // With no order, all rows tie.
            self.put(if order.is_empty() { "true" } else { "" });
            self.arguments(order, select);
        }
        self.put(&if frame.is_empty() { ")".into() } else { format!(" {frame})") });
    }
}
