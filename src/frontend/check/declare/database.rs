//! Joins the trees into one graph: one name is one node.

use super::tables::{Block, Declarations, Mention};
use super::{Database, EdgeCopy, SharedEdge};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::Type;
use crate::frontend::check::build::Builder;
use crate::frontend::check::failure::{Outcome, fail, suggest};
use crate::frontend::check::graph::{Graph, Name, Vertex, title};
use crate::frontend::check::types::widest;
use crate::term::{Catalog, Field, Op, Prim, Table, TableId, TermId};

pub fn build(all: Declarations, terms: &mut Builder) -> Outcome<Database> {
    let mut graph = Graph::default();
    let unknown = terms.one();
    for vertex in all.blocks.iter().flat_map(|block| block.vertices(unknown)) {
        if graph.find(&vertex.names).is_none() {
            graph.add(vertex);
        }
    }
    inherit(&all.blocks, &mut graph)?;
    let shared_edges = add_edges(&all, &mut graph, terms)?;
    give_leaves_elements(&mut graph, terms);
    let tables = all.blocks.iter().map(|block| table(block, &all.blocks, &graph)).collect();
    Ok(Database {
        catalog: Catalog { trees: all.trees, tables },
        blocks: all.blocks,
        graph,
        shared_edges,
        unreadable: all.unreadable,
    })
}

fn inherit(blocks: &[Block], graph: &mut Graph) -> Outcome<()> {
    for mention in blocks.iter().flat_map(Block::mentions) {
        for parent in &mention.isa {
            if graph.named(&parent.text).is_none() {
                let error =
                    Diagnostic::error(Code::UnknownName, format!("there is no node `{}` to inherit from", parent.text));
                let nodes = graph.vertices.iter().map(|vertex| &*vertex.names[0]);
                return fail(suggest(error.at(parent.span, "no tree declares it"), &parent.text, nodes));
            }
            if parent.text == mention.node || graph.inherits(&parent.text, &mention.node) {
                let message = format!("`{}` inherits from itself", mention.node);
                return fail(Diagnostic::error(Code::Cycle, message).at(parent.span, "this closes a cycle of `isa`"));
            }
            if let Some(heir) = graph.named(&mention.node).map(|heir| &mut graph.vertices[heir])
                && !heir.parents.contains(&parent.text)
            {
                heir.parents.push(parent.text.clone());
            }
        }
    }
    Ok(())
}

/// The function from tuples in the order of `from` to the same tuples in the order of `to`.
pub fn reorder(from: &[Name], to: &[Name], terms: &mut Builder) -> TermId {
    let parts = terms.parts(from.len());
    let parts: Vec<TermId> = to.iter().filter_map(|name| Some(parts[from.iter().position(|n| n == name)?])).collect();
    terms.tuple_on(&parts, from.len())
}

fn add_edges(all: &Declarations, graph: &mut Graph, terms: &mut Builder) -> Outcome<Vec<SharedEdge>> {
    // For each vertex, the rows of each table that it is the key of.
    let mut tables: Vec<Vec<TermId>> = vec![Vec::new(); graph.vertices.len()];
    // For each edge of each vertex, the tables that declare it, with their copies of it.
    let mut copies: Vec<Vec<Vec<(usize, EdgeCopy)>>> = graph.vertices.iter().map(|_| Vec::new()).collect();
    for (index, block) in all.blocks.iter().enumerate() {
        let names = block.names();
        let Some(at) = graph.find(&names) else { continue };
        let vertex = &mut graph.vertices[at];
        if !block.nested && !vertex.is_root {
            vertex.is_root = true;
            vertex.span = block.key[0].span;
        }
        let rows = terms.add(Op::Rows(TableId(index)), []);
        let to_vertex = reorder(&names, &vertex.names, terms);
        let rows = terms.image(rows, to_vertex);
        let to_table = reorder(&vertex.names, &names, terms);
        tables[at].push(rows);
        for (place, mention) in block.edges.iter().enumerate() {
            let stored = terms.add(Op::Edge(TableId(index), place), []);
            let term = terms.then(to_table, stored);
            let taken = |edge: usize| copies[at][edge].iter().any(|(table, _)| *table == index);
            let edge = same_edge(vertex, mention, taken)?.unwrap_or_else(|| {
                vertex.edges.push(mention.edge(term, rows));
                copies[at].push(Vec::new());
                vertex.edges.len() - 1
            });
            vertex.edges[edge].label = vertex.edges[edge].label.take().or(mention.label.clone());
            let tree = all.trees[block.tree.0].name.as_str().into();
            copies[at][edge].push((index, EdgeCopy { tree, term, rows, span: mention.span }));
        }
    }
    let mut shared = Vec::new();
    for (at, vertex) in graph.vertices.iter_mut().enumerate().filter(|(at, _)| !tables[*at].is_empty()) {
        vertex.elements = terms.union(&tables[at]);
        for (place, edge) in vertex.edges.iter_mut().enumerate().filter(|(place, _)| copies[at][*place].len() > 1) {
            let copies: Vec<EdgeCopy> = copies[at][place].iter().map(|(_, copy)| copy.clone()).collect();
            edge.term = terms.call(Prim::Coalesce, edge.ty, &copies.iter().map(|copy| copy.term).collect::<Vec<_>>());
            edge.rows = terms.union(&copies.iter().map(|copy| copy.rows).collect::<Vec<_>>());
            shared.push(SharedEdge { vertex: at, edge: place, copies });
        }
    }
    Ok(shared)
}

