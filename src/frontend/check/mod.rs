//! Resolves names, checks types and lowers a file to terms.
//!
//! `load` reads the files, `declare` makes the database's graph from their trees, and `program` checks every item.
//! `checker` holds the state that they share. `lower`, `select`, `tree` and `constraint` lower one part of the
//! language each.
//!
//! The deepest programs that it accepts need a large stack, such as those of `driver::on_threads`.

mod answer;
mod asked;
mod budget;
mod build;
mod checker;
mod constraint;
mod context;
mod declare;
mod factor;
mod failure;
mod function;
mod grain;
mod graph;
mod items;
mod load;
mod lookups;
mod lower;
mod navigator;
mod nesting;
mod no_path;
mod node;
mod path;
mod program;
mod quotes;
mod recount;
mod references;
mod resolved;
mod resolver;
mod schema;
mod scope;
mod search;
mod select;
mod shapes;
mod snippets;
mod subject;
mod subtotals;
mod tree;
mod types;
mod unfold;

use std::path::PathBuf;

pub use graph::Name;
pub use items::name_of;
pub use load::read_file;
pub use references::{HOLE, Hole};
pub use schema::{Definition, DefinitionKind, Reachable, Reference, Schema};
pub use shapes::{ColumnShape, TableShape};
pub use subject::TreeShape;

use crate::base::diagnostic::{Code, Diagnostic, Files, Severity};
use crate::base::value::Type;
use crate::frontend::schemas::{Recorded, Schemas};
use crate::frontend::syntax::{self, ast};
use crate::term::Program;
use checker::Checker;
use items::Items;
use lower::params::Overrides;
use references::References;

/// The file to check, and what the command line says about it.
#[derive(Clone, Debug, Default)]
pub struct Entry {
    pub path: PathBuf,
    /// Used instead of reading `path`.
    pub text: Option<String>,
    pub params: Vec<(String, String)>,
    /// Adds the checks of `treeq check`: dangling links, keys that nearly match, and edges that no query reads.
    pub thorough: bool,
    /// The queries that are asked for, if not all are. The others are checked for errors, but give no warning.
    pub queries: Vec<String>,
    /// Whether the user's cache may keep, and tell, that the others have no error.
    pub uses_cache: bool,
}

impl Entry {
    fn asks_for(&self, query: &ast::Name) -> bool {
        self.queries.is_empty() || self.queries.iter().any(|asked| *asked == *query.text)
    }
}

#[derive(Clone, Debug, Default)]
pub struct Checked {
    /// There is one unless a diagnostic is an error.
    pub program: Option<Program>,
    pub diagnostics: Vec<Diagnostic>,
    /// Whether a param was given that the file lacks, or with a value of the wrong type.
    pub wrong_command_line: bool,
    pub schema: Schema,
    /// The columns that the first error about a text involves. There is no list if a tree has an error.
    pub blamed_columns: Option<Vec<String>>,
    /// From [`check_subjects`]: one for each subject, with the shape of those that are trees.
    pub shapes: Vec<Option<TreeShape>>,
}

pub fn check(entry: &Entry, sources: &dyn Schemas, files: &mut Files) -> Checked {
    check_file(entry, &[], Purpose::Program, sources, files)
}

/// Like [`check`], and it notes what each name refers to.
pub fn check_for_editor(entry: &Entry, sources: &dyn Schemas, files: &mut Files) -> Checked {
    check_file(entry, &[], Purpose::Editor, sources, files)
}

/// Like [`check`], but the program's queries are the subjects: each is a query's name or a tree expression.
/// A tree's rows are its root set, and its columns are the functions from there to each of its nodes.
pub fn check_subjects(entry: &Entry, subjects: &[&str], sources: &dyn Schemas, files: &mut Files) -> Checked {
    check_file(entry, subjects, Purpose::Program, sources, files)
}

/// Like [`check`], and the schema has each tree and query as a table.
pub fn check_for_sql(entry: &Entry, sources: &dyn Schemas, files: &mut Files) -> Checked {
    check_file(entry, &[], Purpose::Sql, sources, files)
}

/// What the caller needs besides the program.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Program,
    Editor,
    Sql,
}

#[derive(Clone, Copy, PartialEq)]
pub enum FunctionKind {
    Scalar,
    Aggregate,
    Window,
}

/// The kind of a function, if it is one that SQL can call too.
pub fn function_kind(name: &str) -> Option<FunctionKind> {
    match name {
        "product" => None,
        "current_date" => Some(FunctionKind::Scalar),
        _ if name == "grouping" || select::aliases::is_aggregate(name) => Some(FunctionKind::Aggregate),
        _ if select::window::WINDOW_FUNCTIONS.contains(&name) => Some(FunctionKind::Window),
        _ => crate::term::function::Callee::named(name).map(|_| FunctionKind::Scalar),
    }
}

