//! The facts that an entry of the table of functions holds, and the methods that state them.

use super::{Dialect, DomainCheck, Prim, Spelling, Spellings};
use crate::base::value::Value;
use crate::term::scalar::{Call, Fault};
use crate::term::table::Examples;
use crate::term::{Gives, Manual, Parameter, Period, Signature, Topic, Written};

#[derive(Clone, Copy, Debug)]
pub struct Function {
    pub signature: Signature,
    pub gives: Gives,
    /// The definition. The executor's kernels and other engines must agree with it.
    pub(in crate::term) evaluate: Evaluate,
    pub(super) propagates_null: bool,
    pub(super) faults: Faults,
    pub(super) cost: Cost,
    pub(super) mirrored: Option<Prim>,
    pub(super) opposite: Option<Prim>,
    pub(super) period: Option<Period>,
    pub calendar_role: Option<CalendarRole>,
    pub values: ResultValues,
    /// For a predicate, the share of rows that it typically keeps.
    pub selectivity: Option<f64>,
    pub spellings: Spellings,
    /// Only what a query cannot write has none.
    pub manual: Option<Manual>,
}

type Evaluate = fn(&Call) -> Result<Value, Fault>;

/// When a function has no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Faults {
    /// At most on an overflow, or on an argument that makes no sense, such as a negative length.
    Rarely,
    /// On everyday values, as `ln` does on zero.
    OutsideDomain,
    /// On everyday values, if they are texts or floats.
    FromTextOrFloat,
}

/// The kind of work for one row. The cost model prices work on texts by their type.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cost {
    Arithmetic,
    /// It turns a day number into a year, a month and a day.
    Calendar,
}

/// What a function of a date tells about it. `previous` needs this to step back along a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CalendarRole {
    /// The first day of its period.
    PeriodStart,
    Year,
    IsoYear,
    /// A place that comes again in each year, such as the month.
    WithinYear,
    WithinIsoYear,
    /// A place that comes again in each week, such as the weekday or the hour.
    WithinWeek,
}

/// Which values a function gives, for estimates of cardinality.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ResultValues {
    /// As many as there are combinations of the arguments.
    Combinations,
    /// About the same as its first argument has.
    LikeFirst,
    /// Whole numbers, typically from the first to the second.
    Between(i32, i32),
    /// The years of its argument.
    Years,
    /// One for each period that its argument covers.
    Periods,
    /// As many as its second argument says.
    Remainders,
    /// Texts of the length that its third argument says.
    Substrings,
    /// Those of all the branches of a `case`.
    Branches,
}

/// An entry with the usual facts: a query calls it by its name, a null argument gives null, it rarely faults,
/// every SQL dialect has it under the same name, and SPARQL lacks it.
pub(super) const fn function(
    name: &'static str,
    parameters: &'static [Parameter],
    gives: Gives,
    evaluate: Evaluate,
) -> Function {
    Function {
        signature: Signature::new(name, parameters),
        gives,
        evaluate,
        propagates_null: true,
        faults: Faults::Rarely,
        cost: Cost::Arithmetic,
        mirrored: None,
        opposite: None,
        period: None,
        calendar_role: None,
        values: ResultValues::Combinations,
        selectivity: None,
        spellings: Spellings::USUAL,
        manual: None,
    }
}

impl Function {
    pub(super) const fn aliases(mut self, aliases: &'static [&'static str]) -> Function {
        self.signature.aliases = aliases;
        self
    }

    /// A query writes it like this, and cannot call it by its name.
    pub(super) const fn syntax(mut self, syntax: &'static str) -> Function {
        self.signature.written = Written::Syntax(syntax);
        self
    }

    /// Only the compiler makes it.
    pub(super) const fn internal(mut self) -> Function {
        self.signature.written = Written::Never;
        self
    }

    pub(super) const fn manual(self, topic: Topic, meaning: &'static str, examples: Examples) -> Function {
        Function { manual: Some(Manual { topic, meaning, examples }), ..self }
    }

    /// Its definition is given null arguments too.
    pub(super) const fn sees_nulls(self) -> Function {
        Function { propagates_null: false, ..self }
    }

    pub(super) const fn faults(self, faults: Faults) -> Function {
        Function { faults, ..self }
    }

    /// It faults where the SQL condition `outside` holds. The engines listed do not, unless they are told to.
    pub(super) const fn undefined_where(mut self, outside: &'static str, needed_by: &'static [Dialect]) -> Function {
        self.spellings.domain_check = Some(DomainCheck { outside, needed_by });
        self.faults(Faults::OutsideDomain)
    }

    pub(super) const fn cost(self, cost: Cost) -> Function {
        Function { cost, ..self }
    }

    pub(super) const fn mirrored(self, mirrored: Prim) -> Function {
        Function { mirrored: Some(mirrored), ..self }
    }

    pub(super) const fn opposite(self, opposite: Prim) -> Function {
        Function { opposite: Some(opposite), ..self }
    }

    /// It has one value throughout each such period.
    pub(super) const fn period(self, period: Period) -> Function {
        Function { period: Some(period), cost: Cost::Calendar, ..self }
    }

    pub(super) const fn calendar_role(self, role: CalendarRole) -> Function {
        Function { calendar_role: Some(role), ..self }
    }

    pub(super) const fn values(self, values: ResultValues) -> Function {
        Function { values, ..self }
    }

    pub(super) const fn selectivity(self, share: f64) -> Function {
        Function { selectivity: Some(share), ..self }
    }

    /// The template for every dialect that has none of its own.
    pub(super) const fn sql(mut self, template: &'static str) -> Function {
        self.spellings.standard = Spelling::Template(template);
        self
    }

    pub(super) const fn sql_in(mut self, dialect: Dialect, template: &'static str) -> Function {
        self.spellings.differences[dialect as usize] = Some(Spelling::Template(template));
        self
    }

    pub(super) const fn missing_in(mut self, dialect: Dialect) -> Function {
        self.spellings.differences[dialect as usize] = Some(Spelling::Missing);
        self
    }

    pub(super) const fn lent_to_sqlite(mut self) -> Function {
        self.spellings.is_lent_to_sqlite = true;
        self
    }

    /// SQLite has nothing like it, so it can be said there only while treeq runs the statement.
    pub(super) const fn only_lent_to_sqlite(self) -> Function {
        self.lent_to_sqlite().missing_in(Dialect::Sqlite)
    }

    pub(super) const fn sparql(mut self, template: &'static str) -> Function {
        self.spellings.sparql = Spelling::Template(template);
        self
    }
}
