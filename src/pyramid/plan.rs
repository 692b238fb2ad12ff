//! Sorting the pixels of a tile by node and by the outline of their windows.

use fearless_simd::prelude::*;

use super::Plan;
use super::choice::Choice;
use crate::error::Result;
use crate::map::{RowBuffer, Survey};
use crate::rect::Rect;
use crate::simd::{LANES, vectorised};
use crate::tile::{Neighbours, Position};

/// With fewer members than this, a run of round windows costs more than its pixels do apart.
/// Other windows cost the same either way, so their runs are always whole.
const SHORTEST_ROUND_RUN: usize = 4;

pub(super) fn plan_tile(
    survey: &Survey<'_>,
    tile: Rect,
    buffer: &mut RowBuffer,
    plan: &mut Plan,
) -> Result<()> {
    plan.reset(tile);
    let width = tile.width();
    for (row, y) in (tile.y0..tile.y1).enumerate() {
        let kernels = survey.row(y, tile, buffer)?;
        if kernels.is_round() {
            vectorised!(survey.level, simd => for col in (0..width).step_by(2 * LANES) {
                file(Choice::of_sigmas(simd, kernels, col), Position::new(row, col), width - col, plan);
            });
        } else {
            vectorised!(survey.level, simd => for col in (0..width).step_by(2 * LANES) {
                file(Choice::of_ellipses(simd, kernels, col), Position::new(row, col), width - col, plan);
            });
        }
    }
    Ok(())
}

#[inline(always)]
fn file<S: Simd>(choice: Choice<S>, start: Position, room: usize, plan: &mut Plan) {
    let Choice { nodes, outlines, remainder: [across, along, slope], is_round } = choice;
    let (nodes, outlines) = (nodes.split(), outlines.split());
    let (across, along, slope) = (across.split(), along.split(), slope.split());
    let shortest_run = if is_round { SHORTEST_ROUND_RUN } else { LANES };

    let (keys, parameters) = ([nodes.0, outlines.0], [*across.0, *along.0, *slope.0]);
    plan.push(Neighbours { keys, parameters, start, room }, shortest_run);
    let (start, room) = (Position(start.0 + LANES as u32), room.saturating_sub(LANES));
    let (keys, parameters) = ([nodes.1, outlines.1], [*across.1, *along.1, *slope.1]);
    plan.push(Neighbours { keys, parameters, start, room }, shortest_run);
}
