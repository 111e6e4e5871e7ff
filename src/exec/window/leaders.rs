//! For the first few rows of each partition: drops a row as it comes, if enough are known to go before it.
//!
//! It looks only at the leading bits of the first key, so it lets some rows through that are not needed. Those still
//! rank after the ones that are.

use crate::base::column::{Column, Values, combine, map, visit_slots};
use crate::base::value::{Type, float_order};
use crate::exec::Error;
use crate::exec::evaluate::Evaluator;
use crate::exec::guard::Guard;
use crate::exec::kernels::selection;
use crate::exec::keys::Numbering;
use crate::exec::plan::{ExprId, Windows};
use crate::exec::sort::prefix;
use crate::term::{Direction, WindowOp};

/// Keeping more words in order than this for each partition would cost more than sorting.
const MOST_PLACES: u64 = 1000;
/// With more partitions than this, few have enough rows for any to be dropped.
const MOST_PARTITIONS: usize = 1 << 19;

pub struct Leaders<'a> {
    partition: &'a [usize],
    key: (usize, Direction),
    places: usize,
    /// Whether equal words take one place.
    is_dense: bool,
    numbering: Numbering,
    /// For each partition in turn, the best words so far, in order.
    best: Vec<u64>,
    /// The last of each partition's.
    cutoffs: Vec<u64>,
}

impl<'a> Leaders<'a> {
    pub fn new(windows: &'a Windows, types: &[Type]) -> Option<Leaders<'a>> {
        let function = &windows.functions[0];
        Some(Leaders {
            partition: &windows.partition,
            key: *function.order.first()?,
            places: windows.most_rank.filter(|most| (1..=MOST_PLACES).contains(most))? as usize,
            is_dense: function.op == WindowOp::DenseRank,
            numbering: Numbering::new(&Vec::from_iter(windows.partition.iter().map(|key| types[*key]))),
            best: Vec::new(),
            cutoffs: Vec::new(),
        })
    }

    pub fn pays(&self, guard: &Guard) -> bool {
        self.cutoffs.len() < MOST_PARTITIONS
            && size_of_val(&self.best[..]) + self.numbering.bytes() < guard.sizes.table_bytes
    }

    /// The rows of a batch that may be among the first.
    pub fn admit(&mut self, evaluator: &mut Evaluator, columns: &[ExprId]) -> Result<Vec<u32>, Error> {
        let keys = evaluator.all(&Vec::from_iter(self.partition.iter().map(|key| columns[*key])))?;
        let numbers = self.numbering.number(&keys, evaluator.len());
        let words = leading_words(&evaluator.value(columns[self.key.0])?, self.key.1);
        let Leaders { places, is_dense, best, cutoffs, numbering, .. } = self;
        best.resize(numbering.len() * *places, u64::MAX);
        cutoffs.resize(numbering.len(), u64::MAX);
        let mut admitted = vec![0; words.len()];
        visit_slots(cutoffs, &numbers, |row, cutoff| {
            let word = words[row];
            admitted[row] = u8::from(word <= *cutoff);
            if word < *cutoff {
                let best = &mut best[numbers[row] as usize * *places..][..*places];
                let place = best.partition_point(|known| *known < word);
                if !*is_dense || best[place] != word {
                    best[place..].rotate_right(1);
                    best[place] = word;
                    *cutoff = best[*places - 1];
                }
            }
        });
        Ok(selection(&admitted))
    }
}

/// A row with a lesser word comes earlier, in whichever batches they are.
fn leading_words(column: &Column, direction: Direction) -> Vec<u64> {
    let unsigned = |word: i64| word.abs_diff(i64::MIN);
    let words = match &column.values {
        Values::Ints(ints) => map(&ints.wide(), unsigned),
        Values::Floats(values) => map(values, |value| unsigned(float_order(value))),
        Values::Texts { codes, dictionary } => map(&codes.offsets(0), |code| prefix(dictionary.get(code as usize))),
        _ => map(&column.units(), |units| unsigned(units.clamp(i64::MIN.into(), i64::MAX.into()) as i64)),
    };
    let words = if direction == Direction::Ascending { words } else { map(&words, |word| !word) };
    match &column.valid {
        Some(valid) => combine(&words, valid, |word, ok| if ok == 0 { u64::MAX } else { word }),
        None => words,
    }
}
