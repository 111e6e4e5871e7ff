//! Runs a plan in batches on all cores.
