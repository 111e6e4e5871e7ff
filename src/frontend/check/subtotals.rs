//! Warns of an aggregate over an answer whose rows include totals of its other rows.

use super::build::Builder;
use super::checker::Checker;
use super::context::Context;
use super::recount::Grouping;
use super::scope::ScopeKind;
use super::unfold::grouping_sets;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::Value;
use crate::frontend::syntax::quote_name;
use crate::term::{Op, Prim, TermId};

/// The grouping sets that an answer's rows were made of, perhaps by grouping them again.
struct Subtotals {
    sets: Vec<(TermId, TermId)>,
    /// From a row of the grouping sets to the answer's row that it went into. The rest are functions of the former too.
    to_row: TermId,
    conditions: Vec<TermId>,
    argument: TermId,
}

impl Subtotals {
    fn under(terms: &mut Builder, set: TermId, argument: TermId) -> Option<Subtotals> {
        if let Some(sets) = grouping_sets(terms, set) {
            return Some(Subtotals { sets, to_row: terms.id(), conditions: terms.conditions(set), argument });
        }
        if *terms.op(terms.base(set)) == Op::Union {
            let conditions = terms.conditions(set);
            return terms.union_members(terms.base(set)).into_iter().find_map(|branch| {
                let branch = terms.filter(branch, &conditions);
                Subtotals::under(terms, branch, argument)
            });
        }
        let (Op::Image, args) = terms.view(terms.base(set)) else { return None };
        let [grouped, key] = args[..] else { return None };
        // An aggregate of the regrouped rows may have left some levels out by itself.
        let (grouped, argument) = match terms.view(argument) {
            (Op::Agg(..), args) if terms.base(args[0]) == terms.base(grouped) && args[1] == key => (args[0], args[2]),
            _ => (grouped, terms.compose(key, argument)),
        };
        let mut inner = Subtotals::under(terms, grouped, argument)?;
        inner.to_row = terms.compose(inner.to_row, key);
        for condition in terms.conditions(set) {
            let condition = terms.compose(inner.to_row, condition);
            inner.conditions.push(condition);
        }
        Some(inner)
    }
}

/// It is silent if each group has rows of only one grouping set. `argument` is what is aggregated.
pub fn warn_of_subtotals(checker: &mut Checker, grouping: Grouping, argument: TermId, span: Span, cx: &Context) {
    let scope = checker.scopes.shared(cx.scope);
    let ScopeKind::Answer(_, answer) = &scope.kind else { return };
    let terms = &mut checker.terms;
    let Some(Subtotals { sets, to_row, conditions, argument }) = Subtotals::under(terms, grouping.set, argument) else {
        return;
    };
    let keys: Vec<TermId> = grouping.keys.iter().map(|key| terms.compose(to_row, *key)).collect();
    let mut keys_of_sets: Vec<Vec<Option<Value>>> = Vec::new();
    for (_, row) in &sets {
        let fails = |condition: &TermId| known_in(terms, *row, *condition).is_some_and(|is| is != Value::Bool(true));
        let is_left_out = conditions.iter().any(fails);
        let adds_nothing = known_in(terms, *row, argument).is_some_and(|is| is.is_null() || is.to_f64() == Some(0.0));
        if !is_left_out && !adds_nothing {
            keys_of_sets.push(keys.iter().map(|key| known_in(terms, *row, *key)).collect());
        }
    }
    let differ = |(a, b): (&Option<Value>, &Option<Value>)| a.is_some() && b.is_some() && a != b;
    let meets_earlier = |(index, keys): (usize, &Vec<Option<Value>>)| {
        keys_of_sets[..index].iter().any(|other| !keys.iter().zip(other).any(differ))
    };
    if !keys_of_sets.iter().enumerate().any(meets_earlier) {
        return;
    }

    // The columns that tell the first set from the others: its `grouping`, or else its keys.
    let mut picks = Vec::new();
    let mut told_apart = vec![false; sets.len()];
    for column in &answer.columns {
        let value = terms.compose(to_row, column.output.value);
        let values: Option<Vec<Value>> = sets.iter().map(|(_, row)| known_in(terms, *row, value)).collect();
        let Some(values) = values.filter(|values| matches!(values[0], Value::Int(_) | Value::Bool(_))) else {
            continue;
        };
        if values.iter().any(|value| *value != values[0]) {
            picks.push(format!("{} = {}", quote_name(&column.output.name), values[0]));
            for (is_told, value) in told_apart.iter_mut().zip(&values) {
                *is_told |= *value != values[0];
            }
        }
    }
    let source = &cx.node;
    let help = if told_apart[1..].iter().all(|is_told| *is_told) {
        format!("keep one level with `where {}`", picks.join(" and "))
    } else {
        format!("list `grouping(KEY, ...) as level` in `{source}`, and keep one level with `where level = 0`")
    };
    checker.warn(
        Diagnostic::warning(
            Code::AddedSubtotals,
            format!("`{source}` holds subtotals, which this takes for more rows"),
        )
        .at(span, "it covers the totals as well as the rows that they are made of")
        .help(help),
    );
}

/// The value that a function has on every row of one grouping set, if that can be told.
fn known_in(terms: &mut Builder, row: TermId, function: TermId) -> Option<Value> {
    let in_set = terms.compose(row, function);
    let folded = fold(terms, in_set);
    terms.value(folded).cloned()
}

fn fold(terms: &mut Builder, term: TermId) -> TermId {
    let (Op::Call(prim, ty), args) = terms.view(term) else { return term };
    let args: Vec<TermId> = args.into_iter().map(|arg| fold(terms, arg)).collect();
    let is = |terms: &Builder, term: TermId, truth: bool| terms.value(term) == Some(&Value::Bool(truth));
    match prim {
        Prim::Case => {
            for arm in args.chunks(2) {
                match *arm {
                    [condition, value] if is(terms, condition, true) => return value,
                    [condition, _] if terms.value(condition).is_none() => return term,
                    [otherwise] => return otherwise,
                    _ => {}
                }
            }
            term
        }
        Prim::And | Prim::Or if args.iter().any(|arg| is(terms, *arg, prim == Prim::Or)) => {
            terms.bool(prim == Prim::Or)
        }
        _ => terms.call(prim, ty, &args),
    }
}

/// A window that adds up the rows of a select with subtotals. The first part of such a row says which level it is of.
pub fn warn_of_window_over_levels(checker: &mut Checker, grouping: Grouping, span: Span) {
    let level = checker.terms.proj(0);
    let telling = checker.terms.conditions(grouping.set).into_iter().chain(grouping.keys.iter().copied());
    let picks_level =
        |term: &TermId| matches!(checker.terms.view(*term), (Op::Call(Prim::Eq, _), sides) if sides.contains(&level));
    if !checker.terms.subterms(telling).iter().any(picks_level) {
        checker.warn(
            Diagnostic::warning(
                Code::AddedSubtotals,
                "this window adds the subtotals to the rows that they are totals of",
            )
            .at(span, "the answer has rows of several levels")
            .help(
                "add `grouping(KEY, ...)` of all the keys to the window's keys, so that each level is added by itself",
            ),
        );
    }
}
