//! The shape of one kernel of a volume.

use std::array::from_fn;

use crate::covariance::{DETERMINANT_SLACK, Matrix, Moments, is_length, signed_square};

/// The covariance matrix of a Gaussian in a volume, in voxels², in the order of the volume's axes.
/// Needs the feature `volume`.
///
/// As with [`Covariance`](crate::Covariance), constructors never fail. Bad arguments give a value
/// that is not [valid](Self::is_valid), and the filter reports it with its voxel.
///
/// ```
/// use boxspline::volume::Ellipsoid;
///
/// // A disc of 8 mm by 2 mm that lies in the slices, which are 4 mm apart.
/// let disc = Ellipsoid::new(2.0, 8.0, [1.0, 0.0, 0.0]).in_voxels([4.0, 1.0, 1.0]);
/// assert_eq!(disc, Ellipsoid::along_axes([0.5, 8.0, 8.0]));
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Ellipsoid {
    variances: [f64; 3],
    /// Each is that of the two other axes.
    covariances: [f64; 3],
}

impl Ellipsoid {
    /// Standard deviation `along` a `direction` of any length, and `across` at right angles to it:
    /// a needle, or a disc if `along` is the smaller.
    #[inline]
    #[must_use]
    pub fn new(along: f64, across: f64, direction: [f64; 3]) -> Self {
        if along == across || !is_length(along) {
            return Self::along_axes([along; 3]);
        } else if !is_length(across) {
            return Self::along_axes([across; 3]);
        }
        let [z, y, x] = direction;
        let excess = (along * along - across * across) / (z * z + y * y + x * x);
        Self {
            variances: direction.map(|part| (across * across + excess * part * part).abs()),
            covariances: [y * x, z * x, z * y].map(|product| excess * product),
        }
    }

    /// A standard deviation along each axis.
    #[inline]
    #[must_use]
    pub fn along_axes(sigmas: [f64; 3]) -> Self {
        Self { variances: sigmas.map(signed_square), covariances: [0.0; 3] }
    }

    /// From a symmetric matrix.
    #[inline]
    #[must_use]
    pub fn from_covariance(matrix: [[f64; 3]; 3]) -> Self {
        let variances = from_fn(|axis| matrix[axis][axis]);
        let slack = 1e-5 * variances.iter().sum::<f64>().abs();
        let covariances = [(1, 2), (0, 2), (0, 1)].map(|(row, col)| {
            let (above, below) = (matrix[row][col], matrix[col][row]);
            if (above - below).abs() <= slack { 0.5 * (above + below) } else { f64::NAN }
        });
        Self { variances, covariances }
    }

    /// Converts from physical units to voxels that lie so far apart along each axis. A negative
    /// spacing means that the physical axis runs against the array's.
    #[must_use]
    pub fn in_voxels(self, spacing: [f64; 3]) -> Self {
        let [z, y, x] = spacing;
        let areas = [y * x, z * x, z * y];
        Self {
            variances: from_fn(|axis| self.variances[axis] / (spacing[axis] * spacing[axis])),
            covariances: from_fn(|axis| self.covariances[axis] / areas[axis]),
        }
    }

    /// The same for the matrix A that takes the indices of a voxel to its position: A⁻¹ΣA⁻ᵀ. Of a
    /// 4 × 4 affine, give the upper left part.
    #[must_use]
    pub fn in_oblique_voxels(self, affine: [[f64; 3]; 3]) -> Self {
        let columns: [[f64; 3]; 3] = from_fn(|col| affine.map(|row| row[col]));
        // The rows of A⁻¹, times the determinant.
        let rows: [_; 3] = from_fn(|row| cross(columns[(row + 1) % 3], columns[(row + 2) % 3]));
        let (square, matrix) = (dot(rows[0], columns[0]).powi(2), self.matrix());
        let entry = |row: usize, col: usize| {
            dot(rows[row], matrix.map(|line| dot(line, rows[col]))) / square
        };
        Self {
            variances: from_fn(|axis| entry(axis, axis)),
            covariances: [entry(1, 2), entry(0, 2), entry(0, 1)],
        }
    }

    /// Its covariance matrix.
    #[inline]
    #[must_use]
    pub const fn matrix(&self) -> [[f64; 3]; 3] {
        let ([zz, yy, xx], [yx, zx, zy]) = (self.variances, self.covariances);
        [[zz, zy, zx], [zy, yy, yx], [zx, yx, xx]]
    }

    /// The variance across its thinnest cut: the last pivot of `LDLᵀ`.
    #[inline]
    pub(crate) fn across(&self) -> f64 {
        let ([zz, yy, xx], (minors, determinant)) = (self.variances, self.minors());
        let greater = |a: f64, b: f64| if a > b { a } else { b };
        if !self.is_tilted() {
            return -greater(-zz, greater(-yy, -xx));
        }
        let widest = if (zz >= yy) & (zz >= xx) { 0 } else { 1 + usize::from(yy < xx) };
        determinant / greater(greater(minors[(widest + 1) % 3], minors[(widest + 2) % 3]), 1e-3)
    }

    /// The minor without each axis, and the determinant.
    #[inline]
    fn minors(&self) -> ([f64; 3], f64) {
        let ([zz, yy, xx], [yx, zx, zy]) = (self.variances, self.covariances);
        let minors = [yy * xx - yx * yx, zz * xx - zx * zx, zz * yy - zy * zy];
        (minors, zz * minors[0] - zy * (zy * xx - yx * zx) + zx * (zy * yx - yy * zx))
    }

    /// Whether the matrix is finite and, up to rounding, positive semi-definite.
    #[inline]
    #[must_use]
    pub fn is_valid(&self) -> bool {
        let (size, (minors, determinant)) = (self.variances.iter().sum::<f64>(), self.minors());
        let least = -DETERMINANT_SLACK * size * size;
        let lengths = if self.is_tilted() { [size; 3] } else { self.variances };
        let has_lengths = lengths.into_iter().all(is_length);
        has_lengths
            && (!self.is_tilted()
                || (minors.into_iter().all(|minor| minor >= least) && determinant >= least * size))
    }

    #[inline]
    pub(crate) fn variances(&self) -> [f64; 3] {
        self.variances
    }

    /// The rounding of an affine that was stored in `f32` is no tilt.
    #[inline]
    pub(crate) fn is_tilted(&self) -> bool {
        let ([zz, yy, xx], [yx, zx, zy]) = (self.variances, self.covariances);
        let tilt = yx.abs() + zx.abs() + zy.abs();
        !tilt.is_finite() | (tilt > 1e-5 * (zz + yy + xx).abs())
    }
}

pub(crate) fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub(crate) fn cross(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

impl Moments<3> for Ellipsoid {
    #[inline]
    fn matrix(&self) -> Matrix<3> {
        Self::matrix(self)
    }

    fn from_matrix(matrix: Matrix<3>) -> Self {
        Self::from_covariance(from_fn(|row| from_fn(|col| matrix[row.min(col)][row.max(col)])))
    }
}
