//! The folds of many kernels along the axes that differ only in size.
//!
//! Each lies on its mirror, so all the pixels in line with one place there read the same function of
//! σ. It is sampled on *rungs*, eight to the octave, and is linear in the variance between them.

use std::array::from_fn;
use std::f32::consts::LOG2_E;
use std::iter::zip;
use std::ops::Range;

use fearless_simd::{f32x8, prelude::*};

use super::folds::{FOLDS_WITHIN, Mirror};
use super::plain::Terms;
use super::squarable::Squarable;
use super::squares::NARROW;
use crate::Result;
use crate::base::{Isa, LANES, Monitor, Real, exp2_or_zero, load, store, vectorised, zeros};

/// The bits of an `f32` below its rung.
const BELOW_RUNG: u32 = 21;

pub(super) struct Ladder<'a, const N: usize> {
    isa: Isa,
    base: [f64; N],
    halves: &'a [f32],
    sides: [usize; 3],
    rungs: Range<u32>,
    faces: Vec<Face<N>>,
    /// Of its table, which has an entry for each rung at each place on each face.
    len: usize,
}

/// The pixels that are near one mirror, and their part of the table.
struct Face<const N: usize> {
    mirror: Mirror<N>,
    near: [Range<usize>; 3],
    first: usize,
    /// From a place to the next along each axis, and from a rung to the next.
    strides: [usize; 3],
    places: usize,
}

/// The folds of a part of one row.
struct Folds<'a> {
    /// The first of its pixels, in reading order.
    first: usize,
    entries: &'a [usize],
    weights: [&'a [f32]; 2],
    /// From an entry to the one on the rung above.
    above: usize,
}

impl Folds<'_> {
    /// For each pixel: its entries on the rungs below and above it, with their weights.
    #[inline]
    fn each(&self) -> impl Iterator<Item = [(usize, f32); 2]> {
        let all = self.entries.iter().zip(self.weights[0]).zip(self.weights[1]);
        all.map(|((&entry, &below), &upper)| [(entry, below), (entry + self.above, upper)])
    }
}

