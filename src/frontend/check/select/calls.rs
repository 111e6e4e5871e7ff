//! Aggregate calls, with `filter`, `per` and `over`.

use std::rc::Rc;

use super::WINDOW_FUNCTIONS;
use super::level::{AnswerRow, Groups, Level};
use crate::base::diagnostic::{Code, Diagnostic, Severity, Span};
use crate::base::value::{Type, Value};
use crate::frontend::check::checker::{Checker, Context};
use crate::frontend::check::factor;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::lower::{Aggregate, Repetition};
use crate::frontend::check::node::{Function, Grain, add_new};
use crate::frontend::syntax::ast::{Call, Expr, ExprKind, Quantifier, Window};
use crate::term::{AggOp, Op, Prim, TermId};

pub(super) const IN_A_CALL: &str =
    "to aggregate twice, read a query with `from`, use a triple inside, or add `over ()` to the outer call";

impl Checker<'_> {
    pub(super) fn call(&mut self, expr: &Expr, level: &Level, cx: &Context) -> Outcome<Function> {
        if let ExprKind::Over(core, window) = &expr.kind
            && self.is_over_answer(core, window, cx)
        {
            return self.window(core, window, expr.span, level, cx);
        }
        let groups = match &level.shape {
            AnswerRow::Rows(groups) | AnswerRow::Groups(groups) => groups,
            AnswerRow::Sets { keys, sets } => return self.in_each_set(expr, keys, sets, level, cx),
        };
        match &expr.kind {
            ExprKind::Name(name) => self.measure(name, groups, level),
            ExprKind::Over(core, window) => self.regrouped(core, window, groups, level, cx),
            ExprKind::Filter(core, condition) => {
                let mut groups = groups.clone();
                let written_at = Context { aliases: cx.aliases.last(), ..cx.row(IN_A_CALL) };
                groups.filters.push((Rc::new((**condition).clone()), written_at));
                self.read(core, &cx.over(level.with(groups)))
            }
            ExprKind::Call(call) => match &*call.name.text {
                "grouping" => self.grouping(call, groups, cx),
                "previous" => self.previous(call, expr.span, groups, level, cx),
                name if WINDOW_FUNCTIONS.contains(&name) => fail(
                    Diagnostic::error(Code::WrongArguments, format!("`{name}` needs an order"))
                        .at(expr.span, "add `over (order by ...)`, or `over (KEYS order by ...)`"),
                ),
                _ => self.aggregate(call, expr.span, groups, cx),
            },
            _ => self.read(expr.bare(), cx),
        }
    }

    /// A call under grouping sets: the row's first part picks the set, and so the aggregate.
    fn in_each_set(
        &mut self,
        expr: &Expr,
        keys: &[TermId],
        sets: &[Groups],
        level: &Level,
        cx: &Context,
    ) -> Outcome<Function> {
        let mut args = Vec::new();
        let mut last = self.constant_function(Type::Int, Value::Null);
        for (number, groups) in sets.iter().enumerate() {
            last = self.read(expr, &cx.over(level.with(groups.clone())))?;
            let kept = (0..keys.len()).filter(|key| groups.keys.contains(&keys[*key]));
            let parts: Vec<TermId> = kept.map(|key| self.terms.proj(key + 1)).collect();
            if number + 1 < sets.len() {
                let is_this_set = [self.terms.proj(0), self.terms.int(number as i128)];
                args.push(self.terms.test(Prim::Eq, &is_this_set));
            }
            let key = self.terms.tuple(&parts);
            args.push(self.terms.then(key, last.term));
        }
        let ty = self.scalar_type(&last, expr.span)?;
        Ok(Function { term: self.terms.call(Prim::Case, ty, &args), keep: Vec::new(), ..last })
    }

    /// `grouping(KEY, ...)`: a bit for each key, set where the row is a total over it.
    fn grouping(&mut self, call: &Call, groups: &Groups, cx: &Context) -> Outcome<Function> {
        if !(1..=32).contains(&call.arguments.len()) {
            return fail(
                Diagnostic::error(Code::WrongArguments, "`grouping` takes 1 to 32 keys")
                    .at(call.name.span, "write `grouping(KEY)`"),
            );
        }
        let mut bits = 0;
        for argument in &call.arguments {
            let key = self.read(argument, &cx.row(IN_A_CALL))?.term;
            if !groups.keys.contains(&key) && !groups.omitted.contains(&key) {
                let error = Diagnostic::error(
                    Code::NotDetermined,
                    format!("`{}` is not a key of this select", self.quote(argument.span)),
                );
                return fail(error.at(argument.span, "`grouping` takes keys of `group by`"));
            }
            bits = 2 * bits + i128::from(groups.omitted.contains(&key));
        }
        Ok(self.constant_function(Type::Int, Value::Int(bits)))
    }

    /// `over (KEYS)`: the same aggregate, grouped by those keys only.
    fn regrouped(
        &mut self,
        core: &Expr,
        window: &Window,
        groups: &Groups,
        level: &Level,
        cx: &Context,
    ) -> Outcome<Function> {
        let every_key = [&groups.keys[..], &groups.omitted].concat();
        let mut keys = Vec::new();
        let mut lookup = Vec::new();
        let mut written = Vec::new();
        for expr in &window.keys {
            let key = self.read(expr, &cx.row(IN_A_CALL))?;
            written.push(self.text(expr.span));
            for part in self.part_terms(&key) {
                let from_row = match level.shape {
                    AnswerRow::Rows(_) => Some(part),
                    _ => self.by_keys(part, &groups.keys, groups),
                };
                match from_row {
                    Some(from_row) => {
                        keys.push(self.terms.then(groups.to_node, part));
                        lookup.push(from_row);
                    }
                    // A subtotal over this key has no value of it to go by.
                    None if self.by_keys(part, &every_key, groups).is_some() => {}
                    None => return Err(self.undetermined(expr.span, level, cx)),
                }
            }
        }
        let outer = groups.outer.as_ref().filter(|_| keys.is_empty());
        let outer = outer.map(|outer| Rc::new(Groups { keys: Vec::new(), ..(**outer).clone() }));
        let coarser = Groups { keys, omitted: Vec::new(), outer, ..groups.clone() };
        let value = self.read(core, &cx.over(Level { keys: written.into(), ..level.with(coarser) }))?;
        let lookup = self.terms.tuple(&lookup);
        let term = self.terms.then(lookup, value.term);
        let keep = self.terms.then_each(lookup, &value.keep);
        Ok(Function { term, keep, naming: Default::default(), ..value })
    }

    /// The aggregate that a call asks for, and its argument as read at `cx`.
    pub(super) fn aggregate_of(&mut self, call: &Call, span: Span, cx: &Context) -> Outcome<(Aggregate, Function)> {
        let name = &*call.name.text;
        let (argument, aggregate) = match (name, &call.arguments[..], Aggregate::named(name)) {
            ("quantile", [argument, fraction], _) => (argument, self.quantile(fraction)?),
            ("count", [argument], _) => (argument, Aggregate::CountValues),
            (_, [argument], Some(aggregate)) => (argument, aggregate),
            _ => {
                let usage = match name {
                    "quantile" => "write `quantile(x, 0.9)`".into(),
                    "count" => "write `count(*)`, `count(distinct x)` or `count(distinct x & y)`".into(),
                    "min" | "max" => format!("write `{name}(x)`; `least` and `greatest` compare values of one row"),
                    _ => format!("write `{name}(x)`"),
                };
                return fail(
                    Diagnostic::error(Code::WrongArguments, format!("`{name}` does not take these arguments"))
                        .at(span, usage),
                );
            }
        };
        if let ("count", ExprKind::Star, None) = (name, &argument.kind, call.quantifier) {
            return Ok((Aggregate::CountRows, self.constant_function(Type::Bool, Value::Bool(true))));
        }
        self.warn_if_quoted_name(argument, cx);
        let value = self.read(argument, cx)?;
        let is_source = cx.level.is_none() && value.end.is_same(&cx.node) && self.is_one_to_one(value.term, &cx.node);
        let aggregate = match (aggregate, call.quantifier) {
            (Aggregate::CountValues, _) if is_source && call.per.is_none() => Aggregate::CountRows,
            (Aggregate::CountValues, Some(Quantifier::Distinct)) => Aggregate::CountDistinct,
            (Aggregate::CountValues, None) if matches!(argument.kind, ExprKind::Number(_)) => {
                return fail(
                    Diagnostic::error(Code::WrongArguments, "rows are counted with `count(*)`")
                        .at(argument.span, "write `*` here"),
                );
            }
            (Aggregate::CountValues, None) => {
                let written = self.quote(argument.span);
                return fail(
                    Diagnostic::error(Code::AmbiguousName, format!("`count({written})` could mean two things"))
                        .at(span, "SQL counts the rows that have a value; the paper counts the different values")
                        .help(format!("write `count(distinct {written})` for the different values"))
                        .help(format!(
                            "write `count(all {written})` for the rows that have one, or `count(*)` for all rows"
                        )),
                );
            }
            _ => aggregate,
        };
        Ok((aggregate, value))
    }

    pub(super) fn refuse_fan_trap(
        &mut self,
        call: &Call,
        aggregate: Aggregate,
        value: &Function,
        cx: &Context,
    ) -> Outcome<()> {
        let repetition = if aggregate.adds_up() { self.repetition(value, cx) } else { None };
        let Some(Repetition { owner, steps, by_one_step }) = repetition else { return Ok(()) };
        let source = &cx.node;
        let span = call.arguments[0].span;
        let name = &call.name.text;
        let written = self.quote(span);
        let quantifier = if aggregate == Aggregate::CountValues { "all " } else { "" };
        let arguments: Vec<String> = call.arguments.iter().map(|argument| self.quote(argument.span)).collect();
        let per = |node: &dyn std::fmt::Display| format!("`{name}({quantifier}{} per {node})`", arguments.join(", "));
        let error =
            Diagnostic::error(Code::FanTrap, format!("`{name}` would count `{written}` again for each `{source}`"))
                .at(span, format!("this belongs to `{owner}`"))
                .note(format!("the way from `{source}` by {steps} is many-to-one, so it repeats the value"))
                .help(format!("write {} to count each `{owner}` once", per(&owner)))
                .help(format!("write {} if once for each `{source}` is what you mean", per(source)));
        if by_one_step {
            return fail(error);
        }
        let message = format!("`{name}` counts `{written}` again for each `{source}`");
        self.warn(Diagnostic { severity: Severity::Warning, code: Code::RepeatedValue, message, ..error });
        Ok(())
    }

    fn aggregate(&mut self, call: &Call, span: Span, groups: &Groups, cx: &Context) -> Outcome<Function> {
        let row = Context { aliases: cx.aliases.last(), ..cx.row(IN_A_CALL) };
        let (aggregate, value) = self.aggregate_of(call, span, &row)?;
        let (op, argument, end) = self.aggregated(aggregate, &value, call.arguments[0].span, call.name.span, &row)?;
        let once_per = match (&call.per, call.quantifier) {
            (Some(node), _) => Some(self.read(node, &row)?),
            (None, Some(Quantifier::Distinct)) if aggregate.adds_up() => Some(value.clone()),
            (None, _) => self.refuse_fan_trap(call, aggregate, &value, &row).map(|()| None)?,
        };
        if let (Some(node), Some(Quantifier::Distinct), true) = (&call.per, call.quantifier, aggregate.adds_up()) {
            return fail(
                Diagnostic::error(Code::WrongArguments, "`distinct` and `per` both say what counts once")
                    .at(node.span, "keep one"),
            );
        }

        let mut conditions: Vec<TermId> =
            groups.is_element.filter(|_| !self.is_stored(value.term)).into_iter().collect();
        for (condition, written_at) in &groups.filters {
            add_new(&mut conditions, &self.conditions(condition, written_at)?);
        }
        once_per.iter().chain([&value]).for_each(|function| add_new(&mut conditions, &function.keep));
        let conditions = self.terms.then_each(groups.to_node, &conditions);
        let mut groups = Groups { set: self.terms.filter(groups.set, &conditions), ..groups.clone() };
        let mut argument = self.terms.then(groups.to_node, argument);
        if let Some(node) = once_per.filter(|node| !self.is_one_to_one(node.term, &row.node)) {
            argument = self.once_per(&node, argument, op, &mut groups).ok_or_else(|| {
                let written = self.quote(call.arguments[0].span);
                let per = call.per.as_ref().map_or(span, |per| per.span);
                Diagnostic::error(
                    Code::NotDetermined,
                    format!("`{written}` is not determined by `{}`", self.quote(per)),
                )
                .at(call.arguments[0].span, "one of them may have several values of this")
                .help("name the node that the value belongs to, and put conditions in `filter (where ...)`")
            })?;
        }
        let key = self.terms.tuple(&groups.keys);
        let term = self.terms.add(Op::Agg(op, end.ty().unwrap_or(Type::Int)), [groups.set, key, argument]);
        self.terms.written_at(term, span);
        let mut function = Function::new(term, end, Grain::Own);
        function.naming.title = Some(self.text(span));
        Ok(function)
    }

    /// Whether a function starts with a stored edge and goes on by stored edges, so is null outside its table.
    fn is_stored(&self, term: TermId) -> bool {
        match self.terms.view(term) {
            (Op::Then, steps) => steps.iter().all(|step| self.is_stored(*step)),
            (op, _) => matches!(op, Op::Edge(..)),
        }
    }

    /// Makes the groups hold each different value of `node` once, and gives the argument as a function of those.
    fn once_per(&mut self, node: &Function, argument: TermId, op: AggOp, groups: &mut Groups) -> Option<TermId> {
        let parts = self.part_terms(node);
        let mut row = groups.keys.clone();
        add_new(&mut row, &self.terms.then_each(groups.to_node, &parts));
        let is_determined = |this: &mut Self, term| factor::through(&mut this.terms, term, &row, 1).is_some();
        // `case when c then x end` has one value that counts for each node, whatever `c` depends on.
        if let (Op::Call(Prim::Case, _), args) = self.terms.view(argument)
            && let [_, value, otherwise] = args[..]
            && self
                .terms
                .value(otherwise)
                .is_some_and(|none| none.is_null() || (op == AggOp::Sum && none.to_f64() == Some(0.0)))
            && is_determined(self, value)
            && !is_determined(self, argument)
        {
            row.push(argument);
        }
        let arity = if self.terms.is_id(groups.to_node) { groups.node.arity() } else { 1 };
        let argument = factor::through(&mut self.terms, argument, &row, arity)?;
        self.distinct_rows(groups, &row);
        Some(argument)
    }

    /// Replaces the groups' elements by the different values of `row`, which starts with the keys.
    pub(super) fn distinct_rows(&mut self, groups: &mut Groups, row: &[TermId]) -> Vec<TermId> {
        let whole = self.terms.tuple(row);
        let parts = self.terms.parts(row.len());
        self.counted_once += 1;
        groups.set = self.terms.image(groups.set, whole);
        groups.keys = parts[..groups.keys.len()].to_vec();
        parts
    }
}
