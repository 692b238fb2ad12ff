//! One pass over a map, before any output is written: is it valid, and how large are its kernels?

use fearless_simd::prelude::*;
use fearless_simd::{Level, f64x8};

use super::{MapReader, Row, RowBuffer, entries, stretch};
use crate::covariance::{Covariance, DETERMINANT_SLACK};
use crate::error::{Error, Result};
use crate::parallel::{self, Monitor};
use crate::rect::Rect;
use crate::simd::{Real, STRETCH, Stretch, vectorised};
use crate::spline::Directions;
use crate::spline::solver::Balance;

/// The largest standard deviation that a kernel may have, along its long axis, on an image of
/// this `(rows, cols)`: the image's longer side, or 256 if that is more.
///
/// ```
/// assert_eq!(boxspline::max_sigma((1080, 1920)), 1920.0);
/// assert_eq!(boxspline::max_sigma((10, 10)), 256.0);
/// ```
#[must_use]
pub fn max_sigma((rows, cols): (usize, usize)) -> f64 {
    rows.max(cols).max(256) as f64
}

/// What every kernel of a map must satisfy.
#[derive(Clone, Copy)]
pub(crate) struct Rules {
    pub max_sigma: f64,
    /// The direction sets that kernels are built from; none if any ellipse will do.
    pub sets: &'static [Directions],
    /// Whether an ellipse that no set reaches will be widened, and so is no error.
    pub clamp: bool,
}

/// Bounds on the kernels of a region, as variances.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extent {
    pub xx: f64,
    pub yy: f64,
    /// The least and the greatest det C / max(xx, yy): the variance of a cut across the kernel.
    pub across: (f64, f64),
    /// The least [pre-filter bound](Directions::prefilter_bound).
    pub room: f64,
}

impl Extent {
    const NONE: Self = Self { xx: 0.0, yy: 0.0, across: (f64::INFINITY, 0.0), room: f64::INFINITY };

    fn union(self, other: Self) -> Self {
        Self {
            xx: self.xx.max(other.xx),
            yy: self.yy.max(other.yy),
            across: (self.across.0.min(other.across.0), self.across.1.max(other.across.1)),
            room: self.room.min(other.room),
        }
    }
}

/// A map that was found valid, with the [`Extent`] of each cell of its window.
pub(crate) struct Survey<'a> {
    map: MapReader<'a>,
    rules: Rules,
    pub level: Level,
    pub window: Rect,
    /// In reading order; a single one if the map is uniform.
    cells: Vec<Extent>,
}

impl<'a> Survey<'a> {
    /// The side of a cell.
    pub const CELL: usize = STRETCH;

    pub fn new(
        map: MapReader<'a>,
        rules: Rules,
        window: Rect,
        level: Level,
        monitor: &Monitor<'_>,
    ) -> Result<Self> {
        let mut survey = Self { map, rules, level, window, cells: Vec::new() };
        let first_pixel = Rect { x1: window.x0 + 1, y1: window.y0 + 1, ..window };
        let region = if survey.map.is_uniform() { first_pixel } else { window };
        let bands = region.pieces(region.width().max(1), Self::CELL).collect();
        let cells = parallel::map(bands, |band| {
            let mut cells = vec![Extent::NONE; band.width().div_ceil(Self::CELL)];
            let mut buffer = RowBuffer::default();
            for y in band.y0..band.y1 {
                let rows = [survey.map.row(y, band, &mut buffer), survey.upcoming(y + 1, band)];
                survey.inspect(rows, y, band, &mut cells)?;
            }
            monitor.advance(Monitor::SURVEY * band.area() as f64 / region.area() as f64)?;
            Ok(cells)
        })?;
        survey.cells = cells.concat();
        Ok(survey)
    }

    pub fn is_uniform(&self) -> bool {
        self.map.is_uniform()
    }

