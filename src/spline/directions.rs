//! The two direction sets and what each can reach.

use crate::{Covariance, Error};

/// The four lattice directions that a box spline is built along.
///
/// ```
/// use boxspline::spline::Directions;
///
/// let angle = 22.5_f64.to_radians();
/// assert!((Directions::AxisDiagonal.elongation_bound(angle) - 5.83).abs() < 0.01);
/// assert!((Directions::OneTwo.elongation_bound(angle) - 12.20).abs() < 0.01);
/// assert_eq!(Directions::for_angle(angle), Directions::OneTwo);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Directions {
    /// The paper's Θ: (1, 0), (1, 1), (0, 1), (−1, 1).
    #[default]
    AxisDiagonal,
    /// The paper's Θ′: (2, 1), (1, 2), (−1, 2), (−2, 1).
    OneTwo,
}

impl Directions {
    /// The `(x, y)` steps between lattice points, in order of angle.
    #[inline]
    #[must_use]
    pub const fn steps(self) -> [(i32, i32); 4] {
        match self {
            Self::AxisDiagonal => [(1, 0), (1, 1), (0, 1), (-1, 1)],
            Self::OneTwo => [(2, 1), (1, 2), (-1, 2), (-2, 1)],
        }
    }

    /// The length of each step. These are the scales of the interpolating spline.
    #[inline]
    #[must_use]
    pub fn step_lengths(self) -> [f64; 4] {
        self.steps().map(|(x, y)| f64::from(x * x + y * y).sqrt())
    }

    /// The paper's e(φ): the largest elongation within reach at `angle`.
    ///
    /// It is infinite along the set's own directions.
    #[must_use]
    pub fn elongation_bound(self, angle: f64) -> f64 {
        let (sin, cos) = (2.0 * angle).sin_cos();
        let least_mean = self.least_mean_variance(cos.abs(), sin.abs());
        (least_mean + 1.0) / (least_mean - 1.0).max(0.0)
    }

    /// The set with the higher elongation bound at `angle`: the paper's sectors S and S′.
    ///
    /// That is [`OneTwo`](Self::OneTwo) from 16.845° to 37.982° and in the mirror images of that
    /// sector about the axes and diagonals.
    #[must_use]
    pub fn for_angle(angle: f64) -> Self {
        Self::for_covariance(Covariance::from_variances(1.0, 0.0, angle))
    }

    /// The set of the sector that `covariance` points into. Round kernels use the axes and
    /// diagonals.
    #[must_use]
    pub fn for_covariance(covariance: Covariance) -> Self {
        if Self::OneTwo.demand(covariance) < Self::AxisDiagonal.demand(covariance) {
            Self::OneTwo
        } else {
            Self::AxisDiagonal
        }
    }

    /// Whether a box spline along these directions can have this covariance, up to rounding.
    #[must_use]
    pub fn can_reach(self, covariance: Covariance) -> bool {
        covariance.is_valid() && self.demand(covariance) <= 0.5 * covariance.size() * Self::SLACK
    }

    /// The paper's pre-filter bound: the largest σ² for which C − σ²I is still within reach.
    ///
    /// It is negative when C itself is out of reach. Algorithm 1 takes half of its least value
    /// over the image.
    ///
    /// ```
    /// use boxspline::{Covariance, spline::Directions};
    ///
    /// let bound = Directions::AxisDiagonal.prefilter_bound(Covariance::new(4.0, 0.5, 2.0));
    /// assert_eq!(bound, 1.5); // min(xx, yy) − |xy|
    /// ```
    #[must_use]
    pub fn prefilter_bound(self, covariance: Covariance) -> f64 {
        0.5 * covariance.size() - self.demand(covariance)
    }

    /// Widens the short axis of `covariance` just enough to bring it within reach.
    #[must_use]
    pub fn clamp_elongation(self, covariance: Covariance) -> Covariance {
        if self.prefilter_bound(covariance) >= 0.0 {
            return covariance;
        }
        let (major, angle) = (covariance.eigenvalues().0, covariance.orientation());
        Covariance::from_variances(major, major / self.elongation_bound(angle), angle)
    }

    /// Lets through an ellipse on the bound whose angle was rounded to `f32`.
    pub(crate) const SLACK: f64 = 1.0 + 1e-6;

    pub(crate) fn too_elongated(
        self,
        covariance: Covariance,
        pixel: Option<(usize, usize)>,
    ) -> Error {
        let (elongation, angle) = (covariance.elongation(), covariance.orientation());
        Error::TooElongated { pixel, elongation, bound: self.elongation_bound(angle), angle }
    }

    fn demand(self, covariance: Covariance) -> f64 {
        let half_difference = 0.5 * (covariance.xx() - covariance.yy());
        self.least_mean_variance(half_difference.abs(), covariance.xy().abs())
    }

    /// The least (xx + yy)/2 that leaves every scale real, given |xx − yy|/2 and |xy|.
    fn least_mean_variance(self, half_difference: f64, xy: f64) -> f64 {
        let [first, second] = self.pair_axes();
        let imbalance = |(p, q): (f64, f64)| (p * half_difference + q * xy).abs();
        imbalance(first) + imbalance(second)
    }

    /// Each set is two orthogonal pairs, (1, 3) and (2, 4). The imbalance (a₁² − a₃²)/24, and then
    /// (a₂² − a₄²)/24, is the dot product of ((xx − yy)/2, xy) with the vector given here.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub(crate) const fn pair_axes(self) -> [(f64, f64); 2] {
        match self {
            Self::AxisDiagonal => [(1.0, 0.0), (0.0, 1.0)],
            Self::OneTwo => [(5.0 / 6.0, 0.625), (-5.0 / 6.0, 0.625)],
        }
    }

    /// cos 2(θ₂ − θ₁): how far the two pairs are from lying at 45° to each other.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub(crate) const fn pair_cosine(self) -> f64 {
        match self {
            Self::AxisDiagonal => 0.0,
            Self::OneTwo => 0.28,
        }
    }
}
