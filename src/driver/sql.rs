//! Runs SQL: its translation takes the place of the file's own queries, and messages point back at the SQL.

use std::collections::BTreeSet;
use std::path::Path;

use super::{Job, Messages};
use crate::base::diagnostic::{Code, Diagnostic, Files, Severity, Span, closest};
use crate::frontend::check::{self, Entry};
use crate::frontend::syntax::quote_name;
use crate::sql::{self, Translated, Translation};
use crate::term::{Catalog, Program, TreeId};

/// Warnings about how treeq reads its own language. The translation has already said what SQL means.
const MOOT: [Code; 10] = [
    Code::RepeatedValue,
    Code::GroupsLeftOut,
    Code::NullMeetsNull,
    Code::RowNumbers,
    Code::AllCombinations,
    Code::RootReadElsewhere,
    Code::OuterName,
    Code::NameOfTwoTables,
    Code::AliasHidesColumn,
    Code::QuotedName,
];

/// The SQL that a job's text was translated from.
pub struct Sql {
    name: String,
    text: String,
    translation: Translation,
    /// What comes before the queries in the job's text: an import, or the inferred declarations.
    opening: usize,
    schema: String,
}

impl Job {
    /// Makes the statements of `text` the job's queries. `is_inferred` says that its present text is in no file.
    pub(crate) fn translate_sql(&mut self, name: &str, text: String, is_inferred: bool) -> Result<(), Messages> {
        if self.is_saved() {
            let error =
                Diagnostic::error(Code::Usage, "a saved plan cannot answer new questions").help("give the .tq file");
            return Err(Messages::default().and_misuse(error));
        }
        let mut files = Files::default();
        let entry = Entry {
            path: self.path.clone(),
            text: Some(self.text.clone()),
            params: self.options.params.clone(),
            ..Entry::default()
        };
        let checked = check::check_for_sql(&entry, &self.sources, &mut files);
        if checked.program.is_none() {
            return Err(Messages {
                files,
                diagnostics: checked.diagnostics,
                wrong_options: checked.wrong_command_line,
            });
        }
        let mut files = Files::default();
        let mut translation = sql::translate(&text, files.add(name, &text), &checked.schema);
        if !translation.diagnostics.is_empty() {
            return Err(Messages { files, diagnostics: translation.diagnostics, wrong_options: false });
        }
        if translation.queries.is_empty() {
            return Err(Diagnostic::error(Code::Usage, format!("{name} has no statement"))
                .help("write `select ...`")
                .into());
        }
        self.options.queries = asked(&translation.queries, &self.options.queries)?;
        if !self.options.queries.is_empty() {
            translation.queries.retain(|query| self.options.queries.contains(&query.query));
        }
        let schema = self.path.display().to_string();
        if !is_inferred {
            self.text = format!("import \"{}\"\n", schema.replace('"', "\"\""));
            self.path = Path::new(name).file_name().map_or(name.into(), Into::into);
            self.path.as_mut_os_string().push(" (translated)");
        }
        let opening = self.text.len();
        self.text += &translation.text.written;
        self.sql = Some(Sql { name: name.into(), text, translation, opening, schema });
        Ok(())
    }
}

/// What the translation calls the statements that `--query` names.
fn asked(queries: &[Translated], names: &[String]) -> Result<Vec<String>, Messages> {
    let find = |name: &String| {
        queries.iter().find(|query| query.name == *name).map(|query| query.query.clone()).ok_or_else(|| {
            let error = Diagnostic::error(Code::UnknownName, format!("there is no statement named `{name}`"));
            Messages::default().and_misuse(match closest(name, queries.iter().map(|query| &*query.name)) {
                Some(near) => error.help(format!("did you mean `{near}`?")),
                None => error.help("a comment `-- name: NAME` names the next statement"),
            })
        })
    };
    names.iter().map(find).collect()
}

impl Sql {
    /// Points what the checker made of the text at `path` back at the SQL.
    pub(super) fn relocate(&self, path: &Path, messages: &mut Messages, mut program: Option<&mut Program>) {
        let Messages { files, diagnostics, .. } = messages;
        let own = files.named(&path.display().to_string());
        let opening = own.map(|own| files.add(&self.schema, files.text(own)[..self.opening].to_string()));
        let file = Some(files.add(&self.name, &self.text));
        let is_translated = |span: Span| span.file == own && span.start >= self.opening;
        let moved = |span: Span| match span.file {
            _ if is_translated(span) => {
                Span { file, ..self.translation.text.origin(span.start - self.opening..span.end - self.opening) }
            }
            found if found == own => Span { file: opening, ..span },
            _ => span,
        };
        let keep = |diagnostic: &mut Diagnostic| {
            let is_about_sql = diagnostic.labels.first().is_some_and(|(span, _)| is_translated(*span));
            diagnostic.labels.iter_mut().for_each(|(span, _)| *span = moved(*span));
            !(is_about_sql && diagnostic.severity == Severity::Warning && MOOT.contains(&diagnostic.code))
        };
        diagnostics.retain_mut(keep);
        if let Some(program) = &mut program {
            program.checks.retain_mut(|check| keep(&mut check.report));
            program.terms.move_spans(moved);
            program.catalog.trees.iter_mut().for_each(|tree| tree.span = moved(tree.span));
        }
        for mut warning in self.translation.queries.iter().flat_map(|query| query.warnings.clone()) {
            warning.labels.iter_mut().for_each(|(span, _)| span.file = file);
            diagnostics.push(warning);
        }
    }

    /// Gives the queries their statements' names.
    pub(super) fn rename(&self, program: &mut Program) {
        for query in &mut program.queries {
            if let Some(statement) = self.translation.queries.iter().find(|statement| statement.query == query.name) {
                query.name.clone_from(&statement.name);
            }
        }
    }

    /// The trees whose rows SQL would count once for each time that they occur in the source.
    pub(super) fn keyed_trees(&self, catalog: &Catalog) -> BTreeSet<TreeId> {
        let keyed = catalog.tables.iter().filter(|table| !table.nested && !table.materialised && !table.key.is_empty());
        let is_named = |tree: &TreeId| self.translation.queries.iter().any(|query| query.trees.contains(tree));
        keyed.map(|table| table.tree).filter(is_named).collect()
    }
}

/// The catalog with SQL's names for its tables and columns, for an explanation.
pub fn as_tables(catalog: &Catalog) -> Catalog {
    let mut named = catalog.clone();
    for table in named.tables.iter_mut().filter(|table| !table.materialised) {
        if !table.nested {
            table.node = quote_name(&catalog.trees[table.tree.0].name).into();
        }
        table.key.iter_mut().chain(&mut table.edges).for_each(|field| field.node.clone_from(&field.column));
    }
    named
}
