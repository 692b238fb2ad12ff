//! A point as a small record, and the key of its node and its cell.
//!
//! From its highest bits, a key has a level, the index of a cell of that level's lattice, and a
//! *class*: the top-ups of a round kernel, or [`SHARP`]. Any other kernel is kept beside the records,
//! and has the side of its cell in place of a level.

use std::array::from_fn;

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, i32x16};

use super::kernel::{Gaussian, Pieces};
use super::place::place;
use crate::base::grid::cuboid::Cuboid;
use crate::base::grid::edges::{Axes, Edges};
use crate::base::grid::halving::{IDENTITY_BELOW, LEAST_ROUND};
use crate::base::grid::rect::Point;
use crate::base::simd::{Isa, vectorised};
use crate::engines::pyramid::plan::choice::{RoundLevel, top_up};
use crate::pipeline::convert::Override;
use crate::pipeline::sorting::{BLOCK, CountingSort, Run, groups};

/// The bits of a place below a lattice point.
pub(super) const PHASE_BITS: u32 = 24;
pub(super) const CLASS_BITS: u32 = 4;
/// The class of a kernel with no width.
pub(super) const SHARP: usize = 15;
const LEVEL_SHIFT: u32 = 58;
/// From this level on, the kernels are not round.
const NOT_ROUND: u64 = 32;
/// No point lies more cells before the grid, once it is placed.
const BEFORE: i64 = 2;

#[derive(Clone, Copy)]
pub(crate) struct Record<const N: usize> {
    /// Within its cell, in fixed point. A kernel that is not round has its index among those here.
    pub(super) place: [u32; N],
    /// What its node leaves for the window.
    pub(super) variance: f32,
    /// Where its value is, among those of its block.
    pub index: u32,
}

impl<const N: usize> Default for Record<N> {
    fn default() -> Self {
        Self { place: [0; N], variance: 0.0, index: 0 }
    }
}

/// Some points in a row, as they are read.
pub(crate) struct Listed<K, const N: usize> {
    pub positions: [Vec<f64>; N],
    /// Of each round kernel, and −1 for any other.
    variances: Vec<f32>,
    /// Empty if all are round.
    kernels: Vec<K>,
    classes: Vec<i32>,
}

impl<K, const N: usize> Default for Listed<K, N> {
    fn default() -> Self {
        let positions = from_fn(|_| Vec::new());
        Self { positions, variances: Vec::new(), kernels: Vec::new(), classes: Vec::new() }
    }
}

/// Up to [`BLOCK`] points, sorted.
#[derive(Default)]
pub(crate) struct Block<K, const N: usize> {
    pub records: Vec<Record<N>>,
    others: Vec<(Point<N>, K)>,
    /// What becomes of some of a sample's values, by their indices, and the slice that says so.
    pub overrides: Vec<(usize, usize, Override)>,
    /// The positions that its kernels reach.
    pub reached: Cuboid,
}

/// How the points of one grid are sorted.
pub(crate) struct Cells<'a, const N: usize> {
    pub isa: Isa,
    edges: [&'a Edges; N],
    /// How many there are along each axis, on any level.
    counts: [i64; N],
    /// `None` for a splat. For a sample, whether a point keeps the NaNs of its nearest pixel.
    pub keeps_nan: Option<bool>,
}

impl<K: Gaussian<N>, const N: usize> Listed<K, N> {
    pub fn set_round(&mut self, variances: impl Iterator<Item = f32>) {
        self.kernels.clear();
        self.variances.clear();
        self.variances.extend(variances);
    }

    /// A kernel with no width counts as round.
    pub fn set(&mut self, kernels: impl Iterator<Item = K>) {
        let variance = |kernel: &K| match kernel
            .variances()
            .iter()
            .all(|&own| (own as f32) < IDENTITY_BELOW)
        {
            true => 0.0,
            false => kernel.as_round().unwrap_or(-1.0),
        };
        self.set_round(std::iter::empty());
        self.kernels.extend(kernels);
        self.variances.extend(self.kernels.iter().map(variance));
    }

    /// Sets the level and the class of each round kernel, and leaves its remainder as its variance.
    fn choose_nodes(&mut self, isa: Isa) {
        let len = self.variances.len().next_multiple_of(16);
        self.variances.resize(len, 0.0);
        self.classes.resize(len, 0);
        choose_nodes(isa, &mut self.variances, &mut self.classes);
    }
}

