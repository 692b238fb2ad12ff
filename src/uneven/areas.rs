//! What each cell of a grid on a sphere counts for.
//!
//! A cell reaches halfway to its neighbours. A neighbour beyond a gap in the grid does not count,
//! and cells at one place share its area.

use std::array::from_fn;

use super::engine::{Column, SiteSet};
use crate::Result;
use crate::base::{Monitor, parallel, probe, zeros};

/// A step that is so many times both of those beside it is a gap.
const GAP: f64 = 1.6;
/// Places this close on the unit sphere differ by the rounding of `f32` degrees.
const SAME_PLACE: f64 = 1.5e-6;

type Vector = [f64; 3];
const NOWHERE: Vector = [f64::NAN; 3];

/// The areas of a grid that has a latitude for each of some rows and a longitude for each column,
/// as a factor for each of those. `None` if some places are there twice, or nowhere.
pub(super) fn factors(lats: &[f64], lons: &[f64]) -> Result<Option<[Vec<f64>; 2]>> {
    let mut factors = [Vec::new(), Vec::new()];
    for (factors, degrees) in factors.iter_mut().zip([lats, lons]) {
        let on_circle =
            |degrees: &f64| [0.0, degrees.to_radians().sin(), degrees.to_radians().cos()];
        let line = Vec::from_iter(degrees.iter().map(on_circle));
        let steps = steps(&line);
        *factors = Vec::from_iter(steps.windows(2).map(|pair| length_of([pair[0], pair[1]])));
        fill_gaps(factors, 1.0);
        if degrees.iter().any(|own| own.is_nan()) || !twins(&line, &|at| factors[at])?.is_empty() {
            return Ok(None);
        }
    }
    for (factor, lat) in factors[0].iter_mut().zip(lats) {
        *factor *= width_at(lat.to_radians().cos(), *factor);
    }
    Ok(Some(factors))
}

/// A cell on a pole has no width. Its share of the cap is an eighth of its neighbour's area.
fn width_at(radius: f64, step: f64) -> f64 {
    if radius < SAME_PLACE {
        step * (1.0 - step * step / 4.0).max(0.25).sqrt() / 8.0
    } else {
        radius
    }
}

/// The areas of any grid. Its `empty` cells, in order, hold no data, and so their places mean nothing.
pub(super) fn areas<'a>(
    sites: &SiteSet<'_>,
    [rows, cols]: [usize; 2],
    empty: &[u32],
    monitor: Monitor<'_>,
) -> Result<Column<'a>> {
    probe::<[Vector; 4]>(sites.len)?;
    let mut places =
        Vec::from_iter((0..sites.len as u32).map(|id| from_fn(|axis| sites.axes[axis].at(id))));
    empty.iter().for_each(|&id| places[id as usize] = NOWHERE);
    // For each axis and each cell: its length, and the way from one neighbour to the other.
    let axes = vec![(cols, 1, rows, cols), (rows, cols, cols, 1)];
    let extents = parallel::map(axes, |(lines, apart, len, stride)| {
        let (mut lengths, mut ways) = (zeros::<f64>(sites.len)?, zeros::<Vector>(sites.len)?);
        for first in (0..lines).map(|line| line * apart) {
            let line = places[first..].iter().step_by(stride).take(len);
            let steps = steps(&Vec::from_iter(line.copied()));
            for (pair, cell) in steps.windows(2).zip((first..).step_by(stride)) {
                let known = |step: Vector| if step[0].is_nan() { [0.0; 3] } else { step };
                lengths[cell] = length_of([pair[0], pair[1]]);
                ways[cell] = from_fn(|axis| known(pair[0])[axis] + known(pair[1])[axis]);
            }
            monitor.worked(32 * len)?;
        }
        let typical = median(&lengths).unwrap_or(1.0);
        lengths.chunks_mut(cols).for_each(|row| fill_gaps(row, typical));
        Ok((lengths, ways))
    })?;
    let ((tall, down), (wide, along)) = (&extents[0], &extents[1]);
    let area = |cell: usize| {
        let [_, y, x] = places[cell];
        if y.hypot(x) >= SAME_PLACE {
            return tall[cell] * wide[cell] * skew(down[cell], along[cell]);
        }
        // On a pole the cells of one line coincide, and the next line has their width.
        let beside = [cell.wrapping_sub(cols), cell + cols, cell.wrapping_sub(1), cell + 1];
        let is_off_pole =
            |&cell: &usize| places.get(cell).is_some_and(|at| at[1].hypot(at[2]) >= SAME_PLACE);
        beside.into_iter().find(is_off_pole).map_or(1.0, |cell| tall[cell] * wide[cell] / 8.0)
    };
    let mut areas = Vec::from_iter((0..sites.len).map(area));
    places.iter_mut().filter(|at| at[1].hypot(at[2]) < SAME_PLACE).for_each(|at| *at = NOWHERE);
    for cells in twins(&places, &|cell| tall[cell].min(wide[cell]))? {
        cells.iter().for_each(|&cell| areas[cell] /= cells.len() as f64);
    }
    empty.iter().for_each(|&id| areas[id as usize] = 0.0);
    Ok(Column::Each(areas.into()))
}

