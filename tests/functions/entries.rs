//! Each entry is complete, and agrees with the others.

use std::collections::BTreeSet;

use serde::Serialize;
use treeq::Type;
use treeq::term::aggregate::{Compound, Method};
use treeq::term::function::Callee;
use treeq::term::{AggOp, Manual, Occurs, Prim, Signature, Written};

fn entries() -> Vec<(&'static Signature, Option<Manual>)> {
    let functions = Callee::all().map(|callee| (callee.signature(), callee.manual()));
    let functions = functions.chain(Compound::all().into_iter().map(|op| (op.signature(), op.manual())));
    functions.chain(AggOp::all().into_iter().map(|op| (&op.entry().signature, op.entry().manual))).collect()
}

/// A variant that holds a constant is saved as an object with one field.
fn saved_name(variant: impl Serialize) -> String {
    match serde_json::to_value(variant).unwrap() {
        serde_json::Value::Object(fields) => fields.keys().next().unwrap().clone(),
        name => name.as_str().unwrap().to_string(),
    }
}

#[test]
fn an_entry_is_saved_under_its_name() {
    for prim in Prim::all() {
        assert_eq!(saved_name(prim), prim.name());
    }
    for op in AggOp::all().into_iter().filter(|op| *op != AggOp::MEDIAN) {
        assert_eq!(saved_name(op), op.name());
    }
}

#[test]
fn the_names_of_format_1_remain() {
    let functions = "and or not is_null case coalesce eq ne lt le gt ge in add sub mul div rem neg abs round cast \
        concat like lower upper length substr year quarter month day trunc variance sqrt ln power floor ceil least \
        greatest trim replace starts_with weekday iso_week iso_year hour minute second add_months add_days \
        add_seconds epoch";
    for name in functions.split(' ') {
        assert!(Prim::named(name).is_some(), "{name}");
    }
    for name in
        "sum min max count count_distinct avg variance stddev quantile total precise_sum precise_squares".split(' ')
    {
        assert!(AggOp::named(name).is_some(), "{name}");
    }
}

#[test]
fn a_name_calls_one_entry() {
    let mut seen = BTreeSet::new();
    for name in entries().into_iter().flat_map(|(signature, _)| signature.call_names()) {
        assert!(seen.insert(name), "`{name}` stands twice");
    }
}

#[test]
fn what_a_query_can_write_is_documented() {
    for (signature, manual) in entries() {
        // `product` works on functions, and docs/language.md has it.
        if signature.written != Written::Never && signature.name != "product" {
            assert!(manual.is_some_and(|manual| !manual.examples.is_empty()), "`{}` has no example", signature.name);
        }
    }
}

#[test]
fn required_parameters_come_first_and_only_the_last_repeats() {
    for (signature, _) in entries() {
        let parameters = signature.parameters;
        assert!(parameters.is_sorted_by_key(|parameter| parameter.occurs != Occurs::Once), "{}", signature.name);
        assert!(parameters.iter().rev().skip(1).all(|other| other.occurs != Occurs::Repeated), "{}", signature.name);
    }
}

#[test]
fn parts_and_merges_are_well_typed() {
    for op in AggOp::all() {
        for measured in [Type::Int, Type::Decimal(2), Type::Float, Type::Text, Type::Bool, Type::Date] {
            let ty = op.result_type(measured);
            if !op.fits(measured, ty) {
                continue;
            }
            match op.method(ty) {
                Method::MergedBy(outer) => assert!(outer.fits(ty, ty), "{op:?} of {measured}"),
                Method::FromParts(parts) => {
                    let types: Vec<Type> = parts.aggregates.iter().map(|part| part.result_type(measured)).collect();
                    assert!(parts.finish.fits(&types, ty), "{op:?} of {measured}");
                    for (part, ty) in parts.aggregates.iter().zip(types) {
                        assert!(part.fits(measured, ty) && !part.is_holistic(), "{part:?} in {op:?} of {measured}");
                    }
                }
                Method::Holistic => {}
            }
        }
    }
}
