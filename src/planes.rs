//! Working planes, and the memory behind them.

use std::ops::{Add, Range};

use crate::error::{Error, Result};
use crate::rect::{Position, Rect};
use crate::simd::{CACHE_LINE, LANES};

/// Equal planes over one rectangle, one after another in memory.
///
/// Rows and columns are padded to whole vectors, and a block of 8 × 8 may be read or added to
/// from any sample. Loops therefore need no tails. Padding holds arbitrary values unless zeroed.
#[derive(Default)]
pub(crate) struct Planes<T> {
    rect: Rect,
    count: usize,
    stride: usize,
    plane_len: usize,
    /// Where the first plane starts, on a cache line.
    start: usize,
    buffer: Vec<T>,
}

/// Planes that go on without end in every direction.
pub(crate) trait Source<R>: Sync {
    /// Fills each plane of `out` over its rectangle, starting from plane `first` of the source.
    fn load(&self, first: usize, out: &mut Planes<R>);
}

/// Planes as an inner loop wants them: one slice and two strides.
#[derive(Clone, Copy)]
pub(crate) struct Stack<Slice> {
    pub data: Slice,
    pub stride: usize,
    pub plane_len: usize,
}

impl<T: Copy + Default> Planes<T> {
    /// Zeroed planes in fresh memory.
    pub fn zeroed(rect: Rect, count: usize) -> Result<Self> {
        Pool::default().take(rect, count)
    }

    pub fn rect(&self) -> Rect {
        self.rect
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn stride(&self) -> usize {
        self.stride
    }

    /// The planes from `first` on.
    pub fn stack(&self, first: usize) -> Stack<&[T]> {
        let (stride, plane_len) = (self.stride, self.plane_len);
        Stack {
            data: &self.buffer[self.span(first).start..self.span(self.count - 1).end],
            stride,
            plane_len,
        }
    }

    pub fn stack_mut(&mut self, first: usize) -> Stack<&mut [T]> {
        let (stride, plane_len, span) =
            (self.stride, self.plane_len, self.span(first).start..self.span(self.count - 1).end);
        Stack { data: &mut self.buffer[span], stride, plane_len }
    }

    /// Where the sample at `(x, y)` lies in a plane.
    pub fn index(&self, x: isize, y: isize) -> isize {
        (y - self.rect.y0) * self.stride as isize + (x - self.rect.x0)
    }

    /// One plane and its overhang, which overlaps the next plane.
    #[inline(always)]
    pub fn plane(&self, plane: usize) -> &[T] {
        &self.buffer[self.span(plane)]
    }

    #[inline(always)]
    pub fn plane_mut(&mut self, plane: usize) -> &mut [T] {
        let span = self.span(plane);
        &mut self.buffer[span]
    }

    pub fn row(&self, plane: usize, y: isize) -> &[T] {
        &self.plane(plane)[self.index(self.rect.x0, y) as usize..][..self.rect.width()]
    }

    pub fn row_mut(&mut self, plane: usize, y: isize) -> &mut [T] {
        let (start, width) = (self.index(self.rect.x0, y) as usize, self.rect.width());
        &mut self.plane_mut(plane)[start..][..width]
    }

    /// The planes cut into bands of `height` rows that can be written at the same time.
    pub fn bands_mut(&mut self, height: usize) -> Vec<(Rect, Vec<&mut [T]>)> {
        let mut bands: Vec<_> =
            self.rect.pieces(self.rect.width(), height).map(|band| (band, Vec::new())).collect();
        for plane in self.buffer[self.start..].chunks_mut(self.plane_len).take(self.count) {
            for ((_, slices), rows) in bands.iter_mut().zip(plane.chunks_mut(height * self.stride))
            {
                slices.push(rows);
            }
        }
        bands
    }

    /// Adds each plane of `other`, where the two overlap, to the planes from `first` on.
    pub fn add(&mut self, first: usize, other: &Self)
    where
        T: Add<Output = T>,
    {
        self.combine(first, other, 0, |sums, terms| {
            sums.iter_mut().zip(terms).for_each(|(sum, &term)| *sum = *sum + term);
        });
    }

    /// Copies the samples at `positions` from planes of the same rectangle, pairing the planes
    /// from `first` on with those from `other_first` on.
    pub fn copy_at(
        &mut self,
        first: usize,
        other: &Self,
        other_first: usize,
        positions: &[Position],
    ) {
        for (plane, other_plane) in (first..self.count).zip(other_first..other.count) {
            let (from, to) = (other.plane(other_plane), self.plane_mut(plane));
            for index in positions.iter().map(|position| position.index(other.stride)) {
                to[index] = from[index];
            }
        }
    }

    fn combine(
        &mut self,
        first: usize,
        other: &Self,
        other_first: usize,
        merge: impl Fn(&mut [T], &[T]),
    ) {
        let overlap = self.rect.intersection(other.rect);
        if overlap.is_empty() {
            return;
        }
        let (to, from) =
            ((overlap.x0 - self.rect.x0) as usize, (overlap.x0 - other.rect.x0) as usize);
        for (plane, other_plane) in (first..self.count).zip(other_first..other.count) {
            for y in overlap.y0..overlap.y1 {
                let values = &other.row(other_plane, y)[from..][..overlap.width()];
                merge(&mut self.row_mut(plane, y)[to..][..values.len()], values);
            }
        }
    }

    #[inline(always)]
    fn span(&self, plane: usize) -> Range<usize> {
        let start = self.start + plane * self.plane_len;
        start..start + self.plane_len + overhang(self.stride)
    }

    fn clear(&mut self) {
        let len = self.count * self.plane_len + overhang(self.stride);
        self.buffer[self.start..][..len].fill(T::default());
    }
}

/// Beyond their rectangle, planes are zero.
impl<T: Copy + Default + Sync> Source<T> for Planes<T> {
    fn load(&self, first: usize, out: &mut Self) {
        if self.rect.intersection(out.rect) != out.rect {
            out.clear();
        }
        out.combine(0, self, first, <[T]>::copy_from_slice);
    }
}

/// The most planes that an engine filters together, sharing the work on their weights.
pub(crate) const GROUP: usize = 4;

/// The runs of planes to filter together. Those of a large `area` go singly, to save memory.
pub(crate) fn groups(planes: usize, area: usize) -> impl Iterator<Item = Range<usize>> {
    let size = if area > 1 << 21 { 1 } else { GROUP };
    (0..planes).step_by(size).map(move |first| first..(first + size).min(planes))
}

fn overhang(stride: usize) -> usize {
    LANES * stride + LANES
}

/// Buffers that planes have finished with.
#[derive(Default)]
pub(crate) struct Pool<T>(Vec<Vec<T>>);

impl<T: Copy + Default> Pool<T> {
    /// Planes that hold whatever their buffer last held.
    pub fn take(&mut self, rect: Rect, count: usize) -> Result<Planes<T>> {
        let mut stride = rect.width().next_multiple_of(LANES);
        // Rows a large power of two apart would all compete for the same cache sets.
        if stride.is_multiple_of(128) {
            stride += LANES;
        }
        let plane_len = stride.saturating_mul(rect.height().next_multiple_of(LANES));
        let len = plane_len.saturating_mul(count).saturating_add(overhang(stride) + CACHE_LINE);
        // The engines index a plane with 32 bits.
        if plane_len.saturating_add(overhang(stride)) > i32::MAX as usize {
            return Err(Error::OutOfMemory { bytes: len.saturating_mul(size_of::<T>()) });
        }

        // The smallest buffer that fits, or else the largest, which is then replaced.
        let fit = self.0.partition_point(|buffer| buffer.len() < len);
        let buffer = if fit < self.0.len() {
            self.0.remove(fit)
        } else {
            self.0.pop();
            zeros(len)?
        };
        let start = buffer.as_ptr().align_offset(CACHE_LINE).min(CACHE_LINE);
        Ok(Planes { rect, count, stride, plane_len, start, buffer })
    }

