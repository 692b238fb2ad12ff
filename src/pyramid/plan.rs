//! Sorting the pixels of a tile by node and by the outline of their windows.

use fearless_simd::f32x8;
use fearless_simd::prelude::*;

use super::Plan;
use super::choice::{Choice, Descent};
use super::node::MAX_DEPTH;
use super::outline::outlines;
use crate::error::Result;
use crate::map::{Row, RowBuffer, Survey, entries};
use crate::rect::Rect;
use crate::simd::{Stretch, VECTORS, vectorised};
use crate::tile::{BlankRow, Blanks};

pub(super) fn plan_tile(
    survey: &Survey<'_>,
    tile: Rect,
    buffer: &mut RowBuffer,
    plan: &mut Plan,
) -> Result<()> {
    plan.fill(survey.level, tile, survey.is_uniform(), |row, blanks| {
        let kernels = survey.row(tile.y0 + row as isize, tile, buffer)?;
        if kernels.is_round() {
            vectorised!(survey.level, simd => plan_sigmas(simd, kernels, blanks));
        } else {
            vectorised!(survey.level, simd => plan_ellipses(simd, kernels, blanks));
        }
        Ok(())
    })
}

#[inline(always)]
fn plan_sigmas<S: Simd>(simd: S, kernels: Row<'_>, mut row: BlankRow<'_, f32, 3>) {
    let mut spare = Stretch::default();
    for index in row.stretches() {
        let Blanks { keys: [nodes, outlines], parameters: [variances, ..] } = row.stretch(index);
        for (vector, &sigmas) in kernels.sigmas(index, &mut spare).iter().enumerate() {
            let sigmas = f32x8::simd_from(simd, sigmas);
            let choice = Choice::round(sigmas * sigmas);
            (nodes[vector], variances[vector]) = (*choice.nodes, *choice.remainder[0]);
        }
        *outlines = Stretch::default();
    }
}

/// Each stage is a short loop of its own, so that the processor can overlap its vectors.
#[inline(always)]
fn plan_ellipses<S: Simd>(simd: S, kernels: Row<'_>, mut row: BlankRow<'_, f32, 3>) {
    let (mut spare, mut descents) = (Stretch::default(), [Descent::nowhere(simd); VECTORS]);
    for index in row.stretches() {
        for (descent, ellipses) in descents.iter_mut().zip(kernels.ellipses(index, &mut spare)) {
            *descent = Descent::new(entries(simd, ellipses));
        }
        for _ in 0..MAX_DEPTH {
            let mut goes_on = false;
            for descent in &mut descents {
                goes_on |= descent.halve();
            }
            if !goes_on {
                break;
            }
        }
        let Blanks { keys: [nodes, keys], parameters: [across, along, slope] } = row.stretch(index);
        for (vector, descent) in descents.iter().enumerate() {
            let Choice { nodes: chosen, remainder } = descent.choice();
            nodes[vector] = *chosen;
            (across[vector], along[vector], slope[vector]) =
                (*remainder[0], *remainder[1], *remainder[2]);
        }
        for (vector, keys) in keys.iter_mut().enumerate() {
            let (across, along) = (across[vector].simd_into(simd), along[vector].simd_into(simd));
            *keys = *outlines([across, along, slope[vector].simd_into(simd)]);
        }
    }
}
