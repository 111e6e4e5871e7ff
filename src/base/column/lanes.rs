//! Loops that do the same to every row, compiled for several processors.
//!
//! Such functions use plain loops: an iterator adapter may not be inlined into them, and then runs without their
//! vector instructions.

use multiversion::multiversion;

#[multiversion(targets("x86_64+avx512f+avx512bw+avx512vl+avx512dq", "x86_64+avx2"))]
pub fn map<A: Copy, U, F: Fn(A) -> U>(values: &[A], op: F) -> Vec<U> {
    let mut out = Vec::with_capacity(values.len());
    for (out, value) in out.spare_capacity_mut().iter_mut().zip(values) {
        out.write(op(*value));
    }
    // SAFETY: the capacity is at least the values' length, so the loop has written that many.
    unsafe { out.set_len(values.len()) };
    out
}

#[multiversion(targets("x86_64+avx512f+avx512bw+avx512vl+avx512dq", "x86_64+avx2"))]
pub fn combine<A: Copy, B: Copy, U, F: Fn(A, B) -> U>(a: &[A], b: &[B], op: F) -> Vec<U> {
    let mut out = Vec::with_capacity(a.len());
    for ((out, a), b) in out.spare_capacity_mut().iter_mut().zip(a).zip(&b[..a.len()]) {
        out.write(op(*a, *b));
    }
    // SAFETY: the capacity and `b` are at least as long as `a`, so the loop has written that many.
    unsafe { out.set_len(a.len()) };
    out
}

/// Changes each of `states` by the value beside it.
#[multiversion(targets("x86_64+avx512f+avx512bw+avx512vl+avx512dq", "x86_64+avx2"))]
pub fn update<S: Copy, A: Copy, F: Fn(S, A) -> S>(states: &mut [S], values: &[A], op: F) {
    for (state, value) in states.iter_mut().zip(values) {
        *state = op(*state, *value);
    }
}
