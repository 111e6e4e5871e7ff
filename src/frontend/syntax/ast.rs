//! A file as it was written.

use std::sync::Arc;

use crate::base::diagnostic::Span;

/// A name or a literal, without its quotes.
#[derive(Clone, Debug)]
pub struct Name {
    pub text: Arc<str>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Item {
    pub kind: ItemKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ItemKind {
    Import(Name),
    Param {
        name: Name,
        value: Expr,
    },
    Tree(Box<Tree>),
    View {
        name: Name,
        value: Expr,
    },
    Let {
        name: Name,
        context: Context,
        value: Expr,
    },
    Measure {
        name: Name,
        on: Vec<Name>,
        value: Expr,
    },
    Require {
        context: Context,
        condition: Expr,
        determines: Option<Box<Expr>>,
    },
    Query(Box<Query>),
    /// An item with a syntax error: the token that it starts with, and its name if it got that far.
    Broken {
        keyword: super::Kind,
        name: Option<Name>,
    },
}

/// `[on NODE] [in TREE]`.
#[derive(Clone, Debug)]
pub struct Context {
    pub on: Vec<Name>,
    pub tree: Option<Box<Expr>>,
}

#[derive(Clone, Debug)]
pub struct Tree {
    pub name: Name,
    pub root: Vec<Node>,
    pub isa: Vec<Name>,
    pub source: Source,
    pub edges: Vec<Edge>,
    /// The `*` that declares every other column of the source.
    pub other_columns: Option<Span>,
}

#[derive(Clone, Debug)]
pub struct Node {
    pub name: Name,
    pub column: Column,
    pub ty: Option<Box<TypeName>>,
}

#[derive(Clone, Debug)]
pub enum Column {
    SameName,
    RowNumber,
    Named(Name),
}

/// What follows `:` or `as`: a name, or a type such as `decimal(10, 2)`.
#[derive(Clone, Debug)]
pub struct TypeName {
    pub name: Name,
    pub arguments: Vec<Name>,
}

#[derive(Clone, Debug)]
pub struct Edge {
    pub label: Option<Name>,
    pub node: Box<Node>,
    pub isa: Vec<Name>,
    pub edges: Vec<Edge>,
    pub(super) depth: usize,
}

#[derive(Clone, Debug)]
pub struct Source {
    pub reader: Option<Name>,
    pub arguments: Vec<Argument>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Argument {
    pub name: Option<Name>,
    pub value: ArgumentValue,
}

#[derive(Clone, Debug)]
pub enum ArgumentValue {
    Text(Name),
    Number(Name),
    Bool(bool),
    Call { function: Name, argument: Name },
}

#[derive(Clone, Debug)]
pub struct Query {
    /// One that is written inside another has a made-up name, whose span is the whole query.
    pub name: Name,
    pub context: Context,
    pub with: Vec<Arc<Query>>,
    /// The names that `with NAME (A, B) as` gives its columns.
    pub titles: Vec<Name>,
    pub body: Body,
    pub order: Vec<Order>,
    pub limit: Option<Expr>,
    pub offset: Option<Expr>,

    pub(super) depth: usize,
}

#[derive(Clone, Debug)]
pub enum Body {
    Expr(Expr),
    Select(Box<Select>),
    Combined(Box<Combined>),
}

/// Selects that are combined from left to right.
#[derive(Clone, Debug)]
pub struct Combined {
    pub first: Query,
    pub rest: Vec<(SetOperator, Query)>,
}

#[derive(Clone, Copy, Debug)]
pub struct SetOperator {
    pub kind: SetOperation,
    /// Whether rows may repeat, as after `union all`.
    pub all: bool,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetOperation {
    Union,
    Intersect,
    Except,
}

#[derive(Clone, Debug)]
pub struct Select {
    pub distinct: bool,
    pub items: Vec<Expr>,
    pub from: Option<Expr>,
    /// Of what `from` reads.
    pub alias: Option<Name>,
    pub condition: Option<Expr>,
    pub group_by: Vec<Expr>,
    pub having: Option<Expr>,
    /// The `window` clause. The parser empties it, and writes each window out where it is used.
    pub(super) windows: Vec<(Name, Window)>,
    pub qualify: Option<Expr>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Order {
    pub value: Expr,
    pub descending: bool,
    pub nulls_first: bool,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    pub(super) depth: usize,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Name(Name),
    Number(Arc<str>),
    Text(Arc<str>),
    /// A text in double quotes where a constant would be pointless. It is a column if it spells one.
    Quoted(Name),
    Bool(bool),
    Null,
    /// `date "2024-01-31"`.
    Typed(Box<Name>, Arc<str>),
    /// `interval 3 day`, `interval "3 days"`.
    Interval {
        amount: Name,
        unit: Option<Box<Name>>,
    },
    Identity,
    All,
    Star,
    Paren(Box<Expr>),
    /// `(select ...)`. It is a query of its own, so its expressions are not among the children.
    Select(Arc<Query>),
    /// A triple, the list after `in`, or a grouping set.
    Tuple(Vec<Expr>),
    Braces(Vec<Expr>),
    GroupingSets(Vec<Expr>),
    Chain(Chain, Vec<Expr>),
    Binary(Binary, Box<Expr>, Box<Expr>),
    Not(Box<Expr>),
    Neg(Box<Expr>),
    Test {
        value: Box<Expr>,
        negated: bool,
        test: Test,
    },
    /// `f.g` and `g ∘ f` alike: first the one, then the other.
    Then(Box<Expr>, Box<Expr>),
    Restrict(Box<Expr>, Box<Expr>),
    /// `NODE of TREE`.
    Of(Box<Expr>, Box<Expr>),
    As(Box<Expr>, Box<TypeName>),
    Call(Box<Call>),
    Filter(Box<Expr>, Box<Expr>),
    Over(Box<Expr>, Box<Window>),
    Case {
        subject: Option<Box<Expr>>,
        arms: Vec<(Expr, Expr)>,
        otherwise: Option<Box<Expr>>,
    },
}

/// Operators that take any number of operands, so that a long chain is not a deep one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Chain {
    Pair,
    Product,
    And,
    Or,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binary {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    Within,
    Union,
    Except,
    Intersect,
    Add,
    Sub,
    Concat,
    Mul,
    Div,
    Rem,
}

#[derive(Clone, Debug)]
pub enum Test {
    Null,
    Like { pattern: Box<Expr>, ignore_case: bool },
    In(Box<Expr>),
    Between(Box<Expr>, Box<Expr>),
}

#[derive(Clone, Debug)]
pub struct Call {
    /// In lower case, if it was written in one of a function's two spellings.
    pub name: Name,
    pub quantifier: Option<Quantifier>,
    pub arguments: Vec<Expr>,
    pub per: Option<Expr>,
    /// The order in which `string_agg` takes its values.
    pub order: Vec<Order>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Quantifier {
    Distinct,
    All,
}

#[derive(Clone, Debug)]
pub struct Window {
    pub keys: Vec<Expr>,
    pub order: Vec<Order>,
    pub frame: Option<Frame>,
    /// After `partition by`, a name is a key and never a window.
    pub(super) says_partition: bool,
}

#[derive(Clone, Debug)]
pub struct Frame {
    pub unit: FrameUnit,
    pub from: Bound,
    pub to: Option<Bound>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameUnit {
    Rows,
    Range,
}

/// `2 preceding`, `unbounded following`, `current row`, `interval 29 day preceding`.
#[derive(Clone, Debug)]
pub struct Bound {
    pub amount: Name,
    /// Whether `interval` stands before the amount.
    pub interval: bool,
    pub unit: Option<Name>,
    pub side: Name,
}

impl Name {
    /// The text as a function, a type or a unit is looked up: ALL CAPS stands for lower case.
    pub fn word(&self) -> String {
        if self.text.contains(char::is_lowercase) { self.text.to_string() } else { self.text.to_lowercase() }
    }
}

impl Expr {
    /// The expression inside any parentheses.
    pub fn bare(&self) -> &Expr {
        match &self.kind {
            ExprKind::Paren(inner) => inner.bare(),
            _ => self,
        }
    }

    pub fn as_name(&self) -> Option<&Name> {
        if let ExprKind::Name(name) = &self.bare().kind { Some(name) } else { None }
    }

    pub fn as_call(&self) -> Option<&Call> {
        if let ExprKind::Call(call) = &self.bare().kind { Some(call) } else { None }
    }
}

impl ExprKind {
    pub fn children(&self) -> Vec<&Expr> {
        use ExprKind::*;
        match self {
            Name(_) | Number(_) | Text(_) | Quoted(_) | Bool(_) | Null | Typed(..) | Interval { .. } => Vec::new(),
            Identity | All | Star | Select(_) => Vec::new(),
            Paren(inner) | Not(inner) | Neg(inner) | As(inner, _) => vec![inner],
            Tuple(parts) | Braces(parts) | GroupingSets(parts) | Chain(_, parts) => parts.iter().collect(),
            Binary(_, a, b) | Then(a, b) | Restrict(a, b) | Of(a, b) | Filter(a, b) => vec![a, b],
            Test { value, test, .. } => match test {
                self::Test::Null => vec![value],
                self::Test::Like { pattern: other, .. } | self::Test::In(other) => vec![value, other],
                self::Test::Between(low, high) => vec![value, low, high],
            },
            Call(call) => {
                call.arguments.iter().chain(&call.per).chain(call.order.iter().map(|order| &order.value)).collect()
            }
            Over(call, window) => {
                [&**call].into_iter().chain(&window.keys).chain(window.order.iter().map(|order| &order.value)).collect()
            }
            Case { subject, arms, otherwise } => {
                let arms = arms.iter().flat_map(|(condition, value)| [condition, value]);
                subject.as_deref().into_iter().chain(arms).chain(otherwise.as_deref()).collect()
            }
        }
    }
}
