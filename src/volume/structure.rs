//! Kernels that follow layers and fibres.

use std::array::from_fn;
use std::f64::consts::TAU;

use ndarray::{Array3, Array4, ArrayRef, ArrayView4, ArrayViewMut3, Axis, Dimension, Ix3, Ix4};

use super::ellipsoid::{Ellipsoid, cross, dot};
use crate::error::{Error, Result};
use crate::filter::{Filter, zeros};
use crate::parallel;
use crate::sample::Sample;

/// The axes of each of a tensor's six entries.
const PRODUCTS: [(usize, usize); 6] = [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)];

/// How strongly a volume changes in each direction, around each voxel: its structure tensor.
///
/// This is what a [`StructureTensor`](crate::fields::StructureTensor) is for an image. It holds 24
/// bytes a voxel.
///
/// ```
/// use boxspline::ndarray::Array3;
/// use boxspline::volume::{VolumeStructure, blur};
///
/// let beds = Array3::from_shape_fn((30, 30, 30), |(slice, row, _)| (slice as f32 + 0.2 * row as f32).sin());
/// let discs = VolumeStructure::new(&beds, 0.7, 2.0)?.along_layers(4.0, 0.5)?;
/// let smooth = blur(&beds, &discs)?;
/// assert!(smooth[[11, 15, 15]] > 0.8 * beds[[11, 15, 15]]);
/// # Ok::<(), boxspline::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct VolumeStructure {
    /// `(slices, entries, rows, cols)`, in any unit.
    tensors: Array4<f32>,
}

impl VolumeStructure {
    /// Takes gradients after a blur of `gradient_sigma`, and averages their products under a
    /// Gaussian of `window_sigma` and over any channels, which come last. NaN and infinite samples
    /// count as missing.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidParameter`] for a bad sigma, and those of [`Filter::apply_volume`].
    pub fn new<T: Sample, D: Dimension>(
        volume: &ArrayRef<T, D>,
        gradient_sigma: f64,
        window_sigma: f64,
    ) -> Result<Self> {
        Error::check_length("the gradient's sigma", gradient_sigma)?;
        Error::check_length("the window's sigma", window_sigma)?;
        let (given, [slices, rows, cols]) = Filter::default().arrangement_of(volume.shape())?;
        let mut values: Array4<f64> =
            zeros(Ix4(slices, rows, cols, given.channels().unwrap_or(1)))?;
        for (to, value) in values.iter_mut().zip(volume.iter().map(|sample| sample.sample_value()))
        {
            *to = if value.is_finite() { value } else { f64::NAN };
        }
        Self::of_finite(values, gradient_sigma, window_sigma)
    }

    fn of_finite(values: Array4<f64>, gradient_sigma: f64, window_sigma: f64) -> Result<Self> {
        let filter = Filter::default().skip_nan(true);
        let smooth = filter.apply_volume(&values, gradient_sigma)?;
        drop(values);
        // Only directions matter, so the gradients are scaled to suit `f32`.
        let (least, most) = smooth.fold((f64::MAX, f64::MIN), |(least, most), &value| {
            (least.min(value), most.max(value))
        });
        let scale = (1e15 / (0.5 * most - 0.5 * least)).min(f64::MAX);
        let (slices, rows, cols, _) = smooth.dim();
        let mut products = zeros(Ix4(slices, PRODUCTS.len(), rows, cols))?;
        parallel::for_each(products.outer_iter_mut().enumerate(), |(slice, out)| {
            add_products(smooth.view(), slice, scale, out);
            Ok(())
        })?;
        drop(smooth);
        Ok(Self { tensors: filter.channel_axis(Axis(1)).apply_volume(&products, window_sigma)? })
    }

    /// Discs of one shape everywhere, with `across` in the direction of greatest change: they lie
    /// in the layers. Where no direction stands out, they lie in the slices.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidParameter`] or [`Error::OutOfMemory`].
    pub fn along_layers(&self, along: f64, across: f64) -> Result<Array3<Ellipsoid>> {
        self.kernels([along, across], |tensor| Ellipsoid::new(across, along, axis_of(tensor, 0.0)))
    }

