//! What the checker can say about one open document, in the protocol's types.

use std::path::{Path, PathBuf};

use lsp_types::{
    CompletionItem, CompletionItemKind, DiagnosticRelatedInformation, DiagnosticSeverity, Hover, HoverContents,
    Location, MarkupContent, MarkupKind, NumberOrString, Range, TextEdit,
};
use url::Url;

use super::position::range;
use super::uri::{path_of, uri_of};
use crate::base::diagnostic::{Diagnostic, Files, Severity, Span};
use crate::frontend::check::{self, Checked, Entry, Reference, Schema};
use crate::frontend::complete::{Offer, OfferKind, complete};
use crate::frontend::format::format;
use crate::frontend::syntax::ast::{ItemKind, Name};
use crate::frontend::syntax::{self, quote_name};
use crate::source::Sources;

pub struct Document<'a> {
    uri: &'a Url,
    path: PathBuf,
    pub text: &'a str,
    sources: &'a Sources,
}

impl<'a> Document<'a> {
    pub fn new(uri: &'a Url, text: &'a str, sources: &'a Sources) -> Document<'a> {
        Document { uri, path: path_of(uri), text, sources }
    }

    fn entry(&self) -> Entry {
        Entry { path: self.path.clone(), text: Some(self.text.into()), ..Entry::default() }
    }

    fn check(&self) -> (Checked, Files) {
        let mut files = Files::default();
        let checked = check::check_for_editor(&self.entry(), self.sources, &mut files);
        (checked, files)
    }

    /// Whether the span is in this document, and not in a file that it imports.
    fn contains(&self, span: Span, files: &Files) -> bool {
        span.file.is_some_and(|file| Path::new(files.name(file)) == Path::new(&*self.path.to_string_lossy()))
    }

    fn range(&self, span: Span) -> Range {
        range(self.text, span.start, span.end)
    }

    fn location(&self, span: Span, files: &Files) -> Option<Location> {
        let file = span.file?;
        let uri = if self.contains(span, files) { self.uri.clone() } else { uri_of(Path::new(files.name(file)))? };
        Some(Location::new(uri, range(files.text(file), span.start, span.end)))
    }

    /// The path in each `import`.
    fn imports(&self) -> Vec<Name> {
        let mut paths = Vec::new();
        for item in syntax::parse(self.text, Files::default().add("", "")).items {
            if let ItemKind::Import(path) = item.kind {
                paths.push(path);
            }
        }
        paths
    }

    pub fn diagnostics(&self) -> Vec<lsp_types::Diagnostic> {
        let (checked, files) = self.check();
        checked.diagnostics.iter().filter_map(|diagnostic| self.convert(diagnostic, &files)).collect()
    }

    /// An error in an imported file is shown at the import. A warning there is not shown.
    fn convert(&self, diagnostic: &Diagnostic, files: &Files) -> Option<lsp_types::Diagnostic> {
        let own_label = diagnostic.labels.iter().find(|(span, _)| self.contains(*span, files));
        let mut lines = vec![diagnostic.message.clone()];
        let mut place = Span::default();
        if let Some((span, label)) = own_label {
            place = *span;
            if !label.is_empty() {
                lines.push(label.clone());
            }
        } else if let Some(file) = diagnostic.labels.first().and_then(|(span, _)| span.file) {
            if diagnostic.severity == Severity::Warning {
                return None;
            }
            lines[0] = format!("in {}: {}", files.name(file), diagnostic.message);
            let imports = self.imports();
            let direct = imports.iter().find(|path| files.name(file).ends_with(&*path.text));
            if let Some(import) = direct.or(imports.first()) {
                place = import.span;
            }
        }
        lines.extend_from_slice(&diagnostic.notes);

        let mut related = Vec::new();
        for label in diagnostic.labels.iter().filter(|label| Some(*label) != own_label) {
            let (span, message) = label;
            if let Some(location) = self.location(*span, files) {
                related.push(DiagnosticRelatedInformation { location, message: message.clone() });
            }
        }
        Some(lsp_types::Diagnostic {
            range: self.range(place),
            severity: Some(match diagnostic.severity {
                Severity::Error => DiagnosticSeverity::ERROR,
                Severity::Warning => DiagnosticSeverity::WARNING,
            }),
            code: Some(NumberOrString::String(diagnostic.code.to_string())),
            source: Some("treeq".into()),
            message: lines.join("\n"),
            related_information: Some(related),
            ..Default::default()
        })
    }

    pub fn completions(&self, at: usize) -> Vec<CompletionItem> {
        let (word, offers) = complete(self.entry(), at, self.sources);
        let replaced = range(self.text, word.start, word.end);
        // An editor filters by what has been typed, which includes an opening quote.
        let quote = if self.text[word].starts_with('`') { "`" } else { "" };
        let item = |offer: Offer| CompletionItem {
            label: offer.text.clone(),
            kind: Some(match offer.kind {
                OfferKind::Node => CompletionItemKind::FIELD,
                OfferKind::Definition => CompletionItemKind::VARIABLE,
                OfferKind::Function => CompletionItemKind::FUNCTION,
                OfferKind::Keyword => CompletionItemKind::KEYWORD,
            }),
            filter_text: Some(format!("{quote}{}", offer.name)),
            sort_text: Some(format!("{}{}", offer.kind as u8, offer.name)),
            detail: Some(offer.detail),
            text_edit: Some(TextEdit::new(replaced, offer.text).into()),
            ..Default::default()
        };
        offers.into_iter().map(item).collect()
    }

    fn reference_at<'s>(&self, at: usize, schema: &'s Schema, files: &Files) -> Option<&'s Reference> {
        schema.references.iter().rfind(|reference| touches(reference.span, at) && self.contains(reference.span, files))
    }

    pub fn hover(&self, at: usize) -> Option<Hover> {
        let (checked, files) = self.check();
        let reference = self.reference_at(at, &checked.schema, &files)?;
        let definition = checked.schema.definitions.iter().find(|definition| definition.name_span == reference.target);
        let name = &self.text[reference.span.start..reference.span.end];
        let mut lines = vec![match reference.ty.or(definition.and_then(|definition| definition.ty)) {
            Some(ty) => format!("{name}: {ty}"),
            None => name.to_string(),
        }];
        if let Some(source) = &reference.source {
            lines.push(format!("read at {source}"));
        }
        if let Some(path) = &reference.path {
            lines.push(format!("path: {path}"));
        }
        if let Some(definition) = definition {
            if !definition.source.is_empty() {
                let factors: Vec<_> = definition.source.iter().map(|factor| quote_name(factor)).collect();
                lines.push(format!("source: {}", factors.join(" & ")));
            }
            let span = definition.span;
            lines.push(format!("\n{}", &files.text(span.file?)[span.start..span.end]));
        }
        let contents = MarkupContent { kind: MarkupKind::PlainText, value: lines.join("\n") };
        Some(Hover { contents: HoverContents::Markup(contents), range: Some(self.range(reference.span)) })
    }

    pub fn definition(&self, at: usize) -> Option<Location> {
        if let Some(import) = self.imports().iter().find(|path| touches(path.span, at)) {
            let path = self.path.with_file_name(&*import.text);
            return if path.is_file() { Some(Location::new(uri_of(&path)?, Range::default())) } else { None };
        }
        let (checked, files) = self.check();
        let reference = self.reference_at(at, &checked.schema, &files)?;
        self.location(reference.target, &files)
    }

    /// A document with a syntax error is left as it is.
    pub fn formatting(&self) -> Option<Vec<TextEdit>> {
        let formatted = format(self.text, Files::default().add("", "")).ok()?;
        if formatted == self.text {
            return Some(Vec::new());
        }
        Some(vec![TextEdit::new(range(self.text, 0, self.text.len()), formatted)])
    }
}

/// A cursor just after a name is still on it.
fn touches(span: Span, at: usize) -> bool {
    (span.start..=span.end).contains(&at)
}
