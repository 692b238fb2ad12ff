//! A point as a small record, and the key of its node and its cell.
//!
//! From its highest bits, a key has a level, the index of a cell of that level's lattice, and a
//! *class*: the top-ups of a round kernel, or [`SHARP`]. Any other kernel is kept beside the records,
//! and has the side of its cell in place of a level.

use std::array::from_fn;
use std::iter::zip;

use fearless_simd::{f32x16, i32x16, prelude::*};

use super::kernel::{Gaussian, Pieces};
use super::place::place;
use crate::base::{Axes, Cuboid, Edges, Isa, Point, vectorised};
use crate::gaussian::pyramid::plan::choice::{RoundLevel, top_up};
use crate::gaussian::{IDENTITY_BELOW, LEAST_ROUND};
use crate::pipeline::{BLOCK, CountingSort, KeyRun, Override, groups};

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
pub(crate) struct PointRecord<const N: usize> {
    /// Within its cell, in fixed point. A kernel that is not round has its index among those here.
    pub(super) place: [u32; N],
    /// What its node leaves for the readout.
    pub(super) variance: f32,
    /// Where its value is, among those of its block.
    pub index: u32,
}

impl<const N: usize> Default for PointRecord<N> {
    fn default() -> Self {
        Self { place: [0; N], variance: 0.0, index: 0 }
    }
}

/// Some points in a row, as they are read.
pub(crate) struct ListedPoints<K, const N: usize> {
    pub positions: [Vec<f64>; N],
    /// Of each round kernel, and −1 for any other.
    variances: Vec<f32>,
    /// Empty if all are round.
    kernels: Vec<K>,
    classes: Vec<i32>,
    places: [Vec<u32>; N],
    keys: Vec<u64>,
}

impl<K, const N: usize> Default for ListedPoints<K, N> {
    fn default() -> Self {
        let (positions, places) = (from_fn(|_| Vec::new()), from_fn(|_| Vec::new()));
        let (variances, kernels, classes, keys) = Default::default();
        Self { positions, variances, kernels, classes, places, keys }
    }
}

/// Up to [`BLOCK`] points, sorted.
#[derive(Default)]
pub(crate) struct PointBlock<K, const N: usize> {
    pub records: Vec<PointRecord<N>>,
    others: Vec<(Point<N>, K)>,
    /// What becomes of some of a sample's values, by their indices, and the slice that says so.
    pub overrides: Vec<(usize, usize, Override)>,
    /// The positions that its kernels reach.
    pub reached: Cuboid,
}

/// How the points of one grid are sorted.
pub(crate) struct PointCells<'a, const N: usize> {
    pub isa: Isa,
    pub edges: [&'a Edges; N],
    /// Where a key has the index along each axis.
    shifts: [u32; N],
    /// `None` for a splat.
    pub lookup: Option<Lookup>,
}

/// What a sample does besides taking means.
#[derive(Clone, Copy)]
pub(crate) struct Lookup {
    /// Whether a result may be that of the nearest pixel.
    pub needs_nearest: bool,
    /// Whether the slices, the rows and the columns end at their outer edges.
    pub crops: [bool; 3],
    /// The result beyond such an edge, and that of a point with no position.
    pub beyond: f64,
    pub nowhere: f64,
}

impl Lookup {
    /// The result of a point that is not read because of this coordinate.
    pub fn in_place_of(self, coordinate: f64) -> f64 {
        if coordinate.is_finite() { self.beyond } else { self.nowhere }
    }
}

/// A round kernel as the pyramid makes it.
pub(crate) struct RoundKernel<const N: usize> {
    pub position: [f64; N],
    /// Its level and its top-ups, unless it has no width.
    pub node: Option<(u32, usize)>,
    /// The variance that the node leaves for the readout.
    pub remainder: f32,
}

impl<K: Gaussian<N>, const N: usize> ListedPoints<K, N> {
    pub fn set_round(&mut self, variances: impl Iterator<Item = f32>) {
        self.kernels.clear();
        self.variances.clear();
        self.variances.extend(variances);
    }

