//! A tilted kernel as slices and rows along slopes.

use crate::gaussian::Shape;
use crate::volume::ellipsoid::Ellipsoid;

/// The variance of the thinnest cut that sampling does not break into beads, as in two dimensions.
const THINNEST_CUT: f64 = 0.25;
/// A slope counts as off the lattice once it is this far from a whole number.
const OFF_LATTICE: f64 = 0.125;
/// Keeps a readout's arithmetic finite, and still gives the next voxel a weight of 0.
const LEAST_VARIANCE: f64 = 1e-3;

/// A needle or a disc so thin that its samples would break up is widened. The least width falls
/// to zero as it comes to lie on the lattice, and as it shrinks to a dot.
#[inline]
pub(crate) fn shape_of(kernel: &Ellipsoid) -> Shape {
    let matrix = kernel.matrix();
    let [first, second, third] = kernel.variances();
    let (z, mut y, mut x) = match () {
        () if first >= second && first >= third => (0, 1, 2),
        () if second >= third => (1, 0, 2),
        () => (2, 0, 1),
    };
    let along = matrix[z][z].max(LEAST_VARIANCE);
    let per_along = along.recip();
    let rest =
        |row: usize, col: usize| matrix[row][col] - matrix[z][row] * matrix[z][col] * per_along;
    if rest(x, x) > rest(y, y) {
        (y, x) = (x, y);
    }
    let (a, b) = (matrix[z][y] * per_along, matrix[z][x] * per_along);
    let unbroken = |variance: f64, strays: &dyn Fn() -> f64| match variance >= THINNEST_CUT {
        true => variance,
        false => variance.max(strays().min(0.5 * along).min(THINNEST_CUT)).max(LEAST_VARIANCE),
    };
    let middle = unbroken(rest(y, y), &|| along * stray(a));
    let c = (rest(y, x) / middle).clamp(-1.0, 1.0);
    let across = unbroken(rest(x, x) - c * c * middle, &|| {
        along * stray(b - c.round() * a) + middle * stray(c)
    });
    Shape { order: [z, y, x], variances: [along, middle, across], slopes: [a, b, c] }
}

/// From 0 for a slope along the lattice, to 1 for one that is off it.
fn stray(slope: f64) -> f64 {
    ((slope - slope.round()) / OFF_LATTICE).powi(2).min(1.0)
}
