//! Each verb on one thread, on a standard workload. Those of volumes need `--features volume`.

#![allow(missing_docs, reason = "criterion's macros make public functions")]

mod common;

use boxspline::ndarray::{Array1, Array2, Axis};
use boxspline::uneven::{Bins, Sphere, smooth, spread};
use boxspline::{Filter, Result};
use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};

const SIDE: usize = 1024;

/// Times one case of a verb, which makes or takes so many samples.
fn measure<T: Send>(
    criterion: &mut Criterion,
    [verb, case]: [&str; 2],
    samples: usize,
    call: impl Fn() -> Result<T> + Sync,
) {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().expect("a thread");
    criterion
        .benchmark_group(verb)
        .throughput(Throughput::Elements(samples as u64))
        .sampling_mode(SamplingMode::Flat)
        .sample_size(10)
        .bench_function(case, |bencher| {
            bencher.iter(|| pool.install(|| call().expect("the arguments are valid")));
        });
}

fn images(criterion: &mut Criterion) {
    let (filter, image, pixels) = (Filter::default(), common::noise(SIDE), SIDE * SIDE);
    let (round, swirl) = (common::round(SIDE), common::swirl(SIDE));
    measure(criterion, ["apply", "round"], pixels, || filter.apply(&image, &round));
    measure(criterion, ["apply", "swirl"], pixels, || filter.apply(&image, &swirl));
    measure(criterion, ["scatter", "round"], pixels, || filter.scatter(&image, &round));
    measure(criterion, ["scatter", "swirl"], pixels, || filter.scatter(&image, &swirl));
    let (axis, sigmas) = (Axis(1), round.row(0));
    measure(criterion, ["apply_axis", "round"], pixels, || filter.apply_axis(&image, axis, sigmas));
    measure(criterion, ["scatter_axis", "round"], pixels, || {
        filter.scatter_axis(&image, axis, sigmas)
    });
    measure(criterion, ["run_with_variance", "round"], pixels, || {
        filter.apply_task(&image, &round).run_with_variance(&image)
    });
    let depths = &round - 6.0;
    measure(criterion, ["refocus", "round"], pixels, || filter.refocus(&image, &depths));
}

fn points(criterion: &mut Criterion) {
    let (filter, image, count) = (Filter::default(), common::noise(SIDE), 1_000_000);
    let (positions, sigmas) = common::plummer(count, &[SIDE; 2]);
    for (case, sigmas) in [("Plummer", sigmas), ("bilinear", Array1::zeros(count))] {
        measure(criterion, ["sample", case], count, || filter.sample(&image, &positions, &sigmas));
        measure(criterion, ["splat", case], count, || -> Result<Array2<f32>> {
            filter.splat(image.dim(), &positions, 1.0, &sigmas)
        });
    }
    for (case, scale) in [("a turn", 1.0), ("a turn that shrinks by 2", 2.0)] {
        let (shape, turn) = ((SIDE / 2, SIDE / 2), common::turn(SIDE, scale));
        measure(criterion, ["warp", case], SIDE * SIDE / 4, || filter.warp(&image, shape, turn));
    }
}

fn uneven(criterion: &mut Criterion) {
    let (field, count) = (common::noise(SIDE), SIDE * SIDE);
    let (values, (plane, _)) = (field.flatten(), common::plummer(count, &[SIDE; 2]));
    let line = Array1::from_shape_fn(count, |at| at as f64 + 0.9 * f64::from(values[at]));
    let lats = Array1::linspace(-90.0, 90.0, SIDE);
    let lons = Array1::range(0.0, 360.0, 360.0 / SIDE as f64);
    let (bins, globe) = (Bins::around(&line), Sphere::grid(&lats, &lons));
    measure(criterion, ["smooth", "line"], count, || smooth(&values, &line, 3.0, &line));
    measure(criterion, ["smooth", "bins"], count, || smooth(&values, bins, 0.3, bins));
    measure(criterion, ["smooth", "plane"], count, || smooth(&values, &plane, 3.0, &plane));
    measure(criterion, ["smooth", "globe"], count, || smooth(&field, globe, 200.0, globe));
    measure(criterion, ["spread", "bins"], count, || spread(&values, &line, 3.0, bins));
    measure(criterion, ["spread", "plane"], count, || spread(1.0, &plane, 3.0, &plane));
}

#[cfg(not(feature = "volume"))]
fn volumes(_: &mut Criterion) {}

#[cfg(feature = "volume")]
fn volumes(criterion: &mut Criterion) {
    use boxspline::ndarray::Array3;

    let shaped = |shape| common::noise(SIDE).into_shape_with_order(shape).expect("it is as large");
    let (filter, cube, voxels) = (Filter::default(), shaped((64, 128, 128)), SIDE * SIDE);
    let sigmas = Array3::from_shape_fn(cube.dim(), |voxel| 8_f32.powf(voxel.2 as f32 / 127.0));
    measure(criterion, ["apply_volume", "round"], voxels, || filter.apply_volume(&cube, &sigmas));
    measure(criterion, ["scatter_volume", "round"], voxels, || {
        filter.scatter_volume(&cube, &sigmas)
    });
    let (stack, sigmas) = (shaped((4096, 16, 16)), Array1::linspace(0.5, 3.0, 4096));
    measure(criterion, ["apply_slices", "16²"], voxels, || filter.apply_slices(&stack, &sigmas));
    let count = 200_000;
    let (positions, sigmas) = common::plummer(count, cube.shape());
    measure(criterion, ["sample_volume", "Plummer"], count, || {
        filter.sample_volume(&cube, &positions, &sigmas)
    });
    measure(criterion, ["splat_volume", "Plummer"], count, || -> Result<Array3<f32>> {
        filter.splat_volume(cube.dim(), &positions, 1.0, &sigmas)
    });
}

criterion_group!(benches, images, points, uneven, volumes);
criterion_main!(benches);
