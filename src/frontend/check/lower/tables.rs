//! A tree's name as its rows: in `count(orders)`, `exists orders`, and after `from`, `on` and `per`.

use std::rc::Rc;

use super::columns::Spelling;
use super::names::node_named;
use super::reach::reach_table;
use crate::base::diagnostic::{Code, Diagnostic, Span};
use crate::base::value::Type;
use crate::frontend::check::checker::Checker;
use crate::frontend::check::context::Context;
use crate::frontend::check::declare::{Database, reorder};
use crate::frontend::check::failure::{Outcome, fail};
use crate::frontend::check::function::{Function, add_new};
use crate::frontend::check::grain::Grain;
use crate::frontend::check::graph::{Name, Vertex};
use crate::frontend::check::nesting::refuse_hidden_table;
use crate::frontend::check::node::{Node, ScopeId};
use crate::frontend::check::resolver::Resolver;
use crate::frontend::check::scope::ScopeKind;
use crate::frontend::check::tree::Tree;
use crate::frontend::check::tree::algebra::{lower_tree, tree_named, tree_scope};
use crate::frontend::syntax::ast::{Call, Expr, ExprKind};
use crate::frontend::syntax::{ast, quote_name};
use crate::term::{Op, TableId, TermId, TreeId};

/// Some elements of a node of the database.
#[derive(Clone)]
pub struct Table {
    pub node: Node,
    /// The declared tree that they are rows of.
    pub tree: Option<TreeId>,
    /// What an element of the node must satisfy.
    pub conditions: Vec<TermId>,
}

impl Table {
    pub fn of_node(node: Node) -> Table {
        Table { node, tree: None, conditions: Vec::new() }
    }

    pub fn of_tree(checker: &mut Checker, tree: TreeId) -> Table {
        let (_, vertex) = root_of(checker.database, tree);
        let rows = Table::rows_of(checker, tree);
        let conditions = Vec::from_iter((rows != vertex.elements).then(|| checker.terms.add(Op::Member, [rows])));
        Table { node: Node::of_vertex(vertex), tree: Some(tree), conditions }
    }

    /// A tree's keys, laid out as the database has them.
    pub fn rows_of(checker: &mut Checker, tree: TreeId) -> TermId {
        let (block, vertex) = root_of(checker.database, tree);
        let rows = checker.terms.add(Op::Rows(TableId(block)), []);
        let in_order = reorder(&checker.database.blocks[block].names(), &vertex.names, &mut checker.terms);
        checker.terms.image(rows, in_order)
    }

    pub fn rows(&self, checker: &mut Checker) -> TermId {
        let Some(tree) = self.tree else {
            let elements = checker.navigator().elements(ScopeId::DATABASE, &self.node);
            return checker.terms.filter(elements, &self.conditions);
        };
        let rows = Table::rows_of(checker, tree);
        let is_own = checker.terms.add(Op::Member, [rows]);
        let others: Vec<TermId> = self.conditions.iter().copied().filter(|condition| *condition != is_own).collect();
        checker.terms.filter(rows, &others)
    }

    pub fn context(&self) -> Context {
        Context { table: self.tree, ..Context::new(ScopeId::DATABASE, self.node.clone()) }
    }

    pub fn is_same(&self, other: &Table) -> bool {
        self.node.is_same(&other.node) && self.conditions == other.conditions
    }

    pub fn name(&self, database: &Database) -> String {
        match self.tree {
            Some(tree) => quote_name(&database.catalog.trees[tree.0].name).into(),
            None => self.node.to_string(),
        }
    }
}

/// The place of a tree's root block, and its vertex.
fn root_of(database: &Database, tree: TreeId) -> (usize, &Vertex) {
    let block = database.blocks.iter().position(|block| block.tree == tree).expect("a tree has a root");
    let vertex = database.graph.find(&database.blocks[block].names()).expect("a root is a vertex");
    (block, &database.graph.vertices[vertex])
}

/// The declared tree with this name, or else the only one that is spelt much like it, unless an item has the name.
pub fn tree_called(resolver: Resolver, name: &ast::Name) -> Option<TreeId> {
    let spelling = if resolver.items.global(name).is_some() { Spelling::Exact } else { Spelling::Loose };
    let trees = &resolver.database.catalog.trees;
    let mut alike = (0..trees.len()).filter(|tree| spelling.matches(&name.text, &trees[*tree].name));
    alike.next().filter(|_| alike.next().is_none()).map(TreeId)
}

/// The declared tree in `TREE` or `TREE[c]`. The name of a node or a query is none.
pub fn declared_tree(resolver: Resolver, expr: &Expr) -> Option<TreeId> {
    match &expr.bare().kind {
        ExprKind::Name(name) | ExprKind::Quoted(name) => {
            let is_taken =
                resolver.database.graph.named(&name.text).is_some() || resolver.items.queries.contains_key(&name.text);
            tree_called(resolver, name).filter(|_| !is_taken || resolver.items.global(name).is_some())
        }
        ExprKind::Restrict(inner, _) => declared_tree(resolver, inner),
        _ => None,
    }
}

/// The scope of a tree expression after `from`. That of a declared tree is open to the database.
pub fn source_scope(checker: &mut Checker, expr: &Expr) -> Outcome<ScopeId> {
    let Some(id) = declared_tree(checker.resolver(), expr) else { return tree_scope(checker, expr) };
    let ExprKind::Restrict(base, condition) = &expr.bare().kind else {
        return open_scope(checker, id, expr.bare().span);
    };
    let scope = checker.nested(expr.span, |checker| source_scope(checker, base))?;
    let conditions = checker.conditions(condition, &Context::new(scope, checker.scopes.root_of(scope)))?;
    let ScopeKind::Tree(_, tree) = checker.scopes.kind(scope) else { return Ok(scope) };
    let tree = Tree { set: checker.terms.filter(tree.set, &conditions), ..(**tree).clone() };
    let written = checker.snippets.quote(expr.span).into();
    Ok(checker.scopes.of_tree(&mut checker.terms, Rc::new(tree), written, Some(id)))
}

