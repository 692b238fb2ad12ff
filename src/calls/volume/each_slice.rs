//! A stack of images, each under a round kernel of its own.

use ndarray::{Array, ArrayRef, ArrayRef1, Dimension};

use crate::base::grid::planes::Pool;
use crate::base::parallel::{self, ScratchPool};
use crate::base::progress::Monitor;
use crate::calls::arrangement::Arrangement;
use crate::calls::block::Region;
use crate::calls::filter::Filter;
use crate::calls::grid::Grid;
use crate::calls::image::given::Given;
use crate::calls::method::Method;
use crate::calls::task::{Setup, Task};
use crate::covariance::check_sigma;
use crate::engines::pyramid::small_slices::{Matrices, Side};
use crate::error::{Error, Result};
use crate::pipeline::convert::{Direction, Input};
use crate::pipeline::map::{Field, Kernels, max_sigma};
use crate::pixel::{Sample, SamplesMut};

/// A thread takes slices of about so many pixels at a time.
const PIXELS_AT_ONCE: usize = 1 << 15;

impl Filter {
    /// Blurs each slice of a volume as an image, under a σ of its own. Needs the feature `volume`.
    ///
    /// The result is that of [`apply`](Self::apply) on each slice, to rounding. But slices of up to
    /// 64 × 64 share their set-up, which is most of the cost of so small a call. They do not under
    /// weights, straight alpha, linear light, `exact_variance`, a box-spline method or a constant
    /// border other than 0, nor if they hold a NaN or an infinity.
    ///
    /// # Errors
    ///
    /// [`Error::InSlice`] for the first bad σ, [`Error::NotAVolume`], and those of
    /// [`apply`](Self::apply) that concern shapes, settings and memory.
    ///
    /// ```
    /// use boxspline::Filter;
    /// use boxspline::ndarray::{Array1, Array3};
    ///
    /// let stamps = Array3::from_shape_fn((500, 16, 16), |(_, row, col)| (row * col) as f32);
    /// let seeing = Array1::linspace(0.5, 3.0, 500);
    /// let seen = Filter::default().apply_slices(&stamps, &seeing)?;
    /// # Ok::<(), boxspline::Error>(())
    /// ```
    pub fn apply_slices<T: Sample, D: Dimension>(
        &self,
        volume: &ArrayRef<T, D>,
        sigmas: &ArrayRef1<f64>,
    ) -> Result<Array<T, D>> {
        self.apply_slices_task(volume, sigmas).run()
    }

    /// Starts an [`apply_slices`](Self::apply_slices) that needs more: weights, progress, or
    /// another output. Needs the feature `volume`.
    pub fn apply_slices_task<'a, T: Sample, D: Dimension>(
        &self,
        volume: &'a ArrayRef<T, D>,
        sigmas: &'a ArrayRef1<f64>,
    ) -> Task<'a, T, D> {
        let (filter, volume) = (*self, volume.view().into_dyn());
        Task::new(|| {
            let given = Arrangement::of(volume.shape(), 3, filter.channel_axis)?;
            Error::check_shape("map", sigmas.shape(), &given.sides[..1])?;
            Ok(Setup::new("a stack of images", given.clone(), move |extras, out| {
                let grid = Grid::new(&volume, &given, extras)?;
                filter.run_slices(grid, sigmas, out.slices()?, extras.monitor)
            }))
        })
    }

    fn run_slices(
        &self,
        grid: Grid<'_>,
        sigmas: &ArrayRef1<f64>,
        mut out: Vec<SamplesMut<'_>>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let ([_, rows, cols], count) = (grid.region.whole, out.len());
        self.check_settings()?;
        for (index, &sigma) in sigmas.iter().enumerate().take(count.max(1)) {
            check_sigma((0, 0), sigma, max_sigma((rows, cols)))
                .map_err(|error| error.in_slice(index))?;
        }
        if count == 0 {
            return Ok(());
        }
        let frame = self.axes_of(&grid.region).frame;
        let input_of = |index: usize| self.input(Direction::Gather, &frame, grid.slice(index));
        for index in 0..count {
            input_of(index).check().map_err(|error| error.in_slice(index))?;
        }

        let (at_once, scratches) = (PIXELS_AT_ONCE.div_ceil(rows * cols), ScratchPool::default());
        parallel::for_each(out.chunks_mut(at_once).enumerate(), |(chunk, outs)| {
            scratches.with(|scratch| {
                (chunk * at_once..).zip(&mut *outs).try_for_each(|(index, out)| {
                    self.gather_slice(input_of(index), sigmas[index], out, scratch)
                })
            })?;
            monitor.advance(Monitor::TILES * outs.len() as f64 / count as f64)
        })
    }

    fn gather_slice(
        &self,
        input: Input<'_>,
        sigma: f64,
        out: &mut SamplesMut<'_>,
        (matrices, pool): &mut (Matrices, Pool<f64>),
    ) -> Result<()> {
        let sides = [&input.frame.rows, &input.frame.cols]
            .map(|edges| Side { border: edges.border, len: edges.len });
        let has_matrices = self.method == Method::Pyramid
            && !self.exact_variance
            && sides.into_iter().all(Side::has_matrix);
        let means = |planes: &mut _| matrices.blur(input.isa, sides, sigma as f32, planes);
        if has_matrices && input.gather_plainly(out, pool, means)? {
            return Ok(());
        }
        let (region, weights) = (Region::whole(&sides.map(|side| side.len)), input.weights);
        let grid = Grid {
            variances: Vec::new(),
            slices: vec![input.pixels],
            weights: weights.map(|own| vec![own]),
            region,
        };
        let map = Given::Kernels(Kernels::Sigmas64(Field::Uniform(sigma)));
        self.run_image(Direction::Gather, grid, map, out.reborrow(), Monitor::default())
    }
}
