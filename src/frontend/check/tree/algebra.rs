//! Lowers tree expressions: hanging, restriction, product, renaming, projection and partition.

use std::rc::Rc;

use super::Tree;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::check::budget::check_size;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::failure::{Failure, Outcome, fail, list, suggest};
use crate::frontend::check::graph::{Name, Vertex, title};
use crate::frontend::check::lower::tables::{open_scope, tree_after_on};
use crate::frontend::check::node::ScopeId;
use crate::frontend::check::snippets::Snippets;
use crate::frontend::syntax::TREE_FUNCTIONS;
use crate::frontend::syntax::ast::{self, Call, Chain, Expr, ExprKind, ItemKind};
use crate::term::{TermId, TreeId};

pub fn scope_in(checker: &mut Checker, context: &ast::Context) -> Outcome<ScopeId> {
    match &context.tree {
        Some(tree) => {
            checker.nesting.tree = Some(tree.clone());
            tree_scope(checker, tree)
        }
        None => match tree_after_on(checker.resolver(), &context.on) {
            Some(tree) => open_scope(checker, tree, context.on[0].span),
            None => Ok(ScopeId::DATABASE),
        },
    }
}

pub fn tree_scope(checker: &mut Checker, expr: &Expr) -> Outcome<ScopeId> {
    let tree = lower_tree(checker, expr)?;
    Ok(checker.scopes.of_tree(&mut checker.terms, tree, checker.snippets.quote(expr.span).into(), None))
}

pub fn lower_tree(checker: &mut Checker, expr: &Expr) -> Outcome<Rc<Tree>> {
    if let Some(name) = expr.as_name() {
        return tree_named(checker, name);
    }
    let tree = checker.nested(expr.span, |checker| match &expr.bare().kind {
        ExprKind::Then(base, hung) => hang(checker, base, hung, expr.span),
        ExprKind::Restrict(base, condition) => restricted(checker, base, condition)
            .map_err(|failure| failure.amend(|error| offer_let(checker, error, base, condition))),
        ExprKind::Chain(Chain::Product, operands) => tree_product(checker, operands, expr.span),
        ExprKind::Call(call) if TREE_FUNCTIONS.contains(&&*call.name.text) => {
            tree_function(checker, call, false, expr.span)
        }
        _ => fail(
            Diagnostic::error(Code::Misplaced, format!("`{}` is not a tree", checker.snippets.quote(expr.span)))
                .at(expr.span, "a tree is needed here")
                .help(format!("trees are made with `∘`, `[condition]`, {}", list(TREE_FUNCTIONS, "and"))),
        ),
    })?;
    check_size(&checker.terms, [tree.set], expr.span)?;
    Ok(Rc::new(tree))
}

fn restricted(checker: &mut Checker, base: &Expr, condition: &Expr) -> Outcome<Tree> {
    let tree = lower_tree(checker, base)?;
    let scope = tree_scope(checker, base)?;
    let conditions = checker.conditions(condition, &Context::new(scope, checker.scopes.root_of(scope)))?;
    Ok(Tree { set: checker.terms.filter(tree.set, &conditions), ..(*tree).clone() })
}

/// A let keeps the database as its scope, so it can restrict a tree by names that the tree lacks.
/// `base` may be the tree, or its root written by mistake.
fn offer_let(checker: &mut Checker, error: Diagnostic, base: &Expr, condition: &Expr) -> Diagnostic {
    let Some(name) = base.as_name() else { return error };
    let catalog = &checker.database.catalog;
    let mut roots = catalog.tables.iter().filter(|table| !table.nested);
    let Some(table) = roots.find(|table| *table.node == *name.text || *catalog.trees[table.tree.0].name == *name.text)
    else {
        return error;
    };
    let tree = &catalog.trees[table.tree.0].name;
    let Ok(scope) = tree_named(checker, &ast::Name { text: tree.as_str().into(), span: Span::default() })
        .map(|declared| checker.scopes.of_tree(&mut checker.terms, declared, tree.as_str().into(), None))
    else {
        return error;
    };
    let root = checker.scopes.root_of(scope);
    let written = checker.snippets.text(condition.span);
    let help = if checker.conditions(condition, &Context::new(scope, root.clone())).is_ok() {
        format!("write `{tree}[{written}]`")
    } else if checker.conditions(condition, &Context::new(ScopeId::DATABASE, root.clone())).is_ok() {
        format!("name the condition, `let wanted on {root} = {written}`, and write `{tree}[wanted]`")
    } else {
        return error;
    };
    Diagnostic { notes: Vec::new(), ..error }.help(help)
}