    /// Each cell that `rect` touches.
    pub fn cells(&self, rect: Rect) -> impl Iterator<Item = (Rect, Extent)> {
        let (window, columns) = (self.window, self.window.width().div_ceil(Self::CELL));
        let index = |offset: isize| offset as usize / Self::CELL;
        rect.pieces(Self::CELL, Self::CELL).map(move |cell| {
            let index = index(cell.y0 - window.y0) * columns + index(cell.x0 - window.x0);
            (cell, self.cells[index.min(self.cells.len() - 1)])
        })
    }

    /// The bounds over `rect`, which starts at the corner of a cell.
    pub fn extent(&self, rect: Rect) -> Extent {
        self.cells(rect).map(|(_, extent)| extent).fold(Extent::NONE, Extent::union)
    }

    /// The kernels of row `y` within the columns of `rect`.
    pub fn row<'b>(&'b self, y: isize, rect: Rect, buffer: &'b mut RowBuffer) -> Result<Row<'b>> {
        let row = self.map.row(y, rect, buffer);
        if self.map.is_computed() {
            // A closure need not answer as it did before, and the engines trust what they get.
            self.inspect([row, Row::Splines(&[])], y, rect, &mut [])?;
        }
        Ok(row)
    }

    /// See [`MapReader::upcoming`].
    pub fn upcoming(&self, y: isize, rect: Rect) -> Row<'_> {
        self.map.upcoming(y, rect)
    }

    /// Checks a row, adds it to as many of its `cells` as are given, and prefetches the next.
    fn inspect(
        &self,
        [row, next]: [Row<'_>; 2],
        y: isize,
        rect: Rect,
        cells: &mut [Extent],
    ) -> Result<()> {
        let (rules, place) = (self.rules, (y, rect));
        vectorised!(self.level, simd => match row {
            Row::Sigmas32(sigmas) => rules.inspect_round(simd, sigmas, [row, next], place, cells),
            Row::Sigmas64(sigmas) => rules.inspect_round(simd, sigmas, [row, next], place, cells),
            Row::Ellipses(_) | Row::Splines(_) => {
                let mut spare = Stretch::default();
                rules.inspect([row, next], place, cells, #[inline(always)] |cell| {
                    rules.measure(simd, row.ellipses(cell, &mut spare))
                })
            }
        })
    }
}

impl Rules {
    fn max_variance(self) -> f64 {
        self.max_sigma * self.max_sigma * Directions::SLACK
    }

