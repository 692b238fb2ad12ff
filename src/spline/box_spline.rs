//! A four-directional box spline of any scales.

use fearless_simd::{Level, f64x8, prelude::*};

use super::directions::Directions;
use super::double::Double;
use super::solver::Balance;
use crate::base::vectorised;
use crate::covariance::is_length;
use crate::{Covariance, Error, Result};

/// The paper's β: four boxes, each along one direction of a set, convolved together.
///
/// The *scales* are the full lengths of the boxes in pixels, in order of angle. A map of box
/// splines is a [`Map`](crate::Map), and filtering with one is the paper's Algorithm 3.
///
/// ```
/// use boxspline::spline::{BoxSpline, Directions};
/// use boxspline::Covariance;
///
/// let target = Covariance::from_shape(5.0, 4.0, 0.0);
/// let spline = BoxSpline::from_covariance(Directions::AxisDiagonal, target)?;
/// for (scale, expected) in spline.scales().iter().zip([6.0, 3.4641, 0.0, 3.4641]) {
///     assert!((scale - expected).abs() < 1e-4);
/// }
/// assert!((spline.covariance().xx() - target.xx()).abs() < 1e-12);
/// assert!((spline.value(0.0, 0.0) - 0.068).abs() < 1e-3);
/// # Ok::<(), boxspline::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct BoxSpline {
    directions: Directions,
    scales: [f64; 4],
}

impl BoxSpline {
    /// The filters lengthen each scale to at least the longest over this,
    pub(crate) const FLOOR_RATIO: f64 = 256.0;
    /// held between these lengths.
    pub(crate) const FLOOR_RANGE: (f64, f64) = (1.0 / 64.0, 0.5);

    /// The box spline of these scales. A negative or non-finite one is reported where it is used.
    #[inline]
    #[must_use]
    pub const fn new(directions: Directions, scales: [f64; 4]) -> Self {
        Self { directions, scales }
    }

    /// Of all box splines with this covariance, the one of least [kurtosis](Self::kurtosis).
    ///
    /// A scale of exactly zero is common.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidCovariance`], or [`Error::TooElongated`] past the
    /// [elongation bound](Directions::elongation_bound).
    pub fn from_covariance(directions: Directions, covariance: Covariance) -> Result<Self> {
        covariance.validate(None)?;
        if !directions.can_reach(covariance) {
            return Err(directions.too_elongated(covariance, None));
        }
        let scales = vectorised!(if false, Level::baseline(), simd => {
            let entries = [covariance.xx(), covariance.xy(), covariance.yy()];
            Balance::new(directions, entries.map(|entry| f64x8::splat(simd, entry)))
                .least_kurtosis_scales(f64x8::splat(simd, directions.pair_cosine()))
                .map(|scale| scale[0])
        });
        Ok(Self::new(directions, scales))
    }

    /// The direction set.
    #[inline]
    #[must_use]
    pub const fn directions(self) -> Directions {
        self.directions
    }

    /// The paper's scale vector **a**.
    #[inline]
    #[must_use]
    pub const fn scales(self) -> [f64; 4] {
        self.scales
    }

    /// The covariance, Σ aₖ² eₖeₖᵀ / 12 over the unit directions eₖ.
    #[must_use]
    pub fn covariance(self) -> Covariance {
        self.sum_over_directions(|scale| scale * scale / 12.0)
    }

    /// The kurtosis matrix, κ Σ aₖ⁴ eₖeₖᵀ, where κ = −1/120 is the fourth cumulant of a unit box.
    ///
    /// A Gaussian's is zero.
    ///
    /// ```
    /// use boxspline::spline::{BoxSpline, Directions};
    ///
    /// let line = BoxSpline::new(Directions::AxisDiagonal, [1.0, 0.0, 0.0, 0.0]);
    /// assert_eq!(line.kurtosis(), [[-1.0 / 120.0, 0.0], [0.0, 0.0]]);
    /// ```
    #[must_use]
    pub fn kurtosis(self) -> [[f64; 2]; 2] {
        let matrix = self.sum_over_directions(|scale| -scale.powi(4) / 120.0);
        [[matrix.xx(), matrix.xy()], [matrix.xy(), matrix.yy()]]
    }

