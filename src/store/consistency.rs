//! Whether a manifest's counts, sizes and references agree with each other. What it says of the values is trusted.

use super::arrays::Block;
use super::folder::SECTION_ALIGNMENT;
use super::manifest::{ColumnRecord, Layout, LinkRecord, LinkRows, Manifest, Section, TableRecord, TreeRecord};
use crate::base::column::BATCH;
use crate::base::value::{MAX_DIGITS, Type};

/// Far beyond any file, and far enough from the end of `u64` that sums of sizes do not overflow.
const MOST_BYTES: u64 = 1 << 48;

impl Manifest {
    pub fn is_consistent(&self) -> bool {
        let mut tables =
            self.trees.iter().flat_map(|tree| &tree.tables).chain(self.views.iter().map(|view| &view.table));
        self.trees.iter().all(has_sound_typings) && tables.all(is_sound_table)
    }
}

fn is_sound_table(table: &TableRecord) -> bool {
    let is_sound_link = |link: &LinkRecord| {
        link.fields.iter().all(|field| *field < table.fields.len())
            && link.fields.first().is_some_and(|first| match &link.rows {
                LinkRows::Shifted(_) => matches!(table.fields[*first].data.layout, Layout::Ints { .. }),
                LinkRows::Stored(column) => matches!((column.layout, column.ty), (Layout::Ints { .. }, Type::Int)),
            })
    };
    table.rows <= u32::MAX as usize
        && table.key_width <= table.fields.len()
        && table.columns().all(|column| column.rows == table.rows && is_sound_column(column))
        && table.links.iter().all(is_sound_link)
}

fn is_sound_type(ty: Type) -> bool {
    ty.scale() <= MAX_DIGITS
}

fn has_sound_typings(tree: &TreeRecord) -> bool {
    tree.source.typings.iter().all(|typing| {
        let mut types = typing.natural.into_iter().chain(typing.decimal);
        typing.column < tree.source.columns.len() && types.all(|ty| is_sound_type(ty) && ty != Type::Precise)
    })
}

fn is_sound_section(section: Section) -> bool {
    section.offset.max(section.len) < MOST_BYTES && section.offset.is_multiple_of(SECTION_ALIGNMENT as u64)
}

fn is_sound_column(column: &ColumnRecord) -> bool {
    let rows = column.rows as u64;
    let is_coded = column.dictionary.is_some();
    let (bytes, holds_type) = match column.layout {
        Layout::Ints { width: width @ (1 | 2 | 4 | 8), base } => (
            rows * u64::from(width),
            (width < 8 || base == 0)
                && !matches!(column.ty, Type::Float | Type::Precise)
                && is_coded == (column.ty == Type::Text),
        ),
        Layout::Ints { .. } => return false,
        Layout::Wide => (rows * 16, !matches!(column.ty, Type::Float | Type::Text | Type::Precise) && !is_coded),
        Layout::Floats => (rows * 8, column.ty == Type::Float && !is_coded),
        Layout::Texts => ((rows + 1) * 8, matches!(column.ty, Type::Text | Type::Precise) && !is_coded),
    };
    let (distinct, counted) = column.distinct;
    holds_type
        && is_sound_type(column.ty)
        && column.values.len == bytes
        && column.text.is_none_or(|text| text.len < MOST_BYTES)
        && column.valid.is_none_or(|valid| valid.len == rows)
        && column.dictionary.is_none_or(|(entries, at)| is_sound_section(at) && (entries as u64) < at.len / 8)
        && is_sound_section(column.blocks)
        && column.blocks.len == (column.rows.div_ceil(BATCH) * Block::WORDS * 8) as u64
        && counted <= column.rows
        && distinct <= u32::MAX.into()
}
