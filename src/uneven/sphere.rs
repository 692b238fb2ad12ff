//! Places on a sphere as unit vectors, and the areas of a grid's cells.

use super::areas::{areas, factors};
use super::forms::Sphere;
use super::sites::PlacesOf;
use crate::Result;
use crate::base::{Monitor, parallel, zeros};
use crate::uneven::engine::{Column, SiteSet};

/// The places of one task.
const BLOCK: usize = 1 << 13;

/// The sine and the cosine of each angle. Whole turns and right angles are exact, so that one place
/// under two names is one place.
fn sines<'a>(degrees: &Column<'_>) -> Result<[Column<'a>; 2]> {
    let numbers = degrees.numbers();
    let mut both = [zeros(numbers.len())?, zeros(numbers.len())?];
    let [sines, cosines] = both.each_mut().map(|all| all.chunks_mut(BLOCK));
    let blocks = numbers.chunks(BLOCK).zip(sines).zip(cosines);
    parallel::for_each(blocks, |((angles, sines), cosines)| {
        for ((&angle, sine), cosine) in angles.iter().zip(sines).zip(cosines) {
            let angle = if angle.abs() > 360.0 { angle % 360.0 } else { angle };
            let quarters = (angle / 90.0 + 4.5) as usize;
            let (sin, cos) = (angle - 90.0 * (quarters as f64 - 4.0)).to_radians().sin_cos();
            (*sine, *cosine) = [(sin, cos), (cos, -sin), (-sin, -cos), (-cos, sin)][quarters % 4];
        }
        Ok(())
    })?;
    Ok(both.map(|numbers| match *degrees {
        Column::Each(_) => Column::Each(numbers.into()),
        Column::ByRow(_, cols) => Column::ByRow(numbers, cols),
        Column::ByCol(_) => Column::ByCol(numbers),
    }))
}

pub(super) fn vectors<'a>(
    lat: &Column<'_>,
    lon: &Column<'_>,
    len: usize,
    side: PlacesOf,
) -> Result<Vec<Column<'a>>> {
    let name = ["the latitude of a value", "the latitude of a result"][side as usize];
    let expected = "from -90 to 90 degrees, and see that it comes before the longitude";
    // What `arange` leaves at a pole is no error.
    lat.check((len, &[]), (name, expected), |lat| lat.abs() <= 90.000_01 || lat.is_nan())?;
    let ([height, radius], turns) = (sines(lat)?, sines(lon)?);
    let level = parallel::map(turns.into(), |turn| {
        let mut numbers = zeros(len)?;
        (0..).zip(&mut numbers).for_each(|(id, number)| *number = radius.at(id) * turn.at(id));
        Ok(Column::Each(numbers.into()))
    })?;
    Ok([height].into_iter().chain(level).collect())
}

impl<'a> Sphere<'a> {
    /// What each of its `sites` counts for, unless they count alike. The `empty` ones hold no data.
    pub(super) fn areas(
        &self,
        (sites, shape): (&SiteSet<'_>, &[usize]),
        empty: &[u32],
        monitor: Monitor<'_>,
    ) -> Result<Option<Column<'a>>> {
        if let Some(area) = self.area {
            let areas = area.column("array of areas", shape)?;
            let holds = |area: f64| (0.0..=f64::MAX).contains(&area);
            let rule = ("the area", "finite and at least 0");
            return areas.check((sites.len, &sites.unplaced), rule, holds).map(|()| Some(areas));
        }
        let (&[rows, cols], 1..) = (shape, sites.len) else { return Ok(None) };
        let [lat, lon] = [self.lat, self.lon].map(|own| own.column("array of places", shape));
        let factors = match (lat?, lon?) {
            (Column::ByRow(lats, _), Column::ByCol(lons)) if lons.len() == cols => {
                factors(&lats, &lons)?
            }
            (Column::ByCol(lats), Column::ByRow(lons, _)) if lats.len() == cols => {
                factors(&lats, &lons)?.map(|[by_col, by_row]| [by_row, by_col])
            }
            _ => None,
        };
        let Some([by_row, by_col]) = factors else {
            return areas(sites, [rows, cols], empty, monitor).map(Some);
        };
        let mut areas = zeros(sites.len)?;
        for (areas, of_row) in areas.chunks_mut(cols).zip(by_row) {
            areas.iter_mut().zip(&by_col).for_each(|(area, of_col)| *area = of_row * of_col);
        }
        Ok(Some(Column::Each(areas.into())))
    }
}
