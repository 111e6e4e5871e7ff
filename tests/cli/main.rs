//! The command line, run as a user would run it.

#[path = "../common/mod.rs"]
mod common;

mod asked_queries;
mod behaviour;
mod folders;
mod formats;
mod guessed_types;
mod manual;
mod memory;
mod out_files;
mod plans;
mod sql;
mod strict;
mod warnings;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// A temporary folder to run in.
struct Folder(tempfile::TempDir);

struct Ran {
    status: Option<i32>,
    out: String,
    err: String,
}

const SALES: &str = "Sale,Shop,Amount\n1,A,1.50\n2,B,2.25\n3,A,10.00\n";
const TREE: &str = "tree sales = Sale from \"sales.csv\" { Shop, Amount }\n";

impl Folder {
    /// It holds `sales.csv`, and `q.tq` with that tree and these items.
    fn with_items(items: &str) -> Folder {
        Folder::with(&[("sales.csv", SALES), ("q.tq", &format!("{TREE}{items}\n"))])
    }

    fn with(files: &[(&str, &str)]) -> Folder {
        let folder = Folder(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn list(&self, name: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(name)).unwrap();
        let mut names: Vec<String> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    fn treeq(&self, arguments: &str) -> Ran {
        treeq_in(self.0.path(), arguments)
    }
}

fn command(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_treeq"));
    command.env("XDG_CACHE_HOME", env!("CARGO_TARGET_TMPDIR"));
    command.current_dir(folder).args(arguments.split_whitespace());
    command
}

fn treeq_in(folder: &Path, arguments: &str) -> Ran {
    let output = command(folder, arguments).output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Ran { status: output.status.code(), out, err }
}

impl Ran {
    #[track_caller]
    fn succeeds(self) -> String {
        assert_eq!(self.status, Some(0), "{}", self.err);
        self.out
    }

    /// It exits with `status`, writes no answer, and says `words`.
    #[track_caller]
    fn fails(self, status: i32, words: &str) -> String {
        assert_eq!((self.status, self.out.as_str()), (Some(status), ""), "{}", self.err);
        assert!(self.err.contains(words), "{words:?} is not in: {}", self.err);
        self.err
    }
}
