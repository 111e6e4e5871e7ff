//! Finds what a name means at a node: the nearest edge, or else the only path.

use std::rc::Rc;

use foldhash::HashMap;

use super::graph::{Graph, Name};
use crate::syntax::quote_name;

/// How many steps one search may take, how long a path may be, and how many paths an error lists.
pub const MAX_SEARCH_STEPS: usize = 200_000;
const MAX_LENGTH: usize = 400;
pub const MAX_PATHS: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// The n-th edge of a vertex.
    Edge(usize, usize),
    /// To this parent.
    Isa(usize),
    /// To the n-th factor of the product where the path starts.
    Factor(usize),
    /// Into a product root, by a path to each of its factors.
    Enter(usize, Vec<Path>),
}

pub type Path = Vec<Step>;

/// Where a search starts.
#[derive(Clone, Debug)]
pub enum Start {
    Vertex(usize),
    Product(Vec<StartFactor>),
}

#[derive(Clone, Debug)]
pub struct StartFactor {
    pub vertex: Option<usize>,
    pub alias: Option<Name>,
    pub node: Option<Name>,
    pub label: Option<Name>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reading {
    Plain,
    /// An edge wins over the node itself.
    AfterDot,
    /// Labels do not count.
    Node,
}

pub struct Search<'g> {
    graph: &'g Graph,
    steps: usize,
    /// The products whose factors are being looked for, which may not be entered on the way.
    entering: Vec<usize>,
    useful: HashMap<Name, Rc<[bool]>>,
    entries: HashMap<(usize, usize), Option<Step>>,
}

/// One walk through the graph.
struct Walk<'w> {
    name: &'w Name,
    labels: bool,
    useful: Rc<[bool]>,
    visited: Vec<usize>,
    path: Path,
    found: Vec<Path>,
}

impl<'g> Search<'g> {
    pub fn new(graph: &'g Graph) -> Self {
        Search { graph, steps: 0, entering: Vec::new(), useful: HashMap::default(), entries: HashMap::default() }
    }

    /// Whether a search was cut short, so that its result is not to be trusted.
    pub fn gave_up(&self) -> bool {
        self.steps > MAX_SEARCH_STEPS
    }

    /// Every meaning of the name: none, the one, or those between which the user must choose.
    pub fn resolve(&mut self, start: &Start, name: &Name, reading: Reading) -> Vec<Path> {
        let near = self.near(start, name, reading);
        if near.is_empty() { self.far(start, name, reading != Reading::Node) } else { near }
    }

    /// The node itself, its factors, and the edges and parents along its `isa` chain.
    pub fn near(&self, start: &Start, name: &Name, reading: Reading) -> Vec<Path> {
        match start {
            Start::Vertex(vertex) => {
                let itself = self.graph.vertices[*vertex].names == [name.clone()];
                let near = self.inherited(*vertex, name, reading != Reading::Node);
                if itself && (near.is_empty() || reading != Reading::AfterDot) { vec![Vec::new()] } else { near }
            }
            Start::Product(factors) => {
                let matching = |test: &dyn Fn(&StartFactor) -> bool| -> Vec<Path> {
                    (0..factors.len()).filter(|index| test(&factors[*index])).map(|i| vec![Step::Factor(i)]).collect()
                };
                let is = |known: &Option<Name>| known.as_ref() == Some(name);
                let labels = reading != Reading::Node;
                let mut found = matching(&|factor| labels && is(&factor.alias));
                if found.is_empty() {
                    found = matching(&|factor| is(&factor.node) || (labels && is(&factor.label)));
                }
                match self.own_root(factors).filter(|_| found.is_empty()) {
                    Some((root, enter)) => {
                        let edges = self.edges_named(root, name, labels);
                        edges.into_iter().map(|edge| vec![enter.clone(), edge]).collect()
                    }
                    None => found,
                }
            }
        }
    }

    /// The root that has exactly these factors, and the step into it.
    fn own_root(&self, factors: &[StartFactor]) -> Option<(usize, Step)> {
        let names: Vec<Name> =
            factors.iter().map(|factor| factor.vertex.and(factor.node.clone())).collect::<Option<_>>()?;
        let root = self.graph.find(&names).filter(|_| names.len() > 1)?;
        let place = |name: &Name| names.iter().position(|known| known == name).map(|index| vec![Step::Factor(index)]);
        Some((root, Step::Enter(root, self.graph.vertices[root].names.iter().map(place).collect::<Option<_>>()?)))
    }

