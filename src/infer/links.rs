//! Finds the columns that hold another table's keys.

use super::load::{ColumnProfile, LoadedTable};
use super::words::Likeness;
use super::{Design, LinkTarget, count};
use crate::base::value::Type;
use crate::source::ForeignKey;

/// Words for a column that points at another row of its own table.
const SUPERIORS: [&str; 7] = ["parent", "manager", "mgr", "boss", "supervisor", "reports", "reportsto"];
/// Values alone make a link when they would all be keys by luck less often than this.
const LUCK: f64 = 1e-4;

pub struct Guess {
    /// Whether to declare it, or only to mention it.
    pub sure: bool,
    likeness: Likeness,
    /// How many of the column's different values are keys.
    found: usize,
}

fn found_in(from: &ColumnProfile, key: &ColumnProfile) -> usize {
    from.values.keys().filter(|value| key.values.contains_key(value)).count()
}

pub fn is_same(from: &ColumnProfile, key: &ColumnProfile) -> bool {
    from.name.words == key.name.words && from.ty == key.ty && 2 * found_in(from, key) > from.distinct()
}

fn likeness(from: &ColumnProfile, target: &LoadedTable, key: &ColumnProfile) -> Likeness {
    let by_key = if key.name.stem.is_empty() { Likeness::None } else { from.name.likeness(&key.name.stem.join("_")) };
    by_key.max(from.name.likeness(&target.name))
}

/// Whether `from` may hold the values of a unique column of `target`.
pub fn guess(from: &ColumnProfile, target: &LoadedTable, key: usize, same_table: bool) -> Option<Guess> {
    let key = &target.columns[key];
    let comparable = (from.can_identify() || from.whole) && (from.ty == Type::Date) == (key.ty == Type::Date);
    if !comparable || from.distinct() > 2 * key.distinct() + 2 {
        return None;
    }
    let likeness = likeness(from, target, key);
    let distinct = from.distinct();
    let found = found_in(from, key);
    let sure = match likeness {
        Likeness::Same => 2 * found >= distinct && (found > 0 || from.codes.is_empty()),
        _ if found == 0 || 5 * found < 4 * distinct => return None,
        // `sales_per_customer` counts something, though its numbers may all be customers' too.
        Likeness::Role
            if from.whole && !from.name.says_id() && from.name.has_any(&["per", "of", "num", "total", "n"]) =>
        {
            return None;
        }
        Likeness::Short | Likeness::Role => true,
        Likeness::None if same_table && from.name.has_any(&SUPERIORS) => true,
        Likeness::None if 20 * found < 19 * distinct || from.ty == Type::Date => return None,
        Likeness::None if !from.whole => distinct >= 3 && !from.is_unique() || distinct >= 10 && !same_table,
        Likeness::None if found < distinct || from.is_unique() => return None,
        Likeness::None => {
            // Small whole numbers are keys of almost any table that counts its rows.
            let (first, density) = key.span()?;
            let (least, _) = from.span()?;
            let suggests = from.name.says_id() || from.name.has_any(&["by", "to", "via"]);
            let is_rare = least >= 100 && density.powi(distinct.min(100) as i32) < LUCK;
            let by_luck = !is_rare && (first < 1000 || !suggests);
            if by_luck && !suggests || distinct < 3 {
                return None;
            }
            !by_luck || distinct >= 10 && distinct == key.distinct()
        }
    };
    (sure || found > 0).then_some(Guess { sure, likeness, found })
}

fn evidence(lead: &str, from: &ColumnProfile, found: usize, target: &LoadedTable) -> String {
    let values = count(from.distinct(), "value");
    let name = &target.name;
    match from.distinct() - found {
        _ if from.distinct() == 0 => format!("{lead}; it has no values"),
        0 if found == 1 => format!("{lead}; {name} has its one value"),
        0 => format!("{lead}; {name} has all of its {values}"),
        missing => format!("{lead}; {name} lacks {missing} of its {values}"),
    }
}

