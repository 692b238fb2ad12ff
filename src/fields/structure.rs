//! Ellipses that follow edges and fibres.

use ndarray::{Array2, Array3, ArrayRef, ArrayView3, ArrayViewMut3, Axis, Dimension};

use crate::covariance::Covariance;
use crate::error::{Error, Result};
use crate::filter::{Filter, with_channels, zeros};
use crate::parallel;
use crate::sample::Sample;
use crate::simd::{Isa, Real, vectorised};

/// The rows of one task.
const ROWS: usize = 32;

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

/// The means of fx², fx·fy and fy², one plane after another.
#[derive(Clone, Debug, PartialEq)]
enum Tensors {
    Narrow(Array3<f32>),
    /// For a pixel type or for gradients that `f32` cannot hold.
    Wide(Array3<f64>),
}

impl StructureTensor {
    /// Takes gradients after a blur of `gradient_sigma`, which quiets noise, and averages their
    /// products under a Gaussian of `window_sigma`. Try 0.7 and 1.5 pixels.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidParameter`] for a bad sigma, and those of [`Filter::apply`].
    pub fn new<T: Sample, D: Dimension>(
        image: &ArrayRef<T, D>,
        gradient_sigma: f64,
        window_sigma: f64,
    ) -> Result<Self> {
        Error::check_length("the gradient's sigma", gradient_sigma)?;
        Error::check_length("the window's sigma", window_sigma)?;
        let mut image = with_channels(image.view(), None)?;
        let finite;
        if image.fold(false, |found, sample| found | sample.sample_value().is_infinite()) {
            let mut copy = zeros(image.raw_dim())?;
            let nan = T::sample_from_f64(f64::NAN);
            copy.zip_mut_with(&image, |to, &from| {
                *to = if from.sample_value().is_infinite() { nan } else { from }
            });
            finite = copy;
            image = finite.view();
        }
        let smooth = || Filter::default().skip_nan(true).job(&image, gradient_sigma);
        if T::SAMPLE_FORMAT.fits_f32
            && let Some(tensors) = Tensors::narrow(smooth().apply_as()?, window_sigma)?
        {
            return Ok(Self { tensors });
        }
        Ok(Self { tensors: Tensors::wide(smooth().apply_as()?, window_sigma)? })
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
        let per_contrast = contrast.recip().min(f64::MAX);
        let variance =
            |energy: f64| sigma * sigma / (1.0 + energy.max(0.0) * per_contrast * per_contrast);
        self.tensors.ellipses(|most, least| [variance(most), variance(least)])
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
        self.tensors.ellipses(|_, _| [across * across, along * along])
    }
}

impl Tensors {
    /// `None` if the square of a gradient could leave the range of `f32`.
    fn narrow(smooth: Array3<f32>, window_sigma: f64) -> Result<Option<Self>> {
        let (products, fits) = gradient_products(smooth)?;
        fits.then(|| mean(&products, window_sigma).map(Self::Narrow)).transpose()
    }

    fn wide(smooth: Array3<f64>, window_sigma: f64) -> Result<Self> {
        mean(&gradient_products(smooth)?.0, window_sigma).map(Self::Wide)
    }

    /// `variances` takes a tensor's larger eigenvalue and its smaller, and gives the variances along
    /// their directions.
    fn ellipses(
        &self,
        variances: impl Fn(f64, f64) -> [f64; 2] + Sync,
    ) -> Result<Array2<Covariance>> {
        match self {
            Self::Narrow(tensors) => ellipses(tensors, variances),
            Self::Wide(tensors) => ellipses(tensors, variances),
        }
    }
}

fn mean<R: Sample>(products: &Array3<R>, sigma: f64) -> Result<Array3<R>> {
    Filter::default().skip_nan(true).channel_axis(Axis(0)).apply(products, sigma)
}

/// fx², fx·fy and fy² from central differences, and whether `f32` holds them well.
fn gradient_products<R: Real>(image: Array3<R>) -> Result<(Array3<R>, bool)> {
    let (rows, cols, _) = image.dim();
    let mut products = zeros(ndarray::Ix3(3, rows, cols))?;
    let bands = products.axis_chunks_iter_mut(Axis(1), ROWS).enumerate().collect();
    let fits =
        parallel::map(bands, |(band, out)| Ok(add_products(image.view(), band * ROWS, out)))?;
    Ok((products, !fits.contains(&false)))
}

