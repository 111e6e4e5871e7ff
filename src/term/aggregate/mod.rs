//! Aggregates. `table.rs` says how each is called, what its parts are and how it merges, and the rest of treeq reads
//! it from there. Only the reference evaluator has definitions of its own, so that it can be an oracle.

mod compound;
mod entry;
mod table;

pub use compound::Compound;
pub use entry::{Aggregate, Method, Parts};
pub use table::AggOp;
pub(crate) use table::derived_aggregate;

use super::{Gives, Op, Signature, Takes, TermId};
use crate::base::value::{Type, Value};

impl AggOp {
    pub const MEDIAN: AggOp = AggOp::Quantile(0.5_f64.to_bits());

    /// One value for each entry of the table.
    pub fn all() -> Vec<AggOp> {
        [AggOp::variants(), vec![AggOp::MEDIAN]].concat()
    }

    pub fn entry(self) -> &'static Aggregate {
        if self == AggOp::MEDIAN { &table::MEDIAN } else { self.declared() }
    }

    /// Such as `avg` or `precise_sum`.
    pub fn name(self) -> &'static str {
        self.entry().signature.name
    }

    /// The inverse of [`AggOp::name`].
    pub fn named(name: &str) -> Option<AggOp> {
        AggOp::all().into_iter().find(|op| op.name() == name)
    }

    /// The aggregate that a query calls by this name. The fraction of a `quantile` is still to be filled in.
    pub fn called(name: &str) -> Option<AggOp> {
        AggOp::all().into_iter().find(|op| op.entry().signature.is_called(name))
    }

    /// What its measure may be.
    pub fn takes(self) -> Takes {
        self.entry().signature.parameter(0).takes
    }

    /// The type of the result, unless that is the measure's own.
    pub fn fixed_type(self) -> Option<Type> {
        if let Gives::Always(ty) = self.entry().gives { Some(ty) } else { None }
    }

    pub fn result_type(self, measured: Type) -> Type {
        self.fixed_type().unwrap_or(measured)
    }

    /// Whether a term with a measure and a result of these types is well typed.
    pub fn fits(self, measured: Type, result: Type) -> bool {
        if let AggOp::Quantile(bits) = self
            && !(0.0..=1.0).contains(&f64::from_bits(bits))
        {
            return false;
        }
        let entry = self.entry();
        let of_measure = Signature { parameters: &entry.signature.parameters[..1], ..entry.signature };
        of_measure.fits(entry.gives, &[measured], result)
            && entry.measure_types.is_none_or(|types| types.contains(&measured))
    }

    /// How it is computed where its result has the type `ty`.
    pub fn method(self, ty: Type) -> Method {
        let entry = self.entry();
        entry.float_method.filter(|_| ty == Type::Float).unwrap_or(entry.method)
    }

    /// The aggregate that makes a group's result from the results of its pieces, exactly. It has the same type `ty`.
    pub fn merged_by(self, ty: Type) -> Option<AggOp> {
        match self.method(ty) {
            Method::MergedBy(outer) => Some(outer),
            Method::FromParts(_) | Method::Holistic => None,
        }
    }

    pub fn parts(self, ty: Type) -> Option<Parts> {
        match self.method(ty) {
            Method::FromParts(parts) => Some(parts),
            Method::MergedBy(_) | Method::Holistic => None,
        }
    }

    /// Whether it needs all the values of a group at once.
    pub fn is_holistic(self) -> bool {
        self.entry().method == Method::Holistic
    }

    /// The term that computes this aggregate from its parts, one level deep. `args` are the set, the key and the
    /// measure, whose type is `measured`. `add` puts a term in the arena.
    pub fn formula(
        self,
        measured: Type,
        args: [TermId; 3],
        mut add: impl FnMut(Op, &[TermId]) -> TermId,
    ) -> Option<TermId> {
        let ty = self.result_type(measured);
        let Parts { finish, aggregates } = self.parts(ty)?;
        let parts: Vec<TermId> =
            aggregates.iter().map(|part| add(Op::Agg(*part, part.result_type(measured)), &args)).collect();
        Some(add(Op::Call(finish, ty), &parts))
    }

    pub fn is_zero_when_empty(self) -> bool {
        self.entry().is_zero_when_empty
    }

    /// Its result for no values.
    pub fn empty_value(self) -> Value {
        if self.is_zero_when_empty() { Value::Int(0) } else { Value::Null }
    }

    /// Whether its result for one value is that value.
    pub fn keeps_single_value(self) -> bool {
        self.entry().keeps_single_value
    }

    /// Whether a value that comes again leaves its result as it is.
    pub fn ignores_repeats(self) -> bool {
        self.entry().ignores_repeats
    }
}
