//! What the kernels of some points are made of.
//!
//! The pixels lie on lines n·p = 0, ±1, … for n = (1, 0), (0, 1) and (1, ±1). A kernel whose
//! variance nᵀCn is small falls between those lines, and snaps to the nearest when it is sampled.
//! So it is put on the two lines around its point, and the two are mixed linearly. If it is narrow
//! for two such n it is a dot, and goes on the four pixels around. Both keep the centroid, and both
//! fade into the sampled Gaussian as the variance grows.

use super::cloud::Spot;
use crate::base::grid::halving::{IDENTITY_BELOW, MIXED_BELOW, SAMPLED_FROM};
use crate::base::grid::planes::Planes;
use crate::base::grid::rect::Point;
use crate::base::simd::{Real, prefetch_ahead};
use crate::covariance::Covariance;

#[derive(Default)]
pub(super) struct Pieces {
    /// The points with no width, each with its index. They are bilinear.
    pub sharp: Vec<(u32, Point)>,
    /// The windows of the others: where each lies, its kernel, and whose it is with what share.
    pub points: Vec<Point>,
    pub kernels: Vec<Covariance>,
    pub owners: Vec<(u32, f32)>,
}

impl Pieces {
    /// The most windows of one point.
    pub const MOST: usize = 7;

    /// Takes on the `members` of some spots, and numbers them in that order.
    pub fn set(&mut self, spots: &[Spot], members: &[u32]) {
        self.sharp.clear();
        self.points.clear();
        self.kernels.clear();
        self.owners.clear();
        for (owner, &member) in (0..).zip(members) {
            prefetch_ahead(spots, members, owner as usize);
            let spot @ Spot { point, kernel } = spots[member as usize];
            if is_identity(kernel) {
                self.sharp.push((owner, point));
            } else if spot.is_round() {
                // Its window does the mixing.
                self.push(point, kernel, owner, 1.0);
            } else {
                self.split(point, kernel, owner);
            }
        }
    }

    fn push(&mut self, point: Point, kernel: Covariance, owner: u32, share: f32) {
        if share > 0.0 {
            self.points.push(point);
            self.kernels.push(kernel);
            self.owners.push((owner, share));
        }
    }

    fn split(&mut self, point: Point, kernel: Covariance, owner: u32) {
        let (xx, xy, yy) = (kernel.xx(), kernel.xy(), kernel.yy());
        let (axis, other) = if xx < yy { ((xx, [1.0, 0.0]), yy) } else { ((yy, [0.0, 1.0]), xx) };
        let diagonal = (xx + yy - 2.0 * xy.abs(), [1.0, -(xy.signum() as f32)]);
        let ((least, normal), next) =
            if axis.0 < diagonal.0 { (axis, diagonal.0.min(other)) } else { (diagonal, axis.0) };
        if least >= SAMPLED_FROM.into() || point.fraction == [0.0; 2] {
            return self.push(point, kernel, owner, 1.0);
        }
        let (mixed, on_pixels) = (mixed_share(least as f32), mixed_share(next as f32));
        self.push(point, kernel, owner, 1.0 - mixed);
        let [x, y] = point.fraction;
        if mixed > on_pixels {
            let past = (normal[0] * x + normal[1] * y + 1.0).fract();
            let unit = (normal[0] * normal[0] + normal[1] * normal[1]).recip();
            for (step, share) in [(-past, 1.0 - past), (1.0 - past, past)] {
                let moved = moved(point, normal.map(|part| part * unit * step));
                self.push(moved, kernel, owner, (mixed - on_pixels) * share);
            }
        }
        if on_pixels > 0.0 {
            for (pixel, share) in corners::<f32>(point) {
                self.push(Point { pixel, fraction: [0.0; 2] }, kernel, owner, on_pixels * share);
            }
        }
    }

    /// Sets the sharp points in row 0 of the planes of `out`, from `first` on.
    pub fn gather_sharp<R: Real>(&self, pixels: &Planes<R>, out: &mut Planes<R>, first: usize) {
        let stride = pixels.stride();
        for plane in 0..pixels.count() {
            let (samples, out) = (pixels.plane(plane), out.plane_mut(first + plane));
            for &(owner, point) in &self.sharp {
                let fraction = point.fraction.map(|fraction| R::of(fraction.into()));
                out[owner as usize] =
                    bilinear(&samples[index_of(pixels, point)..], stride, fraction);
            }
        }
    }

    /// The transpose of [`gather_sharp`](Self::gather_sharp): adds to `pixels`.
    pub fn scatter_sharp<R: Real>(&self, values: &Planes<R>, first: usize, pixels: &mut Planes<R>) {
        let stride = pixels.stride();
        for plane in 0..pixels.count() {
            for &(owner, point) in &self.sharp {
                let (value, at) =
                    (values.plane(first + plane)[owner as usize], index_of(pixels, point));
                let near = &mut pixels.plane_mut(plane)[at..][..stride + 2];
                for (offset, (_, share)) in
                    [0, 1, stride, stride + 1].into_iter().zip(corners::<R>(point))
                {
                    near[offset] += share * value;
                }
            }
        }
    }
}

/// At a fraction of a pixel to the right of and below the first of some `samples`.
#[inline]
pub(crate) fn bilinear<R: Real>(samples: &[R], stride: usize, [right, down]: [R; 2]) -> R {
    let near = &samples[..stride + 2];
    let across = |at: usize| (R::one() - right) * near[at] + right * near[at + 1];
    (R::one() - down) * across(0) + down * across(stride)
}

/// As the plan of a pixel decides it.
pub(crate) fn is_identity(kernel: Covariance) -> bool {
    (kernel.xx() as f32) < IDENTITY_BELOW && (kernel.yy() as f32) < IDENTITY_BELOW
}

/// How much of a kernel with this variance is mixed from its neighbours, and not sampled.
pub(crate) fn mixed_share(variance: f32) -> f32 {
    ((SAMPLED_FROM - variance) / (SAMPLED_FROM - MIXED_BELOW)).clamp(0.0, 1.0)
}

/// The four pixels around a point in reading order, each with its bilinear weight.
#[inline]
fn corners<R: Real>(Point { pixel: [x, y], fraction }: Point) -> [([i32; 2], R); 4] {
    let [right, down] = fraction.map(|fraction| R::of(fraction.into()));
    let (left, up) = (R::one() - right, R::one() - down);
    [
        ([x, y], left * up),
        ([x + 1, y], right * up),
        ([x, y + 1], left * down),
        ([x + 1, y + 1], right * down),
    ]
}

#[inline]
fn index_of<R: Real>(pixels: &Planes<R>, point: Point) -> usize {
    pixels.index(point.pixel[0] as isize, point.pixel[1] as isize) as usize
}

/// By at most a pixel along each axis.
fn moved(mut point: Point, step: [f32; 2]) -> Point {
    for (axis, step) in step.into_iter().enumerate() {
        // The sum rounds away the errors of a step that should end on a pixel.
        let ahead = point.fraction[axis] + step + 4.0;
        point.pixel[axis] += ahead as i32 - 4;
        point.fraction[axis] = ahead - (ahead as i32) as f32;
    }
    point
}
