//! Rows, restriction, triples and lifting.

use crate::support::{PAPER, SHOPS, STAFF};

#[test]
fn an_expression_has_the_rows_of_its_operands() {
    PAPER.answers(&[
        ("r", "Br1,North | Br2,North | Br3,South | Br4,West"),
        ("Region", "North | South | West"),
        ("Branch & r", "Br1,North | Br2,North | Br3,South | Br4,West"),
        ("(b, q, sum) + 1", "Br1,301 | Br2,601 | Br3,601"),
        ("Branch.(b, q, sum)", "Br1,300 | Br2,600 | Br3,600 | Br4,-"),
        ("Budget & (b, Inv, count)", "Br1,1000,2 | Br2,2500,2 | Br3,1800,3 | Br4,700,0"),
        ("query a on Branch = 1", "Br1,1 | Br2,1 | Br3,1 | Br4,1"),
        ("query a on Cat & Sup = u limit 2", "Drink,S1,1.25 | Drink,S2,1.40"),
        ("query a on Region & Cat = 0 limit 4", "North,Drink,0 | North,Food,0 | North,Toys,0 | South,Drink,0"),
        ("r × r limit 2 offset 2", "Br1,Br3,North,South | Br1,Br4,North,West"),
        ("(b & p).(r × s) limit 1", "1,North,S1"),
        ("1 + 1", "2"),
        ("(all, q[q > 9000], {sum, count})", "-,0"),
    ]);
}

#[test]
fn a_restriction_removes_rows_up_to_the_nearest_aggregate() {
    PAPER.answers(&[
        ("q[q > 200] & b", "4,400,Br2 | 6,400,Br3"),
        ("q + b.(Budget[Budget < 1500])", "1,1200 | 2,1100"),
        ("(b[q > 200], q, sum)", "Br2,400 | Br3,400"),
        ("Budget & (b, q[q > 200], sum)", "Br1,1000,- | Br2,2500,400 | Br3,1800,400 | Br4,700,-"),
        ("let t = (b, q, sum)\nlet big = t[t > 500]\nq / big limit 1", "3,~0.333"),
        ("select Inv, Qty[Cat = \"Drink\"] from Inv", "2,100 | 5,100 | 7,100"),
    ]);
}

#[test]
fn a_triple_groups_the_rows_of_its_measure() {
    PAPER.answers(&[
        ("(r, Budget, sum)", "North,3500 | South,1800 | West,700"),
        ("(Region, Inv.Prod, count)", "North,3 | South,2"),
        ("(b, 1, sum)", "Br1,2 | Br2,2 | Br3,3"),
        ("(b, p & d, count)", "Br1,2 | Br2,2 | Br3,3"),
        ("(b, p, max).s", "Br1,S1 | Br2,S2 | Br3,S2"),
        ("(b, q, quantile(0.25))", "Br1,~125 | Br2,~250 | Br3,~100"),
        ("(all, Branch, count) & (all, Inv.Branch, count)", "4,3"),
        ("(p & b, q, sum) & (b & p, q, max) limit 3 offset 1", "P1,Br2,200,200 | P2,Br1,100,100 | P2,Br3,200,100"),
        ("query a on Inv = (all, self, count) limit 1", "1,7"),
    ]);
    SHOPS.answers(&[("(Country, Amount, count) & (Country, Sale, count) offset 2", "-,4,5")]);
}

#[test]
fn a_computed_key_is_a_node_of_its_own() {
    PAPER.answers(&[
        ("(month(d) as M, q, sum) & (month(Date) + 0 as M, q, max)", "1,500,200 | 2,900,400 | 3,100,100"),
        ("(month(d), q, sum) & (month(Date), q, min)", "1,500,100 | 2,900,100 | 3,100,100"),
        ("(M, (month(d) as M & b, q, sum), max)", "1,300 | 2,500 | 3,100"),
        ("(month(Date), (month(d) & b, q, sum), max)", "1,300 | 2,500 | 3,100"),
        ("let t = (month(d) as M, q, sum)\nt[M > 1] & M * 10", "2,900,20 | 3,100,30"),
        ("let t = (month(d) as M, q, sum)\nq / t limit 2", "1,~0.4 | 2,~0.2"),
        ("(month(d) & b, q, sum) / (month(d), q, sum) limit 2", "1,Br1,~0.6 | 1,Br2,~0.4"),
    ]);
}

#[test]
fn a_lifted_triple_is_looked_up_by_its_keys() {
    PAPER.answers(&[
        ("q / (Region & Cat, q, sum) limit 2", "1,~0.25 | 2,~1"),
        ("Budget / (r ∘ b, q, sum) limit 1 offset 2", "Br3,~3"),
        ("select Prod, (Sup & Cat, q, sum) from Prod", "P1,400 | P2,300 | P3,800 | P4,800 | P5,-"),
    ]);
    STAFF.answers(&[
        ("select Name, (Manager.Employee, Employee, count) from Employee", "Ada,2 | Bo,1 | Cy,0 | Di,0 | Ed,0"),
        ("let team = (Manager, Employee, count)\nselect Manager.team from Employee", "1 | 2 | 2 | 1 | 1"),
        ("select Client, Spend / (Rep, Spend, sum) from Client", "a,~0.333 | b,~0.667 | c,~1 | d,~1"),
    ]);
}

#[test]
fn sets_are_combined_and_compared() {
    PAPER.answers(&[
        ("Prod[Cat = \"Drink\"] union Prod[Sup = \"S3\"] order by Prod desc", "P5 | P2"),
        ("Branch of T1 ⊆ Branch", "true"),
        ("Branch of T1 = Branch", "false"),
        ("Branch of T1 != Branch", "true"),
        ("Branch = Region", "false"),
        ("(Cat & Sup) except (Sup & Cat) of T4[u < 3]", "Food,S2 | Toys,S3"),
        ("select Prod from Prod where (Sup & Cat) in (Cat & Sup) of T4[u > 3]", "P3 | P4 | P5"),
    ]);
    SHOPS.answers(&[
        ("select Sale, Shop in Shop from Sale where Sale between 8 and 10", "8,- | 9,false | 10,true"),
        ("select count(*) from Sale where Shop not in Shop of shops", "1"),
        ("select count(*) from Shop of sales intersect Shop", "5"),
    ]);
}
