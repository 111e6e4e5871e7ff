//! Scalar operations in each dialect: code for the special ones, and the table's templates for the others.

use super::Dialect::{self, DuckDb, Postgres, Spark, Sqlite};
use super::calendar::Step;
use super::text::{Level, Sql, list};
use crate::backend::emit::Said;
use crate::backend::emit::template::{self, Place};
use crate::base::value::Type;
use crate::term::Prim;
use crate::term::function::ordinary_function;

impl Dialect {
    pub(super) fn call(self, prim: Prim, ty: Type, args: &[Sql]) -> Said<Sql> {
        use Prim::*;
        let each = |level: Level| args.iter().map(move |arg| arg.at(level));
        let function = |name: &str| Sql::atom(format!("{name}({})", list(args, ", ")), ty);
        let comparison = |text: String| Sql::new(text, ty, Level::Comparison);
        let compare = |left: &Sql, sign: &str| {
            comparison(format!("{} {sign} {}", left.at(Level::Signed), args[1].at(Level::Signed)))
        };
        Ok(match prim {
            And | Or | Coalesce | Least | Greatest | Case if args.len() == 1 => args[0].typed(ty),
            And => Sql::new(list(each(Level::And), " AND "), ty, Level::And),
            Or => Sql::new(list(each(Level::Not), " OR "), ty, Level::Or),
            Not => Sql::new(format!("NOT {}", args[0].at(Level::Atom)), ty, Level::Not),
            IsNull => comparison(format!("{} IS NULL", args[0].at(Level::Sum))),
            Case => {
                let branches = args.chunks_exact(2).map(|branch| format!("WHEN {} THEN {}", branch[0], branch[1]));
                let last = &args[args.len() - 1];
                let is_null = last.constant.as_ref().is_some_and(|value| value.is_null());
                let otherwise = if is_null { String::new() } else { format!(" ELSE {last}") };
                Sql::atom(format!("CASE {}{otherwise} END", list(branches, " ")), ty)
            }
            Eq => compare(&args[0], "="),
            Ne => compare(&args[0], "<>"),
            Lt => compare(&self.ordered(&args[0]), "<"),
            Le => compare(&self.ordered(&args[0]), "<="),
            Gt => compare(&self.ordered(&args[0]), ">"),
            Ge => compare(&self.ordered(&args[0]), ">="),
            In if args.len() == 1 => comparison(format!("{0} <> {0}", args[0].at(Level::Sum))),
            In => comparison(format!("{} IN ({})", args[0].at(Level::Sum), list(&args[1..], ", "))),
            Least | Greatest => self.extreme(prim == Least, ty, args),
            Cast => self.cast(&args[0], ty)?,
            Concat => Sql::new(list(each(Level::Atom), " || "), ty, Level::Sum),
            Like => comparison(self.like(&args[0], &args[1])),
            Replace if self == Sqlite && args[2].constant_text().is_none() => Sql::atom(
                format!("CASE WHEN {} IS NOT NULL THEN {} END", args[2].at(Level::Sum), function("replace")),
                ty,
            ),
            Replace => function("replace"),
            Substr => Sql::atom(self.substring(&args[0], &args[1], args.get(2)), ty),
            Add => self.operation("+", ty, &args[0], &args[1]),
            Sub => self.operation("-", ty, &args[0], &args[1]),
            Mul => self.operation("*", ty, &args[0], &args[1]),
            Div => self.quotient(&args[0], &args[1])?,
            Rem => self.remainder(ty, &args[0], &args[1])?,
            Neg => Sql::new(format!("-{}", args[0].at(Level::Atom)), ty, Level::Signed),
            Round(digits) => self.round(&args[0], digits, ty)?,
            Floor | Ceil => self.whole_number(prim == Floor, &args[0], ty),
            Trunc(period) => Sql::atom(self.trunc(period, &args[0]), ty),
            Epoch => Sql::atom(self.epoch(&args[0]), ty),
            AddMonths => Sql::atom(self.later(Step::Month, &args[0], &args[1]), ty),
            AddDays => Sql::atom(self.later(Step::Day, &args[0], &args[1]), ty),
            AddSeconds => Sql::atom(self.later(Step::Second, &args[0], &args[1]), ty),
            ordinary_function!() => Sql::atom(self.by_template(prim, args)?, ty),
        })
    }

    fn by_template(self, prim: Prim, args: &[Sql]) -> Said<String> {
        let signature = &prim.entry().signature;
        let spellings = &prim.entry().spellings;
        let argument = |index: usize, place: Place| match place {
            Place::Enclosed => args[index].to_string(),
            Place::Operand => args[index].at(Level::Atom),
            Place::MachineInteger => self.small(&args[index]),
        };
        let call = template::spell(spellings.sql(self), signature, args.len(), argument)?;
        let Some(check) = spellings.domain_check.filter(|check| check.needed_by.contains(&self)) else {
            return Ok(call);
        };
        let outside = template::fill(check.outside, signature, args.len(), argument);
        let refusal = self.raise(&format!("'{} is not defined for this value'", signature.name));
        Ok(format!("CASE WHEN {outside} THEN {refusal} ELSE {call} END"))
    }