    /// A kernel with no width counts as round.
    pub fn set(&mut self, kernels: impl Iterator<Item = K>) {
        let variance = |kernel: &K| {
            let is_sharp = kernel.variances().iter().all(|&own| (own as f32) < IDENTITY_BELOW);
            if is_sharp { 0.0 } else { kernel.as_round().unwrap_or(-1.0) }
        };
        self.set_round(std::iter::empty());
        self.kernels.extend(kernels);
        self.variances.extend(self.kernels.iter().map(variance));
    }

    /// Each position with its kernel. `round` makes one from its variance.
    pub fn points(&self, round: fn(f64) -> K) -> impl Iterator<Item = ([f64; N], K)> {
        let kernel = move |at: usize| {
            self.kernels.get(at).copied().unwrap_or_else(|| round(self.variances[at].into()))
        };
        (0..self.variances.len())
            .map(move |at| (from_fn(|axis| self.positions[axis][at]), kernel(at)))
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

impl<K: Gaussian<N>, const N: usize> PointBlock<K, N> {
    pub fn clear(&mut self) {
        self.others.clear();
        self.overrides.clear();
        self.reached = Cuboid::default();
    }

    /// The positions that the kernels of some blocks reach.
    pub fn reached_by(blocks: &[Self]) -> Cuboid {
        blocks.iter().map(|block| block.reached).fold(Cuboid::default(), Cuboid::union)
    }

    pub fn records_of<'b>(blocks: &'b [Self], run: &KeyRun) -> &'b [PointRecord<N>] {
        &blocks[run.block].records[run.records.clone()]
    }

    /// The point and the kernel of a record that is not round.
    pub fn other(&self, record: &PointRecord<N>) -> (Point<N>, K) {
        self.others[record.place[0] as usize]
    }
}

impl<'a, const N: usize> PointCells<'a, N> {
    /// log₂ of the lattice points along the side of a cell.
    const SHIFT: u32 = if N == 2 { 7 } else { 5 };

    pub fn new(isa: Isa, axes: &'a Axes, lookup: Option<Lookup>) -> Self {
        let edges: [_; N] = from_fn(|axis| axes.edges()[3 - N + axis]);
        let bits = |edges: &&Edges| ((edges.len as i64 >> Self::SHIFT) + 2 * BEFORE).ilog2() + 1;
        let shifts = from_fn(|axis| CLASS_BITS + edges[axis + 1..].iter().map(bits).sum::<u32>());
        Self { isa, edges, shifts, lookup }
    }

    /// The least and the greatest position that is read along an axis.
    pub fn limits(&self, axis: usize) -> [f64; 2] {
        match self.lookup.is_some_and(|lookup| lookup.crops[3 - N + axis]) {
            true => self.edges[axis].outer(),
            false => [f64::MIN, f64::MAX],
        }
    }

