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
use crate::frontend::check::node::Node;
use crate::frontend::syntax::ast::{Expr, ExprKind, Select};
use crate::term::{AggOp, Op, TermId};

const MAX_GROUPING_SETS: usize = 256;

/// The different keys of a select, in order of first use.
#[derive(Default)]
struct Keys {
    terms: Vec<TermId>,
    types: Vec<Type>,
    written: Vec<Name>,
    /// The select's conditions, and the restrictions inside its keys.
    conditions: Vec<TermId>,
    /// What each key's column is called, if it is one.
    columns: Vec<Option<Name>>,
    /// A key that is another column than an earlier one, with the same definition.
    twin: Option<Span>,
}

impl Keys {
    /// Adds those of a key's parts that are new, and gives the place of each part.
    fn add(&mut self, terms: &mut Builder, key: &Function, span: Span) -> Outcome<Vec<usize>> {
        add_new(&mut self.conditions, &key.keep);
        let mut places = Vec::new();
        for part in key.split(terms) {
            let column =
                part.naming.label.clone().or_else(|| part.end.name().cloned()).or_else(|| part.naming.title.clone());
            if let Some(place) = self.terms.iter().position(|known| *known == part.term) {
                if column.is_some() && self.columns[place].is_some() && self.columns[place] != column {
                    self.twin = Some(span);
                }
                places.push(place);
                continue;
            }
            places.push(self.terms.len());
            self.types.push(part.scalar_type(span)?);
            self.terms.push(part.term);
            self.columns.push(column);
            self.written.push(part.naming.definition.unwrap_or_else(|| part.end.to_string().into()));
        }
        Ok(places)
    }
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
    let sets = if let [] | [Expr { kind: ExprKind::All, .. }] = &select.group_by[..] {
        // The keys are the items that have no call.
        let mut places = Vec::new();
        for (function, item) in plain.iter().zip(&select.items) {
            if let Some(function) = function
                && !is_constant(&checker.terms, function, cx)
                && !is_nested_value(item)
            {
                places.extend(keys.add(&mut checker.terms, function, item.span)?);
            }
        }
        vec![places]
    } else {
        GroupBy { checker, select, cx, keys: &mut keys }.sets()?
    };
    if let Some(span) = keys.twin.filter(|_| sets.len() > 1 && matches!(cx.node, Node::Answer(_))) {
        let error = Diagnostic::error(Code::Meaningless, "two keys of these subtotals are columns with one definition");
        return fail(error.at(span, "it cannot be left out while the other is kept"));
    }
    let set = checker.terms.filter(source, &keys.conditions);
    let id = checker.terms.id();
    let (shape, rows) = if sets.len() == 1 {
        let key = checker.terms.tuple(&keys.terms);
        (AnswerRow::Groups(Groups::new(cx, set, keys.terms, id)), checker.terms.groups(set, key))
    } else {
        grouping_sets(&mut checker.terms, &sets, &keys, set, cx)
    };
    let level = Level { shape, answer: None, applied: keys.conditions, keys: keys.written.into(), facts: None };
    Ok((level, rows))
}

/// Whether a value is written as a constant, and so makes no groups. A column of an answer may merely hold one.
fn is_constant(terms: &Builder, value: &Function, cx: &Context) -> bool {
    let reads_a_column = matches!(cx.node, Node::Answer(_)) && !value.rows.is_empty();
    match terms.op(value.term) {
        Op::Const(..) => !reads_a_column,
        op => *op == Op::All,
    }
}

/// Whether an item reads data only through nested selects, and so is the same for every row.
fn is_nested_value(item: &Expr) -> bool {
    let is_select = |expr: &Expr| matches!(expr.kind, ExprKind::Select(_));
    let reads_row = |expr: &Expr| {
        matches!(expr.kind, ExprKind::Name(_) | ExprKind::Quoted(_) | ExprKind::Identity | ExprKind::Star)
    };
    item.has(&is_select) && !item.has(&reads_row)
}