fn choose_nodes(isa: Isa, variances: &mut [f32], classes: &mut [i32]) {
    vectorised!(isa, simd => for (variances, classes) in variances.as_chunks_mut().0.iter_mut().zip(classes.as_chunks_mut().0) {
        let variance = f32x16::simd_from(simd, *variances);
        let RoundLevel { level, scale, carried } = RoundLevel::new(variance, f32x16::splat(simd, LEAST_ROUND));
        let (top_ups, rest) = top_up(variance * scale - carried);
        let narrow = variance.simd_lt(0.0).select(i32x16::splat(simd, -1), i32x16::splat(simd, SHARP as i32));
        (*variances, *classes) = (*rest, *variance.simd_lt(IDENTITY_BELOW).select(narrow, level << CLASS_BITS | top_ups));
    });
}

impl<K: Gaussian<N>, const N: usize> Block<K, N> {
    pub fn clear(&mut self) {
        self.others.clear();
        self.overrides.clear();
        self.reached = Cuboid::default();
    }

    /// The point and the kernel of a record that is not round.
    pub fn other(&self, record: &Record<N>) -> (Point<N>, K) {
        self.others[record.place[0] as usize]
    }
}

impl<'a, const N: usize> Cells<'a, N> {
    /// log₂ of the lattice points along the side of a cell.
    const SHIFT: u32 = if N == 2 { 7 } else { 5 };

    pub fn new(isa: Isa, axes: &'a Axes, keeps_nan: Option<bool>) -> Self {
        let edges: [_; N] = from_fn(|axis| axes.edges()[3 - N + axis]);
        let counts = edges.map(|edges| (edges.len as i64 >> Self::SHIFT) + 2 * BEFORE + 1);
        Self { isa, edges, counts, keeps_nan }
    }

    /// Adds some points to a block, with the indices from `first` on. Returns the first that has
    /// no position, and its coordinate.
    pub fn add<K: Gaussian<N>>(
        &self,
        (listed, first): (&mut Listed<K, N>, usize),
        block: &mut Block<K, N>,
        sort: &mut CountingSort<Record<N>>,
    ) -> Option<(usize, f64)> {
        let (len, nowhere) = (listed.variances.len(), self.place_all(listed));
        block.reached = block.reached.union(self.reached(listed));
        listed.choose_nodes(self.isa);
        let positions = listed.positions.each_ref().map(|positions| &positions[..len]);
        let (classes, variances) = (&listed.classes[..len], &listed.variances[..len]);
        sort.extend((0..len).map(|at| {
            let (position, class) = (from_fn(|axis| positions[axis][at]), classes[at]);
            let (mut key, mut record) = self.record(position, class.max(0) as u64);
            (record.variance, record.index) = (variances[at], (first + at) as u32);
            if class < 0 {
                let (point, kernel) = (Point::at(position), listed.kernels[at]);
                let shift = kernel.cell_shift();
                key = self.key(
                    NOT_ROUND + u64::from(shift),
                    point.pixel.map(|at| i64::from(at >> shift) + BEFORE),
                );
                record.place[0] = block.others.len() as u32;
                block.others.push((point, kernel));
            }
            let is_on_pixel = record.place.iter().all(|place| place << (32 - PHASE_BITS) == 0);
            let is_pixel = is_on_pixel & (class == SHARP as i32);
            if self.keeps_nan.is_some_and(|keeps_nan| keeps_nan | is_pixel) {
                block.overrides.extend(
                    self.nearest(position, is_pixel)
                        .map(|(slice, patch)| (first + at, slice, patch)),
                );
            }
            (key, record)
        }));
        block.overrides.extend(nowhere.iter().map(|point| (first + point.0, 0, Override::Missing)));
        nowhere.first().copied()
    }

    /// Brings the points beyond the grid near to it. One with no position is listed with its
    /// coordinate, and is left on the first pixel with no width.
    fn place_all<K: Gaussian<N>>(&self, listed: &mut Listed<K, N>) -> Vec<(usize, f64)> {
        let (mut nowhere, sides) = (Vec::new(), self.edges.map(|edges| edges.len as f64));
        for at in 0..listed.variances.len() {
            let position: [f64; N] = from_fn(|axis| listed.positions[axis][at]);
            if (0..N).fold(true, |all, axis| {
                all & (position[axis] >= 0.0) & (position[axis] < sides[axis])
            }) {
                continue;
            }
            let (fault, variance) =
                (position.into_iter().find(|at| !at.is_finite()), listed.variances[at]);
            nowhere.extend(fault.map(|coordinate| (at, coordinate)));
            let variances =
                if variance < 0.0 { listed.kernels[at].variances() } else { [variance.into(); N] };
            let (placed, signs) = if fault.is_some() {
                ([0.0; N], None)
            } else {
                place(self.edges, position, variances)
            };
            (0..N).for_each(|axis| listed.positions[axis][at] = placed[axis]);
            match signs {
                None => listed.variances[at] = 0.0,
                Some(signs) if variance < 0.0 => {
                    listed.kernels[at] = listed.kernels[at].in_steps(signs)
                }
                Some(_) => {}
            }
        }
        nowhere
    }

