//! Lets the rows that ask for a window's values be read from the window itself.
//!
//! As it is lowered, each function has a relation of its own, and each row looks its value up there. Here functions
//! with the same partitions become one relation, which carries along whatever else its readers need of the rows.

use foldhash::{HashMap, HashSet};

use super::{ColumnId, Expr, ExprId, Kind, Planner, RelationId, Role, Sink, Task, WindowFunction, Windows};
use crate::base::value::{Type, Value};
use crate::term::{Prim, WindowOp};

/// Places among a window's columns, each with the number of a feed that has no use for it.
type Unused = HashSet<(usize, usize)>;

impl Planner<'_> {
    /// A window is made after those that its values come from, so those have been dealt with by its turn.
    pub(super) fn read_windows_in_place(&mut self, answers: &[RelationId]) {
        let is_window = |relation: &RelationId| matches!(self.relations[relation.0].kind, Kind::Window(_));
        let mut waiting: Vec<RelationId> = (0..self.relations.len()).map(RelationId).filter(is_window).collect();
        while !waiting.is_empty() {
            let window = waiting.remove(0);
            let live = self.tasks_for(answers);
            let is_live = |planner: &Self, window: RelationId| live.binary_search(&planner.feeds_of(window)[0]).is_ok();
            if is_live(self, window) {
                self.deliver_each_value_once(window);
                waiting.retain(|later| !(is_live(self, *later) && self.absorb(window, *later, &live)));
                self.reroute_readers(window, answers);
                self.windows_mut(window).most_rank = self.most_rank(window, answers);
            }
        }
    }

    fn windows(&self, window: RelationId) -> &Windows {
        let Kind::Window(windows) = &self.relations[window.0].kind else { unreachable!("made as a window") };
        windows
    }

    fn windows_mut(&mut self, window: RelationId) -> &mut Windows {
        let Kind::Window(windows) = &mut self.relations[window.0].kind else { unreachable!("made as a window") };
        windows
    }

    /// What each feed delivers to a column.
    fn delivered(&self, window: RelationId, place: usize) -> Vec<ExprId> {
        self.feeds_of(window).into_iter().map(|feed| self.tasks[feed].columns()[place]).collect()
    }

    /// The place of the column to which each feed delivers its one of `values`. It is added if there is none.
    fn column_of(&mut self, window: RelationId, values: &[ExprId]) -> usize {
        let width = self.relations[window.0].types.len();
        (0..width).find(|place| self.delivered(window, *place) == values).unwrap_or_else(|| {
            self.relations[window.0].types.push(self.exprs.ty(values[0]));
            for (feed, value) in self.feeds_of(window).into_iter().zip(values) {
                self.tasks[feed].columns_mut().push(*value);
            }
            width
        })
    }

    fn all_delivered(&self, window: RelationId) -> Vec<Vec<ExprId>> {
        (0..self.relations[window.0].types.len()).map(|place| self.delivered(window, place)).collect()
    }

    fn deliver_each_value_once(&mut self, window: RelationId) {
        let values = self.all_delivered(window);
        let Windows { element, partition, functions, .. } = self.windows(window).clone();
        self.relations[window.0].types.truncate(element);
        self.feeds_of(window).into_iter().for_each(|feed| self.tasks[feed].columns_mut().truncate(element));
        self.windows_mut(window).partition =
            partition.iter().map(|key| self.column_of(window, &values[*key])).collect();
        self.windows_mut(window).functions.clear();
        self.add_function(window, &functions[0], &values);
    }

    /// `values` are the columns that the function's numbers count. It gives the function's place.
    fn add_function(&mut self, window: RelationId, function: &WindowFunction, values: &[Vec<ExprId>]) -> usize {
        let order =
            function.order.iter().map(|(key, direction)| (self.column_of(window, &values[*key]), *direction)).collect();
        let measure = self.column_of(window, &values[function.measure]);
        let functions = &mut self.windows_mut(window).functions;
        functions.push(WindowFunction { order, measure, ..*function });
        functions.len() - 1
    }

    /// Takes over a later window's function if that has the same rows and partitions, and says whether it did.
    fn absorb(&mut self, window: RelationId, later: RelationId, live: &[usize]) -> bool {
        let rows = |window: RelationId| {
            let element = self.windows(window).element;
            let feed = |task: usize| {
                let task = &self.tasks[task];
                (task.scan, &task.conditions, &task.columns()[..element])
            };
            Vec::from_iter(self.feeds_of(window).into_iter().map(feed))
        };
        let keys = |window: RelationId| {
            HashSet::from_iter(self.windows(window).partition.iter().map(|key| self.delivered(window, *key)))
        };
        let values = self.all_delivered(later);
        let reads_later = |task: &&usize| self.looks_up(&self.tasks[**task], later);
        let readers: Vec<usize> = live.iter().filter(reads_later).copied().collect();
        if rows(window) != rows(later)
            || keys(window) != keys(later)
            || self.depend_on(&values.concat(), window)
            || readers.iter().any(|task| matches!(self.tasks[*task].sink, Sink::Memo(_)))
            || self.tasks_for(&[window]).iter().any(|task| readers.contains(task))
        {
            return false;
        }
        let function = self.windows(later).functions[0].clone();
        let value = ColumnId { relation: window, role: Role::Value(self.add_function(window, &function, &values)) };
        let mut replaced = HashMap::default();
        // Arguments come first, so a key that reads the later window has been rewritten by then.
        for id in self.exprs.closure(readers.iter().flat_map(|task| self.tasks[*task].exprs())) {
            if let Expr::Gather(column, row) = self.exprs[id]
                && column.relation == later
            {
                let key = self.exprs[row].args().to_vec();
                let key = key.into_iter().map(|part| self.exprs.substituted(part, &mut replaced)).collect();
                let row = self.exprs.add(Expr::Find(window, key), Type::Int);
                replaced.insert(id, self.exprs.add(Expr::Gather(value, row), function.ty));
            }
        }
        readers.iter().for_each(|task| self.substitute(*task, &mut replaced));
        true
    }

    fn looks_up(&self, task: &Task, relation: RelationId) -> bool {
        self.exprs
            .closure(task.exprs())
            .iter()
            .any(|id| matches!(self.exprs[*id], Expr::Find(target, _) if target == relation))
    }

    /// Makes the tasks that ask for the values of the very rows that they scan, scan the window instead.
    fn reroute_readers(&mut self, window: RelationId, answers: &[RelationId]) {
        let feeds = self.feeds_of(window);
        let before = self.tasks_for(&[window]);
        let mut unused = Unused::default();
        for (number, feed) in feeds.iter().enumerate() {
            let fed = self.tasks[*feed].clone();
            let own_row =
                self.exprs.add(Expr::Find(window, fed.columns()[..self.windows(window).element].to_vec()), Type::Int);
            let has_fed_rows = |task: &usize| {
                let Task { scan, conditions, sink } = &self.tasks[*task];
                let is_within =
                    *scan == fed.scan && fed.conditions.iter().all(|condition| conditions.contains(condition));
                is_within && matches!(sink, Sink::Feed { .. }) && !before.contains(task)
            };
            let (mut readers, others): (Vec<usize>, Vec<usize>) = self
                .tasks_for(answers)
                .into_iter()
                .filter(has_fed_rows)
                .partition(|task| self.exprs.closure(self.tasks[*task].exprs()).contains(&own_row));
            // Another window that they read must get its rows from this one, so that they can go on to scan that.
            let feeds_their_window = |task: &usize| match self.tasks[*task].sink {
                Sink::Feed { relation, .. }
                    if relation > window && matches!(self.relations[relation.0].kind, Kind::Window(_)) =>
                {
                    readers.iter().any(|reader| self.looks_up(&self.tasks[*reader], relation))
                }
                _ => false,
            };
            readers.extend(Vec::from_iter(others.into_iter().filter(feeds_their_window)));
            for task in readers {
                self.tasks[task].conditions.retain(|condition| !fed.conditions.contains(condition));
                let mut replaced = self.carried_for(task, (window, number), own_row, &mut unused);
                self.substitute(task, &mut replaced);
                self.tasks[task].scan = window;
                if feeds.len() > 1 {
                    let is_from_feed = self.is_from_feed(window, number);
                    self.tasks[task].conditions.insert(0, is_from_feed);
                }
            }
        }
    }

    /// The window's column for each thing that a task reads of the rows of one feed.
    fn carried_for(
        &mut self,
        task: usize,
        (window, feed): (RelationId, usize),
        own_row: ExprId,
        unused: &mut Unused,
    ) -> HashMap<ExprId, ExprId> {
        let mut replaced = HashMap::default();
        let mut seen = HashSet::default();
        let mut pending = self.tasks[task].exprs();
        while let Some(id) = pending.pop() {
            let delivered = self.tasks[self.feeds_of(window)[feed]].columns().iter().position(|column| *column == id);
            let role = match (&self.exprs[id], delivered) {
                (Expr::Const(_), _) => continue,
                (Expr::Gather(column, row), _) if *row == own_row => column.role,
                (_, Some(place)) => Role::Key(place),
                (Expr::Own(_), None) => Role::Key(self.carry(id, (window, feed), unused)),
                (expr, None) => {
                    pending.extend(expr.args().iter().filter(|arg| seen.insert(**arg)));
                    continue;
                }
            };
            replaced.insert(id, self.exprs.own(window, role, self.exprs.ty(id)));
        }
        replaced
    }

    /// Has one feed deliver a value. The others deliver null there, or what their own readers need.
    fn carry(&mut self, value: ExprId, (window, feed): (RelationId, usize), unused: &mut Unused) -> usize {
        let feeds = self.feeds_of(window);
        let ty = self.exprs.ty(value);
        let types = &mut self.relations[window.0].types;
        let place = (0..types.len())
            .find(|place| types[*place] == ty && unused.contains(&(*place, feed)))
            .unwrap_or(types.len());
        if place == types.len() {
            types.push(ty);
            let null = self.exprs.constant(ty, Value::Null);
            feeds.iter().for_each(|task| self.tasks[*task].columns_mut().push(null));
            unused.extend((0..feeds.len()).map(|feed| (place, feed)));
        }
        unused.remove(&(place, feed));
        self.tasks[feeds[feed]].columns_mut()[place] = value;
        place
    }

    fn is_from_feed(&mut self, window: RelationId, feed: usize) -> ExprId {
        let count = self.feeds_of(window).len() as i128;
        let numbers: Vec<ExprId> =
            (1..=count).map(|number| self.exprs.constant(Type::Int, Value::Int(number))).collect();
        let place = self.column_of(window, &numbers);
        self.windows_mut(window).source = Some(place);
        let source = self.exprs.own(window, Role::Key(place), Type::Int);
        self.exprs.call(Prim::Eq, Type::Bool, vec![source, numbers[feed]], None)
    }

    /// The highest rank that any task lets through, if each has a bound on it.
    fn most_rank(&self, window: RelationId, answers: &[RelationId]) -> Option<u64> {
        let [WindowFunction { op: WindowOp::RowNumber | WindowOp::Rank | WindowOp::DenseRank, .. }] =
            self.windows(window).functions[..]
        else {
            return None;
        };
        let rank = Expr::Own(ColumnId { relation: window, role: Role::Value(0) });
        let bound = |condition: &ExprId| {
            let Expr::Call(prim, args) = &self.exprs[*condition] else { return None };
            let (limit, is_strict) = match (prim, &args[..]) {
                (Prim::Le | Prim::Lt | Prim::Eq, &[value, limit])
                | (Prim::Ge | Prim::Gt | Prim::Eq, &[limit, value])
                    if self.exprs[value] == rank =>
                {
                    (limit, matches!(prim, Prim::Lt | Prim::Gt))
                }
                _ => return None,
            };
            let Value::Int(limit) = self.exprs.as_constant(limit)? else { return None };
            u64::try_from(limit - i128::from(is_strict)).ok()
        };
        let mut most = None;
        for task in self.tasks_for(answers).into_iter().map(|task| &self.tasks[task]) {
            if self.looks_up(task, window) {
                return None;
            }
            if task.scan == window {
                most = most.max(Some(task.conditions.iter().filter_map(bound).min()?));
            }
        }
        most
    }
}
