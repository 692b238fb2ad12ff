//! A sigma for each sample along one axis.

use boxspline::ndarray::{Array1, Array2, Array4, ArrayRef1, Axis, Zip, arr0, s};
use boxspline::{Alpha, Border, Covariance, Error, Filter, blur_axis};

use crate::oracle::Taps;
use crate::support::*;

fn taps(sigma: f64) -> Taps {
    Taps::gaussian(Covariance::new(sigma * sigma, 0.0, 0.0))
}

fn direct(line: &ArrayRef1<f64>, sigmas: &ArrayRef1<f64>, border: Border) -> Array1<f64> {
    let image = line.view().insert_axis(Axis(0));
    Array1::from_shape_fn(line.len(), |col| taps(sigmas[col]).mean(&image, [border; 2], (0, col)))
}

fn wild_sigmas(shape: (usize, usize), widest: f64, seed: u64) -> Array2<f64> {
    noise(shape, seed).mapv(|sample| 0.1 * (10.0 * widest).powf(sample))
}

#[test]
fn each_kernel_is_within_half_a_per_cent() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..1500 {
        let sigma = 0.2 * 1500_f64.powf(random.f64());
        let at = (10.0 * sigma) as usize + 9 + random.usize(..512);
        let point = impulse((1, 2 * at), (0, at));
        let kernel = Filter::default().scatter_axis(&point, Axis(1), sigma).unwrap();
        assert_below!(taps(sigma).error_of(&kernel, (0, at)), 0.005, sigma, at);
        assert!(kernel.indexed_iter().all(|((_, col), &weight)| weight == 0.0
            || (weight > 0.0 && col.abs_diff(at) as f64 <= 10.0 * sigma + 8.0)));
    }
}

#[test]
fn lines_match_the_direct_sum_and_scatter_is_the_transpose() {
    for (len, widest) in [(1, 9.0), (2, 200.0), (37, 250.0), (5000, 30.0)] {
        let (data, other, own) =
            (noise((9, len), 2), noise((9, len), 3), wild_sigmas((9, len), widest, 4));
        let shared = own.row(8).insert_axis(Axis(0));
        for (border, sigmas) in
            BORDERS.into_iter().flat_map(|border| [(border, own.view()), (border, shared)])
        {
            let filter = Filter::default().border_x(border);
            let gathered = filter.apply_axis(&data, Axis(1), sigmas).unwrap();
            assert_below!(
                distance(&gathered.row(8), &direct(&data.row(8), &own.row(8), border)),
                2e-3,
                len,
                border
            );
            let offset = filter.apply_axis(&(&data * 0.0), Axis(1), sigmas).unwrap();
            let backward = (filter.scatter_axis(&other, Axis(1), sigmas).unwrap() * &data).sum();
            assert_below!(
                (((gathered - offset) * &other).sum() / backward - 1.0).abs(),
                1e-10,
                len,
                border
            );
        }
    }
}

#[test]
fn any_axis_of_any_layout_gives_what_its_lines_do() {
    let mut random = fastrand::Rng::with_seed(5);
    let whole = Array4::from_shape_simple_fn((3, 10, 34, 6), || random.f64());
    for data in [
        whole.view(),
        whole.t(),
        whole.slice(s![..;-1, ..;2, 1.., ..]),
        whole.slice(s![..1, .., .., ..1]),
    ] {
        for axis in (0..4).map(Axis) {
            let by_position =
                Array1::from_shape_simple_fn(data.len_of(axis), || 5.0 * random.f64());
            let partial = data.slice(s![0, .., ..1, ..]).mapv(|sample| 4.0 * sample);
            let first = blur_axis(&data, axis, &by_position).unwrap();
            let second = blur_axis(&data, axis, &partial).unwrap();
            let partial = partial.broadcast(data.dim()).unwrap();
            Zip::from(data.lanes(axis))
                .and(partial.lanes(axis))
                .and(first.lanes(axis))
                .and(second.lanes(axis))
                .for_each(|line, sigmas, first, second| {
                    assert_below!(
                        distance(&first, &blur_axis(&line, Axis(0), &by_position).unwrap()),
                        1e-12,
                        axis
                    );
                    assert_below!(
                        distance(&second, &blur_axis(&line, Axis(0), sigmas).unwrap()),
                        1e-12,
                        axis
                    );
                });
        }
    }
}

