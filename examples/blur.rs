//! Blurs an image file, or with no arguments a scene of its own.

mod common;

use std::io::IsTerminal;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

use boxspline::fields::signed_defocus_from_disparity;
use boxspline::ndarray::Array2;
use boxspline::{Border, Covariance, Filter, Method};
use clap::Parser;
use common::files::{Files, Picture};

/// Blurs an image with a different Gaussian at every pixel.
#[derive(Parser)]
#[command(allow_negative_numbers = true)]
struct Arguments {
    /// A PNG or a JPEG. Without one, a scene is drawn and given a swirl.
    image: Option<PathBuf>,
    /// The standard deviation in pixels; with a map, that of its white.
    #[arg(short, long, default_value_t = 4.0)]
    sigma: f64,
    /// A grey image that scales sigma: black is sharp.
    #[arg(long, value_name = "FILE")]
    map: Option<PathBuf>,
    /// Black in the map is unknown, as in a disparity map, and is filled from beside it.
    #[arg(long, requires = "map")]
    fill_black: bool,
    /// Stretches each kernel this many times along circles about the centre.
    #[arg(long, value_name = "AXIS_RATIO")]
    swirl: Option<f64>,
    /// pyramid, four-direction, prefiltered, sector-switching or prefiltered-sectors.
    #[arg(short, long, default_value = "pyramid", value_parser = parse_method)]
    method: Method,
    /// reflect, mirror, nearest, wrap, renormalize, or a constant from 0 (black) to 1 (white).
    #[arg(short, long, default_value = "reflect", value_parser = parse_border)]
    border: Border,
    /// Widens an ellipse that is too long for the method, in place of stopping.
    #[arg(long)]
    clamp_elongation: bool,
    /// Mixes light and not sRGB codes, which keeps edges from darkening.
    #[arg(long)]
    linear_light: bool,
    /// A PNG or a JPEG to write.
    #[arg(short, long, value_name = "FILE", default_value = "blur.png")]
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
        None => common::scene::balls((300, 640)).0,
    };
    let (rows, cols) = picture.shape();
    let from_centre = |(row, col): (usize, usize)| {
        (col as f64 - cols as f64 / 2.0, row as f64 - rows as f64 / 2.0)
    };

    let is_demo = arguments.image.is_none() && arguments.map.is_none();
    let strengths = match &arguments.map {
        Some(path) if arguments.fill_black => {
            let map = picture.open_map(path, arguments.files)?;
            picture
                .fit(&signed_defocus_from_disparity(&map, 0.0, 1.0, |grey| grey == 0.0)?)?
                .mapv(f64::from)
        }
        Some(path) => picture.fit(&picture.open_map(path, arguments.files)?)?.mapv(f64::from),
        None if is_demo => Array2::from_shape_fn((rows, cols), from_centre)
            .mapv(|(x, y)| (x.hypot(y) / 330.0).powi(2)),
        None => Array2::ones((rows, cols)),
    };
    let axis_ratio = arguments.swirl.unwrap_or(if !is_demo {
        1.0
    } else if arguments.method == Method::Pyramid {
        6.0
    } else {
        2.2
    });
    let map = Array2::from_shape_fn((rows, cols), |pixel| {
        let (sigma, (x, y)) = (arguments.sigma * strengths[pixel], from_centre(pixel));
        Covariance::ellipse(sigma, sigma * axis_ratio, y.atan2(x))
    });

    let filter = Filter::new(arguments.method)
        .border(arguments.border)
        .clamp_elongation(arguments.clamp_elongation)
        .linear_light(arguments.linear_light);
    let start = Instant::now();
    let blurred =
        picture.suit(filter).apply_task(&picture.samples, &map).progress(progress_bar()).run()?;
    println!("{:?} filtered {cols} × {rows} pixels in {:.1?}", arguments.method, start.elapsed());
    picture.with(blurred).save(&arguments.output)
}

/// Redraws a bar in a terminal. Anywhere else it writes just the finished bar.
fn progress_bar() -> impl FnMut(f64) -> ControlFlow<()> {
    let is_terminal = std::io::stderr().is_terminal();
    move |done| {
        let bar = format!("[{:40}] {:3.0}%", "#".repeat((40.0 * done) as usize), 100.0 * done);
        if done == 1.0 {
            eprintln!("{bar}");
        } else if is_terminal {
            eprint!("{bar}\r");
        }
        ControlFlow::Continue(())
    }
}

fn parse_method(name: &str) -> Result<Method, &'static str> {
    let plain = name.trim().replace(['-', '_', ' '], "");
    let method =
        Method::ALL.iter().find(|method| format!("{method:?}").eq_ignore_ascii_case(&plain));
    method
        .copied()
        .ok_or("use pyramid, four-direction, prefiltered, sector-switching or prefiltered-sectors")
}

fn parse_border(name: &str) -> Result<Border, &'static str> {
    Ok(match name.trim().to_lowercase().as_str() {
        "reflect" => Border::Reflect,
        "mirror" => Border::Mirror,
        "nearest" => Border::Nearest,
        "wrap" => Border::Wrap,
        "renormalize" | "renormalise" => Border::Renormalize,
        "constant" => Border::Constant(0.0),
        number => Border::Constant(
            number
                .parse()
                .map_err(|_| "use reflect, mirror, nearest, wrap, renormalize or a number")?,
        ),
    })
}
