//! A program's items by name, as they were written.

use foldhash::HashMap;

use super::graph::{Graph, Name};
use super::load::Loaded;
use crate::base::diagnostic::{Code, Diagnostic};
use crate::frontend::syntax::ast::{self, Chain, Expr, ExprKind, Item, ItemKind};
use crate::frontend::syntax::{Kind, TREE_FUNCTIONS};

#[derive(Default)]
pub struct Items<'a> {
    /// Trees, views, lets, measures and params.
    pub globals: HashMap<Name, &'a Item>,
    pub queries: HashMap<Name, &'a Item>,
}

impl<'a> Items<'a> {
    /// Of two items with one name the first is kept. No global may have the name of one of the graph's nodes.
    pub fn new(loaded: &'a [Loaded], graph: &Graph, errors: &mut Vec<Diagnostic>) -> Self {
        let mut items = Items::default();
        for Loaded { item, .. } in loaded {
            if let Err(error) = items.declare(item, graph) {
                errors.push(error);
            }
        }
        items
    }

    fn declare(&mut self, item: &'a Item, graph: &Graph) -> Result<(), Diagnostic> {
        let Some(name) = name_of(item) else { return Ok(()) };
        let is_query = matches!(item.kind, ItemKind::Query(_) | ItemKind::Broken { keyword: Kind::Query, .. });
        let names = if is_query { &mut self.queries } else { &mut self.globals };
        let node = graph.vertex(&name.text).filter(|_| !is_query).map(|vertex| vertex.span);
        let earlier = names.get(&name.text).and_then(|first| name_of(first)).map(|first| first.span);
        let Some(first) = earlier.or(node) else {
            names.insert(name.text.clone(), item);
            return Ok(());
        };
        let what = if node.is_some() { "is the name of a node" } else { "is defined twice" };
        let rule = if is_query {
            "each query needs a name of its own"
        } else {
            "trees, views, nodes, lets, measures and params share one namespace; rename one of the two"
        };
        let error = Diagnostic::error(Code::DuplicateName, format!("`{}` {what}", name.text));
        Err(error.at(name.span, "this one").at(first, "the other one").help(rule))
    }

    pub fn global(&self, name: &ast::Name) -> Option<&'a ItemKind> {
        self.globals.get(&name.text).map(|item| &item.kind)
    }

    /// Whether an expression is meant as a tree, going by how it starts.
    pub fn is_tree(&self, expr: &Expr) -> bool {
        match &expr.bare().kind {
            ExprKind::Name(name) => matches!(self.global(name), Some(ItemKind::Tree(_) | ItemKind::View { .. })),
            ExprKind::Restrict(tree, _) => self.is_tree(tree),
            ExprKind::Then(first, second) => self.is_tree(first) || self.is_tree(second),
            ExprKind::Chain(Chain::Product, operands) => operands.iter().any(|operand| self.is_tree(operand)),
            ExprKind::Call(call) if &*call.name.text == "product" => {
                call.arguments.iter().any(|tree| self.is_tree(tree))
            }
            ExprKind::Call(call) => TREE_FUNCTIONS.contains(&&*call.name.text),
            _ => false,
        }
    }

    pub fn query_names(&self) -> impl Iterator<Item = &str> {
        self.queries.keys().map(|name| &**name)
    }

    pub fn tree_names(&self) -> impl Iterator<Item = &str> {
        let is_tree = |kind: &ItemKind| matches!(kind, ItemKind::Tree(_) | ItemKind::View { .. });
        self.globals.iter().filter(move |(_, item)| is_tree(&item.kind)).map(|(name, _)| &**name)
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
