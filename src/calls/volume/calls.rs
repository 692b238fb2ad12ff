//! The public calls on volumes.

use ndarray::{Array, ArrayRef, ArrayRef2, Dimension};

use super::points::Cloud;
use super::voxels::{self, Survey};
use crate::base::grid::planes::probe_planes;
use crate::base::progress::Monitor;
use crate::border::Border;
use crate::calls::arrangement::Arrangement;
use crate::calls::block::{Region, VolumeBlock};
use crate::calls::filter::Filter;
use crate::calls::grid::Grid;
use crate::calls::operand::only;
use crate::calls::points::list::{Coordinates, Points, WIDEST};
use crate::calls::points::{Coordinate, Values};
use crate::calls::task::{Setup, Task};
use crate::ellipsoid::Ellipsoid;
use crate::error::{Error, Result};
use crate::pipeline::convert::Direction;
use crate::pipeline::map::volume::Rules;
use crate::pipeline::map::volume::VolumeMap;
use crate::pipeline::map::volume::sealed::Map;
use crate::pipeline::map::volume::{longest_sigma, reach};
use crate::pixel::{Sample, SamplesMut};

/// The dimension of an array of points, and of channels if a volume of dimension `D` has any.
type OfPoints<D> = <<D as Dimension>::Smaller as Dimension>::Smaller;

type CloudWork<'a> = dyn FnMut(&Cloud<'_>, &Points<'_, Ellipsoid, 3>) -> Result<()> + 'a;

/// Each slice has some books of its own, which count where the slices are many and tiny.
fn probe_slices(sides: &[usize]) -> Result<()> {
    probe_planes::<[u8; 2048]>(if sides.contains(&0) { 0 } else { sides[0] }, sides)
}

/// Blurs `volume` with a Gaussian that may differ at every voxel. This is [`Filter::default()`]
/// followed by [`Filter::apply_volume`]. Needs the feature `volume`.
///
/// # Errors
///
/// Those of [`Filter::apply_volume`].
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
/// Those of [`Filter::sample`].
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
    Filter::default().border(Border::Constant(0.0)).sample_volume(volume, positions, kernels)
}