pub fn open_scope(checker: &mut Checker, id: TreeId, span: Span) -> Outcome<ScopeId> {
    let text: Name = checker.database.catalog.trees[id.0].name.as_str().into();
    let tree = tree_named(checker, &ast::Name { text: text.clone(), span })?;
    Ok(checker.scopes.of_tree(&mut checker.terms, tree, text, Some(id)))
}

/// The declared tree that `on` names, if it names one.
pub fn tree_after_on(resolver: Resolver, on: &[ast::Name]) -> Option<TreeId> {
    let [name] = on else { return None };
    tree_called(resolver, name).filter(|_| resolver.database.graph.named(&name.text).is_none())
}

/// The rows that a tree, a view or a node stands for, perhaps restricted.
pub fn lower_table(checker: &mut Checker, expr: &Expr) -> Outcome<Table> {
    if let Some(tree) =
        declared_tree(checker.resolver(), expr).filter(|_| !matches!(expr.bare().kind, ExprKind::Restrict(..)))
    {
        expr.as_name().map_or(Ok(()), |name| refuse_hidden_table(checker, name))?;
        return Ok(Table::of_tree(checker, tree));
    }
    if let ExprKind::Restrict(base, condition) = &expr.bare().kind {
        let mut table = checker.nested(expr.span, |checker| lower_table(checker, base))?;
        let conditions = checker.conditions(condition, &table.context())?;
        add_new(&mut table.conditions, &conditions);
        return Ok(table);
    }
    if let Some(names) = expr.as_names().filter(|_| !checker.items.is_tree(expr)) {
        return Ok(Table::of_node(node_named(checker, &names, ScopeId::DATABASE)?));
    }
    let tree = lower_tree(checker, expr)?;
    let mut table = Table::of_node(Node::of_vertex(tree.root()));
    table.conditions.push(checker.terms.add(Op::Member, [tree.set]));
    Ok(table)
}

/// `exists T`: whether some row of `T` leads to the source's element, or else is the one that it leads to.
pub fn lower_exists(checker: &mut Checker, call: &Call, span: Span, cx: &Context) -> Outcome<Function> {
    let [rows] = &call.arguments[..] else {
        return fail(
            Diagnostic::error(Code::WrongArguments, "`exists` takes one table").at(span, "write `exists orders`"),
        );
    };
    let table = lower_table(checker, rows)?;
    let set = table.rows(checker);
    let wide = checker.scopes.widened(cx);
    let written = checker.snippets.quote(rows.span);
    if table.node.is_same(&cx.node)
        && (table.tree == wide.table || table.conditions.is_empty() || links_to_itself(checker, &table))
    {
        return fail(
            Diagnostic::error(
                Code::Meaningless,
                format!("each `{}` is itself one of `{}`", cx.node, table.name(checker.database)),
            )
            .at(span, "so this would ask only about the row itself")
            .help("to ask about other rows, write `KEY in (select COLUMN from ...)`"),
        );
    }
    let term = if checker.scopes.leads_to(ScopeId::DATABASE, &table.node, &cx.node) && !cx.node.is_one() {
        let step = reach_table(checker, &cx.node, rows.span, &table.context())?;
        let parts = step.part_terms(&mut checker.terms);
        let present: Vec<TermId> = parts.iter().map(|part| checker.terms.is_present(*part)).collect();
        let linked = checker.terms.filter(set, &present);
        let reached = checker.terms.image(linked, step.term);
        checker.terms.add(Op::Member, [reached])
    } else if checker.scopes.leads_to(wide.scope, &cx.node, &table.node) {
        let step = reach_table(checker, &table.node, rows.span, &wide)?;
        checker.terms.member(step.term, set)
    } else {
        let error = Diagnostic::error(Code::NoPath, format!("no row of `{written}` can lead to `{}`", cx.node));
        return fail(error.at(rows.span, "no path links the two").help("write `KEY in (select COLUMN from ...)`"));
    };
    Ok(Function::new(term, Node::Value(Type::Bool), Grain::Own))
}

fn links_to_itself(checker: &Checker, table: &Table) -> bool {
    let graph = &checker.database.graph;
    let Some(vertex) = table.node.name().and_then(|name| graph.vertex(name)) else { return false };
    vertex.edges.iter().any(|edge| edge.to == vertex.names[0] || graph.inherits(&edge.to, &vertex.names[0]))
}

/// What follows `per`: a value, or a table whose rows alone count.
pub fn read_unit(checker: &mut Checker, expr: &Expr, cx: &Context) -> Outcome<Function> {
    let is_near =
        expr.as_name().is_some_and(|name| checker.scopes.is_near(&name.text, cx) || cx.aliases.has(&name.text));
    if is_near || declared_tree(checker.resolver(), expr).is_none() || checker.scopes.is_closed(cx.scope) {
        return checker.read(expr, cx);
    }
    let table = lower_table(checker, expr)?;
    let wide = checker.scopes.widened(cx);
    let mut step = reach_table(checker, &table.node, expr.span, &wide)?;
    let rows = table.rows(checker);
    if wide.table != table.tree || !table.conditions.is_empty() {
        step.keep.push(checker.terms.member(step.term, rows));
    }
    Ok(step)
}
