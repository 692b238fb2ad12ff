//! The planes over some pixels of the array.
//!
//! ```text
//! w = weight/unit · alpha/unit · [the sample is not a skipped NaN]
//! v = light(sample)/unit, or 0 if that is not finite
//! ```
//!
//! Ordinary pixels go through this a vector at a time. A chunk with an odd pixel goes through it
//! again in [`Wide`] numbers, one pixel at a time.

use std::iter::zip;
use std::ops::Range;

use fearless_simd::prelude::*;

use super::input::{Direction, Input, Pools};
use super::regions::Contents;
use super::srgb;
use super::statistics::{Statistics, Summary};
use super::term::{Bands, Limits, NonFinite, Term, Weighting};
use super::wide::{Wide, power_of_two};
use crate::Result;
use crate::base::{Isa, LANES, Planes, Pool, Real, Rect, simd, vectorised};
use crate::covariance::is_length;

/// A channel whose typical exponent is within this of zero is filtered unscaled.
const NEAR_ONE: i32 = 16;

/// How one channel goes into planes.
#[derive(Clone, Copy)]
pub(super) struct Channel {
    pub weighting: Weighting,
    /// Whether its result is a ratio: w·v over w.
    pub is_ratio: bool,
    pub is_srgb: bool,
    /// Planes hold v over 2 to this power.
    pub unit: i32,
    pub bands: Bands,
    /// Whether w is 1, the unit is 1 and every sample is finite.
    is_as_read: bool,
}

/// How the pixels of one call become planes.
#[derive(Clone)]
pub(super) struct Composer {
    /// The index of the first channel in hand.
    first: usize,
    channels: Vec<Channel>,
    pub limits: Limits,
    /// The weight and the alpha that count as 1. They scale as the caller's do.
    pub weight_unit: f64,
    pub alpha_unit: f64,
}

/// One pixel of a chunk, as the caller has it.
struct Pixel<'a> {
    /// The channels from `first` on.
    samples: &'a Planes<f64>,
    first: usize,
    index: usize,
    weight: f64,
}

impl Composer {
    pub fn new<R: Real>(input: &Input<'_>, statistics: &Statistics, limits: Limits) -> Self {
        let (options, count) = (input.options, input.channels.len());
        let channel = |(index, channel): (usize, usize)| {
            let is_colour = options.alpha.is_none() || index + 1 < count;
            let has = statistics.total(index).has;
            let skips = options.skips_nan() && has[NonFinite::Nan as usize];
            let by_alpha = is_colour && input.alpha().is_some();
            let is_ratio = by_alpha
                || (input.direction == Direction::Gather && (skips || input.is_weighted()));
            let is_srgb = options.linear_light && is_colour;
            let greatest = Wide::from(R::max_value().as_f64()).exponent - 1;
            let typical = Wide::from(statistics.typical(index)).exponent.clamp(-greatest, greatest);
            let unit = if is_srgb || typical.abs() <= NEAR_ONE { 0 } else { typical };
            let is_only_added = !is_ratio && !input.is_weighted();
            let bands = if is_only_added { limits.values.for_sums(unit) } else { limits.values };
            let weighting = Weighting { by_alpha, skipping: skips.then_some(channel) };
            let is_as_read = is_only_added && unit == 0 && has == [false; 3];
            Channel { weighting, is_ratio, is_srgb, unit, bands, is_as_read }
        };
        let channels = input.channels.clone().enumerate().map(channel).collect();
        let alpha_unit = input.alpha().map_or(1.0, |_| statistics.typical(count - 1));
        let (first, weight_unit) = (input.channels.start, statistics.typical(count));
        Self { first, channels, limits, weight_unit, alpha_unit }
    }

    pub fn channel(&self, channel: usize) -> &Channel {
        &self.channels[channel - self.first]
    }

    /// Whether all pixels with these summaries are ordinary, and each factor of their w too.
    pub fn is_ordinary(&self, input: &Input<'_>, summaries: &[Summary]) -> bool {
        let scaled = |summary: Summary, unit: f64| {
            summary.magnitudes().unwrap_or([unit; 2]).map(|end| Wide::from(end) / unit.into())
        };
        let count = self.channels.len();
        let weighs = input.direction == Direction::Gather;
        let weights =
            scaled(if weighs { summaries[count] } else { Summary::EMPTY }, self.weight_unit);
        let alphas =
            scaled(input.alpha().map_or(Summary::EMPTY, |_| summaries[count - 1]), self.alpha_unit);
        let products = [weights[0] * alphas[0], weights[1] * alphas[1]];
        let has_ordinary_values = |(channel, summary): (&Channel, &Summary)| {
            let mut ends = summary.magnitudes().into_iter().flatten();
            ends.all(|end| channel.bands.of(channel.value(end, input.white)) == 0)
        };
        let ends = [weights, alphas, products];
        ends.as_flattened().iter().all(|&end| self.limits.weights.of(end) == 0)
            && self.channels.iter().zip(summaries).all(has_ordinary_values)
    }

