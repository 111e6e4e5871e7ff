//! The keys of a grouped select, and its grouping sets.

use super::column_position;
use super::level::{AnswerRow, Groups, Level};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::Type;
use crate::frontend::check::build::Builder;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::function::{Function, add_new};
use crate::frontend::check::graph::Name;
use crate::frontend::check::lower::aggregate::Aggregate;
use crate::frontend::syntax::ast::{Expr, ExprKind, Select};
use crate::term::{Op, TermId};

const MAX_GROUPING_SETS: usize = 256;

/// The different keys of a select, in order of first use.
#[derive(Default)]
struct Keys {
    terms: Vec<TermId>,
    types: Vec<Type>,
    written: Vec<Name>,
    /// The select's conditions, and the restrictions inside its keys.
    conditions: Vec<TermId>,
}

/// Each grouping set, as places in [`Keys`].
type Sets = Vec<Vec<usize>>;

/// The level of a grouped select, and its rows.
pub fn grouped(
    checker: &mut Checker,
    select: &Select,
    plain: &[Option<Function>],
    source: TermId,
    conditions: Vec<TermId>,
    cx: &Context,
) -> Outcome<(Level, TermId)> {
    let mut keys = Keys { conditions, ..Keys::default() };
    let mut sets: Sets = vec![Vec::new()];
    if let [] | [Expr { kind: ExprKind::All, .. }] = &select.group_by[..] {
        for (function, item) in plain.iter().zip(&select.items) {
            if let Some(function) = function.as_ref().filter(|function| !is_constant(&checker.terms, function.term)) {
                sets[0].extend(add_key(&mut checker.terms, function, item.span, &mut keys)?);
            }
        }
    } else {
        for element in &select.group_by {
            let more = grouping_element(checker, element, select, &mut keys, cx)?;
            within_limit(sets.len().saturating_mul(more.len()), element.span)?;
            sets = sets.iter().flat_map(|set| more.iter().map(move |more| [&set[..], more].concat())).collect();
        }
    }
    let set = checker.terms.filter(source, &keys.conditions);
    let id = checker.terms.id();
    let (shape, rows) = if sets.len() == 1 {
        let key = checker.terms.tuple(&keys.terms);
        (AnswerRow::Groups(Groups::new(cx, set, keys.terms, id)), checker.terms.groups(set, key))
    } else {
        grouping_sets(&mut checker.terms, &sets, &keys, set, cx)
    };
    let level = Level { shape, answer: None, applied: keys.conditions, keys: keys.written.into() };
    Ok((level, rows))
}

/// Whether a value is the same for every row, and so makes no groups.
pub fn is_constant(terms: &Builder, term: TermId) -> bool {
    matches!(terms.op(term), Op::Const(..) | Op::All)
}

fn grouping_sets(terms: &mut Builder, sets: &Sets, keys: &Keys, set: TermId, cx: &Context) -> (AnswerRow, TermId) {
    let mut groups = Vec::new();
    let mut rows = Vec::new();
    for (number, places) in sets.iter().enumerate() {
        let (kept, omitted): (Vec<usize>, Vec<usize>) = (0..keys.terms.len()).partition(|key| places.contains(key));
        let keys_at = |places: &[usize]| places.iter().map(|place| keys.terms[*place]).collect::<Vec<_>>();
        let mut row = vec![terms.int(number as i128)];
        row.extend(keys.types.iter().map(|ty| terms.null(*ty)));
        kept.iter().zip(terms.parts(kept.len())).for_each(|(place, part)| row[place + 1] = part);
        let key = terms.tuple(&keys_at(&kept));
        let row = terms.add(Op::Pair, row);
        let id = terms.id();
        let occurring = terms.groups(set, key);
        rows.push(terms.image(occurring, row));
        groups.push(Groups { omitted: keys_at(&omitted), ..Groups::new(cx, set, keys_at(&kept), id) });
    }
    (AnswerRow::Sets { keys: keys.terms.clone(), sets: groups }, terms.union(&rows))
}

