//! Kernels at any position.

use std::f64::consts::PI;
use std::ops::ControlFlow;

use boxspline::ndarray::{Array1, Array2, Array3, Axis, array, s, stack};
use boxspline::{Alpha, Border, Covariance, Error, Filter, Method, sample, splat};

use crate::oracle::{self, Taps};
use crate::support::{BORDERS, assert_below, distance, moments, noise, rough_map};

const SHAPE: (usize, usize) = (150, 170);

/// Positions in the image and a `margin` around it, and ellipses with σ across between the bounds.
fn scene(
    count: usize,
    margin: f64,
    across: (f64, f64),
    seed: u64,
) -> (Array2<f64>, Array1<Covariance>) {
    let sides = array![SHAPE.0 as f64, SHAPE.1 as f64] + 2.0 * margin;
    let mut kernels = rough_map((1, count), across, seed).index_axis_move(Axis(0), 0);
    kernels.slice_mut(s![..;3]).mapv_inplace(|kernel| Covariance::isotropic(kernel.sigmas().1));
    (noise((count, 2), seed + 1) * sides - margin, kernels)
}

/// The weights of one point that lies a `phase` past a pixel, and that pixel.
fn weights_of(kernel: Covariance, phase: [f64; 2]) -> (Array2<f64>, (usize, usize)) {
    let [row, col] =
        [kernel.yy(), kernel.xx()].map(|variance| (10.0 * variance.sqrt()) as usize + 9);
    let position = array![[row as f64 + phase[0], col as f64 + phase[1]]];
    (splat((2 * row, 2 * col), &position, 1.0, kernel).unwrap(), (row, col))
}

fn random_kernel(random: &mut fastrand::Rng, across: f64) -> Covariance {
    let along = match random.u8(..4) {
        0 => across,
        1 => across + random.f64(),
        _ => across + 12.0 * random.f64().powi(2),
    };
    let near_lattice = f64::from(random.u8(..4)) * PI / 4.0 + 0.1 * random.f64().powi(4);
    Covariance::ellipse(along, across, if random.bool() { near_lattice } else { PI * random.f64() })
}

#[test]
fn from_sigma_point_six_a_kernel_is_the_gaussian() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..1500 {
        let across = 0.6 * 16_f64.powf(random.f64().powi(2));
        let (kernel, phase) = (random_kernel(&mut random, across), [random.f64(), random.f64()]);
        let (weights, pixel) = weights_of(kernel, phase);
        assert_below!(
            Taps::gaussian_at(kernel, phase).error_of(&weights, pixel),
            0.01,
            kernel,
            phase
        );
    }
}

#[test]
fn any_kernel_is_positive_whole_centred_and_without_a_jump() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..3000 {
        let across = (random.f64() - 0.2).max(0.0);
        let (kernel, phase) = (random_kernel(&mut random, across), [random.f64(), random.f64()]);
        let (weights, pixel) = weights_of(kernel, phase);
        assert!(weights.iter().all(|&weight| weight >= 0.0));
        assert_below!((weights.sum() - 1.0).abs(), 1e-6, kernel);
        let (x, y) = moments(&weights, pixel).0;
        let (sin, cos) = kernel.orientation().sin_cos();
        let (x, y) = (x - phase[1], y - phase[0]);
        assert_below!((y * cos - x * sin).abs(), 0.03, kernel, phase);
        // A long kernel lies on a coarse lattice, as it does under `apply`.
        assert_below!(
            (x * cos + y * sin).abs(),
            (0.006 * kernel.sigmas().0).max(0.03),
            kernel,
            phase
        );
    }
    // Through every width at which one form gives way to another.
    for (along, angle) in
        [(0.0, 0.0), (1e-4, 0.3), (3.0, 0.0), (3.0, PI / 4.0), (2.0, 0.1), (0.3, 1.0)]
    {
        let at = |step: i32| {
            let (across, past) = (f64::from(step) / 1000.0, f64::from(step) / 700.0);
            let kernel = Covariance::ellipse(across + along, across, angle);
            splat::<f64, _, _>((60, 60), &array![[29.6 + past, 30.3 - past]], 1.0, kernel).unwrap()
        };
        let steps: Vec<_> = (0..1200).map(at).collect();
        for (step, pair) in steps.windows(2).enumerate() {
            let peak = pair[0].fold(0.0, |most: f64, &weight| most.max(weight));
            assert_below!(distance(&pair[0], &pair[1]) / peak, 0.02, along, angle, step);
        }
    }
}

#[test]
fn no_width_is_bilinear() {
    let (image, (positions, _)) = (noise(SHAPE, 1), scene(500, -1.0, (1.0, 1.0), 2));
    let expected = positions.map_axis(Axis(1), |at| {
        let tent = |index: usize, at: f64| (1.0 - (index as f64 - at).abs()).max(0.0);
        image
            .indexed_iter()
            .map(|((row, col), value)| value * tent(row, at[0]) * tent(col, at[1]))
            .sum::<f64>()
    });
    assert_below!(distance(&sample(&image, &positions, 0.0).unwrap(), &expected), 1e-7);
}

