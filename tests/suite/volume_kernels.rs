//! The weights of single kernels in a volume.

use boxspline::ndarray::{Array2, Array3, Axis, array, aview1, s};
use boxspline::volume::{self, Ellipsoid, VolumeStructure};
use boxspline::{Border, Filter};

use crate::oracle::volume::{Matrix, error_of};
use crate::support::{assert_below, distance};

/// Round, along the axes, a needle, a disc, or with three different widths at any angle.
pub fn random_kernel(random: &mut fastrand::Rng, across: f64, longest: f64) -> Ellipsoid {
    let [a, b] = [(); 2].map(|()| across * (longest / across).max(1.0).powf(random.f64()));
    let mut direction = || {
        let (mut direction, main, scale) =
            ([(); 3].map(|()| crate::common::normal(random)), random.usize(..6), random.f64());
        // Half lie near an axis, as layers do.
        if let Some(part) = direction.get_mut(main) {
            *part = 1.0 / (0.3 * scale * scale);
        }
        direction
    };
    let (first, second) = (direction(), direction());
    match random.u8(..8) {
        0 => Ellipsoid::along_axes([across; 3]),
        1 => {
            let mut sigmas = [across, a, b];
            random.shuffle(&mut sigmas);
            Ellipsoid::along_axes(sigmas)
        }
        2 | 3 => Ellipsoid::new(a, across, first),
        4 | 5 => Ellipsoid::new(across, a, first),
        _ => {
            let one = Ellipsoid::new(a, across, first).matrix();
            let other = Ellipsoid::new(b, 0.0, second).matrix();
            Ellipsoid::from_covariance(
                [0, 1, 2].map(|row| [0, 1, 2].map(|col| one[row][col] + other[row][col])),
            )
        }
    }
}

/// The weights of one point that lies this far past the middle of a box, and its position.
fn weights_of(kernel: Ellipsoid, past: [f64; 3]) -> (Array3<f64>, [f64; 3]) {
    let radii = [0, 1, 2].map(|axis| (5.0 * kernel.matrix()[axis][axis].sqrt()) as usize + 3);
    let position = [0, 1, 2].map(|axis| radii[axis] as f64 + past[axis]);
    let [slices, rows, cols] = [0, 1, 2].map(|axis| position[axis] as usize + radii[axis] + 2);
    (volume::splat((slices, rows, cols), &array![position], 1.0, kernel).unwrap(), position)
}

/// The centroid, and the covariance around it.
fn moments(weights: &Array3<f64>) -> ([f64; 3], Matrix) {
    let mean = |of: &dyn Fn([f64; 3]) -> f64| -> f64 {
        let terms = weights.indexed_iter().filter(|voxel| *voxel.1 != 0.0);
        terms.map(|((z, y, x), weight)| weight * of([z, y, x].map(|at| at as f64))).sum()
    };
    let centre = [0, 1, 2].map(|axis| mean(&|at| at[axis]));
    (
        centre,
        [0, 1, 2].map(|row| {
            [0, 1, 2].map(|col| mean(&|at| (at[row] - centre[row]) * (at[col] - centre[col])))
        }),
    )
}

#[test]
fn each_is_within_one_per_cent_of_its_gaussian() {
    let mut random = fastrand::Rng::with_seed(1);
    for sample in 0..500 {
        // On the voxels from a σ of 0.5, and between them from 0.6.
        let (least, spread) = if sample % 2 == 0 { (0.5, 0.0) } else { (0.6, 1.0) };
        let across = least * 10_f64.powf(random.f64().powi(2));
        let kernel = random_kernel(&mut random, across, 9.0);
        let (weights, position) =
            weights_of(kernel, [(); 3].map(|()| f64::from(random.u8(..8)) + spread * random.f64()));
        assert!(weights.iter().all(|&weight| weight >= 0.0));
        assert_below!(error_of(weights, kernel.matrix(), position), 0.01, kernel, position);
    }
}

