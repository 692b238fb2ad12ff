//! Slow, obvious versions of the filters, which share no code with them.

#![allow(dead_code, reason = "tests, examples and benchmarks each use a part")]

pub mod fourier;
pub mod scales;
pub mod spline;
pub mod uneven;
pub mod volume;

use boxspline::ndarray::{Array2, ArrayRef2};
use boxspline::{Border, Covariance, Filter, Method};
use scales::{AXIS_DIAGONAL, Set};

/// A kernel sampled on the pixel grid, as `(dx, dy, weight)`. The weights sum to 1.
#[derive(Clone, Debug)]
pub struct Taps(pub Vec<(isize, isize, f64)>);

impl Taps {
    fn sample((rx, ry): (f64, f64), density: impl Fn(f64, f64) -> f64) -> Self {
        let (rx, ry) = (rx as isize, ry as isize);
        let offsets = (-ry..=ry).flat_map(|y| (-rx..=rx).map(move |x| (x, y)));
        let mut taps: Vec<_> = offsets.map(|(x, y)| (x, y, density(x as f64, y as f64))).collect();
        taps.retain(|tap| tap.2 > 0.0);
        let total: f64 = taps.iter().map(|tap| tap.2).sum();
        taps.iter_mut().for_each(|tap| tap.2 /= total);
        Self(taps)
    }

    /// The sampled, normalised Gaussian, out to 5.5σ.
    pub fn gaussian(covariance: Covariance) -> Self {
        let (xx, xy, yy) = (covariance.xx() + 1e-9, covariance.xy(), covariance.yy() + 1e-9);
        Self::sample((5.5 * xx.sqrt() + 1.0, 5.5 * yy.sqrt() + 1.0), |x, y| {
            let distance = (yy * x * x - 2.0 * xy * x * y + xx * y * y) / (xx * yy - xy * xy);
            if distance < 36.0 { (-0.5 * distance).exp() } else { 0.0 }
        })
    }

    /// The same around a point that lies `[down, right]` of its pixel.
    pub fn gaussian_at(covariance: Covariance, [down, right]: [f64; 2]) -> Self {
        let (xx, xy, yy) = (covariance.xx(), covariance.xy(), covariance.yy());
        Self::sample((5.5 * xx.sqrt() + 2.0, 5.5 * yy.sqrt() + 2.0), |x, y| {
            let (x, y) = (x - right, y - down);
            let distance = (yy * x * x - 2.0 * xy * x * y + xx * y * y) / (xx * yy - xy * xy);
            if distance < 36.0 { (-0.5 * distance).exp() } else { 0.0 }
        })
    }

    /// The sampled, normalised box spline, with the documented floor under its scales.
    pub fn box_spline(set: Set, scales: [f64; 4]) -> Self {
        let floor = (scales.into_iter().fold(0.0, f64::max) / 256.0).clamp(1.0 / 64.0, 0.5);
        let scales = scales.map(|scale| scale.max(floor));
        let units = set.units();
        let radius = |part: fn((f64, f64)) -> f64| {
            (0..4).map(|k| scales[k] * part(units[k]).abs() / 2.0).sum()
        };
        Self::sample((radius(|unit| unit.0), radius(|unit| unit.1)), |x, y| {
            spline::value(set, scales, x, y)
        })
    }

    /// What `method` applies for one covariance, given the variance of the pre-filter.
    pub fn of(method: Method, covariance: Covariance, prefilter: f64) -> Self {
        if method == Method::Pyramid {
            return Self::gaussian(covariance);
        }
        let set = set_for(method, covariance);
        let covariance = set.clamped(covariance);
        if prefilter == 0.0 || set.room(covariance) < prefilter {
            return Self::box_spline(set, set.solve(covariance));
        }
        let rest = Covariance::new(
            covariance.xx() - prefilter,
            covariance.xy(),
            covariance.yy() - prefilter,
        );
        Self::box_spline(set, set.solve(rest))
            .then(&Self::box_spline(AXIS_DIAGONAL, [(6.0 * prefilter).sqrt(); 4]))
    }

    /// The convolution of two kernels.
    fn then(&self, other: &Self) -> Self {
        let radius = self.radius() + other.radius();
        let mut sum = Array2::<f64>::zeros((2 * radius + 1, 2 * radius + 1));
        let at =
            |x: isize, y: isize| [(y + radius as isize) as usize, (x + radius as isize) as usize];
        for a in &self.0 {
            other.0.iter().for_each(|b| sum[at(a.0 + b.0, a.1 + b.1)] += a.2 * b.2);
        }
        Self::sample((radius as f64, radius as f64), |x, y| sum[at(x as isize, y as isize)])
    }

    pub fn radius(&self) -> usize {
        self.0.iter().map(|tap| tap.0.unsigned_abs().max(tap.1.unsigned_abs())).max().unwrap_or(0)
    }

