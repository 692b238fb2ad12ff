//! The crate's `Filter`. Images come as `(channels, rows, cols)`.

use boxspline::ndarray::{ArrayViewD, Axis};
use boxspline::{Alpha, Border, Covariance, Method};
use numpy::{IntoPyArray, Ix1, Ix2, Ix3, IxDyn, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::arrays::{with_view, writable};
use crate::calls::Request;
use crate::errors::{choose, raised};
use crate::kernels::{Ellipses, Prepared, with_map};
use crate::runner::Runner;

type Pair = (usize, usize);

/// The keyword arguments that `boxspline._settings.Settings` holds.
#[derive(FromPyObject)]
struct Settings {
    method: String,
    /// Of the rows' axis, and of the columns'.
    modes: (String, String),
    cval: f64,
    nan: String,
    alpha: Option<String>,
    linear_light: bool,
    exact_variance: bool,
    clamp_elongation: bool,
    prefilter_sigma: Option<f64>,
}

#[pyclass(frozen)]
pub struct Filter(boxspline::Filter);

#[pyclass(frozen)]
pub struct Block(boxspline::Block);

#[pymethods]
impl Block {
    /// The start and the end of the rows to fetch, and of the columns.
    #[getter]
    fn held(&self) -> (Pair, Pair) {
        ((self.0.rows().start, self.0.rows().end), (self.0.cols().start, self.0.cols().end))
    }
}

/// Evaluates `$body` with `$job` bound to the job, with the weights if there are any.
macro_rules! with_weights {
    ($start:expr, $weights:expr, $dim:ty, $job:ident => $body:expr) => {
        match $weights {
            Some(weights) => with_view!(weights, $dim, weights => {
                let $job = $start.weights(&weights);
                $body
            }),
            None => {
                let $job = $start;
                $body
            }
        }
    };
}

#[pymethods]
impl Filter {
    #[new]
    fn new(settings: Settings) -> PyResult<Self> {
        let methods = [
            ("pyramid", Method::Pyramid),
            ("four_direction", Method::FourDirection),
            ("prefiltered", Method::Prefiltered),
            ("sector_switching", Method::SectorSwitching),
            ("prefiltered_sectors", Method::PrefilteredSectors),
        ];
        let modes = [
            ("reflect", Border::Reflect),
            ("constant", Border::Constant(settings.cval)),
            ("nearest", Border::Nearest),
            ("mirror", Border::Mirror),
            ("wrap", Border::Wrap),
            ("renormalize", Border::Renormalize),
        ];
        let alphas = [
            ("straight", Alpha::Straight),
            ("premultiplied", Alpha::Premultiplied),
            ("premultiplied_srgb", Alpha::PremultipliedSrgb),
        ];
        let (skip_nan, keep_nan) = choose(
            "nan",
            &settings.nan,
            &[("spread", (false, false)), ("fill", (true, false)), ("keep", (true, true))],
        )?;
        let mut filter = boxspline::Filter::new(choose("method", &settings.method, &methods)?)
            .border_y(choose("mode", &settings.modes.0, &modes)?)
            .border_x(choose("mode", &settings.modes.1, &modes)?)
            .channel_axis(Axis(0))
            .skip_nan(skip_nan)
            .keep_nan(keep_nan)
            .linear_light(settings.linear_light)
            .exact_variance(settings.exact_variance)
            .clamp_elongation(settings.clamp_elongation);
        if let Some(alpha) = settings.alpha {
            filter = filter.alpha(choose("alpha", &alpha, &alphas)?);
        }
        Ok(Self(settings.prefilter_sigma.map_or(filter, |sigma| filter.prefilter_sigma(sigma))))
    }

    /// `arrays` are the image, the weights and the output.
    fn run<'py>(
        &self,
        scatter: bool,
        arrays: Arrays<'py>,
        map: &Bound<'py, PyAny>,
        block: Option<&Block>,
        runner: &Runner,
    ) -> PyResult<()> {
        let ((image, weights, out), block) = (&arrays, block.map(|block| &block.0));
        let request = Request { scatter, out, runner };
        with_view!(image, Ix3, image => {
            let shape = match block {
                Some(block) if !scatter => (block.window_rows().len(), block.window_cols().len()),
                _ => (image.dim().1, image.dim().2),
            };
            with_map!(map, shape, map => self.run_image(request, &image, map, weights.as_ref(), block))
        })
    }

    fn run_axis<'py>(
        &self,
        scatter: bool,
        arrays: Arrays<'py>,
        axis: usize,
        sigmas: &Bound<'py, PyAny>,
        runner: &Runner,
    ) -> PyResult<()> {
        let (data, weights, out) = &arrays;
        let request = Request { scatter, out, runner };
        with_view!(data, IxDyn, data => with_view!(@ f32 f64; sigmas, IxDyn, sigmas => {
            let sigmas: ArrayViewD<'_, _> = sigmas;
            with_weights!(self.0.axis_job(&data, Axis(axis), sigmas), weights, IxDyn, job => request.axis(job))
        }))
    }

    fn refocus<'py>(
        &self,
        photo: &Bound<'py, PyAny>,
        sigmas: &Bound<'py, PyAny>,
        runner: &Runner,
    ) -> PyResult<Bound<'py, PyAny>> {
        let py = photo.py();
        with_view!(photo, Ix3, photo => with_view!(@ f32 f64; sigmas, Ix2, sigmas => {
            Ok(runner.run(py, |_| self.0.refocus(&photo, &sigmas))?.into_pyarray(py).into_any())
        }))
    }

    fn prepare(&self, shape: Pair, map: &Bound<'_, PyAny>, runner: &Runner) -> PyResult<Prepared> {
        with_map!(map, shape, kernels => runner.run(map.py(), |_| self.0.prepare(shape, kernels)))
            .map(Prepared)
    }

    /// A block for one window, under any map whose σ is at most `widest`.
    fn block(
        &self,
        scatter: bool,
        shape: Pair,
        window: (Pair, Pair),
        widest: f64,
    ) -> PyResult<Block> {
        let (rows, cols) = (window.0.0..window.0.1, window.1.0..window.1.1);
        if scatter {
            return self.0.scatter_block(shape, rows, cols, widest).map(Block).map_err(raised);
        }
        // Half of the variance in a pre-filter reaches furthest. The rest allows for rounding.
        let widest = (widest + 0.6).min(boxspline::max_sigma(shape));
        self.0.prefilter_sigma(widest).block(shape, rows, cols, widest).map(Block).map_err(raised)
    }

    /// For part of the map of an image: its greatest σ, and the pre-filter that it has room for.
    /// A bad kernel counts as none, and is refused when it is applied, where its place is known.
    fn measure(
        &self,
        part: &Bound<'_, PyAny>,
        shape: Pair,
        runner: &Runner,
    ) -> PyResult<(f64, f64)> {
        let measure = |len: usize, kernel: &(dyn Fn(usize) -> Covariance + Sync)| {
            runner.run(part.py(), |_| {
                let widest = (0..len)
                    .map(|index| kernel(index).sigmas().0)
                    .filter(|sigma| sigma.is_finite())
                    .fold(0.0, f64::max);
                // One row that is as long as the image allows the same kernels.
                let row = (len.min(1), len.max(shape.0).max(shape.1));
                Ok((
                    widest,
                    self.0
                        .prefilter_sigma_for(row, |_, col: usize| kernel(col.min(len - 1)))
                        .unwrap_or(0.0),
                ))
            })
        };
        if let Ok(ellipses) = part.cast::<Ellipses>() {
            let ellipses = &ellipses.get().0;
            return measure(ellipses.len(), &|index| {
                ellipses[[index / ellipses.ncols(), index % ellipses.ncols()]]
            });
        }
        with_view!(@ f64; part, Ix2, sigmas => measure(sigmas.len(), &|index| Covariance::isotropic(sigmas[[index / sigmas.ncols(), index % sigmas.ncols()]])))
    }
}

