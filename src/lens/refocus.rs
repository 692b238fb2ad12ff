//! The public call.

use std::sync::{Mutex, PoisonError};

use ndarray::{Array, ArrayRef, ArrayRef2, Dimension};

use super::engine::Lens;
use super::layers::Layers;
use crate::base::{Canvas, Frame, Isa, Monitor, Planes, lock};
use crate::call::{Arrangement, Filter, Grid, Setup, Task, only};
use crate::covariance::check_sigma;
use crate::pipeline::{Direction, max_sigma, tile};
use crate::pixel::{Sample, SamplesMut};
use crate::{Border, Error, Result};

/// Writes the signed σ of one row.
type ReadRow<'a> = &'a (dyn Fn(usize, &mut [f32]) + Sync);

impl Filter {
    /// Blurs a photo as a lens would, where near things hide far ones.
    ///
    /// `signed_sigmas` has the photo's rows and columns. Each is a σ in pixels: positive nearer than
    /// the focus, and negative beyond it. [`fields`](crate::fields) makes them from depth. Unlike
    /// under [`apply`](Self::apply), a sharp subject does not glow into a blurred background, and a
    /// blurred subject has a soft edge. What that edge uncovers is guessed from around it.
    ///
    /// Use it with [`linear_light`](Self::linear_light), as a lens mixes light. A photo has nothing
    /// beyond its edge, so every border but `Wrap` reflects.
    ///
    /// # Errors
    ///
    /// The errors of [`apply`](Self::apply), but a negative σ is none.
    ///
    /// ```
    /// use boxspline::{Filter, ndarray::Array2};
    ///
    /// // White in focus, in front of black that is far away.
    /// let photo = Array2::from_shape_fn((40, 80), |(_, col)| if col < 40 { 255_u8 } else { 0 });
    /// let sigmas = photo.mapv(|sample| if sample == 255 { 0.0_f32 } else { -6.0 });
    /// assert_eq!(Filter::default().refocus(&photo, &sigmas)?, photo);
    /// # Ok::<(), boxspline::Error>(())
    /// ```
    pub fn refocus<T: Sample, D: Dimension, W: Sample>(
        &self,
        photo: &ArrayRef<T, D>,
        signed_sigmas: &ArrayRef2<W>,
    ) -> Result<Array<T, D>> {
        self.refocus_task(photo, signed_sigmas).run()
    }

    /// Starts a [`refocus`](Self::refocus) that needs more: weights, progress, or another output.
    pub fn refocus_task<'a, T: Sample, D: Dimension, W: Sample>(
        &self,
        photo: &'a ArrayRef<T, D>,
        signed_sigmas: &'a ArrayRef2<W>,
    ) -> Task<'a, T, D> {
        let (filter, photo) = (*self, photo.view().into_dyn());
        Task::new(|| {
            let given = Arrangement::of(photo.shape(), 2, filter.channel_axis)?;
            Error::check_shape("map", signed_sigmas.shape(), &given.sides)
                .map_err(|error| error.with_channel_hint(photo.shape()))?;
            Ok(Setup::new("a refocus", given.clone(), move |extras, out| {
                let read = |row: usize, out: &mut [f32]| {
                    let narrow = |to: &mut f32, sigma: &W| *to = sigma.sample_value() as f32;
                    ndarray::aview_mut1(out).zip_mut_with(&signed_sigmas.row(row), narrow);
                };
                let grid = Grid::new(&photo, &given, extras)?;
                filter.run_refocus(grid, &read, only(out.slices()?), extras.monitor)
            }))
        })
    }

    fn run_refocus(
        &self,
        grid: Grid<'_>,
        read: ReadRow<'_>,
        out: SamplesMut<'_>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        self.check_settings()?;
        let [_, border_y, border_x] = self
            .borders()
            .map(|border| if border == Border::Wrap { border } else { Border::Reflect });
        let filter = Filter { isa: self.isa, ..Filter::new(self.method) }
            .exact_variance(self.exact_variance)
            .border_y(border_y)
            .border_x(border_x);
        let (rows, cols, channels) = out.dim();
        if rows.min(cols).min(channels) == 0 {
            return Ok(());
        }
        let frame = filter.axes_of(&grid.region).frame;
        let (sigmas, layers) = surveyed(self.isa(), &frame, read)?;
        let input = self.input(Direction::Gather, &frame, grid.slice(0));
        if input.pixels.suits_f32(&out) {
            let lens = Lens::<f32> { filter, frame, sigmas, layers, buffers: Default::default() };
            return tile::gather(&lens, &input, out, monitor);
        }
        let lens = Lens::<f64> { filter, frame, sigmas, layers, buffers: Default::default() };
        tile::gather(&lens, &input, out, monitor)
    }
}

/// A copy of the sigmas, and their layers.
fn surveyed(isa: Isa, frame: &Frame, read: ReadRow<'_>) -> Result<(Canvas<f32>, Layers)> {
    let (mut sigmas, layers) = (Canvas::new(frame.clone(), 1), Mutex::new(Layers::default()));
    sigmas.fill(|rect, band| {
        let mut part = Planes::zeroed(rect, 1)?;
        rect.rows().for_each(|y| read(y as usize, part.row_mut(0, y)));
        Layers::of(isa, &part).0.into_iter().for_each(|layer| lock(&layers).add(layer));
        band.paste(&[0], &part)
    })?;
    let layers = layers.into_inner().unwrap_or_else(PoisonError::into_inner);
    let photo = frame.held();
    let limit = max_sigma((photo.height(), photo.width()));
    if !layers.0.iter().all(|layer| layer.widest <= limit as f32) {
        let mut line = vec![0.0; photo.width()];
        for row in 0..photo.height() {
            read(row, &mut line);
            for (col, sigma) in line.iter().enumerate() {
                check_sigma(Some((row, col)), sigma.abs().into(), limit)?;
            }
        }
    }
    Ok((sigmas, layers))
}
