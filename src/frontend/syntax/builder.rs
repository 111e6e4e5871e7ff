//! What the grammar's actions call to make nodes. It bounds their depth, so that later stages may recurse.

use super::ast::*;
use crate::base::diagnostic::{FileId, Span};

/// How deep expressions and nested blocks may go.
pub const MAX_DEPTH: usize = 256;

pub struct Builder<'t> {
    text: &'t str,
    file: FileId,
    /// Where the item first went past [`MAX_DEPTH`].
    pub(super) too_deep: Option<Span>,
}

impl<'t> Builder<'t> {
    pub(super) fn new(text: &'t str, file: FileId) -> Self {
        Builder { text, file, too_deep: None }
    }

    pub(super) fn span(&self, start: usize, end: usize) -> Span {
        Span::new(self.file, start..end)
    }

    pub(super) fn name(&self, start: usize, end: usize) -> Name {
        if self.text[start..].starts_with(['`', '"']) {
            return self.string(start, end);
        }
        Name { text: self.text[start..end].into(), span: self.span(start, end) }
    }

    pub(super) fn word(&self, start: usize, end: usize) -> Name {
        Name { text: self.text[start..end].to_lowercase().into(), span: self.span(start, end) }
    }

    pub(super) fn string(&self, start: usize, end: usize) -> Name {
        let quote = &self.text[start..=start];
        let inside = &self.text[start + 1..end - 1];
        let text = if inside.contains(quote) { inside.replace(&quote.repeat(2), quote).into() } else { inside.into() };
        Name { text, span: self.span(start, end) }
    }

    pub(super) fn expr(&mut self, start: usize, kind: ExprKind, end: usize) -> Expr {
        let depth = 1 + kind.children().iter().map(|child| child.depth).max().unwrap_or(0);
        let span = self.span(start, end);
        if depth > MAX_DEPTH {
            self.too_deep.get_or_insert(self.span(start, self.text.ceil_char_boundary(start + 1)));
            return Expr { kind: ExprKind::Null, span, depth: 1 };
        }
        Expr { kind, span, depth }
    }

    pub(super) fn chain(&mut self, op: Chain, mut left: Expr, right: Expr) -> Expr {
        match &mut left.kind {
            ExprKind::Chain(same, operands) if *same == op => {
                left.depth = left.depth.max(right.depth + 1);
                left.span.end = right.span.end;
                operands.push(right);
                left
            }
            _ => {
                let start = left.span.start;
                let end = right.span.end;
                self.expr(start, ExprKind::Chain(op, vec![left, right]), end)
            }
        }
    }

    pub(super) fn binary(&mut self, op: Binary, left: Expr, right: Expr) -> Expr {
        let start = left.span.start;
        let end = right.span.end;
        self.expr(start, ExprKind::Binary(op, left.into(), right.into()), end)
    }

    pub(super) fn dot(&mut self, first: Expr, second: Expr) -> Expr {
        let start = first.span.start;
        let end = second.span.end;
        self.expr(start, ExprKind::Then(first.into(), second.into()), end)
    }

    pub(super) fn compose(&mut self, second: Expr, first: Expr) -> Expr {
        let start = second.span.start;
        let end = first.span.end;
        self.expr(start, ExprKind::Then(first.into(), second.into()), end)
    }

    pub(super) fn call(
        &self,
        name: Name,
        quantifier: Option<Quantifier>,
        arguments: Vec<Expr>,
        per: Option<Expr>,
    ) -> ExprKind {
        let name = Name { text: name.word().into(), span: name.span };
        ExprKind::Call(Box::new(Call { name, quantifier, arguments, per }))
    }

    pub(super) fn edge(&mut self, label: Option<Name>, node: Node, isa: Vec<Name>, edges: Vec<Edge>) -> Edge {
        let node = Box::new(node);
        let depth = 1 + edges.iter().map(|edge| edge.depth).max().unwrap_or(0);
        if depth > MAX_DEPTH {
            self.too_deep.get_or_insert(node.name.span);
            return Edge { label, node, isa, edges: Vec::new(), depth: 1 };
        }
        Edge { label, node, isa, edges, depth }
    }

    pub(super) fn path_source(&self, start: usize, path: Name, end: usize) -> Source {
        let arguments = vec![Argument { name: None, value: ArgumentValue::Text(path) }];
        Source { reader: None, arguments, span: self.span(start, end) }
    }
}
