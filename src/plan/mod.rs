//! Arranges terms into passes over the data.
