//! Scalar operations in SPARQL. Null is an unbound variable, whose error spreads just as null does.

use super::vocabulary::{lexical, string};
use super::{NOTHING, NULL};
use crate::backend::emit::{Said, Unsaid, template};
use crate::base::value::{Type, Value};
use crate::term::function::ordinary_function;
use crate::term::{Period, Prim};

/// An expression that needs no brackets.
#[derive(Clone)]
pub struct Operand {
    pub text: String,
    pub ty: Type,
    pub constant: Option<Value>,
}

pub fn literal(value: &Value) -> String {
    // SPARQL reads `\u` before it reads quotes, so a backslash must never stand before that letter.
    let text_of = |text: &str| match text.contains("\\u") || text.contains("\\U") {
        true => format!("CONCAT({})", text.split_inclusive('\\').map(string).collect::<Vec<_>>().join(", ")),
        false => string(text),
    };
    match lexical(value) {
        None => NOTHING.to_string(),
        Some((text, None)) => text_of(&text),
        Some((text, Some("boolean" | "integer"))) if !text.starts_with('-') => text,
        Some((text, Some("decimal"))) if text.contains('.') && !text.starts_with('-') => text,
        Some((text, Some(ty))) => format!("\"{text}\"^^xsd:{ty}"),
    }
}

pub fn call(prim: Prim, ty: Type, args: &[Operand]) -> Said<String> {
    use Prim::*;
    let texts: Vec<&str> = args.iter().map(|arg| arg.text.as_str()).collect();
    let a = texts[0];
    let b = texts[texts.len().min(2) - 1];
    let infix = |sign: &str| format!("({})", texts.join(&format!(" {sign} ")));
    let function = |name: &str| format!("{name}({})", texts.join(", "));
    let start_of = |month: String| format!("xsd:date(CONCAT(SUBSTR(STR({a}), 1, 5), {month}, \"-01\"))");
    Ok(match prim {
        And => infix("&&"),
        Or => infix("||"),
        Not => format!("(!{a})"),
        IsNull if a.starts_with('?') => format!("(!BOUND({a}))"),
        IsNull => format!("isIRI(COALESCE({a}, {NULL}))"),
        Case => texts.chunks_exact(2).rev().fold(texts[texts.len() - 1].to_string(), |otherwise, branch| {
            format!("IF(COALESCE({}, false), {}, {otherwise})", branch[0], branch[1])
        }),
        Lt | Le | Gt | Ge if args[0].ty == Type::Bool => {
            let as_number = |arg: &Operand| Operand { text: cast(arg, Type::Int), ty: Type::Int, constant: None };
            call(prim, ty, &args.iter().map(as_number).collect::<Vec<_>>())?
        }
        Eq => infix("="),
        Ne => infix("!="),
        Lt => infix("<"),
        Le => infix("<="),
        Gt => infix(">"),
        Ge => infix(">="),
        In => format!("({a} IN ({}))", texts[1..].join(", ")),
        Add => infix("+"),
        Sub => infix("-"),
        Mul => infix("*"),
        Div => format!("IF({b} = 0, {NOTHING}, {} / {})", cast(&args[0], ty), cast(&args[1], ty)),
        Rem => format!("IF(ABS({a}) < ABS({b}), {a}, {a} - ({b} * xsd:integer({a} / {b})))"),
        Neg => format!("(-{a})"),
        Floor | Ceil => as_type(function(if prim == Floor { "FLOOR" } else { "CEIL" }), ty),
        Round(digits) if ty == Type::Float => format!("COALESCE({}, {a})", as_type(rounded(&printed(a), digits), ty)),
        Round(digits) => as_type(rounded(a, digits), ty),
        Cast => cast(&args[0], ty),
        Least | Greatest => {
            let sign = if prim == Least { "<" } else { ">" };
            let better = |best: String, next: &&str| {
                format!("COALESCE(IF({next} {sign} {best}, {next}, {best}), {best}, {next})")
            };
            texts[1..].iter().try_fold(a.to_string(), |best, next| {
                crate::backend::emit::within_limit(&best).map(|()| better(best, next))
            })?
        }
        Concat => function("CONCAT"),
        ConcatWs => {
            let parts: Vec<String> =
                texts[1..].iter().map(|part| format!("COALESCE(CONCAT({a}, {part}), \"\")")).collect();
            format!("SUBSTR(CONCAT({}), STRLEN({a}) + 1)", parts.join(", "))
        }
        Trim if args.len() == 1 => format!("REPLACE({a}, \"^ +| +$\", \"\")"),
        Trim | Ltrim | Rtrim | Substring | TryCast => return Err(Unsaid::new(format!("this `{}`", prim.name()))),
        Like => {
            let pattern = escaped(known_text(&args[1], "`like` with a computed pattern")?);
            let pattern = format!("^{}$", pattern.replace('%', ".*").replace('_', "."));
            format!("REGEX({a}, {}, \"s\")", literal(&Value::text(&pattern)))
        }
        Replace => {
            let what = "`replace` with computed texts";
            let from = known_text(&args[1], what)?;
            let to = known_text(&args[2], what)?;
            // Engines disagree on how these are escaped.
            if to.contains(['\\', '$']) {
                return Err(Unsaid::new("`replace` by a text with a backslash or a dollar sign"));
            }
            let [from_text, to_text] = [&escaped(from), to].map(|text| literal(&Value::text(text)));
            if from.is_empty() { a.to_string() } else { format!("REPLACE({a}, {from_text}, {to_text})") }
        }
        Substr if args[1].constant.as_ref().and_then(Value::units).is_some_and(|start| start > 0) => function("SUBSTR"),
        Substr => {
            let length =
                |count: &&str| format!(", IF({b} > 0, {count}, IF(({b} + {count}) > 0, ({b} + {count}) - 1, 0))");
            format!("SUBSTR({a}, IF({b} > 0, {b}, 1){})", texts.get(2).map(length).unwrap_or_default())
        }
        Trunc(Period::Day) => cast(&args[0], Type::Date),
        Trunc(Period::Month) => start_of(format!("SUBSTR(STR({a}), 6, 2)")),
        Trunc(Period::Quarter) => {
            let quarter = call(Quarter, Type::Int, args)?;
            start_of(format!("SUBSTR(\"01040710\", (2 * {quarter}) - 1, 2)"))
        }
        Trunc(Period::Year) => start_of("\"01\"".to_string()),
        Trunc(Period::Week) => return Err(Unsaid::new("anything about weeks")),
        AddMonths | AddDays | AddSeconds | Epoch => return Err(Unsaid::new("arithmetic on dates")),
        ordinary_function!() => {
            let entry = prim.entry();
            template::spell(entry.spellings.sparql, &entry.signature, args.len(), |index, _| texts[index].to_string())?
        }
    })
}

