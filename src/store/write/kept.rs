//! Computes a draft's kept roll-ups: afresh, or by merging the old groups with those of the new rows.

use std::sync::Arc;

use rayon::prelude::*;

use super::column::{Appender, Wish};
use super::growth::Growth;
use super::table::batches_of;
use super::{Change, Draft, Writer};
use crate::base::column::{Column, Ints, Values};
use crate::base::value::Type;
use crate::exec::plan::{self, Role};
use crate::exec::{self, Error, Link, Resident, Stored};
use crate::optimize::cardinality::{Estimator, Facts};
use crate::optimize::{self, optimize, roll_ups};
use crate::source::{Sources, Statistics};
use crate::store::bound::{number_in_tree, redeclaration};
use crate::store::kept::{declared, tables_read};
use crate::store::manifest::{ColumnRecord, FieldRecord, KeptRecord, TableRecord};
use crate::store::vector::StoredColumn;
use crate::store::{Bound, Store};
use crate::term::notation::Notation;
use crate::term::saved;
use crate::term::{AggOp, Catalog, Field, Op, Program, Query, Table, TableId, TermId, Terms};

/// Unless told otherwise, roll-ups may take this share of the trees' bytes, or else `LEAST_BUDGET`.
const BUDGET_SHARE: u64 = 10;
const LEAST_BUDGET: u64 = 1 << 20;

/// A roll-up's definition, and its old groups if they need only the new rows merged in.
struct Task<'a> {
    query: Query,
    old: Option<&'a KeptRecord>,
}

impl Writer {
    /// Brings the store's roll-ups up to date. A build, or an update that outdates a definition, chooses them from
    /// the program's queries. A roll-up that meets a fault, or does not fit the budget, is not kept.
    pub fn keep(&self, draft: &mut Draft, program: &Program, options: &exec::Options) -> Result<(), Error> {
        let catalog = &program.catalog;
        let tables = &draft.tables;
        let mut manifest = tables.store.manifest.clone();
        let budget = manifest.budget.unwrap_or(LEAST_BUDGET.max(tables.store.bytes() / BUDGET_SHARE));
        let change = |name: &str| catalog.trees.iter().position(|tree| tree.name == name).map(|at| draft.changes[at]);
        let is_spared = |kept: &KeptRecord| {
            kept.reads.iter().all(|(_, (tree, _))| change(tree).is_none_or(|change| change == Change::None))
        };
        let is_defined = |kept: &KeptRecord| {
            kept.reads.iter().all(|(_, place)| {
                let tree = tables.find(place).map(|table| catalog[table].tree).zip(self.earlier.tree(&place.0));
                tree.is_some_and(|(id, earlier)| redeclaration(earlier, catalog, id).is_none())
            })
        };
        let (spared, touched): (Vec<&KeptRecord>, Vec<_>) = self.earlier.kept.iter().partition(|kept| is_spared(kept));
        let (touched, outdated): (Vec<&KeptRecord>, Vec<_>) = touched.into_iter().partition(|kept| is_defined(kept));

        let mut work = Program { catalog: catalog.clone(), ..Program::default() };
        if self.earlier.trees.is_empty() || !outdated.is_empty() {
            work = roll_ups(program, &Estimator::with_facts(catalog, tables.clone()), budget as f64);
            work.queries.retain(|query| spared.iter().chain(&touched).all(|kept| kept.table.node != table_name(query)));
        }
        let mut tasks: Vec<Task> = work.queries.drain(..).map(|query| Task { query, old: None }).collect();
        manifest.kept = spared.into_iter().cloned().collect();
        for kept in touched {
            let Some(query) = tables.definition(kept, &mut work.terms) else { continue };
            match self.rows_to_merge(draft, &work, &query) {
                Some(0) => manifest.kept.push(kept.clone()),
                added => tasks.push(Task { query, old: added.map(|_| kept) }),
            }
        }
        let groups = self.compute(tables, &work, &tasks, options)?;
        let write = |(task, columns): (&Task, Option<Vec<Column>>)| Some(self.write_kept(&work, task, &columns?));
        manifest.kept.extend(tasks.par_iter().zip(groups).filter_map(write).collect::<Result<Vec<_>, _>>()?);

        let bytes = |kept: &KeptRecord| kept.table.columns().map(ColumnRecord::bytes).sum::<u64>();
        manifest.kept.sort_by_key(bytes);
        let mut spent = 0;
        manifest.kept.retain(|kept| {
            spent += bytes(kept);
            spent <= budget
        });
        draft.tables = Bound::new(Arc::new(Store { folder: self.disk.folder.clone(), manifest, _pin: None }), catalog);
        Ok(())
    }

