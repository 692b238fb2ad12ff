//! Lays a picture on a floor that runs to the horizon, with and without moiré.

mod common;

use std::path::PathBuf;
use std::process::ExitCode;

use boxspline::ndarray::{Array3, Axis, s};
use boxspline::{Border, Filter};
use clap::Parser;
use common::files::{Files, Picture};

const SHAPE: (usize, usize) = (360, 560);
/// The first row below the sky.
const HORIZON: usize = 50;

/// Tiles a floor with a picture: bilinear on the left, and by `warp` on the right.
#[derive(Parser)]
struct Arguments {
    /// A PNG or a JPEG. Without one, it draws a chequerboard.
    image: Option<PathBuf>,
    /// How much it blurs where it shrinks the picture. Less is sharper, and 0 is bilinear.
    #[arg(short, long, default_value_t = 0.5)]
    softness: f64,
    /// A PNG or a JPEG to write.
    #[arg(short, long, value_name = "FILE", default_value = "warp.png")]
    output: PathBuf,
    #[command(flatten)]
    files: Files,
}

fn main() -> ExitCode {
    common::report(run(Arguments::parse()))
}

fn run(arguments: Arguments) -> common::Result {
    let picture = match &arguments.image {
        Some(path) => Picture::open(path, arguments.files)?,
        None => chequerboard(),
    };
    // At the bottom of the view, the picture is about as wide as the view is.
    let height = picture.shape().1 as f64 / SHAPE.1 as f64 * (SHAPE.0 - HORIZON) as f64;
    let (sin, cos) = 0.3_f64.sin_cos();
    let on_floor = move |row: usize, col: usize| {
        let below = if row < HORIZON { f64::NAN } else { (row - HORIZON) as f64 + 0.5 };
        let (right, ahead) =
            (height * (col as f64 - 0.5 * SHAPE.1 as f64) / below, 400.0 * height / below);
        [right * sin - ahead * cos, right * cos + ahead * sin]
    };

    let filter = picture.suit(Filter::default().border(Border::Wrap).linear_light(true));
    let mut panels = Vec::new();
    for softness in [0.0, arguments.softness] {
        let mut view = filter.softness(softness).warp(&picture.samples, SHAPE, on_floor)?;
        view.slice_mut(s![..HORIZON, .., ..]).fill(1.0);
        panels.push(view);
    }
    picture.with(common::scene::join(Axis(1), &panels)?).save(&arguments.output)
}

fn chequerboard() -> Picture {
    const COLOURS: [[f32; 3]; 2] = [[0.08, 0.12, 0.25], [0.95, 0.85, 0.65]];
    Picture::new(Array3::from_shape_fn((512, 512, 3), |(row, col, channel)| {
        COLOURS[(row / 32 + col / 32) % 2][channel]
    }))
}
