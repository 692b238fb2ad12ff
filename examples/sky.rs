//! Smooths the photons of a faint cluster to one signal-to-noise ratio. Point sources stay sharp.

mod common;

use std::path::PathBuf;
use std::process::ExitCode;

use boxspline::fields::for_signal_to_noise;
use boxspline::ndarray::{Array2, Axis};
use clap::Parser;
use common::files::Picture;

const SIDE: usize = 400;

/// Draws the counts, the adaptive result, and the sigma of each pixel.
#[derive(Parser)]
struct Arguments {
    /// The ratio of signal to noise to reach.
    #[arg(short, long, default_value_t = 7.0)]
    target: f64,
    /// A PNG or a JPEG to write.
    #[arg(short, long, value_name = "FILE", default_value = "sky.png")]
    output: PathBuf,
}

fn main() -> ExitCode {
    common::report(run(Arguments::parse()))
}

fn run(arguments: Arguments) -> common::Result {
    let counts = observe();
    let sigmas = for_signal_to_noise(&counts, &counts, arguments.target, 40.0)?;
    let smooth = boxspline::blur(&counts, &sigmas)?;

    let brightness = |rate: f32| (1.0 + rate / 0.02).log10() / 2.5;
    let panels = [
        counts.mapv(brightness),
        smooth.mapv(brightness),
        sigmas.mapv(|sigma| sigma.ln_1p() / 3.7),
    ];
    Picture::new(common::scene::join(Axis(1), &panels.map(|panel| common::scene::heat(&panel)))?)
        .save(&arguments.output)
}

fn observe() -> Array2<f32> {
    let mut random = fastrand::Rng::with_seed(3);
    let stars = [(); 12].map(|()| [(); 2].map(|()| random.f64() * SIDE as f64));
    Array2::from_shape_fn((SIDE, SIDE), |(row, col)| {
        let square = |[y, x]: [f64; 2]| (row as f64 - y).powi(2) + (col as f64 - x).powi(2);
        let cluster = |centre, core: f64| (1.0 + square(centre) / (core * core)).powf(-1.5);
        let rate = 0.015
            + 1.2 * cluster([190.0, 180.0], 28.0)
            + 0.4 * cluster([260.0, 280.0], 16.0)
            + stars.map(|star| 12.0 * (-square(star) / 3.0).exp()).iter().sum::<f64>();
        // The arrivals of a Poisson process within one exposure.
        let mut time = 0.0;
        let arrives = |_: &u32| {
            time -= (1.0 - random.f64()).ln();
            time < rate
        };
        (0..).take_while(arrives).count() as f32
    })
}
