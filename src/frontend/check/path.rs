//! Paths through a graph: those to the names that are near a node, and how any is written.

use super::graph::{Edge, Graph, Name};
use crate::frontend::syntax::quote_name;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Step {
    /// The n-th edge of a vertex.
    Edge(usize, usize),
    /// To this parent.
    Isa(usize),
    /// To this root, which inherits from the node. It gives null where the root lacks the key.
    Heir(usize),
    /// To the n-th factor of the product where the path starts.
    Factor(usize),
    /// Into a product root, by a path to each of its factors.
    Enter(usize, Vec<Path>),
}

pub type Path = Vec<Step>;

/// Where a search starts.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Start {
    Vertex(usize),
    Product(Vec<StartFactor>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct StartFactor {
    pub vertex: Option<usize>,
    pub alias: Option<Name>,
    pub node: Option<Name>,
    pub label: Option<Name>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reading {
    Plain,
    /// An edge wins over the node itself.
    AfterDot,
    /// Labels do not count.
    Node,
}

impl Graph {
    /// The node itself, its factors, and the edges and parents along its `isa` chain.
    pub fn near(&self, start: &Start, name: &Name, reading: Reading) -> Vec<Path> {
        match start {
            Start::Vertex(vertex) => {
                let itself = self.vertices[*vertex].names == std::slice::from_ref(name);
                let near = match reading {
                    Reading::Plain | Reading::Node if itself => Vec::new(),
                    _ => self.inherited(*vertex, name, reading != Reading::Node),
                };
                if itself && near.is_empty() { vec![Vec::new()] } else { near }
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

    /// The ways from a node to another by one link of its own, which may be a role.
    pub fn direct_links(&self, start: &Start, to: usize) -> Vec<Path> {
        let arriving = |mut path: Path, at: Option<usize>| {
            let at = at.filter(|at| *at == to || self.ancestors(*at).contains(&to))?;
            path.extend((at != to).then_some(Step::Isa(to)));
            Some(path)
        };
        let mut found = Vec::new();
        let owner = match start {
            Start::Vertex(vertex) => match arriving(Path::new(), Some(*vertex)) {
                Some(itself) => return vec![itself],
                None => Some((*vertex, Path::new())),
            },
            Start::Product(factors) => {
                let factor =
                    |(index, factor): (usize, &StartFactor)| arriving(vec![Step::Factor(index)], factor.vertex);
                found.extend(factors.iter().enumerate().filter_map(factor));
                self.own_root(factors).map(|(root, enter)| (root, vec![enter]))
            }
        };
        if let Some((owner, path)) = owner {
            for (index, edge) in self.vertices[owner].edges.iter().enumerate() {
                found.extend(arriving(extended(&path, Step::Edge(owner, index)), self.target(edge)));
            }
        }
        found
    }

    /// The root that has exactly these factors, and the step into it.
    pub(super) fn own_root(&self, factors: &[StartFactor]) -> Option<(usize, Step)> {
        let names: Vec<Name> =
            factors.iter().map(|factor| factor.vertex.and(factor.node.clone())).collect::<Option<_>>()?;
        let root = self.find(&names).filter(|_| names.len() > 1)?;
        let place = |name: &Name| names.iter().position(|known| known == name).map(|index| vec![Step::Factor(index)]);
        Some((root, Step::Enter(root, self.vertices[root].names.iter().map(place).collect::<Option<_>>()?)))
    }

    fn edges_named(&self, vertex: usize, name: &Name, labels: bool) -> Vec<Step> {
        let edges = &self.vertices[vertex].edges;
        let by_label = labels && edges.iter().any(|edge| edge.name() == name);
        let fits = |edge: &Edge| if by_label { edge.name() == name } else { edge.to_node && edge.to == *name };
        (0..edges.len()).filter(|index| fits(&edges[*index])).map(|index| Step::Edge(vertex, index)).collect()
    }

    fn inherited(&self, vertex: usize, name: &Name, labels: bool) -> Vec<Path> {
        if self.vertices[vertex].parents.is_empty() {
            return self.edges_named(vertex, name, labels).into_iter().map(|edge| vec![edge]).collect();
        }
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
                for parent in self.parents(*heir) {
                    if self.vertices[parent].names[0] == *name {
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

    /// A path as it can be pasted into a query at `start`.
    pub fn spell(&self, start: &Start, path: &[Step]) -> String {
        let vertices = &self.vertices;
        let mut words: Vec<String> = Vec::new();
        // The parents passed since the last word. They are written only where a name would be misread without them.
        let mut passed: Vec<usize> = Vec::new();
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
                        if words.is_empty() {
                            words.push("self".into());
                        }
                    }
                    (quote_name(name.unwrap_or(edge.name())).into(), self.target(edge))
                }
                Step::Heir(heir) => (vertices[*heir].title(), Some(*heir)),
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
        if let Some(parent) = passed.last() {
            words.push(vertices[*parent].title());
        }
        if words.is_empty() { "self".into() } else { words.join(".") }
    }
}

pub(super) fn extended(path: &Path, step: Step) -> Path {
    path.iter().cloned().chain([step]).collect()
}
