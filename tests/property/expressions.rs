//! Random well-typed expressions, read at a table's root.

use fastrand::Rng;
use treeq::{Type, Value};

use crate::forest::{Key, LEAF_TYPES, MONEY, Table, WORDS, one_in, pick};

pub const NUMBERS: [Type; 4] = [Type::Int, Type::Int, MONEY, Type::Float];

/// Edges in turn, all spelt out, so that no name is ambiguous.
#[derive(Clone)]
pub struct Path {
    pub text: String,
    pub ty: Type,
    /// The table that it ends at, unless it ends at a leaf.
    pub link: Option<usize>,
    pub steps: usize,
}

pub struct Writer<'a> {
    pub rng: &'a mut Rng,
    pub tables: &'a [Table],
    /// Each let so far: its table, name and type.
    pub lets: Vec<(usize, String, Type)>,
}

impl Writer<'_> {
    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        pick(self.rng, choices)
    }

    pub fn one_in(&mut self, times: u32) -> bool {
        one_in(self.rng, times)
    }

    pub fn paths(&self, at: usize, most_steps: usize) -> Vec<Path> {
        let table = &self.tables[at];
        let step = |text: &str, ty, link| Path { text: text.into(), ty, link, steps: 1 };
        let mut paths: Vec<Path> = table.edges.iter().map(|edge| step(&edge.name, edge.ty, edge.link)).collect();
        paths.extend(self.lets.iter().filter(|(on, ..)| *on == at).map(|(_, name, ty)| step(name, *ty, None)));
        if let Key::Pair(first, second) = table.key {
            paths.extend([first, second].map(|at| step(&self.tables[at].node, self.tables[at].key.ty(), Some(at))));
        }
        for first in paths.clone().into_iter().filter(|_| most_steps > 1) {
            for rest in first.link.map(|next| self.paths(next, most_steps - 1)).unwrap_or_default() {
                paths.push(Path { text: format!("{}.{}", first.text, rest.text), steps: rest.steps + 1, ..rest });
            }
        }
        let reaches = |factor: usize| table.edges.iter().any(|edge| edge.name == self.tables[factor].node);
        for pair in self.tables.iter().filter(|pair| matches!(pair.key, Key::Pair(a, b) if reaches(a) && reaches(b))) {
            let through = |name: &str, ty| Path { steps: 2, ..step(&format!("({}).{name}", pair.node), ty, None) };
            paths.extend(pair.edges.iter().map(|edge| through(&edge.name, edge.ty)));
        }
        paths
    }

    pub fn path(&mut self, at: usize, is_wanted: impl Fn(&Path) -> bool) -> Option<Path> {
        let most_steps = self.pick(&[1, 2, 2, 3]);
        let wanted = |most_steps| self.paths(at, most_steps).into_iter().filter(&is_wanted).collect::<Vec<_>>();
        let paths = [most_steps, 3].into_iter().map(wanted).find(|paths| !paths.is_empty())?;
        Some(self.pick(&paths))
    }

    pub fn leaf(&mut self, at: usize, ty: Type) -> String {
        match self.path(at, |path| path.ty == ty && path.link.is_none()) {
            Some(path) => path.text,
            None => format!("cast({} as {ty})", self.literal(ty)),
        }
    }

    /// A number that is the table's own, which can be summed without a fan trap.
    pub fn amount(&mut self, at: usize) -> String {
        let own = self.path(at, |path| path.steps == 1 && path.link.is_none() && path.ty.is_number());
        let own = own.expect("every table has an int").text;
        let ty = self.pick(&NUMBERS);
        match self.rng.u8(..8) {
            0 | 1 => format!("({own} * {})", self.scalar(at, ty, 1)),
            2 => format!("({own} - {})", self.scalar(at, ty, 1)),
            3 => format!("(case when {} then {own} else 0 end)", self.condition(at, 1)),
            _ => own,
        }
    }

    pub fn literal(&mut self, ty: Type) -> String {
        match ty {
            Type::Bool => self.rng.bool().to_string(),
            Type::Text => format!("\"{}\"", self.pick(&WORDS)),
            Type::Date => format!("\"{}\"", Value::Date(19_700 + self.rng.i32(..90).rem_euclid(90))),
            Type::Timestamp => format!("\"{} 12:00:00\"", Value::Date(self.rng.i32(19_720..19_728))),
            Type::Int => self.pick(&["0", "1", "2", "3", "5", "100", "(-1)"]).into(),
            _ => self.pick(&["0", "0.25", "0.3", "1.5", "0.125", "20"]).into(),
        }
    }

    pub fn scalar(&mut self, at: usize, ty: Type, depth: u8) -> String {
        if depth == 0 || self.one_in(3) {
            return self.leaf(at, ty);
        }
        let forms: &[&str] = match ty {
            _ if self.one_in(5) => &[
                "case when $b then $s else $s end",
                "case when $b then $s when $b then $s end",
                "coalesce($s, $s)",
                "least($s, $s)",
                "greatest($s, $s)",
                "nullif($s, $s)",
            ],
            Type::Bool => return self.condition(at, depth - 1),
            Type::Int => &[
                "$i + $i",
                "$i - #i",
                "$i * $i",
                "$i % #i",
                "-$i",
                "abs($i)",
                "length($t)",
                "year($d)",
                "month($d)",
                "quarter($d)",
                "day($T)",
                "round($i, -1)",
                "floor($m)",
                "ceil($m)",
                "cast($m as int)",
                "weekday($d)",
                "hour($T)",
                "case when $t = \"12\" then cast($t as int) end",
            ],
            Type::Decimal(_) => {
                &["$m + $i", "$m * $m", "$m * (1 - $m)", "$m - #m", "round($m, 1)", "$m % #m", "abs($m)"]
            }
            Type::Float => {
                &["$i / $i", "$m / #i", "$f + $m", "$f * $f", "round($f, 1)", "cast($m as float)", "sqrt(abs($f))"]
            }
            Type::Text => &[
                "$t || $t",
                "lower($t)",
                "upper($t)",
                "substr($t, 2, 2)",
                "substr($t, #i)",
                "cast($i as text)",
                "trim($t)",
                "replace($t, \"a\", #t)",
                "cast($d as text)",
            ],
            Type::Date => &["trunc($d, \"month\")", "trunc($d, \"week\")", "trunc($d, \"year\")", "cast($T as date)"],
            _ => &["cast($d as timestamp)"],
        };
        let form = self.pick(forms);
        format!("({})", self.fill(form, at, ty, depth - 1))
    }

    pub fn condition(&mut self, at: usize, depth: u8) -> String {
        let ty = self.pick(&LEAF_TYPES);
        let comparison = self.pick(&["=", "!=", "<", "<=", ">", ">="]);
        let link = self.path(at, |path| path.link.is_some());
        let form = match (self.rng.u8(..12), link) {
            (0..=2, _) if depth > 0 => self.pick(&["$b and $b", "$b or $b", "not $b", "$b and $b or $b and $b"]).into(),
            (3, Some(Path { text, link: Some(target), ty, .. })) => {
                let key = self.tables[target].key.value(self.rng.usize(..6));
                let key = if ty == Type::Int { key.to_string() } else { format!("\"{key}\"") };
                self.pick(&[
                    format!("{text} {comparison} {key}"),
                    format!("{text} is null"),
                    format!("{text} in {}", self.tables[target].node),
                ])
            }
            (4, _) => {
                format!("$t {}like \"{}\"", self.pick(&["", "not "]), self.pick(&["a%", "%a%", "_sh%", "%1", "%l_n%"]))
            }
            (5, _) => self.pick(&["$s is null", "$s is not null", "$s in (#s, #s)", "$s not in (#s, null)"]).into(),
            (6, _) => self.pick(&["$i between #i and #i", "$d between #d and #d", "year($d) = 2024", "$m > $i"]).into(),
            (7, _) => format!("$s {comparison} $s"),
            _ => format!("$s {comparison} #s"),
        };
        format!("({})", self.fill(&form, at, ty, depth.saturating_sub(1)))
    }

    /// Replaces `$x` by an expression and `#x` by a literal, where the letter gives the type and `s` is `same`.
    fn fill(&mut self, form: &str, at: usize, same: Type, depth: u8) -> String {
        let mut filled = String::new();
        let mut chars = form.chars();
        while let Some(c) = chars.next() {
            if c != '$' && c != '#' {
                filled.push(c);
                continue;
            }
            let letter = chars.next().and_then(|letter| "imftdbT".find(letter));
            filled += &match (c, letter.map_or(same, |index| LEAF_TYPES[index])) {
                ('#', ty) => self.literal(ty),
                (_, Type::Bool) => self.condition_or_flag(at, depth),
                (_, ty) => self.scalar(at, ty, depth),
            };
        }
        filled
    }

    fn condition_or_flag(&mut self, at: usize, depth: u8) -> String {
        if self.one_in(3) { self.leaf(at, Type::Bool) } else { self.condition(at, depth) }
    }

    /// Something to group by: a node, a leaf, a period or a computed value.
    pub fn key(&mut self, at: usize) -> String {
        let ty = self.pick(&LEAF_TYPES);
        match (self.rng.u8(..10), self.path(at, |path| path.link.is_some())) {
            (0..=3, Some(path)) => path.text,
            (4 | 5, _) => {
                let form = self.pick(&["year($d)", "month($d)", "trunc($d, \"month\")", "trunc($d, \"week\")"]);
                self.fill(form, at, ty, 0)
            }
            (6, _) => self.scalar(at, ty, 1),
            _ => self.path(at, |_| true).expect("every table has an edge").text,
        }
    }
}
