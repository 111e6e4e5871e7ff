//! A session on Spark, through a Python process that holds the user's own installation.

use std::ffi::OsString;
use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, Write};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::{env, fs};

use serde::Deserialize;
use serde_json::json;

use super::{Failure, Rows, Session, as_type};
use crate::backend::emit::sql::{Dialect, Purpose, Script, Statement, Stored, Tables};
use crate::base::diagnostic::{Code, Diagnostic};
use crate::base::value::{Type, Value};
use crate::source::{Layout, Sources};
use crate::term::{Catalog, Tree};

const DRIVER: &str = include_str!("spark.py");
const INSTALL: &str = "install it with `pip install pyspark`, which needs Java 17 or later; or set SPARK_HOME to an \
    installation, or PYSPARK_PYTHON to a Python that has pyspark";
const LOG_LINES_SHOWN: usize = 6;

pub struct Spark {
    process: Child,
    replies: BufReader<ChildStdout>,
    log: File,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Reply {
    answers: Vec<Vec<Vec<Option<String>>>>,
    error: Option<String>,
    missing: bool,
}

impl Spark {
    /// Declares a view for each of `trees`, and records its name in `tables`.
    pub fn start(
        master: Option<&str>,
        catalog: &Catalog,
        sources: &Sources,
        trees: &[usize],
        tables: &mut Tables,
    ) -> Result<Spark, Diagnostic> {
        let view = |index: &usize| view(*index, &catalog.trees[*index], sources, &mut tables.trees[*index]);
        let mut views = trees.iter().map(view).collect::<Result<Vec<_>, _>>()?;
        views.retain(|view| !view.is_null());
        let mut spark = Spark::launch()?;
        spark
            .ask(&json!({ "master": master, "views": views }))
            .map_err(|failure| spark.with_log(failure.diagnostic))?;
        Ok(spark)
    }

    fn launch() -> Result<Spark, Diagnostic> {
        let no_log = |error| Diagnostic::error(Code::Io, format!("cannot make a file for Spark's log: {error}"));
        let log = tempfile::tempfile().map_err(no_log)?;
        let python = python();
        // Without the first statement, Python would import from the current folder before its own library.
        let script = format!("import sys; sys.path[:] = filter(None, sys.path)\n{DRIVER}");
        let mut command = Command::new(&python);
        command.args(["-c", &script]).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut process = command.stderr(log.try_clone().map_err(no_log)?).spawn().map_err(|error| {
            Diagnostic::error(Code::Backend, format!("Spark was not found: cannot start {}: {error}", python.display()))
                .help(INSTALL)
        })?;
        let replies = BufReader::new(process.stdout.take().expect("asked for a pipe"));
        Ok(Spark { process, replies, log })
    }

    fn ask(&mut self, request: &serde_json::Value) -> Result<Reply, Failure> {
        let mut line = String::new();
        let sent = writeln!(self.process.stdin.as_mut().expect("open until dropped"), "{request}");
        let heard = sent.and_then(|()| self.replies.read_line(&mut line));
        match heard.ok().and_then(|_| serde_json::from_str::<Reply>(&line).ok()) {
            None => Err(self.with_log(Diagnostic::error(Code::Backend, "Spark stopped before it answered")).into()),
            Some(Reply { missing: true, .. }) => {
                Err(Diagnostic::error(Code::Backend, "Spark was not found").help(INSTALL).into())
            }
            Some(Reply { error: Some(error), .. }) => {
                let message = error.lines().find(|line| !line.trim().is_empty()).unwrap_or_default();
                let diagnostic = Diagnostic::error(Code::Backend, format!("Spark reports: {message}"));
                let diagnostic =
                    if error.contains("JAVA_GATEWAY_EXITED") { diagnostic.help(INSTALL) } else { diagnostic };
                // Class 22 is the standard's for a value that cannot be computed; P0 is for `raise_error`.
                Err(Failure { diagnostic, is_fault: error.contains("SQLSTATE: 22") || error.contains("SQLSTATE: P0") })
            }
            Some(reply) => Ok(reply),
        }
    }

