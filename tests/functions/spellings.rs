//! SQL's functions and types at the edges. The values are DuckDB's, except where treeq's own rules differ.

use crate::value_over;

/// Each line is an expression, ` => `, and its value. After ` !> ` stand some words of its error instead.
fn assert_all(cases: &str) {
    let mut wrong = Vec::new();
    for line in cases.lines().map(str::trim).filter(|line| !line.is_empty()) {
        let (expression, outcome) = line.split_once(" =>").or(line.split_once(" !>")).unwrap();
        let got = value_over(&["1"], expression);
        let is_right = match &got {
            Ok(value) => line.contains(" =>") && value == outcome.trim(),
            Err(error) => line.contains(" !>") && error.contains(outcome.trim()),
        };
        if !is_right {
            wrong.push(format!("{line}, but it gives {got:?}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn parts_of_texts_count_characters_from_either_end() {
    assert_all(
        "left('héllo', 2) => hé
        left('héllo', -2 * x) => hél
        left('héllo', -9) =>
        right('héllo', -2 * x) => llo
        right('héllo', 0) =>
        right('héllo', 99999999999999999999999999999999999999) => héllo
        substring('héllo', -2 * x) => lo
        substring('héllo', 0, 2) => h
        substring('héllo', 3, -2 * x) => hé
        substring('héllo', -7, 3) => h
        substring('héllo', 8, -4) => lo
        substring('héllo', -1, -2) => ll
        substring('héllo', 1, null) => null
        split_part('a,b,c', ',', -x) => c
        split_part('a,b,c', ',', 0) =>
        split_part('a,b,c', ',', 4) =>
        split_part('a,b', ',', -3) =>
        split_part('aéc', '', 2) => é
        split_part('aéc', '', 0) =>
        split_part('aaa', 'aa', -1) => a
        strpos('héllo', 'l') => 3
        strpos('', '') => 1
        contains('', '') => true",
    );
}

#[test]
fn texts_are_trimmed_padded_and_joined() {
    assert_all(
        "ltrim('xyaxy', 'yx') => axy
        length(ltrim('\u{a0}\u{2003} a ')) => 2
        length(rtrim('a\t ')) => 2
        length(ltrim(' a', '')) => 2
        lpad('héllo', 3 * x, 'x') => hél
        lpad('a', 5 * x, 'éy') => éyéya
        rpad('a', 4, 'éy') => aéyé
        lpad('a', -1, 'x') =>
        lpad('abc', 2, '') => ab
        lpad('a', 3 * x, '') !> padded with an empty text
        lpad('a', 1000000000000, 'x') !> padded by more than
        concat('a', null, x, 2.50, true, date '2024-01-01') => a12.50true2024-01-01
        concat(null) =>
        concat_ws(null, 'a', x) => null
        concat_ws(',', 'a', null, '', x) => a,,1",
    );
}

#[test]
fn patterns_mean_what_they_do_in_re2() {
    assert_all(
        r"regexp_matches('abc', '') => true
        regexp_matches('é', '^\w$') => false
        regexp_matches('٣', '[\d]') => false
        regexp_matches('é', '^\p{L}$') => true
        regexp_matches('aé', 'a\b') => true
        regexp_matches('ab', 'a\B') => true
        regexp_matches('a{', 'a{') => true
        regexp_matches('aa', '^a{1,2}$') => true
        regexp_matches('&', '[a&&b]') => true
        regexp_matches('[]-', '^[[][]][\w-.]$') => true
        regexp_matches('a1', '^[[:alpha:]][^]a-z]$') => true
        regexp_matches('ab', '\Qa.\E') => false
        regexp_matches('ab', '.', 'l') => false
        regexp_matches('a', 'a', 'g') !> only regexp_replace
        regexp_matches('a', 'a', 'x') !> no option 'x'
        regexp_matches('a' || x, '(') !> '(' is not a valid pattern: unclosed group
        regexp_matches('a', '(' || x) !> '(1' is not a valid pattern
        regexp_extract('abc', 'x') =>
        regexp_extract('abc', '(x)?b', 1) =>
        regexp_extract('abc', '(b)', 2) =>
        regexp_extract('ABC' || x, 'b', 'i') => B
        regexp_extract('abc', '(b)', 10) !> from 0 to 9
        regexp_replace('abab' || x, 'a', 'x') => xbab1
        regexp_replace('abab', '(a)', '[\1\0$1\\]', 'g') => [aa$1\]b[aa$1\]b
        regexp_replace('baac', 'a*', '-', 'g') => -b-c-
        regexp_replace('é', '', '-', 'g') => -é-
        regexp_replace('ab' || x, 'a', '\2') !> group 2
        regexp_replace('ab', 'a', '\é') !> a backslash stands before",
    );
}

#[test]
fn numbers_and_choices() {
    assert_all(
        "log(10, 1000 * x) => 3.0
        log(x - 1) !> not defined
        log2(-x) !> not defined
        exp(1000 * x) !> overflow
        exp(-1000 * x) => 0.0
        sign(cast('nan' as float) * x) => 0
        isnan(null) => null
        mod(-7, 3) => -1
        mod(7.5, 2) => 1.5
        mod(7, 0) => null
        ceiling(1.2) + pow(2, 3) => 10.0
        if(null, 1, 2.5) => 2.5
        if(x = 1, 1, ln(x - 1)) => 1.0
        ifnull(null, 2) => 2
        x is distinct from 1.0 => false
        nullif(x, 1) is distinct from 1 => true
        nullif(x, 1) is not distinct from null => true",
    );
}

#[test]
fn types_have_their_names_from_sql() {
    assert_all(
        "'3000000000'::bigint + 2.5::INTEGER => 3000000003
        x::double => 1.0
        1.256::numeric(10, 2) => 1.26
        'abcdef'::varchar(2) => abcdef
        'yes'::boolean => true
        '2024-01-31'::datetime => 2024-01-31 00:00:00
        try_cast('x' || x as int) => null
        try_cast('1.' || x as int) => 1
        try_cast(1e300 * x as int) => null
        try_cast('2024-02-30' as date) => null",
    );
}

#[test]
fn only_a_function_of_the_same_meaning_is_offered() {
    assert_all("subtsr('a', 1) !> did you mean `substr`?\niif(true, 1, 2) !> did you mean `if`?");
    for call in ["sin(x)", "mad(x)", "log1p(x)", "cos(x)", "list(x)", "regr_r2(x, x)", "ltrin('a', 1, 2)"] {
        let error = value_over(&["1"], call).unwrap_err();
        assert!(error.contains("there is no function") && !error.contains("did you mean"), "{error}");
    }
}