/// The key that a declared link refers to, as pairs of a column here and one there.
fn resolve(
    tables: &[LoadedTable],
    designs: &[Design],
    table: &LoadedTable,
    declared: &ForeignKey,
) -> Option<Vec<(usize, LinkTarget)>> {
    let is_target = |other: &LoadedTable| {
        other.name.eq_ignore_ascii_case(&declared.table) && other.origin.arguments[0] == table.origin.arguments[0]
    };
    let target = tables.iter().position(is_target)?;
    let key = &designs[target].key;
    let named: Vec<usize> = declared.targets.iter().map(|name| tables[target].column(name)).collect::<Option<_>>()?;
    let columns = if named.is_empty() { key } else { &named };
    let is_whole_key = columns.len() == key.len() && columns.iter().all(|column| key.contains(column));
    if !is_whole_key || columns.len() != declared.columns.len() {
        return None;
    }
    declared
        .columns
        .iter()
        .zip(columns)
        .map(|(name, column)| Some((table.column(name)?, LinkTarget { table: target, column: *column })))
        .collect()
}

pub fn find_single(tables: &[LoadedTable], designs: &mut [Design]) {
    for (index, table) in tables.iter().enumerate() {
        for declared in &table.constraints.links {
            match resolve(tables, designs, table, declared).as_deref() {
                Some([(column, link)]) => {
                    let from = &table.columns[*column];
                    let target = &tables[link.table];
                    let found = found_in(from, &target.columns[link.column]);
                    let note = if found == from.distinct() {
                        "declared".to_string()
                    } else {
                        evidence("declared", from, found, target)
                    };
                    connect(tables, designs, index, *column, *link, note);
                }
                Some(_) => {}
                None => {
                    let columns = declared.columns.join(", ");
                    designs[index].remarks.push(format!(
                        "The declared link from {columns} to {} does not lead to the key of a tree here.",
                        declared.table
                    ));
                }
            }
        }
        for column in 0..table.columns.len() {
            if designs[index].columns[column].link.is_none() {
                find_one(tables, designs, index, column);
            }
        }
    }
}

fn find_one(tables: &[LoadedTable], designs: &mut [Design], index: usize, column: usize) {
    let from = &tables[index].columns[column];
    let is_key = designs[index].key == [column];
    let mut guesses = Vec::new();
    for (table, (target, design)) in tables.iter().zip(&*designs).enumerate() {
        // Two tables' keys are one thing only if the name says so.
        let may_link = !is_key
            || table != index
                && from.name.likeness(&target.name) > from.name.likeness(&tables[index].name).max(Likeness::Short);
        if may_link
            && let [key] = design.key[..]
            && let Some(guess) = guess(from, target, key, table == index)
        {
            guesses.push((guess, LinkTarget { table, column: key }));
        }
    }
    let rank = |(guess, link): &(Guess, LinkTarget)| {
        (guess.sure, guess.likeness, from.name.likeness(&tables[link.table].name), guess.found)
    };
    let best = guesses.iter().map(rank).max();
    guesses.retain(|guess| Some(rank(guess)) == best);
    match &guesses[..] {
        [] => {}
        [(guess, link)] if guess.sure => {
            let lead = if guess.likeness == Likeness::None { "by its values" } else { "by its name" };
            connect(tables, designs, index, column, *link, evidence(lead, from, guess.found, &tables[link.table]));
        }
        [(guess, _), ..] => {
            let mut targets: Vec<&LoadedTable> = guesses.iter().map(|(_, link)| &tables[link.table]).collect();
            targets.sort_by_key(|target| target.rows);
            let names: Vec<&str> = targets.iter().take(4).map(|target| target.name.as_str()).collect();
            let names = names.join(" or ");
            let more = if targets.len() > 4 { ", among others" } else { "" };
            let share =
                if guess.found == from.distinct() { "all".to_string() } else { format!("only {}", guess.found) };
            let values = count(from.distinct(), "value");
            designs[index].remarks.push(format!(
                "{} may link to {names}{more}: {share} of its {values} are keys there, but that could be chance.",
                from.name.written
            ));
        }
    }
}

