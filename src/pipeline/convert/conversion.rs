//! Which planes a call needs, and which of them vary within the reach of a tile.

use std::sync::Arc;

use super::compose::Composer;
use super::input::{Direction, Input, Pools};
use super::regions::{Contents, Regions};
use super::statistics::{Statistics, Summary, cell_side};
use super::term::{Limits, NonFinite, Role, Term, Weighting};
use crate::base::{Mapping, Real, Rect, ScratchPool, Span, held_ranges, parallel};
use crate::pixel::Format;
use crate::{Border, Result};

/// The planes of an input. They are made on demand, by `load`.
pub(crate) struct Conversion<'a, R> {
    pub(super) input: Input<'a>,
    pub(super) composer: Composer,
    pub(super) regions: Regions,
    /// What each plane holds, in order.
    pub(super) terms: Vec<Term>,
    /// What a constant border holds: above and below, then left and right.
    outside: [Option<Contents>; 2],
    /// Whether alpha needs no plane of its own, as its w·v is the w of the colours.
    pub(super) alpha_is_coverage: bool,
    /// Of all the pixels, and of all slices if it is one of a volume's.
    totals: Vec<Summary>,
    pub(super) pools: Arc<ScratchPool<Pools<R>>>,
}

/// The planes that are filtered for some pixels. The others are constant there.
pub(crate) struct Selection<R> {
    pub planes: Vec<usize>,
    pub roles: Vec<Role>,
    /// For each plane of the conversion.
    pub(super) slots: Vec<Slot<R>>,
    /// Of all that the pixels reach.
    pub(super) summaries: Vec<Summary>,
}

impl<R> Selection<R> {
    /// The planes that a scatter adds to, for one band of its weights.
    pub fn in_band(&self, band: usize) -> Vec<usize> {
        self.planes.iter().map(|plane| band * self.slots.len() + plane).collect()
    }
}

/// Where a filtered plane is to be found.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Slot<R> {
    /// At this index among the selected planes.
    Filtered(usize),
    Constant(R),
}

impl<'a, R: Real> Conversion<'a, R> {
    /// Fails if a weight or an alpha is not valid.
    pub fn new(input: Input<'a>, limits: Limits, output: Format) -> Result<Self> {
        let (statistics, composer) = count::<R>(&input, limits, output)?;
        Ok(Self::alike(vec![(input, statistics)], &composer)?.swap_remove(0))
    }

    /// For the slices of a volume, of which there is at least one. They have the same planes.
    /// An error names a slice by the `index_of` its place among them.
    #[cfg(feature = "volume")]
    pub fn of_slices(
        slices: Vec<Input<'a>>,
        limits: Limits,
        index_of: &(dyn Fn(usize) -> usize + Sync),
    ) -> Result<Vec<Self>> {
        let counted = parallel::map(slices.into_iter().enumerate().collect(), |(held, input)| {
            let statistics = Statistics::take::<R>(&input)?;
            statistics.check(&input).map_err(|error| error.in_slice(index_of(held)))?;
            Ok((input, statistics))
        })?;
        let statistics = Statistics::joined(counted.iter().map(|slice| &slice.1));
        let composer = Composer::new::<R>(&counted[0].0, &statistics, limits);
        Self::alike(counted, &composer)
    }

