//! Runs the definitions of the text functions over a batch, borrowing each text and writing all results to one buffer.

use std::rc::Rc;

use super::both_valid;
use crate::base::column::{Buffer, Column, DictionaryBuilder, Ints, Values};
use crate::base::value::{Type, Value};
use crate::term::Prim;
use crate::term::scalar::regexp::Pattern;
use crate::term::scalar::text::{self, Side};

/// It gives nothing for a batch in which the function faults, or whose pattern varies.
pub fn apply(prim: Prim, args: &[Column], constants: &[Option<Value>]) -> Option<Column> {
    let needed = if prim == Prim::ConcatWs { &args[..1] } else { args };
    let valid = needed.iter().fold(None, |valid, arg| both_valid(&valid, &arg.valid));
    let batch = Batch { args, constants, valid };
    let side = if matches!(prim, Prim::Ltrim | Prim::Lpad) { Side::Left } else { Side::Right };
    match prim {
        Prim::StartsWith => batch.flags(|row| Some(row.text(0)?.starts_with(row.text(1)?))),
        Prim::EndsWith => batch.flags(|row| Some(row.text(0)?.ends_with(row.text(1)?))),
        Prim::Contains => batch.flags(|row| Some(row.text(0)?.contains(row.text(1)?))),
        Prim::Strpos => {
            let places = batch.each(|row| Some(text::strpos(row.text(0)?, row.text(1)?) as i64))?;
            Some(batch.finish(Column::ints(Type::Int, Ints::new(places))))
        }
        Prim::Left => batch.parts(|row| Some(text::left(row.text(0)?, row.int(1)?))),
        Prim::Right => batch.parts(|row| Some(text::right(row.text(0)?, row.int(1)?))),
        Prim::Substring => batch.parts(|row| Some(text::substring(row.text(0)?, row.int(1)?, row.int(2)))),
        Prim::SplitPart => batch.parts(|row| Some(text::split_part(row.text(0)?, row.text(1)?, row.int(2)?))),
        Prim::Trim => batch.parts(|row| Some(text::trim(row.text(0)?, row.text(1)))),
        Prim::Ltrim | Prim::Rtrim => batch.parts(|row| Some(text::trim_side(side, row.text(0)?, row.text(1)))),
        Prim::Lpad | Prim::Rpad => {
            batch.texts(|row, out| text::push_padded(out, side, row.text(0)?, row.int(1)?, row.text(2)?).ok())
        }
        Prim::Concat => batch.texts(|row, out| {
            out.extend([row.text(0)?, row.text(1)?]);
            Some(())
        }),
        Prim::ConcatWs => batch.texts(|row, out| {
            let separator = row.text(0)?;
            for (place, part) in (1..args.len()).filter_map(|index| row.text(index)).enumerate() {
                out.extend([if place > 0 { separator } else { "" }, part]);
            }
            Some(())
        }),
        Prim::RegexpMatches => {
            let pattern = batch.pattern(2)?;
            batch.flags(|row| Some(pattern.matches(row.text(0)?)))
        }
        Prim::RegexpExtract => {
            let pattern = batch.pattern(3)?;
            batch.parts(|row| pattern.extract(row.text(0)?, row.int(2).unwrap_or(0)).ok())
        }
        Prim::RegexpReplace => {
            let pattern = batch.pattern(3)?;
            let replacement = pattern.pieces(batch.constant_text(2)?).ok()?;
            batch.texts(|row, out| row.text(0).map(|text| pattern.push_replaced(out, text, &replacement)))
        }
        _ => None,
    }
}

struct Batch<'a> {
    args: &'a [Column],
    constants: &'a [Option<Value>],
    /// The rows that have a result.
    valid: Option<Buffer<u8>>,
}

/// An argument that is null or left out reads as `None`.
#[derive(Clone, Copy)]
struct Row<'a> {
    batch: &'a Batch<'a>,
    row: usize,
}

impl<'a> Row<'a> {
    fn text(self, index: usize) -> Option<&'a str> {
        let arg = self.batch.args.get(index).filter(|arg| !arg.is_null(self.row))?;
        let Values::Texts { codes, dictionary } = &arg.values else { return None };
        let read = || simdutf8::basic::from_utf8(dictionary.get(codes.get(self.row) as usize)).ok();
        self.batch.constant_text(index).or_else(read)
    }

    fn int(self, index: usize) -> Option<i128> {
        self.batch.args.get(index)?.value(self.row).units()
    }
}

impl<'a> Batch<'a> {
    fn constant_text(&self, index: usize) -> Option<&'a str> {
        if let Some(Value::Text(text)) = self.constants.get(index)? { Some(text) } else { None }
    }

    /// The second argument, with the options that stand in this place.
    fn pattern(&self, options: usize) -> Option<Rc<Pattern>> {
        let options = if options < self.args.len() { Some(self.constant_text(options)?) } else { None };
        Pattern::compiled(self.constant_text(1)?, options).ok()
    }

    fn each<T: Default>(&'a self, mut compute: impl FnMut(Row<'a>) -> Option<T>) -> Option<Vec<T>> {
        let is_null = |row: usize| self.valid.as_ref().is_some_and(|valid| valid[row] == 0);
        let result = |row: usize| if is_null(row) { Some(T::default()) } else { compute(Row { batch: self, row }) };
        (0..self.args[0].len()).map(result).collect()
    }

    fn flags(&'a self, test: impl Fn(Row<'a>) -> Option<bool>) -> Option<Column> {
        Some(self.finish(Column::bools(self.each(|row| test(row).map(u8::from))?)))
    }

    /// For a function that picks a part of an argument.
    fn parts(&'a self, pick: impl Fn(Row<'a>) -> Option<&'a str>) -> Option<Column> {
        Some(self.column_of(self.each(pick)?.into_iter()))
    }

    /// For a function that appends its result to a buffer.
    fn texts(&'a self, write: impl Fn(Row<'a>, &mut String) -> Option<()>) -> Option<Column> {
        let mut all = String::new();
        let places = self.each(|row| {
            let start = all.len();
            write(row, &mut all).map(|()| start..all.len())
        })?;
        Some(self.column_of(places.into_iter().map(|place| &all[place])))
    }

    fn column_of<'t>(&self, texts: impl Iterator<Item = &'t str>) -> Column {
        let mut dictionary = DictionaryBuilder::with_capacity(self.args[0].len(), 0);
        texts.for_each(|text| dictionary.push(text.as_bytes()));
        self.finish(Column::texts(dictionary.finish()))
    }

    fn finish(&self, column: Column) -> Column {
        Column { valid: self.valid.clone(), ..column }
    }
}
