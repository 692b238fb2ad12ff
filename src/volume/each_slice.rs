//! A stack of images, each under a round kernel of its own.

use ndarray::{ArrayRef, ArrayRef1, Dimension};

use crate::convert::{Direction, Input};
use crate::error::{Error, Result};
use crate::filter::{Block, Call, Filter, Given, Method};
use crate::grid::planes::Pool;
use crate::map::{Field, Kernels, max_sigma};
use crate::parallel::{self, ScratchPool};
use crate::progress::Monitor;
use crate::pyramid::matrix::{Matrices, Side};
use crate::sample::{Sample, Samples, SamplesMut};
use crate::task::{Extras, Setup, Task};

/// A thread takes slices of about so many pixels at a time.
const PIXELS_AT_ONCE: usize = 1 << 15;

impl Filter {
    /// Starts a call that blurs each slice of a volume as an image, under a σ of its own.
    ///
    /// The result is that of [`apply`](Self::apply) on each slice, to rounding. But slices of up to
    /// 64 × 64 share their set-up, which is most of the cost of so small a call. They do not under
    /// weights, straight alpha, linear light, `exact_variance`, a box-spline method or a constant
    /// border other than 0, nor if they hold a NaN or an infinity.
    ///
    /// ```
    /// use boxspline::Filter;
    /// use boxspline::ndarray::{Array1, Array3};
    ///
    /// let stamps = Array3::from_shape_fn((500, 16, 16), |(_, row, col)| (row * col) as f32);
    /// let seeing = Array1::linspace(0.5, 3.0, 500);
    /// let seen = Filter::default().apply_slices_task(&stamps, &seeing).run()?;
    /// # Ok::<(), boxspline::Error>(())
    /// ```
    pub fn apply_slices_task<'a, T: Sample, D: Dimension>(
        &self,
        volume: &'a ArrayRef<T, D>,
        sigmas: &'a ArrayRef1<f64>,
    ) -> Task<'a, T, D> {
        let filter = *self;
        Task::new(|| {
            let (given, sides) = filter.arrangement_of(volume.shape())?;
            Error::check_shape("map", sigmas.shape(), &sides[..1])?;
            let slices = given.slices(volume.view().into_dyn());
            Ok(Setup::new(given, sides.to_vec(), move |extras, out| {
                filter.run_slices((slices, (sides[1], sides[2])), sigmas, extras, out)
            }))
        })
    }

    fn run_slices(
        &self,
        (slices, shape): (Vec<Samples<'_>>, (usize, usize)),
        sigmas: &ArrayRef1<f64>,
        Extras { weights, monitor }: Extras<'_>,
        mut out: Vec<SamplesMut<'_>>,
    ) -> Result<()> {
        self.check_settings()?;
        for (index, &sigma) in sigmas.iter().enumerate() {
            Error::check_sigma((0, 0), sigma, max_sigma(shape))
                .map_err(|error| error.in_slice(index))?;
        }
        let Some(first) = slices.first().filter(|first| shape.0 * shape.1 * first.dim().2 > 0)
        else {
            return Ok(());
        };
        let (block, isa) = (Block::whole(shape), self.isa());
        let input_of = |index: usize| Input {
            pixels: slices[index].clone(),
            weights: weights.as_ref().map(|weights| weights[index].clone()),
            channels: 0..first.dim().2,
            white: first.format().full_scale(),
            frame: self.frame(&block),
            options: self.options,
            direction: Direction::Gather,
            isa,
        };
        for index in 0..slices.len() {
            input_of(index).check().map_err(|error| error.in_slice(index))?;
        }

        let (at_once, scratches) =
            (PIXELS_AT_ONCE.div_ceil(shape.0 * shape.1), ScratchPool::default());
        parallel::for_each(out.chunks_mut(at_once).enumerate(), |(chunk, outs)| {
            scratches.with(|scratch| {
                (chunk * at_once..).zip(&mut *outs).try_for_each(|(index, out)| {
                    self.gather_slice(input_of(index), sigmas[index], &block, out, scratch)
                })
            })?;
            monitor.advance(Monitor::TILES * outs.len() as f64 / slices.len() as f64)
        })
    }

    fn gather_slice(
        &self,
        input: Input<'_>,
        sigma: f64,
        block: &Block,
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
        let Input { pixels, weights, direction, .. } = input;
        let map = Given::Kernels(Kernels::Sigmas64(Field::Uniform(sigma)));
        let call = Call { direction, pixels, weights, map, block, out: out.reborrow() };
        self.run(call, Monitor::default())
    }
}
