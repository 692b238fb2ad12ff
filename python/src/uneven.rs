//! The places and the sigmas of uneven samples.

use boxspline::binding::{AnyNumbers, AnyPlaces, AnySigmas};
use boxspline::ndarray::{Ix1, Ix2};
use boxspline::uneven::{Bins, Sphere};
use pyo3::prelude::*;

use crate::arrays::{Readable, fixed, with_floats};
use crate::errors::misfit;

/// What `boxspline._calls.sites.Sites` holds.
#[derive(FromPyObject)]
pub struct Sites<'py> {
    places: Places<'py>,
    sigma: Sigma<'py>,
    at: Option<Places<'py>>,
}

#[derive(FromPyObject)]
enum Sigma<'py> {
    Each(Readable<'py>),
    ByAxis(Vec<f64>),
}

/// What `boxspline._calls.places.Places` holds, once its arrays have one axis or two.
#[derive(FromPyObject)]
struct Places<'py> {
    kind: String,
    arrays: Vec<Readable<'py>>,
    radius: f64,
}

fn given<'a>(array: &'a Readable<'_>) -> PyResult<AnyNumbers<'a>> {
    with_floats!(array.view(), view => Ok(match view.ndim() {
        1 => AnyNumbers::new(fixed::<_, Ix1>(view)?),
        _ => AnyNumbers::new(fixed::<_, Ix2>(view)?),
    }))
}

impl Sites<'_> {
    pub fn erased(&self) -> PyResult<(AnyPlaces<'_>, AnySigmas<'_>, AnyPlaces<'_>)> {
        let sigmas = match &self.sigma {
            Sigma::Each(sigmas) => AnySigmas::Each(given(sigmas)?),
            Sigma::ByAxis(sigmas) => AnySigmas::ByAxis(sigmas.clone()),
        };
        Ok((self.places.erased()?, sigmas, self.at.as_ref().unwrap_or(&self.places).erased()?))
    }
}

impl Places<'_> {
    fn erased(&self) -> PyResult<AnyPlaces<'_>> {
        let arrays = self.arrays.iter().map(given).collect::<PyResult<Vec<_>>>()?;
        let sphere = |lat, lon| Sphere::new(lat, lon).radius(self.radius);
        Ok(match (self.kind.as_str(), &arrays[..]) {
            ("points", _) => AnyPlaces::Axes(arrays),
            ("edges", &[edges]) => AnyPlaces::Bins(Bins::new(edges)),
            ("centres", &[centres]) => AnyPlaces::Bins(Bins::around(centres)),
            ("sphere", &[lat, lon]) => AnyPlaces::Sphere(sphere(lat, lon)),
            ("sphere", &[lat, lon, area]) => AnyPlaces::Sphere(sphere(lat, lon).area(area)),
            _ => return Err(misfit()),
        })
    }
}
