//! Type-checks a program's terms. Later stages trust what passes, so a plan from a file must pass first.

use foldhash::HashMap;

use super::value_type::{ValueType, aggregate_fits};
use crate::base::value::{MAX_DIGITS, Type};
use crate::term::{Catalog, Frame, Op, Program, Query, RangeUnit, Table, TableId, TermId, Terms, Window, WindowOp};

const MAX_DEPTH: usize = 4000;
const MAX_TUPLE: usize = 20_000;
/// A function may be used at many types, so a small file could otherwise take very long.
const MAX_WORK: usize = 50_000_000;

pub fn validate(program: &Program) -> Result<(), String> {
    validate_catalog(&program.catalog)?;
    let mut depths: Vec<usize> = Vec::new();
    for (id, term) in program.terms.iter() {
        depths.push(1 + term.args.iter().map(|arg| depths[arg.index()]).max().unwrap_or(0));
        if depths[id.index()] > MAX_DEPTH {
            return Err(format!("terms are nested more than {MAX_DEPTH} deep"));
        }
    }
    let mut typer = Typer {
        catalog: &program.catalog,
        terms: &program.terms,
        sets: HashMap::default(),
        functions: HashMap::default(),
        work: 0,
    };
    program
        .all_queries()
        .try_for_each(|query| typer.query(query).map_err(|cause| format!("in `{}`, {cause}", query.name)))
}

/// The shape of a set's elements.
pub fn element_types(catalog: &Catalog, terms: &Terms, set: TermId) -> Result<ValueType, String> {
    Typer { catalog, terms, sets: HashMap::default(), functions: HashMap::default(), work: 0 }.set(set)
}

fn validate_catalog(catalog: &Catalog) -> Result<(), String> {
    let is_sound = |table: &&Table| {
        let mut fields = table.key.iter().chain(&table.edges);
        table.tree.0 < catalog.trees.len()
            && fields.all(|field| is_stored(field.ty) && field.link.is_none_or(|link| link.0 < catalog.tables.len()))
    };
    let unsound = catalog.tables.iter().find(|table| !is_sound(table));
    unsound.map_or(Ok(()), |table| {
        Err(format!("the table of `{}` names a tree, link or type that does not exist", table.node))
    })
}

fn is_stored(ty: Type) -> bool {
    ty != Type::Precise && ty.scale() <= MAX_DIGITS
}

/// Whether values of this shape can be elements, keys, or sorted.
fn is_comparable(shape: &ValueType) -> bool {
    match shape {
        ValueType::Scalar(ty) => is_stored(*ty),
        ValueType::Tuple(parts) => parts.iter().all(is_comparable),
    }
}

struct Typer<'a> {
    catalog: &'a Catalog,
    terms: &'a Terms,
    sets: HashMap<TermId, ValueType>,
    functions: HashMap<(TermId, ValueType), ValueType>,
    work: usize,
}

