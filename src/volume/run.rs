//! One call on a volume, with the caller's types erased.

use super::points::Cloud;
use super::voxels::{self, Survey};
use crate::base::Monitor;
use crate::call::{Filter, Grid, Region};
use crate::covariance::Moments;
use crate::pipeline::Direction;
use crate::pixel::SamplesMut;
use crate::points::engine::reach;
use crate::points::run::{PointCall, WIDEST};
use crate::volume::map::sealed::Map;
use crate::volume::map::{Origin, Rules, longest_sigma};
use crate::{Error, Result};

impl Filter {
    pub(crate) fn run_voxels(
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
        if grid.variance.is_some() {
            let kernels = voxels::kernels(&axes, &domains, &surveys)?;
            return self.run_variance(direction, &grid, kernels, &mut out, monitor);
        }
        let is_narrow = grid.slices[0].suits_f32(&out[0]);
        let inputs = self.inputs(direction, &axes, grid, monitor);
        if direction == Direction::Gather {
            let gather = if is_narrow { voxels::gather::<f32> } else { voxels::gather::<f64> };
            return gather(&axes, &inputs, &surveys[0], &mut out, monitor);
        }
        let scatter = if is_narrow { voxels::scatter::<f32> } else { voxels::scatter::<f64> };
        scatter(&axes, &inputs, (&surveys, window), &mut out, monitor)
    }

    /// The σ along each axis, if the map is one valid Gaussian along the axes.
    pub(super) fn one_upright_ellipsoid(
        &self,
        direction: Direction,
        map: &dyn Map,
        sides: &[usize],
        window: Option<&Region>,
    ) -> Result<Option<[f64; 3]>> {
        let whole = Region::whole(sides);
        let region = window.unwrap_or(&whole);
        let rules = self.rules("a volume", region.whole, longest_sigma(region.whole))?;
        let Origin::Uniform(kernel) = map.origin() else { return Ok(None) };
        let is_held = || {
            region.lacks(direction, &self.axes_of(region), kernel.variances().map(reach)).is_none()
        };
        Ok(kernel.upright_sigmas().filter(|sigmas| {
            sigmas.iter().all(|&sigma| sigma <= rules.longest) && (window.is_none() || is_held())
        }))
    }

    pub(crate) fn run_volume_points(&self, call: PointCall<'_, '_>, map: &dyn Map) -> Result<()> {
        let region = &call.grid.region;
        self.check_for_points(call.name(), &region.whole)?;
        let (rules, axes) =
            (self.rules(call.name(), region.whole, WIDEST)?, self.axes_for_points(region));
        let cloud = Cloud::new(&axes, (map, call.coordinates.len), rules, call.monitor)?;
        call.run(self, &cloud, &|points, listed| cloud.read(points, listed))
    }

    /// Fails unless the settings suit a volume with these sides.
    pub(super) fn rules(
        &self,
        call: &'static str,
        sides: [usize; 3],
        widest: f64,
    ) -> Result<Rules> {
        self.check_settings()?;
        self.method.check_is_pyramid(call)?;
        let longest = longest_sigma(sides);
        let fits = longest < f64::from(1 << 28);
        Error::check_parameter("the volume's longest side", longest, fits, "under 2²⁸")?;
        Ok(Rules { isa: self.isa(), widest, longest, exact_variance: self.exact_variance })
    }
}
