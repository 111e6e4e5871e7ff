//! Writes terms for people: `sum(Qty from Inv by Branch.Region)`, and `Branch of Inv` for the groups.

mod phrase;

use foldhash::HashMap;

pub use phrase::{Binding, Phrase, joined};

use crate::base::value::{Type, Value};
use crate::term::{Catalog, Op, TermId, Terms};

/// A set with a longer description than this gets a name.
const LONGEST_UNNAMED: usize = 32;

const TRUE: Op = Op::Const(Type::Bool, Value::Bool(true));

/// What a function is applied to, or what it gives.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Shown {
    /// Where an expression is read, so that its edges go by their bare names.
    Source(Phrase),
    /// The key of a table's row, when that is a tuple.
    Row(Vec<Shown>),
    Scalar(Phrase),
    Tuple(Vec<Shown>),
}

impl Shown {
    fn anywhere() -> Shown {
        Shown::Source(Phrase::word("self"))
    }

    fn phrase(&self) -> Phrase {
        match self {
            Shown::Source(phrase) | Shown::Scalar(phrase) => phrase.clone(),
            Shown::Row(parts) | Shown::Tuple(parts) => {
                Phrase::pairing(&parts.iter().map(Shown::phrase).collect::<Vec<_>>())
            }
        }
    }
}

pub struct Notation<'a> {
    terms: &'a Terms,
    catalog: &'a Catalog,
    applied: HashMap<(TermId, Shown), Shown>,
    sets: HashMap<TermId, (Phrase, Shown)>,
    /// The descriptions of the sets that were too long to repeat. Until one is shown, it goes by a mark.
    long_sets: Vec<String>,
    /// Those that have been shown, in order. They are called S1, S2 and so on.
    named: Vec<usize>,
    defined: usize,
    /// If lets and measures go by their names: the results of the plan that hold some sets and aggregates.
    results: Option<HashMap<TermId, String>>,
}

/// Stands around the number of a long set. No phrase from a program has it, as control characters are escaped.
const MARK: char = '\u{1}';

