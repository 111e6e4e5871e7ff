//! After any change to the sources and an update, the store answers as a fresh run does.

use std::time::{Duration, Instant};

use fastrand::Rng;

use crate::support::{Folder, lines, table};

const UPDATE: &str = "update q.tq --store s";

#[test]
fn only_what_has_changed_is_read() {
    let folder = Folder::built();
    let step = |saying: &str| {
        let said = folder.ok(UPDATE).err;
        assert!(said.starts_with(saying), "{said}");
        folder.agrees();
    };
    folder.append("sales1.csv", "9,20,3,d\n10,40,1,a\n");
    step("sales: added 2 rows\nshops: unchanged\n");
    folder.write("sales2.csv", "Units,Sale,Shop,Note\n8,11,10,e\n");
    step("sales: added 1 row\nshops: unchanged\n");
    folder.append("shops.csv", "30,Bern,4.00\n");
    step("sales: unchanged\nshops: added 1 row\n");
    folder.replace("shops.csv", "10,Oslo", "10,Rome");
    step("sales: unchanged\nshops: read 3 rows\n");
    folder.replace("sales1.csv", "1,10,5,a\n", "");
    step("sales: read 10 rows\nshops: unchanged\n");
    folder.append("shops.csv", "40,Bern,4.125\n");
    step("sales: unchanged\nshops: read 4 rows\n");
}

#[test]
fn bytes_that_lengthen_the_last_row_are_no_new_row() {
    let folder = Folder::shops();
    folder.append("sales1.csv", "9,10,1,a");
    folder.ok("build q.tq -o s");
    folder.append("sales1.csv", "b\n10,10,1,c\n");
    folder.ok(UPDATE);
    folder.agrees();
}

#[test]
fn a_second_update_changes_nothing() {
    let folder = Folder::shops();
    folder.ok("build q.tq -o s");
    folder.append("sales1.csv", "9,20,3,d\n");
    folder.ok(UPDATE);
    let before = folder.contents("s");
    folder.ok(UPDATE);
    assert!(folder.contents("s") == before);
}

#[test]
fn a_bad_batch_is_refused_whole() {
    for (batch, saying) in [
        ("9,10,1,z\n1,10,6,a\n", "`Sale` 1 has two values of `Units`: 5 and 6"),
        ("9,10,1,z\n9,20,1,z\n", "`Sale` 9 has two values of `Shop`"),
        ("9,10,1,z\n,10,1,z\n", "the key `Sale` is null"),
        ("9,10,1,z\n10,10,0,z\n", "1 offender"),
        ("9,10,1,z\n10,10\n", "line 11"),
    ] {
        let folder = Folder::shops();
        folder.append("schema.tq", "require Units > 0\n");
        folder.ok("build q.tq -o s");
        let before = folder.contents("s");
        folder.append("sales1.csv", batch);
        folder.append("shops.csv", "30,Bern,4.00\n");
        folder.refused(UPDATE, saying);
        assert!(folder.contents("s") == before);
    }
}

#[test]
fn an_update_leaves_the_trees_that_its_file_does_not_declare() {
    let folder = Folder::shops();
    folder.ok("build q.tq -o s");
    folder.write("shops.tq", "tree shops = Shop from \"shops.csv\" { City, Rent }");
    folder.replace("shops.csv", "10,Oslo", "5,Bern,1.00\n30,Oslo");
    folder.ok("update shops.tq --store s");
    folder.agrees();
}

#[test]
fn many_small_updates_leave_no_more_files_than_a_build() {
    let folder = Folder::built();
    for sale in 100..120 {
        folder.append("sales1.csv", &format!("{sale},10,1,a\n"));
        folder.ok(UPDATE);
    }
    folder.agrees();
    folder.ok("build schema.tq -o fresh");
    assert!(folder.contents("s").len() <= folder.contents("fresh").len() + 2);
}

const FOREST: &str = include_str!("programs/changing_forest.tq");

/// Sources that change at random, and always keep their keys.
struct World {
    folder: Folder,
    random: Rng,
    /// The numbers of line files, orders, branches and offers made so far.
    made: [usize; 4],
}

impl World {
    fn or_null(&mut self, text: String) -> String {
        if self.random.u8(..12) == 0 { String::new() } else { text }
    }

