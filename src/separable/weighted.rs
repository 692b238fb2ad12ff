//! The calls with weights, with NaNs to skip, or for a variance. They compute in `f64`.
//!
//! With K the blur, K² the squares of its weights, and t = Kw the weight that each kernel finds:
//!
//! ```text
//! gather    K(w·v) / t           its variance    K²(w²·v) / t²
//! scatter   w · Kᵀ(v / t)        its variance    w² · K²ᵀ(v / t²)
//! ```
//!
//! Weights may lie further apart than a product can hold. So the kernels are taken in *bands* of t,
//! each with the weights at a scale of its own. Ordinary weights make one band.

use std::iter::zip;
use std::ops::Range;
use std::sync::Arc;

use ndarray::IxDyn;

use super::blurred::{AxesPlan, Beyond, Blurred, inputs};
use super::call::Separable;
use super::stage::Operator;
use super::tiles::{Buffer, Load, Tile, count, cut, fill, read};
use crate::base::{clamp, parallel, vectorised};
use crate::pipeline::{Direction, Options};
use crate::pixel::{Format, Samples, SamplesMut};
use crate::{Error, Result};

/// The width of a band, in binary digits.
const BAND: i32 = 300;
/// A scaled weight is held to this, which already puts each kernel that reaches it above the band.
const HEAVIEST: f64 = 1e30;
/// A mean that is this close to its own sample differs from it by rounding alone.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

pub(super) struct Weighted<'a> {
    plan: &'a AxesPlan<'a>,
    gathers: bool,
    options: Options,
    data: Samples<'a, IxDyn>,
    weights: Option<Samples<'a, IxDyn>>,
    variances: Option<Samples<'a, IxDyn>>,
    found: Summary,
}

/// What some samples hold.
#[derive(Clone, Copy)]
struct Summary {
    has_nan: bool,
    /// The least and the greatest of the values that count, and of the weights above 0.
    values: [f64; 2],
    weights: [f64; 2],
    is_valid: bool,
}

impl Summary {
    const NONE: Self = Self { has_nan: false, values: NO_RANGE, weights: NO_RANGE, is_valid: true };

    fn union(self, other: Self) -> Self {
        let (values, weights) =
            (hull(self.values, other.values), hull(self.weights, other.weights));
        let (has_nan, is_valid) = (self.has_nan || other.has_nan, self.is_valid && other.is_valid);
        Self { has_nan, values, weights, is_valid }
    }
}

const NO_RANGE: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];

/// It passes over a NaN in the second range.
#[inline(always)]
fn hull(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [if b[0] < a[0] { b[0] } else { a[0] }, if b[1] > a[1] { b[1] } else { a[1] }]
}

/// The range of the numbers that `pick` makes from pairs. NaNs are passed over.
#[inline(always)]
fn range_of(first: &[f64], second: &[f64], pick: impl Fn(f64, f64) -> f64) -> [f64; 2] {
    let (mut lows, mut highs) = ([NO_RANGE[0]; 16], [NO_RANGE[1]; 16]);
    let ((firsts, rest), (seconds, others)) = (first.as_chunks::<16>(), second.as_chunks::<16>());
    for (first, second) in zip(firsts, seconds) {
        for lane in 0..16 {
            [lows[lane], highs[lane]] =
                hull([lows[lane], highs[lane]], [pick(first[lane], second[lane]); 2]);
        }
    }
    let rest = zip(rest, others).fold(NO_RANGE, |range, (&a, &b)| hull(range, [pick(a, b); 2]));
    zip(lows, highs).fold(rest, |range, (low, high)| hull(range, [low, high]))
}

