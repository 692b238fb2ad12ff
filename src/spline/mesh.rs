//! The 16-point finite difference.

use super::box_spline::BoxSpline;
use super::directions::Directions;
use super::running_sums::RunningSums;
use crate::Result;

/// The finite-difference mesh that turns [`RunningSums`] into a box-spline filter.
///
/// Its points are the 16 subset sums of the four scaled directions: bit k of a point's index says
/// whether direction k is in it. That is the paper's Table 1, derived and not copied.
///
/// ```
/// use boxspline::spline::{BoxSpline, Directions, Mesh};
///
/// let mesh = Mesh::new(BoxSpline::new(Directions::AxisDiagonal, [4.0, 1.0, 2.0, 1.0]))?;
/// let point = mesh.points()[0b0101]; // along x by 4, along y by 2
/// assert_eq!((point.x, point.y, point.weight), (4.0, 2.0, 1.0 / 8.0));
/// # Ok::<(), boxspline::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mesh {
    directions: Directions,
    points: [MeshPoint; 16],
}

/// One point of a [`Mesh`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct MeshPoint {
    /// The paper's xᵢ.
    pub x: f64,
    /// The paper's yᵢ.
    pub y: f64,
    /// The paper's wᵢ = ±1/(a₁a₂a₃a₄).
    pub weight: f64,
}

impl Mesh {
    /// The mesh of [`spline.floored()`](BoxSpline::floored).
    ///
    /// # Errors
    ///
    /// [`Error::InvalidScales`](crate::Error::InvalidScales).
    pub fn new(spline: BoxSpline) -> Result<Self> {
        spline.validate(None)?;
        let (directions, scales) = (spline.directions(), spline.floored().scales());
        let (steps, lengths) = (directions.steps(), directions.step_lengths());
        let points = std::array::from_fn(|subset| {
            let mut point =
                MeshPoint { x: 0.0, y: 0.0, weight: scales.iter().product::<f64>().recip() };
            for k in (0..4).filter(|k| subset >> k & 1 == 1) {
                point.x += scales[k] / lengths[k] * f64::from(steps[k].0);
                point.y += scales[k] / lengths[k] * f64::from(steps[k].1);
                point.weight = -point.weight;
            }
            point
        });
        Ok(Self { directions, points })
    }

    /// The 16 points.
    #[must_use]
    pub const fn points(&self) -> &[MeshPoint; 16] {
        &self.points
    }

    /// The paper's (τ₁, τ₂), which centres the kernel on its pixel.
    #[must_use]
    pub fn shift(&self) -> (f64, f64) {
        let (far, span) = (self.points[15], self.directions.cells().span);
        ((far.x - f64::from(span.0)) / 2.0, (far.y - f64::from(span.1)) / 2.0)
    }

    /// Σ f(q) β(p − q) at the pixel p, not normalised, in constant time.
    ///
    /// `None` if the mesh reaches outside the sums, or if they run along the other set.
    #[must_use]
    pub fn apply(&self, sums: &RunningSums, row: usize, col: usize) -> Option<f64> {
        if sums.directions() != self.directions {
            return None;
        }
        let (x, y) = (col as f64 + self.shift().0, row as f64 + self.shift().1);
        let term =
            |point: &MeshPoint| Some(point.weight * sums.interpolate(x - point.x, y - point.y)?);
        self.points.iter().map(term).sum()
    }
}
