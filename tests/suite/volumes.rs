//! Whole volumes.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use boxspline::ndarray::{Array1, Array2, Array3, Array4, Axis, ShapeBuilder, array, s, stack};
use boxspline::volume::{self, Ellipsoid};
use boxspline::{Alpha, Border, Covariance, Error, Filter, Method};

use crate::oracle::volume::mean;
use crate::support::{BORDERS, assert_below, distance};
use crate::volume_kernels::random_kernel;

type Shape = (usize, usize, usize);

fn noise(shape: Shape, seed: u64) -> Array3<f64> {
    crate::support::noise((shape.0 * shape.1, shape.2), seed).into_shape_with_order(shape).unwrap()
}

/// Noise and waves, so that a kernel of any width leaves some of it, and a wrong width shows.
fn textured(shape: Shape, seed: u64) -> Array3<f64> {
    let waves = Array3::from_shape_fn(shape, |(slice, row, col)| {
        let wave = |rate: f64| {
            [slice, row, col].map(|at| (rate * at as f64 + 1.0).sin()).iter().sum::<f64>()
        };
        0.07 * (wave(0.17) + wave(0.5))
    });
    0.5 * noise(shape, seed) + waves + 0.3
}

/// Slabs of smooth round kernels, of three smooth sigmas, of needles that turn, of thin discs, and
/// of independent kernels of every kind.
fn mixed_map(shape: Shape) -> Array3<Ellipsoid> {
    let mut random = fastrand::Rng::with_seed(1);
    Array3::from_shape_fn(shape, |(slice, row, col)| {
        let (width, angle) = (0.5 + col as f64 / 15.0, (slice + row) as f64 / 20.0);
        match row * 5 / shape.1 {
            0 => Ellipsoid::along_axes([width; 3]),
            1 => Ellipsoid::along_axes([angle % 3.0, 6.0 - width, 2.0 * width]),
            2 => Ellipsoid::new(
                2.2 * width.min(2.5),
                width.min(2.5),
                [angle.cos(), 0.4, angle.sin()],
            ),
            3 if col < 20 => Ellipsoid::new(0.5, 5.0, [0.1 * angle, 0.2, 1.0]),
            _ if (slice + row + col) % 16 == 0 => {
                let across = 0.5 + 3.0 * random.f64().powi(2);
                random_kernel(&mut random, across, 4.0)
            }
            _ => Ellipsoid::along_axes([(); 3].map(|()| 4.0 * random.f64())),
        }
    })
}

fn with_borders([z, y, x]: [Border; 3]) -> Filter {
    Filter::default().border_z(z).border_y(y).border_x(x)
}

fn all_borders() -> impl Iterator<Item = [Border; 3]> {
    (0..6).map(|first| [0, 1, 3].map(|step| BORDERS[(first + step) % 6]))
}

fn assert_is_direct_sum(
    found: &Array3<f64>,
    cube: &Array3<f64>,
    borders: [Border; 3],
    kernel: impl Fn(Shape) -> Ellipsoid,
) {
    let (mut random, (slices, rows, cols)) = (fastrand::Rng::with_seed(3), cube.dim());
    for _ in 0..60 {
        let voxel = (random.usize(..slices), random.usize(..rows), random.usize(..cols));
        let expected = mean(
            cube,
            borders,
            kernel(voxel).matrix(),
            <[usize; 3]>::from(voxel).map(|at| at as f64),
        );
        assert_below!((found[voxel] - expected).abs(), 3e-3, borders, voxel, kernel(voxel));
    }
}

#[test]
fn any_map_is_the_direct_sum_and_has_its_transpose_under_every_border() {
    let shape = (35, 25, 70);
    let (cube, other, map) = (textured(shape, 1), noise(shape, 2), mixed_map(shape));
    for borders in all_borders() {
        let filter = with_borders(borders);
        let found = filter.apply_volume(&cube, &map).unwrap();
        assert_is_direct_sum(&found, &cube, borders, |voxel| map[voxel]);
        let linear = found - filter.apply_volume(&(&cube * 0.0), &map).unwrap();
        let spread = filter.scatter_volume(&other, &map).unwrap();
        assert_below!(
            ((linear * &other).sum() / (spread * &cube).sum() - 1.0).abs(),
            1e-7,
            borders
        );
    }
}