    fn with_log(&mut self, diagnostic: Diagnostic) -> Diagnostic {
        let mut log = Vec::new();
        let _ = self.log.rewind().and_then(|()| self.log.read_to_end(&mut log));
        let log = String::from_utf8_lossy(&log);
        let lines: Vec<&str> = log.lines().filter(|line| !line.is_empty() && !line.starts_with('\t')).collect();
        match &lines[lines.len().saturating_sub(LOG_LINES_SHOWN)..] {
            [] => diagnostic,
            last => diagnostic.note(format!("its log ends:\n  {}", last.join("\n  "))),
        }
    }
}

impl Session for Spark {
    fn dialect(&self) -> Dialect {
        Dialect::Spark
    }

    fn purpose(&self) -> Purpose {
        Purpose::Narrow
    }

    fn run(&mut self, script: &Script) -> Result<Vec<Rows>, Failure> {
        let shared = script.shared.iter().map(|(name, statement)| (Some(name), statement));
        let all = shared.chain(script.answers.iter().map(|statement| (None, statement)));
        let request = |(name, statement): (Option<&String>, &Statement)| {
            let Statement { text, reads, rows, .. } = statement;
            json!({ "name": name, "text": text, "reads": reads, "rows": rows.min(f64::MAX) })
        };
        let reply = self.ask(&json!({ "statements": all.map(request).collect::<Vec<_>>() }))?;
        let typed =
            |(text, ty): (&Option<String>, &Type)| as_type(text.as_deref().map_or(Value::Null, Value::text), *ty);
        let answer = |(rows, statement): (&Vec<Vec<Option<String>>>, &Statement)| {
            rows.iter().map(|row| row.iter().zip(&statement.types).map(typed).collect()).collect()
        };
        reply.answers.iter().zip(&script.answers).map(answer).collect()
    }
}

impl Drop for Spark {
    /// Waiting closes its input, at the end of which it stops Spark.
    fn drop(&mut self) {
        let _ = self.process.wait();
    }
}

/// The Python that Spark's own variables name, or else the one installed beside `spark-submit`.
fn python() -> OsString {
    let named = ["PYSPARK_DRIVER_PYTHON", "PYSPARK_PYTHON"].into_iter().filter_map(env::var_os);
    let path = env::var_os("PATH").unwrap_or_default();
    let folders = env::split_paths(&path).filter(|folder| folder.join("spark-submit").is_file());
    let beside = folders.map(|folder| folder.join("python3")).filter(|python| python.is_file());
    named.chain(beside.map(OsString::from)).find(|python| !python.is_empty()).unwrap_or_else(|| "python3".into())
}

/// What the driver needs to declare a tree's files as a view.
fn view(index: usize, tree: &Tree, sources: &Sources, stored: &mut Stored) -> Result<serde_json::Value, Diagnostic> {
    let source = sources.open(&tree.origin).map_err(|error| Diagnostic::from(error).at(tree.span, "declared here"))?;
    let delimiter = match source.layout() {
        Layout::Parquet => None,
        Layout::PlainText(delimiter) => Some(char::from(delimiter)),
        // The statements make its rows themselves.
        Layout::Days(..) => return Ok(serde_json::Value::Null),
        Layout::Other => {
            return Err(Diagnostic::error(
                Code::Unsupported,
                format!("Spark cannot read {} as treeq does", source.name()),
            )
            .at(tree.span, "this is neither Parquet nor plain CSV")
            .note("plain CSV is UTF-8 with its header first, ISO dates, decimal points, and empty fields for null")
            .help("convert it with `treeq run --format parquet`, or leave --engine out"));
        }
    };
    // Two trees' files may share a name in different folders.
    let stem: String = tree.name.chars().filter(char::is_ascii_alphanumeric).collect();
    stored.name = vec![format!("{stem}_{index}")];
    let names = source.columns();
    let column = |(place, name): (usize, &String)| {
        let column = stored.columns.get(name)?;
        let quoted = Dialect::Spark.quote(name);
        Some(match column.ty.filter(|ty| *ty != Type::Text) {
            _ if delimiter.is_none() => quoted,
            None => format!("c{place} AS {quoted}"),
            Some(ty) => format!("CAST(nullif(trim(c{place}), '') AS {}) AS {quoted}", Dialect::Spark.type_name(ty)),
        })
    };
    let columns: Vec<String> = names.iter().enumerate().filter_map(column).collect();
    let absolute = |path| fs::canonicalize(&path).unwrap_or(path).to_string_lossy().into_owned();
    let paths: Vec<String> = source.files().into_iter().map(absolute).collect();
    Ok(
        json!({ "name": stored.name[0], "paths": paths, "delimiter": delimiter, "width": names.len(), "columns": columns }),
    )
}
