//! One database as it was at one moment, however many connections read it.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex};

use postgres::types::ToSql;
use postgres::{Client, Row};

use super::Address;
use crate::source::SourceError;
use crate::source::options::choices;

const BEGIN: &str = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY";
/// Rows must come in their stored order whichever columns are read, since row numbers can be keys.
const SETTINGS: &str = "SET LOCAL synchronize_seqscans = off; SET LOCAL max_parallel_workers_per_gather = 0; \
    SET LOCAL enable_indexonlyscan = off; SET LOCAL idle_in_transaction_session_timeout = 0; \
    SET LOCAL DateStyle = ISO";

const TABLES: &str = "SELECT c.oid, n.nspname::text, c.relname::text, c.relkind IN ('v', 'f'), pg_table_is_visible(c.oid), \
    c.relispartition FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace \
    WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND n.nspname !~ '^(pg_|information_schema$)' ORDER BY 2, 3";

const LOCKED: &str = "SELECT relation FROM pg_locks WHERE locktype = 'relation' AND pid = ANY ($1)";

/// Opens each URL once.
#[derive(Default)]
pub struct Databases {
    opened: Mutex<HashMap<String, Result<Arc<Database>, SourceError>>>,
}

pub struct Database {
    pub address: Address,
    pub tables: Vec<Listed>,
    snapshot: String,
    /// It holds the snapshot open, and answers questions about the catalogue.
    keeper: Mutex<Client>,
    idle: Mutex<Vec<Joined>>,
    /// The relations that were read by connections that have since closed.
    read: Mutex<BTreeSet<u32>>,
}

/// A connection that sees the snapshot.
pub struct Joined {
    pub client: Client,
    /// The server's process, which holds a lock on all that it has read.
    process: i32,
}

#[derive(Clone)]
pub struct Listed {
    pub id: u32,
    /// The schema and the table.
    pub path: [String; 2],
    pub is_view: bool,
    is_on_search_path: bool,
    pub is_partition: bool,
}

impl Listed {
    /// As a tree's declaration would name it.
    pub fn name(&self) -> String {
        if self.is_on_search_path { self.path[1].clone() } else { self.path.join(".") }
    }
}

impl Databases {
    /// The URL without its password then names the same database.
    pub fn open(&self, url: &str) -> Result<Arc<Database>, SourceError> {
        let mut opened = self.opened.lock().expect("no holder panics");
        let database = opened.entry(url.to_string()).or_insert_with(|| Database::open(url).map(Arc::new)).clone()?;
        opened.entry(database.address.public.clone()).or_insert(Ok(database.clone()));
        Ok(database)
    }
}

impl Database {
    fn open(url: &str) -> Result<Database, SourceError> {
        let address = Address::parse(url)?;
        let mut keeper = address.connect()?;
        let fail = |error| address.failure(&error);
        keeper.batch_execute(&format!("{BEGIN}; {SETTINGS}")).map_err(fail)?;
        let snapshot = keeper.query_one("SELECT pg_export_snapshot()", &[]).map_err(fail)?.get(0);
        let listed = |row: &Row| Listed {
            id: row.get(0),
            path: [row.get(1), row.get(2)],
            is_view: row.get(3),
            is_on_search_path: row.get(4),
            is_partition: row.get(5),
        };
        let tables = keeper.query(TABLES, &[]).map_err(fail)?.iter().map(listed).collect();
        Ok(Database {
            address,
            tables,
            snapshot,
            keeper: Mutex::new(keeper),
            idle: Mutex::default(),
            read: Mutex::default(),
        })
    }

    /// `wanted` is `table` or `schema.table`. An exact match wins; otherwise letter case is ignored.
    pub fn find(&self, wanted: &str) -> Result<Listed, SourceError> {
        let named = |same: fn(&str, &str) -> bool| {
            let fits = |table: &&Listed| same(&table.name(), wanted) || same(&table.path.join("."), wanted);
            let mut found = self.tables.iter().filter(fits);
            found.next().filter(|_| found.next().is_none())
        };
        named(|a, b| a == b).or_else(|| named(str::eq_ignore_ascii_case)).cloned().ok_or_else(|| {
            let names: Vec<String> = self.tables.iter().map(Listed::name).collect();
            let help = match self.tables.iter().find(|table| table.path[1] == wanted) {
                Some(elsewhere) => format!("did you mean `{}`?", elsewhere.name()),
                None if names.is_empty() => "it has no tables at all".to_string(),
                None => choices(wanted, "its tables are", &names.iter().map(String::as_str).collect::<Vec<_>>()),
            };
            SourceError::new(format!("{} has no table `{wanted}`", self.address.shown)).with_help(help)
        })
    }

    /// A question that fails leaves the snapshot as it was.
    pub fn ask(&self, query: &str, params: &[&(dyn ToSql + Sync)]) -> Result<Vec<Row>, SourceError> {
        let mut keeper = self.keeper.lock().expect("no holder panics");
        let rows = keeper.batch_execute("SAVEPOINT asked").and_then(|()| keeper.query(query, params));
        let restored = keeper.batch_execute("ROLLBACK TO asked; RELEASE asked");
        rows.and_then(|rows| restored.map(|()| rows)).map_err(|error| self.address.failure(&error))
    }

    /// A new connection that sees the snapshot. `begin` starts its transaction.
    pub fn join(&self, begin: &str) -> Result<Joined, SourceError> {
        let mut client = self.address.connect()?;
        let fail = |error| self.address.failure(&error);
        let snapshot = self.snapshot.replace('\'', "''");
        client.batch_execute(&format!("{begin}; SET TRANSACTION SNAPSHOT '{snapshot}'")).map_err(fail)?;
        let process = client.query_one("SELECT pg_backend_pid()", &[]).map_err(fail)?.get(0);
        Ok(Joined { client, process })
    }

    /// Remembers what a connection has read. Call it before the connection closes.
    pub fn leave(&self, joined: &Joined) {
        let locked = self.locked_by(&[joined.process]).unwrap_or_default();
        self.read.lock().expect("no holder panics").extend(locked);
    }

    /// Every relation that rows have been read from, even by a function.
    pub fn relations_read(&self) -> Result<BTreeSet<u32>, SourceError> {
        let idle: Vec<i32> = self.idle.lock().expect("no holder panics").iter().map(|idle| idle.process).collect();
        Ok(&self.locked_by(&idle)? | &self.read.lock().expect("no holder panics"))
    }

    fn locked_by(&self, processes: &[i32]) -> Result<BTreeSet<u32>, SourceError> {
        Ok(self.ask(LOCKED, &[&processes])?.iter().map(|row| row.get(0)).collect())
    }

    /// Lends a read-only connection. `read` says whether it took all that it asked for, leaving it fit for reuse.
    pub fn with_reader(&self, read: impl FnOnce(&mut Client) -> Result<bool, SourceError>) -> Result<(), SourceError> {
        let spare = self.idle.lock().expect("no holder panics").pop();
        let mut joined = match spare {
            Some(joined) => joined,
            None => {
                let mut joined = self.join(BEGIN)?;
                joined.client.batch_execute(SETTINGS).map_err(|error| self.address.failure(&error))?;
                joined
            }
        };
        if read(&mut joined.client)? {
            self.idle.lock().expect("no holder panics").push(joined);
        } else {
            self.leave(&joined);
        }
        Ok(())
    }
}
