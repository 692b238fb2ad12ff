//! The local mean of ∇f ∇fᵀ, in an image or a volume.

use std::array::from_fn;

use ndarray::{Array3, ArrayD, ArrayViewD, ArrayViewMut3, Axis, Ix3};

use crate::base::{Isa, Real, parallel, probe, vectorised, zeroed_array};
use crate::call::{Arrangement, Filter};
use crate::separable::AlongAxis;
use crate::{Error, Result, Sample};

/// The rows of one task.
const ROWS: usize = 32;
/// The two axes of each entry, counted from the last. An image has the first three.
const ENTRIES: [(usize, usize); 6] = [(0, 0), (0, 1), (1, 1), (0, 2), (1, 2), (2, 2)];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Tensors {
    entries: TensorPlanes,
    pub sides: Vec<usize>,
    /// What the gradients were multiplied by.
    pub scale: f64,
}

/// One after another, in the order of [`ENTRIES`].
#[derive(Clone, Debug, PartialEq)]
enum TensorPlanes {
    Narrow(ArrayD<f32>),
    /// For a pixel type or for gradients that `f32` cannot hold.
    Wide(ArrayD<f64>),
}

impl Tensors {
    /// Of an array with two or three axes of `space`, and maybe channels after those.
    pub fn new<T: Sample>(
        array: ArrayViewD<'_, T>,
        space: usize,
        [gradient_sigma, window_sigma]: [f64; 2],
    ) -> Result<Self> {
        Error::check_length("the gradient's sigma", gradient_sigma)?;
        Error::check_length("the window's sigma", window_sigma)?;
        let (sides, mut array) = (Arrangement::of(array.shape(), space, None)?.sides, array.view());
        probe::<f32>(array.len())?;
        let mut finite: ArrayD<T>;
        if array.fold(false, |found, sample| found | sample.sample_value().is_infinite()) {
            finite = zeroed_array(array.raw_dim())?;
            let nan = T::sample_from_f64(f64::NAN);
            finite.zip_mut_with(&array, |to, &from| {
                *to = if from.sample_value().is_infinite() { nan } else { from }
            });
            array = finite.view();
        }
        if T::SAMPLE_FORMAT.fits_f32 {
            let smooth = blurred(&array, space, gradient_sigma)?;
            if let (products, true) = products::<f32>(smooth, &sides, 1.0)? {
                let entries = TensorPlanes::Narrow(blurred(&products.view(), 0, window_sigma)?);
                return Ok(Self { entries, sides, scale: 1.0 });
            }
        }
        let (smooth, scale) = (blurred(&array, space, gradient_sigma)?, scale_for(&array));
        let products = products::<f64>(smooth, &sides, scale)?.0;
        let entries = TensorPlanes::Wide(blurred(&products.view(), 0, window_sigma)?);
        Ok(Self { entries, sides, scale })
    }

    /// Sets each of some kernels, which are in reading order, from the `N` entries of its tensor.
    pub fn fill<K: Send, const N: usize>(
        &self,
        kernels: &mut [K],
        kernel: impl Fn([f64; N]) -> K + Sync,
    ) -> Result<()> {
        match &self.entries {
            TensorPlanes::Narrow(entries) => fill(entries, kernels, kernel),
            TensorPlanes::Wide(entries) => fill(entries, kernels, kernel),
        }
    }
}

fn fill<R: Real, K: Send, const N: usize>(
    entries: &ArrayD<R>,
    kernels: &mut [K],
    kernel: impl Fn([f64; N]) -> K + Sync,
) -> Result<()> {
    const CHUNK: usize = 1 << 15;
    let (all, len) = (entries.as_slice().unwrap_or_default(), kernels.len());
    parallel::for_each(kernels.chunks_mut(CHUNK).enumerate(), |(chunk, out)| {
        let entries: [_; N] = from_fn(|entry| &all[entry * len + chunk * CHUNK..][..out.len()]);
        vectorised!(Isa::new(), _ => for (index, out) in out.iter_mut().enumerate() {
            *out = kernel(from_fn(|entry| entries[entry][index].as_f64()));
        });
        Ok(())
    })
}

fn blurred<T: Sample, U: Sample>(
    array: &ArrayViewD<'_, T>,
    channel_axis: usize,
    sigma: f64,
) -> Result<ArrayD<U>> {
    let sigma_of = |axis: usize| if axis == channel_axis { 0.0 } else { sigma };
    let axes =
        (0..array.ndim()).map(|axis| AlongAxis { sigma: sigma_of(axis), ..Default::default() });
    Filter::default().skip_nan(true).along_axes_task(array, axes.collect(), false).run_as()
}