/// Every function that a call may name, with how its arguments are written.
pub fn functions() -> Vec<(&'static str, String)> {
    let mut functions = Vec::new();
    for signature in lower::functions::signatures() {
        functions.extend(signature.call_names().into_iter().map(|name| (name, signature.usage())));
    }
    for name in select::window::WINDOW_FUNCTIONS {
        functions.push((name, select::window::usage(name).to_string()));
    }
    for name in select::balance::BALANCE_FUNCTIONS {
        functions.push((name, "value, key, [each], ...".to_string()));
    }
    functions.extend(lower::lookup::LOOKUP_FUNCTIONS.map(|(name, usage)| (name, usage.to_string())));
    functions.push(("grouping", "key, ...".to_string()));
    for name in select::previous::STEP_FUNCTIONS {
        functions.push((name, "value, key, [distance]".to_string()));
    }
    functions
}

fn check_file(entry: &Entry, subjects: &[&str], purpose: Purpose, sources: &dyn Schemas, files: &mut Files) -> Checked {
    let mut load = load::load(entry, files);
    let subjects: Vec<ast::Expr> =
        subjects.iter().filter_map(|text| parse_subject(text, files, &mut load.errors)).collect();
    let sources = Recorded::new(sources);
    let check = |roots: &[&load::Loaded]| {
        let attempt = || check_items(entry, &load, roots, &subjects, purpose, &sources, files);
        let checked = attempt();
        // An error may come of a type that was guessed from a sample.
        let blames_a_type = |error: &Diagnostic| error.severity == Severity::Error && !error.types.is_empty();
        if checked.diagnostics.iter().any(blames_a_type) && sources.settle_types() { attempt() } else { checked }
    };
    let mut checked = if entry.queries.is_empty() {
        check(&Vec::from_iter(&load.items))
    } else {
        asked::check_asked(entry, &load, files, &sources, check)
    };
    checked.diagnostics.sort_by_key(|diagnostic| {
        diagnostic.labels.first().map(|(span, _)| (std::cmp::Reverse(span.file), span.start))
    });
    checked
}

fn parse_subject(text: &str, files: &mut Files, errors: &mut Vec<Diagnostic>) -> Option<ast::Expr> {
    let file = files.add("the command line", format!("view subject = {text}"));
    let mut parsed = syntax::parse(files.text(file), file);
    match (parsed.items.pop().map(|item| item.kind), parsed.items.len()) {
        (Some(ast::ItemKind::View { value, .. }), 0) => return Some(value),
        _ if parsed.errors.is_empty() => {
            errors.push(Diagnostic::error(Code::Usage, format!("`{text}` is not a query's name or a tree")))
        }
        _ => errors.append(&mut parsed.errors),
    }
    None
}

/// Checks the trees, then the `roots` and every item that they use.
fn check_items(
    entry: &Entry,
    load: &load::Load,
    roots: &[&load::Loaded],
    subjects: &[ast::Expr],
    purpose: Purpose,
    sources: &dyn Schemas,
    files: &Files,
) -> Checked {
    let mut checked = Checked { diagnostics: load.errors.clone(), ..Checked::default() };
    let mut terms = build::Builder::default();
    if load.incomplete {
        return checked;
    }
    let Some(database) = declare::declare(&load.items, sources, &mut terms, &mut checked.diagnostics) else {
        return checked;
    };
    let items = Items::new(&load.items, &database.graph, &mut checked.diagnostics);
    let overrides = Overrides::new(&entry.params, &items, &mut checked.diagnostics);
    let mut checker =
        Checker::new(files, terms, &database, &items, overrides, References::new(purpose == Purpose::Editor));
    let (program, shapes) = program::check_program(&mut checker, entry, roots, subjects);
    checked.diagnostics.append(&mut checker.diagnostics);
    let about_text = checked
        .diagnostics
        .iter()
        .filter(|found| found.severity == Severity::Error && found.types.contains(&Type::Text));
    let places = about_text.map(|error| error.labels.iter().map(|(span, _)| *span).collect::<Vec<_>>()).min();
    checked.blamed_columns = Some(checker.columns_of_texts(&places.unwrap_or_default()));
    let is_sound = checked.diagnostics.iter().all(|diagnostic| diagnostic.severity != Severity::Error);
    let wrong_command_line = checker.overrides.are_wrong;
    let mut schema = Schema::new(database.graph.clone(), &load.items, &checker.resolved, checker.references);
    if purpose == Purpose::Sql {
        schema.tables = shapes::table_shapes(&database, &items, &checker.resolved);
        schema.unreadable.clone_from(&database.unreadable);
    }
    Checked { program: is_sound.then_some(program), wrong_command_line, schema, shapes, ..checked }
}
