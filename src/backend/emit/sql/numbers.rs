//! Arithmetic and casts in each dialect.

use super::Dialect::{self, DuckDb, Postgres, Spark, Sqlite};
use super::text::{Level, Sql};
use crate::backend::emit::{Said, Unsaid};
use crate::base::value::{Type, Value};
use crate::term::Prim;
use crate::term::scalar;

/// When a result would pass 38 digits, Spark gives up the places beyond this many.
const SPARK_SAFE_SCALE: u8 = 6;

/// With more places than this, everyday sums would pass 64 bits.
pub const NARROW_SCALE: u8 = 6;

fn ten_to(power: u8) -> i128 {
    10_i128.pow(power.into())
}

fn infix(left: &Sql, sign: &str, right: &Sql, ty: Type) -> Sql {
    let (level, tighter) =
        if matches!(sign, "+" | "-") { (Level::Sum, Level::Product) } else { (Level::Product, Level::Atom) };
    let is_wide = left.is_wide || right.is_wide;
    Sql { is_wide, ..Sql::new(format!("{} {sign} {}", left.at(level), right.at(tighter)), ty, level) }
}

impl Dialect {
    /// A sum, a difference or a product.
    pub(super) fn operation(self, sign: &str, ty: Type, left: &Sql, right: &Sql) -> Sql {
        let [left, right] = self.with_room(sign == "*", ty, left, right);
        infix(&left, sign, &right, ty)
    }

    pub(super) fn quotient(self, dividend: &Sql, divisor: &Sql) -> Said<Sql> {
        let dividend = self.cast(dividend, Type::Float)?;
        let divisor = self.cast(divisor, Type::Float)?;
        Ok(infix(&dividend, "/", &nonzero(&divisor), Type::Float))
    }

    pub(super) fn remainder(self, ty: Type, dividend: &Sql, divisor: &Sql) -> Said<Sql> {
        match (ty, self) {
            (Type::Float, Postgres) => Err(Unsaid::new("the remainder of a float")),
            (Type::Float, Sqlite) => Ok(Sql::atom(format!("mod({dividend}, {divisor})"), ty)),
            _ => Ok(infix(dividend, "%", &nonzero(divisor), ty)),
        }
    }

    pub(super) fn round(self, value: &Sql, digits: i8, ty: Type) -> Said<Sql> {
        if value.ty == Type::Float {
            Ok(self.round_float(value, digits))
        } else if i16::from(digits) >= value.ty.scale().into() {
            self.cast(value, ty)
        } else {
            self.round_exact(value, digits, ty)
        }
    }

    /// `floor` if it `goes_down`, and otherwise `ceil`.
    pub(super) fn whole_number(self, goes_down: bool, value: &Sql, ty: Type) -> Sql {
        if value.ty.is_exact() && value.ty.scale() == 0 {
            return value.typed(ty);
        }
        if value.ty.is_exact() && self == Sqlite {
            let units = value.at(Level::Atom);
            let one = ten_to(value.ty.scale());
            let step = if goes_down { format!("- ({units} % {one} < 0)") } else { format!("+ ({units} % {one} > 0)") };
            return Sql::new(format!("{units} / {one} {step}"), ty, Level::Sum);
        }
        let call = Sql::atom(format!("{}({value})", if goes_down { "floor" } else { "ceil" }), ty);
        if ty == Type::Float && self == Spark {
            // Spark's give a 64-bit integer. Larger floats are whole already.
            let whole = self.plain_cast(&call, ty);
            return Sql::atom(format!("CASE WHEN abs({value}) < 1e18 THEN {whole} ELSE {value} END"), ty);
        }
        call
    }

    /// Operands in types whose result neither overflows early nor loses a digit.
    fn with_room(self, is_product: bool, ty: Type, left: &Sql, right: &Sql) -> [Sql; 2] {
        let sized = |value: &Sql, digits: u8| {
            let scale = value.ty.scale();
            Sql::atom(format!("CAST({value} AS DECIMAL({}, {scale}))", digits.max(scale)), value.ty)
        };
        if self == Spark && ty.scale() > SPARK_SAFE_SCALE {
            let spare = 37_u8.saturating_sub(ty.scale());
            let shares = [left.ty.scale() + spare.div_ceil(2), right.ty.scale() + spare / 2];
            let [left_digits, right_digits] = if is_product { shares } else { [37, 37] };
            return [sized(left, left_digits), sized(right, right_digits)];
        }
        let is_cramped = match self {
            Sqlite => false,
            DuckDb => ty == Type::Int || (ty.is_exact() && is_product),
            Postgres | Spark => ty == Type::Int,
        };
        let is_cramped = is_cramped && !left.is_wide && !right.is_wide;
        [if is_cramped { self.plain_cast(left, left.ty) } else { left.clone() }, right.clone()]
    }

