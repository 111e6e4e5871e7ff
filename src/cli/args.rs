//! Flags that several subcommands share.

use std::num::NonZero;
use std::path::PathBuf;

use super::data::{self, Opened};
use crate::base::diagnostic::closest;
use crate::driver::{Job, Messages, Options};
use crate::optimize::{self, Laws};
use crate::report::explain::Detail;

const MAX_THREADS: usize = 1024;

#[derive(clap::Args)]
pub struct Input {
    /// A .tq file or a saved plan; or a folder, a data file, a workbook or a database, whose trees are inferred
    pub file: PathBuf,
    /// Read the sources from this folder, not from beside the file that declares them
    #[arg(long, value_name = "DIR")]
    pub data: Option<PathBuf>,
    /// Read the trees from this store, which `build` made, not from their sources
    #[arg(long, value_name = "STORE")]
    pub store: Option<PathBuf>,
    /// Override a param's default; may be repeated
    #[arg(long = "param", value_name = "NAME=VALUE", value_parser = name_and_value)]
    pub params: Vec<(String, String)>,
    /// Give this option to the readers of the data, as in `delimiter=;`; may be repeated
    #[arg(long = "option", value_name = "NAME=VALUE", value_parser = name_and_value)]
    pub reader_options: Vec<(String, String)>,
    /// Make every warning an error
    #[arg(long)]
    pub strict: bool,
}

/// Which queries to compile, and how.
#[derive(clap::Args, Default)]
pub struct Compiling {
    /// Take only this query; may be repeated
    #[arg(long = "query", short, value_name = "NAME")]
    pub queries: Vec<String>,
    /// Keep the queries as they are written
    #[arg(long)]
    pub no_optimize: bool,
    /// Do without one of the laws that `treeq rules` lists; may be repeated
    #[arg(long = "disable-rule", value_name = "NAME", value_parser = law_name)]
    pub disabled_rules: Vec<String>,
    /// Show the passes over the data, and the laws that led to them
    #[arg(long, value_name = "DETAIL", num_args = 0..=1, require_equals = true, default_missing_value = "brief")]
    pub explain: Option<Detail>,
}

impl Input {
    pub fn open(self, compiling: Compiling) -> Result<Job, Messages> {
        Ok(self.open_with_guesses(compiling)?.job)
    }

    pub fn open_with_guesses(self, compiling: Compiling) -> Result<Opened, Messages> {
        let Compiling { queries, no_optimize, disabled_rules, explain } = compiling;
        let optimizer =
            optimize::Options { disabled: disabled_rules, explain: explain.is_some(), ..optimize::Options::default() };
        let Input { file, data, store, params, reader_options, strict } = self;
        if let Some(store) = &store {
            super::ending::explain_lost_pages(store);
        }
        let explanation_detail = explain.unwrap_or_default();
        let options = Options {
            data,
            store,
            params,
            queries,
            strict,
            no_optimize,
            optimizer,
            explanation_detail,
            ..Options::default()
        };
        let mut opened = data::open(&file, &reader_options, options)?;
        opened.job.progress = super::progress::on_terminal();
        opened.job.uses_cache = true;
        Ok(opened)
    }
}

pub fn name_and_value(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE, such as year=2024")?;
    Ok((name.into(), value.into()))
}

pub fn law_name(text: &str) -> Result<String, String> {
    let laws = Laws::standard();
    match (laws.named(text), closest(text, laws.all().iter().map(|law| law.name.as_str()))) {
        (Some(law), _) => Ok(law.name.clone()),
        (None, Some(near)) => Err(format!("there is no such law; did you mean `{near}`?")),
        (None, None) => Err("there is no such law; `treeq rules` lists them".into()),
    }
}

pub fn thread_count(text: &str) -> Result<NonZero<usize>, String> {
    let count = text.parse().ok().filter(|count: &NonZero<usize>| count.get() <= MAX_THREADS);
    count.ok_or_else(|| format!("write a whole number from 1 to {MAX_THREADS}"))
}

pub fn byte_count(text: &str) -> Result<u64, &'static str> {
    let (number, unit) = text.split_at(text.find(|c: char| c.is_alphabetic()).unwrap_or(text.len()));
    let unit = unit.to_ascii_lowercase();
    let unit = unit.strip_suffix('b').unwrap_or(&unit);
    let (prefix, base) = unit.strip_suffix('i').map_or((unit, 1000_f64), |prefix| (prefix, 1024.0));
    let power = ["", "k", "m", "g", "t"].iter().position(|known| *known == prefix);
    let bytes = number.trim().parse().ok().zip(power).map(|(number, power): (f64, _)| number * base.powi(power as i32));
    bytes.filter(|bytes| *bytes >= 1.0).map(|bytes| bytes as u64).ok_or("write a size, such as 500MB or 2GiB")
}
