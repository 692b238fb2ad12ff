//! The photo and its depths, piece by piece.

use std::sync::{Mutex, PoisonError};

use ndarray::{ArrayView3, ArrayViewMut3, ShapeBuilder};

use crate::Result;
use crate::base::{Isa, Monitor, Planes, Pool, Real, Rect, ScratchPool, Source, lock, parallel};

const FITS: &str = "planes hold their rectangle";

/// Both sources go on beyond the photo, as its border says.
#[derive(Clone, Copy)]
pub(super) struct Scene<'a, R> {
    pub isa: Isa,
    pub photo: &'a dyn Source<R>,
    /// Which of its planes.
    pub colours: &'a [usize],
    pub sigmas: &'a dyn Source<f32>,
    pub buffers: &'a ScratchPool<Buffers<R>>,
    /// Each pass over the scene reports a whole of this.
    pub monitor: Monitor<'a>,
}

#[derive(Default)]
pub(super) struct Buffers<R> {
    pub planes: Pool<R>,
    pub sigmas: Pool<f32>,
}

/// Makes some cells, unless they are zero.
type MakePiece<'a, R> = &'a (dyn Fn(Rect, &mut Buffers<R>) -> Result<Option<Planes<R>>> + Sync);

impl<R: Real> Scene<'_, R> {
    /// So many planes of some `cells`, from square pieces that stay in cache.
    pub fn in_pieces(
        &self,
        (cells, planes): (Rect, usize),
        side: usize,
        pool: &mut Pool<R>,
        make: MakePiece<'_, R>,
    ) -> Result<Planes<R>> {
        let whole = Mutex::new(pool.take_zeroed(cells, planes)?);
        parallel::for_each(cells.pieces(side, side), |piece| {
            self.buffers.with(|buffers| {
                let Some(made) = make(piece, buffers)? else { return Ok(()) };
                lock(&whole).paste(0, &made);
                buffers.planes.give(made);
                Result::Ok(())
            })?;
            self.monitor.advance(piece.area() as f64 / cells.area() as f64)
        })?;
        Ok(whole.into_inner().unwrap_or_else(PoisonError::into_inner))
    }
}

/// The first so many planes, as `(planes, rows, cols)`.
pub(super) fn view<T: Copy + Default>(planes: &Planes<T>, count: usize) -> ArrayView3<'_, T> {
    let (rect, stack) = (planes.rect(), planes.stack(0));
    let shape = (count, rect.height(), rect.width()).strides((stack.plane_len, stack.stride, 1));
    ArrayView3::from_shape(shape, stack.data).expect(FITS)
}

pub(super) fn view_mut<T: Copy + Default>(planes: &mut Planes<T>) -> ArrayViewMut3<'_, T> {
    let (rect, count, stack) = (planes.rect(), planes.count(), planes.stack_mut(0));
    let shape = (count, rect.height(), rect.width()).strides((stack.plane_len, stack.stride, 1));
    ArrayViewMut3::from_shape(shape, stack.data).expect(FITS)
}
