//! Selects that are combined by `union`, `intersect` and `except`.
//!
//! A set holds no element twice, so a row of `union all` is the number of its select, its key there, and its values.
//! A row of the others is just its values.

use std::rc::Rc;

use super::from::{answer_as_source, limited};
use super::window::ordering;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::{Type, Value};
use crate::frontend::check::answer::{Answer, Column, finish_answer, lower_order};
use crate::frontend::check::build::Builder;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::function::Function;
use crate::frontend::check::grain::{Grain, Owner};
use crate::frontend::check::lower::coerce::{Operand, Purpose};
use crate::frontend::check::lower::row_numbers::warn_of_row_numbers;
use crate::frontend::check::lower::sets::common_ancestor;
use crate::frontend::check::nesting::nested_answer;
use crate::frontend::check::node::{Node, ScopeId};
use crate::frontend::check::recount::Grouping;
use crate::frontend::syntax::ast::{Combined, Query, SetOperation, SetOperator};
use crate::term::saved::{ValueType, element_types};
use crate::term::{Direction, Op, TermId, Window, WindowOp};

/// Rows, and columns that are functions of them.
struct Branch {
    rows: TermId,
    columns: Vec<Column>,
    span: Span,
}

pub fn lower_combined(checker: &mut Checker, query: &Query, combined: &Combined) -> Outcome<Answer> {
    let mut branches = vec![branch_of(checker, &combined.first)?];
    let mut rest = combined.rest.iter().peekable();
    while let Some((operator, next)) = rest.next() {
        branches.push(branch_of(checker, next)?);
        let is_same_union = |(later, _): &&(SetOperator, Query)| {
            operator.kind == SetOperation::Union && later.kind == SetOperation::Union && later.all == operator.all
        };
        while let Some((_, next)) = rest.next_if(is_same_union) {
            branches.push(branch_of(checker, next)?);
        }
        branches = vec![combine(checker, *operator, branches)?];
    }
    let Branch { rows, columns, .. } = branches.swap_remove(0);
    let order = vec![(checker.terms.id(), Direction::Ascending)];
    let scope = ScopeId::DATABASE;
    let answer = Answer { scope, rows, columns, order, offset: 0, limit: None, checks: Vec::new(), is_combined: true };
    ordered(checker, query, Rc::new(answer))
}

/// An answer, with the order and the limit of the query around it.
pub fn ordered(checker: &mut Checker, query: &Query, answer: Rc<Answer>) -> Outcome<Answer> {
    let from = answer_as_source(checker, &query.name, answer.clone());
    let mut rows = from.set;
    let mut order = lower_order(checker, &query.order, &answer.columns, &mut rows, &from.cx)?;
    order.extend(from.order);
    let whole = finish_answer(checker, query, answer.scope, rows, answer.columns.clone(), order)?;
    Ok(Answer { is_combined: answer.is_combined, ..whole })
}

fn branch_of(checker: &mut Checker, query: &Query) -> Outcome<Branch> {
    let answer = nested_answer(checker, query)?;
    checker.checks.extend(answer.checks.iter().cloned());
    Ok(Branch { rows: limited(&mut checker.terms, &answer), columns: answer.columns.clone(), span: query.name.span })
}

fn combine(checker: &mut Checker, operator: SetOperator, mut branches: Vec<Branch>) -> Outcome<Branch> {
    let mut columns = common_columns(checker, operator, &mut branches)?;
    let values: Vec<Vec<TermId>> =
        branches.iter().map(|branch| branch.columns.iter().map(|column| column.output.value).collect()).collect();
    let (before, after) = match operator {
        SetOperator { kind: SetOperation::Union, all: true, .. } => {
            (identities(checker, &branches, &values)?, Vec::new())
        }
        // The n-th copy of a row is matched with the n-th.
        SetOperator { all: true, .. } => {
            let number =
                |(branch, values): (&Branch, &Vec<TermId>)| copy_number(&mut checker.terms, branch.rows, values);
            (Vec::new(), branches.iter().zip(&values).map(number).collect())
        }
        _ => (Vec::new(), Vec::new()),
    };
    let terms = &mut checker.terms;
    let mut sets = Vec::new();
    for (index, branch) in branches.iter().enumerate() {
        let row = before.get(index).into_iter().flatten().chain(&values[index]).chain(after.get(index));
        let row = terms.tuple(&row.copied().collect::<Vec<_>>());
        sets.push(terms.image(branch.rows, row));
    }
    let rows = match operator.kind {
        SetOperation::Union => terms.union(&sets),
        SetOperation::Intersect => terms.intersect(sets[0], sets[1]),
        SetOperation::Except => terms.except(sets[0], sets[1]),
    };
    let first = before.first().map_or(0, Vec::len);
    let parts = terms.parts(first + columns.len() + usize::from(!after.is_empty()));
    for (place, column) in columns.iter_mut().enumerate() {
        column.output.value = parts[first + place];
        keep_grain(checker, column, place, &branches, &parts[first..]);
    }
    Ok(Branch { rows, columns, span: Span { end: branches[branches.len() - 1].span.end, ..branches[0].span } })
}

