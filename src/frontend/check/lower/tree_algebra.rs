//! The operations on trees.

use std::rc::Rc;

use super::Tree;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::check::checker::{Checker, Context};
use crate::frontend::check::failure::{Failure, Outcome, fail, list, suggest};
use crate::frontend::check::graph::{Name, Vertex, title};
use crate::frontend::syntax::TREE_FUNCTIONS;
use crate::frontend::syntax::ast::{self, Call, Chain, Expr, ExprKind, ItemKind};
use crate::term::{TermId, TreeId};

impl Checker<'_> {
    /// Whether an expression is meant as a tree, going by how it starts.
    pub fn is_tree(&self, expr: &Expr) -> bool {
        match &expr.bare().kind {
            ExprKind::Name(name) => matches!(self.global(name), Some(ItemKind::Tree(_) | ItemKind::View { .. })),
            ExprKind::Restrict(tree, _) => self.is_tree(tree),
            ExprKind::Then(first, second) => self.is_tree(first) || self.is_tree(second),
            ExprKind::Chain(Chain::Product, operands) => operands.iter().any(|operand| self.is_tree(operand)),
            ExprKind::Call(call) if &*call.name.text == "product" => {
                call.arguments.iter().any(|tree| self.is_tree(tree))
            }
            ExprKind::Call(call) => TREE_FUNCTIONS.contains(&&*call.name.text),
            _ => false,
        }
    }

    pub fn tree(&mut self, expr: &Expr) -> Outcome<Rc<Tree>> {
        if let Some(name) = expr.as_name() {
            return self.tree_named(name);
        }
        let tree = self.nested(expr.span, |this| match &expr.bare().kind {
            ExprKind::Then(base, hung) => this.hang(base, hung, expr.span),
            ExprKind::Restrict(base, condition) => {
                let tree = this.tree(base)?;
                let scope = this.tree_scope(base)?;
                let conditions = this.conditions(condition, &Context::new(scope, this.root_of(scope)))?;
                Ok(Tree { set: this.terms.filter(tree.set, &conditions), ..(*tree).clone() })
            }
            ExprKind::Chain(Chain::Product, operands) => this.tree_product(operands, expr.span),
            ExprKind::Call(call) if TREE_FUNCTIONS.contains(&&*call.name.text) => {
                this.tree_function(call, false, expr.span)
            }
            _ => fail(
                Diagnostic::error(Code::Misplaced, format!("`{}` is not a tree", this.quote(expr.span)))
                    .at(expr.span, "a tree is needed here")
                    .help(format!("trees are made with `∘`, `[condition]`, {}", list(TREE_FUNCTIONS, "and"))),
            ),
        })?;
        self.bounded([tree.set], expr.span)?;
        Ok(Rc::new(tree))
    }

    pub fn tree_named(&mut self, name: &ast::Name) -> Outcome<Rc<Tree>> {
        self.refer_to_item(name);
        let declared = self.database.catalog.trees.iter().position(|tree| *tree.name == *name.text);
        match (self.global(name), declared) {
            (Some(ItemKind::View { value, .. }), _) => {
                self.once(|this| &mut this.trees, name, |this| Ok((*this.tree(value)?).clone()))
            }
            (_, Some(id)) => self.once(|this| &mut this.trees, name, |this| Ok(this.declared_tree(TreeId(id)))),
            (Some(ItemKind::Broken { .. }), _) => Err(Failure::Reported),
            _ => {
                let error = Diagnostic::error(Code::Misplaced, format!("`{}` is not a tree", name.text));
                fail(suggest(error.at(name.span, "a tree or a view is needed here"), &name.text, self.tree_names()))
            }
        }
    }

    pub fn tree_names(&self) -> impl Iterator<Item = &str> {
        let is_tree = |kind: &ItemKind| matches!(kind, ItemKind::Tree(_) | ItemKind::View { .. });
        self.globals.iter().filter(move |(_, item)| is_tree(&item.kind)).map(|(name, _)| &**name)
    }

    /// `U ∘ T`: `U` hung on `T`.
    fn hang(&mut self, base: &Expr, hung: &Expr, span: Span) -> Outcome<Tree> {
        let mut tree = (*self.tree(base)?).clone();
        let upper = self.tree(hung)?;
        let base_text = self.quote(base.span);
        let hung_text = self.quote(hung.span);
        let link = &upper.root().names;
        let role = |name: &Name| {
            let roles: Vec<&Name> = tree.nodes().filter(|role| self.database.graph.inherits(role, name)).collect();
            if let ([only], 1) = (&roles[..], link.len()) { tree.named(only) } else { None }
        };
        let Some(ends) = link.iter().map(|name| tree.named(name).or_else(|| role(name))).collect::<Option<Vec<_>>>()
        else {
            let error = Diagnostic::error(Code::InvalidTree, format!("`{hung_text}` cannot be hung on `{base_text}`"))
                .at(span, format!("`{base_text}` lacks `{}`, the root of `{hung_text}`", title(link)));
            let reversed = tree.root().names.iter().all(|name| upper.named(name).is_some());
            return fail(if reversed {
                error.help(format!("did you mean `{base_text} ∘ {hung_text}`?"))
            } else {
                error
            });
        };
        let shared: Vec<&Name> =
            upper.nodes().filter(|name| !link.contains(name) && tree.named(name).is_some()).collect();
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
        let paths = tree.paths_from(0, &mut self.terms);
        if let Some(end) = ends.iter().find(|end| paths[**end].len() != 1) {
            let message = format!("`{}` occurs more than once in `{base_text}`", tree.vertices[*end].title());
            return fail(
                Diagnostic::error(Code::InvalidTree, message).at(span, "so it is not clear where to hang the tree"),
            );
        }
        let parts: Vec<TermId> = ends.iter().map(|end| paths[*end][0]).collect();
        let key = self.terms.tuple_on(&parts, tree.root().names.len());
        if self.terms.is_id(key) {
            tree.set = self.terms.intersect(tree.set, upper.set);
        } else if upper.set != self.terms.image(tree.set, key) {
            let linked = self.terms.member(key, upper.set);
            tree.set = self.terms.filter(tree.set, &[linked]);
        }
        if tree.named(&link[0]).is_none() {
            let role = &mut tree.vertices[ends[0]];
            role.parents.extend((!role.parents.contains(&link[0])).then(|| link[0].clone()));
            tree.hung.push((role.names[0].clone(), link[0].clone()));
        }
        self.graft(&mut tree, &upper);
        Ok(tree)
    }

    fn graft(&mut self, tree: &mut Tree, other: &Tree) {
        for vertex in &other.vertices {
            match tree.find(&vertex.names).map(|known| &mut tree.vertices[known]) {
                Some(known) => {
                    known.edges.extend(self.edges_reordered(vertex, &known.names));
                    known.is_root |= vertex.is_root;
                }
                None => tree.vertices.push(vertex.clone()),
            }
        }
        tree.hung.extend(other.hung.iter().cloned());
    }

    fn tree_product(&mut self, operands: &[Expr], span: Span) -> Outcome<Tree> {
        let trees = operands.iter().map(|operand| self.tree(operand)).collect::<Outcome<Vec<_>>>()?;
        let mut sets = Vec::new();
        for tree in &trees {
            let set = if tree.holds_null { self.terms.without_null(tree.set) } else { tree.set };
            sets.push((set, tree.root().names.len()));
        }
        let set = self.terms.product(&sets);
        let names = trees.iter().flat_map(|tree| tree.root().names.clone()).collect();
        let types = trees.iter().flat_map(|tree| tree.root().types.clone()).collect();
        let root = Vertex { names, types, edges: Vec::new(), parents: Vec::new(), elements: set, is_root: true, span };
        let mut product = Tree { vertices: vec![root], set, holds_null: false, hung: Vec::new() };
        for (tree, operand) in trees.iter().zip(operands) {
            let shared: Vec<&Name> = tree.nodes().filter(|name| product.named(name).is_some()).collect();
            if !shared.is_empty() {
                let renames: Vec<String> = shared.iter().map(|name| format!("{name} as {name}2")).collect();
                return fail(
                    Diagnostic::error(
                        Code::InvalidTree,
                        format!("the trees of a product share {}", list(shared, "and")),
                    )
                    .at(span, "a node occurs only once in a tree")
                    .help(format!(
                        "write `rename({}, {})`",
                        self.quote(operand.span),
                        renames.join(", ")
                    )),
                );
            }
            self.graft(&mut product, tree);
        }
        Ok(product)
    }

    fn tree_function(&mut self, call: &Call, complement: bool, span: Span) -> Outcome<Tree> {
        let name = &*call.name.text;
        let plain = call.quantifier.is_none() && call.per.is_none();
        let usage = match (name, &call.arguments[..]) {
            _ if !plain => "TREE, ...",
            ("product", [_, _, ..]) => return self.tree_product(&call.arguments, span),
            ("rename", [tree, pairs @ ..]) if !pairs.is_empty() => return self.rename(tree, pairs),
            ("project" | "star", [tree, node]) => return self.project(tree, node, name == "star", complement),
            ("part", [tree, leaves @ ..]) => return self.part(tree, leaves, complement),
            ("complement", [inner]) => match self.complemented(inner)? {
                Some(inner) => return self.tree_function(&inner, true, span),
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
    fn complemented(&mut self, expr: &Expr) -> Outcome<Option<Call>> {
        if let Some(ItemKind::View { value, .. }) = expr.as_name().and_then(|name| self.global(name)) {
            self.tree(expr)?;
            return self.nested(expr.span, |this| this.complemented(value));
        }
        Ok(expr.as_call().filter(|call| matches!(&*call.name.text, "project" | "part")).cloned())
    }

    fn vertex_in(&self, tree: &Tree, written: &Expr, node: &Expr) -> Outcome<usize> {
        let names: Option<Vec<Name>> = node.as_names().map(|names| names.into_iter().map(|name| name.text).collect());
        names.and_then(|names| tree.find(&names)).ok_or_else(|| {
            let name = self.quote(node.span);
            let error = Diagnostic::error(
                Code::UnknownName,
                format!("`{name}` is not a node of `{}`", self.quote(written.span)),
            );
            suggest(error.at(node.span, "not in the tree"), &name, tree.nodes().map(|name| &**name)).into()
        })
    }

    fn rename(&mut self, written: &Expr, pairs: &[Expr]) -> Outcome<Tree> {
        let mut tree = (*self.tree(written)?).clone();
        let mut renames: Vec<(Name, &ast::Name)> = Vec::new();
        for pair in pairs {
            let ExprKind::As(old, new) = &pair.kind else {
                return fail(
                    Diagnostic::error(Code::WrongArguments, "expected `Old as New`")
                        .at(pair.span, "this gives no new name"),
                );
            };
            let old = &tree.vertices[self.vertex_in(&tree, written, old)?];
            if old.is_product() || renames.iter().any(|(known, _)| *known == old.names[0]) {
                return fail(
                    Diagnostic::error(Code::WrongArguments, "rename each node once, on its own")
                        .at(pair.span, "this is not allowed"),
                );
            }
            renames.push((old.names[0].clone(), &new.name));
        }
        let rename = |name: &mut Name| {
            if let Some((_, new)) = renames.iter().find(|(old, _)| old == name) {
                *name = new.text.clone();
            }
        };
        for vertex in &mut tree.vertices {
            vertex.names.iter_mut().chain(&mut vertex.parents).for_each(rename);
            vertex.edges.iter_mut().for_each(|edge| rename(&mut edge.to));
        }
        tree.hung.iter_mut().flat_map(|(role, parent)| [role, parent]).for_each(rename);
        let is_taken =
            |new: &ast::Name| tree.nodes().filter(|name| **name == new.text).count() > 1 || self.global(new).is_some();
        match renames.iter().find(|(_, new)| is_taken(new)) {
            Some((_, new)) => fail(
                Diagnostic::error(Code::DuplicateName, format!("the name `{}` is taken", new.text))
                    .at(new.span, "choose another"),
            ),
            None => Ok(tree),
        }
    }

    fn project(&mut self, written: &Expr, node: &Expr, star: bool, complement: bool) -> Outcome<Tree> {
        let mut tree = (*self.tree(written)?).clone();
        let top = self.vertex_in(&tree, written, node)?;
        if complement {
            let below = tree.paths_from(top, &mut self.terms);
            let own = tree.vertices[top].names.clone();
            let is_product = tree.vertices[top].is_product();
            let mut index = 0..;
            tree.vertices.retain_mut(|vertex| {
                let index = index.next().unwrap_or_default();
                if index == top || (is_product && !vertex.is_product() && own.contains(&vertex.names[0])) {
                    vertex.edges.clear();
                    return true;
                }
                below[index].is_empty() || index == 0
            });
            return Ok(self.trimmed(tree));
        }
        if top > 0 {
            let paths = tree.paths_from(0, &mut self.terms).swap_remove(top);
            let images: Vec<TermId> = paths.into_iter().map(|path| self.terms.image(tree.set, path)).collect();
            tree.set = self.terms.union(&images);
            tree.holds_null = !tree.vertices[top].is_product();
            tree.vertices[..=top].rotate_right(1);
        }
        if star {
            tree.hung.clear();
            tree.vertices[1..].iter_mut().for_each(|vertex| vertex.edges.clear());
        }
        Ok(self.trimmed(tree))
    }

    fn part(&mut self, written: &Expr, leaves: &[Expr], complement: bool) -> Outcome<Tree> {
        let mut tree = (*self.tree(written)?).clone();
        if let Some(inner) = tree.vertices[1..].iter().find(|vertex| !vertex.edges.is_empty()) {
            let text = self.quote(written.span);
            return fail(
                Diagnostic::error(Code::InvalidTree, format!("`part` needs a star tree, but `{text}` is deeper"))
                    .at(written.span, format!("edges leave `{}` as well as the root", inner.title()))
                    .help(format!("take its star first: `star({text}, {})`", tree.root().title())),
            );
        }
        let mut chosen = Vec::new();
        for leaf in leaves {
            let names = &tree.vertices[self.vertex_in(&tree, written, leaf)?].names;
            if !tree.root().edges.iter().any(|edge| *names == [edge.to.clone()]) {
                return fail(
                    Diagnostic::error(Code::InvalidTree, format!("`{}` is not a leaf", title(names)))
                        .at(leaf.span, "the root is always kept"),
                );
            }
            chosen.push(names[0].clone());
        }
        tree.vertices[0].edges.retain(|edge| chosen.contains(&edge.to) != complement);
        Ok(self.trimmed(tree))
    }

    /// Drops what the root no longer leads to, and the products that nothing leaves.
    fn trimmed(&mut self, mut tree: Tree) -> Tree {
        let mut paths = tree.paths_from(0, &mut self.terms).into_iter().enumerate();
        tree.vertices.retain(|vertex| {
            let (index, paths) = paths.next().unwrap_or_default();
            index == 0 || !(paths.is_empty() || (vertex.is_product() && vertex.edges.is_empty()))
        });
        let nodes: Vec<Name> = tree.nodes().cloned().collect();
        tree.vertices.iter_mut().for_each(|vertex| vertex.edges.retain(|edge| nodes.contains(&edge.to)));
        tree.hung.retain(|(role, parent)| nodes.contains(role) && nodes.contains(parent));
        tree
    }
}
