//! `f.g`, where `f` may also be a table or a link column.

use super::columns::{Spelling, is_column, own_column};
use super::reach::{assemble, computed_key, reach_table};
use super::tables::{Table, tree_called};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Failure, Outcome, fail};
use crate::frontend::check::function::Function;
use crate::frontend::check::grain::Way;
use crate::frontend::check::graph::Name;
use crate::frontend::check::nesting::{refuse_hidden_table, warn_if_outer};
use crate::frontend::check::node::Node;
use crate::frontend::check::path::{Reading, Start, Step};
use crate::frontend::check::select::aliases::expand_alias;
use crate::frontend::check::select::calls::IN_A_CALL;
use crate::frontend::check::select::from::every_column;
use crate::frontend::syntax::ast;
use crate::frontend::syntax::ast::{Expr, ExprKind};
use crate::term::{Op, TreeId};

/// What stands before a dot, and the tree if it is one's name.
type Head = (Function, Option<TreeId>);

pub fn read_path(checker: &mut Checker, first: &Expr, second: &Expr, cx: &Context) -> Outcome<Function> {
    let read_last = |checker: &mut Checker, cx: &Context| match second.kind {
        ExprKind::Star => Ok((every_column(checker, cx)?, None)),
        _ => Ok((checker.read(second, cx)?, None)),
    };
    let outcome = compose(checker, first, second, &read_last, cx);
    // JSON's nested fields, and some headers, have dots in their names.
    if let Err(Failure::New(_)) = &outcome
        && let (Some(start), Some(end)) = (dotted(first), dotted(second))
        && let name = format!("{start}.{end}")
        && is_column(checker.resolver(), &name, Spelling::Exact, cx)
    {
        let span = Span { end: second.span.end, ..first.span };
        let mut whole = first.clone();
        (whole.kind, whole.span) = (ExprKind::Name(ast::Name { text: name.into(), span }), span);
        return checker.read(&whole, cx);
    }
    Ok(outcome?.0)
}

fn dotted(expr: &Expr) -> Option<String> {
    match &expr.kind {
        ExprKind::Name(name) => Some(name.text.to_string()),
        ExprKind::Then(first, second) => Some(format!("{}.{}", dotted(first)?, dotted(second)?)),
        _ => None,
    }
}

type ReadTail<'r> = &'r dyn Fn(&mut Checker, &Context) -> Outcome<Head>;

fn compose(checker: &mut Checker, first: &Expr, second: &Expr, read_tail: ReadTail, cx: &Context) -> Outcome<Head> {
    let (mut head, table) = read_head(checker, first, second, cx)?;
    let after = |head: &Function, table| Context { after_dot: true, table, ..cx.at(head.end.clone()) };
    let at_head = after(&head, table);
    let at_head = if table.is_some() { checker.scopes.widened(&at_head) } else { at_head };
    let (mut tail, next) = match read_tail(checker, &at_head) {
        Err(Failure::New(error)) if error.code == Code::NoPath && table.is_none() => {
            let mut found = Vec::new();
            for link in wider_links(checker, &head, first.span, cx) {
                let at_link = checker.scopes.widened(&after(&link, None));
                found.extend(read_tail(checker, &at_link).ok().map(|tail| (link, tail)));
            }
            let Ok([(link, tail)]) = <[_; 1]>::try_from(found) else { return fail(*error) };
            head = link;
            tail
        }
        outcome => outcome?,
    };
    // Where a link dangles, the table has no key to show.
    if let (Some(tree), Some(ty), Op::Id | Op::Proj(_)) = (table, tail.end.ty(), checker.terms.op(tail.term))
        && checker.scopes.own_tree(cx) != Some(tree)
    {
        let rows = Table::rows_of(checker, tree);
        let is_there = checker.terms.add(Op::Member, [rows]);
        tail.term = checker.terms.only_if(&[is_there], tail.term, ty);
        let grain = head.grain.clone();
        return Ok((
            Function { grain, ..head.compose(&mut checker.terms, &tail, Way::Written(vec![first.span]), cx) },
            next,
        ));
    }
    Ok((head.compose(&mut checker.terms, &tail, Way::Written(vec![first.span]), cx), next))
}

/// `next` is what stands after the dot.
fn read_head(checker: &mut Checker, expr: &Expr, next: &Expr, cx: &Context) -> Outcome<Head> {
    match &expr.kind {
        _ if cx.level.is_some() => {}
        ExprKind::Then(first, second) if computed_key(checker, expr, cx).is_none() => {
            let read_tail = |checker: &mut Checker, cx: &Context| read_head(checker, second, next, cx);
            return checker.nested(expr.span, |checker| compose(checker, first, second, &read_tail, cx));
        }
        ExprKind::Name(name) | ExprKind::Quoted(name) => {
            let row_name = cx.row_name.as_ref().filter(|(alias, _)| alias.eq_ignore_ascii_case(&name.text));
            let tree = match row_name {
                Some((_, None)) => return Ok((checker.navigator().identity(cx), None)),
                Some((_, tree)) => *tree,
                None => {
                    table_meant(checker, expr, name, next, cx).inspect(|tree| warn_if_outer(checker, *tree, name, cx))
                }
            };
            if let Some(tree) = tree {
                if row_name.is_none() {
                    refuse_hidden_table(checker, name)?;
                }
                let step = step_to_table(checker, tree, name, cx)?;
                warn_if_linked_back(checker, &step, name, cx);
                return Ok((step, Some(tree)));
            }
        }
        _ => {}
    }
    Ok((checker.read(expr, cx)?, None))
}

