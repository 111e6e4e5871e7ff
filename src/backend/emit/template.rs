//! Fills in the templates of the table of functions. `term/function/spelling.rs` describes their notation.

use super::{Said, Unsaid};
use crate::term::function::Spelling;
use crate::term::{Occurs, Signature};

/// How an argument must be written at its place in a template.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// Between brackets or commas, where it needs no brackets of its own.
    Enclosed,
    Operand,
    MachineInteger,
}

/// A call with `count` arguments, each of which `argument` writes.
pub fn spell(
    spelling: Spelling,
    signature: &Signature,
    count: usize,
    argument: impl Fn(usize, Place) -> String,
) -> Said<String> {
    match spelling {
        Spelling::SameName => Ok(fill(&format!("{}({{*}})", signature.name), signature, count, argument)),
        Spelling::Template(template) => Ok(fill(template, signature, count, argument)),
        Spelling::Missing => Err(Unsaid::new(format!("`{}`", signature.name))),
    }
}

/// Panics on a malformed template. A test fills in every one that the table has.
pub fn fill(template: &str, signature: &Signature, count: usize, argument: impl Fn(usize, Place) -> String) -> String {
    let mut text = String::new();
    let mut rest = template;
    while let Some(start) = rest.find(['{', '}']) {
        text.push_str(&rest[..start]);
        rest = &rest[start..];
        if rest.starts_with("{{") || rest.starts_with("}}") {
            text.push_str(&rest[..1]);
            rest = &rest[2..];
            continue;
        }
        let (hole, after) = rest[1..].split_once('}').expect("a template closes its braces");
        let (comma, hole) = hole.strip_prefix(", ").map_or(("", hole), |name| (", ", name));
        let is_opened = !comma.is_empty() || ["(", ", ", " FROM "].iter().any(|word| text.ends_with(word));
        let is_closed = [")", ",", "{,", " AS "].iter().any(|word| after.starts_with(word));
        let (name, place) = match hole.strip_suffix(":int") {
            Some(name) => (name, Place::MachineInteger),
            None if is_opened && is_closed => (hole, Place::Enclosed),
            None => (hole, Place::Operand),
        };
        let arguments: Vec<String> = indexes_of(name, signature, count).map(|index| argument(index, place)).collect();
        if !arguments.is_empty() {
            text.push_str(comma);
            text.push_str(&arguments.join(", "));
        }
        rest = after;
    }
    text + rest
}

/// The arguments that a name stands for, in a call that has `count`.
fn indexes_of(name: &str, signature: &Signature, count: usize) -> std::ops::Range<usize> {
    if name == "*" {
        return 0..count;
    }
    let index = signature.parameters.iter().position(|parameter| parameter.name == name);
    let index = index.unwrap_or_else(|| panic!("`{}` has no parameter `{name}`", signature.name));
    match signature.parameters[index].occurs {
        Occurs::Once | Occurs::Optional => index..count.min(index + 1),
        Occurs::Repeated => index..count,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::term::Prim;
    use crate::term::function::Dialect;

    fn marked(index: usize, place: Place) -> String {
        match place {
            Place::Enclosed => format!("a{index}"),
            Place::Operand => format!("(a{index})"),
            Place::MachineInteger => format!("int(a{index})"),
        }
    }

    fn filled(template: &str, prim: Prim, count: usize) -> String {
        fill(template, &prim.entry().signature, count, marked)
    }

    #[test]
    fn only_operands_get_brackets() {
        assert_eq!(filled("f({base}, {exponent} + 1)", Prim::Power, 2), "f(a0, (a1) + 1)");
        assert_eq!(filled("CAST({base} AS TEXT)", Prim::Power, 2), "CAST(a0 AS TEXT)");
        assert_eq!(filled("f('{{}}', {base})", Prim::Power, 2), "f('{}', a0)");
    }

    #[test]
    fn optional_and_repeated_arguments_bring_their_commas() {
        let template = "f({text}, {start:int}{, length:int})";
        assert_eq!(filled(template, Prim::Substr, 2), "f(a0, int(a1))");
        assert_eq!(filled(template, Prim::Substr, 3), "f(a0, int(a1), int(a2))");
        assert_eq!(filled("f({x}{, y})", Prim::Coalesce, 1), "f(a0)");
        assert_eq!(filled("f({x}{, y})", Prim::Coalesce, 3), "f(a0, a1, a2)");
    }

    #[test]
    fn a_missing_function_is_named() {
        let refusal = spell(Spelling::Missing, &Prim::IsoWeek.entry().signature, 1, marked).err().unwrap();
        assert_eq!(refusal.what, "`iso_week`");
    }

    /// Whether no space lies outside all brackets and `CASE`s.
    fn is_one_operand(text: &str) -> bool {
        let mut depth = 0;
        text.replace("CASE ", "(").replace(" END", ")").chars().all(|c| {
            depth += i32::from(c == '(') - i32::from(c == ')');
            c != ' ' || depth > 0
        })
    }

    #[test]
    fn every_template_of_the_table_gives_one_operand() {
        for prim in Prim::all() {
            let signature = &prim.entry().signature;
            let spellings = &prim.entry().spellings;
            for count in *signature.arity().start()..=signature.parameters.len() {
                for spelling in Dialect::ALL.map(|dialect| spellings.sql(dialect)).into_iter().chain([spellings.sparql])
                {
                    if let Ok(text) = spell(spelling, signature, count, marked) {
                        assert!(is_one_operand(&text) && !text.contains(", )"), "{prim:?} gives {text}");
                    }
                }
                if let Some(check) = spellings.domain_check {
                    assert!(filled(check.outside, prim, count).contains("(a"), "{prim:?} tests no argument");
                }
            }
        }
    }
}
