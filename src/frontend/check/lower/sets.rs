//! Sets: a node's elements, `NODE of TREE`, and their unions, intersections and differences.

use super::anchors::infer_source;
use super::names::node_named;
use super::row_numbers::warn_of_row_numbers;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::Type;
use crate::frontend::check::budget::check_size;
use crate::frontend::check::build::Builder;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::function::Function;
use crate::frontend::check::grain::Grain;
use crate::frontend::check::graph::Name;
use crate::frontend::check::navigator::rows_as;
use crate::frontend::check::nesting::{inside, read_as_set};
use crate::frontend::check::node::{Naming, Node, ScopeId};
use crate::frontend::check::scope::Scopes;
use crate::frontend::check::select::grouping::is_triple;
use crate::frontend::check::tree::algebra::tree_scope;
use crate::frontend::check::types::widest;
use crate::frontend::syntax::ast::{self, Binary, Chain, Expr, ExprKind};
use crate::term::{Prim, TermId};

pub struct Set {
    pub node: Node,
    pub elements: TermId,
}

impl Expr {
    /// Whether it can only be a set. A node's name alone may also be a function.
    pub(in crate::frontend::check) fn is_set(&self) -> bool {
        match &self.bare().kind {
            ExprKind::Of(..) | ExprKind::Binary(Binary::Union | Binary::Except | Binary::Intersect, ..) => true,
            ExprKind::Restrict(set, _) => set.is_set(),
            _ => false,
        }
    }

    /// The names in `A` or `A & B`.
    pub(in crate::frontend::check) fn as_names(&self) -> Option<Vec<ast::Name>> {
        match &self.bare().kind {
            ExprKind::Name(name) => Some(vec![name.clone()]),
            ExprKind::Chain(Chain::Pair | Chain::Product, parts) => {
                parts.iter().map(|part| part.as_name().cloned()).collect()
            }
            _ => None,
        }
    }
}

pub fn lower_set(checker: &mut Checker, expr: &Expr, scope: ScopeId) -> Outcome<Set> {
    if let Some(set) = read_as_set(checker, expr, scope)? {
        return Ok(set);
    }
    if let Some(names) = expr.as_names() {
        let node = node_named(checker, &names, scope)?;
        let is_in_scope =
            node.factors().iter().all(|factor| factor.node.vertex_in(checker.scopes.graph(scope)).is_some());
        let scope = if is_in_scope { scope } else { ScopeId::DATABASE };
        return Ok(Set { elements: checker.navigator().elements(scope, &node), node });
    }
    let set = checker.nested(expr.span, |checker| compound_set(checker, expr, scope))?;
    check_size(&checker.terms, [set.elements], expr.span)?;
    Ok(set)
}

fn compound_set(checker: &mut Checker, expr: &Expr, scope: ScopeId) -> Outcome<Set> {
    Ok(match &expr.bare().kind {
        ExprKind::Of(node, tree) => {
            let scope = tree_scope(checker, tree)?;
            let set = lower_set(checker, node, scope)?;
            if node.as_names().is_some() && set.node.vertex_in(checker.scopes.graph(scope)).is_none() {
                warn_of_combinations(checker, &set.node, tree, expr.span);
            }
            set
        }
        ExprKind::Restrict(set, condition) => {
            let Set { node, elements } = lower_set(checker, set, scope)?;
            let conditions = checker.conditions(condition, &Context::new(scope, node.clone()))?;
            Set { node, elements: checker.terms.filter(elements, &conditions) }
        }
        ExprKind::Binary(op @ (Binary::Union | Binary::Except | Binary::Intersect), left, right) => {
            let (first, a, b) = two_sets(checker, left, right, scope, *op == Binary::Union)?;
            let elements = match op {
                Binary::Union => checker.terms.union(&[a, b]),
                Binary::Except => checker.terms.except(a, b),
                _ => checker.terms.intersect(a, b),
            };
            Set { node: first, elements }
        }
        _ => {
            return fail(
                Diagnostic::error(Code::Misplaced, format!("`{}` is not a set", checker.snippets.quote(expr.span)))
                    .at(expr.span, "a set is needed here")
                    .help("a set is a node's name, `NODE of TREE`, or a `union`, `intersect` or `except` of sets")
                    .help("a list of values goes between parentheses"),
            );
        }
    })
}

