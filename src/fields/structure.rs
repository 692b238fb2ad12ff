//! Ellipses that follow edges and fibres.

use ndarray::{Array2, ArrayRef, Dimension, Ix2};

use super::tensors::Tensors;
use crate::base::zeroed_array;
use crate::{Covariance, Error, Result, Sample};

/// How strongly an image changes in each direction, around each pixel.
///
/// This is the local mean of ∇f ∇fᵀ, averaged over the channels. NaN and infinite samples count as
/// missing.
///
/// ```
/// use boxspline::{blur, fields::StructureTensor, ndarray::Array2};
///
/// let edge = Array2::from_shape_fn((40, 40), |(_, col)| if col < 20 { 0_u8 } else { 200 });
/// let ellipses = StructureTensor::new(&edge, 0.7, 1.5)?.edge_preserving(3.0, 1.0)?;
///
/// let (along, across) = ellipses[[20, 20]].sigmas();
/// assert!(along > 2.9 && across < 0.1);
/// let smooth = blur(&edge, &ellipses)?;
/// assert_eq!((smooth[[20, 19]], smooth[[20, 20]]), (0, 200));
/// # Ok::<(), boxspline::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct StructureTensor {
    tensors: Tensors,
}

impl StructureTensor {
    /// Takes gradients after a blur of `gradient_sigma`, which quiets noise, and averages their
    /// products under a Gaussian of `window_sigma`. Try 0.7 and 1.5 pixels.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidParameter`] for a bad sigma, and those of [`blur`](crate::blur).
    pub fn new<T: Sample, D: Dimension>(
        image: &ArrayRef<T, D>,
        gradient_sigma: f64,
        window_sigma: f64,
    ) -> Result<Self> {
        let sigmas = [gradient_sigma, window_sigma];
        Ok(Self { tensors: Tensors::new(image.view().into_dyn(), 2, sigmas)? })
    }

    /// Ellipses that are round, of this `sigma`, where the image is flat, and that narrow in each
    /// direction in which it changes.
    ///
    /// A root-mean-square gradient g leaves the width `sigma / √(1 + (g / contrast)²)`. So
    /// `contrast` is in the image's units for each pixel. Against noise, try a tenth of the
    /// noise's standard deviation.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidParameter`] or [`Error::OutOfMemory`].
    pub fn edge_preserving(&self, sigma: f64, contrast: f64) -> Result<Array2<Covariance>> {
        Error::check_length("sigma", sigma)?;
        Error::check_parameter("the contrast", contrast, contrast > 0.0, "finite and above 0")?;
        let per_contrast = (contrast * self.tensors.scale).recip().min(f64::MAX);
        let variance =
            |energy: f64| sigma * sigma / (1.0 + energy.max(0.0) * per_contrast * per_contrast);
        self.ellipses(|most, least| [variance(most), variance(least)])
    }

    /// Ellipses of one shape everywhere, with `along` in the direction of least change: along
    /// the fibres. Where no direction stands out, that is along y.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidParameter`] or [`Error::OutOfMemory`].
    pub fn along_fibres(&self, along: f64, across: f64) -> Result<Array2<Covariance>> {
        Error::check_length("the sigma along", along)?;
        Error::check_length("the sigma across", across)?;
        self.ellipses(|_, _| [across * across, along * along])
    }

    /// `variances` takes a tensor's larger eigenvalue and its smaller, and gives the variances along
    /// their directions.
    fn ellipses(
        &self,
        variances: impl Fn(f64, f64) -> [f64; 2] + Sync,
    ) -> Result<Array2<Covariance>> {
        let mut ellipses = zeroed_array(Ix2(self.tensors.sides[0], self.tensors.sides[1]))?;
        let all = ellipses.as_slice_mut().unwrap_or_default();
        let kernel = {
            #[inline(always)]
            |tensor| ellipse(tensor, &variances)
        };
        self.tensors.fill(all, kernel).map(|()| ellipses)
    }
}

/// A tensor is size·(I + [[c, s], [s, −c]])/2, where (c, s) points at twice its angle. That form
/// needs no trigonometry and no branch.
#[cfg_attr(not(unoptimised), inline(always))]
fn ellipse([xx, xy, yy]: [f64; 3], variances: &impl Fn(f64, f64) -> [f64; 2]) -> Covariance {
    let is_known = (xx + yy >= f64::MIN_POSITIVE) & (xx + yy <= f64::MAX);
    let known = |value: f64| if is_known { value } else { 0.0 };
    let (size, per_size) = (known(xx + yy), (xx + yy).recip());
    let (c, s) = (known((xx - yy) * per_size), known(2.0 * xy * per_size));
    let coherence = (c * c + s * s).sqrt();
    let (has_angle, scale) = (coherence > 1e-100, coherence.recip());
    let cos = if has_angle { c * scale } else { 1.0 };
    let sin = if has_angle { s * scale } else { 0.0 };
    let [first, second] = variances(0.5 * size * (1.0 + coherence), 0.5 * size * (1.0 - coherence));
    let excess = 0.5 * (first - second);
    Covariance::new(second + excess * (1.0 + cos), excess * sin, second + excess * (1.0 - cos))
}
