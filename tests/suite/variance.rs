//! Variances against the squares of the crate's own weights, which are read off from impulses.

use boxspline::ndarray::{Array, Array2, Array3, ArrayRef, Axis, Dimension, Ix2, RemoveAxis, s};
use boxspline::{Border, Covariance, Error, Filter, Method};

use crate::support::{noise, rough_map};

const SHAPE: (usize, usize) = (23, 26);
const BORDERS: [Border; 4] =
    [Border::Reflect, Border::Wrap, Border::Constant(0.0), Border::Renormalize];

fn rough(shape: (usize, usize)) -> Array2<f64> {
    noise(shape, 1).mapv(|power| (4.0 * power).exp())
}

/// One in each channel.
fn impulses() -> Array3<f64> {
    Array2::eye(SHAPE.0 * SHAPE.1)
        .into_shape_with_order((SHAPE.0, SHAPE.1, SHAPE.0 * SHAPE.1))
        .unwrap()
}

/// The last axis of the `weights` runs through the samples.
#[track_caller]
fn assert_squares<D: RemoveAxis>(
    found: &ArrayRef<f64, D::Smaller>,
    weights: Array<f64, D>,
    tolerance: f64,
) {
    let (last, variances) = (Axis(weights.ndim() - 1), rough(SHAPE).into_flat());
    let expected = weights.pow2().map_axis(last, |squares| squares.dot(&variances));
    assert_close(found, &expected, tolerance);
}

#[track_caller]
fn assert_close<D: Dimension>(
    found: &ArrayRef<f64, D>,
    expected: &ArrayRef<f64, D>,
    tolerance: f64,
) {
    for (found, expected) in found.iter().zip(expected) {
        assert!((found - expected).abs() <= tolerance * expected + 1e-12, "{found} for {expected}");
    }
}

#[test]
fn of_a_gather_and_of_a_scatter() {
    let (variances, impulses, weights) = (rough(SHAPE), impulses(), noise(SHAPE, 2) + 0.2);
    let round = noise(SHAPE, 3).mapv(|sigma| Covariance::isotropic(4.5 * sigma));
    let maps = [
        (round, 0.02),
        (rough_map(SHAPE, (0.8, 2.0), 4), 0.02),
        (rough_map(SHAPE, (0.1, 0.8), 5), 0.05),
    ];
    for (filter, (map, tolerance)) in BORDERS
        .map(|border| Filter::default().border(border))
        .into_iter()
        .flat_map(|filter| maps.iter().map(move |map| (filter, map)))
    {
        let (result, found) = filter
            .apply_task(&variances, map)
            .weights(&weights)
            .run_with_variance(&variances)
            .unwrap();
        assert_eq!(result, filter.apply_task(&variances, map).weights(&weights).run().unwrap());
        assert_squares(
            &found,
            filter.apply_task(&impulses, map).weights(&weights).run().unwrap(),
            *tolerance,
        );
        let (_, found) =
            filter.scatter_task(&variances, map).run_with_variance(&variances).unwrap();
        assert_squares(&found, filter.scatter(&impulses, map).unwrap(), *tolerance);
    }
}

#[test]
fn of_lines_points_and_warps() {
    let (variances, impulses) = (rough(SHAPE), impulses());
    let positions = noise((200, 2), 6) * 22.0;
    let sigmas = noise((1, 200), 7).into_flat().pow2() * 4.0;
    let widths = sigmas.slice(s![..SHAPE.0]);
    let turn = |row: usize, col: usize| [2.0 * row as f64 + 0.3 * col as f64, 1.2 * col as f64];
    for filter in BORDERS.map(|border| Filter::default().border(border)) {
        let (_, found) = filter
            .apply_axis_task(&variances, Axis(0), widths)
            .run_with_variance(&variances)
            .unwrap();
        assert_squares(&found, filter.apply_axis(&impulses, Axis(0), widths).unwrap(), 0.02);
        let (_, found) = filter
            .sample_task(&variances, &positions, &sigmas)
            .run_with_variance(&variances)
            .unwrap();
        assert_squares::<Ix2>(&found, filter.sample(&impulses, &positions, &sigmas).unwrap(), 0.02);
        let (_, found) =
            filter.warp_task(&variances, (8, 15), turn).run_with_variance(&variances).unwrap();
        assert_squares(&found, filter.warp(&impulses, (8, 15), turn).unwrap(), 0.05);
    }
}

#[test]
fn of_arrays_in_column_order() {
    let (variances, weights) = (rough(SHAPE), noise(SHAPE, 2) + 0.2);
    let run = |variances: &ArrayRef<f64, Ix2>, weights: &ArrayRef<f64, Ix2>| {
        let task = Filter::default().apply_task(variances, 0.7).weights(weights);
        task.run_with_variance(variances).unwrap().1
    };
    assert_close(&run(&variances.t(), &weights.t()), &run(&variances, &weights).t(), 1e-5);
}

#[test]
fn of_a_window_is_a_part_of_the_whole() {
    let (variances, sigmas, filter) =
        (rough((120, 130)), noise((120, 130), 8) * 3.0, Filter::default());
    let (_, whole) = filter.apply_task(&variances, &sigmas).run_with_variance(&variances).unwrap();
    let block = filter.block((120, 130), 0..30, 50..80, &sigmas).unwrap();
    let held = variances.slice(s![block.rows(), block.cols()]);
    let (_, part) =
        filter.apply_task(&held, &sigmas).window(&block).run_with_variance(&held).unwrap();
    assert_close(&part, &whole.slice(s![..30, 50..80]), 1e-3);
}

#[test]
fn what_has_none_is_refused() {
    let (filter, image, mut variances) = (Filter::default(), rough(SHAPE), rough(SHAPE));
    for task in [
        filter.border(Border::Nearest).apply_task(&image, |_, _| 1.0),
        filter.apply_task(&image, |_, _| 5.0),
        Filter::new(Method::FourDirection).apply_task(&image, 1.0),
        filter.refocus_task(&image, &image),
    ] {
        assert!(matches!(task.run_with_variance(&variances), Err(Error::Unsupported { .. })));
    }
    variances[[3, 4]] = -1.0;
    let refusal = filter.apply_task(&image, 1.0).run_with_variance(&variances);
    assert!(matches!(refusal, Err(Error::InvalidSample { pixel: (3, 4), .. })));
    let counts = variances.mapv(|variance| variance > 0.0);
    assert!(filter.apply_task(&image, 1.0).weights(&counts).run_with_variance(&variances).is_ok());
}
