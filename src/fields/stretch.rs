//! A small map at the size of its image.

use ndarray::{Array2, ArrayRef2};

use crate::base::probe;
use crate::pipeline::Kernel;
use crate::{Error, Result};

/// Stretches a map to the `(rows, cols)` of an image that covers the same field: the defocus of a
/// phone's small depth map, or a grid of measured beams.
///
/// Each kernel of `map` stands at the centre of its cell, and those between are interpolated
/// bilinearly. The kernels keep their sizes, so give them in the pixels of the image. Make sigmas
/// from depth before you stretch them, as an unknown depth would mix with its neighbours. Box
/// splines are not interpolated: a pixel gets the nearest.
///
/// # Errors
///
/// [`Error::InvalidParameter`] if `map` is empty and the image is not, or [`Error::OutOfMemory`].
///
/// ```
/// use boxspline::{fields::stretch, ndarray::array};
///
/// assert_eq!(stretch(&array![[0.0, 4.0]], (1, 4))?, array![[0.0, 1.0, 3.0, 4.0]]);
/// # Ok::<(), boxspline::Error>(())
/// ```
pub fn stretch<K: Kernel>(map: &ArrayRef2<K>, (rows, cols): (usize, usize)) -> Result<Array2<K>> {
    probe::<K>(rows.max(1).saturating_mul(cols.max(1)))?;
    if rows.min(cols) == 0 {
        return Ok(Array2::default((rows, cols)));
    }
    Error::check_parameter("the number of kernels in the map", 0.0, !map.is_empty(), "at least 1")?;
    let places = |len: usize, known: usize| -> Vec<_> {
        let place = |index| {
            let place = ((index as f64 + 0.5) * known as f64 / len as f64 - 0.5)
                .clamp(0.0, (known - 1) as f64);
            (place as usize, place.ceil() as usize, place.fract())
        };
        (0..len).map(place).collect()
    };
    let (down, along) = (places(rows, map.nrows()), places(cols, map.ncols()));
    Ok(Array2::from_shape_fn((rows, cols), |(row, col)| {
        let ((above, below, down), (left, right, along)) = (down[row], along[col]);
        let [top, bottom] =
            [above, below].map(|row| map[[row, left]].kernel_toward(map[[row, right]], along));
        top.kernel_toward(bottom, down)
    }))
}
