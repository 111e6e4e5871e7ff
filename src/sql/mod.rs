//! Translates SQL into treeq's language, which the one checker then reads.
//!
//! `script` parses, and `bind` resolves names, which gives the selects of `algebra`. `traps` warns of those that count
//! a row twice. `rewrite` turns their joins and subqueries into paths, lookups and products, and `print` writes them.

mod algebra;
mod bind;
mod dialect;
mod print;
mod relations;
mod rewrite;
mod script;
mod shorthands;
mod traps;

use std::collections::BTreeSet;

pub use print::Text;

use crate::base::diagnostic::{Code, Diagnostic, FileId, Span};
use crate::frontend::check::{DefinitionKind, Schema};
use crate::term::TreeId;
use relations::unused_name;

#[derive(Default)]
pub struct Translation {
    /// A query for each statement.
    pub text: Text,
    pub queries: Vec<Translated>,
    /// The text is whole only if none of them is an error.
    pub diagnostics: Vec<Diagnostic>,
}

pub struct Translated {
    pub name: String,
    /// Its name in the text, which differs if the schema has a query of that name.
    pub query: String,
    /// The trees that it names.
    pub trees: BTreeSet<TreeId>,
    pub warnings: Vec<Diagnostic>,
}

pub fn translate(sql: &str, file: FileId, schema: &Schema) -> Translation {
    let mut translation = Translation::default();
    let (statements, places) = match script::parse(sql, file) {
        Ok(parsed) => parsed,
        Err(error) => return Translation { diagnostics: vec![error], ..translation },
    };
    let mut names: Vec<(String, Span)> = Vec::new();
    for (index, statement) in statements.into_iter().enumerate() {
        let (name, name_span) = statement.name.unwrap_or_else(|| (format!("q{}", index + 1), statement.span));
        if let Some((_, earlier)) = names.iter().find(|(known, _)| *known == name) {
            let error = Diagnostic::error(Code::DuplicateName, format!("two statements are called `{name}`"));
            translation.diagnostics.push(error.at(name_span, "this one").at(*earlier, "and this one"));
        }
        names.push((name.clone(), name_span));
        let query = unused_name(&name, |name| {
            let mut queries = schema.definitions.iter().filter(|item| item.kind == DefinitionKind::Query);
            queries.any(|item| *item.name == *name) || translation.queries.iter().any(|known| known.query == name)
        });
        match statement.query.and_then(|parsed| bind::statement(&parsed, statement.span, schema, &places)) {
            Ok(bound) => {
                print::statement(&mut translation.text, &query, statement.span, &bound.relations, bound.answer, schema);
                if translation.text.is_too_long() {
                    let error = Diagnostic::error(Code::Limit, "the translation is larger than 16 MiB");
                    translation
                        .diagnostics
                        .push(error.at(Span { end: statement.span.start, ..statement.span }, "with this statement"));
                    break;
                }
                let trees = bound.relations.all.iter().filter_map(|relation| relation.table()?.tree).collect();
                translation.queries.push(Translated { name, query, trees, warnings: bound.warnings });
            }
            Err(error) => translation.diagnostics.push(error),
        }
    }
    translation
}
