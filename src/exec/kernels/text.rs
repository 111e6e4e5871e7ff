//! Text operations that work on the bytes in place.

use memchr::memmem::Finder;

use crate::base::column::{Column, Dictionary, DictionaryBuilder, Ints, Values};
use crate::base::value::{Type, Value};
use crate::term::scalar::Like;

pub struct LikePattern {
    like: Like,
    /// A text that every match contains.
    needle: Option<Finder<'static>>,
}

impl LikePattern {
    pub fn new(like: Like) -> LikePattern {
        let needle = Some(like.longest_literal())
            .filter(|literal| literal.len() >= 3)
            .map(|literal| Finder::new(literal).into_owned());
        LikePattern { like, needle }
    }

    pub fn matches(&self, column: &Column) -> Option<Column> {
        let Values::Texts { codes, dictionary } = &column.values else { return None };
        let codes = codes.offsets(0);
        let flags = match &self.needle {
            Some(needle) if 2 * codes.len() >= dictionary.len() => {
                crate::base::column::take(&self.search_dictionary(needle, dictionary), &codes)
            }
            _ => codes.iter().map(|code| u8::from(self.like.matches(dictionary.get(*code as usize)))).collect(),
        };
        Some(Column { valid: column.valid.clone(), ..Column::bools(flags) })
    }

    /// One search runs through all the texts end to end, and only those that it stops in are matched.
    fn search_dictionary(&self, needle: &Finder, dictionary: &Dictionary) -> Vec<u8> {
        let offsets = dictionary.offsets();
        let bytes = &dictionary.bytes()[..offsets[dictionary.len()] as usize];
        let mut flags = vec![0; dictionary.len()];
        let mut code = 0;
        while let Some(distance) = needle.find(&bytes[offsets[code] as usize..]) {
            let hit = offsets[code] + distance as u64;
            code += offsets[code + 1..].iter().take_while(|end| **end <= hit).count();
            flags[code] = u8::from(self.like.matches(dictionary.get(code)));
            code += 1;
        }
        flags
    }
}

fn starts_character(byte: &u8) -> bool {
    byte & 0xc0 != 0x80
}

pub fn length(column: &Column) -> Option<Column> {
    let Values::Texts { codes, dictionary } = &column.values else { return None };
    let characters =
        |code: &u32| dictionary.get(*code as usize).iter().filter(|byte| starts_character(byte)).count() as i64;
    let lengths = Ints::new(codes.offsets(0).iter().map(characters).collect());
    Some(Column { valid: column.valid.clone(), ..Column::ints(Type::Int, lengths) })
}

/// For a constant start of at least 1 and a constant length that is not negative.
pub fn substr(column: &Column, constants: &[Option<Value>]) -> Option<Column> {
    let Values::Texts { codes, dictionary } = &column.values else { return None };
    let number = |constant: &Option<Value>| usize::try_from(constant.as_ref()?.units()?).ok();
    let skipped = number(&constants[0])?.checked_sub(1)?;
    let kept = constants.get(1).map_or(Some(usize::MAX), number)?;
    let split = |text: &[u8], characters: usize| {
        if text.get(..=characters).is_some_and(<[u8]>::is_ascii) {
            return characters;
        }
        text.iter()
            .enumerate()
            .filter(|(_, byte)| starts_character(byte))
            .nth(characters)
            .map_or(text.len(), |(at, _)| at)
    };
    let mut parts = DictionaryBuilder::with_capacity(codes.len(), 0);
    for code in codes.offsets(0).iter() {
        let text = dictionary.get(*code as usize);
        let rest = &text[split(text, skipped)..];
        parts.push(&rest[..split(rest, kept)]);
    }
    Some(Column { valid: column.valid.clone(), ..Column::texts(parts.finish()) })
}
