//! Finds the passwords in URLs, so that no message, plan or history shows one.

/// It errs on the side of yes.
pub fn may_hold_password(text: &str) -> bool {
    let login = text.split_once("://").and_then(|(_, rest)| rest.rsplit_once('@'));
    login.is_some_and(|(login, _)| login.contains(':')) || text.to_lowercase().replace(' ', "").contains("password=")
}

/// Each password becomes as many stars as it has bytes, so that spans still point right.
pub fn hide_passwords(text: &str) -> String {
    let mut hidden = text.to_string();
    let mut hide = |start: usize, len: usize| hidden.replace_range(start..start + len, &"*".repeat(len));
    let until = |start: usize, ends: &[char]| text[start..].split(ends).next().unwrap_or_default();
    for (at, mark) in text.match_indices("://") {
        let start = at + mark.len();
        let quote = text[..at].chars().rev().find(|c| !c.is_alphanumeric()).filter(|c| "\"'".contains(*c));
        let login = until(start, &[quote.unwrap_or(' '), '\n']).rsplit_once('@').map(|(login, _)| login);
        if let Some((user, password)) = login.and_then(|login| login.split_once(':')) {
            hide(start + user.len() + 1, password.len());
        }
    }
    for (at, mark) in text.to_ascii_lowercase().match_indices("password=") {
        hide(at + mark.len(), until(at + mark.len(), &['&', ' ', '"', '\n']).len());
    }
    hidden
}

#[cfg(test)]
mod tests {
    use super::hide_passwords;

    #[test]
    fn passwords_become_stars() {
        assert_eq!(
            hide_passwords("\"postgres://ann:s'é@t@host:1/db\", 'a@b'"),
            "\"postgres://ann:******@host:1/db\", 'a@b'"
        );
        assert_eq!(
            hide_passwords("\"postgres://host:1/db?password=abc&user=x\""),
            "\"postgres://host:1/db?password=***&user=x\""
        );
        assert_eq!(hide_passwords("?PASSWORD=abc"), "?PASSWORD=***");
        assert_eq!(hide_passwords("\"postgres://ann@host:5432/db\""), "\"postgres://ann@host:5432/db\"");
    }
}
