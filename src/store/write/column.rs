//! Adds rows to a column, new or stored. It keeps the narrowest layout that holds the rows so far, and writes them
//! all again in the rare case that more arrive that do not fit.

use super::dictionary::DictionaryWriter;
use super::disk::{Disk, Sink};
use super::summary::{count_distinct, summarise};
use crate::base::column::{BATCH, Column, DictionaryBuilder, Ints, Values, Width, covering};
use crate::base::value::Type;
use crate::exec::Error;
use crate::store::arrays::{Arrays, Block, rows_of_block};
use crate::store::manifest::{ColumnRecord, Layout};
use crate::store::vector::StoredColumn;

/// What makes a column of whole numbers quickest to use.
#[derive(Clone, Copy, Default)]
pub struct Wish {
    pub base: i64,
    /// Numbers that it should have room for from the start.
    pub room: Option<(i64, i64)>,
}

pub struct Appender<'a> {
    disk: &'a Disk,
    ty: Type,
    wish: Wish,
    /// The column that is added to, until its rows are written again.
    earlier: Option<StoredColumn>,
    rows: usize,
    layout: Layout,
    bounds: Option<(i64, i64)>,
    values: Sink,
    text: Option<Sink>,
    valid: Option<Sink>,
    dictionary: Option<DictionaryWriter>,
}