    /// Adds some points to a block, with the indices from `first` on. Returns the first that has
    /// no position, and its coordinate.
    pub fn add<K: Gaussian<N>>(
        &self,
        (listed, first): (&mut ListedPoints<K, N>, usize),
        block: &mut PointBlock<K, N>,
        sort: &mut CountingSort<PointRecord<N>>,
    ) -> Option<(usize, f64)> {
        let (len, nowhere) = (listed.variances.len(), self.place_all(listed));
        block.reached = block.reached.union(self.reached(listed));
        listed.choose_nodes(self.isa);
        self.find_places(listed, len);
        let ListedPoints { positions, variances, kernels, classes, places, keys } = listed;
        let position = |at: usize| from_fn(|axis| positions[axis][at]);
        for (at, kernel) in kernels.iter().enumerate().filter(|kernel| classes[kernel.0] < 0) {
            let (point, shift) = (Point::at(position(at)), kernel.cell_shift());
            let cell = (0..N).map(|axis| {
                ((i64::from(point.pixel[axis] >> shift) + BEFORE) as u64) << self.shifts[axis]
            });
            keys[at] = (NOT_ROUND + u64::from(shift)) << LEVEL_SHIFT
                | cell.sum::<u64>() & ((1 << LEVEL_SHIFT) - 1);
            places[0][at] = block.others.len() as u32;
            block.others.push((point, *kernel));
        }
        let (places, variances, classes) =
            (places.each_ref().map(|places| &places[..len]), &variances[..len], &classes[..len]);
        let record = |at: usize| {
            let (place, index) = (places.map(|places| places[at]), (first + at) as u32);
            PointRecord { place, variance: variances[at], index }
        };
        sort.extend(keys, (0..len).map(record));
        let is_pixel = |at: usize| {
            (places.iter().fold(0, |bits, places| bits | places[at]) << (32 - PHASE_BITS) == 0)
                & (classes[at] == SHARP as i32)
        };
        if let Some(Lookup { needs_nearest, .. }) = self.lookup
            && (needs_nearest
                || vectorised!(self.isa, _ => (0..len).fold(false, |any, at| any | is_pixel(at))))
        {
            for at in (0..len).filter(|&at| needs_nearest || is_pixel(at)) {
                let nearest = self.nearest(position(at), is_pixel(at));
                block.overrides.extend(nearest.map(|(slice, patch)| (first + at, slice, patch)));
            }
        }
        if let Some(lookup) = self.lookup {
            let value = |at: f64| Override::Value(lookup.in_place_of(at));
            let lost = nowhere.iter().map(|point| (first + point.0, 0, value(point.1)));
            block.overrides.extend(lost);
        }
        nowhere.first().copied()
    }

    /// The kernel of each point, or the coordinate that keeps it from being read. `None` unless all
    /// are round.
    pub fn round_kernels<K: Gaussian<N>>(
        &self,
        listed: &mut ListedPoints<K, N>,
    ) -> Option<Vec<Result<RoundKernel<N>, f64>>> {
        let (len, nowhere) = (listed.variances.len(), self.place_all(listed));
        listed.choose_nodes(self.isa);
        let kernel = |at: usize| {
            let class = usize::try_from(listed.classes[at]).ok()?;
            Some(Ok(RoundKernel {
                position: from_fn(|axis| listed.positions[axis][at]),
                node: (class != SHARP).then_some(((class >> CLASS_BITS) as u32, class & SHARP)),
                remainder: listed.variances[at],
            }))
        };
        let mut kernels = (0..len).map(kernel).collect::<Option<Vec<_>>>()?;
        nowhere.into_iter().for_each(|(at, coordinate)| kernels[at] = Err(coordinate));
        Some(kernels)
    }

