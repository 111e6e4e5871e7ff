//! Finds the path that a name stands for at a node, or says why there is none.

use super::context::Context;
use super::declare::Database;
use super::failure::{Outcome, fail};
use super::grain::Way;
use super::graph::Name;
use super::items::Items;
use super::path::{Path, Reading};
use super::scope::Scopes;
use super::search::{Links, MAX_PATHS, MAX_SEARCH_STEPS, Meanings};
use super::snippets::Snippets;
use crate::base::diagnostic::{Code, Diagnostic, Span};

/// All that decides what a name means. It builds no terms.
#[derive(Clone, Copy)]
pub struct Resolver<'a> {
    pub database: &'a Database,
    pub items: &'a Items<'a>,
    pub scopes: &'a Scopes,
    pub snippets: Snippets<'a>,
}

impl Resolver<'_> {
    /// The only path to a name, and where it starts: in the scope itself, or else in the database around an open one.
    pub fn resolve(self, name: &Name, span: Span, reading: Reading, cx: &Context) -> Outcome<(Path, Context)> {
        let wide = self.scopes.widened(cx);
        for (links, cx) in [(Links::Forward, cx), (Links::Forward, &wide), (Links::AlsoToHeirs, &wide)] {
            if let Some(path) = self.only_path(links, name, span, reading, cx)? {
                return Ok((path, cx.clone()));
            }
        }
        fail(self.unreadable(name, span, &wide))
    }

    /// It is an error if there are several.
    pub fn only_path(
        self,
        links: Links,
        name: &Name,
        span: Span,
        reading: Reading,
        cx: &Context,
    ) -> Outcome<Option<Path>> {
        let Meanings { paths, gave_up } = &*self.scopes.meanings_along(links, name, reading, cx);
        if *gave_up && paths.len() < 2 {
            return fail(
                Diagnostic::error(
                    Code::Limit,
                    format!("there are too many ways to look for `{name}` from `{}`", cx.node),
                )
                .at(span, format!("the search stopped after {MAX_SEARCH_STEPS} steps"))
                .help("write the path step by step, as in `Order.Customer.Name`"),
            );
        }
        if paths.len() < 2 { Ok(paths.first().cloned()) } else { fail(self.ambiguous(name, span, paths, cx)) }
    }

    pub fn ambiguous(self, name: &str, span: Span, paths: &[Path], cx: &Context) -> Diagnostic {
        let count = if paths.len() > MAX_PATHS { "many".into() } else { paths.len().to_string() };
        let mut spelt: Vec<String> = paths.iter().map(|path| self.scopes.spell(path, cx)).collect();
        spelt.sort_by_key(|path| path.matches('.').count());
        let alike = spelt.windows(2).any(|pair| pair[0] == pair[1]);
        let error = Diagnostic::error(Code::AmbiguousName, format!("`{name}` is ambiguous at `{}`", cx.node))
            .at(span, format!("{count} paths lead to it"))
            .help(format!("write one of them:\n  {}", spelt.join("\n  ")));
        if alike { error.help("tell the factors of a pairing apart with `as`") } else { error }
    }

    /// A way as it can be written.
    pub fn spell_way(self, way: &Way) -> String {
        match way {
            Way::Written(parts) => parts.iter().map(|part| self.snippets.text(*part)).collect::<Vec<_>>().join(" & "),
            Way::Named(node) => node.to_string(),
            Way::Path(scope, start, path) => self.scopes.spell(path, &Context::new(*scope, start.clone())),
            Way::Then(ways) => format!("{}.{}", self.spell_way(&ways[0]), self.spell_way(&ways[1])),
        }
    }
}