/// The tree that a name before a dot stands for, unless it means something that leads on.
fn table_meant(checker: &mut Checker, expr: &Expr, name: &ast::Name, next: &Expr, cx: &Context) -> Option<TreeId> {
    let tree = tree_called(checker.resolver(), name).filter(|_| !checker.scopes.is_closed(cx.scope))?;
    let leads_on = |checker: &Checker, value: &Function| {
        let vertex = value.end.name().and_then(|node| checker.database.graph.vertex(node));
        vertex.is_some_and(|vertex| !vertex.is_leaf() || !vertex.parents.is_empty())
    };
    let is_declared = checker.scopes.is_near(&name.text, cx)
        || expand_alias(checker.resolver(), expr, cx).is_some()
        || !checker.scopes.meanings(&name.text, Reading::Plain, cx).paths.is_empty();
    let value = if is_declared {
        checker.trial(expr.span, |checker| checker.read(expr, cx)).ok()
    } else {
        own_column(checker, name, Spelling::BOTH, cx).ok().flatten()
    };
    // In `Units.(self * 2)` a leaf leads on too.
    let is_leaf_meant = is_declared
        && value.is_some()
        && !matches!(next.kind, ExprKind::Name(_) | ExprKind::Quoted(_) | ExprKind::Star);
    (!is_leaf_meant && !value.is_some_and(|value| leads_on(checker, &value))).then_some(tree)
}

fn step_to_table(checker: &mut Checker, tree: TreeId, name: &ast::Name, cx: &Context) -> Outcome<Function> {
    checker.references.add_item(checker.items, name);
    let root = Table::of_tree(checker, tree).node;
    let wide = checker.scopes.widened(cx);
    reach_table(checker, &root, name.span, &wide).map_err(|failure| match failure {
        Failure::New(error) if error.code == Code::NoPath => {
            let resolver = checker.resolver();
            let error = resolver.no_path(&name.text, name.span, &wide);
            resolver.with_remedy(error, &format!("count({})", checker.snippets.quote(name.span)), &[root], &wide).into()
        }
        other => other,
    })
}

/// In `max(employees.salary) from departments`, the table is reached by the link to the manager.
fn warn_if_linked_back(checker: &mut Checker, step: &Function, name: &ast::Name, cx: &Context) {
    let graph = &checker.database.graph;
    let (Some(source), Some(table)) = (cx.node.vertex_in(graph), step.end.vertex_in(graph)) else { return };
    let links_back =
        graph.direct_links(&Start::Vertex(table), source).iter().any(|link| matches!(link[..], [Step::Edge(..), ..]));
    if cx.instead_of_calls == IN_A_CALL && links_back {
        let source = &cx.node;
        checker.warn(
            Diagnostic::warning(
                Code::NameOfTwoTables,
                format!("`{}` is the one row that each `{source}` links to", name.text),
            )
            .at(name.span, format!("not all those that link to the `{source}`"))
            .help(format!(
                "for all of those, select `from {}`; for the one, start the path with its link column",
                name.text
            )),
        );
    }
}

/// The links of several columns that `part` is one of: to each root that has its node as a factor.
fn wider_links(checker: &mut Checker, part: &Function, span: Span, cx: &Context) -> Vec<Function> {
    let cx = &checker.scopes.widened(cx);
    let scope = checker.scopes.shared(cx.scope);
    let Some(name) = part.end.name() else { return Vec::new() };
    let lineage: Vec<&Name> = scope.graph.lineage(name).map(|vertex| &scope.graph.vertices[vertex].names[0]).collect();
    let mut links = Vec::new();
    for root in scope.graph.vertices.iter().filter(|vertex| vertex.is_product()) {
        let Some(place) = root.names.iter().position(|factor| lineage.contains(&factor)) else { continue };
        let root = Node::of_vertex(root);
        let factors = root.factors();
        let parts = factors.iter().enumerate().map(|(index, factor)| {
            if index == place { Ok(part.clone()) } else { reach_table(checker, &factor.node, span, cx) }
        });
        let parts: Outcome<Vec<Function>> = parts.collect();
        links.extend(parts.and_then(|parts| assemble(&mut checker.terms, &parts, &root, span, cx)).ok());
    }
    links
}
