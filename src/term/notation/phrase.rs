//! Expressions as the language writes them, with no more brackets than they need.

use std::fmt::{self, Display, Formatter};

use crate::base::diagnostic::printable;
use crate::base::value::{Type, Value};
use crate::term::aggregate::derived_aggregate;
use crate::term::function::ordinary_function;
use crate::term::{AggOp, Prim, Table, WindowOp};

/// Terms share their parts, so written out in full they can be of any length.
const MAX_CHARACTERS: usize = 400;

/// How tightly a phrase holds together, loosest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Binding {
    Clause,
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Sign,
    Path,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Phrase {
    text: String,
    binding: Binding,
}

impl Display for Phrase {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl Phrase {
    pub fn new(binding: Binding, text: impl Into<String>) -> Phrase {
        let mut text = text.into();
        if let Some((end, _)) = text.char_indices().nth(MAX_CHARACTERS) {
            text.replace_range(end.., "…");
        }
        Phrase { text, binding }
    }

    pub fn word(text: impl Into<String>) -> Phrase {
        Phrase::new(Binding::Path, text)
    }

    pub fn name(name: &str) -> Phrase {
        let is_plain = name.chars().all(|c| c.is_alphanumeric() || c == '_');
        match name {
            _ if is_plain => Phrase::word(name),
            _ if name.contains(" & ") => Phrase::new(Binding::Clause, printable(name)),
            _ => Phrase::word(format!("`{}`", printable(name))),
        }
    }

    /// A table's node is already as users write it.
    pub fn node_of(table: &Table) -> Phrase {
        match table.key.len() {
            _ if table.materialised => Phrase::name(&table.node),
            0 | 1 => Phrase::word(printable(&table.node)),
            _ => Phrase::new(Binding::Clause, printable(&table.node)),
        }
    }

    pub fn constant(value: &Value) -> Phrase {
        Phrase::word(match value {
            Value::Text(_) | Value::Date(_) | Value::Timestamp(_) => {
                format!("\"{}\"", printable(&value.to_string()).replace('"', "\"\""))
            }
            _ => value.to_string(),
        })
    }

    /// The text, in brackets unless it binds at least this tightly.
    pub fn within(&self, binding: Binding) -> String {
        if self.binding >= binding { self.text.clone() } else { format!("({})", self.text) }
    }

    /// This, then a name or a bracketed expression.
    pub fn then(&self, next: &Phrase, is_path: bool) -> Phrase {
        let next = if is_path { next.within(Binding::Path) } else { format!("({next})") };
        Phrase::word(format!("{}.{next}", self.within(Binding::Path)))
    }

    pub fn pairing(parts: &[Phrase]) -> Phrase {
        match parts {
            [] => Phrase::word("all"),
            [only] => only.clone(),
            _ => Phrase::new(Binding::Clause, joined(parts, Binding::Sum, " & ")),
        }
    }

    pub fn membership(&self, is_member: bool, set: &str) -> Phrase {
        let not = if is_member { "" } else { "not " };
        Phrase::new(Binding::Comparison, format!("{} {not}in {set}", self.within(Binding::Sum)))
    }

