//! Richardson–Lucy deconvolution under a point-spread function that varies across the field.

mod common;

use std::process::ExitCode;

use boxspline::ndarray::{Array3, Axis};
use boxspline::{Covariance, Filter};

const SHAPE: (usize, usize) = (300, 420);
const STEPS: usize = 60;

fn main() -> ExitCode {
    common::report(run())
}

fn run() -> common::Result {
    // A simple lens smears each point along the radius, and more so toward the corners.
    let point_spread = |row: usize, col: usize| {
        let (x, y) = (col as f64 - SHAPE.1 as f64 / 2.0, row as f64 - SHAPE.0 as f64 / 2.0);
        Covariance::ellipse(1.2 + x.hypot(y) / 80.0, 1.2, y.atan2(x))
    };
    let filter = Filter::default();
    let lens = filter.prepare(SHAPE, point_spread)?;

    // Each point spreads its light, so the lens is a scatter and its transpose a gather.
    let scene = common::scene::balls(SHAPE).0;
    let blurred = filter.scatter(&scene.samples, &lens)?;
    let mut estimate = blurred.clone();
    for _ in 0..STEPS {
        let ratio = &blurred / filter.scatter(&estimate, &lens)?;
        estimate *= &filter.apply(&ratio, &lens)?;
    }

    let psnr =
        |image: &Array3<f32>| -10.0 * (image - &scene.samples).pow2().mean().unwrap_or(0.0).log10();
    println!("blurred {:.1} dB, restored {:.1} dB", psnr(&blurred), psnr(&estimate));
    scene.with(common::scene::join(Axis(1), &[blurred, estimate])?).save("deconvolve.png")
}
