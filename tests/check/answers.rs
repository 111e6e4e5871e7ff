//! What programs mean. Each case in `answers/` is a program and the rows of its last query.

use crate::cases::CaseFile;
use crate::support::{Run, ending_in_a_query, entry_in};

/// A case's heading names its schema.
#[test]
fn each_program_has_its_rows() {
    for file in CaseFile::all_in("tests/check/answers") {
        file.check(|case| Run::of(&entry_in(&case.heading, &ending_in_a_query(&case.input)), &[]).last_answer());
    }
}
