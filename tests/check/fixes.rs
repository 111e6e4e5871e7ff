//! What a help line says to write compiles without a word, and gives the number that was meant.

use crate::support::{Base, Run, ending_in_a_query};

const FOLDER: &str = "tests/conformance/meaning";
const LINES: Base = Base(FOLDER, "import 'answers.tq'\n");
const STAFF: Base = Base(FOLDER, "tree staff = Employee from 'staff.csv' { Manager isa Employee, Hired, Pay }\n");
const RETURNS: Base = Base(
    FOLDER,
    "tree items = Item from 'sales.csv'
     tree sales = Item & Ticket from 'sales.csv' { Store }
     tree returns = Return() from 'returns.csv' { Item, Ticket, Store }\n",
);

/// `fixed` is a program in which each `{}` stands for the next piece of code in the help line that starts with `help`.
/// `skip` pieces come first that are only names.
#[track_caller]
fn follow(base: Base, wrong: &str, (help, skip): (&str, usize), fixed: &str, rows: &str) {
    let run = |text: &str| Run::of(&base.entry(&ending_in_a_query(text)), &[]);
    let messages = run(wrong).messages();
    let line = messages.lines().find(|line| line.contains(&format!("help: {help}")));
    let pieces = line.unwrap_or_else(|| panic!("{messages}")).split('`').skip(1).step_by(2).skip(skip);
    let fixed = pieces.fold(fixed.to_string(), |text, piece| text.replacen("{}", piece, 1));
    let fixed_run = run(&fixed);
    assert_eq!(fixed_run.messages(), "", "{fixed}");
    assert_eq!(fixed_run.last_answer(), rows, "{fixed}");
}

#[test]
fn a_repeated_value_is_counted_once() {
    follow(LINES, "select sum(Freight) from flat", ("write", 0), "select {} from flat", "15");
    follow(LINES, "select sum(f) from by_item", ("write", 0), "select {} from by_item", "15");
    follow(LINES, "select sum(own) from shares", ("write", 0), "select {} from shares", "98");
    follow(LINES, "select sum(whole) from shares", ("write", 0), "select {} from shares", "98");
    follow(LINES, "select sum(total) from Line", ("take", 0), "select sum(Goods) + {} from Line", "113");
    follow(LINES, "(Kind, Line.Freight, sum)", ("to count", 1), "{}", "tool,15 | toy,5");
}

#[test]
fn subtotals_are_left_out() {
    follow(LINES, "select sum(g) from levels", ("keep", 0), "select sum(g) from levels {}", "98");
}

#[test]
fn a_tree_is_restricted_by_a_name_that_it_lacks() {
    for wrong in ["Buyer of orders[Day.Year = 2023]", "Buyer of Order[Day.Year = 2023]"] {
        follow(LINES, wrong, ("name", 0), "{}\nBuyer of {}", "ann");
    }
    follow(LINES, "Buyer of Order[Freight = 7]", ("write", 0), "Buyer of {}", "bob");
}

#[test]
fn a_triple_that_is_grouped_by_a_role_is_read_either_way() {
    let wrong = "select (Manager & year(Hired) as Y, Pay, sum) from Employee";
    follow(STAFF, wrong, ("for the first", 0), "{}\nselect {} from Employee", "5 | 1 | - | -");
    follow(STAFF, wrong, ("for the second", 0), "{}\nselect {} from Employee", "10 | 5 | 4 | 1");
}

#[test]
fn a_root_is_counted_at_either_table() {
    let wrong = "(Store, Item & Ticket, count)";
    follow(RETURNS, wrong, ("for the rows", 1), "{}", "A,2 | B,1");
    follow(RETURNS, wrong, ("for the pairs", 1), "{}", "B,1");
}
