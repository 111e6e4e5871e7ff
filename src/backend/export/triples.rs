//! Trees as N-Triples. An element has a triple for each part of its key and for each edge that is not null.

use std::io::{self, Write};

use crate::backend::emit::sparql::vocabulary::{XSD, class, encoded, lexical, properties, string};
use crate::base::column::Column;
use crate::term::{Catalog, TableId};

const IS_A: &str = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>";

/// `columns` are the table's key and then its edges, with each key once.
pub fn write_triples(catalog: &Catalog, table: TableId, columns: &[Column], out: &mut dyn Write) -> io::Result<()> {
    let class = class(catalog, table);
    let properties = properties(catalog, table);
    let key = &columns[..catalog[table].key.len().max(1)];
    for row in 0..key[0].len() {
        let parts: Vec<String> = key.iter().map(|column| encoded(&column.value(row).to_string())).collect();
        let element = format!("<{class}#{}>", parts.join(","));
        writeln!(out, "{element} {IS_A} <{class}> .")?;
        for (property, column) in properties.iter().zip(columns) {
            match lexical(&column.value(row)) {
                Some((text, Some(ty))) => writeln!(out, "{element} {property} \"{text}\"^^<{XSD}{ty}> .")?,
                Some((text, None)) => writeln!(out, "{element} {property} {} .", string(&text))?,
                None => {}
            }
        }
    }
    Ok(())
}
