//! Runs a program on another engine: in the database that holds its trees, or on Spark.

mod keys;
mod postgres;
mod spark;
mod sqlite;
mod sqlite_copies;

use std::fmt::Write;

pub use keys::find_repeats;

use crate::backend::emit::sql::{self, Dialect, Purpose, Script, Tables};
use crate::base::column::Column;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::{Type, Value};
use crate::exec::Answer;
use crate::optimize::Target;
use crate::optimize::cardinality::Estimator;
use crate::source::{Layout, Sources};
use crate::term::scalar;
use crate::term::{Catalog, Prim, Program};

/// An engine other than treeq's own.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// The PostgreSQL or SQLite database that holds the trees.
    Database,
    /// The user's Spark installation.
    Spark {
        /// By default, the installation's own setting, or else this machine's cores.
        master: Option<String>,
    },
}

type Rows = Vec<Vec<Value>>;

/// An open connection to an engine. Whatever it makes there is gone when it is dropped.
trait Session {
    fn dialect(&self) -> Dialect;

    /// The fastest kind of script that it can run.
    fn purpose(&self) -> Purpose;

    /// The rows of each answer, in its statement's types. After a fault it is ready for another script.
    fn run(&mut self, script: &Script) -> Result<Vec<Rows>, Failure>;
}

pub struct Failure {
    pub diagnostic: Diagnostic,
    /// Whether a value could not be computed, which another plan might never have asked for.
    pub is_fault: bool,
}

impl From<Diagnostic> for Failure {
    fn from(diagnostic: Diagnostic) -> Failure {
        Failure { diagnostic, is_fault: false }
    }
}

pub struct Backend<'a> {
    session: Box<dyn Session>,
    catalog: &'a Catalog,
    sources: &'a Sources,
    tables: Tables,
    /// The statements of the last run, as a script.
    pub script: String,
}

impl<'a> Backend<'a> {
    /// `trees` are those that will be read.
    pub fn open(
        engine: &Engine,
        catalog: &'a Catalog,
        sources: &'a Sources,
        trees: &[usize],
    ) -> Result<Backend<'a>, Diagnostic> {
        let mut tables = Tables::new(catalog, sources);
        let session: Box<dyn Session> = match engine {
            Engine::Spark { master } => {
                Box::new(spark::Spark::start(master.as_deref(), catalog, sources, trees, &mut tables)?)
            }
            Engine::Database => in_database(catalog, trees, sources, &mut tables)?,
        };
        Ok(Backend { session, catalog, sources, tables, script: String::new() })
    }

    /// The cost model that suits this engine.
    pub fn target(&self) -> Target {
        match (self.session.purpose(), self.session.dialect()) {
            // With no table to keep it in, a shared grouping would be computed again for each query.
            (Purpose::Driven, _) => Target::Native,
            (_, Dialect::Postgres) => Target::Postgres,
            _ => Target::Sql,
        }
    }

    /// The answers in the order of `Program::all_queries`. Only a check's rows are counted before its limit.
    /// Unless it `is_optimised`, the program runs as it stands.
    pub fn run(
        &mut self,
        program: &Program,
        is_optimised: bool,
        estimator: &Estimator,
    ) -> Result<Vec<Answer>, Failure> {
        let (script, fetched) = self.fetch(program, is_optimised, estimator)?;
        self.script.clear();
        for (name, statement) in &script.shared {
            let _ = writeln!(self.script, "-- kept as {name}\n{};\n", statement.text);
        }
        let mut answers = Vec::new();
        for ((query, statement), rows) in program.all_queries().zip(&script.answers).zip(fetched) {
            let _ = writeln!(self.script, "-- {}\n{};\n", query.name.escape_debug(), statement.text);
            let counted = rows.first().and_then(|row| row.get(query.columns.len())).and_then(Value::units);
            let column = |(index, ty): (usize, &Type)| {
                Column::from_values(*ty, &rows.iter().map(|row| row[index].clone()).collect::<Vec<_>>())
            };
            let columns = statement.types[..query.columns.len()].iter().enumerate().map(column).collect();
            answers.push(Answer {
                columns,
                pieces: None,
                total_rows: counted.map_or(rows.len() as u64, |count| count as u64),
            });
        }
        Ok(answers)
    }

    /// Narrow sums may overflow where the program does not, so a fault is tried again without them.
    fn fetch(
        &mut self,
        program: &Program,
        is_optimised: bool,
        estimator: &Estimator,
    ) -> Result<(Script, Vec<Rows>), Failure> {
        let dialect = self.session.dialect();
        let fastest = self.session.purpose();
        let write = |program, purpose| sql::script(program, estimator, &self.tables, dialect, purpose);
        let plain = write(program, if fastest == Purpose::Narrow { Purpose::Sharing } else { fastest })?;
        if is_optimised && fastest == Purpose::Narrow {
            let fast = write(program, fastest)?;
            match self.session.run(&fast) {
                Err(failure) if failure.is_fault && fast != plain => {}
                fetched => return Ok((fast, fetched?)),
            }
        }
        self.session.run(&plain).map(|fetched| (plain, fetched))
    }
}

fn in_database(
    catalog: &Catalog,
    trees: &[usize],
    sources: &Sources,
    tables: &mut Tables,
) -> Result<Box<dyn Session>, Diagnostic> {
    let mut homes = Vec::new();
    for tree in trees.iter().map(|tree| &catalog.trees[*tree]) {
        let source =
            sources.open(&tree.origin).map_err(|error| Diagnostic::from(error).at(tree.span, "declared here"))?;
        if source.files().is_empty() && matches!(source.layout(), Layout::Days(..)) {
            continue;
        }
        let file = source.files().into_iter().next().filter(|_| sql::is_sqlite(&tree.origin));
        let file = file.map(|file| file.canonicalize().unwrap_or(file));
        let database = source.as_postgres().map(|table| table.database().clone());
        if file.is_none() && database.is_none() {
            return Err(Diagnostic::error(
                Code::Unsupported,
                format!("`{}` is not in a database, so --engine database cannot read it", tree.name),
            )
            .at(tree.span, "this is a file")
            .help("leave --engine out: treeq's own engine reads files and databases together"));
        }
        homes.push((tree, (file, database.as_ref().map(|database| database.address.shown.clone())), database));
    }
    if let Some((other, ..)) = homes.iter().find(|home| home.1 != homes[0].1) {
        return Err(Diagnostic::error(
            Code::Unsupported,
            format!("`{}` and `{}` are in different databases", homes[0].0.name, other.name),
        )
        .at(other.span, "this is in one")
        .at(homes[0].0.span, "and this in another")
        .help("leave --engine out: treeq's own engine reads several databases together"));
    }
    Ok(match homes.first() {
        Some((_, _, Some(database))) => Box::new(postgres::Postgres::open(database)?),
        first => Box::new(sqlite::Sqlite::open(first.and_then(|home| home.1.0.as_deref()), |connection| {
            sqlite_copies::copy_odd_tables(connection, catalog, trees, tables)
        })?),
    })
}

/// An engine's value in the type that the program gives it.
fn as_type(value: Value, ty: Type) -> Result<Value, Failure> {
    scalar::apply(Prim::Cast, ty, &[value]).map_err(|fault| Diagnostic::error(Code::Fault, fault.message).into())
}
