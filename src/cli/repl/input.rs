//! Tells when Enter ends an input.

use crate::frontend::syntax::{Kind, spells, tokens};

/// A `;` or an empty line ends any input. So does a line that completes it, except in a `select` of several lines,
/// which another clause may always follow.
pub fn is_finished(input: &str) -> bool {
    let mut all = tokens(input);
    all.retain(|token| token.kind != Kind::Comment);
    let Some(last) = all.last() else { return true };
    let last_text = &input[last.range.clone()];
    if last_text == ";" || input.rsplit('\n').next().is_some_and(|line| line.trim().is_empty()) {
        return true;
    }
    use Kind::*;
    let count = |kinds: &[Kind]| all.iter().filter(|token| kinds.contains(&token.kind)).count();
    let is_closed = count(&[Open, OpenSquare, OpenBrace, Case]) <= count(&[Close, CloseSquare, CloseBrace, End]);
    let ends_well = matches!(last.kind, Name | String | Number | Close | CloseSquare | CloseBrace | End | Asc | Desc)
        || matches!(last.kind, Null | True | False | Identity | All | Unclosed | Unknown);
    let first_word = &input[all[0].range.clone()];
    // A `with` waits for its last select, which stands outside brackets.
    let lacks_select = spells(first_word, "with") && last.kind == Close && count(&[Select]) < 2;
    let lacks_from = lacks_select || (count(&[Select, Tree]) > 0 && count(&[From]) == 0);
    let may_go_on = count(&[Select]) > 0 && input.contains('\n');
    is_closed && ends_well && !spells(last_text, "by") && !lacks_from && !may_go_on
}