impl<'a> Notation<'a> {
    pub fn new(terms: &'a Terms, catalog: &'a Catalog) -> Notation<'a> {
        Notation {
            terms,
            catalog,
            applied: HashMap::default(),
            sets: HashMap::default(),
            long_sets: Vec::new(),
            named: Vec::new(),
            defined: 0,
            results: None,
        }
    }

    /// Calls lets and measures by their names, and these sets and aggregates by those of their results.
    pub fn with_names(self, results: HashMap<TermId, String>) -> Notation<'a> {
        Notation { results: Some(results), ..self }
    }

    fn name(&self, term: TermId) -> Option<Phrase> {
        self.results.as_ref().and(self.terms.name(term)).map(Phrase::name)
    }

    fn result(&self, term: TermId) -> Option<Phrase> {
        self.results.as_ref()?.get(&term).map(Phrase::word)
    }

    /// A draft of an aggregate without its rows and its key. A roll-up reads as the aggregate that it merges.
    pub fn measure(&mut self, aggregate: TermId) -> Phrase {
        let (&Op::Agg(op, _), &[set, _, measure]) = self.terms.view(aggregate) else { return Phrase::word("?") };
        if let Op::Agg(inner, ty) = *self.terms.op(measure)
            && inner.merged_by(ty) == Some(op)
            && self.terms.grouping(self.terms.base(set)) == self.terms.grouping(measure)
        {
            return self.measure(measure);
        }
        self.name(aggregate).unwrap_or_else(|| {
            let element = self.set(set).1;
            Phrase::aggregate(op, &self.apply(measure, &element).phrase(), "")
        })
    }

    /// A term, not yet fit to be shown: see [`Notation::show`]. Equal drafts read the same.
    /// Of a whole answer it gives the first `columns` values, which leaves out the order.
    pub fn draft(&mut self, term: TermId, columns: usize) -> String {
        match self.terms.view(term) {
            (Op::On, &[set, values]) => {
                let (rows, element) = self.set(set);
                let values: Vec<Phrase> = match self.apply(values, &element) {
                    Shown::Tuple(parts) => parts.iter().take(columns).map(Shown::phrase).collect(),
                    other => vec![other.phrase()],
                };
                format!("select {} from {rows}", joined(&values, Binding::Clause, ", "))
            }
            (op, _) if op.is_set() => self.describe(term).0.to_string(),
            (Op::Agg(..), _) => self.aggregate(term, None).to_string(),
            _ => self.apply(term, &Shown::anywhere()).phrase().to_string(),
        }
    }

    /// A draft of a function as it is read on a set.
    pub fn draft_on(&mut self, set: TermId, function: TermId) -> String {
        let element = self.set(set).1;
        self.apply(function, &element).phrase().to_string()
    }

    /// Gives the long sets in a draft their names.
    pub fn show(&mut self, draft: &str) -> String {
        let piece = |(index, piece): (usize, &str)| match piece.parse() {
            Ok(set) if index % 2 == 1 && set < self.long_sets.len() => {
                if !self.named.contains(&set) {
                    self.named.push(set);
                }
                format!("S{}", self.named.iter().take_while(|named| **named != set).count() + 1)
            }
            _ => piece.to_owned(),
        };
        draft.split(MARK).enumerate().map(piece).collect()
    }

    /// `S1 = ...` for each set that has been named since the last call.
    pub fn definitions(&mut self) -> Vec<String> {
        let mut definitions = Vec::new();
        while let Some(set) = self.named.get(self.defined) {
            self.defined += 1;
            let draft = format!("S{} = {}", self.defined, self.long_sets[*set]);
            definitions.push(self.show(&draft));
        }
        definitions
    }

    /// How to refer to a set, and to its element.
    fn set(&mut self, set: TermId) -> (Phrase, Shown) {
        if let Some(known) = self.sets.get(&set) {
            return known.clone();
        }
        let (mut phrase, element) = self.describe(set);
        let text = phrase.to_string();
        if let Some(result) = self.result(set) {
            phrase = result;
        } else if text.chars().count() > LONGEST_UNNAMED && self.terms[set].op != Op::Image {
            let number = self.long_sets.iter().position(|known| *known == text).unwrap_or_else(|| {
                self.long_sets.push(text);
                self.long_sets.len() - 1
            });
            phrase = Phrase::word(format!("{MARK}{number}{MARK}"));
        }
        self.sets.insert(set, (phrase.clone(), element.clone()));
        (phrase, element)
    }

    fn describe(&mut self, set: TermId) -> (Phrase, Shown) {
        let (op, args) = self.terms.view(set);
        match (op, args) {
            (Op::Rows(table), _) => {
                let table = &self.catalog[*table];
                let name = Phrase::node_of(table);
                let parts = table.key.iter().map(|field| Shown::Scalar(Phrase::name(&field.node)));
                (name.clone(), if table.key.len() > 1 { Shown::Row(parts.collect()) } else { Shown::Source(name) })
            }
            (Op::Filter, &[inner, condition]) if self.terms[condition].op == TRUE => self.set(inner),
            (Op::Filter, &[inner, condition]) => {
                let (rows, element) = self.set(inner);
                let rows = rows.within(Binding::Sum);
                let condition = self.apply(condition, &element).phrase();
                (Phrase::new(Binding::Clause, format!("{rows} where {condition}")), element)
            }
            (Op::Image, &[inner, key]) => {
                let (rows, element) = self.set(inner);
                let key = self.apply(key, &element);
                let text = format!("{} of {}", key.phrase().within(Binding::Path), rows.within(Binding::Sign));
                (Phrase::new(Binding::Sign, text), key)
            }
            (Op::Union | Op::Product, _) => {
                let (sets, elements): (Vec<Phrase>, Vec<Shown>) = args.iter().map(|arg| self.set(*arg)).unzip();
                if *op == Op::Union {
                    let element = if elements[0] == elements[1] { elements[0].clone() } else { Shown::anywhere() };
                    return (Phrase::new(Binding::Comparison, joined(&sets, Binding::Comparison, " union ")), element);
                }
                let factor = |element| if let Shown::Source(name) = element { Shown::Scalar(name) } else { element };
                let text = format!("product({})", joined(&sets, Binding::Clause, ", "));
                (Phrase::word(text), Shown::Tuple(elements.into_iter().map(factor).collect()))
            }
            _ => (Phrase::word("all"), Shown::Tuple(Vec::new())),
        }
    }

    fn apply(&mut self, function: TermId, input: &Shown) -> Shown {
        let key = (function, input.clone());
        if let Some(known) = self.applied.get(&key) {
            return known.clone();
        }
        let shown = self.apply_afresh(function, input);
        self.applied.insert(key, shown.clone());
        shown
    }

    fn apply_afresh(&mut self, function: TermId, input: &Shown) -> Shown {
        if let (Op::Call(..), Some(name)) = (self.terms.op(function), self.name(function)) {
            let is_own = matches!(input, Shown::Source(_) | Shown::Row(_));
            return Shown::Scalar(if is_own { name } else { input.phrase().then(&name, true) });
        }
        Shown::Scalar(match (self.terms.view(function), input) {
            ((Op::Id, _), _) => return input.clone(),
            ((Op::All | Op::Pair, parts), _) => {
                return Shown::Tuple(parts.iter().map(|part| self.apply(*part, input)).collect());
            }
            ((Op::Proj(index), _), Shown::Tuple(parts) | Shown::Row(parts)) if *index < parts.len() => {
                return parts[*index].clone();
            }
            ((Op::Proj(index), _), _) => step(input, &format!("key{}", index + 1)),
            ((Op::Edge(table, edge), _), _) => step(input, &self.catalog[*table].edges[*edge].node),
            ((Op::Then, &[first, second]), _) => match self.apply(first, input) {
                Shown::Scalar(link) if self.is_computed_from_edges(second) => {
                    link.then(&self.apply(second, &Shown::anywhere()).phrase(), false)
                }
                middle => return self.apply(second, &middle),
            },
            ((Op::Const(_, value), _), _) => Phrase::constant(value),
            ((Op::Call(prim, ty), args), _) => {
                Phrase::call(*prim, *ty, &args.iter().map(|arg| self.apply(*arg, input).phrase()).collect::<Vec<_>>())
            }
            ((Op::Member, &[set]), _) => input.phrase().membership(true, &self.set(set).0.within(Binding::Sum)),
            ((Op::Window(window, _), &[set, partition, order, measure]), _) => {
                let (rows, element) = self.set(set);
                let [partition, order, measure] = [partition, order, measure].map(|f| self.apply(f, &element).phrase());
                let call = Phrase::window(window.op, &measure);
                Phrase::word(format!("{call} over ({partition} from {rows} order by {order})"))
            }
            _ => self.aggregate(function, Some(input)),
        })
    }

    fn is_computed_from_edges(&self, function: TermId) -> bool {
        let mut first = function;
        while let (Op::Then | Op::Call(..), &[next, ..]) = self.terms.view(first) {
            first = next;
        }
        matches!((&self.terms[function].op, &self.terms[first].op), (Op::Call(..), Op::Edge(..)))
    }

    fn aggregate(&mut self, aggregate: TermId, asked_at: Option<&Shown>) -> Phrase {
        let (&Op::Agg(op, _), &[set, key, measure]) = self.terms.view(aggregate) else { return Phrase::word("?") };
        let (rows, element) = self.set(set);
        // The rows of a roll-up are the groups of the aggregate inside it.
        let rolls_up = match (self.terms.view(set), self.terms.view(measure)) {
            ((Op::Image, grouping), (Op::Agg(..), inner)) => inner.starts_with(grouping),
            _ => false,
        };
        let from = if rolls_up { String::new() } else { format!(" from {rows}") };
        let key = self.apply(key, &element).phrase();
        let measure = self.apply(measure, &element).phrase();
        let is_total = key == Phrase::pairing(&[]);
        let by = if is_total { String::new() } else { format!(" by {key}") };
        let whole = match self.result(aggregate) {
            Some(result) => result.then(&self.measure(aggregate), true),
            None => Phrase::aggregate(op, &measure, &format!("{from}{by}")),
        };
        match asked_at.filter(|input| !is_total && **input != Shown::anywhere()).map(Shown::phrase) {
            Some(asked) if asked != key => {
                Phrase::new(Binding::Sign, format!("{whole} at {}", asked.within(Binding::Path)))
            }
            _ => whole,
        }
    }
}

fn step(input: &Shown, name: &str) -> Phrase {
    match input {
        Shown::Source(_) | Shown::Row(_) => Phrase::name(name),
        _ => input.phrase().then(&Phrase::name(name), true),
    }
}