#[test]
fn one_kernel_is_that_kernel_at_each_voxel_in_a_volume_of_any_shape() {
    let kernels = [[0.5; 3], [2.0; 3], [7.0; 3], [0.0, 3.0, 12.0], [9.0, 0.0, 1.0]]
        .map(Ellipsoid::along_axes);
    let shapes = [(40, 70, 75), (1, 30, 40), (10, 1, 50), (33, 20, 1), (3, 2, 2)];
    for (index, (borders, shape)) in
        all_borders().flat_map(|borders| shapes.map(|shape| (borders, shape))).enumerate()
    {
        let (filter, cube) = (with_borders(borders), textured(shape, 1));
        let kernel = if index % 7 == 0 {
            Ellipsoid::new(6.0, 1.5, [1.0, -2.0, 1.5])
        } else {
            kernels[index / 2 % 5]
        };
        let found = filter.apply_volume(&cube, kernel).unwrap();
        assert_is_direct_sum(&found, &cube, borders, |_| kernel);
        assert_below!(
            distance(&found, &filter.apply_volume(&cube, |_, _, _| kernel).unwrap()),
            if index % 7 == 0 { 1e-6 } else { 1e-3 },
            borders,
            shape
        );
        let [one, each] =
            [filter.scatter_volume(&cube, kernel), filter.scatter_volume(&cube, |_, _, _| kernel)];
        assert_below!(
            distance(&one.unwrap(), &each.unwrap()),
            if index % 7 == 0 { 1e-4 } else { 5e-3 },
            borders,
            shape
        );
    }
}

#[test]
fn every_form_of_a_map_and_any_order_or_threads_give_the_same_bits() {
    let shape = (40, 70, 66);
    let cube = noise(shape, 1).mapv(|value| value as f32);
    let sigmas = noise(shape, 2).mapv(|value| (value * 24.0).floor() / 4.0);
    let (filter, mut by_columns) = (Filter::default(), Array3::zeros(shape.f()));
    by_columns.assign(&cube);
    let expected =
        (volume::blur(&cube, &sigmas).unwrap(), filter.scatter_volume(&cube, &sigmas).unwrap());
    let closure = |z, y, x| sigmas[[z, y, x]] as f32;
    assert_eq!(volume::blur(&by_columns, closure).unwrap(), expected.0);
    // Kernels that may have three widths take windows, and not the ladder.
    let by_axes = volume::blur(&by_columns, |z, y, x| [closure(z, y, x); 3]).unwrap();
    let balls = sigmas.mapv(|sigma| Ellipsoid::new(sigma, sigma, [0.0; 3]));
    assert_eq!(volume::blur(&cube, &balls).unwrap(), by_axes);
    assert_below!(distance(&by_axes, &expected.0), 5e-3);
    for threads in [1, 3] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let both = || {
            (volume::blur(&cube, &sigmas).unwrap(), filter.scatter_volume(&cube, &sigmas).unwrap())
        };
        assert_eq!(pool.install(both), expected);
    }
    assert!(
        cube.iter()
            .zip(&expected.0)
            .zip(&sigmas)
            .all(|((given, found), &sigma)| sigma > 0.0 || given == found)
    );
}

#[test]
fn one_slice_is_an_image() {
    let cube = noise((1, 60, 70), 1);
    let (along, angle) = (|col: usize| 1.0 + col as f64 / 8.0, |row: usize| row as f64 / 10.0);
    let flat = boxspline::blur(&cube.index_axis(Axis(0), 0), |row, col| {
        Covariance::ellipse(along(col), 0.7, angle(row))
    });
    let found = volume::blur(&cube, |_, row, col| {
        Ellipsoid::new(along(col), 0.7, [0.0, angle(row).sin(), angle(row).cos()])
    });
    assert_below!(distance(&found.unwrap().index_axis(Axis(0), 0), &flat.unwrap()), 4e-3);
}

