//! Grouping, measures, grouping sets, windows and queries over answers.

use crate::support::{PAPER, SHOPS, STAFF};

#[test]
fn the_keys_determine_what_stands_outside_a_call() {
    PAPER.answers(&[
        ("select Price, sum(Qty) from Inv group by Cat, Sup", "1.25,300 | 2.50,400 | 3.10,800"),
        ("select Budget - sum(Qty) from Inv group by Branch", "700 | 1900 | 1200"),
        ("select month(Date) as M, count(*) from Inv group by M order by 2, 1 desc", "3,1 | 2,3 | 1,3"),
        ("let m = month(d)\nselect month(Date) + 1, count(*) from Inv group by m", "2,3 | 3,3 | 4,1"),
        ("select Region, (r ∘ b, q, max), count(*) from Inv group by Region", "North,400,4 | South,400,3"),
        ("select Price, count(*) from Sup & Cat group by Cat, Sup limit 1", "1.25,1"),
        ("select 'all', count(*) from Inv where false", "all,0"),
        ("select Region from Inv order by sum(Qty)", "South | North"),
        ("select Region from Inv group by Region", "North | South"),
    ]);
}

#[test]
fn having_and_order_see_aliases_first() {
    PAPER.answers(&[
        ("select Region, sum(Qty) as Qty from Inv having Qty > 600 order by max(Qty)", "North,900"),
        ("select Branch, -Budget as Budget from Branch order by Budget limit 1", "Br2,-2500"),
        ("select Region, sum(Qty) as t, t * 2 from Inv", "North,900,1800 | South,600,1200"),
        ("select distinct Cat, Qty from Inv order by Qty desc", "Food,400 | Food,200 | Drink,100"),
        ("select * from Cat & Sup limit 1", "Drink,S1,1.25"),
    ]);
    STAFF.answers(&[("select Rep.Name from Client order by Name desc", "- | Di | Bo | Bo")]);
    SHOPS.answers(&[("select Shop from Shop order by Rent nulls first limit 2", "E | F")]);
}

#[test]
fn per_counts_each_node_once() {
    PAPER.answers(&[
        ("select sum(Price per Sup & Cat), sum(Price per Prod), sum(Price per Inv) from Inv", "6.85,9.95,14.95"),
        ("select sum(case when Qty > 300 then Budget end per Branch), count(* per Branch) from Inv", "4300,3"),
        ("select Cat, sum(Budget per Branch) filter (where Qty < 400) from Inv", "Drink,2800 | Food,3500"),
        ("select Branch, sum(Budget per Branch) over () from Inv group by Branch limit 1", "Br1,5300"),
        ("select sum(distinct Qty), count(distinct Branch & Prod), count(all Qty) from Inv", "700,6,7"),
        ("select sum(Budget * Prod.Price) from Branch & Prod where Branch = 'Br1' and Prod = 'P1'", "2500.00"),
    ]);
}

const MEASURES: &str = "measure takings on Sale = sum(Amount)\nmeasure rent on Shop = sum(Rent)\n\
                        measure outlets on Shop = count(*)\nmeasure left on Sale = takings - rent\n\
                        measure share on Sale = takings / takings over ()\nmeasure stocked on Shop & Item = sum(OnHand)\n";

#[test]
fn a_measure_is_computed_over_its_own_node() {
    let cases = [
        ("select rent, outlets, takings from Sale", "530,5,201.00"),
        ("select rent, outlets, takings from Shop", "680,7,154.00"),
        ("select City, left from Shop where City = 'Graz'", "Graz,-210.00"),
        ("select City, left from Sale where City = 'Graz'", "Graz,-150.00"),
        ("select left filter (where City = 'Graz') from Shop", "-210.00"),
        ("select rent filter (where Item = 'pen'), takings filter (where Item = 'pen') from Sale", "200,52.75"),
        ("select takings filter (where Item = 'pen') from Shop", "47.75"),
        ("select City, share from Shop limit 2", "Graz,~0.649 | Lyon,~0.273"),
        ("select Shop, takings over (City) from Shop limit 2", "A,42.00 | B,42.00"),
        ("select Shop, stocked from Sale limit 2", "A,12 | B,5"),
        ("select Item, stocked, takings from Item & Shop limit 1", "ink,10,-"),
        ("select takings, rent from sales[Item = 'ink']", "100.00,430"),
        ("query a in sales[Item = 'pen'] = select Shop, takings from Shop", "A,40.50 | B,7.25"),
    ];
    for (query, rows) in cases {
        SHOPS.answers(&[(&format!("{MEASURES}{query}"), rows)]);
    }
    STAFF.answers(&[
        ("measure pay on Employee = sum(Salary)\nmeasure heads on Employee = count(*)\nselect pay, heads from Manager", "160,2"),
        ("measure spend on Client = sum(Spend)\nselect Name, spend from Employee limit 2", "Ada,- | Bo,30"),
    ]);
}

