//! The blur of a thin lens, which grows with the distance in disparity from the plane of focus.

use ndarray::{Array2, ArrayRef2, ArrayViewMut1};

use crate::base::zeroed_array;
use crate::{Error, Result, Sample};

/// The signed sigma of each pixel, for [`refocus`](crate::Filter::refocus), when a lens is focused
/// at the disparity `focus`: `sigma_per_unit · (disparity − focus)`. It is positive nearer than the
/// focus. Take its absolute value for a plain blur.
///
/// A disparity is unknown if `is_unknown` says so, or if it is not finite. Stereo matchers mostly
/// store 0. Such gaps are mostly background that one camera could not see, so each takes the farther
/// of the known pixels on either side in its row, or else in its column.
///
/// # Errors
///
/// [`Error::InvalidParameter`], or [`Error::NoKnownDepth`].
///
/// ```
/// use boxspline::{fields::signed_defocus_from_disparity, ndarray::array};
///
/// // Here −16 marks a pixel with no match, and 0 is the sky.
/// let disparity = array![[0_i16, -16, 40, 60]];
/// let sigmas = signed_defocus_from_disparity(&disparity, 40.0, 0.1, |value| value == -16.0)?;
/// assert_eq!(sigmas, array![[-4.0, -4.0, 0.0, 2.0]]);
/// # Ok::<(), boxspline::Error>(())
/// ```
pub fn signed_defocus_from_disparity<T: Sample>(
    disparity: &ArrayRef2<T>,
    focus: f64,
    sigma_per_unit: f64,
    is_unknown: impl Fn(f64) -> bool,
) -> Result<Array2<f32>> {
    Error::check_parameter("the disparity in focus", focus, true, "finite")?;
    Error::check_length("the sigma for each unit of disparity", sigma_per_unit)?;
    let known =
        |value: f64| if value.is_infinite() || is_unknown(value) { f64::NAN } else { value };
    defocus(converted(disparity, |value| known(value.sample_value()))?, focus, sigma_per_unit)
}

/// The signed sigma of each pixel, for [`refocus`](crate::Filter::refocus), when a lens is focused
/// at the distance `focus`: `sigma_at_infinity · (focus / depth − 1)`.
///
/// A depth is unknown if `is_unknown` says so, or if it is NaN or −∞. Sensors mostly store 0. It is
/// filled as [`signed_defocus_from_disparity`] fills it. A depth of +∞ is the sky.
///
/// # Errors
///
/// [`Error::InvalidParameter`], also for a depth of 0 that is not unknown;
/// [`Error::InvalidSample`] for a negative depth; or [`Error::NoKnownDepth`].
///
/// ```
/// use boxspline::{fields::signed_defocus_from_depth, ndarray::array};
///
/// let metres = array![[1.0, 2.0, 4.0, f64::INFINITY]];
/// let sigmas = signed_defocus_from_depth(&metres, 2.0, 6.0, |depth| depth == 0.0)?;
/// assert_eq!(sigmas, array![[6.0, 0.0, -3.0, -6.0]]);
/// # Ok::<(), boxspline::Error>(())
/// ```
pub fn signed_defocus_from_depth<T: Sample>(
    depth: &ArrayRef2<T>,
    focus: f64,
    sigma_at_infinity: f64,
    is_unknown: impl Fn(f64) -> bool,
) -> Result<Array2<f32>> {
    Error::check_parameter("the distance in focus", focus, focus > 0.0, "finite and above 0")?;
    Error::check_length("the sigma at infinity", sigma_at_infinity)?;
    let known =
        |depth: f64| if depth == f64::NEG_INFINITY || is_unknown(depth) { f64::NAN } else { depth };
    let depth = converted(depth, |value| known(value.sample_value()))?;
    match depth.indexed_iter().find(|(_, depth)| **depth <= 0.0) {
        Some((_, &0.0)) => Err(Error::InvalidParameter {
            name: "a known depth",
            value: 0.0,
            expected: "above 0, or count 0 as unknown",
        }),
        Some((pixel, &value)) => Err(Error::InvalidSample { array: "depth", pixel, value }),
        None => defocus(depth.mapv_into(|depth| focus / depth), 1.0, sigma_at_infinity),
    }
}

/// `mapv`, with an error where that would abort.
fn converted<A: Copy, B: Copy + Default>(
    array: &ArrayRef2<A>,
    convert: impl Fn(A) -> B,
) -> Result<Array2<B>> {
    let mut all = zeroed_array(array.raw_dim())?;
    if !all.is_empty() {
        all.zip_mut_with(array, |to, &from| *to = convert(from));
    }
    Ok(all)
}

/// NaN stands for unknown.
fn defocus(mut disparity: Array2<f64>, focus: f64, sigma_per_unit: f64) -> Result<Array2<f32>> {
    if disparity.is_empty() {
        return Ok(Array2::zeros(disparity.dim()));
    }
    disparity.rows_mut().into_iter().for_each(fill_from_behind);
    if disparity.iter().any(|value| value.is_nan()) {
        disparity.columns_mut().into_iter().for_each(fill_from_behind);
    }
    if disparity.first().is_some_and(|value| value.is_nan()) {
        return Err(Error::NoKnownDepth);
    }
    converted(&disparity, |value| (sigma_per_unit * (value - focus)) as f32)
}

/// Fills each gap with the lesser of the values at its ends. `min` passes over a NaN.
fn fill_from_behind(mut line: ArrayViewMut1<'_, f64>) {
    let (mut gap, mut before) = (0, f64::NAN);
    for index in 0..=line.len() {
        let value = line.get(index).copied().unwrap_or(f64::NAN);
        if !value.is_nan() || index == line.len() {
            (gap..index).for_each(|unknown| line[unknown] = before.min(value));
            (gap, before) = (index + 1, value);
        }
    }
}