fn warn_of_combinations(checker: &mut Checker, product: &Node, tree: &Expr, span: Span) {
    let tree = checker.snippets.quote(tree.span);
    let columns = product.to_string().replace(" & ", ", ");
    checker.warn(
        Diagnostic::warning(Code::AllCombinations, format!("this is every combination of `{product}`"))
            .at(span, format!("not only those that occur in `{tree}`"))
            .help(format!("for those that occur, write `select distinct {columns} from {tree}`"))
            .help(format!("for all, write `query NAME in {tree} = select {columns} from {product}`")),
    );
}

/// Two sets as elements of one node: the first's, or for a union the nearest that both inherit from.
fn two_sets(
    checker: &mut Checker,
    left: &Expr,
    right: &Expr,
    scope: ScopeId,
    union: bool,
) -> Outcome<(Node, TermId, TermId)> {
    let a = lower_set(checker, left, scope)?;
    let b = lower_set(checker, right, scope)?;
    let span = Span { end: right.span.end, ..left.span };
    warn_of_row_numbers(checker, [(&a.node, Some(a.elements)), (&b.node, Some(b.elements))], span);
    if let Some(same) = rows_as(&mut checker.terms, b.elements, &b.node, &a.node) {
        return Ok((a.node, a.elements, same));
    }
    let types = common_types(&a.node, &b.node, left.span, right.span)?;
    let ours = a.node.factors();
    let theirs = b.node.factors();
    let mut factors = Vec::new();
    for ((factor, other), ty) in ours.iter().zip(theirs.iter()).zip(&types) {
        let shared = if union { common_ancestor(&checker.scopes, &factor.node, &other.node, scope) } else { None };
        let node = shared.or(factor.node.name().cloned()).map_or(Node::Value(*ty), |name| Node::Named(name, *ty));
        factors.push((node, Naming::default()));
    }
    Ok((Node::product(factors), set_as(&mut checker.terms, &a, &types), set_as(&mut checker.terms, &b, &types)))
}

pub fn common_ancestor(scopes: &Scopes, a: &Node, b: &Node, scope: ScopeId) -> Option<Name> {
    let graph = scopes.graph(scope);
    let theirs: Vec<usize> = graph.lineage(b.name()?).collect();
    let shared = graph.lineage(a.name()?).find(|vertex| theirs.contains(vertex))?;
    Some(graph.vertices[shared].names[0].clone())
}

fn common_types(a: &Node, b: &Node, a_span: Span, b_span: Span) -> Outcome<Vec<Type>> {
    let ours = a.factors();
    let theirs = b.factors();
    let common = |(a, b): (Option<Type>, Option<Type>)| widest(a?, b?).filter(|ty| *ty != Type::Text || a == b);
    let pairs = ours.iter().zip(theirs.iter()).map(|(a, b)| (a.node.ty(), b.node.ty()));
    let types: Option<Vec<Type>> = pairs.map(common).collect();
    types.filter(|_| ours.len() == theirs.len()).ok_or_else(|| {
        let holds = |node: &Node| node.ty().map_or_else(|| format!("`{node}`"), |ty| ty.to_string());
        Diagnostic::error(Code::TypeMismatch, format!("{} cannot be matched with {}", holds(a), holds(b)))
            .blaming(ours.iter().chain(theirs.iter()).filter_map(|factor| factor.node.ty()))
            .at(a_span, format!("this holds {}", holds(a)))
            .at(b_span, format!("this holds {}", holds(b)))
            .into()
    })
}

/// The function that gives a value's parts in the order shown, with these types.
fn parts_as(terms: &mut Builder, function: &Function, types: &[Type]) -> Vec<TermId> {
    let parts = function.split(terms);
    parts.iter().zip(types).map(|(part, ty)| terms.cast(part.term, part.end.ty().unwrap_or(*ty), *ty)).collect()
}

fn set_as(terms: &mut Builder, set: &Set, types: &[Type]) -> TermId {
    let id = Function::new(terms.id(), set.node.clone(), Grain::Own);
    let parts = parts_as(terms, &id, types);
    let convert = terms.tuple_on(&parts, types.len());
    terms.image(set.elements, convert)
}