    /// The spline that the filters apply in place of this one.
    ///
    /// The mesh divides by the scales, so each is lengthened to at least 1/256 of the longest,
    /// held between 1/64 and 1/2 of a pixel. A line along an axis still touches no other row.
    #[must_use]
    pub fn floored(self) -> Self {
        let (least, most) = Self::FLOOR_RANGE;
        let floor = (self.longest() / Self::FLOOR_RATIO).clamp(least, most);
        Self::new(self.directions, self.scales.map(|scale| scale.max(floor)))
    }

    /// The density at `(x, y)` from the centre. It integrates to 1.
    ///
    /// Scales of zero give the limit. With three or four of them the mass lies on a line or a
    /// point, where the value is infinite. An invalid scale gives NaN.
    #[must_use]
    pub fn value(self, x: f64, y: f64) -> f64 {
        if self.validate(None).is_err() || x.is_nan() || y.is_nan() {
            return f64::NAN;
        }
        // Double-double arithmetic bears a floor this low, which stands in for the limit.
        let unit = self.longest().max(f64::MIN_POSITIVE);
        let (x, y, lengths) = (x / unit, y / unit, self.directions.step_lengths());
        let counts: [f64; 4] =
            std::array::from_fn(|k| (self.scales[k] / unit).max(1e-10) / lengths[k]);
        let steps = self.directions.steps().map(|(x, y)| (f64::from(x), f64::from(y)));

        let within = |(dx, dy): (f64, f64)| {
            let width: f64 =
                (0..4).map(|k| counts[k] * (dx * steps[k].1 - dy * steps[k].0).abs()).sum();
            (dx * y - dy * x).abs() < width / 2.0
        };
        if !steps.into_iter().all(within) {
            return 0.0;
        }
        if self.scales.iter().filter(|&&scale| scale == 0.0).count() >= 3 {
            return f64::INFINITY;
        }
        let mut sum = Double::default();
        for subset in 0..16_u32 {
            let (mut px, mut py) = (Double::from(x), Double::from(y));
            for k in 0..4 {
                let half = if subset >> k & 1 == 1 { -0.5 } else { 0.5 } * counts[k];
                (px, py) = (px + (half * steps[k].0).into(), py + (half * steps[k].1).into());
            }
            let term = self.scaled_truncated_power(px, py);
            sum = if subset.count_ones() % 2 == 0 { sum + term } else { sum - term };
        }
        let scale = f64::from(self.directions.cells().denominator) * counts.iter().product::<f64>();
        f64::from(sum).max(0.0) / scale / unit / unit
    }

    pub(crate) fn validate(self, pixel: Option<(usize, usize)>) -> Result<()> {
        if self.scales.into_iter().all(is_length) {
            return Ok(());
        }
        Err(Error::InvalidScales { pixel, scales: self.scales })
    }

    fn longest(self) -> f64 {
        self.scales.into_iter().fold(0.0, f64::max)
    }

    fn sum_over_directions(self, weight: impl Fn(f64) -> f64) -> Covariance {
        let mut sum = Covariance::default();
        for ((x, y), scale) in self.directions.steps().into_iter().zip(self.scales) {
            let (x, y) = (f64::from(x), f64::from(y));
            sum = sum + Covariance::new(x * x, x * y, y * y) * (weight(scale) / (x * x + y * y));
        }
        sum
    }

    /// The T of [`cell`](super::cell), times the denominator that makes its factors whole.
    fn scaled_truncated_power(self, x: Double, y: Double) -> Double {
        let mut sum = Double::default();
        if f64::from(y) > 0.0 {
            for (k, (dx, dy)) in self.directions.steps().into_iter().enumerate() {
                let ramp = (y * f64::from(dx).into() - x * f64::from(dy).into()).positive_part();
                let factor = self.directions.cells().denominator
                    / 2
                    / self.directions.cross_product_with_others(k);
                sum = sum + ramp * ramp * f64::from(factor).into();
            }
        }
        sum
    }
}
