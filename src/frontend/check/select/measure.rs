//! Measures: each is computed over its own node, whatever node the query reads.

use std::rc::Rc;

use super::level::{AnswerRow, Calls, Groups, Level};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::check::checker::{Checker, Context};
use crate::frontend::check::failure::{Failure, Outcome, fail};
use crate::frontend::check::node::{Function, Node, ScopeId, add_new};
use crate::frontend::syntax::ast::{self, Expr, ItemKind};
use crate::term::TermId;

impl Checker<'_> {
    /// Checks a measure on its own, and gives its node.
    pub fn measure_node(&mut self, used: &ast::Name) -> Outcome<Rc<Node>> {
        let Some(ItemKind::Measure { name, on, value }) = self.global(used) else { return Err(Failure::Reported) };
        self.once(
            |this| &mut this.measures,
            used,
            |this| {
                let cx = Context::new(ScopeId::DATABASE, this.node_named(on, ScopeId::DATABASE)?);
                if this.calls(value, &cx) == Calls::None {
                    this.read(value, &cx)?;
                    let written = this.quote(value.span);
                    return fail(
                        Diagnostic::error(Code::Meaningless, format!("the measure `{}` aggregates nothing", name.text))
                            .at(value.span, format!("this has a value for each `{}`", cx.node))
                            .help(format!("write `sum({written})`, or make it a `let`")),
                    );
                }
                // Grouped by its own node, everything that can be read there is determined.
                let set = this.elements(cx.scope, &cx.node);
                let id = this.terms.id();
                let keys = this.terms.parts(cx.node.arity());
                let shape = AnswerRow::Groups(Groups::new(&cx, set, keys, id));
                let level = Level { shape, answer: None, applied: Vec::new(), keys: Rc::default() };
                let checks = this.checks.len();
                let outcome = this.read(value, &cx.over(level));
                this.checks.truncate(checks);
                outcome.map(|_| cx.node)
            },
        )
    }

    pub(super) fn measure(&mut self, name: &ast::Name, groups: &Groups, level: &Level) -> Outcome<Function> {
        self.refer_to_item(name);
        let node = self.measure_node(name)?;
        let Some(ItemKind::Measure { value, .. }) = self.global(name) else { return Err(Failure::Reported) };
        let base = groups.outer.as_deref().filter(|_| groups.filters.is_empty() && !groups.node.is_same(&node));
        let own = self.groups_at(&node, base.unwrap_or(groups), name)?;
        let cx = Context::new(ScopeId::DATABASE, own.node.clone()).over(level.with(own));
        let mut function = self
            .read(value, &cx)
            .map_err(|failure| failure.amend(|error| error.at(name.span, "the measure is used here")))?;
        function.naming.title = Some(name.text.clone());
        Ok(function)
    }

    /// The same groups, holding elements of a measure's node.
    fn groups_at(&mut self, node: &Node, groups: &Groups, name: &ast::Name) -> Outcome<Groups> {
        let database = ScopeId::DATABASE;
        let span = name.span;
        let amend =
            |failure: Failure| failure.amend(|error| error.note(format!("`{}` is a measure on `{node}`", name.text)));
        for scope in [groups.scope, database] {
            if self.leads_to(scope, &groups.node, node) {
                let step = self.reach(node, span, &Context::new(scope, groups.node.clone())).map_err(amend)?;
                return self.coarser(node, &step, groups);
            }
        }
        if self.leads_to(database, node, &groups.node) {
            let step = self.reach(&groups.node, span, &Context::new(database, node.clone())).map_err(amend)?;
            return self.finer(node, &step, groups, name);
        }
        fail(
            Diagnostic::error(
                Code::NoPath,
                format!("the measure `{}` cannot be used from `{}`", name.text, groups.node),
            )
            .at(span, format!("it is on `{node}`, and neither node leads to the other"))
            .help("select from a node that both lead to"),
        )
    }

    fn filtered(&mut self, groups: &Groups, conditions: &[TermId]) -> Groups {
        let conditions = self.terms.then_each(groups.to_node, conditions);
        Groups { set: self.terms.filter(groups.set, &conditions), filters: Vec::new(), ..groups.clone() }
    }

    /// The query's node leads to the measure's: each one that a group reaches counts once.
    fn coarser(&mut self, node: &Node, step: &Function, groups: &Groups) -> Outcome<Groups> {
        let mut conditions = Vec::new();
        for (condition, written_at) in &groups.filters {
            add_new(&mut conditions, &self.conditions(condition, written_at)?);
        }
        let base = self.filtered(groups, &conditions);
        let mut own = Groups { scope: ScopeId::DATABASE, node: node.clone(), ..base.clone() };
        own.to_node = self.terms.then(groups.to_node, step.term);
        if groups.node.is_same(node) {
            own.outer = if conditions.is_empty() { groups.outer.clone() } else { None };
            return Ok(own);
        }
        let elements = self.elements(ScopeId::DATABASE, node);
        let id = self.terms.id();
        own.is_element = Some(self.terms.member(id, elements));
        if !self.is_one_to_one(step.term, &groups.node) {
            let slots = self.terms.parts(node.arity());
            let slots = self.terms.then_each(own.to_node, &slots);
            let mut row = own.keys.clone();
            add_new(&mut row, &slots);
            let parts = self.distinct_rows(&mut own, &row);
            let place = |slot: &TermId| row.iter().position(|term| term == slot).map(|index| parts[index]);
            own.to_node = self.terms.tuple_on(&slots.iter().filter_map(place).collect::<Vec<_>>(), row.len());
            own.omitted.clear();
        }
        Ok(Groups { outer: Some(Rc::new(base)), ..own })
    }

    /// The measure's node leads to the query's: it covers those whose value there is in the group.
    fn finer(&mut self, node: &Node, step: &Function, groups: &Groups, name: &ast::Name) -> Outcome<Groups> {
        let cx = Context::new(ScopeId::DATABASE, node.clone());
        let mut coarse = Vec::new();
        let mut fine = Vec::new();
        for (condition, written_at) in &groups.filters {
            self.place_filter(condition, written_at, step.term, &cx, &mut coarse, &mut fine)?;
        }
        let mut base = self.filtered(groups, &coarse);
        let outer = fine.is_empty().then(|| Rc::new(base.clone()));
        let mut set = base.set;
        if !self.terms.is_id(groups.to_node) {
            // The keys are needed as functions of the node that the measure's node leads to.
            let own = self.terms.parts(groups.node.arity());
            let own = self.terms.then_each(groups.to_node, &own);
            let by_node = |key: &TermId| crate::frontend::check::factor::through(&mut self.terms, *key, &own, 1);
            base.keys = groups.keys.iter().map(by_node).collect::<Option<_>>().ok_or_else(|| {
                Diagnostic::error(Code::NotDetermined, format!("`{}` cannot be split among these groups", name.text))
                    .at(name.span, format!("one `{}` may be in several of them", groups.node))
            })?;
            set = self.terms.image(set, groups.to_node);
        }
        // A tree that has the measure's node decides which of its elements there are.
        let elements = self.stored_elements(groups.scope, node).unwrap_or_else(|| self.elements(cx.scope, node));
        fine.insert(0, self.terms.member(step.term, set));
        let set = self.terms.filter(elements, &fine);
        let id = self.terms.id();
        self.count_left_out(node, elements, step, &groups.node, name.span);
        let keys = self.terms.then_each(step.term, &base.keys);
        let omitted = self.terms.then_each(step.term, &base.omitted);
        Ok(Groups { omitted, outer, ..Groups::new(&cx, set, keys, id) })
    }

    /// A filter is read at the finer node. If it says the same at the coarser one, it is applied there.
    fn place_filter(
        &mut self,
        condition: &Expr,
        written_at: &Context,
        step: TermId,
        finer: &Context,
        coarse: &mut Vec<TermId>,
        fine: &mut Vec<TermId>,
    ) -> Outcome<()> {
        let at_finer =
            self.conditions(condition, &Context { scope: finer.scope, node: finer.node.clone(), ..written_at.clone() });
        match (at_finer, self.conditions(condition, written_at)) {
            (Ok(conditions), Ok(own)) => {
                let parts = self.terms.parts(written_at.node.arity());
                let keys = self.terms.then_each(step, &parts);
                let arity = finer.node.arity();
                let mut through = |term: TermId, keys: &[TermId], arity| {
                    crate::frontend::check::factor::through(&mut self.terms, term, keys, arity)
                };
                let same = conditions.len() == own.len()
                    && conditions
                        .iter()
                        .zip(&own)
                        .all(|(a, b)| through(*a, &keys, arity) == through(*b, &parts, parts.len()));
                if same { add_new(coarse, &own) } else { add_new(fine, &conditions) }
            }
            (Ok(conditions), Err(_)) => add_new(fine, &conditions),
            // The query's own scope may have names that the database lacks.
            (Err(_), Ok(own)) if written_at.scope != finer.scope => add_new(coarse, &own),
            (Err(failure), _) => return Err(failure),
        }
        Ok(())
    }

    /// Warns at run time of the elements that no group has.
    fn count_left_out(&mut self, node: &Node, elements: TermId, step: &Function, coarser: &Node, span: Span) {
        let cx = Context::new(ScopeId::DATABASE, node.clone());
        let targets = self.elements(cx.scope, coarser);
        let linked = self.terms.member(step.term, targets);
        let unlinked = self.terms.not(linked);
        let rows = self.terms.filter(elements, &[unlinked]);
        let report = Diagnostic::warning(
            Code::RowsLeftOut,
            format!("a measure leaves out each `{node}` whose `{coarser}` is null or dangling"),
        )
        .at(span, format!("no `{coarser}` has them"))
        .help(format!("select from `{node}` to count them too"));
        let shown = [self.identity(&cx), step.clone()];
        let check = self.check_of(rows, node, &shown, report);
        self.checks.push(check);
    }
}
