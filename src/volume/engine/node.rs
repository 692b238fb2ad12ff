//! The name of a pre-filtered volume, and where voxels fall on its lattice.

use std::array::from_fn;

use fearless_simd::{f32x8, i32x8, i32x16, prelude::*};

use crate::base::{Brick, Cuboid, Point, Real, each};
use crate::gaussian::{COMB, Step};
use crate::pipeline::{Batch, Pixels};

/// The most halvings of the slices of a tilted kernel, and of its rows. Their codes fill a word.
pub(super) const MOST_HALVINGS: u32 = 5;
/// The bits of each halving in such a code, which are never all zero. They hold how far its
/// direction turns from twice the last one's.
const CODE_BITS: u32 = 6;

/// A turn is from −1 to 1 in rows, and from −7 to 7 in columns.
#[cfg_attr(not(unoptimised), inline(always))]
pub(super) fn slice_code<S: Simd>([rows, cols]: [i32x16<S>; 2], depth: u32) -> i32x16<S> {
    (((rows + 1) << 4) | (cols + 8)) << (CODE_BITS * depth)
}

#[cfg_attr(not(unoptimised), inline(always))]
pub(super) fn row_code<S: Simd>(cols: i32x16<S>, depth: u32) -> i32x16<S> {
    (cols + 8) << (CODE_BITS * depth)
}

/// The rows and the columns of each halving's direction.
fn shears(code: i32) -> impl Iterator<Item = [isize; 2]> {
    let turns = (0..MOST_HALVINGS).map(move |depth| (code >> (CODE_BITS * depth) & 63) as isize);
    turns.take_while(|&turn| turn != 0).scan([0, 0], |last, turn| {
        *last = [2 * last[0] + (turn >> 4) - 1, 2 * last[1] + (turn & 15) - 8];
        Some(*last)
    })
}

/// The node of a kernel along the axes: the halvings of each, and its top-ups.
#[derive(Clone, Copy)]
pub(super) struct UprightNode {
    pub levels: [u32; 3],
    pub top_ups: [usize; 3],
}

impl UprightNode {
    /// The bits of each axis in a key.
    pub const AXIS_BITS: u32 = 9;

    pub fn from_key(key: u32) -> Self {
        let axes: [_; 3] = from_fn(|axis| key >> (Self::AXIS_BITS * axis as u32));
        Self {
            levels: axes.map(|bits| bits & 31),
            top_ups: axes.map(|bits| (bits >> 5 & 15) as usize),
        }
    }

    pub fn round_halvings(self) -> usize {
        self.levels.into_iter().min().unwrap_or(0) as usize
    }

    pub fn lattice(self) -> Lattice {
        Lattice { order: [0, 1, 2], shifts: self.levels, refinements: 0 }
    }

    /// The steps that make it from the round node of level `from`.
    pub fn path(self, from: usize) -> Vec<Step> {
        let mut path = Step::halvings(self.levels.map(|level| level as usize - from));
        path.extend(Step::top_ups(self.top_ups));
        path
    }
}

/// The node of a tilted kernel, and the slices of its readout.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct TiltedNode {
    /// The volume's axes that are its slices, its rows and its columns.
    pub order: [u8; 3],
    /// Round halvings, or −1 for fine columns.
    pub level: i8,
    pub codes: [i32; 2],
    /// Across the columns.
    pub top_ups: u8,
    pub slices: u32,
}

impl TiltedNode {
    pub fn round_halvings(self) -> usize {
        self.level.max(0) as usize
    }

    pub fn lattice(self) -> Lattice {
        let [slices, rows] = self.codes.map(|code| shears(code).count() as u32);
        let level = self.round_halvings() as u32;
        let refinements = if self.level < 0 { COMB.ilog2() } else { 0 };
        let shifts = [level + slices, level + rows, level];
        Lattice { order: self.order.map(usize::from), shifts, refinements }
    }

    pub fn path(self, from: usize) -> Vec<Step> {
        let (swap, transpose) = (Step::Permute([1, 0, 2]), Step::TRANSPOSE);
        let mut path = Step::halvings([self.round_halvings() - from; 3]);
        path.extend(match self.order {
            [1, 0, 2] => vec![swap],
            [0, 2, 1] => vec![transpose],
            [2, 0, 1] => vec![transpose, swap],
            [1, 2, 0] => vec![swap, transpose],
            [2, 1, 0] => vec![swap, transpose, swap],
            _ => Vec::new(),
        });
        path.extend(shears(self.codes[0]).enumerate().map(|(depth, [rows, cols])| Step::Halve {
            direction: [1, rows, cols],
            cols: if depth == 0 && self.level < 0 { COMB } else { 1 },
        }));
        path.extend(shears(self.codes[1]).map(|[_, shear]| Step::halve_rows(shear)));
        path.extend(Step::top_ups([0, 0, self.top_ups.into()]));
        path
    }
}