    /// Brings the points beyond the grid near to it. One with no position, or beyond a crop, is listed
    /// with its coordinate, and is left on the first pixel with no width.
    fn place_all<K: Gaussian<N>>(&self, listed: &mut ListedPoints<K, N>) -> Vec<(usize, f64)> {
        let (mut nowhere, limits) = (Vec::new(), from_fn::<_, N, _>(|axis| self.limits(axis)));
        let sides: [f64; N] = from_fn(|axis| limits[axis][1].min(self.edges[axis].len as f64));
        // As bits, a negative number and a NaN are greater than any side.
        let is_inside = |(line, side): (&Vec<f64>, f64)| {
            let are_inside = line.iter().map(|at| at.to_bits() < side.to_bits());
            vectorised!(self.isa, _ => are_inside.fold(true, |all, is| all & is))
        };
        if listed.positions.iter().zip(sides).all(is_inside) {
            return nowhere;
        }
        for at in 0..listed.variances.len() {
            let position: [f64; N] = from_fn(|axis| listed.positions[axis][at]);
            let is_inside = |axis: usize| (position[axis] >= 0.0) & (position[axis] < sides[axis]);
            if (0..N).fold(true, |all, axis| all & is_inside(axis)) {
                continue;
            }
            let beyond = || zip(position, limits).find(|(at, [low, high])| at < low || at > high);
            let fault =
                position.into_iter().find(|at| !at.is_finite()).or_else(|| Some(beyond()?.0));
            let variance = listed.variances[at];
            nowhere.extend(fault.map(|coordinate| (at, coordinate)));
            let variances =
                if variance < 0.0 { listed.kernels[at].variances() } else { [variance.into(); N] };
            let (placed, signs) = match fault {
                Some(_) => ([0.0; N], None),
                None => place(self.edges, position, variances),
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
    fn reached<K: Gaussian<N>>(&self, listed: &ListedPoints<K, N>) -> Cuboid {
        let others = listed.kernels.iter().flat_map(K::variances).fold(0.0, f64::max);
        let widest =
            listed.variances.iter().map(|variance| variance.to_bits() as i32).fold(0, i32::max);
        let reach = super::place::reach(others.max(f32::from_bits(widest as u32).into())) as isize;
        Cuboid::new(|axis| {
            let Some(axis) = axis.checked_sub(3 - N) else { return 0..1 };
            let len = self.edges[axis].len as isize;
            let [low, high] = bounds(self.isa, &listed.positions[axis]);
            (low - reach).clamp(-len - 1, 2 * len)..(high + reach).clamp(-len, 2 * len + 1)
        })
    }

    /// Sets the key of each round kernel, and its place within its cell.
    fn find_places<K>(&self, listed: &mut ListedPoints<K, N>, len: usize) {
        let ListedPoints { positions, classes, places, keys, .. } = listed;
        keys.resize(len, 0);
        for (axis, places) in places.iter_mut().enumerate() {
            places.resize(len, 0);
            let shifts = (Self::SHIFT, self.shifts[axis], axis == 0);
            find_places(self.isa, (&positions[axis], classes), shifts, places, keys);
        }
    }

    /// The level of a round kernel's key, and the first lattice point of its cell.
    pub fn cell_of(&self, key: u64) -> Option<(usize, [isize; N])> {
        let corner = from_fn(|axis| {
            let end = if axis == 0 { LEVEL_SHIFT } else { self.shifts[axis - 1] };
            ((((key & ((1 << end) - 1)) >> self.shifts[axis]) as i64 - BEFORE) << Self::SHIFT)
                as isize
        });
        (key >> LEVEL_SHIFT < NOT_ROUND).then_some(((key >> LEVEL_SHIFT) as usize, corner))
    }

    /// Each is the points of one cell, or a part of many.
    pub fn groups<K: Gaussian<N>>(runs: Vec<KeyRun>) -> Vec<Vec<KeyRun>> {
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

/// Along one axis. The first also starts the keys.
fn find_places(
    isa: Isa,
    (positions, classes): (&[f64], &[i32]),
    (cell_shift, key_shift, is_first): (u32, u32, bool),
    places: &mut [u32],
    keys: &mut [u64],
) {
    let (cell_bits, kept) = (PHASE_BITS + cell_shift, if is_first { 0 } else { u64::MAX });
    vectorised!(isa, _ => for ((place, key), (&position, &class)) in places.iter_mut().zip(keys).zip(positions.iter().zip(classes)) {
        // The low bits of this sum are the nearest whole number.
        let whole = |number: f64| (number + 1.5 / f64::EPSILON).to_bits().wrapping_sub((1.5 / f64::EPSILON).to_bits());
        let (level, class) = (u64::from(class.max(0) as u32 >> CLASS_BITS), class as u64 & SHARP as u64);
        let at = position * f64::from_bits((1023 - level) << 52);
        let point = whole(at.floor()).wrapping_add((BEFORE as u64) << cell_shift);
        let fixed = (point << PHASE_BITS).wrapping_add(whole((at - at.floor()) * f64::from(1 << PHASE_BITS)));
        *place = fixed as u32 & ((1 << cell_bits) - 1);
        *key = *key & kept | level << LEVEL_SHIFT | fixed >> cell_bits << key_shift | class;
    });
}

/// Whole numbers below and above some finite ones.
fn bounds(isa: Isa, positions: &[f64]) -> [isize; 2] {
    // The low bits of this sum are the nearest whole number.
    let wholes = positions.iter().map(|position| (position + 1.5 / f64::EPSILON).to_bits() as i32);
    let (low, high) = vectorised!(isa, _ => wholes.fold((i32::MAX, i32::MIN), |(low, high), at| (low.min(at), high.max(at))));
    [low as isize - 1, high as isize + 2]
}
