//! Large and deep programs get an answer or an error, never an overflow or an endless search.

use crate::support::{EMPTY, PAPER, Run};

fn error(text: &str) -> String {
    let diagnostics = Run::of(&PAPER.entry(text), &[]).checked.diagnostics;
    diagnostics.first().map(|diagnostic| diagnostic.message.clone()).unwrap_or_default()
}

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (1..=count).map(|index| line(index) + "\n").collect()
}

#[test]
fn long_lists_and_chains_of_conditions_are_fine() {
    let each =
        |form: &str, separator: &str| (0..3000).map(|n| format!("{form}{n}")).collect::<Vec<_>>().join(separator);
    PAPER.answers(&[
        (&format!("select count(*) from Inv where {}", each("Qty = ", " or ")), "7"),
        (&format!("select count(*) from Inv where Qty in ({})", each("", ", ")), "7"),
        (&format!("{}1{}", "(".repeat(200), ")".repeat(200)), "1"),
    ]);
}

#[test]
fn deep_nesting_is_refused() {
    let deep = 100_000;
    for text in [
        format!("query a = {}1{}", "(".repeat(deep), ")".repeat(deep)),
        format!("query a = q{}", " + q".repeat(deep)),
        format!("query a = {}true", "not ".repeat(deep)),
        format!("query a = q{}", "[true]".repeat(deep)),
        format!("tree t = A from 'a.csv' {}{}", "{ B ".repeat(deep), "}".repeat(deep)),
    ] {
        assert_eq!(error(&text), "this is nested more than 256 levels deep");
    }
}

#[test]
fn long_chains_of_items_are_refused() {
    let too_large = "this is too large once the names in it are expanded";
    let too_deep = "definitions are nested more than 1024 levels deep";
    assert_eq!(error(&format!("let l0 = q\n{}", lines(3000, |n| format!("let l{n} = l{} + 1", n - 1)))), too_large);
    assert_eq!(error(&format!("let l0 = q\n{}", lines(60, |n| format!("let l{n} = l{0} + l{0}", n - 1)))), too_large);
    assert_eq!(
        error(&format!("view v0 = T1\n{}", lines(3000, |n| format!("view v{n} = v{}[q > {n}]", n - 1)))),
        too_large
    );
    let first = "query q0 = select Qty as x from Inv\n";
    assert_eq!(
        error(&format!("{first}{}", lines(600, |n| format!("query q{n} = select max(x) as x from q{}", n - 1)))),
        too_large
    );
    let backwards =
        Run::of(&PAPER.entry(&format!("{}let l3001 = q", lines(3000, |n| format!("let l{n} = l{}", n + 1)))), &[]);
    assert!(backwards.checked.diagnostics.iter().any(|diagnostic| diagnostic.message == too_deep));
}

#[test]
fn every_form_counts_towards_the_nesting_of_items() {
    for (before, inside, after) in
        [("", "Branch of T1[NEXT]", " union Branch"), ("product(q, ", "NEXT", ")"), ("(b, ", "NEXT", ", max)")]
    {
        let value = format!("{}{inside}{}", before.repeat(200), after.repeat(200));
        let head = if before.is_empty() { "on Inv = Branch in" } else { "=" };
        let lets = lines(8, |n| format!("let l{n} {head} {}", value.replace("NEXT", &format!("l{}", n + 1))));
        let diagnostics = Run::of(&PAPER.entry(&format!("{lets}let l9 = Nothing")), &[]).checked.diagnostics;
        assert!(diagnostics.iter().any(|error| error.message.contains("more than 1024 levels")), "{inside}{after}");
    }
}

#[test]
fn a_search_through_many_diamonds_stops() {
    let tree =
        |root: String, edges: String| format!("tree t{root} = {root}(Employee) from 'staff.csv' {{ {edges} }}\n");
    let diamond = |n: usize| {
        let next = format!("N{}(Boss)", n + 1);
        tree(format!("N{n}"), format!("A{n}(Boss), B{n}(Boss)"))
            + &tree(format!("A{n}"), next.clone())
            + &tree(format!("B{n}"), next)
    };
    let run = Run::of(&EMPTY.entry(&format!("{}query a = select N41 from N1", lines(40, diamond))), &[]);
    assert_eq!(run.checked.diagnostics[0].message, "`N41` is ambiguous at `N1`");
}

#[test]
fn no_prefix_of_a_program_panics() {
    let text = std::fs::read_to_string("examples/paper/trees.tq").unwrap();
    for (cut, _) in text.char_indices().step_by(3) {
        let checked = Run::of(&PAPER.entry(&text[..cut]), &[]).checked;
        assert_eq!(checked.program.is_none(), !checked.diagnostics.is_empty());
    }
}
