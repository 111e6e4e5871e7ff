//! Version 1 of the plan file. A term is named by its place in the list, and refers only to earlier ones.

use serde::{Deserialize, Serialize};

use crate::base::diagnostic::{Code, Diagnostic, Severity, Span};
use crate::base::value::{MAX_EXACT, Type, Value};
use crate::term::{self, AggOp, Catalog, Direction, Prim, Program, TableId, TermId, Terms, Window};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PlanFile {
    pub format: String,
    pub version: u64,
    pub catalog: Catalog,
    pub written: Body,
    pub chosen: Option<Body>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Body {
    terms: Vec<Term>,
    queries: Vec<Query>,
    checks: Vec<Check>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Term {
    op: Op,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    args: Vec<usize>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case", deny_unknown_fields)]
enum Op {
    Rows {
        table: usize,
    },
    One,
    Filter,
    Image,
    Union,
    Product,
    Id,
    All,
    /// A text, a float, or the whole number that stores any other value. As a string, no reader rounds it.
    Const {
        r#type: Type,
        value: Option<String>,
    },
    Edge {
        table: usize,
        edge: usize,
    },
    Then,
    Pair,
    Proj {
        part: usize,
    },
    Call {
        function: Prim,
        r#type: Type,
    },
    Agg {
        function: AggOp,
        r#type: Type,
    },
    Member,
    Window {
        function: Window,
        r#type: Type,
    },
    On,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Query {
    name: String,
    rows: usize,
    columns: Vec<Output>,
    order: Vec<(usize, Direction)>,
    offset: u64,
    limit: Option<u64>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Output {
    name: String,
    r#type: Type,
    value: usize,
    definition: String,
    is_key: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Check {
    offenders: Query,
    severity: Severity,
    /// Left out where it is the usual one for the severity.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    code: Option<Code>,
    message: String,
    notes: Vec<String>,
}

fn usual_code(severity: Severity) -> Code {
    match severity {
        Severity::Error => Code::BrokenConstraint,
        Severity::Warning => Code::RowsLeftOut,
    }
}

impl PlanFile {
    pub fn to_json(&self) -> serde_json::Result<String> {
        serde_json::to_string_pretty(self).map(|json| json + "\n")
    }
}

impl From<&Program> for Body {
    /// Terms that no query uses are left out.
    fn from(program: &Program) -> Body {
        let used = program.terms.reachable(program.all_queries().flat_map(term::Query::terms));
        let mut terms = Vec::new();
        let mut places = Vec::new();
        for (id, term) in program.terms.iter() {
            places.push(terms.len());
            if used[id.index()] {
                terms.push(Term {
                    op: (&term.op).into(),
                    args: term.args.iter().map(|arg| places[arg.index()]).collect(),
                });
            }
        }
        let check = |check: &term::Check| Check {
            offenders: Query::new(&check.offenders, &places),
            severity: check.report.severity,
            code: Some(check.report.code).filter(|code| *code != usual_code(check.report.severity)),
            message: check.report.message.clone(),
            notes: check.report.notes.clone(),
        };
        Body {
            terms,
            queries: program.queries.iter().map(|query| Query::new(query, &places)).collect(),
            checks: program.checks.iter().map(check).collect(),
        }
    }
}

impl Body {
    pub fn into_program(self, catalog: Catalog) -> Result<Program, String> {
        let mut terms = Terms::default();
        let mut ids = Vec::new();
        for term in self.terms {
            let args = term.args.iter().map(|arg| find(&ids, *arg)).collect::<Result<Vec<_>, _>>()?;
            ids.push(terms.add(term.op.try_into()?, args));
        }
        let check = |Check { offenders, severity, code, message, notes }| {
            let code: Code = Option::unwrap_or(code, usual_code(severity));
            let report = Diagnostic { severity, notes, ..Diagnostic::error(code, message) };
            Ok(term::Check { offenders: offenders.resolve(&ids)?, report })
        };
        Ok(Program {
            clock: None,
            catalog,
            terms,
            queries: self.queries.into_iter().map(|query| query.resolve(&ids)).collect::<Result<_, _>>()?,
            checks: self.checks.into_iter().map(check).collect::<Result<_, String>>()?,
        })
    }
}

fn find(ids: &[TermId], place: usize) -> Result<TermId, String> {
    ids.get(place).copied().ok_or_else(|| format!("term {place} is used before it is defined"))
}

impl Query {
    fn new(query: &term::Query, places: &[usize]) -> Query {
        let output = |column: &term::Output| Output {
            name: column.name.clone(),
            r#type: column.ty,
            value: places[column.value.index()],
            definition: column.definition.clone(),
            is_key: column.is_key,
        };
        Query {
            name: query.name.clone(),
            rows: places[query.rows.index()],
            columns: query.columns.iter().map(output).collect(),
            order: query.order.iter().map(|(key, direction)| (places[key.index()], *direction)).collect(),
            offset: query.offset,
            limit: query.limit,
        }
    }

    fn resolve(self, ids: &[TermId]) -> Result<term::Query, String> {
        let output = |Output { name, r#type: ty, value, definition, is_key }| {
            find(ids, value).map(|value| term::Output { name, ty, value, definition, is_key })
        };
        let order = self.order.into_iter().map(|(key, direction)| find(ids, key).map(|key| (key, direction)));
        Ok(term::Query {
            name: self.name,
            span: Span::default(),
            rows: find(ids, self.rows)?,
            columns: self.columns.into_iter().map(output).collect::<Result<_, _>>()?,
            order: order.collect::<Result<_, _>>()?,
            offset: self.offset,
            limit: self.limit,
        })
    }
}

impl From<&term::Op> for Op {
    fn from(op: &term::Op) -> Op {
        match op.clone() {
            term::Op::Rows(TableId(table)) => Op::Rows { table },
            term::Op::One => Op::One,
            term::Op::Filter => Op::Filter,
            term::Op::Image => Op::Image,
            term::Op::Union => Op::Union,
            term::Op::Product => Op::Product,
            term::Op::Id => Op::Id,
            term::Op::All => Op::All,
            term::Op::Const(r#type, value) => Op::Const { r#type, value: write_constant(&value) },
            term::Op::Edge(TableId(table), edge) => Op::Edge { table, edge },
            term::Op::Then => Op::Then,
            term::Op::Pair => Op::Pair,
            term::Op::Proj(part) => Op::Proj { part },
            term::Op::Call(function, r#type) => Op::Call { function, r#type },
            term::Op::Agg(function, r#type) => Op::Agg { function, r#type },
            term::Op::Member => Op::Member,
            term::Op::Window(function, r#type) => Op::Window { function, r#type },
            term::Op::On => Op::On,
        }
    }
}

impl TryFrom<Op> for term::Op {
    type Error = String;

    fn try_from(op: Op) -> Result<term::Op, String> {
        Ok(match op {
            Op::Rows { table } => term::Op::Rows(TableId(table)),
            Op::One => term::Op::One,
            Op::Filter => term::Op::Filter,
            Op::Image => term::Op::Image,
            Op::Union => term::Op::Union,
            Op::Product => term::Op::Product,
            Op::Id => term::Op::Id,
            Op::All => term::Op::All,
            Op::Const { r#type, value: None } => term::Op::Const(r#type, Value::Null),
            Op::Const { r#type: ty, value: Some(text) } => {
                let value = read_constant(ty, &text).ok_or_else(|| format!("\"{text}\" is no stored {ty}"))?;
                term::Op::Const(ty, value)
            }
            Op::Edge { table, edge } => term::Op::Edge(TableId(table), edge),
            Op::Then => term::Op::Then,
            Op::Pair => term::Op::Pair,
            Op::Proj { part } => term::Op::Proj(part),
            Op::Call { function, r#type } => term::Op::Call(function, r#type),
            Op::Agg { function, r#type } => term::Op::Agg(function, r#type),
            Op::Member => term::Op::Member,
            Op::Window { function, r#type } => term::Op::Window(function, r#type),
            Op::On => term::Op::On,
        })
    }
}

fn write_constant(value: &Value) -> Option<String> {
    (!value.is_null()).then(|| value.units().map_or_else(|| value.to_string(), |units| units.to_string()))
}

fn read_constant(ty: Type, text: &str) -> Option<Value> {
    match ty {
        Type::Text => Some(Value::text(text)),
        Type::Float => text.parse().ok().map(Value::Float),
        Type::Precise => None,
        _ => {
            let units = text.parse().ok().filter(|units| (-MAX_EXACT..=MAX_EXACT).contains(units))?;
            Some(Value::from_units(ty, units)).filter(|value| value.units() == Some(units))
        }
    }
}