impl<'a> Weighted<'a> {
    /// `None` if a plain blur serves the call. Fails at a bad weight or variance.
    pub fn new(
        plan: &'a AxesPlan<'a>,
        (call, order): (&'a Separable<'a>, &[usize]),
        options: Options,
        out: Format,
    ) -> Result<Option<Self>> {
        let is_plain = call.weights.is_none() && call.variances.is_none();
        let is_copy = plan.kernels.is_empty() && call.direction == Direction::Gather;
        if is_plain && (is_copy || !(options.skips_nan() && call.data.format().is_float)) {
            return Ok(None);
        }
        let ordered = |array: &'a Samples<'a, IxDyn>| array.arranged(call.data.shape(), order);
        let (weights, variances) =
            (call.weights.as_ref().map(ordered), call.variances.as_ref().map(ordered));
        let (gathers, data, found) =
            (call.direction == Direction::Gather, ordered(&call.data), Summary::NONE);
        let mut own = Self { plan, gathers, options, data, weights, variances, found };
        let tiles = own.tiles(&own.held());
        let found = parallel::map(tiles, |tile| own.inspect(&tile, !out.fits_f32))?;
        own.found = found.into_iter().fold(Summary::NONE, Summary::union);
        if !own.found.is_valid {
            return Err(own.first_fault(call, order)?);
        }
        for constant in plan.kernels.iter().filter_map(|own| own.1.border.constant()) {
            let (values, weights) = ([constant; 2], [1.0; 2]);
            own.found = own.found.union(Summary { values, weights, ..Summary::NONE });
        }
        Ok((!is_plain || own.found.has_nan).then_some(own))
    }

    pub fn run(&self, out: SamplesMut<'_, IxDyn>, window: &Tile) -> Result<()> {
        let exponent = |weight: f64| (weight.to_bits() >> 52) as i32 - 1022;
        let [least, greatest] =
            self.found.weights.map(|own| exponent(own.abs()).clamp(-1000, 1025));
        let (mut bands, mut above) = (Vec::new(), f64::INFINITY);
        for top in (least.min(greatest)..=greatest).rev().step_by(BAND as usize) {
            let floor = if top - BAND < least { 0.0 } else { 2_f64.powi(-BAND) };
            let scale = 0.5_f64.powi(top.max(0)) * 2_f64.powi(-top.min(0));
            bands.push(self.band(scale, floor..above, window)?);
            above = 1.0;
        }
        let (format, sides) = (out.format(), &bands[0].1);
        let load = &|tile: &Tile| {
            let mut results = bands[0].0(tile)?;
            for (band, _) in &bands[1..] {
                for (result, &own) in zip(&mut *results, &*band(tile)?) {
                    let found = if own.is_nan() { *result } else { own };
                    *result = if self.gathers { found } else { *result + own };
                }
            }
            self.finish(tile, results, format)
        };
        fill(self.plan.isa, (out, window), sides, load, self.plan.monitor)
    }

    /// What the kernels give whose total weight, times a `scale`, lies in a `band`; and the sides
    /// of its tiles. The other kernels give NaN to a gather, and nothing to a scatter.
    fn band(
        &self,
        scale: f64,
        band: Range<f64>,
        window: &Tile,
    ) -> Result<(Box<Load<'_, f64>>, Vec<usize>)> {
        let (plan, is_squared) = (self.plan, self.variances.is_some());
        let stages = plan.stages(Operator { is_transposed: !self.gathers, is_squared });
        let owners = if self.gathers { window.to_vec() } else { inputs(&stages, window) };
        let has_holes = self.gathers && self.options.skips_nan() && self.found.has_nan;
        let is_even = self.weights.is_none() && !has_holes;
        let weights = move |tile: &Tile| self.weights_of(tile, scale, has_holes);
        let outside = if is_even { 1.0 } else { scale.min(HEAVIEST) };
        let totals = || {
            let stages = plan.stages(Operator::default());
            Blurred::new(plan, (Box::new(weights), Beyond::Fixed(outside)), stages, &owners)
        };
        let totals = (!is_even).then(totals).transpose()?;
        // One side of the blur multiplies by the weights, and the other divides by their totals.
        let weigh = Arc::new(move |tile: &Tile, mut samples: Buffer<f64>, multiplies: bool| {
            let Some(totals) = &totals else { return Ok(samples) };
            let mut by = if multiplies { weights(tile)? } else { totals.tile(tile)? };
            let nothing = if self.gathers && !multiplies { f64::NAN } else { 0.0 };
            let (Range { start, end }, by, terms) = (band.clone(), &mut *by, &mut *samples);
            vectorised!(plan.isa, _ => {
                if !multiplies {
                    by.iter_mut().for_each(|by| *by = if (*by > 0.0) & (*by >= start) & (*by < end) { by.recip() } else { 0.0 });
                }
                for (term, &by) in zip(terms, &*by) {
                    let product = *term * by * if is_squared { by } else { 1.0 };
                    *term = if by > 0.0 { product } else { nothing };
                }
            });
            Ok(samples)
        });
        let before = Arc::clone(&weigh);
        let source = move |tile: &Tile| before(tile, self.terms_of(tile)?, self.gathers);
        let beyond = Beyond::Scaled(if self.gathers && !is_squared { outside } else { 0.0 });
        let sums = Blurred::new(plan, (Box::new(source), beyond), stages, window)?;
        let sides = sums.sides.clone();
        Ok((Box::new(move |tile| weigh(tile, sums.tile(tile)?, !self.gathers)), sides))
    }

