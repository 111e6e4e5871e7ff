//! What each aggregate and window operation makes of a list of values.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::sync::Arc;

use super::{compare, parts};
use num_bigint::BigInt;
use num_traits::ToPrimitive;

use crate::base::value::{MAX_EXACT, Precise, Type, Value};
use crate::term::scalar::{self, Fault};
use crate::term::{AggOp, Frame, Prim, Window, WindowOp};

pub fn of(op: AggOp, ty: Type, all: &[Value]) -> Result<Value, Fault> {
    let mut values: Vec<&Value> = all.iter().filter(|value| !value.is_null()).collect();
    values.sort();
    let count = Value::Int(values.len() as i128);
    let Some(&least) = values.first() else {
        return Ok(if op.is_zero_when_empty() { count } else { Value::Null });
    };
    let part = |op| of(op, Type::Precise, all);
    Ok(match op {
        AggOp::Count => count,
        AggOp::CountDistinct => Value::Int(BTreeSet::from_iter(values).len() as i128),
        AggOp::Min => least.clone(),
        AggOp::Max => values[values.len() - 1].clone(),
        AggOp::Sum | AggOp::Total if least.units().is_some() => {
            let sum: BigInt = values.iter().filter_map(|value| value.units()).sum();
            let units = sum.to_i128().filter(|units| units.unsigned_abs() <= MAX_EXACT as u128);
            let ty = if let Value::Decimal { scale, .. } = least { Type::Decimal(*scale) } else { Type::Int };
            Value::from_units(ty, units.ok_or_else(Fault::overflow)?)
        }
        AggOp::Sum | AggOp::Total => scalar::apply(Prim::Cast, Type::Float, &[part(AggOp::PreciseSum)?])?,
        AggOp::Avg => scalar::apply(Prim::Div, ty, &[part(AggOp::Sum)?, count])?,
        AggOp::Variance => {
            scalar::apply(Prim::Variance, ty, &[count, part(AggOp::PreciseSum)?, part(AggOp::PreciseSquares)?])?
        }
        AggOp::VarPop => {
            scalar::apply(Prim::VarPop, ty, &[count, part(AggOp::PreciseSum)?, part(AggOp::PreciseSquares)?])?
        }
        AggOp::StddevPop => scalar::apply(Prim::Sqrt, ty, &[of(AggOp::VarPop, ty, all)?])?,
        AggOp::Stddev => scalar::apply(Prim::Sqrt, ty, &[of(AggOp::Variance, ty, all)?])?,
        AggOp::Quantile(bits) => {
            let place = f64::from_bits(bits) * (values.len() - 1) as f64;
            let [low, high] = [place.floor(), place.ceil()].map(|at| values[at as usize].to_f64().unwrap_or(f64::NAN));
            Value::Float(if low == high { low } else { low + (high - low) * place.fract() })
        }
        AggOp::PreciseSum | AggOp::PreciseSquares => {
            let mut sum = Precise::default();
            for value in values {
                match (op, value) {
                    (AggOp::PreciseSum, Value::Precise(part)) => sum.merge(part),
                    (AggOp::PreciseSum, Value::Float(float)) => sum.add(*float),
                    (_, Value::Float(float)) => sum.add_square(*float),
                    _ => return Err(Fault::new(format!("{op:?} cannot take {value}"))),
                }
            }
            Value::Precise(Arc::new(sum))
        }
    })
}

/// The result at one place of a partition, given its sorted ordering keys and the values in the same order.
pub fn window(window: &Window, ty: Type, keys: &[Value], values: &[Value], place: usize) -> Result<Value, Fault> {
    let ties = |key: &&Value| **key == keys[place];
    let moved = |by: i64| place as i128 + i128::from(by);
    let before = keys.iter().take_while(|key| !ties(key)).count();
    let tied = before..before + keys[before..].iter().take_while(ties).count();
    let framed = |frame: Frame| -> Result<&[Value], Fault> {
        let (start, end) = match frame {
            Frame::Running => (0, tied.end),
            Frame::Rows { from, to } => {
                let within = |place: i128| place.clamp(0, values.len() as i128) as usize;
                (within(from.map_or(0, moved)), within(to.map_or(i128::MAX, |to| moved(to) + 1)))
            }
            Frame::Range { from, to, unit } => {
                let count = |distance, tied, is_before: fn(Ordering) -> bool| match parts(&keys[place]) {
                    [key] if distance != 0 && !key.is_null() => {
                        let direction = window.directions[0];
                        let bound = unit.moved(key, type_of(key), distance, direction)?;
                        Ok(keys.iter().filter(|key| is_before(compare(&parts(key)[0], &bound, direction))).count())
                    }
                    _ => Ok::<usize, Fault>(tied),
                };
                let start = from.map_or(Ok(0), |from| count(from, tied.start, Ordering::is_lt))?;
                (start, to.map_or(Ok(keys.len()), |to| count(to, tied.end, Ordering::is_le))?)
            }
        };
        Ok(&values[start..end.max(start)])
    };
    Ok(match window.op {
        WindowOp::RowNumber => Value::Int(place as i128 + 1),
        WindowOp::Rank => Value::Int(before as i128 + 1),
        WindowOp::DenseRank => Value::Int(keys[..=place].chunk_by(Value::eq).count() as i128),
        WindowOp::Shift(by) => {
            usize::try_from(moved(by)).ok().and_then(|at| values.get(at)).cloned().unwrap_or(Value::Null)
        }
        WindowOp::Aggregate(op, frame) => of(op, ty, framed(frame)?)?,
        WindowOp::PercentRank => Value::Float(before as f64 / (keys.len() - 1).max(1) as f64),
        WindowOp::CumeDist => Value::Float(tied.end as f64 / keys.len() as f64),
        WindowOp::Tile(count) => {
            // Dealing the rows out in turn gives each bucket its size.
            let mut buckets: Vec<u64> = (0..keys.len() as u64).map(|row| row % count + 1).collect();
            buckets.sort();
            Value::Int(buckets[place].into())
        }
        WindowOp::Nth(nth, frame) => framed(frame)?.get(nth as usize - 1).cloned().unwrap_or(Value::Null),
        WindowOp::Last(frame) => framed(frame)?.last().cloned().unwrap_or(Value::Null),
        WindowOp::Joined if place > 0 || values.iter().all(Value::is_null) => Value::Null,
        WindowOp::Joined => {
            Value::text(&values.iter().filter(|value| !value.is_null()).map(Value::to_string).collect::<String>())
        }
    })
}

/// The type of a key that a range is along.
fn type_of(key: &Value) -> Type {
    match key {
        Value::Float(_) => Type::Float,
        Value::Date(_) => Type::Date,
        Value::Timestamp(_) => Type::Timestamp,
        _ => Type::Int,
    }
}