#[test]
fn nans_weights_magnitudes_and_colours_are_those_of_images() {
    let shape = (20, 30, 40);
    let borders = [Border::Constant(0.5), Border::Reflect, Border::Renormalize];
    let (sigma, filter) = (|_, _, col: usize| 0.5 + col as f64 / 10.0, with_borders(borders));
    let is_known = noise(shape, 2).mapv(|chance| chance > 0.2);
    let holed = noise(shape, 1) + is_known.mapv(|is_known| if is_known { 0.0 } else { f64::NAN });
    let filled = filter.skip_nan(true).apply_volume(&holed, sigma).unwrap();
    assert_is_direct_sum(&filled, &holed, borders, |(z, y, x)| {
        Ellipsoid::along_axes([sigma(z, y, x); 3])
    });
    assert_below!(
        distance(
            &filter.apply_volume_task(&holed, sigma).weights(&is_known).run().unwrap(),
            &filled
        ),
        1e-12
    );
    assert_eq!(
        filter.keep_nan(true).apply_volume(&holed, sigma).unwrap().mapv(f64::is_finite),
        is_known
    );

    let mut spiked = noise(shape, 1).mapv(|value| 1e-30 * value as f32);
    let plain = volume::blur(&spiked, 1.0).unwrap();
    [spiked[[0, 0, 0]], spiked[[19, 29, 39]]] = [3e38, f32::NAN];
    let found = volume::blur(&spiked, 1.0).unwrap();
    assert_below!(
        distance(&found.slice(s![5..15, .., ..]), &plain.slice(s![5..15, .., ..])),
        1e-36
    );
    assert!(found[[1, 1, 1]] > 1e36 && found.iter().filter(|value| value.is_nan()).count() == 125);

    let counts = is_known.mapv(|is_known| u8::from(!is_known));
    let spread: Array3<f64> =
        Filter::default().scatter_volume_task(&counts, sigma).weights(&is_known).run_as().unwrap();
    assert_below!((spread.sum() / counts.mapv(f64::from).sum() - 1.0).abs(), 1e-6);
    assert_eq!((&spread * &counts.mapv(f64::from)).sum(), 0.0);

    let glass = Array4::from_shape_fn((4, 12, 5, 5), |(channel, slice, _, _)| {
        [[255_u8, 0, 0, 255], [0, 255, 0, 0]][slice / 6][channel]
    });
    let found = Filter::default()
        .channel_axis(Axis(0))
        .alpha(Alpha::Straight)
        .linear_light(true)
        .apply_volume(&glass, 2.0)
        .unwrap();
    assert_eq!(found.slice(s![..3, 7, 2, 2]), array![255, 0, 0]);
}

