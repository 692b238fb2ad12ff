//! The `image` crate's types, filtered in one call.

use ::image::metadata::CicpTransferCharacteristics;
use ::image::{DynamicImage, ImageBuffer, Pixel};
use ndarray::{ArrayRef2, ArrayView3, ArrayViewMut3};

use crate::base::probe;
use crate::call::Filter;
use crate::image::Map;
use crate::pipeline::{Alpha, Direction};
use crate::points::Positions;
use crate::{Error, Result, Sample};

/// A [`DynamicImage`], or an [`ImageBuffer`] of any colour type that owns its pixels in a `Vec`. This
/// trait is sealed. Needs the feature `image`.
#[diagnostic::on_unimplemented(
    note = "an image is a `DynamicImage`, or an `ImageBuffer` that owns a `Vec`; view borrowed pixels with `ArrayView3::from_shape((height, width, channels), pixels)`, and call `blur`"
)]
pub trait Image: sealed::Image {}

#[diagnostic::do_not_recommend]
impl<I: sealed::Image> Image for I {}

mod sealed {
    use super::{ArrayView3, ArrayViewMut3, Filter, Result, Sample};

    pub trait Image: Sized {
        /// The result has the image's `(rows, cols)`, unless it is given a `shape`.
        fn filtered(
            &self,
            filter: Filter,
            shape: Option<(usize, usize)>,
            call: impl Call,
        ) -> Result<Self>;
    }

    /// A call on arrays of any pixel type.
    pub trait Call {
        fn run<T: Sample>(
            self,
            filter: Filter,
            image: ArrayView3<'_, T>,
            out: ArrayViewMut3<'_, T>,
        ) -> Result<()>;
    }
}

impl<M: Map> sealed::Call for (Direction, M) {
    fn run<T: Sample>(
        self,
        filter: Filter,
        image: ArrayView3<'_, T>,
        mut out: ArrayViewMut3<'_, T>,
    ) -> Result<()> {
        match self.0 {
            Direction::Gather => filter.apply_into(&image, self.1, &mut out),
            Direction::Scatter => filter.scatter_task(&image, self.1.given()).run_into(&mut out),
        }
    }
}

struct Refocused<'a, W>(&'a ArrayRef2<W>);

impl<W: Sample> sealed::Call for Refocused<'_, W> {
    fn run<T: Sample>(
        self,
        filter: Filter,
        image: ArrayView3<'_, T>,
        mut out: ArrayViewMut3<'_, T>,
    ) -> Result<()> {
        filter.refocus_task(&image, self.0).run_into(&mut out)
    }
}

struct Warped<P>(P);

impl<P: Positions> sealed::Call for Warped<P> {
    fn run<T: Sample>(
        self,
        filter: Filter,
        image: ArrayView3<'_, T>,
        mut out: ArrayViewMut3<'_, T>,
    ) -> Result<()> {
        filter.warp_task(&image, (out.dim().0, out.dim().1), self.0).run_into(&mut out)
    }
}

/// [`blur`](crate::blur) for the `image` crate. The result has the type and the colour space of
/// `image`. Needs the feature `image`.
///
/// An alpha channel is taken as [straight](Alpha::Straight). A map's shape is `(height, width)`.
///
/// # Errors
///
/// The errors of [`Filter::apply_image`].
///
/// ```
/// use image::{DynamicImage, Rgba, RgbaImage};
///
/// let photo = DynamicImage::from(RgbaImage::from_pixel(64, 48, Rgba([200, 100, 0, 255])));
/// let soft = boxspline::blur_image(&photo, |row: usize, _col: usize| row as f64 / 10.0)?;
/// assert_eq!(soft, photo);
/// # Ok::<(), boxspline::Error>(())
/// ```
pub fn blur_image<I: Image>(image: &I, map: impl Map) -> Result<I> {
    Filter::default().apply_image(image, map)
}

/// [`warp`](crate::warp) for the `image` crate, to this `(height, width)`. Beyond the outer
/// edges of the image the result is black, and transparent if it has alpha. Needs the feature `image`.
///
/// # Errors
///
/// The errors of [`Filter::warp_image`].
///
/// ```
/// use image::{Rgb, RgbImage};
///
/// let photo = RgbImage::from_pixel(64, 48, Rgb([200, 100, 0]));
/// let turned = boxspline::warp_image(&photo, (64, 48), |row, col| [col as f64, 63.0 - row as f64])?;
/// assert_eq!(turned, image::imageops::rotate270(&photo));
/// # Ok::<(), boxspline::Error>(())
/// ```
pub fn warp_image<I: Image>(
    image: &I,
    shape: (usize, usize),
    positions: impl Positions,
) -> Result<I> {
    Filter::default().warp_image(image, shape, positions)
}