    pub fn take_zeroed(&mut self, rect: Rect, count: usize) -> Result<Planes<T>> {
        let mut planes = self.take(rect, count)?;
        planes.clear();
        Ok(planes)
    }

    /// Planes filled from `source`, starting at its plane `first`.
    pub fn load(
        &mut self,
        source: &dyn Source<T>,
        rect: Rect,
        planes: Range<usize>,
    ) -> Result<Planes<T>> {
        let mut loaded = self.take(rect, planes.len())?;
        source.load(planes.start, &mut loaded);
        Ok(loaded)
    }

    pub fn give(&mut self, planes: Planes<T>) {
        let place = self.0.partition_point(|buffer| buffer.len() < planes.buffer.len());
        self.0.insert(place, planes.buffer);
    }
}

/// An error if there is no room for `len` elements, where allocating them would abort.
pub(crate) fn probe<T>(len: usize) -> Result<()> {
    let (mut vector, bytes) = (Vec::<T>::new(), len.saturating_mul(size_of::<T>()));
    vector.try_reserve_exact(len).map_err(|_| Error::OutOfMemory { bytes })?;
    std::hint::black_box(vector);
    Ok(())
}

/// Unlike filling a reserved vector, `vec!` leaves fresh pages untouched until they are used.
fn zeros<T: Clone + Default>(len: usize) -> Result<Vec<T>> {
    probe::<T>(len).map(|()| vec![T::default(); len])
}