impl<'a, const N: usize> Ladder<'a, N> {
    pub fn new(
        isa: Isa,
        (base, halves): ([f64; N], &'a [f32]),
        sides: [usize; 3],
        mirrors: &[Mirror<N>],
    ) -> Self {
        let [least, most] = halves.iter().fold([u32::MAX, 0], |[least, most], half| {
            [least.min((half * half).to_bits()), most.max((half * half).to_bits())]
        });
        let widest = base.into_iter().fold(1e-30, f64::max);
        let least = least.max(((NARROW / 2.0 / widest) as f32).to_bits()).min(most);
        let rungs = least >> BELOW_RUNG..(most >> BELOW_RUNG) + 2;
        let (mut faces, mut len) = (Vec::new(), 0);
        for &mirror in mirrors {
            let (mut near, mut strides, mut places) = (sides.map(|side| 0..side), [0; 3], 1);
            for (own, axis) in (3 - N..3).enumerate().rev() {
                let Some(at) = mirror[own] else {
                    (strides[axis], places) = (places, places * sides[axis]);
                    continue;
                };
                let variance = 2.0 * base[own] * f64::from(f32::from_bits(most));
                let depth = if variance < NARROW { 0.0 } else { (FOLDS_WITHIN * variance).sqrt() };
                let depth = sides[axis].min((depth + 0.5) as usize);
                near[axis] = if at < 0.0 { 0..depth } else { sides[axis] - depth..sides[axis] };
            }
            if !near.iter().any(Range::is_empty) {
                faces.push(Face { mirror, near, first: len, strides, places });
                len += places * rungs.len();
            }
        }
        Self { isa, base, halves, sides, rungs, faces, len }
    }

    /// Returns the entries that are read, and adds the point of each to the `terms`.
    pub fn list<K: Squarable<N>>(
        &self,
        terms: &mut Terms<K, N>,
        monitor: Monitor<'_>,
    ) -> Result<Vec<usize>> {
        let (mut is_read, mut entries) = (zeros::<bool>(self.len)?, Vec::new());
        let pixels = |face: &Face<N>| face.near.iter().map(Range::len).product::<usize>();
        if self.len < self.faces.iter().map(pixels).sum::<usize>() / 64 {
            is_read.fill(true);
        } else {
            self.each_row(monitor, &mut |folds| {
                folds.each().flatten().for_each(|(entry, weight)| is_read[entry] |= weight > 0.0);
            })?;
        }
        for &Face { mirror, first, strides, places, .. } in &self.faces {
            for index in (0..places * self.rungs.len()).filter(|index| is_read[first + index]) {
                let rung = self.rungs.start + (index / places) as u32;
                let scale = f64::from(f32::from_bits(rung << BELOW_RUNG));
                let place =
                    |axis: usize| (index % places / strides[axis] % self.sides[axis]) as f64;
                let position = from_fn(|own| mirror[own].unwrap_or_else(|| place(3 - N + own)));
                terms.push(position, K::upright(self.base.map(|base| base * scale)));
                entries.push(first + index);
            }
        }
        Ok(entries)
    }

    /// Adds its folds to the sum of each pixel, from what was `found` for each entry that is read.
    pub fn gather<R: Real>(
        &self,
        found: impl Iterator<Item = (usize, R)>,
        sums: &mut [R],
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let mut table = zeros::<R>(self.len)?;
        found.for_each(|(entry, found)| table[entry] = found);
        let term = |(entry, weight): (usize, f32)| R::of(weight.into()) * table[entry];
        self.each_row(monitor, &mut |folds| {
            for (sum, [below, upper]) in sums[folds.first..].iter_mut().zip(folds.each()) {
                if below.1 > 0.0 {
                    *sum += term(below) + term(upper);
                }
            }
        })
    }

    /// The transpose of [`gather`](Self::gather): returns the table.
    pub fn scatter<R: Real>(&self, values: &[R], monitor: Monitor<'_>) -> Result<Vec<f64>> {
        let mut table = zeros::<f64>(self.len)?;
        self.each_row(monitor, &mut |folds| {
            for (value, both) in values[folds.first..].iter().zip(folds.each()) {
                for (entry, weight) in both.into_iter().filter(|_| both[0].1 > 0.0) {
                    table[entry] += f64::from(weight) * value.as_f64();
                }
            }
        })?;
        Ok(table)
    }

    fn each_row(&self, monitor: Monitor<'_>, visit: &mut dyn FnMut(Folds<'_>)) -> Result<()> {
        for Face { mirror, near: [slices, rows, cols], first, strides, places } in &self.faces {
            let exponent = |axis: usize, at: usize| {
                let square = |own: usize| Some((mirror[own]? - at as f64).powi(2) / self.base[own]);
                -0.5 * LOG2_E * axis.checked_sub(3 - N).and_then(square).unwrap_or(0.0) as f32
            };
            // Where a kernel is narrow across the mirror, it is summed tap by tap.
            let turned = (0..N).filter(|&own| mirror[own].is_some());
            let least =
                turned.map(|own| (NARROW / 2.0 / self.base[own]) as f32).fold(0.0, f32::max);
            let padded = cols.len().next_multiple_of(LANES);
            let across = Vec::from_iter((0..padded).map(|col| exponent(2, cols.start + col)));
            let mut entries = vec![0; cols.len()];
            let [mut scales, mut below, mut upper] = [(); 3].map(|()| vec![0.0; padded]);
            for (z, y) in slices.clone().flat_map(|z| rows.clone().map(move |y| (z, y))) {
                let pixel = (z * self.sides[1] + y) * self.sides[2] + cols.start;
                let halves = &self.halves[pixel % self.halves.len()..];
                zip(&mut scales, halves).for_each(|(to, half)| *to = half * half);
                let start = first + z * strides[0] + y * strides[1];
                let common = exponent(0, z) + exponent(1, y);
                vectorised!(self.isa, simd => {
                    for ((entry, scale), col) in entries.iter_mut().zip(&scales).zip(cols.clone()) {
                        let rung = (scale.to_bits() >> BELOW_RUNG).saturating_sub(self.rungs.start);
                        *entry = start + col * strides[2] + rung as usize * places;
                    }
                    for at in (0..padded).step_by(LANES) {
                        let scale: f32x8<_> = load(simd, &scales, at);
                        let total = exp2_or_zero((load::<_, f32x8<_>>(simd, &across, at) + common) / scale);
                        let total = scale.simd_ge(least).select(total, f32x8::splat(simd, 0.0));
                        let past = (scale.to_bits() & ((1 << BELOW_RUNG) - 1)).cast_signed();
                        let past = past.to_float::<f32x8<_>>() * (1.0 / (1 << BELOW_RUNG) as f32);
                        store(total - total * past, &mut below, at);
                        store(total * past, &mut upper, at);
                    }
                });
                let (entries, weights) = (&entries, [&below[..], &upper]);
                visit(Folds { first: pixel, entries, weights, above: *places });
            }
            monitor.worked(slices.len() * rows.len() * cols.len())?;
        }
        Ok(())
    }
}