    fn alike(counted: Vec<(Input<'a>, Statistics)>, composer: &Composer) -> Result<Vec<Self>> {
        let pools = Arc::new(ScratchPool::<Pools<R>>::default());
        let inspect = |input: &Input<'_>, cell: Rect, summaries: &[Summary]| {
            let mut contents = Contents::new(summaries.to_vec());
            if !composer.is_ordinary(input, summaries) {
                pools.with(|pools| {
                    composer.find_odd_terms(input, cell, &mut contents, &mut pools.double)
                })?;
            }
            Ok(contents)
        };
        let first = &counted[0].0;
        let mut inside = Contents::new(vec![Summary::EMPTY; first.channels.len() + 1]);
        let (mut all, mut found) = (inside.clone(), Vec::new());
        for (input, statistics) in &counted {
            let (pixels, side) = (input.frame.held(), cell_side(&input.pixels));
            let cells = if composer.is_ordinary(input, &statistics.totals()) {
                statistics.cells().map(|summaries| Contents::new(summaries.to_vec())).collect()
            } else {
                let cells = pixels.pieces(side, side).zip(statistics.cells()).collect();
                parallel::map(cells, |(cell, summaries)| inspect(input, cell, summaries))?
            };
            let (regions, mut outside) = (Regions::new(pixels, side, cells), [None, None]);
            for (contents, value) in outside.iter_mut().zip(input.constants()) {
                let Some(value) = value else { continue };
                all.absorb(contents.insert(input.as_constant(value, |pixel| {
                    inspect(pixel, pixel.frame.held(), &Statistics::take::<f64>(pixel)?.totals())
                })?));
            }
            inside.absorb(regions.whole());
            found.push((regions, outside));
        }
        all.absorb(&inside);
        let alpha_is_coverage = first.alpha().is_some_and(|alpha| {
            let summary = all.summaries[alpha - first.channels.start];
            !all.is_odd && summary.low >= 0.0
        });
        let terms = terms(first, composer, all, alpha_is_coverage);
        let conversions = counted.into_iter().zip(found).map(|((input, _), (regions, outside))| {
            let (composer, terms, pools) = (composer.clone(), terms.clone(), Arc::clone(&pools));
            let totals = inside.summaries.clone();
            Self { input, composer, regions, terms, outside, alpha_is_coverage, totals, pools }
        });
        Ok(conversions.collect())
    }

    pub fn planes(&self) -> usize {
        self.terms.len()
    }

    /// The planes that vary among the positions of `reached`.
    pub fn select(&self, reached: Rect) -> Selection<R> {
        self.select_among([self], reached, false)
    }

    /// The same in some slices of a volume, beyond which there may be some with no weight.
    pub fn select_among<'b>(
        &self,
        slices: impl IntoIterator<Item = &'b Self>,
        reached: Rect,
        mut is_cut: bool,
    ) -> Selection<R>
    where
        'a: 'b,
    {
        let mut contents = Contents::new(vec![Summary::EMPTY; self.totals.len()]);
        for (own, has_cut) in slices.into_iter().map(|slice| slice.contents(reached)) {
            contents.absorb(&own);
            is_cut |= has_cut;
        }
        let constants = self.terms.iter().map(|&term| self.constant(term, &contents, is_cut));
        self.selection(constants.collect(), contents.summaries)
    }

    /// The planes of a scatter's result that received anything.
    pub fn select_received(&self, constants: Vec<Option<R>>) -> Selection<R> {
        self.selection(constants, self.totals.clone())
    }

    fn selection(&self, constants: Vec<Option<R>>, summaries: Vec<Summary>) -> Selection<R> {
        let mut selection =
            Selection { planes: Vec::new(), roles: Vec::new(), slots: Vec::new(), summaries };
        for (plane, constant) in constants.into_iter().enumerate() {
            let filtered = Slot::Filtered(selection.planes.len());
            selection.slots.push(constant.map_or(filtered, Slot::Constant));
            if constant.is_none() {
                selection.planes.push(plane);
                selection.roles.push(self.terms[plane].role());
            }
        }
        selection
    }

    /// What some positions show, and whether any of them has no weight for lying outside.
    pub(super) fn contents(&self, positions: Rect) -> (Contents, bool) {
        let spans = self.input.frame.spans(positions);
        let mut contents = Contents::new(vec![Summary::EMPTY; self.input.channels.len() + 1]);
        for rows in held_ranges(&spans[0]) {
            for cols in held_ranges(&spans[1]) {
                contents.absorb(&self.regions.over(Rect::of_ranges(&rows, &cols)));
            }
        }
        let mut is_cut = false;
        for ((spans, outside), border) in spans.iter().zip(&self.outside).zip(self.input.borders())
        {
            if spans.iter().any(|span: &Span| span.mapping == Mapping::Outside) {
                outside.iter().for_each(|outside| contents.absorb(outside));
                is_cut |= border == Border::Renormalize;
            }
        }
        (contents, is_cut)
    }

    /// The value of a plane after filtering, if that is known from the contents.
    pub(super) fn constant(&self, term: Term, contents: &Contents, is_cut: bool) -> Option<R> {
        let Self { input, composer, .. } = self;
        let summary = |channel: usize| contents.summaries[channel - input.channels.start];
        let is_zero = match term {
            Term::Values { channel, weight_band: 0, value_band: 0 } => {
                summary(channel).magnitudes().is_none()
            }
            Term::Marker { channel, marked } => !summary(channel).has[marked as usize],
            Term::Coverage { weighting, band: 0 } => {
                let weights = summary(input.channels.end);
                let gathers = input.direction == Direction::Gather;
                let alpha = input.alpha().filter(|_| weighting.by_alpha).map(summary);
                let has_nan = |channel| summary(channel).has[NonFinite::Nan as usize];
                let skips = weighting.skipping.is_some_and(has_nan);
                // A mean of ones is 1. Scattered, they pile up.
                if gathers
                    && !(is_cut || skips)
                    && weights.is_all(composer.weight_unit)
                    && alpha.is_none_or(|alpha| alpha.is_all(composer.alpha_unit))
                {
                    return Some(R::one());
                }
                (gathers && weights.is_all(0.0)) || alpha.is_some_and(|alpha| alpha.is_all(0.0))
            }
            odd => contents.odd_terms.binary_search(&odd).is_err(),
        };
        is_zero.then(R::zero)
    }
}