    pub fn call(prim: Prim, ty: Type, args: &[Phrase]) -> Phrase {
        use Binding::*;
        let chain = |binding, symbol| Phrase::new(binding, joined(args, binding, symbol));
        let comparison = |symbol| Phrase::new(Comparison, joined(args, Sum, symbol));
        let function = |more: &str| Phrase::word(format!("{}({}{more})", prim.name(), joined(args, Clause, ", ")));
        let infix = |binding, tighter, symbol| {
            Phrase::new(binding, format!("{} {symbol} {}", args[0].within(binding), args[1].within(tighter)))
        };
        match prim {
            Prim::And => chain(And, " and "),
            Prim::Or => chain(Or, " or "),
            Prim::Not => Phrase::new(Not, format!("not {}", args[0].within(Not))),
            Prim::IsNull => Phrase::new(Comparison, format!("{} is null", args[0].within(Sum))),
            Prim::Eq => comparison(" = "),
            Prim::Ne => comparison(" != "),
            Prim::Lt => comparison(" < "),
            Prim::Le => comparison(" <= "),
            Prim::Gt => comparison(" > "),
            Prim::Ge => comparison(" >= "),
            Prim::Like => comparison(" like "),
            Prim::In => args[0].membership(true, &format!("({})", joined(&args[1..], Clause, ", "))),
            Prim::Add => infix(Sum, Product, "+"),
            Prim::Sub => infix(Sum, Product, "-"),
            Prim::Concat => infix(Sum, Product, "||"),
            Prim::Mul => infix(Product, Sign, "*"),
            Prim::Div => infix(Product, Sign, "/"),
            Prim::Rem => infix(Product, Sign, "%"),
            Prim::Neg => Phrase::new(Sign, format!("-{}", args[0].within(Path))),
            Prim::Case => {
                let arm = |arm: &[Phrase]| match arm {
                    [condition, value] => format!(" when {condition} then {value}"),
                    _ if arm[0].text == "null" => String::new(),
                    _ => format!(" else {}", arm[0]),
                };
                Phrase::word(format!("case{} end", args.chunks(2).map(arm).collect::<String>()))
            }
            // The checker widens numbers without being asked.
            Prim::Cast if matches!(ty, Type::Decimal(_) | Type::Float) => args[0].clone(),
            Prim::Cast | Prim::TryCast => function(&format!(" as {ty}")),
            Prim::Round(digits) => function(&format!(", {digits}")),
            Prim::Trunc(period) => function(&format!(", \"{}\"", period.name())),
            Prim::Least
            | Prim::Greatest
            | Prim::Floor
            | Prim::Ceil
            | Prim::Substr
            | Prim::Substring
            | Prim::Trim
            | Prim::Ltrim
            | Prim::Rtrim
            | Prim::ConcatWs
            | Prim::Replace
            | Prim::AddMonths
            | Prim::AddDays
            | Prim::AddSeconds
            | Prim::Epoch
            | ordinary_function!() => function(""),
        }
    }

    /// `rest` is what follows the measure between the brackets.
    pub fn aggregate(op: AggOp, measure: &Phrase, rest: &str) -> Phrase {
        Phrase::word(match op {
            AggOp::Count if measure.text == "true" => format!("count(*{rest})"),
            AggOp::Count => format!("count(all {measure}{rest})"),
            AggOp::CountDistinct => format!("count(distinct {measure}{rest})"),
            AggOp::Sum | AggOp::Min | AggOp::Max | AggOp::MEDIAN | derived_aggregate!() => {
                format!("{}({measure}{rest})", op.name())
            }
            AggOp::Quantile(bits) => format!("quantile({measure}, {}{rest})", f64::from_bits(bits)),
            AggOp::Total | AggOp::PreciseSum => format!("sum({measure}{rest})"),
            AggOp::PreciseSquares => format!("sum_of_squares({measure}{rest})"),
        })
    }

    pub fn window(op: WindowOp, measure: &Phrase) -> Phrase {
        match op {
            WindowOp::Aggregate(op, _) => Phrase::aggregate(op, measure, ""),
            WindowOp::Shift(places @ ..0) => Phrase::word(format!("lag({measure}, {})", places.unsigned_abs())),
            WindowOp::Shift(places) => Phrase::word(format!("lead({measure}, {places})")),
            WindowOp::RowNumber => Phrase::word("row_number()"),
            WindowOp::Tile(count) => Phrase::word(format!("ntile({count})")),
            WindowOp::PercentRank => Phrase::word("percent_rank()"),
            WindowOp::CumeDist => Phrase::word("cume_dist()"),
            WindowOp::Nth(place, _) => Phrase::word(format!("nth_value({measure}, {place})")),
            WindowOp::Last(_) => Phrase::word(format!("last_value({measure})")),
            WindowOp::Joined => Phrase::word(format!("string_agg({measure})")),
            WindowOp::Rank => Phrase::word("rank()"),
            WindowOp::DenseRank => Phrase::word("dense_rank()"),
        }
    }
}

pub fn joined(phrases: &[Phrase], binding: Binding, separator: &str) -> String {
    phrases.iter().map(|phrase| phrase.within(binding)).collect::<Vec<_>>().join(separator)
}
