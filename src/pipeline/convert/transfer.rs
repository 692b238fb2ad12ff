//! Rectangles of the caller's array as planes, whatever its memory order.
//!
//! Memory is always walked in its own order, and the floats are put in the planes' order while
//! they are in cache.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::line::{Order, SampleLine};
use crate::base::grid::planes::{Planes, Pool};
use crate::base::grid::rect::Rect;
use crate::base::simd::{self, Isa, LANES, Real, each, vectorised};
use crate::error::Result;
use crate::pixel::{Samples, SamplesMut};

/// How an array lies in memory.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    /// Whether it runs down the columns.
    pub is_transposed: bool,
    /// The channels of a pixel, if they lie together and the pixels follow one another; else 1.
    pub interleaved: usize,
}

impl Layout {
    pub fn new((rows, cols, channels): (usize, usize, usize), strides: &[isize]) -> Self {
        let (down, along) = (strides[0].abs(), strides[1].abs());
        let is_transposed = rows > 1 && down > 0 && (cols == 1 || down < along);
        let next_pixel = strides[usize::from(!is_transposed)];
        let is_interleaved = strides[2] == 1 && next_pixel == channels as isize;
        Self { is_transposed, interleaved: if is_interleaved { channels } else { 1 } }
    }

    pub fn of(samples: &Samples<'_>) -> Self {
        Self::new(samples.dim(), samples.strides())
    }

    /// The pieces of `rect` to convert at a time: long in memory, and small enough for the cache.
    pub fn chunks(self, rect: Rect) -> impl Iterator<Item = Rect> {
        let (width, area) = if self.is_transposed { (64, 16384) } else { (1024, 4096) };
        rect.pieces(width, area / rect.width().clamp(LANES, width))
    }

    /// The channels to take together next, out of those that are left, and how.
    fn next(self, left: &Range<usize>) -> (Order, Range<usize>) {
        if (2..=4).contains(&self.interleaved) && left.len() == self.interleaved {
            (Order::AllChannels, left.clone())
        } else if self.interleaved >= LANES && left.len() >= LANES {
            (Order::SomeChannels, left.start..left.start + LANES)
        } else {
            (Order::OneChannel, left.start..left.start + 1)
        }
    }
}

/// Some channels of `rect`, a plane for each.
pub(crate) fn read<R: Real>(
    isa: Isa,
    samples: &Samples<'_>,
    rect: Rect,
    channels: Range<usize>,
    pool: &mut Pool<R>,
) -> Result<Planes<R>> {
    let layout = Layout::of(samples);
    let mut planes = pool.take(rect, channels.len())?;
    if layout.is_transposed {
        let columns = read(isa, &samples.transposed(), rect.transposed(), channels, pool)?;
        planes.transpose(isa, &columns);
        pool.give(columns);
        return Ok(planes);
    }
    let mut buffer = pool.take(Rect::of_shape((LANES, rect.width())), 1)?;
    for y in rect.rows() {
        let mut left = channels.clone();
        while !left.is_empty() {
            let (order, taken) = layout.next(&left);
            let line =
                SampleLine { row: y as usize, col: rect.x0 as usize, channel: taken.start, order };
            let plane = taken.start - channels.start;
            if order == Order::OneChannel {
                line.read(isa, samples, planes.row_mut(plane, y));
            } else {
                let pixels = buffer.flat_mut(0);
                line.read(isa, samples, &mut pixels[..rect.width() * taken.len()]);
                separate(isa, pixels, &mut planes, plane..plane + taken.len(), y);
            }
            left.start = taken.end;
        }
    }
    pool.give(buffer);
    Ok(planes)
}

/// The reverse of [`read`]: writes `planes` over their rectangle, from the channel `first` on.
pub(super) fn write<R: Real>(
    isa: Isa,
    planes: &Planes<R>,
    first: usize,
    out: &mut SamplesMut<'_>,
    pool: &mut Pool<R>,
) -> Result<()> {
    let (layout, rect) = (Layout::new(out.dim(), out.strides()), planes.rect());
    if layout.is_transposed {
        let mut columns = pool.take(rect.transposed(), planes.count())?;
        columns.transpose(isa, planes);
        write(isa, &columns, first, &mut out.reborrow().transposed(), pool)?;
        pool.give(columns);
        return Ok(());
    }
    let mut buffer = pool.take(Rect::of_shape((LANES, rect.width())), 1)?;
    for y in rect.rows() {
        let mut left = first..first + planes.count();
        while !left.is_empty() {
            let (order, taken) = layout.next(&left);
            let line =
                SampleLine { row: y as usize, col: rect.x0 as usize, channel: taken.start, order };
            let plane = taken.start - first;
            if order == Order::OneChannel {
                line.write(isa, planes.row(plane, y), out);
            } else {
                let pixels = buffer.flat_mut(0);
                interleave(isa, planes, plane..plane + taken.len(), y, pixels);
                line.write(isa, &pixels[..rect.width() * taken.len()], out);
            }
            left.start = taken.end;
        }
    }
    pool.give(buffer);
    Ok(())
}

