//! Scenes that the examples draw, and ways to show their results.

use boxspline::ndarray::{Array2, Array3, ArrayRef2, Axis, concatenate};

use super::files::Picture;
use super::{Result, balls};

/// [`balls::render`] as a picture.
pub fn balls(shape: (usize, usize)) -> (Picture, Array2<f32>) {
    let (samples, disparity) = balls::render(shape);
    (Picture::new(samples), disparity)
}

/// Shows 0 to 1 as dark blue through red to pale yellow, and NaN as grey.
pub fn heat(values: &ArrayRef2<f32>) -> Array3<f32> {
    const STOPS: [[f32; 3]; 4] =
        [[0.03, 0.04, 0.20], [0.55, 0.12, 0.45], [0.97, 0.50, 0.15], [1.0, 1.0, 0.75]];
    Array3::from_shape_fn((values.nrows(), values.ncols(), 3), |(row, col, channel)| {
        let position = 3.0 * values[[row, col]].clamp(0.0, 1.0);
        let stop = (position as usize).min(2);
        let (from, to) = (STOPS[stop][channel], STOPS[stop + 1][channel]);
        if position.is_nan() { 0.45 } else { from + (position - stop as f32) * (to - from) }
    })
}

/// Joins panels down `Axis(0)` or across `Axis(1)`, with white between them.
pub fn join(axis: Axis, panels: &[Array3<f32>]) -> Result<Array3<f32>> {
    let mut gap_shape = panels[0].raw_dim();
    gap_shape[axis.index()] = 4;
    let gap = Array3::ones(gap_shape);
    let views: Vec<_> =
        panels.iter().flat_map(|panel| [gap.view(), panel.view()]).skip(1).collect();
    Ok(concatenate(axis, &views)?)
}
