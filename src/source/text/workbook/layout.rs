//! Finds the table in a sheet's first rows: its columns, its header, and the names of a header of two rows.

use std::ops::Range;

use calamine::Dimensions;

use super::SheetRow;
use super::cells::Kind;
use crate::source::options::ReaderOptions;
use crate::source::text::detect::{Record, is_value, titles};

pub struct Layout {
    /// How many of the rows are no data.
    pub above: usize,
    /// Its number. With no header, it is that of the last row to skip.
    pub header: u64,
    /// One for each column from the first of the sheet, or of the range, on.
    pub names: Vec<String>,
    /// The columns in which a row must have something to be one of the table.
    pub block: Range<usize>,
}

pub fn find(rows: &[SheetRow], merges: &[Dimensions], options: &ReaderOptions) -> Option<Layout> {
    let width = rows.iter().map(|row| row.cells.len()).max()?;
    if options.headerless {
        return Some(Layout {
            above: 0,
            header: options.skip.unwrap_or(0) as u64,
            names: vec![String::new(); width],
            block: 0..width,
        });
    }
    let block = main_block(rows, width);
    let inside: Vec<usize> = (0..rows.len()).filter(|row| rows[*row].has_any(block.clone())).collect();
    let record = |(index, place): (usize, &usize)| {
        let row = &rows[*place];
        let mut cells: Vec<String> =
            row.cells.iter().take(block.end).skip(block.start).map(|cell| cell.text.clone()).collect();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(1, |last| last + 1));
        let after_gap = index > 0 && rows[inside[index - 1]].number + 1 < row.number;
        Record { start: 0, end: 0, width: block.len(), cells, after_gap }
    };
    let records: Vec<Record> = inside.iter().enumerate().map(record).collect();
    inside.first()?;
    let mut place = *inside.get(if options.range.is_some() { 0 } else { titles(&records, options) })?;
    let groups = |row: &SheetRow| {
        merges
            .iter()
            .filter(|merge| u64::from(merge.end.0) + 1 == row.number && merge.start.1 < merge.end.1)
            .collect::<Vec<_>>()
    };
    let is_next = |upper: &SheetRow, lower: &SheetRow| upper.number + 1 == lower.number;
    // Labels that are merged across columns stand over the columns' own names.
    if let Some(below) =
        rows.get(place + 1).filter(|below| is_next(&rows[place], below) && !groups(&rows[place]).is_empty())
        && below.cells.iter().all(|cell| cell.kind == Kind::Text && !is_value(&cell.text))
        && groups(&rows[place])
            .iter()
            .all(|group| (group.start.1..=group.end.1).all(|column| !below.text(column as usize).is_empty()))
        && (0..width).all(|column| {
            let (upper, lower) = (rows[place].text(column), below.text(column));
            let is_grouped =
                groups(&rows[place]).iter().any(|group| (group.start.1..=group.end.1).contains(&(column as u32)));
            is_grouped || upper.is_empty() || lower.is_empty() || upper == lower
        })
    {
        place += 1;
    }
    let header = &rows[place];
    let mut names: Vec<String> = (0..width).map(|column| header.text(column).to_string()).collect();
    if let Some(upper) = place
        .checked_sub(1)
        .map(|above| &rows[above])
        .filter(|upper| is_next(upper, header) && !groups(upper).is_empty())
    {
        let is_repeated = |name: &str| (0..width).filter(|column| header.text(*column) == name).count() > 1;
        for (column, name) in names.iter_mut().enumerate() {
            let group =
                groups(upper).into_iter().find(|group| (group.start.1..=group.end.1).contains(&(column as u32)));
            match group {
                None if name.is_empty() => *name = upper.text(column).to_string(),
                Some(group) if !name.is_empty() && is_repeated(name) => {
                    *name = format!("{} {name}", upper.text(group.start.1 as usize))
                }
                _ => {}
            }
        }
    }
    // Named columns beyond an empty one are part of the table.
    let named = |column: &usize| {
        !names[*column].is_empty() && rows[place + 1..].iter().any(|row| !row.text(*column).is_empty())
    };
    let block = (0..block.start).find(named).unwrap_or(block.start)
        ..(block.end..width).rfind(named).map_or(block.end, |last| last + 1);
    Some(Layout { above: place + 1, header: header.number, names, block })
}

/// Of the runs of columns that empty ones set apart, the one with the most cells. Others are margins and side notes.
fn main_block(rows: &[SheetRow], width: usize) -> Range<usize> {
    let filled = |column: usize| rows.iter().filter(|row| row.has_any(column..column + 1)).count();
    let columns: Vec<(usize, usize)> = (0..width).map(|column| (column, filled(column))).collect();
    let runs = columns.split(|(_, cells)| *cells == 0).filter(|run| !run.is_empty());
    let fullest = runs.rev().max_by_key(|run| run.iter().map(|(_, cells)| cells).sum::<usize>());
    fullest.map_or(0..width, |run| run[0].0..run[run.len() - 1].0 + 1)
}
