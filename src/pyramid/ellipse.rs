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

/// A node; or its parent, and the taps of the top-up that would make it.
#[derive(Clone, Copy)]
pub(super) struct Samples<'a, R> {
    pub planes: &'a Planes<R>,
    pub top_up: &'a [R],
}

/// What one thread keeps from bucket to bucket.
#[derive(Default)]
pub(super) struct Scratch<R> {
    pack: Pack<f32, 3>,
    stages: Stages<R>,
}

/// What each stage leaves for the next, for one pack.
#[derive(Default)]
struct Stages<R> {
    strips: [Strips; PACK],
    quartets: [[Quartet; 2]; PACK],
    topped_up: [[[R; LANES]; HALF]; 2 * MAX_STEPS + 1],
    /// Of the weights, and of the weighted samples of each plane.
    totals: Sums<R>,
    sums: [Sums<R>; GROUP],
}

/// By quartet.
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

    /// Adds that strip to the sums of the first so many quartets.
    #[inline(always)]
    fn add<S: Simd>(
        &mut self,
        simd: S,
        count: usize,
        course: Course,
        samples: Samples<'_, R>,
        is_first: bool,
    ) {
        let (quartets, Samples { planes, top_up }) =
            (&self.quartets.as_flattened()[..count], samples);
        for (plane, sums) in self.sums[..planes.count()].iter_mut().enumerate() {
            let (data, walk) = (planes.plane(plane), course.walk);
            if plane == 0 && top_up.is_empty() {
                // The common case gets a loop without choices.
                for (index, quartet) in quartets.iter().enumerate() {
                    let [sum, total] =
                        quartet.sums::<S, R, true>(simd, (data, quartet.starts, walk));
                    sums.add(index, sum, is_first);
                    self.totals.add(index, total, is_first);
                }
                continue;
            }
            for (index, quartet) in quartets.iter().enumerate() {
                let strips = match top_up {
                    [] => (data, quartet.starts, walk),
                    taps => quartet.topped_up(
                        simd,
                        (data, walk),
                        taps,
                        &mut self.topped_up[..course.rows],
                    ),
                };
                if plane == 0 {
                    let [sum, total] = quartet.sums::<S, R, true>(simd, strips);
                    sums.add(index, sum, is_first);
                    self.totals.add(index, total, is_first);
                } else {
                    sums.add(index, quartet.sums::<S, R, false>(simd, strips)[0], is_first);
                }
            }
        }
    }
}

/// Sets the pixels in the planes of `out`.
pub(super) fn gather<R: Real>(
    level: Level,
    lattice: Lattice,
    outline: Outline,
    pixels: Ellipses<'_>,
    samples: Samples<'_, R>,
    mut out: Stack<&mut [R]>,
    Scratch { pack, stages }: &mut Scratch<R>,
) {
    let course = Course::new(outline, lattice.stride);
    vectorised!(level, simd => {
        pixels.for_each_pack(simd, Runs::All, pack, #[inline(always)] |pack| {
            for strip in 0..outline.strips {
                stages.prepare(simd, pack, (lattice, course), strip);
                stages.add(simd, pack.len().div_ceil(HALF), course, samples, strip == 0);
            }
            for (plane, sums) in stages.sums[..samples.planes.count()].iter().enumerate() {
                for (index, batch) in pack.batches().enumerate() {
                    let total = stages.totals.of_batch(simd, index);
                    batch.write(sums.of_batch(simd, index) / total, &mut out, plane);
                }
            }
        });
    });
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
    vectorised!(level, simd => {
        let mut spelt = SpeltOut::<_, R>::new(simd, outline, lattice);
        pixels.for_each_batch(simd, #[inline(always)] |batch| {
            let total = spelt.set(&Windows::new(simd, lattice, batch));
            for plane in 0..node.count() {
                let shares = batch.read(simd, &values, plane) / total;
                spelt.spread(shares, batch.len, node.plane_mut(plane));
            }
        });
    });
}

/// Every weight of the windows of a batch.
struct SpeltOut<S: Simd, R: Real> {
    course: Course,
    quartets: [Quartet; 2],
    /// By strip, then by quartet: the starts, and each row's weights by pixel.
    starts: Vec<[u32; HALF]>,
    weights: Vec<[R::Vector<S>; HALF]>,
}

impl<S: Simd, R: Real> SpeltOut<S, R> {
    #[inline(always)]
    fn new(simd: S, outline: Outline, lattice: Lattice) -> Self {
        let (quartets, zero) = (2 * outline.strips as usize, R::Vector::splat(simd, R::zero()));
        Self {
            course: Course::new(outline, lattice.stride),
            quartets: Default::default(),
            starts: vec![[0; HALF]; quartets],
            weights: vec![[zero; HALF]; quartets * outline.rows()],
        }
    }

    /// Returns the total of each window.
    #[inline(always)]
    fn set(&mut self, windows: &Windows<S>) -> R::Vector<S> {
        let (simd, rows) = (windows.slope.token(), self.course.rows);
        let mut totals = [R::Vector::splat(simd, R::zero()); 2];
        for (index, weights) in self.weights.chunks_exact_mut(2 * rows).enumerate() {
            let mut strips = Strips::new(windows, self.course, index as i32);
            strips.raise(simd);
            strips.split(simd, &mut self.quartets);
            for (side, quartet) in self.quartets.iter().enumerate() {
                self.starts[2 * index + side] = quartet.starts;
                totals[side] += quartet.weights::<S, R>(simd, &mut weights[side * rows..][..rows]);
            }
        }
        by_pixel::<S, R>(totals)
    }

    /// Adds the first `len` windows, times their shares, to a plane.
    #[inline(always)]
    fn spread(&self, shares: R::Vector<S>, len: usize, plane: &mut [R]) {
        let Course { rows, walk, .. } = self.course;
        // Pixel by pixel, so that no row is read just after a neighbour has written to it.
        for pixel in 0..len {
            let share = R::Vector::splat(shares.token(), shares[pixel]);
            for strip in (pixel / HALF..self.starts.len()).step_by(2) {
                let mut at = self.starts[strip][pixel % HALF];
                for weights in &self.weights[strip * rows..][..rows] {
                    simd::accumulate(weights[pixel % HALF], share, plane, at as usize);
                    at = at.wrapping_add(walk.step);
                }
            }
        }
    }
}
