//! A stack of images, each under a round kernel of its own.

use ndarray::{Array, ArrayRef, ArrayRef1, Dimension};

use crate::base::{Monitor, parallel};
use crate::call::{Arrangement, Filter, Grid, Method, Setup, Task};
use crate::covariance::check_sigma;
use crate::image::given::Given;
use crate::pipeline::{Direction, Field, Kernels, max_sigma};
use crate::pixel::{Sample, Samples, SamplesMut};
use crate::separable::{AlongAxis, AxisCall, Separable};
use crate::{Error, Result};

/// A thread takes slices of about so many pixels at a time.
const PIXELS_AT_ONCE: usize = 1 << 15;

impl Filter {
    /// Blurs each slice of a volume as an image, under a σ of its own. Needs the feature `volume`.
    ///
    /// The result is that of [`apply`](Self::apply) on each slice. The threads share the slices.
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
            check_sigma(Some((0, 0)), sigma, max_sigma((rows, cols)))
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

        let at_once = PIXELS_AT_ONCE.div_ceil(rows * cols);
        parallel::for_each(out.chunks_mut(at_once).enumerate(), |(chunk, outs)| {
            for (index, out) in (chunk * at_once..).zip(&mut *outs) {
                let (pixels, weights) = grid.slice(index);
                self.gather_slice(Grid::of_image(pixels, weights), sigmas[index], out)?;
            }
            monitor.advance(Monitor::TILES * outs.len() as f64 / count as f64)
        })
    }

    fn gather_slice(&self, slice: Grid<'_>, sigma: f64, out: &mut SamplesMut<'_>) -> Result<()> {
        let ((pixels, weights), [_, down, along]) = (slice.slice(0), self.borders());
        let (axes, sides) =
            ([(sigma, down), (sigma, along), (0.0, along)], <[usize; 3]>::from(pixels.dim()));
        let axis = |((sigma, border), len)| AxisCall::whole(AlongAxis { sigma, border }, len);
        let call = Separable {
            direction: Direction::Gather,
            axes: axes.into_iter().zip(sides).map(axis).collect(),
            channel_axis: Some(2),
            data: pixels.into_dyn(),
            weights: weights.map(Samples::into_dyn),
            variances: None,
        };
        if self.method == Method::Pyramid
            && self.run_separable(call, out.reborrow().into_dyn(), Monitor::default())?
        {
            return Ok(());
        }
        let map = Given::Kernels(Kernels::Sigmas64(Field::Uniform(sigma)));
        self.run_image(Direction::Gather, slice, map, out.reborrow(), Monitor::default())
    }
}
