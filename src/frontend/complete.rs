//! What may be written at a place in a program, for the shell and for editors.

use std::ops::Range;

use crate::base::diagnostic::Files;
use crate::frontend::check::{self, Definition, DefinitionKind, Entry, HOLE, Hole, Name, Schema};
use crate::frontend::schemas::Schemas;
use crate::frontend::syntax::ast::ItemKind;
use crate::frontend::syntax::{self, Kind, RESERVED, Token, quote_name};

pub struct Offer {
    /// What the typed letters are matched against.
    pub name: String,
    /// What to write. For an ambiguous name, it is one of the paths.
    pub text: String,
    pub kind: OfferKind,
    pub detail: String,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum OfferKind {
    Node,
    Definition,
    Function,
    Keyword,
}

/// The word that a cursor in `entry.text` touches, and what could replace it. Where the checker gets as far as
/// reading a name there, these are the names that can be read at that node; elsewhere they are all names.
pub fn complete(mut entry: Entry, cursor: usize, sources: &dyn Schemas) -> (Range<usize>, Vec<Offer>) {
    let text = entry.text.take().unwrap_or_default();
    let Some(word) = word_at(&text, cursor) else { return (cursor..cursor, Vec::new()) };
    let filled = format!("{} {HOLE} {}", &text[..word.start], &text[word.end..]);
    entry.text = Some(repair(filled, word.start + 1 + HOLE.len()));
    let schema = check::check(&entry, sources, &mut Files::default()).schema;
    let earlier = syntax::tokens(&text[..word.start]);
    let before = earlier.last().map(|token| token.kind);
    let mut offers = match schema.hole.clone().or_else(|| hole_after_node(&schema, &text, &earlier)) {
        _ if matches!(before, Some(Kind::From | Kind::On)) => starting_points(&schema, before == Some(Kind::From)),
        Some(hole) => readable(&schema, &hole, before == Some(Kind::Dot), takes_measures(&text, &earlier)),
        None => {
            let definitions = schema.definitions.iter().filter(|it| !is_read_from(it));
            schema.graph.all_names().map(|name| node(name, "")).chain(definitions.map(definition)).collect()
        }
    };
    if !matches!(before, Some(Kind::Dot | Kind::On)) {
        offers.extend(built_in().filter(|_| before != Some(Kind::From)));
    }
    offers.retain(|offer| offer.name != HOLE);
    offers.sort_by(|a, b| (a.kind, &a.name, &a.text).cmp(&(b.kind, &b.name, &b.text)));
    offers.dedup_by(|a, b| a.text == b.text);
    (word, offers)
}

/// After `Node.` the node is known, even where the checker stops before it.
fn hole_after_node(schema: &Schema, text: &str, earlier: &[Token]) -> Option<Hole> {
    let [.., name, Token { kind: Kind::Dot, .. }] = earlier else { return None };
    let node = schema.node(text[name.range.clone()].trim_matches('`'))?.names.clone();
    Some(Hole { names: schema.reachable(&node), node })
}

/// There is none inside a comment, a string or a number.
fn word_at(text: &str, cursor: usize) -> Option<Range<usize>> {
    let touched =
        syntax::tokens(text).into_iter().find(|token| token.range.start < cursor && cursor <= token.range.end);
    let Some(Token { kind, range }) = touched else { return Some(cursor..cursor) };
    match kind {
        Kind::Unclosed if text[range.start..].starts_with('`') => Some(range.start..cursor),
        Kind::Comment | Kind::String | Kind::Unclosed | Kind::Number => None,
        _ if kind == Kind::Name || text[range.start..].starts_with(char::is_alphabetic) => Some(range),
        _ => Some(cursor..cursor),
    }
}

/// An item that is still being typed often parses once its brackets are closed, or its rest is left out.
fn repair(text: String, hole_end: usize) -> String {
    let broken = |text: &str| {
        let items = syntax::parse(text, Files::default().add("", "")).items;
        let item = items.into_iter().find(|item| item.span.end >= hole_end)?;
        matches!(item.kind, ItemKind::Broken { .. }).then_some(item.span)
    };
    let Some(item) = broken(&text) else { return text };
    let head = &text[..hole_end];
    let rest = &text[hole_end..item.end];
    let after = &text[item.end..];
    let open_here = closers(&text[item.start..hole_end]);
    let open_at_end = closers(&text[item.start..item.end]);
    let attempts = [
        format!("{head}{open_here}{rest}{after}"),
        format!("{head}{rest}{open_at_end}{after}"),
        format!("{head}{open_here}{after}"),
    ];
    // A broken tree would hide every name, so as a last resort the item goes.
    attempts.into_iter().find(|attempt| broken(attempt).is_none()).unwrap_or(format!("{}{after}", &text[..item.start]))
}

fn closers(text: &str) -> String {
    let mut open = Vec::new();
    for token in syntax::tokens(text) {
        match token.kind {
            Kind::Open => open.push(")"),
            Kind::OpenSquare => open.push("]"),
            Kind::OpenBrace => open.push("}"),
            Kind::Case => open.push(" end"),
            Kind::When => open.push(" then null"),
            Kind::Close | Kind::CloseSquare | Kind::CloseBrace | Kind::End | Kind::Then => drop(open.pop()),
            _ => {}
        }
    }
    open.into_iter().rev().collect()
}

/// Whether these tokens end in a clause that may aggregate.
fn takes_measures(text: &str, earlier: &[Token]) -> bool {
    let decides = |token: &Token| match token.kind {
        Kind::Select | Kind::Having | Kind::Measure => Some(true),
        _ if syntax::spells(&text[token.range.clone()], "order") => Some(true),
        kind => (kind.starts_item() || matches!(kind, Kind::From | Kind::Where)).then_some(false),
    };
    earlier.iter().rev().find_map(decides).unwrap_or(false)
}

fn readable(schema: &Schema, hole: &Hole, after_dot: bool, takes_measures: bool) -> Vec<Offer> {
    let mut offers = Vec::new();
    for found in &hole.names {
        match &found.paths[..] {
            [path] => offers.push(node(&found.name, path)),
            paths => offers.extend(paths.iter().map(|path| Offer { text: path.clone(), ..node(&found.name, "") })),
        }
    }
    let reaches = |names: &[check::Reachable], node: &[Name]| {
        node.iter().all(|factor| names.iter().any(|found| found.name == *factor))
    };
    let applies = |it: &&Definition| match it.kind {
        DefinitionKind::Param => !after_dot,
        DefinitionKind::Let => reaches(&hole.names, &it.source),
        DefinitionKind::Measure if takes_measures && !after_dot => {
            reaches(&hole.names, &it.source) || reaches(&schema.reachable(&it.source), &hole.node)
        }
        _ => false,
    };
    offers.extend(schema.definitions.iter().filter(applies).map(definition));
    offers
}

fn is_read_from(it: &Definition) -> bool {
    matches!(it.kind, DefinitionKind::Tree | DefinitionKind::View | DefinitionKind::Query)
}

fn starting_points(schema: &Schema, with_items: bool) -> Vec<Offer> {
    let nodes = schema.graph.vertices.iter().filter(|vertex| !vertex.is_leaf()).flat_map(|vertex| &vertex.names);
    let items = schema.definitions.iter().filter(|it| with_items && is_read_from(it));
    nodes.map(|name| node(name, "")).chain(items.map(definition)).collect()
}

fn built_in() -> impl Iterator<Item = Offer> {
    let offer = |name: &str, kind, detail| Offer { name: name.into(), text: name.into(), kind, detail };
    let functions =
        check::functions().into_iter().map(move |(name, usage)| offer(name, OfferKind::Function, format!("({usage})")));
    let keywords = RESERVED.into_iter().map(|(word, _)| word).chain(["group by", "order by"]);
    functions.chain(keywords.map(move |word| offer(word, OfferKind::Keyword, String::new())))
}

fn node(name: &str, path: &str) -> Offer {
    Offer { name: name.into(), text: quote_name(name).into(), kind: OfferKind::Node, detail: path.into() }
}

fn definition(it: &Definition) -> Offer {
    Offer { kind: OfferKind::Definition, ..node(&it.name, &format!("{:?}", it.kind).to_lowercase()) }
}
