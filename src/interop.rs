//! The `image` crate's types, filtered in one call.

use image::metadata::CicpTransferCharacteristics;
use image::{DynamicImage, ImageBuffer, Pixel};
use ndarray::{ArrayView3, ArrayViewMut3};

use crate::convert::{Alpha, Direction};
use crate::error::{Error, Result};
use crate::filter::{Filter, Map};
use crate::grid::planes::probe;
use crate::sample::Sample;

/// A [`DynamicImage`], or an [`ImageBuffer`] of any colour type. This trait is sealed.
pub trait Image: sealed::Image {}

impl<I: sealed::Image> Image for I {}

mod sealed {
    use super::{Direction, Filter, Map, Result};

    pub trait Image: Sized {
        fn filtered(&self, filter: Filter, direction: Direction, map: impl Map) -> Result<Self>;
    }
}

/// [`blur`](crate::blur) for the `image` crate. The result has the type and the colour space of
/// `image`.
///
/// An alpha channel is taken as [straight](Alpha::Straight). A map's shape is `(height, width)`.
///
/// # Errors
///
/// Those of [`Filter::apply_image`].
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

impl Filter {
    /// [`apply`](Self::apply) for the `image` crate.
    ///
    /// The colour type says whether there is alpha. It is taken as straight, unless
    /// [`alpha`](Self::alpha) says otherwise. An image whose colour space is tagged as linear holds
    /// light already, so [`linear_light`](Self::linear_light) does not decode it.
    ///
    /// # Errors
    ///
    /// Those of [`apply`](Self::apply), and [`Error::UnknownColorType`].
    pub fn apply_image<I: Image>(&self, image: &I, map: impl Map) -> Result<I> {
        image.filtered(*self, Direction::Gather, map)
    }

    /// [`scatter`](Self::scatter) for the `image` crate, with alpha as in
    /// [`apply_image`](Self::apply_image).
    ///
    /// # Errors
    ///
    /// Those of [`apply_image`](Self::apply_image).
    pub fn scatter_image<I: Image>(&self, image: &I, map: impl Map) -> Result<I> {
        image.filtered(*self, Direction::Scatter, map)
    }
}

impl<P: Pixel<Subpixel: Sample>> sealed::Image for ImageBuffer<P, Vec<P::Subpixel>> {
    fn filtered(&self, mut filter: Filter, direction: Direction, map: impl Map) -> Result<Self> {
        const WHOLE: &str = "an ImageBuffer holds all of its pixels";
        let options = &mut filter.options;
        options.alpha = P::HAS_ALPHA.then(|| options.alpha.unwrap_or(Alpha::Straight));
        options.linear_light &= self.color_space().transfer != CicpTransferCharacteristics::Linear;
        filter.channel_axis = None;
        probe::<P::Subpixel>(self.as_raw().len())?;
        let shape = (self.height() as usize, self.width() as usize, usize::from(P::CHANNEL_COUNT));
        // The copy brings the colour space along.
        let mut filtered = self.clone();
        let samples = ArrayView3::from_shape(shape, self.as_raw()).expect(WHOLE);
        let mut out = ArrayViewMut3::from_shape(shape, &mut filtered).expect(WHOLE);
        match direction {
            Direction::Gather => filter.apply_into(&samples, map, &mut out),
            Direction::Scatter => filter.scatter_into(&samples, map, &mut out),
        }?;
        Ok(filtered)
    }
}

impl sealed::Image for DynamicImage {
    fn filtered(&self, filter: Filter, direction: Direction, map: impl Map) -> Result<Self> {
        macro_rules! each {
            ($($variant:ident)*) => {
                match self {
                    $(Self::$variant(buffer) => buffer.filtered(filter, direction, map).map(Self::$variant),)*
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
