//! The shape of one kernel.

use std::array::from_fn;
use std::f64::consts::{LN_2, PI};
use std::ops::{Add, Mul};

use crate::error::{Error, Result};

/// How far below zero det/trace² may fall and still count as rounding, in `f32` too.
pub(crate) const DETERMINANT_SLACK: f64 = 2.5e-7;

/// The covariance matrix of an elliptical Gaussian, in pixels².
///
/// x is the column, y is the row and grows downward, and angles are radians from +x toward +y.
///
/// Constructors never fail, so that maps are easy to build. One given a negative or non-finite
/// width returns a value that is not [valid](Self::is_valid), and the filter reports it with its
/// row and column. The default is zero: no blur.
///
/// ```
/// use boxspline::Covariance;
///
/// let ellipse = Covariance::ellipse(6.0, 1.5, 0.3);
/// assert!((ellipse.size() - 38.25).abs() < 1e-12); // 6² + 1.5²
/// assert!((ellipse.elongation() - 16.0).abs() < 1e-12); // (6 / 1.5)²
/// assert!((ellipse.orientation() - 0.3).abs() < 1e-12);
///
/// // One blur after another adds their covariances.
/// let both = Covariance::isotropic(3.0) + Covariance::isotropic(4.0);
/// assert_eq!(both, Covariance::isotropic(5.0));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Covariance {
    xx: f64,
    xy: f64,
    yy: f64,
}

impl Covariance {
    /// The matrix with rows `(xx, xy)` and `(xy, yy)`.
    #[inline]
    #[must_use]
    pub const fn new(xx: f64, xy: f64, yy: f64) -> Self {
        Self { xx, xy, yy }
    }

    /// A round Gaussian of standard deviation `sigma`.
    #[inline]
    #[must_use]
    pub const fn isotropic(sigma: f64) -> Self {
        let variance = signed_square(sigma);
        Self::new(variance, 0.0, variance)
    }

    /// Standard deviation `along` in the direction `angle`, and `across` at right angles to it.
    ///
    /// Either may be the larger, and either may be zero.
    #[inline]
    #[must_use]
    pub fn ellipse(along: f64, across: f64, angle: f64) -> Self {
        if !is_length(along) {
            Self::isotropic(along)
        } else if !is_length(across) {
            Self::isotropic(across)
        } else {
            Self::from_variances(along * along, across * across, angle)
        }
    }

    /// The ellipse of the paper's size s, elongation ρ and orientation θ.
    ///
    /// `size` is the sum of the eigenvalues and `elongation` their ratio, so the square of the
    /// axis ratio. An infinite elongation gives a line.
    #[must_use]
    pub fn from_shape(size: f64, elongation: f64, angle: f64) -> Self {
        let across = size / (1.0 + elongation);
        Self::from_variances(size - across, across, angle)
    }

    /// Like [`ellipse`](Self::ellipse), from full widths at half maximum.
    ///
    /// ```
    /// let beam = boxspline::Covariance::from_fwhm(2.3548, 2.3548, 0.0);
    /// assert!((beam.xx() - 1.0).abs() < 1e-4);
    /// ```
    #[must_use]
    pub fn from_fwhm(along: f64, across: f64, angle: f64) -> Self {
        Self::ellipse(along, across, angle) * (1.0 / (8.0 * LN_2))
    }

    /// Converts from physical units to pixels, where columns lie `dx` apart and rows `dy`.
    ///
    /// A negative spacing means that the physical axis runs against the array's, as latitude does
    /// in a map stored north first. A spacing of zero gives a value that is not valid.
    ///
    /// ```
    /// use boxspline::Covariance;
    ///
    /// // 10 km on a grid of 2 km by 5 km.
    /// let kernel = Covariance::isotropic(10.0).in_pixels(2.0, 5.0);
    /// assert_eq!(kernel, Covariance::ellipse(5.0, 2.0, 0.0));
    /// ```
    #[must_use]
    pub fn in_pixels(self, dx: f64, dy: f64) -> Self {
        Self::new(self.xx / (dx * dx), self.xy / (dx * dy), self.yy / (dy * dy))
    }