    /// The table as it was before this update, which must not have read it anew.
    fn before(&self, catalog: &Catalog, table: TableId) -> Option<&TableRecord> {
        let (tree, number) = place(catalog, table);
        self.earlier.tree(&tree)?.tables.get(number)
    }

    /// How many rows its table has gained, if the old groups still hold for the old rows.
    fn rows_to_merge(&self, draft: &Draft, Program { catalog, terms, .. }: &Program, query: &Query) -> Option<usize> {
        let mut grown = tables_read(terms, query);
        if grown.iter().any(|table| matches!(draft.changes[catalog[*table].tree.0], Change::Read(_))) {
            return None;
        }
        let added = |table: TableId| Some(draft.tables.record(table).rows - self.before(catalog, table)?.rows);
        grown.retain(|table| added(*table) != Some(0));
        let never_dangled = |from: TableId, fields: &[usize], to: TableId| {
            let mut links = self.before(catalog, from).into_iter().flat_map(|table| &table.links);
            links.any(|link| link.fields == fields && link.target == place(catalog, to) && !link.dangles)
        };
        let set = terms[query.rows].args[0];
        let key = terms[query.rows].args[1];
        let measures = query.columns.iter().filter(|column| !column.is_key).map(|column| terms[column.value].args[2]);
        let mut growth = Growth::new((catalog, terms), &grown, &never_dangled);
        added(base(terms, set)).filter(|_| growth.spares_old_rows(set, measures.chain([key]).collect()))
    }

    /// The columns of each task's groups.
    fn compute(
        &self,
        stored: &Bound,
        work: &Program,
        tasks: &[Task],
        options: &exec::Options,
    ) -> Result<Vec<Option<Vec<Column>>>, Error> {
        let tables = || Tables { stored: stored.clone(), first_extra: work.catalog.tables.len(), extra: Vec::new() };
        let mut program = work.clone();
        let mut sources = tables();
        let mut tails = Vec::new();
        for Task { query, old } in tasks {
            let mut query = query.clone();
            if old.is_some() {
                // Merging orders them.
                query.order.clear();
                let set = work.terms[query.rows].args[0];
                let table = base(&work.terms, query.rows);
                if tails.iter().all(|(whole, _)| *whole != table) {
                    let before = self.before(&work.catalog, table).map_or(0, |table| table.rows);
                    tails.push((table, sources.add_tail(&mut program.catalog, table, before)?));
                }
                let tail = tails.iter().find(|(whole, _)| *whole == table).map_or(table, |(_, tail)| *tail);
                let set = with_base(&mut program.terms, set, tail);
                let aggregates =
                    query.columns.iter_mut().filter(|column| !column.is_key).map(|column| &mut column.value);
                for term in aggregates.chain([&mut query.rows]) {
                    let mut changed = program.terms[*term].clone();
                    changed.args[0] = set;
                    *term = program.terms.add(changed.op, changed.args);
                }
            }
            program.queries.push(query);
        }
        let mut groups = sources.answer(&program, options)?;

        let mut program = Program { queries: Vec::new(), ..work.clone() };
        let mut sources = tables();
        let mut merged = Vec::new();
        for (index, task) in tasks.iter().enumerate() {
            let Some((old, new)) = task.old.zip(groups[index].as_ref()) else { continue };
            let join = |(field, new): (&FieldRecord, &Column)| {
                Ok(Column::concat(new.ty, &[StoredColumn::new(&self.disk.folder, &field.data).whole()?, new.clone()]))
            };
            let both = old.table.fields.iter().zip(new).map(join).collect::<Result<Vec<_>, Error>>()?;
            let len = both[0].len();
            let table = declared(&TableRecord { key_width: 0, ..old.table.clone() });
            let rows = Resident::new(len, vec![Column::ints(Type::Int, Ints::sequence(1, len))], both);
            let table = sources.add(&mut program.catalog, table, rows);
            program.queries.push(regrouping(&mut program.terms, &task.query, table));
            merged.push(index);
        }
        merged.into_iter().zip(sources.answer(&program, options)?).for_each(|(index, all)| groups[index] = all);
        Ok(groups)
    }

