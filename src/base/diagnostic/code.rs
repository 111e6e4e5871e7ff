//! What kind of thing a diagnostic reports. Code that must tell diagnostics apart asks this, never their words.

use std::fmt::{self, Display, Formatter};

use serde::{Deserialize, Serialize};

/// Declares [`Code`], and lists its warnings from the same words.
macro_rules! codes {
    (errors { $($(#[$doc:meta])* $error:ident,)* } warnings { $($warning:ident,)* }) => {
        /// A code is shown in kebab case, such as `unknown-name`, and keeps its name from release to release.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
        #[serde(rename_all = "kebab-case")]
        pub enum Code {
            $($(#[$doc])* $error,)*
            $($warning,)*
        }

        impl Code {
            /// `docs/warnings.md` has a section for each.
            pub const WARNINGS: &[Code] = &[$(Code::$warning),*];
        }
    };
}

codes! {
    errors {
        // Errors in a program.
        Syntax,
        UnknownName,
        /// A name or a form that can be read in several ways.
        AmbiguousName,
        /// A name is declared twice, or two things would share one.
        DuplicateName,
        /// Something is defined in terms of itself.
        Cycle,
        /// No path leads from where a value is asked for to where it is.
        NoPath,
        TypeMismatch,
        /// A literal or a constant argument that is not one of the values allowed.
        InvalidConstant,
        WrongArguments,
        /// A form where it cannot stand, such as a tree in place of a value.
        Misplaced,
        /// A value that the keys of its group do not determine.
        NotDetermined,
        /// An aggregate would count one value several times.
        FanTrap,
        /// It is well typed but says nothing, such as a sum of keys or an order by a constant.
        Meaningless,
        /// A declaration or a tree expression that makes no tree.
        InvalidTree,

        // Errors in data.
        /// A file or a table cannot be read as its declaration says.
        UnreadableSource,
        /// A number or a date in a source can be read in two ways.
        AmbiguousValue,
        SourceChanged,
        /// A null key, or two rows of one key that disagree.
        InvalidKey,
        BrokenConstraint,
        /// An operation has no result for some row, such as a sum that overflows.
        Fault,

        // Errors in the surroundings.
        /// The command line or the options ask for something impossible.
        Usage,
        /// The program or the work is larger than a limit allows.
        Limit,
        Io,
        /// A write that was refused, as it would destroy something.
        Overwrite,
        InvalidStore,
        InvalidPlan,
        /// Another engine or language cannot do what is asked.
        Unsupported,
        /// Another engine failed.
        Backend,
        /// A file that `treeq fmt` would change, or cannot lay out.
        Layout,
        Cancelled,
    }
    warnings {
        RepeatedValue,
        AddedDistinctCounts,
        AddedSubtotals,
        RowsLeftOut,
        GroupsLeftOut,
        NullMeetsNull,
        RowNumbers,
        AllCombinations,
        RootReadElsewhere,
        LostDay,
        DoubtfulPeriod,
        TimeZone,
        OuterName,
        NameOfTwoTables,
        AliasHidesColumn,
        NullComparison,
        QuotedName,
        HiddenItem,
        LetOfRole,
        DanglingLink,
        NearlyMatchingLink,
        NearlyEqualKeys,
        SourceLeftOut,
        FilesLeftOut,
        NotTheTable,
        RenamedColumn,
        TotalsRow,
        DoubtfulCell,
        MixedDialects,
        MergedSpellings,
        FloatKey,
        CaselessKey,
        NotANumber,
        LostDigits,
TextOrder,
        NothingToShow,
        HistoryNotKept,
    }
}

impl Display for Code {
    fn fmt(&self, formatter: &mut Formatter<'_>) -> fmt::Result {
        // serde writes a variant to a formatter as its name.
        self.serialize(formatter)
    }
}