type Arrays<'py> = (Bound<'py, PyAny>, Option<Bound<'py, PyAny>>, Bound<'py, PyAny>);

impl Filter {
    fn run_image<T: boxspline::Sample + numpy::Element>(
        &self,
        request: Request<'_, '_>,
        image: &boxspline::ndarray::ArrayRef3<T>,
        map: impl boxspline::Map + Send,
        weights: Option<&Bound<'_, PyAny>>,
        block: Option<&boxspline::Block>,
    ) -> PyResult<()> {
        with_weights!(self.0.job(image, map), weights, Ix2, job => request.image(job, block))
    }
}

/// Rounds and saturates floats as a filter's integer result is.
#[pyfunction]
pub fn round_into(
    values: PyReadonlyArray1<'_, f64>,
    out: &Bound<'_, PyAny>,
    runner: &Runner,
) -> PyResult<()> {
    let (values, request) = (values.as_array(), Request { scatter: false, out, runner });
    macro_rules! try_each {
        ($($type:ty)*) => {$(
            if writable::<$type, Ix1>(out)?.is_some() {
                return request.assign::<$type, _>(|_| boxspline::Filter::default().axis_job(&values, Axis(0), 0.0).apply_as());
            }
        )*};
    }
    try_each!(u8 u16 u32 i16);
    request.assign::<i32, _>(|_| {
        boxspline::Filter::default().axis_job(&values, Axis(0), 0.0).apply_as()
    })
}
