//! A table for people: texts to the left, and numbers lined up at the point.

use std::io::{self, Write};

use rayon::prelude::*;
use unicode_width::UnicodeWidthStr;

use super::{Answer, Palette, Style, cell, chunks, write_rows};
use crate::base::column::Column;
use crate::base::diagnostic::printable;

/// A terminal gets no more rows than this of one answer.
const TERMINAL_ROWS: usize = 200;
const GAP: usize = 2;

/// The width before and after the place where a column's cells line up.
#[derive(Clone, Copy, Default)]
struct Extent {
    before: usize,
    after: usize,
}

impl Extent {
    fn cover(self, other: Extent) -> Extent {
        Extent { before: self.before.max(other.before), after: self.after.max(other.after) }
    }

    fn width(self) -> usize {
        self.before + self.after
    }
}

pub fn write(answer: &Answer, style: Style, out: &mut dyn Write) -> io::Result<()> {
    let Palette { bold, dim, plain, .. } = Palette::new(style.colour);
    let shown = if style.terminal { answer.len().min(TERMINAL_ROWS) } else { answer.len() };
    let mut extents = Vec::new();
    let mut titles = Vec::new();
    let mut rules = Vec::new();
    for (name, column) in answer.named_columns() {
        let name = printable(name);
        let mut extent = extent_of(column, shown);
        let spare = name.width().saturating_sub(extent.width());
        let padding = " ".repeat(extent.width() + spare - name.width());
        if column.ty.is_number() {
            extent.before += spare;
            titles.push(format!("{padding}{name}"));
        } else {
            extent.after += spare;
            titles.push(format!("{name}{padding}"));
        }
        rules.push("─".repeat(extent.width()));
        extents.push(extent);
    }
    let gap = " ".repeat(GAP);
    let count = format!("{} row{}", answer.len(), if answer.len() == 1 { "" } else { "s" });
    writeln!(out, "{bold}{}{plain} {dim}({count}){plain}", printable(&answer.name))?;
    writeln!(out, "{}\n{dim}{}{plain}", titles.join(&gap).trim_end(), rules.join(&gap))?;
    write_rows(shown, out, |row, line| {
        // Padding is owed until another cell follows, so that no line ends in spaces.
        let mut owed = 0;
        let mut text = Vec::new();
        for (column, extent) in answer.columns.iter().zip(&extents) {
            let own = format_cell(column, row, &mut text);
            line.resize(line.len() + owed + extent.before - own.before, b' ');
            if column.is_null(row) {
                line.extend_from_slice(dim.as_bytes());
                line.extend_from_slice(&text);
                line.extend_from_slice(plain.as_bytes());
            } else {
                line.extend_from_slice(&text);
            }
            owed = extent.after - own.after + GAP;
        }
        line.push(b'\n');
    })?;
    if shown < answer.len() {
        let hidden = answer.len() - shown;
        writeln!(out, "{dim}... and {hidden} more. A pipe, --format csv or --out gets every row.{plain}")?;
    }
    Ok(())
}

fn extent_of(column: &Column, rows: usize) -> Extent {
    let of_chunk = |rows: std::ops::Range<usize>| {
        let mut text = Vec::new();
        rows.map(|row| format_cell(column, row, &mut text)).fold(Extent::default(), Extent::cover)
    };
    chunks(rows).into_par_iter().map(of_chunk).reduce(Extent::default, Extent::cover)
}

/// Replaces `text` with a cell as it is shown, and returns its extent.
fn format_cell(column: &Column, row: usize, text: &mut Vec<u8>) -> Extent {
    text.clear();
    if let Some(bytes) = cell::text(column, row) {
        let raw = String::from_utf8_lossy(bytes);
        let shown = printable(&raw);
        text.extend_from_slice(shown.as_bytes());
        return Extent { before: 0, after: if shown.is_ascii() { shown.len() } else { shown.width() } };
    }
    cell::push(column, row, text);
    let before = match column.ty {
        ty if !ty.is_number() => 0,
        // Null ends where a decimal's digits do.
        ty if column.is_null(row) && ty.scale() > 0 => text.len().saturating_sub(usize::from(ty.scale()) + 1),
        _ => memchr::memchr(b'.', text).unwrap_or(text.len()),
    };
    Extent { before, after: text.len() - before }
}