#[test]
fn every_border_matches_the_direct_sum_inside_and_far_beyond() {
    let (image, (positions, kernels)) = (noise(SHAPE, 1), scene(400, 200.0, (0.6, 9.0), 2));
    for (index, &x) in BORDERS.iter().enumerate() {
        for y in [x, BORDERS[(index + 2) % 6]] {
            let found = Filter::default()
                .border_x(x)
                .border_y(y)
                .sample(&image, &positions, &kernels)
                .unwrap();
            for (point, at) in positions.outer_iter().enumerate() {
                let is_beyond = |axis: usize, len: usize| !(0.0..len as f64).contains(&at[axis]);
                // The mean under a far tail is not that of the Gaussian's.
                if (x == Border::Renormalize && is_beyond(1, SHAPE.1))
                    || (y == Border::Renormalize && is_beyond(0, SHAPE.0))
                {
                    continue;
                }
                let expected = oracle::sample(&image, [x, y], [at[0], at[1]], kernels[point]);
                assert_below!((found[point] - expected).abs(), 3e-3, x, y, at);
            }
        }
    }
}

#[test]
fn a_splat_is_the_transpose_of_a_sample() {
    let (positions, kernels) = scene(20_000, 20.0, (0.05, 30.0), 2);
    let (image, values) = (noise(SHAPE, 1), noise((1, 20_000), 5).index_axis_move(Axis(0), 0));
    let mask = noise(SHAPE, 6).mapv(|chance| chance < 0.7);
    for border in BORDERS
        .map(|border| if border == Border::Constant(0.25) { Border::Constant(0.0) } else { border })
    {
        let filter = Filter::default().border(border);
        let (mut read, mut spread) = (
            filter.sample_task(&image, &positions, &kernels),
            filter.splat_task(SHAPE, &positions, &values, &kernels),
        );
        if border == Border::Mirror {
            (read, spread) = (read.weights(&mask), spread.weights(&mask));
        }
        let read = read.run().unwrap().mapv(|mean| if mean.is_nan() { 0.0 } else { mean });
        let spread = spread.run().unwrap();
        assert_below!((read.dot(&values) / (&spread * &image).sum() - 1.0).abs(), 1e-6, border);
        if matches!(border, Border::Reflect | Border::Nearest | Border::Wrap) {
            assert_below!((spread.sum() / values.sum() - 1.0).abs(), 1e-7, border);
        }
    }
}

#[test]
fn on_pixel_centres_they_are_apply_and_scatter() {
    let (image, mut map) = (noise(SHAPE, 1), rough_map(SHAPE, (0.05, 12.0), 2));
    map.slice_mut(s![.., ..;2]).mapv_inplace(|kernel| Covariance::isotropic(kernel.sigmas().1));
    let centres = Array2::from_shape_fn((image.len(), 2), |(index, axis)| {
        [index / SHAPE.1, index % SHAPE.1][axis] as f32
    });
    for border in BORDERS {
        let filter = Filter::default().border(border);
        let read = filter.sample(&image, &centres, map.flatten().view()).unwrap();
        assert_below!(
            distance(&read, &filter.apply(&image, &map).unwrap().flatten()),
            2e-6,
            border
        );
        let spread: Array2<f64> =
            filter.splat(SHAPE, &centres, image.flatten().view(), map.flatten().view()).unwrap();
        assert_below!(distance(&spread, &filter.scatter(&image, &map).unwrap()), 1e-5, border);
    }
}

#[test]
fn channels_are_their_planes_and_threads_change_nothing() {
    let (positions, kernels) = scene(30_000, 5.0, (0.1, 6.0), 2);
    let planes = [1, 2, 3].map(|seed| noise(SHAPE, seed).mapv(|value| value as f32));
    let (cube, values) = (stack![Axis(0), planes[0], planes[1], planes[2]], noise((30_000, 3), 7));
    let filter = Filter::default().channel_axis(Axis(0));
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            let spread: Array3<f32> = filter.splat(SHAPE, &positions, &values, &kernels).unwrap();
            (filter.sample(&cube, &positions, &kernels).unwrap(), spread)
        })
    };
    let (read, spread) = on(1);
    assert_eq!(on(3), (read.clone(), spread.clone()));
    assert_eq!(read.column(1), filter.sample(&planes[1], &positions, &kernels).unwrap());
    let alone: Array2<f32> = filter.splat(SHAPE, &positions, values.column(2), &kernels).unwrap();
    assert_eq!(spread.index_axis(Axis(0), 2), alone);
}

