//! Places on a sphere as unit vectors, and the areas of a grid's cells.

use std::array::from_fn;

use super::forms::Sphere;
use super::sites::PlacesOf;
use crate::base::grid::planes::zeros;
use crate::base::parallel;
use crate::engines::uneven::{Column, SiteSet};
use crate::error::Result;

/// The places of one task.
const BLOCK: usize = 1 << 13;

type Vector = [f64; 3];

/// The sine and the cosine of each angle. Whole turns and right angles are exact, so that one place
/// under two names is one place.
fn sines<'a>(degrees: &Column<'_>) -> Result<[Column<'a>; 2]> {
    let numbers = degrees.numbers();
    let mut both = [zeros(numbers.len())?, zeros(numbers.len())?];
    let [sines, cosines] = both.each_mut().map(|all| all.chunks_mut(BLOCK));
    parallel::for_each(
        numbers.chunks(BLOCK).zip(sines).zip(cosines),
        |((angles, sines), cosines)| {
            for ((&angle, sine), cosine) in angles.iter().zip(sines).zip(cosines) {
                let angle = if angle.abs() > 360.0 { angle % 360.0 } else { angle };
                let quarters = (angle / 90.0 + 4.5) as usize;
                let (sin, cos) = (angle - 90.0 * (quarters as f64 - 4.0)).to_radians().sin_cos();
                (*sine, *cosine) =
                    [(sin, cos), (cos, -sin), (-sin, -cos), (-cos, sin)][quarters % 4];
            }
            Ok(())
        },
    )?;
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
    /// What each of its `sites` counts for, unless they count alike.
    pub(super) fn areas(&self, sites: &SiteSet<'_>, shape: &[usize]) -> Result<Option<Column<'a>>> {
        if let Some(area) = self.area {
            let areas = area.column("array of areas", shape)?;
            let holds = |area: f64| (0.0..=f64::MAX).contains(&area);
            areas.check(
                (sites.len, &sites.unplaced),
                ("the area", "finite and at least 0"),
                holds,
            )?;
            return Ok(Some(areas));
        }
        let (&[rows, cols], 1..) = (shape, sites.len) else { return Ok(None) };
        let grid = VectorGrid { axes: &sites.axes, sides: [rows, cols] };
        let mut areas = zeros(sites.len)?;
        parallel::for_each(areas.chunks_mut(cols).enumerate(), |(row, areas)| {
            let [above, line, below] = [row.wrapping_sub(1), row, row + 1].map(|row| grid.row(row));
            for (col, area) in areas.iter_mut().enumerate() {
                let around = [[above[col + 1], below[col + 1]], [line[col], line[col + 2]]];
                let own = spanned(line[col + 1], around) * skew(around);
                let is_inner = (1..rows - 1).contains(&row) && (1..cols - 1).contains(&col);
                *area = if is_inner && own > 0.0 { own } else { grid.area_at_edge([row, col]) };
            }
            Ok(())
        })?;
        Ok(Some(Column::Each(areas.into())))
    }
}

/// A grid of unit vectors.
struct VectorGrid<'a> {
    axes: &'a [Column<'a>],
    sides: [usize; 2],
}

impl VectorGrid<'_> {
    /// NaN beyond the grid.
    #[inline]
    fn at(&self, [row, col]: [usize; 2]) -> Vector {
        let is_inside = row < self.sides[0] && col < self.sides[1];
        if is_inside {
            from_fn(|axis| self.axes[axis].at((row * self.sides[1] + col) as u32))
        } else {
            [f64::NAN; 3]
        }
    }

    /// With one more place at each end.
    fn row(&self, row: usize) -> Vec<Vector> {
        let [rows, cols] = self.sides;
        let mut line = vec![[f64::NAN; 3]; cols + 2];
        for (axis, column) in self.axes.iter().enumerate().filter(|_| row < rows) {
            let ids = (row * cols) as u32..;
            line[1..=cols].iter_mut().zip(ids).for_each(|(own, id)| own[axis] = column.at(id));
        }
        line
    }

    fn beside(cell: [usize; 2], axis: usize) -> [[usize; 2]; 2] {
        [-1, 1].map(|step| {
            from_fn(|own| cell[own].wrapping_add_signed(if own == axis { step } else { 0 }))
        })
    }

    /// A cell at an end of an axis that closes on itself is there twice, and each has half.
    fn area(&self, cell: [usize; 2]) -> f64 {
        let is_twice = |axis: usize| {
            let mut other = cell;
            other[axis] = self.sides[axis] - 1 - cell[axis];
            let is_end = self.sides[axis] > 2 && cell[axis].min(other[axis]) == 0;
            is_end && length(between(self.at(cell), self.at(other))) < 1e-9
        };
        let share = if is_twice(0) || is_twice(1) { 0.5 } else { 1.0 };
        let around = |cell| [0, 1].map(|axis| Self::beside(cell, axis).map(|cell| self.at(cell)));
        let inner = from_fn(|axis| cell[axis].min(self.sides[axis].saturating_sub(2)).max(1));
        share * spanned(self.at(cell), around(cell)) * skew(around(inner))
    }

    /// A cell on a pole has no width, and its share of the cap is an eighth of its neighbour's area.
    /// One with too few neighbours to span any area counts by its distance from the axis.
    fn area_at_edge(&self, cell: [usize; 2]) -> f64 {
        let [_, y, x] = self.at(cell);
        let mut area = self.area(cell);
        for own in (0..2).filter(|_| y.hypot(x) < 1e-6).flat_map(|axis| Self::beside(cell, axis)) {
            if own[0] < self.sides[0] && own[1] < self.sides[1] {
                area = area.max(self.area(own) / 8.0);
            }
        }
        let typical = (self.sides[0] * self.sides[1]) as f64;
        if area > 0.0 { area } else { y.hypot(x).max(1e-6) / typical }
    }
}

#[inline]
fn between(from: Vector, to: Vector) -> Vector {
    [to[0] - from[0], to[1] - from[1], to[2] - from[2]]
}

#[inline]
fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline]
fn length(vector: Vector) -> f64 {
    dot(vector, vector).sqrt()
}

/// The mean distances from a centre to its neighbours along both axes, multiplied. Some may be NaN.
#[inline]
fn spanned(centre: Vector, [down, along]: [[Vector; 2]; 2]) -> f64 {
    let mean = |[before, after]: [Vector; 2]| {
        let (before, after) = (length(between(centre, before)), length(between(centre, after)));
        0.5 * (before.min(after) + before.max(after))
    };
    mean(down) * mean(along)
}

/// The sine of the angle between the axes at a centre, or 1 if its neighbours do not tell.
#[inline]
fn skew([down, along]: [[Vector; 2]; 2]) -> f64 {
    let (a, b) = (between(down[0], down[1]), between(along[0], along[1]));
    (1.0 - dot(a, b).powi(2) / (dot(a, a) * dot(b, b))).abs().sqrt().min(1.0)
}
