//! Declarations written from data. Each snapshot must also pass `treeq check`.

use assert_cmd::Command;

use crate::common::snapshot;
use crate::sqlite::database;
use crate::support::Folder;

fn treeq(folder: &Folder, arguments: &[&str]) -> (bool, String, String) {
    let output =
        Command::new(env!("CARGO_BIN_EXE_treeq")).current_dir(folder.path("")).args(arguments).output().unwrap();
    (output.status.success(), String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap())
}

fn infer(name: &str, folder: Folder, source: &str) -> Folder {
    let (done, schema, errors) = treeq(&folder, &["infer", source]);
    assert!(done, "{errors}");
    snapshot("infer", name, &schema);
    let folder = folder.with("schema.tq", schema);
    let (done, _, errors) = treeq(&folder, &["check", "schema.tq"]);
    assert!(done, "{errors}");
    assert!(treeq(&folder, &["fmt", "--check", "schema.tq"]).0);
    folder
}

fn answer(folder: Folder, query: &str) -> String {
    let folder = folder.with("ask.tq", format!("import \"schema.tq\"\nquery a = {query}"));
    let (done, answer, errors) = treeq(&folder, &["run", "ask.tq", "--format", "csv"]);
    assert!(done, "{errors}");
    answer.split_once('\n').unwrap().1.to_string()
}

pub fn rows(header: &str, count: usize, row: impl Fn(usize) -> String) -> String {
    (0..count).fold(format!("{header}\n"), |text, index| text + &row(index) + "\n")
}

/// Looks random, and is the same on every run.
pub fn mixed(index: usize, salt: u64, below: usize) -> usize {
    (xxhash_rust::xxh3::xxh3_64_with_seed(&(index as u64).to_le_bytes(), salt) % below as u64) as usize
}

#[test]
fn a_database_declares_its_keys_and_links() {
    let folder = database(
        "create table staff (id integer primary key, name text, boss int references staff, photo blob);
        create table ports (code text primary key, name text);
        create table fares (port text references ports, class text, price numeric(6,2), primary key (port, class));
        create table trips (id integer primary key, origin text references ports, destination text references ports, class text,
            pilot int references staff, foreign key (destination, class) references fares);
        create table mentors (mentor int references staff, pupil int references staff, primary key (mentor, pupil));
        create table pilots (staff int primary key references staff, licence text);
        insert into staff values (1, 'Ann', null, x'ff'), (2, 'Bo', 1, null);
        insert into ports values ('A', 'Aby'), ('B', 'Bro');
        insert into fares values ('A', 'x', 1.5), ('B', 'x', 2);
        insert into trips values (1, 'A', 'B', 'x', 2), (2, 'B', 'A', 'x', 2);
        insert into mentors values (1, 2);
        insert into pilots values (2, 'L')",
    );
    let folder = infer("database", folder, "t.db");
    assert_eq!(
        answer(folder, "select origin.name, pilot.boss.name, destination.price from trips"),
        "Aby,Ann,2.00\nBro,Ann,1.50\n"
    );
}

#[test]
fn files_link_by_names_and_values() {
    let sale = |first: usize| {
        move |index: usize| {
            let buyer = if index == 7 { 99 } else { 1 + mixed(first + index, 1, 30) };
            let index = first + index;
            format!(
                "{},{buyer},{},P{},{},{}",
                index + 1,
                1 + mixed(index, 2, 30),
                mixed(index, 3, 12),
                1 + mixed(index, 4, 5),
                1 + mixed(index, 5, 4)
            )
        }
    };
    let header = "id,cust_id,billing_customer_id,article,quantity,handled_by";
    let folder = Folder::new()
        .with(
            "customers.csv",
            rows("id,name,parent_id", 30, |index| format!("{},c{index},{}", index + 1, 1 + index / 10)),
        )
        .with("customer_details.csv", rows("customer_id,product", 5, |index| format!("{},note {index}", index + 1)))
        .with(
            "products.jsonl",
            (0..12).map(|index| format!("{{\"sku\": \"P{index}\", \"name\": \"p{index}\"}}\n")).collect::<String>(),
        )
        .with(
            "prices.csv",
            rows("customer_id,sku,price", 120, |index| {
                format!("{},P{},{}.50", 1 + index / 12, index % 12, mixed(index, 6, 90))
            }),
        )
        .with("sales-2023.csv", rows(header, 100, sale(0)))
        .with("sales-2024.csv", rows(header, 100, sale(100)))
        .with("broken.csv", "a,b\n1\n2,3\n")
        .with("notes.md", "not data");
    let folder = infer("files", folder, ".");
    assert_eq!(answer(folder, "select count(*) from sales where cust_id.name is null"), "2\n");
}