    /// The kernel that takes an image from this resolution to `target`: their difference.
    ///
    /// Between close resolutions it is under a pixel wide, and reaches the target only with
    /// [`exact_variance`](crate::Filter::exact_variance).
    ///
    /// # Errors
    ///
    /// [`Error::SharperTarget`] if `target` is narrower in any direction, and
    /// [`Error::InvalidCovariance`] if either is not valid.
    ///
    /// ```
    /// use boxspline::Covariance;
    ///
    /// let (sharp, soft) = (Covariance::isotropic(3.0), Covariance::isotropic(5.0));
    /// assert_eq!(sharp.kernel_to(soft)?, Covariance::isotropic(4.0));
    /// assert!(soft.kernel_to(sharp).is_err());
    /// # Ok::<(), boxspline::Error>(())
    /// ```
    pub fn kernel_to(self, target: Self) -> Result<Self> {
        self.validate(None)?;
        target.validate(None)?;
        let difference = target + self * -1.0;
        let (major, minor) = difference.eigenvalues();
        if minor >= 0.0 {
            Ok(difference)
        } else if minor >= -64.0 * f64::EPSILON * target.size() {
            Ok(Self::from_variances(major.max(0.0), 0.0, difference.orientation()))
        } else {
            let angle = (difference.orientation() + PI / 2.0) % PI;
            Err(Error::SharperTarget { angle, deficit: -minor })
        }
    }

    /// The variance along x.
    #[inline]
    #[must_use]
    pub const fn xx(self) -> f64 {
        self.xx
    }

    /// The covariance of x and y.
    #[inline]
    #[must_use]
    pub const fn xy(self) -> f64 {
        self.xy
    }

    /// The variance along y.
    #[inline]
    #[must_use]
    pub const fn yy(self) -> f64 {
        self.yy
    }

    /// The paper's s: the sum of the eigenvalues.
    #[must_use]
    pub const fn size(self) -> f64 {
        self.xx + self.yy
    }

    /// The paper's ρ: the larger eigenvalue over the smaller. 1 for zero, infinite for a line.
    #[must_use]
    pub fn elongation(self) -> f64 {
        let (major, minor) = self.eigenvalues();
        if major == minor { 1.0 } else { major / minor.max(0.0) }
    }

    /// The paper's θ: the angle of the long axis, in [0, π). 0 for a round kernel.
    #[must_use]
    pub fn orientation(self) -> f64 {
        (0.5 * (2.0 * self.xy).atan2(self.xx - self.yy)).rem_euclid(PI) % PI
    }

    /// The standard deviations along the long axis and across it.
    #[must_use]
    pub fn sigmas(self) -> (f64, f64) {
        let (major, minor) = self.eigenvalues();
        (major.sqrt(), minor.clamp(0.0, f64::INFINITY).sqrt())
    }

    /// Whether the matrix is finite and, up to rounding, positive semi-definite.
    #[must_use]
    pub fn is_valid(self) -> bool {
        let size = self.size();
        if size == 0.0 {
            return self.xx == 0.0 && self.xy == 0.0;
        }
        let (xx, xy, yy) = (self.xx / size, self.xy / size, self.yy / size);
        is_length(size) && xx * yy - xy * xy >= -DETERMINANT_SLACK
    }

    pub(crate) fn validate(self, pixel: Option<(usize, usize)>) -> Result<()> {
        let Self { xx, xy, yy } = self;
        if self.is_valid() { Ok(()) } else { Err(Error::InvalidCovariance { pixel, xx, xy, yy }) }
    }

    /// The larger eigenvalue, then the smaller.
    pub(crate) fn eigenvalues(self) -> (f64, f64) {
        let mean = 0.5 * self.size();
        let spread = (0.5 * (self.xx - self.yy)).hypot(self.xy);
        (mean + spread, mean - spread)
    }

