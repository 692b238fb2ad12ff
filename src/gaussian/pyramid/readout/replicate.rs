//! A round node laid out for runs of neighbours.
//!
//! Each sample is repeated once for each pixel of its cell, up to eight times. What eight
//! neighbours read at one point of their readouts then lies side by side in memory.

use fearless_simd::prelude::*;

use super::lattice::Lattice;
use crate::base::{Isa, LANES, Planes, Real, simd, vectorised};

/// Replicating pays if it makes fewer than this many samples for each pixel that reads them.
/// Taking a pixel apart costs about as much as writing that many.
const SAMPLES_PER_READER: usize = 32;

/// How many times each sample is repeated and the planes that result, given enough `readers`.
pub(crate) fn replicated<'a, R: Real>(
    isa: Isa,
    lattice: Lattice,
    node: &'a Planes<R>,
    readers: usize,
    buffer: &'a mut Vec<R>,
) -> Option<(usize, &'a [R])> {
    let (stack, times) = (node.stack(0), 1 << lattice.shifts.0.min(LANES.ilog2()));
    if times == 1 {
        return Some((times, stack.data));
    }
    if stack.plane_len * times / SAMPLES_PER_READER >= readers {
        return None;
    }
    let len = node.count() * stack.plane_len * times;
    buffer.resize(buffer.len().max(len), R::zero());
    let copy = &mut buffer[..len];
    replicate(isa, times, stack.data, copy);
    Some((times, &buffer[..len]))
}

/// Fills `copy` with each of the `samples` 2, 4 or 8 `times`.
pub(super) fn replicate<R: Real>(isa: Isa, times: usize, samples: &[R], copy: &mut [R]) {
    vectorised!(isa, simd => match times {
        2 => double(simd, samples, copy),
        4 => repeat::<R, 4>(samples, copy),
        _ => repeat::<R, 8>(samples, copy),
    });
}

#[cfg_attr(not(unoptimised), inline(always))]
fn double<S: Simd, R: Real>(simd: S, samples: &[R], copy: &mut [R]) {
    for (copies, samples) in copy.chunks_exact_mut(2 * LANES).zip(samples.chunks_exact(LANES)) {
        let samples: R::Vector<S> = simd::load(simd, samples, 0);
        let (low, high) = samples.interleave(samples);
        simd::store(low, copies, 0);
        simd::store(high, copies, LANES);
    }
}

#[cfg_attr(not(unoptimised), inline(always))]
fn repeat<R: Real, const TIMES: usize>(samples: &[R], copy: &mut [R]) {
    for (copies, &sample) in copy.as_chunks_mut().0.iter_mut().zip(samples) {
        *copies = [sample; TIMES];
    }
}
