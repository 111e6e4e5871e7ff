//! SQL with its names resolved: expressions, selects, and the relations that they read.

use std::collections::BTreeSet;

use crate::base::diagnostic::{Code, Diagnostic, Span};

pub type Outcome<T> = Result<T, Diagnostic>;

/// SQL that is valid, perhaps, but has no translation.
pub fn unsupported<T>(what: &str, span: Span) -> Outcome<T> {
    Err(Diagnostic::error(Code::Unsupported, format!("{what} cannot be translated")).at(span, "here"))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RelationId(pub usize);

/// One mention of a relation after `from`. A self-join has two instances of one relation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct InstanceId(pub usize);

#[derive(Clone, Debug)]
pub struct Expr {
    pub op: Op,
    pub args: Vec<Expr>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Op {
    Column(InstanceId, usize),
    /// In a subquery, the n-th value that it takes from the select around it.
    Parameter(usize),
    /// As treeq spells it.
    Literal(String),
    /// A scalar function, by treeq's name for it.
    Call(String),
    /// An operator that gives null if an operand is null.
    Infix(&'static str),
    And,
    Or,
    Not,
    Negate,
    IsNull,
    IsNotDistinct,
    /// A value, then the list.
    InList,
    /// Conditions and values in turn, and perhaps a last value for `else`.
    Case,
    Cast {
        or_null: bool,
        ty: String,
    },
    /// Its values, then any [`Op::Sort`] and [`Op::Filter`].
    Aggregate(Function),
    /// Its values, then any [`Op::Filter`], [`Op::Partition`] and [`Op::Sort`]. The text is the frame.
    Window(Function, String),
    Filter,
    Partition,
    Sort {
        descending: bool,
        nulls_first: bool,
    },
    /// The values that it tests, then one for each of its parameters.
    Subquery(SubqueryUse, usize),

    // What joins and subqueries are rewritten to.
    /// A column of the tree that its arguments link to.
    Path(RelationId, usize),
    /// A column of the only row that has the arguments as its keys.
    Lookup(Probe, usize),
    /// Whether some row has the arguments as its keys. It is never null.
    Matches(Probe),
    /// The only column of the only row.
    Value(RelationId),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Function {
    pub name: String,
    pub distinct: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SubqueryUse {
    Value,
    Exists,
    /// Of this many values.
    In(usize),
    /// `x > any (...)`, with an operator that orders.
    Any(&'static str),
}

/// The columns by which rows of a relation are sought.
#[derive(Clone, Debug, PartialEq)]
pub struct Probe {
    pub relation: RelationId,
    pub keys: Vec<(usize, Nulls)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Nulls {
    NeverMatch,
    Match,
}

/// Two expressions are the same wherever they were written.
impl PartialEq for Expr {
    fn eq(&self, other: &Expr) -> bool {
        self.op == other.op && self.args == other.args
    }
}

impl Expr {
    pub fn new(op: Op, args: impl IntoIterator<Item = Expr>, span: Span) -> Expr {
        let args: Vec<Expr> = args.into_iter().collect();
        let span = if span.file.is_some() { span } else { args.iter().map(|arg| arg.span).fold(span, cover) };
        Expr { op, args, span }
    }

    /// An expression that spans its arguments.
    pub fn of(op: Op, args: impl IntoIterator<Item = Expr>) -> Expr {
        Expr::new(op, args, Span::default())
    }

    pub fn literal(text: impl Into<String>) -> Expr {
        Expr::of(Op::Literal(text.into()), [])
    }

    pub fn column(instance: InstanceId, column: usize) -> Expr {
        Expr::of(Op::Column(instance, column), [])
    }

    pub fn call(name: &str, args: impl IntoIterator<Item = Expr>) -> Expr {
        Expr::of(Op::Call(name.into()), args)
    }

    pub fn aggregate(name: &str, args: impl IntoIterator<Item = Expr>) -> Expr {
        Expr::of(Op::Aggregate(Function { name: name.into(), distinct: false }), args)
    }

    pub fn infix(self, operator: &'static str, other: Expr) -> Expr {
        Expr::of(Op::Infix(operator), [self, other])
    }

    pub fn inside(self, op: Op) -> Expr {
        Expr::of(op, [self])
    }

    pub fn negated_if(self, negated: bool) -> Expr {
        if negated { self.inside(Op::Not) } else { self }
    }

    pub fn at(self, span: Span) -> Expr {
        Expr { span, ..self }
    }

    pub fn all_of(mut conditions: Vec<Expr>) -> Expr {
        match conditions.len() {
            0 => Expr::literal("true"),
            1 => conditions.remove(0),
            _ => Expr::of(Op::And, conditions),
        }
    }

    pub fn conjuncts(self) -> Vec<Expr> {
        if self.op == Op::And { self.args.into_iter().flat_map(Expr::conjuncts).collect() } else { vec![self] }
    }

    /// The two ways to read an equality, each as one side and then the other.
    pub fn equated(&self) -> Vec<(&Expr, &Expr, Nulls)> {
        let nulls = match self.op {
            Op::Infix("=") => Nulls::NeverMatch,
            Op::IsNotDistinct => Nulls::Match,
            _ => return Vec::new(),
        };
        vec![(&self.args[0], &self.args[1], nulls), (&self.args[1], &self.args[0], nulls)]
    }

    pub fn visit<'e>(&'e self, visitor: &mut impl FnMut(&'e Expr)) {
        visitor(self);
        self.args.iter().for_each(|arg| arg.visit(visitor));
    }

    pub fn find(&self, is_it: fn(&Op) -> bool) -> Option<&Expr> {
        if is_it(&self.op) { Some(self) } else { self.args.iter().find_map(|arg| arg.find(is_it)) }
    }

    pub fn has(&self, is_it: fn(&Op) -> bool) -> bool {
        self.find(is_it).is_some()
    }

    pub fn size(&self) -> usize {
        1 + self.args.iter().map(Expr::size).sum::<usize>()
    }

    pub fn depth(&self) -> usize {
        1 + self.args.iter().map(Expr::depth).max().unwrap_or(0)
    }

    pub fn instances(&self) -> BTreeSet<InstanceId> {
        let mut found = BTreeSet::new();
        self.visit(&mut |expr| {
            if let Op::Column(instance, _) = expr.op {
                found.insert(instance);
            }
        });
        found
    }

    /// Whether it is the same in every row.
    pub fn is_constant(&self) -> bool {
        !self.has(|op| op.is_column() || op.is_parameter() || op.is_aggregate() || op.is_window())
    }

    /// Replaces the outermost parts for which `replacement` gives something. Each keeps its place in the SQL.
    pub fn replace(&mut self, replacement: &mut impl FnMut(&Expr) -> Option<Expr>) {
        match replacement(self) {
            Some(new) if self.span.file.is_some() => *self = new.at(self.span),
            Some(new) => *self = new,
            None => self.args.iter_mut().for_each(|arg| arg.replace(replacement)),
        }
    }

    /// The arguments of an aggregate or a window that are values, and not clauses.
    pub fn values(&self) -> impl Iterator<Item = &Expr> {
        self.args.iter().filter(|arg| !matches!(arg.op, Op::Filter | Op::Partition | Op::Sort { .. }))
    }
}

impl Op {
    pub fn is_column(&self) -> bool {
        matches!(self, Op::Column(..))
    }

    pub fn is_parameter(&self) -> bool {
        matches!(self, Op::Parameter(_))
    }

    pub fn is_aggregate(&self) -> bool {
        matches!(self, Op::Aggregate(_))
    }

    pub fn is_measure(&self) -> bool {
        matches!(self, Op::Aggregate(function) if function.name == "measure")
    }

    pub fn is_window(&self) -> bool {
        matches!(self, Op::Window(..))
    }

    pub fn is_subquery(&self) -> bool {
        matches!(self, Op::Subquery(..))
    }
}

impl Function {
    /// Whether a row that comes twice changes the result.
    pub fn counts_repeats(&self) -> bool {
        const UNMOVED: [&str; 9] =
            ["min", "max", "any_value", "arg_min", "arg_max", "bool_and", "bool_or", "grouping", "measure"];
        !self.distinct && !UNMOVED.contains(&&*self.name)
    }
}

pub fn cover(a: Span, b: Span) -> Span {
    match (a.file, b.file) {
        (None, _) => b,
        (_, None) => a,
        _ => Span { start: a.start.min(b.start), end: a.end.max(b.end), ..a },
    }
}

/// The place of `expr` in a list, to which it is added if it is new.
pub fn place_in(list: &mut Vec<Expr>, expr: &Expr) -> usize {
    list.iter().position(|known| known == expr).unwrap_or_else(|| {
        list.push(expr.clone());
        list.len() - 1
    })
}

/// What `from` and `where` give: the combinations of some instances' rows that meet the conditions.
#[derive(Clone, Debug, Default)]
pub struct Rows {
    pub inner: Vec<InstanceId>,
    /// The left joins that find at most one row, each with the conjuncts of its `on`.
    pub optional: Vec<(InstanceId, Vec<Expr>)>,
    pub conditions: Vec<Expr>,
}

impl Rows {
    pub fn of(instance: InstanceId) -> Rows {
        Rows { inner: vec![instance], ..Rows::default() }
    }

    pub fn instances(&self) -> impl Iterator<Item = InstanceId> {
        self.inner.iter().copied().chain(self.optional.iter().map(|(instance, _)| *instance))
    }

    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        self.optional.iter().flat_map(|(_, on)| on).chain(&self.conditions)
    }

    pub fn exprs_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        self.optional.iter_mut().flat_map(|(_, on)| on).chain(&mut self.conditions)
    }

    pub fn combine(&mut self, other: Rows) {
        self.inner.extend(other.inner);
        self.optional.extend(other.optional);
        self.conditions.extend(other.conditions);
    }
}

#[derive(Clone, Debug, Default)]
pub struct Grouping {
    pub keys: Vec<Expr>,
    /// The places of each grouping set's keys, if there are subtotals.
    pub sets: Option<Vec<Vec<usize>>>,
}

#[derive(Clone, Debug, Default)]
pub struct Select {
    pub rows: Rows,
    pub grouping: Option<Grouping>,
    pub having: Vec<Expr>,
    pub qualify: Vec<Expr>,
    pub items: Vec<Expr>,
    pub distinct: bool,
    /// Each is an [`Op::Sort`].
    pub order: Vec<Expr>,
    pub limit: Option<Expr>,
    pub offset: Option<Expr>,
    pub span: Span,
}

impl Select {
    pub fn new(rows: Rows, items: Vec<Expr>, span: Span) -> Select {
        Select { rows, items, span, ..Select::default() }
    }

    /// The expressions that are computed after any grouping.
    pub fn outputs(&self) -> impl Iterator<Item = &Expr> {
        self.items.iter().chain(&self.having).chain(&self.qualify).chain(&self.order)
    }

    pub fn outputs_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        self.items.iter_mut().chain(&mut self.having).chain(&mut self.qualify).chain(&mut self.order)
    }

    pub fn exprs(&self) -> impl Iterator<Item = &Expr> {
        self.rows.exprs().chain(self.grouping.iter().flat_map(|grouping| &grouping.keys)).chain(self.outputs())
    }

    pub fn exprs_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let Select { rows, grouping, having, qualify, items, order, .. } = self;
        let keys = grouping.iter_mut().flat_map(|grouping| &mut grouping.keys);
        rows.exprs_mut().chain(keys).chain(items).chain(having).chain(qualify).chain(order)
    }

    pub fn replace(&mut self, mut replacement: impl FnMut(&Expr) -> Option<Expr>) {
        self.exprs_mut().for_each(|expr| expr.replace(&mut replacement));
    }

    pub fn is_limited(&self) -> bool {
        self.limit.is_some() || self.offset.is_some()
    }

    pub fn has_windows(&self) -> bool {
        self.outputs().any(|expr| expr.has(Op::is_window))
    }

    /// Whether it aggregates with no keys, and so has one row even if it reads none.
    pub fn is_total(&self) -> bool {
        self.grouping.as_ref().is_some_and(|grouping| grouping.keys.is_empty() && grouping.sets.is_none())
    }

    /// Whether it only picks rows and computes columns, so that a select that reads it can take over its clauses.
    pub fn is_plain(&self) -> bool {
        self.grouping.is_none() && !self.distinct && self.order.is_empty() && !self.is_limited() && !self.has_windows()
    }
}

#[derive(Clone, Debug)]
pub enum Body {
    Select(Box<Select>),
    /// Selects with one operator between them, such as `union all`.
    Combined(&'static str, Vec<Select>),
}

pub const UNION_ALL: &str = "union all";

#[derive(Clone, Debug)]
pub struct Query {
    pub body: Body,
    pub names: Vec<String>,
}

impl Query {
    pub fn span(&self) -> Span {
        match &self.body {
            Body::Select(select) => select.span,
            Body::Combined(_, branches) => branches[0].span,
        }
    }

    pub fn new(select: Select, names: Vec<String>) -> Query {
        Query { body: Body::Select(Box::new(select)), names }
    }
}
