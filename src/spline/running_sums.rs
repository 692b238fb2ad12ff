//! Pre-integration along four lattice directions.

use std::ops::Add;

use ndarray::{Array2, ArrayRef2, ArrayView2};

use super::directions::Directions;
use super::table::SplineTable;

/// The paper's g₄: an image summed along each direction of a set in turn.
///
/// Each sum starts at the edge of the array and weighs a sample by the length of its step. The
/// values grow as the fourth power of the array's side and their rounding errors with them, so
/// keep the array within some tens of kernel widths. The filters do that by tiling.
///
/// ```
/// use boxspline::ndarray::Array2;
/// use boxspline::spline::{Directions, RunningSums};
///
/// let mut impulse = Array2::zeros((9, 9));
/// impulse[[0, 4]] = 1.0;
/// let sums = RunningSums::new(&impulse, Directions::OneTwo);
/// assert!((sums.values()[[1, 6]] - 25.0).abs() < 1e-12); // one step along (2, 1), times √5⁴
/// assert_eq!(sums.values()[[1, 5]], 0.0);
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct RunningSums {
    directions: Directions,
    values: Array2<f64>,
}

impl RunningSums {
    /// Sums `image` along `directions`.
    #[must_use]
    pub fn new(image: &ArrayRef2<f64>, directions: Directions) -> Self {
        let gain: f64 = directions.step_lengths().iter().product();
        let mut values = Array2::from_shape_fn(image.dim(), |index| image[index] * gain);
        let (height, width) = image.dim();
        if let Some(data) = values.as_slice_mut() {
            integrate(directions, Sense::Forward, data, PlaneRows { width, height, stride: width });
        }
        Self { directions, values }
    }

    /// The direction set.
    #[must_use]
    pub const fn directions(&self) -> Directions {
        self.directions
    }

    /// The sums, in the shape of the image.
    #[must_use]
    pub fn values(&self) -> ArrayView2<'_, f64> {
        self.values.view()
    }

    /// The paper's F: the sums interpolated at `(x, y)` with the set's [`SplineTable`].
    ///
    /// `None` if the spline there touches a point outside the array.
    #[must_use]
    pub fn interpolate(&self, x: f64, y: f64) -> Option<f64> {
        let (height, width) = self.values.dim();
        if !((0.0..width as f64).contains(&x) && (0.0..height as f64).contains(&y)) {
            return None;
        }
        let table = SplineTable::new(self.directions);
        let mut sum = 0.0;
        for row in y as isize - 3..=y as isize + 3 {
            for col in x as isize - 3..=x as isize + 3 {
                let weight = table.value(x - col as f64, y - row as f64);
                if weight > 0.0 {
                    sum +=
                        weight * self.values.get((row.try_into().ok()?, col.try_into().ok()?))?;
                }
            }
        }
        Some(sum)
    }
}

/// Whether to sum along the steps, or against them as the transpose does.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sense {
    Forward,
    Backward,
}

/// The rows of a plane within a slice.
#[derive(Clone, Copy)]
pub(crate) struct PlaneRows {
    pub width: usize,
    pub height: usize,
    pub stride: usize,
}

/// Replaces a plane by its four running sums, with unit weights.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn integrate<T: Copy + Add<Output = T>>(
    directions: Directions,
    sense: Sense,
    data: &mut [T],
    PlaneRows { width, height, stride }: PlaneRows,
) {
    // One sweep does all four, in cache. Each trails the last by the two rows that it reads back.
    const LAG: usize = 2;
    for front in 0..height + 3 * LAG {
        for (k, (dx, dy)) in directions.steps().into_iter().enumerate() {
            let dy = dy as usize;
            let Some(row) = front.checked_sub(k * LAG).filter(|row| (dy..height).contains(row))
            else {
                continue;
            };
            let (row, dx) =
                if sense == Sense::Forward { (row, dx) } else { (height - 1 - row, -dx) };
            if dy == 0 {
                let line = &mut data[row * stride..][..width];
                match sense {
                    Sense::Forward => accumulate_along(line.iter_mut()),
                    Sense::Backward => accumulate_along(line.iter_mut().rev()),
                }
                continue;
            }
            let (line, previous) = if sense == Sense::Forward {
                let (before, rest) = data.split_at_mut(row * stride);
                (&mut rest[..width], &before[(row - dy) * stride..][..width])
            } else {
                let (rest, after) = data.split_at_mut((row + dy) * stride);
                (&mut rest[row * stride..][..width], &after[..width])
            };
            let skip = |by: i32| (by.max(0) as usize).min(width);
            for (sum, &earlier) in line[skip(dx)..].iter_mut().zip(&previous[skip(-dx)..]) {
                *sum = *sum + earlier;
            }
        }
    }
}

/// A prefix sum, two samples at a time to halve the chain of dependent additions.
#[cfg_attr(not(unoptimised), inline(always))]
fn accumulate_along<'a, T: Copy + Add<Output = T> + 'a>(mut line: impl Iterator<Item = &'a mut T>) {
    let Some(&mut mut total) = line.next() else { return };
    while let Some(first) = line.next() {
        let step = *first;
        *first = total + step;
        if let Some(second) = line.next() {
            total = total + (step + *second);
            *second = total;
        }
    }
}
