//! Each snapshot holds programs and what is said about them.

use treeq::frontend::check::Entry;

use crate::common::snapshot;
use crate::support::{Base, EMPTY, FLIGHTS, PAPER, Run, SHOPS, STAFF, VEHICLES};

fn said(base: Base, thorough: bool, programs: &[&str]) -> String {
    let case = |text: &&str| {
        let messages = Run::of(&Entry { thorough, ..base.entry(text) }, &[]).messages();
        assert!(!messages.is_empty(), "nothing is said about {text}");
        format!("======\n{text}\n------\n{messages}")
    };
    programs.iter().map(case).collect()
}

/// Each line of a group is a program: items separated by ` ; `, or the body of a query.
fn review(name: &str, groups: &[(Base, &str)]) {
    let program = |line: &str| {
        let is_item = ["query ", "let ", "tree ", "view ", "measure ", "require ", "param ", "import "];
        let item = |item: &str| {
            if is_item.iter().any(|word| item.starts_with(word)) { item.into() } else { format!("query a = {item}") }
        };
        line.trim().split(" ; ").map(item).collect::<Vec<String>>().join("\n")
    };
    let group = |(base, lines): &(Base, &str)| {
        let programs: Vec<String> = lines.trim().lines().map(program).collect();
        said(*base, false, &programs.iter().map(String::as_str).collect::<Vec<_>>())
    };
    snapshot("check", name, &groups.iter().map(group).collect::<String>());
}

#[test]
fn syntax() {
    let programs = [
        "query a = (b, q sum)\nquery b = (b, q, sum\nlet c = 1 +\nquery d = c & Regoin",
        "query a = q[Cat = \"Food]\nquery b = p",
        "query a = select Inv from Inv where Cat = 'Food\n  and Sup = 'S1'",
        "query a = select Inv from Inv;",
        "query a = select Inv from Inv join Branch",
        "query a = select Inv from Inv wher Qty == 1",
        "query a = Select Inv From Inv",
        "query a = select sum(Qty) over (partition by Branch) from Inv",
        "query a = q where q > 1",
        "select Inv from Inv",
        "measure m = sum(Qty)",
        "tree t = A from \"a.csv\" {\n  B,\n  view,\n  C\n}",
        "query a = q $ 2nd",
    ];
    snapshot("check", "syntax", &said(PAPER, false, &programs));
}

#[test]
fn declarations() {
    review(
        "declarations",
        &[(
            EMPTY,
            r#"
        import "nowhere.tq"
        tree t = A: int from "nowhere.csv" { B: int }
        tree t = Id from "staff.csv" { Pay(Salery), Nmae }
        tree t = Employee from "staff.csv" { Name, Name(Boss), Row() }
        tree t = Employee from "staff.csv" { Employee(Boss), Salary: integer }
        tree t = Employee from "staff.csv" { Manager(Boss) isa Employe }
        tree t = A(Employee) isa B from "staff.csv" ; tree u = B(Employee) isa A from "staff.csv"
        tree t = Employee: int from "staff.csv" { Name } ; tree u = Client from "clients.csv" { Employee(Rep): text }
        tree t = Employee from "staff.csv" { x -> Name } ; tree u = Employee from "staff.csv" { x -> Salary }
        tree t = Employee from csv("staff.csv", skip = 0, skip = 1)
        tree t = Employee from "staff.csv" { Name } ; let Name = 1 ; param t = 2
    "#,
        )],
    );
}

#[test]
fn names() {
    review(
        "names",
        &[
            (
                PAPER,
                "
            select Regoin, Qtty, sum(Qty) from Inv
            select Inv from Invv
            select Qty from Branch
            s ∘ b
            r & s
            self
            query a = b ; query a = p
            let x on Inv = y + q ; let y = x ; x
            query a = select Inv from b2 ; query b2 = select Inv from a
            query x = b ; x & p
            T1 + 1
            param d = '2024-02-01' ; select Inv from Inv where Date > d
            select Region from T1
            let total = (b, q, sum) ; select total from Prod
        ",
            ),
            (
                STAFF,
                "
            Name || ''
            select Name, (Manager, Employee, count) from Employee
            let team = (Manager, Employee, count) ; select team from Employee
        ",
            ),
            (FLIGHTS, "select Town from Flight"),
        ],
    );
}

