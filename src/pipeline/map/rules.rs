//! What makes a kernel valid, and bounds on the kernels of a row.

use fearless_simd::{f64x8, prelude::*};

use super::row::{Row, entries, segment};
use crate::base::{Isa, Real, SEGMENT, Segment, vectorised};
use crate::covariance::DETERMINANT_SLACK;
use crate::spline::Directions;
use crate::spline::solver::Balance;
use crate::{Covariance, Error, Result};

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
    pub const NONE: Self =
        Self { xx: 0.0, yy: 0.0, across: (f64::INFINITY, 0.0), room: f64::INFINITY };

    /// Of one kernel, without its room.
    pub fn of(kernel: Covariance) -> Self {
        let (xx, xy, yy) = (kernel.xx(), kernel.xy(), kernel.yy());
        let across = (xx * yy - xy * xy) / xx.max(yy).max(f64::MIN_POSITIVE);
        Self { xx, yy, across: (across, across), ..Self::NONE }
    }

    /// Whether the kernels of `other` are no wider than these, but for rounding.
    pub fn covers(self, other: Self) -> bool {
        let widths = |extent: Self| [extent.xx, extent.yy, extent.across.1];
        widths(other)
            .into_iter()
            .zip(widths(self))
            .all(|(other, own)| other <= own * Directions::SLACK)
    }

    pub fn union(self, other: Self) -> Self {
        let across = (self.across.0.min(other.across.0), self.across.1.max(other.across.1));
        let (xx, yy) = (self.xx.max(other.xx), self.yy.max(other.yy));
        Self { xx, yy, across, room: self.room.min(other.room) }
    }
}

impl Rules {
    /// Checks the kernels of a row that starts at `pixel`, and adds each segment's extent to as
    /// many `cells` as are given. Meanwhile it prefetches the `next` row.
    pub fn inspect(
        self,
        isa: Isa,
        row: Row<'_>,
        next: Row<'_>,
        pixel: (usize, usize),
        cells: &mut [Extent],
    ) -> Result<()> {
        let mut record = |index: usize, extent: Extent, is_sound: bool| -> Result<()> {
            if !is_sound {
                for col in (index * SEGMENT..row.len()).take(SEGMENT) {
                    self.check(row, col, (pixel.0, pixel.1 + col))?;
                }
            }
            if let Some(cell) = cells.get_mut(index) {
                *cell = cell.union(extent);
            }
            Ok(())
        };
        let (mut narrow, mut wide, mut ellipses) = Default::default();
        vectorised!(isa, simd => {
            for index in 0..row.len().div_ceil(SEGMENT) {
                next.prefetch(index);
                let (extent, is_sound) = match row {
                    Row::Sigmas32(sigmas) => self.measure_round(simd, segment(sigmas, index, &mut narrow)),
                    Row::Sigmas64(sigmas) => self.measure_round(simd, segment(sigmas, index, &mut wide)),
                    Row::Ellipses(_) | Row::Splines(_) => self.measure(simd, row.ellipses(index, &mut ellipses)),
                };
                record(index, extent, is_sound)?;
            }
            Ok(())
        })
    }

    /// Whether all valid kernels with at most these variances along their axes pass.
    pub fn admits(self, bounds: Extent) -> bool {
        self.sets.is_empty() && bounds.xx.max(bounds.yy) <= self.max_variance()
    }

    fn max_variance(self) -> f64 {
        self.max_sigma * self.max_sigma * Directions::SLACK
    }

    /// The extent of a segment's kernels, and whether they certainly pass [`check`](Self::check).
    #[cfg_attr(not(unoptimised), inline(always))]
    fn measure_round<S: Simd, R: Real>(self, simd: S, sigmas: &Segment<R>) -> (Extent, bool) {
        let zero = R::Vector::<S>::splat(simd, R::zero());
        let (mut least, mut most) = (R::Vector::<S>::splat(simd, R::infinity()), zero);
        let mut sound = zero.simd_eq(zero);
        for sigmas in sigmas {
            let sigmas = R::Vector::<S>::from_slice(simd, sigmas);
            (least, most, sound) =
                (least.min(sigmas), most.max(sigmas), sound & sigmas.simd_ge(zero));
        }
        let least = least.reduce_min().as_f64().powi(2);
        let most = most.reduce_max().as_f64().powi(2);
        let extent = Extent { xx: most, yy: most, across: (least, most), room: least };
        (extent, sound.all_true() && most <= self.max_variance())
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    fn measure<S: Simd>(self, simd: S, ellipses: &Segment<Covariance>) -> (Extent, bool) {
        let (zero, infinity) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, f64::INFINITY));
        let limit = f64x8::splat(simd, self.max_variance());
        let mut sound = zero.simd_eq(zero);
        let [mut most_xx, mut most_yy, mut widest] = [zero; 3];
        let [mut thinnest, mut room] = [infinity; 2];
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
        let (xx, yy) = (most_xx.reduce_max(), most_yy.reduce_max());
        let across = (thinnest.reduce_min(), widest.reduce_max());
        let extent = Extent { xx, yy, across, room: room.reduce_min() };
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
