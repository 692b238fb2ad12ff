//! The public calls on volumes.

use ndarray::{Array, ArrayRef, ArrayRef2, Dimension};

use crate::call::{Arrangement, Filter, Grid, Setup, Task};
use crate::pipeline::Direction;
use crate::points::list::Coordinates;
use crate::points::run::PointCall;
use crate::points::{Coordinate, Values};
use crate::volume::map::VolumeMap;
use crate::{Border, Result, Sample};

#[cfg(doc)]
use crate::error::Error;

/// The dimension of an array of points, and of channels if a volume of dimension `D` has any.
type OfPoints<D> = <<D as Dimension>::Smaller as Dimension>::Smaller;

/// Blurs `volume` with a Gaussian that may differ at every voxel. This is [`Filter::default()`]
/// followed by [`Filter::apply_volume`]. Needs the feature `volume`.
///
/// # Errors
///
/// The errors of [`Filter::apply_volume`].
pub fn blur<T: Sample, D: Dimension>(
    volume: &ArrayRef<T, D>,
    map: impl VolumeMap,
) -> Result<Array<T, D>> {
    Filter::default().apply_volume(volume, map)
}

/// [`sample`](crate::sample) for a volume, with `positions` of `(points, 3)`. Needs the feature
/// `volume`.
///
/// # Errors
///
/// The errors of [`Filter::sample`].
///
/// ```
/// use boxspline::ndarray::{Array3, array};
///
/// let ramp = Array3::from_shape_fn((30, 30, 30), |(slice, _, _)| slice as f32);
/// let found = boxspline::volume::sample(&ramp, &array![[14.25, 15.0, 15.5]], 2.0)?;
/// assert!((found[0] - 14.25).abs() < 0.01);
/// # Ok::<(), boxspline::Error>(())
/// ```
pub fn sample<T: Sample, D: Dimension, P: Coordinate>(
    volume: &ArrayRef<T, D>,
    positions: &ArrayRef2<P>,
    kernels: impl VolumeMap,
) -> Result<Array<T, OfPoints<D>>> {
    Filter::default().sample_volume(volume, positions, kernels)
}

/// [`splat`](crate::splat) for a volume. Needs the feature
/// `volume`.
///
/// # Errors
///
/// The errors of [`Filter::splat`].
pub fn splat<U: Coordinate, P: Coordinate, V: Values>(
    shape: (usize, usize, usize),
    positions: &ArrayRef2<P>,
    values: V,
    kernels: impl VolumeMap,
) -> Result<Array<U, V::Volume>> {
    Filter::default().splat_volume(shape, positions, values, kernels)
}

impl Filter {
    /// [`apply`](Self::apply) for a volume: each voxel is the mean under its own kernel. Needs the
    /// feature `volume`.
    ///
    /// From a σ of 0.5 across, that is the Gaussian within 1%. A σ along an axis is at most the
    /// volume's longest side, or 256. [`exact_variance`](Self::exact_variance) holds for kernels
    /// along the axes, and refuses a tilted one under 0.71 across.
    ///
    /// # Errors
    ///
    /// - [`Error::InSlice`] for the first bad kernel, weight or alpha.
    /// - [`Error::Unsupported`] for a box-spline [`Method`](crate::Method).
    /// - [`Error::NotAVolume`], and those of [`apply`](Self::apply) that concern shapes, settings
    ///   and memory.
    pub fn apply_volume<T: Sample, D: Dimension>(
        &self,
        volume: &ArrayRef<T, D>,
        map: impl VolumeMap,
    ) -> Result<Array<T, D>> {
        self.apply_volume_task(volume, map).run()
    }

    /// [`scatter`](Self::scatter) for a volume: the exact transpose of
    /// [`apply_volume`](Self::apply_volume). Needs the feature `volume`.
    ///
    /// # Errors
    ///
    /// The errors of [`apply_volume`](Self::apply_volume).
    pub fn scatter_volume<T: Sample, D: Dimension>(
        &self,
        volume: &ArrayRef<T, D>,
        map: impl VolumeMap,
    ) -> Result<Array<T::SampleFloat, D>> {
        self.scatter_volume_task(volume, map).run()
    }

    /// [`volume::sample`](sample), with this filter's borders and options. Needs the feature
    /// `volume`.
    ///
    /// # Errors
    ///
    /// The errors of [`sample`](Self::sample).
    pub fn sample_volume<T: Sample, D: Dimension, P: Coordinate>(
        &self,
        volume: &ArrayRef<T, D>,
        positions: &ArrayRef2<P>,
        kernels: impl VolumeMap,
    ) -> Result<Array<T, OfPoints<D>>> {
        self.sample_volume_task(volume, positions, kernels).run()
    }

