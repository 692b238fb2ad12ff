//! A map that is kept, with no borrow of the caller's.

use ndarray::{Array2, Ix2};

use super::forms::{Field, Kernels};
use crate::base::{parallel, zeroed_array};
use crate::spline::BoxSpline;
use crate::{Covariance, Error, Result};

#[derive(Clone)]
pub(crate) enum OwnedKernels {
    Sigmas32(Owned<f32>),
    Sigmas64(Owned<f64>),
    Ellipses(Owned<Covariance>),
    Splines(Owned<BoxSpline>),
}

#[derive(Clone)]
pub(crate) enum Owned<K> {
    Uniform(K),
    Stored(Array2<K>),
}

impl OwnedKernels {
    /// Copies a map for an image of `shape`. A closure is called once for each pixel.
    pub fn new(kernels: Kernels<'_>, shape: (usize, usize)) -> Result<Self> {
        Ok(match kernels {
            Kernels::Sigmas32(field) => Self::Sigmas32(Owned::new(field, shape)?),
            Kernels::Sigmas64(field) => Self::Sigmas64(Owned::new(field, shape)?),
            Kernels::Ellipses(field) => Self::Ellipses(Owned::new(field, shape)?),
            Kernels::Splines(field) => Self::Splines(Owned::new(field, shape)?),
        })
    }

    pub fn borrowed(&self) -> Kernels<'_> {
        match self {
            Self::Sigmas32(owned) => Kernels::Sigmas32(owned.borrowed()),
            Self::Sigmas64(owned) => Kernels::Sigmas64(owned.borrowed()),
            Self::Ellipses(owned) => Kernels::Ellipses(owned.borrowed()),
            Self::Splines(owned) => Kernels::Splines(owned.borrowed()),
        }
    }
}

impl<K: Copy + Default + Send + Sync> Owned<K> {
    fn new(field: Field<'_, K>, (rows, cols): (usize, usize)) -> Result<Self> {
        if let Field::Uniform(kernel) = field {
            return Ok(Self::Uniform(kernel));
        }
        for shape in field.shapes() {
            Error::check_shape("map", &[shape.0, shape.1], &[rows, cols])?;
        }
        let mut all = zeroed_array(Ix2(rows, cols))?;
        let kernels = all.as_slice_mut().unwrap_or_default();
        parallel::for_each(kernels.chunks_mut(cols.max(1)).enumerate(), |(row, line)| {
            line.copy_from_slice(field.line([row, 0, cols], &mut Vec::new()));
            Ok(())
        })?;
        Ok(Self::Stored(all))
    }

    fn borrowed(&self) -> Field<'_, K> {
        match self {
            Self::Uniform(kernel) => Field::Uniform(*kernel),
            Self::Stored(array) => Field::Stored(array.view()),
        }
    }
}
