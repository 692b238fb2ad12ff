//! Reading any map a row at a time, and a row a segment at a time.

use fearless_simd::{f64x8, prelude::*};
use ndarray::Axis;

use super::ellipse_row::EllipseRow;
use super::forms::{Field, Kernels};
use crate::base::{LANES, Rect, SEGMENT, Segment, each, prefetch};
use crate::spline::BoxSpline;
use crate::{Covariance, Error, Result};

/// A map, addressed by image coordinates.
pub(crate) struct MapReader<'a> {
    kernels: Kernels<'a>,
    /// The pixel that a stored map's first element belongs to, as `(row, col)`.
    origin: (isize, isize),
}

/// Consecutive kernels of one row.
#[derive(Clone, Copy)]
pub(crate) enum Row<'a> {
    Sigmas32(&'a [f32]),
    Sigmas64(&'a [f64]),
    Ellipses(&'a [Covariance]),
    Splines(&'a [BoxSpline]),
}

/// A [`Row`] of round kernels.
#[derive(Clone, Copy)]
pub(crate) enum SigmaRow<'a> {
    Narrow(&'a [f32]),
    Wide(&'a [f64]),
}

/// Room for a row that cannot be borrowed from the caller's array.
#[derive(Default)]
pub(crate) struct RowBuffer(Vec<f32>, Vec<f64>, Vec<Covariance>, Vec<BoxSpline>);

macro_rules! with_field {
    ($kernels:expr, $field:ident => $body:expr) => {
        match $kernels {
            Kernels::Sigmas32($field) => $body,
            Kernels::Sigmas64($field) => $body,
            Kernels::Ellipses($field) => $body,
            Kernels::Splines($field) => $body,
        }
    };
}

impl<'a> MapReader<'a> {
    /// A stored map must cover either the whole image or exactly `part` of it.
    pub fn new(kernels: Kernels<'a>, image: (usize, usize), part: Rect) -> Result<Self> {
        let shapes = with_field!(&kernels, field => field.shapes());
        if shapes.iter().all(|&shape| shape == image) {
            return Ok(Self { kernels, origin: (0, 0) });
        }
        for (rows, cols) in shapes {
            Error::check_shape("map", &[rows, cols], &[part.height(), part.width()])?;
        }
        Ok(Self { kernels, origin: (part.y0, part.x0) })
    }

    pub fn is_uniform(&self) -> bool {
        with_field!(&self.kernels, field => matches!(field, Field::Uniform(_)))
    }

    /// Whether it could give other kernels when it is read again.
    pub fn may_change(&self) -> bool {
        with_field!(&self.kernels, field => matches!(field, Field::Computed(source) if source.may_change()))
    }

    pub fn holds_sigmas(&self) -> bool {
        matches!(self.kernels, Kernels::Sigmas32(_) | Kernels::Sigmas64(_))
    }

    pub fn holds_splines(&self) -> bool {
        matches!(self.kernels, Kernels::Splines(_))
    }

    /// The row, the first column and the length of row `y` of `rect`, in a stored map.
    fn place(&self, y: isize, rect: Rect) -> [usize; 3] {
        [(y - self.origin.0) as usize, (rect.x0 - self.origin.1) as usize, rect.width()]
    }

    /// What to [prefetch](Row::prefetch) of row `y`: nothing, unless it is stored in order.
    pub fn upcoming(&self, y: isize, rect: Rect) -> Row<'_> {
        let place = self.place(y, rect);
        match &self.kernels {
            Kernels::Sigmas32(field) => Row::Sigmas32(field.stored(place).unwrap_or_default()),
            Kernels::Sigmas64(field) => Row::Sigmas64(field.stored(place).unwrap_or_default()),
            Kernels::Ellipses(field) => Row::Ellipses(field.stored(place).unwrap_or_default()),
            Kernels::Splines(_) => Row::Splines(&[]),
        }
    }

    /// Row `y` within the columns of `rect`, if the map is [`Ellipses`](crate::Ellipses).
    pub fn ellipse_row(&self, y: isize, rect: Rect) -> Option<EllipseRow<'a>> {
        let Kernels::Ellipses(Field::Computed(source)) = self.kernels else { return None };
        let [row, col, len] = self.place(y, rect);
        Some(EllipseRow { map: source.as_ellipses()?, row, col, len })
    }

    /// The kernels of row `y` within the columns of `rect`.
    pub fn row<'b>(&'b self, y: isize, rect: Rect, buffer: &'b mut RowBuffer) -> Row<'b> {
        let place = self.place(y, rect);
        match &self.kernels {
            Kernels::Sigmas32(field) => Row::Sigmas32(field.line(place, &mut buffer.0)),
            Kernels::Sigmas64(field) => Row::Sigmas64(field.line(place, &mut buffer.1)),
            Kernels::Ellipses(field) => Row::Ellipses(field.line(place, &mut buffer.2)),
            Kernels::Splines(field) => Row::Splines(field.line(place, &mut buffer.3)),
        }
    }
}

impl<K: Copy + Default> Field<'_, K> {
    fn stored(&self, [row, col, len]: [usize; 3]) -> Option<&[K]> {
        let Self::Stored(array) = self else { return None };
        (row < array.nrows()).then(|| array.row(row))?.to_slice()?.get(col..col + len)
    }

    pub(super) fn line<'b>(&'b self, place: [usize; 3], buffer: &'b mut Vec<K>) -> &'b [K] {
        let [row, col, len] = place;
        match self {
            Self::Uniform(kernel) => {
                buffer.clear();
                buffer.resize(len, *kernel);
            }
            Self::Stored(array) => {
                if let Some(contiguous) = self.stored(place) {
                    return contiguous;
                }
                buffer.clear();
                buffer.extend(array.row(row).slice_axis_move(Axis(0), (col..col + len).into()));
            }
            Self::Computed(closure) => {
                buffer.resize(len, K::default());
                closure.fill(row, col, buffer);
            }
        }
        buffer
    }
}

impl<'a> Row<'a> {
    /// Its sigmas, if every kernel is round by its very type.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn round(self) -> Option<SigmaRow<'a>> {
        match self {
            Self::Sigmas32(sigmas) => Some(SigmaRow::Narrow(sigmas)),
            Self::Sigmas64(sigmas) => Some(SigmaRow::Wide(sigmas)),
            Self::Ellipses(_) | Self::Splines(_) => None,
        }
    }

    pub fn len(self) -> usize {
        match self {
            Self::Sigmas32(sigmas) => sigmas.len(),
            Self::Sigmas64(sigmas) => sigmas.len(),
            Self::Ellipses(ellipses) => ellipses.len(),
            Self::Splines(splines) => splines.len(),
        }
    }

    #[inline]
    pub fn covariance(self, index: usize) -> Covariance {
        match self {
            Self::Sigmas32(sigmas) => Covariance::isotropic(sigmas[index].into()),
            Self::Sigmas64(sigmas) => Covariance::isotropic(sigmas[index]),
            Self::Ellipses(ellipses) => ellipses[index],
            Self::Splines(splines) => splines[index].covariance(),
        }
    }

    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn prefetch(self, segment: usize) {
        #[inline(always)]
        fn of<K>(line: &[K], segment: usize) {
            if let Some(segment) = line.as_chunks::<SEGMENT>().0.get(segment) {
                prefetch(segment);
            }
        }
        match self {
            Self::Sigmas32(sigmas) => of(sigmas, segment),
            Self::Sigmas64(sigmas) => of(sigmas, segment),
            Self::Ellipses(ellipses) => of(ellipses, segment),
            Self::Splines(_) => {}
        }
    }

    /// A segment of any row. A faulty spline comes out as a negative variance.
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn ellipses(
        self,
        index: usize,
        spare: &'a mut Segment<Covariance>,
    ) -> &'a Segment<Covariance> {
        match self {
            Self::Sigmas32(sigmas) => {
                converted(sigmas, index, spare, |sigma| Covariance::isotropic(sigma.into()))
            }
            Self::Sigmas64(sigmas) => converted(sigmas, index, spare, Covariance::isotropic),
            Self::Ellipses(ellipses) => segment(ellipses, index, spare),
            Self::Splines(splines) => converted(splines, index, spare, |spline| {
                spline.validate(None).map_or(Covariance::isotropic(-1.0), |()| spline.covariance())
            }),
        }
    }
}

