//! What the checker can say about one open document, in the protocol's terms.

use std::path::Path;

use serde_json::{Value as Json, json};

use super::position::{path_of, range, uri_of};
use crate::base::diagnostic::{Diagnostic, Files, Severity, Span};
use crate::frontend::check::{self, Checked, Entry, Reference, Schema};
use crate::frontend::complete::{Offer, OfferKind, complete};
use crate::frontend::format::format;
use crate::frontend::syntax::ast::{Item, ItemKind};
use crate::frontend::syntax::{self, quote_name};
use crate::source::Sources;

pub struct Document<'a> {
    pub uri: &'a str,
    pub text: &'a str,
    pub sources: &'a Sources,
}

impl Document<'_> {
    fn entry(&self) -> Entry {
        Entry { path: path_of(self.uri), text: Some(self.text.into()), ..Entry::default() }
    }

    fn check(&self) -> (Checked, Files) {
        let mut files = Files::default();
        (check::check_for_editor(&self.entry(), self.sources, &mut files), files)
    }

    fn holds(&self, span: Span, files: &Files) -> bool {
        span.file.is_some_and(|file| path_of(self.uri) == Path::new(files.name(file)))
    }

    fn location(&self, span: Span, files: &Files) -> Option<Json> {
        let file = span.file?;
        let uri = if self.holds(span, files) { self.uri.into() } else { uri_of(Path::new(files.name(file))) };
        Some(json!({ "uri": uri, "range": range(files.text(file), span.start, span.end) }))
    }

    fn imports(&self) -> impl Iterator<Item = syntax::ast::Name> {
        let path = |item: Item| if let ItemKind::Import(path) = item.kind { Some(path) } else { None };
        syntax::parse(self.text, Files::default().add("", "")).items.into_iter().filter_map(path)
    }

    /// An error in an imported file is shown at the import.
    pub fn diagnostics(&self) -> Vec<Json> {
        let (checked, files) = self.check();
        let convert = |Diagnostic { severity, code, message, labels, notes, .. }: &Diagnostic| {
            let own = labels.iter().find(|(span, _)| self.holds(*span, &files));
            let mut lines = vec![message.clone()];
            let mut span = own.map(|(span, _)| *span);
            match (own, labels.first().and_then(|(span, _)| span.file)) {
                (Some((_, label)), _) => lines.extend((!label.is_empty()).then(|| label.clone())),
                (None, Some(_)) if *severity == Severity::Warning => return None,
                (None, Some(file)) => {
                    lines[0] = format!("in {}: {message}", files.name(file));
                    let direct = self.imports().find(|path| files.name(file).ends_with(&*path.text));
                    span = direct.or(self.imports().next()).map(|path| path.span);
                }
                (None, None) => {}
            }
            lines.extend_from_slice(notes);
            let related = labels.iter().filter(|label| Some(*label) != own);
            let related =
                related.map(|(span, label)| json!({ "location": self.location(*span, &files), "message": label }));
            let span = span.unwrap_or_default();
            Some(json!({
                "range": range(self.text, span.start, span.end),
                "code": code,
                "severity": if *severity == Severity::Error { 1 } else { 2 },
                "source": "treeq",
                "message": lines.join("\n"),
                "relatedInformation": related.collect::<Vec<_>>(),
            }))
        };
        checked.diagnostics.iter().filter_map(convert).collect()
    }

    pub fn completions(&self, at: usize) -> Json {
        let (word, offers) = complete(self.entry(), at, self.sources);
        let replaced = range(self.text, word.start, word.end);
        let quote = if self.text[word].starts_with('`') { "`" } else { "" };
        let item = |offer: Offer| {
            // The protocol's numbers for a field, a variable, a function and a keyword.
            let kind = match offer.kind {
                OfferKind::Node => 5,
                OfferKind::Definition => 6,
                OfferKind::Function => 3,
                OfferKind::Keyword => 14,
            };
            json!({
                "label": offer.text,
                "kind": kind,
                "detail": offer.detail,
                "filterText": format!("{quote}{}", offer.name),
                "sortText": format!("{}{}", offer.kind as u8, offer.name),
                "textEdit": { "range": replaced, "newText": offer.text },
            })
        };
        offers.into_iter().map(item).collect()
    }

    fn reference<'s>(&self, at: usize, schema: &'s Schema, files: &Files) -> Option<&'s Reference> {
        let is_there = |it: &&Reference| (it.span.start..=it.span.end).contains(&at) && self.holds(it.span, files);
        schema.references.iter().rfind(is_there)
    }

    pub fn hover(&self, at: usize) -> Option<Json> {
        let (Checked { schema, .. }, files) = self.check();
        let Reference { span, target, source, path, ty } = self.reference(at, &schema, &files)?;
        let item = schema.definitions.iter().find(|definition| definition.name_span == *target);
        let name = &self.text[span.start..span.end];
        let mut lines = vec![ty.or(item.and_then(|item| item.ty)).map_or(name.into(), |ty| format!("{name}: {ty}"))];
        lines.extend(source.iter().map(|source| format!("read at {source}")));
        lines.extend(path.iter().map(|path| format!("path: {path}")));
        if let Some(item) = item {
            let source: Vec<_> = item.source.iter().map(|factor| quote_name(factor)).collect();
            lines.extend((!source.is_empty()).then(|| format!("source: {}", source.join(" & "))));
            lines.push(format!("\n{}", &files.text(item.span.file?)[item.span.start..item.span.end]));
        }
        let contents = json!({ "kind": "plaintext", "value": lines.join("\n") });
        Some(json!({ "contents": contents, "range": range(self.text, span.start, span.end) }))
    }

    pub fn definition(&self, at: usize) -> Option<Json> {
        if let Some(import) = self.imports().find(|path| (path.span.start..=path.span.end).contains(&at)) {
            let path = path_of(self.uri).with_file_name(&*import.text);
            return path.is_file().then(|| json!({ "uri": uri_of(&path), "range": range("", 0, 0) }));
        }
        let (checked, files) = self.check();
        self.location(self.reference(at, &checked.schema, &files)?.target, &files)
    }

    /// A document with a syntax error is left as it is.
    pub fn formatting(&self) -> Option<Json> {
        let formatted = format(self.text, Files::default().add("", "")).ok()?;
        let edit = json!({ "range": range(self.text, 0, self.text.len()), "newText": formatted });
        Some((formatted != self.text).then_some(edit).into_iter().collect())
    }
}