    fn write_kept(&self, work: &Program, Task { query, old }: &Task, columns: &[Column]) -> Result<KeptRecord, Error> {
        let catalog = &work.catalog;
        let terms = &work.terms;
        let set = terms[query.rows].args[0];
        let key = terms[query.rows].args[1];
        let mut notation = Notation::new(terms, catalog);
        let mut fields = Vec::new();
        for (index, (output, column)) in query.columns.iter().zip(columns).enumerate() {
            let draft = match terms.view(output.value) {
                (Op::Agg(op, _), &[.., measure]) => {
                    format!("{}({})", format!("{op:?}").to_lowercase(), notation.draft_on(set, measure))
                }
                (Op::Proj(part), _) => notation.draft_on(set, terms[key].args[*part]),
                _ => notation.draft_on(set, key),
            };
            let data = self.write_column(column, old.map(|old| &old.table.fields[index].data))?;
            fields.push(FieldRecord { node: notation.show(&draft), column: index.to_string(), data });
        }
        let node = table_name(query);
        let key_width = query.columns.iter().filter(|column| column.is_key).count();
        Ok(KeptRecord {
            definition: saved::terms_to_json(&Program {
                terms: terms.clone(),
                queries: vec![query.clone()],
                ..Program::default()
            }),
            reads: tables_read(terms, query).into_iter().map(|table| (table, place(catalog, table))).collect(),
            base: place(catalog, base(terms, set)),
            table: TableRecord { node, nested: false, rows: columns[0].len(), key_width, fields, links: Vec::new() },
        })
    }

    /// New rows seldom start a new group, so the keys can mostly stay in the files that they are in.
    fn write_column(&self, column: &Column, old: Option<&ColumnRecord>) -> Result<ColumnRecord, Error> {
        if let Some(old) = old.filter(|old| old.rows == column.len()) {
            let stored = StoredColumn::new(&self.disk.folder, old).whole()?;
            let are_equal = match (&stored.values, &column.values) {
                (Values::Ints(was), Values::Ints(now)) if stored.valid == column.valid => was.wide() == now.wide(),
                (Values::Texts { .. }, _) => (0..old.rows).all(|row| stored.value(row) == column.value(row)),
                _ => false,
            };
            if are_equal {
                return Ok(old.clone());
            }
        }
        let mut appender = Appender::new(&self.disk, column.ty, Wish::default())?;
        appender.push(&batches_of(column))?;
        appender.finish()
    }
}

fn table_name(query: &Query) -> String {
    format!("kept {}", query.name)
}

fn place(catalog: &Catalog, table: TableId) -> (String, usize) {
    (catalog.trees[catalog[table].tree.0].name.clone(), number_in_tree(catalog, table))
}

/// The first table that a set is made from. The one-element set has none, but is too small to be rolled up.
fn base(terms: &Terms, set: TermId) -> TableId {
    match terms.view(set) {
        (Op::Rows(table), _) => *table,
        (_, args) => args.first().map_or(TableId(0), |inner| base(terms, *inner)),
    }
}

/// The same filters, on another table's rows.
fn with_base(terms: &mut Terms, set: TermId, table: TableId) -> TermId {
    let (Op::Filter, &[inner, condition]) = terms.view(set) else { return terms.add(Op::Rows(table), []) };
    let inner = with_base(terms, inner, table);
    terms.add(Op::Filter, [inner, condition])
}