    /// Positions that show all that some placed points find, and that lie near the grid.
    fn reached<K: Gaussian<N>>(&self, listed: &Listed<K, N>) -> Cuboid {
        let others = listed.kernels.iter().flat_map(K::variances).fold(0.0, f64::max);
        let widest =
            listed.variances.iter().map(|variance| variance.to_bits() as i32).fold(0, i32::max);
        let reach = super::place::reach(others.max(f32::from_bits(widest as u32).into())) as isize;
        Cuboid::new(|axis| {
            let Some(axis) = axis.checked_sub(3 - N) else { return 0..1 };
            let (len, [low, high]) =
                (self.edges[axis].len as isize, bounds(self.isa, &listed.positions[axis]));
            (low - reach).clamp(-len - 1, 2 * len)..(high + reach).clamp(-len, 2 * len + 1)
        })
    }

    #[inline]
    fn record(&self, position: [f64; N], class: u64) -> (u64, Record<N>) {
        let (level, cell_bits) = (class >> CLASS_BITS, PHASE_BITS + Self::SHIFT);
        let scale = f64::from_bits((1023 + u64::from(PHASE_BITS) - level) << 52);
        let fixed = position.map(|at| (at * scale + ((BEFORE << cell_bits) as f64 + 0.5)) as i64);
        let key = self.key(level, fixed.map(|fixed| fixed >> cell_bits)) | class & SHARP as u64;
        (
            key,
            Record {
                place: fixed.map(|fixed| fixed as u32 & ((1 << cell_bits) - 1)),
                ..Record::default()
            },
        )
    }

    #[inline]
    fn key(&self, level: u64, cell: [i64; N]) -> u64 {
        let index = (0..N).fold(0_i64, |index, axis| {
            index.wrapping_mul(self.counts[axis]).wrapping_add(cell[axis])
        });
        level << LEVEL_SHIFT
            | (index as u64) << (64 - LEVEL_SHIFT + CLASS_BITS) >> (64 - LEVEL_SHIFT)
    }

    /// The level of a round kernel's key, and the first lattice point of its cell.
    pub fn cell_of(&self, key: u64) -> Option<(usize, [isize; N])> {
        let (mut index, mut corner) =
            (((key & ((1 << LEVEL_SHIFT) - 1)) >> CLASS_BITS) as i64, [0; N]);
        for axis in (0..N).rev() {
            corner[axis] = ((index % self.counts[axis] - BEFORE) << Self::SHIFT) as isize;
            index /= self.counts[axis];
        }
        (key >> LEVEL_SHIFT < NOT_ROUND).then_some(((key >> LEVEL_SHIFT) as usize, corner))
    }

    /// Each is the points of one cell, or a part of many.
    pub fn groups<K: Gaussian<N>>(runs: Vec<Run>) -> Vec<Vec<Run>> {
        groups(runs, CLASS_BITS, |key| {
            if key >> LEVEL_SHIFT < NOT_ROUND { BLOCK } else { Pieces::<K, N>::MOST_POINTS }
        })
    }

    /// The slice of the pixel nearest to a position, and what that gives it.
    #[inline(never)]
    fn nearest(&self, position: [f64; N], is_pixel: bool) -> Option<(usize, Override)> {
        let (Point { pixel, fraction }, mut found) = (Point::at(position), [0; 3]);
        for axis in 0..N {
            found[3 - N + axis] = self.edges[axis]
                .locate(pixel[axis] as isize + isize::from(fraction[axis] >= 0.5))?;
        }
        Some((found[0], if is_pixel { Override::Copy } else { Override::Nans }(found[1], found[2])))
    }
}

/// Whole numbers below and above some finite ones.
fn bounds(isa: Isa, positions: &[f64]) -> [isize; 2] {
    // The low bits of this sum are the nearest whole number.
    let wholes = positions.iter().map(|position| (position + 1.5 / f64::EPSILON).to_bits() as i32);
    let (low, high) = vectorised!(isa, _ => wholes.fold((i32::MAX, i32::MIN), |(low, high), at| (low.min(at), high.max(at))));
    [low as isize - 1, high as isize + 2]
}
