//! Random files of queries. They draw on a few keys, amounts and filters, so that there is much to share.

use fastrand::Rng;
use treeq::Type;

use crate::expressions::{NUMBERS, Path, Writer};
use crate::forest::{Key, LEAF_TYPES, Table};

/// What a file's queries have in common.
pub struct Theme<'a> {
    pub writer: Writer<'a>,
    pub at: usize,
    pub node: String,
    keys: Vec<String>,
    amounts: Vec<String>,
    filters: Vec<String>,
    items: Vec<String>,
}

/// Lets, measures, views and queries, one to a line.
pub fn generate(rng: &mut Rng, tables: &[Table]) -> Vec<String> {
    let facts: Vec<usize> = (0..tables.len()).filter(|at| tables[*at].node.starts_with('F')).collect();
    let mut writer = Writer { rng, tables, lets: Vec::new() };
    let mut items = Vec::new();
    for number in 0..writer.rng.usize(..3) {
        let fact = writer.pick(&facts);
        items.push(derived_edge(&mut writer, fact, format!("l{number}")));
    }
    let at = if writer.one_in(6) { writer.rng.usize(..tables.len()) } else { facts[0] };
    let mut theme = Theme { items, ..Theme::new(writer, at) };
    for number in 0..theme.writer.rng.usize(3..9) {
        let body = match theme.writer.rng.u8(..24) {
            0..=7 => theme.grouped(),
            8 | 9 => theme.listing(),
            10..=12 => format!("= {}", theme.triples()),
            13 | 14 => theme.rolled_up(),
            15 => theme.lifted(),
            16 => theme.subtotals(),
            17 => theme.measures(&facts),
            18 => theme.over_an_answer(),
            19 | 20 => theme.windows(),
            21 => theme.sets(),
            _ => theme.tree_expression(),
        };
        theme.items.push(format!("query q{number} {body}"));
    }
    theme.items
}

/// A let that aggregates a fact table onto one of its dimensions, or that computes on one.
fn derived_edge(writer: &mut Writer, fact: usize, name: String) -> String {
    let (link, on) = plain_link(writer, fact).expect("every fact table has a link");
    let ty = writer.pick(&NUMBERS);
    let node = &writer.tables[on].node;
    let (ty, body) = match writer.rng.u8(..4) {
        0 => (ty, writer.scalar(on, ty, 2)),
        1 => (Type::Int, format!("({link}, {}[{}], count)", writer.tables[fact].node, writer.condition(fact, 1))),
        _ => (Type::Int, format!("({link}, int{fact}, {})", writer.pick(&["sum", "max", "min"]))),
    };
    writer.lets.push((on, name.clone(), ty));
    format!("let {name} on {node} = {body}")
}

/// A path to another table that passes through no role, and that table.
pub fn plain_link(writer: &mut Writer, at: usize) -> Option<(String, usize)> {
    let is_plain = |path: &Path| path.link.is_some() && !path.text.contains(['R', 'P']);
    writer.path(at, is_plain).and_then(|path| Some((path.text, path.link?)))
}

impl<'a> Theme<'a> {
    pub fn new(mut writer: Writer<'a>, at: usize) -> Self {
        let keys = (0..4).map(|_| writer.key(at)).collect();
        let amounts = (0..2).map(|_| writer.amount(at)).collect();
        let filters = (0..3).map(|_| writer.condition(at, 2)).collect();
        let node = writer.tables[at].node.clone();
        Theme { writer, at, node, keys, amounts, filters, items: Vec::new() }
    }

    pub fn some_keys(&mut self, least: usize) -> Vec<String> {
        let mut keys = self.keys.clone();
        self.writer.rng.shuffle(&mut keys);
        keys.truncate(self.writer.pick(&[0, 1, 1, 1, 2, 2, 3]).max(least));
        keys
    }

    pub fn amount(&mut self) -> String {
        self.writer.pick(&self.amounts)
    }

    pub fn filter(&mut self) -> String {
        let [first, second] = [(); 2].map(|()| self.writer.pick(&self.filters));
        match self.writer.rng.u8(..6) {
            0 => format!("{first} and {second}"),
            1 => format!("{first} and {} is not null", self.writer.pick(&self.keys)),
            _ => first,
        }
    }

    fn from(&mut self) -> String {
        let condition = if self.writer.one_in(2) { format!(" where {}", self.filter()) } else { String::new() };
        format!("from {}{condition}", self.node)
    }

