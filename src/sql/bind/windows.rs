//! `over (...)`, named windows and frames.

use sqlparser::ast::{self, NamedWindowExpr, WindowFrameBound, WindowFrameUnits, WindowType};

use super::Binder;
use super::scope::Scope;
use super::select::refuse_windows;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::check::{FunctionKind, function_kind};
use crate::sql::algebra::{Expr, Function, Op, Outcome, unsupported};
use crate::sql::relations::same_name;

#[derive(Default)]
struct Clauses<'a> {
    partition: &'a [ast::Expr],
    order: &'a [ast::OrderByExpr],
    frame: Option<&'a ast::WindowFrame>,
}

impl Binder<'_, '_> {
    pub(super) fn window(
        &mut self,
        function: Function,
        mut args: Vec<Expr>,
        over: &WindowType,
        span: Span,
        scope: &Scope,
    ) -> Outcome<Expr> {
        let clauses = match over {
            WindowType::WindowSpec(spec) => self.clauses(spec, &scope.windows)?,
            WindowType::NamedWindow(name) => self.named_window(name, &scope.windows)?,
        };
        // The select's own keys do not hide its columns here.
        let scope = &scope.of_rows();
        args.extend(self.exprs(clauses.partition, scope)?.into_iter().map(|key| key.inside(Op::Partition)));
        for key in clauses.order {
            let value = self.expr(&key.expr, scope)?;
            args.push(self.sort(value, &key.options)?);
        }
        args.iter().try_for_each(|arg| refuse_windows(arg, "another window"))?;
        // Ranks and neighbours are the same in any frame.
        let takes_frame =
            function_kind(&function.name) != Some(FunctionKind::Window) || function.name.ends_with("_value");
        let frame = match clauses.frame.filter(|_| takes_frame) {
            Some(frame) => self.frame(frame, span)?,
            None => String::new(),
        };
        Ok(Expr::new(Op::Window(function, frame), args, span))
    }

    /// A window may build on one that is named earlier.
    fn clauses<'a>(
        &mut self,
        spec: &'a ast::WindowSpec,
        named: &'a [ast::NamedWindowDefinition],
    ) -> Outcome<Clauses<'a>> {
        let base =
            spec.window_name.as_ref().map(|name| self.named_window(name, named)).transpose()?.unwrap_or_default();
        Ok(Clauses {
            partition: if spec.partition_by.is_empty() { base.partition } else { &spec.partition_by },
            order: if spec.order_by.is_empty() { base.order } else { &spec.order_by },
            frame: spec.window_frame.as_ref().or(base.frame),
        })
    }

    fn named_window<'a>(&mut self, name: &ast::Ident, named: &'a [ast::NamedWindowDefinition]) -> Outcome<Clauses<'a>> {
        let Some(place) = named.iter().position(|window| same_name(&window.0.value, &name.value)) else {
            let error = Diagnostic::error(Code::UnknownName, format!("unknown window `{}`", name.value));
            return Err(error.at(self.span(name.span), "no `window` clause names it"));
        };
        self.nested(|binder| match &named[place].1 {
            NamedWindowExpr::NamedWindow(other) => binder.named_window(other, &named[..place]),
            NamedWindowExpr::WindowSpec(spec) => binder.clauses(spec, &named[..place]),
        })
    }

    fn frame(&mut self, frame: &ast::WindowFrame, span: Span) -> Outcome<String> {
        let unit = match frame.units {
            WindowFrameUnits::Rows => "rows",
            WindowFrameUnits::Range => "range",
            WindowFrameUnits::Groups => return unsupported("a frame in `groups`", span),
        };
        let start = self.bound(&frame.start_bound)?;
        let end = self.bound(frame.end_bound.as_ref().unwrap_or(&WindowFrameBound::CurrentRow))?;
        Ok(format!("{unit} between {start} and {end}"))
    }

    fn bound(&mut self, bound: &WindowFrameBound) -> Outcome<String> {
        let (distance, side) = match bound {
            WindowFrameBound::CurrentRow => return Ok("current row".into()),
            WindowFrameBound::Preceding(distance) => (distance, "preceding"),
            WindowFrameBound::Following(distance) => (distance, "following"),
        };
        let Some(distance) = distance else { return Ok(format!("unbounded {side}")) };
        let scope = Scope::default();
        let (count, unit) = match self.interval(distance, &scope)? {
            None => (self.expr(distance, &scope)?, None),
            Some(parts) if parts.len() == 1 => (parts[0].0.clone(), Some(parts[0].1)),
            Some(_) => return unsupported("a frame with an interval of several units", self.near),
        };
        match (count.op, unit) {
            (Op::Literal(count), Some(unit)) => Ok(format!("interval {count} {unit} {side}")),
            (Op::Literal(count), None) => Ok(format!("{count} {side}")),
            _ => unsupported("a frame whose size is not a plain number", self.near),
        }
    }
}
