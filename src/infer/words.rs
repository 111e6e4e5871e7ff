//! The words in the names of tables and columns.

/// Last words that say only that a column identifies something.
const ID_WORDS: [&str; 14] =
    ["id", "key", "code", "cd", "no", "nr", "num", "number", "fk", "ref", "sk", "uuid", "guid", "via"];
/// Words that end in the letters of `key` by themselves.
const NOT_KEYS: [&str; 6] = ["monkey", "turkey", "hockey", "whiskey", "donkey", "jockey"];

#[derive(Clone)]
pub struct ColumnName {
    pub written: String,
    /// In lower case, without a prefix that all the table's columns share.
    pub words: Vec<String>,
    /// The words without a last one such as `id`.
    pub stem: Vec<String>,
}

impl ColumnName {
    pub fn new(written: &str, prefix: usize) -> ColumnName {
        let mut words = words(&written[prefix..]);
        if let Some(last) = words.pop() {
            match last.strip_suffix("key").filter(|start| start.len() > 2 && !NOT_KEYS.contains(&&*last)) {
                Some(start) => words.extend([start.to_string(), "key".to_string()]),
                None => words.push(last),
            }
        }
        let stem = match &words[..] {
            [stem @ .., last] if ID_WORDS.contains(&last.as_str()) => stem.to_vec(),
            [first, stem @ ..] if first == "id" || first == "fk" => stem.to_vec(),
            // `team_id_winner` is the winning team.
            _ => match words.iter().position(|word| word == "id") {
                Some(place) => [&words[place + 1..], &words[..place]].concat(),
                None => words.clone(),
            },
        };
        ColumnName { written: written.to_string(), words, stem }
    }

    pub fn says_id(&self) -> bool {
        self.stem.len() < self.words.len() || self.has_any(&["sku", "isbn", "ean", "zip", "iata", "mgr"])
    }

    pub fn has_any(&self, words: &[&str]) -> bool {
        self.words.iter().any(|word| words.contains(&word.as_str()))
    }
}

/// The length of a short prefix such as `l_` that every name has.
pub fn shared_prefix(names: &[String]) -> usize {
    let prefix = names
        .first()
        .and_then(|name| name.split_inclusive('_').next())
        .filter(|prefix| prefix.ends_with('_') && prefix.len() <= 4);
    let shared = |prefix: &&str| {
        names.len() > 1
            && names
                .iter()
                .all(|name| name.strip_prefix(prefix).is_some_and(|rest| rest.starts_with(char::is_alphabetic)))
    };
    prefix.filter(shared).map_or(0, str::len)
}

/// Splits at anything but a letter or a digit, and where capitals start a word.
pub fn words(name: &str) -> Vec<String> {
    let letters: Vec<char> = with_id_apart(name).chars().collect();
    let mut words = vec![String::new()];
    for (index, letter) in letters.iter().enumerate() {
        let before = index.checked_sub(1).map(|index| letters[index]);
        let after = letters.get(index + 1);
        let starts_word = letter.is_uppercase()
            && (before.is_some_and(|before| !before.is_uppercase()) || after.is_some_and(|after| after.is_lowercase()));
        let belongs = *letter != '_' && unicode_ident::is_xid_continue(*letter);
        if starts_word || !belongs {
            words.push(String::new());
        }
        if belongs && let Some(word) = words.last_mut() {
            word.extend(letter.to_lowercase());
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

/// `teamIDwinner` gives `teamID_winner`, since its capitals would otherwise start `Dwinner`.
fn with_id_apart(name: &str) -> String {
    match name.split_once("ID") {
        Some((before, after))
            if before.ends_with(char::is_lowercase) && after.len() > 1 && after.starts_with(char::is_lowercase) =>
        {
            format!("{before}ID_{after}")
        }
        _ => name.to_string(),
    }
}

/// What one row of a table is: `dim_categories` gives `category`.
pub fn entity(table: &str) -> Vec<String> {
    singular(telling_words(table))
}

fn telling_words(table: &str) -> Vec<String> {
    const KINDS: [&str; 10] = ["dim", "fact", "fct", "tbl", "raw", "stg", "src", "table", "data", "dataset"];
    let mut words = words(table);
    while words.len() > 1 && KINDS.contains(&words[0].as_str()) {
        words.remove(0);
    }
    let says_nothing =
        |word: &String| KINDS.contains(&word.as_str()) || word.chars().all(|digit| digit.is_ascii_digit());
    while words.len() > 1 && words.last().is_some_and(says_nothing) {
        words.pop();
    }
    words
}

/// The [`entity`] of each table, without the first words that most of them share, such as a company's name.
pub fn entities(tables: &[&str]) -> Vec<Vec<String>> {
    let mut names: Vec<Vec<String>> = tables.iter().map(|table| telling_words(table)).collect();
    let is_prefix = |word: &String, names: &[Vec<String>]| {
        let sharing = names.iter().filter(|name| name.len() > 1 && name[0] == *word).count();
        let is_a_table = names.iter().any(|name| singular(name.clone()) == singular(vec![word.clone()]));
        sharing > 1 && 4 * sharing >= 3 * names.len() && !is_a_table
    };
    while let Some(prefix) = names.iter().filter_map(|name| name.first()).find(|word| is_prefix(word, &names)).cloned()
    {
        for name in names.iter_mut().filter(|name| name.len() > 1 && name[0] == prefix) {
            name.remove(0);
        }
    }
    names.into_iter().map(singular).collect()
}

pub fn singular(mut words: Vec<String>) -> Vec<String> {
    // The first ending that fits is replaced.
    const ENDINGS: [(&str, &str); 16] = [
        ("people", "person"),
        ("children", "child"),
        ("movies", "movie"),
        ("series", "series"),
        ("species", "species"),
        ("news", "news"),
        ("ies", "y"),
        ("sses", "ss"),
        ("tuses", "tus"),
        ("ches", "ch"),
        ("shes", "sh"),
        ("xes", "x"),
        ("ss", "ss"),
        ("us", "us"),
        ("is", "is"),
        ("s", ""),
    ];
    if let Some(last) = words.last_mut().filter(|last| last.len() > 3)
        && let Some(changed) =
            ENDINGS.iter().find_map(|(plural, one)| Some(last.strip_suffix(plural)?.to_string() + one))
    {
        *last = changed;
    }
    words
}

pub fn capitalised(words: &[String]) -> String {
    words
        .iter()
        .flat_map(|word| word.chars().take(1).flat_map(char::to_uppercase).chain(word.chars().skip(1)))
        .collect()
}
