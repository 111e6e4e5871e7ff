//! Questions of a folder, in which a name could mean two things.

use crate::support::{Folder, assert_error};

fn ask(question: &str) -> String {
    let sales = "sale_id,shop_id,day,kind,units\n1,1,2024-01-05,a,1\n2,1,2024-01-20,,10\n3,2,2024-02-01,b,100\n";
    let shops = r#"{"shop_id": 1, "site": {"city": "Aby"}} {"shop_id": 2, "site": {"city": "Bro"}}"#;
    Folder::new().with("sales.csv", sales).with("shops.jsonl", shops).ask(".", question)
}

#[test]
fn a_restricted_query_keeps_its_rows_with_nulls() {
    assert_eq!(ask("with q as (select kind, units as u from sales) select sum(u) from q[u > 0]"), "111");
}

#[test]
fn a_query_after_with_hides_the_table_of_its_name() {
    let with = |rest: &str| ask(&format!("with sales as (select * from sales where units > 1) {rest}"));
    assert_eq!(with("select sum(sales.units) from sales"), "110");
    assert_eq!(with("select sum(units) from sales[units > 0]"), "110");
    assert_error(&with("select shop_id from shops where exists sales"), &["not the table"]);
    assert_error(&with("select shop_id, sum(sales.units) from shops"), &["not the table"]);
}

#[test]
fn an_alias_that_has_a_columns_name_gives_no_silent_surprise() {
    let sums = "select shop_id, sum(units) as units";
    assert_eq!(ask(&format!("{sums}, sum(units) over () from sales having units > 20")), "2,100,111");
    assert_eq!(ask(&format!("{sums}, avg(units) over () from sales")), "1,11,37.0 2,100,37.0 [alias-hides-column]");
    let months = "select trunc(day, 'month') as day";
    assert!(ask(&format!("{months}, max(day) from sales")).ends_with("[alias-hides-column]"));
    assert!(ask(&format!("{months}, closing(sum(units), day) from sales")).ends_with("[alias-hides-column]"));
    assert_eq!(ask(&format!("{months}, max(sales.day) from sales")), "2024-01-01,2024-01-20 2024-02-01,2024-02-01");
}

#[test]
fn a_window_over_subtotals_is_warned_of() {
    let total = "select shop_id, sum(units) as u, sum(u) over () from sales group by rollup(shop_id)";
    assert!(ask(total).ends_with("[added-subtotals]"));
}

#[test]
fn a_constant_key_is_null_in_a_total() {
    let rows = "from (select 'shop' as channel, units from sales) group by rollup(channel)";
    assert_eq!(ask(&format!("select channel is null, sum(units) {rows}")), "false,111 true,111");
    assert_eq!(ask(&format!("select channel, sum(units) {rows} having channel != 'web'")), "shop,111");
    let derived = "select channel, channel like 'w%', sum(units) from (select 'shop' as channel, units from sales)";
    let both = ask(&format!("{derived} group by cube(channel, channel like 'w%')"));
    assert_eq!(both, "shop,false,111 shop,,111 ,false,111 ,,111");
}

#[test]
fn exists_in_a_filter_asks_about_the_source() {
    assert_eq!(ask("select sum(units) filter (where exists sales[units = 1]) from shops"), "11");
}

#[test]
fn a_column_may_be_counted_after_its_table_and_have_a_dot_in_its_name() {
    assert_eq!(
        ask("select site.city, count(distinct sales.kind), count(all sales.units) from shops"),
        "Aby,1,2 Bro,1,1"
    );
    assert_eq!(ask("select site.city, sum(units) from sales group by site.city"), "Aby,11 Bro,100");
}
