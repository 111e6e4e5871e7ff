//! The checker's state, and the items that it checks when they are first used.

use std::rc::Rc;

use foldhash::HashMap;

use super::answer::Answer;
use super::build::{Builder, MAX_TERM_DEPTH, MAX_TERM_SIZE};
use super::declare::Database;
use super::failure::{Failure, Outcome, fail, list};
use super::graph::{Graph, Name};
use super::load::Loaded;
use super::lower::{Let, Tree, Triple};
use super::node::{Function, Node, ScopeId};
use super::schema::Reference;
use super::search::Routes;
use super::select::{Aliases, Level};
use crate::base::diagnostic::{Code, Diagnostic, Files, Span};
use crate::frontend::syntax::ast::{self, Item, ItemKind};
use crate::frontend::syntax::{self, Kind};
use crate::term::{Check, TermId};

/// How deep expressions may nest through the items that they use, and how many may be read in all.
const MAX_NESTING: usize = 1024;
const MAX_READS: usize = 2_000_000;

pub struct Checker<'a> {
    pub files: &'a Files,
    pub terms: Builder,
    pub database: &'a Database,
    /// Trees, views, lets, measures and params.
    pub globals: HashMap<Name, &'a Item>,
    pub queries: HashMap<Name, &'a Item>,
    /// The values of params that the command line gives.
    pub overrides: HashMap<&'a str, &'a str>,
    pub wrong_command_line: bool,
    pub scopes: Vec<Rc<Scope>>,
    pub params: Memo<Function>,
    pub lets: Memo<Let>,
    pub trees: Memo<Tree>,
    pub measures: Memo<Node>,
    pub answers: Memo<Answer>,
    pub triples: HashMap<(ScopeId, Span), Rc<[Triple]>>,
    /// Those that the query being checked brings with it.
    pub checks: Vec<Check>,
    /// How many aggregates so far count each node of a group once, and so do not add up across groups.
    pub counted_once: usize,
    pub diagnostics: Vec<Diagnostic>,
    /// If they are wanted.
    pub references: Option<HashMap<Span, Reference>>,
    pub hole: Option<super::Hole>,
    /// The items being checked, outermost first.
    open: Vec<Name>,
    nesting: usize,
    reads: usize,
}

/// Each item's result, once it is known.
pub type Memo<T> = HashMap<Name, State<T>>;

pub enum State<T> {
    Open,
    Done(Rc<T>),
    Failed,
}

pub struct Scope {
    pub graph: Graph,
    pub routes: Routes,
    pub kind: ScopeKind,
}

impl Scope {
    pub fn new(graph: Graph, kind: ScopeKind) -> Rc<Scope> {
        Rc::new(Scope { routes: Routes::new(&graph), graph, kind })
    }
}

pub enum ScopeKind {
    Database,
    /// The expression as written, and its value.
    Tree(Name, Rc<Tree>),
    /// The database, and this vertex for the answer's rows.
    Answer(usize),
}

/// Where an expression is read.
#[derive(Clone)]
pub struct Context {
    pub scope: ScopeId,
    pub node: Node,
    pub after_dot: bool,
    /// Whether the source's values come from another scope, so that they may lie outside this one's edges.
    pub foreign: bool,
    pub aliases: Aliases,
    /// In a select, the groups that calls aggregate. The expression is then a function of the answer's row.
    pub level: Option<Rc<Level>>,
    /// Without a level, what to tell someone who writes a call here.
    pub instead_of_calls: &'static str,
}

impl Context {
    pub fn new(scope: ScopeId, node: Node) -> Context {
        let instead_of_calls = "use it in a `select`, or aggregate with a triple: `(keys, value, sum)`";
        let after_dot = false;
        let foreign = false;
        let aliases = Aliases::default();
        let level = None;
        Context { scope, node, after_dot, foreign, aliases, level, instead_of_calls }
    }

    pub fn at(&self, node: Node) -> Context {
        Context::new(self.scope, node)
    }

    /// The same place, for an expression of a single row.
    pub fn row(&self, instead_of_calls: &'static str) -> Context {
        Context { level: None, instead_of_calls, ..self.clone() }
    }
}

impl<'a> Checker<'a> {
    pub fn new(files: &'a Files, terms: Builder, database: &'a Database, items: &'a [Loaded]) -> Self {
        let mut checker = Checker {
            files,
            terms,
            database,
            globals: HashMap::default(),
            queries: HashMap::default(),
            overrides: HashMap::default(),
            wrong_command_line: false,
            scopes: vec![Scope::new(database.graph.clone(), ScopeKind::Database)],
            params: Memo::default(),
            lets: Memo::default(),
            trees: Memo::default(),
            measures: Memo::default(),
            answers: Memo::default(),
            triples: HashMap::default(),
            checks: Vec::new(),
            counted_once: 0,
            diagnostics: Vec::new(),
            references: None,
            hole: None,
            open: Vec::new(),
            nesting: 0,
            reads: 0,
        };
        items.iter().for_each(|loaded| checker.declare(&loaded.item));
        checker
    }

