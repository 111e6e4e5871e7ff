//! Pieces of SQL that know when they need brackets.

use std::fmt::{self, Display, Formatter};

use crate::base::value::{Type, Value};

/// How tightly an expression binds. Operators that the engines rank differently stand low.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Or,
    And,
    Not,
    Comparison,
    /// A leading minus, which must never follow another.
    Signed,
    Sum,
    Product,
    Atom,
}

#[derive(Clone, Debug)]
pub struct Sql {
    pub text: String,
    pub ty: Type,
    pub level: Level,
    pub constant: Option<Value>,
    /// Whether the engine already holds it in its widest exact type.
    pub is_wide: bool,
}

impl Display for Sql {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl Sql {
    pub fn new(text: impl Into<String>, ty: Type, level: Level) -> Sql {
        Sql { text: text.into(), ty, level, constant: None, is_wide: false }
    }

    pub fn atom(text: impl Into<String>, ty: Type) -> Sql {
        Sql::new(text, ty, Level::Atom)
    }

    /// The text, in brackets unless it binds at least this tightly.
    pub fn at(&self, level: Level) -> String {
        if self.level >= level { self.text.clone() } else { format!("({})", self.text) }
    }

    pub fn typed(&self, ty: Type) -> Sql {
        Sql { ty, ..self.clone() }
    }

    pub fn whole_number(&self) -> Option<i128> {
        self.constant.as_ref().and_then(Value::units)
    }

    pub fn constant_text(&self) -> Option<&str> {
        if let Some(Value::Text(text)) = &self.constant { Some(text) } else { None }
    }
}

pub fn list<T: Display>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

/// A statement's lines. They are kept apart so that indenting never reaches into a string constant.
#[derive(Clone, Default)]
pub struct Lines(pub Vec<String>);

impl Lines {
    pub fn select(keyword: &str, items: Vec<String>) -> Lines {
        match &items[..] {
            [] => Lines(vec![format!("{keyword} 1 AS nothing")]),
            _ if items.iter().map(String::len).sum::<usize>() < 80 => {
                Lines(vec![format!("{keyword} {}", items.join(", "))])
            }
            [others @ .., last] => {
                let others = others.iter().map(|item| format!("  {item},"));
                Lines([keyword.to_string()].into_iter().chain(others).chain([format!("  {last}")]).collect())
            }
        }
    }

    pub fn line(mut self, line: impl Into<String>) -> Lines {
        self.0.push(line.into());
        self
    }

    /// Adds nothing if there are no items.
    pub fn clause(self, keyword: &str, items: &[String]) -> Lines {
        if items.is_empty() { self } else { self.then(Lines::select(keyword, items.to_vec())) }
    }

    pub fn then(mut self, more: Lines) -> Lines {
        self.0.extend(more.0);
        self
    }

    pub fn enclosed(self, opening: String, closing: String) -> Lines {
        let inner = self.0.into_iter().map(|line| format!("  {line}"));
        Lines([opening].into_iter().chain(inner).chain([closing]).collect())
    }
}