    pub fn call(&mut self) -> String {
        let amount = self.amount();
        let ty = self.writer.pick(&LEAF_TYPES);
        let call = match (self.writer.rng.u8(..16), plain_link(&mut self.writer, self.at)) {
            (0 | 1, _) => "count(*)".into(),
            (2 | 3, _) => format!("count(distinct {})", self.writer.pick(&self.keys)),
            (4, _) => format!("count(all {amount})"),
            (5, _) => format!("{}({})", self.writer.pick(&["min", "max"]), self.writer.scalar(self.at, ty, 1)),
            (6, Some((link, on))) => format!("{}({link}.int{on} per {link})", self.writer.pick(&["sum", "avg"])),
            (7, _) => format!("quantile({amount}, {})", self.writer.pick(&["0.25", "0.9", "1"])),
            (8..=10, _) => {
                format!("{}({amount})", self.writer.pick(&["avg", "avg", "median", "stddev", "variance", "max"]))
            }
            _ => format!("sum({amount})"),
        };
        if self.writer.one_in(6) { format!("{call} filter (where {})", self.filter()) } else { call }
    }

    fn ending(&mut self, sort: &str) -> String {
        let order = format!(" order by {sort}{}", self.writer.pick(&["", " desc"]));
        match self.writer.rng.u8(..8) {
            0 => order,
            1 => format!("{order} limit {}", self.writer.rng.u8(..6)),
            2 => format!("{order} limit 3 offset 2"),
            3 => " limit 4".into(),
            _ => String::new(),
        }
    }

    fn grouped(&mut self) -> String {
        let keys = self.some_keys(0);
        let mut items = keys.clone();
        items.push(format!("{} as first", self.call()));
        items.extend((0..self.writer.rng.u8(..3)).map(|_| self.call()));
        if self.writer.one_in(5) {
            let amount = self.amount();
            let within = keys[..self.writer.rng.usize(..=keys.len())].join(", ");
            items.push(format!("sum({amount}) / sum({amount}) over ({within})"));
        }
        let having = if self.writer.one_in(6) {
            self.writer.pick(&[" having count(*) > 1", " having first is not null"])
        } else {
            ""
        };
        format!("= select {} {}{having}{}", items.join(", "), self.from(), self.ending("first"))
    }

    fn listing(&mut self) -> String {
        let at = if self.writer.one_in(2) { self.at } else { self.writer.rng.usize(..self.writer.tables.len()) };
        let [first, second] = [(); 2].map(|()| {
            let ty = self.writer.pick(&LEAF_TYPES);
            self.writer.scalar(at, ty, 3)
        });
        let distinct = self.writer.pick(&["", "", "distinct "]);
        let node = &self.writer.tables[at].node;
        let condition = self.writer.condition(at, 2);
        format!("= select {distinct}{first} as first, {second} from {node} where {condition}{}", self.ending("first"))
    }

    fn triple(&mut self, grouping: &str) -> String {
        let restriction = if self.writer.one_in(3) { format!("[{}]", self.filter()) } else { String::new() };
        let op = self.writer.pick(&["sum", "sum", "sum", "count", "min", "max", "avg", "median", "variance"]);
        format!("({grouping}, {}{restriction}, {op})", self.amount())
    }

    fn triples(&mut self) -> String {
        let grouping = self.some_keys(1).join(" & ");
        let first = self.triple(&grouping);
        match self.writer.rng.u8(..5) {
            0 => format!("{first} & {}", self.triple(&grouping)),
            1 => format!("{first} / {}", self.triple("all")),
            2 => format!("{first}[{first} > {}]", self.triple("all")),
            _ => first,
        }
    }

    /// A triple of a triple, which may or may not equal the direct one.
    fn rolled_up(&mut self) -> String {
        let Some((link, on)) = plain_link(&mut self.writer, self.at) else { return self.grouped() };
        let outer = if self.writer.one_in(4) { "all".into() } else { self.writer.key(on) };
        format!(
            "= ({outer}, {}, {})",
            self.triple(&link),
            self.writer.pick(&["sum", "sum", "max", "min", "avg", "count"])
        )
    }

    fn lifted(&mut self) -> String {
        let grouping = self.some_keys(1).join(" & ");
        let amount = self.amount();
        let triple = self.triple(&grouping);
        match self.writer.rng.bool() {
            true => format!("= select {amount}, {triple} {}", self.from()),
            false => {
                format!(
                    "= select {} from {} where {} and {amount} >= {triple}",
                    self.call(),
                    self.node.clone(),
                    self.filter()
                )
            }
        }
    }

