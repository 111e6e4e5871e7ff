//! A compiler and engine for a join-free analytic language.
//!
//! A [`Job`] is a query file. Running it gives a [`Report`], with an [`Answer`] for each query, or the [`Messages`]
//! that say what is wrong.
//!
//! ```
//! use treeq::{Job, Options, Value};
//!
//! let folder = tempfile::tempdir()?;
//! std::fs::write(folder.path().join("sales.csv"), "Sale,Shop,Units\n1,Mitte,2\n2,Altona,1\n3,Mitte,4\n")?;
//! std::fs::write(folder.path().join("shops.csv"), "Shop,City\nMitte,Berlin\nAltona,Hamburg\n")?;
//!
//! let program = r#"
//!     tree sales = Sale from "sales.csv" { Shop, Units }
//!     tree shops = Shop from "shops.csv" { City }
//!     query by_city = select City, sum(Units) from Sale
//! "#;
//! let report = Job::new(folder.path().join("report.tq"), program, Options::default()).run()?;
//!
//! let rows: Vec<Vec<Value>> = report.answers()[0].rows().collect();
//! assert_eq!(rows, [[Value::text("Berlin"), Value::Int(6)], [Value::text("Hamburg"), Value::Int(1)]]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#[doc(inline)]
pub use backend::engine::Engine;
#[doc(inline)]
pub use base::value::{Type, Value};
#[doc(inline)]
pub use driver::{Job, Messages, Options, Report};
#[doc(inline)]
pub use report::output::{Answer, Format};

// The stages, in the order in which a query passes them. Each imports only from those above it. They are reachable
// for the binary, the tests and the fuzz targets, and are no part of the API.

#[doc(hidden)]
pub mod base;

#[doc(hidden)]
pub mod term;

#[doc(hidden)]
pub mod source;

#[doc(hidden)]
pub mod frontend;

#[doc(hidden)]
pub mod sql;

#[doc(hidden)]
pub mod optimize;

#[doc(hidden)]
pub mod exec;

#[doc(hidden)]
pub mod store;

#[doc(hidden)]
pub mod backend;

#[doc(hidden)]
pub mod report;

#[doc(hidden)]
pub mod infer;

#[doc(hidden)]
pub mod driver;

#[doc(hidden)]
pub mod cli;
