//! A folder of files, and the command run in it.

use std::fs;
use std::path::Path;

use assert_cmd::Command;
use tempfile::TempDir;

/// Two paths lead from a sale to a city.
pub const SHOP: [(&str, &str); 4] = [
    (
        "schema.tq",
        r#"tree sales = Sale from "sales.csv" { Shop, Buyer { City }, Größe }
tree shops = Shop from "shops.csv" { City, Rent }
tree cities = City from "cities.csv" { Country }
param least = 1
let double = 2 * Größe
measure total on Sale = sum(Größe)
query answer = select Shop, total from Sale
"#,
    ),
    ("sales.csv", "Sale,Shop,Buyer,City,Größe\n1,A,Ann,Bonn,2\n2,B,Ann,Bonn,3\n3,A,Bo,Lyon,5\n"),
    ("shops.csv", "Shop,City,Rent\nA,Bonn,10.5\nB,Lyon,20.0\n"),
    ("cities.csv", "City,Country\nBonn,DE\nLyon,FR\n"),
];

pub struct Folder(TempDir);

pub struct Ran {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Folder {
    pub fn with(files: &[(&str, &str)]) -> Folder {
        let folder = Folder(TempDir::new().unwrap());
        for (name, text) in files {
            let path = folder.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        folder
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path().join(name)).unwrap()
    }

    pub fn run(&self, args: &[&str], input: &str) -> Ran {
        let mut command = Command::new(env!("CARGO_BIN_EXE_treeq"));
        let output = command.current_dir(self.path()).args(args).write_stdin(input).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Ran { status: output.status.code().unwrap(), out: text(output.stdout), err: text(output.stderr) }
    }
}
