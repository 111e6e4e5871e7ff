//! Finds the name that a misspelling meant.
//!
//! A name that is merely near is often another thing, as `max_price` is to `min_price`, and whoever takes the offer
//! gets a wrong answer. So only what a slip of the keys explains is offered, and only if it has no rival.

use strsim::osa_distance;

/// The one candidate of which `name` is a slip of the keys.
pub fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let typed = words(name);
    let is_of_like_length =
        |candidate: &&str| candidate.len() <= 2 * name.len() + 2 && name.len() <= 2 * candidate.len() + 2;
    let others = candidates.into_iter().filter(|candidate| *candidate != name).filter(is_of_like_length);
    let mut near: Vec<(usize, &str)> =
        others.filter_map(|candidate| Some((slips(&typed, &words(candidate))?, candidate))).collect();
    near.sort_unstable();
    near.dedup();
    match near[..] {
        [(least, _), (next, _), ..] if least == next => None,
        _ => near.first().map(|(_, candidate)| *candidate),
    }
}

/// In lower case. A word ends at a sign, and before a capital that follows a small letter.
fn words(name: &str) -> Vec<String> {
    let mut words = Vec::new();
    for part in name.split(|c: char| !c.is_alphanumeric()) {
        let letters: Vec<char> = part.chars().collect();
        let runs = letters.chunk_by(|a, b| !(a.is_lowercase() && b.is_uppercase()));
        words.extend(runs.map(|run| String::from_iter(run).to_lowercase()));
    }
    words
}

/// How many slips turn one name into the other, if they are few enough.
fn slips(typed: &[String], meant: &[String]) -> Option<usize> {
    let whole = slips_in_word(&typed.concat(), &meant.concat())?;
    if whole == 0 || typed.len() != meant.len() {
        return (whole <= 1).then_some(whole);
    }
    typed.iter().zip(meant).map(|(typed, meant)| slips_in_word(typed, meant)).sum()
}

fn slips_in_word(typed: &str, meant: &str) -> Option<usize> {
    let sorted = |word: &str| {
        let mut letters: Vec<char> = word.chars().collect();
        letters.sort_unstable();
        letters
    };
    let digits = |word: &str| word.chars().filter(char::is_ascii_digit).collect::<String>();
    let [typed_length, meant_length] = [typed, meant].map(|word| word.chars().count());
    let allowed = match typed_length.min(meant_length) {
        _ if digits(typed) != digits(meant) => 0,
        0..=2 => 0,
        // One other letter makes another short word, as with `date` and `rate`.
        3..=4 if typed_length == meant_length && sorted(typed) != sorted(meant) => 0,
        3..=8 => 1,
        _ => 2,
    };
    Some(osa_distance(typed, meant)).filter(|distance| *distance <= allowed)
}

#[cfg(test)]
mod tests {
    use super::closest;

    #[test]
    fn a_slip_of_the_keys_is_mended() {
        for (typed, meant) in
            [("Regoin", "Region"), ("Qyt", "Qty"), ("unit price", "UnitPrice"), ("ship_dte", "ship_date"), ("q", "Q")]
        {
            assert_eq!(closest(typed, [meant, "Other"]), Some(meant));
        }
    }

    #[test]
    fn another_thing_is_not_offered() {
        for (typed, other) in [
            ("min_price", "max_price"),
            ("sales_2023", "sales_2024"),
            ("ShipRate", "ShipDate"),
            ("ws_quantity", "ss_quantity"),
            ("inactive", "active"),
            ("imports", "exports"),
            ("HR", "H"),
        ] {
            assert_eq!(closest(typed, [other]), None, "{typed}");
        }
        assert_eq!(closest("xtrim", ["ltrim", "rtrim"]), None);
    }
}