#[test]
fn types() {
    review(
        "types",
        &[(
            PAPER,
            "
        Region + 1
        select Inv from Inv where Qty + 1
        select Inv from Inv where Qty = '100'
        select Inv from Inv where Date > '2024-02-30'
        select Inv from Inv where Date > 2024
        select Inv from Inv where Qty = null
        case when q > 1 then 'many' else 1 end
        (b & p) + 1
        lower(q) ; query b = substring(Cat, 1) ; query c = round(q, q) ; query d = abs(1, 2)
        cast(d as int) ; query b = cast('x' as int) ; query c = cast(q as number)
        trunc(d, 'mnth') ; query b = d + d ; query c = d + interval 1.5 day
        (q, b, sum) ; query b = (b, q, summ) ; query c = (b, q)
        select sum(Inv) from Inv
        123456789012345678901234567890123456789
        q limit -1
    ",
        )],
    );
}

#[test]
fn habits_from_sql() {
    review(
        "habits_from_sql",
        &[(
            PAPER,
            r#"
        select Inv from Inv i
        select Inv from Inv i join Branch b
        select Inv from Inv, Branch
        select sum(Qty) total from Inv
        select top 3 Inv from Inv
        select Inv from Inv union select Inv from Inv
        with x as (1)
        select count(1) from Inv
        select Inv from Inv where Region = North
        select Inv from Inv where Date < today() ; query b = d < current_date ; query c = strftime(d, '%Y')
        select "Region", count(distinct "Prod") from Inv where "Cat" = 'Food' or "Sup" like 'S%'
        year(q) ; query b = abs(d)
    "#,
        )],
    );
}

#[test]
fn a_text_may_spell_a_name() {
    let text = r#"param by = "Cat"
        query a = select "Region" as level, 'Cat', count(*) from Inv where Cat = "Region" or by = "Cat""#;
    assert_eq!(Run::of(&PAPER.entry(text), &[]).messages(), "");
}

#[test]
fn a_fault_of_a_whole_file_is_reported_once() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("w.csv"), "a,b,c\n1,2,3,4\n").unwrap();
    let text = Some("tree s = a from 'w.csv' { b, c }".into());
    let run = Run::of(&Entry { path: folder.path().join("w.tq"), text, ..Entry::default() }, &[]);
    assert_eq!(run.checked.diagnostics.len(), 1, "{}", run.messages());
}

#[test]
fn aggregates() {
    review(
        "aggregates",
        &[(
            PAPER,
            "
        select Region, sum(Budget) from Inv
        select avg(case when Qty > 100 then Price end) from Inv
        select count(all Region) from Inv
        select sum(Budget * Price) from Inv
        select sum(Price * length(Sup) / (all, q, sum)) from Inv
        select sum((b, q, sum)) from Inv
        measure m on Inv = sum(Budget) ; select m from Inv
        (r ∘ b, Budget ∘ b, sum)
        (Region, Prod, count)
        select count(Prod) from Inv
        select sum(Budget per Prod) from Inv
        select Region, Branch, sum(Qty) from Inv group by Region
        select Region, sum(Qty) over (Branch), count(*) from Inv
        select Branch from Inv where sum(Qty) > 1
        select max(sum(Qty)) from Inv
        let t = sum(Qty) ; measure m on Inv = Qty
        measure budget on Branch = sum(Budget) ; select budget from Prod
        select distinct Region from Inv order by Qty
        select Branch, rank() from Inv
        select Branch, count(*) from Inv having rank() over (order by Branch) = 1
        select Branch, count(distinct Prod) over (order by Branch) from Inv group by Branch
        select month(Date), previous(sum(Qty), month(Date)) from Inv
        select year(Date), trunc(Date, 'month') as M, previous(sum(Qty), M) from Inv
        select Region, grouping(Cat) from Inv group by rollup(Region)
    ",
        )],
    );
}

#[test]
fn trees() {
    review(
        "trees",
        &[(
            PAPER,
            "
        select Region from T1 ∘ T2
        select Inv from T3 ∘ (T3 ∘ T1)
        select count(*) from product(T1, T2)
        select Inv from part(T2 ∘ T1, Qty)
        view v = project(T1, Region) ; view w = complement(T1) ; view x = rename(T1, Qty as Date)
        view v = v[true]
        Branch union Qty
        q in 1
    ",
        )],
    );
}

#[test]
fn constraints() {
    review(
        "constraints",
        &[
            (
                PAPER,
                "
            require q > 100 and Region = 'North'
            require c determines s
            require (b, Inv, count) > 0
            require Branch of T1 = Branch of T2
            require Sup = Cat
        ",
            ),
            (
                SHOPS,
                "
            require Amount > -100
            require Shop of sales within Shop of shops
            tree other = Shop from 'other_shops.csv' { City } ; Shop.City
            measure takings on Sale = sum(Amount) ; select City, takings from Shop
        ",
            ),
            (VEHICLES, "tree t = Ferry(Car) isa Boat from 'cars.csv'"),
        ],
    );
}

#[test]
fn a_thorough_check_warns_of_sloppy_links() {
    snapshot("check", "hygiene", &said(FLIGHTS, true, &[""]));
}
