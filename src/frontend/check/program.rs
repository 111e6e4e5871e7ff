//! Checks every item of a file, and puts the program together.

use super::checker::{Checker, name_of};
use super::failure::{Outcome, suggest};
use super::load::Loaded;
use super::{Entry, TreeShape};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::frontend::syntax::ast::{Expr, ItemKind};
use crate::term::{Check, Program, Query};

impl<'a> Checker<'a> {
    /// The program, which is whole only if no error was reported, and the shape of each subject that is a tree.
    pub fn program(
        &mut self,
        entry: &'a Entry,
        items: &[Loaded],
        subjects: &[Expr],
    ) -> (Program, Vec<Option<TreeShape>>) {
        self.take_params(entry);
        let mut program = Program { checks: self.inheritance_checks(), ..Program::default() };
        for loaded in items {
            if let Err(failure) = self.item(loaded, subjects.is_empty(), &mut program) {
                failure.report(&mut self.diagnostics);
            }
        }
        let mut shapes = Vec::new();
        for subject in subjects {
            match self.subject(subject) {
                Ok((query, shape)) => {
                    program.queries.push(query);
                    shapes.push(shape);
                }
                Err(failure) => failure.report(&mut self.diagnostics),
            }
        }
        let read = self.terms.reachable(program.all_queries().flat_map(Query::terms));
        let database = self.database;
        for shared in &database.shared_edges {
            let edge = &database.graph.vertices[shared.vertex].edges[shared.edge];
            if entry.thorough || read[edge.term.index()] || shared.copies.iter().all(|copy| read[copy.term.index()]) {
                program.checks.splice(0..0, self.agreement_checks(shared));
            }
        }
        if entry.thorough {
            program.checks.extend(self.hygiene_checks());
        }
        program.terms = self.terms.extract(program.all_queries_mut().flat_map(Query::terms_mut));
        (Program { catalog: database.catalog.clone(), ..program }, shapes)
    }

    fn take_params(&mut self, entry: &'a Entry) {
        for (name, value) in &entry.params {
            self.overrides.insert(name, value);
            let is_param = |kind: &ItemKind| matches!(kind, ItemKind::Param { .. } | ItemKind::Broken { .. });
            if !self.globals.get(name.as_str()).is_some_and(|item| is_param(&item.kind)) {
                let params = self.globals.iter().filter(|(_, item)| is_param(&item.kind)).map(|(name, _)| &**name);
                let error =
                    Diagnostic::error(Code::Usage, format!("--param {name}: the file declares no `param {name}`"));
                self.diagnostics.push(suggest(error, name, params));
                self.wrong_command_line = true;
            }
        }
    }

    fn item(&mut self, loaded: &Loaded, runs_queries: bool, program: &mut Program) -> Outcome<()> {
        let item = &loaded.item;
        if let ItemKind::Require { context, condition, determines } = &item.kind {
            program.checks.push(self.require(context, condition, determines.as_deref())?);
        }
        let Some(name) = name_of(item) else { return Ok(()) };
        match &item.kind {
            ItemKind::Param { .. } => self.param(name).map(drop),
            ItemKind::Let { .. } => self.let_named(name).map(drop),
            ItemKind::Measure { .. } => self.measure_node(name).map(drop),
            ItemKind::View { .. } if self.globals.contains_key(&name.text) => self.tree_named(name).map(drop),
            ItemKind::Query(_) => {
                let answer = self.answer_named(name)?;
                if runs_queries && !loaded.imported {
                    program.queries.push(answer.query(&name.text, name.span));
                    add_checks(&mut program.checks, &answer.checks);
                }
                Ok(())
            }
            _ => Ok(()),
        }
    }
}

/// Adds those that are not there yet: several queries may warn of the same rows.
fn add_checks(known: &mut Vec<Check>, more: &[Check]) {
    for check in more {
        let is_same = |other: &Check| {
            other.offenders.rows == check.offenders.rows && other.report.message == check.report.message
        };
        if !known.iter().any(is_same) {
            known.push(check.clone());
        }
    }
}
