//! `lookup(VALUE, TABLE, KEY = X, ...)` and `matches(TABLE, KEY = X, ...)`: a table's rows, where no link leads to them.

use super::coerce::Purpose;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::Type;
use crate::frontend::check::build::Builder;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::function::Function;
use crate::frontend::check::grain::{Cause, Grain, Owner, Way};
use crate::frontend::check::node::Node;
use crate::frontend::check::select::from::{FromClause, rows_named};
use crate::frontend::syntax::ast::{Binary, Call, Expr, ExprKind};
use crate::term::{AggOp, Catalog, Op, Prim, TermId};

/// Each with how its arguments are written.
pub const LOOKUP_FUNCTIONS: [(&str, &str); 2] =
    [("lookup", "value, table, key = x, ..."), ("matches", "table, key = x, ...")];

/// `KEY = X`, or `KEY is not distinct from X`.
struct Equality<'e> {
    key: &'e Expr,
    sought: &'e Expr,
    matches_null: bool,
}

/// The rows that can be found, their key, and the function from the source to the key that it seeks.
struct Search {
    from: FromClause,
    rows: TermId,
    key: TermId,
    sought: Function,
}

pub fn is_lookup(call: &Call) -> bool {
    LOOKUP_FUNCTIONS.iter().any(|(name, _)| *name == &*call.name.text)
}

/// The parts of the call that are read at its source. The others are read at the table.
pub fn sought_values(call: &Call) -> Vec<&Expr> {
    call.arguments.iter().skip(table_place(call) + 1).filter_map(equality).map(|equality| equality.sought).collect()
}

fn table_place(call: &Call) -> usize {
    usize::from(&*call.name.text == "lookup")
}

fn equality(expr: &Expr) -> Option<Equality<'_>> {
    match &expr.bare().kind {
        ExprKind::Binary(Binary::Eq, key, sought) => Some(Equality { key, sought, matches_null: false }),
        ExprKind::Not(test) => {
            match &test.as_call().filter(|call| &*call.name.text == "is_distinct_from")?.arguments[..] {
                [key, sought] => Some(Equality { key, sought, matches_null: true }),
                _ => None,
            }
        }
        _ => None,
    }
}

pub fn lower_lookup(checker: &mut Checker, call: &Call, span: Span, cx: &Context) -> Outcome<Function> {
    let place = table_place(call);
    let equalities: Option<Vec<Equality>> = call.arguments.iter().skip(place + 1).map(equality).collect();
    let (Some(table), Some(equalities), None, None) =
        (call.arguments.get(place), equalities, call.quantifier, &call.per)
    else {
        let (name, usage) = LOOKUP_FUNCTIONS[1 - place];
        let error = Diagnostic::error(
            Code::WrongArguments,
            format!("`{name}` takes a table, and equalities that pick its rows"),
        );
        return fail(error.at(span, format!("write `{name}({usage})`")));
    };
    let search = search(checker, table, &equalities, cx)?;
    let terms = &mut checker.terms;
    let (term, ty) = if place == 0 {
        (is_found(terms, &search), Type::Bool)
    } else {
        let value = checker.operand(&call.arguments[0], &search.from.cx)?;
        let term = checker.terms.only_if(&value.function.keep, value.term, value.ty);
        (value_found(checker, &search, term, value.ty, span), value.ty)
    };
    let Search { from, sought, .. } = search;
    let way = Way::Written(equalities.iter().map(|equality| equality.sought.span).collect());
    let grain = match sought.grain {
        Grain::Own if place == 1 => Grain::Beyond(vec![Owner::new(sought.term, from.cx.node, way, Cause::Column)]),
        _ => sought.grain.clone(),
    };
    Ok(Function { grain, ..Function::of(checker.terms.then(sought.term, term), Node::Value(ty), [&sought]) })
}