    /// Lists the terms outside band 0 that the pixels of a cell need.
    pub fn find_odd_terms(
        &self,
        input: &Input<'_>,
        cell: Rect,
        contents: &mut Contents,
        pool: &mut Pool<f64>,
    ) -> Result<()> {
        contents.is_odd = true;
        for_each_pixel(input, cell, input.channels.clone(), pool, &mut |pixel| {
            let weightings = self.channels.iter().map(|channel| channel.weighting);
            for weighting in weightings.chain([Weighting::default()]) {
                match self.limits.weights.of(self.weight(input, pixel, weighting)) {
                    0 => {}
                    band => contents.add(Term::Coverage { weighting, band }),
                }
            }
            for channel in input.channels.clone() {
                let (term, product) = self.product(input, pixel, channel);
                if product != 0.0 && term != Term::ordinary_values(channel) {
                    contents.add(term);
                }
            }
        })
    }

    /// The terms over a chunk of the array, a plane for each.
    pub fn compose<R: Real>(
        &self,
        input: &Input<'_>,
        chunk: Rect,
        terms: &[Term],
        is_odd: bool,
        pools: &mut Pools<R>,
    ) -> Result<Planes<R>> {
        let read = || terms.iter().filter_map(|term| term.channel()).chain(input.alpha());
        let channels = read().min().zip(read().max()).map_or(0..0, |(least, most)| least..most + 1);
        // A scatter's weights are not in w, but they do silence markers.
        let gates_markers = input.direction == Direction::Scatter
            && input.weights.is_some()
            && terms.iter().any(|term| matches!(term, Term::Marker { .. }));
        if !is_odd && !gates_markers {
            return self.compose_ordinary(input, chunk, terms, channels, pools);
        }
        let mut planes = pools.real.take(chunk, terms.len())?;
        for_each_pixel(input, chunk, channels, &mut pools.double, &mut |pixel| {
            for (plane, &term) in terms.iter().enumerate() {
                planes.plane_mut(plane)[pixel.index] = R::of(self.evaluate(input, pixel, term));
            }
        })?;
        Ok(planes)
    }

    fn weight(&self, input: &Input<'_>, pixel: &Pixel<'_>, weighting: Weighting) -> Wide {
        if weighting.skipping.is_some_and(|channel| pixel.sample(channel).is_nan()) {
            return Wide::ZERO;
        }
        let weight = match input.direction {
            Direction::Gather => Wide::from(pixel.weight) / self.weight_unit.into(),
            Direction::Scatter => Wide::from(1.0),
        };
        match input.alpha().filter(|_| weighting.by_alpha).map(|alpha| pixel.sample(alpha)) {
            Some(alpha) if is_length(alpha) => weight * alpha.into() / self.alpha_unit.into(),
            Some(_) => Wide::ZERO,
            None => weight,
        }
    }

    /// The one plane of values that a sample goes on, and what it is there.
    fn product(&self, input: &Input<'_>, pixel: &Pixel<'_>, channel: usize) -> (Term, f64) {
        let (sample, how) = (pixel.sample(channel), self.channel(channel));
        let value = if sample.is_finite() { how.value(sample, input.white) } else { Wide::ZERO };
        let weight = self.weight(input, pixel, how.weighting);
        let (weight_band, value_band) = (self.limits.weights.of(weight), how.bands.of(value));
        let shift = self.limits.weights.shift(weight_band) + how.bands.shift(value_band);
        (Term::Values { channel, weight_band, value_band }, (weight * value).shifted(-shift))
    }

    fn evaluate(&self, input: &Input<'_>, pixel: &Pixel<'_>, term: Term) -> f64 {
        match term {
            Term::Values { channel, .. } => {
                let (own, product) = self.product(input, pixel, channel);
                if own == term { product } else { 0.0 }
            }
            Term::Marker { channel, marked } => {
                let counts =
                    || !self.weight(input, pixel, self.channel(channel).weighting).is_zero();
                (marked.is(pixel.sample(channel)) && pixel.weight > 0.0 && counts()).into()
            }
            Term::Coverage { weighting, band } => {
                let (weight, bands) = (self.weight(input, pixel, weighting), self.limits.weights);
                if bands.of(weight) == band { weight.shifted(-bands.shift(band)) } else { 0.0 }
            }
        }
    }