    fn subtotals(&mut self) -> String {
        let keys = self.some_keys(1);
        let list = keys.join(", ");
        let first = &keys[0];
        let sets = [format!("rollup({list})"), format!("cube({list})"), format!("grouping sets (({first}), ())")];
        let shown = self.writer.rng.usize(..3);
        let list = if shown == 2 { first } else { &list };
        format!(
            "= select {list}, grouping({first}), {}, {} {} group by {}",
            self.call(),
            self.call(),
            self.from(),
            sets[shown]
        )
    }

    /// Measures of the fact tables and of their last dimension, asked at either.
    fn measures(&mut self, facts: &[usize]) -> String {
        let tables = self.writer.tables;
        let shared = tables[facts[0]].edges[0].link.expect("a fact table's first edge is a link");
        let at = if self.writer.one_in(3) { facts[0] } else { shared };
        let mut items = vec![self.writer.key(at)];
        for on in facts.iter().copied().filter(|fact| at == shared || *fact == at).chain([shared]) {
            let name = format!("m{}", self.items.len());
            let op = self.writer.pick(&["sum", "avg", "max"]);
            self.items.push(format!("measure {name} on {} = {op}({})", tables[on].node, self.writer.amount(on)));
            items.push(if self.writer.one_in(4) { format!("{name} / {name} over ()") } else { name });
        }
        format!("= select {} from {} where {}", items.join(", "), tables[at].node, self.writer.condition(at, 1))
    }

    fn over_an_answer(&mut self) -> String {
        let name = format!("inner{}", self.items.len());
        let keys = self.some_keys(2);
        let inner = format!("select {} as a, {} as b, sum({}) as c {}", keys[0], keys[1], self.amount(), self.from());
        let ending = self.ending("c");
        self.items.push(format!("query {name} = {inner}{ending}"));
        let outer = self.writer.pick(&["a, sum(c), count(*)", "b, avg(c)", "max(c), count(distinct b)", "b, c"]);
        format!("= select {outer} from {name}{}", self.writer.pick(&["", " where c > 1"]))
    }

    fn windows(&mut self) -> String {
        let keys = self.some_keys(2);
        let sum = format!("sum({})", self.amount());
        let within = self.writer.pick(&["", &keys[0]]);
        let order =
            format!("{within} order by {}{}", self.writer.pick(&[&sum, &keys[1]]), self.writer.pick(&["", " desc"]));
        let window = match self.writer.rng.u8(..4) {
            0 | 1 => format!("{}() over ({order})", self.writer.pick(&["rank", "dense_rank", "row_number"])),
            2 => format!("{}({sum}) over ({order})", self.writer.pick(&["lag", "lead"])),
            _ => {
                let frame = self.writer.pick(&["", " rows between 2 preceding and current row"]);
                format!("{}({}) over ({order}{frame})", self.writer.pick(&["sum", "avg", "min"]), self.amount())
            }
        };
        // The reference evaluator takes quadratic time over a partition.
        if self.writer.tables[self.at].rows.len() > 1000 {
            return self.grouped();
        }
        format!("= select {}, {sum}, {window} {}", keys.join(", "), self.from())
    }

    fn sets(&mut self) -> String {
        let Some((_, on)) = plain_link(&mut self.writer, self.at) else { return self.grouped() };
        let tables = self.writer.tables;
        let node = &tables[on].node;
        let holders =
            (0..tables.len()).filter(|at| *at == on || tables[*at].edges.iter().any(|edge| edge.name == *node));
        let holders: Vec<usize> = holders.collect();
        let op = self.writer.pick(&["union", "intersect", "except", "within", "="]);
        format!("= {node} of t{} {op} {node} of t{}", self.writer.pick(&holders), self.writer.pick(&holders))
    }

    /// A query scoped to a restriction, a composition or a projection of the theme's tree.
    fn tree_expression(&mut self) -> String {
        let tables = self.writer.tables;
        let at = self.at;
        let link = tables[at].edges.iter().find(|edge| edge.name.starts_with('D')).and_then(|edge| edge.link);
        let restricted =
            format!("t{at}[int{at} {} {}]", self.writer.pick(&["<", ">="]), self.writer.literal(Type::Int));
        let Some(on) = link.filter(|_| !matches!(tables[at].key, Key::Pair(..))) else {
            return format!("= select count(*), sum(int{at}) from {restricted}");
        };
        let node = &tables[on].node;
        let composed = format!("{restricted}.part(t{on}, int{on})");
        self.writer.pick(&[
            format!("= select {node}, sum(int{at}) from {restricted}"),
            format!("= select int{on}, count(*), max(int{at}) from {composed}"),
            format!("= select {node}, int{on} from project({composed}, {node})"),
            format!(
                "= select int{on}, count(*) from product(part(t0, int0), rename(part(t{on}, int{on}), {node} as Other))"
            ),
        ])
    }
}
