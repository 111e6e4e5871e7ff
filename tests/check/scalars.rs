//! The types of operators and functions, and the casts that the checker puts in.

use crate::support::{FLIGHTS, PAPER};

#[test]
fn numbers_stay_exact_where_they_can() {
    PAPER.answers(&[
        (
            "u + 1 & u * 0.5 & u - 0.001 & u / 2 & u % 1 & u * 1e0 limit 1",
            "S1,Drink,2.25,0.625,1.249,~0.625,0.25,~1.25",
        ),
        ("round(u, 1) & round(u) & round(u, 5) & floor(u) & ceil(u) limit 1", "S1,Drink,1.3,1,1.25,1,2"),
        ("select count(*) from Inv where Qty > 199.5 and Qty != 200.0 and Price in (3.1, 7)", "2"),
        ("least(2, 1.5, null) & greatest(2, 1.5) & nullif(2, 2.0) & coalesce(null, 1, 2.5)", "1.5,2.0,-,1.0"),
        ("sqrt(9) & power(2, 10) & ln(1) & round(1250, -2) & .5 + 1", "~3,~1024,~0,1300,1.5"),
        (
            "cast('1.50' as decimal) & cast(1 / 3 as decimal(5, 2)) & cast(2.5 as int) & cast(1 as text)",
            "1.50,0.33,3,1",
        ),
        ("case 2 when 1 then 'a' when 2 then 'b' end & case when null then 1 else 2.5 end", "b,2.5"),
        ("(1 & 'a') = (1 & 'a') & (1 & 'a') != (1 & 'b') & not null & null + 1", "true,true,-,-"),
    ]);
}

#[test]
fn texts_have_the_everyday_functions() {
    PAPER.answers(&[
        ("trim(' a ') || 1 & replace('aba', 'a', 'c') & starts_with('abc', 'ab')", "a1,cbc,true"),
        ("select Cat ilike 'f%', Cat like 'f%', Cat not ilike 'D%' from Prod limit 1", "true,false,true"),
    ]);
}

#[test]
fn a_string_beside_a_date_is_read_as_one() {
    PAPER.answers(&[
        ("select count(*) from Inv where Date in ('2024-01-05', '2024-03-01')", "3"),
        ("select count(*) from Inv where Date < '2024-01-05 00:00:01' and '2024-01-04 12:00' < Date", "2"),
        ("param since = '2024-02-03'\nselect count(*) from Inv where Date >= since", "2"),
    ]);
    FLIGHTS.answers(&[("select Flight from Flight where At between '2024-01-01' and date '2024-02-29'", "2")]);
}

#[test]
fn moments_have_parts_periods_and_differences() {
    let at = |items: &str| format!("select {items} from Flight limit 3");
    FLIGHTS.answers(&[
        (&at("weekday(At), iso_week(At), iso_year(At), hour(At), minute(At), second(At)"), "7,52,2023,23,30,0 | 1,1,2024,0,15,45 | 4,9,2024,12,0,0"),
        (&at("trunc(At, 'week'), trunc(At, 'week', 'sunday')"), "2023-12-25,2023-12-31 | 2024-01-01,2023-12-31 | 2024-02-26,2024-02-25"),
        (&at("trunc(At, 'hour')"), "2023-12-31 23:00:00 | 2024-01-01 00:00:00 | 2024-02-29 12:00:00"),
        (
            &at("fiscal_year(At, 2), fiscal_quarter(At, 2), trunc(At, 'year', 2), trunc(At, 'quarter', 2)"),
            "2024,4,2023-02-01,2023-11-01 | 2024,4,2023-02-01,2023-11-01 | 2025,1,2024-02-01,2024-02-01",
        ),
        (
            &at("date_diff('year', '2023-12-31', At), date_diff('month', '2023-12-31', At), date_diff('week', '2023-12-31', At), date_diff('hour', '2023-12-31', At)"),
            "0,0,0,23 | 1,1,1,24 | 1,2,9,1452",
        ),
        ("date '2024-01-31' + interval 1 month & date '2024-03-01' - 1 & date '2024-03-01' - '2023-03-01'", "2024-02-29,2024-02-29,366"),
        ("interval '90 minutes' + date '2024-01-01' & date_add('year', -1, '2024-02-29')", "2024-01-01 01:30:00,2023-02-28"),
        ("date_diff('week', '1969-12-28', '1969-12-29') & date_diff('day', '2024-01-02', '2024-01-01')", "1,-1"),
    ]);
}
