//! The five methods on clean data: their speed, what changes it, their peers and their memory.

use boxspline::Method::{FourDirection, Prefiltered, PrefilteredSectors, Pyramid, SectorSwitching};
use boxspline::ndarray::{Array2, Array3, s};
use boxspline::{Covariance, Filter, Map, Method};
use libblur::ThreadingPolicy;

use crate::cases::{SIDE, Shape, check, gather, libblur_case, print_memory, yardstick};
use crate::timing::{Case, race};
use crate::{common, direct, oracle};

pub fn speed() {
    let (round, swirl, needle, rough) =
        (common::round(SIDE), common::swirl(SIDE), common::needle(SIDE), common::rough(SIDE));
    let (image, mut out) = (common::noise(SIDE), common::noise(SIDE));
    let mut rows = vec![(Pyramid, "round", gather(Pyramid, &round))];
    for (name, map) in [("swirl", &swirl), ("needle", &needle), ("rough", &rough)] {
        rows.push((Pyramid, name, gather(Pyramid, map)));
    }
    for method in [FourDirection, Prefiltered, SectorSwitching, PrefilteredSectors] {
        rows.push((method, "swirl", gather(method, &swirl)));
    }
    rows.extend([
        (FourDirection, "round", gather(FourDirection, &round)),
        (FourDirection, "rough", gather(FourDirection, &rough)),
    ]);

    let (labels, mut cases): (Vec<_>, Vec<_>) =
        rows.into_iter().map(|(method, name, (case, error))| ((method, name, error), case)).unzip();

    cases.extend([
        Case::new(image.len(), || Filter::default().apply_into(&image, 8.0, &mut out).unwrap()),
        yardstick(),
    ]);
    let times = race(cases);
    let (uniform, y) = (times[labels.len()], times[labels.len() + 1]);

    println!("| Method | Workload | ns a pixel | Y | Error |\n|---|---|---|---|---|");
    for ((method, name, error), time) in labels.into_iter().zip(times) {
        println!("| `{method:?}` | {name} | {time:.1} | {:.2} | {error:.0e} |", time / y);
    }
    let error = check(
        SIDE,
        |pixel| out[pixel],
        2e-3,
        |_| oracle::Taps::gaussian(Covariance::isotropic(8.0)),
    );
    println!("| `Pyramid` | uniform σ = 8 | {uniform:.1} | {:.2} | {error:.0e} |", uniform / y);
    println!("| libblur's box blur | uniform σ = 8 | {y:.1} | 1 | |");
}

pub fn ratios() {
    println!("| Comparison | ns a pixel | Ratio |\n|---|---|---|");
    let row = |name: &str, cases: Vec<Case<'_>>| {
        let times = race(cases);
        let (least, most) = (
            times.iter().copied().fold(f64::INFINITY, f64::min),
            times.iter().copied().fold(0.0, f64::max),
        );
        let shown: Vec<_> = times.iter().map(|time| format!("{time:.0}")).collect();
        println!("| {name} | {} | {:.2} |", shown.join(", "), most / least);
    };
    let sizes = [4.0, 16.0, 64.0, 128.0].map(|sigma| common::circling(SIDE, 2.0, |_| sigma / 2.0));
    for method in [Pyramid, FourDirection] {
        row(
            &format!("`{method:?}`, σ along 4, 16, 64, 128"),
            sizes.iter().map(|map| gather(method, map).0).collect(),
        );
    }
    let sizes = [4.0, 16.0, 64.0, 128.0].map(|sigma| Array2::<f32>::from_elem((SIDE, SIDE), sigma));
    for method in [Pyramid, FourDirection] {
        row(
            &format!("`{method:?}`, round, σ 4, 16, 64, 128"),
            sizes.iter().map(|map| gather(method, map).0).collect(),
        );
    }
    for across in [2.0, 1.0, 0.5] {
        let maps =
            [1.0, 3.0, 10.0, 30.0].map(|axis_ratio| common::circling(SIDE, axis_ratio, |_| across));
        row(
            &format!("`Pyramid`, σ across {across}, axis ratio 1, 3, 10, 30"),
            maps.iter().map(|map| gather(Pyramid, map).0).collect(),
        );
    }

    let (image, round, swirl) = (common::noise(SIDE), common::round(SIDE), common::swirl(SIDE));
    let rgb = Array3::from_shape_fn((SIDE, SIDE, 3), |(row, col, channel)| {
        (image[[row, (col + channel) % SIDE]] * 256.0) as u8
    });
    fn colour<'a>(rgb: &'a Array3<u8>, map: impl Map + Copy + Send + 'a) -> Case<'a> {
        let mut out = rgb.clone();
        Case::new(SIDE * SIDE, move || Filter::default().apply_into(rgb, map, &mut out).unwrap())
    }
    row(
        "`Pyramid`, round: one `f32` channel, RGB `u8`",
        vec![gather(Pyramid, &round).0, colour(&rgb, &round)],
    );
    row(
        "`Pyramid`, swirl: one `f32` channel, RGB `u8`",
        vec![gather(Pyramid, &swirl).0, colour(&rgb, &swirl)],
    );

    fn scatter<'a>(
        method: Method,
        image: &'a Array2<f32>,
        map: impl Map + Copy + Send + 'a,
    ) -> Case<'a> {
        let mut out = Filter::new(method).scatter(image, map).unwrap();
        assert!(
            (out.mapv(f64::from).sum() / image.mapv(f64::from).sum() - 1.0).abs() < 1e-6,
            "a scatter lost mass"
        );
        Case::new(image.len(), move || {
            Filter::new(method).scatter_into(image, map, &mut out).unwrap()
        })
    }
    row(
        "`Pyramid`, round: `apply`, `scatter`",
        vec![gather(Pyramid, &round).0, scatter(Pyramid, &image, &round)],
    );
    for method in [Pyramid, FourDirection, SectorSwitching] {
        row(
            &format!("`{method:?}`, swirl: `apply`, `scatter`"),
            vec![gather(method, &swirl).0, scatter(method, &image, &swirl)],
        );
    }
    for method in [Pyramid, FourDirection] {
        row(
            &format!("`{method:?}`, swirl: one thread, two"),
            vec![gather(method, &swirl).0, gather(method, &swirl).0.on_threads(2)],
        );
    }

    let (small, large) = (common::swirl(64), common::swirl(6476));
    let patch = swirl.slice(s![480..544, 480..544]).to_owned();
    for method in [Pyramid, FourDirection] {
        row(
            &format!("`{method:?}`, swirl: 2048², a 64² patch of it"),
            vec![gather(method, &swirl).0, gather(method, &patch).0],
        );
        row(
            &format!("`{method:?}`, swirl: 2048², 64²"),
            vec![gather(method, &swirl).0, gather(method, &small).0],
        );
        row(
            &format!("`{method:?}`, swirl: 2048², 6476²"),
            vec![gather(method, &swirl).0, gather(method, &large).0],
        );
    }
}

