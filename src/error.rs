//! The one error type.

use std::ops::Range;

/// The result of every call in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call was refused. The message names the place, the cause and the remedy.
///
/// Arguments are checked before any output is written, and every error about them leaves the output
/// untouched. Three errors can come during the work, and then leave it partly written:
/// [`Cancelled`](Self::Cancelled), [`ChangingMap`](Self::ChangingMap) and
/// [`OutOfMemory`](Self::OutOfMemory).
///
/// A `pixel` field is the `(row, column)` of the first offender in reading order. It is `None`
/// when the call was about a single kernel and not a map.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A width is negative or not finite, or a matrix is not positive semi-definite.
    #[error("{} {}", kernel_at(pixel), covariance_fault(*xx, *xy, *yy))]
    #[non_exhaustive]
    InvalidCovariance {
        /// Where in the map.
        pixel: Option<(usize, usize)>,
        /// The variance along x. A negative width σ shows here, and in `yy`, as −σ².
        xx: f64,
        /// The covariance of x and y.
        xy: f64,
        /// The variance along y.
        yy: f64,
    },

    /// A box spline has a scale that is negative or not finite.
    #[error("{} has the scales {scales:?}; make each finite and at least 0", kernel_at(pixel))]
    #[non_exhaustive]
    InvalidScales {
        /// Where in the map.
        pixel: Option<(usize, usize)>,
        /// The four scales.
        scales: [f64; 4],
    },

    /// A kernel is past [`max_sigma`](crate::max_sigma).
    #[error(
        "{} has sigma {sigma:?}, past the limit of {limit} for this image; use a smaller kernel",
        kernel_at(pixel)
    )]
    #[non_exhaustive]
    KernelTooLarge {
        /// Where in the map.
        pixel: Option<(usize, usize)>,
        /// The standard deviation along the kernel's long axis.
        sigma: f64,
        /// The largest that this image allows.
        limit: f64,
    },

    /// An ellipse is longer than the box-spline directions can make it at its angle.
    #[error(
        "{} has elongation {elongation:.2}, past the bound of {bound:.2} at its angle of {:.1}°; {}",
        kernel_at(pixel),
        angle.to_degrees(),
        match pixel {
            Some(_) => "use Method::Pyramid, or clamp_elongation(true) to widen its short axis",
            None => "widen its short axis with Directions::clamp_elongation",
        }
    )]
    #[non_exhaustive]
    TooElongated {
        /// Where in the map.
        pixel: Option<(usize, usize)>,
        /// The ratio of the ellipse's eigenvalues.
        elongation: f64,
        /// The largest ratio within reach at this angle.
        bound: f64,
        /// The angle of the long axis, in radians.
        angle: f64,
    },

    /// An array has another shape than the call needs.
    #[error(
        "the {array} has shape {found:?} but needs {expected:?}; {}",
        shape_remedy(found, expected, *channel_axis)
    )]
    #[non_exhaustive]
    ShapeMismatch {
        /// Which array, in words.
        array: &'static str,
        /// The shape it has.
        found: Vec<usize>,
        /// The shape it needs.
        expected: Vec<usize>,
        /// The [channel axis](crate::Filter::channel_axis) with which the image would fit it.
        channel_axis: Option<usize>,
    },

    /// A closure gave a wider kernel than on its first call.
    #[error(
        "the closure gave a wider kernel at row {}, column {} than it did before; make it depend on \
         the row and column alone, or store its kernels in an array",
        pixel.0,
        pixel.1
    )]
    #[non_exhaustive]
    ChangingMap {
        /// Where in the map.
        pixel: (usize, usize),
    },

    /// A [prepared](crate::Filter::prepare) map is used in a call that it was not made for.
    #[error(
        "the map was prepared for {purpose}; prepare it with this filter, or pass the map itself"
    )]
    #[non_exhaustive]
    PreparedForAnother {
        /// What it was made for, in words.
        purpose: &'static str,
    },

    /// The kernel of one point is not valid, or something of one uneven sample.
    #[error("at point {index}, {cause}")]
    #[non_exhaustive]
    AtPoint {
        /// Which point: the first offender.
        index: usize,
        /// What is wrong with it. It has no `pixel`.
        cause: Box<Error>,
    },

    /// Something is wrong with a voxel of a volume.
    #[error("in slice {slice}, {cause}")]
    #[non_exhaustive]
    InSlice {
        /// The voxel's first index.
        slice: usize,
        /// What is wrong, with the voxel's other two indices as its `pixel`.
        cause: Box<Error>,
    },

    /// The kernel of a voxel is no covariance, or does not suit the filter.
    #[error("{} has the covariance {matrix:?}; {remedy}", kernel_at(pixel))]
    #[non_exhaustive]
    InvalidEllipsoid {
        /// Where in its slice.
        pixel: Option<(usize, usize)>,
        /// In the order of the volume's axes.
        matrix: Box<[[f64; 3]; 3]>,
        /// What to do, in words.
        remedy: &'static str,
    },

    /// A volume has neither three nor four axes.
    #[error("the volume has shape {shape:?}; give it three axes, or those and one of channels")]
    #[non_exhaustive]
    NotAVolume {
        /// The shape it has.
        shape: Vec<usize>,
    },

    /// A point to be splatted has a coordinate that is not finite.
    #[error("point {index} has the coordinate {value}; make it finite, or leave the point out")]
    #[non_exhaustive]
    InvalidPosition {
        /// Which point: the first offender.
        index: usize,
        /// Its coordinate.
        value: f64,
    },

    /// A call cannot honour one of the filter's settings.
    #[error("{call} cannot take {setting}; {remedy}")]
    #[non_exhaustive]
    Unsupported {
        /// The call, in words.
        call: &'static str,
        /// The setting, by name.
        setting: &'static str,
        /// What to do instead.
        remedy: &'static str,
    },

    /// A call along one axis was given a filter with [alpha](crate::Filter::alpha).
    #[error("a call along one axis has no channels, so none is alpha; pass alpha as its weights")]
    AlphaAlongAxis,

    /// An image has neither two nor three axes.
    #[error(
        "the image has shape {shape:?}; reshape it to (rows, cols) or (rows, cols, channels), or \
         use blur_axis"
    )]
    #[non_exhaustive]
    NotAnImage {
        /// The shape it has.
        shape: Vec<usize>,
    },

    /// A weight is negative or not finite, a variance is negative or NaN, or a straight alpha or a
    /// depth is negative.
    #[error(
        "the {array} at row {}, column {} is {value:?}; make it finite and at least 0",
        pixel.0,
        pixel.1
    )]
    #[non_exhaustive]
    InvalidSample {
        /// Which array, in words.
        array: &'static str,
        /// Where in that array.
        pixel: (usize, usize),
        /// The value found there.
        value: f64,
    },

    /// A number given as a setting is out of its range.
    #[error("{name} is {value:?}; make it {expected}")]
    #[non_exhaustive]
    InvalidParameter {
        /// Which setting, in words.
        name: &'static str,
        /// Its value.
        value: f64,
        /// What it may be, in words.
        expected: &'static str,
    },

    /// A window does not lie inside its image.
    #[error(
        "the window of rows {rows:?} and columns {cols:?} is not inside the image of shape \
         {shape:?}; cut it to the image"
    )]
    #[non_exhaustive]
    WindowOutside {
        /// The window's rows.
        rows: Range<usize>,
        /// The window's columns.
        cols: Range<usize>,
        /// The shape of the whole image.
        shape: (usize, usize),
    },

    /// A block lacks pixels that its window's kernels reach.
    #[error(
        "the kernels need rows {rows:?} and columns {cols:?}, which the block does not hold; \
         get the block from this filter: from Filter::block with this map, or for a scatter from \
         Filter::scatter_block with a sigma that bounds the map"
    )]
    #[non_exhaustive]
    BlockTooSmall {
        /// The rows needed.
        rows: Range<usize>,
        /// The columns needed.
        cols: Range<usize>,
    },

    /// No blur leads to the target resolution, because it is sharper than the source.
    #[error(
        "the target is sharper than the source along {:.1}°, by a variance of {deficit:?}; \
         choose a target at least as wide in every direction",
        angle.to_degrees()
    )]
    #[non_exhaustive]
    SharperTarget {
        /// The direction in which the target falls shortest, in radians.
        angle: f64,
        /// The source's variance less the target's in that direction.
        deficit: f64,
    },

    /// A depth or disparity map has no known pixel.
    #[error(
        "every depth is unknown (0 or NaN); check that this is the right map, and how it was read"
    )]
    NoKnownDepth,

    /// A `DynamicImage` has a colour type that is newer than this crate.
    #[error("the image's colour type is not known; convert it, for example with to_rgba32f")]
    UnknownColorType,

    /// The allocator refused the memory that the call needs.
    ///
    /// A call asks for its large buffers before it writes, so the output is untouched unless
    /// memory runs out later, after it was found to be there.
    #[error("{bytes} bytes of memory could not be had{}", memory_remedy(shape.as_deref()))]
    #[non_exhaustive]
    OutOfMemory {
        /// How much was asked for.
        bytes: usize,
        /// The shape of the array, if its size is the cause.
        shape: Option<Vec<usize>>,
    },

    /// The [progress callback](crate::Task::progress) asked to stop.
    #[error("the progress callback cancelled the run; the output is incomplete")]
    Cancelled,
}

