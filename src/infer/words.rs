//! What the names of tables and columns suggest.

/// Last words that say only that a column identifies something.
const ID_WORDS: [&str; 11] = ["id", "key", "code", "no", "nr", "num", "number", "fk", "ref", "sk", "uuid"];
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
            _ => words.clone(),
        };
        ColumnName { written: written.to_string(), words, stem }
    }

    pub fn says_id(&self) -> bool {
        self.stem.len() < self.words.len() || self.has_any(&["sku", "isbn", "ean", "zip", "iata"])
    }

    pub fn has_any(&self, words: &[&str]) -> bool {
        self.words.iter().any(|word| words.contains(&word.as_str()))
    }

    /// How well this names one of the rows of `table`.
    pub fn likeness(&self, table: &str) -> Likeness {
        let entity = entity(table).concat();
        let stem = singular(self.stem.clone()).concat();
        let glued = self.words.concat();
        let ends_with_entity = (1..self.stem.len()).any(|start| self.stem[start..].concat() == entity);
        if entity.is_empty() || stem.is_empty() {
            Likeness::None
        } else if stem == entity || glued.strip_suffix("id") == Some(&entity) {
            Likeness::Same
        } else if stem.len() >= 3 && self.says_id() && entity.starts_with(&stem) {
            Likeness::Short
        } else if ends_with_entity {
            Likeness::Role
        } else {
            Likeness::None
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Likeness {
    None,
    /// `billing_customer_id`.
    Role,
    /// `cust_id`.
    Short,
    Same,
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
    let letters: Vec<char> = name.chars().collect();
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

/// What one row of a table is: `dim_categories` gives `category`.
pub fn entity(table: &str) -> Vec<String> {
    let mut words = words(table);
    if words.len() > 1 && ["dim", "fact", "fct", "tbl"].contains(&words[0].as_str()) {
        words.remove(0);
    }
    while words.len() > 1 && words.last().is_some_and(|word| word.chars().all(|character| character.is_ascii_digit())) {
        words.pop();
    }
    singular(words)
}

fn singular(mut words: Vec<String>) -> Vec<String> {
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
