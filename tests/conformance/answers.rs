//! Reads `NAME.expected`, and compares its rows with the CSV that a run wrote.

/// `None` is null, which CSV writes as nothing. An empty text is two quotes.
type Row = Vec<Option<String>>;

/// Each query's name and rows.
pub fn parse_expected(text: &str) -> Result<Vec<(&str, Vec<Row>)>, String> {
    let mut sections: Vec<(&str, String)> = Vec::new();
    for line in text.lines() {
        if let Some(query) = line.strip_prefix("== ") {
            sections.push((query, String::new()));
        } else if let Some((_, csv)) = sections.last_mut() {
            csv.push_str(line);
            csv.push('\n');
        }
    }
    if sections.is_empty() {
        return Err("its expected answers have no line `== QUERY`".into());
    }
    Ok(sections.into_iter().map(|(query, csv)| (query, parse_csv(&csv))).collect())
}

/// Every row of `text` ends with a line break.
fn parse_csv(text: &str) -> Vec<Row> {
    let mut rows = Vec::new();
    let mut row = Row::new();
    let mut field: Option<String> = None;
    let mut in_quotes = false;
    let mut characters = text.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '"' if in_quotes && characters.next_if_eq(&'"').is_some() => field.get_or_insert_default().push('"'),
            '"' if in_quotes => in_quotes = false,
            '"' if field.is_none() => {
                in_quotes = true;
                field = Some(String::new());
            }
            '\r' if !in_quotes => {}
            ',' if !in_quotes => row.push(field.take()),
            '\n' if !in_quotes => {
                row.push(field.take());
                rows.push(std::mem::take(&mut row));
            }
            _ => field.get_or_insert_default().push(character),
        }
    }
    rows
}

/// Columns are compared by position, so the header of `csv` is skipped.
pub fn compare(expected: &[Row], csv: &str) -> Result<(), String> {
    let found: Vec<Row> = parse_csv(csv).into_iter().skip(1).collect();
    for (number, (expected, found)) in (1..).zip(expected.iter().zip(&found)) {
        if !same_row(expected, found) {
            return Err(format!("row {number} is {}, expected {}", describe(found), describe(expected)));
        }
    }
    if found.len() != expected.len() {
        return Err(format!("there are {} rows, expected {}", found.len(), expected.len()));
    }
    Ok(())
}

fn describe(row: &Row) -> String {
    let fields: Vec<&str> = row.iter().map(|field| field.as_deref().unwrap_or("null")).collect();
    format!("({})", fields.join(", "))
}

fn same_row(expected: &Row, found: &Row) -> bool {
    let same_field = |pair: (&Option<String>, &Option<String>)| match pair {
        (Some(expected), Some(found)) => same_value(expected, found),
        (expected, found) => expected == found,
    };
    expected.len() == found.len() && expected.iter().zip(found).all(same_field)
}

fn same_value(expected: &str, found: &str) -> bool {
    if expected == found {
        return true;
    }
    if let Some(float) = expected.strip_prefix('~') {
        let (Ok(expected), Ok(found)) = (float.parse::<f64>(), found.parse::<f64>()) else { return false };
        let tolerance = f64::max(1e-9 * expected.abs().max(found.abs()), 1e-12);
        return tolerance.is_finite() && (expected - found).abs() <= tolerance;
    }
    // A code such as 007 is a text, whose zeros matter.
    let is_code = matches!(expected.trim_start_matches('-').as_bytes(), [b'0', b'0'..=b'9', ..]);
    !is_code && Exact::parse(expected).is_some_and(|expected| Some(expected) == Exact::parse(found))
}

/// A number as `digits * 10^exponent`, with no zero at either end of the digits, so that 1.50 equals 1.5.
#[derive(Default, PartialEq)]
struct Exact {
    negative: bool,
    digits: String,
    exponent: i64,
}

impl Exact {
    fn parse(text: &str) -> Option<Exact> {
        let unsigned = text.strip_prefix('-').unwrap_or(text);
        let (mantissa, exponent) = unsigned.split_once('e').unwrap_or((unsigned, "0"));
        let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
        let exponent: i64 = exponent.parse().ok()?;
        let digits = format!("{whole}{fraction}");
        if whole.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let significant = digits.trim_end_matches('0');
        if significant.is_empty() {
            return Some(Exact::default());
        }
        Some(Exact {
            negative: text.starts_with('-'),
            digits: significant.trim_start_matches('0').into(),
            exponent: exponent + whole.len() as i64 - significant.len() as i64,
        })
    }
}

#[test]
fn only_equal_values_match() {
    let matches = |expected: &str, found: &str| {
        compare(&parse_csv(&format!("{expected}\n")), &format!("header\n{found}\n")).is_ok()
    };
    assert!(matches("1.5,100,0,\"a,\"\"b\"", "1.50,1e2,-0.0,\"a,\"\"b\""));
    assert!(matches("~0.3333333333", "0.3333333333333333"));
    assert!(!matches("~0.333333", "0.3333333333333333"));
    assert!(!matches("~1", "inf"));
    assert!(!matches("9007199254740993", "9007199254740992"));
    assert!(!matches("10", "1"));
    assert!(!matches("-1", "1"));
    assert!(!matches("007", "7"));
    assert!(!matches("", "\"\""));
    assert!(!matches("1", "1,2"));
    assert!(!matches("1", "1\n1"));
}