/// A power of two that keeps the squares of typical gradients within `f64`. It follows the median
/// step between samples, which a fill value does not move.
fn scale_for<T: Sample>(array: &ArrayViewD<'_, T>) -> f64 {
    let (mut counts, mut last) = ([0_usize; 2048], f64::NAN);
    array.for_each(|sample| {
        let step = (sample.sample_value() - last).abs();
        counts[(step.to_bits() >> 52) as usize & 2047] += usize::from(step > 0.0);
        last = sample.sample_value();
    });
    let mut above = counts.iter().sum::<usize>().div_ceil(2);
    let median = counts.iter().position(|&count| {
        above = above.saturating_sub(count);
        above == 0
    });
    // Gradients may have exponents of ±500. Those above the median get most of that if they need it.
    let [median, greatest] = [median, counts.iter().rposition(|&count| count > 0)]
        .map(|exponent| exponent.map_or(0, |biased| biased as i32 - 1023));
    let top = greatest.min(median + 900);
    if median > -400 && top < 480 { 1.0 } else { 2_f64.powi((480 - top).min(1000)) }
}

/// The entries of ∇f ∇fᵀ from central differences, averaged over the channels, and whether `f32`
/// holds them well.
fn products<R: Real>(smooth: ArrayD<R>, sides: &[usize], scale: f64) -> Result<(ArrayD<R>, bool)> {
    let (entries, last) = (3 * (sides.len() - 1), sides.len() - 1);
    let rows = sides[..last].iter().product();
    let mut products: Array3<R> = zeroed_array(Ix3(entries, rows, sides[last]))?;
    let samples = smooth.as_slice().unwrap_or_default();
    let bands = products.axis_chunks_iter_mut(Axis(1), ROWS).enumerate();
    let fits =
        parallel::map(bands.take_while(|_| !samples.is_empty()).collect(), |(band, out)| {
            Ok(set_products(samples, sides, scale, band * ROWS, out))
        })?;
    let products = products.into_shape_with_order([&[entries], sides].concat());
    // Even in an empty array, the other sides must have a product that fits.
    Ok((products.map_err(|_| Error::out_of_memory::<R>(usize::MAX))?, !fits.contains(&false)))
}

/// For the rows from the `first` on, which count through all slices.
fn set_products<R: Real>(
    samples: &[R],
    sides: &[usize],
    scale: f64,
    first: usize,
    mut out: ArrayViewMut3<'_, R>,
) -> bool {
    let (channels, cols) = (samples.len() / sides.iter().product::<usize>(), out.dim().2);
    let len = cols * channels;
    let mut gradients = [(); 3].map(|()| vec![R::zero(); len]);
    let mut products = vec![R::zero(); if channels > 1 { len } else { 0 }];
    let (share, mut fits) = (R::of(1.0 / channels as f64), true);
    for (row, mut out) in (first..).zip(out.axis_iter_mut(Axis(1))) {
        // Sets the gradient at some samples from `at` on, which are at this place along an axis.
        let difference =
            |out: &mut [R], at: usize, (place, side): (usize, usize), stride: usize| {
                let (back, on) = (usize::from(place > 0), usize::from(place + 1 < side));
                let factor = R::of(scale / (back + on).max(1) as f64);
                let pairs = samples[at - back * stride..].iter().zip(&samples[at + on * stride..]);
                out.iter_mut().zip(pairs).for_each(|(out, (&a, &b))| *out = (b - a) * factor);
            };
        let parts = [0..1, cols.min(1)..cols - 1, cols - 1..cols];
        for part in parts.into_iter().filter(|part| !part.is_empty()) {
            let own = &mut gradients[0][part.start * channels..part.end * channels];
            difference(own, row * len + part.start * channels, (part.start, cols), channels);
        }
        let mut apart = 1;
        for (own, &side) in gradients[1..].iter_mut().zip(sides.iter().rev().skip(1)) {
            difference(own, row * len, (row / apart % side, side), apart * len);
            apart *= side;
        }
        let [xs, ys, zs] = &gradients;
        let sizes = || xs.iter().zip(ys).zip(zs).map(|((x, y), z)| x.abs() + y.abs() + z.abs());
        let is_extreme =
            |size: R| (size > R::of(1e18)) | (size > R::zero()) & (size < R::of(1e-17));
        fits &= !sizes().fold(false, |found, size| found | is_extreme(size));
        for (sums, (a, b)) in out.outer_iter_mut().zip(ENTRIES) {
            let sums = sums.into_slice().unwrap_or_default();
            // Zero times NaN is NaN: all entries are missing together, or their means would not
            // make a tensor.
            let each = if channels == 1 { &mut *sums } else { &mut products[..] };
            let factors = gradients[a].iter().zip(&gradients[b]).zip(sizes());
            for (product, ((&a, &b), size)) in each.iter_mut().zip(factors) {
                *product = a * b * share + size * R::zero();
            }
            for (sum, pixel) in sums.iter_mut().zip(products.chunks_exact(channels)) {
                *sum = pixel.iter().fold(R::zero(), |sum, &product| sum + product);
            }
        }
    }
    fits
}
