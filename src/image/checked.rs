//! A map that was found valid, and the engine for it. Nothing here is generic over the caller's
//! types.

use super::given::Given;
use super::prepared::{Prepared, PreparedForm};
use crate::base::{Frame, Monitor, Real, Rect};
use crate::call::{Arrangement, Filter, Method, Region};
use crate::covariance::Moments;
use crate::gaussian::pyramid::{self, Plans, Pyramid, StoredPlans};
use crate::image::direct::{self, Direct};
use crate::image::mesh::{MeshEngine, Settings};
use crate::pipeline::{
    Direction, Engine, Extent, Field, Kernels, MapReader, OwnedKernels, Rules, Survey, max_sigma,
};
use crate::spline::Directions;
use crate::{Covariance, Error, Result};

/// Below this variance across, two box splines are further from a Gaussian than one: each is then
/// too narrow to be sampled. See the small kernels in the `accuracy` example.
const NARROWEST_PREFILTERED: f64 = 0.75 * 0.75;

/// A valid map over one domain.
pub(super) enum CheckedMap<'a> {
    Surveyed {
        survey: Box<Survey<'a>>,
        /// `None` for the pyramid.
        mesh: Option<Settings>,
        exact_variance: bool,
    },
    Planned(&'a StoredPlans),
}

/// Where in an image a map is wanted.
#[derive(Clone, Copy)]
pub(super) struct Placement {
    pub shape: (usize, usize),
    pub domain: Rect,
    /// What a stored map covers, unless it covers the whole image.
    pub part: Rect,
}

impl Placement {
    pub fn whole(shape: (usize, usize)) -> Self {
        Self { shape, domain: Rect::of_shape(shape), part: Rect::of_shape(shape) }
    }
}

impl CheckedMap<'_> {
    pub fn plans(&self) -> Plans<'_> {
        match self {
            Self::Surveyed { survey, .. } => Plans::Made(survey),
            Self::Planned(stored) => Plans::Stored(stored),
        }
    }

    /// The plans of all its tiles, if it has such and they are worth keeping.
    pub fn stored_plans(&self) -> Result<Option<StoredPlans>> {
        match self {
            Self::Surveyed { survey, mesh: None, exact_variance: false }
                if !survey.is_uniform() =>
            {
                StoredPlans::new(survey).map(Some)
            }
            _ => Ok(None),
        }
    }

    pub fn mesh(&self) -> Option<Settings> {
        if let Self::Surveyed { mesh, .. } = self { *mesh } else { None }
    }

    /// How far the kernels reach, along x and along y.
    pub fn reach(&self) -> (usize, usize) {
        let exact_variance = matches!(self, Self::Surveyed { exact_variance: true, .. });
        reach(self.plans().extents().whole(), self.mesh(), exact_variance)
    }

    /// The engine of a map that is not for the mesh.
    pub fn narrow_engine(&self, frame: &Frame) -> Box<dyn Engine<f32> + '_> {
        self.finished(Box::new(Pyramid::new(self.plans(), frame)))
    }

    pub fn wide_engine(&self, frame: &Frame) -> Box<dyn Engine<f64> + '_> {
        self.finished(match self {
            Self::Surveyed { survey, mesh: Some(settings), .. } => {
                Box::new(MeshEngine::new(survey, *settings, frame))
            }
            _ => Box::new(Pyramid::new(self.plans(), frame)),
        })
    }

    fn finished<'b, R: Real>(&'b self, engine: Box<dyn Engine<R> + 'b>) -> Box<dyn Engine<R> + 'b> {
        match self {
            Self::Surveyed { survey, exact_variance: true, .. } => {
                Box::new(Direct::new(survey, engine))
            }
            _ => engine,
        }
    }
}

fn reach(extent: Extent, mesh: Option<Settings>, exact_variance: bool) -> (usize, usize) {
    let (x, y) = mesh.map_or_else(|| pyramid::reach(extent), |mesh| mesh.reach(extent));
    let narrow = if exact_variance { direct::reach(extent) } else { (0, 0) };
    (x.max(narrow.0), y.max(narrow.1))
}

impl Filter {
    /// No kernel of any kind reaches further than this, if its σ is at most `widest`.
    pub(super) fn reach_of(&self, widest: f64) -> usize {
        let extent = Extent::of(Covariance::isotropic(widest * Directions::SLACK));
        // A pre-filter reaches furthest when it takes half of the variance.
        let mesh = Settings { sets: &[], clamp: self.clamp_elongation, prefilter: f64::INFINITY };
        let by_mesh = reach(extent, Some(mesh), self.exact_variance).0 + 1;
        if self.method == Method::Pyramid { by_mesh.max(pyramid::reach(extent).0) } else { by_mesh }
    }

