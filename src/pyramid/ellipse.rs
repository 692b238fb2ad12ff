//! The windows of ellipses, summed strip by strip.

use fearless_simd::Level;
use fearless_simd::prelude::*;

use super::Ellipses;
use super::node::Lattice;
use super::outline::{MAX_STEPS, Outline};
use super::quartet::Quartet;
use super::strips::{Course, Strips, Windows};
use crate::simd::{self, HALF, LANES, Real, vectorised};
use crate::tile::{GROUP, PACK, Pack, Planes, Runs, Stack};

/// A node, or its parent and the taps of the top-up that would make it.
#[derive(Clone, Copy)]
pub(super) struct Samples<'a, R> {
    pub planes: &'a Planes<R>,
    pub top_up: &'a [R],
}

/// What each stage leaves for the next, for one pack.
#[derive(Default)]
pub(super) struct Stages<R> {
    strips: [Strips; PACK],
    quartets: [[Quartet; 2]; PACK],
    /// By quartet: the weights, and then the weighted samples of each plane.
    totals: Sums<R>,
    sums: [Sums<R>; GROUP],
    topped_up: [[[R; LANES]; HALF]; 2 * MAX_STEPS + 1],
}

#[derive(Default)]
#[repr(align(32))]
struct Sums<R>([[R; LANES]; 2 * PACK]);

impl<R: Real> Sums<R> {
    #[inline(always)]
    fn add<S: Simd>(&mut self, quartet: usize, sum: R::Vector<S>, is_first: bool) {
        let (simd, kept) = (sum.token(), &mut self.0[quartet]);
        let sum = if is_first { sum } else { sum + simd::load::<S, R::Vector<S>>(simd, kept, 0) };
        sum.store_slice(kept);
    }

    #[inline(always)]
    fn of_batch<S: Simd>(&self, simd: S, batch: usize) -> R::Vector<S> {
        let [first, second] = &self.0.as_chunks().0[batch];
        by_pixel::<S, R>([simd::load(simd, first, 0), simd::load(simd, second, 0)])
    }
}

impl<R: Real> Stages<R> {
    /// Sets the quartets to one strip of each window.
    #[inline(always)]
    fn prepare<S: Simd>(
        &mut self,
        simd: S,
        pack: &Pack<f32, 3>,
        (lattice, course): (Lattice, Course),
        index: i32,
    ) {
        for (strips, batch) in self.strips.iter_mut().zip(pack.batches()) {
            *strips = Strips::new(&Windows::new(simd, lattice, batch), course, index);
        }
        let batches = pack.len().div_ceil(LANES);
        for strips in &mut self.strips[..batches] {
            strips.raise(simd);
        }
        for (strips, quartets) in self.strips[..batches].iter().zip(&mut self.quartets) {
            strips.split(simd, quartets);
        }
    }
}

/// Sets the pixels in the planes of `out`.
pub(super) fn gather<R: Real>(
    level: Level,
    lattice: Lattice,
    outline: Outline,
    pixels: Ellipses<'_>,
    Samples { planes, top_up }: Samples<'_, R>,
    mut out: Stack<&mut [R]>,
    (pack, stages): &mut (Pack<f32, 3>, Stages<R>),
) {
    let course = Course::new(outline, lattice.stride);
    vectorised!(level, simd => pixels.for_each_pack(simd, Runs::All, pack, #[inline(always)] |pack| {
        for strip in 0..outline.strips {
            stages.prepare(simd, pack, (lattice, course), strip);
            let quartets = &stages.quartets.as_flattened()[..pack.len().div_ceil(HALF)];
            for (plane, sums) in stages.sums[..planes.count()].iter_mut().enumerate() {
                let data = planes.plane(plane);
                if plane == 0 && top_up.is_empty() {
                    // The common case gets a loop without choices.
                    for (index, quartet) in quartets.iter().enumerate() {
                        let [sum, total] = quartet.sums::<_, R, true>(simd, (data, quartet.starts, course.walk));
                        sums.add(index, sum, strip == 0);
                        stages.totals.add(index, total, strip == 0);
                    }
                    continue;
                }
                for (index, quartet) in quartets.iter().enumerate() {
                    let samples = match top_up {
                        [] => (data, quartet.starts, course.walk),
                        taps => quartet.topped_up(simd, (data, course.walk), taps, &mut stages.topped_up[..outline.rows()]),
                    };
                    if plane == 0 {
                        let [sum, total] = quartet.sums::<_, R, true>(simd, samples);
                        sums.add(index, sum, strip == 0);
                        stages.totals.add(index, total, strip == 0);
                    } else {
                        sums.add(index, quartet.sums::<_, R, false>(simd, samples)[0], strip == 0);
                    }
                }
            }
        }
        for (plane, sums) in stages.sums[..planes.count()].iter().enumerate() {
            for (index, batch) in pack.batches().enumerate() {
                let total = stages.totals.of_batch(simd, index);
                batch.write(sums.of_batch(simd, index) / total, &mut out, plane);
            }
        }
    }));
}

/// Joins the sums of two quartets.
#[inline(always)]
fn by_pixel<S: Simd, R: Real>([first, second]: [R::Vector<S>; 2]) -> R::Vector<S> {
    let [left, right] = R::halves(first, second);
    left + right
}

/// The transpose of [`gather`]: adds the pixels' values to `node`.
pub(super) fn scatter<R: Real>(
    level: Level,
    lattice: Lattice,
    outline: Outline,
    pixels: Ellipses<'_>,
    values: Stack<&[R]>,
    node: &mut Planes<R>,
) {
    let course = Course::new(outline, lattice.stride);
    let rows = outline.rows();
    vectorised!(level, simd => {
            let (zero, mut quartets) = (R::Vector::splat(simd, R::zero()), [Quartet::default(); 2]);
            // By strip, then by half: the starts, and each row's weights by pixel.
            let mut starts = vec![[0; HALF]; 2 * outline.strips as usize];
            let mut weights = vec![[zero; HALF]; starts.len() * rows];
            pixels.for_each_batch(simd, Runs::All, #[inline(always)] |batch| {
                let (windows, mut totals) = (Windows::new(simd, lattice, batch), [zero; 2]);
                for (index, weights) in weights.chunks_exact_mut(2 * rows).enumerate() {
                    let mut strips = Strips::new(&windows, course, index as i32);
    strips.raise(simd);
    strips.split(simd, &mut quartets);
                    for (side, quartet) in quartets.iter().enumerate() {
                        starts[2 * index + side] = quartet.starts;
                        totals[side] += quartet.weights::<_, R>(simd, &mut weights[side * rows..][..rows]);
                    }
                }
                let total = by_pixel::<_, R>(totals);
                for plane in 0..node.count() {
                    let (shares, data) = (batch.read(simd, &values, plane) / total, node.plane_mut(plane));
                    // Pixel by pixel, so that no row is read just after a neighbour has written to it.
                    for pixel in 0..batch.len {
                        let share = SimdBase::splat(simd, shares[pixel]);
                        for strip in (pixel / HALF..starts.len()).step_by(2) {
                            let mut at = starts[strip][pixel % HALF];
                            for weights in &weights[strip * rows..][..rows] {
                                simd::accumulate(weights[pixel % HALF], share, data, at as usize);
                                at = at.wrapping_add(course.walk.step);
                            }
                        }
                    }
                }
            });
        });
}