/// The query that merges the rows of a table, whose edges are a roll-up's columns, where their keys are equal.
fn regrouping(terms: &mut Terms, roll_up: &Query, table: TableId) -> Query {
    let mut query = roll_up.clone();
    let rows = terms.add(Op::Rows(table), []);
    let edges: Vec<TermId> = (0..query.columns.len()).map(|edge| terms.add(Op::Edge(table, edge), [])).collect();
    let keys = &edges[..query.columns.iter().filter(|column| column.is_key).count()];
    let key = if let [only] = keys { *only } else { terms.pair(keys) };
    for (column, edge) in query.columns.iter_mut().zip(&edges) {
        let Op::Agg(op, ty) = terms[column.value].op else { continue };
        let outer = match op {
            AggOp::Count => AggOp::Total,
            AggOp::PreciseSquares => AggOp::PreciseSum,
            op => op,
        };
        column.value = terms.add(Op::Agg(outer, ty), [rows, key, *edge]);
    }
    Query { rows: terms.add(Op::Image, [rows, key]), ..query }
}

/// A draft's tables, and after them some that are only in memory.
#[derive(Clone)]
struct Tables {
    stored: Bound,
    first_extra: usize,
    extra: Vec<Resident>,
}

impl Tables {
    fn add(&mut self, catalog: &mut Catalog, table: Table, rows: Resident) -> TableId {
        self.extra.push(rows);
        catalog.tables.push(table);
        TableId(catalog.tables.len() - 1)
    }

    /// A table of the keys that follow another's first `start`, linked to their rows there.
    fn add_tail(&mut self, catalog: &mut Catalog, whole: TableId, start: usize) -> Result<TableId, Error> {
        let all = self.stored.table(whole, &[])?.unwrap_or_default();
        let len = all.len - start;
        let mut table = Table { edges: Vec::new(), ..catalog[whole].clone() };
        if table.key.is_empty() {
            let node = table.node.clone();
            let span = Default::default();
            table.key.push(Field { node, column: String::new(), ty: Type::Int, link: Some(whole), span });
        }
        let columns: Vec<Role> = (0..table.key.len()).map(Role::Key).collect();
        let keys = columns.iter().map(|role| all.columns[role].slice(start, len)).collect::<Result<_, _>>()?;
        let rows = Arc::new(Column::ints(Type::Int, Ints::sequence(start as i64, len)));
        let links = vec![Link { columns, target: whole, rows }];
        Ok(self.add(catalog, table, Resident { links, ..Resident::new(len, keys, Vec::new()) }))
    }

    fn extra(&self, table: TableId) -> Option<&Resident> {
        self.extra.get(table.0.checked_sub(self.first_extra)?)
    }

    /// Each query's columns, or none for one that meets a fault.
    fn answer(&self, program: &Program, options: &exec::Options) -> Result<Vec<Option<Vec<Column>>>, Error> {
        let estimator = Estimator::with_facts(&program.catalog, self.clone());
        let options = exec::Options { stored: Some(Arc::new(self.clone())), ..options.clone() };
        let run = |plan: plan::Plan| match exec::run(&plan, &program.catalog, &Sources::default(), &options) {
            Ok(outcome) => Ok(Some(outcome.answers.into_iter().map(|answer| answer.columns).collect::<Vec<_>>())),
            Err(Error::Fault { .. }) => Ok(None),
            Err(error) => Err(error),
        };
        let optimized = optimize(program, &estimator, &optimize::Options::default()).program;
        if let Some(answers) = run(plan::plan(&optimized, &estimator))? {
            return Ok(answers.into_iter().map(Some).collect());
        }
        let alone = |query: &Query| {
            let program = Program { queries: vec![query.clone()], ..program.clone() };
            Ok(run(plan::plan_as_written(&program, &estimator))?.and_then(|mut answers| answers.pop()))
        };
        program.queries.iter().map(alone).collect()
    }
}

impl Stored for Tables {
    fn table(&self, table: TableId, columns: &[Role]) -> Result<Option<Resident>, Error> {
        self.extra(table).map_or_else(|| self.stored.table(table, columns), |rows| Ok(Some(rows.clone())))
    }
}

impl Facts for Tables {
    fn rows(&self, table: TableId) -> Option<u64> {
        self.extra(table).map_or_else(|| self.stored.rows(table), |rows| Some(rows.len as u64))
    }

    fn statistics(&self, table: TableId, field: &Field) -> Statistics {
        // Their keys are nearly all different, and expecting that many groups lets them be an array.
        let of_extra = |rows: &Resident| Statistics { distinct: Some(rows.len as u64), ..Statistics::default() };
        self.extra(table).map_or_else(|| self.stored.statistics(table, field), of_extra)
    }
}