#[test]
fn grouping_sets_come_finest_first() {
    PAPER.answers(&[
        (
            "select Region, Cat, grouping(Region, Cat), sum(Qty), sum(Qty) over (Region) from Inv group by rollup(Region, Cat) offset 3",
            "South,Food,0,400,600 | North,-,1,900,900 | South,-,1,600,600 | -,-,3,1500,1500",
        ),
        ("select Region, Cat, count(*) from Inv group by cube(Region, Cat) offset 5", "South,-,3 | -,Drink,3 | -,Food,4 | -,-,7"),
        ("select Region, Cat, count(*) from Inv group by Region, rollup(Cat) offset 4", "North,-,4 | South,-,3"),
        ("select coalesce(Region, 'all'), count(*) from Inv group by grouping sets ((), Region)", "all,7 | North,4 | South,3"),
        ("select Region, count(*) from Inv where false group by rollup(Region)", "-,0"),
        ("select Region, sum(Budget per Branch) from Inv group by rollup(Region) having count(*) > 3", "North,3500 | -,5300"),
    ]);
    SHOPS.answers(&[(
        "select City, grouping(City), count(*) from Shop group by rollup(City) offset 4",
        "-,0,1 | -,1,7",
    )]);
}

#[test]
fn windows_range_over_the_answer() {
    PAPER.answers(&[
        (
            "select sum(Qty) as t, rank() over (order by t desc), dense_rank() over (order by t desc) from Inv group by Branch",
            "300,3,2 | 600,1,1 | 600,1,1",
        ),
        (
            "select sum(Qty) over (order by Branch), avg(Qty) over (order by Branch), avg(sum(Qty)) over () from Inv group by Branch",
            "300,~150,~500 | 900,~225,~500 | 1500,~214.286,~500",
        ),
        ("select Branch, row_number() over (order by Branch) from Inv having sum(Qty) > 300", "Br2,1 | Br3,2"),
        ("select Region, Prod, sum(Qty) as u from Inv qualify row_number() over (Region order by u desc) = 1", "North,P1,400 | South,P4,400"),
        ("select lag(Qty, 1, 0) over (Branch order by Inv), lead(Qty, 2) over (order by Inv) from Inv limit 3", "0,200 | 200,400 | 0,100"),
        ("select sum(Qty) over (order by Inv rows between 1 preceding and 1 following) from Inv limit 3", "300 | 500 | 700"),
        ("select sum(Qty) over (order by Date), count(*) filter (where Qty > 100) over (order by Inv rows 1 preceding) from Inv limit 3", "300,1 | 300,1 | 500,1"),
        ("measure m on Inv = sum(Qty) / count(*)\nselect Branch, m, m over (order by Branch) from Inv limit 2", "Br1,~150,~150 | Br2,~300,~225"),
    ]);
    SHOPS.answers(&[("select lag(Amount, 1, 0) over (order by Sale) from Sale limit 3", "0.00 | 10.00 | -")]);
}

#[test]
fn the_previous_period_is_null_where_it_has_no_rows() {
    PAPER.answers(&[
        (
            "select trunc(Date, 'week') as W, previous(sum(Qty), W), previous(sum(Qty), W, 2), previous(count(*), W) from Inv limit 2",
            "2024-01-01,-,-,0 | 2024-01-15,-,300,0",
        ),
        (
            "select Branch, trunc(Date, 'month') as M, sum(Qty) - previous(sum(Qty), M) from Inv offset 1",
            "Br2,2024-01-01,- | Br2,2024-02-01,200 | Br3,2024-02-01,- | Br3,2024-03-01,-400",
        ),
        ("select Date, previous(sum(Qty), Date, interval 2 weeks) from Inv limit 2", "2024-01-05,- | 2024-01-19,300"),
        ("select year(Date), month(Date), previous(count(*), year(Date)) from Inv limit 1", "2024,1,0"),
    ]);
}

#[test]
fn an_answer_is_a_node_whose_edges_are_its_columns() {
    let top = "query top = select Branch, sum(Qty) as u from Inv order by u desc limit 2\n";
    PAPER.answers(&[
        (&format!("{top}select Region, sum(u), sum(Budget) from top"), "North,600,2500 | South,600,1800"),
        (&format!("{top}select u / (all, u, sum) from top"), "~0.5 | ~0.5"),
        (&format!("{top}query next = select * from top limit 5 offset 1\nselect Branch, u from next"), "Br3,600"),
        (
            "query x = select Region, Budget from Inv\nselect Region, sum(Budget), count(*) from x",
            "North,7000,4 | South,5400,3",
        ),
        ("query x = select Inv from Inv order by Inv desc limit 2\nselect Inv, Qty from x", "7,100 | 6,400"),
        ("query x = (b & p, q, sum)\nselect max(`sum(q)`), count(distinct Cat) from x", "400,2"),
        ("query x = select distinct Region, Cat from Inv\nselect count(*) from x", "4"),
        ("query x = select Region, sum(Qty) as u from Inv group by rollup(Region)\nselect sum(u) from x", "3000"),
        ("query Branch = (b, q, sum)\nselect count(*) from Branch", "4"),
    ]);
}
