//! What the examples share: files, a scene to work on, and a way to fail.

#![allow(dead_code, reason = "each example uses a part")]

mod balls;
pub mod files;
pub mod points;
pub mod scene;
pub mod solids;

use std::process::ExitCode;

pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// Shows an error as its message. Returned from `main`, it would show as `Debug`.
pub fn report(result: Result) -> ExitCode {
    let Err(error) = result else { return ExitCode::SUCCESS };
    eprintln!("error: {error}");
    ExitCode::FAILURE
}

/// A sample of the standard normal distribution.
pub fn normal(random: &mut fastrand::Rng) -> f64 {
    (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos()
}
