//! The time zones of a file's columns. Parquet itself keeps none, but Arrow writes its own schema into the footer.
//!
//! That schema is a FlatBuffers message, of which this reads the few fields that it needs. Their numbers come from
//! Arrow's `Message.fbs` and `Schema.fbs`. Anything unexpected means only that no zone is known.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use parquet::file::metadata::FileMetaData;

const MESSAGE_HEADER: usize = 2;
const SCHEMA_FIELDS: usize = 1;
const FIELD_NAME: usize = 0;
const FIELD_TYPE_TAG: usize = 2;
const FIELD_TYPE: usize = 3;
const FIELD_CHILDREN: usize = 5;
const TIMESTAMP_ZONE: usize = 1;
const TIMESTAMP_TAG: u8 = 10;

/// The zone of the column at `path`, which has a name for each struct on the way.
pub fn zone_of(footer: &FileMetaData, path: &[String]) -> Option<String> {
    let entry = footer.key_value_metadata()?.iter().find(|entry| entry.key == "ARROW:schema")?;
    let framed = STANDARD.decode(entry.value.as_ref()?).ok()?;
    // A marker, which old writers leave out, and a length come before the message.
    let message = framed.strip_prefix(&[0xff; 4]).unwrap_or(&framed).get(4..)?;
    let schema = Place { bytes: message, at: 0 }.target()?.field(MESSAGE_HEADER)?.target()?;
    let (outermost, inner) = path.split_first()?;
    let mut column = schema.field(SCHEMA_FIELDS)?.target()?.field_named(outermost)?;
    for name in inner {
        column = column.field(FIELD_CHILDREN)?.target()?.field_named(name)?;
    }
    if column.field(FIELD_TYPE_TAG)?.read()? != [TIMESTAMP_TAG] {
        return None;
    }
    Some(column.field(FIELD_TYPE)?.target()?.field(TIMESTAMP_ZONE)?.target()?.text()?.to_string())
}

#[derive(Clone, Copy)]
struct Place<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl<'a> Place<'a> {
    fn read<const N: usize>(self) -> Option<[u8; N]> {
        self.bytes.get(self.at..)?.first_chunk().copied()
    }

    fn word(self) -> Option<usize> {
        usize::try_from(u32::from_le_bytes(self.read()?)).ok()
    }

    fn after(self, distance: usize) -> Option<Place<'a>> {
        Some(Place { at: self.at.checked_add(distance)?, ..self })
    }

    /// Where the offset that stands here leads.
    fn target(self) -> Option<Place<'a>> {
        self.after(self.word()?)
    }

    /// A field of the table that starts here. A table begins with the way back to the list of its fields' places.
    fn field(self, number: usize) -> Option<Place<'a>> {
        let back = isize::try_from(i32::from_le_bytes(self.read()?)).ok()?;
        let list = Place { at: self.at.checked_add_signed(back.checked_neg()?)?, ..self };
        let entry = |distance: usize| Some(usize::from(u16::from_le_bytes(list.after(distance)?.read()?)));
        let slot = 4 + 2 * number;
        if slot >= entry(0)? {
            return None;
        }
        self.after(entry(slot).filter(|distance| *distance != 0)?)
    }

    fn text(self) -> Option<&'a str> {
        std::str::from_utf8(self.bytes.get(self.after(4)?.at..)?.get(..self.word()?)?).ok()
    }

    /// One of the vector of Arrow fields that starts here.
    fn field_named(self, name: &str) -> Option<Place<'a>> {
        let mut fields = (1..=self.word()?).map_while(|index| self.after(4 * index)?.target());
        fields.find(|field| field.field(FIELD_NAME).and_then(Place::target).and_then(Place::text) == Some(name))
    }
}
