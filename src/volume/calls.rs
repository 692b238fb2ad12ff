//! The public calls on volumes.

use ndarray::{Array, ArrayRef, ArrayRef2, Dimension};

use super::block::{VolumeBlock, longest_sigma};
use super::engine::Cuboid;
use super::map::VolumeMap;
use super::map::sealed::Map;
use super::points::Swarm;
use super::slices::{Axes, Slices};
use super::survey::Demands;
use super::voxels::{self, Domain};
use crate::border::Border;
use crate::convert::{Direction, Input, Options};
use crate::error::{Error, Result};
use crate::filter::Filter;
use crate::points::listed::{Coordinates, WIDEST};
use crate::points::{Coordinate, Values};
use crate::sample::{Sample, Samples, SamplesMut};
use crate::task::{Arrangement, Extras, Setup, Task, only};

/// The dimension of an array of points, and of channels if a volume of dimension `D` has any.
type OfPoints<D> = <<D as Dimension>::Smaller as Dimension>::Smaller;

/// Blurs `volume` with a Gaussian that may differ at every voxel. This is [`Filter::default()`]
/// followed by [`Filter::apply_volume`].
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

/// [`sample`](crate::sample) for a volume, with `positions` of `(points, 3)`.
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
    Filter::default()
        .border(Border::Constant(0.0))
        .sample_volume_task(volume, positions, kernels)
        .run()
}

/// [`splat`](crate::splat) for a volume: the exact transpose of [`sample`].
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
    Filter::default()
        .border(Border::Constant(0.0))
        .splat_volume_task(shape, positions, values, kernels)
        .run_as()
}

impl Filter {
    /// [`apply`](Self::apply) for a volume: each voxel is the mean under its own kernel.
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
    /// [`apply_volume`](Self::apply_volume).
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