#[test]
fn stitched_windows_are_the_whole() {
    let shape = (150, 10, 12);
    let (cube, weights) = (noise(shape, 1), noise(shape, 2));
    let map = Array3::from_shape_fn(shape, |(slice, row, col)| match col % 3 {
        0 => Ellipsoid::along_axes([2.45, row as f64 / 4.0, 2.45]),
        _ => Ellipsoid::new(2.45, 0.4 + row as f64 / 5.0, [1.0, (slice as f64 / 9.0).sin(), 0.3]),
    });
    for (index, borders) in all_borders().enumerate() {
        let filter = with_borders(borders);
        let window = [[0..9, 70..78, 145..150][index % 3].clone(), 2..7, 0..12];
        let part = |array: &Array3<f64>| array.slice(s![window[0].clone(), 2..7, ..]).to_owned();
        let fetch = |block: &volume::VolumeBlock| {
            Vec::from_iter(block.held()[0].clone().map(|slice| slice % shape.0))
        };

        let block = filter.volume_block(shape, window.clone(), 2.45).unwrap();
        let held = cube.select(Axis(0), &fetch(&block));
        let own = map.slice(s![window[0].clone(), 2..7, ..]);
        assert!(held.len() < cube.len());
        let found = filter.apply_volume_task(&held, own).window(&block).run().unwrap();
        assert_below!(
            distance(&found, &part(&filter.apply_volume(&cube, &map).unwrap())),
            1e-10,
            borders
        );
        assert!(filter.apply_volume_task(&held, 3.0).window(&block).run().is_err());

        let block = filter.scatter_volume_block(shape, window.clone(), 2.45).unwrap();
        let [held, held_weights] =
            [&cube, &weights].map(|array| array.select(Axis(0), &fetch(&block)));
        let found = filter
            .scatter_volume_task(&held, &map.select(Axis(0), &fetch(&block)))
            .window(&block)
            .weights(&held_weights)
            .run();
        let whole = filter.scatter_volume_task(&cube, &map).weights(&weights).run().unwrap();
        assert_below!(distance(&found.unwrap(), &part(&whole)), 1e-10, borders);
    }
}

#[test]
fn points_are_the_direct_sum_and_have_their_transpose() {
    let (shape, mut random) = ((30, 40, 50), fastrand::Rng::with_seed(1));
    let (cube, values) = (textured(shape, 1), noise((1, 1, 300), 2).into_flat());
    let mut positions = Array2::from_shape_simple_fn((300, 3), || 90.0 * random.f64() - 20.0);
    positions.slice_mut(s![..150, ..]).mapv_inplace(|at| at.rem_euclid(29.0));
    let kernels = Array1::from_shape_fn(300, |index| {
        random_kernel(&mut random, 0.6 + (index % 7) as f64 / 2.0, 4.0)
    });
    for borders in all_borders() {
        let filter = with_borders(borders);
        let sample = |cube: &Array3<f64>| filter.sample_volume(cube, &positions, &kernels).unwrap();
        let found = sample(&cube);
        let checked = if borders.contains(&Border::Renormalize) { 150 } else { 300 };
        for (index, at) in positions.outer_iter().enumerate().take(checked).step_by(3) {
            assert_below!(
                (found[index]
                    - mean(&cube, borders, kernels[index].matrix(), [at[0], at[1], at[2]]))
                .abs(),
                3e-3,
                borders,
                at
            );
        }
        let linear =
            (found - sample(&(&cube * 0.0))).mapv(|mean| if mean.is_nan() { 0.0 } else { mean });
        let spread = filter.splat_volume_task(shape, &positions, &values, &kernels).run().unwrap();
        assert_below!((linear.dot(&values) / (spread * &cube).sum() - 1.0).abs(), 1e-6, borders);
    }
    let both = stack![Axis(3), cube, -&cube];
    let found = volume::sample(
        &both,
        &array![[3.0, 4.0, 5.0], [3.5, 4.0, 5.0], [f64::NAN, 1.0, 1.0], [1e15, 1.0, 1.0]],
        0.0,
    )
    .unwrap();
    assert_below!(
        distance(
            &found.column(1),
            &-array![cube[[3, 4, 5]], 0.5 * (cube[[3, 4, 5]] + cube[[4, 4, 5]]), f64::NAN, 0.0]
        ),
        1e-7
    );
    let wide: Array3<f64> = volume::splat((5, 6, 7), &array![[0.0, 1e5, 0.0]], 1.0, 1e5).unwrap();
    assert_below!(
        (wide[[2, 2, 2]] * std::f64::consts::TAU.powf(1.5) * 1e15 * 0.5_f64.exp() - 1.0).abs(),
        0.01
    );
}

