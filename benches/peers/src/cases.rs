//! Calls to time, each checked against the oracle first.

use boxspline::Method::{self, Pyramid};
use boxspline::ndarray::Array2;
use boxspline::{Border, Covariance, Filter, Map};
use libblur::{BlurImage, BlurImageMut, FastBlurChannels, ThreadingPolicy};

use crate::timing::Case;
use crate::{common, oracle};

pub const SIDE: usize = 2048;

#[global_allocator]
pub static HEAP: peak_alloc::PeakAlloc = peak_alloc::PeakAlloc;

pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().expect("threads").install(work)
}

/// The largest distance of a result from the oracle at some pixels. Past `limit` it stops the run.
pub fn check(
    side: usize,
    result: impl Fn((usize, usize)) -> f32,
    limit: f64,
    kernel: impl Fn((usize, usize)) -> oracle::Taps,
) -> f64 {
    let (image, mut random) = (common::noise(side), fastrand::Rng::with_seed(3));
    let errors = (0..40).map(|_| (random.usize(..side), random.usize(..side)));
    let errors = errors.map(|pixel| {
        (kernel(pixel).mean(&image, [Border::Reflect; 2], pixel) - f64::from(result(pixel))).abs()
    });
    errors
        .inspect(|error| assert!(*error < limit, "a result is {error} from the oracle"))
        .fold(0.0, f64::max)
}

/// A gather on noise, checked against the oracle; and the error found.
pub fn gather<'a, K: Into<Shape> + Copy>(method: Method, map: &'a Array2<K>) -> (Case<'a>, f64)
where
    &'a Array2<K>: Map + Send,
{
    let (filter, image) = (Filter::new(method), common::noise(map.nrows()));
    let mut out = filter.apply(&image, map).unwrap();
    let prefilter = oracle::prefilter_variance(method, map.iter().map(|&kernel| kernel.into().0));
    let limit = if method == Pyramid { 2e-3 } else { 1e-6 };
    let error = check(
        map.nrows(),
        |pixel| out[pixel],
        limit,
        |pixel| oracle::Taps::of(method, map[pixel].into().0, prefilter),
    );
    (Case::new(image.len(), move || filter.apply_into(&image, map, &mut out).unwrap()), error)
}

/// A sigma or an ellipse.
pub struct Shape(pub Covariance);

impl From<f32> for Shape {
    fn from(sigma: f32) -> Self {
        Self(Covariance::isotropic(sigma.into()))
    }
}

impl From<Covariance> for Shape {
    fn from(ellipse: Covariance) -> Self {
        Self(ellipse)
    }
}

pub fn libblur_case(
    blur: impl Fn(&BlurImage<f32>, &mut BlurImageMut<f32>) + Send + 'static,
) -> Case<'static> {
    let (image, side) = (common::noise(SIDE).into_raw_vec_and_offset().0, SIDE as u32);
    let mut out = image.clone();
    Case::new(image.len(), move || {
        let source = BlurImage::borrow(&image, side, side, FastBlurChannels::Plane);
        blur(&source, &mut BlurImageMut::borrow(&mut out, side, side, FastBlurChannels::Plane));
    })
}

pub fn yardstick() -> Case<'static> {
    libblur_case(|image, out| {
        let sigma = libblur::CLTParameters::new(8.0);
        libblur::gaussian_box_blur_f32(image, out, sigma, ThreadingPolicy::Single).unwrap()
    })
}

/// One kernel everywhere on noise, checked against the oracle.
pub fn uniform<K: Map + Into<Shape> + Copy + Send + 'static>(kernel: K) -> Case<'static> {
    let image = common::noise(SIDE);
    let mut out = Filter::default().apply(&image, kernel).unwrap();
    // The oracle has no line of no width. Off the lattice, that is widened to about ½.
    let (covariance, angle) = (kernel.into().0, kernel.into().0.orientation());
    let (along, across) = covariance.sigmas();
    let is_widened = across < 0.01 && angle != 0.0;
    let taps = oracle::Taps::gaussian(if is_widened {
        Covariance::ellipse(along, 0.45, angle)
    } else {
        covariance
    });
    check(SIDE, |pixel| out[pixel], if is_widened { 0.05 } else { 2e-3 }, |_| taps.clone());
    Case::new(image.len(), move || Filter::default().apply_into(&image, kernel, &mut out).unwrap())
}

/// Prints a row of times over that of the first case.
pub fn print_ratios(name: &str, cases: Vec<Case<'_>>) {
    let times = crate::timing::race(cases);
    let ratios: Vec<_> = times[1..].iter().map(|time| format!("{:.2}", time / times[0])).collect();
    println!("| {name} | {} | {:.1} |", ratios.join(", "), times[0]);
}

/// Prints a row with the peak of the heap in MiB, and the seconds on two threads.
pub fn print_memory(name: &str, work: impl FnOnce() + Send) {
    HEAP.reset_peak_usage();
    let (before, start) = (HEAP.current_usage(), std::time::Instant::now());
    on_threads(2, work);
    let (bytes, seconds) = (HEAP.peak_usage() - before, start.elapsed().as_secs_f64());
    println!("| {name} | {} | {seconds:.1} |", bytes >> 20);
}