    fn compose_ordinary<R: Real>(
        &self,
        input: &Input<'_>,
        chunk: Rect,
        terms: &[Term],
        channels: Range<usize>,
        pools: &mut Pools<R>,
    ) -> Result<Planes<R>> {
        let (first, isa) = (channels.start, input.isa);
        let mut samples = input.read(chunk, channels, &mut pools.real)?;
        let weights = self.ordinary_weights(input, chunk, &samples, pools)?;

        // Most often each plane comes from the next channel, and they can be made in place.
        let is_next = |(term, next): (&Term, usize)| term.channel().is_none_or(|own| own == next);
        let is_in_place = terms.len() <= samples.count() && zip(terms, first..).all(is_next);
        let mut planes = if is_in_place {
            std::mem::take(&mut samples)
        } else {
            pools.real.take(chunk, terms.len())?
        };
        for (plane, &term) in terms.iter().enumerate() {
            let line = planes.flat_mut(plane);
            match term.channel() {
                Some(channel) if !is_in_place => {
                    line.copy_from_slice(samples.flat(channel - first))
                }
                Some(_) => {}
                None => line.fill(R::zero()),
            }
            let (weighting, part) = match term {
                Term::Values { channel, weight_band: 0, value_band: 0 } => {
                    let channel = self.channel(channel);
                    if channel.is_srgb {
                        srgb::decode(isa, line, input.white);
                    }
                    if channel.is_as_read {
                        continue;
                    }
                    (channel.weighting, Part::Values(R::of(power_of_two(-channel.unit))))
                }
                Term::Coverage { weighting, band: 0 } => (weighting, Part::Coverage),
                Term::Marker { channel, marked } => {
                    (self.channel(channel).weighting, Part::Marker(marked.value()))
                }
                _ => {
                    line.fill(R::zero());
                    continue;
                }
            };
            weigh(isa, line, weights.as_ref().map(|all| all.flat(weighting.by_alpha.into())), part);
        }
        pools.real.give_all(weights.into_iter().chain([samples]));
        Ok(planes)
    }

    /// w without alpha, and then with it if it weighs; or `None` if w is 1.
    fn ordinary_weights<R: Real>(
        &self,
        input: &Input<'_>,
        chunk: Rect,
        samples: &Planes<R>,
        pools: &mut Pools<R>,
    ) -> Result<Option<Planes<R>>> {
        let (weighs, by_alpha) = (input.direction == Direction::Gather, input.alpha().is_some());
        let given = if weighs { input.read_weights(chunk, &mut pools.double)? } else { None };
        if given.is_none() && !by_alpha {
            return Ok(None);
        }
        let mut weights = pools.real.take(chunk, 1 + usize::from(by_alpha))?;
        let (weight_unit, alpha_unit) = (self.weight_unit, R::of(self.alpha_unit));
        let [plain, with_alpha] = weights.flat_pair_mut();
        match &given {
            Some(given) => {
                vectorised!(input.isa, _ => for (weight, given) in plain.iter_mut().zip(given.flat(0)) {
                    *weight = R::of(given / weight_unit);
                })
            }
            None => plain.fill(R::of(if weighs { weight_unit.recip() } else { 1.0 })),
        }
        if by_alpha {
            let factors = plain.iter().zip(samples.flat(samples.count() - 1));
            vectorised!(input.isa, _ => for (product, (&weight, &alpha)) in with_alpha.iter_mut().zip(factors) {
                let found = alpha / alpha_unit * weight;
                *product = if found.is_finite() && found > R::zero() { found } else { R::zero() };
            });
        }
        pools.double.give_all(given);
        Ok(Some(weights))
    }
}

impl Channel {
    /// v, of a finite sample.
    fn value(&self, sample: f64, white: f64) -> Wide {
        if self.is_srgb { srgb::decode_wide(sample, white) } else { Wide::new(sample, -self.unit) }
    }
}

impl Pixel<'_> {
    fn sample(&self, channel: usize) -> f64 {
        self.samples.plane(channel - self.first)[self.index]
    }
}

fn for_each_pixel(
    input: &Input<'_>,
    chunk: Rect,
    channels: Range<usize>,
    pool: &mut Pool<f64>,
    visit: &mut dyn FnMut(&Pixel<'_>),
) -> Result<()> {
    let first = channels.start;
    let samples = input.read(chunk, channels, pool)?;
    let weights = input.read_weights(chunk, pool)?;
    for (y, x) in chunk.rows().flat_map(|y| chunk.cols().map(move |x| (y, x))) {
        let index = samples.index(x, y) as usize;
        let weight = weights.as_ref().map_or(1.0, |weights| weights.plane(0)[index]);
        visit(&Pixel { samples: &samples, first, index, weight });
    }
    pool.give_all(weights.into_iter().chain([samples]));
    Ok(())
}

/// What a plane takes of a sample and its weight.
#[derive(Clone, Copy)]
enum Part<R> {
    /// Their product, times this gain.
    Values(R),
    Coverage,
    /// 1 where the sample is this.
    Marker(R),
}

/// Turns whole vectors of samples into a plane.
fn weigh<R: Real>(isa: Isa, line: &mut [R], weights: Option<&[R]>, part: Part<R>) {
    vectorised!(isa, simd => {
        let (zero, one) = (R::Vector::splat(simd, R::zero()), R::Vector::splat(simd, R::one()));
        for (index, line) in line.as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
            let samples = R::Vector::from_slice(simd, line);
            let weights = if let Some(weights) = weights { simd::load(simd, weights, index * LANES) } else { one };
            let plane = match part {
                Part::Values(gain) => {
                    // Not finite either where a sample of no weight overflows.
                    let products = samples * gain * weights;
                    products.abs().simd_lt(R::infinity()).select(products, zero)
                }
                Part::Coverage => samples.is_nan().select(zero, weights),
                Part::Marker(marked) => {
                    let is_marked = if marked.is_nan() { samples.is_nan() } else { samples.simd_eq(marked) };
                    (is_marked & weights.simd_gt(zero)).select(one, zero)
                }
            };
            plane.store_slice(line);
        }
    });
}