pub fn tree_named(checker: &mut Checker, name: &ast::Name) -> Outcome<Rc<Tree>> {
    checker.references.add_item(checker.items, name);
    let declared = checker.database.catalog.trees.iter().position(|tree| *tree.name == *name.text);
    match (checker.items.global(name), declared) {
        (Some(ItemKind::View { value, .. }), _) => {
            checker.once(|resolved| &mut resolved.trees, name, |checker| Ok((*lower_tree(checker, value)?).clone()))
        }
        (_, Some(id)) => checker.once(
            |resolved| &mut resolved.trees,
            name,
            |checker| Ok(Tree::declared(&mut checker.terms, checker.database, TreeId(id))),
        ),
        (Some(ItemKind::Broken { .. }), _) => Err(Failure::Reported),
        _ => {
            let is_known = checker.items.global(name).is_some() || checker.database.graph.knows(&name.text);
            let code = if is_known { Code::Misplaced } else { Code::UnknownName };
            let error = Diagnostic::error(code, format!("`{}` is not a tree", name.text));
            let error = error.at(name.span, "a tree or a view is needed here");
            fail(suggest(error, &name.text, checker.items.tree_names()))
        }
    }
}

/// `U ∘ T`: `U` hung on `T`.
fn hang(checker: &mut Checker, base: &Expr, hung: &Expr, span: Span) -> Outcome<Tree> {
    let mut tree = (*lower_tree(checker, base)?).clone();
    let upper = lower_tree(checker, hung)?;
    let base_text = checker.snippets.quote(base.span);
    let hung_text = checker.snippets.quote(hung.span);
    let link = &upper.root().names;
    let role = |name: &Name| {
        let roles: Vec<&Name> = tree.nodes().filter(|role| checker.database.graph.inherits(role, name)).collect();
        if let ([only], 1) = (&roles[..], link.len()) { tree.named(only) } else { None }
    };
    let Some(ends) = link.iter().map(|name| tree.named(name).or_else(|| role(name))).collect::<Option<Vec<_>>>() else {
        let error = Diagnostic::error(Code::InvalidTree, format!("`{hung_text}` cannot be hung on `{base_text}`"))
            .at(span, format!("`{base_text}` lacks `{}`, the root of `{hung_text}`", title(link)));
        let reversed = tree.root().names.iter().all(|name| upper.named(name).is_some());
        return fail(if reversed { error.help(format!("did you mean `{base_text} ∘ {hung_text}`?")) } else { error });
    };
    let shared: Vec<&Name> = upper.nodes().filter(|name| !link.contains(name) && tree.named(name).is_some()).collect();
    if !shared.is_empty() {
        return fail(
            Diagnostic::error(
                Code::InvalidTree,
                format!("`{hung_text}` and `{base_text}` share {} as well as the link", list(shared, "and")),
            )
            .at(span, format!("they may share only `{}`", title(link)))
            .help("leave the others out with `part` or `project`, or give them new names with `rename`"),
        );
    }
    let paths = tree.paths_from(0, &mut checker.terms);
    if let Some(end) = ends.iter().find(|end| paths[**end].len() != 1) {
        let message = format!("`{}` occurs more than once in `{base_text}`", tree.vertices[*end].title());
        return fail(
            Diagnostic::error(Code::InvalidTree, message).at(span, "so it is not clear where to hang the tree"),
        );
    }
    let parts: Vec<TermId> = ends.iter().map(|end| paths[*end][0]).collect();
    let key = checker.terms.tuple_on(&parts, tree.root().names.len());
    if checker.terms.is_id(key) {
        tree.set = checker.terms.intersect(tree.set, upper.set);
    } else if upper.set != checker.terms.image(tree.set, key) {
        let linked = checker.terms.member(key, upper.set);
        tree.set = checker.terms.filter(tree.set, &[linked]);
    }
    if tree.named(&link[0]).is_none() {
        let role = &mut tree.vertices[ends[0]];
        if !role.parents.contains(&link[0]) {
            role.parents.push(link[0].clone());
        }
        tree.hung.push((role.names[0].clone(), link[0].clone()));
    }
    tree.graft(&mut checker.terms, &upper);
    Ok(tree)
}

