//! How many different values a variable takes, alone and together with others.

use super::sizes::{Cardinalities, Kind, Var};
use crate::base::value::calendar::MICROS_PER_DAY;
use crate::base::value::{Type, Value, power_of_ten};
use crate::source::Statistics;
use crate::term::function::ResultValues;
use crate::term::{Period, Prim, TableId};

/// The number of different values taken for a column of which nothing is known.
const DEFAULT_DISTINCT: f64 = 200.0;
/// The same for a date: ten years.
const DEFAULT_DAYS: f64 = 3650.0;
const DAYS_PER_YEAR: f64 = 365.2425;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Spread {
    pub distinct: f64,
    /// The least and greatest values, as by [`position`].
    pub range: Option<(f64, f64)>,
    /// Whether equal values sit together in the table that is scanned.
    pub sorted: bool,
}

impl Spread {
    pub(super) const SMALL_COUNT: Spread = Spread { distinct: 10.0, range: Some((0.0, 9.0)), sorted: false };

    pub(super) fn unordered(distinct: f64) -> Spread {
        Spread { distinct: distinct.max(1.0), range: None, sorted: false }
    }

    fn between(low: f64, high: f64) -> Spread {
        Spread { distinct: high - low + 1.0, range: Some((low, high)), sorted: false }
    }
}

/// A value's place on a line: a number is itself and a moment is in days since 1970.
pub(super) fn position(value: &Value) -> Option<f64> {
    match value {
        Value::Date(days) => Some(f64::from(*days)),
        Value::Timestamp(micros) => Some(*micros as f64 / MICROS_PER_DAY as f64),
        _ => value.to_f64().filter(|number| number.is_finite()),
    }
}

fn range(statistics: &Statistics) -> Option<(f64, f64)> {
    Some((position(statistics.min.as_ref()?)?, position(statistics.max.as_ref()?)?))
}