    fn declare(&mut self, item: &'a Item) {
        let Some(name) = name_of(item) else { return };
        let is_query = matches!(item.kind, ItemKind::Query(_) | ItemKind::Broken { keyword: Kind::Query, .. });
        let names = if is_query { &mut self.queries } else { &mut self.globals };
        let node = self.database.graph.vertex(&name.text).filter(|_| !is_query).map(|vertex| vertex.span);
        let Some(first) = names.get(&name.text).and_then(|first| name_of(first)).map(|first| first.span).or(node)
        else {
            names.insert(name.text.clone(), item);
            return;
        };
        let what = if node.is_some() { "is the name of a node" } else { "is defined twice" };
        let rule = if is_query {
            "each query needs a name of its own"
        } else {
            "trees, views, nodes, lets, measures and params share one namespace; rename one of the two"
        };
        let error = Diagnostic::error(Code::DuplicateName, format!("`{}` {what}", name.text));
        self.diagnostics.push(error.at(name.span, "this one").at(first, "the other one").help(rule));
    }

    pub fn scope(&self, id: ScopeId) -> Rc<Scope> {
        self.scopes[id.0].clone()
    }

    pub fn graph(&self, id: ScopeId) -> &Graph {
        &self.scopes[id.0].graph
    }

    pub fn global(&self, name: &ast::Name) -> Option<&'a ItemKind> {
        self.globals.get(&name.text).map(|item| &item.kind)
    }

    /// What is written in a span, on one line.
    pub fn text(&self, span: Span) -> Name {
        span.file.map(|file| syntax::one_line(&self.files.text(file)[span.start..span.end])).unwrap_or_default().into()
    }

    /// Like [`Checker::text`], but cut short for a message.
    pub fn quote(&self, span: Span) -> String {
        let text = self.text(span);
        text.char_indices().nth(60).map_or_else(|| text.to_string(), |(cut, _)| format!("{}...", &text[..cut]))
    }

    pub fn warn(&mut self, warning: Diagnostic) {
        Failure::from(warning).report(&mut self.diagnostics);
    }

    /// Checks an item the first time that it is used. Its errors are reported then, and only then.
    pub fn once<T>(
        &mut self,
        memo: fn(&mut Self) -> &mut Memo<T>,
        name: &ast::Name,
        check: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<Rc<T>> {
        let outcome = match memo(self).get(&name.text) {
            Some(State::Done(value)) => return Ok(value.clone()),
            Some(State::Failed) => return Err(Failure::Reported),
            Some(State::Open) => fail(self.cycle(name)),
            None => {
                memo(self).insert(name.text.clone(), State::Open);
                self.open.push(name.text.clone());
                let outcome = self.nested(name.span, check).map(Rc::new);
                self.open.pop();
                outcome
            }
        };
        memo(self)
            .insert(name.text.clone(), outcome.as_ref().map_or(State::Failed, |value| State::Done(value.clone())));
        outcome.map_err(|failure| {
            failure.report(&mut self.diagnostics);
            Failure::Reported
        })
    }

    fn cycle(&self, name: &ast::Name) -> Diagnostic {
        let start = self.open.iter().rposition(|open| *open == name.text).unwrap_or(0);
        let error = Diagnostic::error(Code::Cycle, format!("`{}` is defined in terms of itself", name.text));
        let error = error.at(name.span, "this closes the cycle");
        match &self.open[start + 1..] {
            [] => error,
            others => error.note(format!("the cycle goes through {}", list(others.iter().take(20), "and"))),
        }
    }

    /// Runs one level of a recursion, within the limits that keep the stack and the time bounded.
    pub fn nested<T>(&mut self, span: Span, step: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        self.reads += 1;
        if self.reads > MAX_READS {
            // It is reported at once, as a caller that only tries a reading would drop it.
            if self.reads == MAX_READS + 1 {
                let message = format!("the program expands to more than {MAX_READS} expressions");
                self.diagnostics.push(Diagnostic::error(Code::Limit, message).at(span, "the limit was reached here"));
            }
            return Err(Failure::Reported);
        }
        if self.nesting >= MAX_NESTING {
            let message = format!("definitions are nested more than {MAX_NESTING} levels deep");
            return fail(Diagnostic::error(Code::Limit, message).at(span, "the limit was reached here"));
        }
        self.nesting += 1;
        let outcome = step(self);
        self.nesting -= 1;
        outcome
    }

    pub fn bounded(&self, terms: impl IntoIterator<Item = TermId>, span: Span) -> Outcome<()> {
        if terms.into_iter().all(|term| self.terms.fits(term)) {
            return Ok(());
        }
        fail(
            Diagnostic::error(Code::Limit, "this is too large once the names in it are expanded")
                .at(span, "too large")
                .note(format!("an expression may be {MAX_TERM_DEPTH} operations deep and hold {MAX_TERM_SIZE} in all")),
        )
    }
}

pub fn name_of(item: &Item) -> Option<&ast::Name> {
    match &item.kind {
        ItemKind::Param { name, .. }
        | ItemKind::View { name, .. }
        | ItemKind::Let { name, .. }
        | ItemKind::Measure { name, .. } => Some(name),
        ItemKind::Tree(tree) => Some(&tree.name),
        ItemKind::Query(query) => Some(&query.name),
        ItemKind::Broken { keyword, name } => {
            name.as_ref().filter(|_| keyword.starts_item() && *keyword != Kind::Require)
        }
        ItemKind::Import(_) | ItemKind::Require { .. } => None,
    }
}
