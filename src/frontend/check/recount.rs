//! Carries a value's owners through groupings, and warns when an aggregate would count one of them again.
//!
//! A value is counted again if two rows of one group can have the same owner: that is, unless the owner and the
//! group's keys together determine the row.

use std::rc::Rc;

use super::build::Builder;
use super::checker::Checker;
use super::context::Context;
use super::function::Function;
use super::grain::{Cause, Grain, Owner, Spread, Way};
use super::lower::reach::reach;
use super::lower::repetition::repetition_by_paths;
use super::node::Node;
use super::scope::ScopeKind;
use super::unfold::Unfolded;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::frontend::syntax::quote_name;
use crate::term::{AggOp, Catalog, Op, Prim, TermId, WindowOp};

/// Rows, and the keys that they are grouped by.
#[derive(Clone, Copy)]
pub struct Grouping<'a> {
    pub set: TermId,
    pub keys: &'a [TermId],
}

impl Grouping<'_> {
    /// A function of the rows as a function of their group, if the keys determine it.
    pub fn lift(self, terms: &mut Builder, catalog: &Catalog, function: TermId) -> Option<TermId> {
        let rows = Unfolded::new(terms, catalog, self.set);
        let function = rows.define(terms, function);
        let keys = rows.define_each(terms, self.keys);
        rows.through(terms, function, &keys)
    }

    /// An owner of the rows' values as an owner of their groups' values.
    pub fn regroup(self, terms: &mut Builder, catalog: &Catalog, owner: &Owner) -> Owner {
        let cause = if owner.is_by_path() { Cause::Column } else { owner.cause };
        if let Some(term) = self.lift(terms, catalog, owner.term) {
            return Owner { term, cause, ..owner.clone() };
        }
        let merged = owner.spread.as_ref().and_then(|spread| self.merge(terms, catalog, owner.term, spread));
        let spread = merged.unwrap_or_else(|| Spread { set: self.set, unit: owner.term, keys: self.keys.to_vec() });
        Owner { term: terms.id(), cause, spread: Some(Rc::new(spread)), ..owner.clone() }
    }

    /// The spread of the same units over these groups, if each is a union of the earlier ones.
    fn merge(self, terms: &mut Builder, catalog: &Catalog, to_group: TermId, spread: &Spread) -> Option<Spread> {
        let earlier = terms.tuple(&spread.keys);
        let mut keys = Vec::new();
        for key in self.keys {
            let of_group = Grouping { set: self.set, keys: &[to_group] }.lift(terms, catalog, *key)?;
            keys.push(terms.compose(earlier, of_group));
        }
        Some(Spread { keys, ..*spread })
    }

    /// Whether two rows of one group can have the same owners.
    pub fn repeats(self, terms: &mut Builder, catalog: &Catalog, owners: &[Owner]) -> bool {
        let rows = Unfolded::new(terms, catalog, self.set);
        let fixed = rows.fixed(terms);
        let alike = [rows.define_each(terms, self.keys), fixed.clone()].concat();
        let mut known = alike.clone();
        for owner in owners {
            let to_owner = rows.define(terms, owner.term);
            match &owner.spread {
                None => known.extend(terms.key_parts(to_owner)),
                Some(spread) => known.extend(keys_of_a_unit(terms, catalog, spread, to_owner, &rows, &alike)),
            }
        }
        // `row_number() over (K ...) = 1` leaves one row for each `K`.
        let mut row_keys = vec![rows.element];
        row_keys.extend(fixed.iter().filter_map(|term| numbered_partition(terms, *term)));
        row_keys.into_iter().all(|key| rows.through(terms, key, &known).is_none())
    }

    /// Whether a value is the same on all the rows of a group, going by its owners.
    pub fn fixes(self, terms: &mut Builder, catalog: &Catalog, value: &Function) -> bool {
        if self.lift(terms, catalog, value.term).is_some() {
            return true;
        }
        let Grain::Beyond(owners) = &value.grain else { return false };
        !chooses(terms, value.term)
            && owners.iter().all(|owner| owner.spread.is_none() && self.lift(terms, catalog, owner.term).is_some())
    }
}

/// What an aggregate counts once in each group, as an owner of the result.
pub fn counted_unit(unit: &Function, span: Span, cause: Cause) -> Owner {
    Owner::new(unit.term, unit.end.clone(), Way::Written(vec![span]), cause)
}

