//! An ellipse as rows along a slope.
//!
//! With y the axis of the larger marginal variance, the Gaussian factors as
//!
//! ```text
//! exp(−y² / 2·along) · exp(−(x − slope·y)² / 2·across)
//! along = yy,   slope = xy / yy,   across = det / yy
//! ```

use fearless_simd::{f32x16, prelude::*};

use crate::Covariance;
use crate::base::{Isa, vectorised};
use crate::gaussian::halving::IDENTITY_BELOW;
use crate::gaussian::taps;

/// The variance of a cut across the thinnest line that sampling does not break into beads: the
/// sum of such a cut varies by 3% with its phase.
const THINNEST_LINE: f32 = 0.25;
/// A line counts as off the lattice once its slope is this far from a whole number.
const OFF_LATTICE: f32 = 0.125;
/// Keeps the readout's arithmetic finite, and still gives the next column a weight of 0.
const LEAST_ACROSS: f32 = 1e-3;

/// A covariance in the frame where `along` is the larger marginal variance.
#[derive(Clone, Copy)]
pub(crate) struct Shape<S: Simd> {
    pub along: f32x16<S>,
    /// The variance within one row.
    pub across: f32x16<S>,
    /// How far the centre of a row moves from one row to the next; at most 1.
    pub slope: f32x16<S>,
}

/// Widens the short axis of an ellipse so thin that its samples would break up.
///
/// The least width falls to zero as the line comes to lie on lattice points, and as it shrinks to
/// a dot. It never touches a round kernel, or one with σ across ≥ ½.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn unbroken<S: Simd>(shape: Shape<S>) -> Shape<S> {
    let Shape { along, across, slope } = shape;
    if across.simd_ge(2.0 * THINNEST_LINE).all_true() {
        return shape;
    }
    let stray = (slope - slope.round_ties_even()) * OFF_LATTICE.recip();
    let least_across = (along * (stray * stray).min(1.0)).min(THINNEST_LINE);

    let cross = slope * along;
    let other = across + slope * slope * along;
    let half_difference = (along - other) * 0.5;
    let spread = (half_difference * half_difference + cross * cross).sqrt();
    let major = (along + other) * 0.5 + spread;
    let minor = across * along / major;
    let least_minor = least_across * along / (along + other);

    // C + t (major·I − C) keeps the long axis and raises the short one.
    let t = (least_minor - minor) / (spread + spread).max(f32::MIN_POSITIVE);
    let is_thin = t.simd_gt(0.0) & across.simd_lt(2.0 * THINNEST_LINE);
    let longer = along + t * (major - along);
    Shape {
        along: is_thin.select(longer, along),
        across: is_thin.select(major * least_minor / longer, across).max(LEAST_ACROSS),
        slope: is_thin.select((cross - cross * t) / longer, slope),
    }
}

/// The same for one kernel, in the one slice of an image.
pub(crate) fn unbroken_shape(kernel: Covariance) -> taps::Shape {
    let (xx, xy, yy) = (kernel.xx(), kernel.xy(), kernel.yy());
    let along = xx.max(yy).max(IDENTITY_BELOW.into());
    let given = [along, ((xx * yy - xy * xy) / along).max(0.0), xy / along].map(|part| part as f32);
    let [along, across, slope] = vectorised!(if false, Isa::new(), simd => {
        let [along, across, slope] = given.map(|part| f32x16::splat(simd, part));
        let Shape { along, across, slope } = unbroken(Shape { along, across, slope });
        [along, across, slope].map(|part| f64::from(part[0]))
    });
    let order = if xx > yy { [0, 2, 1] } else { [0, 1, 2] };
    taps::Shape { order, variances: [0.0, along, across], slopes: [0.0, 0.0, slope] }
}