impl Error {
    /// Fails unless `array` has the expected shape.
    pub(crate) fn check_shape(
        array: &'static str,
        found: &[usize],
        expected: &[usize],
    ) -> Result<()> {
        if found == expected { Ok(()) } else { Err(Self::mismatch(array, found, expected)) }
    }

    pub(crate) fn mismatch(array: &'static str, found: &[usize], expected: &[usize]) -> Self {
        let (found, expected) = (found.to_vec(), expected.to_vec());
        Self::ShapeMismatch { array, found, expected, channel_axis: None }
    }

    /// Names the channel axis with which an image of this `shape` would have fitted a 2-D array.
    pub(crate) fn with_channel_hint(mut self, shape: &[usize]) -> Self {
        if let (Self::ShapeMismatch { found, channel_axis, .. }, &[a, b, c]) = (&mut self, shape) {
            *channel_axis = [[b, c], [a, c], [a, b]].iter().position(|rest| rest[..] == found[..]);
        }
        self
    }

    /// Fails at the first setting that is given, with its remedy.
    pub(crate) fn check_supported(
        call: &'static str,
        settings: &[(bool, &'static str, &'static str)],
    ) -> Result<()> {
        let refused = settings.iter().find(|setting| setting.0);
        refused.map_or(Ok(()), |&(_, setting, remedy)| {
            Err(Self::Unsupported { call, setting, remedy })
        })
    }

