//! Checks every item of a file, and puts the program together.

use super::Entry;
use super::answer::answer_named;
use super::checker::Checker;
use super::constraint::require::lower_require;
use super::failure::Outcome;
use super::items::name_of;
use super::load::Loaded;
use super::lower::lets::let_named;
use super::lower::params::param_named;
use super::nesting::Nesting;
use super::select::measure::measure_table;
use super::subject::{TreeShape, lower_subject};
use super::tree::algebra::tree_named;
use crate::base::diagnostic::Severity;
use crate::frontend::syntax::ast::{Expr, ItemKind};
use crate::term::{Check, Program, Query};

/// The program, which is whole only if no error was reported, and the shape of each subject that is a tree.
pub fn check_program(
    checker: &mut Checker,
    entry: &Entry,
    items: &[&Loaded],
    subjects: &[Expr],
) -> (Program, Vec<Option<TreeShape>>) {
    let mut program = Program { checks: checker.data_checks().inheritance_checks(), ..Program::default() };
    for loaded in items {
        if let Err(failure) = check_item(checker, entry, loaded, subjects.is_empty(), &mut program) {
            failure.report(&mut checker.diagnostics);
        }
    }
    let mut shapes = Vec::new();
    for subject in subjects {
        match lower_subject(checker, subject) {
            Ok((query, shape)) => {
                program.queries.push(query);
                shapes.push(shape);
            }
            Err(failure) => failure.report(&mut checker.diagnostics),
        }
    }
    let read = checker.terms.reachable(program.all_queries().flat_map(Query::terms));
    let database = checker.database;
    for shared in &database.shared_edges {
        let edge = &database.graph.vertices[shared.vertex].edges[shared.edge];
        if entry.thorough || read[edge.term.index()] || shared.copies.iter().all(|copy| read[copy.term.index()]) {
            program.checks.splice(0..0, checker.data_checks().agreement_checks(shared));
        }
    }
    if entry.thorough {
        program.checks.extend(checker.data_checks().hygiene_checks());
    }
    program.terms = checker.terms.extract(program.all_queries_mut().flat_map(Query::terms_mut));
    program.clock = checker.today.map(|(_, span)| span);
    (Program { catalog: database.catalog.clone(), ..program }, shapes)
}

fn check_item(
    checker: &mut Checker,
    entry: &Entry,
    loaded: &Loaded,
    runs_queries: bool,
    program: &mut Program,
) -> Outcome<()> {
    let item = &loaded.item;
    checker.nesting = Nesting::default();
    checker.checks.clear();
    if let ItemKind::Require { context, condition, determines } = &item.kind {
        let requirement = lower_require(checker, context, condition, determines.as_deref())?;
        program.checks.extend(checker.checks.drain(..).filter(|check| check.report.severity == Severity::Error));
        program.checks.push(requirement);
    }
    let Some(name) = name_of(item) else { return Ok(()) };
    match &item.kind {
        ItemKind::Param { .. } => param_named(checker, name).map(drop),
        ItemKind::Let { .. } => let_named(checker, name).map(drop),
        ItemKind::Measure { .. } => measure_table(checker, name).map(drop),
        ItemKind::View { .. } if checker.items.globals.contains_key(&name.text) => tree_named(checker, name).map(drop),
        ItemKind::Query(_) => {
            let answer = answer_named(checker, name)?;
            if runs_queries && !loaded.imported {
                program.queries.push(answer.query(&name.text, name.span));
                if entry.asks_for(name) {
                    add_checks(&mut program.checks, &answer.checks);
                }
            }
            Ok(())
        }
        _ => Ok(()),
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
