//! Weighs names and values, to say whether one column holds the keys that another lists.

use super::likeness::Likeness;
use super::load::LoadedTable;
use super::profile::{ColumnProfile, Overlap};
use super::{count, grouped};
use crate::base::value::Type;

/// Words for a column that points at the person above.
const SUPERIORS: [&str; 6] = ["manager", "mgr", "boss", "supervisor", "reports", "reportsto"];
const PEOPLE: [&str; 9] = ["employee", "emp", "staff", "person", "user", "worker", "member", "agent", "personnel"];
/// Values alone make a link when they would all be keys by luck less often than this.
const LUCK: f64 = 1e-4;

/// The better of two guesses is the greater.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Guess {
    /// Whether to declare it, or only to mention it.
    pub sure: bool,
    pub likeness: Likeness,
    /// A name that is the table's counts for more than one that is only its key's.
    to_table: Likeness,
    /// How many of the column's different values are keys.
    pub found: usize,
}

/// Whether `from`, a column of `table`, may hold the values of a column of `target`.
pub fn guess(from: &ColumnProfile, table: &LoadedTable, target: &LoadedTable, key: usize) -> Option<Guess> {
    let same_table = std::ptr::eq(table, target);
    let key = &target.columns[key];
    if !from.can_identify() || from.distinct() == 0 || (from.ty == Type::Date) != (key.ty == Type::Date) {
        return None;
    }
    let to_table = from.name.likeness(&target.entity);
    let mut likeness = to_table.max(from.name.likeness_to_key(&key.name));
    if same_table {
        // `page_number` in a table of pages is no other page.
        let is_role = likeness == Likeness::Role && from.name.says_id() && !from.is_unique();
        likeness = if is_role || names_a_superior(from, target) { Likeness::Role } else { Likeness::None };
    }
    // Generated ids look alike, so a table's own `store_id` may well have the values of another's.
    let is_own_id = from.name.likeness(&table.entity) >= Likeness::Short && from.name.says_id();
    if likeness == Likeness::None && (is_own_id || !is_worth_a_look(from, key)) {
        return None;
    }
    let overlap = from.overlap(key);
    let sure = match likeness {
        Likeness::None if same_table => {
            by_values(from, key, overlap).filter(|_| from.repeats() && !key.is_serial()).map(|_| false)?
        }
        Likeness::None => by_values(from, key, overlap)?,
        _ => by_name(from, key, overlap, likeness)?,
    };
    let sure = sure && !has_another_meaning(from, table, target, key, overlap);
    Some(Guess { sure, likeness, to_table, found: overlap.values })
}

/// Whether a column that has a key's name and values may still be something else.
fn has_another_meaning(
    from: &ColumnProfile,
    table: &LoadedTable,
    target: &LoadedTable,
    key: &ColumnProfile,
    found: Overlap,
) -> bool {
    // `owner_type` says which table each `owner_id` leads to.
    let is_polymorphic = from.name.says_id()
        && table.columns.iter().any(|other| {
            other.distinct() > 1
                && other.name.words.split_last().is_some_and(|(last, stem)| last == "type" && stem == from.name.stem)
                && from.name.likeness(&target.entity) < Likeness::Same
        });
    // A student's `grade` is no row of `grades`, which has many rows for each student.
    let links_back =
        |other: &ColumnProfile| other.name.says_id() && other.name.likeness(&table.entity) == Likeness::Same;
    let is_amount = key.is_serial()
        && !from.name.says_id()
        && from.name.words != key.name.words
        && !std::ptr::eq(table, target)
        && (4 * i128::from(from.bounds.1) < i128::from(key.bounds.1) || target.columns.iter().any(links_back));
    // 7 would not find "007", though 700 finds "700".
    let misses_zeros = from.ty == Type::Int && !key.whole && found.values < from.distinct();
    is_polymorphic || is_amount || misses_zeros
}