/// The grain of an aggregate, from the unit that it counts once, if it has one, and the grain of its argument.
pub fn grain_of_aggregate(
    checker: &mut Checker,
    op: AggOp,
    unit: Option<Owner>,
    argument: &Grain,
    grouping: Grouping,
) -> Grain {
    let owners = match (unit, argument) {
        (Some(unit), _) => vec![unit],
        (None, Grain::Beyond(owners)) if op != AggOp::Count => owners.clone(),
        _ => return Grain::Own,
    };
    let catalog = &checker.database.catalog;
    let owners: Vec<Owner> = owners.iter().map(|owner| grouping.regroup(&mut checker.terms, catalog, owner)).collect();
    // The greatest or the mean of several owners' values is the group's own.
    let is_additive = matches!(op, AggOp::Sum | AggOp::Count | AggOp::CountDistinct);
    if is_additive || owners.iter().all(|owner| owner.spread.is_none()) { Grain::Beyond(owners) } else { Grain::Own }
}

/// Those keys of an earlier grouping that two rows must share if they hold the same unit and agree on `alike`.
fn keys_of_a_unit(
    terms: &mut Builder,
    catalog: &Catalog,
    spread: &Spread,
    to_group: TermId,
    rows: &Unfolded,
    alike: &[TermId],
) -> Vec<TermId> {
    let earlier = Unfolded::new(terms, catalog, spread.set);
    let keys = earlier.define_each(terms, &spread.keys);
    let columns: Vec<TermId> = terms.parts(keys.len()).into_iter().map(|part| terms.compose(to_group, part)).collect();
    let unit = earlier.define(terms, spread.unit);
    let mut given = [terms.key_parts(unit), earlier.fixed(terms)].concat();
    for (key, column) in keys.iter().zip(&columns) {
        if rows.through(terms, *column, alike).is_some() {
            given.push(*key);
        }
    }
    let shared = keys.iter().zip(columns).filter(|(key, _)| earlier.through(terms, **key, &given).is_some());
    shared.map(|(_, column)| column).collect()
}

/// The partition within which a function numbers the rows, if it does.
fn numbered_partition(terms: &mut Builder, function: TermId) -> Option<TermId> {
    match terms.view(function) {
        (Op::Window(window, _), args) if window.op == WindowOp::RowNumber => Some(terms.distributed(args[1])),
        (Op::Then, steps) => numbered_partition(terms, steps[1]).map(|partition| terms.compose(steps[0], partition)),
        _ => None,
    }
}

/// Whether a function has a `case`, whose conditions have no part in its grain.
fn chooses(terms: &Builder, function: TermId) -> bool {
    match terms.view(function) {
        (Op::Call(Prim::Case, _), _) => true,
        (Op::Call(..) | Op::Then, args) => args.into_iter().any(|arg| chooses(terms, arg)),
        _ => false,
    }
}

/// An aggregate that was written with no `per`, and passed the test for fan traps.
pub struct Counting<'a> {
    pub op: AggOp,
    pub value: &'a Function,
    /// Of the value.
    pub span: Span,
    pub grouping: Grouping<'a>,
    /// The aggregate's name, and the arguments that follow the value, each after a comma.
    pub name: &'a str,
    pub other_arguments: String,
    /// Whether it ranges over a frame, where `per` can name only the source.
    pub is_framed: bool,
}

