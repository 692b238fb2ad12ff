//! The points of a call, found valid, a chunk at a time.

use std::ops::Range;

use ndarray::ArrayRef2;

use super::forms::Coordinate;
use super::place::spot;
use crate::base::grid::edges::Frame;
use crate::base::grid::planes::probe;
use crate::base::grid::rect::Rect;
use crate::base::parallel;
use crate::base::progress::Monitor;
use crate::base::simd::{Isa, SEGMENT};
use crate::calls::block::Region;
use crate::calls::filter::Filter;
use crate::engines::pyramid::Spot;
use crate::error::{Error, Result};
use crate::pipeline::map::{Extent, Kernels, MapReader, NumberSource, RowBuffer, Rules, max_sigma};

/// The widest kernel of a point. Its reach then fits 31 bits.
pub(crate) const WIDEST: f64 = 1e8;
/// The points of one task.
pub(crate) const BLOCK: usize = 4096;

/// The caller's positions, with a row for each axis.
#[derive(Clone, Copy)]
pub(crate) struct Coordinates<'a> {
    pub axes: NumberSource<'a>,
    pub len: usize,
}

impl<'a> Coordinates<'a> {
    pub fn new<P: Coordinate>(positions: &'a ArrayRef2<P>, axes: usize) -> Result<Self> {
        let len = if positions.ncols() != axes && positions.nrows() == axes {
            positions.ncols()
        } else {
            positions.nrows()
        };
        Error::check_shape("array of positions", positions.shape(), &[len, axes])?;
        Ok(Self { axes: P::part(positions.t()), len })
    }

    /// Those of some points, by axis.
    pub fn read<const N: usize>(self, points: Range<usize>) -> [Vec<f64>; N] {
        std::array::from_fn(|axis| {
            let mut line = vec![0.0; points.len()];
            self.axes.read(axis, points.start, &mut line);
            line
        })
    }

    /// Fails at the first point that is not finite.
    pub fn check_finite<const N: usize>(self) -> Result<()> {
        parallel::for_each(ranges(0..self.len, BLOCK), |points| {
            let axes = self.read::<N>(points.clone());
            if axes.iter().flatten().fold(true, |all, position| all & position.is_finite()) {
                return Ok(());
            }
            let all = points
                .enumerate()
                .flat_map(|(at, index)| axes.each_ref().map(|axis| (index, axis[at])));
            let mut faults = all.filter(|found| !found.1.is_finite());
            faults
                .next()
                .map_or(Ok(()), |(index, value)| Err(Error::InvalidPosition { index, value }))
        })
    }
}

/// Parts of at most `size`.
pub(crate) fn ranges(
    whole: Range<usize>,
    size: usize,
) -> impl ExactSizeIterator<Item = Range<usize>> {
    let end = whole.end;
    whole.step_by(size).map(move |first| first..end.min(first + size))
}

/// The points to take at once. Each chunk makes its own nodes, so it grows with the grid.
pub(crate) fn chunk_size(cells: usize) -> usize {
    (cells / 4).clamp(1 << 18, 1 << 30).next_multiple_of(BLOCK)
}

impl Filter {
    /// The frame of a grid for points, if the settings suit them.
    pub(super) fn frame_for(&self, call: &'static str, region: &Region) -> Result<Frame> {
        self.check_for_points(call, &region.whole).map(|()| self.axes_of(region).frame)
    }

    pub(crate) fn check_for_points(&self, call: &'static str, sides: &[usize]) -> Result<()> {
        self.check_settings()?;
        self.method.check_is_pyramid(call)?;
        if self.exact_variance {
            let remedy = "a point between the pixels has some width of its own, so leave it off";
            return Err(Error::Unsupported { call, setting: "exact_variance", remedy });
        }
        let longest = sides.iter().copied().max().unwrap_or(0);
        Error::check_parameter(
            "the grid's longest side",
            longest as f64,
            longest < 1 << 28,
            "under 2²⁸",
        )
    }
}

