//! A sample or a splat with its types erased, in an image or a volume.

use super::engine::Lookup;
use super::forms::Values;
use super::group::Space;
use super::list::{Coordinates, Points, ReadKernels};
use crate::base::{Axes, Monitor};
use crate::call::{Arrangement, Filter, Grid, Operand, Region, Setup, only};
use crate::pixel::{Samples, SamplesMut};
use crate::{Border, Error, Result};

/// The widest kernel of a point. Its reach then fits 31 bits.
pub(crate) const WIDEST: f64 = 1e8;

/// All but the kernels.
pub(crate) struct PointCall<'a, 'out> {
    pub coordinates: &'a Coordinates<'a>,
    /// The values of a splat, as one row. A sample has none.
    pub values: Option<Samples<'a>>,
    pub grid: Grid<'a>,
    pub out: Vec<SamplesMut<'out>>,
    pub monitor: Monitor<'a>,
}

impl PointCall<'_, '_> {
    pub fn name(&self) -> &'static str {
        if self.values.is_some() { "a splat" } else { "a sample" }
    }

    /// Under `kernels` that were found valid.
    pub fn run<S: Space<N>, const N: usize>(
        self,
        filter: &Filter,
        space: &S,
        kernels: &ReadKernels<'_, S::Kernel, N>,
    ) -> Result<()> {
        let Self { coordinates, values, grid, mut out, monitor } = self;
        let points = &Points { coordinates, kernels };
        match values {
            Some(values) => filter.splat_in(space, (values, grid), points, &mut out, monitor),
            None => filter.sample_in(space, grid, points, only(out), monitor),
        }
    }
}

impl Filter {
    /// Of an `array` with so many axes of `space`. `run` has the kernels.
    pub(crate) fn set_up_sample<'a>(
        &self,
        (array, space): (impl Operand + 'a, usize),
        points: Result<Coordinates<'a>>,
        run: impl Fn(PointCall<'_, '_>) -> Result<()> + Send + 'a,
    ) -> Result<Setup<'a>> {
        let (given, points) = (Arrangement::of(array.shape(), space, self.channel_axis)?, points?);
        let out = Arrangement::new(&[points.len], given.channels(), None)?;
        let setup = Setup::new("a sample", out, move |extras, out| {
            let (grid, monitor) = (Grid::new(&array, &given, extras)?, extras.monitor);
            run(PointCall { coordinates: &points, values: None, grid, out: out.slices()?, monitor })
        });
        Ok(setup.with_variance())
    }

    /// The same for a splat to a grid with these `sides`.
    pub(crate) fn set_up_splat<'a>(
        &self,
        (sides, values): (Vec<usize>, impl Values + 'a),
        points: Coordinates<'a>,
        run: impl Fn(PointCall<'_, '_>) -> Result<()> + Send + 'a,
    ) -> Result<Setup<'a>> {
        let out = Arrangement::new(&sides, values.row(points.len)?.1, self.channel_axis)?;
        Ok(Setup::new("a splat", out, move |extras, out| {
            let (values, grid) =
                (Some(values.row(points.len)?.0), Grid::of_weights(&sides, extras)?);
            let (out, monitor) = (out.slices()?, extras.monitor);
            run(PointCall { coordinates: &points, values, grid, out, monitor })
                .map_err(|error| points.blame(error))
        }))
    }

    /// Where no border is set, only the pixels inside count.
    pub(crate) fn axes_for_points(&self, region: &Region) -> Axes {
        self.or_border(Border::Renormalize).axes_of(region)
    }

    /// What a sample of a `grid` does besides taking means.
    pub(super) fn lookup(&self, grid: &Grid<'_>, out: &SamplesMut<'_>) -> Lookup {
        let (borders, is_float) = (&self.borders[3 - grid.region.space..], out.format().is_float);
        let constant =
            borders.iter().find_map(|own| own.map_or(Some(self.beyond), Border::constant));
        let needs_nearest = self.options.keep_nan || (grid.weights.is_some() && !is_float);
        let crops = self.borders.map(|border| border.is_none());
        let nowhere = constant.filter(|_| !is_float).unwrap_or(f64::NAN);
        Lookup { needs_nearest, crops, beyond: self.beyond, nowhere }
    }

    pub(crate) fn check_for_points(&self, call: &'static str, sides: &[usize]) -> Result<()> {
        self.check_settings()?;
        self.method.check_is_pyramid(call)?;
        if self.exact_variance {
            let remedy = "a point between the pixels has some width of its own, so leave it off";
            return Err(Error::Unsupported { call, setting: "exact_variance", remedy });
        }
        let longest = sides.iter().copied().max().unwrap_or(0) as f64;
        let fits = longest < 2_f64.powi(28);
        Error::check_parameter("the grid's longest side", longest, fits, "under 2²⁸")
    }
}