#[test]
fn the_levels_of_a_wide_file_are_offered() {
    let row = |index: usize| {
        let product = mixed(index, 1, 40);
        let order = index / 3;
        let subcategory = product / 4;
        let city = mixed(order, 2, 15);
        let state = if index == 200 { 9 } else { city / 3 };
        let line = format!("{product},n{product},s{subcategory},c{}", subcategory / 4);
        let ship = ["air", "sea"][mixed(order, 4, 2)];
        format!("{order},{ship},city{city},state{state},{line},{}", 1 + mixed(index, 3, 9))
    };
    let header = "Order ID,Ship Mode,City,State,Product ID,Product Name,Sub-Category,Category,Quantity";
    let folder = infer("wide", Folder::new().with("orders.csv", rows(header, 600, row)), "orders.csv");
    let pasted = std::fs::read_to_string(folder.path("schema.tq")).unwrap().replace("#   ", "");
    let by_category = "select Category, count(*) from orders_by_product_id";
    assert_eq!(answer(folder.with("schema.tq", pasted), by_category), "c0,16\nc1,16\nc2,8\n");
}

#[test]
fn what_two_columns_determine_is_offered_as_a_tree() {
    let row = |index: usize| {
        let product = mixed(index, 1, 8);
        let day = 1 + mixed(index, 2, 20);
        let shop = mixed(index, 3, 5);
        let price = mixed(100 * product + day, 4, 50);
        let units = 1 + mixed(index, 5, 9);
        format!("{product},n{product},2024-03-{day:02},s{shop},{price}.50,{units}")
    };
    let text = rows("product_id,product_name,day,shop,price,units", 600, row);
    let total: usize = text
        .lines()
        .skip(1)
        .map(|line| {
            let cells: Vec<&str> = line.split(',').collect();
            cells[4].replace('.', "").parse::<usize>().unwrap() * cells[5].parse::<usize>().unwrap()
        })
        .sum();
    let folder = infer("pairs", Folder::new().with("sales.csv", text), "sales.csv");
    assert_eq!(answer(folder, "select sum(units * price) from sales"), format!("{}.{:02}\n", total / 100, total % 100));
}

#[test]
fn rows_entered_twice_and_independent_columns_make_no_pair() {
    let row = |index: usize| {
        let cells = [(1, 5000), (2, 5000), (3, 900), (4, 3)].map(|(salt, below)| mixed(index / 2, salt, below));
        format!("{index},a{},b{},{},c{}", cells[0], cells[1], cells[2], cells[3])
    };
    let folder = Folder::new().with("t.csv", rows("id,a,b,n,c", 600, row));
    let (done, schema, _) = treeq(&folder, &["infer", "t.csv"]);
    assert!(done && !schema.contains("together"), "{schema}");
}

#[test]
fn a_first_row_of_data_is_not_taken_for_a_header() {
    let folder = Folder::new()
        .with("ids.csv", "1,Al,1\n2,Bo,7\n")
        .with("days.csv", "Al,2024-01-31\nBo,2024-02-01\n")
        .with("ages.csv", "Al,30\nBo,41\n")
        .with("years.csv", "town,2023,2024\nAby,1,2\nBro,3,4\n");
    assert_eq!(answer(infer("headerless", folder, "."), "select count(*) from days"), "2\n");
}

#[test]
fn what_could_be_chance_is_only_mentioned() {
    let text = "pet,colour,weight\ncat,black,3\ncat,black,4\ndog,black,9\nhen,red,2\nhen,red,1\nTotal,,19\n";
    infer("chance", Folder::new().with("pets.csv", text), "pets.csv");
}

#[test]
fn awkward_names_and_values_still_run() {
    let text = "\"say \"\"hi\"\"\",order,2024,%,\"unit\nprice\",when,名前,a\u{1b}b\nx,1,2,3,4,03/04/2024,y,z\n";
    infer("awkward", Folder::new().with("select.csv", text), "select.csv");
}

#[test]
fn the_output_file_has_paths_from_its_own_folder_and_replaces_nothing() {
    let folder = Folder::new().with("a.csv", "id,n\n1,2\n");
    std::fs::create_dir(folder.path("queries")).unwrap();
    assert!(treeq(&folder, &["infer", "a.csv", "-o", "queries/schema.tq"]).0);
    assert!(std::fs::read_to_string(folder.path("queries/schema.tq")).unwrap().contains("a.csv"));
    assert!(treeq(&folder, &["check", "queries/schema.tq"]).0);
    assert!(treeq(&folder, &["infer", "a.csv", "-o", "a.csv"]).2.contains("already exists"));
    assert!(treeq(&folder, &["infer", "queries"]).2.contains("no data files"));
}
