//! Names for the relations, columns and expressions of a plan.

use foldhash::HashMap;

use crate::exec::plan::{Aggregate, ColumnId, Expr, ExprId, Kind, Plan, RelationId, Role, Sink};
use crate::term::notation::{Binding, Phrase};
use crate::term::{AggOp, Catalog, Op, Prim, TermId, Terms};

pub struct Names<'a> {
    pub plan: &'a Plan,
    catalog: &'a Catalog,
    /// The relations that the plan makes, other than answers, are R1, R2 and so on in the order they are made.
    numbers: HashMap<RelationId, usize>,
    /// The first sink that feeds each relation: what it scans, its columns and its inputs.
    feeds: HashMap<RelationId, (RelationId, &'a [ExprId], &'a [ExprId])>,
    phrases: HashMap<ExprId, Phrase>,
    /// For the terms of the planned program that stand for a measure: its name and its aggregate.
    measures: HashMap<TermId, (Phrase, AggOp)>,
    /// For those that stand for a let: its name, and a column that it reads on its own table.
    lets: HashMap<TermId, (Phrase, ColumnId)>,
}

impl<'a> Names<'a> {
    pub fn new(plan: &'a Plan, catalog: &'a Catalog) -> Names<'a> {
        let mut names = Names {
            plan,
            catalog,
            numbers: HashMap::default(),
            feeds: HashMap::default(),
            phrases: HashMap::default(),
            measures: HashMap::default(),
            lets: HashMap::default(),
        };
        for pass in &plan.passes {
            names.number(pass.scan);
            for sink in pass.root.sinks_below() {
                if let Sink::Feed { relation, columns, inputs } = sink {
                    names.feeds.entry(*relation).or_insert((pass.scan, columns, inputs));
                    names.number(*relation);
                }
            }
        }
        names
    }

    /// Calls lets and measures by their names. Each pair is a term of the planned program, and the same in `terms`.
    pub fn use_names_in(&mut self, terms: &Terms, pairs: impl Iterator<Item = (TermId, TermId)>) {
        for (planned, term) in pairs {
            let Some(name) = terms.name(term).map(Phrase::name) else { continue };
            if let Op::Agg(op, _) = terms.op(term) {
                self.measures.insert(planned, (name, *op));
            } else if let Some(&Op::Edge(table, edge)) = terms.first_edge(term).map(|edge| terms.op(edge)) {
                self.lets.insert(planned, (name, ColumnId { relation: table.into(), role: Role::Value(edge) }));
            }
        }
    }

    /// A let's formula can also be worked out for a linked row, where its bare name would mislead.
    fn let_name(&self, id: ExprId) -> Option<Phrase> {
        let exprs = &self.plan.exprs;
        let (name, own) = self.lets.get(&exprs.term(id)?)?;
        exprs.closure([id]).iter().any(|part| exprs[*part] == Expr::Own(*own)).then(|| name.clone())
    }

    /// The sum and the count that a named average is made from do not have its name.
    fn measure_name(&self, aggregate: &Aggregate) -> Option<Phrase> {
        let (name, op) = self.measures.get(&aggregate.term)?;
        (*op == aggregate.op || (*op, aggregate.op) == (AggOp::Sum, AggOp::PreciseSum)).then(|| name.clone())
    }

    fn number(&mut self, relation: RelationId) {
        if !matches!(self.kind(relation), Kind::Table(_) | Kind::Unit | Kind::Answer(_)) {
            let next = self.numbers.len() + 1;
            self.numbers.entry(relation).or_insert(next);
        }
    }

    pub fn kind(&self, relation: RelationId) -> &'a Kind {
        &self.plan.relations[relation.0].kind
    }

    pub fn relation(&self, relation: RelationId) -> String {
        match self.kind(relation) {
            Kind::Table(table) => Phrase::node_of(&self.catalog[*table]).to_string(),
            Kind::Unit => "all".into(),
            Kind::Answer(answer) => Phrase::name(&answer.name).to_string(),
            _ => format!("R{}", self.numbers.get(&relation).unwrap_or(&0)),
        }
    }

    /// The relation that this one is made from, the one that that is made from, and so on to a table.
    pub fn ancestry(&self, relation: RelationId) -> Vec<String> {
        let source = |relation: &RelationId| self.feeds.get(relation).map(|(scan, ..)| *scan);
        std::iter::successors(source(&relation), source).map(|each| self.relation(each)).collect()
    }

    pub fn exprs(&mut self, exprs: &[ExprId]) -> Vec<Phrase> {
        exprs.iter().map(|expr| self.expr(*expr)).collect()
    }

    pub fn expr(&mut self, id: ExprId) -> Phrase {
        if let Some(known) = self.phrases.get(&id) {
            return known.clone();
        }
        if let Some(name) = self.let_name(id) {
            return name;
        }
        let exprs = &self.plan.exprs;
        let phrase = match &exprs[id] {
            Expr::Const(value) => Phrase::constant(value),
            Expr::Own(column) => self.column(*column),
            Expr::Find(_, key) => Phrase::pairing(&self.exprs(key)),
            Expr::Gather(column, row) => self.gather(*column, *row),
            Expr::Call(prim, args) => {
                match (prim, self.missing_row(id), args.first().and_then(|a| self.missing_row(*a))) {
                    (_, Some((relation, row)), _) => self.expr(row).membership(false, &self.relation(relation)),
                    (Prim::Not, _, Some((relation, row))) => self.expr(row).membership(true, &self.relation(relation)),
                    // What is computed for each linked row needs a value for dangling links too.
                    (Prim::Case, _, Some(_)) if args.len() == 3 && matches!(exprs[args[2]], Expr::Gather(..)) => {
                        self.expr(args[2])
                    }
                    _ => Phrase::call(*prim, exprs.ty(id), &self.exprs(args)),
                }
            }
        };
        self.phrases.insert(id, phrase.clone());
        phrase
    }

    /// If an expression tests that a look-up found nothing: the relation and the look-up.
    fn missing_row(&self, id: ExprId) -> Option<(RelationId, ExprId)> {
        let Expr::Call(Prim::IsNull, args) = &self.plan.exprs[id] else { return None };
        if let Expr::Find(relation, _) = self.plan.exprs[args[0]] { Some((relation, args[0])) } else { None }
    }

    fn gather(&mut self, column: ColumnId, row: ExprId) -> Phrase {
        let key = self.expr(row);
        let value = self.column(column);
        match (self.kind(column.relation), column.role) {
            (_, Role::Memo(expr)) => key.then(&value, matches!(self.plan.exprs[expr], Expr::Gather(..))),
            (Kind::Table(_), _) => key.then(&value, true),
            _ if key == Phrase::pairing(&[]) => Phrase::word(self.relation(column.relation)).then(&value, true),
            _ => {
                let relation = self.relation(column.relation);
                let key = key.within(Binding::Path);
                Phrase::new(Binding::Sign, format!("{relation}.{value} at {key}"))
            }
        }
    }

    pub fn column(&mut self, ColumnId { relation, role }: ColumnId) -> Phrase {
        let (_, columns, inputs) = self.feeds.get(&relation).copied().unwrap_or((relation, &[], &[]));
        match (self.kind(relation), role) {
            (_, Role::Memo(expr)) => self.expr(expr),
            (Kind::Table(table), Role::Value(edge)) => Phrase::name(&self.catalog[*table].edges[edge].node),
            (Kind::Table(table), Role::Key(part)) => {
                let table = &self.catalog[*table];
                table.key.get(part).map_or_else(|| Phrase::node_of(table), |field| Phrase::name(&field.node))
            }
            (&Kind::Join { left, right, equal }, Role::Key(part)) => {
                let width = self.plan.relations[left.0].types.len() - equal;
                let (relation, part) = if part < width { (left, part) } else { (right, part - width) };
                self.column(ColumnId { relation, role: Role::Key(part) })
            }
            (Kind::Window(windows), Role::Key(part)) if windows.source == Some(part) => Phrase::word("source"),
            (_, Role::Key(part)) => columns.get(part).map_or_else(|| Phrase::word("self"), |key| self.expr(*key)),
            (Kind::Groups(aggregates), Role::Value(index)) => {
                if let Some(name) = self.measure_name(&aggregates[index]) {
                    return name;
                }
                let op = aggregates[index].op;
                let measure = self.expr(inputs[index]);
                if self.merges(op, inputs[index]) { measure } else { Phrase::aggregate(op, &measure, "") }
            }
            (Kind::Window(windows), Role::Value(index)) => {
                let function = &windows.functions[index];
                Phrase::window(function.op, &self.expr(columns[function.measure]))
            }
            (kind, Role::Value(index)) => {
                let measure = columns.last().map_or_else(|| Phrase::word("self"), |last| self.expr(*last));
                match kind {
                    Kind::Quantiles(all) => Phrase::aggregate(AggOp::Quantile(all[index].to_bits()), &measure, ""),

                    _ => measure,
                }
            }
        }
    }

    /// Whether an aggregate only merges those of finer groups, and so can keep their name.
    fn merges(&self, op: AggOp, input: ExprId) -> bool {
        let Expr::Own(ColumnId { relation, role: Role::Value(index) }) = self.plan.exprs[input] else { return false };
        let Kind::Groups(finer) = self.kind(relation) else { return false };
        finer[index].op.merged_by(finer[index].ty) == Some(op)
    }

    /// What a relation holds, given the columns that are delivered to it.
    pub fn contents(&mut self, relation: RelationId, columns: &[ExprId]) -> (String, Vec<Phrase>) {
        let columns = self.exprs(columns);
        let by =
            |keys: &[Phrase]| if keys.is_empty() { "in all".into() } else { format!("by {}", Phrase::pairing(keys)) };
        let (what, values) = match self.kind(relation) {
            Kind::Groups(aggregates) => (by(&columns), aggregates.len()),
            Kind::Quantiles(fractions) => (by(&columns[..columns.len() - 1]), fractions.len()),
            Kind::Window(windows) => {
                let keys: Vec<Phrase> = windows.partition.iter().map(|key| columns[*key].clone()).collect();
                let what = windows.most_rank.map_or("sorted".into(), |most| format!("the first {most}"));
                (format!("{what}, {}", by(&keys)), windows.functions.len())
            }
            _ => (format!("a list of {}", Phrase::pairing(&columns)), 0),
        };
        (what, (0..values).map(|index| self.column(ColumnId { relation, role: Role::Value(index) })).collect())
    }
}
