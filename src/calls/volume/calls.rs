//! The public calls on volumes.

use ndarray::{Array, ArrayRef, ArrayRef2, Dimension};

use super::points::Swarm;
use super::slices::Slices;
use super::voxels::{self, Survey};
use crate::base::grid::edges::Axes;
use crate::base::progress::Monitor;
use crate::border::Border;
use crate::calls::arrangement::Arrangement;
use crate::calls::block::{Region, VolumeBlock};
use crate::calls::filter::Filter;
use crate::calls::grid::Grid;
use crate::calls::operand::only;
use crate::calls::points::listed::{Coordinates, WIDEST};
use crate::calls::points::{Coordinate, Values};
use crate::calls::task::{Setup, Task};
use crate::error::{Error, Result};
use crate::pipeline::convert::{Direction, Input};
use crate::pipeline::map::volume::Rules;
use crate::pipeline::map::volume::VolumeMap;
use crate::pipeline::map::volume::sealed::Map;
use crate::pipeline::map::volume::{longest_sigma, reach};
use crate::pixel::{Sample, Samples, SamplesMut};

/// The dimension of an array of points, and of channels if a volume of dimension `D` has any.
type OfPoints<D> = <<D as Dimension>::Smaller as Dimension>::Smaller;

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
        let (filter, volume) = (*self, volume.view().into_dyn());
        Task::new(|| {
            let given = Arrangement::of(volume.shape(), 3, filter.channel_axis)?;
            let points = Coordinates::new(positions, 3)?;
            let out = Arrangement::new(&[points.len], given.channels(), None)?;
            Ok(Setup::new("a sample", out, move |extras, out| {
                let (grid, out) = (Grid::new(&volume, &given, extras)?, only(out.slices()?));
                filter.run_sample_volume(grid, points, &kernels, out, extras.monitor)
            }))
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
        let (filter, sides) = (*self, <[usize; 3]>::from(shape));
        Task::new(|| {
            let points = Coordinates::new(positions, 3)?;
            let out = Arrangement::new(&sides, values.row(points.len)?.1, filter.channel_axis)?;
            Ok(Setup::new("a splat", out, move |extras, out| {
                let given = (values.row(points.len)?.0, Grid::of_weights(&sides, extras)?);
                filter.run_splat_volume(given, points, &kernels, out.slices()?, extras.monitor)
            }))
        })
    }

    fn voxel_task<'a, T: Sample, D: Dimension>(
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
                let grid = Grid::new(&volume, &given, extras)?;
                filter.run_voxels(direction, grid, &map, out.slices()?, extras.monitor)
            });
            setup.window = block.map(|block| block.0.clone());
            Ok(setup.with_windows())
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
            let (widest, expected) = (
                along.into_iter().fold(0.0, f64::max).sqrt(),
                "at most the bound of its block, which must come from this filter",
            );
            Error::check_parameter("the widest sigma", widest, fits, expected)?;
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

    fn run_sample_volume(
        &self,
        grid: Grid<'_>,
        points: Coordinates<'_>,
        map: &dyn Map,
        mut out: SamplesMut<'_>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let sides = grid.region.whole;
        self.check_for_points("a sample", &sides)?;
        let rules = self.rules("a sample", sides, WIDEST)?;
        if points.len == 0 || out.dim().2 == 0 {
            return Ok(());
        }
        Error::check_parameter(
            "the number of voxels to read",
            0.0,
            !sides.contains(&0),
            "at least 1",
        )?;
        let axes = self.axes_of(&grid.region);
        let (swarm, is_narrow) =
            (Swarm::new(&axes, points, map, rules)?, grid.slices[0].suits_f32(&out));
        let inputs = Self { options: self.options.off_grid(), ..*self }.inputs(
            Direction::Gather,
            &axes,
            grid,
        );
        let sample = if is_narrow { Swarm::sample::<f32> } else { Swarm::sample::<f64> };
        sample(&swarm, &inputs, self.options.keep_nan, &mut out, monitor)
    }

    fn run_splat_volume(
        &self,
        (values, grid): (Samples<'_>, Grid<'_>),
        points: Coordinates<'_>,
        map: &dyn Map,
        mut out: Vec<SamplesMut<'_>>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let sides = grid.region.whole;
        self.check_for_points("a splat", &sides)?;
        let rules = self.rules("a splat", sides, WIDEST)?;
        points.check_finite::<3>()?;
        if sides.contains(&0) || points.len == 0 || values.dim().2 == 0 {
            out.iter_mut().for_each(SamplesMut::clear);
            return Ok(());
        }
        let axes = self.axes_of(&grid.region);
        let swarm = Swarm::new(&axes, points, map, rules)?;
        let input = |weights| Input::of_weights(axes.frame.clone(), weights, rules.isa);
        let grid: Vec<_> = axes.weights(grid.weights).into_iter().map(input).collect();
        let weights = grid[0].is_weighted().then(|| Slices::new(&axes, grid)).transpose()?;
        swarm.splat(
            &self.input_to_splat(values, weights.is_some()),
            weights.as_ref(),
            &mut out,
            monitor,
        )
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

    fn inputs<'a>(&self, direction: Direction, axes: &Axes, grid: Grid<'a>) -> Vec<Input<'a>> {
        let slices = grid.slices.into_iter().zip(axes.weights(grid.weights));
        slices.map(|slice| self.input(direction, &axes.frame, slice)).collect()
    }
}
