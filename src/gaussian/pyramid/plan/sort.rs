//! Sorting the pixels of a tile by node and by the footprint of their readouts.

use std::iter::zip;

use fearless_simd::{f32x8, f32x16, prelude::*};

use super::choice::{Choice, Remainder};
use super::descent::Descent;
use super::footprint::footprints;
use crate::base::{Isa, LANES, Rect, SEGMENT, Segment, narrow, vectorised};
use crate::gaussian::pyramid::node::{MAX_DEPTH, MOST_REFINEMENTS};
use crate::pipeline::{Row, RowBuffer, SigmaRow, SlotRow, Slots, Sorted, Sorter, Survey, entries};
use crate::{Covariance, Result};

/// The pixels of a tile by node and by footprint. Their parameters are the fields of a
/// [`Remainder`], in order.
pub(crate) type Plan<'a> = Sorted<'a, f32, 3>;
pub(crate) type Planner = Sorter<f32, 3>;

/// Pixels that are planned at once.
const WIDE: usize = 2 * LANES;

pub(crate) fn plan_tile<'a>(
    survey: &Survey<'_>,
    tile: Rect,
    buffer: &mut RowBuffer,
    planner: &'a mut Planner,
) -> Result<Plan<'a>> {
    planner.sort(survey.isa, tile, survey.is_uniform(), |row, slots| {
        let y = tile.y0 + row as isize;
        plan_row(survey.isa, survey.row(y, tile, buffer)?, survey.upcoming(y + 1, tile), slots);
        Ok(())
    })
}

/// The plan of a tile that is one row of these kernels.
pub(crate) fn plan_list<'a>(
    isa: Isa,
    kernels: &[Covariance],
    planner: &'a mut Planner,
) -> Result<Plan<'a>> {
    planner.sort(isa, Rect::of_shape((1, kernels.len())), false, |_, slots| {
        plan_row(isa, Row::Ellipses(kernels), Row::Ellipses(&[]), slots);
        Ok(())
    })
}

/// The `next` row is prefetched meanwhile.
fn plan_row(isa: Isa, row: Row<'_>, next: Row<'_>, slots: SlotRow<'_, f32, 3>) {
    match row.round() {
        Some(sigmas) => vectorised!(wide, isa, simd => plan_sigmas(simd, sigmas, next, slots)),
        None => vectorised!(wide, isa, simd => plan_ellipses(simd, [row, next], slots)),
    }
}

#[cfg_attr(not(unoptimised), inline(always))]
fn plan_sigmas<S: Simd>(
    simd: S,
    kernels: SigmaRow<'_>,
    next: Row<'_>,
    mut row: SlotRow<'_, f32, 3>,
) {
    let mut spare = Segment::default();
    for index in row.segments() {
        next.prefetch(index);
        let Slots { keys: [nodes, footprints], parameters: [variances, ..] } = row.segment(index);
        let (nodes, variances) = (wide_mut(nodes), wide_mut(variances));
        let sigmas = kernels.segment(index, &mut spare).as_flattened().as_chunks().0;
        for (part, &sigmas) in sigmas.iter().enumerate() {
            let sigmas = f32x16::simd_from(simd, sigmas);
            let choice = Choice::round(sigmas * sigmas);
            (nodes[part], variances[part]) = (*choice.nodes, *choice.remainder.across);
        }
        *footprints = Segment::default();
    }
}

