//! What single functions do at the edges.

use crate::value_over;

#[test]
fn log10_is_defined_only_above_zero() {
    assert_eq!(value_over(&["2"], "log10(x)").unwrap(), "0.3010299956639812");
    assert_eq!(value_over(&[""], "log10(x)").unwrap(), "null");
    assert!(value_over(&["0"], "log10(x)").unwrap_err().contains("log10(0.0) is not defined"));
    assert!(value_over(&["-1"], "log10(x)").unwrap_err().contains("log10(-1.0) is not defined"));
}

#[test]
fn var_pop_needs_one_value() {
    assert_eq!(value_over(&[], "var_pop(x)").unwrap(), "null");
    assert_eq!(value_over(&["", ""], "var_pop(x)").unwrap(), "null");
    assert_eq!(value_over(&["5", ""], "var_pop(x)").unwrap(), "0.0");
    assert_eq!(value_over(&["1000000000000001", "1000000000000002"], "var_pop(x)").unwrap(), "0.25");
}
