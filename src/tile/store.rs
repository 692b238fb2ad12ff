//! From filtered planes to the caller's output.

use super::recipe::{Channel, Direction, Recipe};
use super::{Input, Planes, Position};
use crate::rect::Rect;
use crate::sample::{Line, SamplesMut, clamp};
use crate::simd::{Real, vectorised};

/// Writes the part `rect` of the planes to `out`, which has that size.
pub(super) fn store<R: Real>(
    input: &Input<'_>,
    recipe: &Recipe,
    planes: &Planes<R>,
    rect: Rect,
    out: &mut SamplesMut<'_>,
) {
    let (isa, columns) =
        (input.isa, (rect.x0 - planes.rect().x0) as usize..(rect.x1 - planes.rect().x0) as usize);
    let receivers = input.weights.as_ref().filter(|_| recipe.direction == Direction::Scatter);
    let is_plain = receivers.is_none() && recipe.channels.iter().all(Channel::is_plain);
    let (width, channels) = (rect.width(), &recipe.channels);
    let (mut lines, mut weights) = (vec![0.0; channels.len() * width], vec![1.0; width]);

    for (row, y) in (rect.y0..rect.y1).enumerate() {
        let plane = |index: usize| &planes.row(index, y)[columns.clone()];
        if is_plain {
            out.write(isa, row, &|index| {
                let Channel { values, range: (low, high), .. } = channels[index];
                Line { values: plane(values), range: (R::of(low), R::of(high)) }
            });
            continue;
        }
        if let Some(receivers) = receivers {
            receivers.read(isa, y as usize, rect.x0 as usize, 0, &mut weights);
            weights.iter_mut().for_each(|weight| *weight *= recipe.weight_gain);
        }
        for (channel, line) in channels.iter().zip(lines.chunks_exact_mut(width)) {
            vectorised!(isa, _ => restore(recipe, channel, plane, &weights, line));
        }
        let range = (f64::NEG_INFINITY, f64::INFINITY);
        out.write(isa, row, &|index| Line { values: &lines[index * width..][..width], range });
    }
}

/// Undoes all that loading did to one line of a channel. `weights` scale a scatter's sums.
#[inline(always)]
fn restore<'a, R: Real>(
    recipe: &Recipe,
    channel: &Channel,
    plane: impl Fn(usize) -> &'a [R],
    weights: &[f64],
    line: &mut [f64],
) {
    let (loss, origin, values) = (channel.gain.recip(), channel.origin, plane(channel.values));
    if let Some(divisor) = channel.divisor {
        for ((sample, value), divisor) in line.iter_mut().zip(values).zip(plane(divisor)) {
            let mean = value.as_f64() / divisor.as_f64() * loss + origin;
            *sample = if *divisor > R::zero() { mean } else { f64::NAN };
        }
    } else {
        for ((sample, value), weight) in line.iter_mut().zip(values).zip(weights) {
            *sample = value.as_f64() * weight * loss;
        }
    }
    if let Some(srgb) = channel.srgb {
        line.iter_mut().for_each(|sample| *sample = srgb.encode(*sample));
    }
    line.iter_mut().for_each(|sample| *sample = clamp(*sample, channel.range));

    if let Some(alpha) = recipe.channels.last().filter(|_| channel.by_alpha) {
        // Where all in reach is transparent the colour is black. Only missing data is NaN.
        let (opacity, found) = (plane(alpha.values), alpha.divisor.map(&plane));
        for (col, sample) in line.iter_mut().enumerate().filter(|(_, sample)| sample.is_nan()) {
            let is_missing = found.is_some_and(|found| found[col] <= R::zero())
                || (channel.skips_nan && opacity[col].as_f64() + alpha.origin > 0.0);
            if !is_missing || recipe.direction == Direction::Scatter {
                *sample = 0.0;
            }
        }
    }
    if let Some((above, below)) = channel.markers {
        for (((sample, above), below), &weight) in
            line.iter_mut().zip(plane(above)).zip(plane(below)).zip(weights)
        {
            match (*above > R::zero() && weight > 0.0, *below > R::zero() && weight > 0.0) {
                (true, true) => *sample = f64::NAN,
                (true, false) => *sample = f64::INFINITY,
                (false, true) => *sample = f64::NEG_INFINITY,
                (false, false) => {}
            }
        }
    }
}

/// Copies the pixels of a tile whose kernel is the identity. Under a weight of zero they find
/// nothing valid.
pub(super) fn copy_sharp(
    input: &Input<'_>,
    tile: Rect,
    sharp: &[Position],
    out: &mut SamplesMut<'_>,
) {
    for position in sharp {
        let (y, x) = (tile.y0 + position.row() as isize, tile.x0 + position.col() as isize);
        let Some(from) = input.rows.locate(y).zip(input.cols.locate(x)) else { continue };
        let to = (position.row(), position.col());
        if input.weights.as_ref().is_none_or(|weights| weights.get(from.0, from.1, 0) > 0.0) {
            out.copy_pixel(to, &input.pixels, from);
        } else {
            (0..input.pixels.dim().2).for_each(|channel| out.set(to.0, to.1, channel, f64::NAN));
        }
    }
}