    /// An expression that stops the statement with a message. PostgreSQL needs none.
    pub(super) fn raise(self, message: &str) -> String {
        match self {
            // SQLite has no such function, but it quotes a JSON path that it cannot read.
            Sqlite => format!("json_extract('{{}}', {message})"),
            Spark => format!("raise_error({message})"),
            DuckDb | Postgres => format!("error({message})"),
        }
    }

    /// An argument of a function that takes a machine integer.
    pub(super) fn small(self, number: &Sql) -> String {
        let is_small = number.whole_number().is_some_and(|number| i32::try_from(number).is_ok());
        if is_small || self == Sqlite { number.at(Level::Atom) } else { format!("CAST({number} AS INTEGER)") }
    }

    fn extreme(self, least: bool, ty: Type, args: &[Sql]) -> Sql {
        if self != Sqlite {
            let args = list(args.iter().map(|arg| self.ordered(arg)), ", ");
            return Sql::atom(format!("{}({args})", if least { "least" } else { "greatest" }), ty);
        }
        // SQLite's give null if any argument is null, so each null borrows the next value.
        let rotated = |first: usize| format!("coalesce({})", list(args[first..].iter().chain(&args[..first]), ", "));
        Sql::atom(format!("{}({})", if least { "min" } else { "max" }, list((0..args.len()).map(rotated), ", ")), ty)
    }

    fn like(self, text: &Sql, pattern: &Sql) -> String {
        let (operator, changes): (&str, &[(&str, &str)]) = match self {
            // SQLite's LIKE ignores letter case.
            Sqlite => ("GLOB", &[("[", "[[]"), ("*", "[*]"), ("?", "[?]"), ("%", "*"), ("_", "?")]),
            Postgres | Spark => ("LIKE", &[("\\", "\\\\")]),
            DuckDb => ("LIKE", &[]),
        };
        let pattern = match pattern.constant_text() {
            Some(known) => {
                self.string(&changes.iter().fold(known.to_string(), |all, (from, to)| all.replace(from, to)))
            }
            None => changes.iter().fold(pattern.at(Level::Atom), |all, (from, to)| {
                format!("replace({all}, {}, {})", self.string(from), self.string(to))
            }),
        };
        format!("{} {operator} {pattern}", text.at(Level::Atom))
    }

    /// Only PostgreSQL agrees that places before the first hold nothing; the others count them from the end.
    fn substring(self, text: &Sql, start: &Sql, length: Option<&Sql>) -> String {
        let from = self.small(start);
        let count = length.map(|length| self.small(length));
        let at_least = |number: &Sql, least: i128| number.whole_number().is_some_and(|number| number >= least);
        if self == Postgres || (at_least(start, 1) && length.is_none_or(|length| at_least(length, 0))) {
            return format!("substr({text}, {})", list([from].into_iter().chain(count), ", "));
        }
        let first = format!("CASE WHEN {from} < 1 THEN 1 ELSE {from} END");
        let Some(count) = count else { return format!("substr({text}, {first})") };
        let refusal = self.raise("'substr cannot take a negative length'");
        format!(
            "substr({text}, {first}, CASE WHEN {count} < 0 THEN {refusal} WHEN {from} + {count} < 1 THEN 0 \
             WHEN {from} < 1 THEN {from} + {count} - 1 ELSE {count} END)"
        )
    }
}

/// SQLite's own functions know only ASCII, so any other text is walked a letter at a time through a table.
pub fn recase_in_plain_sqlite(upper: bool, text: &Sql) -> Sql {
    let counterpart = |letter: char| {
        let others: Vec<char> = if upper { letter.to_uppercase().collect() } else { letter.to_lowercase().collect() };
        (others.len() == 1 && others[0] != letter).then(|| (letter, others[0]))
    };
    let (from, to): (String, String) = ('\u{80}'..='\u{1ffff}').filter_map(counterpart).unzip();
    let (function, start) =
        if upper { ("upper", format!("replace({text}, 'ß', 'SS')")) } else { ("lower", text.to_string()) };
    let letter =
        format!("coalesce(substr('{to}', nullif(instr('{from}', substr(rest, 1, 1)), 0), 1), substr(rest, 1, 1))");
    let walk = format!(
        "WITH RECURSIVE walk(done, rest) AS (SELECT '', {start} UNION ALL SELECT done || {letter}, substr(rest, 2) \
         FROM walk WHERE rest <> '') SELECT done FROM walk WHERE rest = ''"
    );
    let text = format!("{function}(CASE WHEN {} GLOB '*[^ -~]*' THEN ({walk}) ELSE {text} END)", text.at(Level::Atom));
    Sql::atom(text, Type::Text)
}
