//! Decides which of the rows that look like totals do hold the sums of others.

use std::collections::BTreeMap;

use super::totals::Total;
use crate::source::spelling::{DecimalMark, Number};

/// How many other suspects a total may span, unless it spans all.
const MOST_SPANNED: usize = 64;
/// Each round can settle one more level of subtotals.
const ROUNDS: usize = 4;

/// One column's numbers, added up row by row.
pub struct Sums {
    pub column: usize,
    pub mark: DecimalMark,
    /// Of the rows so far that look like data.
    pub running: Mark,
    /// The value of the last place that they show.
    pub unit: f64,
}

#[derive(Clone, Copy, Default)]
pub struct Mark {
    pub sum: f64,
    pub count: u64,
}

impl Mark {
    fn plus(self, other: Mark) -> Mark {
        Mark { sum: self.sum + other.sum, count: self.count + other.count }
    }
}

/// What makes a row look like a total.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sign {
    Label {
        columns: Vec<usize>,
        is_plain: bool,
    },
    /// In a column where the other rows have names.
    Blank(usize),
    /// A label such as `Average`.
    Statistic,
}

pub struct Suspect {
    pub total: Total,
    pub sign: Sign,
    /// For each of the sums, its number and the running sum above it.
    pub cells: Vec<(Option<Number>, Mark)>,
}

impl Suspect {
    fn is_labelled(&self) -> bool {
        matches!(self.sign, Sign::Label { .. })
    }

    fn is_plainly_labelled(&self) -> bool {
        matches!(self.sign, Sign::Label { is_plain: true, .. })
    }

    fn own(&self, index: usize) -> Mark {
        let number = self.cells[index].0.map(Number::to_f64).filter(|number| number.is_finite());
        number.map_or(Mark::default(), |sum| Mark { sum, count: 1 })
    }
}

/// A suspect's number is the sum of some rows.
#[derive(Clone, Copy)]
struct Fit {
    column: usize,
    rows: u64,
    /// The number, in units of the column's last place.
    size: f64,
}

pub fn last_place(number: &Number) -> f64 {
    10_f64.powi(-(number.scale.min(300) as i32))
}

/// For each suspect that is a total, a column that it sums.
pub fn confirm(suspects: &[Suspect], sums: &[Sums]) -> Vec<Option<usize>> {
    let ledger = Ledger { suspects, sums };
    let worth = |found: &Vec<Option<usize>>| {
        let count = |is_it: fn(&Suspect) -> bool| {
            suspects.iter().zip(found).filter(|(suspect, found)| is_it(suspect) && found.is_some()).count()
        };
        (count(Suspect::is_plainly_labelled), count(Suspect::is_labelled))
    };
    // A blank or a name may add up by chance. It is data if a plainer total counts it as data. A tie goes to the last.
    let readings = [Suspect::is_plainly_labelled, Suspect::is_labelled, |_: &Suspect| true];
    let mut found =
        readings.iter().map(|may_be_total| ledger.settle(may_be_total)).max_by_key(worth).unwrap_or_default();
    let neighbours = (1..suspects.len()).map(|place| (place, place - 1));
    for (place, other) in neighbours.clone().chain(neighbours.rev().map(|(later, earlier)| (earlier, later))) {
        if suspects[place].sign == Sign::Statistic && suspects[place].total.row.abs_diff(suspects[other].total.row) == 1
        {
            found[place] = found[place].or(found[other]);
        }
    }
    found
}

struct Ledger<'a> {
    suspects: &'a [Suspect],
    sums: &'a [Sums],
}

