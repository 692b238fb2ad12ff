//! A map that was found valid, and the engine for it. Nothing here is generic over the caller's
//! types.

use super::method::Method;
use super::settings::Filter;
use crate::border::Border;
use crate::direct::{self, Direct};
use crate::error::{Error, Result};
use crate::map::{Kernels, MapReader, Rules, Survey, max_sigma};
use crate::mesh::{MeshEngine, Settings};
use crate::progress::Monitor;
use crate::pyramid::{self, Pyramid};
use crate::rect::Rect;
use crate::simd::{Isa, Real};
use crate::tile::Engine;

/// Below this variance across, two box splines are further from a Gaussian than one: each is then
/// too narrow to be sampled. See the small kernels in the `accuracy` example.
const NARROWEST_PREFILTERED: f64 = 0.75 * 0.75;

/// A valid map over one domain.
pub(super) struct CheckedMap<'a> {
    pub survey: Survey<'a>,
    /// `None` for the pyramid.
    pub mesh: Option<Settings>,
    exact_variance: bool,
}

impl CheckedMap<'_> {
    /// The positions that the kernels reach, inside the image or not.
    pub fn reached(&self) -> Rect {
        let (domain, extent) = (self.survey.domain, self.survey.extent(self.survey.domain));
        let reached = domain
            .grown(self.mesh.map_or_else(|| pyramid::reach(extent), |mesh| mesh.reach(extent)));
        if self.exact_variance {
            reached.union(domain.grown(direct::reach(extent)))
        } else {
            reached
        }
    }

    /// The engine of a map that is not for the mesh.
    pub fn narrow_engine(&self) -> Box<dyn Engine<f32> + '_> {
        self.finished(Box::new(Pyramid::new(&self.survey)))
    }

    pub fn wide_engine(&self) -> Box<dyn Engine<f64> + '_> {
        self.finished(match self.mesh {
            Some(settings) => Box::new(MeshEngine::new(&self.survey, settings)),
            None => Box::new(Pyramid::new(&self.survey)),
        })
    }

    fn finished<'b, R: Real>(&'b self, engine: Box<dyn Engine<R> + 'b>) -> Box<dyn Engine<R> + 'b> {
        if self.exact_variance { Box::new(Direct::new(&self.survey, engine)) } else { engine }
    }
}

impl Filter {
    pub(super) fn check_settings(&self) -> Result<()> {
        for border in [self.border_x, self.border_y] {
            if let Border::Constant(value) = border {
                let remedy = "finite, or use Border::Renormalize to leave the outside out";
                Error::check_parameter("the constant border", value, true, remedy)?;
            }
        }
        Error::check_length("the pre-filter's sigma", self.prefilter_sigma.unwrap_or(0.0))
    }

    pub(super) fn check<'a>(
        &self,
        kernels: Kernels<'a>,
        shape: (usize, usize),
        domain: Rect,
        monitor: Monitor<'_>,
    ) -> Result<CheckedMap<'a>> {
        self.check_settings()?;
        let map = MapReader::new(kernels, shape, domain)?;
        let is_mesh = map.holds_splines() || self.method != Method::Pyramid;
        // Box splines are taken as they are, which is what the pyramid's lack of rules gives.
        let method = if map.holds_splines() { Method::Pyramid } else { self.method };
        let exact_variance = self.exact_variance && !map.holds_splines();
        let (sets, clamp) = (method.sets(), self.clamp_elongation);
        let rules = Rules { max_sigma: max_sigma(shape), sets, clamp };
        let survey = Survey::new(map, rules, domain, self.isa.unwrap_or_else(Isa::new), monitor)?;

        let prefilter = match self.prefilter_sigma {
            _ if !method.is_prefiltered() || domain.is_empty() => 0.0,
            Some(sigma) => sigma * sigma,
            None => match survey.extent(domain) {
                extent if extent.across.0 < NARROWEST_PREFILTERED => 0.0,
                extent => 0.5 * extent.room.max(0.0),
            },
        };
        Ok(CheckedMap {
            survey,
            mesh: is_mesh.then_some(Settings { sets, clamp, prefilter }),
            exact_variance,
        })
    }

    pub(super) fn prefilter_sigma_of(
        &self,
        shape: (usize, usize),
        kernels: Kernels<'_>,
    ) -> Result<f64> {
        let map = self.check(kernels, shape, Rect::of_shape(shape), Monitor::default())?;
        Ok(map.mesh.map_or(0.0, |mesh| mesh.prefilter.sqrt()))
    }
}