fn known_text<'a>(operand: &'a Operand, otherwise: &str) -> Said<&'a str> {
    if let Some(Value::Text(text)) = &operand.constant { Ok(text) } else { Err(Unsaid::new(otherwise)) }
}

/// A regular expression that matches just this text.
fn escaped(text: &str) -> String {
    text.chars().flat_map(|c| r"\.?*+{}()[]^$|".contains(c).then_some('\\').into_iter().chain([c])).collect()
}

/// A float as the decimal that it is printed as, so that 1.005 rounds to 1.01.
fn printed(float: &str) -> String {
    format!("COALESCE(xsd:decimal(STR({float})), xsd:decimal({float}))")
}

/// SPARQL's own `ROUND` takes halves up, not away from zero.
fn rounded(value: &str, digits: i8) -> String {
    let power = format!("1{}", "0".repeat(digits.unsigned_abs().into()));
    let (there, back) = if digits < 0 { ("/", "*") } else { ("*", "/") };
    format!("(IF({value} < 0, -1, 1) * (FLOOR((ABS({value}) {there} {power}) + 0.5) {back} {power}))")
}

/// Look-ups match terms, so equal numbers must have one type.
fn as_type(number: String, ty: Type) -> String {
    match ty {
        Type::Int => format!("xsd:integer({number})"),
        Type::Decimal(_) => format!("xsd:decimal({number})"),
        _ => format!("xsd:double({number})"),
    }
}

fn cast(value: &Operand, to: Type) -> String {
    let text = &value.text;
    let from = value.ty;
    match (from, to) {
        _ if from == to => text.clone(),
        (Type::Float | Type::Precise, Type::Float | Type::Precise) => text.clone(),
        (Type::Timestamp, Type::Text) => format!("REPLACE(STR({text}), \"T\", \" \")"),
        (Type::Decimal(scale @ 1..), Type::Text) => {
            let zeros = "0".repeat(scale.into());
            let places = format!("SUBSTR(CONCAT(STRAFTER(STR({text}), \".\"), \"{zeros}\"), 1, {scale})");
            format!("CONCAT(STRBEFORE(CONCAT(STR({text}), \".\"), \".\"), \".\", {places})")
        }
        (_, Type::Text) => format!("STR({text})"),
        (_, Type::Bool) => format!("xsd:boolean({text})"),
        (_, Type::Date) => format!("xsd:date(SUBSTR(STR({text}), 1, 10))"),
        (_, Type::Timestamp) => {
            format!(
                "COALESCE(xsd:dateTime(REPLACE(STR({text}), \" \", \"T\")), xsd:dateTime(CONCAT(STR({text}), \"T00:00:00\")))"
            )
        }
        (Type::Text, Type::Int | Type::Decimal(_)) => {
            as_type(rounded(&format!("xsd:decimal({text})"), to.scale() as i8), to)
        }
        (Type::Float, Type::Int | Type::Decimal(_)) => as_type(rounded(&printed(text), to.scale() as i8), to),
        _ if to.is_exact() && from.scale() > to.scale() => as_type(rounded(text, to.scale() as i8), to),
        _ => as_type(text.clone(), to),
    }
}