/// The step to each place of a line, and the one from its last. It is NaN where there is no near
/// neighbour.
fn steps(line: &[Vector]) -> Vec<Vector> {
    let between = line.windows(2).map(|pair| from_fn(|axis| pair[1][axis] - pair[0][axis]));
    let mut steps = Vec::from_iter([NOWHERE].into_iter().chain(between).chain([NOWHERE]));
    let lengths = steps.iter().map(|&step| dot(step, step).sqrt());
    let lengths =
        Vec::from_iter(lengths.map(|length| if length > 1e-12 { length } else { f64::NAN }));
    for (step, lengths) in steps[1..].iter_mut().zip(lengths.windows(3)) {
        if lengths[1].is_nan() || lengths[1] > GAP * lengths[0].max(lengths[2]) {
            *step = NOWHERE;
        }
    }
    steps
}

/// The mean of the steps to a cell and from it that are known.
fn length_of(steps: [Vector; 2]) -> f64 {
    let [before, after] = steps.map(|step| dot(step, step).sqrt());
    0.5 * (before.min(after) + before.max(after))
}

/// A cell with no near neighbour is as long as most in its row, or else has a `typical` length.
fn fill_gaps(lengths: &mut [f64], typical: f64) {
    if lengths.iter().any(|length| length.is_nan()) {
        let typical = median(lengths).unwrap_or(typical);
        lengths.iter_mut().filter(|length| length.is_nan()).for_each(|length| *length = typical);
    }
}

fn median(lengths: &[f64]) -> Option<f64> {
    let mut known = Vec::from_iter(lengths.iter().copied().filter(|length| !length.is_nan()));
    let middle = known.len().checked_sub(1)? / 2;
    Some(*known.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// The groups of cells that lie at one place. Each has a `size`, and is much nearer to its twins.
fn twins(places: &[Vector], size: &dyn Fn(usize) -> f64) -> Result<Vec<Vec<usize>>> {
    // No row or column of a grid is level along this direction.
    let height =
        |(cell, &place): (usize, &Vector)| (dot(place, [0.528_3, 0.613_9, 0.586_6]), cell as u32);
    let mut sorted =
        Vec::from_iter(places.iter().enumerate().map(height).filter(|own| !own.0.is_nan()));
    super::sites::sort_places(&mut sorted);
    let (mut groups, mut is_taken) = (Vec::new(), zeros::<bool>(places.len())?);
    for (rank, &(low, cell)) in sorted.iter().enumerate() {
        let (cell, within) = (cell as usize, SAME_PLACE.min(0.05 * size(cell as usize)));
        if is_taken[cell] {
            continue;
        }
        let near = sorted[rank + 1..].iter().take_while(|other| other.0 - low <= within);
        let is_twin = |other: &usize| {
            (0..3).all(|axis| (places[*other][axis] - places[cell][axis]).abs() <= within)
        };
        let mut group = Vec::from_iter(near.map(|other| other.1 as usize).filter(is_twin));
        group.iter().for_each(|&other| is_taken[other] = true);
        if !group.is_empty() {
            group.push(cell);
            groups.push(group);
        }
    }
    Ok(groups)
}

#[inline]
fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// The sine of the angle between two directions, or 1 if one of them is not known.
fn skew(a: Vector, b: Vector) -> f64 {
    (1.0 - dot(a, b).powi(2) / (dot(a, a) * dot(b, b))).abs().sqrt().min(1.0)
}
