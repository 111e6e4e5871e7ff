//! Tests that edges are functions, which SQL takes for granted. The tests are queries like any other.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::HashSet;

use super::Backend;
use crate::backend::emit::sql::{self, Dialect, Purpose};
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::{Type, Value};
use crate::optimize::cardinality::Estimator;
use crate::source::{Request, Source, SourceError, Sources};
use crate::term::{AggOp, Catalog, Direction, Op, Output, Prim, Program, Query, Table, TableId, TermId, Terms};

/// treeq reads this many keys of a file in less time than Spark takes to start grouping them.
const MOST_KEYS_READ: u64 = 10_000_000;

/// Whether the source itself keeps a table's key from repeating.
fn is_declared_key(table: &Table, source: &dyn Source) -> bool {
    let declared = source.constraints().key;
    !declared.is_empty() && declared.iter().all(|column| table.key.iter().any(|field| field.column == *column))
}

/// Which of these root tables have a key that repeats or is null, or that cannot be read to find out.
pub fn find_repeats(catalog: &Catalog, sources: &Sources, tables: impl Iterator<Item = TableId>) -> BTreeSet<TableId> {
    let may_repeat = |id: &TableId| {
        let table = &catalog[*id];
        let look =
            || sources.open(&catalog.trees[table.tree.0].origin).and_then(|source| has_flawed_key(table, &*source));
        !table.nested && !table.key.is_empty() && look().unwrap_or(true)
    };
    tables.filter(may_repeat).collect()
}

/// Whether a key may be null or repeat. Two keys that share a hash cost only a needless test or `DISTINCT`.
fn has_flawed_key(table: &Table, source: &dyn Source) -> Result<bool, SourceError> {
    if is_declared_key(table, source) {
        return Ok(false);
    }
    let names = source.columns();
    let place = |column: &String| names.iter().position(|name| name == column).ok_or(SourceError::TypesChanged);
    let requests = table.key.iter().map(|field| Ok(Request::Column(place(&field.column)?, field.ty)));
    let scan = source.scan(&requests.collect::<Result<Vec<_>, _>>()?)?;
    let mut seen = HashSet::default();
    for part in 0..scan.parts() {
        let mut part = scan.open(part)?;
        while let Some(len) = part.advance()? {
            let key = (0..table.key.len()).map(|request| part.read(request, None)).collect::<Result<Vec<_>, _>>()?;
            for row in 0..len {
                let mut hasher = foldhash::quality::FixedState::default().build_hasher();
                let mut has_null = false;
                for part in key.iter().map(|column| column.value(row)) {
                    has_null |= part.is_null();
                    part.hash(&mut hasher);
                }
                if has_null || !seen.insert(hasher.finish()) {
                    return Ok(true);
                }
            }
        }
    }
    Ok(false)
}

/// Queries over the tables' rows as they are stored, with the key's fields as edges before the others.
struct Probes {
    program: Program,
}

impl Probes {
    fn new(catalog: &Catalog) -> Probes {
        let mut catalog = catalog.clone();
        for table in &mut catalog.tables {
            table.edges.splice(0..0, std::mem::take(&mut table.key));
            table.nested = false;
        }
        Probes { program: Program { catalog, ..Program::default() } }
    }

    /// Asks for the first key that has a null part or fails a test, with some values of its rows.
    fn ask(&mut self, id: TableId, table: &Table, test: impl FnOnce(&mut Groups) -> (TermId, Vec<(TermId, Type)>)) {
        let terms = &mut self.program.terms;
        let fields: Vec<TermId> = (0..table.key.len()).map(|index| terms.add(Op::Edge(id, index), [])).collect();
        let parts: Vec<TermId> = (0..table.key.len()).map(|index| terms.add(Op::Proj(index), [])).collect();
        let rows = terms.add(Op::Rows(id), []);
        let key = terms.pair(fields);
        let nulls: Vec<TermId> = parts.iter().map(|part| terms.call(Prim::IsNull, Type::Bool, [*part])).collect();
        let has_null = terms.call(Prim::Or, Type::Bool, nulls);
        let (fails, values) = test(&mut Groups { terms, rows, key, has_null });
        let keys = terms.add(Op::Image, [rows, key]);
        let columns = parts.into_iter().zip(table.key_types()).chain(values);
        let output =
            |(value, ty)| Output { name: "found".to_string(), ty, value, definition: String::new(), is_key: false };
        self.program.queries.push(Query {
            name: format!("the key of {}", table.node),
            span: Span::default(),
            rows: terms.add(Op::Filter, [keys, fails]),
            columns: columns.map(output).collect(),
            order: vec![(has_null, Direction::Descending), (terms.id(), Direction::Ascending)],
            offset: 0,
            limit: Some(1),
        });
    }
}

/// A table's rows, grouped by its key.
struct Groups<'a> {
    terms: &'a mut Terms,
    rows: TermId,
    key: TermId,
    has_null: TermId,
}

