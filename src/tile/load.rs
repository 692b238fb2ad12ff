//! From the caller's arrays to planes, borders included; and the transpose of that.

use super::edges::{Shows, Span};
use super::recipe::{Content, Direction, Ingredient, Recipe};
use super::{Edges, Planes, Source, Treatment};
use crate::border::Border;
use crate::sample::Samples;
use crate::simd::{Isa, Real, vectorised};

/// The caller's image and all that was said about it. It has at least one sample.
pub(crate) struct Input<'a> {
    pub pixels: Samples<'a>,
    /// One channel, of the size of `pixels`.
    pub weights: Option<Samples<'a>>,
    pub rows: Edges,
    pub cols: Edges,
    pub treatment: Treatment,
    pub isa: Isa,
}

/// The planes of a recipe, made on demand.
pub(super) struct Loader<'a> {
    pub input: &'a Input<'a>,
    pub recipe: &'a Recipe,
}

/// Where a line of samples comes from.
#[derive(Clone, Copy)]
enum Origin {
    Held { row: usize, col: usize },
    Constant(f64),
}

/// Lines of weights and of samples, on their way into a plane.
#[derive(Default)]
struct Lines(Vec<f64>, Vec<f64>);

impl<R: Real> Source<R> for Loader<'_> {
    fn load(&self, first: usize, out: &mut Planes<R>) {
        let (rect, Input { rows, cols, .. }) = (out.rect(), self.input);
        let spans = cols.spans(rect.x0..rect.x1);
        let mut lines = Lines::default();
        // A row that shows several times over is converted only once.
        let mut whole_row = vec![R::zero(); if spans.len() > 5 { cols.held.len() } else { 0 }];

        let ingredients = &self.recipe.planes[first..first + out.count()];
        for y in rect.y0..rect.y1 {
            for (plane, &ingredient) in ingredients.iter().enumerate() {
                let line = out.row_mut(plane, y);
                let Some(row) = rows.locate(y) else {
                    line.fill(self.outside(ingredient, rows.border, &mut lines));
                    if cols.border == Border::Renormalize {
                        let corners = spans.iter().filter(|span| span.shows == Shows::Outside);
                        corners.for_each(|span| line[span.positions()].fill(R::zero()));
                    }
                    continue;
                };
                if !whole_row.is_empty() {
                    self.compose(
                        ingredient,
                        Origin::Held { row, col: 0 },
                        &mut whole_row,
                        &mut lines,
                    );
                }
                for span in &spans {
                    let part = &mut line[span.positions()];
                    let (col, len) = match span.shows {
                        Shows::Rising(col) => (col, span.len),
                        Shows::Falling(col) => (col + 1 - span.len, span.len),
                        Shows::Same(col) => (col, 1),
                        Shows::Outside => {
                            part.fill(self.outside(ingredient, cols.border, &mut lines));
                            continue;
                        }
                    };
                    match whole_row.get(col..col + len) {
                        Some(converted) => part[..len].copy_from_slice(converted),
                        None => self.compose(
                            ingredient,
                            Origin::Held { row, col },
                            &mut part[..len],
                            &mut lines,
                        ),
                    }
                    match span.shows {
                        Shows::Falling(_) => part.reverse(),
                        Shows::Same(_) => part.fill(part[0]),
                        Shows::Rising(_) | Shows::Outside => {}
                    }
                }
            }
        }
    }
}