impl<'a> SigmaRow<'a> {
    #[cfg_attr(not(unoptimised), inline(always))]
    pub fn segment(self, index: usize, spare: &'a mut Segment<f32>) -> &'a Segment<f32> {
        match self {
            Self::Narrow(sigmas) => segment(sigmas, index, spare),
            Self::Wide(sigmas) => converted(sigmas, index, spare, |sigma| sigma as f32),
        }
    }
}

/// The segment of a line with this index. Past the end of the line, its last element repeats.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn segment<'a, K: Copy>(
    line: &'a [K],
    index: usize,
    spare: &'a mut Segment<K>,
) -> &'a Segment<K> {
    match line.as_chunks().0.as_chunks().0.get(index) {
        Some(whole) => whole,
        None => converted(line, index, spare, |kernel| kernel),
    }
}

#[inline(never)]
fn converted<'a, A: Copy, B: Copy>(
    line: &[A],
    index: usize,
    spare: &'a mut Segment<B>,
    convert: impl Fn(A) -> B,
) -> &'a Segment<B> {
    let (line, lanes) = (&line[index * SEGMENT..], spare.as_flattened_mut());
    lanes.iter_mut().zip(line).for_each(|(lane, &kernel)| *lane = convert(kernel));
    if line.len() < SEGMENT {
        let last = lanes[line.len() - 1];
        lanes[line.len()..].fill(last);
    }
    spare
}

/// `[xx, xy, yy]` of eight ellipses.
#[cfg_attr(not(unoptimised), inline(always))]
pub(crate) fn entries<S: Simd>(simd: S, group: &[Covariance; LANES]) -> [f64x8<S>; 3] {
    let mut entries = [[0.0; LANES]; 3];
    each!(S; LANES, |lane| {
        (entries[0][lane], entries[1][lane], entries[2][lane]) =
            (group[lane].xx(), group[lane].xy(), group[lane].yy());
    });
    [entries[0].simd_into(simd), entries[1].simd_into(simd), entries[2].simd_into(simd)]
}