    pub(super) fn check<'a>(
        &self,
        given: Given<'a>,
        placement: Placement,
        monitor: Monitor<'_>,
    ) -> Result<CheckedMap<'a>> {
        self.check_settings()?;
        let Placement { shape, domain, part } = placement;
        // Positions are signed and reach beyond the image, so its sides must leave them room.
        let longer = shape.0.max(shape.1);
        let has_room = longer < usize::MAX / 64 || shape.0.min(shape.1) == 0;
        Error::check_parameter("the longer side", longer as f64, has_room, "under 2⁵⁸")?;
        let kernels = match given {
            Given::Kernels(kernels) => kernels,
            Given::Prepared(prepared) => {
                self.check_prepared(prepared, placement)?;
                match &prepared.contents {
                    PreparedForm::Plans(stored) => return Ok(CheckedMap::Planned(stored)),
                    PreparedForm::Kernels(kernels) => kernels.borrowed(),
                }
            }
        };
        let map = MapReader::new(kernels, shape, part)?;
        let is_mesh = map.holds_splines() || self.method != Method::Pyramid;
        // Box splines are taken as they are, which is what the pyramid's lack of rules gives.
        let method = if map.holds_splines() { Method::Pyramid } else { self.method };
        let exact_variance = self.exact_variance && !map.holds_splines();
        let (sets, clamp) = (method.sets(), self.clamp_elongation);
        let rules = Rules { max_sigma: max_sigma(shape), sets, clamp };
        let survey = Survey::new(map, rules, domain, self.isa(), monitor)?;

        let prefilter = match self.prefilter_sigma {
            _ if !method.is_prefiltered() || domain.is_empty() => 0.0,
            Some(sigma) => sigma * sigma,
            None => match survey.extents.whole() {
                extent if extent.across.0 < NARROWEST_PREFILTERED => 0.0,
                extent => 0.5 * extent.room.max(0.0),
            },
        };
        let mesh = is_mesh.then_some(Settings { sets, clamp, prefilter });
        Ok(CheckedMap::Surveyed { survey: Box::new(survey), mesh, exact_variance })
    }

    /// The σ down the columns and along the rows, if the map is one valid Gaussian along the axes.
    pub(super) fn one_upright_kernel(
        &self,
        direction: Direction,
        map: Given<'_>,
        image: &Arrangement,
        window: Option<&Region>,
    ) -> Result<Option<[f64; 2]>> {
        self.check_settings()?;
        let whole = Region::whole(&image.sides);
        let region = window.unwrap_or(&whole);
        let (shape, domain) = ((region.whole[1], region.whole[2]), region.window().rect());
        let kernels = match map {
            Given::Kernels(kernels) => kernels,
            Given::Prepared(prepared) => {
                self.check_prepared(prepared, Placement { shape, domain, part: domain })?;
                let PreparedForm::Kernels(kernels) = &prepared.contents else { return Ok(None) };
                kernels.borrowed()
            }
        };
        let kernel = match kernels {
            Kernels::Sigmas32(Field::Uniform(sigma)) => Covariance::isotropic(sigma.into()),
            Kernels::Sigmas64(Field::Uniform(sigma)) => Covariance::isotropic(sigma),
            Kernels::Ellipses(Field::Uniform(kernel)) => kernel,
            _ => return Ok(None),
        };
        let is_held = || {
            let (x, y) = reach(Extent::of(kernel), None, self.exact_variance);
            region.lacks(direction, &self.axes_of(region), [0, y, x]).is_none()
        };
        Ok(kernel.upright_sigmas().filter(|sigmas| {
            sigmas.iter().all(|&sigma| sigma <= max_sigma(shape))
                && self.method == Method::Pyramid
                && (window.is_none() || is_held())
        }))
    }

    pub(super) fn prepare_given(
        &self,
        shape: (usize, usize),
        given: Given<'_>,
    ) -> Result<Prepared> {
        let whole = Placement::whole(shape);
        let kernels = match given {
            Given::Kernels(kernels) => OwnedKernels::new(kernels, shape)?,
            Given::Prepared(prepared) => {
                return self.check(given, whole, Monitor::default()).map(|_| prepared.clone());
            }
        };
        let map = self.check(Given::Kernels(kernels.borrowed()), whole, Monitor::default())?;
        let plans = if whole.domain.is_empty() { None } else { map.stored_plans()? };
        drop(map);
        let contents = plans.map_or(PreparedForm::Kernels(kernels), PreparedForm::Plans);
        Ok(Prepared { shape, method: self.method, exact_variance: self.exact_variance, contents })
    }

    fn check_prepared(&self, prepared: &Prepared, placement: Placement) -> Result<()> {
        let Placement { shape, domain, .. } = placement;
        let [found, expected] = [prepared.shape, shape].map(<[usize; 2]>::from);
        Error::check_shape("prepared map", &found, &expected)?;
        let differences = [
            (prepared.method != self.method, "another method"),
            (prepared.exact_variance != self.exact_variance, "another setting of exact_variance"),
            (domain != Rect::of_shape(shape), "the whole image, and not for a window"),
        ];
        match differences.into_iter().find(|difference| difference.0) {
            Some((_, purpose)) => Err(Error::PreparedForAnother { purpose }),
            None => Ok(()),
        }
    }
}
