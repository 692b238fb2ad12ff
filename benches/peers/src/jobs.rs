//! Real jobs, each over its plain twin.

use boxspline::fields::{StructureTensor, for_signal_to_noise, signed_defocus_from_disparity};
use boxspline::ndarray::{Array, Array2, Array3, Axis, Dimension};
use boxspline::{Alpha, Border, Covariance, Ellipses, Filter, Map, Method, Sample};

use crate::cases::{self, SIDE, check, print_ratios, yardstick};
use crate::timing::Case;
use crate::{balls, common, oracle};

const SHAPE: (usize, usize) = (1500, 2223);
const PIXELS: usize = SHAPE.0 * SHAPE.1;
const WIDEST: f32 = 18.0;

/// `light` turns a sample into the number that is averaged. Many channels count one by one.
fn gather<'a, T: Sample + Into<f64>, D: Dimension>(
    filter: Filter,
    image: &'a Array<T, D>,
    sigmas: &'a Array2<f32>,
    light: fn(f64) -> f64,
) -> Case<'a> {
    let mut out = image.clone();
    filter.apply_into(image, sigmas, &mut out).unwrap();
    let [given, found] = [image, &out].map(|array| {
        let channels = array.len() / PIXELS;
        let first: Vec<_> =
            array.iter().step_by(channels).map(|&sample| light(sample.into())).collect();
        Array2::from_shape_vec(SHAPE, first).unwrap()
    });
    // The right of the scene has no NaN and is opaque.
    for pixel in (0..SHAPE.0).step_by(71).map(|row| (row, 1500 + row / 3)) {
        let expected = oracle::Taps::gaussian(Covariance::isotropic(sigmas[pixel].into())).mean(
            &given,
            [Border::Reflect; 2],
            pixel,
        );
        assert!((found[pixel] - expected).abs() < 0.01, "{} is not {expected}", found[pixel]);
    }
    Case::new(if image.len() > 4 * PIXELS { image.len() } else { PIXELS }, move || {
        filter.apply_into(image, sigmas, &mut out).unwrap()
    })
}

fn decoded(code: f64) -> f64 {
    if code < 0.04045 { code / 12.92 } else { ((code + 0.055) / 1.055).powf(2.4) }
}

/// A photo, and the signed σ of each pixel.
pub fn scene(shape: (usize, usize)) -> (Array3<f32>, Array2<f32>) {
    let (photo, disparity) = balls::render(shape);
    let signed = signed_defocus_from_disparity(&disparity, 0.66, 1.0, |_| false).unwrap();
    (photo, &signed * (WIDEST / signed.fold(0.0, |most: f32, sigma| sigma.abs().max(most))))
}

pub fn jobs() {
    let (floats, signed) = scene(SHAPE);
    let (plain, sigmas, linear) =
        (Filter::default(), &signed.abs(), Filter::default().linear_light(true));
    let (unit, byte) = (|sample| sample, |sample| sample / 255.0);

    println!("| Job | Over its twin | Twin, ns a pixel |\n|---|---|---|");
    let rgb = floats.mapv(|sample| (255.0 * sample) as u8);
    let rgba = Array3::from_shape_fn((SHAPE.0, SHAPE.1, 4), |(row, col, channel)| match channel {
        3 => (col / 5 + row % 7).min(255) as u8,
        _ => rgb[[row, col, channel]],
    });
    let row = |name: &str, case| print_ratios(name, vec![gather(plain, &rgb, sigmas, byte), case]);
    row("RGB `u8` in linear light", gather(linear, &rgb, sigmas, |sample| decoded(sample / 255.0)));
    row("RGB `f32` in linear light", gather(linear, &floats, sigmas, decoded));
    row("RGBA `u8`, straight alpha", gather(plain.alpha(Alpha::Straight), &rgba, sigmas, byte));
    row("`refocus` of RGB `u8`", Case::new(PIXELS, || drop(plain.refocus(&rgb, &signed).unwrap())));

    let grey = floats.index_axis(Axis(2), 1).as_standard_layout().into_owned();
    let (mut holed, by_columns) =
        (grey.clone(), grey.t().as_standard_layout().into_owned().reversed_axes());
    holed[[700, 900]] = f32::NAN;
    let cube = Array3::from_shape_fn((SHAPE.0, SHAPE.1, 96), |(row, col, channel)| {
        floats[[row, col, channel % 3]]
    });
    let mut random = fastrand::Rng::with_seed(1);
    let points = Array2::from_shape_simple_fn(SHAPE, || f32::from(random.usize(..1000) == 0));
    let row = |name: &str, case| print_ratios(name, vec![gather(plain, &grey, sigmas, unit), case]);
    row("one NaN in the image", gather(plain, &holed, sigmas, unit));
    row("column-major image and output", gather(plain, &by_columns, sigmas, unit));
    row("each channel of 96, channels last", gather(plain, &cube, sigmas, unit));
    let planes = cube.view().permuted_axes([2, 0, 1]).as_standard_layout().into_owned();
    let (first, mut out) = (plain.channel_axis(Axis(0)), planes.clone());
    row(
        "each channel of 96, channels first",
        Case::new(planes.len(), move || first.apply_into(&planes, sigmas, &mut out).unwrap()),
    );
    row("scatter", scatter(&grey, sigmas));
    row("scatter of one pixel in a thousand", scatter(&points, sigmas));
    let follow =
        || drop(StructureTensor::new(&grey, 0.7, 1.5).unwrap().edge_preserving(4.0, 0.01).unwrap());
    row("`StructureTensor::new` and `edge_preserving`", Case::new(PIXELS, follow));
}

