//! Gives each column its type, the same one for all the columns that are matched against each other.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::tables::{Declarations, Mention};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::Type;
use crate::frontend::check::failure::{Failure, Outcome, fail};
use crate::frontend::check::graph::{Name, sorted};
use crate::frontend::check::types::widest;
use crate::frontend::schemas::SourceSchema;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    /// A node that is a key somewhere, together with those that `isa` ties it to.
    Key(Name),
    /// A plain leaf, under one node.
    Leaf(Vec<Name>, Name),
}

pub fn assign(all: &mut Declarations) {
    let leaders = leaders(all);
    let mut classes: BTreeMap<Class, Vec<(&mut Mention, &dyn SourceSchema)>> = BTreeMap::new();
    for block in &mut all.blocks {
        let owner = sorted(&block.names());
        let Some(source) = &all.sources[block.tree.0] else { continue };
        for mention in block.key.iter_mut().chain(&mut block.edges) {
            let leaf = || Class::Leaf(owner.clone(), mention.node.clone());
            let class = leaders.get(&mention.node).cloned().map_or_else(leaf, Class::Key);
            classes.entry(class).or_default().push((mention, &**source));
        }
    }
    for members in classes.values_mut() {
        match common_type(members) {
            Ok(ty) => {
                for (mention, source) in members {
                    mention.ty = ty;
                    let timestamps = mention.column.as_ref().filter(|_| ty == Type::Timestamp);
                    mention.zone = timestamps.and_then(|(column, _)| source.zone(*column));
                }
            }
            // A fault of a whole file meets each of its columns.
            Err(Failure::New(error)) if all.errors.iter().any(|known| known.message == error.message) => {}
            Err(failure) => failure.report(&mut all.errors),
        }
    }
}

/// For each node that is a key or takes part in `isa`, one name for all that must share its type.
fn leaders(all: &Declarations) -> HashMap<Name, Name> {
    let mut tied: BTreeMap<Name, Vec<Name>> = BTreeMap::new();
    for block in &all.blocks {
        for key in &block.key {
            tied.entry(key.node.clone()).or_default();
        }
        for mention in block.mentions() {
            for parent in &mention.isa {
                tied.entry(mention.node.clone()).or_default().push(parent.text.clone());
                tied.entry(parent.text.clone()).or_default().push(mention.node.clone());
            }
        }
    }
    let mut leaders = HashMap::default();
    let mut seen = HashSet::default();
    for leader in tied.keys() {
        let mut pending = vec![leader];
        while let Some(name) = pending.pop() {
            if seen.insert(name) {
                leaders.insert(name.clone(), leader.clone());
                pending.extend(&tied[name]);
            }
        }
    }
    leaders
}

fn common_type(members: &[(&mut Mention, &dyn SourceSchema)]) -> Outcome<Type> {
    let ask = |(mention, source): &(&mut Mention, &dyn SourceSchema), asked: Option<Type>| match &mention.column {
        Some((column, _)) => source
            .column_type(*column, asked)
            .map_err(|error| error.blaming(asked).at(mention.span, format!("`{}` is declared here", mention.node))),
        None => Ok(Type::Int),
    };
    let mut declared: Option<(Type, &Mention)> = None;
    for (mention, _) in members {
        let Some(ty) = mention.declared.or(mention.column.is_none().then_some(Type::Int)) else { continue };
        declared = Some(match declared {
            Some((Type::Decimal(a), first)) if matches!(ty, Type::Decimal(_)) => {
                (Type::Decimal(a.max(ty.scale())), first)
            }
            Some((known, first)) if known != ty => return fail(clash((first, known), (mention, ty))),
            _ => (ty, mention),
        });
    }
    // A column with no values has nothing to say about a type that others know.
    let is_typed = |(mention, source): &&(&mut Mention, &dyn SourceSchema)| {
        mention.column.as_ref().is_none_or(|(column, _)| !source.is_untyped(*column))
    };
    let informed: Vec<_> = members.iter().filter(is_typed).collect();
    let first = informed.first().copied().unwrap_or(&members[0]);
    let mut common = ask(first, declared.map(|(ty, _)| ty))?;
    for member in informed.iter().skip(1) {
        let ty = ask(member, declared.map(|(ty, _)| ty))?;
        common = widest(common, ty).ok_or_else(|| clash((first.0, common), (member.0, ty)))?;
    }
    for member in members.iter().filter(|_| members.len() > 1) {
        let ty = ask(member, Some(common))?;
        if ty != common {
            return fail(clash((first.0, common), (member.0, ty)));
        }
    }
    Ok(common)
}

fn clash(first: (&Mention, Type), second: (&Mention, Type)) -> Diagnostic {
    let message = if first.0.node == second.0.node {
        format!("`{}` is {} in one tree and {} in another", second.0.node, first.1, second.1)
    } else {
        format!("`{}` is {}, but `{}`, which has the same keys, is {}", second.0.node, second.1, first.0.node, first.1)
    };
    Diagnostic::error(Code::TypeMismatch, message)
        .blaming([first.1, second.1])
        .at(second.0.span, format!("{} here", second.1))
        .at(first.0.span, format!("{} here", first.1))
        .help(format!("a node that links trees has one type; declare it once, as in `{}: text`", second.0.node))
}