impl Ledger<'_> {
    /// At first no suspect that `may_be_total` counts as data. Then all those do that were not confirmed.
    fn settle(&self, may_be_total: &dyn Fn(&Suspect) -> bool) -> Vec<Option<usize>> {
        let mut found = vec![None; self.suspects.len()];
        let mut is_data: Vec<bool> = self.suspects.iter().map(|suspect| !may_be_total(suspect)).collect();
        let mut kinds: BTreeMap<&Sign, Vec<usize>> = BTreeMap::new();
        for (place, suspect) in self.suspects.iter().enumerate() {
            if may_be_total(suspect) && suspect.sign != Sign::Statistic {
                kinds.entry(&suspect.sign).or_default().push(place);
            }
        }
        for _ in 0..ROUNDS {
            let marks: Vec<Vec<Mark>> = (0..self.sums.len()).map(|index| self.marks(index, &is_data)).collect();
            for (sign, places) in &kinds {
                for (place, column) in self.totals_of_a_kind(sign, places, &marks, &is_data) {
                    found[place].get_or_insert(column);
                }
            }
            let unconfirmed =
                |(suspect, found): (&Suspect, &Option<usize>)| found.is_none() && suspect.sign != Sign::Statistic;
            let next: Vec<bool> = self.suspects.iter().zip(&found).map(unconfirmed).collect();
            if next == is_data {
                break;
            }
            is_data = next;
        }
        found
    }

    /// The running sum of the data above each suspect, and last that of all the data.
    fn marks(&self, index: usize, is_data: &[bool]) -> Vec<Mark> {
        let mut more = Mark::default();
        let mut marks = Vec::new();
        for (suspect, is_data) in self.suspects.iter().zip(is_data) {
            marks.push(suspect.cells[index].1.plus(more));
            more = if *is_data { more.plus(suspect.own(index)) } else { more };
        }
        marks.push(self.sums[index].running.plus(more));
        marks
    }

    /// Of the suspects that have one sign, the totals, each with a column that it sums.
    fn totals_of_a_kind(
        &self,
        sign: &Sign,
        places: &[usize],
        marks: &[Vec<Mark>],
        is_data: &[bool],
    ) -> Vec<(usize, usize)> {
        if let Some(column) = self.summed_together(places, marks, is_data).filter(|_| !matches!(sign, Sign::Blank(_))) {
            return places.iter().map(|place| (*place, column)).collect();
        }
        let fits: Vec<Option<Fit>> = places.iter().map(|place| self.fit(*place, marks, is_data)).collect();
        // Small numbers add up by chance, and so does one among many blanks.
        let is_plain = matches!(sign, Sign::Label { is_plain: true, .. });
        let is_telling = |fit: &Fit| fit.rows >= 2 && (is_plain || fit.rows > 2 || fit.size >= 10.0);
        let is_kind_of_total = fits.iter().flatten().any(is_telling)
            && (!matches!(sign, Sign::Blank(_)) || fits.iter().all(Option::is_some));
        let totals = places.iter().zip(fits).filter_map(|(place, fit)| Some((*place, fit?.column)));
        totals.filter(|_| is_kind_of_total).collect()
    }

    /// A column in which several suspects add up to all the data, as a total for each sex does.
    fn summed_together(&self, places: &[usize], marks: &[Vec<Mark>], is_data: &[bool]) -> Option<usize> {
        let fits = |index: &usize| {
            let add = |sum: Mark, place: &usize| sum.plus(self.suspects[*place].own(*index));
            let own = places.iter().fold(Mark::default(), add);
            let counted = places.iter().filter(|place| is_data[**place]).fold(Mark::default(), add);
            let all = marks[*index][self.suspects.len()];
            own.count > 1 && own.sum != 0.0 && (all.sum - counted.sum - own.sum).abs() <= 1e-9 * own.sum.abs()
        };
        (0..self.sums.len()).find(fits).map(|index| self.sums[index].column)
    }

    /// The longest run of rows, between a suspect and another or an end, that one of its numbers is the sum of.
    fn fit(&self, place: usize, marks: &[Vec<Mark>], is_data: &[bool]) -> Option<Fit> {
        let suspect = &self.suspects[place];
        let last = self.suspects.len();
        let fits = self.sums.iter().zip(marks).enumerate().filter_map(|(index, (sums, marks))| {
            let number = suspect.cells[index].0?;
            let before = marks[place];
            let after = if is_data[place] { before.plus(suspect.own(index)) } else { before };
            let above = marks[place.saturating_sub(MOST_SPANNED)..place].iter().copied().chain([Mark::default()]);
            let below = marks[place + 1..last.min(place + MOST_SPANNED).max(place + 1)].iter().chain([&marks[last]]);
            let spans = above.map(|start| (start, before));
            let spans = spans.chain(below.filter(|_| suspect.is_labelled()).map(|end| (after, *end)));
            let fitting = spans.filter(|(start, end)| start.count < end.count).filter_map(|(start, end)| {
                let rows = end.count - start.count;
                is_sum(&number, end.sum - start.sum, rows, sums.unit, suspect.is_labelled()).then_some(rows)
            });
            Some(Fit { column: sums.column, rows: fitting.max()?, size: number.to_f64().abs() / sums.unit })
        });
        fits.max_by_key(|fit| fit.rows)
    }
}

/// The rows may each have been rounded to `unit`, and so may the total.
fn is_sum(number: &Number, sum: f64, rows: u64, unit: f64, is_labelled: bool) -> bool {
    let total = number.to_f64();
    let of_rows =
        if is_labelled || unit < 1.0 { (0.5 * (rows + 1) as f64 * unit).min(0.02 * total.abs()) } else { 0.0 };
    let of_total = if last_place(number) > unit { 0.5 * last_place(number) } else { 0.0 };
    let slack = of_rows.max(of_total).max(total.abs() * if is_labelled { 1e-3 } else { 1e-12 });
    total != 0.0 && (sum - total).abs() <= slack
}
