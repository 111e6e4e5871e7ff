//! Scalar functions. `table` says everything about each of them, and the rest of treeq reads it from there.

mod entry;
mod shorthand;
mod spelling;
mod table;

pub use entry::{CalendarRole, Cost, Faults, Function, ResultValues};
pub use shorthand::{Shorthand, ShorthandEntry};
pub use spelling::{Dialect, DomainCheck, Spelling, Spellings};
pub use table::Prim;
pub(crate) use table::ordinary_function;

use super::{Manual, Period, Signature};
use crate::base::value::Type;

impl Prim {
    /// One value for each entry of the table.
    pub fn all() -> Vec<Prim> {
        Prim::variants()
    }

    pub fn entry(self) -> &'static Function {
        self.declared()
    }

    /// Its name in saved plans, such as `iso_week` or `is_null`.
    pub fn name(self) -> &'static str {
        self.entry().signature.name
    }

    /// The inverse of [`Prim::name`]. A query's names are looked up with [`Callee::named`].
    pub fn named(name: &str) -> Option<Prim> {
        Prim::all().into_iter().find(|prim| prim.name() == name)
    }

    /// The type of the result, if that is the same for all arguments.
    pub fn fixed_type(self) -> Option<Type> {
        if let super::Gives::Always(ty) = self.entry().gives { Some(ty) } else { None }
    }

    /// Whether a call with arguments and a result of these types is well typed.
    pub fn fits(self, args: &[Type], result: Type) -> bool {
        self.entry().signature.fits(self.entry().gives, args, result)
    }

    /// Whether the result is null when any argument is.
    pub fn propagates_null(self) -> bool {
        self.entry().propagates_null
    }

    /// Whether everyday values can make it fault, so that it should not be computed for rows that do not ask for it.
    /// `first` is the type of the first argument, if that is known.
    pub fn is_risky(self, first: Option<Type>) -> bool {
        match self.entry().faults {
            Faults::Rarely => false,
            Faults::OutsideDomain => true,
            Faults::FromTextOrFloat => matches!(first, Some(Type::Text | Type::Float)),
        }
    }

    pub fn cost(self) -> Cost {
        self.entry().cost
    }

    /// The operation that gives the same result with its two arguments swapped, if there is one.
    pub fn mirrored(self) -> Option<Prim> {
        self.entry().mirrored
    }

    /// The comparison that is true where this one is false.
    pub fn opposite(self) -> Option<Prim> {
        self.entry().opposite
    }

    /// For a function of one date or timestamp: the longest period throughout which it has one value.
    pub fn period(self) -> Option<Period> {
        if let Prim::Trunc(period) = self { Some(period) } else { self.entry().period }
    }

    /// The periods whose first day gives the same value as each of their moments, longest first.
    pub fn periods_that_fix(self) -> &'static [Period] {
        self.period().map_or(&[], Period::subdivisions)
    }
}

/// What a name that a query calls stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Callee {
    Prim(Prim),
    Shorthand(Shorthand),
}

impl Callee {
    /// Every entry of the two tables, those with no name to call them by included.
    pub fn all() -> impl Iterator<Item = Callee> {
        Prim::all().into_iter().map(Callee::Prim).chain(Shorthand::variants().into_iter().map(Callee::Shorthand))
    }

    pub fn named(name: &str) -> Option<Callee> {
        // The parser makes calls of these from their keywords.
        let of_keywords = [Callee::Shorthand(Shorthand::IsDistinctFrom), Callee::Prim(Prim::AtTimeZone)];
        let by_keywords = of_keywords.into_iter().find(|callee| callee.signature().name == name);
        by_keywords.or_else(|| Callee::all().find(|callee| callee.signature().is_called(name)))
    }

    pub fn signature(self) -> &'static Signature {
        match self {
            Callee::Prim(prim) => &prim.entry().signature,
            Callee::Shorthand(shorthand) => &shorthand.declared().signature,
        }
    }

    pub fn manual(self) -> Option<Manual> {
        match self {
            Callee::Prim(prim) => prim.entry().manual,
            Callee::Shorthand(shorthand) => shorthand.declared().manual,
        }
    }
}
