//! `.pgpass`: lines of `host:port:database:user:password`, where `*` matches anything.

use std::path::Path;

/// The password of the first line that matches. As in libpq, a file that others may read is passed over.
pub fn password_in(path: &Path, wanted: [&str; 4]) -> Option<String> {
    #[cfg(unix)]
    if std::os::unix::fs::MetadataExt::mode(&path.metadata().ok()?) & 0o077 != 0 {
        return None;
    }
    matching(&std::fs::read_to_string(path).ok()?, wanted)
}

fn matching(text: &str, wanted: [&str; 4]) -> Option<String> {
    let mut entries = text.lines().filter(|line| !line.starts_with('#')).map(fields);
    let fits = |fields: &Vec<(String, bool)>| {
        fields.len() > 4
            && fields
                .iter()
                .zip(wanted)
                .all(|((field, is_escaped), wanted)| field == wanted || (field == "*" && !is_escaped))
    };
    entries.find(fits).map(|mut fields| fields.swap_remove(4).0)
}

/// Each field, and whether a backslash stood in it.
fn fields(line: &str) -> Vec<(String, bool)> {
    let (mut fields, mut field) = (Vec::new(), (String::new(), false));
    let mut characters = line.chars();
    while let Some(character) = characters.next() {
        match character {
            ':' => fields.push(std::mem::take(&mut field)),
            '\\' => field = (format!("{}{}", field.0, characters.next().unwrap_or('\\')), true),
            _ => field.0.push(character),
        }
    }
    fields.push(field);
    fields
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_first_line_that_matches_gives_the_password() {
        let text = "# *:*:*:*:comment\ndb:5432:\\*:ann:star\ndb:*:shop:ann:a\\:b\\\\\n*:*:*:*:any\n";
        assert_eq!(super::matching(text, ["db", "5432", "shop", "ann"]).unwrap(), "a:b\\");
        assert_eq!(super::matching(text, ["db", "5432", "other", "ann"]).unwrap(), "any");
    }
}
