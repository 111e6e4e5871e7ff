//! Makes a table's rows a function of its key: drops the rows that repeat another, and refuses those that disagree.

use super::Error;
use super::group::{GroupSpec, Grouper, merge};
use super::guard::Guard;
use super::kernels::selection;
use super::keys::{KeyEncoder, number_keys};
use super::read::Reader;
use super::sort::first_rows;
use crate::base::column::{Column, take};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::{Type, Value};
use crate::exec::plan::Role;
use crate::term::{AggOp, Direction, Field};

/// Columns read from a source, the key's first.
pub struct SourceRows<'a> {
    pub reader: &'a Reader<'a>,
    pub roles: &'a [Role],
    pub columns: Vec<Column>,
    pub len: usize,
    /// Each row's number in the source, if some have been left out.
    numbers: Option<Column>,
}

impl<'a> SourceRows<'a> {
    pub fn all(reader: &'a Reader<'a>, roles: &'a [Role], guard: &Guard) -> Result<SourceRows<'a>, Error> {
        let (len, columns) = reader.read(roles, guard)?;
        Ok(SourceRows { reader, roles, columns, len, numbers: None })
    }

    /// The first of each different row, so that a small node inside a large file takes little memory.
    pub fn distinct_rows(reader: &'a Reader<'a>, roles: &'a [Role], guard: &Guard) -> Result<SourceRows<'a>, Error> {
        let keys = roles.iter().filter_map(|role| reader.field(*role)).map(|field| field.ty).collect();
        let spec = GroupSpec { keys, aggregates: vec![(AggOp::Min, Type::Int)], estimated_groups: 0 };
        let failed = |(_, fault)| Error::Fault { term: None, fault };
        let numbered = [roles, &[reader.row_number()]].concat();
        let groupers = reader.each_batch(
            &numbered,
            guard,
            || Grouper::new(spec.clone()),
            |grouper, _, len, columns| {
                let (keys, numbers) = columns.split_at(roles.len());
                grouper.add(keys, numbers, len);
            },
        )?;
        let partials: Vec<_> = groupers.into_iter().flat_map(Grouper::finish).collect();
        let groups = merge(&spec, partials).map_err(failed)?;
        let order = first_rows(&[(groups.values[0].clone(), Direction::Ascending)], groups.len, groups.len);
        let columns = groups.keys.iter().map(|column| column.take(&order)).collect();
        Ok(SourceRows { reader, roles, columns, len: groups.len, numbers: Some(groups.values[0].take(&order)) })
    }

    fn keys(&self) -> &[Column] {
        &self.columns[..self.reader.table.key.len()]
    }

    fn edges(&self) -> impl Iterator<Item = (&Field, &Column)> {
        let edges = self.roles.iter().zip(&self.columns).skip(self.reader.table.key.len());
        edges.filter_map(|(role, column)| Some((self.reader.field(*role)?, column)))
    }

    fn locate(&self, row: usize) -> String {
        let number = self.numbers.as_ref().and_then(|numbers| numbers.value(row).units());
        self.reader.source.locate(number.map_or(row as u64 + 1, |number| number as u64))
    }

    /// A root needs a key in every row. A nested node needs one wherever its edges have values.
    pub fn refuse_null_keys(&self) -> Result<(), Error> {
        for (field, key) in self.reader.table.key.iter().zip(self.keys()) {
            let Some(valid) = &key.valid else { continue };
            for row in memchr::memchr_iter(0, valid) {
                let error = if !self.reader.table.nested {
                    Diagnostic::error(
                        Code::InvalidKey,
                        format!("the key `{}` is null in {}", field.node, self.locate(row)),
                    )
                    .at(field.span, "every row of a tree needs a key")
                    .help(format!(
                        "fill the key in, or number the rows with a root such as `Row()` and make `{}` an edge",
                        field.node
                    ))
                } else if let Some((edge, values)) = self.edges().find(|(_, values)| !values.is_null(row)) {
                    let node = &edge.node;
                    let value = shown(&values.value(row));
                    let place = self.locate(row);
                    Diagnostic::error(
                        Code::InvalidKey,
                        format!("`{node}` is {value} in {place}, but `{}` is null there", field.node),
                    )
                    .at(edge.span, format!("declared as an edge of `{}`", field.node))
                    .help(format!("fill `{}` in, or move `{node}` out of its block", field.node))
                } else {
                    continue;
                };
                return Err(Error::Data(error));
            }
        }
        Ok(())
    }

    /// The first row of each key that is not null.
    pub fn distinct(self) -> Result<(usize, Vec<Column>), Error> {
        let (numbers, first_rows) = number_keys(self.keys(), self.len);
        let firsts = take(&first_rows, &numbers);
        let clashes =
            self.edges().filter_map(|(edge, values)| Some((first_difference(values, &firsts)?, edge, values)));
        if let Some((row, edge, values)) = clashes.min_by_key(|(row, ..)| *row) {
            let first = firsts[row] as usize;
            let node = &self.reader.table.node;
            let key: Vec<String> = self.keys().iter().map(|key| shown(&key.value(row))).collect();
            let was = shown(&values.value(first));
            let now = shown(&values.value(row));
            return Err(Error::Data(
                Diagnostic::error(
                    Code::InvalidKey,
                    format!("`{node}` {} has two values of `{}`: {was} and {now}", key.join(" & "), edge.node),
                )
                .at(edge.span, format!("declared as a function of `{node}`"))
                .note(format!("{was} is in {}", self.locate(first)))
                .note(format!("{now} is in {}", self.locate(row)))
                .help(format!(
                    "correct the data, or put `{}` under a finer node; a root such as `Row()` numbers the rows",
                    edge.node
                )),
            ));
        }
        let has_key = |row: &u32| u8::from(self.keys().iter().all(|key| !key.is_null(*row as usize)));
        let kept = take(&first_rows, &selection(&first_rows.iter().map(has_key).collect::<Vec<_>>()));
        let compact = |column: &Column| {
            let rows = Column::concat(column.ty, &[column.take(&kept)]);
            // This drops the mask if no null is left.
            match rows.valid.clone() {
                Some(valid) => rows.with_valid(valid.to_vec()),
                None => rows,
            }
        };
        Ok((kept.len(), self.columns.iter().map(compact).collect()))
    }
}

/// The first row whose value is not that of the row `firsts` gives for it.
fn first_difference(values: &Column, firsts: &[u32]) -> Option<usize> {
    let mut encoder = KeyEncoder::new(values.ty);
    super::batches(0..firsts.len()).find_map(|(start, len)| {
        let own = encoder.encode(&values.slice(start, len));
        let first = encoder.encode(&values.take(&firsts[start..start + len]));
        own.flat().iter().zip(first.flat().iter()).position(|(a, b)| a != b).map(|row| start + row)
    })
}

fn shown(value: &Value) -> String {
    if let Value::Text(text) = value { format!("\"{text}\"") } else { value.to_string() }
}
