//! Takes over the links that a database declares, and those from an inner JSON array to the row that holds it.

use super::design::{Link, Schema};
use super::keys::descends;
use super::load::LoadedTable;
use super::tables::copy_of;
use crate::source::ForeignKey;

pub fn adopt(schema: &mut Schema) {
    for (index, table) in schema.tables.iter().enumerate() {
        let mut links: Vec<Link> = to_outer_row(schema, table).into_iter().collect();
        for declared in &table.constraints.links {
            match resolve(schema, table, declared) {
                Some(link) => links.push(link),
                None => schema.designs[index].remarks.push(format!(
                    "The declared link from {} to {} does not lead to the key of a tree here.",
                    declared.columns.join(", "),
                    declared.table
                )),
            }
        }
        links.sort_by_key(|link| link.columns.len());
        for link in links {
            add(schema, index, link);
        }
    }
}

fn to_outer_row(schema: &Schema, table: &LoadedTable) -> Option<Link> {
    let outer = table.outer?;
    let [key] = schema.designs[outer].key[..] else { return None };
    let name = copy_of(&schema.tables[outer].columns[key].name.written, &schema.tables[outer], table)?;
    Some(Link { columns: vec![table.column(&name)?], table: outer, targets: vec![key], evidence: None })
}

fn resolve(schema: &Schema, table: &LoadedTable, declared: &ForeignKey) -> Option<Link> {
    let is_target = |other: &LoadedTable| {
        other.name.eq_ignore_ascii_case(&declared.table) && other.origin.arguments[0] == table.origin.arguments[0]
    };
    let index = schema.tables.iter().position(is_target)?;
    let (target, key) = (&schema.tables[index], &schema.designs[index].key);
    let named: Vec<usize> = declared.targets.iter().map(|name| target.column(name)).collect::<Option<_>>()?;
    let targets = if named.is_empty() { key.clone() } else { named };
    let columns: Vec<usize> = declared.columns.iter().map(|name| table.column(name)).collect::<Option<_>>()?;
    let is_whole_key = targets.len() == key.len() && targets.iter().all(|column| key.contains(column));
    let is_other_key = matches!(targets[..], [only] if target.columns[only].is_unique());
    ((is_whole_key || is_other_key) && targets.len() == columns.len()).then_some(Link {
        columns,
        table: index,
        targets,
        evidence: None,
    })
}

fn add(schema: &mut Schema, index: usize, link: Link) {
    if let ([column], [target]) = (&link.columns[..], &link.targets[..]) {
        let from = &schema.tables[index].columns[*column];
        if schema.designs[index].key == [*column] {
            if descends(schema, link.table, index) {
                return;
            }
            // A key that links makes its table's rows a kind of the other's, which they must then all be.
            if from.overlap(&schema.tables[link.table].columns[*target]).values < from.distinct() {
                schema.designs[index].key.clear();
            }
        }
        let design = &mut schema.designs[link.table];
        if design.key != [*target] && !design.lookups.contains(target) {
            design.lookups.push(*target);
        }
    }
    schema.designs[index].links.push(link);
}
