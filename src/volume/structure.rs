//! Kernels that follow layers and fibres.

use std::array::from_fn;
use std::f64::consts::TAU;

use ndarray::{Array3, ArrayRef, Dimension, Ix3};

use crate::base::zeroed_array;
use crate::fields::tensors::Tensors;
use crate::volume::ellipsoid::{Ellipsoid, cross, dot};
use crate::{Error, Result, Sample};

/// How strongly a volume changes in each direction, around each voxel: its structure tensor. Needs
/// the feature `volume`.
///
/// This is what a [`StructureTensor`](crate::fields::StructureTensor) is for an image. It holds 24
/// bytes a voxel, or 48 for `f64`, `i32` and `u32`.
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
    tensors: Tensors,
}

impl VolumeStructure {
    /// Takes gradients after a blur of `gradient_sigma`, and averages their products under a
    /// Gaussian of `window_sigma` and over any channels, which come last. NaN and infinite samples
    /// count as missing.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidParameter`] for a bad sigma, and those of [`blur`](crate::volume::blur).
    pub fn new<T: Sample, D: Dimension>(
        volume: &ArrayRef<T, D>,
        gradient_sigma: f64,
        window_sigma: f64,
    ) -> Result<Self> {
        Ok(Self {
            tensors: Tensors::new(volume.view().into_dyn(), 3, [gradient_sigma, window_sigma])?,
        })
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
        let sides = &self.tensors.sides;
        let mut kernels = zeroed_array(Ix3(sides[0], sides[1], sides[2]))?;
        self.tensors.fill(kernels.as_slice_mut().unwrap_or_default(), kernel).map(|()| kernels)
    }
}

/// An eigenvector of a tensor. The eigenvalues lie around their mean as three points a third of a
/// turn apart do, seen from the side: the greatest at a `turn` of 0, and the least at a third.
fn axis_of(tensor: [f64; 6], turn: f64) -> [f64; 3] {
    const ANY: [f64; 3] = [1.0, 0.0, 0.0];
    // Only its shape matters, and its squares could overflow.
    let per_size = (tensor[0] + tensor[2] + tensor[5]).recip();
    let ([xx, yx, yy, zx, zy, zz], mean) = (tensor.map(|entry| entry * per_size), 1.0 / 3.0);
    let centred = [[zz - mean, zy, zx], [zy, yy - mean, yx], [zx, yx, xx - mean]];
    let spread = (centred.iter().map(|&row| dot(row, row)).sum::<f64>() / 6.0).sqrt();
    if spread.is_nan() || spread <= 1e-6 * mean {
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
