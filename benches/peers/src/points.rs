//! Kernels at any position.

use std::f64::consts::TAU;

use boxspline::ndarray::Array2;
use boxspline::{Border, Covariance, Filter};

use crate::cases::{SIDE, print_ratios, yardstick};
use crate::timing::Case;
use crate::{common, oracle};

const ZEROS: Border = Border::Constant(0.0);
/// Of a splat's grid, and of a warp's output.
const OUT: usize = 1024;

pub fn points() {
    println!("| Job, for each point or new pixel | Y | Y in ns |\n|---|---|---|");
    let sizes = [(1_000_000, OUT), (10_000_000, OUT), (1_000_000, 3238)];
    let splats = sizes.map(|(count, side)| splat(count, side));
    print_ratios(
        "`splat` of a Plummer sphere: a million on 1024², ten times the points, ten times the cells",
        [yardstick()].into_iter().chain(splats).collect(),
    );
    let turn = |scale| common::turn(SIDE, scale);
    let floor = |row: usize, col: usize| {
        let below = row as f64 + 0.5;
        [2048.0 - 400.0 * 512.0 / below, 1024.0 + 512.0 * (col as f64 - 512.0) / below]
    };
    print_ratios(
        "`warp` of 2048² to 1024²: a turn, one that shrinks by 2, a floor to the horizon, that tiled",
        vec![
            yardstick(),
            warp(turn(1.0), ZEROS),
            warp(turn(2.0), ZEROS),
            warp(floor, ZEROS),
            warp(floor, Border::Wrap),
        ],
    );
}

fn splat(count: usize, side: usize) -> Case<'static> {
    let (positions, sigmas) = common::plummer(count, &[side; 2]);
    let found: Array2<f32> = boxspline::splat((side, side), &positions, 1.0, &sigmas).unwrap();
    for cell in (1..8).map(|step| (side * step / 8, side / 2 + 9 * step)) {
        let term = |(position, &sigma): (boxspline::ndarray::ArrayView1<f32>, &f32)| {
            let distance = (position[0] - cell.0 as f32).hypot(position[1] - cell.1 as f32);
            f64::from((-0.5 * (distance / sigma).powi(2)).exp() / (sigma * sigma)) / TAU
        };
        let expected: f64 = positions.outer_iter().zip(&sigmas).map(term).sum();
        assert!(
            (f64::from(found[cell]) / expected - 1.0).abs() < 0.01,
            "{cell:?} is not {expected}"
        );
    }
    Case::new(count, move || {
        drop::<Array2<f32>>(boxspline::splat((side, side), &positions, 1.0, &sigmas).unwrap())
    })
}

fn warp(
    place: impl Fn(usize, usize) -> [f64; 2] + Copy + Send + Sync + 'static,
    border: Border,
) -> Case<'static> {
    let (image, filter) = (common::noise(SIDE), Filter::default().border(border));
    let found = filter.warp(&image, (OUT, OUT), place).unwrap();
    // The oracle is a Gaussian from σ 0.6 across, and this sum is bilinear.
    for (row, col) in (60..OUT).step_by(20).map(|row| (row, 300 + row / 3)) {
        let at = place(row, col);
        let [down, right] = [place(row + 1, col), place(row, col + 1)]
            .map(|next| [next[0] - at[0], next[1] - at[1]]);
        let entry = |a: usize, b: usize| {
            0.25 * (down[a] * down[b] + right[a] * right[b] - f64::from(a == b))
        };
        let kernel = Covariance::new(entry(1, 1), entry(0, 1), entry(0, 0));
        let expected = if kernel.xx() + kernel.yy() < 1e-6 {
            let near = |at: f64| [(at.floor(), 1.0 - at.fract()), (at.floor() + 1.0, at.fract())];
            let corners = near(at[0]).into_iter().flat_map(|y| near(at[1]).map(|x| (y, x)));
            corners
                .map(|(y, x)| {
                    y.1 * x.1
                        * image
                            .get((y.0 as usize, x.0 as usize))
                            .map_or(0.0, |&sample| sample.into())
                })
                .sum()
        } else if kernel.sigmas().1 > 0.6 {
            oracle::sample(&image, [border; 2], at, kernel)
        } else {
            continue;
        };
        assert!(
            (f64::from(found[[row, col]]) - expected).abs() < 5e-3,
            "({row}, {col}) is not {expected}"
        );
    }
    Case::new(OUT * OUT, move || drop(filter.warp(&image, (OUT, OUT), place).unwrap()))
}
