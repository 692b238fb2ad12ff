//! Draws the two figures of docs/engines.md.

mod common;

use std::f64::consts::TAU;
use std::process::ExitCode;

use boxspline::Covariance;
use boxspline::spline::{BoxSpline, Directions, Mesh};
use plotters::coord::Shift;
use plotters::prelude::*;

const BLUE: RGBColor = RGBColor(0, 114, 178);
const ORANGE: RGBColor = RGBColor(213, 94, 0);
const GREY: RGBColor = RGBColor(170, 170, 170);

/// A square picture of the plane around a pixel, with y downward.
struct Panel<'a> {
    area: DrawingArea<SVGBackend<'a>, Shift>,
    /// Of the picture, in a pixel of the image.
    scale: f64,
}

impl Panel<'_> {
    fn at(&self, x: f64, y: f64) -> (i32, i32) {
        let (width, height) = self.area.dim_in_pixel();
        let place =
            |offset: f64, len: u32| (offset * self.scale + f64::from(len) / 2.0).round() as i32;
        (place(x, width), place(y, height))
    }

    fn dot(&self, x: f64, y: f64, radius: u32, colour: RGBAColor) -> common::Result {
        Ok(self.area.draw(&Circle::new(self.at(x, y), radius, colour.filled()))?)
    }

    /// The contour at 2σ.
    fn ellipse(&self, kernel: Covariance, colour: RGBColor) -> common::Result {
        let ((along, across), (sin, cos)) = (kernel.sigmas(), kernel.orientation().sin_cos());
        let point = |step: u32| {
            let (v, u) = (f64::from(step) * TAU / 48.0).sin_cos();
            self.at(
                2.0 * (along * u * cos - across * v * sin),
                2.0 * (along * u * sin + across * v * cos),
            )
        };
        Ok(self.area.draw(&PathElement::new(
            (0..=48).map(point).collect::<Vec<_>>(),
            colour.stroke_width(2),
        ))?)
    }
}

fn main() -> ExitCode {
    common::report(mesh().and_then(|()| pyramid()))
}

/// A box spline as dots on the pixels, and its 16 points with their signs.
fn mesh() -> common::Result {
    let panel =
        Panel { area: SVGBackend::new("mesh.svg", (420, 340)).into_drawing_area(), scale: 16.0 };
    panel.area.fill(&WHITE)?;
    let spline = BoxSpline::new(Directions::AxisDiagonal, [11.0, 10.0, 6.0, 4.5]);
    for (x, y) in (-12..=12).flat_map(|x| (-10..=10).map(move |y| (f64::from(x), f64::from(y)))) {
        let height = spline.value(x, y) / spline.value(0.0, 0.0);
        if height > 0.0 {
            panel.dot(x, y, 1 + (6.0 * height.sqrt()) as u32, GREY.into())?;
        }
    }
    let points = *Mesh::new(spline)?.points();
    let centred =
        |index: usize| (points[index].x - points[15].x / 2.0, points[index].y - points[15].y / 2.0);
    for (index, direction) in (0..16).flat_map(|index| (0..4).map(move |k| (index, 1 << k))) {
        let ends = [index, index | direction].map(centred).map(|(x, y)| panel.at(x, y));
        panel.area.draw(&PathElement::new(ends, BLACK.mix(0.25)))?;
    }
    for (index, point) in points.iter().enumerate() {
        panel.dot(
            centred(index).0,
            centred(index).1,
            6,
            if point.weight > 0.0 { BLUE } else { ORANGE }.into(),
        )?;
    }
    panel.area.present()?;
    println!("wrote mesh.svg");
    Ok(())
}

/// One ellipse on its way down. A unit test of the descent checks that it takes these steps.
fn pyramid() -> common::Result {
    let kernel = Covariance::ellipse(14.0, 4.0, 60_f64.to_radians());
    let line = |variance: f64, x: f64, y: f64| Covariance::new(x * x, x * y, y * y) * variance;
    // What each step adds, and the lattice that it leaves.
    let steps = [
        ("the pixels", Covariance::default(), (1, 1)),
        ("a round halving", line(2.0, 1.0, 0.0) + line(2.0, 0.0, 1.0), (2, 2)),
        ("two sheared halvings", line(2.0, 2.0, 2.0) + line(2.0, 2.0, 4.0), (2, 8)),
        ("a top-up, and the window", line(5.0 * 0.625, 2.0, 0.0), (2, 8)),
    ];
    let page = SVGBackend::new("pyramid.svg", (1000, 380)).into_drawing_area();
    page.fill(&WHITE)?;
    let mut carried = Covariance::default();
    for (index, (area, (title, added, spacing))) in
        page.split_evenly((1, 4)).into_iter().zip(steps).enumerate()
    {
        carried = carried + added;
        let (panel, rest) = (
            Panel { area: area.titled(title, ("sans-serif", 18))?, scale: 5.0 },
            carried.kernel_to(kernel)?,
        );
        let points = (-24..=24)
            .step_by(spacing.0)
            .flat_map(|x| (-32..=32).step_by(spacing.1).map(move |y| (f64::from(x), f64::from(y))));
        for (x, y) in points.filter(|_| index > 0) {
            let lanes_from_slope = (x - y * rest.xy() / rest.yy()) / spacing.0 as f64;
            let is_summed = index == 3 && (-4.0..4.0).contains(&lanes_from_slope);
            panel.dot(
                x,
                y,
                if is_summed { 3 } else { 1 },
                if is_summed { BLUE } else { GREY }.into(),
            )?;
        }
        if index == 0 {
            panel.area.draw(&Rectangle::new(
                [panel.at(-24.0, -32.0), panel.at(24.0, 32.0)],
                GREY.mix(0.2).filled(),
            ))?;
        }
        for (ellipse, colour) in
            [(kernel, BLACK), (rest, BLUE), (carried, ORANGE)].into_iter().take(1 + 2 * index)
        {
            panel.ellipse(ellipse, colour)?;
        }
    }
    page.present()?;
    println!("wrote pyramid.svg");
    Ok(())
}
