//! Gives a column's texts codes, for as long as they repeat enough for that to pay.

use std::sync::Arc;

use super::disk::Disk;
use crate::base::column::{Column, Dictionary, Interner, Ints, MISSING, Packed, Values, take};
use crate::base::diagnostic::Diagnostic;
use crate::store::arrays::{dictionary_bytes, read_dictionary};
use crate::store::folder::Folder;
use crate::store::manifest::Section;

/// A dictionary of this size costs nothing, even if no text repeats.
const ALWAYS_PAYS: usize = 4096;
/// A dictionary is held in memory while it is written, and checked whole when it is read.
const MOST_ENTRIES: usize = 1 << 22;
/// If hardly any of this many texts is a repeat, the column is taken to have none.
const TRIAL_ROWS: usize = 1 << 16;

#[derive(Default)]
pub struct DictionaryWriter {
    texts: Interner,
    stored: Option<(usize, Section)>,
    /// The last batch's dictionary, and the codes here of those of its texts that have been met.
    recent: Option<(Arc<Dictionary>, Vec<u32>)>,
}

impl DictionaryWriter {
    pub fn read(folder: &Folder, stored: (usize, Section)) -> Result<DictionaryWriter, Diagnostic> {
        let mut texts = Interner::default();
        read_dictionary(folder, stored)?.iter().for_each(|text| _ = texts.intern(text));
        Ok(DictionaryWriter { texts, stored: Some(stored), recent: None })
    }

    fn len(&self) -> usize {
        self.texts.texts().len()
    }

    /// The codes of batches that follow `rows` others, or `None` if the dictionary should be given up.
    pub fn encode(&mut self, batches: &[Column], mut rows: usize) -> Option<Vec<Ints>> {
        let encode = |batch: &Column| {
            let Values::Texts { codes, dictionary } = &batch.values else { unreachable!("the column is text") };
            let codes = self.recode(&codes.offsets(0), dictionary);
            rows += codes.len();
            let hopeless = self.len() > MOST_ENTRIES || rows >= TRIAL_ROWS && self.len() > rows - rows / 16;
            (!hopeless).then(|| Ints::from_parts(Packed::U32(codes.into()), 0, 0, self.len() as i64 - 1))
        };
        batches.iter().map(encode).collect()
    }

    fn recode(&mut self, codes: &[u32], dictionary: &Arc<Dictionary>) -> Vec<u32> {
        self.recent.take_if(|(recent, _)| !Arc::ptr_eq(recent, dictionary));
        let (_, known) = self.recent.get_or_insert_with(|| (dictionary.clone(), vec![MISSING; dictionary.len()]));
        let mut recoded = take(known, codes);
        if recoded.contains(&MISSING) {
            self.texts.learn(known, dictionary, codes);
            recoded = take(known, codes);
        }
        recoded
    }

    pub fn pays(&self, rows: usize) -> bool {
        self.len() <= ALWAYS_PAYS.max(rows / 2)
    }

    pub fn into_dictionary(self) -> Dictionary {
        self.texts.finish()
    }

    pub fn write(self, disk: &Disk) -> Result<(usize, Section), Diagnostic> {
        match self.stored.filter(|(entries, _)| *entries == self.len()) {
            Some(stored) => Ok(stored),
            None => Ok((self.len(), disk.add_section(&dictionary_bytes(&self.into_dictionary()))?)),
        }
    }
}
