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
mod ordinary;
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
    let tables: [(&str, fn()); 14] = [
        ("ordinary", ordinary::ordinary),
        ("sweep", ordinary::sweep),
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

/// Times Y for each line of the input, for the Python package's benchmark.
fn take_turns() {
    let mut yardstick = cases::yardstick();
    std::io::stdin().lines().for_each(|_| println!("{}", yardstick.turn()));
}
