//! What single functions do at the edges. The values are DuckDB's.

use crate::value_over;

#[test]
fn log10_is_defined_only_above_zero() {
    assert_eq!(value_over(&["2"], "log10(x)").unwrap(), "0.3010299956639812");
    assert_eq!(value_over(&[""], "log10(x)").unwrap(), "null");
    assert!(value_over(&["0"], "log10(x)").unwrap_err().contains("log10(0.0) is not defined"));
    assert!(value_over(&["-1"], "log10(x)").unwrap_err().contains("log10(-1.0) is not defined"));
}