    #[inline]
    pub(crate) fn from_variances(along: f64, across: f64, angle: f64) -> Self {
        Self::from_axis(along, across, angle.sin_cos())
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub(crate) fn from_axis(along: f64, across: f64, (sin, cos): (f64, f64)) -> Self {
        // In this form equal variances give an exactly round matrix at any angle.
        let excess = along - across;
        Self::new(across + excess * cos * cos, excess * sin * cos, across + excess * sin * sin)
    }
}

/// The covariance of one blur after the other.
impl Add for Covariance {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self::new(self.xx + other.xx, self.xy + other.xy, self.yy + other.yy)
    }
}

/// Scales the variances by `factor`, and so the widths by its square root.
impl Mul<f64> for Covariance {
    type Output = Self;

    #[inline]
    fn mul(self, factor: f64) -> Self {
        Self::new(self.xx * factor, self.xy * factor, self.yy * factor)
    }
}

#[inline]
pub(crate) fn is_length(value: f64) -> bool {
    (0.0..f64::INFINITY).contains(&value)
}

/// σ², but negative for a negative σ, however small, so that the fault is not squared away.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) const fn signed_square(sigma: f64) -> f64 {
    if sigma < 0.0 { -(sigma * sigma) - f64::MIN_POSITIVE } else { sigma * sigma }
}

/// Fails unless the σ of a pixel is from 0 to a `limit`.
pub(crate) fn check_sigma(pixel: Option<(usize, usize)>, sigma: f64, limit: f64) -> Result<()> {
    if !(sigma > 0.0 && sigma.is_finite()) {
        Covariance::isotropic(sigma).validate(pixel)?;
    }
    if sigma <= limit { Ok(()) } else { Err(Error::KernelTooLarge { pixel, sigma, limit }) }
}

/// A covariance of `N` axes as a matrix, in the order of an array's axes.
pub(crate) type Matrix<const N: usize> = [[f64; N]; N];

/// The algebra that the covariances of two and of three axes share.
pub(crate) trait Moments<const N: usize>: Copy + Default + Send + Sync {
    fn matrix(&self) -> Matrix<N>;
    fn from_matrix(matrix: Matrix<N>) -> Self;

    fn variances(&self) -> [f64; N] {
        let matrix = self.matrix();
        from_fn(|axis| matrix[axis][axis])
    }

    /// The kernel along the axes that has these variances.
    fn upright(variances: [f64; N]) -> Self {
        Self::from_matrix(from_fn(|row| {
            from_fn(|col| if row == col { variances[row] } else { 0.0 })
        }))
    }

    fn is_upright(&self) -> bool {
        let matrix = self.matrix();
        (0..N).all(|row| matrix[row][..row].iter().all(|&entry| entry == 0.0))
    }

    /// The σ along each axis, unless it is tilted by more than the rounding of a right angle.
    fn upright_sigmas(&self) -> Option<[f64; N]> {
        let (matrix, variances) = (self.matrix(), self.variances());
        let is_level = |entry: &f64| entry.abs() <= 1e-15 * variances.iter().sum::<f64>();
        let is_upright = (0..N)
            .all(|row| matrix[row][..row].iter().chain(&matrix[row][row + 1..]).all(is_level));
        is_upright.then(|| variances.map(f64::sqrt))
    }

    fn times(&self, factor: f64) -> Self {
        Self::from_matrix(self.matrix().map(|row| row.map(|entry| entry * factor)))
    }
}

impl Moments<2> for Covariance {
    #[inline]
    fn matrix(&self) -> Matrix<2> {
        [[self.yy, self.xy], [self.xy, self.xx]]
    }

    #[inline]
    fn from_matrix([[yy, xy], [_, xx]]: Matrix<2>) -> Self {
        Self::new(xx, xy, yy)
    }
}