    /// All that the arrays hold.
    fn held(&self) -> Vec<Range<isize>> {
        self.plan.edges.iter().map(|own| own.held.start as isize..own.held.end as isize).collect()
    }

    fn tiles(&self, part: &Tile) -> Vec<Vec<Range<isize>>> {
        let sides = self.plan.tile_sides::<f64>(&[], part, true).0;
        cut(part, &sides, (), |(), _, _| ((), ())).into_iter().map(|tile| tile.0).collect()
    }

    fn read(&self, samples: &Samples<'_, IxDyn>, tile: &Tile) -> Result<Buffer<f64>> {
        read(self.plan.isa, (samples, self.plan.edges), tile)
    }

    fn given_weights(&self, tile: &Tile) -> Result<Buffer<f64>> {
        let Some(weights) = &self.weights else {
            let mut ones = Buffer::new(count(tile))?;
            ones.fill(1.0);
            return Ok(ones);
        };
        self.read(weights, tile)
    }

    /// The weights times a `scale`. They are 0 at each NaN if the data `has_holes`.
    fn weights_of(&self, tile: &Tile, scale: f64, has_holes: bool) -> Result<Buffer<f64>> {
        let mut weights = self.given_weights(tile)?;
        vectorised!(self.plan.isa, _ => for weight in &mut *weights {
            *weight = clamp(*weight * scale, 0.0, HEAVIEST);
        });
        if has_holes {
            self.at_nans(tile, &mut weights, 0.0)?;
        }
        Ok(weights)
    }

    /// The values or their variances. A NaN that has nothing to give has 0.
    fn terms_of(&self, tile: &Tile) -> Result<Buffer<f64>> {
        let mut terms = self.read(self.variances.as_ref().unwrap_or(&self.data), tile)?;
        if self.variances.is_some() || (self.options.skips_nan() && !self.gathers) {
            self.at_nans(tile, &mut terms, 0.0)?;
        }
        Ok(terms)
    }

    /// Sets those `numbers` to a value where the data is NaN.
    fn at_nans(&self, tile: &Tile, numbers: &mut [f64], value: f64) -> Result<()> {
        if self.found.has_nan {
            let given = self.read(&self.data, tile)?;
            vectorised!(self.plan.isa, _ => for (number, given) in zip(numbers, &*given) {
                *number = if given.is_nan() { value } else { *number };
            });
        }
        Ok(())
    }

