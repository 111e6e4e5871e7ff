//! Carries the names of lets and measures over from the terms as written to those that the laws made of them.

use std::collections::BTreeSet;

use foldhash::HashMap;

use crate::optimize::laws::Rewriter;
use crate::term::{AggOp, Op, Prim, TermId};

/// What a name stands for, in normal form.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Meaning {
    Let(TermId),
    /// A measure is the same one under any filter and by any key.
    Measure {
        op: AggOp,
        base: TermId,
        measured: TermId,
    },
}

/// Names each of the `shown` terms that means the same as a named one.
pub fn carry_over(rewriter: &mut Rewriter, shown: &BTreeSet<TermId>) {
    let arena = &rewriter.arena;
    let named = arena.iter().filter_map(|(term, _)| Some((term, arena.name(term)?.to_owned())));
    let named: Vec<(TermId, String)> = named.collect();
    if named.is_empty() {
        return;
    }
    let mut names = HashMap::default();
    for (term, name) in named {
        let mut normal = rewriter.normalise(term);
        // A sum of floats has become the rounding of an exact one.
        if let (Op::Agg(..), (Op::Call(Prim::Cast, _), &[exact])) =
            (rewriter.arena.op(term), rewriter.arena.view(normal))
        {
            normal = exact;
        }
        for form in [term, normal] {
            if let Some(meaning) = meaning(rewriter, form) {
                names.entry(meaning).or_insert_with(|| name.clone());
            }
        }
    }
    for term in shown {
        if let Some(name) = meaning(rewriter, *term).and_then(|meaning| names.get(&meaning)) {
            rewriter.arena.give_name(*term, name);
        }
    }
}

fn meaning(rewriter: &mut Rewriter, term: TermId) -> Option<Meaning> {
    match rewriter.arena.view(term) {
        (&Op::Agg(op, _), &[set, _, measured]) => {
            let base = rewriter.arena.base(set);
            Some(Meaning::Measure { op, base: rewriter.normalise(base), measured: rewriter.normalise(measured) })
        }
        // A formula that follows no edge would mean the same on any node.
        (Op::Call(..), _) if rewriter.arena.first_edge(term).is_some() => Some(Meaning::Let(rewriter.normalise(term))),
        _ => None,
    }
}
