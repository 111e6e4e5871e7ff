//! Guesses tree declarations from data.