/// Each stage is a short loop of its own, so that the processor can overlap its vectors.
#[cfg_attr(not(unoptimised), inline(always))]
fn plan_ellipses<S: Simd>(simd: S, [kernels, next]: [Row<'_>; 2], mut row: SlotRow<'_, f32, 3>) {
    let mut spare = Segment::default();
    let mut descents = [Descent::nowhere(simd); SEGMENT / WIDE];
    let mut narrowed = [[f32x8::splat(simd, 0.0); 4]; SEGMENT / LANES];
    for index in row.segments() {
        next.prefetch(index);
        for (narrowed, ellipses) in zip(&mut narrowed, kernels.ellipses(index, &mut spare)) {
            let [xx, xy, yy] = entries(simd, ellipses);
            // The determinant of a thin ellipse is all that needs `f64`.
            *narrowed = [narrow(xx), narrow(xy), narrow(yy), narrow(xx * yy - xy * xy)];
        }
        let mut is_all_round = true;
        for (descent, &[[a, b, c, d], [e, f, g, h]]) in zip(&mut descents, narrowed.as_chunks().0) {
            descent.orient([a.combine(e), b.combine(f), c.combine(g), d.combine(h)]);
            is_all_round &= descent.is_all_round();
        }
        let Slots { keys, parameters } = row.segment(index);
        let [nodes, keys] = keys.map(wide_mut);
        let [across, along, slope] = parameters.map(wide_mut);
        if is_all_round {
            for (part, descent) in descents.iter().enumerate() {
                let choice = descent.round_choice();
                (nodes[part], keys[part], across[part]) =
                    (*choice.nodes, [0; WIDE], *choice.remainder.across);
            }
            continue;
        }
        for descent in &mut descents {
            descent.start();
        }
        for refinements in 0..=MOST_REFINEMENTS {
            for depth in 0..MAX_DEPTH - refinements {
                let mut goes_on = false;
                for descent in &mut descents {
                    goes_on |= descent.halve((1 << depth) as f32);
                }
                if !goes_on {
                    break;
                }
            }
            let mut starts_again = false;
            for descent in &mut descents {
                starts_again |= refinements < MOST_REFINEMENTS && descent.refine(refinements);
            }
            if !starts_again {
                break;
            }
        }
        for (part, descent) in descents.iter().enumerate() {
            let Choice { nodes: chosen, remainder } = descent.choice();
            nodes[part] = *chosen;
            (across[part], along[part], slope[part]) =
                (*remainder.across, *remainder.along, *remainder.slope);
        }
        for (part, keys) in keys.iter_mut().enumerate() {
            let (across, along) = (across[part].simd_into(simd), along[part].simd_into(simd));
            *keys = *footprints(Remainder { across, along, slope: slope[part].simd_into(simd) });
        }
    }
}

#[cfg_attr(not(unoptimised), inline(always))]
fn wide_mut<T>(segment: &mut Segment<T>) -> &mut [[T; WIDE]] {
    segment.as_flattened_mut().as_chunks_mut().0
}

#[cfg(test)]
mod tests {
    use super::super::footprint::{CUT, Footprint};
    use super::*;
    use crate::base::{Monitor, simd};
    use crate::gaussian::pyramid::node::Node;
    use crate::gaussian::{Step, TOP_UP_VARIANCE};
    use crate::pipeline::map::{Field, Kernels, MapReader, Rules};

    /// The node, the footprint, and the remainder's across, along and slope.
    fn choose(isa: Isa, kernel: Covariance) -> (Node, Option<Footprint>, [f32; 3]) {
        let (pixel, mut planner) = (Rect::of_shape((1, 1)), Planner::default());
        let map = MapReader::new(Kernels::Ellipses(Field::Uniform(kernel)), (1, 1), pixel).unwrap();
        let rules = Rules { max_sigma: 1e6, sets: &[], clamp: false };
        let survey = Survey::new(map, rules, pixel, isa, Monitor::default()).unwrap();
        let plan = plan_tile(&survey, pixel, &mut RowBuffer::default(), &mut planner).unwrap();
        let (bucket, mut remainder) = (&plan.buckets[0], [0.0; 3]);
        vectorised!(isa, simd => plan.pixels(bucket).for_each_batch(simd, |batch| remainder = batch.parameters.map(|lanes| lanes[0])));
        (Node::from_key(bucket.key[0]), Footprint::from_key(bucket.key[1]), remainder)
    }

    /// What the steps to a node and a remainder on it add up to, in pixels.
    fn total(node: Node, [across, along, slope]: [f64; 3]) -> Covariance {
        let line =
            |variance: f64, [x, y]: [f64; 2]| Covariance::new(x * x, x * y, y * y) * variance;
        let (mut col, mut row, mut total) = ([1.0, 0.0], [0.0, 1.0], Covariance::default());
        let slanted = |col: [f64; 2], row: [f64; 2], cols: f64| {
            [0, 1].map(|axis| row[axis] + cols * col[axis])
        };
        let unit = f64::from(TOP_UP_VARIANCE);
        for step in node.path(0) {
            match step {
                Step::Permute(_) => (col, row) = (row, col),
                Step::Halve { direction: [.., shear], cols } => {
                    col = col.map(|part| part / cols as f64);
                    total = total + line(2.0, slanted(col, row, shear as f64));
                    row = row.map(|part| 2.0 * part);
                }
                Step::TopUp { axis, units } => {
                    total = total + line(units as f64 * unit, [row, col][axis - 1])
                }
            }
        }
        total
            + line(across, col)
            + if node.is_round() {
                line(across, row)
            } else {
                line(along, slanted(col, row, slope))
            }
    }

    #[test]
    fn a_node_and_its_remainder_add_up_to_the_kernel_and_the_footprint_covers_that() {
        let mut random = fastrand::Rng::with_seed(1);
        for sample in 0..3000 {
            let across = 0.5 * 100_f64.powf(random.f64().powi(2));
            let along = if sample % 5 == 0 { across } else { across * 600_f64.powf(random.f64()) };
            let kernel = Covariance::ellipse(along, across, 4.0 * random.f64());
            for isa in simd::available() {
                let (node, footprint, remainder) = choose(isa, kernel);
                let (found_along, found_across) = total(node, remainder.map(f64::from)).sigmas();
                assert!(
                    (found_along / along - 1.0).abs().max((found_across / across - 1.0).abs())
                        < 1e-3,
                    "{kernel:?}"
                );
                let Some(footprint) = footprint else {
                    assert!(node.is_round(), "{kernel:?}");
                    continue;
                };
                let rows = footprint.rows() as f32 * footprint.strips as f32;
                let [_, variance, slope] = remainder;
                assert!(rows >= 2.0 * CUT * variance.sqrt() - 1e-3, "{kernel:?}");
                assert!(
                    (slope * footprint.strips as f32 - footprint.shift as f32).abs() <= 0.51,
                    "{kernel:?}"
                );
                // However long the kernel is.
                assert!(rows <= 120.0, "{kernel:?} has {rows} rows");
            }
        }
    }

    #[test]
    fn the_figure_of_the_docs_shows_the_steps_that_are_taken() {
        let node = choose(Isa::new(), Covariance::ellipse(14.0, 4.0, 60_f64.to_radians())).0;
        let steps = [Step::halve_rows(1), Step::halve_rows(1), Step::TopUp { axis: 2, units: 5 }];
        assert_eq!((node.level, node.path(1)), (1, steps.to_vec()));
    }
}