    /// Mends what rounding did to the means of a gather, and puts back the samples that are kept.
    fn finish(&self, tile: &Tile, mut results: Buffer<f64>, out: Format) -> Result<Buffer<f64>> {
        let [low, high] = self.found.values;
        if self.gathers && self.variances.is_none() && !(out.is_float && out.fits_f32) {
            let given = self.read(&self.data, tile)?;
            vectorised!(self.plan.isa, _ => for (mean, &own) in zip(&mut *results, &*given) {
                let is_own = (*mean - own).abs() < ROUNDING * own.abs() || (mean.is_nan() && !out.is_float);
                *mean = if is_own { own } else if low <= high { clamp(*mean, low, high) } else { *mean };
            });
        }
        if self.options.keep_nan {
            self.at_nans(tile, &mut results, f64::NAN)?;
        }
        Ok(results)
    }

    fn inspect(&self, tile: &Tile, needs_range: bool) -> Result<Summary> {
        let (values, weights) = (self.read(&self.data, tile)?, self.given_weights(tile)?);
        let is_valid = self.faults(tile, &values, &weights)?.is_none();
        self.plan.monitor.worked(values.len())?;
        Ok(vectorised!(self.plan.isa, _ => Summary {
            has_nan: values.iter().fold(false, |any, value| any | value.is_nan()),
            values: match needs_range {
                true => range_of(&values, &weights, |value, weight| if weight > 0.0 { value } else { f64::NAN }),
                false => NO_RANGE,
            },
            weights: match self.weights {
                Some(_) => range_of(&weights, &weights, |weight, _| if weight > 0.0 { weight } else { f64::NAN }),
                None => [1.0; 2],
            },
            is_valid,
        }))
    }

    /// The first bad weight of a tile, or else its first bad variance of a sample that counts.
    fn faults(
        &self,
        tile: &Tile,
        values: &[f64],
        weights: &[f64],
    ) -> Result<Option<(&'static str, usize, f64)>> {
        let is_bad = |weight: &f64| !((*weight >= 0.0) & (*weight <= f64::MAX));
        if self.weights.is_some() && weights.iter().fold(false, |any, weight| any | is_bad(weight))
        {
            return Ok(weights.iter().position(is_bad).map(|at| ("weight", at, weights[at])));
        }
        let Some(variances) = &self.variances else { return Ok(None) };
        let variances = self.read(variances, tile)?;
        let counts = |at: usize| !values[at].is_nan() && (weights[at] > 0.0 || !self.gathers);
        let is_bad = |&at: &usize| (variances[at] < 0.0 || variances[at].is_nan()) && counts(at);
        Ok((0..values.len()).find(is_bad).map(|at| ("variance", at, variances[at])))
    }

    /// Finds it by halving each of the caller's axes in turn.
    fn first_fault(&self, call: &Separable<'_>, order: &[usize]) -> Result<Error> {
        let fault_in = |part: &Tile| {
            let fault = |tile: &Vec<_>| {
                self.faults(tile, &self.read(&self.data, tile)?, &self.given_weights(tile)?)
            };
            self.tiles(part).iter().find_map(|tile| fault(tile).transpose()).transpose()
        };
        let (mut part, mut row, mut col) = (self.held(), 0, 0);
        for own in (0..order.len()).filter(|&own| Some(own) != call.channel_axis) {
            let axis = order.iter().position(|&axis| axis == own).unwrap_or(0);
            while let Range { start, end } = part[axis]
                && end - start > 1
            {
                part[axis].end = start.midpoint(end);
                if fault_in(&part)?.is_none() {
                    part[axis] = part[axis].end..end;
                }
            }
            (row, col) = (
                row * col_len(call, own) + col,
                part[axis].start as usize - self.plan.edges[axis].held.start,
            );
        }
        let (array, _, value) = fault_in(&part)?.unwrap_or(("weight", 0, f64::NAN));
        Ok(Error::InvalidSample { array, pixel: (row, col), value })
    }
}

/// The length of the last axis before this one that holds no channels.
fn col_len(call: &Separable<'_>, axis: usize) -> usize {
    (0..axis).rfind(|&own| Some(own) != call.channel_axis).map_or(1, |own| call.data.shape()[own])
}