fn add_key(terms: &mut Builder, key: &Function, span: Span, keys: &mut Keys) -> Outcome<Vec<usize>> {
    add_new(&mut keys.conditions, &key.keep);
    let mut places = Vec::new();
    for part in key.split(terms) {
        places.push(keys.terms.iter().position(|known| *known == part.term).unwrap_or(keys.terms.len()));
        if !keys.terms.contains(&part.term) {
            keys.types.push(part.scalar_type(span)?);
            keys.terms.push(part.term);
            keys.written.push(part.naming.definition.unwrap_or_else(|| part.end.to_string().into()));
        }
    }
    Ok(places)
}

/// The keys in `KEY`, `(KEY, ...)` or a column's number.
fn key_list(checker: &mut Checker, expr: &Expr, select: &Select, keys: &mut Keys, cx: &Context) -> Outcome<Vec<usize>> {
    match &expr.kind {
        ExprKind::Tuple(parts) if !is_triple(parts) => {
            let lists = parts.iter().map(|part| key_list(checker, part, select, keys, cx));
            Ok(lists.collect::<Outcome<Vec<_>>>()?.concat())
        }
        _ => {
            let item = column_position(checker, expr, select.items.len())?;
            let cx = item.map_or(cx.clone(), |item| Context { aliases: cx.aliases.before(item), ..cx.clone() });
            let key = checker.read_column(item.map_or(expr, |item| &select.items[item]), &cx)?;
            add_key(&mut checker.terms, &key, expr.span, keys)
        }
    }
}

fn grouping_element(
    checker: &mut Checker,
    expr: &Expr,
    select: &Select,
    keys: &mut Keys,
    cx: &Context,
) -> Outcome<Sets> {
    if let ExprKind::GroupingSets(elements) = &expr.kind {
        let sets = elements.iter().map(|element| grouping_element(checker, element, select, keys, cx));
        return Ok(sets.collect::<Outcome<Vec<_>>>()?.concat());
    }
    let Some(call) = expr.as_call().filter(|call| matches!(&*call.name.text, "rollup" | "cube")) else {
        return Ok(vec![key_list(checker, expr, select, keys, cx)?]);
    };
    let lists =
        call.arguments.iter().map(|key| key_list(checker, key, select, keys, cx)).collect::<Outcome<Vec<_>>>()?;
    let count = lists.len();
    if &*call.name.text == "rollup" {
        within_limit(count + 1, expr.span)?;
        return Ok((0..=count).rev().map(|kept| lists[..kept].concat()).collect());
    }
    within_limit(1 << count.min(30), expr.span)?;
    // Finest first. Among sets of one size, later keys are left out first.
    let mut omitted: Vec<u32> = (0..1 << count).collect();
    omitted.sort_by_key(|bits| bits.count_ones());
    let kept = |bits: u32| (0..count).filter(move |key| bits >> (count - 1 - key) & 1 == 0);
    Ok(omitted.into_iter().map(|bits| kept(bits).flat_map(|key| lists[key].clone()).collect()).collect())
}

fn is_triple(parts: &[Expr]) -> bool {
    let is_aggregate = |name: &str| Aggregate::NAMES.contains(&name);
    match parts {
        [_, _, op] if op.as_name().is_some_and(|name| is_aggregate(&name.word())) => true,
        [_, _, op] if op.as_call().is_some_and(|call| &*call.name.text == "quantile") => true,
        [.., last] => matches!(last.kind, ExprKind::Braces(_)),
        [] => false,
    }
}

fn within_limit(count: usize, span: Span) -> Outcome<()> {
    if count <= MAX_GROUPING_SETS {
        return Ok(());
    }
    let error = Diagnostic::error(Code::Limit, format!("this makes more than {MAX_GROUPING_SETS} grouping sets"));
    fail(error.at(span, "list the ones that you need with `grouping sets`"))
}
