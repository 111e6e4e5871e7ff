//! `from a × b`, where the factors are queries: a row for each combination of theirs.

use super::from::limited;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::frontend::check::answer::{Answer, Column};
use crate::frontend::check::checker::Checker;
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::grain::{Cause, Grain, Owner, Way};
use crate::frontend::check::nesting::answer_of;
use crate::frontend::check::node::{Node, ScopeId};
use crate::frontend::syntax::ast::Expr;
use crate::term::{Direction, Op, Output};

/// Nothing, unless each factor is a query.
pub fn product_of_answers(checker: &mut Checker, factors: &[Expr], scope: ScopeId) -> Outcome<Option<Answer>> {
    let answers: Vec<_> = factors.iter().map(|factor| answer_of(checker, factor, scope)).collect::<Outcome<_>>()?;
    let Some(answers) = answers.into_iter().collect::<Option<Vec<_>>>() else { return Ok(None) };
    let terms = &mut checker.terms;
    let sets: Vec<_> = answers.iter().map(|answer| limited(terms, answer)).collect();
    let mut columns: Vec<Column> = Vec::new();
    for (place, (answer, factor)) in answers.iter().zip(factors).enumerate() {
        let row = terms.proj(place);
        let node = Node::Answer(factor.as_name().map_or("subquery".into(), |name| name.text.clone()));
        let grain = Grain::Beyond(vec![Owner::new(row, node, Way::Written(vec![factor.span]), Cause::Column)]);
        for column in &answer.columns {
            let name = &column.output.name;
            if let Some(first) = columns.iter().find(|known| known.output.name == *name) {
                let error = Diagnostic::error(Code::DuplicateName, format!("two factors have a column `{name}`"));
                return fail(
                    error.at(column.span, "this one").at(first.span, "and this one").help("rename one with `as`"),
                );
            }
            let output = Output { value: terms.then(row, column.output.value), ..column.output.clone() };
            columns.push(Column { output, grain: grain.clone(), addends: Vec::new(), ..column.clone() });
        }
    }
    Ok(Some(Answer {
        scope,
        rows: terms.add(Op::Product, sets),
        columns,
        order: vec![(terms.id(), Direction::Ascending)],
        offset: 0,
        limit: None,
        checks: Vec::new(),
        is_combined: true,
    }))
}
