//! The points of a call, sorted a chunk at a time.

use std::ops::Range;

use ndarray::ArrayRef2;

use super::forms::Coordinate;
use crate::base::{Axes, ScratchPool, parallel, probe};
use crate::pipeline::{BLOCK, CountingSort, KeyRun, NumberSource, Numbers, ranges};
use crate::points::engine::{Gaussian, ListedPoints, PointBlock, PointCells, PointRecord};
use crate::{Error, Result};

/// The points that are read at once, and stay in the first cache.
pub(crate) const READ: usize = 1024;

/// The caller's positions. For the Python package, which has an array for each axis.
#[derive(Clone)]
#[expect(missing_debug_implementations, reason = "no part of the API")]
pub struct Coordinates<'a> {
    /// Each axis as a row of some numbers, with the centre of its first pixel and the step to the next.
    axes: Vec<(NumberSource<'a>, usize, [f64; 2])>,
    pub(crate) len: usize,
}

impl<'a> Coordinates<'a> {
    /// From an array of `(points, axes)`.
    pub(crate) fn new<P: Coordinate>(array: &'a ArrayRef2<P>, axes: usize) -> Result<Self> {
        let is_transposed = array.ncols() != axes && array.nrows() == axes;
        let len = if is_transposed { array.ncols() } else { array.nrows() };
        Error::check_shape("array of positions", array.shape(), &[len, axes])?;
        let axes = (0..axes).map(|axis| (P::part(array.t()), axis, [0.0, 1.0])).collect();
        Ok(Self { axes, len })
    }

    /// So many points, with no axes yet.
    pub fn of_len(len: usize) -> Self {
        Self { axes: Vec::new(), len }
    }

    /// Adds an axis, with the centre of its first pixel and the step to the next.
    pub fn push(&mut self, numbers: impl Numbers<'a>, ruler: [f64; 2]) {
        self.axes.push((numbers.erased().0, 0, ruler));
    }

    fn read(&self, points: Range<usize>, lines: &mut [Vec<f64>]) {
        for (line, &(numbers, row, ruler @ [origin, step])) in lines.iter_mut().zip(&self.axes) {
            line.resize(points.len(), 0.0);
            numbers.read(row, points.start, line);
            if ruler != [0.0, 1.0] {
                line.iter_mut().for_each(|position| *position = (*position - origin) / step);
            }
        }
    }

    /// A point with no position may have no kernel either, so a splat names that cause first.
    pub(crate) fn blame(&self, error: Error) -> Error {
        let cause = matches!(error, Error::AtPoint { .. }).then(|| self.check_finite().err());
        cause.flatten().unwrap_or(error)
    }

    /// Fails at the first point that is not finite.
    pub(crate) fn check_finite(&self) -> Result<()> {
        let mut lines = vec![Vec::new(); self.axes.len()];
        ranges(0..self.len, READ).try_for_each(|points| {
            self.read(points.clone(), &mut lines);
            let of = |(at, index): (usize, _)| lines.iter().map(move |line| (index, line[at]));
            let found = points.enumerate().flat_map(of).find(|found| !found.1.is_finite());
            found.map_or(Ok(()), |(index, value)| Err(Error::InvalidPosition { index, value }))
        })
    }
}

/// Sets the kernels of some points.
pub(crate) type ReadKernels<'a, K, const N: usize> =
    dyn Fn(Range<usize>, &mut ListedPoints<K, N>) -> Result<()> + Sync + 'a;

/// Points whose kernels were found valid.
pub(crate) struct Points<'a, K, const N: usize> {
    pub coordinates: &'a Coordinates<'a>,
    pub kernels: &'a ReadKernels<'a, K, N>,
}

/// Some points in blocks, and their groups.
#[derive(Default)]
pub(super) struct Chunk<K, const N: usize> {
    pub blocks: Vec<PointBlock<K, N>>,
    pub groups: Vec<Vec<KeyRun>>,
    sorts: ScratchPool<(ListedPoints<K, N>, CountingSort<PointRecord<N>>)>,
}

impl<K: Gaussian<N>, const N: usize> Points<'_, K, N> {
    /// Lists some of them.
    pub(super) fn read(&self, points: Range<usize>, listed: &mut ListedPoints<K, N>) -> Result<()> {
        self.coordinates.read(points.clone(), &mut listed.positions);
        (self.kernels)(points, listed)
    }

    /// Each position with its kernel.
    pub(super) fn all(&self) -> Result<Vec<([f64; N], K)>> {
        probe::<([f64; N], K)>(self.coordinates.len)?;
        let (mut listed, mut all) =
            (ListedPoints::default(), Vec::with_capacity(self.coordinates.len));
        for part in ranges(0..self.coordinates.len, READ) {
            self.read(part, &mut listed)?;
            all.extend(listed.points(|variance| K::upright([variance; N])));
        }
        Ok(all)
    }

    /// Each chunk makes its own nodes, so it grows with the grid. The least takes some 40 MiB.
    pub(super) fn chunks(
        &self,
        axes: &Axes,
    ) -> impl ExactSizeIterator<Item = Range<usize>> + use<K, N> {
        let cells =
            axes.edges().iter().fold(1_usize, |count, edges| count.saturating_mul(edges.len));
        let size = (cells >> (2 * N - 2)).clamp(1 << (22 - N), 1 << 30).next_multiple_of(BLOCK);
        ranges(0..self.coordinates.len, size)
    }

    /// Sets a `chunk` to some of the points. For a splat, all must have a position.
    pub(super) fn sort(
        &self,
        cells: &PointCells<'_, N>,
        points: Range<usize>,
        chunk: &mut Chunk<K, N>,
    ) -> Result<()> {
        let Chunk { blocks, groups, sorts } = chunk;
        if blocks.is_empty() {
            probe::<(PointRecord<N>, PointRecord<N>, K)>(points.len())?;
        }
        blocks.resize_with(points.len().div_ceil(BLOCK), PointBlock::default);
        let tasks = blocks.iter_mut().zip(ranges(points, BLOCK)).enumerate();
        let runs = parallel::map(tasks.collect(), |(number, (block, points))| {
            sorts.with(|(listed, sort)| {
                block.clear();
                for part in ranges(points.clone(), READ) {
                    self.read(part.clone(), listed)?;
                    let nowhere = cells.add((listed, part.start - points.start), block, sort);
                    if let (Some((at, value)), None) = (nowhere, cells.lookup) {
                        return Err(Error::InvalidPosition { index: part.start + at, value });
                    }
                }
                Ok(sort.finish(number, &mut block.records))
            })
        })?;
        *groups = PointCells::groups::<K>(runs.concat());
        Ok(())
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