    /// The least value of a narrow integer column has no opposite in the column's type.
    pub(super) fn with_room_for_sign(self, value: &Sql) -> Sql {
        let is_cramped = self != Sqlite && value.ty == Type::Int && !value.is_wide && value.constant.is_none();
        if is_cramped { self.plain_cast(value, value.ty) } else { value.clone() }
    }

    /// Rounds the number as it is printed, so that 1.005 gives 1.01.
    fn round_float(self, value: &Sql, digits: i8) -> Sql {
        let text = match self {
            Postgres => format!("CAST(round(CAST(CAST({value} AS TEXT) AS NUMERIC), {digits}) AS DOUBLE PRECISION)"),
            DuckDb if digits < 18 => format!(
                "coalesce(CAST(round(TRY_CAST(CAST({value} AS TEXT) AS DECIMAL(38, 20)), {digits}) AS DOUBLE), \
                 round({value}, {digits}))"
            ),
            Sqlite => {
                let (there, back) = if digits < 0 { ("/", "*") } else { ("*", "/") };
                let value = value.at(Level::Product);
                let power = digits.unsigned_abs();
                format!("(round(round({value} {there} 1e{power}, 9)) {back} 1e{power})")
            }
            _ => format!("round({value}, {digits})"),
        };
        Sql::atom(text, Type::Float)
    }

    /// `digits` is fewer than the value has.
    fn round_exact(self, value: &Sql, digits: i8, ty: Type) -> Said<Sql> {
        if self != Sqlite {
            let value = if value.ty == Type::Int { self.plain_cast(value, Type::Decimal(0)) } else { value.clone() };
            let rounded = Sql::atom(format!("round({value}, {digits})"), Type::Decimal(digits.max(0) as u8));
            return self.cast(&rounded, ty);
        }
        let power = |scale: u8| 10_i64.checked_pow((i32::from(scale) - i32::from(digits)).max(0) as u32);
        let (Some(down), Some(up)) = (power(value.ty.scale()), power(ty.scale())) else {
            return Err(Unsaid::new("a rounding by more than 18 digits"));
        };
        let units = value.at(Level::Atom);
        let back = if up == 1 { String::new() } else { format!(" * {up}") };
        Ok(Sql::new(format!("({units} + sign({units}) * {}) / {down}{back}", down / 2), ty, Level::Product))
    }

    pub(super) fn plain_cast(self, value: &Sql, ty: Type) -> Sql {
        Sql { is_wide: ty.is_exact(), ..Sql::atom(format!("CAST({value} AS {})", self.type_name(ty)), ty) }
    }

    pub(super) fn cast(self, value: &Sql, to: Type) -> Said<Sql> {
        use Type::{Bool, Decimal, Float, Int, Precise, Text};
        let folded =
            value.constant.iter().find_map(|known| scalar::apply(Prim::Cast, to, std::slice::from_ref(known)).ok());
        if let Some(known) = folded {
            return self.literal(&known, to);
        }
        let from = value.ty;
        let atom = |text: String| Sql::atom(text, to);
        let scale = to.scale();
        Ok(match (from, to) {
            _ if from == to => value.clone(),
            (Float | Precise, Float | Precise) => value.typed(to),
            (Int | Decimal(_), Int | Decimal(_)) if from.scale() == scale => value.typed(to),
            (_, Text) => self.spelt(value),
            (Text, Bool) => {
                let word = format!("lower(trim({value}))");
                let otherwise =
                    if self == Postgres { format!("CAST({word} AS BOOLEAN)") } else { self.refusal(value, to) };
                atom(format!(
                    "CASE WHEN {word} IN ('true', 't', 'yes', '1') THEN TRUE WHEN {word} IN ('false', 'f', 'no', '0') \
                     THEN FALSE WHEN {word} IS NOT NULL THEN {otherwise} END"
                ))
            }
            (_, Bool) => Sql::new(format!("{} <> 0", value.at(Level::Sum)), to, Level::Comparison),
            (Bool, _) => self.cast(&Sql::atom(format!("CAST({value} AS INTEGER)"), Int), to)?,
            (Decimal(_), Int | Decimal(_)) if from.scale() > scale => self.round_exact(value, scale as i8, to)?,
            _ if self == Sqlite => self.sqlite_cast(value, to)?,
            // Going through its text, a float is rounded as it is printed.
            (Float, Int | Decimal(_)) if self != Spark => self.cast(&self.plain_cast(value, Text), to)?,
            (Text, Int | Decimal(_)) if self == Postgres => {
                atom(format!("round({}, {scale})", self.plain_cast(value, to)))
            }
            (Text, Int) => self.plain_cast(value, Decimal(0)).typed(to),
            _ => self.plain_cast(value, to),
        })
    }

    fn refusal(self, text: &Sql, to: Type) -> String {
        self.raise(&format!("'cannot cast ' || {} || ' to {to}'", text.at(Level::Atom)))
    }