#[test]
fn weights_nans_and_types_are_those_of_an_image() {
    let mut data = noise((200, 12), 6);
    let weights = noise((200, 12), 7).mapv(|weight| weight * f64::from(weight > 0.3));
    let weighted =
        Filter::default().apply_axis_task(&data, Axis(0), 3.0).weights(&weights).run().unwrap();
    let ratio = blur_axis(&(&data * &weights), Axis(0), 3.0).unwrap()
        / blur_axis(&weights, Axis(0), 3.0).unwrap();
    assert_below!(distance(&weighted, &ratio), 1e-12);
    let spread =
        Filter::default().scatter_axis_task(&data, Axis(0), 3.0).weights(&weights).run().unwrap();
    assert_below!(distance(&spread.sum_axis(Axis(0)), &data.sum_axis(Axis(0))), 1e-9);

    data[[100, 4]] = f64::NAN;
    let nans = |filter: Filter| {
        filter
            .apply_axis(&data, Axis(0), 1.0)
            .unwrap()
            .iter()
            .filter(|sample| sample.is_nan())
            .count()
    };
    assert_eq!(
        [Filter::default(), Filter::default().skip_nan(true), Filter::default().keep_nan(true)]
            .map(nans),
        [9, 0, 1]
    );
    for sharp in [
        blur_axis(&data, Axis(0), 0.0),
        blur_axis(&data, Axis(0), &Array2::<f32>::zeros(data.dim())),
    ] {
        assert_eq!(sharp.unwrap().mapv(f64::to_bits), data.mapv(f64::to_bits));
    }
    let counts = Array1::from_shape_fn(99, |index| 20 * u8::from(index == 50));
    let density: Array1<f32> =
        Filter::default().scatter_axis_task(&counts, Axis(0), 9.0).run_as().unwrap();
    assert_below!((density.sum() - 20.0).abs(), 1e-4);
}

#[test]
fn exact_variance_holds_along_an_axis() {
    for (lines, sigma) in
        [1, 9].into_iter().flat_map(|lines| [0.01, 0.2, 0.5, 0.78, 0.8].map(|sigma| (lines, sigma)))
    {
        let response = Filter::default()
            .exact_variance(true)
            .apply_axis(&impulse((lines, 31), (0, 15)), Axis(1), sigma)
            .unwrap();
        assert_below!(
            (moments(&response, (0, 15)).1.xx() / (sigma * sigma) - 1.0).abs(),
            1e-3,
            sigma
        );
    }
}

#[test]
fn bad_input_is_named_and_leaves_the_output() {
    let (data, filter) = (noise((4, 6), 8), Filter::default());
    let (mut out, mut sigmas) = (data.clone(), Array1::<f64>::ones(6));
    let mut attempt = |filter: Filter, axis, sigmas: &Array1<f64>| {
        filter.apply_axis_task(&data, Axis(axis), sigmas).run_into(&mut out).unwrap_err()
    };
    assert!(matches!(attempt(filter, 2, &sigmas), Error::InvalidParameter { .. }));
    assert!(matches!(attempt(filter, 0, &sigmas), Error::ShapeMismatch { .. }));
    assert_eq!(attempt(filter.alpha(Alpha::Straight), 1, &sigmas), Error::AlphaAlongAxis);
    sigmas[5] = 300.0;
    assert!(matches!(
        attempt(filter, 1, &sigmas),
        Error::KernelTooLarge { pixel: Some((0, 5)), .. }
    ));
    for bad in [-1.0, f64::NAN, f64::INFINITY] {
        sigmas[3] = bad;
        assert!(matches!(
            attempt(filter, 1, &sigmas),
            Error::InvalidCovariance { pixel: Some((0, 3)), .. }
        ));
    }
    assert_eq!(out, data);
    assert!(matches!(
        filter.apply_axis_task(&data, Axis(1), 1.0).weights(&sigmas).run(),
        Err(Error::InvalidSample { .. })
    ));
    assert!(matches!(blur_axis(&data, Axis(1), &data.t()), Err(Error::ShapeMismatch { .. })));
    assert!(blur_axis(&arr0(1.0), Axis(0), 1.0).is_err());
    assert!(blur_axis(&data.slice(s![..0, ..]), Axis(0), 1.0).unwrap().is_empty());
}