/// Casts the branches' columns to common types, and gives the columns of the result with the first one's names.
fn common_columns(checker: &mut Checker, operator: SetOperator, branches: &mut [Branch]) -> Outcome<Vec<Column>> {
    let mut columns = branches[0].columns.clone();
    if let Some(other) = branches.iter().find(|branch| branch.columns.len() != columns.len()) {
        return fail(
            Diagnostic::error(Code::TypeMismatch, "these selects have different numbers of columns")
                .at(other.span, format!("this has {}", other.columns.len()))
                .at(branches[0].span, format!("this has {}", columns.len())),
        );
    }
    for (place, common) in columns.iter_mut().enumerate() {
        let operand = |branch: &Branch| {
            let column = &branch.columns[place];
            Operand::new(Function::new(column.output.value, column.end.clone(), Grain::Own), column.span)
        };
        let mut operands = branches.iter().map(operand).collect::<Outcome<Vec<_>>>()?;
        let known: Vec<Operand> =
            operands.iter().filter(|operand| !checker.typer().is_null(operand)).cloned().collect();
        let ty = checker.typer().unify(&mut operands, Purpose::Combine, "combine")?;
        let mut node = known
            .first()
            .map(|first| first.function.end.clone())
            .filter(|_| known.iter().all(|operand| operand.ty == ty));
        for other in known.iter().skip(1) {
            if operator.kind != SetOperation::Union || !operator.all {
                warn_of_row_numbers(checker, [(&known[0].function.end, None), (&other.function.end, None)], other.span);
            }
            let shared =
                node.and_then(|node| common_ancestor(&checker.scopes, &node, &other.function.end, ScopeId::DATABASE));
            node = shared.map(|name| Node::Named(name, ty));
        }
        common.end = node.unwrap_or(Node::Value(ty));
        common.output.ty = ty;
        common.output.is_key = branches.iter().all(|branch| branch.columns[place].output.is_key);
        for (branch, operand) in branches.iter_mut().zip(operands) {
            branch.columns[place].output.value = operand.term;
        }
    }
    Ok(columns)
}

/// For each branch, what tells its rows from each other and from those of the others, in slots that all share.
fn identities(checker: &mut Checker, branches: &[Branch], values: &[Vec<TermId>]) -> Outcome<Vec<Vec<TermId>>> {
    let terms = &mut checker.terms;
    let mut slots: Vec<Type> = Vec::new();
    let mut filled: Vec<Vec<Option<TermId>>> = Vec::new();
    for (branch, values) in branches.iter().zip(values) {
        let shape = element_types(&checker.database.catalog, terms, branch.rows)
            .map_err(|cause| Diagnostic::error(Code::Limit, cause).at(branch.span, "in this select"))?;
        let (id, mut key) = (terms.id(), Vec::new());
        flatten(terms, id, &shape, &mut key);
        let mut own = vec![None; slots.len()];
        for (part, ty) in key.into_iter().filter(|(part, _)| !values.contains(part)) {
            match (0..slots.len()).find(|slot| slots[*slot] == ty && own[*slot].is_none()) {
                Some(slot) => own[slot] = Some(part),
                None => {
                    slots.push(ty);
                    own.push(Some(part));
                }
            }
        }
        filled.push(own);
    }
    let identity = |(number, own): (usize, &Vec<Option<TermId>>)| {
        // An int in the first place would mark the rows of grouping sets.
        let number = terms.constant(Type::Decimal(0), Value::from_units(Type::Decimal(0), number as i128));
        let key = slots
            .iter()
            .enumerate()
            .map(|(slot, ty)| own.get(slot).copied().flatten().unwrap_or_else(|| terms.null(*ty)));
        std::iter::once(number).chain(key).collect()
    };
    Ok(filled.iter().enumerate().map(identity).collect())
}

fn flatten(terms: &mut Builder, value: TermId, shape: &ValueType, parts: &mut Vec<(TermId, Type)>) {
    match shape {
        ValueType::Scalar(ty) => parts.push((value, *ty)),
        ValueType::Tuple(shapes) => {
            for (index, shape) in shapes.iter().enumerate() {
                let part = terms.proj(index);
                let part = terms.then(value, part);
                flatten(terms, part, shape, parts);
            }
        }
    }
}

/// Numbers the rows that have equal values.
fn copy_number(terms: &mut Builder, rows: TermId, values: &[TermId]) -> TermId {
    let (order, directions) = ordering(terms, &[]);
    let args = [rows, terms.tuple(values), order, terms.bool(true)];
    terms.add(Op::Window(Window { op: WindowOp::RowNumber, directions }, Type::Int), args)
}

/// A value that several rows of one branch repeat is still repeated in the whole. `parts` are the whole's columns.
fn keep_grain(checker: &mut Checker, column: &mut Column, place: usize, branches: &[Branch], parts: &[TermId]) {
    (column.grain, column.addends) = (Grain::Own, Vec::new());
    let (terms, catalog) = (&mut checker.terms, &checker.database.catalog);
    for branch in branches {
        let own = &branch.columns[place];
        let whole = if let Grain::Beyond(owners) = &own.grain { Some(owners) } else { None };
        let mut suspects = whole.into_iter().chain(own.addends.iter().map(|addend| &addend.owners));
        let Some(owners) =
            suspects.find(|owners| Grouping { set: branch.rows, keys: &[] }.repeats(terms, catalog, owners))
        else {
            continue;
        };
        let moved = |owner: &Owner| {
            let listed =
                branch.columns.iter().position(|other| owner.spread.is_none() && other.output.value == owner.term);
            Owner { term: listed.map_or_else(|| terms.all(), |place| parts[place]), spread: None, ..owner.clone() }
        };
        column.grain = Grain::Beyond(owners.iter().map(moved).collect());
        return;
    }
}