fn search(checker: &mut Checker, table: &Expr, equalities: &[Equality], cx: &Context) -> Outcome<Search> {
    let from = checker.nested(table.span, |checker| rows_named(checker, table))?;
    let (mut pairs, mut conditions, mut operands) = (Vec::new(), Vec::new(), Vec::new());
    for equality in equalities {
        let mut sides = [checker.operand(equality.key, &from.cx)?, checker.operand(equality.sought, cx)?];
        checker.typer().unify(&mut sides, Purpose::Compare, "compare")?;
        let [key, sought] = sides;
        conditions.extend(&key.function.keep);
        if !equality.matches_null && !is_root_key(&checker.terms, from.set, key.term) {
            conditions.push(checker.terms.is_present(key.term));
        }
        pairs.push((key.term, sought.term));
        operands.push(sought.function);
    }
    let terms = &mut checker.terms;
    // In the order of its parts, a key that is the whole element needs no table of its own.
    pairs.sort_by_key(|(key, _)| if let Op::Proj(part) = terms.op(*key) { *part } else { usize::MAX });
    let (keys, sought): (Vec<TermId>, Vec<TermId>) = pairs.into_iter().unzip();
    let arity = arity(terms, &checker.database.catalog, from.set).unwrap_or(0);
    let (key, sought) = (terms.tuple_on(&keys, arity), terms.tuple(&sought));
    Ok(Search {
        rows: terms.filter(from.set, &conditions),
        from,
        key,
        sought: Function::of(sought, Node::one(), &operands),
    })
}

/// A root's key is never null.
fn is_root_key(terms: &Builder, set: TermId, key: TermId) -> bool {
    matches!(terms.op(terms.base(set)), Op::Rows(_)) && matches!(terms.op(key), Op::Id | Op::Proj(_))
}

/// The number of parts of a set's elements, where that is plain to see.
pub fn arity(terms: &Builder, catalog: &Catalog, set: TermId) -> Option<usize> {
    match terms.view(terms.base(set)) {
        (Op::Rows(table), _) => Some(catalog[table].key_types().len()),
        (Op::Image, args) if *terms.op(args[1]) == Op::Pair => Some(terms[args[1]].args.len()),
        _ => None,
    }
}

/// The function from a key to whether some row has it.
fn is_found(terms: &mut Builder, search: &Search) -> TermId {
    if *terms.op(search.rows) == Op::One && *terms.op(search.key) == Op::All {
        return terms.bool(true);
    }
    if *terms.op(search.key) == Op::All {
        let sides = [terms.count_rows(search.rows, search.key), terms.int(0)];
        return terms.test(Prim::Gt, &sides);
    }
    let keys = terms.image(search.rows, search.key);
    terms.add(Op::Member, [keys])
}

/// The function from a key to the value in its row.
fn value_found(checker: &mut Checker, search: &Search, value: TermId, ty: Type, span: Span) -> TermId {
    let terms = &mut checker.terms;
    let has_one_row = *terms.op(terms.base(search.rows)) == Op::One && *terms.op(search.key) == Op::All;
    if terms.is_id(search.key) || has_one_row {
        let is_null_elsewhere =
            matches!((terms.op(search.rows), terms.op(value)), (Op::Rows(a), Op::Edge(b, _)) if a == b);
        if is_null_elsewhere || *terms.op(search.rows) == Op::One {
            return value;
        }
        let is_found = is_found(terms, search);
        return terms.only_if(&[is_found], value, ty);
    }
    let count = terms.count_rows(search.rows, search.key);
    let sides = [count, terms.int(1)];
    let (keys, several) = (terms.groups(search.rows, search.key), terms.test(Prim::Gt, &sides));
    let offenders = terms.filter(keys, &[several]);
    let report = Diagnostic::error(Code::BrokenConstraint, "a value is looked up among several rows with the same key")
        .at(span, "there may be at most one")
        .help("aggregate those rows, or add a key that tells them apart");
    let check =
        checker.data_checks().check_of(offenders, &Node::one(), &[Function::titled(count, Type::Int, "rows")], report);
    checker.checks.push(check);
    checker.terms.add(Op::Agg(AggOp::Min, ty), [search.rows, search.key, value])
}
