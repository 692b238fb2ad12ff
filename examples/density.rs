//! Adaptive density estimation: each point spreads its mass, widely where points are few.

mod common;

use std::path::PathBuf;
use std::process::ExitCode;

use boxspline::Filter;
use boxspline::ndarray::{Array2, Axis};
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
            table.points
        }
        None => clusters(),
    };
    let (counts, filter) = (histogram(&points), Filter::default());

    // Abramson's rule: the bandwidth goes as the inverse square root of a first estimate.
    let pilot = filter.scatter(&counts, arguments.sigma)?;
    let log_sum: f32 = counts
        .iter()
        .zip(&pilot)
        .filter(|(count, _)| **count > 0.0)
        .map(|(count, density)| count * density.ln())
        .sum();
    let typical = (log_sum / counts.sum()).exp();
    let sigmas = Array2::from_shape_fn(counts.dim(), |cell| {
        if counts[cell] > 0.0 {
            (arguments.sigma * (typical / pilot[cell]).sqrt()).min(SIDE as f32)
        } else {
            0.0
        }
    });

    // The bandwidth belongs to the point and not to the place, so this is a scatter.
    let adaptive = filter.scatter(&counts, &sigmas)?;
    println!("{} points; the density sums to {:.2}", points.len(), adaptive.mapv(f64::from).sum());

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

/// Counts the points on a grid that holds them with a margin, with y upward.
fn histogram(points: &[[f64; 2]]) -> Array2<f32> {
    let cells = |axis: usize| {
        let values = || points.iter().map(move |point| point[axis]);
        let (least, most) =
            (values().fold(f64::INFINITY, f64::min), values().fold(f64::NEG_INFINITY, f64::max));
        let place =
            move |value: f64| if most > least { (value - least) / (most - least) } else { 0.5 };
        values().map(move |value| (SIDE as f64 * (0.1 + 0.8 * place(value))) as usize)
    };
    let mut counts = Array2::zeros((SIDE, SIDE));
    cells(0).zip(cells(1)).for_each(|(x, y)| counts[[SIDE - 1 - y, x]] += 1.0);
    counts
}
