//! What the grammar's actions call to make nodes. It bounds their depth, so that later stages may recurse.

use super::ast::*;
use crate::base::diagnostic::{Code, Diagnostic, FileId, Span};

/// How deep expressions and nested blocks may go.
pub const MAX_DEPTH: usize = 256;

pub struct Builder<'t> {
    text: &'t str,
    file: FileId,
    /// Where the item first went past [`MAX_DEPTH`].
    pub(super) too_deep: Option<Span>,
    /// The first form that parsed, but cannot stand where it does.
    pub(super) refusal: Option<Diagnostic>,
    /// The names after `over` that no `window` clause has defined yet.
    pub(super) unknown_windows: Vec<Name>,
}

impl<'t> Builder<'t> {
    pub(super) fn new(text: &'t str, file: FileId) -> Self {
        Builder { text, file, too_deep: None, refusal: None, unknown_windows: Vec::new() }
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
        let depth = match &kind {
            ExprKind::Select(query) => query.depth,
            _ => 1 + kind.children().iter().map(|child| child.depth).max().unwrap_or(0),
        };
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

    pub(super) fn call(&mut self, name: Name, arguments: Vec<Expr>) -> ExprKind {
        self.ordered_call(Call { name, quantifier: None, arguments, per: None, order: Vec::new() })
    }

    pub(super) fn ordered_call(&mut self, mut call: Call) -> ExprKind {
        call.name.text = call.name.word().into();
        if let Some(order) = call.order.first().filter(|_| &*call.name.text != "string_agg") {
            let error = Diagnostic::error(Code::WrongArguments, format!("`{}` takes no `order by`", call.name.text))
                .at(order.value.span, "only `string_agg` takes an order here")
                .help("for the value of the first or last row, write `arg_min(VALUE, KEY)` or `arg_max(VALUE, KEY)`");
            self.refusal.get_or_insert(error);
        }
        ExprKind::Call(Box::new(call))
    }

    /// A form that SQL writes with keywords, as a call of the function that means the same.
    pub(super) fn keyword_call(&mut self, function: &str, keywords: Span, arguments: Vec<Expr>) -> ExprKind {
        self.call(Name { text: function.into(), span: keywords }, arguments)
    }

    /// `value::type`.
    pub(super) fn cast(&mut self, colons: Span, value: Expr, ty: TypeName, end: usize) -> ExprKind {
        let typed = self.expr(value.span.start, ExprKind::As(value.into(), ty.into()), end);
        self.keyword_call("cast", colons, vec![typed])
    }

    /// `extract(part from moment)`.
    pub(super) fn extract(&mut self, keyword: Span, part: Name, moment: Expr) -> ExprKind {
        let part = self.expr(part.span.start, ExprKind::Text(part.text.to_lowercase().into()), part.span.end);
        self.keyword_call("date_part", keyword, vec![part, moment])
    }

    /// `left is [not] distinct from right`.
    pub(super) fn is_distinct(&mut self, keywords: Span, negated: bool, left: Expr, right: Expr) -> ExprKind {
        let start = left.span.start;
        let end = right.span.end;
        let test = self.keyword_call("is_distinct_from", keywords, vec![left, right]);
        if negated { ExprKind::Not(self.expr(start, test, end).into()) } else { test }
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
