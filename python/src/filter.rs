//! The crate's `Filter`. Images come with their channels first.

use boxspline::ndarray::{ArrayView2, Axis, Ix2, Ix3, Ix4};
use boxspline::{Alpha, Border, Method};
use pyo3::prelude::*;

use crate::arrays::{AnyView, Finish, Operands, Readable, fixed, with_floats, with_view};
use crate::errors::{choose, misfit};
use crate::kernels::{Column, Kernels, Prepared, with_map};
use crate::planes::Stack;
use crate::points::{Points, with_point_map};
use crate::runner::Runner;
use crate::uneven::Sites;
use crate::volumes::{Covered, with_volume_map};
use crate::windows::{self, Block, Window};

/// What `boxspline._settings.Settings` holds.
#[derive(FromPyObject)]
struct Settings {
    method: String,
    /// One for each axis that is filtered.
    modes: Vec<String>,
    cval: f64,
    nan: String,
    alpha: Option<String>,
    #[pyo3(from_py_with = is_true)]
    linear_light: bool,
    #[pyo3(from_py_with = is_true)]
    exact_variance: bool,
    #[pyo3(from_py_with = is_true)]
    clamp_elongation: bool,
    prefilter_sigma: Option<f64>,
    softness: f64,
}

fn is_true(flag: &Bound<'_, PyAny>) -> PyResult<bool> {
    flag.is_truthy()
}

#[pyclass(frozen)]
pub struct Filter(boxspline::Filter);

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
            .softness(settings.softness)
            .channel_axis(Axis(0))
            .skip_nan(skip_nan)
            .keep_nan(keep_nan)
            .linear_light(settings.linear_light)
            .exact_variance(settings.exact_variance)
            .clamp_elongation(settings.clamp_elongation);
        let setters =
            [boxspline::Filter::border_x, boxspline::Filter::border_y, boxspline::Filter::border_z];
        for (mode, set) in settings.modes.iter().rev().zip(setters) {
            filter = set(filter, choose("mode", mode, &modes)?);
        }
        if let Some(alpha) = settings.alpha {
            filter = filter.alpha(choose("alpha", &alpha, &alphas)?);
        }
        Ok(Self(settings.prefilter_sigma.map_or(filter, |sigma| filter.prefilter_sigma(sigma))))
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
        let stack = Stack {
            filter: self.0,
            scatters,
            kernels: operands.kernels.view(),
            plan: plan.map(|plan| &plan.0),
            weights: operands.weights.as_ref().map(Readable::view),
            variance: operands.variance.as_ref().map(Readable::view),
            block: block.map(Block::of_image).transpose()?,
            prefilters: prefilters.as_deref().unwrap_or_default(),
        };
        with_view!(operands.image.view(), images => stack.run(fixed(images)?, out, runner))
    }

    /// A gather of the same operands, where each plane has one sigma.
    fn run_slices(
        &self,
        operands: Operands<'_>,
        sigmas: Column<'_>,
        out: &Bound<'_, PyAny>,
        runner: &Runner,
    ) -> PyResult<()> {
        let (filter, sigmas) = (self.0.channel_axis(Axis(1)), sigmas.as_array());
        with_view!(operands.image.view(), images => {
            let images = fixed::<_, Ix4>(images)?;
            let (planes, _, rows, cols) = images.dim();
            let finish = Finish { operands: &operands, grid: &[planes, rows, cols], out, runner };
            finish.run(filter.apply_slices_task(&images, &sigmas))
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
        let finish = Finish { operands: &operands, grid: &grid, out, runner };
        with_view!(operands.image.view(), data => with_floats!(sigmas, sigmas => {
            let axis = Axis(data.ndim() - 1);
            finish.run(match scatters {
                true => self.0.scatter_axis_task(&data, axis, sigmas),
                false => self.0.apply_axis_task(&data, axis, sigmas),
            })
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
            let (finish, block) = (Finish { operands: &operands, grid: &grid, out, runner }, block.map(|block| block.0));
            with_volume_map!(kernels.volume(covered)?, map => finish.run(match scatters {
                true => self.0.scatter_volume_task(&volume, map, block),
                false => self.0.apply_volume_task(&volume, map, block),
            }))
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
            let finish = Finish { operands: &operands, grid: &[rows, cols], out, runner };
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
            let finish = Finish { operands: &operands, grid: &image.shape()[1..], out, runner };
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
        let finish = Finish { operands: &operands, grid: &shape[1..], out, runner };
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
            let finish = Finish { operands: &operands, grid: &image.shape()[1..], out, runner };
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
            Finish { operands: &operands, grid: values.shape(), out, runner }.run(match spreads {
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
        let kernels = kernels.view();
        with_map!(kernels.plane(0, (1, shape.0, shape.1))?, map => runner.run(py, |_| self.0.prepare(shape, map))).map(Prepared)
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
        with_map!(kernels.plane(0, (1, 1, len))?, map => runner.run(py, |_| Ok(self.0.prefilter_sigma_for((1, len), map).unwrap_or(0.0))))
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
