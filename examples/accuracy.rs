//! Measures each method's kernel against the sampled Gaussian, and plots the error.

mod common;
#[path = "../tests/oracle/mod.rs"]
mod oracle;

use std::path::PathBuf;
use std::process::ExitCode;

use boxspline::{Border, Covariance, Error, Filter, Method, blur};
use clap::Parser;
use common::files::Picture;
use plotters::prelude::*;
use rayon::prelude::*;

/// Prints the relative L2 error of every method over random ellipses, and writes accuracy.svg.
#[derive(Parser)]
struct Arguments {
    /// Ellipses in each row of the table.
    #[arg(long, default_value_t = 500, value_parser = clap::value_parser!(u64).range(1..))]
    samples: u64,
    /// A PNG or a JPEG to measure the error of derivatives on. Without one, a scene is drawn.
    image: Option<PathBuf>,
}

fn main() -> ExitCode {
    let Arguments { samples, image } = Arguments::parse();
    common::report(table(samples).and_then(|()| derivatives(image)).and_then(|()| plots()))
}

/// The error in per cent at one lattice phase, or `None` if the method cannot reach the ellipse.
fn error(method: Method, target: Covariance, phase: (usize, usize)) -> Option<f64> {
    let (kernel, pixel) = match oracle::effective_kernel(Filter::new(method), target, phase) {
        Err(Error::TooElongated { .. }) => return None,
        result => result.expect("the ellipse is valid"),
    };
    Some(100.0 * oracle::Taps::gaussian(target).error_of(&kernel, pixel))
}

fn table(samples: u64) -> common::Result {
    println!(
        "| Method | σ across | Axis ratio | Within reach | Median error | Worst error |\n|---|---|---|---|---|---|"
    );
    for &method in Method::ALL {
        for (least, most, longest) in
            [(0.5, 16.0, 1.0), (1.0, 8.0, 2.4), (1.0, 8.0, 40.0), (0.5, 1.0, 40.0_f64)]
        {
            let sample = |seed| {
                let mut random = fastrand::Rng::with_seed(seed);
                let across: f64 = least * f64::powf(most / least, random.f64());
                let along = across * longest.min(56.0 / across).powf(random.f64());
                let target =
                    Covariance::ellipse(along, across, random.f64() * std::f64::consts::PI);
                error(method, target, (random.usize(..64), random.usize(..64)))
            };
            let mut errors: Vec<_> = (0..samples).into_par_iter().filter_map(sample).collect();
            errors.sort_by(f64::total_cmp);
            if let Some(worst) = errors.last() {
                let (share, median) =
                    (100 * errors.len() as u64 / samples, errors[errors.len() / 2]);
                println!(
                    "| `{method:?}` | {least} to {most} | up to {longest} | {share}% | {median:.2}% | {worst:.2}% |"
                );
            }
        }
    }
    Ok(())
}

/// Differences of the result magnify the small steps between lattice points.
fn derivatives(image: Option<PathBuf>) -> common::Result {
    let files = common::files::Files { max_memory: 512, background: 0.0 };
    let picture = image.map_or_else(
        || Ok(common::scene::balls((200, 300)).0),
        |path| Picture::open(&path, files),
    )?;
    let image = picture.brightness().mapv(f64::from);
    println!("\n| σ, at 0.4 rad | Result | Gradient | Laplacian |\n|---|---|---|---|");
    for (along, across) in [(1.5, 1.5), (4.0, 4.0), (12.0, 6.0)] {
        let kernel = Covariance::ellipse(along, across, 0.4);
        let (taps, mut exact) = (oracle::Taps::gaussian(kernel), image.clone());
        let pixels: Vec<_> = exact.indexed_iter_mut().collect();
        pixels
            .into_par_iter()
            .for_each(|(pixel, mean)| *mean = taps.mean(&image, [Border::Reflect; 2], pixel));
        let [error, size] = [blur(&image, kernel)? - &exact, exact].map(|field| {
            let around = || field.windows((3, 3)).into_iter();
            let gradient = around().map(|near| {
                (near[[1, 2]] - near[[1, 0]]).powi(2) + (near[[2, 1]] - near[[0, 1]]).powi(2)
            });
            let laplacian = around().map(|near| {
                (near.row(1).sum() + near.column(1).sum() - 6.0 * near[[1, 1]]).powi(2)
            });
            [field.pow2().sum(), gradient.sum(), laplacian.sum()]
        });
        let [result, gradient, laplacian] =
            [0, 1, 2].map(|order| 100.0 * (error[order] / size[order]).sqrt());
        println!("| {along} × {across} | {result:.3}% | {gradient:.2}% | {laplacian:.1}% |");
    }
    Ok(())
}

fn plots() -> common::Result {
    type Family = fn(f64) -> Covariance;
    let families: [(&str, f64, f64, Family); 3] = [
        ("σ across (axis ratio 1.5, 30°)", 0.5, 12.0, |across| {
            Covariance::ellipse(1.5 * across, across, 30_f64.to_radians())
        }),
        ("angle in degrees (σ 6 × 3)", 0.0, 90.0, |degrees| {
            Covariance::ellipse(6.0, 3.0, degrees.to_radians())
        }),
        ("axis ratio (σ across 2, 25°)", 1.0, 20.0, |ratio| {
            Covariance::ellipse(2.0 * ratio, 2.0, 25_f64.to_radians())
        }),
    ];
    let colours = [(0, 114, 178), (86, 180, 233), (213, 94, 0), (230, 159, 0), (0, 158, 115)]
        .map(|(r, g, b)| RGBColor(r, g, b));
    let page = SVGBackend::new("accuracy.svg", (1050, 340)).into_drawing_area();
    page.fill(&WHITE)?;
    for (index, (area, (label, start, end, family))) in
        page.split_evenly((1, 3)).iter().zip(families).enumerate()
    {
        let mut chart = ChartBuilder::on(area);
        let mut chart = chart
            .margin(10)
            .margin_right(22)
            .x_label_area_size(40)
            .y_label_area_size(50)
            .build_cartesian_2d(start..end, (0.05..50.0).log_scale())?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .x_desc(label)
            .y_desc("relative L2 error, %")
            .label_style(("sans-serif", 15))
            .x_labels(6)
            .draw()?;
        for (&method, colour) in Method::ALL.iter().zip(colours) {
            let point = |step: u32| {
                let x = start + (end - start) * f64::from(step) / 90.0;
                error(method, family(x), (1, 2)).map(|error| (x, error))
            };
            let line = LineSeries::new((0..=90).map_while(point), colour.stroke_width(2));
            let swatch =
                move |(x, y)| PathElement::new([(x, y), (x + 18, y)], colour.stroke_width(2));
            chart.draw_series(line)?.label(format!("{method:?}")).legend(swatch);
        }
        if index == 2 {
            chart
                .configure_series_labels()
                .position(SeriesLabelPosition::UpperRight)
                .label_font(("sans-serif", 15))
                .background_style(WHITE)
                .draw()?;
        }
    }
    page.present()?;
    println!("wrote accuracy.svg");
    Ok(())
}
