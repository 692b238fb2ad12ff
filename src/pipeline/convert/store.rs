//! From filtered planes to the caller's output.

use std::iter::zip;

use fearless_simd::prelude::*;
use ndarray::ArrayViewMut3;

use super::conversion::{Conversion, Selection, Slot};
use super::input::{Direction, Input};
use super::restore::{Filtered, Restorer};
use super::term::Term;
use super::transfer::{self, Layout};
use super::wide::power_of_two;
use crate::Result;
use crate::base::{LANES, Planes, Pool, Real, Rect, RowPart, vectorised};
use crate::pixel::{Sample, SamplesMut, with_view_mut};

impl<R: Real> Conversion<'_, R> {
    /// Writes the channels in hand to `out`, which has the size of the filtered `planes`.
    pub fn store(
        &self,
        selection: &Selection<R>,
        planes: &Planes<R>,
        out: &mut SamplesMut<'_>,
    ) -> Result<()> {
        let (input, rect, format) = (&self.input, planes.rect(), out.format());
        let restorer = |channel| Restorer::new(self, selection, channel, format);
        let restorers = Vec::from_iter(input.channels.clone().map(restorer));
        let chunks = Layout::new(out.dim(), out.strides()).chunks(rect.moved_to(0, 0));
        let keeps_samples = !(format.is_float || input.options.is_off_grid)
            && input.direction == Direction::Gather
            && input.weights.is_some();
        self.pools.with(|pools| {
            for chunk in chunks {
                let filtered = Filtered { planes, x: rect.x0 + chunk.x0, y: rect.y0 + chunk.y0 };
                let mut samples = pools.real.take(chunk, restorers.len())?;
                for (plane, restorer) in restorers.iter().enumerate() {
                    restorer.restore(filtered, &mut samples, plane);
                }
                if input.alpha().is_some() {
                    self.apply_alpha(&mut samples, format.greatest, &mut pools.real)?;
                }
                for (plane, restorer) in restorers.iter().enumerate() {
                    restorer.mark(filtered, &mut samples, plane);
                }
                if input.options.keep_nan || keeps_samples {
                    let pixels = input.frame.indices_of(chunk.moved_to(filtered.x, filtered.y));
                    self.keep(pixels, keeps_samples, &mut samples, &mut pools.real)?;
                }
                let first = input.channels.start;
                transfer::write(input.isa, &mut samples, first, out, &mut pools.real)?;
                pools.real.give(samples);
            }
            Ok(())
        })
    }

    /// Where all in reach is transparent the colour is black. Only missing data is NaN.
    fn apply_alpha(
        &self,
        samples: &mut Planes<R>,
        greatest: f64,
        pool: &mut Pool<R>,
    ) -> Result<()> {
        let (input, last) = (&self.input, samples.count() - 1);
        let alphas = pool.load(samples, samples.rect(), &[last])?;
        let (white, greatest) = (R::of(input.white), R::of(greatest).min(R::max_value()));
        let gathers = input.direction == Direction::Gather;
        for plane in 0..last {
            let skips =
                self.composer.channel(input.channels.start + plane).weighting.skipping.is_some();
            let (line, multiplies) = (samples.flat_mut(plane), input.options.unmultiplies());
            vectorised!(input.isa, simd => for (colours, alphas) in line.as_chunks_mut::<LANES>().0.iter_mut().zip(alphas.flat(0).as_chunks::<LANES>().0) {
                let (colour, alpha) = (R::Vector::from_slice(simd, colours), R::Vector::from_slice(simd, alphas));
                let is_missing = if skips { !alpha.simd_le(R::zero()) } else { alpha.is_nan() };
                let is_black = if gathers { colour.is_nan() & !is_missing } else { colour.is_nan() };
                let colour = is_black.select(R::Vector::splat(simd, R::zero()), colour);
                colour.store_slice(colours);
                if multiplies {
                    let (product, most) = (colour / white * alpha, R::Vector::splat(simd, greatest));
                    product.abs().simd_gt(most).select(most.copysign(product), product).store_slice(colours);
                }
            });
        }
        pool.give(alphas);
        Ok(())
    }

    /// Puts back the NaNs of some `pixels`. An integer cannot be NaN, so with nothing valid in reach it
    /// `keeps` its own sample.
    fn keep(
        &self,
        pixels: Rect,
        keeps: bool,
        samples: &mut Planes<R>,
        pool: &mut Pool<R>,
    ) -> Result<()> {
        let (input, last) = (&self.input, samples.count() - 1);
        let given = transfer::read(input.isa, &input.pixels, pixels, input.channels.clone(), pool)?;
        for plane in (0..=last).filter(|_| input.options.keep_nan) {
            for (sample, &own) in zip(samples.flat_mut(plane), given.flat(plane)) {
                *sample = if own.is_nan() { own } else { *sample };
            }
        }
        for plane in (0..=last).filter(|_| keeps) {
            // Where alpha weighs the colours, they were made black.
            let found = if input.alpha().is_some() { last } else { plane };
            for (at, &own) in given.flat(plane).iter().enumerate() {
                if samples.flat(found)[at].is_nan() {
                    samples.flat_mut(plane)[at] = own;
                }
            }
        }
        pool.give(given);
        Ok(())
    }

    /// Whether no weight was found for the result at an index of the filtered `planes`.
    pub fn finds_nothing(&self, selection: &Selection<R>, planes: &Planes<R>, at: usize) -> bool {
        let faintest = R::of(power_of_two(self.composer.limits.faintest));
        let all = zip(&self.terms, &selection.slots);
        let mut coverages = all.filter(|own| matches!(own.0, Term::Coverage { .. })).peekable();
        coverages.peek().is_some()
            && coverages.all(|(_, &slot)| match slot {
                Slot::Filtered(plane) => planes.flat(plane)[at] <= faintest,
                Slot::Constant(total) => total <= faintest,
            })
    }

    /// Copies the pixels of a tile whose kernel is the identity. Under a weight of zero they find
    /// nothing valid.
    pub fn copy_sharp(&self, tile: Rect, sharp: &[RowPart], out: &mut SamplesMut<'_>) {
        let pixels = self.input.frame.indices_of(tile);
        let patches = sharp.iter().flat_map(|(y, cols)| {
            let (row, col) = (pixels.y0 as usize + y, pixels.x0 as usize);
            cols.clone().map(move |x| ((*y, x), Override::Copy(row, col + x)))
        });
        self.patch(&mut { patches }, out);
    }

    /// Changes some pixels of `out`, by their rows and columns.
    pub fn patch(&self, patches: &mut Overrides<'_>, out: &mut SamplesMut<'_>) {
        with_view_mut!(out, view => patch(&self.input, patches, view));
    }
}

