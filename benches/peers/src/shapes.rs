//! Kernels and images of extreme shapes, and lines along one axis.

use boxspline::Method::{FourDirection, Prefiltered, Pyramid};
use boxspline::fields::StructureTensor;
use boxspline::ndarray::{Array, Array1, Array2, Axis, Dimension, Ix1, Ix3, s};
use boxspline::{Border, Covariance, Filter, blur, blur_axis};

use crate::cases::{HEAP, SIDE, gather, print_ratios, uniform, yardstick};
use crate::jobs::scatter;
use crate::timing::{Case, race};
use crate::{common, oracle};

fn in_yardsticks<'a>(name: &str, cases: impl IntoIterator<Item = Case<'a>>) {
    print_ratios(name, [yardstick()].into_iter().chain(cases).collect());
}

pub fn lines() {
    println!("| Map | Y | Y in ns |\n|---|---|---|");
    in_yardsticks("one σ of 0.5, 2, 8, 32, 128", [0.5, 2.0, 8.0, 32.0, 128.0_f32].map(uniform));
    for (across, angle) in [(0.5, 0.4), (0.5, 0.75), (0.0, 1.2), (0.0, 0.0)] {
        let cases = [10.0, 30.0, 100.0, 300.0]
            .map(|along| uniform(Covariance::ellipse(along, across, angle)));
        in_yardsticks(
            &format!("one ellipse, σ 10, 30, 100, 300 × {across}, at {angle} rad"),
            cases,
        );
    }
    let cases =
        [1.0, 6.0, 40.0].map(|across| uniform(Covariance::ellipse(2.0 * across, across, 0.4)));
    in_yardsticks("one ellipse, σ 2 × 1, 12 × 6, 80 × 40", cases);
    let image = common::noise(SIDE);
    let cases = [(2.0, 1.0), (12.0, 6.0), (80.0, 40.0), (30.0, 0.5)]
        .map(|(along, across)| scatter(&image, Covariance::ellipse(along, across, 0.4)));
    in_yardsticks("a scatter of those, and of σ 30 × 0.5", cases);
    let structure = StructureTensor::new(&blur(&image, 1.0).unwrap(), 0.7, 1.5).unwrap();
    let fibres = [10.0, 40.0].map(|along| structure.along_fibres(along, 0.5).unwrap());
    in_yardsticks(
        "`along_fibres` on a tangle, σ 10, 40 × 0.5",
        fibres.iter().map(|map| gather(Pyramid, map).0),
    );

    for (name, map) in [("swirl", common::swirl(SIDE)), ("rough", common::rough(SIDE))] {
        let (filter, before) = (Filter::default(), HEAP.current_usage());
        let prepared = filter.prepare(image.dim(), &map).unwrap();
        let bytes = (HEAP.current_usage() - before) as f64 / image.len() as f64;
        let mut out = filter.apply(&image, &prepared).unwrap();
        assert_eq!(out, filter.apply(&image, &map).unwrap());
        let case =
            Case::new(image.len(), || filter.apply_into(&image, &prepared, &mut out).unwrap());
        in_yardsticks(
            &format!("{name}: stored, prepared in {bytes:.1} bytes a pixel"),
            [gather(Pyramid, &map).0, case],
        );
    }
}

pub fn strips() {
    println!(
        "| Image and map | Method | ns a pixel under `Reflect`, `Nearest`, `Renormalize` |\n|---|---|---|"
    );
    let row = |name: &str, method, shape: (usize, usize), (least, most): (f64, f64)| {
        let image = common::noise(SIDE)
            .into_flat()
            .slice_move(s![..shape.0 * shape.1])
            .into_shape_with_order(shape)
            .unwrap();
        let sigma = |row: usize, col: usize| {
            least + (most - least) * (row + col) as f64 / image.len() as f64
        };
        let cases = [Border::Reflect, Border::Nearest, Border::Renormalize].map(|border| {
            let (filter, image) = (Filter::new(method).border(border), &image);
            let mut out = filter.apply(image, sigma).unwrap();
            // Across a strip of one pixel a round kernel finds nothing new.
            let line = oracle::Taps::gaussian(Covariance::new(least * least, 0.0, 0.0));
            let expected =
                line.mean(&image.to_shape((1, image.len())).unwrap(), [border; 2], (0, 0));
            assert!(
                (f64::from(out[[0, 0]]) - expected).abs()
                    < if method == Pyramid { 2e-3 } else { 0.02 }
            );
            Case::new(image.len(), move || filter.apply_into(image, sigma, &mut out).unwrap())
        });
        let times: Vec<_> = race(cases.into()).iter().map(|time| format!("{time:.0}")).collect();
        println!("| {name} | `{method:?}` | {} |", times.join(", "));
    };
    for method in [Pyramid, FourDirection, Prefiltered] {
        row("1 × 4000, σ 4000", method, (1, 4000), (4000.0, 4000.0));
        row("1 × 100,000, σ 2 to 200", method, (1, 100_000), (2.0, 200.0));
        row("100,000 × 1, σ 2 to 200", method, (100_000, 1), (2.0, 200.0));
    }
}

pub fn axis() {
    fn along<D: Dimension + 'static>(
        shape: D,
        axis: usize,
        sigma: impl Fn(f32, f32) -> f32,
    ) -> Case<'static> {
        let noise = common::noise(SIDE).into_flat();
        let data =
            Array::from_shape_vec(shape.clone(), noise.slice(s![..shape.size()]).to_vec()).unwrap();
        let len = shape[axis];
        let sigmas =
            Array1::from_shape_fn(len, |index| sigma(index as f32 / len as f32, noise[index]));
        let mut out = blur_axis(&data, Axis(axis), &sigmas).unwrap();
        let [line, found] = [&data, &out].map(|array| {
            Array2::from_shape_vec(
                (1, len),
                array.lanes(Axis(axis)).into_iter().last().unwrap().to_vec(),
            )
            .unwrap()
        });
        for index in (0..len).step_by(len / 40) {
            let taps =
                oracle::Taps::gaussian(Covariance::new(f64::from(sigmas[index]).powi(2), 0.0, 0.0));
            assert!(
                (taps.mean(&line, [Border::Reflect; 2], (0, index)) - f64::from(found[[0, index]]))
                    .abs()
                    < 2e-3
            );
        }
        Case::new(data.len(), move || {
            Filter::default()
                .apply_axis_task(&data, Axis(axis), &sigmas)
                .run_into(&mut out)
                .unwrap()
        })
    }
    let (rising, wild) = (|position, _| 1000_f32.powf(position), |_, noise| 1000_f32.powf(noise));
    println!("| σ from 1 to 1,000 | Y | Y in ns |\n|---|---|---|");
    in_yardsticks(
        "a line of a million: rising, independent",
        [along(Ix1(1_000_000), 0, rising), along(Ix1(1_000_000), 0, wild)],
    );
    for len in [1024, 4096] {
        let lines = SIDE * SIDE / len / 32;
        let cases = [along(Ix3(len, 32, lines), 0, rising), along(Ix3(32, lines, len), 2, rising)];
        in_yardsticks(&format!("a cube with lines of {len}: its first axis, its last"), cases);
    }
}
