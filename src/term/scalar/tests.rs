use super::{Like, apply};
use crate::base::value::{MAX_EXACT, Type, Value};
use crate::term::{Period, Prim};

fn shown(prim: Prim, ty: Type, args: &[Value]) -> String {
    apply(prim, ty, args).map_or_else(|fault| fault.message, |value| value.to_string())
}

fn read(text: &str, ty: Type) -> Value {
    apply(Prim::Cast, ty, &[Value::text(text)]).unwrap()
}

#[test]
fn halves_round_away_from_zero() {
    assert_eq!(shown(Prim::Round(1), Type::Decimal(1), &[read("-2.25", Type::Decimal(2))]), "-2.3");
    assert_eq!(shown(Prim::Round(-2), Type::Int, &[Value::Int(1250)]), "1300");
    assert_eq!(shown(Prim::Round(-100), Type::Int, &[Value::Int(MAX_EXACT)]), "0");
    assert_eq!(shown(Prim::Round(2), Type::Float, &[Value::Float(1.005)]), "1.01");
    assert_eq!(shown(Prim::Round(0), Type::Float, &[Value::Float(-2.5)]), "-3.0");
    assert_eq!(shown(Prim::Round(2), Type::Float, &[Value::Float(1e300)]), "1e300");
    assert_eq!(shown(Prim::Ceil, Type::Int, &[read("-2.25", Type::Decimal(2))]), "-2");
    assert_eq!(read(" -0.125 ", Type::Decimal(2)).to_string(), "-0.13");
}

#[test]
fn overflows_and_bad_casts_are_faults() {
    assert!(shown(Prim::Add, Type::Int, &[Value::Int(MAX_EXACT), Value::Int(1)]).starts_with("overflow"));
    assert!(shown(Prim::Mul, Type::Float, &[Value::Float(1e200), Value::Float(1e200)]).starts_with("overflow"));
    assert!(shown(Prim::Cast, Type::Int, &[Value::Float(1e39)]).starts_with("overflow"));
    for text in ["1_0", "", "-", ".", "1e", "x"] {
        assert_eq!(shown(Prim::Cast, Type::Int, &[Value::text(text)]), format!("cannot cast \"{text}\" to int"));
    }
    assert_eq!(shown(Prim::Div, Type::Float, &[Value::Int(1), Value::Int(0)]), "null");
}

#[test]
fn logic_has_three_values() {
    assert_eq!(shown(Prim::And, Type::Bool, &[Value::Null, Value::Bool(false)]), "false");
    assert_eq!(shown(Prim::Or, Type::Bool, &[Value::Null, Value::Bool(false)]), "null");
    assert_eq!(shown(Prim::In, Type::Bool, &[Value::Int(1), Value::Null, Value::Int(2)]), "null");
    assert_eq!(shown(Prim::In, Type::Bool, &[Value::Int(2), Value::Null, Value::Int(2)]), "true");
}

#[test]
fn dates_follow_the_calendar() {
    let moment = read("2024-01-31 09:30", Type::Timestamp);
    assert_eq!(shown(Prim::AddMonths, Type::Timestamp, &[moment.clone(), Value::Int(1)]), "2024-02-29 09:30:00");
    assert_eq!(shown(Prim::AddSeconds, Type::Timestamp, &[moment.clone(), Value::Int(-36000)]), "2024-01-30 23:30:00");
    assert_eq!(shown(Prim::Trunc(Period::Week), Type::Date, &[moment]), "2024-01-29");
}

#[test]
fn substr_counts_characters() {
    assert_eq!(shown(Prim::Substr, Type::Text, &[Value::text("déjà"), Value::Int(2), Value::Int(2)]), "éj");
    assert_eq!(shown(Prim::Substr, Type::Text, &[Value::text("déjà"), Value::Int(0), Value::Int(2)]), "d");
}

#[test]
fn like_agrees_with_its_definition_on_every_short_pattern() {
    fn defined(pattern: &[char], text: &[char]) -> bool {
        match pattern {
            [] => text.is_empty(),
            ['%', rest @ ..] => (0..=text.len()).any(|skipped| defined(rest, &text[skipped..])),
            [c, rest @ ..] => text.first().is_some_and(|first| *c == '_' || c == first) && defined(rest, &text[1..]),
        }
    }
    fn words(letters: &[char], longest: u32) -> Vec<Vec<char>> {
        let base = letters.len();
        let word = |len, number: usize| (0..len).map(|place| letters[number / base.pow(place) % base]).collect();
        (0..=longest).flat_map(|len| (0..base.pow(len)).map(move |number| word(len, number))).collect()
    }
    let texts = words(&['a', 'é'], 4);
    for pattern in words(&['a', 'é', '%', '_'], 5) {
        let like = Like::new(&String::from_iter(&pattern));
        for text in &texts {
            assert_eq!(
                like.matches(String::from_iter(text).as_bytes()),
                defined(&pattern, text),
                "{pattern:?} {text:?}"
            );
        }
    }
}
