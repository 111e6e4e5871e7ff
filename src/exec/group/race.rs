//! Says whether a backlog pays, by timing rounds of rows with and without one.
//!
//! An array's size does not tell. The keys' skew, the machine's caches and the pass's other arrays all count.

/// Rows that take fewer nanoseconds than this mostly hit a cache, and a backlog could not win back its memory.
const QUICK: f64 = 6.0;
/// A thread may lose its core during a round, so one round can make a way look only this much slower.
const MOST_SLOWING: f64 = 1.25;
/// The way that rests looks this much quicker each round, until it is tried again.
const FORGIVING: f64 = 0.97;

#[derive(Default)]
pub struct Race {
    is_warm: bool,
    direct: Option<Pace>,
    queued: Option<Pace>,
    /// Of this round.
    rows: usize,
    nanos: u128,
}

/// Nanoseconds for a row.
#[derive(Clone, Copy)]
struct Pace {
    timed: f64,
    hoped: f64,
}

impl Race {
    pub fn wants_backlog(&self) -> bool {
        let hoped = |pace: Option<Pace>| pace.map_or(0.0, |pace| pace.hoped);
        hoped(self.direct) > hoped(self.queued).max(QUICK)
    }

    /// Whether these rows are the last of a round. A backlog's has a row for each slot, which nearly fills its queues.
    pub fn ends_round(&self, rows: usize, slots: usize) -> bool {
        self.rows + rows >= if self.wants_backlog() { slots } else { slots / 2 }
    }

    /// Takes the time of a batch that was added, in the way wanted, to an array of this many slots.
    pub fn record(&mut self, rows: usize, nanos: u128, slots: usize) {
        let ends_round = self.ends_round(rows, slots);
        (self.rows, self.nanos) = (self.rows + rows, self.nanos + nanos);
        if !ends_round {
            return;
        }
        let (running, resting) = if self.wants_backlog() {
            (&mut self.queued, &mut self.direct)
        } else {
            (&mut self.direct, &mut self.queued)
        };
        let pace = std::mem::take(&mut self.nanos) as f64 / std::mem::take(&mut self.rows) as f64;
        // The first round pays for the array's pages.
        if std::mem::replace(&mut self.is_warm, true) {
            let timed = running.map_or(pace, |before| pace.min(before.timed * MOST_SLOWING));
            *running = Some(Pace { timed, hoped: timed });
            resting.iter_mut().for_each(|pace| pace.hoped *= FORGIVING);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of 1,000 batches go to the backlog, given each batch's nanoseconds for a row without and with it.
    fn queued_batches(paces: impl Fn(usize) -> (u128, u128)) -> usize {
        let mut race = Race::default();
        let run = |batch: &usize| {
            let is_queued = race.wants_backlog();
            let (direct, queued) = paces(*batch);
            race.record(100, 100 * if is_queued { queued } else { direct }, 1000);
            is_queued
        };
        (0..1000).filter(run).count()
    }

    #[test]
    fn a_much_quicker_way_gets_nine_rows_in_ten() {
        assert!(queued_batches(|_| (9, 5)) > 900);
        assert!((1..=100).contains(&queued_batches(|_| (7, 12))));
    }

    #[test]
    fn rows_that_hit_a_cache_are_never_queued_for_a_slow_start_or_a_pause() {
        assert_eq!(queued_batches(|batch| (if batch < 5 || batch == 500 { 900 } else { 2 }, 5)), 0);
    }

    #[test]
    fn the_choice_follows_the_rows_when_they_change() {
        assert!((400..500).contains(&queued_batches(|batch| (if batch < 500 { 2 } else { 9 }, 5))));
        assert!((450..700).contains(&queued_batches(|batch| (if batch < 500 { 9 } else { 2 }, 5))));
    }
}