    fn line(&mut self, order_limit: usize) -> String {
        let order = self.random.usize(1..=order_limit);
        let item = self.random.usize(..12);
        let cells = [order.to_string(), self.random.u32(..30).to_string(), format!("{}e-2", self.random.u32(..999))];
        let [order, qty, weight] = cells.map(|cell| self.or_null(cell));
        format!("{order},{item},f{},{qty},{weight},t{}", item % 3, self.random.u32(..400))
    }

    fn lines(&mut self) -> String {
        let count = [1, 40, 3_000][self.random.usize(..3)];
        // Some batches name orders that do not exist yet.
        let order_limit = self.made[1] + if self.random.u8(..4) == 0 { 5 } else { 0 };
        lines(0..count, |_| self.line(order_limit))
    }

    /// New rows for a keyed file.
    fn rows(&mut self, file: usize, count: usize) -> String {
        self.made[file] += count;
        lines(self.made[file] - count + 1..self.made[file] + 1, |key| match file {
            1 => format!("{key},{},{}", self.random.usize(1..=self.made[2] + key / 40), self.random.u32(2020..2024)),
            2 => format!("{key},{},{}", ["North", "South", ""][self.random.usize(..3)], self.random.u32(..900)),
            _ => format!("{},{},{}", key / 12 + 1, key % 12, self.random.u32(..50)),
        })
    }

    fn new(seed: u64) -> World {
        let mut world = World { folder: Folder::with(&[("q.tq", FOREST)]), random: Rng::with_seed(seed), made: [0; 4] };
        let headers = ["", "Order,Branch,Year", "Branch,Region,Budget", "Branch,Item,Price"];
        for (file, count) in [(2, 4), (1, 30), (3, 60)] {
            let text = format!("{}\n{}", headers[file], world.rows(file, count));
            world.folder.write(&world.name(file), &text);
        }
        let text = table(LINES_HEADER, 0..2_000, |_| world.line(30));
        world.folder.write(&world.name(0), &text);
        world
    }

    fn name(&self, file: usize) -> String {
        let name = ["", "orders.csv", "branches.csv", "offers.csv"][file];
        if file == 0 { format!("lines{:03}.csv", self.made[0]) } else { name.into() }
    }

    fn change(&mut self) {
        let file = self.random.usize(..4);
        let name = self.name(file);
        let text = std::fs::read_to_string(self.folder.path(&name)).unwrap();
        let mut rows: Vec<String> = text.lines().map(String::from).collect();
        let at = self.random.usize(1..rows.len());
        match self.random.u8(..10) {
            0..=2 => {
                let lines = self.lines();
                return self.folder.append(&self.name(0), &lines);
            }
            3 => {
                self.made[0] += 1;
                let text = format!("{LINES_HEADER}\n{}", self.lines());
                return self.folder.write(&self.name(0), &text);
            }
            4..=6 if file > 0 => {
                let count = self.random.usize(1..6);
                rows.extend(self.rows(file, count).lines().map(String::from));
            }
            7 if rows.len() > 2 => _ = rows.remove(at),
            8 => {
                // Its repeats change too, or they would disagree.
                let old = rows[at].clone();
                let new = rows[at].clone() + "1";
                rows.iter_mut().filter(|row| **row == old).for_each(|row| row.clone_from(&new));
            }
            _ => rows.push(rows[at].clone()),
        }
        self.folder.write(&name, &(rows.join("\n") + "\n"));
    }
}

const LINES_HEADER: &str = "Order,Item,Family,Qty,Weight,Tag";

#[test]
fn random_changes_and_interrupted_updates_agree_with_a_fresh_run() {
    let seeds = std::env::var("TREEQ_SEEDS").map_or(2, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let mut world = World::new(seed);
        world.folder.ok("build q.tq -o s");
        let mut usual = Duration::ZERO;
        for step in 0..12 {
            println!("seed {seed}, step {step}");
            (0..world.random.u8(1..3)).for_each(|_| world.change());
            if world.random.u8(..3) == 0 {
                let mut update = world.folder.command(UPDATE).spawn().unwrap();
                std::thread::sleep(usual.mul_f64(world.random.f64()));
                update.kill().unwrap();
                update.wait().unwrap();
                let ran = world.folder.run("run q.tq --store s --format csv");
                assert!(ran.err.contains("out of date") || ran.out == world.folder.fresh(), "{}", ran.err);
                world.change();
            }
            let start = Instant::now();
            world.folder.ok(UPDATE);
            usual = start.elapsed();
            world.folder.agrees();
        }
        world.folder.ok("check q.tq --store s");
    }
}
