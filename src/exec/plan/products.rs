//! Enumerates a product one factor at a time, visiting only the pairs that meet its equalities.

use super::functions::{Context, Lowered};
use super::sets::Stream;
use super::{ExprId, Kind, Planner, RelationId};
use crate::term::{Op, Prim, TermId};

/// The factors that a function reads, one bit each.
type Factors = u128;

impl Planner<'_> {
    /// The caller still applies all of `conjuncts`; here they only rule pairs out early.
    pub(super) fn product(&mut self, product: TermId, factors: &[TermId], conjuncts: &[TermId]) -> Stream {
        let blank = Lowered::Tuple(Vec::new());
        let mut left = self.streams_of(factors[0]);
        left.iter_mut().for_each(|stream| stream.element = Lowered::Tuple(vec![stream.element.clone()]));
        let mut left_rows = self.size(factors[0]);
        for (index, factor) in factors.iter().enumerate().skip(1) {
            let (left_sides, right_sides): (Vec<_>, Vec<_>) =
                conjuncts.iter().filter_map(|conjunct| self.equality_with_factor(*conjunct, index)).unzip();
            let right = self.streams_of(*factor);
            let right_rows = self.size(*factor);
            let mut parts: Vec<Lowered> = (0..index).map(|part| left[0].element.part(part).clone()).collect();
            parts.push(right[0].element.clone());
            let like = Lowered::Tuple(parts);
            let as_factor =
                |element: &Lowered| Lowered::Tuple([vec![blank.clone(); index], vec![element.clone()]].concat());
            let kind = Kind::Join {
                left: self.list(left, Lowered::clone, &left_sides, left_rows, product),
                right: self.list(right, as_factor, &right_sides, right_rows, *factor),
                equal: left_sides.len(),
            };
            left_rows = if left_sides.is_empty() { left_rows * right_rows } else { left_rows.max(right_rows) };
            let types = like.leaves().iter().map(|leaf| self.exprs.ty(*leaf)).collect();
            let scan = self.add_relation(kind, types, left_rows, product);
            left = vec![Stream { scan, conditions: Vec::new(), element: self.own_key(scan, &like) }];
        }
        if let [stream] = &left[..] {
            return stream.clone();
        }
        let like = left[0].element.clone();
        let scan = self.list(left, Lowered::clone, &[], left_rows, product);
        Stream { scan, conditions: Vec::new(), element: self.own_key(scan, &like) }
    }

    /// Each element's columns, then the value of each of `sides`.
    fn list(
        &mut self,
        mut streams: Vec<Stream>,
        as_input: impl Fn(&Lowered) -> Lowered,
        sides: &[TermId],
        rows: f64,
        term: TermId,
    ) -> RelationId {
        for stream in &mut streams {
            let input = as_input(&stream.element);
            let context = Context::new(stream.scan, rows);
            let values: Vec<ExprId> = sides.iter().map(|side| self.lower_scalar(*side, &input, &context)).collect();
            stream.element = Lowered::flat(&[stream.element.leaves(), values].concat());
        }
        self.fed_relation(Kind::List, &streams, rows, term)
    }

    /// The two sides of an equality between the factors before `index` and that factor, in that order.
    fn equality_with_factor(&self, conjunct: TermId, index: usize) -> Option<(TermId, TermId)> {
        let (Op::Call(Prim::Eq, _), &[a, b]) = self.program.terms.view(conjunct) else { return None };
        let factor = Factors::checked_shl(1, index as u32)?;
        let fits = |(earlier, this): &(TermId, TermId)| {
            (1..factor).contains(&self.factors_read(*earlier)) && self.factors_read(*this) == factor
        };
        [(a, b), (b, a)].into_iter().find(fits)
    }

    fn factors_read(&self, function: TermId) -> Factors {
        match self.program.terms.view(function) {
            (Op::Proj(index), _) => Factors::checked_shl(1, *index as u32).unwrap_or(Factors::MAX),
            (Op::Then, &[first, _]) => self.factors_read(first),
            (Op::All | Op::Const(..) | Op::Pair | Op::Call(..), args) => {
                args.iter().fold(0, |all, arg| all | self.factors_read(*arg))
            }
            _ => Factors::MAX,
        }
    }
}
