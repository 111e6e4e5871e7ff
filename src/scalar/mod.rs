//! What each scalar operation means, one value at a time.
