//! How trees and values are spelt in RDF, for both the data and the queries.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use crate::base::value::Value;
use crate::term::{Catalog, TableId};

pub const BASE: &str = "urn:treeq:";
pub const XSD: &str = "http://www.w3.org/2001/XMLSchema#";
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_').remove(b'-');

pub fn encoded(text: &str) -> String {
    utf8_percent_encode(text, ESCAPED).to_string()
}

/// The IRI of the class of a table's elements, with no brackets.
pub fn class(catalog: &Catalog, id: TableId) -> String {
    let table = &catalog[id];
    let twins = catalog.tables[..id.0].iter().filter(|other| other.tree == table.tree && other.node == table.node);
    format!("{BASE}{}/{}", encoded(&catalog.trees[table.tree.0].name), numbered(&table.node, twins.count()))
}

/// An IRI, in brackets, for each part of a table's key and then for each edge.
pub fn properties(catalog: &Catalog, id: TableId) -> Vec<String> {
    let table = &catalog[id];
    let fields = table.key.iter().chain(&table.edges).map(|field| &field.node);
    let names: Vec<&String> = table.key.is_empty().then_some(&table.node).into_iter().chain(fields).collect();
    let property = |(index, name): (usize, &&String)| {
        let twins = names[..index].iter().filter(|other| *other == name).count();
        format!("<{}/{}>", class(catalog, id), numbered(name, twins))
    };
    names.iter().enumerate().map(property).collect()
}

fn numbered(name: &str, twins: usize) -> String {
    if twins == 0 { encoded(name) } else { format!("{}.{}", encoded(name), twins + 1) }
}

pub fn string(text: &str) -> String {
    let mut quoted = String::from('"');
    for c in text.chars() {
        match c {
            '"' | '\\' => quoted.extend(['\\', c]),
            '\n' => quoted.push_str("\\n"),
            '\r' => quoted.push_str("\\r"),
            '\t' => quoted.push_str("\\t"),
            _ => quoted.push(c),
        }
    }
    quoted + "\""
}

/// A value's text, and the name of its XML Schema type unless it is a string. Null has neither.
pub fn lexical(value: &Value) -> Option<(String, Option<&'static str>)> {
    let text = value.to_string();
    Some(match value {
        Value::Null | Value::Tuple(_) => return None,
        Value::Text(_) => (text, None),
        Value::Bool(_) => (text, Some("boolean")),
        Value::Int(_) => (text, Some("integer")),
        Value::Decimal { .. } => (text, Some("decimal")),
        Value::Float(_) | Value::Precise(_) => (text.replace("inf", "INF"), Some("double")),
        Value::Date(_) => (text, Some("date")),
        Value::Timestamp(_) => (text.replace(' ', "T"), Some("dateTime")),
    })
}
