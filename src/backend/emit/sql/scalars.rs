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
            TryCast => self.try_cast(&args[0], ty)?,
            Concat => Sql::new(list(each(Level::Atom), " || "), ty, Level::Sum),
            Like => comparison(self.like(&args[0], &args[1])),
            Replace if self == Sqlite && args[2].constant_text().is_none() => Sql::atom(
                format!("CASE WHEN {} IS NOT NULL THEN {} END", args[2].at(Level::Sum), function("replace")),
                ty,
            ),
            Replace => function("replace"),
            Substr => Sql::atom(self.substr(&args[0], &args[1], args.get(2)), ty),
            Substring => Sql::atom(self.substring(&args[0], &args[1], args.get(2)), ty),
            Trim | Ltrim | Rtrim => Sql::atom(self.trim(prim, &args[0], args.get(1)), ty),
            ConcatWs => Sql::atom(self.concat_ws(&args[0], &args[1..]), ty),
            Add => self.operation("+", ty, &args[0], &args[1]),
            Sub => self.operation("-", ty, &args[0], &args[1]),
            Mul => self.operation("*", ty, &args[0], &args[1]),
            Div => self.quotient(&args[0], &args[1])?,
            Rem => self.remainder(ty, &args[0], &args[1])?,
            Neg => Sql::new(format!("-{}", self.with_room_for_sign(&args[0]).at(Level::Atom)), ty, Level::Signed),
            Abs => Sql::atom(self.by_template(prim, &[self.with_room_for_sign(&args[0])])?, ty),
            Round(digits) => self.round(&args[0], digits, ty)?,
            Floor | Ceil => self.whole_number(prim == Floor, &args[0], ty),
            Trunc(period) => Sql::atom(self.trunc(period, &args[0]), ty),
            Epoch => Sql::atom(self.epoch(&args[0]), ty),
            AddMonths => Sql::atom(self.later(Step::Month, &args[0], &args[1]), ty),
            AddDays => Sql::atom(self.later(Step::Day, &args[0], &args[1]), ty),
            AddSeconds => Sql::atom(self.later(Step::Second, &args[0], &args[1]), ty),
            #[allow(unreachable_patterns, reason = "`Abs` is among them")]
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
}