/// What becomes of a pixel of the output, whatever was filtered for it. Rows and columns are those
/// of the input's array.
#[derive(Clone, Copy)]
pub(crate) enum Override {
    /// It gets the bits of this pixel, unless it is a float and that has no weight.
    Copy(usize, usize),
    /// It gets the NaNs of this pixel.
    Nans(usize, usize),
    /// It gets this in every channel.
    Value(f64),
}

/// Some pixels of the output, each with what becomes of it.
type Overrides<'a> = dyn Iterator<Item = ((usize, usize), Override)> + 'a;

fn patch<T: Sample>(input: &Input<'_>, all: &mut Overrides<'_>, out: &mut ArrayViewMut3<'_, T>) {
    let alike = T::same_samples(&input.pixels);
    let weights = input.weights.as_ref().filter(|_| T::SAMPLE_FORMAT.is_float);
    let counts = |row, col| weights.is_none_or(|weights| weights.get(row, col, 0) > 0.0);
    for ((y, x), patch) in all {
        for channel in input.channels.clone() {
            out[[y, x, channel]] = match (patch, &alike) {
                (Override::Copy(row, col), Some(alike)) if counts(row, col) => {
                    alike[[row, col, channel]]
                }
                (Override::Copy(row, col), None) if counts(row, col) => {
                    T::sample_from_f64(input.pixels.get(row, col, channel))
                }
                (Override::Nans(row, col), _) if !input.pixels.get(row, col, channel).is_nan() => {
                    continue;
                }
                (Override::Value(value), _) => T::sample_from_f64(value),
                _ => T::sample_from_f64(f64::NAN),
            };
        }
    }
}
