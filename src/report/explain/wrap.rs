//! Breaks long lines.

use unicode_width::UnicodeWidthStr;

/// A line of this width still fits 120 columns as a comment in SQL.
const WIDTH: usize = 117;
/// How much further in than its first line the rest of a broken line stands.
const HANGING_INDENT: usize = 4;
/// Where to break, best first. Each stays on the line that it ends.
const BREAKS: [&str; 5] = ["): ", ", ", " & ", " and ", " "];

pub fn wrapped(line: &str) -> Vec<String> {
    let leading = line.len() - line.trim_start_matches(' ').len();
    let indent = " ".repeat((leading + HANGING_INDENT).min(WIDTH / 4));
    let mut lines = Vec::new();
    let mut rest = line.to_owned();
    while rest.width() > WIDTH {
        let (head, tail) = rest.split_at(place_to_break(&rest));
        lines.push(head.trim_end().to_owned());
        rest = format!("{indent}{tail}");
    }
    lines.push(rest);
    lines
}

/// It is always in the second half of the line, so each break makes progress. A very long word is cut.
fn place_to_break(line: &str) -> usize {
    let fitting = |width: usize| {
        let ends = line.char_indices().map(|(end, _)| end);
        ends.take_while(|end| line[..*end].width() <= width).last().unwrap_or(0)
    };
    let earliest = fitting(WIDTH / 2);
    let latest = fitting(WIDTH);
    let after = |mark: &&str| line[earliest..latest].rfind(mark).map(|start| earliest + start + mark.len());
    BREAKS.iter().find_map(after).unwrap_or(latest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_fit_and_lose_only_spaces() {
        for line in ["x".repeat(400), "語".repeat(200), format!("  by {}", "Shop.City & ".repeat(30)), "short".into()]
        {
            let lines = wrapped(&line);
            assert!(lines.iter().all(|line| line.width() <= WIDTH), "{lines:?}");
            assert_eq!(lines.concat().replace(' ', ""), line.replace(' ', ""));
        }
    }
}