    /// Starts an [`apply_volume`](Self::apply_volume) that needs more: weights, progress, another
    /// output, or one window of a larger volume.
    ///
    /// With a `block`, the volume and its weights hold just that. A stored map then covers the
    /// whole volume or the window, and a closure takes the indices of the whole.
    pub fn apply_volume_task<'a, T: Sample, D: Dimension>(
        &self,
        volume: &'a ArrayRef<T, D>,
        map: impl VolumeMap + 'a,
        block: Option<&VolumeBlock>,
    ) -> Task<'a, T, D> {
        self.voxel_task(Direction::Gather, volume, map, block)
    }

    /// The same for [`scatter_volume`](Self::scatter_volume). A stored map covers the whole volume
    /// or the block.
    pub fn scatter_volume_task<'a, T: Sample, D: Dimension>(
        &self,
        volume: &'a ArrayRef<T, D>,
        map: impl VolumeMap + 'a,
        block: Option<&VolumeBlock>,
    ) -> Task<'a, T, D> {
        self.voxel_task(Direction::Scatter, volume, map, block)
    }

    /// Starts a [`volume::sample`](sample) with this filter's borders and options.
    pub fn sample_volume_task<'a, T: Sample, D: Dimension, P: Coordinate>(
        &self,
        volume: &'a ArrayRef<T, D>,
        positions: &'a ArrayRef2<P>,
        kernels: impl VolumeMap + 'a,
    ) -> Task<'a, T, OfPoints<D>> {
        let filter = *self;
        Task::new(|| {
            let ((given, sides), points) =
                (filter.arrangement_of(volume.shape())?, Coordinates::new(positions, 3)?);
            let slices = given.slices(volume.view().into_dyn());
            Ok(Setup::new(
                Arrangement::new(&[points.len], given.channels()),
                given.sides(),
                move |extras, out| {
                    filter.run_sample_volume((slices, sides), points, &kernels, extras, only(out))
                },
            ))
        })
    }

    /// Starts a [`volume::splat`](splat) with this filter's borders and options.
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
            let out = Arrangement::new(&sides, values.row(points.len)?.1)
                .with_channel_axis(filter.channel_axis)?;
            Ok(Setup::new(out, sides.to_vec(), move |extras, out| {
                filter.run_splat_volume(
                    (values.row(points.len)?.0, sides),
                    points,
                    &kernels,
                    extras,
                    out,
                )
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
        let filter = *self;
        Task::new(|| {
            let (given, sides) = filter.arrangement_of(volume.shape())?;
            let block = block.cloned().unwrap_or(VolumeBlock::whole(sides));
            Error::check_shape("block", &sides, &block.held().map(|range| range.len()))?;
            let out = Arrangement::new(&block.window().map(|range| range.len()), given.channels());
            let slices = given.slices(volume.view().into_dyn());
            Ok(Setup::new(
                out.with_channel_axis(filter.channel_axis)?,
                given.sides(),
                move |extras, out| {
                    filter.run_voxels(direction, (slices, &block), &map, extras, out)
                },
            ))
        })
    }

    pub(super) fn arrangement_of(&self, shape: &[usize]) -> Result<(Arrangement, [usize; 3])> {
        let given = Arrangement::of(shape, 3, self.channel_axis)?;
        let given = given.ok_or_else(|| Error::NotAVolume { shape: shape.to_vec() })?;
        let sides = given.sides();
        Ok((given, [sides[0], sides[1], sides[2]]))
    }

    fn run_voxels(
        &self,
        direction: Direction,
        (slices, block): (Vec<Samples<'_>>, &VolumeBlock),
        map: &dyn Map,
        Extras { weights, monitor }: Extras<'_>,
        mut out: Vec<SamplesMut<'_>>,
    ) -> Result<()> {
        let demands = self.demands("a volume", block.whole, longest_sigma(block.whole))?;
        let (axes, window) = (self.axes_of(block), Cuboid::of_ranges(&block.window()));
        let parts = block.domains(direction, &axes);
        let survey =
            |&part| Domain::new(map, block.whole, part, demands, monitor.part(parts.len()));
        let domains = parts.iter().map(survey).collect::<Result<Vec<_>>>()?;
        if window.count() == 0 || out[0].dim().2 == 0 {
            return Ok(());
        }
        domains
            .iter()
            .try_for_each(|domain| block.check_covers(direction, &axes, domain.bounds))?;
        let is_narrow = slices[0].suits_f32(&out[0]);
        let inputs = self.inputs(&axes, slices, weights, direction, self.options);
        match (direction, is_narrow) {
            (Direction::Gather, true) => {
                voxels::gather::<f32>(&axes, &inputs, &domains[0], &mut out, monitor)
            }
            (Direction::Gather, false) => {
                voxels::gather::<f64>(&axes, &inputs, &domains[0], &mut out, monitor)
            }
            (Direction::Scatter, true) => {
                voxels::scatter::<f32>(&axes, &inputs, (&domains, window), &mut out, monitor)
            }
            (Direction::Scatter, false) => {
                voxels::scatter::<f64>(&axes, &inputs, (&domains, window), &mut out, monitor)
            }
        }
    }

    fn run_sample_volume(
        &self,
        (slices, sides): (Vec<Samples<'_>>, [usize; 3]),
        points: Coordinates<'_>,
        map: &dyn Map,
        Extras { weights, monitor }: Extras<'_>,
        mut out: SamplesMut<'_>,
    ) -> Result<()> {
        self.check_for_points("a sample", &sides)?;
        let demands = self.demands("a sample", sides, WIDEST)?;
        if points.len == 0 || out.dim().2 == 0 {
            return Ok(());
        }
        Error::check_parameter(
            "the number of voxels to read",
            0.0,
            !sides.contains(&0),
            "at least 1",
        )?;
        let axes = self.axes_of(&VolumeBlock::whole(sides));
        let (swarm, is_narrow) =
            (Swarm::new(&axes, points, map, demands)?, slices[0].suits_f32(&out));
        let inputs =
            self.inputs(&axes, slices, weights, Direction::Gather, self.options.off_grid());
        let sample = if is_narrow { Swarm::sample::<f32> } else { Swarm::sample::<f64> };
        sample(&swarm, &inputs, self.options.keep_nan, &mut out, monitor)
    }

    fn run_splat_volume(
        &self,
        (values, sides): (Samples<'_>, [usize; 3]),
        points: Coordinates<'_>,
        map: &dyn Map,
        Extras { weights, monitor }: Extras<'_>,
        mut out: Vec<SamplesMut<'_>>,
    ) -> Result<()> {
        self.check_for_points("a splat", &sides)?;
        let demands = self.demands("a splat", sides, WIDEST)?;
        points.check_finite::<3>()?;
        if sides.contains(&0) || points.len == 0 || values.dim().2 == 0 {
            out.iter_mut().for_each(SamplesMut::clear);
            return Ok(());
        }
        let axes = self.axes_of(&VolumeBlock::whole(sides));
        let swarm = Swarm::new(&axes, points, map, demands)?;
        let grid = |weights| Input::of_weights(axes.frame.clone(), weights, demands.isa);
        let grid: Vec<_> = axes.weights(weights).into_iter().map(grid).collect();
        let weights = grid[0].is_weighted().then(|| Slices::new(&axes, grid)).transpose()?;
        swarm.splat(
            &self.input_to_splat(values, weights.is_some()),
            weights.as_ref(),
            &mut out,
            monitor,
        )
    }

    /// Fails unless the settings suit a volume with these sides.
    fn demands(&self, call: &'static str, sides: [usize; 3], widest: f64) -> Result<Demands> {
        self.check_settings().and(self.border_z.check())?;
        self.method.check_is_pyramid(call)?;
        let longest = longest_sigma(sides);
        Error::check_parameter(
            "the volume's longest side",
            longest,
            longest < f64::from(1 << 28),
            "under 2²⁸",
        )?;
        Ok(Demands { isa: self.isa(), widest, longest, exact_variance: self.exact_variance })
    }

    fn inputs<'a>(
        &self,
        axes: &Axes,
        slices: Vec<Samples<'a>>,
        weights: Option<Vec<Samples<'a>>>,
        direction: Direction,
        options: Options,
    ) -> Vec<Input<'a>> {
        let input = |(pixels, weights): (Samples<'a>, _)| Input {
            channels: 0..pixels.dim().2,
            white: pixels.format().full_scale(),
            pixels,
            weights,
            frame: axes.frame.clone(),
            options,
            direction,
            isa: self.isa(),
        };
        slices.into_iter().zip(axes.weights(weights)).map(input).collect()
    }
}
