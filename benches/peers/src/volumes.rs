//! Volumes, each checked against a direct sum.

use boxspline::ndarray::Array3;
use boxspline::volume::{Ellipsoid, VolumeMap, VolumeStructure};
use boxspline::{Border, Filter};

use crate::cases::{print_memory, print_ratios, yardstick};
use crate::timing::Case;
use crate::{oracle, solids};

const SIDE: usize = 192;
const CUBE: (usize, usize, usize) = (SIDE, SIDE, SIDE);

type Voxel = (usize, usize, usize);

fn gather<'a>(
    volume: &'a Array3<f32>,
    map: impl VolumeMap + Copy + 'a,
    kernel: impl Fn(Voxel) -> Ellipsoid,
) -> Case<'a> {
    let mut out = Filter::default().apply_volume(volume, map).unwrap();
    for ((z, y, x), &found) in out.indexed_iter().step_by(volume.len() / 7 + 4321) {
        let (matrix, position) = (kernel((z, y, x)).matrix(), [z, y, x].map(|at| at as f64));
        let expected = oracle::volume::mean(volume, [Border::Reflect; 3], matrix, position);
        assert!((f64::from(found) - expected).abs() < 3e-3, "{found} is not {expected}");
    }
    Case::new(volume.len(), move || {
        Filter::default().apply_volume_task(volume, map).run_into(&mut out).unwrap()
    })
}

fn ball(sigma: f32) -> Ellipsoid {
    Ellipsoid::along_axes([sigma.into(); 3])
}

fn round<'a>(volume: &'a Array3<f32>, sigmas: &'a Array3<f32>) -> Case<'a> {
    gather(volume, sigmas, |voxel| ball(sigmas[voxel]))
}

fn tilted<'a>(volume: &'a Array3<f32>, kernels: &'a Array3<Ellipsoid>) -> Case<'a> {
    gather(volume, kernels, |voxel| kernels[voxel])
}

/// From 0 to 1 and back, about once across the cube.
fn wave((z, y, x): Voxel, phase: f32) -> f32 {
    0.5 + 0.5 * (phase + (z + 2 * y + 3 * x) as f32 / 120.0).sin()
}

pub fn volumes() {
    let mut random = fastrand::Rng::with_seed(5);
    let noise = &Array3::from_shape_simple_fn(CUBE, || random.f32());
    println!("| 192³, for each voxel | Y | Y in ns |\n|---|---|---|");
    let row = |name, cases: Vec<Case<'_>>| {
        print_ratios(name, [yardstick()].into_iter().chain(cases).collect())
    };
    let uniform = |volume, sigma: f32| gather(volume, sigma, |_| ball(sigma));
    row(
        "one σ of 0.5, 1, 2, 4, 16",
        [0.5, 1.0, 2.0, 4.0, 16.0].map(|sigma| uniform(noise, sigma)).into(),
    );
    let slab = Array3::from_shape_simple_fn((10, 840, 840), || random.f32());
    let [in_cube, in_slab] = [noise, &slab].map(|volume| Array3::from_elem(volume.dim(), 8.0));
    row(
        "σ 8 in a cube, in ten slices; the same as maps",
        vec![
            uniform(noise, 8.0),
            uniform(&slab, 8.0),
            round(noise, &in_cube),
            round(&slab, &in_slab),
        ],
    );
    let smooth = Array3::from_shape_fn(CUBE, |voxel| 8_f32.powf(wave(voxel, 0.0)));
    let rough = Array3::from_shape_simple_fn(CUBE, || 8_f32.powf(random.f32()));
    row(
        "a σ for each, 1 to 8: smooth, that on two threads, independent",
        vec![round(noise, &smooth), round(noise, &smooth).on_threads(2), round(noise, &rough)],
    );
    let [narrow, wide] = [2.0, 32.0]
        .map(|sigma| Array3::from_shape_fn(CUBE, |voxel| sigma * (0.9 + 0.2 * wave(voxel, 0.0))));
    row(
        "a σ for each, within a tenth of 2, of 32",
        vec![round(noise, &narrow), round(noise, &wide)],
    );
    let three = Array3::from_shape_fn(CUBE, |voxel| {
        [0.0, 2.0, 4.0].map(|phase| 8_f32.powf(wave(voxel, phase)))
    });
    row(
        "three smooth σ for each, 1 to 8",
        vec![gather(noise, &three, |voxel| Ellipsoid::along_axes(three[voxel].map(f64::from)))],
    );
    let turning = Array3::from_shape_fn(CUBE, |voxel| {
        let (across, [z, y, x]) = (
            4_f64.powf(wave(voxel, 0.0).into()),
            <[usize; 3]>::from(voxel).map(|at| at as f64 - 95.5),
        );
        Ellipsoid::new(2.2 * across, across, [0.5 * x, z - x, y])
    });
    row(
        "ellipsoids that turn, 1 to 4 across and 2.2 times as long: one thread, two",
        vec![tilted(noise, &turning), tilted(noise, &turning).on_threads(2)],
    );
    let (layers, rods) = (solids::layers(CUBE), solids::rods(CUBE));
    let structure = |volume| VolumeStructure::new(volume, 1.0, 3.0).unwrap();
    let discs = structure(&layers).along_layers(8.0, 0.5).unwrap();
    let needles = structure(&rods).along_fibres(5.0, 1.0).unwrap();
    let follow = Case::new(rods.len(), || drop(structure(&rods).along_fibres(5.0, 1.0).unwrap()));
    row(
        "folded layers under `along_layers(8, 0.5)`, rods under `along_fibres(5, 1)`, making that map",
        vec![tilted(&layers, &discs), tilted(&rods, &needles), follow],
    );
}

pub fn memory() {
    let volume = Array3::from_shape_fn((512, 512, 512), |(z, y, x)| ((z ^ y ^ x) % 7) as f32);
    let mut out = volume.clone();
    print_memory("512³ `f32`, closure, σ 1 to 8 | `Pyramid`", || {
        let sigma = |_, _, col: usize| 1.0 + col as f32 * (7.0 / 511.0);
        Filter::default().apply_volume_task(&volume, sigma).run_into(&mut out).unwrap()
    });
}
