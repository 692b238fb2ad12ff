//! Prints the tables of docs/performance.md. Arguments choose among them by name.

#[path = "../../../examples/common/balls.rs"]
mod balls;
mod cases;
#[path = "../../common/mod.rs"]
mod common;
mod direct;
mod jobs;
mod methods;
#[path = "../../../tests/oracle/mod.rs"]
mod oracle;
mod points;
mod shapes;
#[path = "../../../examples/common/solids.rs"]
mod solids;
mod timing;
mod volumes;

fn main() {
    let chosen: Vec<_> = std::env::args().skip(1).collect();
    if chosen == ["turns"] {
        return cases::on_threads(1, take_turns);
    }
    let tables: [(&str, fn()); 12] = [
        ("speed", methods::speed),
        ("lines", shapes::lines),
        ("strips", shapes::strips),
        ("axis", shapes::axis),
        ("jobs", jobs::jobs),
        ("maps", jobs::maps),
        ("points", points::points),
        ("volumes", volumes::volumes),
        ("scale", jobs::scale),
        ("ratios", methods::ratios),
        ("peers", methods::peers),
        ("memory", methods::memory),
    ];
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
        cases::on_threads(1, print);
        println!();
    }
}

/// Times the map that each line of the input names, for the Python package's benchmark.
fn take_turns() {
    let (round, swirl, pyramid) =
        (common::round(cases::SIDE), common::swirl(cases::SIDE), boxspline::Method::Pyramid);
    let mut maps = [
        ("uniform", cases::uniform(8.0_f32)),
        ("round", cases::gather(pyramid, &round).0),
        ("swirl", cases::gather(pyramid, &swirl).0),
    ];
    for name in std::io::stdin().lines().map_while(Result::ok) {
        println!(
            "{}",
            maps.iter_mut().find(|map| map.0 == name).map_or(f64::NAN, |map| map.1.turn())
        );
    }
}