/// Finds the statistics, unless the pixel type says all that they would.
fn count<R: Real>(
    input: &Input<'_>,
    limits: Limits,
    output: Format,
) -> Result<(Statistics, Composer)> {
    // Rounding to integers hides what a clamp to the true range would. A scatter wants to know
    // where it has nothing to do.
    if input.pixels.format().least == 0.0
        && !output.is_float
        && input.weights.is_none()
        && input.direction == Direction::Gather
        && !input.options.unmultiplies()
    {
        let statistics = Statistics::of_type(input);
        let composer = Composer::new::<R>(input, &statistics, limits);
        if composer.is_ordinary(input, &statistics.totals()) {
            return Ok((statistics, composer));
        }
    }
    let statistics = Statistics::take::<R>(input)?;
    statistics.check(input)?;
    let composer = Composer::new::<R>(input, &statistics, limits);
    Ok((statistics, composer))
}

fn terms(
    input: &Input<'_>,
    composer: &Composer,
    all: Contents,
    alpha_is_coverage: bool,
) -> Vec<Term> {
    let mut terms = all.odd_terms;
    // With no channels, the weights are all that is asked for.
    let mut weightings = Vec::from_iter(input.channels.is_empty().then(Weighting::default));
    for (channel, summary) in input.channels.clone().zip(all.summaries) {
        let how = composer.channel(channel);
        if alpha_is_coverage && input.alpha() == Some(channel) {
            weightings.push(Weighting { by_alpha: true, skipping: None });
        } else {
            terms.push(Term::ordinary_values(channel));
        }
        weightings.extend(how.is_ratio.then_some(how.weighting));
        let is_marked = |&marked: &NonFinite| {
            summary.has[marked as usize]
                && (marked != NonFinite::Nan || how.weighting.skipping.is_none())
        };
        let marked = NonFinite::ALL.into_iter().filter(is_marked);
        terms.extend(marked.map(|marked| Term::Marker { channel, marked }));
    }
    terms.retain(
        |term| !matches!(term, Term::Coverage { weighting, .. } if !weightings.contains(weighting)),
    );
    terms.extend(weightings.into_iter().map(|weighting| Term::Coverage { weighting, band: 0 }));
    terms.sort_unstable();
    terms.dedup();
    terms
}
