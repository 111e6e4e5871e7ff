//! Says what a plan does and why.
