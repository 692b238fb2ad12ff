//! The crate's errors as Python's.

use boxspline::Error;
use pyo3::create_exception;
use pyo3::exceptions::{PyException, PyMemoryError, PyTypeError, PyValueError};
use pyo3::prelude::*;

create_exception!(boxspline._core, InUse, PyException, "Another call has a part of the output.");
pyo3::import_exception!(boxspline._errors, Refusal);

/// The crate's names for some settings and remedies, and the package's.
const NAMES: [(&str, &str); 10] = [
    ("Method::FourDirection", "method=\"four_direction\""),
    ("Method::PrefilteredSectors", "method=\"prefiltered_sectors\""),
    ("Method::Prefiltered", "method=\"prefiltered\""),
    ("Method::SectorSwitching", "method=\"sector_switching\""),
    ("use Method::Pyramid", "use method=\"pyramid\""),
    ("the softness", "softness"),
    ("the constant border", "cval"),
    ("the pre-filter's sigma", "prefilter_sigma"),
    (
        "finite, or use Border::Renormalize to leave the outside out",
        "finite, or use mode=\"renormalize\" to leave the outside out",
    ),
    ("at most the bound of its block, which must come from this filter", "at most max_sigma"),
];

const SIGNED_REMEDY: &str = ", or give a signed defocus to refocus, or make it with signed=False";

fn named(name: &'static str) -> &'static str {
    NAMES.iter().find(|names| names.0 == name).map_or(name, |names| names.1)
}

/// The fields of `boxspline._errors.Refusal`.
struct Fault {
    message: String,
    template: String,
    subject: &'static str,
    index: Vec<usize>,
}

impl Fault {
    fn of(mut error: Error) -> Self {
        let placed = |template: String, subject, place: String, index| Self {
            message: template.replace("{place}", &place),
            template,
            subject,
            index,
        };
        let plain = |template, subject| placed(template, subject, String::new(), vec![]);
        let at_point = |template, subject, index| {
            placed(template, subject, format!("point {index}"), vec![index])
        };
        let at_pixel = |template, subject, (row, col)| {
            placed(template, subject, format!("row {row}, column {col}"), vec![row, col])
        };
        let is_signed = matches!(error, Error::InvalidCovariance { xx, xy: 0.0, yy, .. } if xx < 0.0 && xx == yy);
        let more = if is_signed { SIGNED_REMEDY } else { "" };
        let message = format!("{error}{more}");
        if let Some(pixel) = error.take_pixel() {
            let template = format!("at {{place}}, {error}{more}");
            return Self { message, ..at_pixel(template, "kernel", pixel) };
        }
        match error {
            Error::AtPoint { index, cause, .. } => {
                let Self { template, subject, .. } = Self::of(*cause);
                at_point(format!("at {{place}}, {template}"), subject, index)
            }
            Error::InSlice { slice, cause, .. } => {
                let cause = Self::of(*cause);
                Self { message: format!("in slice {slice}, {}", cause.message), ..cause }
            }
            Error::InvalidPosition { index, value, .. } => {
                let remedy = "make it finite, or leave the point out";
                at_point(format!("{{place}} has the coordinate {value}; {remedy}"), "place", index)
            }
            Error::InvalidSample { array, pixel, value, .. } => {
                let remedy = "make it finite and at least 0";
                at_pixel(format!("the {array} at {{place}} is {value:?}; {remedy}"), array, pixel)
            }
            Error::TooElongated { pixel: Some(pixel), elongation, bound, angle, .. } => {
                let template = format!(
                    "the kernel at {{place}} has elongation {elongation:.2}, past the bound of \
                     {bound:.2} at its angle of {:.1}°; use method=\"pyramid\", or \
                     clamp_elongation=True to widen its short axis",
                    angle.to_degrees()
                );
                at_pixel(template, "kernel", pixel)
            }
            Error::InvalidParameter { name, value, expected, .. } => {
                plain(format!("{} is {value:?}; make it {}", named(name), named(expected)), name)
            }
            Error::Unsupported { call, setting, remedy, .. } => {
                let subject = if [call, setting].contains(&"a variance") { "variance" } else { "" };
                plain(format!("{call} cannot take {}; {}", named(setting), named(remedy)), subject)
            }
            Error::PreparedForAnother { purpose, .. } => {
                let remedy = "prepare it with these arguments, or pass the map itself";
                plain(format!("the map was prepared for {purpose}; {remedy}"), "kernel")
            }
            Error::BlockTooSmall { .. } => {
                plain("a kernel is wider than max_sigma; raise that".to_owned(), "kernel")
            }
            _ => plain(message, ""),
        }
    }
}

pub fn raised(error: Error) -> PyErr {
    if let Error::OutOfMemory { bytes, .. } = error {
        let remedy = "use smaller arrays or kernels, fewer threads, or a Dask array";
        return PyMemoryError::new_err(format!(
            "{bytes} bytes of memory could not be had; {remedy}"
        ));
    }
    let Fault { message, template, subject, index } = Fault::of(error);
    Refusal::new_err((message, template, subject, index))
}

/// The error of one entry of some flat arrays. The package gives it its place.
pub fn raised_at(index: usize, error: Error) -> PyErr {
    let Fault { message, .. } = Fault::of(error);
    Refusal::new_err((message.clone(), format!("at {{place}}, {message}"), "kernel", [index]))
}

/// For what the package should have put in order.
pub fn misfit() -> PyErr {
    PyTypeError::new_err("the native module cannot take an array of this shape or type")
}

/// The value with this name, for an argument that takes one of a few.
pub fn choose<T: Copy>(
    argument: &str,
    name: &Bound<'_, PyAny>,
    choices: &[(&str, T)],
) -> PyResult<T> {
    let Ok(name) = name.extract::<&str>() else {
        let message = format!("{argument} is {name:?}; give its name as a string");
        return Err(PyTypeError::new_err(message));
    };
    choices.iter().find(|choice| choice.0 == name).map(|choice| choice.1).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|choice| choice.0).collect();
        PyValueError::new_err(format!("{argument} is {name:?}; make it one of {names:?}"))
    })
}
