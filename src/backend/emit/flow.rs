//! A plan seen from its relations: what feeds each, what its columns are called, and which can be null.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::names::Names;
use crate::base::value::{Type, Value};
use crate::exec::plan::{self, Branch, ColumnId, Expr, ExprId, Kind, Plan, RelationId, Role, Sink};
use crate::optimize::cardinality::Estimator;
use crate::term::aggregate::derived_aggregate;
use crate::term::function::ordinary_function;
use crate::term::{AggOp, Prim, Program, WindowOp};

pub struct Flow<'a> {
    pub program: &'a Program,
    pub plan: Plan,
    /// The relations that the answers need, each after those that it reads.
    pub order: Vec<RelationId>,
    stages: Vec<Stage>,
    used: HashSet<ColumnId>,
}

/// What is known of one relation.
#[derive(Clone, Default)]
pub struct Stage {
    pub feeds: Vec<Feed>,
    pub reads: BTreeSet<RelationId>,
    pub name: String,
    /// A name for each delivered column. The first `keys` of them are its key.
    pub columns: Vec<String>,
    pub keys: usize,
    /// One for each delivered column.
    pub nullable: Vec<bool>,
    pub values: Vec<String>,
    /// The names above, so that more can be made up.
    pub names: Names,
    pub is_scanned: bool,
    pub is_looked_up: bool,
    /// Whether anything asks if a key is in it.
    pub is_tested: bool,
}

/// The rows of a scan that meet some conditions, and what each delivers.
#[derive(Clone)]
pub struct Feed {
    pub scan: RelationId,
    pub conditions: Vec<ExprId>,
    pub columns: Vec<ExprId>,
    /// One for each aggregate.
    pub inputs: Vec<ExprId>,
}

impl std::ops::Index<RelationId> for Flow<'_> {
    type Output = Stage;

    fn index(&self, relation: RelationId) -> &Stage {
        &self.stages[relation.0]
    }
}

