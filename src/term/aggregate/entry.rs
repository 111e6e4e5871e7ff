//! The facts that an entry of the table of aggregates holds, and the methods that state them.

use super::AggOp;
use crate::base::value::Type;
use crate::term::table::Examples;
use crate::term::{Gives, Manual, Parameter, Prim, Signature, Topic, Written};

#[derive(Clone, Copy, Debug)]
pub struct Aggregate {
    /// The first parameter is the measure.
    pub signature: Signature,
    pub(super) gives: Gives,
    /// The only types that the measure may have, where its parameter cannot say so.
    pub(super) measure_types: Option<&'static [Type]>,
    pub(super) method: Method,
    /// Takes the place of `method` where the result is a float.
    pub(super) float_method: Option<Method>,
    pub(super) is_zero_when_empty: bool,
    pub(super) keeps_single_value: bool,
    pub(super) ignores_repeats: bool,
    /// Whether it is an error to take it of a tree's key.
    pub refuses_identifiers: bool,
    /// Only what a query cannot write has none.
    pub manual: Option<Manual>,
}

/// How an aggregate is computed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// From its own results on the pieces of a group, by this aggregate.
    MergedBy(AggOp),
    FromParts(Parts),
    /// It needs all the values of a group at once.
    Holistic,
}

/// An aggregate as a scalar function of other aggregates of the same measure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Parts {
    /// Its result has the aggregate's type.
    pub finish: Prim,
    /// The arguments of `finish`. Each merges, or has parts in turn.
    pub aggregates: &'static [AggOp],
}

pub(super) const fn merged_by(outer: AggOp) -> Method {
    Method::MergedBy(outer)
}

pub(super) const fn from_parts(finish: Prim, aggregates: &'static [AggOp]) -> Method {
    Method::FromParts(Parts { finish, aggregates })
}

pub(super) const fn holistic() -> Method {
    Method::Holistic
}

/// An entry with the usual facts: a query calls it by its name, it is null for no values, and each repeat counts.
pub(super) const fn aggregate(
    name: &'static str,
    parameters: &'static [Parameter],
    gives: Gives,
    method: Method,
) -> Aggregate {
    Aggregate {
        signature: Signature::new(name, parameters),
        gives,
        measure_types: None,
        method,
        float_method: None,
        is_zero_when_empty: false,
        keeps_single_value: false,
        ignores_repeats: false,
        refuses_identifiers: false,
        manual: None,
    }
}

impl Aggregate {
    pub(super) const fn aliases(mut self, aliases: &'static [&'static str]) -> Aggregate {
        self.signature.aliases = aliases;
        self
    }

    /// A query writes it like this, and cannot call it by its name.
    pub(super) const fn syntax(mut self, syntax: &'static str) -> Aggregate {
        self.signature.written = Written::Syntax(syntax);
        self
    }

    /// Only the compiler makes it.
    pub(super) const fn internal(mut self) -> Aggregate {
        self.signature.written = Written::Never;
        self
    }

    /// In the examples, `x` has the values 1, 2, 2, 7 and null.
    pub(super) const fn manual(self, meaning: &'static str, examples: Examples) -> Aggregate {
        Aggregate { manual: Some(Manual { topic: Topic::Aggregates, meaning, examples }), ..self }
    }

    pub(super) const fn measures_only(self, types: &'static [Type]) -> Aggregate {
        Aggregate { measure_types: Some(types), ..self }
    }

    /// Of floats, it is made from these parts instead.
    pub(super) const fn of_floats(self, finish: Prim, aggregates: &'static [AggOp]) -> Aggregate {
        Aggregate { float_method: Some(from_parts(finish, aggregates)), ..self }
    }

    pub(super) const fn zero_when_empty(self) -> Aggregate {
        Aggregate { is_zero_when_empty: true, ..self }
    }

    pub(super) const fn keeps_single_value(self) -> Aggregate {
        Aggregate { keeps_single_value: true, ..self }
    }

    pub(super) const fn ignores_repeats(self) -> Aggregate {
        Aggregate { ignores_repeats: true, ..self }
    }

    pub(super) const fn refuses_identifiers(self) -> Aggregate {
        Aggregate { refuses_identifiers: true, ..self }
    }
}
