//! The public call. It is linear in the photo, so it runs as an engine.

use ndarray::{Array, Array2, ArrayRef, ArrayRef2, Axis, Dimension};

use super::backdrop::line;
use super::composite::Lens;
use super::layers::Layers;
use crate::border::Border;
use crate::convert::{Direction, Input};
use crate::error::{Error, Result};
use crate::filter::{Filter, zeros};
use crate::grid::canvas::Canvas;
use crate::grid::edges::{Edges, Frame};
use crate::grid::planes::{Planes, Source};
use crate::grid::rect::{Rect, RowPart};
use crate::progress::Monitor;
use crate::sample::{Sample, Samples, SamplesMut};
use crate::simd::{Isa, Real};
use crate::task::{Arrangement, Extras, Setup, Task, only};
use crate::tile::{self, Gather, Sources, TileSize};

impl Filter {
    /// Blurs a photo as a lens would, where near things hide far ones.
    ///
    /// `signed_sigmas` has the photo's rows and columns. Each is a σ in pixels: positive nearer than
    /// the focus, and negative beyond it. [`fields`](crate::fields) makes them from depth. Unlike
    /// under [`apply`](Self::apply), a sharp subject does not glow into a blurred background, and a
    /// blurred subject has a soft edge. What that edge uncovers is guessed from around it.
    ///
    /// Use it with [`linear_light`](Self::linear_light), as a lens mixes light. A photo has nothing
    /// beyond its edge, so every border but `Wrap` reflects. The call holds about five float copies
    /// of the photo.
    ///
    /// # Errors
    ///
    /// Those of [`apply`](Self::apply), but a negative σ is none.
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
        let filter = *self;
        Task::new(|| {
            let given = Arrangement::of_image(photo.shape(), filter.channel_axis)?;
            let (pixels, sides) = (given.image(photo), given.sides());
            Error::check_shape("map", signed_sigmas.shape(), &sides)
                .map_err(|error| error.with_channel_hint(photo.shape()))?;
            Ok(Setup::new(given, sides, move |extras, out| {
                let mut sigmas = zeros(signed_sigmas.raw_dim())?;
                sigmas.zip_mut_with(signed_sigmas, |narrow, sigma| {
                    *narrow = sigma.sample_value() as f32
                });
                filter.run_refocus(pixels, sigmas, extras, only(out))
            }))
        })
    }

    fn run_refocus(
        &self,
        pixels: Samples<'_>,
        sigmas: Array2<f32>,
        extras: Extras<'_>,
        out: SamplesMut<'_>,
    ) -> Result<()> {
        self.check_settings()?;
        let borders = [self.border_y, self.border_x]
            .map(|border| if border == Border::Wrap { border } else { Border::Reflect });
        let filter = Filter::new(self.method)
            .exact_variance(self.exact_variance)
            .border_y(borders[0])
            .border_x(borders[1]);
        let (lens, (rows, cols, channels)) =
            (Lens { filter, borders, layers: Layers::new(sigmas)? }, pixels.dim());
        if rows.min(cols).min(channels) == 0 {
            return Ok(());
        }
        let format = pixels.format();
        let input = Input {
            pixels,
            weights: extras.image_weights(),
            channels: 0..channels,
            white: format.full_scale(),
            frame: lens.frame(),
            options: self.options,
            direction: Direction::Gather,
            isa: Isa::new(),
        };
        let gather = if format.fits_f32 { gather::<f32> } else { gather::<f64> };
        gather(&lens, &input, out)
    }
}

fn gather<R: Real + Sample>(lens: &Lens, input: &Input<'_>, out: SamplesMut<'_>) -> Result<()> {
    tile::gather::<R>(lens, input, out, Monitor::default())
}

impl Lens {
    fn frame(&self) -> Frame {
        let image = Rect::of_shape(self.layers.labels.dim());
        Frame {
            rows: Edges::whole(self.borders[0], image.rows()),
            cols: Edges::whole(self.borders[1], image.cols()),
        }
    }
}

/// All the work is shared, and a tile only copies its part.
impl<R: Real + Sample> Gather<R> for Lens {
    fn domain(&self) -> Rect {
        self.frame().held()
    }

    fn reached(&self, _: Rect) -> Rect {
        self.frame().held()
    }

    fn tile_size(&self, region: Rect) -> TileSize {
        TileSize::of_height(128, region)
    }

    fn tile_bytes(&self, _: Rect) -> usize {
        0
    }

    fn share(
        &self,
        image: &dyn Source<R>,
        planes: usize,
        _: Monitor<'_>,
    ) -> Result<Vec<Canvas<R>>> {
        let mut whole = Planes::zeroed(self.frame().held(), planes)?;
        image.load(&Vec::from_iter(0..planes), &mut whole)?;
        let (picture, mut canvas) = (self.composite(&whole)?, Canvas::new(self.frame(), planes));
        canvas.fill(|rect, band| {
            for plane in 0..planes {
                for (row, y) in band.rows_mut(plane, 0..rect.width())?.zip(rect.y0 as usize..) {
                    row.copy_from_slice(line(
                        picture.index_axis(Axis(0), y).index_axis_move(Axis(0), plane),
                    ));
                }
            }
            Ok(())
        })?;
        Ok(vec![canvas])
    }

    fn gather(&self, from: Sources<'_, R>, out: &mut Planes<R>) -> Result<Vec<RowPart>> {
        from.level(1).load(from.planes, out).map(|()| Vec::new())
    }
}