    fn edges_named(&self, vertex: usize, name: &Name, labels: bool) -> Vec<Step> {
        let edges = &self.graph.vertices[vertex].edges;
        let matching = |test: &dyn Fn(usize) -> bool| -> Vec<Step> {
            (0..edges.len()).filter(|index| test(*index)).map(|index| Step::Edge(vertex, index)).collect()
        };
        let by_label = matching(&|index| labels && edges[index].name() == name);
        if by_label.is_empty() { matching(&|index| edges[index].to == *name && edges[index].to_node) } else { by_label }
    }

    fn inherited(&self, vertex: usize, name: &Name, labels: bool) -> Vec<Path> {
        let mut seen = vec![vertex];
        let mut level = vec![(vertex, Path::new())];
        while !level.is_empty() {
            let mut found = Vec::new();
            for (heir, path) in &level {
                found.extend(self.edges_named(*heir, name, labels).into_iter().map(|edge| extended(path, edge)));
            }
            if !found.is_empty() {
                return found;
            }
            let mut next = Vec::new();
            for (heir, path) in &level {
                for parent in self.graph.parents(*heir) {
                    if self.graph.vertices[parent].names[0] == *name {
                        return vec![extended(path, Step::Isa(parent))];
                    }
                    if !seen.contains(&parent) {
                        seen.push(parent);
                        next.push((parent, extended(path, Step::Isa(parent))));
                    }
                }
            }
            level = next;
        }
        Vec::new()
    }

    fn far(&mut self, start: &Start, name: &Name, labels: bool) -> Vec<Path> {
        let useful = self.useful(name);
        let mut walk = Walk { name, labels, useful, visited: Vec::new(), path: Path::new(), found: Vec::new() };
        match start {
            Start::Vertex(vertex) => self.visit(*vertex, &mut walk),
            Start::Product(factors) => {
                self.enter_products(start, &mut walk);
                walk.visited.extend(self.own_root(factors).map(|(root, _)| root));
                for (index, factor) in factors.iter().enumerate() {
                    if let Some(vertex) = factor.vertex {
                        self.take(Step::Factor(index), vertex, &mut walk);
                    }
                }
            }
        }
        self.nearest(walk.found)
    }

    fn take(&mut self, step: Step, to: usize, walk: &mut Walk) {
        if walk.useful[to] && !walk.visited.contains(&to) {
            walk.path.push(step);
            self.visit(to, walk);
            walk.path.pop();
        }
    }

    fn visit(&mut self, at: usize, walk: &mut Walk) {
        self.steps += if walk.path.len() > MAX_LENGTH { MAX_SEARCH_STEPS } else { 1 };
        if self.gave_up() || walk.found.len() > MAX_PATHS {
            return;
        }
        let graph = self.graph;
        walk.visited.push(at);
        for (index, edge) in graph.vertices[at].edges.iter().enumerate() {
            let target = graph.target(edge);
            if (edge.to == *walk.name && edge.to_node) || (walk.labels && edge.name() == walk.name) {
                if target.is_none_or(|target| !walk.visited.contains(&target)) {
                    walk.arrive(Step::Edge(at, index));
                }
            } else if let Some(target) = target {
                self.take(Step::Edge(at, index), target, walk);
            }
        }
        for parent in graph.parents(at) {
            if graph.vertices[parent].names[0] != *walk.name {
                self.take(Step::Isa(parent), parent, walk);
            } else if !walk.visited.contains(&parent) {
                walk.arrive(Step::Isa(parent));
            }
        }
        self.enter_products(&Start::Vertex(at), walk);
        walk.visited.pop();
    }

    fn enter_products(&mut self, start: &Start, walk: &mut Walk) {
        for root in 0..self.graph.vertices.len() {
            let closed = self.entering.contains(&root) || walk.visited.contains(&root);
            if walk.useful[root]
                && self.graph.vertices[root].is_product()
                && !closed
                && let Some(step) = self.entry(start, root)
            {
                self.take(step, root, walk);
            }
        }
    }

    /// The step into a product root, if each factor can be read here and this is the last node where they can.
    fn entry(&mut self, start: &Start, root: usize) -> Option<Step> {
        let key =
            if let (Start::Vertex(at), true) = (start, self.entering.is_empty()) { Some((*at, root)) } else { None };
        if let Some(known) = key.and_then(|key| self.entries.get(&key)) {
            return known.clone();
        }
        self.steps += 1;
        self.entering.push(root);
        let names = &self.graph.vertices[root].names;
        let only = |name| <[Path; 1]>::try_from(self.resolve(start, name, Reading::Node)).ok().map(|[path]| path);
        let paths: Option<Vec<Path>> = names.iter().map(only).collect();
        self.entering.pop();
        let part_ways = |paths: &Vec<Path>| paths.iter().any(|path| path.first() != paths[0].first());
        let step = paths.filter(part_ways).map(|paths| Step::Enter(root, paths));
        self.entries.extend(key.map(|key| (key, step.clone())));
        step
    }

