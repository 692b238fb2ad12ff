//! The folds of many kernels along the axes that differ only in size.
//!
//! Each lies on its mirror, so all the pixels in line with one place there read the same function of
//! σ. It is sampled on *rungs*, eight to the octave, and is linear in the variance between them.

use std::array::from_fn;
use std::f32::consts::LOG2_E;
use std::ops::Range;

use fearless_simd::f32x8;
use fearless_simd::prelude::*;
use ndarray::{ArrayRef3, Axis};

use super::folds::{FOLDS_WITHIN, Mirror, Terms};
use super::kernels::Squarable;
use super::squares::NARROW;
use crate::base::grid::planes::zeros;
use crate::base::progress::Monitor;
use crate::base::simd::{Isa, LANES, exp2_or_zero, vectorised};
use crate::error::Result;

/// The bits of an `f32` below its rung.
const BELOW_RUNG: u32 = 21;

pub(super) struct Ladder<'a, const N: usize> {
    isa: Isa,
    base: [f64; N],
    halves: &'a ArrayRef3<f32>,
    sides: [usize; 3],
    rungs: Range<u32>,
    faces: Vec<Face<N>>,
    /// Of its table, which has an entry for each rung at each place on each face.
    pub len: usize,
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
pub(super) struct Folds<'a> {
    /// The first of its pixels, in reading order.
    pub first: usize,
    /// For each: its entry on the rung below it, and the weights of that and of the one above.
    pub entries: &'a [usize],
    pub weights: [&'a [f32]; 2],
    pub above: usize,
}