    /// The weighted mean around one pixel. `borders` are those of x and of y.
    pub fn mean<T: Copy + Into<f64>>(
        &self,
        image: &ArrayRef2<T>,
        borders: [Border; 2],
        pixel: (usize, usize),
    ) -> f64 {
        let (mut sum, mut total) = (0.0, 0.0);
        for &(dx, dy, weight) in &self.0 {
            let x = look_up(borders[0], pixel.1 as isize + dx, image.ncols());
            let y = look_up(borders[1], pixel.0 as isize + dy, image.nrows());
            let value = match (x, y) {
                (Ok(x), Ok(y)) => image[[y, x]].into(),
                (Err(Border::Renormalize), _) | (_, Err(Border::Renormalize)) => continue,
                (_, Err(Border::Constant(value))) | (Err(Border::Constant(value)), _) => value,
                _ => unreachable!("other borders show a pixel"),
            };
            (sum, total) = (sum + weight * value, total + weight);
        }
        sum / total
    }

    /// The relative L2 distance of a `response` from these taps, centred on `pixel`.
    pub fn error_of<T: Copy + Into<f64>>(
        &self,
        response: &ArrayRef2<T>,
        pixel: (usize, usize),
    ) -> f64 {
        let mut difference = response.mapv(Into::into);
        for &(dx, dy, weight) in &self.0 {
            difference[[pixel.0.wrapping_add_signed(dy), pixel.1.wrapping_add_signed(dx)]] -=
                weight;
        }
        let energy: f64 = self.0.iter().map(|tap| tap.2 * tap.2).sum();
        (difference.iter().map(|error| error * error).sum::<f64>() / energy).sqrt()
    }
}

fn set_for(method: Method, covariance: Covariance) -> Set {
    match method {
        Method::SectorSwitching | Method::PrefilteredSectors => Set::of_sector(covariance),
        _ => AXIS_DIAGONAL,
    }
}

/// The variance of the pre-filter that `method` chooses for these kernels.
pub fn prefilter_variance(method: Method, map: impl IntoIterator<Item = Covariance>) -> f64 {
    if !matches!(method, Method::Prefiltered | Method::PrefilteredSectors) {
        return 0.0;
    }
    let rooms = map.into_iter().map(|covariance| {
        let (xx, xy, yy) = (covariance.xx(), covariance.xy(), covariance.yy());
        let is_too_narrow = xx * yy - xy * xy < 0.75 * 0.75 * xx.max(yy);
        if is_too_narrow { 0.0 } else { set_for(method, covariance).room(covariance) }
    });
    0.5 * rooms.fold(f64::INFINITY, f64::min).max(0.0)
}

/// The whole filter by brute force.
pub fn filter<T: Copy + Into<f64>>(
    method: Method,
    borders: [Border; 2],
    image: &ArrayRef2<T>,
    map: &ArrayRef2<Covariance>,
) -> Array2<f64> {
    let prefilter = prefilter_variance(method, map.iter().copied());
    Array2::from_shape_fn(image.dim(), |pixel| {
        Taps::of(method, map[pixel], prefilter).mean(image, borders, pixel)
    })
}

/// The mean of an image under a Gaussian at `[row, col]`.
pub fn sample<T: Copy + Into<f64>>(
    image: &ArrayRef2<T>,
    borders: [Border; 2],
    position: [f64; 2],
    kernel: Covariance,
) -> f64 {
    let mut taps = Taps::gaussian_at(kernel, position.map(|at| at - at.floor()));
    let [y, x] = position.map(|at| at.floor() as isize);
    taps.0.iter_mut().for_each(|tap| *tap = (tap.0 + x, tap.1 + y, tap.2));
    taps.mean(image, borders, (0, 0))
}

/// The weights that `filter` gathers one pixel with, read off by its transpose; and that pixel.
///
/// `phase` moves the pixel on the pyramid's lattices.
pub fn effective_kernel(
    filter: Filter,
    covariance: Covariance,
    phase: (usize, usize),
) -> boxspline::Result<(Array2<f32>, (usize, usize))> {
    let margin = |variance: f64| (10.0 * variance.sqrt()) as usize + 8;
    let pixel = (margin(covariance.yy()) + phase.0, margin(covariance.xx()) + phase.1);
    let mut image = Array2::<f32>::zeros((2 * pixel.0 - phase.0, 2 * pixel.1 - phase.1));
    image[pixel] = 1.0;
    let filter = filter
        .border(Border::Constant(0.0))
        .prefilter_sigma(filter.prefilter_sigma_for(image.dim(), covariance)?);
    let map = |row, col| if (row, col) == pixel { covariance } else { Covariance::default() };
    Ok((filter.scatter(&image, map)?, pixel))
}

/// The image with `margin` pixels of its borders on every side. `Renormalize` leaves NaNs.
pub fn padded(image: &ArrayRef2<f64>, borders: [Border; 2], margin: usize) -> Array2<f64> {
    let shape = (image.nrows() + 2 * margin, image.ncols() + 2 * margin);
    Array2::from_shape_fn(shape, |pixel| {
        Taps(vec![(-(margin as isize), -(margin as isize), 1.0)]).mean(image, borders, pixel)
    })
}

/// Walks a position back into the image, one bounce at a time.
fn look_up(border: Border, mut position: isize, len: usize) -> Result<usize, Border> {
    let last = len as isize - 1;
    while position < 0 || position > last {
        let (before, after) = match border {
            Border::Reflect => (-1 - position, 2 * last + 1 - position),
            Border::Mirror if last > 0 => (-position, 2 * last - position),
            Border::Mirror | Border::Nearest => (0, last),
            Border::Wrap => (position + last + 1, position - last - 1),
            _ => return Err(border),
        };
        position = if position < 0 { before } else { after };
    }
    Ok(position as usize)
}
