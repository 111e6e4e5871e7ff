//! How a function or an aggregate is called: its names, its parameters and the type of its result.

use std::ops::RangeInclusive;

use crate::base::value::Type;

#[derive(Clone, Copy, Debug)]
pub struct Signature {
    pub name: &'static str,
    pub aliases: &'static [&'static str],
    pub written: Written,
    /// The optional ones come after the others, and only the last may repeat.
    pub parameters: &'static [Parameter],
}

/// How a query asks for an operation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Written {
    /// By its name or an alias.
    Call,
    /// With syntax of its own, such as `a + b`.
    Syntax(&'static str),
    /// Only the compiler makes it.
    Never,
}

#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    /// What help and SQL templates call it.
    pub name: &'static str,
    pub takes: Takes,
    pub occurs: Occurs,
    /// Whether the argument must be known before any row is read.
    pub is_constant: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Occurs {
    Once,
    Optional,
    /// Any number of times, or never.
    Repeated,
}

/// The values that a parameter takes, and what the checker converts them to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Takes {
    Any,
    /// Any type. All such arguments of a call are converted to one.
    Alike,
    /// As `Alike`, but the values are compared, which unrounded sums cannot be.
    Comparable,
    Exactly(Type),
    /// An int, a decimal or a float, as it is.
    Number,
    /// A number, converted to a float.
    Float,
    /// A date or a timestamp, as it is.
    Moment,
    /// A date or a timestamp, converted to a timestamp.
    Timestamp,
}

/// The type of a result.
#[derive(Clone, Copy, Debug)]
pub enum Gives {
    Always(Type),
    /// The type of the first argument.
    First,
    /// It follows from the arguments' types. `None` refuses them.
    Derived(fn(&[Type]) -> Option<Type>),
    /// Whoever makes the term states it. This test of the arguments' types and the result's stands in for the
    /// parameters, which then serve only for help.
    Stated(fn(&[Type], Type) -> bool),
}

impl Signature {
    pub(super) const fn new(name: &'static str, parameters: &'static [Parameter]) -> Signature {
        Signature { name, aliases: &[], written: Written::Call, parameters }
    }

    /// The names that a query can call it by.
    pub fn call_names(&self) -> Vec<&'static str> {
        match self.written {
            Written::Call => [&[self.name], self.aliases].concat(),
            Written::Syntax(_) | Written::Never => Vec::new(),
        }
    }

    pub fn is_called(&self, name: &str) -> bool {
        self.written == Written::Call && (self.name == name || self.aliases.contains(&name))
    }

    /// What stands between the brackets of a call, such as `text, start, [length]`.
    pub fn usage(&self) -> String {
        let shown = |parameter: &Parameter| match (parameter.occurs, parameter.name) {
            (Occurs::Once, name) => name.to_string(),
            (Occurs::Optional, name) => format!("[{name}]"),
            (Occurs::Repeated, "") => "...".to_string(),
            (Occurs::Repeated, name) => format!("{name}, ..."),
        };
        self.parameters.iter().map(shown).collect::<Vec<_>>().join(", ")
    }

    /// How many arguments a call may have.
    pub fn arity(&self) -> RangeInclusive<usize> {
        let least = self.parameters.iter().filter(|parameter| parameter.occurs == Occurs::Once).count();
        let repeats = self.parameters.last().is_some_and(|last| last.occurs == Occurs::Repeated);
        least..=if repeats { usize::MAX } else { self.parameters.len() }
    }

    /// The parameter of an argument, in a call that has a right number of them.
    pub fn parameter(&self, index: usize) -> Parameter {
        self.parameters[index.min(self.parameters.len() - 1)]
    }

    /// Whether arguments that have been converted already fit the parameters.
    fn admits(&self, args: &[Type]) -> bool {
        if !self.arity().contains(&args.len()) {
            return false;
        }
        let mut common = None;
        args.iter().enumerate().all(|(index, ty)| {
            let takes = self.parameter(index).takes;
            takes.admits(*ty) && (!takes.is_unified() || common.get_or_insert(*ty) == ty)
        })
    }

    /// Whether a term with arguments and a result of these types is well typed.
    pub(super) fn fits(&self, gives: Gives, args: &[Type], result: Type) -> bool {
        if let Gives::Stated(fits) = gives {
            return fits(args, result);
        }
        self.admits(args) && gives.for_arguments(args) == Some(result)
    }
}