    /// [`volume::splat`](splat), with this filter's borders and options. Needs the feature
    /// `volume`.
    ///
    /// # Errors
    ///
    /// The errors of [`splat`](Self::splat).
    pub fn splat_volume<U: Coordinate, P: Coordinate, V: Values>(
        &self,
        shape: (usize, usize, usize),
        positions: &ArrayRef2<P>,
        values: V,
        kernels: impl VolumeMap,
    ) -> Result<Array<U, V::Volume>> {
        self.splat_volume_task(shape, positions, values, kernels).run_as()
    }

    /// Starts an [`apply_volume`](Self::apply_volume) that needs more: weights, progress, another
    /// output, or one window of a larger volume. Needs the feature `volume`.
    pub fn apply_volume_task<'a, T: Sample, D: Dimension>(
        &self,
        volume: &'a ArrayRef<T, D>,
        map: impl VolumeMap + 'a,
    ) -> Task<'a, T, D> {
        self.voxel_task(Direction::Gather, volume, map)
    }

    /// The same for [`scatter_volume`](Self::scatter_volume). Needs the feature `volume`.
    pub fn scatter_volume_task<'a, T: Sample, D: Dimension>(
        &self,
        volume: &'a ArrayRef<T, D>,
        map: impl VolumeMap + 'a,
    ) -> Task<'a, T::SampleFloat, D> {
        self.voxel_task(Direction::Scatter, volume, map).in_floats()
    }

    /// Starts a [`sample_volume`](Self::sample_volume) that needs more. Needs the feature `volume`.
    pub fn sample_volume_task<'a, T: Sample, D: Dimension, P: Coordinate>(
        &self,
        volume: &'a ArrayRef<T, D>,
        positions: &'a ArrayRef2<P>,
        kernels: impl VolumeMap + 'a,
    ) -> Task<'a, T, OfPoints<D>> {
        self.sample_volume_task_at(volume, Coordinates::new(positions, 3), kernels)
    }

    #[doc(hidden)]
    pub fn sample_volume_task_at<'a, T: Sample, D: Dimension>(
        &self,
        volume: &'a ArrayRef<T, D>,
        points: Result<Coordinates<'a>>,
        kernels: impl VolumeMap + 'a,
    ) -> Task<'a, T, OfPoints<D>> {
        let (filter, volume) = (*self, volume.view().into_dyn());
        let run = move |call: PointCall<'_, '_>| filter.run_volume_points(call, &kernels);
        Task::new(|| self.set_up_sample((volume, 3), points, run))
    }

    /// Starts a [`splat_volume`](Self::splat_volume) that needs more. Needs the feature `volume`.
    pub fn splat_volume_task<'a, P: Coordinate, V: Values + 'a>(
        &self,
        shape: (usize, usize, usize),
        positions: &'a ArrayRef2<P>,
        values: V,
        kernels: impl VolumeMap + 'a,
    ) -> Task<'a, f64, V::Volume> {
        self.splat_volume_task_at(shape, Coordinates::new(positions, 3), values, kernels)
    }

    #[doc(hidden)]
    pub fn splat_volume_task_at<'a, V: Values + 'a>(
        &self,
        shape: (usize, usize, usize),
        points: Result<Coordinates<'a>>,
        values: V,
        kernels: impl VolumeMap + 'a,
    ) -> Task<'a, f64, V::Volume> {
        let (filter, sides) =
            (self.or_border(Border::Constant(0.0)), vec![shape.0, shape.1, shape.2]);
        let run = move |call: PointCall<'_, '_>| filter.run_volume_points(call, &kernels);
        Task::new(|| self.set_up_splat((sides, values), points?, run))
    }

    fn voxel_task<'a, T: Sample, D: Dimension>(
        &self,
        direction: Direction,
        volume: &'a ArrayRef<T, D>,
        map: impl VolumeMap + 'a,
    ) -> Task<'a, T, D> {
        let (filter, volume) = (*self, volume.view().into_dyn());
        Task::new(|| {
            let given = Arrangement::of(volume.shape(), 3, filter.channel_axis)?;
            let setup = Setup::new("a volume", given.clone(), move |extras, out| {
                let (data, window) = ((&volume as _, &given), extras.window);
                let upright =
                    filter.one_upright_ellipsoid(direction, &map, &given.sides, window)?;
                if let Some(sigmas) = upright
                    && filter.run_on_grid(direction, &sigmas, data, extras, out.array)?
                {
                    return Ok(());
                }
                let grid = Grid::new(&volume, &given, extras)?;
                filter.run_voxels(direction, grid, &map, out.slices()?, extras.monitor)
            });
            Ok(setup.with_windows().with_variance())
        })
    }
}
