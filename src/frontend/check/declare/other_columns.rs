//! `{ Shop, * }`: declares the columns that a tree does not name, as leaves that link to nothing.

use foldhash::HashSet;

use super::tables::{Declarations, Mention};
use crate::base::value::Type;
use crate::frontend::check::graph::{Name, sorted};
use crate::frontend::check::items::name_of;
use crate::frontend::check::load::Loaded;
use crate::frontend::syntax::ast::ItemKind;

pub fn declare(all: &mut Declarations, items: &[Loaded]) {
    let mentions = all.blocks.iter().flat_map(|block| block.mentions());
    let mut nodes: HashSet<Name> = mentions.map(|mention| mention.node.clone()).collect();
    let is_global = |loaded: &&Loaded| !matches!(loaded.item.kind, ItemKind::Query(_));
    let items: HashSet<Name> =
        items.iter().filter(is_global).filter_map(|loaded| Some(name_of(&loaded.item)?.text.clone())).collect();
    // A name that two of them have must not mean one of the two.
    let mut seen = HashSet::default();
    for (block, _) in &all.starred {
        nodes.extend(others(all, *block).into_iter().map(|(_, name)| name).filter(|name| !seen.insert(name.clone())));
    }
    for (block, span) in all.starred.clone() {
        let tree = all.blocks[block].tree.0;
        for (place, name) in others(all, block) {
            let Some(source) = &all.sources[tree] else { continue };
            if let Err(cause) = source.column_type(place, None) {
                all.unreadable.push((name.to_string(), cause));
                continue;
            }
            // One name is one node, so a name that is taken would make a link.
            let is_taken = nodes.contains(&name) || items.contains(&name);
            let node = if is_taken { format!("{}.{name}", all.trees[tree].name).into() } else { name.clone() };
            let key = sorted(&all.blocks[block].names());
            let mut alike = (0..all.blocks.len()).filter(|other| sorted(&all.blocks[*other].names()) == key);
            let is_near = alike.any(|other| {
                let is_starred = other != block && all.starred.iter().any(|(starred, _)| *starred == other);
                all.blocks[other].mentions().any(|mention| *mention.name() == name)
                    || (is_starred && columns(all, other).contains(&name))
            });
            // The label keeps the name from meaning the far node that has it.
            let label = (nodes.contains(&name) && !is_near).then(|| name.clone());
            let column = Some((place, name.to_string()));
            let mention = Mention {
                node,
                label,
                isa: Vec::new(),
                column,
                declared: None,
                is_implied: true,
                ty: Type::Int,
                zone: None,
                span,
            };
            all.blocks[block].edges.push(mention);
        }
    }
}

fn columns(all: &Declarations, block: usize) -> Vec<Name> {
    let source = &all.sources[all.blocks[block].tree.0];
    source.iter().flat_map(|source| source.columns()).map(Name::from).collect()
}

/// The named columns of a block's source that no block of its tree declares, with their places.
fn others(all: &Declarations, block: usize) -> Vec<(usize, Name)> {
    let own = all.blocks.iter().filter(|other| other.tree == all.blocks[block].tree).flat_map(|block| block.mentions());
    let declared: HashSet<usize> = own.filter_map(|mention| Some(mention.column.as_ref()?.0)).collect();
    let mut seen = HashSet::default();
    let columns = columns(all, block).into_iter().enumerate();
    columns.filter(|(place, name)| seen.insert(name.clone()) && !name.is_empty() && !declared.contains(place)).collect()
}
