//! A folder with a small database in it, and treeq run there.

use std::path::{Path, PathBuf};

use rusqlite::Connection;
use tempfile::TempDir;

pub const TREES: &str = r#"
tree sales = Sale from sqlite("shop.db", "sales") { Shop, Amount, Day }
tree shops = Shop from sqlite("shop.db", "shops") { City }
"#;

const TABLES: &str = "
    CREATE TABLE sales (Sale INTEGER, Shop TEXT, Amount NUMERIC(10, 2), Day DATE);
    INSERT INTO sales VALUES (1, 'A', 0.1, '2024-01-05'), (2, 'A', 0.2, '2024-02-01'), (3, 'B', 5, '2024-02-02'),
        (4, NULL, 7, NULL), (5, 'gone', 1.5, '2023-12-31');
    CREATE TABLE shops (Shop TEXT, City TEXT COLLATE NOCASE);
    INSERT INTO shops VALUES ('A', 'lyon'), ('B', 'Lyon'), ('C', 'Graz');";

pub fn corpus() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/databases/corpus")
}

pub struct Shop {
    folder: TempDir,
}

impl Shop {
    pub fn new(queries: &str) -> Shop {
        let shop = Shop { folder: tempfile::tempdir().unwrap() };
        shop.open("shop.db").execute_batch(TABLES).unwrap();
        shop.write("q.tq", &format!("{TREES}{queries}\n"));
        shop
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    pub fn open(&self, name: &str) -> Connection {
        Connection::open(self.path(name)).unwrap()
    }

    pub fn output(&self, arguments: &str) -> std::process::Output {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_treeq"));
        command.current_dir(self.folder.path()).env("PYSPARK_DRIVER_PYTHON", self.path("no-python"));
        command.args(arguments.split(' ')).output().unwrap()
    }

    /// Standard output; or, after a failure that wrote none, standard error.
    pub fn treeq(&self, arguments: &str) -> Result<String, String> {
        let output = self.output(arguments);
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert!(output.status.success() || (out.is_empty() && !err.contains("panicked")), "{out}{err}");
        if output.status.success() { Ok(out) } else { Err(err) }
    }

    /// Each row's values between bars.
    pub fn ask(&self, database: &str, query: &str) -> Vec<String> {
        let connection = self.open(database);
        let mut statement = connection.prepare(query).unwrap();
        let width = statement.column_count();
        let shown = |value| match value {
            rusqlite::types::Value::Integer(number) => number.to_string(),
            rusqlite::types::Value::Real(number) => format!("{number:?}"),
            rusqlite::types::Value::Text(text) => text,
            _ => "null".to_string(),
        };
        let row = |row: &rusqlite::Row| (0..width).map(|at| row.get(at).map(shown)).collect::<Result<Vec<_>, _>>();
        statement.query_map([], row).unwrap().map(|row| row.unwrap().join("|")).collect()
    }
}
