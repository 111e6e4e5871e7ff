//! Arranges terms into passes over the data.
//!
//! Everything that a plan reads or makes is a relation: key columns, and value columns that the key determines.
//! A pass walks one relation, evaluates expressions that may look rows up in others, and feeds its sinks.

mod aggregates;
mod carry;
mod exprs;
mod functions;
mod products;
mod schedule;
mod sets;
mod unions;
mod windows;

use foldhash::{HashMap, HashSet};

pub use exprs::{Expr, ExprId, Exprs};

use super::{Options, memory};
use crate::base::diagnostic::Span;
use crate::base::value::Type;
use crate::optimize::cardinality::{Cardinalities, Estimator};
use crate::term::{AggOp, Direction, Program, Query, TableId, TermId, Terms, WindowOp};
use functions::{Context, Lowered};
use sets::Stream;

#[derive(Clone, Debug)]
pub struct Plan {
    pub exprs: Exprs,
    /// The catalog's tables come first, under their own numbers.
    pub relations: Vec<Relation>,
    pub passes: Vec<Pass>,
    /// In the order of `Program::all_queries`.
    pub answers: Vec<RelationId>,
    /// Whether conditions may be tested in any order.
    pub may_reorder: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct RelationId(pub usize);

impl From<TableId> for RelationId {
    fn from(table: TableId) -> RelationId {
        RelationId(table.0)
    }
}

#[derive(Clone, Debug)]
pub struct Relation {
    pub kind: Kind,
    /// The types of the columns that its sinks deliver, or of a table's key.
    pub types: Vec<Type>,
    pub estimated_rows: f64,
    /// The term that first needed it, for explanations.
    pub term: Option<TermId>,
    /// Of the query that first needed it, for errors.
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Kind {
    Table(TableId),
    /// One row and no columns.
    Unit,
    /// One row for each different key, with a value column for each aggregate.
    Groups(Vec<Aggregate>),
    /// Every row delivered, with all its columns as keys.
    List,
    /// Pairs of rows of two lists that agree on their last `equal` columns. Its keys are the other columns.
    Join {
        left: RelationId,
        right: RelationId,
        equal: usize,
    },
    /// Delivered keys and a float; its value columns are these quantiles for each different key.
    Quantiles(Vec<f64>),
    /// Every row delivered, with all its columns as keys, and a value column for each function.
    Window(Windows),
    Answer(Answer),
}

/// Window functions over the same rows and partitions. Its numbers count the delivered columns.
#[derive(Clone, Debug)]
pub struct Windows {
    /// This many of the first columns are the element. They break ties, and rows are looked up by them.
    pub element: usize,
    pub partition: Vec<usize>,
    pub functions: Vec<WindowFunction>,
    /// The column that says which sink delivered a row, if the rows of several are read back.
    pub source: Option<usize>,
    /// If the only function is a rank, no row that ranks beyond this is needed.
    pub most_rank: Option<u64>,
}

#[derive(Clone, Debug)]
pub struct WindowFunction {
    pub op: WindowOp,
    pub ty: Type,
    pub order: Vec<(usize, Direction)>,
    pub measure: usize,
    pub term: TermId,
}

/// Only operations that merge: the planner builds the others from these.
#[derive(Clone, Debug, PartialEq)]
pub struct Aggregate {
    pub op: AggOp,
    pub ty: Type,
    pub term: TermId,
}

/// Its numbers count the delivered columns.
#[derive(Clone, Debug)]
pub struct Answer {
    pub name: String,
    pub order: Vec<(usize, Direction)>,
    pub outputs: Vec<usize>,
    pub offset: u64,
    pub limit: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ColumnId {
    pub relation: RelationId,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Role {
    Key(usize),
    /// An edge of a table, or an aggregate.
    Value(usize),
    /// An expression computed once for each row, so that finer rows need only gather it.
    Memo(ExprId),
}

#[derive(Clone, Debug)]
pub struct Pass {
    pub scan: RelationId,
    pub root: Branch,
    /// The relations that are whole once this pass ends.
    pub completes: Vec<RelationId>,
    /// A later pass over the same table that has all of this one's first conditions, and so needs only the rows
    /// that meet them here.
    pub keeps_for: Option<usize>,
}

/// The rows that meet some conditions, what they feed, and the narrower branches that start from them.
#[derive(Clone, Debug, Default)]
pub struct Branch {
    pub conditions: Vec<ExprId>,
    pub sinks: Vec<Sink>,
    pub branches: Vec<Branch>,
}

#[derive(Clone, Debug)]
pub enum Sink {
    /// Delivers `columns` to a relation. For groups they are the keys, and `inputs` has one per aggregate.
    Feed {
        relation: RelationId,
        columns: Vec<ExprId>,
        inputs: Vec<ExprId>,
    },
    Memo(ExprId),
}

impl Sink {
    pub fn exprs(&self) -> Vec<ExprId> {
        match self {
            Sink::Feed { columns, inputs, .. } => [&columns[..], inputs].concat(),
            Sink::Memo(expr) => vec![*expr],
        }
    }
}

impl Branch {
    /// This branch and all below it, parents first.
    pub fn walk(&self) -> Vec<&Branch> {
        std::iter::once(self).chain(self.branches.iter().flat_map(Branch::walk)).collect()
    }

    /// The sinks of this branch and all below it, in the order of [`Branch::walk`].
    pub fn sinks_below(&self) -> Vec<&Sink> {
        self.walk().into_iter().flat_map(|branch| &branch.sinks).collect()
    }
}

impl Plan {
    /// Every expression that a pass evaluates, arguments first.
    pub fn exprs_of(&self, pass: &Pass) -> Vec<ExprId> {
        let conditions = pass.root.walk().into_iter().flat_map(|branch| branch.conditions.iter().copied());
        self.exprs.closure(conditions.chain(pass.root.sinks_below().into_iter().flat_map(Sink::exprs)))
    }

    /// The relation that a pass scans, those that it looks rows up in, and the two sides of a scanned join.
    pub fn relations_read(&self, pass: &Pass) -> Vec<RelationId> {
        let mut relations = vec![pass.scan];
        if let Kind::Join { left, right, .. } = self.relations[pass.scan.0].kind {
            relations.extend([left, right]);
        }
        for expr in self.exprs_of(pass) {
            if let Expr::Find(relation, _) = self.exprs[expr] {
                relations.push(relation);
            }
        }
        relations
    }
}

/// The fastest plan for these terms. It may compute values that nothing asks for, so a fault in it proves
/// nothing until [`plan_as_written`] has it too.
pub fn plan(program: &Program, estimator: &Estimator) -> Plan {
    plan_for(&Options::default(), program, estimator)
}

/// The same for a run with these options.
pub fn plan_for(options: &Options, program: &Program, estimator: &Estimator) -> Plan {
    let (most_memo_rows, many_groups) = match options.always_spills {
        true => (0.0, 0.0),
        false => ((memory::limit(options.memory_limit) / MEMO_ROW_BYTES) as f64, 20_000.0),
    };
    Planner { most_memo_rows, many_groups, ..Planner::new(program, estimator, true) }.finish()
}

/// A plan that evaluates each term only where the program asks for it. Each of its windows has one function.
pub fn plan_as_written(program: &Program, estimator: &Estimator) -> Plan {
    Planner::new(program, estimator, false).finish()
}

/// A table with a memo must be held whole, so it may have one row for this many bytes of the limit.
const MEMO_ROW_BYTES: u64 = 200;

/// A sink, before it has been given a pass.
#[derive(Clone, Debug)]
struct Task {
    scan: RelationId,
    conditions: Vec<ExprId>,
    sink: Sink,
}

struct Planner<'a> {
    program: &'a Program,
    estimator: &'a Estimator<'a>,
    speculative: bool,
    most_memo_rows: f64,
    /// Tables of fewer groups than this are quick to look up in each other.
    many_groups: f64,
    exprs: Exprs,
    relations: Vec<Relation>,
    tasks: Vec<Task>,
    /// The tasks that make each relation or memo.
    makers: HashMap<schedule::Need, Vec<usize>>,
    lowered: HashMap<(TermId, Lowered, Context), Lowered>,
    streams: HashMap<TermId, Vec<Stream>>,
    /// The most rows that a condition on some element has been lowered for.
    most_asking: HashMap<(TermId, Lowered), f64>,
    /// The functions that are computed for each row of a table, and so cost only a gather from then on.
    has_memo: HashSet<TermId>,
    /// Of the query that is being planned.
    span: Span,
    sizes: Cardinalities<'a>,
    /// The program's terms, and the images whose sizes have been asked for.
    sized_terms: Terms,
    /// Relations by the streams that feed them, whose elements here are the delivered columns.
    fed_by: HashMap<Vec<Stream>, Vec<RelationId>>,
    /// The order in which some group keys were first met, by the same in sorted order. Each has an expression for each feed.
    key_orders: HashMap<Vec<Vec<ExprId>>, Vec<Vec<ExprId>>>,
    /// The groupings that share one table, because they are the operands of a union.
    united: HashMap<RelationId, Vec<unions::Operand>>,
}

impl<'a> Planner<'a> {
    fn new(program: &'a Program, estimator: &'a Estimator<'a>, speculative: bool) -> Planner<'a> {
        let table = |(index, table): (usize, &crate::term::Table)| Relation {
            kind: Kind::Table(TableId(index)),
            types: table.key_types(),
            estimated_rows: 0.0,
            term: None,
            span: Span::default(),
        };
        Planner {
            program,
            estimator,
            speculative,
            most_memo_rows: 0.0,
            many_groups: f64::INFINITY,
            exprs: Exprs::default(),
            relations: program.catalog.tables.iter().enumerate().map(table).collect(),
            tasks: Vec::new(),
            makers: HashMap::default(),
            lowered: HashMap::default(),
            streams: HashMap::default(),
            most_asking: HashMap::default(),
            has_memo: HashSet::default(),
            span: Span::default(),
            sizes: Cardinalities::new(estimator),
            sized_terms: program.terms.clone(),
            fed_by: HashMap::default(),
            key_orders: HashMap::default(),
            united: HashMap::default(),
        }
    }

    fn finish(mut self) -> Plan {
        let answers: Vec<_> = self.program.all_queries().map(|query| self.answer(query)).collect();
        if self.speculative {
            self.carry_through_joins(&answers);
            self.read_windows_in_place(&answers);
        }
        let passes = self.schedule(&answers);
        Plan { exprs: self.exprs, relations: self.relations, passes, answers, may_reorder: self.speculative }
    }

    fn answer(&mut self, query: &Query) -> RelationId {
        self.span = query.span;
        let rows = self.size(query.rows);
        let shown = query.limit.map_or(rows, |limit| rows.min(limit.saturating_add(query.offset) as f64));
        let mut directions = Vec::new();
        let mut feeds = self.streams_of(query.rows);
        for stream in &mut feeds {
            let mut columns = Vec::new();
            directions.clear();
            for (function, direction) in &query.order {
                columns.extend(self.lower(*function, &stream.element, &Context::new(stream.scan, rows)).leaves());
                directions.resize(columns.len(), *direction);
            }
            for output in &query.columns {
                columns.extend(self.lower(output.value, &stream.element, &Context::new(stream.scan, shown)).leaves());
            }
            stream.element = Lowered::flat(&columns);
        }
        let places = deliver_each_column_once(&mut feeds);
        let answer = Answer {
            name: query.name.clone(),
            outputs: places[directions.len()..].to_vec(),
            order: places.into_iter().zip(directions).collect(),
            offset: query.offset,
            limit: query.limit,
        };
        self.fed_relation(Kind::Answer(answer), &feeds, shown, query.rows)
    }

    fn add_relation(&mut self, kind: Kind, types: Vec<Type>, estimated_rows: f64, term: TermId) -> RelationId {
        self.relations.push(Relation { kind, types, estimated_rows, term: Some(term), span: self.span });
        RelationId(self.relations.len() - 1)
    }

    /// A new relation, to which each stream delivers its element's columns.
    fn fed_relation(&mut self, kind: Kind, feeds: &[Stream], rows: f64, term: TermId) -> RelationId {
        let types = feeds[0].element.leaves().iter().map(|column| self.exprs.ty(*column)).collect();
        let relation = self.add_relation(kind, types, rows, term);
        for feed in feeds {
            let sink = Sink::Feed { relation, columns: feed.element.leaves(), inputs: Vec::new() };
            self.add_task(Task { scan: feed.scan, conditions: feed.conditions.clone(), sink });
        }
        relation
    }

    fn add_task(&mut self, task: Task) {
        if let Kind::Table(table) = self.relations[task.scan.0].kind {
            self.relations[task.scan.0].estimated_rows = self.estimator.table_rows(table);
        }
        self.makers.entry(task.makes()).or_default().push(self.tasks.len());
        self.tasks.push(task);
    }

    fn size(&mut self, set: TermId) -> f64 {
        self.sizes.rows(&self.sized_terms, set)
    }
}

/// Drops the columns that repeat an earlier one in every stream, and says where each column now is.
fn deliver_each_column_once(feeds: &mut [Stream]) -> Vec<usize> {
    let by_stream: Vec<Vec<ExprId>> = feeds.iter().map(|feed| feed.element.leaves()).collect();
    let mut kept: Vec<usize> = Vec::new();
    let mut place_of = |column: usize| {
        kept.iter().position(|other| by_stream.iter().all(|all| all[*other] == all[column])).unwrap_or_else(|| {
            kept.push(column);
            kept.len() - 1
        })
    };
    let places = (0..by_stream[0].len()).map(&mut place_of).collect();
    for (feed, all) in feeds.iter_mut().zip(&by_stream) {
        feed.element = Lowered::Tuple(kept.iter().map(|column| Lowered::Scalar(all[*column])).collect());
    }
    places
}