    /// SQLite's own casts never fail: they give 0 or null.
    fn sqlite_cast(self, value: &Sql, to: Type) -> Said<Sql> {
        let atom = |text: String| Sql::atom(text, to);
        let scaled = |by: u8| match by {
            0 => value.typed(to),
            _ => infix(value, "*", &Sql::atom(ten_to(by).to_string(), Type::Int), to),
        };
        let checked = |holds: String, result: &Sql| {
            let given = value.at(Level::Sum);
            let refusal = self.refusal(value, to);
            atom(format!("CASE WHEN {holds} THEN {result} WHEN {given} IS NOT NULL THEN {refusal} END"))
        };
        Ok(match (value.ty, to) {
            (Type::Timestamp, Type::Date) => atom(format!("substr({value}, 1, 10)")),
            (Type::Date, Type::Timestamp) => atom(format!("datetime({value})")),
            (Type::Text, Type::Date | Type::Timestamp) => {
                let moment = sqlite_timestamp(&format!("trim({value})"));
                checked(sqlite_reads(value, to), &self.cast(&moment, to)?)
            }
            (Type::Text, _) => {
                let number = Sql::atom(format!("CAST({value} AS NUMERIC)"), Type::Float);
                let result = if to == Type::Float { self.plain_cast(value, to) } else { self.cast(&number, to)? };
                checked(sqlite_reads(value, to), &result)
            }
            (Type::Float, _) => {
                let units = scaled(to.scale()).at(Level::Sum);
                let refusal = self.raise("'overflow: the number does not fit in 64 bits'");
                atom(format!(
                    "CASE WHEN typeof({units}) = 'integer' THEN {units} WHEN abs({units}) > 9e18 THEN {refusal} \
                     ELSE CAST(round(round({units}, 9)) AS INTEGER) END"
                ))
            }
            (from, Type::Float) if from.scale() == 0 => self.plain_cast(value, to),
            (from, Type::Float) => infix(value, "/", &atom(format!("{}.0", ten_to(from.scale()))), to),
            (from, _) => scaled(to.scale() - from.scale()),
        })
    }

    /// A value as the text that treeq prints.
    fn spelt(self, value: &Sql) -> Sql {
        let plain = |value: &Sql| self.plain_cast(value, Type::Text).text;
        let operand = value.at(Level::Atom);
        let text = match (value.ty, self) {
            (Type::Bool, _) => format!("CASE WHEN {value} THEN 'true' WHEN NOT {operand} THEN 'false' END"),
            (Type::Decimal(scale @ 1..), Sqlite) => {
                let one = ten_to(scale);
                format!(
                    "(CASE WHEN {operand} < 0 THEN '-' ELSE '' END || (abs({value}) / {one}) || '.' \
                     || substr(abs({value}) % {one} + {one}, 2))"
                )
            }
            (Type::Int | Type::Decimal(_), Postgres) => format!("CAST(round({value}, {}) AS TEXT)", value.ty.scale()),
            (Type::Decimal(_), DuckDb | Spark) => plain(&self.plain_cast(value, value.ty)),
            (Type::Float, Postgres) => format!("regexp_replace({}, '^-?[0-9]+$', E'\\\\&.0')", plain(value)),
            (Type::Date, Postgres) => format!("to_char({value}, 'YYYY-MM-DD')"),
            (Type::Timestamp, Postgres) => {
                format!("rtrim(rtrim(to_char({value}, 'YYYY-MM-DD HH24:MI:SS.US'), '0'), '.')")
            }
            _ => plain(value),
        };
        Sql::atom(text, Type::Text)
    }
}

/// The condition that a text spells a moment or a number.
pub fn sqlite_reads(text: &Sql, to: Type) -> String {
    if to.is_number() {
        // The comparison reads the text as a number only if all of it is one.
        format!("CAST({text} AS NUMERIC) = trim({text})")
    } else {
        format!("date(trim({text}), '+0 days') = substr(trim({text}), 1, 10)")
    }
}

/// Any ISO spelling of a moment as the one that treeq prints, so that equal moments are equal texts.
pub fn sqlite_timestamp(text: &str) -> Sql {
    let exact = format!("datetime(substr({text}, 1, 19)) || rtrim(substr({text}, 20, 7), '.0Z')");
    Sql::atom(format!("CASE substr({text}, 20, 1) WHEN '.' THEN {exact} ELSE datetime({text}) END"), Type::Timestamp)
}

/// Adds decimals up as whole numbers of their last digit.
pub fn narrow_sum(input: &Sql) -> String {
    let scale = input.ty.scale();
    let units = format!("{} * {}", input.at(Level::Product), ten_to(scale));
    let unit = Value::from_units(input.ty, 1);
    format!("CAST(sum(CAST({units} AS BIGINT)) AS DECIMAL(19, 0)) * {unit}")
}

fn nonzero(divisor: &Sql) -> Sql {
    match divisor.constant.as_ref().and_then(|value| value.to_f64()) {
        Some(known) if known != 0.0 => divisor.clone(),
        _ => Sql::atom(format!("nullif({divisor}, 0)"), divisor.ty),
    }
}
