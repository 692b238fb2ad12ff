//! What a kernel of two or three axes must tell, and the pieces of a narrow one.
//!
//! In an image, the pixels lie on lines n·p = 0, ±1, … for n = (1, 0), (0, 1) and (1, ±1). A kernel
//! whose variance nᵀCn is small falls between those lines, and snaps to the nearest when it is
//! sampled. So it is put on the two lines around its point, and the two are mixed linearly. If it is
//! narrow for two such n it is a dot, and goes on the four pixels around. In a volume a narrow tilted
//! kernel goes on the eight voxels around. All keep the centroid, and fade into the sampled Gaussian
//! as the variance grows.

use std::array::from_fn;

use crate::Covariance;
use crate::base::Point;
use crate::covariance::Moments;
use crate::gaussian::{MIXED_BELOW, SAMPLED_FROM};

/// Its axes are in the order of the array's.
pub(crate) trait Gaussian<const N: usize>: Moments<N> {
    /// Its variance, if the plan of a pixel would find it round.
    fn as_round(&self) -> Option<f32>;
    /// On a grid whose pixels lie so far apart.
    fn in_steps(self, steps: [f64; N]) -> Self;
    /// log₂ of the side of a group's cell. It grows with the kernel, so that the margins never cost
    /// much more than the cell does.
    fn cell_shift(&self) -> u32;
    /// Gives each of its pieces: where that lies, and its share.
    fn split(&self, point: Point<N>, piece: &mut impl FnMut(Point<N>, f32));
}

/// The readouts of some points: where each lies, its kernel, and whose it is with what share.
#[derive(Default)]
pub(crate) struct Pieces<K, const N: usize> {
    pub points: Vec<Point<N>>,
    pub kernels: Vec<K>,
    pub owners: Vec<(usize, f32)>,
}

impl<K: Gaussian<N>, const N: usize> Pieces<K, N> {
    /// The most points of a group. A tile's row then has room for their readouts.
    pub const MOST_POINTS: usize = u16::MAX as usize / 9;

    pub fn set(&mut self, spots: impl Iterator<Item = (Point<N>, K)>) {
        self.points.clear();
        self.kernels.clear();
        self.owners.clear();
        for (owner, (point, kernel)) in spots.enumerate() {
            kernel.split(point, &mut |point, share| {
                if share > 0.0 {
                    self.points.push(point);
                    self.kernels.push(kernel);
                    self.owners.push((owner, share));
                }
            });
        }
    }
}

impl Gaussian<2> for Covariance {
    fn as_round(&self) -> Option<f32> {
        (self.xx() as f32 == self.yy() as f32 && self.xy() as f32 == 0.0)
            .then_some(self.xx() as f32)
    }

    fn in_steps(self, [dy, dx]: [f64; 2]) -> Self {
        self.in_pixels(dx, dy)
    }

    /// At least 128 pixels, 32σ across and 8σ along.
    fn cell_shift(&self) -> u32 {
        let along = log2(self.xx().max(self.yy()));
        let across = (log2(self.xx() * self.yy() - self.xy() * self.xy()) - along).min(along);
        ((across + 12).max(along + 8) >> 1).clamp(7, 31) as u32
    }

    fn split(&self, point: Point<2>, piece: &mut impl FnMut(Point<2>, f32)) {
        let (xx, xy, yy) = (self.xx(), self.xy(), self.yy());
        let (axis, other) = if xx < yy { ((xx, [0.0, 1.0]), yy) } else { ((yy, [1.0, 0.0]), xx) };
        let diagonal = (xx + yy - 2.0 * xy.abs(), [-(xy.signum() as f32), 1.0]);
        let ((least, normal), next) =
            if axis.0 < diagonal.0 { (axis, diagonal.0.min(other)) } else { (diagonal, axis.0) };
        if least >= SAMPLED_FROM.into() || point.fraction == [0.0; 2] {
            return piece(point, 1.0);
        }
        let (mixed, on_pixels) = (mixed_share(least), mixed_share(next));
        piece(point, 1.0 - mixed);
        let past = (normal[0] * point.fraction[0] + normal[1] * point.fraction[1] + 1.0).fract();
        let unit = (normal[0] * normal[0] + normal[1] * normal[1]).recip();
        for (step, share) in [(-past, 1.0 - past), (1.0 - past, past)] {
            piece(moved(point, normal.map(|part| part * unit * step)), (mixed - on_pixels) * share);
        }
        corners(point, on_pixels, piece);
    }
}

pub(crate) fn log2(variance: f64) -> i32 {
    (variance.abs().to_bits() >> 52) as i32 - 1023
}

/// How much of a kernel with this variance is mixed from its neighbours, and not sampled.
pub(crate) fn mixed_share(variance: f64) -> f32 {
    ((SAMPLED_FROM - variance as f32) / (SAMPLED_FROM - MIXED_BELOW)).clamp(0.0, 1.0)
}

/// Shares a `whole` linearly among the pixels around a point.
pub(crate) fn corners<const N: usize>(
    point: Point<N>,
    whole: f32,
    piece: &mut impl FnMut(Point<N>, f32),
) {
    for corner in 0..if whole > 0.0 { 1 << N } else { 0 } {
        let steps: [i32; N] = from_fn(|axis| corner >> axis & 1);
        let share = |(step, past): (i32, f32)| if step == 0 { 1.0 - past } else { past };
        let share: f32 = steps.into_iter().zip(point.fraction).map(share).product();
        let pixel = from_fn(|axis| point.pixel[axis] + steps[axis]);
        piece(Point { pixel, fraction: [0.0; N] }, whole * share);
    }
}

/// By at most a pixel along each axis.
fn moved(mut point: Point<2>, step: [f32; 2]) -> Point<2> {
    for (axis, step) in step.into_iter().enumerate() {
        // The sum rounds away the errors of a step that should end on a pixel.
        let ahead = point.fraction[axis] + step + 4.0;
        point.pixel[axis] += ahead as i32 - 4;
        point.fraction[axis] = ahead - (ahead as i32) as f32;
    }
    point
}