impl Groups<'_> {
    fn of(&mut self, op: AggOp, ty: Type, value: TermId) -> TermId {
        self.terms.add(Op::Agg(op, ty), [self.rows, self.key, value])
    }

    fn size(&mut self) -> TermId {
        let each = self.terms.constant(Type::Bool, Value::Bool(true));
        self.of(AggOp::Count, Type::Int, each)
    }

    fn test<const N: usize>(&mut self, prim: Prim, args: [TermId; N]) -> TermId {
        self.terms.call(prim, Type::Bool, args)
    }

    fn is_null_or_repeated(&mut self) -> (TermId, Vec<(TermId, Type)>) {
        let size = self.size();
        let one = self.terms.constant(Type::Int, Value::Int(1));
        let repeats = self.test(Prim::Gt, [size, one]);
        (self.test(Prim::Or, [self.has_null, repeats]), Vec::new())
    }

    /// The values are the edge's least and greatest.
    fn disagrees(&mut self, edge: Op, ty: Type) -> (TermId, Vec<(TermId, Type)>) {
        let edge = self.terms.add(edge, []);
        let [least, greatest] = [AggOp::Min, AggOp::Max].map(|op| self.of(op, ty, edge));
        let values = self.of(AggOp::Count, Type::Int, edge);
        let size = self.size();
        let zero = self.terms.constant(Type::Int, Value::Int(0));
        let [differ, has_values, has_gaps] =
            [[least, greatest], [zero, values], [values, size]].map(|pair| self.test(Prim::Lt, pair));
        let is_wrong = self.test(Prim::Or, [self.has_null, differ, has_gaps]);
        (self.test(Prim::And, [has_values, is_wrong]), vec![(least, ty), (greatest, ty)])
    }
}

impl Backend<'_> {
    /// Tests these edges, and all the edges of a root whose key repeats. Later statements then skip its repeats.
    pub fn check_keys(&mut self, read: &[(TableId, Vec<usize>)]) -> Result<(), Diagnostic> {
        let catalog = self.catalog;
        let is_doubtful = |id: &TableId| {
            let table = &catalog[*id];
            let source = self.sources.open(&catalog.trees[table.tree.0].origin);
            let holds = |source: &dyn Source| match self.session.dialect() {
                // Only PostgreSQL also keeps nulls out of a declared key.
                Dialect::Postgres => is_declared_key(table, source),
                Dialect::Spark => source.row_count() <= MOST_KEYS_READ && has_flawed_key(table, source) == Ok(false),
                _ => false,
            };
            !table.nested && !table.key.is_empty() && !source.is_ok_and(|source| holds(&*source))
        };
        let roots: Vec<TableId> = read.iter().map(|(id, _)| *id).filter(is_doubtful).collect();
        let mut probes = Probes::new(catalog);
        for id in &roots {
            probes.ask(*id, &catalog[*id], |groups| groups.is_null_or_repeated());
        }
        let nested = read.iter().filter(|(id, _)| catalog[*id].nested);
        let mut edges: Vec<_> = nested.flat_map(|(id, edges)| edges.iter().map(|edge| (*id, *edge))).collect();
        for (id, key) in roots.iter().zip(self.first_rows(&probes)?) {
            let Some(key) = key else { continue };
            if let Some((field, _)) = catalog[*id].key.iter().zip(&key).find(|(_, part)| part.is_null()) {
                return Err(Diagnostic::error(
                    Code::InvalidKey,
                    format!("the key `{}` is null in {}", field.node, self.place(*id)),
                )
                .at(field.span, "every row of a tree needs a key")
                .help("fill the key in, or number the rows with a root such as `Row()`"));
            }
            self.tables.repeating.insert(*id);
            edges.extend((0..catalog[*id].edges.len()).map(|edge| (*id, edge)));
        }

        let mut probes = Probes::new(catalog);
        for &(id, edge) in &edges {
            let table = &catalog[id];
            probes
                .ask(id, table, |groups| groups.disagrees(Op::Edge(id, table.key.len() + edge), table.edges[edge].ty));
        }
        let found = edges.iter().zip(self.first_rows(&probes)?).find_map(|(edge, row)| Some((*edge, row?)));
        found.map_or(Ok(()), |((id, edge), row)| Err(self.disagreement(id, edge, &row)))
    }

    fn first_rows(&mut self, probes: &Probes) -> Result<Vec<Option<Vec<Value>>>, Diagnostic> {
        let program = &probes.program;
        let tables = sql::Tables { repeating: BTreeSet::new(), ..self.tables.clone() };
        let estimator = Estimator::new(&program.catalog, self.sources);
        let script = sql::script(program, &estimator, &tables, self.session.dialect(), Purpose::Driven)?;
        let answers = self.session.run(&script).map_err(|failure| failure.diagnostic)?;
        Ok(answers.into_iter().map(|rows| rows.into_iter().next()).collect())
    }

    fn place(&self, id: TableId) -> String {
        let tree = &self.catalog.trees[self.catalog[id].tree.0];
        self.sources.open(&tree.origin).map_or_else(|_| tree.name.clone(), |source| source.name())
    }

    fn disagreement(&self, id: TableId, edge: usize, row: &[Value]) -> Diagnostic {
        let table = &self.catalog[id];
        let place = self.place(id);
        let node = &table.node;
        let edge = &table.edges[edge];
        let (key, values) = row.split_at(table.key.len());
        let shown = |value: &Value| if let Value::Text(text) = value { format!("{text:?}") } else { value.to_string() };
        let first = shown(&values[0]);
        let second = shown(if values[0] == values[1] { &Value::Null } else { &values[1] });
        let message = if key.iter().any(Value::is_null) {
            format!("`{}` is {first} in a row of {place}, but `{node}` is null there", edge.node)
        } else {
            let key: Vec<String> = key.iter().map(shown).collect();
            format!("`{node}` {} has two values of `{}` in {place}: {first} and {second}", key.join(" & "), edge.node)
        };
        Diagnostic::error(Code::InvalidKey, message)
            .at(edge.span, format!("declared as a function of `{node}`"))
            .help("correct the rows, or declare the edge on a node that determines it")
    }
}
