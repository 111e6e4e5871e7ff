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

pub use driver::{Job, Messages, Options, Report};
pub use output::{Answer, Format};
pub use value::{Type, Value};

pub mod check;
pub mod cli;
pub mod column;
mod complete;
pub mod diagnostic;
pub mod driver;
pub mod equiv;
pub mod estimate;
pub mod exec;
pub mod explain;
pub mod format;
pub mod infer;
mod lsp;
pub mod optimize;
pub mod output;
pub mod plan;
pub mod reference;
mod repl;
pub mod saved;
pub mod scalar;
mod show;
pub mod source;
pub mod store;
pub mod syntax;
pub mod term;
pub mod value;