impl Loader<'_> {
    fn outside<R: Real>(&self, ingredient: Ingredient, border: Border, lines: &mut Lines) -> R {
        let mut value = [R::zero()];
        if let Border::Constant(constant) = border {
            self.compose(ingredient, Origin::Constant(constant), &mut value, lines);
        }
        value[0]
    }

    /// Fills `out` with one line of a plane.
    fn compose<R: Real>(
        &self,
        ingredient: Ingredient,
        origin: Origin,
        out: &mut [R],
        lines: &mut Lines,
    ) {
        let (Input { pixels, isa, .. }, recipe) = (self.input, self.recipe);
        let Ingredient { content, weighting } = ingredient;
        if let (Content::Values(channel), Origin::Held { row, col }) = (content, origin)
            && recipe.channels[channel].is_plain()
        {
            return pixels.read(*isa, row, col, channel, out);
        }

        let read = |channel: usize, line: &mut [f64]| match origin {
            Origin::Held { row, col } => pixels.read(*isa, row, col, channel, line),
            Origin::Constant(constant) => line.fill(constant),
        };
        lines.0.resize(lines.0.len().max(out.len()), 0.0);
        lines.1.resize(lines.0.len(), 0.0);
        let (weights, samples) = (&mut lines.0[..out.len()], &mut lines.1[..out.len()]);

        // A scatter applies the caller's weights at the other end, but they silence markers here.
        let is_weighted =
            recipe.direction == Direction::Gather || matches!(content, Content::Markers(..));
        let weight_gain = if is_weighted { recipe.weight_gain } else { 1.0 };
        match (&self.input.weights, origin) {
            (Some(array), Origin::Held { row, col }) if is_weighted => {
                array.read(*isa, row, col, 0, weights)
            }
            _ => weights.fill(1.0),
        }
        vectorised!(*isa, _ => {
            weights.iter_mut().for_each(|weight| *weight *= weight_gain);
            if weighting.by_alpha {
                read(pixels.dim().2 - 1, samples);
                let gain = recipe.alpha_gain;
                scale(weights, samples, |alpha| if alpha.is_finite() { alpha.max(0.0) * gain } else { 0.0 });
            }
            if let Some(channel) = weighting.skipping {
                read(channel, samples);
                scale(weights, samples, |sample| if sample.is_nan() { 0.0 } else { 1.0 });
            }
            match content {
                Content::Ones => {}
                Content::Values(index) => {
                    let channel = &recipe.channels[index];
                    read(index, samples);
                    if let Some(srgb) = channel.srgb {
                        samples.iter_mut().for_each(|sample| *sample = srgb.decode(*sample));
                    }
                    let (gain, origin) = (channel.gain, channel.origin * channel.gain);
                    scale(weights, samples, |sample| if sample.is_finite() { sample * gain - origin } else { 0.0 });
                }
                Content::Markers(channel, sign) => {
                    read(channel, samples);
                    for (weight, &sample) in weights.iter_mut().zip(&*samples) {
                        let is_marked = sample.is_nan() || sample * sign == f64::INFINITY;
                        *weight = if is_marked && *weight > 0.0 { 1.0 } else { 0.0 };
                    }
                }
            }
            out.iter_mut().zip(&*weights).for_each(|(out, &value)| *out = R::of(value));
        });
    }
}

/// Multiplies each weight by a factor of its sample. A weight of zero stays zero whatever comes.
#[inline(always)]
fn scale(weights: &mut [f64], samples: &[f64], factor: impl Fn(f64) -> f64) {
    for (weight, &sample) in weights.iter_mut().zip(samples) {
        let product = *weight * factor(sample);
        *weight = if *weight == 0.0 { 0.0 } else { product };
    }
}

impl Input<'_> {
    /// Adds each sample of `deposit` to the pixel of `image` that its position shows.
    pub(super) fn fold<R: Real>(&self, first: usize, deposit: &Planes<R>, image: &mut Planes<R>) {
        let rect = deposit.rect();
        let spans = self.cols.spans(rect.x0..rect.x1);
        for plane in 0..deposit.count() {
            for y in rect.y0..rect.y1 {
                let Some(row) = self.rows.locate(y) else { continue };
                let (line, sums) =
                    (deposit.row(plane, y), image.row_mut(first + plane, row as isize));
                spans.iter().for_each(|&span| fold_span(span, &line[span.positions()], sums));
            }
        }
    }
}

fn fold_span<R: Real>(span: Span, terms: &[R], sums: &mut [R]) {
    let add = |(sum, &term): (&mut R, &R)| *sum += term;
    match span.shows {
        Shows::Rising(col) => sums[col..].iter_mut().zip(terms).for_each(add),
        Shows::Falling(col) => sums[..=col].iter_mut().rev().zip(terms).for_each(add),
        Shows::Same(col) => sums[col] += R::of(terms.iter().map(|term| term.as_f64()).sum()),
        Shows::Outside => {}
    }
}
