//! Warnings for `treeq check` about data that makes totals land under null.

use super::DataChecks;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::Type;
use crate::frontend::check::function::Function;
use crate::frontend::check::graph::{Name, Vertex};
use crate::frontend::check::node::Node;
use crate::term::{AggOp, Check, Op, Prim, TermId};

/// An edge or a factor, as a way to a node that trees list.
struct Link<'g> {
    from: &'g Vertex,
    rows: TermId,
    term: TermId,
    to: &'g Name,
    span: Span,
}

impl DataChecks<'_> {
    pub fn hygiene_checks(&mut self) -> Vec<Check> {
        let graph = &self.database.graph;
        let mut checks = Vec::new();
        for from in &graph.vertices {
            let mut links: Vec<Link> = from
                .edges
                .iter()
                .map(|edge| Link { from, rows: edge.rows, term: edge.term, to: &edge.to, span: edge.span })
                .collect();
            for (index, to) in from.names.iter().enumerate().filter(|_| from.is_product()) {
                links.push(Link { from, rows: from.elements, term: self.terms.proj(index), to, span: from.span });
            }
            for link in links {
                if let Some(listed) = graph.lineage(link.to).map(|node| &graph.vertices[node]).find(|node| node.is_root)
                {
                    checks.extend(self.link_checks(&link, listed));
                }
            }
            if from.is_root && from.types == [Type::Text] {
                checks.push(self.near_duplicates(from));
            }
        }
        checks
    }

    /// A text without its letter case and surrounding spaces.
    fn folded(&mut self) -> TermId {
        let id = self.terms.id();
        let trimmed = self.terms.call(Prim::Trim, Type::Text, &[id]);
        self.terms.call(Prim::Lower, Type::Text, &[trimmed])
    }

    fn link_checks(&mut self, link: &Link, listed: &Vertex) -> Vec<Check> {
        let node = Node::Named(link.to.clone(), listed.types[0]);
        let target = listed.title();
        let values = self.terms.image(link.rows, link.term);
        let values = self.terms.without_null(values);
        let dangling = self.terms.except(values, listed.elements);
        let uses = self.terms.count_rows(link.rows, link.term);
        let mut shown = vec![Function::key_of(self.terms, &node), Function::titled(uses, Type::Int, "rows")];
        let report = Diagnostic::warning(
            Code::DanglingLink,
            format!("`{}` links to keys that `{target}` does not have", link.from.title()),
        )
        .at(link.span, "these links dangle")
        .note(format!("their rows are kept, and every edge of `{target}` is null for them"));
        let mut checks = vec![self.check_of(dangling, &node, &shown, report)];
        if listed.types == [Type::Text] {
            let folded = self.folded();
            let id = self.terms.id();
            let meant = self.terms.add(Op::Agg(AggOp::Min, Type::Text), [listed.elements, folded, id]);
            let meant = self.terms.then(folded, meant);
            let nearly = self.terms.is_present(meant);
            shown.push(Function::titled(meant, Type::Text, "nearly"));
            let report = Diagnostic::warning(
                Code::NearlyMatchingLink,
                format!("some links miss their `{target}` only by letter case or spaces"),
            )
            .at(link.span, "keys are matched exactly, so these dangle")
            .help("spell them alike in both sources");
            let rows = self.terms.filter(dangling, &[nearly]);
            checks.push(self.check_of(rows, &node, &shown, report));
        }
        checks
    }

    fn near_duplicates(&mut self, vertex: &Vertex) -> Check {
        let node = Node::of_vertex(vertex);
        let folded = self.folded();
        let alike = self.terms.count_rows(vertex.elements, folded);
        let several = [self.terms.then(folded, alike), self.terms.int(1)];
        let several = self.terms.test(Prim::Gt, &several);
        let rows = self.terms.filter(vertex.elements, &[several]);
        let key = Function::key_of(self.terms, &node);
        let report = Diagnostic::warning(
            Code::NearlyEqualKeys,
            format!("some keys of `{node}` differ only in letter case or spaces"),
        )
        .at(vertex.span, "each counts as one of its own");
        self.check_of(rows, &node, &[key], report)
    }
}
