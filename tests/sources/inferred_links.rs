//! Which links are found with no schema, and which are not made up.

use crate::infer::{mixed, rows};
use crate::support::{Folder, assert_error};

fn listing(header: &str, count: usize) -> String {
    rows(header, count, |index| format!("{},n{}", index + 1, index + 1))
}

fn schema(folder: &Folder) -> String {
    String::from_utf8(folder.treeq().args(["infer", "."]).output().unwrap().stdout).unwrap()
}

#[test]
fn short_and_other_names_link() {
    let folder = Folder::new()
        .with("acme_clients.csv", listing("id,client", 30))
        .with("acme_departments.csv", listing("id,department", 6))
        .with("acme_billing_addresses.csv", listing("id,street", 9))
        .with("acme_visits.csv", "user_id,dept_no,home_baddr_key,minutes\n30,6,9,5\n2,1,3,7\n2,1,3,1\n");
    let by_all = "select client, department, street, sum(minutes) from acme_visits";
    assert_eq!(folder.ask(".", by_all), "n2,n1,n3,8 n30,n6,n9,5");
}

#[test]
fn numbers_that_a_key_happens_to_cover_do_not_link() {
    let item = |index: usize| format!("{index},{},{},{},{}", index + 1, 1 + index % 7, 1990 + index % 30, index % 5);
    let folder = Folder::new()
        .with("items.csv", rows(",item_id,manager_id,year_id,units_per_shop", 3000, item))
        .with("shops.csv", rows(",shop_id,town", 40, |index| format!("{index},{index},t{index}")));
    let text = schema(&folder);
    assert!(text.contains("Item(item_id)") && text.contains("Shop(shop_id)"), "{text}");
    assert!(!text.contains("by its"), "{text}");
}

#[test]
fn a_column_that_only_has_the_name_of_a_key_does_not_link() {
    let folder = Folder::new()
        .with("customers.csv", "customer_key,customer_id\n1,1\n2,1\n3,2\n4,3\n")
        .with("refunds.csv", "customer_id,n\n1,1\n2,10\n3,100\n2,10\n")
        .with("students.csv", "student_id,grade\n1,2\n2,2\n3,1\n")
        .with("grades.csv", "id,student_id,score\n1,1,90\n2,1,95\n3,3,40\n")
        .with("files.csv", "id,parent_type,parent_id\n1,Post,2\n2,Photo,2\n3,Post,1\n")
        .with("agents.csv", "agent_id,name\n001,a\n100,b\n")
        .with("deals.csv", "agent_id,n\n1,5\n100,6\n100,7\n");
    let text = schema(&folder);
    let links: Vec<&str> = text.lines().filter(|line| line.contains("  # by its")).map(str::trim).collect();
    assert!(matches!(links[..], [only] if only.starts_with("Student(student_id)")), "{text}");
}

#[test]
fn a_doubtful_link_is_a_line_to_paste() {
    let folder = Folder::new()
        .with("staff.csv", listing("id,name", 4))
        .with("calls.csv", rows("taken_by,minutes", 12, |index| format!("{},10", 1 + index % 3)));
    assert_error(&folder.ask(".", "select name, sum(minutes) from calls"), &["`name` cannot be read"]);
    let pasted = schema(&folder).replace("#   ", "") + "query q = select name, sum(minutes) from calls";
    assert_eq!(folder.run(&pasted), "n1,40 n2,40 n3,40");
}

#[test]
fn a_link_finds_the_surrogate_key_or_the_business_id() {
    let part = |index: usize| format!("{},{},P{index},n{index}", 30 - index, index + 1);
    let folder = Folder::new()
        .with("parts.csv", rows("part_number,part_sk,sku,name", 30, part))
        .with("sales.csv", "part_sk,units\n1,2\n1,3\n")
        .with("stock.csv", "part_number,held\n1,7\n1,1\n")
        .with("offers.csv", "sku,asked\nP4,5\nP4,6\n");
    assert_eq!(folder.ask(".", "select name, sum(units) from sales"), "n0,5");
    assert_eq!(folder.ask(".", "select name, sum(held) from stock"), "n29,8");
    assert_eq!(folder.ask(".", "select name, sum(asked) from offers"), "n4,11");
}

#[test]
fn one_to_one_tables_go_both_ways_and_two_serial_keys_stay_apart() {
    let folder = Folder::new()
        .with("films.csv", listing("film_id,title", 3))
        .with("film_details.csv", "film_id,minutes\n1,90\n3,100\n")
        .with("short_films.csv", "film_id,seconds\n1,50\n2,70\n");
    assert_eq!(folder.ask(".", "select title, minutes from films"), "n1,90 n2, n3,100");
    assert_error(&folder.ask(".", "select title, seconds from short_films"), &["`title`"]);
}

#[test]
fn tables_with_a_row_for_each_year_are_read_together() {
    let folder = Folder::new()
        .with("output.csv", "year,made\n2023,10\n2024,30\n")
        .with("crew.csv", "year,heads\n2024,3\n2023,2\n");
    assert_eq!(folder.ask(".", "select year, made / heads from output"), "2023,5.0 2024,10.0");
    assert_eq!(folder.ask(".", "select year, made / heads from crew"), "2023,5.0 2024,10.0");
}

#[test]
fn two_links_of_two_columns_share_one() {
    let team = |index: usize| format!("{},T{},c{index}", 2000 + index / 4, index % 4);
    let folder = Folder::new()
        .with("squads.csv", rows("year,team_id,coach", 12, team))
        .with("finals.csv", "year,team_id_winner,team_id_loser\n2000,T1,T2\n2002,T0,T1\n2002,T3,T1\n");
    let coaches = "select team_id_winner.coach, team_id_loser.coach from finals";
    assert_eq!(folder.ask(".", coaches), "c1,c2 c8,c9 c11,c9");
}

#[test]
fn a_list_with_entries_twice_is_looked_up_and_keeps_its_rows() {
    let folder = Folder::new()
        .with("orders.csv", rows("Order ID,Amount", 40, |index| format!("A-{},{index}", index / 2)))
        .with("returns.csv", "Returned,Order ID\nYes,A-1\nYes,A-1\nYes,A-2\nYes,A-7\n");
    assert_eq!(folder.ask(".", "select sum(amount) from orders where returned = 'Yes'"), "43");
    assert_eq!(folder.ask(".", "select count(*) from returns"), "4");
}

#[test]
fn a_dependency_makes_no_fan_trap_and_a_node_hides_no_column() {
    let stop = |index: usize| format!("{0},d{1},{1}", 1 + index % 2, 10 * mixed(index % 50, 1, 9));
    let total: usize = (0..200).map(|index| 10 * mixed(index % 50, 1, 9)).sum();
    let folder = Folder::new()
        .with("stops.csv", rows("status_id,duration,millis", 200, stop))
        .with("status.csv", "status_id,status\n1,done\n2,late\n");
    assert_eq!(folder.ask(".", "select sum(millis) from stops"), total.to_string());
    assert_eq!(folder.ask(".", "select Status, count(*) from stops"), "done,100 late,100");
}
