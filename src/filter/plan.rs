//! From a filter and a map to an engine at work. Nothing here is generic over the caller's types.

use super::{Alpha, Block, Filter, Method};
use crate::border::Border;
use crate::error::{Error, Result};
use crate::map::{Kernels, MapReader, Rules, Survey, max_sigma};
use crate::mesh::{MeshEngine, Settings};
use crate::parallel::Monitor;
use crate::pyramid::{self, Pyramid};
use crate::rect::Rect;
use crate::sample::{Samples, SamplesMut};
use crate::simd::Isa;
use crate::tile::{self, Direction, Edges, Input, Treatment};

/// A valid map over one window, and the engine that will apply it.
pub(super) struct Plan<'a> {
    survey: Survey<'a>,
    /// `None` for the pyramid.
    mesh: Option<Settings>,
}

/// One call, with the caller's types erased. The arrays agree with the block.
pub(super) struct Call<'a, 'out> {
    pub direction: Direction,
    pub pixels: Samples<'a>,
    pub weights: Option<Samples<'a>>,
    pub kernels: Kernels<'a>,
    pub block: &'a Block,
    pub out: SamplesMut<'out>,
}

impl Plan<'_> {
    /// The positions that the window's kernels reach, inside the image or not.
    pub fn reached(&self) -> Rect {
        let extent = self.survey.extent(self.survey.domain);
        self.survey
            .domain
            .grown(self.mesh.map_or_else(|| pyramid::reach(extent), |mesh| mesh.reach(extent)))
    }
}

impl Filter {
    pub(super) fn plan<'a>(
        &self,
        kernels: Kernels<'a>,
        shape: (usize, usize),
        window: Rect,
        monitor: &Monitor<'_>,
    ) -> Result<Plan<'a>> {
        for border in [self.border_x, self.border_y] {
            if let Border::Constant(value) = border {
                let remedy = "finite, or use Border::Renormalize to leave the outside out";
                Error::check_parameter("the constant border", value, true, remedy)?;
            }
        }
        Error::check_length("the pre-filter's sigma", self.prefilter_sigma.unwrap_or(0.0))?;

        let map = MapReader::new(kernels, shape, window)?;
        let is_mesh = map.holds_splines() || self.method != Method::Pyramid;
        // Box splines are taken as they are, which is what the pyramid's lack of rules gives.
        let method = if map.holds_splines() { Method::Pyramid } else { self.method };
        let (sets, clamp) = (method.sets(), self.clamp_elongation);
        let rules = Rules { max_sigma: max_sigma(shape), sets, clamp };
        let survey = Survey::new(map, rules, window, self.isa.unwrap_or_else(Isa::new), monitor)?;

        let prefilter = match self.prefilter_sigma {
            _ if !method.is_prefiltered() || window.is_empty() => 0.0,
            Some(sigma) => sigma * sigma,
            None => 0.5 * survey.extent(window).room.max(0.0),
        };
        Ok(Plan { survey, mesh: is_mesh.then_some(Settings { sets, clamp, prefilter }) })
    }

    pub(super) fn prefilter_sigma_of(
        &self,
        shape: (usize, usize),
        kernels: Kernels<'_>,
    ) -> Result<f64> {
        let plan = self.plan(kernels, shape, Rect::of_shape(shape), &Monitor::default())?;
        Ok(plan.mesh.map_or(0.0, |mesh| mesh.prefilter.sqrt()))
    }

    pub(super) fn run(&self, call: Call<'_, '_>, monitor: Monitor<'_>) -> Result<()> {
        let Call { direction, pixels, weights, kernels, block, out } = call;
        let plan = self.plan(kernels, block.image_shape(), block.window(), &monitor)?;
        let channels = pixels.dim().2;
        if !block.window().is_empty() && channels > 0 {
            let [rows, cols] = self.edges(block);
            block.check_covers(&plan, &rows, &cols)?;
            let treatment = Treatment {
                skip_nan: self.skip_nan,
                linear_light: self.linear_light,
                has_alpha: self.alpha.is_some(),
                premultiply: self.alpha == Some(Alpha::Straight),
            };
            let input = Input { pixels, weights, rows, cols, treatment, isa: plan.survey.isa };
            let run =
                tile::Run { direction, input: &input, survey: &plan.survey, monitor: &monitor };
            match (plan.mesh, &input.pixels) {
                (Some(settings), _) => {
                    run.with::<f64, _>(|_| MeshEngine::new(run.survey, settings), out)
                }
                (None, Samples::F64(_)) => {
                    run.with::<f64, _>(|bytes| Pyramid::new(run.survey, bytes), out)
                }
                (None, _) => run.with::<f32, _>(|bytes| Pyramid::new(run.survey, bytes), out),
            }?;
        }
        monitor.finish();
        Ok(())
    }

    /// The vertical axis, then the horizontal.
    pub(super) fn edges(&self, block: &Block) -> [Edges; 2] {
        let (height, width) = block.image_shape();
        [
            Edges { border: self.border_y, len: height, held: block.rows() },
            Edges { border: self.border_x, len: width, held: block.cols() },
        ]
    }
}