#[test]
fn a_narrow_one_is_whole_and_centred_between_the_voxels() {
    let mut random = fastrand::Rng::with_seed(2);
    for _ in 0..400 {
        let across = (0.8 * random.f64() - 0.1).max(1e-9);
        let least = random.f64() < 0.3;
        let kernel = random_kernel(&mut random, across.max(0.05), 4.0);
        let kernel = if least {
            Ellipsoid::new(across, 0.0, [random.f64(), random.f64(), 0.2])
        } else {
            kernel
        };
        let (weights, position) = weights_of(kernel, [(); 3].map(|()| random.f64()));
        assert!(weights.iter().all(|&weight| weight >= 0.0));
        assert_below!((weights.sum() - 1.0).abs(), 1e-3, kernel);
        let centre = moments(&(&weights / weights.sum())).0;
        assert_below!(distance(&aview1(&centre), &aview1(&position)), 0.03, kernel, position);
    }
}

#[test]
fn needles_and_discs_of_no_width_are_unbroken() {
    for direction in [[1.0, 0.37, 0.21], [1.0, 0.0, 0.5], [1.0, 1.0, -1.0], [1.0, 0.02, 0.0]] {
        let (weights, [middle, ..]) = weights_of(Ellipsoid::new(8.0, 0.0, direction), [0.0; 3]);
        let variance = Ellipsoid::new(8.0, 0.0, direction).matrix()[0][0];
        let sums: Vec<_> =
            (0..8).map(|step| weights.index_axis(Axis(0), middle as usize + step).sum()).collect();
        for (step, sum) in sums.iter().enumerate() {
            assert_below!(
                (sum / sums[0] / (-0.5 * (step * step) as f64 / variance).exp() - 1.0).abs(),
                0.08,
                direction
            );
        }
        let (weights, position) = weights_of(Ellipsoid::new(0.0, 6.0, direction), [0.0; 3]);
        let (columns, [_, row, col]) = (weights.sum_axis(Axis(0)), position.map(|at| at as usize));
        for (down, along) in [(0, 1), (1, 0), (1, 1), (2, 1)] {
            let ratio = columns[[row + down, col + along]] / columns[[row, col]];
            assert!((0.7..1.06).contains(&ratio), "{direction:?} {ratio}");
        }
    }
}

#[test]
fn exact_variance_holds_along_the_axes_and_zero_leaves_one_alone() {
    let filter = Filter::default().border(Border::Constant(0.0)).exact_variance(true);
    let point = Array3::from_shape_fn((41, 41, 41), |voxel| f64::from(voxel == (20, 20, 20)));
    for sigmas in [[0.05, 0.3, 0.55], [0.0, 0.9, 3.0], [0.1, 0.0, 1.07]] {
        for weights in
            [filter.apply_volume(&point, sigmas), filter.scatter_volume(&point, |_, _, _| sigmas)]
        {
            let found = moments(&weights.unwrap()).1;
            for (axis, sigma) in sigmas.into_iter().enumerate() {
                assert!(
                    (found[axis][axis] - sigma * sigma).abs() <= 0.01 * sigma * sigma + 1e-9,
                    "{sigmas:?} {found:?}"
                );
            }
        }
    }
    let error = filter.apply_volume(&point, Ellipsoid::new(3.0, 0.3, [1.0, 2.0, 3.0])).unwrap_err();
    assert!(error.to_string().contains("exact_variance"), "{error}");
}

#[test]
fn an_oblique_affine_is_undone() {
    let affine = array![[-2.0, 0.1, 0.0], [0.0, 1.97, -0.36], [0.3, 0.32, 2.17]];
    let kernel = Ellipsoid::new(9.0, 2.0, [1.0, -2.0, 0.5]);
    let in_voxels =
        kernel.in_oblique_voxels([0, 1, 2].map(|row| [0, 1, 2].map(|col| affine[[row, col]])));
    let back = affine.dot(&Array2::from(in_voxels.matrix().to_vec())).dot(&affine.t());
    assert_below!(distance(&back, &Array2::from(kernel.matrix().to_vec())), 1e-12);
}

