//! How other engines say an ordinary function: one template for SQL, and only the differences for each dialect.
//!
//! | in a template | stands for |
//! |---|---|
//! | `{text}` | the argument of the parameter `text`, in brackets where it needs them |
//! | `{count:int}` | the same as a machine integer, which many SQL functions insist on |
//! | `{*}` | all the arguments, with commas between them |
//! | `{, length}` | a comma and an optional or repeated argument, for each that the call has |
//! | `{{`, `}}` | a brace |
//!
//! A template must be one operand: a call, a `CASE`, or something in brackets.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    DuckDb,
    Postgres,
    /// It has no decimals, so they are computed as whole numbers of their last digit. Dates are ISO text.
    Sqlite,
    Spark,
}

impl Dialect {
    pub const ALL: [Dialect; 4] = [Dialect::DuckDb, Dialect::Postgres, Dialect::Sqlite, Dialect::Spark];
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spelling {
    /// A call of the function's own name, with the same arguments.
    SameName,
    Template(&'static str),
    /// The engine cannot say it, and a query that needs it gets an error that names the function.
    Missing,
}

#[derive(Clone, Copy, Debug)]
pub struct Spellings {
    pub(super) standard: Spelling,
    /// In the order of [`Dialect::ALL`].
    pub(super) differences: [Option<Spelling>; Dialect::ALL.len()],
    pub sparql: Spelling,
    pub domain_check: Option<DomainCheck>,
    /// The built-in SQLite lacks it or gets it wrong, so treeq registers its own under the function's name.
    pub is_lent_to_sqlite: bool,
}

/// Makes a value outside a function's domain an error on the engines that would give null or NaN.
#[derive(Clone, Copy, Debug)]
pub struct DomainCheck {
    /// A template for the condition that the arguments are outside the domain.
    pub outside: &'static str,
    pub needed_by: &'static [Dialect],
}

impl Spellings {
    pub(super) const USUAL: Spellings = Spellings {
        standard: Spelling::SameName,
        differences: [None; Dialect::ALL.len()],
        sparql: Spelling::Missing,
        domain_check: None,
        is_lent_to_sqlite: false,
    };

    pub fn is_only_lent_to_sqlite(&self) -> bool {
        self.is_lent_to_sqlite && self.sql(Dialect::Sqlite) == Spelling::Missing
    }

    pub fn sql(&self, dialect: Dialect) -> Spelling {
        self.differences[dialect as usize].unwrap_or(self.standard)
    }
}
