//! Edge-preserving denoising: blurs widely where the image is flat, and only along its edges.

mod common;

use std::path::PathBuf;
use std::process::ExitCode;

use boxspline::Filter;
use boxspline::fields::StructureTensor;
use boxspline::ndarray::{Array3, Axis};
use clap::Parser;
use common::files::{Files, Picture};

/// Adds noise to an image, takes it out again, and compares that with the best uniform blur.
#[derive(Parser)]
struct Arguments {
    /// A PNG or a JPEG. Without one, a scene is drawn.
    image: Option<PathBuf>,
    /// The standard deviation of the noise, in levels of 255.
    #[arg(short, long, default_value_t = 20.0)]
    noise: f64,
    /// The image has that noise already: add none, and write just the result.
    #[arg(long)]
    noisy: bool,
    /// A PNG or a JPEG to write: the noisy image, the uniform blur and the adaptive one.
    #[arg(short, long, value_name = "FILE", default_value = "denoise.png")]
    output: PathBuf,
    #[command(flatten)]
    files: Files,
}

fn main() -> ExitCode {
    common::report(run(Arguments::parse()))
}

fn denoise(picture: &Picture, noise: f64) -> boxspline::Result<Array3<f32>> {
    let structure = StructureTensor::new(&picture.samples, 0.7, 1.5)?;
    let ellipses = structure.edge_preserving(4.0, 0.1 * noise)?;
    picture.suit(Filter::default()).apply(&picture.samples, &ellipses)
}

fn run(arguments: Arguments) -> common::Result {
    if !(arguments.noise > 0.0 && arguments.noise <= 255.0) {
        return Err(
            format!("the noise is {}; make it above 0 and at most 255", arguments.noise).into()
        );
    }
    let noise = arguments.noise / 255.0;
    let picture = match &arguments.image {
        Some(path) => Picture::open(path, arguments.files)?,
        None => common::scene::balls((300, 420)).0,
    };
    if arguments.noisy {
        return picture.with(denoise(&picture, noise)?).save(&arguments.output);
    }

    let mut random = fastrand::Rng::with_seed(1);
    let noisy = picture.map_colours(|sample| sample + (noise * common::normal(&mut random)) as f32);
    let psnr = |result: &Array3<f32>| {
        -10.0 * (result - &picture.samples).mapv(f64::from).pow2().mean().unwrap_or(0.0).log10()
    };

    let mut best = (0.0, noisy.samples.clone());
    for sigma in (6..=60).map(|step| 0.05 * f64::from(step)) {
        let uniform = picture.suit(Filter::default()).apply(&noisy.samples, sigma)?;
        if psnr(&uniform) > psnr(&best.1) {
            best = (sigma, uniform);
        }
    }
    let adaptive = denoise(&noisy, noise)?;
    println!("noisy                     {:.2} dB", psnr(&noisy.samples));
    println!("best uniform, sigma {:.2}  {:.2} dB", best.0, psnr(&best.1));
    println!("adaptive                  {:.2} dB", psnr(&adaptive));
    picture
        .with(common::scene::join(Axis(1), &[noisy.samples, best.1, adaptive])?)
        .save(&arguments.output)
}
