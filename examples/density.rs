//! Adaptive density estimation: each point spreads its mass, widely where points are few.

mod common;

use std::path::PathBuf;
use std::process::ExitCode;

use boxspline::Filter;
use boxspline::ndarray::{Array1, Array2, Axis};
use clap::Parser;
use common::files::Picture;
use common::scene::{heat, join};

const SIDE: usize = 360;

/// Draws a set of points, their density under one bandwidth, and under one for each point.
#[derive(Parser)]
struct Arguments {
    /// A table with columns named x and y, or else with them first. Without one, points are made up.
    points: Option<PathBuf>,
    /// The typical bandwidth, in cells of the 360 × 360 grid.
    #[arg(short, long, default_value_t = 6.0)]
    sigma: f32,
    /// A PNG or a JPEG to write.
    #[arg(short, long, value_name = "FILE", default_value = "density.png")]
    output: PathBuf,
}

fn main() -> ExitCode {
    common::report(run(Arguments::parse()))
}

fn run(arguments: Arguments) -> common::Result {
    let points = match &arguments.points {
        Some(path) => {
            let table = common::points::read(path)?;
            if table.skipped > 0 {
                println!("skipped {} rows with an empty x or y", table.skipped);
            }
            for line in table.totals {
                println!("left out line {line}, which sums up the others");
            }
            table.points
        }
        None => clusters(),
    };
    let (positions, filter, shape) = (on_grid(&points), Filter::default(), (SIDE, SIDE));
    let counts: Array2<f32> = filter.splat(shape, &positions, 1.0, 0.0)?;

    // Abramson's rule: the bandwidth goes as the inverse square root of a first estimate.
    let pilot: Array2<f32> = filter.splat(shape, &positions, 1.0, arguments.sigma)?;
    let found = filter.sample(&pilot, &positions, 0.0)?;
    let typical = (found.iter().map(|density| f64::from(density.ln())).sum::<f64>()
        / found.len() as f64)
        .exp();
    let sigmas: Array1<f32> =
        found.mapv(|density| arguments.sigma * (typical as f32 / density).sqrt());

    let adaptive: Array2<f32> = filter.splat(shape, &positions, 1.0, &sigmas)?;
    let centre = points.iter().fold([0.0; 2], |sum, point| [sum[0] + point[0], sum[1] + point[1]]);
    let [x, y] = centre.map(|sum| sum / points.len() as f64);
    let total = adaptive.mapv(f64::from).sum();
    println!("{} points around ({x:.4}, {y:.4}); the density sums to {total:.2}", points.len());

    let peak = adaptive.fold(0.0, |peak: f32, density| density.max(peak));
    let shown = |density: Array2<f32>| heat(&(density / peak).powf(0.3));
    Picture::new(join(Axis(1), &[heat(&counts), shown(pilot), shown(adaptive)])?)
        .save(&arguments.output)
}

/// A tight cluster, a loose one and an arc.
fn clusters() -> Vec<[f64; 2]> {
    let mut random = fastrand::Rng::with_seed(1);
    let point = |index: usize| {
        let angle = 2.0 * random.f64();
        let (centre, spread) = [
            ([-1.0, 1.0], 0.06),
            ([0.8, -0.6], 0.5),
            ([1.8 * angle.cos(), 1.8 * angle.sin()], 0.06),
        ][index % 3];
        centre.map(|coordinate| coordinate + spread * common::normal(&mut random))
    };
    (0..1500).map(point).collect()
}

/// The rows and columns of the points, on a grid that holds them with a margin and has y upward.
fn on_grid(points: &[[f64; 2]]) -> Array2<f64> {
    let ranges = [0, 1].map(|axis| {
        let values = || points.iter().map(move |point| point[axis]);
        (values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max))
    });
    Array2::from_shape_fn((points.len(), 2), |(point, column)| {
        let (value, (least, most)) = (points[point][1 - column], ranges[1 - column]);
        // Halves keep the difference of any two floats finite.
        let share = if most > least {
            (value / 2.0 - least / 2.0) / (most / 2.0 - least / 2.0)
        } else {
            0.5
        };
        SIDE as f64 * (0.1 + 0.8 * if column == 0 { 1.0 - share } else { share }) - 0.5
    })
}
