//! Sorting the voxels of a tile by node and by the footprint of their readouts.

use fearless_simd::{f32x16, i32x16, prelude::*, u32x16};
use rustc_hash::FxHashMap;

use super::descent::{TiltedChoice, choose};
use super::node::{TiltedNode, UprightNode};
use super::shape::shape_of;
use crate::Result;
use crate::base::{Isa, LANES, Rect, RowPart, SEGMENT, Segment, each, vectorised};
use crate::gaussian::pyramid::plan::choice::{Remainder, RoundLevel, top_up};
use crate::gaussian::pyramid::plan::footprint::{CUT, THINNEST_STRIP, footprints};
use crate::gaussian::{IDENTITY_BELOW, LEAST_ROUND, Shape};
use crate::pipeline::{SlotRow, Slots, Sorted, Sorter};
use crate::volume::ellipsoid::Ellipsoid;
use crate::volume::map::Row;

/// Voxels that are planned at once.
const WIDE: usize = 2 * LANES;
/// Marks the key of a tilted kernel. The other bits are the index of its node.
pub(super) const TILTED: u32 = 1 << 31;
/// Marks the key of an upright kernel that is the identity.
const IDENTITY: u32 = 1 << 30;

/// The voxels of a tile. An upright one's parameters are the variances of its readout, and a tilted
/// one's are those of [`TiltedChoice::remainder`].
#[derive(Clone, Copy)]
pub(crate) struct Plan<'a> {
    pub(super) sorted: Sorted<'a, f32, 6>,
    pub(super) nodes: &'a [TiltedNode],
    pub(super) exact_variance: bool,
}

impl Plan<'_> {
    /// The voxels whose kernel is the identity.
    pub fn sharp(self) -> impl Iterator<Item = RowPart> {
        let buckets = self.sorted.buckets.iter().filter(|bucket| bucket.key[0] == IDENTITY);
        buckets.flat_map(move |bucket| self.sorted.pixels::<0>(bucket).row_parts())
    }
}

#[derive(Default)]
pub(crate) struct Planner {
    sorter: Sorter<f32, 6>,
    kernels: Row,
    nodes: NodeList,
}

/// The tilted nodes of a tile. They have too many bits for a key.
#[derive(Default)]
struct NodeList {
    all: Vec<TiltedNode>,
    indices: FxHashMap<TiltedNode, u32>,
    last: u32,
}

impl NodeList {
    #[inline]
    fn key_of(&mut self, node: TiltedNode) -> u32 {
        if self.all.get(self.last as usize) != Some(&node) {
            self.last = *self.indices.entry(node).or_insert_with(|| {
                self.all.push(node);
                self.all.len() as u32 - 1
            });
        }
        TILTED | self.last
    }
}

impl Planner {
    /// `read` sets the kernels of each row of the tile, or of the first if they are all `alike`.
    pub fn plan(
        &mut self,
        isa: Isa,
        tile: Rect,
        alike: bool,
        exact_variance: bool,
        read: &dyn Fn(usize, &mut Row) -> Result<()>,
    ) -> Result<Plan<'_>> {
        let Self { sorter, kernels, nodes } = self;
        nodes.all.clear();
        nodes.indices.clear();
        let identity_below = if exact_variance { f32::MIN_POSITIVE } else { IDENTITY_BELOW };
        let sorted = sorter.sort(isa, tile, alike, |row, mut slots| {
            read(row, kernels)?;
            vectorised!(isa, simd => plan_upright(simd, kernels, identity_below, &mut slots));
            if let Row::Ellipsoids(kernels) = kernels {
                plan_tilted(isa, kernels, nodes, &mut slots);
            }
            Ok(())
        })?;
        Ok(Plan { sorted, nodes: &nodes.all, exact_variance })
    }
}

