//! Estimates the sizes of sets from the sources' statistics.