    /// The vertices from which the name might be reached. It errs on the side of yes.
    fn useful(&mut self, name: &Name) -> Rc<[bool]> {
        let graph = self.graph;
        let compute = || {
            let mut before = vec![Vec::new(); graph.vertices.len()];
            for (index, vertex) in graph.vertices.iter().enumerate() {
                let next = vertex.edges.iter().filter_map(|edge| graph.target(edge)).chain(graph.parents(index));
                next.for_each(|next| before[next].push(index));
                before[index].extend(vertex.names.iter().filter_map(|factor| graph.named(factor)));
            }
            let mut useful = vec![false; graph.vertices.len()];
            let mut pending = graph.owners(name);
            pending.extend(graph.named(name));
            while let Some(vertex) = pending.pop() {
                if !std::mem::replace(&mut useful[vertex], true) {
                    pending.extend(&before[vertex]);
                }
            }
            useful.into()
        };
        self.useful.entry(name.clone()).or_insert_with(compute).clone()
    }

    /// Drops each path that takes an inherited edge where another takes the heir's own of the same name.
    fn nearest(&self, paths: Vec<Path>) -> Vec<Path> {
        let spelt_alike = |a: &Step, b: &Step| match (a, b) {
            (Step::Edge(a, i), Step::Edge(b, j)) => {
                self.graph.vertices[*a].edges[*i].name() == self.graph.vertices[*b].edges[*j].name()
            }
            _ => a == b,
        };
        let hides = |near: &Path, far: &Path| {
            near.len() < far.len()
                && moves(near).count() == moves(far).count()
                && moves(near).zip(moves(far)).all(|(a, b)| spelt_alike(a, b))
        };
        paths.iter().filter(|far| !paths.iter().any(|near| hides(near, far))).cloned().collect()
    }

    /// A path as it can be pasted into a query at `start`.
    pub fn spell(&self, start: &Start, path: &[Step]) -> String {
        let vertices = &self.graph.vertices;
        let (mut words, mut passed): (Vec<String>, Vec<usize>) = (Vec::new(), Vec::new());
        let mut at = Some(start.clone());
        for step in path {
            let reading = if words.is_empty() { Reading::Plain } else { Reading::AfterDot };
            let leads_here = |name: &Name| {
                let near = at.as_ref().map(|at| self.near(at, name, reading)).unwrap_or_default();
                matches!(&near[..], [path] if path.last() == Some(step))
            };
            let (word, next) = match step {
                Step::Isa(parent) => {
                    passed.push(*parent);
                    continue;
                }
                Step::Edge(vertex, index) => {
                    let edge = &vertices[*vertex].edges[*index];
                    let name = [&edge.to, edge.name()].into_iter().find(|name| leads_here(name));
                    if name.is_none() {
                        words.extend(passed.iter().map(|parent| vertices[*parent].title()));
                        words.extend(words.is_empty().then(|| "self".into()));
                    }
                    (quote_name(name.unwrap_or(edge.name())).into(), self.graph.target(edge))
                }
                Step::Factor(index) => {
                    let Start::Product(factors) = start else { continue };
                    let factor = &factors[*index];
                    let names = || [&factor.node, &factor.alias, &factor.label].into_iter().flatten();
                    let name = names().find(|name| leads_here(name)).or(names().next());
                    (name.map(|name| quote_name(name).into()).unwrap_or_default(), factor.vertex)
                }
                Step::Enter(root, paths) => {
                    words.extend(passed.iter().map(|parent| vertices[*parent].title()));
                    let from = passed.last().map(|parent| Start::Vertex(*parent)).or(at.clone());
                    let parts: Vec<_> =
                        paths.iter().map(|path| self.spell(from.as_ref().unwrap_or(start), path)).collect();
                    (format!("({})", parts.join(" & ")), Some(*root))
                }
            };
            words.push(word);
            passed.clear();
            at = next.map(Start::Vertex);
        }
        words.extend(passed.last().map(|parent| vertices[*parent].title()));
        if words.is_empty() { "self".into() } else { words.join(".") }
    }
}

impl Walk<'_> {
    /// Paths that differ only in `isa` steps are one path.
    fn arrive(&mut self, last: Step) {
        let path = extended(&self.path, last);
        match self.found.iter_mut().find(|known| moves(known).eq(moves(&path))) {
            Some(known) if path.len() < known.len() => *known = path,
            Some(_) => {}
            None => self.found.push(path),
        }
    }
}

fn extended(path: &Path, step: Step) -> Path {
    path.iter().cloned().chain([step]).collect()
}

fn moves(path: &Path) -> impl Iterator<Item = &Step> {
    path.iter().filter(|step| !matches!(step, Step::Isa(_)))
}
