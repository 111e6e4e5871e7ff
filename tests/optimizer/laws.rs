//! Every law fires somewhere, every guard stops it somewhere, and no plan changes an answer.

use treeq::optimize::{Laws, Options};

use crate::support::{File, cases};

#[test]
fn every_law_and_every_guard_has_a_case() {
    let cases = cases();
    for law in Laws::standard().all() {
        let fires = cases.iter().any(|case| case.law == law.name && case.refusing_guard.is_none());
        assert!(fires, "no case says `# fires {}`", law.name);
        for guard in law.guards() {
            let refuses = cases.iter().any(|case| case.refusing_guard.as_deref() == Some(guard));
            assert!(refuses, "no case says `# refuses {} {guard}`", law.name);
        }
    }
}

#[test]
fn each_case_does_what_it_says() {
    let mut failures = Vec::new();
    for case in cases() {
        let explained = File::new(&case.text).explained(&case.options());
        let fired = explained.fired.contains(&case.law);
        let is_right = match case.refusing_guard {
            Some(guard) => !fired && explained.refused.contains(&(case.law, guard)),
            None => fired,
        };
        failures.extend((!is_right).then(|| format!("fired: {fired}\n{}", case.text)));
    }
    assert!(failures.is_empty(), "{}", failures.join("\n\n"));
}

#[test]
fn every_plan_of_each_case_gives_the_same_answers() {
    for case in cases() {
        assert_eq!(File::new(&case.text).disagreement(&case.options(), 12), None, "{}", case.text);
    }
}

#[test]
fn the_answers_are_the_same_with_any_one_law_turned_off() {
    let files: Vec<_> = cases().into_iter().filter(|case| case.refusing_guard.is_none()).collect();
    let files: Vec<(File, String)> = files.into_iter().map(|case| (File::new(&case.text), case.text)).collect();
    for (file, text) in &files {
        for law in file.explained(&Options::default()).fired {
            let options = Options { disabled: vec![law.clone()], ..Options::default() };
            assert!(!file.explained(&options).fired.contains(&law));
            assert_eq!(file.disagreement(&options, 1), None, "without {law}:\n{text}");
        }
    }
}

#[test]
fn a_query_gives_the_same_answer_among_all_the_others() {
    let renamed =
        |(index, case): (usize, crate::support::Case)| case.text.replace("query ", &format!("query q{index}_"));
    let file = File::new(&cases().into_iter().enumerate().map(renamed).collect::<Vec<_>>().join("\n"));
    assert_eq!(file.disagreement(&Options::default(), 4), None);
}

#[test]
fn a_law_that_cannot_be_read_is_refused_with_the_cause() {
    let law = |lines: &str| Laws::standard().amended(&format!("law x\nstage explore\nsays So.\n{lines}")).map(|_| ());
    let error = |cause: &str| Err(format!("in the law `x`: {cause}"));
    assert_eq!(law("match (then ?f ?g)\ngives ?g"), Ok(()));
    assert_eq!(law("match (then ?f ?g)\ngives ?h"), error("nothing binds `?h`"));
    assert_eq!(law("match (than ?f ?g)\ngives ?g"), error("unknown operator `than`"));
    assert_eq!(law("match ?f\ngiven (lucky ?f)\ngives id"), error("unknown guard `lucky`"));
    assert_eq!(law("match ?f\ngiven (determines ?f)\ngives id"), error("`determines` takes 2 and gives 1"));
    assert_eq!(law("match ?f"), error("it needs `stage`, `says`, and a `gives` for each `match`"));
}
