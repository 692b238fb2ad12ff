//! Prints the tables of docs/performance.md. Arguments choose among them: `speed`, `ratios`,
//! `peers` and `memory`.

#[path = "../../common/mod.rs"]
mod common;
mod direct;
#[path = "../../../tests/oracle/mod.rs"]
mod oracle;
mod timing;

use boxspline::Method::{FourDirection, Prefiltered, PrefilteredSectors, Pyramid, SectorSwitching};
use boxspline::ndarray::{Array2, Array3, s};
use boxspline::{Border, Covariance, Filter, Map, Method};
use libblur::{BlurImage, BlurImageMut, FastBlurChannels, ThreadingPolicy};
use timing::{Case, race};

#[global_allocator]
static HEAP: peak_alloc::PeakAlloc = peak_alloc::PeakAlloc;

const SIDE: usize = 2048;

fn main() {
    let chosen: Vec<_> = std::env::args().skip(1).collect();
    let tables: [(&str, fn()); 4] =
        [("speed", speed), ("ratios", ratios), ("peers", peers), ("memory", memory)];
    if let Some(unknown) = chosen.iter().find(|name| tables.iter().all(|table| table.0 != *name)) {
        eprintln!(
            "error: there is no table {unknown:?}; choose among {:?}",
            tables.map(|table| table.0)
        );
        std::process::exit(1);
    }
    for (_, print) in tables
        .into_iter()
        .filter(|(name, _)| chosen.is_empty() || chosen.iter().any(|chosen| chosen == name))
    {
        on_threads(1, print);
        println!();
    }
}

fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().expect("threads").install(work)
}

/// The largest distance of a result from the oracle at some pixels. Past `limit` it stops the run.
fn check(
    side: usize,
    result: impl Fn((usize, usize)) -> f32,
    limit: f64,
    kernel: impl Fn((usize, usize)) -> oracle::Taps,
) -> f64 {
    let (image, mut random) = (common::noise(side), fastrand::Rng::with_seed(3));
    let errors = (0..40).map(|_| (random.usize(..side), random.usize(..side)));
    let errors = errors.map(|pixel| {
        (kernel(pixel).mean(&image, [Border::Reflect; 2], pixel) - f64::from(result(pixel))).abs()
    });
    errors
        .inspect(|error| assert!(*error < limit, "a result is {error} from the oracle"))
        .fold(0.0, f64::max)
}

/// A gather on noise, checked against the oracle; and the error found.
fn gather<'a, K: Into<Shape> + Copy>(method: Method, map: &'a Array2<K>) -> (Case<'a>, f64)
where
    &'a Array2<K>: Map + Send,
{
    let (filter, image) = (Filter::new(method), common::noise(map.nrows()));
    let mut out = filter.apply(&image, map).unwrap();
    let prefilter = oracle::prefilter_variance(method, map.iter().map(|&kernel| kernel.into().0));
    let limit = if method == Pyramid { 2e-3 } else { 1e-6 };
    let error = check(
        map.nrows(),
        |pixel| out[pixel],
        limit,
        |pixel| oracle::Taps::of(method, map[pixel].into().0, prefilter),
    );
    (Case::new(image.len(), move || filter.apply_into(&image, map, &mut out).unwrap()), error)
}

/// A sigma or an ellipse.
struct Shape(Covariance);

impl From<f32> for Shape {
    fn from(sigma: f32) -> Self {
        Self(Covariance::isotropic(sigma.into()))
    }
}

impl From<Covariance> for Shape {
    fn from(ellipse: Covariance) -> Self {
        Self(ellipse)
    }
}

fn libblur_case(
    blur: impl Fn(&BlurImage<f32>, &mut BlurImageMut<f32>) + Send + 'static,
) -> Case<'static> {
    let (image, side) = (common::noise(SIDE).into_raw_vec_and_offset().0, SIDE as u32);
    let mut out = image.clone();
    Case::new(image.len(), move || {
        let source = BlurImage::borrow(&image, side, side, FastBlurChannels::Plane);
        blur(&source, &mut BlurImageMut::borrow(&mut out, side, side, FastBlurChannels::Plane));
    })
}

fn yardstick() -> Case<'static> {
    libblur_case(|image, out| {
        let sigma = libblur::CLTParameters::new(8.0);
        libblur::gaussian_box_blur_f32(image, out, sigma, ThreadingPolicy::Single).unwrap()
    })
}

fn speed() {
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

fn ratios() {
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

fn peers() {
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

fn memory() {
    println!(
        "| Job, on two threads | Method | MiB beyond input and output | Seconds |\n|---|---|---|---|"
    );
    let row = |job: &str, side: usize, map: &(dyn Fn(usize, usize) -> Covariance + Sync)| {
        let image = Array2::from_shape_fn((side, side), |(row, col)| (row ^ col) as u8);
        let mut out = image.clone();
        for method in [Pyramid, FourDirection, PrefilteredSectors] {
            HEAP.reset_peak_usage();
            let (before, start) = (HEAP.current_usage(), std::time::Instant::now());
            on_threads(2, || Filter::new(method).apply_into(&image, map, &mut out).unwrap());
            let (bytes, seconds) = (HEAP.peak_usage() - before, start.elapsed().as_secs_f64());
            println!("| {job} | `{method:?}` | {} | {seconds:.1} |", bytes >> 20);
        }
    };
    row("16384² `u8`, closure, σ 1 to 32", 16384, &|_, col| {
        Covariance::isotropic(1.0 + col as f64 * (31.0 / 16383.0))
    });
    row("512² `u8`, σ 512 × 256, turning", 512, &|row, _| {
        Covariance::ellipse(512.0, 256.0, row as f64 / 163.0)
    });
}