impl<'a> Flow<'a> {
    /// No relation gets a name that `taken` holds.
    pub fn new(program: &'a Program, estimator: &Estimator, mut taken: Names) -> Flow<'a> {
        let plan = plan::plan_as_written(program, estimator);
        let stages = vec![Stage::default(); plan.relations.len()];
        let mut flow = Flow { program, plan, order: Vec::new(), stages, used: HashSet::default() };
        for pass in std::mem::take(&mut flow.plan.passes) {
            flow.collect_feeds(pass.scan, pass.root, Vec::new());
        }
        let mut seen = HashSet::default();
        for answer in flow.plan.answers.clone() {
            flow.visit(answer, &mut seen, &mut taken);
        }
        flow
    }

    pub fn kind(&self, relation: RelationId) -> &Kind {
        &self.plan.relations[relation.0].kind
    }

    pub fn is_used(&self, relation: RelationId, role: Role) -> bool {
        self.used.contains(&ColumnId { relation, role })
    }

    pub fn column_name(&self, column: ColumnId) -> &str {
        match column.role {
            Role::Key(index) => &self[column.relation].columns[index],
            Role::Value(index) => &self[column.relation].values[index],
            Role::Memo(_) => unreachable!("a plan as written has no memo"),
        }
    }

    /// Whether an expression can be null on the rows where `conditions` hold.
    pub fn can_be_null(&self, expr: ExprId, conditions: &[ExprId]) -> bool {
        let exprs = &self.plan.exprs;
        let rules_out = |condition: &ExprId| match &exprs[*condition] {
            Expr::Call(Prim::Eq | Prim::Ne | Prim::Lt | Prim::Le | Prim::Gt | Prim::Ge | Prim::Like, args) => {
                args.contains(&expr)
            }
            Expr::Call(Prim::Not, args) => exprs[args[0]] == Expr::Call(Prim::IsNull, vec![expr]),
            _ => false,
        };
        let is_plain = |arg: &ExprId| exprs[*arg].args().is_empty() && !self.can_be_null(*arg, conditions);
        !conditions.iter().any(rules_out)
            && match &exprs[expr] {
                Expr::Const(value) => value.is_null(),
                Expr::Own(ColumnId { relation, role: Role::Key(index) }) => self[*relation].nullable[*index],
                Expr::Call(Prim::IsNull, _) => false,
                Expr::Call(Prim::Coalesce, args) => !args.iter().any(is_plain),
                _ => true,
            }
    }

    fn collect_feeds(&mut self, scan: RelationId, branch: Branch, mut conditions: Vec<ExprId>) {
        branch.conditions.iter().for_each(|condition| self.split(*condition, &mut conditions));
        for sink in branch.sinks {
            if let Sink::Feed { relation, columns, inputs } = sink {
                self.stages[relation.0].feeds.push(Feed { scan, conditions: conditions.clone(), columns, inputs });
            }
        }
        branch.branches.into_iter().for_each(|inner| self.collect_feeds(scan, inner, conditions.clone()));
    }

    /// Bare conjuncts let an engine see that a look-up must succeed, and join in any order.
    fn split(&self, condition: ExprId, into: &mut Vec<ExprId>) {
        let is_false = |expr: ExprId| self.plan.exprs.as_constant(expr) == Some(&Value::Bool(false));
        match &self.plan.exprs[condition] {
            Expr::Call(Prim::And, parts) => parts.iter().for_each(|part| self.split(*part, into)),
            Expr::Call(Prim::Coalesce, parts) if parts.len() == 2 && is_false(parts[1]) => self.split(parts[0], into),
            Expr::Const(Value::Bool(true)) => {}
            _ if into.contains(&condition) => {}
            _ => into.push(condition),
        }
    }

    fn visit(&mut self, relation: RelationId, seen: &mut HashSet<RelationId>, taken: &mut Names) {
        if !seen.insert(relation) {
            return;
        }
        let mut reads = BTreeSet::new();
        if let Kind::Join { left, right, .. } = *self.kind(relation) {
            reads.extend([left, right]);
        }
        for feed in self[relation].feeds.clone() {
            reads.insert(feed.scan);
            self.stages[feed.scan.0].is_scanned = true;
            for expr in self.plan.exprs.closure([feed.conditions, feed.columns, feed.inputs].concat()) {
                match &self.plan.exprs[expr] {
                    Expr::Own(column) | Expr::Gather(column, _) => _ = self.used.insert(*column),
                    Expr::Find(other, _) => {
                        reads.insert(*other);
                        self.stages[other.0].is_looked_up = true;
                    }
                    Expr::Call(Prim::IsNull, args) => {
                        if let Expr::Find(other, _) = self.plan.exprs[args[0]] {
                            self.stages[other.0].is_tested = true;
                        }
                    }
                    _ => {}
                }
            }
        }
        reads.iter().for_each(|other| self.visit(*other, seen, taken));
        self.stages[relation.0].reads = reads;
        self.describe(relation, taken);
        self.order.push(relation);
    }

    fn describe(&mut self, relation: RelationId, taken: &mut Names) {
        let (columns, nullable): (Vec<String>, Vec<bool>) = self.delivered(relation).into_iter().unzip();
        let keys = match self.kind(relation) {
            Kind::Quantiles(_) => columns.len() - 1,
            Kind::Window(windows) => windows.element,
            _ => columns.len(),
        };
        let key = columns[..keys].join("_");
        let (name, values) = match self.kind(relation) {
            Kind::Table(table) => {
                let table = &self.program.catalog[*table];
                (format!("{}_rows", table.node), table.edges.iter().map(|edge| edge.node.clone()).collect())
            }
            Kind::Groups(aggregates) => {
                let inputs = aggregates.iter().zip(&self[relation].feeds[0].inputs);
                let values = inputs.map(|(aggregate, input)| measured(aggregate.op, &self.label(*input)));
                (if keys == 0 { "total".to_string() } else { format!("by_{key}") }, values.collect())
            }
            Kind::Quantiles(fractions) => {
                let name = |fraction: &f64| measured(AggOp::Quantile(fraction.to_bits()), &columns[keys]);
                (format!("quantiles_{key}"), fractions.iter().map(name).collect())
            }
            Kind::Window(windows) => {
                let value = match windows.functions[0].op {
                    WindowOp::Aggregate(op, _) => measured(op, &columns[columns.len() - 1]),
                    WindowOp::Shift(_) | WindowOp::Nth(..) | WindowOp::Last(_) | WindowOp::Joined => {
                        format!("other_{}", columns[columns.len() - 1])
                    }
                    _ => "place".to_string(),
                };
                (format!("window_{value}"), vec![value])
            }
            Kind::List => (format!("each_{key}"), Vec::new()),
            Kind::Join { .. } => (format!("pairs_{key}"), Vec::new()),
            Kind::Unit => ("one".to_string(), Vec::new()),
            Kind::Answer(_) => ("answer".to_string(), Vec::new()),
        };
        let stage = &mut self.stages[relation.0];
        stage.columns = columns.iter().map(|column| stage.names.fresh(column)).collect();
        stage.values = values.iter().map(|value| stage.names.fresh(value)).collect();
        stage.name = taken.fresh(&name);
        stage.keys = keys;
        stage.nullable = nullable;
    }

    /// What each delivered column would like to be called, and whether it can be null.
    fn delivered(&self, relation: RelationId) -> Vec<(String, bool)> {
        match *self.kind(relation) {
            Kind::Table(table) => match &self.program.catalog[table] {
                table if table.key.is_empty() => vec![(table.node.clone(), false)],
                table => table.key.iter().map(|field| (field.node.clone(), false)).collect(),
            },
            Kind::Unit => Vec::new(),
            Kind::Join { left, right, equal } => {
                let kept = |side: RelationId| {
                    let side = &self[side];
                    side.columns.iter().cloned().zip(side.nullable.iter().copied()).take(side.keys - equal)
                };
                kept(left).chain(kept(right)).collect()
            }
            _ => {
                let feeds = &self[relation].feeds;
                let nullable =
                    |at: usize| feeds.iter().any(|feed| self.can_be_null(feed.columns[at], &feed.conditions));
                feeds[0].columns.iter().enumerate().map(|(at, column)| (self.label(*column), nullable(at))).collect()
            }
        }
    }

    /// A word for an expression's value. It is empty for a constant.
    pub fn label(&self, expr: ExprId) -> String {
        match &self.plan.exprs[expr] {
            Expr::Const(_) => String::new(),
            Expr::Own(column) | Expr::Gather(column, _) => self.column_name(*column).to_string(),
            Expr::Find(relation, _) => self[*relation].name.clone(),
            // A number that is read off a date or a text is called after its function.
            Expr::Call(prim @ ordinary_function!(), _) if prim.fixed_type() == Some(Type::Int) => format!("{prim:?}"),
            Expr::Call(Prim::Trunc(period), _) => format!("{period:?}"),
            Expr::Call(prim, args) => {
                let mut values = args.iter().skip(usize::from(*prim == Prim::Case));
                let value = values.find(|arg| self.plan.exprs.as_constant(**arg).is_none());
                value.map(|arg| self.label(*arg)).unwrap_or_default()
            }
        }
    }
}

fn measured(op: AggOp, label: &str) -> String {
    let word = match op {
        AggOp::Total | AggOp::PreciseSum => "sum",
        AggOp::CountDistinct => "count",
        AggOp::PreciseSquares => "variance",
        AggOp::Sum | AggOp::Min | AggOp::Max | AggOp::Count | AggOp::Quantile(_) | derived_aggregate!() => op.name(),
    };
    if label.starts_with(word) || op == AggOp::Total { label.to_string() } else { format!("{word}_{label}") }
}