fn tree_product(checker: &mut Checker, operands: &[Expr], span: Span) -> Outcome<Tree> {
    let trees = operands.iter().map(|operand| lower_tree(checker, operand)).collect::<Outcome<Vec<_>>>()?;
    let mut sets = Vec::new();
    for tree in &trees {
        let set = if tree.holds_null { checker.terms.without_null(tree.set) } else { tree.set };
        sets.push((set, tree.root().names.len()));
    }
    let set = checker.terms.product(&sets);
    let names = trees.iter().flat_map(|tree| tree.root().names.clone()).collect();
    let types = trees.iter().flat_map(|tree| tree.root().types.clone()).collect();
    let root = Vertex { names, types, edges: Vec::new(), parents: Vec::new(), elements: set, is_root: true, span };
    let mut product = Tree { vertices: vec![root], set, holds_null: false, hung: Vec::new() };
    for (tree, operand) in trees.iter().zip(operands) {
        let shared: Vec<&Name> = tree.nodes().filter(|name| product.named(name).is_some()).collect();
        if !shared.is_empty() {
            let renames: Vec<String> = shared.iter().map(|name| format!("{name} as {name}2")).collect();
            return fail(
                Diagnostic::error(Code::InvalidTree, format!("the trees of a product share {}", list(shared, "and")))
                    .at(span, "a node occurs only once in a tree")
                    .help(format!("write `rename({}, {})`", checker.snippets.quote(operand.span), renames.join(", "))),
            );
        }
        product.graft(&mut checker.terms, tree);
    }
    Ok(product)
}

fn tree_function(checker: &mut Checker, call: &Call, complement: bool, span: Span) -> Outcome<Tree> {
    let name = &*call.name.text;
    let plain = call.quantifier.is_none() && call.per.is_none();
    let usage = match (name, &call.arguments[..]) {
        _ if !plain => "TREE, ...",
        ("product", [_, _, ..]) => return tree_product(checker, &call.arguments, span),
        ("rename", [tree, pairs @ ..]) if !pairs.is_empty() => return rename_nodes(checker, tree, pairs),
        ("project" | "star", [tree, node]) => return project(checker, tree, node, name == "star", complement),
        ("part", [tree, leaves @ ..]) => return partition(checker, tree, leaves, complement),
        ("complement", [inner]) => match complemented(checker, inner)? {
            Some(inner) => return tree_function(checker, &inner, true, span),
            None => "project(...)) or complement(part(...)",
        },
        ("product", _) => "TREE, TREE",
        ("rename", _) => "TREE, Old as New, ...",
        ("part", _) => "TREE, Leaf, ...",
        ("complement", _) => "project(...)",
        _ => "TREE, NODE",
    };
    fail(
        Diagnostic::error(Code::WrongArguments, format!("`{name}` does not take these arguments"))
            .at(span, format!("write `{name}({usage})`")),
    )
}

/// The projection or partition that an expression is, perhaps by way of views.
fn complemented(checker: &mut Checker, expr: &Expr) -> Outcome<Option<Call>> {
    if let Some(ItemKind::View { value, .. }) = expr.as_name().and_then(|name| checker.items.global(name)) {
        lower_tree(checker, expr)?;
        return checker.nested(expr.span, |checker| complemented(checker, value));
    }
    Ok(expr.as_call().filter(|call| matches!(&*call.name.text, "project" | "part")).cloned())
}

