//! One σ everywhere beside libblur's exact Gaussian, and every verb at every size.

use std::hint::black_box;

use boxspline::ndarray::{Array1, Array2, Array3, Axis};
use boxspline::{Covariance, Filter, Sample, uneven, volume};
use libblur::{BlurImage, BlurImageMut, FastBlurChannels, GaussianBlurParams, ThreadingPolicy};

use crate::timing::{Case, race};

const SHAPES: [(usize, usize); 5] = [(32, 32), (150, 200), (512, 512), (1024, 1024), (2160, 3840)];

fn heading(first: &str) {
    let sizes = SHAPES.map(|(rows, cols)| format!(" {rows} × {cols} |")).concat();
    println!("| {first} |{sizes}\n{}|", "|---".repeat(SHAPES.len() + 1));
}

/// libblur's call, with a kernel out to 3σ.
type Peer<T> = fn(&BlurImage<'_, T>, &mut BlurImageMut<'_, T>, GaussianBlurParams);

/// Our ns a pixel, and that over libblur's.
fn beside<T>(
    (rows, cols): (usize, usize),
    layout: FastBlurChannels,
    sigma: f64,
    peer: Peer<T>,
) -> String
where
    T: Sample + From<u8> + Into<f64> + Default + std::fmt::Debug,
{
    let shape = (rows, cols, layout.channels());
    let image = Array3::from_shape_simple_fn(shape, || T::from(fastrand::u8(..)));
    let (mut ours, mut theirs) = (image.clone(), image.clone());
    let parameters = GaussianBlurParams::new(2 * (3.0 * sigma).ceil() as u32 + 1, sigma);
    let (width, height) = (cols as u32, rows as u32);
    let from = BlurImage::borrow(image.as_slice().unwrap(), width, height, layout);
    let mut to = BlurImageMut::borrow(theirs.as_slice_mut().unwrap(), width, height, layout);
    let task = || Filter::default().apply_task(&image, sigma);
    let times = race(vec![
        Case::new(rows * cols, || task().run_into(&mut ours).unwrap()),
        Case::new(rows * cols, || peer(&from, &mut to, parameters)),
    ]);
    let middle = [rows / 2, cols / 2, 0];
    assert!((ours[middle].into() - theirs[middle].into()).abs() < 2.0, "the results differ");
    format!(" {:.2} ({:.2}) |", times[0], times[0] / times[1])
}

pub fn ordinary() {
    use libblur::{ConvolutionMode, EdgeMode, IeeeBinaryConvolutionMode};
    let floats: Peer<f32> = |from, to, parameters| {
        let (edges, mode) = (EdgeMode::Reflect.as_2d(), IeeeBinaryConvolutionMode::Normal);
        libblur::gaussian_blur_f32(from, to, parameters, edges, ThreadingPolicy::Single, mode)
            .unwrap();
    };
    let bytes: Peer<u8> = |from, to, parameters| {
        let (edges, mode) = (EdgeMode::Reflect.as_2d(), ConvolutionMode::Exact);
        libblur::gaussian_blur(from, to, parameters, edges, ThreadingPolicy::Single, mode).unwrap();
    };
    heading("ns a pixel (over libblur's)");
    for sigma in [0.8, 1.5, 2.4, 3.0, 5.0] {
        let row = |name, cell: &dyn Fn((usize, usize)) -> String| {
            println!("| {name}, σ {sigma} |{}", SHAPES.map(cell).concat());
        };
        row("`f32`", &|shape| beside(shape, FastBlurChannels::Plane, sigma, floats));
        row("RGB `u8`", &|shape| beside(shape, FastBlurChannels::Channels3, sigma, bytes));
        row("RGBA `u8`", &|shape| beside(shape, FastBlurChannels::Channels4, sigma, bytes));
    }
}

/// Each call makes its own output, under the default allocator.
pub fn sweep() {
    heading("ns a sample");
    let columns = SHAPES.map(|shape @ (rows, cols)| {
        let (filter, count) = (Filter::default(), rows * cols);
        let image = Array2::from_shape_simple_fn(shape, fastrand::f32);
        let sigmas = Array2::from_shape_fn(shape, |(_, col)| 1.0 + 3.0 * col as f32 / cols as f32);
        let place = |(point, axis): (usize, usize)| [point / cols, point % cols][axis] as f32 + 0.3;
        let (points, line) = (Array2::from_shape_fn((count, 2), place), image.flatten());
        let places = Array1::from_shape_fn(count, |index| index as f64 + fastrand::f64());
        let side = (count as f64).cbrt() as usize;
        let cube = Array3::from_shape_simple_fn((side, side, count / side / side), fastrand::f32);
        let (is_valid, signed) = (image.mapv(|sample| sample > 0.2), &sigmas - 2.0);
        let time = |call: &(dyn Fn() -> bool + Sync)| {
            Case::new(count, || assert!(black_box(call()))).turn()
        };
        [
            ("σ 2", time(&|| filter.apply(&image, 2.0).is_ok())),
            ("σ 10", time(&|| filter.apply(&image, 10.0).is_ok())),
            (
                "σ 2 and a mask",
                time(&|| filter.apply_task(&image, 2.0).weights(&is_valid).run().is_ok()),
            ),
            (
                "σ 2 and a variance",
                time(&|| filter.apply_task(&image, 2.0).run_with_variance(&image).is_ok()),
            ),
            ("a map", time(&|| filter.apply(&image, &sigmas).is_ok())),
            (
                "an ellipse",
                time(&|| filter.apply(&image, Covariance::ellipse(4.0, 1.0, 0.5)).is_ok()),
            ),
            ("`scatter`, σ 2", time(&|| filter.scatter(&image, 2.0).is_ok())),
            ("`scatter`, a map", time(&|| filter.scatter(&image, &sigmas).is_ok())),
            ("`apply_axis`, σ 2", time(&|| filter.apply_axis(&image, Axis(1), 2.0).is_ok())),
            ("`volume::blur`, σ 2", time(&|| volume::blur(&cube, 2.0).is_ok())),
            ("`refocus`", time(&|| filter.refocus(&image, &signed).is_ok())),
            ("`sample`, σ 2", time(&|| filter.sample(&image, &points, 2.0).is_ok())),
            ("`splat`, σ 2", time(&|| filter.splat::<f32, _, _>(shape, &points, 1.0, 2.0).is_ok())),
            (
                "`warp`",
                time(&|| {
                    filter.warp(&image, shape, |row, col| [row as f64 + 0.3, col as f64]).is_ok()
                }),
            ),
            ("`smooth` on a line", time(&|| uneven::smooth(&line, &places, 4.0, &places).is_ok())),
        ]
    });
    for (row, (name, _)) in columns[0].iter().enumerate() {
        println!("| {name} |{}", columns.map(|column| format!(" {:.1} |", column[row].1)).concat());
    }
}