/// [`splat`](crate::splat) for a volume: the exact transpose of [`sample`]. Needs the feature
/// `volume`.
///
/// # Errors
///
/// Those of [`Filter::splat`].
pub fn splat<U: Sample, P: Coordinate, V: Values>(
    shape: (usize, usize, usize),
    positions: &ArrayRef2<P>,
    values: V,
    kernels: impl VolumeMap,
) -> Result<Array<U, V::Volume>> {
    Filter::default().border(Border::Constant(0.0)).splat_volume(shape, positions, values, kernels)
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
        self.apply_volume_task(volume, map, None).run()
    }

    /// [`scatter`](Self::scatter) for a volume: the exact transpose of
    /// [`apply_volume`](Self::apply_volume). Needs the feature `volume`.
    ///
    /// # Errors
    ///
    /// Those of [`apply_volume`](Self::apply_volume).
    pub fn scatter_volume<T: Sample, D: Dimension>(
        &self,
        volume: &ArrayRef<T, D>,
        map: impl VolumeMap,
    ) -> Result<Array<T, D>> {
        self.scatter_volume_task(volume, map, None).run()
    }

    /// [`volume::sample`](sample), with this filter's borders and options. Needs the feature
    /// `volume`.
    ///
    /// # Errors
    ///
    /// Those of [`sample`](Self::sample).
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
    /// Those of [`splat`](Self::splat).
    pub fn splat_volume<U: Sample, P: Coordinate, V: Values>(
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
    ///
    /// A `block` here does what [`Task::window`] does.
    pub fn apply_volume_task<'a, T: Sample, D: Dimension>(
        &self,
        volume: &'a ArrayRef<T, D>,
        map: impl VolumeMap + 'a,
        block: Option<&VolumeBlock>,
    ) -> Task<'a, T, D> {
        self.voxel_task(Direction::Gather, volume, map, block)
    }

    /// The same for [`scatter_volume`](Self::scatter_volume). Needs the feature `volume`.
    pub fn scatter_volume_task<'a, T: Sample, D: Dimension>(
        &self,
        volume: &'a ArrayRef<T, D>,
        map: impl VolumeMap + 'a,
        block: Option<&VolumeBlock>,
    ) -> Task<'a, T, D> {
        self.voxel_task(Direction::Scatter, volume, map, block)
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
        Task::new(|| {
            let given = Arrangement::of(volume.shape(), 3, filter.channel_axis)?;
            let points = points?;
            probe_slices(&given.sides)?;
            let out = Arrangement::new(&[points.len], given.channels(), None)?;
            Ok(Setup::new("a sample", out, move |extras, out| {
                let (grid, mut out) = (Grid::new(&volume, &given, extras)?, only(out.slices()?));
                filter.with_volume_cloud(
                    ("a sample", &grid.region),
                    (&points, &kernels),
                    extras.monitor,
                    &mut |cloud, points| {
                        filter.sample_in(
                            cloud,
                            grid.clone(),
                            points,
                            out.reborrow(),
                            extras.monitor,
                        )
                    },
                )
            })
            .with_variance())
        })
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
        let (filter, sides) = (*self, <[usize; 3]>::from(shape));
        Task::new(|| {
            let points = points?;
            let out = Arrangement::new(&sides, values.row(points.len)?.1, filter.channel_axis)?;
            Ok(Setup::new("a splat", out, move |extras, out| {
                probe_slices(&sides)?;
                let (values, grid, mut out) =
                    (values.row(points.len)?.0, Grid::of_weights(&sides, extras)?, out.slices()?);
                let outcome = filter.with_volume_cloud(
                    ("a splat", &grid.region),
                    (&points, &kernels),
                    extras.monitor,
                    &mut |cloud, points| {
                        filter.splat_in(
                            cloud,
                            (values.clone(), grid.clone()),
                            points,
                            &mut out,
                            extras.monitor,
                        )
                    },
                );
                outcome.map_err(|error| points.blame(error))
            }))
        })
    }

    pub(crate) fn voxel_task<'a, T: Sample, D: Dimension>(
        &self,
        direction: Direction,
        volume: &'a ArrayRef<T, D>,
        map: impl VolumeMap + 'a,
        block: Option<&VolumeBlock>,
    ) -> Task<'a, T, D> {
        let (filter, volume) = (*self, volume.view().into_dyn());
        Task::new(|| {
            let given = Arrangement::of(volume.shape(), 3, filter.channel_axis)?;
            let mut setup = Setup::new("a volume", given.clone(), move |extras, out| {
                probe_slices(&given.sides)?;
                let grid = Grid::new(&volume, &given, extras)?;
                filter.run_voxels(direction, grid, &map, out.slices()?, extras.monitor)
            });
            setup.window = block.map(|block| block.0.clone());
            Ok(setup.with_windows().with_variance())
        })
    }

    fn run_voxels(
        &self,
        direction: Direction,
        grid: Grid<'_>,
        map: &dyn Map,
        mut out: Vec<SamplesMut<'_>>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let region @ Region { whole, .. } = &grid.region;
        let rules = self.rules("a volume", *whole, longest_sigma(*whole))?;
        let (axes, window) = (self.axes_of(region), region.window());
        let domains = region.domains(direction, &axes);
        let survey = |&domain| Survey::new(map, *whole, domain, rules, monitor.part(domains.len()));
        let surveys = domains.iter().map(survey).collect::<Result<Vec<_>>>()?;
        if out.is_empty() {
            return Ok(());
        }
        for along in surveys.iter().map(|survey| survey.extent.along.map(f64::from)) {
            let fits = region.lacks(direction, &axes, along.map(reach)).is_none();
            let widest = along.into_iter().fold(0.0, f64::max).sqrt();
            let expected = "at most the bound of its block, which must come from this filter";
            Error::check_parameter("the widest sigma", widest, fits, expected)?;
        }
        if !grid.variances.is_empty() {
            return self.run_variance(
                direction,
                &grid,
                voxels::kernels(&axes, &domains, &surveys)?,
                &mut out,
                monitor,
            );
        }
        let is_narrow = grid.slices[0].suits_f32(&out[0]);
        let inputs = self.inputs(direction, &axes, grid);
        match (direction, is_narrow) {
            (Direction::Gather, true) => {
                voxels::gather::<f32>(&axes, &inputs, &surveys[0], &mut out, monitor)
            }
            (Direction::Gather, false) => {
                voxels::gather::<f64>(&axes, &inputs, &surveys[0], &mut out, monitor)
            }
            (Direction::Scatter, true) => {
                voxels::scatter::<f32>(&axes, &inputs, (&surveys, window), &mut out, monitor)
            }
            (Direction::Scatter, false) => {
                voxels::scatter::<f64>(&axes, &inputs, (&surveys, window), &mut out, monitor)
            }
        }
    }

    /// Checks the settings and the kernels, and then does some `work` with them.
    fn with_volume_cloud(
        &self,
        (call, region): (&'static str, &Region),
        (coordinates, map): (&Coordinates<'_>, &dyn Map),
        monitor: Monitor<'_>,
        work: &mut CloudWork<'_>,
    ) -> Result<()> {
        self.check_for_points(call, &region.whole)?;
        let (rules, axes) = (self.rules(call, region.whole, WIDEST)?, self.axes_of(region));
        let cloud = Cloud::new(&axes, (map, coordinates.len), rules, monitor)?;
        work(&cloud, &Points { coordinates, kernels: &|points, listed| cloud.read(points, listed) })
    }

    /// Fails unless the settings suit a volume with these sides.
    fn rules(&self, call: &'static str, sides: [usize; 3], widest: f64) -> Result<Rules> {
        self.check_settings().and(self.border_z.check())?;
        self.method.check_is_pyramid(call)?;
        let longest = longest_sigma(sides);
        Error::check_parameter(
            "the volume's longest side",
            longest,
            longest < f64::from(1 << 28),
            "under 2²⁸",
        )?;
        Ok(Rules { isa: self.isa(), widest, longest, exact_variance: self.exact_variance })
    }
}