/// The edge of another block that a mention declares again: to the same node, and not labelled otherwise.
fn same_edge(vertex: &Vertex, mention: &Mention, taken: impl Fn(usize) -> bool) -> Outcome<Option<usize>> {
    if let Some(index) = vertex.edges.iter().position(|edge| edge.name() == mention.name()) {
        let edge = &vertex.edges[index];
        if edge.to != mention.node {
            return fail(
                Diagnostic::error(
                    Code::DuplicateName,
                    format!("two edges that leave `{}` are called `{}`", vertex.title(), edge.name()),
                )
                .at(mention.span, format!("this one leads to `{}`", mention.node))
                .at(edge.span, format!("this one leads to `{}`", edge.to))
                .help("give one of them another label"),
            );
        }
        return Ok(Some(index));
    }
    let alike = |index: &usize| {
        let edge = &vertex.edges[*index];
        edge.to == mention.node && (edge.label.is_none() || mention.label.is_none()) && !taken(*index)
    };
    let candidates: Vec<usize> = (0..vertex.edges.len()).filter(alike).collect();
    Ok(if let [only] = candidates[..] { Some(only) } else { None })
}

/// Values that a leaf is given: the image of `rows` under `value`.
#[derive(Clone)]
struct Given {
    rows: TermId,
    value: TermId,
    ty: Type,
}

/// A leaf has the values that edges give it, or if none leads to it, those that it has as a factor.
fn give_leaves_elements(graph: &mut Graph, terms: &mut Builder) {
    let mut by_edges: Vec<Vec<Given>> = vec![Vec::new(); graph.vertices.len()];
    let mut as_factor = by_edges.clone();
    for vertex in &graph.vertices {
        for edge in &vertex.edges {
            if let Some(leaf) = graph.target(edge) {
                by_edges[leaf].push(Given { rows: edge.rows, value: edge.term, ty: edge.ty });
            }
        }
        for (index, name) in vertex.names.iter().enumerate().filter(|_| vertex.is_product()) {
            let given = Given { rows: vertex.elements, value: terms.proj(index), ty: vertex.types[index] };
            if let Some(leaf) = graph.named(name) {
                as_factor[leaf].push(given);
            }
        }
    }
    for (index, leaf) in graph.vertices.iter_mut().enumerate().filter(|(_, vertex)| vertex.is_leaf()) {
        let given = if by_edges[index].is_empty() { &as_factor[index] } else { &by_edges[index] };
        let ty = given.iter().fold(leaf.types[0], |ty, given| widest(ty, given.ty).unwrap_or(Type::Text));
        let image = |given: &Given| {
            let value = terms.cast(given.value, given.ty, ty);
            terms.image(given.rows, value)
        };
        let images: Vec<TermId> = given.iter().map(image).collect();
        let values = terms.union(&images);
        leaf.types[0] = ty;
        leaf.elements = terms.without_null(values);
    }
}

fn table(block: &Block, blocks: &[Block], graph: &Graph) -> Table {
    let field = |mention: &Mention| {
        let (_, column) = mention.column.clone()?;

        let keyed_by = |vertex: usize| {
            let names = &graph.vertices[vertex].names;
            blocks.iter().position(|block| block.key.len() == 1 && block.key[0].node == names[0])
        };
        let is_declared =
            blocks.iter().flat_map(Block::mentions).any(|other| other.node == mention.node && other.declared.is_some());
        let link = graph.lineage(&mention.node).find_map(keyed_by).map(TableId);
        Some(Field { node: mention.node.to_string(), column, ty: mention.ty, link, is_declared, span: mention.span })
    };
    Table {
        node: title(&block.names()),
        tree: block.tree,
        nested: block.nested,
        materialised: false,
        key: block.key.iter().filter_map(field).collect(),
        edges: block.edges.iter().filter_map(field).collect(),
    }
}