fn vertex_in(snippets: Snippets, tree: &Tree, written: &Expr, node: &Expr) -> Outcome<usize> {
    let names: Option<Vec<Name>> = node.as_names().map(|names| names.into_iter().map(|name| name.text).collect());
    names.and_then(|names| tree.find(&names)).ok_or_else(|| {
        let name = snippets.quote(node.span);
        let error = Diagnostic::error(
            Code::UnknownName,
            format!("`{name}` is not a node of `{}`", snippets.quote(written.span)),
        );
        suggest(error.at(node.span, "not in the tree"), &name, tree.nodes().map(|name| &**name)).into()
    })
}

fn rename_nodes(checker: &mut Checker, written: &Expr, pairs: &[Expr]) -> Outcome<Tree> {
    let mut tree = (*lower_tree(checker, written)?).clone();
    let mut renames: Vec<(Name, &ast::Name)> = Vec::new();
    for pair in pairs {
        let ExprKind::As(old, new) = &pair.kind else {
            return fail(
                Diagnostic::error(Code::WrongArguments, "expected `Old as New`")
                    .at(pair.span, "this gives no new name"),
            );
        };
        let old = &tree.vertices[vertex_in(checker.snippets, &tree, written, old)?];
        if old.is_product() || renames.iter().any(|(known, _)| *known == old.names[0]) {
            return fail(
                Diagnostic::error(Code::WrongArguments, "rename each node once, on its own")
                    .at(pair.span, "this is not allowed"),
            );
        }
        renames.push((old.names[0].clone(), &new.name));
    }
    for name in tree.names_mut() {
        if let Some((_, new)) = renames.iter().find(|(old, _)| old == name) {
            *name = new.text.clone();
        }
    }
    let is_taken = |new: &ast::Name| {
        tree.nodes().filter(|name| **name == new.text).count() > 1 || checker.items.global(new).is_some()
    };
    match renames.iter().find(|(_, new)| is_taken(new)) {
        Some((_, new)) => fail(
            Diagnostic::error(Code::DuplicateName, format!("the name `{}` is taken", new.text))
                .at(new.span, "choose another"),
        ),
        None => Ok(tree),
    }
}

fn project(checker: &mut Checker, written: &Expr, node: &Expr, star: bool, complement: bool) -> Outcome<Tree> {
    let mut tree = (*lower_tree(checker, written)?).clone();
    let top = vertex_in(checker.snippets, &tree, written, node)?;
    if complement {
        tree.cut_below(&mut checker.terms, top);
    } else {
        tree.reroot(&mut checker.terms, top);
        if star {
            tree.keep_star();
        }
    }
    Ok(tree.trimmed(&mut checker.terms))
}

fn partition(checker: &mut Checker, written: &Expr, leaves: &[Expr], complement: bool) -> Outcome<Tree> {
    let mut tree = (*lower_tree(checker, written)?).clone();
    if let Some(inner) = tree.vertices[1..].iter().find(|vertex| !vertex.edges.is_empty()) {
        let text = checker.snippets.quote(written.span);
        return fail(
            Diagnostic::error(Code::InvalidTree, format!("`part` needs a star tree, but `{text}` is deeper"))
                .at(written.span, format!("edges leave `{}` as well as the root", inner.title()))
                .help(format!("take its star first: `star({text}, {})`", tree.root().title())),
        );
    }
    let mut chosen = Vec::new();
    for leaf in leaves {
        let names = &tree.vertices[vertex_in(checker.snippets, &tree, written, leaf)?].names;
        if !tree.root().edges.iter().any(|edge| *names == [edge.to.clone()]) {
            return fail(
                Diagnostic::error(Code::InvalidTree, format!("`{}` is not a leaf", title(names)))
                    .at(leaf.span, "the root is always kept"),
            );
        }
        chosen.push(names[0].clone());
    }
    tree.vertices[0].edges.retain(|edge| chosen.contains(&edge.to) != complement);
    Ok(tree.trimmed(&mut checker.terms))
}
