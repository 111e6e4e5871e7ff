//! The cost models: nanoseconds on one core, as a graph of pieces of work. A plan pays for each piece once, however
//! many results need it.

mod native;
mod sql;

use foldhash::HashMap;

pub use native::{LINKED_TABLE_DISCOUNT, LOOK_UP, OPERATION};
pub use sql::rough_statement_cost;

use super::arena::Arena;
use super::extract::Choice;
use crate::term::TermId;

/// Sums of costs are whole numbers, so that undoing a change restores them exactly. This bound keeps them in range.
const MOST: f64 = 1e14;

/// The engine that will run the plan.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Target {
    /// treeq's own, where one pass over a table feeds any number of groupings.
    #[default]
    Native,
    /// A SQL engine that can keep tables between statements. Each `GROUP BY` scans and joins for itself.
    Sql,
    /// The same, with what is known of how PostgreSQL groups.
    Postgres,
}

/// The first numbers stand for the classes, whose work is that of their chosen members.
pub type WorkId = usize;

#[derive(Default)]
pub struct Work {
    pub cost: i64,
    pub needs: Vec<WorkId>,
}

/// What a piece of work costs by itself, and the other pieces that it needs.
type Price = (f64, Vec<WorkId>);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Piece {
    Member(TermId),
    Native(native::Piece),
    Sql(sql::Piece),
}

pub struct Model<'m, 'a> {
    pub arena: &'m mut Arena<'a>,
    pub choice: Choice,
    pub works: Vec<Work>,
    target: Target,
    /// Whether what depends only on a link can be computed on the linked table.
    factors_links: bool,
    pieces: HashMap<Piece, WorkId>,
    passes: HashMap<(TermId, TermId), usize>,
}

impl<'m, 'a> Model<'m, 'a> {
    pub fn new(arena: &'m mut Arena<'a>, choice: Choice, target: Target, factors_links: bool) -> Model<'m, 'a> {
        let works = choice.classes.iter().map(|_| Work::default()).collect();
        Model { arena, choice, works, target, factors_links, pieces: HashMap::default(), passes: HashMap::default() }
    }

    /// The work of computing a class in the way that one of its members says.
    pub fn member(&mut self, member: TermId) -> WorkId {
        self.piece(Piece::Member(member), |model| match model.target {
            Target::Native => model.price_in_passes(member),
            Target::Sql | Target::Postgres => model.price_in_sql(member),
        })
    }

    fn piece(&mut self, piece: impl Into<Piece>, price: impl FnOnce(&mut Self) -> Price) -> WorkId {
        let piece = piece.into();
        if let Some(known) = self.pieces.get(&piece) {
            return *known;
        }
        let (cost, needs) = price(self);
        self.works.push(Work { cost: cost.min(MOST) as i64, needs });
        self.pieces.insert(piece, self.works.len() - 1);
        self.works.len() - 1
    }
}

impl From<native::Piece> for Piece {
    fn from(piece: native::Piece) -> Piece {
        Piece::Native(piece)
    }
}

impl From<sql::Piece> for Piece {
    fn from(piece: sql::Piece) -> Piece {
        Piece::Sql(piece)
    }
}
