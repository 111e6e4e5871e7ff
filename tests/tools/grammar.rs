//! The editors' grammar keeps up with the language.

#[test]
fn every_reserved_word_is_highlighted_in_both_spellings() {
    let grammar: serde_json::Value =
        serde_json::from_str(include_str!("../../editors/vscode/treeq.tmLanguage.json")).unwrap();
    let patterns = grammar["patterns"].as_array().unwrap().iter().filter_map(|pattern| pattern["match"].as_str());
    let words: Vec<&str> = patterns.flat_map(|pattern| pattern.split(['|', '(', ')', ':'])).collect();
    for (word, _) in treeq::frontend::syntax::RESERVED {
        assert!(words.contains(&word) && words.contains(&word.to_uppercase().as_str()), "{word}");
    }
}