impl<'a> Appender<'a> {
    pub fn new(disk: &'a Disk, ty: Type, wish: Wish) -> Result<Appender<'a>, Error> {
        let layout = match ty {
            Type::Float => Layout::Floats,
            Type::Precise => Layout::Texts,
            _ => Layout::Ints { width: 1, base: 0 },
        };
        let values = Sink::after(disk.new_file());
        let dictionary = (ty == Type::Text).then(DictionaryWriter::default);
        let mut appender = Appender {
            disk,
            ty,
            wish,
            earlier: None,
            rows: 0,
            layout,
            bounds: None,
            values,
            text: None,
            valid: None,
            dictionary,
        };
        appender.start_values()?;
        Ok(appender)
    }

    pub fn after(disk: &'a Disk, record: &ColumnRecord, wish: Wish) -> Result<Appender<'a>, Error> {
        let earlier = StoredColumn::new(&disk.folder, record);
        // The last block gets a new checksum, which must not vouch for damage.
        earlier.verify_rows(record.rows.saturating_sub(1)..record.rows)?;
        Ok(Appender {
            disk,
            ty: record.ty,
            wish,
            earlier: Some(earlier),
            rows: record.rows,
            layout: record.layout,
            bounds: Some(record.bounds).filter(|_| record.rows > 0),
            values: Sink::after(record.values),
            text: record.text.map(Sink::after),
            valid: record.valid.map(Sink::after),
            dictionary: record.dictionary.map(|stored| DictionaryWriter::read(&disk.folder, stored)).transpose()?,
        })
    }

    /// The more batches come at once, the better the first layout is chosen.
    pub fn push(&mut self, batches: &[Column]) -> Result<(), Error> {
        let coded = self.dictionary.as_mut().map(|dictionary| dictionary.encode(batches, self.rows));
        let values = match coded {
            Some(Some(codes)) => codes.into_iter().map(Values::Ints).collect(),
            Some(None) => self.rewrite(Layout::Texts).map(|()| self.prepared(batches))?,
            None => self.prepared(batches),
        };
        self.make_room(&values)?;
        for (batch, values) in batches.iter().zip(values) {
            self.write_values(values)?;
            self.write_valid(batch)?;
            self.rows += batch.len();
        }
        Ok(())
    }

    /// Whole numbers with exact bounds, which nulls do not widen, and precise sums as their encodings.
    fn prepared(&self, batches: &[Column]) -> Vec<Values> {
        let first_value = |batch: &Column| {
            let row = batch.valid.as_ref().map_or(Some(0), |valid| memchr::memchr(1, valid))?;
            i64::try_from(batch.value(row).units()?).ok()
        };
        let any_value = || batches.iter().find_map(first_value).or(self.bounds.map(|(min, _)| min));
        let prepare = |batch: &Column| match (&batch.values, &batch.valid) {
            (Values::Ints(ints), None) => Values::Ints(ints.tightened()),
            (Values::Ints(ints), Some(valid)) => {
                let filler = first_value(batch).or_else(any_value).unwrap_or(self.wish.base);
                let filled = |(value, valid): (&i64, &u8)| if *valid == 1 { *value } else { filler };
                Values::Ints(Ints::new(ints.wide().iter().zip(valid.iter()).map(filled).collect()))
            }
            (Values::Wide(units), _) => Column::exact(self.ty, units.to_vec()).values,
            (Values::Precise(sums), _) => {
                let mut dictionary = DictionaryBuilder::default();
                sums.iter()
                    .for_each(|sum| dictionary.push(&postcard::to_allocvec(sum).expect("every length is known")));
                Column::texts(dictionary.finish()).values
            }
            (values, _) => values.clone(),
        };
        batches.iter().map(prepare).collect()
    }

    fn make_room(&mut self, batches: &[Values]) -> Result<(), Error> {
        let Layout::Ints { width, base } = self.layout else { return Ok(()) };
        let mut bounds = self.bounds;
        for values in batches {
            let Values::Ints(ints) = values else { return self.rewrite(Layout::Wide) };
            bounds = Some(covering((ints.min(), ints.max()), bounds));
        }
        if let Some((min, max)) = bounds.map(|bounds| covering(bounds, self.wish.room))
            && (self.rows == 0 || !Width { bytes: width, base }.holds((min, max)))
        {
            let Width { bytes: width, base } = Width::narrowest((min, max), self.wish.base);
            self.rewrite(Layout::Ints { width, base })?;
        }
        self.bounds = bounds;
        Ok(())
    }

    fn start_values(&mut self) -> Result<(), Error> {
        self.values = Sink::after(self.disk.new_file());
        if self.layout == Layout::Texts {
            self.text = Some(Sink::after(self.disk.new_file()));
            self.values.write(self.disk, &[0_u64])?;
        }
        Ok(())
    }

    /// Copies the whole numbers or codes written so far into a new file.
    fn rewrite(&mut self, layout: Layout) -> Result<(), Error> {
        self.earlier.take().map(|earlier| earlier.verify()).transpose()?;
        let mut arrays = Arrays::map(&self.disk.folder, self.layout, self.values.flush(self.disk)?, [None; 2])?;
        arrays.dictionary =
            self.dictionary.take_if(|_| layout == Layout::Texts).map(|texts| texts.into_dictionary().into());
        self.layout = layout;
        self.start_values()?;
        let rows = self.rows;
        let bounds = self.bounds.unwrap_or_default();
        (0..rows.div_ceil(BATCH))
            .try_for_each(|block| self.write_values(arrays.slice(rows_of_block(block, rows), bounds)))
    }

    fn write_values(&mut self, values: Values) -> Result<(), Error> {
        fn narrow<T>(ints: &Ints, base: i64, cast: impl Fn(u32) -> T) -> Vec<T> {
            ints.offsets(base).iter().map(|offset| cast(*offset)).collect()
        }
        let disk = self.disk;
        let sink = &mut self.values;
        Ok(match (values, self.layout, &mut self.text) {
            (Values::Ints(ints), Layout::Ints { width, base }, _) => match width {
                1 => sink.write(disk, &narrow(&ints, base, |offset| offset as u8)),
                2 => sink.write(disk, &narrow(&ints, base, |offset| offset as u16)),
                4 => sink.write(disk, &ints.offsets(base)),
                _ => sink.write(disk, &ints.wide()),
            },
            (Values::Floats(floats), ..) => sink.write(disk, &floats),
            (Values::Texts { codes, dictionary }, _, Some(text)) => {
                let mut ends = Vec::with_capacity(codes.len());
                for code in codes.offsets(0).iter() {
                    text.write(disk, dictionary.get(*code as usize))?;
                    ends.push(text.len());
                }
                sink.write(disk, &ends)
            }
            (exact, ..) => sink.write(disk, &Column::new(self.ty, exact).units()),
        }?)
    }

    fn write_valid(&mut self, batch: &Column) -> Result<(), Error> {
        if self.valid.is_none() && batch.valid.as_ref().is_some_and(|valid| valid.contains(&0)) {
            self.valid = Some(Sink::after(self.disk.new_file()));
        }
        let Some(sink) = &mut self.valid else { return Ok(()) };
        let known_valid = self.rows + if batch.valid.is_none() { batch.len() } else { 0 };
        while let missing @ 1.. = known_valid - sink.len() as usize {
            sink.write(self.disk, &[1_u8; BATCH][..missing.min(BATCH)])?;
        }
        Ok(sink.write(self.disk, batch.valid.as_deref().unwrap_or_default())?)
    }

    pub fn finish(mut self) -> Result<ColumnRecord, Error> {
        if let Some(earlier) = self.earlier.as_ref().filter(|earlier| earlier.record.rows == self.rows) {
            return Ok(earlier.record.clone());
        }
        if self.dictionary.as_ref().is_some_and(|dictionary| !dictionary.pays(self.rows)) {
            self.rewrite(Layout::Texts)?;
        }
        let Appender { disk, ty, rows, layout, .. } = self;
        let flush = |sink: Option<Sink>| sink.map(|mut sink| sink.flush(disk)).transpose();
        let values = self.values.flush(disk)?;
        let text = flush(self.text)?;
        let valid = flush(self.valid)?;
        let arrays = Arrays::map(&disk.folder, layout, values, [text, valid])?;
        let earlier = self.earlier.as_ref().map(|earlier| &earlier.record);

        let mut blocks = self.earlier.as_ref().map(StoredColumn::blocks).transpose()?.unwrap_or_default();
        blocks.truncate(earlier.map_or(0, |earlier| earlier.rows / BATCH));
        let summarise = |block| summarise(&arrays, rows_of_block(block, rows), self.bounds.unwrap_or_default());
        blocks.extend((blocks.len()..rows.div_ceil(BATCH)).map(summarise));
        let bounds = blocks.iter().map(|block| block.bounds).reduce(|a, b| covering(a, Some(b))).unwrap_or_default();
        let ascends = |pair: &[Block]| pair[0].bounds.1 <= pair[1].bounds.0;
        let sorted = ty != Type::Text && blocks.iter().all(|block| block.ascending) && blocks.windows(2).all(ascends);

        let dictionary = self.dictionary.map(|dictionary| dictionary.write(disk)).transpose()?;
        let distinct = match (dictionary, &self.earlier) {
            (Some((entries, _)), _) => (entries as u64, rows),
            // Counting again only after a quarter more rows keeps the cost in step with the rows added.
            (None, Some(earlier)) if rows - earlier.record.distinct.1 < rows / 5 => earlier.record.distinct,
            (None, earlier) => {
                earlier.as_ref().map(StoredColumn::verify).transpose()?;
                (count_distinct(&arrays, rows, bounds), rows)
            }
        };
        let words: Vec<i64> = blocks.into_iter().flat_map(Block::words).collect();
        let blocks = disk.add_section(bytemuck::cast_slice(&words))?;
        Ok(ColumnRecord { ty, rows, layout, values, text, valid, dictionary, blocks, bounds, sorted, distinct })
    }
}