pub(super) struct Listed<'a> {
    pub coordinates: Coordinates<'a>,
    kernels: MapReader<'a>,
    /// Of all the kernels.
    pub extent: Extent,
}

impl<'a> Listed<'a> {
    pub fn new(
        isa: Isa,
        frame: &Frame,
        coordinates: Coordinates<'a>,
        kernels: Kernels<'a>,
        monitor: Monitor<'_>,
    ) -> Result<Self> {
        let all = (1, coordinates.len);
        let kernels = MapReader::new(kernels, all, Rect::of_shape(all)).map_err(as_of_points)?;
        if kernels.holds_splines() {
            let remedy = "give each point a sigma or a Covariance";
            return Err(Error::Unsupported { call: "a point", setting: "a BoxSpline", remedy });
        }
        let (rules, longest) = (
            Rules { max_sigma: WIDEST, sets: &[], clamp: false },
            max_sigma((frame.rows.len, frame.cols.len)),
        );
        let checked = if kernels.is_uniform() { coordinates.len.min(1) } else { coordinates.len };
        let extents = parallel::map(ranges(0..checked, 16 * BLOCK).collect(), |points| {
            let (mut buffer, mut cells) =
                (RowBuffer::default(), vec![Extent::NONE; points.len().div_ceil(SEGMENT)]);
            let row = kernels.row(0, Rect::of_ranges(&(0..1), &points), &mut buffer);
            rules.inspect(
                isa,
                row,
                kernels.upcoming(1, Rect::default()),
                (0, points.start),
                &mut cells,
            )?;
            let extent = cells.into_iter().fold(Extent::NONE, Extent::union);
            if extent.xx + extent.yy > longest * longest {
                for (at, index) in points.clone().enumerate() {
                    // The finest level that a long kernel reads must stay about as small as the grid.
                    let (sigma, across) = row.covariance(at).sigmas();
                    let limit = longest * (0.5 * across).max(1.0);
                    if sigma > limit * 1.000_001 {
                        return Err(Error::KernelTooLarge {
                            pixel: Some((0, index)),
                            sigma,
                            limit,
                        });
                    }
                }
            }
            monitor.advance(Monitor::SURVEY * points.len() as f64 / checked as f64).map(|()| extent)
        });
        let extent = extents.map_err(as_of_points)?.into_iter().fold(Extent::NONE, Extent::union);
        Ok(Self { coordinates, kernels, extent })
    }

    pub fn chunks(&self, frame: &Frame) -> impl ExactSizeIterator<Item = Range<usize>> + use<> {
        ranges(0..self.coordinates.len, chunk_size(frame.held().area()))
    }

    /// Sets `spots` to those of a chunk.
    pub fn read(&self, frame: &Frame, chunk: Range<usize>, spots: &mut Vec<Spot>) -> Result<()> {
        probe::<Spot>(chunk.len().saturating_sub(spots.capacity()))?;
        spots.resize(chunk.len(), Spot::NOWHERE);
        parallel::for_each(spots.chunks_mut(BLOCK).zip(ranges(chunk, BLOCK)), |(spots, points)| {
            let ([ys, xs], mut buffer) =
                (self.coordinates.read(points.clone()), RowBuffer::default());
            let kernels = self.kernels.row(0, Rect::of_ranges(&(0..1), &points), &mut buffer);
            for (index, (to, (&y, &x))) in spots.iter_mut().zip(ys.iter().zip(&xs)).enumerate() {
                *to = spot(frame, [y, x], kernels.covariance(index));
            }
            Ok(())
        })
    }
}

/// An error about a map of one row, as one about points.
pub(crate) fn as_of_points(mut error: Error) -> Error {
    if let Error::ShapeMismatch { found, expected, .. } = &mut error
        && found[0] == 1
    {
        (*found, *expected) = (found.split_off(1), expected.split_off(1));
    }
    match error.take_pixel() {
        Some((_, index)) => Error::AtPoint { index, cause: Box::new(error) },
        None => error,
    }
}