/// An item's manager is no item.
fn names_a_superior(from: &ColumnProfile, table: &LoadedTable) -> bool {
    let is_personal = |column: &ColumnProfile| {
        ["lastname", "surname", "salary", "hiredate"].contains(&column.name.words.concat().as_str())
    };
    let are_people =
        table.entity.iter().any(|word| PEOPLE.contains(&word.as_str())) || table.columns.iter().any(is_personal);
    from.name.has_any(&["parent"]) || are_people && from.name.has_any(&SUPERIORS)
}

fn is_worth_a_look(from: &ColumnProfile, key: &ColumnProfile) -> bool {
    let may_be_id = from.name.says_id() || from.name.has_any(&["by", "to"]);
    from.ty != Type::Date
        && from.distinct() >= 3
        && (!from.whole && !key.whole || may_be_id && !from.is_period())
        && (!key.is_serial() || 2 * from.distinct() >= key.distinct())
        && from.may_lie_in(key)
}

/// `None` is no link, and `false` a doubtful one.
fn by_name(from: &ColumnProfile, key: &ColumnProfile, found: Overlap, likeness: Likeness) -> Option<bool> {
    let share_of_values = found.values as f64 / from.distinct() as f64;
    let share_of_rows = found.rows as f64 / (from.rows - from.nulls()) as f64;
    if likeness == Likeness::Same {
        let is_sure = share_of_values.max(share_of_rows) >= 0.5 || is_partial_list(from, key, found);
        return (found.values > 0).then_some(is_sure);
    }
    if share_of_values < 0.8 || share_of_rows < 0.9 {
        return None;
    }
    if !key.whole {
        return Some(true);
    }
    // `units_on_order` counts something, though its numbers may all be orders' too.
    let is_named_as_id = from.name.says_id() || from.name.has_any(&SUPERIORS) || from.name.has_any(&["parent"]);
    // A few small numbers are keys of any table that counts its rows, so a weak name needs more than that.
    let reaches_far = !key.is_serial() || 4 * i128::from(from.bounds.1) >= i128::from(key.bounds.1);
    (is_named_as_id && from.whole).then_some(likeness == Likeness::Role || reaches_far)
}

/// Whether `key` lists some of the things that `from` names, as returned orders are some of the orders.
pub fn is_partial_list(from: &ColumnProfile, key: &ColumnProfile, found: Overlap) -> bool {
    let is_distinctive = !key.whole || !key.is_serial() && key.name.says_id();
    is_distinctive && !from.is_unique() && found.values >= 3 && 10 * found.values >= 9 * key.distinct()
}

fn by_values(from: &ColumnProfile, key: &ColumnProfile, found: Overlap) -> Option<bool> {
    if 20 * found.values < 19 * from.distinct() {
        return None;
    }
    let covers = 2 * found.values >= key.distinct();
    if !from.whole && !key.whole {
        // Some states' codes are countries' too.
        let is_distinctive = from.longest >= 5 || from.longest >= 2 && (covers || from.distinct() >= 20);
        return Some(is_distinctive && (!from.is_unique() || from.distinct() >= 10));
    }
    let is_rare = key.density().powi(from.distinct().min(100) as i32) < LUCK && from.bounds.0 >= 100;
    let is_sure = !key.is_serial() && (is_rare || covers && from.name.says_id());
    (found.values == from.distinct() && !from.is_unique()).then_some(is_sure)
}

/// What a link was found by, and how many of its `values` were `found`.
pub fn described(likeness: Likeness, values: usize, found: usize, target: &LoadedTable) -> String {
    let lead = if likeness == Likeness::None { "by its values" } else { "by its name" };
    let (name, all) = (&target.name, count(values, "value"));
    match values - found {
        0 if found == 1 => format!("{lead}; {name} has its one value"),
        0 => format!("{lead}; {name} has all of its {all}"),
        missing => format!("{lead}; {name} lacks {} of its {all}", grouped(missing)),
    }
}