/// Where the readouts of a tile lie.
#[derive(Clone, Copy)]
pub(crate) enum Sites<'a> {
    /// The tile is its [unrolled](Cuboid::unrolled) rows.
    Voxels(Cuboid),
    /// The tile is one row, with a column for each of these.
    Points(&'a [Point<3>]),
}

impl Sites<'_> {
    /// The voxels around some of them.
    pub(super) fn bounds(self, members: Pixels<'_, f32, 0>) -> Cuboid {
        let (mut low, mut high) = ([isize::MAX; 3], [isize::MIN; 3]);
        let mut include = |first: [isize; 3], last: [isize; 3]| {
            low = from_fn(|axis| low[axis].min(first[axis]));
            high = from_fn(|axis| high[axis].max(last[axis] + 1));
        };
        members.row_parts().for_each(|(row, cols)| match self {
            Self::Voxels(tile) => {
                let (height, [front, top, left]) = (tile.range(1).len() as u32, tile.low);
                let z = front + (row as u32 / height) as isize;
                let y = top + (row as u32 % height) as isize;
                include([z, y, left + cols.start as isize], [z, y, left + cols.end as isize - 1]);
            }
            Self::Points(places) => {
                for voxel in places[cols].iter().map(|place| place.pixel.map(|at| at as isize)) {
                    include(voxel, voxel.map(|at| at + 1));
                }
            }
        });
        Cuboid { low, high }
    }
}

/// How a node's lattice lies in the volume.
#[derive(Clone, Copy)]
pub(super) struct Lattice {
    order: [usize; 3],
    /// log₂ of the voxels in a cell along each of the node's axes, and of the columns in a voxel.
    pub shifts: [u32; 3],
    pub refinements: u32,
}

impl Lattice {
    /// The cells that hold these voxels.
    pub fn cells(self, voxels: Cuboid) -> Cuboid {
        let (cells, fine) = (voxels.permuted(self.order).coarsened(self.shifts), self.refinements);
        cells.with(2, cells.low[2] << fine..((cells.high[2] - 1) << fine) + 1)
    }

    pub fn on<'a, R: Real>(self, sites: Sites<'a>, node: &Brick<R>) -> Addresses<'a> {
        let (origin, strides) =
            (node.index_of([0; 3]) as i32, node.strides().map(|own| own as i32));
        Addresses { spacing: self, sites, origin, strides }
    }
}

/// Where the readouts of a tile fall in a brick of a node.
#[derive(Clone, Copy)]
pub(super) struct Addresses<'a> {
    pub spacing: Lattice,
    pub sites: Sites<'a>,
    origin: i32,
    pub strides: [i32; 3],
}

impl Addresses<'_> {
    /// The index of the lattice point at or before each voxel, and its phase along each axis.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn of<S: Simd, const N: usize>(
        &self,
        simd: S,
        batch: Batch<'_, f32, N>,
        last_phase: f32,
    ) -> (i32x8<S>, [f32x8<S>; 3]) {
        let (cols, rows) = batch.coordinates(simd);
        let (mut voxels, mut fractions) = ([cols; 3], [f32x8::splat(simd, 0.0); 3]);
        match self.sites {
            Sites::Voxels(Cuboid { low, high }) => {
                let height = (high[1] - low[1]) as i32;
                let slices = ((rows.to_float::<f32x8<S>>() + 0.5) * (height as f32).recip())
                    .to_int::<i32x8<S>>();
                let [front, top, left] = low.map(|low| low as i32);
                voxels = [slices + front, rows - slices * height + top, cols + left];
            }
            Sites::Points(places) => {
                let (whole, parts) = Point::by_axis(places, *cols);
                each!(S; 3, |axis| (voxels[axis], fractions[axis]) =
                    (whole[axis].simd_into(simd), parts[axis].simd_into(simd)));
            }
        }
        let Lattice { order, shifts, refinements } = self.spacing;
        let (mut index, mut phases) = (i32x8::splat(simd, self.origin), fractions);
        each!(S; 3, |axis| {
            let (mut at, mut fraction, shift) =
                (voxels[order[axis]], fractions[order[axis]], shifts[axis]);
            if axis == 2 && refinements > 0 {
                let cols = fraction.min(last_phase) * (1 << refinements) as f32;
                (at, fraction) =
                    ((at << refinements) + cols.to_int::<i32x8<S>>(), cols - cols.floor());
            }
            index += (at >> shift) * self.strides[axis];
            let within = (at & ((1 << shift) - 1)).to_float::<f32x8<S>>() + fraction;
            phases[axis] = (within * f32::from_bits((127 - shift) << 23)).min(last_phase);
        });
        (index, phases)
    }
}