/// `x in SET`, which as in SQL is null for a null.
pub fn membership(checker: &mut Checker, value: &Expr, within: &Expr, cx: &Context) -> Outcome<Function> {
    let function = match &value.kind {
        ExprKind::Tuple(parts) if !is_triple(parts) && matches!(within.bare().kind, ExprKind::Select(_)) => {
            let parts = parts.iter().map(|part| checker.read(part, cx)).collect::<Outcome<Vec<_>>>()?;
            Function::pairing(&mut checker.terms, &parts)
        }
        _ => checker.read(value, cx)?,
    };
    let set = inside(checker, cx, |checker| lower_set(checker, within, cx.scope))?;
    warn_of_row_numbers(checker, [(&function.end, None), (&set.node, Some(set.elements))], within.span);
    // The columns of a select are matched by their places.
    let by_name = !matches!(within.bare().kind, ExprKind::Select(_));
    let set = match rows_as(&mut checker.terms, set.elements, &set.node, &function.end).filter(|_| by_name) {
        Some(elements) => Set { node: function.end.clone(), elements },
        None => set,
    };
    let types = common_types(&function.end, &set.node, value.span, within.span)?;
    let parts = parts_as(&mut checker.terms, &function, &types);
    let elements = set_as(&mut checker.terms, &set, &types);
    let present: Vec<TermId> = parts.iter().map(|part| checker.terms.is_present(*part)).collect();
    let key = checker.terms.tuple(&parts);
    let member = checker.terms.member(key, elements);
    let term = checker.terms.only_if(&present, member, Type::Bool);
    Ok(Function::of(term, Node::Value(Type::Bool), [&function]))
}

/// The elements that keep `A within B` or `A = B` from holding.
pub fn set_difference(checker: &mut Checker, op: Binary, left: &Expr, right: &Expr, scope: ScopeId) -> Outcome<Set> {
    let (node, a, b) = two_sets(checker, left, right, scope, op != Binary::Within)?;
    let mut missing = vec![checker.terms.except(a, b)];
    if op != Binary::Within {
        missing.push(checker.terms.except(b, a));
    }
    Ok(Set { node, elements: checker.terms.union(&missing) })
}

pub fn compare_sets(checker: &mut Checker, op: Binary, left: &Expr, right: &Expr, scope: ScopeId) -> Outcome<Function> {
    let missing = set_difference(checker, op, left, right, scope)?;
    let all = checker.terms.all();
    let count = checker.terms.count_rows(missing.elements, all);
    let args = [checker.terms.then(all, count), checker.terms.int(0)];
    let term = checker.terms.test(if op == Binary::Ne { Prim::Ne } else { Prim::Eq }, &args);
    Ok(Function::new(term, Node::Value(Type::Bool), Grain::Constant))
}

/// The parts of a whole query or constraint that compares sets, as `=` between two nodes' names does without `on`.
pub fn set_comparison<'e>(
    scopes: &Scopes,
    expr: &'e Expr,
    on: bool,
    scope: ScopeId,
) -> Option<(Binary, &'e Expr, &'e Expr)> {
    let ExprKind::Binary(op @ (Binary::Within | Binary::Eq | Binary::Ne), left, right) = &expr.bare().kind else {
        return None;
    };
    let found = Some((*op, &**left, &**right));
    if *op == Binary::Within || left.is_set() || right.is_set() {
        return found;
    }
    let is_node = |side: &Expr| side.as_name().is_some_and(|name| scopes.graph(scope).named(&name.text).is_some());
    found.filter(|_| !on && *op == Binary::Eq && is_node(left) && is_node(right))
}

/// Whether two names are different values of one source, one of them a leaf, as in `ShipRegion = Region`.
pub fn are_two_values(checker: &mut Checker, left: &Expr, right: &Expr, scope: ScopeId) -> bool {
    let is_leaf = |side: &Expr| Some(checker.scopes.graph(scope).vertex(&side.as_name()?.text)?.is_leaf());
    let Some(left_is_leaf) = is_leaf(left) else { return false };
    let Some(right_is_leaf) = is_leaf(right) else { return false };
    let Ok(source) = infer_source(checker, &[left, right], scope) else { return false };
    let cx = Context::new(scope, source);
    let Ok(a) = checker.read(left, &cx) else { return false };
    let Ok(b) = checker.read(right, &cx) else { return false };
    (left_is_leaf || right_is_leaf) && a.term != b.term && !checker.terms.is_id(a.term) && !checker.terms.is_id(b.term)
}

pub fn set_as_value(span: Span) -> Diagnostic {
    Diagnostic::error(Code::Misplaced, "a set is not a value")
        .at(span, "a value is needed here")
        .help("test a value with `x in SET`, or read the set with `select ... from SET`")
}