    /// Needles of one shape everywhere, with `along` in the direction of least change.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidParameter`] or [`Error::OutOfMemory`].
    pub fn along_fibres(&self, along: f64, across: f64) -> Result<Array3<Ellipsoid>> {
        self.kernels([along, across], |tensor| {
            Ellipsoid::new(along, across, axis_of(tensor, TAU / 3.0))
        })
    }

    fn kernels(
        &self,
        [along, across]: [f64; 2],
        kernel: impl Fn([f64; 6]) -> Ellipsoid + Sync,
    ) -> Result<Array3<Ellipsoid>> {
        Error::check_length("the sigma along", along)?;
        Error::check_length("the sigma across", across)?;
        let (slices, _, rows, cols) = self.tensors.dim();
        let mut kernels = zeros(Ix3(slices, rows, cols))?;
        parallel::for_each(
            kernels.outer_iter_mut().zip(self.tensors.outer_iter()),
            |(mut kernels, tensors)| {
                for ((row, col), to) in kernels.indexed_iter_mut() {
                    *to = kernel(from_fn(|entry| tensors[[entry, row, col]].into()));
                }
                Ok(())
            },
        )?;
        Ok(kernels)
    }
}

/// Those of the central differences in one slice, summed over the channels. All six are NaN if one is.
fn add_products(
    volume: ArrayView4<'_, f64>,
    slice: usize,
    scale: f64,
    mut out: ArrayViewMut3<'_, f32>,
) {
    let (sides, (_, rows, cols, channels)) = (volume.shape(), volume.dim());
    for (row, col, channel) in ndarray::indices((rows, cols, channels)) {
        let gradient: [f64; 3] = from_fn(|axis| {
            let [mut before, mut after] = [[slice, row, col, channel]; 2];
            (before[axis], after[axis]) =
                (before[axis].saturating_sub(1), (after[axis] + 1).min(sides[axis] - 1));
            let difference = (0.5 * volume[after] - 0.5 * volume[before]) * scale;
            if after[axis] - before[axis] == 2 { 0.5 * difference } else { difference }
        });
        let missing = 0.0 * (gradient[0] + gradient[1] + gradient[2]);
        for (entry, (first, second)) in PRODUCTS.into_iter().enumerate() {
            out[[entry, row, col]] += (gradient[first] * gradient[second] + missing) as f32;
        }
    }
}

/// An eigenvector of a tensor. The eigenvalues lie around their mean as three points a third of a
/// turn apart do, seen from the side: the greatest at a `turn` of 0, and the least at a third.
fn axis_of(tensor: [f64; 6], turn: f64) -> [f64; 3] {
    const ANY: [f64; 3] = [1.0, 0.0, 0.0];
    let [zz, yy, xx, yx, zx, zy] = tensor;
    let mean = (zz + yy + xx) / 3.0;
    let centred = [[zz - mean, zy, zx], [zy, yy - mean, yx], [zx, yx, xx - mean]];
    let spread = (centred.iter().map(|&row| dot(row, row)).sum::<f64>() / 6.0).sqrt();
    if spread.is_nan() || spread <= 1e-6 * mean.abs() {
        return ANY;
    }
    let mut rows = centred.map(|row| row.map(|entry| entry / spread));
    let angle = (0.5 * dot(rows[0], cross(rows[1], rows[2]))).clamp(-1.0, 1.0).acos() / 3.0;
    let eigenvalue = 2.0 * (angle + turn).cos();
    (0..3).for_each(|axis| rows[axis][axis] -= eigenvalue);
    // It is at right angles to every row. If those are parallel, any such vector serves.
    let longest = |vectors: [[f64; 3]; 3]| {
        vectors.into_iter().fold([0.0; 3], |best, next| {
            if dot(next, next) > dot(best, best) { next } else { best }
        })
    };
    let found = longest(from_fn(|axis| cross(rows[axis], rows[(axis + 1) % 3])));
    if dot(found, found) > 1e-10 {
        return found;
    }
    longest([ANY, [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]].map(|other| cross(longest(rows), other)))
}