impl Filter {
    /// [`apply`](Self::apply) for the `image` crate. Needs the feature `image`.
    ///
    /// The colour type says whether there is alpha. It is taken as straight, unless
    /// [`alpha`](Self::alpha) says otherwise. An image whose colour space is tagged as linear holds
    /// light already, so [`linear_light`](Self::linear_light) does not decode it.
    ///
    /// # Errors
    ///
    /// The errors of [`apply`](Self::apply), and [`Error::UnknownColorType`].
    pub fn apply_image<I: Image>(&self, image: &I, map: impl Map) -> Result<I> {
        image.filtered(*self, None, (Direction::Gather, map))
    }

    /// [`scatter`](Self::scatter) for the `image` crate, with alpha as in
    /// [`apply_image`](Self::apply_image). Needs the feature `image`.
    ///
    /// # Errors
    ///
    /// The errors of [`apply_image`](Self::apply_image).
    pub fn scatter_image<I: Image>(&self, image: &I, map: impl Map) -> Result<I> {
        image.filtered(*self, None, (Direction::Scatter, map))
    }

    /// [`refocus`](Self::refocus) for the `image` crate, with alpha as in
    /// [`apply_image`](Self::apply_image). Needs the feature `image`.
    ///
    /// # Errors
    ///
    /// The errors of [`refocus`](Self::refocus), and [`Error::UnknownColorType`].
    ///
    /// ```
    /// use boxspline::fields::signed_defocus_from_depth;
    /// use boxspline::{Filter, ndarray::ArrayView2};
    /// use image::{DynamicImage, ImageBuffer, Luma};
    ///
    /// let photo = DynamicImage::new_rgb8(64, 48);
    /// let depth = ImageBuffer::from_fn(64, 48, |_, y| Luma([4000 - 60 * y as u16]));
    ///
    /// let millimetres = ArrayView2::from_shape((48, 64), depth.as_raw())?;
    /// let sigmas = signed_defocus_from_depth(&millimetres, 2000.0, 6.0, |depth| depth == 0.0)?;
    /// let portrait = Filter::default().linear_light(true).refocus_image(&photo, &sigmas)?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn refocus_image<I: Image, W: Sample>(
        &self,
        photo: &I,
        signed_sigmas: &ArrayRef2<W>,
    ) -> Result<I> {
        photo.filtered(*self, None, Refocused(signed_sigmas))
    }

    /// [`warp`](Self::warp) for the `image` crate, with alpha as in
    /// [`apply_image`](Self::apply_image). Needs the feature `image`.
    ///
    /// # Errors
    ///
    /// The errors of [`warp`](Self::warp), and [`Error::UnknownColorType`].
    pub fn warp_image<I: Image>(
        &self,
        image: &I,
        shape: (usize, usize),
        positions: impl Positions,
    ) -> Result<I> {
        image.filtered(*self, Some(shape), Warped(positions))
    }
}

impl<P: Pixel<Subpixel: Sample>> sealed::Image for ImageBuffer<P, Vec<P::Subpixel>> {
    fn filtered(
        &self,
        mut filter: Filter,
        shape: Option<(usize, usize)>,
        call: impl sealed::Call,
    ) -> Result<Self> {
        const WHOLE: &str = "an ImageBuffer holds all of its pixels";
        let options = &mut filter.options;
        options.alpha = P::HAS_ALPHA.then(|| options.alpha.unwrap_or(Alpha::Straight));
        options.linear_light &= self.color_space().transfer != CicpTransferCharacteristics::Linear;
        filter.channel_axis = None;
        let (height, width) = (self.height() as usize, self.width() as usize);
        let ((rows, cols), channels) = (shape.unwrap_or((height, width)), P::CHANNEL_COUNT.into());
        let longer = rows.max(cols);
        let fits = longer <= u32::MAX as usize;
        Error::check_parameter("the longer side", longer as f64, fits, "under 2³²")?;
        probe::<P::Subpixel>(rows.saturating_mul(cols).saturating_mul(channels))?;
        let mut filtered =
            shape.map_or_else(|| self.clone(), |_| Self::new(cols as u32, rows as u32));
        filtered.set_rgb_primaries(self.color_space().primaries);
        filtered.set_transfer_function(self.color_space().transfer);
        let samples =
            ArrayView3::from_shape((height, width, channels), self.as_raw()).expect(WHOLE);
        let out = ArrayViewMut3::from_shape((rows, cols, channels), &mut filtered).expect(WHOLE);
        call.run(filter, samples, out)?;
        Ok(filtered)
    }
}

impl sealed::Image for DynamicImage {
    fn filtered(
        &self,
        filter: Filter,
        shape: Option<(usize, usize)>,
        call: impl sealed::Call,
    ) -> Result<Self> {
        macro_rules! each {
            ($($variant:ident)*) => {
                match self {
                    $(Self::$variant(buffer) => buffer.filtered(filter, shape, call).map(Self::$variant),)*
                    _ => Err(Error::UnknownColorType),
                }
            };
        }
        each!(
            ImageLuma8 ImageLumaA8 ImageRgb8 ImageRgba8 ImageLuma16 ImageLumaA16 ImageRgb16 ImageRgba16
            ImageRgb32F ImageRgba32F
        )
    }
}
