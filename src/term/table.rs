//! What the tables of functions and of aggregates share: the macro that declares one, and an entry's documentation.

/// Declares an enum with one variant for each entry of a table, and the method that leads from a variant to its entry.
///
/// A variant's name in snake case is its name in saved plans and stores, so it must never change.
///
/// The entries of the second list are served by their facts alone. The list's label becomes a pattern that matches
/// them all, so a `match` that has code for each entry of the first list needs no wildcard.
macro_rules! table {
    (
        $doc:literal,
        $Enum:ident,
        $Entry:ty,
        special = [$($special:ident $(($payload:ty))? = $special_entry:expr),+ $(,)?]
        $(, $pattern:ident = [$($ordinary:ident = $ordinary_entry:expr),+ $(,)?])? $(,)?
    ) => {
        #[doc = $doc]
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
        #[serde(rename_all = "snake_case")]
        pub enum $Enum {
            $($special $(($payload))?,)+
            $($($ordinary,)+)?
        }

        impl $Enum {
            /// One value for each entry. A variant that holds a constant holds the default one.
            pub(super) fn variants() -> Vec<$Enum> {
                vec![$($Enum::$special $((<$payload>::default()))?,)+ $($($Enum::$ordinary,)+)?]
            }

            pub(super) fn declared(self) -> &'static $Entry {
                match self {
                    $($Enum::$special { .. } => {
                        static ENTRY: $Entry = $special_entry;
                        &ENTRY
                    })+
                    $($($Enum::$ordinary => {
                        static ENTRY: $Entry = $ordinary_entry;
                        &ENTRY
                    })+)?
                }
            }
        }

        $(
            macro_rules! $pattern {
                () => { $(crate::term::$Enum::$ordinary)|+ };
            }
            pub(crate) use $pattern;
        )?
    };
}
pub(super) use table;

/// An entry's row in `docs/functions.md`.
#[derive(Clone, Copy, Debug)]
pub struct Manual {
    pub topic: Topic,
    pub meaning: &'static str,
    /// Expressions, each with its value as treeq prints it. A test runs them all.
    pub examples: Examples,
}

pub type Examples = &'static [(&'static str, &'static str)];

/// The sections of `docs/functions.md`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Topic {
    Logic,
    Numbers,
    Texts,
    Time,
    Aggregates,
}
