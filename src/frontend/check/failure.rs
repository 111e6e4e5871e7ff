//! How a part of the checker says that it could not go on.

use crate::base::diagnostic::{Diagnostic, closest};

pub enum Failure {
    New(Box<Diagnostic>),
    /// It depends on something whose error has been reported already.
    Reported,
}

pub type Outcome<T> = Result<T, Failure>;

impl From<Diagnostic> for Failure {
    fn from(diagnostic: Diagnostic) -> Failure {
        Failure::New(Box::new(diagnostic))
    }
}

impl Failure {
    pub fn amend(self, change: impl FnOnce(Diagnostic) -> Diagnostic) -> Failure {
        match self {
            Failure::New(diagnostic) => change(*diagnostic).into(),
            Failure::Reported => Failure::Reported,
        }
    }

    pub fn report(self, diagnostics: &mut Vec<Diagnostic>) {
        if let Failure::New(diagnostic) = self
            && !diagnostics.contains(&diagnostic)
        {
            diagnostics.push(*diagnostic);
        }
    }
}

pub fn fail<T>(diagnostic: Diagnostic) -> Outcome<T> {
    Err(diagnostic.into())
}

/// Adds "did you mean", or else the choices if they are few.
pub fn suggest<'a>(error: Diagnostic, name: &str, choices: impl IntoIterator<Item = &'a str>) -> Diagnostic {
    let mut choices: Vec<&str> = choices.into_iter().collect();
    if let Some(close) = closest(name, choices.iter().copied()) {
        return error.help(format!("did you mean `{close}`?"));
    }
    choices.sort_unstable();
    choices.dedup();
    if (1..=24).contains(&choices.len()) { error.help(format!("choose from {}", list(choices, "or"))) } else { error }
}

/// `a`, `b` and `c`.
pub fn list(items: impl IntoIterator<Item = impl std::fmt::Display>, conjunction: &str) -> String {
    let mut items: Vec<String> = items.into_iter().map(|item| format!("`{item}`")).collect();
    let last = items.pop().unwrap_or_default();
    if items.is_empty() { last } else { format!("{} {conjunction} {last}", items.join(", ")) }
}
