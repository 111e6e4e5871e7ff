//! Tree expressions and scopes.

use crate::support::{EMPTY, PAPER, SHOPS};

#[test]
fn in_a_tree_each_node_is_the_image_of_the_root() {
    PAPER.answers(&[
        ("query a in T2 ∘ T1 = Region", "North | South"),
        ("query a in T1[q > 300] = (b, q, sum)", "Br2,400 | Br3,400"),
        ("query a on Branch in T1.T2 = select Branch, Budget", "Br1,1000 | Br2,2500 | Br3,1800"),
        ("select Prod, Price from T4[u < 3] ∘ T3", "P1,2.50 | P2,1.25"),
        ("select * from star(T4 ∘ T3 ∘ T1, Cat & Sup)", "S1,Drink,1.25 | S1,Food,2.50 | S2,Food,3.10"),
        ("select * from complement(project(T4 ∘ T3, Sup & Cat)) limit 1", "P1,S1,Food"),
        ("select count(*), sum(Price per Sup & Cat) from T4 × T2", "20,18.24"),
        ("select count(*) from T2 × T3 × rename(T2, Branch as B, Region as R, Budget as U)", "80"),
        ("select Region from rename(T2, Region as Budget, Budget as Region) limit 1", "1000"),
        ("view v = part(T1, Qty)\nselect * from complement(v) limit 1", "1,2024-01-05,Br1,P1"),
    ]);
    SHOPS.answers(&[
        ("select count(*) from project(sales, Shop)", "6"),
        ("select count(*) from project(sales, Shop) ∘ complement(project(sales, Shop))", "12"),
    ]);
    let wide = "tree t = Ticket from 'wide.csv' { Total, Store { Town } }\n";
    EMPTY.answers(&[(&format!("{wide}Store of t[false] within Store"), "true")]);
}

#[test]
fn a_let_keeps_its_scope() {
    let lets = "view big = T1[q > 300]\nlet big_q in big = q\nlet twice in big = big_q * 2\nlet all_q = (b, q, sum)\nlet double = q * 2\n";
    PAPER.answers(&[
        (&format!("{lets}big_q"), "4,400 | 6,400"),
        (&format!("{lets}select Inv, big_q, twice from Inv limit 2 offset 2"), "3,-,- | 4,400,800"),
        (&format!("{lets}query a in big = all_q"), "Br2,600 | Br3,600"),
        (&format!("{lets}query a in big = (all, double, sum)"), "1600"),
    ]);
}