#[test]
fn weighted_points_are_a_ratio_of_direct_sums() {
    let (shape, mut random) = ((14, 16, 18), fastrand::Rng::with_seed(1));
    let cube = textured(shape, 1);
    let weights = noise(shape, 2).mapv(|chance| (chance - 0.3).max(0.0));
    let positions = Array2::from_shape_simple_fn((60, 3), || 13.0 * random.f64());
    let kernels = Array1::from_shape_simple_fn(60, || random_kernel(&mut random, 0.8, 3.0));
    let (filter, products) = (Filter::default().border(Border::Reflect), &cube * &weights);
    let found =
        filter.sample_volume_task(&cube, &positions, &kernels).weights(&weights).run().unwrap();
    for ((at, kernel), found) in positions.outer_iter().zip(&kernels).zip(&found) {
        let [sum, total] = [&products, &weights]
            .map(|array| mean(array, [Border::Reflect; 3], kernel.matrix(), [at[0], at[1], at[2]]));
        assert_below!((found - sum / total).abs(), 3e-3, at, kernel);
    }
    let values = Array1::from_shape_simple_fn(60, || random.f64() - 0.5);
    let spread =
        filter.splat_volume_task(shape, &positions, &values, &kernels).weights(&weights).run();
    assert_below!((found.dot(&values) - (spread.unwrap() * &cube).sum()).abs(), 1e-5);
}

#[test]
fn errors_name_the_voxel_and_leave_the_output_alone() {
    let (cube, mut out) = (noise((9, 8, 7), 1), Array3::from_elem((9, 8, 7), 7_u8));
    let plain = Filter::default();
    let mut refusal =
        |task: boxspline::Task<'_, f64, _>| task.run_into(&mut out).unwrap_err().to_string();
    let one_of = |bad: f64| {
        Array3::from_shape_fn(cube.dim(), |voxel| if voxel == (5, 4, 3) { bad } else { 1.0 })
    };
    for (bad, words) in
        [(-1.0, "width -1"), (f64::NAN, "width NaN"), (1e3, "past the limit of 256")]
    {
        let message =
            refusal(plain.apply_volume_task(&cube, &one_of(bad).mapv(|sigma| [1.0, sigma, 2.0])));
        assert!(
            message.starts_with("in slice 5, the kernel at row 4, column 3")
                && message.contains(words),
            "{message}"
        );
        assert!(refusal(plain.scatter_volume_task(&cube, &one_of(bad))).contains(words));
    }
    let aimless = one_of(0.0).mapv(|part| Ellipsoid::new(2.0, 1.0, [part; 3]));
    assert!(
        refusal(plain.apply_volume_task(&cube, &aimless))
            .contains("row 4, column 3 has the covariance")
    );
    assert!(
        refusal(plain.apply_volume_task(&cube, 1.0).weights(&one_of(-1.0)))
            .starts_with("in slice 5, the weight at row 4")
    );
    assert!(
        refusal(Filter::new(Method::SectorSwitching).apply_volume_task(&cube, 1.0))
            .contains("Method::SectorSwitching")
    );
    assert!(
        refusal(plain.apply_volume_task(&cube, cube.t())).contains("[7, 8, 9] but needs [9, 8, 7]")
    );
    assert!(
        refusal(plain.apply_volume_task(&cube, 1.0).progress(|_| ControlFlow::Break(())))
            .contains("cancelled")
    );
    let calls = AtomicUsize::new(0);
    assert!(
        refusal(
            plain.apply_volume_task(&cube, |_, _, _| (calls.fetch_add(1, Relaxed) / 504) as f64)
        )
        .contains("wider")
    );
    assert!(out.iter().all(|&sample| sample == 7));

    assert!(matches!(
        volume::blur(&cube.index_axis(Axis(0), 0), 1.0),
        Err(Error::NotAVolume { .. })
    ));
    assert!(matches!(
        volume::sample(&cube, &Array2::<f32>::ones((2, 3)), &array![1.0, -1.0]),
        Err(Error::AtPoint { index: 1, .. })
    ));
    for shape in [(0, 3, 3), (3, 0, 3), (3, 3, 0)] {
        assert_eq!(plain.scatter_volume(&Array3::<u8>::zeros(shape), 1.0).unwrap().dim(), shape);
    }
}
