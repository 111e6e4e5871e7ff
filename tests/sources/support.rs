use std::path::PathBuf;
use std::sync::Arc;

use assert_cmd::Command;
use tempfile::TempDir;
use treeq::base::value::{Type, Value};
use treeq::source::{Request, Source, SourceError, Sources};
use treeq::term::{Argument, Origin};

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Folder {
        Folder(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn with(self, name: &str, bytes: impl AsRef<[u8]>) -> Folder {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
        self
    }

    /// The command, run in this folder and with a cache of its own.
    pub fn treeq(&self) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_treeq"));
        command.current_dir(self.0.path()).env("XDG_CACHE_HOME", self.path(".cache"));
        command
    }

    /// The rows of a program's one query, and then the code of each warning or the text of the error.
    pub fn run(&self, program: &str) -> String {
        self.run_with(program, &[])
    }

    /// The same for a question of data that has no schema.
    pub fn ask(&self, target: &str, question: &str) -> String {
        said(self.treeq().args(["run", target, "--format", "csv", "-e", question]))
    }

    pub fn run_with(&self, program: &str, flags: &[&str]) -> String {
        std::fs::write(self.path("program.tq"), program).unwrap();
        said(self.treeq().args(["run", "program.tq", "--format", "csv"]).args(flags))
    }

    pub fn origin(&self, reader: Option<&str>, arguments: &[&str], options: &[(&str, &str)]) -> Origin {
        let text = |text: &str| Argument::Text(text.to_string());
        Origin {
            reader: reader.map(str::to_string),
            arguments: arguments.iter().map(|argument| text(argument)).collect(),
            options: options.iter().map(|(name, value)| (name.to_string(), text(value))).collect(),
            folder: self.0.path().to_path_buf(),
        }
    }

    pub fn open(&self, path: &str) -> Arc<dyn Source> {
        Sources::default().open(&self.origin(None, &[path], &[])).unwrap()
    }

    pub fn show(&self, path: &str) -> String {
        self.show_call(None, &[path], &[])
    }

    /// The typed columns and the rows, or the error.
    pub fn show_call(&self, reader: Option<&str>, arguments: &[&str], options: &[(&str, &str)]) -> String {
        let source = Sources::default().open(&self.origin(reader, arguments, options));
        self.outcome(source.and_then(|source| table(&*source, &vec![None; source.columns().len()])))
    }

    pub fn outcome(&self, result: Result<String, SourceError>) -> String {
        let text = result.unwrap_or_else(|error| match error {
            SourceError::Failed { message, help, .. } => {
                format!("error: {message}\nhelp: {}", help.unwrap_or_default())
            }
            SourceError::TypesChanged => panic!("the types changed twice"),
        });
        text.replace(&self.path("").display().to_string(), "")
    }
}

/// What a command printed below its header, as [`Folder::run`] gives it.
pub fn said(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let [answer, messages] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    if !output.status.success() {
        return messages;
    }
    let warnings = messages.lines().filter(|line| line.starts_with("warning"));
    let codes = warnings.map(|line| &line[line.rfind('[').unwrap()..]);
    answer.lines().skip(1).chain(codes).collect::<Vec<_>>().join(" ")
}

pub fn csv(bytes: impl AsRef<[u8]>) -> String {
    Folder::new().with("t.csv", bytes).show("t.csv")
}

pub fn csv_with(bytes: impl AsRef<[u8]>, options: &[(&str, &str)]) -> String {
    Folder::new().with("t.csv", bytes).show_call(Some("csv"), &["t.csv"], options)
}

/// Each request's values.
pub fn scan(source: &dyn Source, requests: &[Request]) -> Result<Vec<Vec<Value>>, SourceError> {
    let scan = source.scan(requests)?;
    let mut columns = vec![Vec::new(); requests.len()];
    for part in 0..scan.parts() {
        let mut part = scan.open(part)?;
        while let Some(len) = part.advance()? {
            for (request, values) in columns.iter_mut().enumerate() {
                let column = part.read(request, None)?;
                assert_eq!(column.len(), len);
                values.extend((0..len).map(|row| column.value(row)));
            }
        }
    }
    Ok(columns)
}

/// The first columns as the types asked for. It starts again, once, if the types change.
pub fn read(source: &dyn Source, asked: &[Option<Type>]) -> Result<(Vec<Type>, Vec<Vec<Value>>), SourceError> {
    let attempt = || {
        let types: Vec<Type> =
            asked.iter().enumerate().map(|(column, ty)| source.column_type(column, *ty)).collect::<Result<_, _>>()?;
        let requests: Vec<Request> =
            types.iter().enumerate().map(|(column, ty)| Request::Column(column, *ty)).collect();
        Ok((types, scan(source, &requests)?))
    };
    attempt().or_else(|error| if error == SourceError::TypesChanged { attempt() } else { Err(error) })
}

pub fn table(source: &dyn Source, asked: &[Option<Type>]) -> Result<String, SourceError> {
    let (types, columns) = read(source, asked)?;
    let header: Vec<String> = source.columns().iter().zip(types).map(|(name, ty)| format!("{name}:{ty}")).collect();
    let row = |row: usize| columns.iter().map(|values| values[row].to_string()).collect::<Vec<_>>().join("|");
    Ok([header.join("|")].into_iter().chain((0..columns[0].len()).map(row)).collect::<Vec<_>>().join("\n"))
}

#[track_caller]
pub fn assert_error(shown: &str, words: &[&str]) {
    assert!(
        shown.starts_with("error: ") && words.iter().all(|word| shown.contains(word)),
        "{shown}\nlacks one of {words:?}"
    );
}
