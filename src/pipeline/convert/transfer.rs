//! Rectangles of the caller's array as planes, whatever its memory order.
//!
//! Memory is always walked in its own order, and the floats are put in the planes' order while
//! they are in cache.

use std::ops::Range;

use super::line::SampleLine;
use crate::Result;
use crate::base::{Isa, LANES, Planes, Pool, Real, Rect, Stack, each, vectorised};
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

    /// Whether so many channels are all there are, and are best taken together.
    fn takes_whole_pixels(self, channels: usize) -> bool {
        (2..=4).contains(&channels) && channels == self.interleaved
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
    let mut pixels = pool.take(Rect::of_shape((4, rect.width())), 1)?;
    for y in rect.rows() {
        let line = SampleLine { row: y as usize, col: rect.x0 as usize, channel: None };
        if layout.takes_whole_pixels(channels.len()) {
            line.read(isa, samples, &mut pixels.flat_mut(0)[..rect.width() * channels.len()]);
            deal::<R, true>(isa, pixels.flat_mut(0), &mut planes, y);
            continue;
        }
        for (plane, channel) in channels.clone().map(Some).enumerate() {
            SampleLine { channel, ..line }.read(isa, samples, planes.row_mut(plane, y));
        }
    }
    pool.give(pixels);
    Ok(planes)
}

/// The reverse of [`read`]: writes `planes` over their rectangle, from the channel `first` on.
pub(crate) fn write<R: Real>(
    isa: Isa,
    planes: &mut Planes<R>,
    first: usize,
    out: &mut SamplesMut<'_>,
    pool: &mut Pool<R>,
) -> Result<()> {
    let (layout, rect) = (Layout::new(out.dim(), out.strides()), planes.rect());
    if layout.is_transposed {
        let mut columns = pool.take(rect.transposed(), planes.count())?;
        columns.transpose(isa, planes);
        write(isa, &mut columns, first, &mut out.reborrow().transposed(), pool)?;
        pool.give(columns);
        return Ok(());
    }
    let mut pixels = pool.take(Rect::of_shape((4, rect.width())), 1)?;
    for y in rect.rows() {
        let line = SampleLine { row: y as usize, col: rect.x0 as usize, channel: None };
        if layout.takes_whole_pixels(planes.count()) {
            deal::<R, false>(isa, pixels.flat_mut(0), planes, y);
            line.write(isa, &pixels.flat(0)[..rect.width() * planes.count()], out);
            continue;
        }
        for plane in 0..planes.count() {
            let channel = Some(first + plane);
            SampleLine { channel, ..line }.write(isa, planes.row(plane, y), out);
        }
    }
    pool.give(pixels);
    Ok(())
}

/// Deals the samples of whole pixels `OUT` to row `y` of two to four planes, or else takes them back.
fn deal<R: Real, const OUT: bool>(isa: Isa, pixels: &mut [R], planes: &mut Planes<R>, y: isize) {
    // A stride known at compile time lets the loop vectorise.
    #[cfg_attr(not(unoptimised), inline(always))]
    fn few<R: Real, const OUT: bool, const N: usize>(
        pixels: &mut [R],
        rows: Stack<&mut [R]>,
        len: usize,
    ) {
        let mut planes = rows.data.chunks_mut(rows.plane_len);
        let rows: [_; N] = std::array::from_fn(|_| &mut planes.next().expect("a plane")[..len]);
        for (col, pixel) in pixels.as_chunks_mut::<N>().0[..len].iter_mut().enumerate() {
            each!(N, |k| if OUT { rows[k][col] = pixel[k] } else { pixel[k] = rows[k][col] });
        }
    }
    let (len, count) = (planes.rect().width().next_multiple_of(LANES), planes.count());
    let (start, stack) = (planes.index(planes.rect().x0, y) as usize, planes.stack_mut(0));
    let rows = Stack { data: &mut stack.data[start..], ..stack };
    vectorised!(isa, _ => match count {
        2 => few::<R, OUT, 2>(pixels, rows, len),
        3 => few::<R, OUT, 3>(pixels, rows, len),
        _ => few::<R, OUT, 4>(pixels, rows, len),
    });
}
