//! Finds what a name means at a node: the nearest edge, or else the only path.

use std::cell::RefCell;
use std::rc::Rc;

use foldhash::HashMap;

use super::graph::{Graph, Name, Vertex};
use super::path::{Path, Reading, Start, Step, extended};

/// How many steps one search may take, how long a path may be, and how many paths an error lists.
pub const MAX_SEARCH_STEPS: usize = 200_000;
const MAX_LENGTH: usize = 400;
pub const MAX_PATHS: usize = 64;

/// What the searches through one graph have in common, and what they have found.
pub struct Routes {
    /// For each vertex, where each of its edges leads.
    targets: Vec<Vec<Option<usize>>>,
    /// For each vertex, those from which one step might lead to it.
    before: Vec<Vec<usize>>,
    products: Vec<usize>,
    /// For each vertex, the roots that inherit from it directly.
    heirs: Vec<Vec<usize>>,
    useful: RefCell<HashMap<Name, Rc<[bool]>>>,
    found: RefCell<HashMap<Question, Rc<Meanings>>>,
}

/// Which links a search may take.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Links {
    Forward,
    /// Also from a node to a root that `isa` it, which is one-to-one.
    AlsoToHeirs,
}

type Question = (Start, Name, Reading, Links);

pub struct Meanings {
    /// None, the one, or those between which the user must choose.
    pub paths: Vec<Path>,
    /// Whether the search was cut short, so that there may be more.
    pub gave_up: bool,
}

impl Routes {
    pub fn new(graph: &Graph) -> Routes {
        let targets = |vertex: &Vertex| vertex.edges.iter().map(|edge| graph.target(edge)).collect();
        let targets: Vec<Vec<Option<usize>>> = graph.vertices.iter().map(targets).collect();
        let products: Vec<usize> = (0..targets.len()).filter(|index| graph.vertices[*index].is_product()).collect();
        let mut before = vec![Vec::new(); targets.len()];
        for (index, targets) in targets.iter().enumerate() {
            for next in targets.iter().flatten().copied().chain(graph.parents(index)) {
                before[next].push(index);
            }
        }
        let mut heirs = vec![Vec::new(); targets.len()];
        for heir in (0..targets.len()).filter(|index| graph.vertices[*index].is_root) {
            for parent in graph.parents(heir) {
                heirs[parent].push(heir);
                before[heir].push(parent);
            }
        }
        for &product in &products {
            before[product].extend(graph.vertices[product].names.iter().filter_map(|factor| graph.named(factor)));
        }
        Routes { targets, before, products, heirs, useful: RefCell::default(), found: RefCell::default() }
    }

    /// `graph` is the one that these were made for.
    pub fn resolve(&self, graph: &Graph, start: Start, name: &Name, reading: Reading, links: Links) -> Rc<Meanings> {
        let search = |(start, ..): &Question| {
            let mut search =
                Search { graph, routes: self, links, steps: 0, entering: Vec::new(), entries: HashMap::default() };
            let paths = search.resolve(start, name, reading);
            Rc::new(Meanings { paths, gave_up: search.gave_up() })
        };
        self.found.borrow_mut().entry((start, name.clone(), reading, links)).or_insert_with_key(search).clone()
    }

    /// The vertices from which the name might be reached. It errs on the side of yes.
    fn useful(&self, graph: &Graph, name: &Name) -> Rc<[bool]> {
        let compute = || {
            let mut useful = vec![false; graph.vertices.len()];
            let mut pending = graph.owners(name);
            pending.extend(graph.named(name));
            while let Some(vertex) = pending.pop() {
                if !std::mem::replace(&mut useful[vertex], true) {
                    pending.extend(&self.before[vertex]);
                }
            }
            useful.into()
        };
        self.useful.borrow_mut().entry(name.clone()).or_insert_with(compute).clone()
    }
}

struct Search<'g> {
    graph: &'g Graph,
    routes: &'g Routes,
    links: Links,
    steps: usize,
    /// The products whose factors are being looked for, which may not be entered on the way.
    entering: Vec<usize>,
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

impl Search<'_> {
    fn gave_up(&self) -> bool {
        self.steps > MAX_SEARCH_STEPS
    }

    fn resolve(&mut self, start: &Start, name: &Name, reading: Reading) -> Vec<Path> {
        let near = self.graph.near(start, name, reading);
        if near.is_empty() { self.far(start, name, reading != Reading::Node) } else { near }
    }

    fn far(&mut self, start: &Start, name: &Name, labels: bool) -> Vec<Path> {
        let useful = self.routes.useful(self.graph, name);
        let mut walk = Walk { name, labels, useful, visited: Vec::new(), path: Path::new(), found: Vec::new() };
        match start {
            Start::Vertex(vertex) => self.visit(*vertex, &mut walk),
            Start::Product(factors) => {
                self.enter_products(start, &mut walk);
                if let Some((root, _)) = self.graph.own_root(factors) {
                    walk.visited.push(root);
                }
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
            let target = self.routes.targets[at][index];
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
        let heirs = if self.links == Links::AlsoToHeirs { &self.routes.heirs[at][..] } else { &[] };
        for &heir in heirs {
            if graph.vertices[heir].names[0] != *walk.name {
                self.take(Step::Heir(heir), heir, walk);
            } else if !walk.visited.contains(&heir) {
                walk.arrive(Step::Heir(heir));
            }
        }
        self.enter_products(&Start::Vertex(at), walk);
        walk.visited.pop();
    }

    fn enter_products(&mut self, start: &Start, walk: &mut Walk) {
        for &root in &self.routes.products {
            let closed = self.entering.contains(&root) || walk.visited.contains(&root);
            if walk.useful[root]
                && !closed
                && let Some(step) = self.entry(start, root)
            {
                self.take(step, root, walk);
            }
        }
    }

    /// The step into a product root, if each factor can be read here and this is the last node where they can.
    fn entry(&mut self, start: &Start, root: usize) -> Option<Step> {
        // Inside another product the result depends on which are closed, so it is not cached.
        let key = match start {
            Start::Vertex(at) if self.entering.is_empty() => Some((*at, root)),
            _ => None,
        };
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
        if let Some(key) = key {
            self.entries.insert(key, step.clone());
        }
        step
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

fn moves(path: &Path) -> impl Iterator<Item = &Step> {
    path.iter().filter(|step| !matches!(step, Step::Isa(_)))
}
