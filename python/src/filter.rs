//! The crate's `Filter`. Images come with their channels first.

use boxspline::binding::AlongAxis;
use boxspline::ndarray::{ArrayView2, Axis, Ix2, Ix3, Ix4};
use boxspline::{Alpha, Border, Method, Task};
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyTuple;

use crate::arrays::{AnyView, Finish, Operands, Readable, fixed, with_floats, with_view};
use crate::errors::{choose, misfit};
use crate::kernels::{KernelViews, Kernels, Prepared, with_map};
use crate::planes::Stack;
use crate::points::{Points, with_point_map};
use crate::runner::Runner;
use crate::uneven::Sites;
use crate::volumes::{Covered, with_volume_map};
use crate::windows::{self, Block, Window};

/// The crate's filter, and the border of each axis that is filtered.
#[pyclass(frozen)]
pub struct Filter(boxspline::Filter, Vec<Border>);

fn real(name: &str, number: &Bound<'_, PyAny>) -> PyResult<f64> {
    let refusal = |_| PyTypeError::new_err(format!("{name} is {number:?}; give a real number"));
    number.extract().map_err(refusal)
}

#[pymethods]
impl Filter {
    /// From a `boxspline._run.settings.Settings`.
    #[new]
    fn new(settings: [Bound<'_, PyAny>; 10]) -> PyResult<Self> {
        let [names, method, nan, alpha, linear_light, rest @ ..] = settings;
        let [exact_variance, clamp_elongation, prefilter_sigma, softness, cval] = rest;
        let cval = real("cval", &cval)?;
        let methods = [
            ("pyramid", Method::Pyramid),
            ("four_direction", Method::FourDirection),
            ("prefiltered", Method::Prefiltered),
            ("sector_switching", Method::SectorSwitching),
            ("prefiltered_sectors", Method::PrefilteredSectors),
        ];
        let modes = [
            ("reflect", Border::Reflect),
            ("constant", Border::Constant(cval)),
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
            &nan,
            &[("spread", (false, false)), ("fill", (true, false)), ("keep", (true, true))],
        )?;
        let mut filter = boxspline::Filter::new(choose("method", &method, &methods)?)
            .softness(real("softness", &softness)?)
            .beyond(cval)
            .channel_axis(Axis(0))
            .skip_nan(skip_nan)
            .keep_nan(keep_nan)
            .linear_light(linear_light.is_truthy()?)
            .exact_variance(exact_variance.is_truthy()?)
            .clamp_elongation(clamp_elongation.is_truthy()?);
        let setters =
            [boxspline::Filter::border_x, boxspline::Filter::border_y, boxspline::Filter::border_z];
        let names = names.cast::<PyTuple>()?.iter().filter(|name| !name.is_none());
        let borders =
            names.map(|name| choose("mode", &name, &modes)).collect::<PyResult<Vec<_>>>()?;
        for (&border, set) in borders.iter().rev().zip(setters) {
            filter = set(filter, border);
        }
        if !alpha.is_none() {
            filter = filter.alpha(choose("alpha", &alpha, &alphas)?);
        }
        if !prefilter_sigma.is_none() {
            filter = filter.prefilter_sigma(real("prefilter_sigma", &prefilter_sigma)?);
        }
        Ok(Self(filter, borders))
    }

    /// The image is `(planes, channels, rows, cols)`, and the others have no channels.
    #[pyo3(signature = (operands, out, runner, *, scatters, plan, block, prefilters))]
    #[expect(clippy::too_many_arguments, reason = "Python passes them by name")]
    fn run_planes(
        &self,
        operands: Operands<'_>,
        out: &Bound<'_, PyAny>,
        runner: &Runner,
        scatters: bool,
        plan: Option<&Prepared>,
        block: Option<&Block>,
        prefilters: Option<Vec<f64>>,
    ) -> PyResult<()> {
        let (kernels, shape) = (operands.kernels.view(), operands.image.shape());
        // Planes that share a map share its plan.
        let is_shared =
            shape[0] > 1 && kernels.is_one_map() && block.is_none() && operands.variance.is_none();
        let own = is_shared && plan.is_none() && kernels.uniform(0, 2)?.is_none();
        let own =
            own.then(|| self.plan(out.py(), (shape[2], shape[3]), &kernels, runner)).transpose()?;
        let stack = Stack {
            filter: self.0,
            scatters,
            kernels,
            plan: plan.or(own.as_ref()).map(|plan| &plan.0),
            weights: operands.weights.as_ref().map(Readable::view),
            variance: operands.variance.as_ref().map(Readable::view),
            block: block.map(Block::of_image).transpose()?,
            prefilters: prefilters.as_deref().unwrap_or_default(),
        };
        with_view!(operands.image.view(), images => stack.run(fixed(images)?, out, runner))
    }

    /// One of the `sigmas` along each of the last axes.
    fn run_separable(
        &self,
        operands: Operands<'_>,
        sigmas: Vec<f64>,
        scatters: bool,
        out: &Bound<'_, PyAny>,
        runner: &Runner,
    ) -> PyResult<()> {
        with_view!(operands.image.view(), data => {
            let mut axes = vec![AlongAxis::default(); data.ndim().saturating_sub(sigmas.len())];
            axes.extend(sigmas.iter().zip(&self.1).map(|(&sigma, &border)| AlongAxis { sigma, border }));
            let finish = Finish { operands: &operands, grid: data.shape(), out, runner, more_work: 0 };
            finish.run(self.0.along_axes_task(&data, axes, scatters))
        })
    }

    #[pyo3(signature = (operands, out, runner, *, scatters))]
    fn run_lines(
        &self,
        operands: Operands<'_>,
        out: &Bound<'_, PyAny>,
        runner: &Runner,
        scatters: bool,
    ) -> PyResult<()> {
        let sigmas = operands.kernels.view().parts.swap_remove(0);
        let grid = operands.weights.as_ref().map_or(Vec::new(), Readable::shape);
        let finish = Finish { operands: &operands, grid: &grid, out, runner, more_work: 0 };
        with_view!(operands.image.view(), data => with_floats!(sigmas, sigmas => {
            let axis = Axis(data.ndim() - 1);
            match scatters {
                true => finish.run(self.0.scatter_axis_task(&data, axis, sigmas)),
                false => finish.run(self.0.apply_axis_task(&data, axis, sigmas)),
            }
        }))
    }

    #[pyo3(signature = (operands, out, runner, *, scatters, block))]
    fn run_volume(
        &self,
        operands: Operands<'_>,
        out: &Bound<'_, PyAny>,
        runner: &Runner,
        scatters: bool,
        block: Option<&Block>,
    ) -> PyResult<()> {
        let (kernels, block) = (operands.kernels.view(), block.map(Block::of_volume).transpose()?);
        with_view!(operands.image.view(), volume => {
            let volume = fixed::<_, Ix4>(volume)?;
            let (_, slices, rows, cols) = volume.dim();
            let grid = [slices, rows, cols];
            let covered = block.map_or(Covered::all(grid), |block| block.1);
            let finish = Finish { operands: &operands, grid: &grid, out, runner, more_work: 0 };
            let block = block.map(|block| block.0);
            with_volume_map!(kernels.volume(covered)?, map => match scatters {
                true => finish.run(block.into_iter().fold(self.0.scatter_volume_task(&volume, map), Task::window)),
                false => finish.run(block.into_iter().fold(self.0.apply_volume_task(&volume, map), Task::window)),
            })
        })
    }

    fn refocus(
        &self,
        operands: Operands<'_>,
        out: &Bound<'_, PyAny>,
        runner: &Runner,
    ) -> PyResult<()> {
        let sigmas = operands.kernels.view().parts.swap_remove(0);
        with_view!(operands.image.view(), photo => with_floats!(sigmas, sigmas => {
            let photo = fixed::<_, Ix3>(photo)?;
            let (_, rows, cols) = photo.dim();
            let sigmas = sigmas.broadcast((rows, cols)).ok_or_else(misfit)?;
            let finish = Finish { operands: &operands, grid: &[rows, cols], out, runner, more_work: 8 * photo.len() };
            finish.run(self.0.refocus_task(&photo, &sigmas))
        }))
    }

    /// `out` is `(points, channels)`.
    fn sample(
        &self,
        operands: Operands<'_>,
        points: Points<'_>,
        out: &Bound<'_, PyAny>,
        runner: &Runner,
    ) -> PyResult<()> {
        let (kernels, (at, len)) = (operands.kernels.view(), points.coordinates()?);
        let (filter, scale) = (self.0, points.sigma_scale);
        with_view!(operands.image.view(), image => {
            let finish = Finish { operands: &operands, grid: &image.shape()[1..], out, runner, more_work: 8 * len };
            if let Ok(volume) = fixed::<_, Ix4>(image.view()) {
                return with_point_map!(3, kernels, len, scale, map => {
                    finish.run(filter.sample_volume_task_at(&volume, Ok(at), map))
                });
            }
            let image = fixed::<_, Ix3>(image.view())?;
            with_point_map!(2, kernels, len, scale, map => {
                finish.run(filter.sample_task_at(&image, Ok(at), map))
            })
        })
    }

    /// The image among the operands is the values, as `(points, channels)`.
    fn splat(
        &self,
        operands: Operands<'_>,
        points: Points<'_>,
        out: &Bound<'_, PyAny>,
        runner: &Runner,
    ) -> PyResult<()> {
        let (kernels, (at, len)) = (operands.kernels.view(), points.coordinates()?);
        let shape = out.getattr("shape")?.extract::<Vec<usize>>()?;
        let finish =
            Finish { operands: &operands, grid: &shape[1..], out, runner, more_work: 8 * len };
        with_view!(operands.image.view(), values => {
            let values = fixed::<_, Ix2>(values)?;
            if let [_, slices, rows, cols] = shape[..] {
                return with_point_map!(3, kernels, len, points.sigma_scale, map => {
                    finish.run(self.0.splat_volume_task_at((slices, rows, cols), Ok(at), values, map))
                });
            }
            with_point_map!(2, kernels, len, points.sigma_scale, map => {
                finish.run(self.0.splat_task_at((shape[1], shape[2]), Ok(at), values, map))
            })
        })
    }

    /// `positions` are the rows and the columns, of one type.
    fn warp(
        &self,
        operands: Operands<'_>,
        positions: [Readable<'_>; 2],
        out: &Bound<'_, PyAny>,
        runner: &Runner,
    ) -> PyResult<()> {
        fn both<P: Copy + Into<f64> + Sync>(
            ys: ArrayView2<'_, P>,
            xs: ArrayView2<'_, P>,
        ) -> impl Fn(usize, usize) -> [f64; 2] {
            move |row, col| [ys[[row, col]].into(), xs[[row, col]].into()]
        }
        with_view!(operands.image.view(), image => {
            let image = fixed::<_, Ix3>(image)?;
            let finish = Finish { operands: &operands, grid: &image.shape()[1..], out, runner, more_work: image.len() / 4 };
            match positions.each_ref().map(Readable::view) {
                [AnyView::F32(ys), AnyView::F32(xs)] => {
                    let (ys, xs) = (fixed::<_, Ix2>(ys)?, fixed(xs)?);
                    finish.run(self.0.warp_task(&image, ys.dim(), both(ys, xs)))
                }
                [AnyView::F64(ys), AnyView::F64(xs)] => {
                    let (ys, xs) = (fixed::<_, Ix2>(ys)?, fixed(xs)?);
                    finish.run(self.0.warp_task(&image, ys.dim(), both(ys, xs)))
                }
                _ => Err(misfit()),
            }
        })
    }

    /// The last axes of the values have the shape of the places.
    #[pyo3(signature = (operands, sites, out, runner, *, spreads))]
    fn run_uneven(
        &self,
        operands: Operands<'_>,
        sites: Sites<'_>,
        out: &Bound<'_, PyAny>,
        runner: &Runner,
        spreads: bool,
    ) -> PyResult<()> {
        let (places, sigmas, at) = sites.erased()?;
        with_view!(operands.image.view(), values => {
            Finish { operands: &operands, grid: values.shape(), out, runner, more_work: 8 * values.len() }.run(match spreads {
                true => self.0.spread_task(&values, places, sigmas, at),
                false => self.0.smooth_task(&values, places, sigmas, at),
            })
        })
    }

    fn prepare(
        &self,
        py: Python<'_>,
        shape: (usize, usize),
        kernels: Kernels<'_>,
        runner: &Runner,
    ) -> PyResult<Prepared> {
        self.plan(py, shape, &kernels.view(), runner)
    }

    /// The pre-filter that one row of kernels has room for. A bad kernel leaves none, and is
    /// refused when it is applied, where its place is known.
    fn prefilter_sigma_for(
        &self,
        py: Python<'_>,
        kernels: Kernels<'_>,
        runner: &Runner,
    ) -> PyResult<f64> {
        let kernels = kernels.view();
        let len = with_floats!(&kernels.parts[0], part => part.len());
        with_map!(kernels.plane(0, (1, 1, len))?, map => runner.run((py, len), |_| Ok(self.0.prefilter_sigma_for((1, len), map).unwrap_or(0.0))))
    }

    #[pyo3(signature = (window, *, scatters))]
    fn block(&self, window: Window, scatters: bool) -> PyResult<Block> {
        windows::block(self.0, &window, scatters)
    }

    /// How far a block reaches beyond its window, under any map whose σ is at most `widest`.
    #[pyo3(signature = (sides, widest, *, scatters))]
    fn margin(&self, sides: Vec<usize>, widest: f64, scatters: bool) -> PyResult<usize> {
        windows::margin(self.0, &sides, widest, scatters)
    }
}

impl Filter {
    fn plan(
        &self,
        py: Python<'_>,
        shape: (usize, usize),
        kernels: &KernelViews<'_>,
        runner: &Runner,
    ) -> PyResult<Prepared> {
        with_map!(kernels.plane(0, (1, shape.0, shape.1))?, map => runner.run((py, shape.0.saturating_mul(shape.1)), |_| self.0.prepare(shape, map))).map(Prepared)
    }
}
