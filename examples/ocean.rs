//! A masked field on a globe: smooths the sea by one distance in kilometres, around the land.

mod common;

use std::f64::consts::{PI, TAU};
use std::path::PathBuf;
use std::process::ExitCode;

use boxspline::ndarray::{Array2, Axis, Zip};
use boxspline::{Border, Covariance, Filter};
use clap::Parser;
use common::files::{Files, Picture};
use common::scene::{heat, join};

const EARTH_RADIUS_KM: f64 = 6371.0;

/// Smooths a field that covers all longitudes and latitudes. With no files it makes one up.
#[derive(Parser)]
struct Arguments {
    /// A grey image of the field, with north at the top.
    field: Option<PathBuf>,
    /// A grey image: white where the field is valid. [default: where it is not black]
    #[arg(requires = "field")]
    mask: Option<PathBuf>,
    /// The full width at half maximum of the kernel, in kilometres.
    #[arg(long, default_value_t = 900.0)]
    fwhm: f64,
    /// A PNG or a JPEG to write: the field above, and the smooth field below.
    #[arg(short, long, value_name = "FILE", default_value = "ocean.png")]
    output: PathBuf,
    #[command(flatten)]
    files: Files,
}

fn main() -> ExitCode {
    common::report(run(Arguments::parse()))
}

fn run(arguments: Arguments) -> common::Result {
    let (field, is_sea) = match &arguments.field {
        Some(path) => {
            let picture = Picture::open(path, arguments.files)?;
            let field = picture.brightness();
            let is_sea = match &arguments.mask {
                Some(mask) => {
                    picture.fit(&picture.open_map(mask, arguments.files)?)?.mapv(|grey| grey > 0.5)
                }
                None => field.mapv(|grey| grey > 0.0),
            };
            (field, is_sea)
        }
        None => planet((300, 600)),
    };
    let (rows, cols) = field.dim();

    // Meridians close up toward the poles, so the same kernel covers more columns there. Within
    // a few degrees of a pole it would go all the way round, and grows no further.
    let kernel = Covariance::from_fwhm(arguments.fwhm, arguments.fwhm, 0.0);
    let map = |row: usize, _col: usize| {
        let circle = (TAU * EARTH_RADIUS_KM * latitude(row, rows).cos()).max(arguments.fwhm);
        kernel.in_pixels(circle / cols as f64, PI * EARTH_RADIUS_KM / rows as f64)
    };
    let filter = Filter::default().border_x(Border::Wrap).border_y(Border::Renormalize);
    let smooth = filter.apply_task(&field, map).weights(&is_sea).run()?;

    // The filter also fills the land near each coast. Hide that again.
    let shown = |field| {
        heat(
            &Zip::from(field)
                .and(&is_sea)
                .map_collect(|&value, &is_sea| if is_sea { value } else { f32::NAN }),
        )
    };
    Picture::new(join(Axis(0), &[shown(&field), shown(&smooth)])?).save(&arguments.output)
}

fn latitude(row: usize, rows: usize) -> f64 {
    PI * (0.5 - (row as f64 + 0.5) / rows as f64)
}

/// A noisy temperature, with a fill value on land; and where the sea is.
fn planet((rows, cols): (usize, usize)) -> (Array2<f32>, Array2<bool>) {
    let mut random = fastrand::Rng::with_seed(1);
    let places = Array2::from_shape_fn((rows, cols), |(row, col)| {
        (latitude(row, rows), TAU * col as f64 / cols as f64)
    });
    let height = |(north, east): (f64, f64)| {
        north.cos()
            * ((2.0 * east + 3.0 * north).sin() + 0.5 * (5.0 * east).cos() * (6.0 * north).sin())
    };
    let temperature = |(north, east): (f64, f64)| {
        let current = 0.2 * north.cos() * (4.0 * east + 7.0 * north).sin();
        0.1 + 0.7 * north.cos().powi(2) + current + 0.15 * common::normal(&mut random)
    };
    let is_sea = places.mapv(|place| height(place) < 0.6);
    let mut field = places.mapv(temperature).mapv(|value| value as f32);
    field.zip_mut_with(&is_sea, |value, &is_sea| *value = if is_sea { *value } else { -999.0 });
    (field, is_sea)
}