/// Maps as users have them, and one that the crate makes.
pub fn maps() {
    println!("| Map | Y | Y in ns |\n|---|---|---|");
    let (image, swirl) = (common::noise(SIDE), common::swirl(SIDE));
    let [along, across, angle] = [
        |kernel: &Covariance| kernel.sigmas().0,
        |kernel: &Covariance| kernel.sigmas().1,
        |kernel: &Covariance| kernel.orientation(),
    ]
    .map(|part| swirl.map(|kernel| part(kernel) as f32));
    let map = Ellipses::new(&along, &across, &angle);
    let mut out = Filter::default().apply(&image, map).unwrap();
    check(SIDE, |pixel| out[pixel], 2e-3, |pixel| oracle::Taps::gaussian(swirl[pixel]));
    let case =
        Case::new(image.len(), || Filter::default().apply_into(&image, map, &mut out).unwrap());
    print_ratios(
        "the swirl as `Ellipses` of three `f32` arrays; as a stored map",
        vec![yardstick(), case, cases::gather(Method::Pyramid, &swirl).0],
    );

    let counts = Array2::from_shape_fn(image.dim(), |(row, col)| {
        let rate =
            0.002 + 1.0 / (1.0 + (row as f32 - 900.0).hypot(col as f32 - 1100.0).powi(2) / 4e3);
        f32::from(image[[row, col]] < rate)
    });
    let variance = &counts + 0.001;
    let [poisson, given] = [&counts, &variance].map(|variance| {
        Case::new(counts.len(), || {
            drop(for_signal_to_noise(&counts, variance, 10.0, 256.0).unwrap())
        })
    });
    print_ratios(
        "`for_signal_to_noise`, σ 3 to 50: of counts, with a variance",
        vec![yardstick(), poisson, given],
    );
}

pub fn scatter<'a, T: Sample + Into<f64>>(
    image: &'a Array2<T>,
    map: impl Map + Copy + Send + 'a,
) -> Case<'a> {
    let mut out = Filter::default().scatter_task(image, map).run_as::<f32>().unwrap();
    let before: f64 = image.iter().map(|&sample| sample.into()).sum();
    let after: f64 = out.iter().map(|&sample| f64::from(sample)).sum();
    assert!((after / before - 1.0).abs() < 1e-3, "a scatter lost mass");
    Case::new(image.len(), move || {
        Filter::default().scatter_task(image, map).run_into(&mut out).unwrap()
    })
}

pub fn scale() {
    fn both<'a>(image: &'a Array2<u8>, map: impl Map + Copy + Send + 'a) -> Vec<Case<'a>> {
        let mut out = image.clone();
        let gather = Case::new(image.len(), move || {
            Filter::default().apply_into(image, map, &mut out).unwrap()
        });
        vec![gather.on_threads(2), scatter(image, map).on_threads(2)]
    }
    let image = Array2::from_shape_fn((12_000, 12_000), |(row, col)| ((row ^ col) % 200) as u8);
    println!(
        "| 12,000² `u8`, two threads | Scatter over gather | Gather, ns a pixel |\n|---|---|---|"
    );
    print_ratios(
        "closure, σ 1 to 32",
        both(&image, |_, col: usize| 1.0 + col as f32 * (31.0 / 12_000.0)),
    );
    print_ratios("one σ of 8", both(&image, 8.0));
}