    /// `measure` gives the extent of a cell's kernels, and whether they certainly pass
    /// [`check`](Self::check).
    #[inline(always)]
    fn inspect(
        self,
        [row, next]: [Row<'_>; 2],
        (y, rect): (isize, Rect),
        cells: &mut [Extent],
        mut measure: impl FnMut(usize) -> (Extent, bool),
    ) -> Result<()> {
        for cell in 0..rect.width().div_ceil(STRETCH) {
            next.prefetch(cell);
            let (extent, sound) = measure(cell);
            if !sound {
                (cell * STRETCH..rect.width()).take(STRETCH).try_for_each(|col| {
                    self.check(row, col, (y as usize, rect.x0 as usize + col))
                })?;
            }
            if let Some(cell) = cells.get_mut(cell) {
                *cell = cell.union(extent);
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn inspect_round<S: Simd, R: Real>(
        self,
        simd: S,
        sigmas: &[R],
        rows: [Row<'_>; 2],
        place: (isize, Rect),
        cells: &mut [Extent],
    ) -> Result<()> {
        let mut spare = Stretch::default();
        self.inspect(
            rows,
            place,
            cells,
            #[inline(always)]
            |cell| self.measure_round(simd, stretch(sigmas, cell, &mut spare)),
        )
    }

    #[inline(always)]
    fn measure_round<S: Simd, R: Real>(self, simd: S, sigmas: &Stretch<R>) -> (Extent, bool) {
        let zero = R::Vector::<S>::splat(simd, R::zero());
        let (mut least, mut most) = (R::Vector::<S>::splat(simd, R::infinity()), zero);
        let mut sound = zero.simd_eq(zero);
        for sigmas in sigmas {
            let sigmas = R::Vector::<S>::from_slice(simd, sigmas);
            (least, most, sound) =
                (least.min(sigmas), most.max(sigmas), sound & sigmas.simd_ge(zero));
        }
        let (least, most) =
            (least.reduce_min().as_f64().powi(2), most.reduce_max().as_f64().powi(2));
        let extent = Extent { xx: most, yy: most, across: (least, most), room: least };
        (extent, sound.all_true() && most <= self.max_variance())
    }

    #[inline(always)]
    fn measure<S: Simd>(self, simd: S, ellipses: &Stretch<Covariance>) -> (Extent, bool) {
        let (zero, infinity) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, f64::INFINITY));
        let limit = f64x8::splat(simd, self.max_variance());
        let mut sound = zero.simd_eq(zero);
        let ([mut most_xx, mut most_yy, mut widest], [mut thinnest, mut room]) =
            ([zero; 3], [infinity; 2]);
        for ellipses in ellipses {
            let [xx, xy, yy] = entries(simd, ellipses);
            let (size, determinant) = (xx + yy, xx * yy - xy * xy);
            let semi_definite =
                size.simd_ge(zero) & determinant.simd_ge(size * size * -DETERMINANT_SLACK);
            // Both eigenvalues are below the limit when limit·I − C is semi-definite too.
            let small =
                size.simd_le(limit + limit) & (limit * (limit - size) + determinant).simd_ge(zero);
            sound &= semi_definite & small;

            let across = determinant / xx.max(yy).max(f64::MIN_POSITIVE);
            (most_xx, most_yy) = (most_xx.max(xx), most_yy.max(yy));
            (thinnest, widest) = (thinnest.min(across), widest.max(across));
            if !self.sets.is_empty() {
                let mut demand = Balance::new(Directions::AxisDiagonal, [xx, xy, yy]).demand();
                if self.sets.contains(&Directions::OneTwo) {
                    demand = demand.min(Balance::new(Directions::OneTwo, [xx, xy, yy]).demand());
                }
                room = room.min(size * 0.5 - demand);
                if !self.clamp {
                    sound &= demand.simd_le(size * (0.5 * Directions::SLACK));
                }
            }
        }
        let extent = Extent {
            xx: most_xx.reduce_max(),
            yy: most_yy.reduce_max(),
            across: (thinnest.reduce_min(), widest.reduce_max()),
            room: room.reduce_min(),
        };
        (extent, sound.all_true())
    }

    /// Says what is wrong with one kernel, if anything is.
    #[cold]
    fn check(self, row: Row<'_>, index: usize, pixel: (usize, usize)) -> Result<()> {
        let (pixel, covariance) = (Some(pixel), row.covariance(index));
        let sigma = match row {
            // Its square may overflow, but a finite sigma is too large and not invalid.
            Row::Sigmas64(sigmas) if sigmas[index] > 0.0 && sigmas[index].is_finite() => {
                sigmas[index]
            }
            Row::Splines(splines) => {
                splines[index].validate(pixel).map(|()| covariance.sigmas().0)?
            }
            _ => covariance.validate(pixel).map(|()| covariance.sigmas().0)?,
        };
        if sigma.is_nan() || sigma * sigma > self.max_variance() {
            return Err(Error::KernelTooLarge { pixel, sigma, limit: self.max_sigma });
        }
        let room = |set: &&Directions| set.prefilter_bound(covariance);
        match self.sets.iter().max_by(|a, b| room(a).total_cmp(&room(b))) {
            Some(set) if !self.clamp && !set.can_reach(covariance) => {
                Err(set.too_elongated(covariance, pixel))
            }
            _ => Ok(()),
        }
    }
}