#[test]
fn a_sample_takes_nans_alpha_and_light() {
    let (mut image, positions) = (
        Array2::from_elem((20, 20), 3.0),
        array![[10.2, 9.7], [10.2, 8.4], [f64::NAN, 1.0], [3.0, 3.0]],
    );
    image[[10, 10]] = f64::NAN;
    let nans =
        |filter: Filter| filter.sample(&image, &positions, 1.0).unwrap().mapv(f64::is_nan).to_vec();
    assert_eq!(nans(Filter::default()), [true, true, true, false]);
    assert_eq!(nans(Filter::default().skip_nan(true)), [false, false, true, false]);
    assert_eq!(nans(Filter::default().keep_nan(true)), [true, false, true, false]);

    let pair = array![[[255_u8, 0, 0, 255], [0, 255, 0, 0]]];
    let between =
        |filter: Filter| filter.sample(&pair, &array![[0.0, 0.5]], 0.0).unwrap().row(0).to_vec();
    assert_eq!(between(Filter::default().alpha(Alpha::Straight)), [255, 0, 0, 128]);
    assert_eq!(between(Filter::default().linear_light(true))[..2], [188, 188]);
}

#[test]
fn a_kernel_may_be_far_wider_than_the_grid_and_a_point_far_away() {
    for sigma in [300.0, 1e4, 1e7] {
        let position = array![[-sigma, 0.5 * sigma], [1e15, -1e15]];
        let found: Array2<f64> = splat((40, 51), &position, 1.0, sigma).unwrap();
        let expected = Array2::from_shape_fn((40, 51), |(row, col)| {
            let square = (row as f64 / sigma + 1.0).powi(2) + (col as f64 / sigma - 0.5).powi(2);
            (-0.5 * square).exp() / (2.0 * PI * sigma * sigma)
        });
        assert_below!(distance(&found, &expected) / expected[[0, 0]], 0.01, sigma);
        let image = noise((40, 51), 1);
        for border in [Border::Wrap, Border::Reflect] {
            let means = Filter::default().border(border).sample(
                &image,
                &position,
                Covariance::ellipse(3.0 * sigma, sigma, 1.0),
            );
            assert_below!(
                distance(&means.unwrap(), &Array1::from_elem(2, image.mean().unwrap())),
                1e-3,
                sigma
            );
        }
    }
    let row = array![[1.0, 2.0, 3.0, 4.0]];
    let far = |border| {
        Filter::default().border(border).sample(&row, &array![[0.0, 1e15 + 1.0]], 0.0).unwrap()[0]
    };
    assert_eq!([Border::Wrap, Border::Nearest, Border::Constant(7.0)].map(far), [2.0, 4.0, 7.0]);
}

#[test]
fn millions_of_points_in_one_cell_keep_their_total() {
    let position = array![4.3_f32, 4.6];
    let positions = position.broadcast((3_000_000, 2)).unwrap();
    for sigma in [0.0, 0.8] {
        let found: Array2<f32> = splat((10, 10), &positions, 0.1, sigma).unwrap();
        assert_below!((found.mapv(f64::from).sum() / 3e5 - 1.0).abs(), 1e-6, sigma);
    }
}

#[test]
fn errors_name_the_point_and_leave_the_output_alone() {
    let (mut positions, mut sigmas) =
        (Array2::<f64>::ones((70_000, 2)), Array1::<f32>::ones(70_000));
    let mut out = Array2::from_elem((5, 5), 7_u8);
    let mut refusal = |filter: Filter, positions: &Array2<f64>, sigmas: &Array1<f32>| {
        filter
            .splat_task((5, 5), positions, 1.0, sigmas)
            .run_into(&mut out)
            .unwrap_err()
            .to_string()
    };
    let plain = Filter::default();
    assert!(
        refusal(Filter::new(Method::Prefiltered), &positions, &sigmas)
            .contains("Method::Prefiltered")
    );
    assert!(refusal(plain.exact_variance(true), &positions, &sigmas).contains("exact_variance"));
    assert!(refusal(plain, &positions.t().to_owned(), &sigmas).contains("transpose"));
    assert!(refusal(plain, &positions, &Array1::ones(3)).contains("[3] but needs [70000]"));
    sigmas[69_000] = -1.0;
    assert!(
        refusal(plain, &positions, &sigmas)
            .starts_with("at point 69000, the kernel has the width -1")
    );
    positions[[5000, 1]] = f64::NAN;
    assert!(refusal(plain, &positions, &sigmas).starts_with("point 5000 has the coordinate NaN"));
    assert!(out.iter().all(|&sample| sample == 7));

    let needle = Covariance::ellipse(1e6, 1.0, 0.3);
    assert!(matches!(
        sample(&out, &array![[1.0, 1.0]], needle),
        Err(Error::AtPoint { index: 0, .. })
    ));
    let stopped =
        plain.sample_task(&out, &positions, 1.0).progress(|_| ControlFlow::Break(())).run();
    assert_eq!(stopped, Err(Error::Cancelled));
    assert!(sample(&Array2::<u8>::zeros((0, 3)), &positions, 1.0).is_err());
    assert_eq!(splat((1, 2), &Array2::<f32>::zeros((0, 2)), 1.0, 1.0), Ok(array![[0.0, 0.0]]));
}