impl Typer<'_> {
    fn query(&mut self, query: &Query) -> Result<(), String> {
        let element = self.set(query.rows)?;
        let mut names = foldhash::HashSet::default();
        for column in &query.columns {
            if !names.insert(&column.name) {
                return Err(format!("two columns are called `{}`", column.name));
            }
            let found = self.function(column.value, &element)?;
            if found != ValueType::Scalar(column.ty) || !is_stored(column.ty) {
                return Err(format!("the column `{}` is {found}, not {}", column.name, ValueType::Scalar(column.ty)));
            }
        }
        query.order.iter().try_for_each(|(key, _)| self.key(*key, &element).map(drop))
    }

    /// The shape of a set's elements.
    fn set(&mut self, id: TermId) -> Result<ValueType, String> {
        if let Some(known) = self.sets.get(&id) {
            return Ok(known.clone());
        }
        let shape = match self.terms.view(id) {
            (Op::Rows(table), []) => self.catalog.tables.get(table.0).map(key_shape),
            (Op::One, []) => Some(ValueType::Tuple([].into())),
            (Op::Filter, &[set, test]) => {
                let element = self.set(set)?;
                (self.function(test, &element)? == ValueType::Scalar(Type::Bool)).then_some(element)
            }
            (Op::Image, &[set, function]) => Some(self.set(set).and_then(|element| self.key(function, &element))?),
            (Op::Union, &[left, right]) => {
                let left = self.set(left)?;
                let right = self.set(right)?;
                (left == right).then_some(left)
            }
            (Op::Product, factors @ [_, ..]) => Some(tuple(factors.iter().map(|factor| self.set(*factor)))?),
            _ => None,
        };
        let shape = shape.ok_or_else(|| format!("{} is not a well-formed set", self.describe(id)))?;
        self.sets.insert(id, shape.clone());
        Ok(shape)
    }

    /// The shape of a function's values, given that of its input.
    fn function(&mut self, id: TermId, input: &ValueType) -> Result<ValueType, String> {
        self.work += input.size();
        if self.work > MAX_WORK {
            return Err("the terms are too many to check".into());
        }
        if let Some(known) = self.functions.get(&(id, input.clone())) {
            return Ok(known.clone());
        }
        let scalar = |fits: bool, ty: Type| (fits && ty.scale() <= MAX_DIGITS).then_some(ValueType::Scalar(ty));
        let shape = match (self.terms.view(id), input) {
            ((Op::Id, []), _) => Some(input.clone()),
            ((Op::All, []), _) => Some(ValueType::Tuple([].into())),
            ((Op::Const(ty, _), []), _) => scalar(true, *ty),
            ((Op::Edge(table, edge), []), _) => self.edge(*table, *edge, input),
            ((Op::Then, &[first, second]), _) => {
                Some(self.function(first, input).and_then(|between| self.function(second, &between))?)
            }
            ((Op::Pair, parts), _) => Some(tuple(parts.iter().map(|part| self.function(*part, input)))?),
            ((Op::Proj(index), []), ValueType::Tuple(parts)) => parts.get(*index).cloned(),
            ((Op::Call(prim, ty), args), _) => {
                let mut types = Vec::new();
                for arg in args {
                    if let ValueType::Scalar(ty) = self.function(*arg, input)? {
                        types.push(ty);
                    }
                }
                scalar(types.len() == args.len() && prim.fits(&types, *ty), *ty)
            }
            ((Op::Agg(op, ty), &[set, key, measure]), _) => {
                let element = self.set(set)?;
                let measure = self.function(measure, &element)?;
                let is_plain = is_comparable(&measure) || measure == ValueType::Scalar(Type::Precise);
                scalar(self.key(key, &element)? == *input && is_plain && aggregate_fits(*op, &measure, *ty), *ty)
            }
            ((Op::Member, &[set]), _) => scalar(self.set(set)? == *input, Type::Bool),
            ((Op::Window(window, ty), &[set, key, order, measure]), _) => {
                self.key(key, input)?;
                let order = self.key(order, input)?;
                let measure = self.key(measure, input)?;
                scalar(self.set(set)? == *input && window_fits(window, &order, &measure, *ty), *ty)
            }
            _ => None,
        };
        let shape = shape.ok_or_else(|| format!("{} does not fit its arguments at {input}", self.describe(id)))?;
        self.functions.insert((id, input.clone()), shape.clone());
        Ok(shape)
    }

    fn key(&mut self, id: TermId, input: &ValueType) -> Result<ValueType, String> {
        let shape = Some(self.function(id, input)?).filter(is_comparable);
        shape.ok_or_else(|| format!("{} cannot be a key", self.describe(id)))
    }

    fn edge(&self, table: TableId, edge: usize, input: &ValueType) -> Option<ValueType> {
        let table = self.catalog.tables.get(table.0).filter(|table| key_shape(table) == *input)?;
        table.edges.get(edge).map(|field| ValueType::Scalar(field.ty))
    }

    fn describe(&self, id: TermId) -> String {
        format!("term {} ({:?})", id.index(), self.terms[id].op)
    }
}

fn key_shape(table: &Table) -> ValueType {
    match table.key_types().as_slice() {
        [only] => ValueType::Scalar(*only),
        several => ValueType::Tuple(several.iter().copied().map(ValueType::Scalar).collect()),
    }
}

fn tuple(parts: impl Iterator<Item = Result<ValueType, String>>) -> Result<ValueType, String> {
    let mut size = 0;
    let mut within_limit = |part: ValueType| {
        size += part.size();
        if size > MAX_TUPLE { Err(format!("a tuple has more than {MAX_TUPLE} parts")) } else { Ok(part) }
    };
    parts.map(|part| part.and_then(&mut within_limit)).collect::<Result<_, _>>().map(ValueType::Tuple)
}

fn window_fits(window: &Window, order: &ValueType, measure: &ValueType, result: Type) -> bool {
    let keys = if let ValueType::Tuple(parts) = order { parts.len() } else { 1 };
    let is_along = |unit: RangeUnit| match order {
        ValueType::Scalar(ty) => unit.fits(*ty),
        ValueType::Tuple(parts) => matches!(parts[..], [ValueType::Scalar(ty)] if unit.fits(ty)),
    };
    keys == window.directions.len()
        && window.op.frame().and_then(Frame::range_unit).is_none_or(is_along)
        && match window.op {
            WindowOp::Tile(0) | WindowOp::Nth(0, _) => false,
            WindowOp::RowNumber | WindowOp::Rank | WindowOp::DenseRank | WindowOp::Tile(_) => result == Type::Int,
            WindowOp::PercentRank | WindowOp::CumeDist => result == Type::Float,
            WindowOp::Shift(_) | WindowOp::Nth(..) | WindowOp::Last(_) => *measure == ValueType::Scalar(result),
            WindowOp::Joined => *measure == ValueType::Scalar(Type::Text) && result == Type::Text,
            WindowOp::Aggregate(op, _) => aggregate_fits(op, measure, result),
        }
}
