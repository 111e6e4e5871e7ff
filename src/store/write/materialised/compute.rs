//! Computes the groups of views. Each step runs all the views as one program, so that they share their passes.

use foldhash::HashMap;

use super::Task;
use super::definition::{Definition, merging, on_other_rows};
use super::tables::{Answer, WorkingTables};
use crate::base::column::{Column, Ints};
use crate::base::value::Type;
use crate::exec::{self, Error, Resident};
use crate::store::Bound;
use crate::store::manifest::TableRecord;
use crate::store::materialised::declared;
use crate::store::vector::StoredColumn;
use crate::store::write::Writer;
use crate::term::{Program, TableId};

impl Writer {
    /// The groups of each task. `work` holds the tasks' terms.
    pub(super) fn compute_groups(
        &self,
        stored: &Bound,
        work: &Program,
        tasks: &[Task],
        options: &exec::Options,
    ) -> Result<Vec<Answer>, Error> {
        let mut groups = self.group_rows(stored, work, tasks, options)?;
        self.merge_old_groups(stored, work, tasks, &mut groups, options)?;
        Ok(groups)
    }

    /// Groups only the new rows for a task that has old groups, and all the rows for any other.
    fn group_rows(
        &self,
        stored: &Bound,
        work: &Program,
        tasks: &[Task],
        options: &exec::Options,
    ) -> Result<Vec<Answer>, Error> {
        let mut program = work.clone();
        let mut tables = WorkingTables::new(stored, &work.catalog);
        let mut new_rows_of: HashMap<TableId, TableId> = HashMap::default();
        for task in tasks {
            if task.old.is_none() {
                program.queries.push(task.query.clone());
                continue;
            }
            let base = Definition::of(&work.terms, &task.query).base;
            let new_rows = match new_rows_of.get(&base) {
                Some(known) => *known,
                None => {
                    let old_rows = self.earlier_table(&work.catalog, base).map_or(0, |table| table.rows);
                    tables.add_rows_after(&mut program.catalog, base, old_rows)?
                }
            };
            new_rows_of.insert(base, new_rows);
            let mut query = on_other_rows(&mut program.terms, &task.query, new_rows);
            // Merging orders the groups.
            query.order.clear();
            program.queries.push(query);
        }
        tables.answer(&program, options)
    }

    /// Where a task has old groups, merges them into those of its new rows.
    fn merge_old_groups(
        &self,
        stored: &Bound,
        work: &Program,
        tasks: &[Task],
        groups: &mut [Answer],
        options: &exec::Options,
    ) -> Result<(), Error> {
        let mut program = work.clone();
        let mut tables = WorkingTables::new(stored, &work.catalog);
        let mut to_replace = Vec::new();
        for (task, groups) in tasks.iter().zip(groups) {
            let (Some(old), Some(new)) = (task.old, &groups) else { continue };
            let rows = self.old_and_new_groups(&old.table, new)?;
            // A key can now stand in two rows, so the table is keyed by its row numbers.
            let table = declared(&TableRecord { key_width: 0, ..old.table.clone() });
            let table = tables.add(&mut program.catalog, table, rows);
            program.queries.push(merging(&mut program.terms, &task.query, table));
            to_replace.push(groups);
        }
        for (groups, merged) in to_replace.into_iter().zip(tables.answer(&program, options)?) {
            *groups = merged;
        }
        Ok(())
    }

    fn old_and_new_groups(&self, old: &TableRecord, new: &[Column]) -> Result<Resident, Error> {
        let mut columns = Vec::new();
        for (field, new) in old.fields.iter().zip(new) {
            let old = StoredColumn::new(&self.disk.folder, &field.data).whole()?;
            columns.push(Column::concat(new.ty, &[old, new.clone()]));
        }
        let len = columns[0].len();
        let row_numbers = Column::ints(Type::Int, Ints::sequence(1, len));
        Ok(Resident::new(len, vec![row_numbers], columns))
    }
}