/// A key that links makes its table's rows a kind of the other's, which they must then all be.
fn connect(
    tables: &[LoadedTable],
    designs: &mut [Design],
    index: usize,
    column: usize,
    link: LinkTarget,
    note: String,
) {
    let from = &tables[index].columns[column];
    if designs[index].key == [column] {
        let parent = |table: &usize| {
            if let [key] = designs[*table].key[..] {
                designs[*table].columns[key].link.map(|link| link.table)
            } else {
                None
            }
        };
        if std::iter::successors(Some(link.table), parent).any(|table| table == index) {
            return;
        }
        if found_in(from, &tables[link.table].columns[link.column]) < from.distinct() {
            designs[index].key.clear();
        }
    }
    designs[index].columns[column].link = Some(link);
    designs[index].columns[column].note = Some(note);
}

/// A table enters a product root by having its factors. Those that are links already are the same nodes, and the
/// others are made so here.
pub fn find_composite(tables: &[LoadedTable], designs: &mut [Design]) {
    for (index, table) in tables.iter().enumerate() {
        let declared = table.constraints.links.iter().filter_map(|declared| resolve(tables, designs, table, declared));
        let mut found: Vec<(Vec<(usize, LinkTarget)>, &str)> =
            declared.filter(|pairs| pairs.len() > 1).map(|pairs| (pairs, "declared")).collect();
        if table.constraints.links.is_empty() {
            let targets = (0..tables.len()).filter(|target| *target != index && designs[*target].key.len() > 1);
            found.extend(
                targets
                    .filter_map(|target| factors(tables, designs, index, target))
                    .map(|pairs| (pairs, "by its name")),
            );
        }
        for (pairs, lead) in found {
            let target = &tables[pairs[0].1.table];
            let names: Vec<&str> =
                pairs.iter().map(|(column, _)| table.columns[*column].name.written.as_str()).collect();
            let has_role = |(column, _): &(usize, LinkTarget)| {
                designs[index].columns[*column].link.is_some_and(|link| is_role(tables, designs, index, *column, link))
            };
            let names = names.join(" and ");
            let caveat = if pairs.iter().any(has_role) {
                " One of them is a role, so spell the path out, as in `(A & B).Leaf`."
            } else {
                ""
            };
            designs[index].remarks.push(format!("Together, {names} lead to a row of {}.{caveat}", target.name));
            for (column, link) in pairs {
                let end =
                    std::iter::successors(Some(link), |link| designs[link.table].columns[link.column].link).last();
                if designs[index].columns[column].link.is_none()
                    && link.table != index
                    && designs[index].key != [column]
                    && end != Some(LinkTarget { table: index, column })
                {
                    let from = &table.columns[column];
                    let key = &target.columns[link.column];
                    connect(tables, designs, index, column, link, evidence(lead, from, found_in(from, key), target));
                }
            }
        }
    }
}

/// The column of one table that stands for each factor of another's key.
fn factors(
    tables: &[LoadedTable],
    designs: &[Design],
    index: usize,
    target: usize,
) -> Option<Vec<(usize, LinkTarget)>> {
    let factor = |factor: &usize| {
        let key = &tables[target].columns[*factor];
        let onward = designs[target].columns[*factor].link;
        let stands_for = |(from, placement): (&ColumnProfile, &super::Placement)| match onward {
            Some(link) if designs[link.table].key.len() == 1 => placement.link == onward,
            _ => is_same(from, key),
        };
        let column = tables[index].columns.iter().zip(&designs[index].columns).position(stands_for)?;
        Some((column, LinkTarget { table: target, column: *factor }))
    };
    designs[target].key.iter().map(factor).collect()
}

/// A link needs a name of its own if it leads back to its table, is one of several to a table, or says more than
/// where it leads.
pub fn is_role(tables: &[LoadedTable], designs: &[Design], table: usize, column: usize, link: LinkTarget) -> bool {
    let target = &tables[link.table];
    let fit = |column: usize| likeness(&tables[table].columns[column], target, &target.columns[link.column]);
    let leads_there = |other: &usize| designs[table].columns[*other].link == Some(link);
    let plainest = (0..tables[table].columns.len()).rev().filter(leads_there).max_by_key(|other| fit(*other));
    let is_factor = designs[link.table].key.len() > 1;
    let same_name = tables[table].columns[column].name.words == target.columns[link.column].name.words;
    link.table == table || plainest != Some(column) || fit(column) <= Likeness::Role && !is_factor && !same_name
}