#[test]
fn the_structure_tensor_finds_layers_and_fibres() {
    let wave = |voxel: (usize, usize, usize), [a, b, c]: [f64; 3]| {
        (a * voxel.0 as f64 + b * voxel.1 as f64 + c * voxel.2 as f64).sin()
    };
    let (normal, other, fibre) = ([0.1, 0.2, 0.4], [0.4, -0.2, 0.0], [0.08, 0.16, -0.1]);
    let mut layers = Array3::from_shape_fn((30, 30, 30), |voxel| 1e-200 * wave(voxel, normal));
    layers[[3, 3, 3]] = f64::INFINITY;
    let rods =
        Array3::from_shape_fn((30, 30, 30), |voxel| wave(voxel, normal) + wave(voxel, other));
    for (found, expected) in [
        (
            VolumeStructure::new(&layers, 0.7, 2.0).unwrap().along_layers(5.0, 1.0),
            Ellipsoid::new(1.0, 5.0, normal),
        ),
        (
            VolumeStructure::new(&rods, 0.7, 3.0).unwrap().along_fibres(5.0, 1.0),
            Ellipsoid::new(5.0, 1.0, fibre),
        ),
    ] {
        let found = found.unwrap();
        assert!(found.iter().all(Ellipsoid::is_valid));
        let matrix = |kernel: &Ellipsoid| Array2::from(kernel.matrix().to_vec());
        // Of entries up to 25, so within about a degree. The borders mirror the pattern.
        for (voxel, kernel) in found.slice(s![11..19, 11..19, 11..19]).indexed_iter() {
            assert_below!(distance(&matrix(kernel), &matrix(&expected)), 0.6, voxel, kernel);
        }
    }
    // Shells: the direction differs at every voxel.
    let outward = |voxel: (usize, usize, usize)| {
        [voxel.0 as f64 + 20.0, voxel.1 as f64 - 14.5, voxel.2 as f64 + 9.0]
    };
    let radius = |voxel| outward(voxel).iter().map(|part| part * part).sum::<f64>().sqrt();
    let shells = Array3::from_shape_fn((26, 30, 34), |voxel| (0.3 * radius(voxel)).sin() as f32);
    let found = VolumeStructure::new(&shells, 0.7, 1.0).unwrap().along_layers(1.0, 0.0).unwrap();
    for (voxel, kernel) in found.indexed_iter() {
        let normal = aview1(&outward(voxel)).mapv(|part| part / radius(voxel));
        let is_inside =
            (4..22).contains(&voxel.0) && (4..26).contains(&voxel.1) && (4..30).contains(&voxel.2);
        let lean = normal.dot(&Array2::from(kernel.matrix().to_vec()).dot(&normal)).sqrt();
        assert!(!is_inside || lean < 0.03, "{voxel:?} leans by {lean}");
    }
    for flat in [Array3::zeros((4, 4, 4)), layers] {
        assert!(
            VolumeStructure::new(&flat, 0.0, 1.0)
                .unwrap()
                .along_fibres(2.0, 1.0)
                .unwrap()
                .iter()
                .all(Ellipsoid::is_valid)
        );
    }
}

#[test]
fn a_fill_value_changes_no_direction_beyond_its_reach() {
    let mut beds = Array3::from_shape_fn((30, 30, 40), |(_, _, col)| (0.4 * col as f32).sin());
    beds[[0, 0, 0]] = f32::MIN;
    let discs = VolumeStructure::new(&beds, 0.7, 1.5).unwrap().along_layers(4.0, 1.0).unwrap();
    assert!(
        discs.slice(s![20.., .., ..]).iter().all(|disc| (disc.matrix()[2][2] - 1.0).abs() < 1e-3)
    );
}

#[test]
fn the_rounding_of_an_affine_is_no_tilt() {
    let (sin, cos) = 0.3_f32.sin_cos();
    let affine = [[2.0, 0.0, 0.0], [0.0, 2.0 * cos, -2.2 * sin], [0.0, 2.0 * sin, 2.2 * cos]];
    let kernel =
        Ellipsoid::along_axes([1.0; 3]).in_oblique_voxels(affine.map(|row| row.map(f64::from)));
    assert_ne!(kernel.matrix()[1][2], 0.0);
    let point = Array3::from_shape_fn((9, 9, 9), |voxel| f64::from(voxel == (4, 4, 4)));
    let found =
        moments(&Filter::default().exact_variance(true).apply_volume(&point, kernel).unwrap());
    assert_below!((found.1[2][2] * 2.2 * 2.2 - 1.0).abs(), 0.01);
}
