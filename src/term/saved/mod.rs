//! A compiled program as a JSON file. Passes are not stored: they are derived again when it is run.

mod format;
mod validate;
mod value_type;

use std::path::Path;

use serde::Deserialize;

pub use validate::{element_types, validate};
pub use value_type::ValueType;

use crate::base::diagnostic::{Code, Diagnostic, may_hold_password};
use crate::term::{Argument, Catalog, Origin, Program};

const FORMAT: &str = "treeq-plan";
const VERSION: u64 = 1;

#[derive(Clone, Debug)]
pub struct Saved {
    /// Kept so that a fault in the chosen terms can be judged by the program as it was written.
    pub written: Program,
    pub chosen: Option<Program>,
}

/// No query file starts with a brace.
pub fn is_plan(text: &str) -> bool {
    text.trim_start_matches('\u{feff}').trim_start().starts_with('{')
}

/// `folder` replaces each tree's own, as `--data` does.
pub fn write(written: &Program, chosen: Option<&Program>, folder: Option<&Path>) -> Result<String, Diagnostic> {
    if let Some(span) = written.clock {
        return Err(Diagnostic::error(Code::InvalidPlan, "a saved plan would keep today's date for ever")
            .at(span, "this is read when the program is compiled")
            .help(
                "declare `param today = date \"2024-01-31\"` and set it with `--param`, or run the query file itself",
            ));
    }
    let mut catalog = written.catalog.clone();
    for tree in &mut catalog.trees {
        if holds_password(&tree.origin) {
            return Err(Diagnostic::error(
                Code::InvalidPlan,
                format!("the source of `{}` holds a password, which a plan must not", tree.name),
            )
            .help("put the address in an environment variable, and write env(\"NAME\") in its place"));
        }
        let folder = Path::new(".").join(folder.unwrap_or(&tree.origin.folder));
        tree.origin.folder = std::path::absolute(&folder).unwrap_or(folder);
    }
    let file = format::PlanFile {
        format: FORMAT.into(),
        version: VERSION,
        catalog,
        written: written.into(),
        chosen: chosen.map(Into::into),
    };
    file.to_json().map_err(|error| Diagnostic::error(Code::Io, format!("cannot write the plan: {error}")))
}

/// A folder that is relative in the file is taken from the folder of `path`.
pub fn read(path: &Path, text: &str) -> Result<Saved, Diagnostic> {
    #[derive(Deserialize)]
    struct Header {
        format: String,
        version: u64,
    }
    let refused = |problem: String| {
        Diagnostic::error(Code::InvalidPlan, format!("{} {problem}", path.display())).help(COMPILE_AGAIN)
    };
    let damaged = |cause: String| refused(format!("is a damaged plan: {cause}"));
    let text = text.trim_start_matches('\u{feff}');
    let header: Header =
        serde_json::from_str(text).map_err(|error| refused(format!("is not a whole plan: {error}")))?;
    if header.format != FORMAT {
        return Err(refused(format!("is not a plan: its format is not \"{FORMAT}\"")));
    }
    if header.version != VERSION {
        return Err(refused(format!(
            "is a plan of version {}, and this treeq reads version {VERSION}",
            header.version
        )));
    }
    let mut file: format::PlanFile = serde_json::from_str(text).map_err(|error| damaged(error.to_string()))?;
    for tree in &mut file.catalog.trees {
        tree.origin.folder = path.parent().unwrap_or(Path::new("")).join(&tree.origin.folder);
    }
    let load = |body: format::Body| {
        let program = body.into_program(file.catalog.clone())?;
        validate(&program).map(|()| program)
    };
    let written = load(file.written).map_err(damaged)?;
    let chosen = file.chosen.map(load).transpose().map_err(damaged)?;
    if chosen.as_ref().is_some_and(|chosen| outline(chosen) != outline(&written)) {
        return Err(damaged("the chosen queries are not those written".into()));
    }
    Ok(Saved { written, chosen })
}

/// A program's queries and their terms, without its catalog.
pub fn terms_to_json(program: &Program) -> String {
    serde_json::to_string(&format::Body::from(program)).expect("every key is a name")
}

/// The inverse of [`terms_to_json`], for text that is known to be its own.
pub fn terms_from_json(text: &str) -> Option<Program> {
    serde_json::from_str::<format::Body>(text).ok()?.into_program(Catalog::default()).ok()
}

pub const COMPILE_AGAIN: &str = "make it again with `treeq compile FILE --target json`";

fn outline(program: &Program) -> impl PartialEq {
    let queries = program.all_queries().map(|query| {
        let columns: Vec<_> = query.columns.iter().map(|column| (&column.name, column.ty)).collect();
        (&query.name, columns)
    });
    (program.checks.len(), queries.collect::<Vec<_>>())
}

fn holds_password(origin: &Origin) -> bool {
    let mut arguments = origin.arguments.iter().chain(origin.options.values());
    arguments.any(|argument| matches!(argument, Argument::Text(text) if may_hold_password(text)))
}
