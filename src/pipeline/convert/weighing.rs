//! The weights of a scatter.
//!
//! A gather with the weights W is D⁻¹KW, where D = KW·1. So its transpose is WKᵀD⁻¹: divide each
//! value by the weight that its kernel finds, spread it, and multiply by the weight where it lands.
//!
//! D may span more than a float can. So the values are spread once for each band b of the weights,
//! as 2^shift(b)·v/D, and a pixel receives from the planes of its own band.

use std::iter::zip;

use super::conversion::{Conversion, Selection, Slot};
use super::input::Input;
use super::term::{Limits, Term};
use super::wide::{Wide, power_of_two};
use crate::Result;
use crate::base::{Planes, Pool, Real, Source, vectorised};
use crate::pixel::sealed::Readable;

/// A conversion with a plane for each band of the weights.
#[derive(Clone, Copy)]
pub(crate) struct Weighing<'a, R>(pub &'a Conversion<'a, R>);

impl<'a> Input<'a> {
    /// For the conversion of a [`Weighing`].
    pub fn weights_alone(&self) -> Self {
        Self::of_weights(self.frame.clone(), self.weights.clone(), self.isa)
    }

    /// That conversion, if some positions count for less than others.
    pub fn conversion_of_weights<R: Real>(
        &self,
        limits: Limits,
    ) -> Result<Option<Conversion<'a, R>>> {
        let conversion =
            || Conversion::new(self.weights_alone(), limits, <f64 as Readable>::SAMPLE_FORMAT);
        self.is_weighted().then(conversion).transpose()
    }
}

impl<R: Real> Weighing<'_, R> {
    /// For each band that the kernels of a tile found: its index, and the shares of the `values`.
    ///
    /// `found` holds the selected planes of the weights, gathered. A value with nowhere to go is
    /// dropped.
    pub fn divide(
        &self,
        values: Planes<R>,
        selection: &Selection<R>,
        found: Planes<R>,
        pool: &mut Pool<R>,
    ) -> Result<Vec<(usize, Planes<R>)>> {
        let limits = self.0.composer.limits;
        let faintest = R::of(power_of_two(limits.faintest));
        let mut bands = Vec::new();
        for (index, (&term, &slot)) in self.0.terms.iter().zip(&selection.slots).enumerate() {
            if let Term::Coverage { band, .. } = term
                && slot != Slot::Constant(R::zero())
            {
                bands.push((index, slot, limits.weights.shift(band)));
            }
        }
        let at = |slot, index: usize| match slot {
            Slot::Filtered(plane) => found.plane(plane)[index],
            Slot::Constant(value) => value,
        };
        let mut divided = Vec::new();
        let mut factors = pool.take(values.rect(), 1)?;
        for &(band, slot, shift) in &bands {
            for (index, factor) in factors.flat_mut(0).iter_mut().enumerate() {
                let own = at(slot, index);
                *factor = match bands.len() {
                    _ if own <= faintest => R::zero(),
                    1 => own.recip(),
                    _ => {
                        let parts = bands.iter().map(|&(_, slot, shift)| (at(slot, index), shift));
                        let parts = parts
                            .filter(|part| part.0 > faintest)
                            .map(|(part, shift)| Wide::new(part.as_f64(), shift));
                        parts.reduce(|a, b| a + b).map_or(R::zero(), |total| {
                            R::of((Wide::new(1.0, shift) / total).shifted(0))
                        })
                    }
                };
            }
            let mut shares = pool.take(values.rect(), values.count())?;
            for plane in 0..values.count() {
                let terms = zip(values.flat(plane), factors.flat(0));
                zip(shares.flat_mut(plane), terms).for_each(|(share, (&a, &b))| *share = a * b);
            }
            divided.push((band, shares));
        }
        pool.give_all([factors, values, found]);
        Ok(divided)
    }

    /// Sets `out` to what its pixels receive on some `planes` of a conversion that has so many in
    /// `all`. The `canvas` has those for one band after another.
    pub fn receive(
        &self,
        canvas: &dyn Source<R>,
        planes: &[usize],
        all: usize,
        out: &mut Planes<R>,
        pool: &mut Pool<R>,
    ) -> Result<()> {
        out.clear();
        for band in 0..self.0.planes() {
            let weights = pool.load(self.0, out.rect(), &[band])?;
            for (plane, from) in planes.iter().enumerate() {
                let spread = pool.load(canvas, out.rect(), &[band * all + from])?;
                let sums = out.flat_mut(plane);
                let terms = spread.flat(0).iter().zip(weights.flat(0));
                vectorised!(self.0.input.isa, _ => for (sum, (&spread, &weight)) in sums.iter_mut().zip(terms) {
                    *sum += spread * weight;
                });
                pool.give(spread);
            }
            pool.give(weights);
        }
        Ok(())
    }
}
