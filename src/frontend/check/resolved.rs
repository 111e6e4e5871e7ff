//! What each item was lowered to. An item is checked when it is first used, so cycles are found here.

use std::rc::Rc;

use foldhash::HashMap;

use super::answer::Answer;
use super::failure::{Failure, Outcome, fail, list};
use super::function::Function;
use super::graph::Name;
use super::lower::lets::Let;
use super::lower::tables::Table;
use super::lower::triple::Triple;
use super::node::ScopeId;
use super::tree::Tree;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::syntax::ast;
use crate::term::TermId;

#[derive(Default)]
pub struct Resolved {
    pub params: Memo<Function>,
    pub lets: Memo<Let>,
    pub trees: Memo<Tree>,
    pub measures: Memo<Table>,
    pub answers: Memo<Answer>,
    /// The selects inside other queries, by where they stand.
    pub nested: HashMap<Span, Rc<Answer>>,
    /// A tuple is visited once to find an expression's source, and again to read it there.
    pub triples: HashMap<(ScopeId, Span), Rc<[Triple]>>,
    /// Each triple, by the term of its value.
    pub triple_values: HashMap<TermId, Rc<Triple>>,
    /// The items being checked, outermost first.
    open: Vec<Name>,
}

/// The results for the items of one kind.
pub struct Memo<T>(HashMap<Name, State<T>>);

/// Picks the memo for one kind of item.
pub type MemoOf<T> = fn(&mut Resolved) -> &mut Memo<T>;

enum State<T> {
    Open,
    Done(Rc<T>),
    Failed,
}

impl<T> Default for Memo<T> {
    fn default() -> Self {
        Memo(HashMap::default())
    }
}

impl<T> Memo<T> {
    /// The item's result, if it was checked without an error.
    pub fn get(&self, name: &Name) -> Option<&T> {
        match self.0.get(name)? {
            State::Done(value) => Some(value),
            State::Open | State::Failed => None,
        }
    }

    fn set(&mut self, name: &ast::Name, state: State<T>) {
        self.0.insert(name.text.clone(), state);
    }
}

impl Resolved {
    /// The item's outcome, if it is known. If not, the caller must check it and then call [`Resolved::finish`].
    pub fn begin<T>(&mut self, memo: MemoOf<T>, name: &ast::Name) -> Option<Outcome<Rc<T>>> {
        match memo(self).0.get(&name.text) {
            Some(State::Done(value)) => Some(Ok(value.clone())),
            Some(State::Failed) => Some(Err(Failure::Reported)),
            Some(State::Open) => {
                memo(self).set(name, State::Failed);
                Some(fail(self.cycle(name)))
            }
            None => {
                memo(self).set(name, State::Open);
                self.open.push(name.text.clone());
                None
            }
        }
    }

    pub fn finish<T>(&mut self, memo: MemoOf<T>, name: &ast::Name, outcome: &Outcome<Rc<T>>) {
        self.open.pop();
        let state = match outcome {
            Ok(value) => State::Done(value.clone()),
            Err(_) => State::Failed,
        };
        memo(self).set(name, state);
    }

    fn cycle(&self, name: &ast::Name) -> Diagnostic {
        let start = self.open.iter().rposition(|open| *open == name.text).unwrap_or(0);
        let error = Diagnostic::error(Code::Cycle, format!("`{}` is defined in terms of itself", name.text));
        let error = error.at(name.span, "this closes the cycle");
        match &self.open[start + 1..] {
            [] => error,
            others => error.note(format!("the cycle goes through {}", list(others.iter().take(20), "and"))),
        }
    }
}