/// As if each kernel were along the axes.
#[cfg_attr(not(unoptimised), inline(always))]
fn plan_upright<S: Simd>(
    simd: S,
    kernels: &Row,
    identity_below: f32,
    slots: &mut SlotRow<'_, f32, 6>,
) {
    let is_round = matches!(kernels, Row::Sigmas(_));
    for index in slots.segments() {
        let Slots { keys: [keys, footprints], parameters: [z, y, x, ..] } = slots.segment(index);
        let mut axes = [z.as_flattened_mut(), y.as_flattened_mut(), x.as_flattened_mut()];
        kernels.variances(index * SEGMENT, &mut axes);
        for first in (0..SEGMENT).step_by(WIDE) {
            let zero = f32x16::splat(simd, 0.0);
            let (mut key, mut widest, mut bits, mut rest) =
                (i32x16::splat(simd, 0), zero, i32x16::splat(simd, 0), zero);
            each!(S; 3, |axis| {
                let slot = &mut axes[axis][first..first + WIDE];
                if axis == 0 || !is_round {
                    let variance = f32x16::from_slice(simd, slot);
                    let RoundLevel { level, scale, carried } =
                        RoundLevel::new(variance, zero + LEAST_ROUND);
                    let top_ups;
                    (top_ups, rest) = top_up(variance * scale - carried);
                    (bits, widest) = (level | top_ups << 5, widest.max(variance));
                }
                key |= bits << (UprightNode::AXIS_BITS * axis as u32);
                rest.store_slice(slot);
            });
            let key = widest
                .simd_lt(identity_below)
                .select(u32x16::splat(simd, IDENTITY), key.cast_unsigned());
            key.store_slice(&mut keys.as_flattened_mut()[first..first + WIDE]);
        }
        *footprints = Segment::default();
    }
}

/// Plans those kernels again that are not along the axes.
fn plan_tilted(
    isa: Isa,
    kernels: &[Ellipsoid],
    nodes: &mut NodeList,
    slots: &mut SlotRow<'_, f32, 6>,
) {
    for (part, kernels) in kernels.chunks(WIDE).enumerate() {
        let (mut numbers, mut orders) = ([[0.5; WIDE]; 6], [None; WIDE]);
        for (lane, kernel) in kernels.iter().enumerate().filter(|kernel| kernel.1.is_tilted()) {
            let Shape { order, variances, slopes } = shape_of(kernel);
            each!(3, |k| (numbers[k][lane], numbers[k + 3][lane]) =
                (variances[k] as f32, slopes[k] as f32));
            orders[lane] = Some(order.map(|axis| axis as u8));
        }
        if orders == [None; WIDE] {
            continue;
        }
        let (mut counts, mut shapes) = ([[0; WIDE]; 5], [0; WIDE]);
        vectorised!(isa, simd => {
            let mut given = [f32x16::splat(simd, 0.0); 6];
            each!(6, |k| given[k] = numbers[k].simd_into(simd));
            let [z, y, x, a, b, c] = given;
            let TiltedChoice { level, codes, top_ups, remainder } = choose([z, y, x], [a, b, c]);
            let [across, along, slope, deep, ..] = remainder;
            // Strips keep their weights in range only if both are wide enough.
            let across = along.simd_ge(THINNEST_STRIP).select(across, along);
            shapes = *footprints(Remainder { across, along, slope });
            let slices = (deep.sqrt() * (2.0 * CUT)).ceil().max(3.0).to_int::<i32x16<_>>();
            counts = [*level, *codes[0], *codes[1], *top_ups, *slices];
            each!(6, |k| numbers[k] = *remainder[k]);
        });
        let Slots { keys: [keys, footprints], parameters } = slots.segment(part * WIDE / SEGMENT);
        for (lane, order) in orders.into_iter().enumerate() {
            let (Some(order), at) = (order, (part * WIDE + lane) % SEGMENT) else { continue };
            let [level, slices_code, rows_code, top_ups, slices] =
                counts.each_ref().map(|count| count[lane]);
            let (level, top_ups, codes) = (level as i8, top_ups as u8, [slices_code, rows_code]);
            let node = TiltedNode { order, level, codes, top_ups, slices: slices as u32 };
            keys.as_flattened_mut()[at] = nodes.key_of(node);
            footprints.as_flattened_mut()[at] = shapes[lane];
            each!(6, |k| parameters[k].as_flattened_mut()[at] = numbers[k][lane]);
        }
    }
}
