//! Writes terms in other engines' languages. It runs nothing, and knows the data only by its catalogue.

mod flow;
mod names;
pub mod sparql;
pub mod sql;
mod template;

use crate::base::diagnostic::{Code, Diagnostic};
use crate::term::{Program, Query, TermId};

/// Sharing can make an expression's text exponentially longer than its terms.
const MAX_TEXT_BYTES: usize = 16 << 20;

/// Something that the target language cannot say.
struct Unsaid {
    what: String,
    term: Option<TermId>,
}

type Said<T> = Result<T, Unsaid>;

impl Unsaid {
    fn new(what: impl Into<String>) -> Unsaid {
        Unsaid { what: what.into(), term: None }
    }

    fn in_term(self, term: Option<TermId>) -> Unsaid {
        Unsaid { term: self.term.or(term), ..self }
    }

    fn report(self, language: &str, program: &Program, query: &Query) -> Diagnostic {
        let span = self.term.map(|term| program.terms.span(term)).filter(|span| span.file.is_some());
        Diagnostic::error(
            Code::Unsupported,
            format!("{language} cannot say {}, which `{}` needs", self.what, query.name),
        )
        .at(span.unwrap_or(query.span), "asked for here")
        .help("run this query on treeq's own engine, or leave it out by naming the others with --query")
    }
}

fn within_limit(text: &str) -> Said<()> {
    if text.len() > MAX_TEXT_BYTES {
        return Err(Unsaid::new(format!("an expression of more than {} MB", MAX_TEXT_BYTES >> 20)));
    }
    Ok(())
}
