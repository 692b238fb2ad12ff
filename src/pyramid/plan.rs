//! Sorting the pixels of a tile by node and by the outline of their windows.

use fearless_simd::prelude::*;
use fearless_simd::{f32x8, f32x16};

use super::Plan;
use super::choice::{Choice, Descent};
use super::node::MAX_DEPTH;
use super::outline::outlines;
use crate::covariance::Covariance;
use crate::error::Result;
use crate::map::{Row, RowBuffer, Survey, entries};
use crate::rect::Rect;
use crate::simd::{LANES, STRETCH, Stretch, narrow, vectorised};
use crate::tile::{BlankRow, Blanks};

/// Pixels that are planned at once.
const WIDE: usize = 2 * LANES;

pub(super) fn plan_tile(
    survey: &Survey<'_>,
    tile: Rect,
    buffer: &mut RowBuffer,
    plan: &mut Plan,
) -> Result<()> {
    plan.fill(survey.level, tile, survey.is_uniform(), |row, blanks| {
        let y = tile.y0 + row as isize;
        let (kernels, next) = (survey.row(y, tile, buffer)?, survey.upcoming(y + 1, tile));
        if kernels.is_round() {
            vectorised!(survey.level, simd => plan_sigmas(simd, [kernels, next], blanks));
        } else {
            vectorised!(survey.level, simd => plan_ellipses(simd, [kernels, next], blanks));
        }
        Ok(())
    })
}

#[inline(always)]
fn plan_sigmas<S: Simd>(simd: S, [kernels, next]: [Row<'_>; 2], mut row: BlankRow<'_, f32, 3>) {
    let mut spare = Stretch::default();
    for index in row.stretches() {
        next.prefetch(index);
        let Blanks { keys: [nodes, outlines], parameters: [variances, ..] } = row.stretch(index);
        let (nodes, variances) = (wide_mut(nodes), wide_mut(variances));
        for (part, &sigmas) in
            kernels.sigmas(index, &mut spare).as_flattened().as_chunks().0.iter().enumerate()
        {
            let sigmas = f32x16::simd_from(simd, sigmas);
            let choice = Choice::round(sigmas * sigmas);
            (nodes[part], variances[part]) = (*choice.nodes, *choice.remainder[0]);
        }
        *outlines = Stretch::default();
    }
}

/// Each stage is a short loop of its own, so that the processor can overlap its vectors.
#[inline(always)]
fn plan_ellipses<S: Simd>(simd: S, [kernels, next]: [Row<'_>; 2], mut row: BlankRow<'_, f32, 3>) {
    let (mut spare, mut descents) = (Stretch::default(), [Descent::nowhere(simd); STRETCH / WIDE]);
    let mut narrowed = [[f32x8::splat(simd, 0.0); 4]; STRETCH / LANES];
    for index in row.stretches() {
        next.prefetch(index);
        for (narrowed, ellipses) in narrowed.iter_mut().zip(kernels.ellipses(index, &mut spare)) {
            *narrowed = with_determinants(simd, ellipses);
        }
        let mut is_all_round = true;
        for (descent, &[[a, b, c, d], [e, f, g, h]]) in
            descents.iter_mut().zip(narrowed.as_chunks().0)
        {
            descent.orient([a.combine(e), b.combine(f), c.combine(g), d.combine(h)]);
            is_all_round &= descent.is_all_round();
        }
        let Blanks { keys, parameters } = row.stretch(index);
        let ([nodes, keys], [across, along, slope]) =
            (keys.map(wide_mut), parameters.map(wide_mut));
        if is_all_round {
            for (part, descent) in descents.iter().enumerate() {
                let choice = descent.round_choice();
                (nodes[part], keys[part], across[part]) =
                    (*choice.nodes, [0; WIDE], *choice.remainder[0]);
            }
            continue;
        }
        for descent in &mut descents {
            descent.start();
        }
        for depth in 0..MAX_DEPTH {
            let mut goes_on = false;
            for descent in &mut descents {
                goes_on |= descent.halve((1 << depth) as f32);
            }
            if !goes_on {
                break;
            }
        }
        for (part, descent) in descents.iter().enumerate() {
            let Choice { nodes: chosen, remainder } = descent.choice();
            nodes[part] = *chosen;
            (across[part], along[part], slope[part]) =
                (*remainder[0], *remainder[1], *remainder[2]);
        }
        for (part, keys) in keys.iter_mut().enumerate() {
            let (across, along) = (across[part].simd_into(simd), along[part].simd_into(simd));
            *keys = *outlines([across, along, slope[part].simd_into(simd)]);
        }
    }
}

/// The determinant of a thin ellipse is all that needs `f64`.
#[inline(always)]
fn with_determinants<S: Simd>(simd: S, ellipses: &[Covariance; LANES]) -> [f32x8<S>; 4] {
    let [xx, xy, yy] = entries(simd, ellipses);
    [narrow(xx), narrow(xy), narrow(yy), narrow(xx * yy - xy * xy)]
}

#[inline(always)]
fn wide_mut<T>(stretch: &mut Stretch<T>) -> &mut [[T; WIDE]] {
    stretch.as_flattened_mut().as_chunks_mut().0
}