/// Deals the samples of whole pixels out to row `y` of some planes.
fn separate<R: Real>(
    isa: Isa,
    pixels: &[R],
    planes: &mut Planes<R>,
    which: Range<usize>,
    y: isize,
) {
    // A stride known at compile time lets the loop vectorise.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn few<R: Real, const N: usize>(pixels: &[R], rows: &mut [R], plane_len: usize, width: usize) {
        let mut planes = rows.chunks_mut(plane_len);
        let rows: [_; N] = std::array::from_fn(|_| &mut planes.next().expect("a plane")[..width]);
        for (col, pixel) in pixels.as_chunks::<N>().0[..width].iter().enumerate() {
            each!(N, |channel| rows[channel][col] = pixel[channel]);
        }
    }
    let width = planes.rect().width().next_multiple_of(LANES);
    let start = planes.index(planes.rect().x0, y) as usize;
    let stack = planes.stack_mut(which.start);
    let (rows, plane_len) = (&mut stack.data[start..], stack.plane_len);
    vectorised!(isa, simd => match which.len() {
        2 => few::<R, 2>(pixels, rows, plane_len, width),
        3 => few::<R, 3>(pixels, rows, plane_len, width),
        4 => few::<R, 4>(pixels, rows, plane_len, width),
        _ => for col in (0..width).step_by(LANES) {
            let mut square = [R::Vector::splat(simd, R::zero()); LANES];
            each!(LANES, |pixel| square[pixel] = simd::load(simd, pixels, (col + pixel) * LANES));
            let square = R::transpose(square);
            each!(LANES, |channel| simd::store(square[channel], rows, channel * plane_len + col));
        },
    });
}

/// The reverse of [`separate`].
fn interleave<R: Real>(
    isa: Isa,
    planes: &Planes<R>,
    which: Range<usize>,
    y: isize,
    pixels: &mut [R],
) {
    #[cfg_attr(not(unoptimised), inline(always))]
    fn few<R: Real, const N: usize>(rows: &[R], plane_len: usize, width: usize, pixels: &mut [R]) {
        let rows: [_; N] = std::array::from_fn(|channel| &rows[channel * plane_len..][..width]);
        for (col, pixel) in pixels.as_chunks_mut::<N>().0[..width].iter_mut().enumerate() {
            each!(N, |channel| pixel[channel] = rows[channel][col]);
        }
    }
    let width = planes.rect().width().next_multiple_of(LANES);
    let stack = planes.stack(which.start);
    let rows = &stack.data[planes.index(planes.rect().x0, y) as usize..];
    let plane_len = stack.plane_len;
    vectorised!(isa, simd => match which.len() {
        2 => few::<R, 2>(rows, plane_len, width, pixels),
        3 => few::<R, 3>(rows, plane_len, width, pixels),
        4 => few::<R, 4>(rows, plane_len, width, pixels),
        _ => for col in (0..width).step_by(LANES) {
            let mut square = [R::Vector::splat(simd, R::zero()); LANES];
            each!(LANES, |channel| square[channel] = simd::load(simd, rows, channel * plane_len + col));
            let square = R::transpose(square);
            each!(LANES, |pixel| simd::store(square[pixel], pixels, (col + pixel) * LANES));
        },
    });
}

#[cfg(test)]
mod tests {
    use ndarray::{Array3, Axis, Slice};

    use super::*;
    use crate::pixel::sealed::{Readable, Writable};

    #[test]
    fn every_memory_order_is_read_and_written_by_index() {
        let value = |(row, col, channel)| (1000 * row + 30 * col + channel + 1) as u16;
        let rect = Rect { x0: 2, y0: 1, x1: 21, y1: 12 };
        let orders = [[0, 1, 2], [1, 0, 2], [2, 0, 1], [2, 1, 0], [0, 2, 1]];
        for (isa, order) in
            simd::available().into_iter().flat_map(|isa| orders.map(|order| (isa, order)))
        {
            for (channels, step) in [(1, 1), (2, 1), (3, 1), (3, -1), (4, 1), (19, 1), (19, 2)] {
                let sides = [13, 50, channels];
                let back = [0, 1, 2].map(|axis| order.iter().position(|&to| to == axis).unwrap());
                let mut whole = Array3::zeros(order.map(|axis| sides[axis])).permuted_axes(back);
                let mut out = whole.clone();
                let mut image = whole.slice_axis_mut(Axis(1), Slice::new(0, None, step));
                image.indexed_iter_mut().for_each(|(index, sample)| *sample = value(index));

                let pool = &mut Pool::<f32>::default();
                let planes =
                    read(isa, &u16::samples(image.view()), rect, 0..channels, pool).unwrap();
                let mut out = out.slice_axis_mut(Axis(1), Slice::new(0, None, step));
                write(isa, &planes, 0, &mut u16::samples_mut(out.view_mut()), pool).unwrap();
                for (index @ (row, col, channel), &written) in out.indexed_iter() {
                    let is_inside = (1..12).contains(&row) && (2..21).contains(&col);
                    assert_eq!(written, if is_inside { value(index) } else { 0 });
                    if is_inside {
                        assert_eq!(planes.row(channel, row as isize)[col - 2], f32::from(written));
                    }
                }
            }
        }
    }
}