impl Parameter {
    pub(super) const fn new(name: &'static str, takes: Takes) -> Parameter {
        Parameter { name, takes, occurs: Occurs::Once, is_constant: false }
    }

    pub(super) const fn optional(self) -> Parameter {
        Parameter { occurs: Occurs::Optional, ..self }
    }

    pub(super) const fn repeated(self) -> Parameter {
        Parameter { occurs: Occurs::Repeated, ..self }
    }

    pub(super) const fn constant(self) -> Parameter {
        Parameter { is_constant: true, ..self }
    }
}

impl Takes {
    /// Whether the argument is converted to one type with the others of its kind.
    pub fn is_unified(self) -> bool {
        matches!(self, Takes::Alike | Takes::Comparable)
    }

    /// Whether a converted argument may have this type.
    fn admits(self, ty: Type) -> bool {
        match self {
            Takes::Any | Takes::Alike => true,
            Takes::Comparable => ty != Type::Precise,
            Takes::Exactly(wanted) => ty == wanted,
            Takes::Number => ty.is_number(),
            Takes::Float => ty == Type::Float,
            Takes::Moment => matches!(ty, Type::Date | Type::Timestamp),
            Takes::Timestamp => ty == Type::Timestamp,
        }
    }
}

impl Gives {
    /// The type of the result, if the arguments' types decide it.
    pub fn for_arguments(self, args: &[Type]) -> Option<Type> {
        match self {
            Gives::Always(ty) => Some(ty),
            Gives::First => args.first().copied(),
            Gives::Derived(derive) => derive(args),
            Gives::Stated(_) => None,
        }
    }
}

/// Short ways to write parameters and results in the tables.
pub(super) mod words {
    use super::{Gives, Parameter, Takes, Type};

    pub const BOOL: Gives = Gives::Always(Type::Bool);
    pub const INT: Gives = Gives::Always(Type::Int);
    pub const FLOAT: Gives = Gives::Always(Type::Float);
    pub const TEXT: Gives = Gives::Always(Type::Text);
    pub const PRECISE: Gives = Gives::Always(Type::Precise);

    pub const fn any(name: &'static str) -> Parameter {
        Parameter::new(name, Takes::Any)
    }

    pub const fn alike(name: &'static str) -> Parameter {
        Parameter::new(name, Takes::Alike)
    }

    pub const fn comparable(name: &'static str) -> Parameter {
        Parameter::new(name, Takes::Comparable)
    }

    pub const fn boolean(name: &'static str) -> Parameter {
        Parameter::new(name, Takes::Exactly(Type::Bool))
    }

    pub const fn int(name: &'static str) -> Parameter {
        Parameter::new(name, Takes::Exactly(Type::Int))
    }

    pub const fn text(name: &'static str) -> Parameter {
        Parameter::new(name, Takes::Exactly(Type::Text))
    }

    pub const fn precise(name: &'static str) -> Parameter {
        Parameter::new(name, Takes::Exactly(Type::Precise))
    }

    pub const fn number(name: &'static str) -> Parameter {
        Parameter::new(name, Takes::Number)
    }

    pub const fn float(name: &'static str) -> Parameter {
        Parameter::new(name, Takes::Float)
    }

    pub const fn moment(name: &'static str) -> Parameter {
        Parameter::new(name, Takes::Moment)
    }

    pub const fn timestamp(name: &'static str) -> Parameter {
        Parameter::new(name, Takes::Timestamp)
    }
}
