//! Derived edges.

use crate::base::diagnostic::{Code, Diagnostic};
use crate::frontend::check::checker::{Checker, Context, ScopeKind};
use crate::frontend::check::failure::{Failure, Outcome};
use crate::frontend::check::node::{Function, Node, ScopeId, Way};
use crate::frontend::syntax::ast::{self, ItemKind};

pub struct Let {
    pub scope: ScopeId,
    pub source: Node,
    pub value: Function,
    /// The same for a source from another scope, where a tree's edges give null outside the tree.
    guarded: Function,
}

impl Checker<'_> {
    pub fn let_named(&mut self, used: &ast::Name) -> Outcome<std::rc::Rc<Let>> {
        let Some(ItemKind::Let { name, context, value: expr }) = self.global(used) else {
            return Err(Failure::Reported);
        };
        self.once(
            |this| &mut this.lets,
            used,
            |this| {
                let mut cx = this.place(context, &[expr])?;
                cx.instead_of_calls =
                    "a let has a value for each element; name an aggregate with `measure NAME on NODE`";
                let read = |this: &mut Self, cx: &Context| {
                    let mut value = this.read(expr, cx)?;
                    value.naming.alias = Some(name.text.clone());
                    Ok::<_, Failure>(value)
                };
                let value = read(this, &cx)?;
                cx.foreign = true;
                let guarded = if cx.scope == ScopeId::DATABASE { value.clone() } else { read(this, &cx)? };
                Ok(Let { scope: cx.scope, source: cx.node, value, guarded })
            },
        )
    }

    /// A let is composed with its own source, read here.
    pub(super) fn read_let(&mut self, name: &ast::Name, cx: &Context) -> Outcome<Function> {
        let defined = self.let_named(name)?;
        let value = if cx.foreign || cx.scope != defined.scope { &defined.guarded } else { &defined.value };
        let mut step = self.reach(&defined.source, name.span, cx).map_err(|failure| {
            failure.amend(|error| error.note(format!("`{}` is a let whose source is `{}`", name.text, defined.source)))
        })?;
        if cx.node.is_same(&defined.source) {
            step.rows = self.rows_of_let(&defined, cx);
        } else if !value.rows.is_empty() && self.is_role_of_source(&defined.source, cx) {
            let role = &defined.source;
            let parent = &cx.node;
            self.warn(
                Diagnostic::warning(
                    Code::LetOfRole,
                    format!("`{}` is that of each `{parent}`'s `{role}`, not their own", name.text),
                )
                .at(name.span, format!("its source is `{role}`"))
                .help(format!("write `{role}.{}` if that is meant", name.text)),
            );
        }
        Ok(self.compose(step, value, Way::Named(defined.source.clone()), cx))
    }

    /// At its own source a let has its own rows, but no more than the tree in use has.
    fn rows_of_let(&mut self, defined: &Let, cx: &Context) -> Vec<crate::term::TermId> {
        let own = match &defined.value.rows[..] {
            [] if defined.scope == cx.scope => return Vec::new(),
            [] => self.elements(defined.scope, &defined.source),
            rows => self.terms.union(rows),
        };
        let Some(mut rows) = self.rows_as(own, &defined.source, &cx.node) else { return Vec::new() };
        if defined.scope != cx.scope && matches!(self.scopes[cx.scope.0].kind, ScopeKind::Tree(..)) {
            let here = self.elements(cx.scope, &cx.node);
            rows = self.terms.intersect(here, rows);
        }
        vec![rows]
    }

    /// Whether `node` is a role that the node of `cx` plays.
    pub(super) fn is_role_of_source(&self, node: &Node, cx: &Context) -> bool {
        let graph = self.graph(cx.scope);
        let (Some(role), Some(parent)) = (node.name(), cx.node.name()) else { return false };
        graph.vertex(role).is_some_and(|role| !role.is_root) && graph.inherits(role, parent)
    }
}