fn grouping_sets(terms: &mut Builder, sets: &Sets, keys: &Keys, set: TermId, cx: &Context) -> (AnswerRow, TermId) {
    let mut groups = Vec::new();
    let mut rows = Vec::new();
    for (number, places) in sets.iter().enumerate() {
        let (kept, omitted): (Vec<usize>, Vec<usize>) = (0..keys.terms.len()).partition(|key| places.contains(key));
        let keys_at = |places: &[usize]| places.iter().map(|place| keys.terms[*place]).collect::<Vec<_>>();
        let mut row = vec![terms.int(number as i128)];
        row.extend(keys.types.iter().map(|ty| terms.null(*ty)));
        for (place, part) in kept.iter().zip(terms.parts(kept.len())) {
            row[place + 1] = part;
        }
        let key = terms.tuple(&keys_at(&kept));
        let row = terms.add(Op::Pair, row);
        let id = terms.id();
        let occurring = terms.groups(set, key);
        rows.push(terms.image(occurring, row));
        groups.push(Groups { omitted: keys_at(&omitted), ..Groups::new(cx, set, keys_at(&kept), id) });
    }
    (AnswerRow::Sets { keys: keys.terms.clone(), sets: groups }, terms.union(&rows))
}

/// Reads a `group by` clause, gathering its keys.
struct GroupBy<'c, 'a> {
    checker: &'c mut Checker<'a>,
    select: &'c Select,
    cx: &'c Context,
    keys: &'c mut Keys,
}

impl GroupBy<'_, '_> {
    /// Every combination of one set from each element of the clause.
    fn sets(&mut self) -> Outcome<Sets> {
        let mut sets: Sets = vec![Vec::new()];
        for element in &self.select.group_by {
            let more = self.element(element)?;
            within_limit(sets.len().saturating_mul(more.len()), element.span)?;
            sets = sets.iter().flat_map(|set| more.iter().map(move |more| [&set[..], more].concat())).collect();
        }
        Ok(sets)
    }

    fn element(&mut self, expr: &Expr) -> Outcome<Sets> {
        if let ExprKind::GroupingSets(elements) = &expr.kind {
            let mut sets = Sets::new();
            for element in elements {
                sets.extend(self.element(element)?);
            }
            return Ok(sets);
        }
        let Some(call) = expr.as_call().filter(|call| matches!(&*call.name.text, "rollup" | "cube")) else {
            return Ok(vec![self.key_list(expr)?]);
        };
        let lists = call.arguments.iter().map(|key| self.key_list(key)).collect::<Outcome<Vec<_>>>()?;
        if &*call.name.text == "rollup" { rollup(&lists, expr.span) } else { cube(&lists, expr.span) }
    }

    /// The keys in `KEY`, `(KEY, ...)` or a column's number.
    fn key_list(&mut self, expr: &Expr) -> Outcome<Vec<usize>> {
        if let ExprKind::Tuple(parts) = &expr.kind
            && !is_triple(parts)
        {
            let mut places = Vec::new();
            for part in parts {
                places.extend(self.key_list(part)?);
            }
            return Ok(places);
        }
        let key = match column_position(self.checker, expr, self.select.items.len(), self.cx)? {
            Some(item) => {
                let cx = Context { aliases: self.cx.aliases.before(item), ..self.cx.clone() };
                self.checker.read_column(&self.select.items[item], &cx)?
            }
            None => self.checker.read_column(expr, self.cx)?,
        };
        self.keys.add(&mut self.checker.terms, &key, expr.span)
    }
}

/// Every prefix of the lists of keys, longest first.
fn rollup(lists: &[Vec<usize>], span: Span) -> Outcome<Sets> {
    within_limit(lists.len() + 1, span)?;
    Ok((0..=lists.len()).rev().map(|kept| lists[..kept].concat()).collect())
}

/// Every subset of the lists of keys, finest first. Among sets of one size, later keys are left out first.
fn cube(lists: &[Vec<usize>], span: Span) -> Outcome<Sets> {
    let count = lists.len();
    within_limit(1 << count.min(30), span)?;
    // A mask has a bit for each list that is left out. The last list has the lowest bit.
    let mut masks: Vec<u32> = (0..1 << count).collect();
    masks.sort_by_key(|mask| mask.count_ones());
    let mut sets = Sets::new();
    for mask in masks {
        let kept = (0..count).filter(|list| mask & (1 << (count - 1 - list)) == 0);
        sets.push(kept.flat_map(|list| lists[list].clone()).collect());
    }
    Ok(sets)
}

pub fn is_triple(parts: &[Expr]) -> bool {
    let is_aggregate = |name: &str| AggOp::called(name).is_some();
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
