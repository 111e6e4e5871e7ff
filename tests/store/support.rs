//! A folder of files, and the command run in it.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use tempfile::TempDir;

pub const SCHEMA: &str = r#"
tree sales = Sale from "sales*.csv" { Shop, Units, Note }
tree shops = Shop from "shops.csv" { City, Rent }
"#;

pub const QUERIES: &str = r#"
import "schema.tq"
query by_city = select City, sum(Units), count(*) from Sale
query notes = select Sale, Note, Rent from Sale
"#;

pub struct Folder(TempDir);

pub struct Ran {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Folder {
    pub fn with(files: &[(&str, &str)]) -> Folder {
        let folder = Folder(TempDir::new().unwrap());
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    /// A few sales, one with no shop and one whose shop is not listed.
    pub fn shops() -> Folder {
        Folder::with(&[
            ("schema.tq", SCHEMA),
            ("q.tq", QUERIES),
            (
                "sales1.csv",
                "Sale,Shop,Units,Note\n1,10,5,a\n2,20,7,\n3,10,1,b\n4,,2,a\n5,30,4,c\n6,10,3,\n7,20,1,\n8,10,1,\n",
            ),
            ("shops.csv", "Shop,City,Rent\n10,Oslo,1.50\n20,Rome,2.25\n"),
        ])
    }

    /// The same, with a store `s` built from the schema alone.
    pub fn built() -> Folder {
        let folder = Folder::shops();
        folder.ok("build schema.tq -o s");
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), text).unwrap();
    }

    pub fn append(&self, name: &str, text: &str) {
        fs::File::options().append(true).open(self.path(name)).unwrap().write_all(text.as_bytes()).unwrap();
    }

    pub fn replace(&self, name: &str, from: &str, to: &str) {
        let text = fs::read_to_string(self.path(name)).unwrap();
        assert!(text.contains(from), "{name} lacks {from}");
        self.write(name, &text.replacen(from, to, 1));
    }

    pub fn remove(&self, name: &str) {
        fs::remove_file(self.path(name)).unwrap();
    }

    /// Each file of a folder, with its bytes.
    pub fn contents(&self, name: &str) -> BTreeMap<String, Vec<u8>> {
        let entries = fs::read_dir(self.path(name)).unwrap().map(Result::unwrap);
        entries.map(|entry| (entry.file_name().into_string().unwrap(), fs::read(entry.path()).unwrap())).collect()
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_treeq"));
        command.current_dir(self.0.path()).args(line.split(' ')).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, line: &str) -> Ran {
        let output = self.command(line).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap().replace(self.0.path().to_str().unwrap(), "DIR");
        Ran { status: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
    }

    #[track_caller]
    pub fn ok(&self, line: &str) -> Ran {
        let ran = self.run(line);
        assert_eq!(ran.status, Some(0), "{line}\n{}", ran.err);
        ran
    }

    /// The message of a command that must fail, and write no answer.
    #[track_caller]
    pub fn refused(&self, line: &str, saying: &str) -> String {
        let ran = self.run(line);
        assert_eq!((ran.status, ran.out.as_str()), (Some(1), ""), "{line}\n{}", ran.err);
        assert!(ran.err.contains(saying), "{line}\n{}", ran.err);
        ran.err
    }

    #[track_caller]
    pub fn fresh(&self) -> String {
        self.ok("run q.tq --format csv").out
    }

    #[track_caller]
    pub fn stored(&self) -> String {
        self.ok("run q.tq --format csv --store s").out
    }

    /// Requires that `q.tq` has the same answers from the store `s` as from the sources.
    #[track_caller]
    pub fn agrees(&self) {
        let fresh = self.fresh();
        for flags in ["", " --no-optimize"] {
            let stored = self.ok(&format!("run q.tq --format csv --store s{flags}")).out;
            let difference = fresh.lines().zip(stored.lines()).find(|(fresh, stored)| fresh != stored);
            assert!(fresh == stored, "the sources and the store{flags} differ: {difference:?}");
        }
    }
}

/// A header, and a line for each number.
pub fn table(header: &str, numbers: std::ops::Range<usize>, line: impl FnMut(usize) -> String) -> String {
    format!("{header}\n{}", lines(numbers, line))
}

pub fn lines(numbers: std::ops::Range<usize>, mut line: impl FnMut(usize) -> String) -> String {
    numbers.map(|number| line(number) + "\n").collect()
}
