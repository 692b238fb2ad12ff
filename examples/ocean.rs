//! A masked field on a globe: smooths the sea by one distance in kilometres, around the land.

mod common;

use std::f64::consts::{PI, TAU};
use std::path::PathBuf;
use std::process::ExitCode;

use boxspline::Filter;
use boxspline::ndarray::{Array1, Array2, Axis, Zip};
use boxspline::uneven::Sphere;
use clap::Parser;
use common::files::{Files, Picture};
use common::scene::{heat, join};

const FWHM_PER_SIGMA: f64 = 2.354_82;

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

    let lats = Array1::from_shape_fn(rows, |row| latitude(row, rows).to_degrees());
    let lons = Array1::from_shape_fn(cols, |col| 360.0 * col as f64 / cols as f64);
    let (globe, sigma) = (Sphere::grid(&lats, &lons), arguments.fwhm / FWHM_PER_SIGMA);
    let smooth =
        Filter::default().smooth_task(&field, globe, sigma, globe).weights(&is_sea).run()?;
    let smooth: Array2<f32> = smooth.into_dimensionality()?;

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
