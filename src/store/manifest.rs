//! What a store holds and where. Any change to these records, or to what they point at, needs a new `VERSION`.

use serde::{Deserialize, Serialize};

use crate::base::value::Type;
use crate::source::Zone;
use crate::term::{Field, Table, TableId};

pub const MAGIC: &[u8; 12] = b"treeq store\n";
/// Written in the machine's byte order, as the arrays are, so that a machine with the other order refuses them.
pub const VERSION: u32 = 1;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Manifest {
    /// It grows with each build and update.
    pub generation: u64,
    pub trees: Vec<TreeRecord>,
    pub views: Vec<MaterialisedView>,
    /// The bytes that materialised views may take, if the build was told.
    pub budget: Option<u64>,
}

/// A stored grouping with its aggregates. Messages call it a kept roll-up.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MaterialisedView {
    /// The query that gives it, with its terms as a saved plan has them.
    pub definition: String,
    /// Each table in those terms, with its tree's name and its number there.
    pub reads: Vec<(TableId, (String, usize))>,
    /// The table whose rows it groups.
    pub base: (String, usize),
    pub table: TableRecord,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TreeRecord {
    pub name: String,
    pub source: SourceRecord,
    /// The source's rows, repeats included.
    pub rows_read: u64,
    /// In the catalog's order.
    pub tables: Vec<TableRecord>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SourceRecord {
    /// For messages.
    pub name: String,
    /// A digest of the source as it was declared.
    pub declaration: u128,
    /// A digest of its options, with the values that the environment gave.
    pub settings: Option<u128>,
    /// The absolute folder and the path or glob. A server has none.
    pub place: Option<(String, String)>,
    pub files: Vec<FileRecord>,
    pub columns: Vec<String>,
    pub typings: Vec<Typing>,
}

/// What a source said of a column's type.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Typing {
    pub column: usize,
    /// When none was asked for.
    pub natural: Option<Type>,
    /// When a decimal was asked for.
    pub decimal: Option<Type>,
    pub untyped: bool,
    /// It is written after the manifest, where the first stores have nothing and their readers do not look.
    #[serde(skip)]
    pub zone: Option<Zone>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FileRecord {
    pub name: String,
    pub stamp: Stamp,
    pub digest: u128,
    /// Whether it is plain text that ends with a whole line, so that bytes added to it are rows added.
    pub can_grow: bool,
}

/// What the file system says of a file. While it stays the same, so do the contents.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stamp {
    pub len: u64,
    /// In nanoseconds since 1970, as is the next.
    pub modified: u128,
    /// Unlike `modified`, this cannot be set back.
    pub changed: u128,
    pub inode: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TableRecord {
    pub node: String,
    pub nested: bool,
    pub rows: usize,
    pub key_width: usize,
    /// The key, then the edges.
    pub fields: Vec<FieldRecord>,
    pub links: Vec<LinkRecord>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FieldRecord {
    pub node: String,
    pub column: String,
    pub data: ColumnRecord,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LinkRecord {
    pub fields: Vec<usize>,
    /// A tree's name, and the number of one of its tables.
    pub target: (String, usize),
    pub rows: LinkRows,
    /// Whether some key that is not null has no row in the target.
    pub dangles: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum LinkRows {
    /// The target's keys count up from this number, so the field itself gives the rows.
    Shifted(i64),
    Stored(Box<ColumnRecord>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct FileId(pub u64);

/// The start of a data file. What follows belongs to a later state, or to none.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Prefix {
    pub file: FileId,
    pub len: u64,
}

/// A small array with one checksum, in a file that it shares with others.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Section {
    pub file: FileId,
    pub offset: u64,
    pub len: u64,
    pub checksum: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Layout {
    /// Each number less the base, in this many bytes. They are codes if the column has a dictionary.
    Ints {
        width: u8,
        base: i64,
    },
    Wide,
    Floats,
    /// Offsets into the column's `text`, one more than there are rows. Precise sums are stored as their encodings.
    Texts,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ColumnRecord {
    pub ty: Type,
    pub rows: usize,
    pub layout: Layout,
    pub values: Prefix,
    pub text: Option<Prefix>,
    /// A byte for each row, if any row is null.
    pub valid: Option<Prefix>,
    /// How many texts it has; their offsets and then their bytes.
    pub dictionary: Option<(usize, Section)>,
    /// A `Block` for each batch of rows.
    pub blocks: Section,
    /// Of whole numbers and codes, null rows included; of floats, by `float_order`.
    pub bounds: (i64, i64),
    pub sorted: bool,
    /// About how many different values the first so many rows have.
    pub distinct: (u64, usize),
}

pub enum Unreadable {
    Version(u32),
    Damaged,
}

impl Manifest {
    pub fn encode(&self) -> Vec<u8> {
        let typings = self.trees.iter().flat_map(|tree| &tree.source.typings);
        let zones: Vec<&Option<Zone>> = typings.map(|typing| &typing.zone).collect();
        let body = postcard::to_allocvec(&(self, zones)).expect("every length is known");
        [MAGIC, &VERSION.to_ne_bytes()[..], &crc32fast::hash(&body).to_le_bytes(), &body].concat()
    }

    pub fn decode(bytes: &[u8]) -> Result<Manifest, Unreadable> {
        let rest = bytes.strip_prefix(MAGIC).ok_or(Unreadable::Damaged)?;
        let (version, rest) = rest.split_first_chunk().ok_or(Unreadable::Damaged)?;
        if u32::from_ne_bytes(*version) != VERSION {
            return Err(Unreadable::Version(u32::from_ne_bytes(*version)));
        }
        let (checksum, body) = rest.split_first_chunk().ok_or(Unreadable::Damaged)?;
        let sound = u32::from_le_bytes(*checksum) == crc32fast::hash(body);
        sound.then(|| Manifest::from_body(body)).flatten().filter(Manifest::is_consistent).ok_or(Unreadable::Damaged)
    }

    fn from_body(body: &[u8]) -> Option<Manifest> {
        let (mut manifest, rest): (Manifest, _) = postcard::take_from_bytes(body).ok()?;
        let zones: Vec<Option<Zone>> = if rest.is_empty() { Vec::new() } else { postcard::from_bytes(rest).ok()? };
        for (typing, zone) in manifest.trees.iter_mut().flat_map(|tree| &mut tree.source.typings).zip(zones) {
            typing.zone = zone;
        }
        Some(manifest)
    }

    pub fn tree(&self, name: &str) -> Option<&TreeRecord> {
        self.trees.iter().find(|tree| tree.name == name)
    }

    pub fn columns(&self) -> impl Iterator<Item = &ColumnRecord> {
        let views = self.views.iter().map(|view| &view.table);
        self.trees.iter().flat_map(|tree| &tree.tables).chain(views).flat_map(TableRecord::columns)
    }

    pub fn files(&self) -> impl Iterator<Item = FileId> {
        self.columns().flat_map(|column| {
            column.prefixes().map(|prefix| prefix.file).chain(column.sections().map(|section| section.file))
        })
    }
}

impl TableRecord {
    pub fn columns(&self) -> impl Iterator<Item = &ColumnRecord> {
        let links = self.links.iter().filter_map(|link| match &link.rows {
            LinkRows::Stored(column) => Some(&**column),
            LinkRows::Shifted(_) => None,
        });
        self.fields.iter().map(|field| &field.data).chain(links)
    }
}

impl FieldRecord {
    pub fn is(&self, field: &Field) -> bool {
        (&self.node, &self.column, self.data.ty) == (&field.node, &field.column, field.ty)
    }
}

impl ColumnRecord {
    fn prefixes(&self) -> impl Iterator<Item = Prefix> {
        [Some(self.values), self.text, self.valid].into_iter().flatten()
    }

    fn sections(&self) -> impl Iterator<Item = Section> {
        self.dictionary.map(|(_, section)| section).into_iter().chain([self.blocks])
    }

    pub fn bytes(&self) -> u64 {
        self.prefixes().map(|prefix| prefix.len).chain(self.sections().map(|section| section.len)).sum()
    }
}

/// A table's key, then its edges.
pub fn fields_of(table: &Table) -> impl Iterator<Item = &Field> + Clone {
    table.key.iter().chain(&table.edges)
}
