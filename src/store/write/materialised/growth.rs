//! Proves that rows added to a store leave the old rows of a view as they were, so that merging is enough.
//!
//! An old row can change only through a look-up that failed before and succeeds now. So each look-up in a table
//! that has grown must follow a stored link of which none dangled.

use std::rc::Rc;

use foldhash::HashMap;

use crate::store::materialised::tables_in;
use crate::term::{Catalog, Op, TableId, TermId, Terms};

/// What is known of a value that is computed for an old row.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Known {
    /// A field of an old row, or null. Equal `row`s are the same row. The row number counts as field `usize::MAX`.
    Field {
        row: Rc<Known>,
        table: TableId,
        index: usize,
    },
    Tuple(Vec<Known>),
    Other,
}

pub struct Growth<'a> {
    catalog: &'a Catalog,
    terms: &'a Terms,
    /// The tables that have gained rows. All others that the terms read must be unchanged.
    grown: &'a [TableId],
    /// Whether, before the growth, these fields of the first table always found their row in the second.
    never_dangled: &'a dyn Fn(TableId, &[usize], TableId) -> bool,
    known: HashMap<(TermId, Known), Option<Known>>,
}

impl<'a> Growth<'a> {
    pub fn new(
        catalog: &'a Catalog,
        terms: &'a Terms,
        grown: &'a [TableId],
        never_dangled: &'a dyn Fn(TableId, &[usize], TableId) -> bool,
    ) -> Growth<'a> {
        Growth { catalog, terms, grown, never_dangled, known: HashMap::default() }
    }

    /// Whether the set is a table's rows, perhaps filtered, and the filters and functions give what they gave.
    pub fn spares_old_rows(&mut self, mut set: TermId, mut functions: Vec<TermId>) -> bool {
        while let (Op::Filter, &[inner, condition]) = self.terms.view(set) {
            functions.push(condition);
            set = inner;
        }
        let Op::Rows(table) = self.terms[set].op else { return false };
        let field = |index| Known::Field { row: Known::Tuple(Vec::new()).into(), table, index };
        let element = match &self.own_key(table)[..] {
            [only] => field(*only),
            key => Known::Tuple(key.iter().copied().map(field).collect()),
        };
        functions.into_iter().all(|function| self.apply(function, &element).is_some())
    }

    fn own_key(&self, table: TableId) -> Vec<usize> {
        let width = self.catalog[table].key.len();
        if width == 0 { vec![usize::MAX] } else { (0..width).collect() }
    }

    /// `None` if the value may have changed.
    fn apply(&mut self, function: TermId, input: &Known) -> Option<Known> {
        if let Some(known) = self.known.get(&(function, input.clone())) {
            return known.clone();
        }
        let known = self.apply_afresh(function, input);
        self.known.insert((function, input.clone()), known.clone());
        known
    }

    fn apply_afresh(&mut self, function: TermId, input: &Known) -> Option<Known> {
        let terms = self.terms;
        Some(match (terms.view(function), input) {
            ((Op::Id, _), _) => input.clone(),
            ((Op::Proj(index), _), Known::Tuple(parts)) => parts[*index].clone(),
            ((Op::Then, &[first, second]), _) => self.apply(first, input).and_then(|then| self.apply(second, &then))?,
            ((op @ (Op::Pair | Op::Call(..)), args), _) => {
                let parts = args.iter().map(|arg| self.apply(*arg, input)).collect::<Option<_>>()?;
                if *op == Op::Pair { Known::Tuple(parts) } else { Known::Other }
            }
            ((&Op::Edge(table, edge), _), _) => match self.row(input, table)? {
                Known::Other => Known::Other,
                row => Known::Field { row: row.into(), table, index: self.catalog[table].key.len() + edge },
            },
            ((Op::Member, &[set]), _) if let Op::Rows(table) = terms[set].op => {
                self.row(input, table).map(|_| Known::Other)?
            }
            _ if tables_in(terms, [function]).iter().any(|table| self.grown.contains(table)) => return None,
            _ => Known::Other,
        })
    }

    /// The row that a key finds, if it found the same before.
    fn row(&self, key: &Known, target: TableId) -> Option<Known> {
        let parts = if let Known::Tuple(parts) = key { &parts[..] } else { std::slice::from_ref(key) };
        let is_unchanged = !self.grown.contains(&target);
        let unknown = is_unchanged.then_some(Known::Other);
        let Some(Known::Field { row, table, .. }) = parts.first() else { return unknown };
        let index = |part: &Known| match part {
            Known::Field { row: same_row, table: same, index } if (same_row, same) == (row, table) => Some(*index),
            _ => None,
        };
        let Some(fields) = parts.iter().map(index).collect::<Option<Vec<_>>>() else { return unknown };
        if *table == target && fields == self.own_key(target) {
            return Some((**row).clone());
        }
        (is_unchanged || (self.never_dangled)(*table, &fields, target)).then(|| key.clone())
    }
}