    pub(crate) fn in_slice(self, slice: usize) -> Self {
        Self::InSlice { slice, cause: Box::new(self) }
    }

    pub(crate) fn out_of_memory<T>(len: usize) -> Self {
        Self::OutOfMemory { bytes: len.saturating_mul(size_of::<T>()), shape: None }
    }

    /// Takes the `pixel` out of an error about one.
    #[doc(hidden)]
    pub fn take_pixel(&mut self) -> Option<(usize, usize)> {
        match self {
            Self::InvalidCovariance { pixel, .. }
            | Self::InvalidScales { pixel, .. }
            | Self::InvalidEllipsoid { pixel, .. }
            | Self::KernelTooLarge { pixel, .. } => pixel.take(),
            _ => None,
        }
    }

    /// Fails unless the setting is finite and `holds`.
    pub(crate) fn check_parameter(
        name: &'static str,
        value: f64,
        holds: bool,
        expected: &'static str,
    ) -> Result<()> {
        if holds && value.is_finite() {
            return Ok(());
        }
        Err(Self::InvalidParameter { name, value, expected })
    }

    /// Fails unless the setting is a usable length.
    pub(crate) fn check_length(name: &'static str, value: f64) -> Result<()> {
        Self::check_parameter(name, value, value >= 0.0, "finite and at least 0")
    }
}

fn kernel_at(pixel: &Option<(usize, usize)>) -> String {
    match pixel {
        Some((row, col)) => format!("the kernel at row {row}, column {col}"),
        None => "the kernel".to_owned(),
    }
}

fn covariance_fault(xx: f64, xy: f64, yy: f64) -> String {
    if xy == 0.0 && xx.total_cmp(&yy).is_eq() {
        let width = xx.abs().sqrt().copysign(xx);
        format!("has the width {width:?}; make each width finite and at least 0")
    } else {
        format!(
            "has the covariance xx = {xx:?}, xy = {xy:?}, yy = {yy:?}; make it finite and positive \
             semi-definite (xx ≥ 0, yy ≥ 0, xy² ≤ xx·yy)"
        )
    }
}

fn shape_remedy(found: &[usize], expected: &[usize], channel_axis: Option<usize>) -> String {
    if let Some(axis) = channel_axis {
        format!(
            "if the image's channels lie along axis {axis}, say so with channel_axis(Axis({axis}))"
        )
    } else if found.iter().rev().eq(expected) {
        "shapes are (rows, cols), so transpose it".to_owned()
    } else {
        "resize or crop it to match".to_owned()
    }
}

fn memory_remedy(shape: Option<&[usize]>) -> String {
    let cause = match shape {
        Some(shape) => {
            format!(" for an array of shape {shape:?}, as its size is too large; use a smaller one")
        }
        None => "; use smaller kernels or fewer threads".to_owned(),
    };
    cause + ", or filter in windows"
}