pub fn peers() {
    let maps = [
        ("round", common::round(SIDE).mapv(|sigma| Shape::from(sigma).0)),
        ("swirl", common::swirl(SIDE)),
        ("needle", common::needle(SIDE)),
        ("rough", common::rough(SIDE)),
    ];
    let image = direct::Padded::new(&common::noise(SIDE), 128);
    println!("| Peer | Workload | ns a pixel | Over `Pyramid` |\n|---|---|---|---|");
    for (name, map) in &maps {
        check(
            SIDE,
            |(row, col)| image.blur_row(row, map)[col],
            2e-3,
            |pixel| oracle::Taps::gaussian(map[pixel]),
        );
        let some_rows = || {
            (0..SIDE)
                .step_by(32)
                .for_each(|row| drop(std::hint::black_box(image.blur_row(row, map))))
        };
        let times = race(vec![Case::new(SIDE * SIDE / 32, some_rows), gather(Pyramid, map).0]);
        println!(
            "| direct Gaussian, vectorised | {name} | {:.0} | {:.1} |",
            times[0],
            times[0] / times[1]
        );
    }
    for sigma in [2.0, 8.0, 32.0] {
        let exact = libblur_case(move |image, out| {
            let (parameters, edges) = (
                libblur::GaussianBlurParams::new_from_sigma(sigma),
                libblur::EdgeMode::Reflect.as_2d(),
            );
            libblur::gaussian_blur_f32(
                image,
                out,
                parameters,
                edges,
                ThreadingPolicy::Single,
                libblur::IeeeBinaryConvolutionMode::Normal,
            )
            .unwrap();
        });
        let map = Array2::from_elem((SIDE, SIDE), sigma as f32);
        let times = race(vec![exact, gather(Pyramid, &map).0]);
        println!(
            "| libblur's exact Gaussian | uniform σ = {sigma} | {:.1} | {:.1} |",
            times[0],
            times[0] / times[1]
        );
    }
}

pub fn memory() {
    println!(
        "| Job, on two threads | Method | MiB beyond input and output | Seconds |\n|---|---|---|---|"
    );
    let row = |job: &str, side: usize, map: &(dyn Fn(usize, usize) -> Covariance + Sync)| {
        let image = Array2::from_shape_fn((side, side), |(row, col)| (row ^ col) as u8);
        let mut out = image.clone();
        for method in [Pyramid, FourDirection, PrefilteredSectors] {
            print_memory(&format!("{job} | `{method:?}`"), || {
                Filter::new(method).apply_into(&image, map, &mut out).unwrap()
            });
        }
    };
    row("16384² `u8`, closure, σ 1 to 32", 16384, &|_, col| {
        Covariance::isotropic(1.0 + col as f64 * (31.0 / 16383.0))
    });
    row("512² `u8`, σ 512 × 256, turning", 512, &|row, _| {
        Covariance::ellipse(512.0, 256.0, row as f64 / 163.0)
    });
    let (photo, signed) = crate::jobs::scene((3120, 4160));
    let photo = photo.mapv(|sample| (255.0 * sample) as u8);
    let mut out = photo.clone();
    print_memory("`refocus` of 13 megapixels of RGB `u8` | `Pyramid`", || {
        Filter::default().refocus_task(&photo, &signed).run_into(&mut out).unwrap()
    });
    crate::volumes::memory();
}