impl Counting<'_> {
    /// Warns if the value, or a term of it, would be counted again. Gives whether it did.
    pub fn warn_if_repeated(&self, checker: &mut Checker, cx: &Context) -> bool {
        let mut suspects: Vec<(Span, &[Owner])> = Vec::new();
        if let Grain::Beyond(owners) = &self.value.grain
            && self.op != AggOp::Count
            && !self.op.ignores_repeats()
        {
            suspects.push((self.span, owners));
        }
        if self.op == AggOp::Sum {
            suspects.extend(self.value.addends.iter().map(|addend| (addend.span, &addend.owners[..])));
        }
        let Some(mut warning) =
            suspects.into_iter().find_map(|(span, owners)| self.objection(checker, span, owners, cx))
        else {
            return false;
        };
        if self.is_framed {
            warning.notes.clear();
            warning = warning.help("a window counts every row, so leave one row for each value in an earlier query");
        }
        let whole = self.call(&checker.snippets.quote(self.span), &cx.node.to_string());
        let row = if let Node::Answer(_) = cx.node { "row of " } else { "" };
        checker.warn(warning.help(format!("write {whole} if once for each {row}`{}` is what you mean", cx.node)));
        true
    }

    fn call(&self, value: &str, node: &str) -> String {
        format!("`{}({value}{} per {node})`", self.name, self.other_arguments)
    }

    fn objection(&self, checker: &mut Checker, span: Span, owners: &[Owner], cx: &Context) -> Option<Diagnostic> {
        let name = self.name;
        let source = &cx.node;
        let written = checker.snippets.quote(span);
        let apart = if span == self.span { "" } else { "take it out of the sum, and " };
        let warning = |what: String| {
            let warning = Diagnostic::warning(Code::RepeatedValue, format!("`{name}` counts `{written}` {what}"));
            if span == self.span { warning } else { warning.at(self.span, "in this sum") }
        };
        if owners.iter().all(Owner::is_by_path) {
            let owner = repetition_by_paths(checker, owners, cx)?.owner;
            return Some(
                warning(format!("again for each `{source}`"))
                    .at(span, format!("this belongs to `{owner}`"))
                    .help(format!("{apart}write {} to count each `{owner}` once", self.call(&written, &owner))),
            );
        }
        let counts = owners.iter().find(|owner| owner.cause == Cause::DistinctCount);
        if (counts.is_some() && self.op != AggOp::Sum)
            || !self.grouping.repeats(&mut checker.terms, &checker.database.catalog, owners)
        {
            return None;
        }
        if let Some(owner) = counts {
            let counted = checker.resolver().spell_way(&owner.way);
            return Some(
                Diagnostic::warning(
                    Code::AddedDistinctCounts,
                    format!("`{written}` holds distinct counts, which do not add up"),
                )
                .at(span, format!("one `{counted}` may be counted in several of them"))
                .help(format!("write `count(distinct {counted})` in a select of the rows that were counted")),
            );
        }
        let label = match owners {
            [Owner { cause: Cause::Total, .. }] => "this is a total that several rows show".to_string(),
            _ => format!("this belongs to `{}`", names_of(checker, owners)),
        };
        let warning = warning(format!("again in several rows of `{source}`")).at(span, label);
        let columns: Option<Vec<String>> = owners.iter().map(|owner| self.column_for(checker, owner, cx)).collect();
        Some(warning.help(match columns {
            Some(columns) => format!("{apart}write {} to count it once", self.call(&written, &columns.join(" & "))),
            None => {
                let owners = names_of(checker, owners);
                format!("list `{owners}` in `{source}`, then {apart}write {}", self.call(&written, &owners))
            }
        }))
    }

    /// What can be written after `per` for an owner, if the source has it.
    fn column_for(&self, checker: &mut Checker, owner: &Owner, cx: &Context) -> Option<String> {
        if owner.spread.is_some() {
            return None;
        }
        let rows = Unfolded::new(&mut checker.terms, &checker.database.catalog, self.grouping.set);
        let to_owner = rows.define(&mut checker.terms, owner.term);
        let parts = checker.terms.key_parts(to_owner);
        if parts.is_empty() {
            return Some("all".into());
        }
        if let ScopeKind::Answer(_, answer) = &checker.scopes.shared(cx.scope).kind {
            let values: Vec<TermId> = answer.columns.iter().map(|column| column.output.value).collect();
            let values = rows.define_each(&mut checker.terms, &values);
            let column = |part: &TermId| {
                let place = values.iter().position(|value| value == part)?;
                Some(quote_name(&answer.columns[place].output.name))
            };
            if let Some(columns) = parts.iter().map(column).collect::<Option<Vec<_>>>() {
                return Some(columns.join(" & "));
            }
        }
        let by_name = reach(checker, &owner.node, Span::default(), cx).ok()?;
        (rows.define(&mut checker.terms, by_name.term) == to_owner).then(|| owner.node.to_string())
    }
}

fn names_of(checker: &Checker, owners: &[Owner]) -> String {
    let name = |owner: &Owner| match owner.node.names() {
        Some(_) => owner.node.to_string(),
        None => checker.resolver().spell_way(&owner.way),
    };
    owners.iter().map(name).collect::<Vec<_>>().join(" & ")
}
