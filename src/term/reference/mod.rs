//! The definition of every term, a row at a time. It is the oracle for tests, and never what users run.

mod aggregate;

use std::cmp::Ordering;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::rc::Rc;

use crate::base::value::{Type, Value};
use crate::term::scalar::{self, Fault};
use crate::term::{Direction, Op, Prim, Program, Query, TermId, Terms, Window};

/// From each key of a table to the values of its edges.
pub type TableRows = BTreeMap<Value, Vec<Value>>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Answer {
    pub rows: Vec<Vec<Value>>,
    /// Before the offset and the limit.
    pub total_rows: u64,
}

/// The answers in the order of [`Program::all_queries`], given the tables in the catalog's order.
pub fn run(program: &Program, tables: &[TableRows]) -> Result<Vec<Answer>, Fault> {
    let mut evaluator = Evaluator::new(&program.terms, tables);
    program.all_queries().map(|query| evaluator.answer(query)).collect()
}

pub struct Evaluator<'a> {
    terms: &'a Terms,
    tables: &'a [TableRows],
    sets: HashMap<TermId, Rc<BTreeSet<Value>>>,
    /// Each aggregate and window, tabulated when it is first applied.
    tabulated: HashMap<TermId, BTreeMap<Value, Value>>,
}

impl<'a> Evaluator<'a> {
    pub fn new(terms: &'a Terms, tables: &'a [TableRows]) -> Evaluator<'a> {
        Evaluator { terms, tables, sets: HashMap::new(), tabulated: HashMap::new() }
    }

    pub fn answer(&mut self, query: &Query) -> Result<Answer, Fault> {
        let (keys, directions): (Vec<TermId>, Vec<Direction>) = query.order.iter().copied().unzip();
        let mut sorted = Vec::new();
        for element in self.set(query.rows)?.iter() {
            sorted.push((self.apply_each(&keys, element)?, element.clone()));
        }
        sorted.sort_by(|(a, _), (b, _)| compare_parts(a, b, directions.iter().copied()));
        let columns: Vec<TermId> = query.columns.iter().map(|column| column.value).collect();
        let shown = sorted.iter().skip(query.offset as usize).take(query.limit.map_or(usize::MAX, |n| n as usize));
        let rows = shown.map(|(_, element)| self.apply_each(&columns, element)).collect::<Result<_, _>>()?;
        Ok(Answer { rows, total_rows: sorted.len() as u64 })
    }

    pub fn set(&mut self, id: TermId) -> Result<Rc<BTreeSet<Value>>, Fault> {
        if let Some(known) = self.sets.get(&id) {
            return Ok(known.clone());
        }
        let elements = Rc::new(match self.terms.view(id) {
            (Op::Rows(table), []) => self.tables[table.0].keys().cloned().collect(),
            (Op::One, []) => BTreeSet::from([Value::Tuple([].into())]),
            (Op::Filter, &[set, test]) => {
                self.groups(set, test)?.remove(&Value::Bool(true)).into_iter().flatten().collect()
            }
            (Op::Image, &[set, function]) => self.groups(set, function)?.into_keys().collect(),
            (Op::Union, &[left, right]) => &*self.set(left)? | &*self.set(right)?,
            (Op::Product, factors) => {
                let mut tuples = vec![Vec::new()];
                for factor in factors {
                    let set = self.set(*factor)?;
                    let extend = |tuple: Vec<Value>| {
                        set.iter().map(move |last| [&tuple[..], std::slice::from_ref(last)].concat())
                    };
                    tuples = tuples.into_iter().flat_map(extend).collect();
                }
                tuples.into_iter().map(|parts| Value::Tuple(parts.into())).collect()
            }
            (op, _) => return Err(Fault::new(format!("{op:?} is not a set"))),
        });
        self.sets.insert(id, elements.clone());
        Ok(elements)
    }

    pub fn apply(&mut self, id: TermId, input: &Value) -> Result<Value, Fault> {
        Ok(match (self.terms.view(id), input) {
            ((Op::Id, []), _) => input.clone(),
            ((Op::All, []), _) => Value::Tuple([].into()),
            ((Op::Const(_, value), []), _) => value.clone(),
            ((Op::Edge(table, edge), []), _) => {
                self.tables[table.0].get(input).map_or(Value::Null, |row| row[*edge].clone())
            }
            ((Op::Then, &[first, second]), _) => {
                let between = self.apply(first, input)?;
                self.apply(second, &between)?
            }
            ((Op::Pair, parts), _) => Value::Tuple(self.apply_each(parts, input)?.into()),
            ((Op::Proj(index), []), Value::Tuple(parts)) if *index < parts.len() => parts[*index].clone(),
            ((Op::Call(prim, ty), args), _) => self.call(*prim, *ty, args, input)?,
            ((Op::Member, &[set]), _) => Value::Bool(self.set(set)?.contains(input)),
            ((Op::Agg(..) | Op::Window(..), _), _) if !self.tabulated.contains_key(&id) => {
                let table = self.tabulate(id)?;
                self.tabulated.insert(id, table);
                self.apply(id, input)?
            }
            ((Op::Agg(op, ty), _), _) => match self.tabulated[&id].get(input) {
                Some(value) => value.clone(),
                None => aggregate::of(*op, *ty, &[])?,
            },
            ((Op::Window(..), _), _) => self.tabulated[&id].get(input).cloned().unwrap_or(Value::Null),
            ((op, _), _) => return Err(Fault::new(format!("{op:?} cannot be applied to {input}"))),
        })
    }

    fn apply_each(&mut self, functions: &[TermId], input: &Value) -> Result<Vec<Value>, Fault> {
        functions.iter().map(|function| self.apply(*function, input)).collect()
    }

    fn apply_to_each(&mut self, function: TermId, inputs: &[Value]) -> Result<Vec<Value>, Fault> {
        inputs.iter().map(|input| self.apply(function, input)).collect()
    }

    fn call(&mut self, prim: Prim, ty: Type, args: &[TermId], input: &Value) -> Result<Value, Fault> {
        if let (Prim::Case, [branches @ .., otherwise]) = (prim, args) {
            for branch in branches.chunks_exact(2) {
                if self.apply(branch[0], input)? == Value::Bool(true) {
                    return self.apply(branch[1], input);
                }
            }
            return self.apply(*otherwise, input);
        }
        let mut values = Vec::new();
        for arg in args {
            match (prim, self.apply(*arg, input)?) {
                (Prim::And, value @ Value::Bool(false)) | (Prim::Or, value @ Value::Bool(true)) => return Ok(value),
                (Prim::Coalesce, value) if !value.is_null() => return Ok(value),
                (_, value) => values.push(value),
            }
        }
        scalar::apply(prim, ty, &values)
    }

    /// The elements of a set, in order, under each value that `key` gives them.
    fn groups(&mut self, set: TermId, key: TermId) -> Result<BTreeMap<Value, Vec<Value>>, Fault> {
        let mut groups = BTreeMap::<Value, Vec<Value>>::new();
        for element in self.set(set)?.iter() {
            groups.entry(self.apply(key, element)?).or_default().push(element.clone());
        }
        Ok(groups)
    }

    fn tabulate(&mut self, id: TermId) -> Result<BTreeMap<Value, Value>, Fault> {
        let (op, args) = self.terms.view(id);
        let mut table = BTreeMap::new();
        for (key, elements) in self.groups(args[0], args[1])? {
            match (op, &args[2..]) {
                (Op::Agg(op, ty), &[measure]) => {
                    table.insert(key, aggregate::of(*op, *ty, &self.apply_to_each(measure, &elements)?)?);
                }
                (Op::Window(window @ Window { directions, .. }, ty), &[order, measure]) => {
                    let mut sorted: Vec<_> = self.apply_to_each(order, &elements)?.into_iter().zip(elements).collect();
                    sorted.sort_by(|(a, _), (b, _)| compare_parts(parts(a), parts(b), directions.iter().copied()));
                    let (keys, elements): (Vec<Value>, Vec<Value>) = sorted.into_iter().unzip();
                    let values = self.apply_to_each(measure, &elements)?;
                    for (place, element) in elements.into_iter().enumerate() {
                        table.insert(element, aggregate::window(window, *ty, &keys, &values, place)?);
                    }
                }
                _ => return Err(Fault::new(format!("{op:?} cannot take {} arguments", args.len()))),
            }
        }
        Ok(table)
    }
}

fn parts(value: &Value) -> &[Value] {
    if let Value::Tuple(parts) = value { parts } else { std::slice::from_ref(value) }
}

fn compare_parts(a: &[Value], b: &[Value], directions: impl Iterator<Item = Direction>) -> Ordering {
    let mut orders = a.iter().zip(b).zip(directions).map(|((a, b), direction)| compare(a, b, direction));
    orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
}

fn compare(a: &Value, b: &Value, direction: Direction) -> Ordering {
    match (a, b) {
        (Value::Tuple(a), Value::Tuple(b)) => compare_parts(a, b, std::iter::repeat(direction)),
        _ if a.is_null() || b.is_null() || direction == Direction::Ascending => a.cmp(b),
        _ => b.cmp(a),
    }
}
