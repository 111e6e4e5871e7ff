//! Writes a view's groups to disk, and describes them for the manifest.

use super::definition::Definition;
use super::{Task, place};
use crate::base::column::{Column, Values};
use crate::exec::Error;
use crate::store::manifest::{ColumnRecord, FieldRecord, MaterialisedView, TableRecord};
use crate::store::materialised::tables_read;
use crate::store::vector::StoredColumn;
use crate::store::write::Writer;
use crate::store::write::column::{Appender, Wish};
use crate::store::write::table::batches_of;
use crate::term::notation::Notation;
use crate::term::{Op, Program, Query, TermId, Terms, saved};

impl Writer {
    pub(super) fn write_view(
        &self,
        work: &Program,
        task: &Task,
        columns: &[Column],
    ) -> Result<MaterialisedView, Error> {
        let query = &task.query;
        let definition = Definition::of(&work.terms, query);
        let mut notation = Notation::new(&work.terms, &work.catalog);
        let mut fields = Vec::new();
        for (index, (output, column)) in query.columns.iter().zip(columns).enumerate() {
            let old = task.old.map(|old| &old.table.fields[index].data);
            fields.push(FieldRecord {
                node: column_name(&mut notation, &work.terms, &definition, output.value),
                column: index.to_string(),
                data: self.write_column(column, old)?,
            });
        }
        let alone = Program { terms: work.terms.clone(), queries: vec![query.clone()], ..Program::default() };
        let reads = tables_read(&work.terms, query);
        Ok(MaterialisedView {
            definition: saved::terms_to_json(&alone),
            reads: reads.into_iter().map(|table| (table, place(&work.catalog, table))).collect(),
            base: place(&work.catalog, definition.base),
            table: TableRecord {
                node: table_name(query),
                nested: false,
                rows: columns[0].len(),
                key_width: definition.key_width,
                fields,
                links: Vec::new(),
            },
        })
    }

    /// New rows seldom start a new group, so the keys can mostly stay in the files that they are in.
    fn write_column(&self, column: &Column, old: Option<&ColumnRecord>) -> Result<ColumnRecord, Error> {
        if let Some(old) = old.filter(|old| old.rows == column.len())
            && is_unchanged(&StoredColumn::new(&self.disk.folder, old).whole()?, column)
        {
            return Ok(old.clone());
        }
        let mut appender = Appender::new(&self.disk, column.ty, Wish::default())?;
        appender.push(&batches_of(column))?;
        appender.finish()
    }
}

/// Whether two columns of one length are equal. Only whole numbers and texts, as keys mostly are, are compared.
fn is_unchanged(old: &Column, new: &Column) -> bool {
    match (&old.values, &new.values) {
        (Values::Ints(was), Values::Ints(now)) => old.valid == new.valid && was.wide() == now.wide(),
        (Values::Texts { .. }, _) => (0..old.len()).all(|row| old.value(row) == new.value(row)),
        _ => false,
    }
}

/// The name under which a store holds a view, and `--explain` shows it.
pub fn table_name(query: &Query) -> String {
    format!("kept {}", query.name)
}

fn column_name(notation: &mut Notation, terms: &Terms, definition: &Definition, value: TermId) -> String {
    let set = definition.set;
    let draft = match terms.view(value) {
        (Op::Agg(op, _), &[.., measure]) => {
            format!("{}({})", op.name().replace('_', ""), notation.draft_on(set, measure))
        }
        (Op::Proj(part), _) => notation.draft_on(set, terms[definition.key].args[*part]),
        _ => notation.draft_on(set, definition.key),
    };
    notation.show(&draft)
}
