//! A spectrum degraded to the resolution of a spectrograph, which changes with the wavelength, and
//! integrated over its pixels, which do too.

mod common;

use std::process::ExitCode;

use boxspline::ndarray::Array1;
use boxspline::uneven::{Bins, smooth};
use plotters::prelude::*;

const FWHM_PER_SIGMA: f64 = 2.354_82;
/// Of the model, in nanometres: the distance between samples, and the FWHM that it has already.
const STEP: f64 = 0.05;
const MODEL_FWHM: f64 = 0.25;

fn main() -> ExitCode {
    common::report(run())
}

fn run() -> common::Result {
    let wavelengths = Array1::range(400.0, 700.0, STEP);
    let model = absorption_lines(&wavelengths);

    // A prism resolves less toward the red, and its pixels widen. Widths add as squares.
    let pixels = Array1::linspace(400_f64.powi(-4), 700_f64.powi(-4), 1500).powf(-0.25);
    let target_fwhm = pixels.mapv(|wavelength| 0.3 * (wavelength / 400.0).powi(5));
    let sigmas =
        target_fwhm.mapv(|fwhm| (fwhm.powi(2) - MODEL_FWHM.powi(2)).sqrt() / FWHM_PER_SIGMA);
    let observed = smooth(&model, Bins::around(&wavelengths), &sigmas, Bins::around(&pixels))?;

    let page = SVGBackend::new("spectrum.svg", (900, 300)).into_drawing_area();
    page.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&page)
        .margin(10)
        .margin_right(22)
        .x_label_area_size(40)
        .y_label_area_size(50)
        .build_cartesian_2d(400.0..700.0, 0.0..1.05)?;
    chart
        .configure_mesh()
        .disable_mesh()
        .x_desc("wavelength, nm")
        .y_desc("flux")
        .label_style(("sans-serif", 15))
        .draw()?;
    let model = wavelengths.into_iter().zip(model).step_by(2);
    chart.draw_series(LineSeries::new(model, RGBColor(190, 190, 190).stroke_width(1)))?;
    let observed = pixels.into_iter().zip(observed);
    chart.draw_series(LineSeries::new(observed, RGBColor(0, 114, 178).stroke_width(2)))?;
    page.present()?;
    println!("wrote spectrum.svg");
    Ok(())
}

/// A pair of lines every 20 nanometres.
fn absorption_lines(wavelengths: &Array1<f64>) -> Array1<f64> {
    let line = |offset: f64| (-0.5 * (offset * FWHM_PER_SIGMA / MODEL_FWHM).powi(2)).exp();
    wavelengths.mapv(|wavelength| {
        1.0 - 0.95 * line(wavelength % 20.0 - 9.0) - 0.7 * line(wavelength % 20.0 - 11.0)
    })
}
