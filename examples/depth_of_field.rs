//! Depth of field: refocuses a photo by its disparity or depth map.

mod common;

use std::path::PathBuf;
use std::process::ExitCode;

use boxspline::Filter;
use boxspline::fields::{signed_defocus_from_depth, signed_defocus_from_disparity};
use boxspline::ndarray::{Array2, Axis};
use clap::Parser;
use common::files::{Files, Picture};

/// Refocuses a photo. With no files it draws a scene.
#[derive(Parser)]
struct Arguments {
    /// A PNG or a JPEG.
    #[arg(requires = "map")]
    image: Option<PathBuf>,
    /// A grey image of any size: brighter is nearer, and black is unknown.
    map: Option<PathBuf>,
    /// The map holds depth, so brighter is farther.
    #[arg(long)]
    depth: bool,
    /// Black is a real disparity, such as that of the sky, and is not filled from beside it.
    #[arg(long, conflicts_with = "depth")]
    black_is_far: bool,
    /// The pixel to focus on. [default: the centre]
    #[arg(long, num_args = 2, value_names = ["X", "Y"])]
    focus: Option<Vec<usize>>,
    /// The largest blur, in pixels. The farthest 1% from the focus get no more than it.
    #[arg(short, long, default_value_t = 6.0)]
    sigma: f32,
    /// A PNG or a JPEG to write.
    #[arg(short, long, value_name = "FILE", default_value = "depth_of_field.png")]
    output: PathBuf,
    /// Draws a plain gather beside the result, on the left.
    #[arg(long)]
    compare: bool,
    #[command(flatten)]
    files: Files,
}

fn main() -> ExitCode {
    common::report(run(Arguments::parse()))
}

fn run(arguments: Arguments) -> common::Result {
    let (photo, map) = match (&arguments.image, &arguments.map) {
        (Some(image), Some(map)) => {
            let photo = Picture::open(image, arguments.files)?;
            let map = photo.open_map(map, arguments.files)?;
            (photo, map)
        }
        _ => common::scene::balls((400, 700)),
    };
    let (rows, cols) = photo.shape();
    let (x, y) = arguments.focus.map_or((cols / 2, rows / 2), |focus| (focus[0], focus[1]));
    if x >= cols || y >= rows {
        return Err(
            format!("the focus ({x}, {y}) is outside the image of {cols} × {rows} pixels").into()
        );
    }

    if !(arguments.sigma >= 0.0 && arguments.sigma.is_finite()) {
        return Err(
            format!("the sigma is {}; make it finite and at least 0", arguments.sigma).into()
        );
    }

    // Focus on the known pixel that is nearest to the chosen one.
    let is_unknown = |value: f64| value == 0.0 && !arguments.black_is_far;
    let (x, y) = (x * map.ncols() / cols, y * map.nrows() / rows);
    let known = map.indexed_iter().filter(|(_, value)| !is_unknown((**value).into()));
    let nearest = known.min_by_key(|((row, col), _)| row.abs_diff(y) + col.abs_diff(x));
    let focus = f64::from(*nearest.ok_or(boxspline::Error::NoKnownDepth)?.1);

    let defocus =
        if arguments.depth { signed_defocus_from_depth } else { signed_defocus_from_disparity };
    let sigmas = photo.fit(&scaled(defocus(&map, focus, 1.0, is_unknown)?, arguments.sigma))?;

    // A lens mixes light, so highlights stay bright.
    let filter = photo.suit(Filter::default().linear_light(true));
    let mut result = filter.refocus(&photo.samples, &sigmas)?;
    if arguments.compare {
        result =
            common::scene::join(Axis(1), &[filter.apply(&photo.samples, &sigmas.abs())?, result])?;
    }
    photo.with(result).save(&arguments.output)
}

/// Scales signed sigmas so that the `largest` is reached by more than a few stray pixels.
fn scaled(sigmas: Array2<f32>, largest: f32) -> Array2<f32> {
    let mut sizes: Vec<_> =
        sigmas.iter().map(|sigma| sigma.abs()).filter(|&size| size > 0.0).collect();
    let Some(last) = sizes.len().checked_sub(1) else { return sigmas };
    let typical = *sizes.select_nth_unstable_by(last * 99 / 100, f32::total_cmp).1;
    sigmas.mapv(|sigma| (sigma / typical).clamp(-1.0, 1.0) * largest)
}
