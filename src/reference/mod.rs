//! The definitions of the terms, a row at a time: the oracle for tests.
