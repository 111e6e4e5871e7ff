//! Programs drawn from a grammar. Whatever the checker accepts must be well typed, and the engine must answer it as the
//! reference evaluator does.

use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};
use treeq::{Job, Options};

use crate::support::{Run, SHOPS, rows_text};

const ITEMS: &str = "
    measure takings on Sale = sum(Amount)
    measure rent on Shop = sum(Rent)
    measure mixed on Sale = takings - rent + count(*)
    measure stocked on Shop & Item = sum(OnHand)
    let total = (Shop, Amount, sum)
    let by_month = (month(Day) as M, Units, sum)
    view pens = (shops ∘ sales)[Item = 'pen']
    let pen_units in pens = Units
    query earlier = select Shop, Item, sum(Amount) as Amount, count(*) as Units from Sale order by Amount limit 7
";

/// Each rule's choices, separated by ` | `. `<x>` stands for a rule, and the first choice ends a recursion.
const GRAMMAR: [(&str, &str); 12] = [
    (
        "query",
        "<select> | <select> | <select> | <grouped> | <grouped> | <grouped> | <number> | <number> & <key> | <set> | <set> within <set>",
    ),
    (
        "select",
        "select <key>, <number> from <from> | select distinct <key>, <key> from <from> where <test> \
         | select <key>, <call> over (<key>) from <from> | select <number> from <from> order by <key> desc limit 4 offset 1 \
         | select <key>, <call> over (<key> order by <number> rows 1 preceding) from <from> \
         | select lag(<number>, 1, 0) over (order by <key>) from <from> qualify rank() over (<key> order by <number>) < 3",
    ),
    (
        "grouped",
        "select <key>, <call> from <from> | select <key>, <key>, <call>, <call> from <from> where <test> \
         | select <call>, <call> over () from <from> group by <key> having <call> > 2 \
         | select <key> as a, <key> as b, grouping(a), <call>, <call> over (a) from <from> group by cube(a, b) \
         | select <key> as a, <call> as c, <call> over (order by a), sum(c) over () from <from> order by c \
         | select <key>, trunc(Day, 'week') as w, previous(<call>, w) from <from>",
    ),
    (
        "from",
        "Sale | Sale | Sale | Shop | City | Item & Shop | pens | earlier | sales[<test>].shops.cities | <set> \
         | project(shops ∘ sales, Shop) | cities × part(sales, Amount, Units, Item) | stock ∘ sales",
    ),
    (
        "call",
        "count(*) | <op>(<number>) | <op>(<number> per Shop) | count(distinct <key>) | takings | rent | mixed | stocked \
         | <call> filter (where <test>) | (<call> + <call>)",
    ),
    ("op", "sum | sum | min | max | avg | median"),
    (
        "key",
        "Shop | City | Country | Item | Client | month(Day) | (<test>) | coalesce(City, '?') | Shop.(City[Rent > 80]) | <number>",
    ),
    (
        "number",
        "Amount | Units | Rent | OnHand | 2 | total | by_month | pen_units | (<number> + <number>) | (<number> * <number>) \
         | <number>[<test>] | (<keys>, <number>, <op>) | (<keys>, <number>, count) | Shop.(coalesce(Rent, 1)) \
         | case when <test> then <number> end",
    ),
    ("keys", "Shop | <key> | <key> & <key> | all"),
    (
        "test",
        "Item = 'pen' | <number> > 3 | <key> is null | (<test> or <test>) | not <test> | Shop in <set> | City != 'Lyon'",
    ),
    (
        "set",
        "Shop | Shop of <tree> | (<set> union <set>) | (<set> except <set>) | (<set> intersect <set>) | Shop[<test>]",
    ),
    ("tree", "sales | stock | pens | shops[Rent > 80]"),
];

fn draw(rule: &str, depth: usize, random: &mut TestRng) -> String {
    let choices: Vec<&str> = GRAMMAR.iter().find(|known| known.0 == rule).unwrap().1.split(" | ").collect();
    let mut rest = choices[if depth > 4 { 0 } else { random.random_range(0..choices.len()) }];
    let mut text = String::new();
    while let Some((at, (inner, _))) =
        GRAMMAR.iter().filter_map(|known| Some((rest.find(&format!("<{}>", known.0))?, known))).min()
    {
        text += &(rest[..at].to_string() + &draw(inner, depth + 1, random));
        rest = &rest[at + inner.len() + 2..];
    }
    text + rest
}

#[test]
fn accepted_programs_are_well_typed_and_the_engine_agrees() {
    let mut random = TestRng::from_seed(RngAlgorithm::ChaCha, &[7; 32]);
    let cases = std::env::var("PROPTEST_CASES").map_or(120, |cases| cases.parse().unwrap());
    let mut accepted = 0;
    let mut wrong = Vec::new();
    for case in 0..cases {
        let query = format!("query a = {}", draw("query", 0, &mut random));
        let entry = SHOPS.entry(&format!("{ITEMS}{query}"));
        let run = Run::of(&entry, &[]);
        if run.checked.program.is_none() {
            continue;
        }
        accepted += 1;
        let mut options = Options::default();
        options.queries = vec!["a".into()];
        options.no_optimize = case % 2 == 0;
        let found = match Job::new(entry.path, entry.text.unwrap(), options).run() {
            Ok(report) => rows_text(&report.answers()[0].rows().collect::<Vec<_>>()),
            Err(messages) => messages.to_string(),
        };
        let expected = run.rows().pop().unwrap();
        wrong
            .extend((found != expected).then(|| format!("{case}: {query}\n  expected {expected}\n  found    {found}")));
    }
    assert!(wrong.is_empty(), "{} of {accepted} differ:\n{}", wrong.len(), wrong.join("\n"));
    assert!(accepted > cases / 4, "only {accepted} were accepted");
}