impl<'a, const N: usize> Ladder<'a, N> {
    pub fn new(
        isa: Isa,
        (base, halves): ([f64; N], &'a ArrayRef3<f32>),
        sides: [usize; 3],
        mirrors: &[Mirror<N>],
    ) -> Self {
        let ends = halves.fold([u32::MAX, 0], |[least, most], half| {
            [least.min((half * half).to_bits()), most.max((half * half).to_bits())]
        });
        let widest = base.into_iter().fold(1e-30, f64::max);
        let least = ends[0].max(((NARROW / 2.0 / widest) as f32).to_bits()).min(ends[1]);
        let mut ladder = Self {
            isa,
            base,
            halves,
            sides,
            rungs: least >> BELOW_RUNG..(ends[1] >> BELOW_RUNG) + 2,
            faces: Vec::new(),
            len: 0,
        };
        for &mirror in mirrors {
            let along = |axis: usize| {
                axis.checked_sub(3 - N).and_then(|own| {
                    Some((mirror[own]?, 2.0 * base[own] * f64::from(f32::from_bits(ends[1]))))
                })
            };
            let near = from_fn(|axis| {
                along(axis).map_or(0..sides[axis], |(at, variance)| {
                    let depth = if variance < NARROW {
                        0
                    } else {
                        sides[axis].min(((FOLDS_WITHIN * variance).sqrt() + 0.5) as usize)
                    };
                    if at < 0.0 { 0..depth } else { sides[axis] - depth..sides[axis] }
                })
            });
            let kept: [usize; 3] =
                from_fn(|axis| if along(axis).is_some() { 1 } else { sides[axis] });
            let strides =
                from_fn(
                    |axis| {
                        if along(axis).is_some() { 0 } else { kept[axis + 1..].iter().product() }
                    },
                );
            if !near.iter().any(Range::is_empty) {
                ladder.faces.push(Face {
                    mirror,
                    near,
                    first: ladder.len,
                    strides,
                    places: kept.iter().product(),
                });
                ladder.len += kept.iter().product::<usize>() * ladder.rungs.len();
            }
        }
        ladder
    }

    /// The entries that are read, and the point of each.
    pub fn terms<K: Squarable<N>>(&self, monitor: Monitor<'_>) -> Result<(Vec<usize>, Terms<K>)> {
        let (mut is_read, mut found) = (zeros::<bool>(self.len)?, (Vec::new(), Terms::default()));
        let pixels: usize =
            self.faces.iter().map(|face| face.near.iter().map(Range::len).product::<usize>()).sum();
        if self.len < pixels / 64 {
            is_read.fill(true);
        } else {
            self.each_row(monitor, &mut |Folds {
                                             entries,
                                             weights: [below, upper],
                                             above,
                                             ..
                                         }| {
                for ((&entry, &below), &upper) in entries.iter().zip(below).zip(upper) {
                    is_read[entry] |= below > 0.0;
                    is_read[entry + above] |= upper > 0.0;
                }
            })?;
        }
        for face in &self.faces {
            for index in
                (0..face.places * self.rungs.len()).filter(|index| is_read[face.first + index])
            {
                let scale =
                    f32::from_bits((self.rungs.start + (index / face.places) as u32) << BELOW_RUNG);
                let place = |axis: usize| {
                    (index % face.places / face.strides[axis] % self.sides[axis]) as f64
                };
                found.0.push(face.first + index);
                found.1.push::<N>(
                    from_fn(|own| face.mirror[own].unwrap_or_else(|| place(3 - N + own))),
                    K::upright(self.base.map(|base| base * f64::from(scale))),
                );
            }
        }
        Ok(found)
    }

    pub fn each_row(&self, monitor: Monitor<'_>, visit: &mut dyn FnMut(Folds<'_>)) -> Result<()> {
        let halves = self.halves.broadcast(self.sides).expect("the map fits its grid");
        for Face { mirror, near: [slices, rows, cols], first, strides, places } in &self.faces {
            let exponent = |axis: usize, at: usize| {
                let own = axis
                    .checked_sub(3 - N)
                    .and_then(|own| Some((mirror[own]? - at as f64).powi(2) / self.base[own]));
                -0.5 * LOG2_E * own.unwrap_or(0.0) as f32
            };
            // Where a kernel is narrow across the mirror, it is summed tap by tap.
            let least = (0..N)
                .filter(|&own| mirror[own].is_some())
                .map(|own| (NARROW / 2.0 / self.base[own]) as f32)
                .fold(0.0, f32::max);
            let padded = cols.len().next_multiple_of(LANES);
            let across =
                Vec::from_iter((cols.start..cols.start + padded).map(|col| exponent(2, col)));
            let mut entries = vec![0; cols.len()];
            let [mut below, mut upper] = [(); 2].map(|()| vec![0.0; padded]);
            for (z, y) in slices.clone().flat_map(|z| rows.clone().map(move |y| (z, y))) {
                ndarray::aview_mut1(&mut upper[..cols.len()]).zip_mut_with(
                    &halves
                        .index_axis(Axis(0), z)
                        .index_axis_move(Axis(0), y)
                        .slice_axis(Axis(0), cols.clone().into()),
                    |scale, half| *scale = half * half,
                );
                let start = first + z * strides[0] + y * strides[1];
                let common = exponent(0, z) + exponent(1, y);
                vectorised!(self.isa, simd => {
                    for ((entry, scale), col) in entries.iter_mut().zip(&upper).zip(cols.clone()) {
                        *entry = start + col * strides[2] + (scale.to_bits() >> BELOW_RUNG).saturating_sub(self.rungs.start) as usize * places;
                    }
                    let lines = below.as_chunks_mut().0.iter_mut().zip(upper.as_chunks_mut().0).zip(across.as_chunks().0);
                    for ((below, upper), &across) in lines {
                        let scale = f32x8::simd_from(simd, *upper);
                        let total = scale.simd_ge(least).select(exp2_or_zero((f32x8::simd_from(simd, across) + common) / scale), f32x8::splat(simd, 0.0));
                        let past = (scale.to_bits() & ((1 << BELOW_RUNG) - 1)).cast_signed().to_float::<f32x8<_>>() * (1.0 / (1 << BELOW_RUNG) as f32);
                        (*below, *upper) = (*(total - total * past), *(total * past));
                    }
                });
                visit(Folds {
                    first: (z * self.sides[1] + y) * self.sides[2] + cols.start,
                    entries: &entries,
                    weights: [&below, &upper],
                    above: *places,
                });
            }
            monitor.worked(slices.len() * rows.len() * cols.len())?;
        }
        Ok(())
    }
}