fn add_products<R: Real>(
    image: ArrayView3<'_, R>,
    top: usize,
    mut out: ArrayViewMut3<'_, R>,
) -> bool {
    let (rows, cols, channels) = image.dim();
    let around = |index: usize, len: usize| (index.saturating_sub(1), (index + 1).min(len - 1));
    let (mut xs, mut ys) = (vec![R::zero(); cols * channels], vec![R::zero(); cols * channels]);
    let mut products = vec![R::zero(); if channels > 1 { xs.len() } else { 0 }];
    let (share, mut fits) = (R::of(1.0 / channels as f64), true);
    let line = |row: usize| image.index_axis_move(Axis(0), row).to_slice().unwrap_or_default();
    for (row, mut out) in (top..).zip(out.axis_iter_mut(Axis(1))).filter(|_| cols * channels > 0) {
        let (above, below) = around(row, rows);
        let difference = |out: &mut [R], before: &[R], after: &[R], distance: usize| {
            let scale = R::of(1.0 / distance.max(1) as f64);
            out.iter_mut()
                .zip(before.iter().zip(after))
                .for_each(|(out, (&before, &after))| *out = (after - before) * scale);
        };
        difference(&mut ys, line(above), line(below), below - above);
        difference(
            &mut xs[channels..],
            line(row),
            line(row).get(2 * channels..).unwrap_or_default(),
            2,
        );
        for col in [0, cols - 1] {
            let (left, right) = around(col, cols);
            difference(
                &mut xs[col * channels..][..channels],
                &line(row)[left * channels..],
                &line(row)[right * channels..],
                right - left,
            );
        }
        let is_extreme = |gradient: R| {
            gradient > R::of(1e18) || (gradient > R::zero() && gradient < R::of(1e-17))
        };
        fits &=
            !xs.iter().zip(&ys).fold(false, |found, (x, y)| found | is_extreme(x.abs() + y.abs()));
        for (plane, (a, b)) in [(&xs, &xs), (&xs, &ys), (&ys, &ys)].into_iter().enumerate() {
            let sums = out.row_mut(plane).into_slice().unwrap_or_default();
            // Zero times NaN is NaN: all three are missing together, or their means would not
            // make a tensor.
            let each = if channels == 1 { &mut *sums } else { &mut products[..] };
            for (product, ((&a, &b), (&x, &y))) in
                each.iter_mut().zip(a.iter().zip(b).zip(xs.iter().zip(&ys)))
            {
                *product = a * b * share + (x + y) * R::zero();
            }
            for (sum, pixel) in sums.iter_mut().zip(products.chunks_exact(channels)) {
                *sum = pixel.iter().fold(R::zero(), |sum, &product| sum + product);
            }
        }
    }
    fits
}

fn ellipses<R: Real>(
    tensors: &Array3<R>,
    variances: impl Fn(f64, f64) -> [f64; 2] + Sync,
) -> Result<Array2<Covariance>> {
    let (_, rows, cols) = tensors.dim();
    let mut ellipses = zeros(ndarray::Ix2(rows, cols))?;
    let plane = |index| tensors.index_axis(Axis(0), index).to_slice().unwrap_or_default();
    let bands =
        ellipses.as_slice_mut().unwrap_or_default().chunks_mut(ROWS * cols.max(1)).enumerate();
    parallel::for_each(bands, |(band, out): (usize, &mut [Covariance])| {
        let [xx, xy, yy] = [0, 1, 2].map(|index| &plane(index)[band * ROWS * cols..]);
        let entries = out.iter_mut().zip(xx.iter().zip(xy).zip(yy));
        vectorised!(Isa::new(), _ => for (out, ((xx, xy), yy)) in entries {
            *out = ellipse([xx.as_f64(), xy.as_f64(), yy.as_f64()], &variances);
        });
        Ok(())
    })?;
    Ok(ellipses)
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
    let (cos, sin) =
        (if has_angle { c * scale } else { 1.0 }, if has_angle { s * scale } else { 0.0 });
    let [first, second] = variances(0.5 * size * (1.0 + coherence), 0.5 * size * (1.0 - coherence));
    let excess = 0.5 * (first - second);
    Covariance::new(second + excess * (1.0 + cos), excess * sin, second + excess * (1.0 - cos))
}