impl Cardinalities<'_> {
    pub fn spread(&self, var: Var) -> Spread {
        let variable = self.variable(var);
        *variable.spread.get_or_init(|| {
            let parent = variable.parent.map(|parent| self.spread(parent));
            let most = parent.map_or(1.0, |parent| parent.distinct);
            let spread = match &variable.kind {
                Kind::Row(table) => {
                    let has_one_key = self.estimator.catalog[*table].key.len() == 1;
                    let range = has_one_key.then(|| range(self.estimator.statistics(*table, 0))).flatten();
                    return Spread { distinct: self.estimator.table_rows(*table).max(1.0), range, sorted: true };
                }
                Kind::Field(table, index) => {
                    let spread = self.field_spread(*table, *index);
                    let spread =
                        parent.and_then(|keys| self.within_keys(*table, *index, spread, keys)).unwrap_or(spread);
                    Spread { sorted: spread.sorted && parent.is_some_and(|parent| parent.sorted), ..spread }
                }
                Kind::Const(value) => Spread { distinct: 1.0, range: position(value).map(|at| (at, at)), sorted: true },
                Kind::Copy(original, _) => Spread { sorted: false, ..self.spread(*original) },
                Kind::Tuple(parts) => Spread {
                    distinct: self.combinations(var, &[]),
                    range: None,
                    sorted: parts.iter().any(|part| !self.is_constant(*part) && self.spread(*part).sorted),
                },
                _ if variable.ty == Some(Type::Bool) => Spread::between(0.0, 1.0),
                Kind::Call(prim, args) => self.call_spread(*prim, args),
                Kind::Element(_) | Kind::Lookup(_) | Kind::Unknown => Spread::unordered(most),
            };
            Spread { distinct: spread.distinct.min(most).max(1.0), ..spread }
        })
    }

    fn field_spread(&self, table: TableId, index: usize) -> Spread {
        let field = self.estimator.field(table, index);
        let statistics = self.estimator.statistics(table, index);
        let range = range(statistics);
        let steps = range
            .filter(|_| field.ty.is_exact() || field.ty == Type::Date)
            .map(|(low, high)| (high - low) * power_of_ten(field.ty.scale()) + 1.0);
        let linked = field.link.map(|link| self.estimator.table_rows(link));
        let default = match field.ty {
            Type::Bool => 2.0,
            Type::Date => DEFAULT_DAYS,
            Type::Float | Type::Timestamp => f64::INFINITY,
            _ => DEFAULT_DISTINCT,
        };
        let known = statistics.distinct.map(|distinct| distinct as f64);
        let distinct = [known, steps, linked].into_iter().flatten().reduce(f64::min).unwrap_or(default);
        Spread { distinct: distinct.min(self.estimator.table_rows(table)), range, sorted: statistics.sorted }
    }

    /// A calendar may span two centuries where the facts that link to it span five years. A field that rises with the
    /// key then takes only a stretch of its values.
    fn within_keys(&self, table: TableId, index: usize, whole: Spread, keys: Spread) -> Option<Spread> {
        let (low, high) = keys.range.filter(|_| self.estimator.catalog[table].key.len() == 1)?;
        let (first, last) = range(self.estimator.statistics(table, 0)).filter(|(first, last)| first < last)?;
        let [from, to] = [low, high].map(|key| ((key - first) / (last - first)).clamp(0.0, 1.0));
        (to - from < 0.5 && self.estimator.is_sorted(table, index)).then(|| Spread {
            distinct: (whole.distinct * (to - from)).ceil(),
            range: whole.range.map(|(least, most)| (least + (most - least) * from, least + (most - least) * to)),
            ..whole
        })
    }

    fn call_spread(&self, prim: Prim, args: &[Var]) -> Spread {
        let Some(first) = args.first().map(|arg| self.spread(*arg)) else { return Spread::unordered(1.0) };
        let days = first.range.map_or(DEFAULT_DAYS, |(low, high)| high - low);
        let periods = |length: f64| Spread { distinct: (days / length).ceil() + 1.0, ..first };
        let product = || args.iter().map(|arg| self.spread(*arg).distinct).product::<f64>();
        match prim.entry().values {
            ResultValues::Years => match first.range {
                Some((low, high)) => {
                    let year = |days: f64| (1970.0 + (days + 0.5) / DAYS_PER_YEAR).floor();
                    Spread { sorted: first.sorted, ..Spread::between(year(low), year(high)) }
                }
                None => periods(DAYS_PER_YEAR),
            },
            ResultValues::Between(low, high) => Spread::between(low.into(), high.into()),
            ResultValues::Periods => periods(prim.period().map_or(1.0, days_in)),
            ResultValues::LikeFirst => first,
            ResultValues::Remainders => Spread::unordered(self.constant(args[1]).map_or(first.distinct, f64::abs)),
            ResultValues::Substrings => {
                let length = args.get(2).and_then(|length| self.constant(*length));
                Spread::unordered(length.map_or(first.distinct, |length| 10_f64.powf(length)))
            }
            ResultValues::Branches => {
                let values = args.iter().skip(1).step_by(2).chain(args.last());
                Spread::unordered(values.map(|value| self.spread(*value).distinct).sum())
            }
            ResultValues::Combinations => Spread::unordered(product()),
        }
    }

    pub(super) fn constant(&self, var: Var) -> Option<f64> {
        match &self.variable(var).kind {
            Kind::Const(value) => position(value),
            Kind::Call(Prim::Cast, args) => self.constant(args[0]),
            _ => None,
        }
    }

    /// At most how many runs of equal values a scan meets, if something that comes in order determines them.
    pub fn runs(&self, var: Var) -> Option<f64> {
        let ordered = |ancestor: &Var| self.parts(*ancestor).is_none() && self.spread(*ancestor).sorted;
        self.lineage(var).find(ordered).map(|ancestor| self.spread(ancestor).distinct)
    }

    /// The scalars in a value, without the constants.
    pub fn scalars(&self, var: Var) -> Vec<Var> {
        match self.parts(var) {
            Some(parts) => parts.iter().flat_map(|part| self.scalars(*part)).collect(),
            None if self.is_constant(var) => Vec::new(),
            None => vec![var],
        }
    }

    /// The number of different values that are left after some filters.
    pub(super) fn combinations(&self, var: Var, thinned: &[(Var, f64)]) -> f64 {
        let scalars = self.scalars(var);
        let root = scalars.first().and_then(|first| self.lineage(*first).last());
        root.map_or(1.0, |root| self.combinations_below(root, &scalars, thinned).1)
    }

    /// The combinations of values that one variable determines, before the filters and after them.
    fn combinations_below(&self, top: Var, vars: &[Var], thinned: &[(Var, f64)]) -> (f64, f64) {
        let own = self.spread(top).distinct;
        let applies = |(var, _): &&(Var, f64)| self.lineage(*var).any(|ancestor| ancestor == top);
        let left: f64 = thinned.iter().filter(applies).map(|(_, share)| share).product();
        if vars.contains(&top) {
            return (own, (own * left).max(1.0));
        }
        let branch = |var: Var| self.lineage(var).find(|step| self.variable(*step).parent == Some(top));
        let mut branches: Vec<(Var, Var)> = vars.iter().filter_map(|var| Some((branch(*var)?, *var))).collect();
        branches.sort_unstable();
        let mut cells = 1.0;
        let mut cells_left = 1.0;
        let mut count = 0;
        for branch in branches.chunk_by(|a, b| a.0 == b.0) {
            let below: Vec<Var> = branch.iter().map(|(_, var)| *var).collect();
            let (before, after) = self.combinations_below(branch[0].0, &below, thinned);
            cells *= before;
            cells_left *= after;
            count += 1;
        }
        // Independent values fall into their cells at random.
        let filled = if count == 1 { cells } else { -cells * (-own / cells).exp_m1() }.min(own).max(1.0);
        let share = cells_left / cells;
        let survives = 1.0 - (1.0 - (left / share).min(1.0)).powf(own / filled);
        (filled, (filled * share * survives).max(1.0))
    }
}

/// The average length of a period.
fn days_in(period: Period) -> f64 {
    match period {
        Period::Day => 1.0,
        Period::Week => 7.0,
        Period::Month => DAYS_PER_YEAR / 12.0,
        Period::Quarter => DAYS_PER_YEAR / 4.0,
        Period::Year => DAYS_PER_YEAR,
    }
}
