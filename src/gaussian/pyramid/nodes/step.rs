//! The steps from a node to its child, and their transposes.

use std::sync::LazyLock;

use super::line::Line;
use super::refine;
use super::turn::halve_and_transpose;
use crate::base::grid::planes::{Planes, Pool};
use crate::base::grid::rect::Rect;
use crate::base::grid::repeat::Repeat;
use crate::base::simd::{Isa, LANES, Real};
use crate::error::Result;
use crate::gaussian::halving::BINOMIAL;

/// The variance of one top-up. A readout is left at least 0.55 across and less than this much more.
/// A larger unit needs fewer nodes, until the readout's eight columns lose its tails: see the
/// `accuracy` example.
pub(crate) const TOP_UP_VARIANCE: f32 = 0.625;
/// What a node's key has room for.
pub(crate) const MAX_TOP_UPS: usize = 31;
/// The columns after which an image of ones repeats on any node.
pub(crate) const COMB: usize = 4;
/// The standard deviations at which a top-up is cut. What lies beyond is 0.03% of it.
const TOP_UP_CUT: f64 = 3.6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    /// Filters along `shear` columns a row, and keeps the even rows.
    Halve {
        shear: isize,
    },
    Transpose,
    /// Halves with no shear, and transposes. Two of these halve both axes.
    Turn,
    /// Gives each sample so many columns: itself, and then zeros. Then halves on those.
    Refine {
        cols: usize,
        shear: isize,
    },
    /// Adds `units` of [`TOP_UP_VARIANCE`] within each row.
    TopUpAcross {
        units: usize,
    },
    /// The same from row to row.
    TopUpAlong {
        units: usize,
    },
}

/// The filter of [`Step::Halve`].
fn halving(shear: isize) -> Line {
    Line { taps: &BINOMIAL, direction: (shear, 1), thinning: 2 }
}

/// The taps that add so many `units` of [`TOP_UP_VARIANCE`].
pub(crate) fn top_up(units: usize) -> &'static [f64] {
    static TOP_UPS: LazyLock<Vec<Vec<f64>>> = LazyLock::new(|| {
        (0..=MAX_TOP_UPS)
            .map(|units| if units == 0 { vec![1.0] } else { top_up_taps(units) })
            .collect()
    });
    &TOP_UPS[units]
}

/// What a step does, with those that are one filter taken together.
enum Action {
    Filter(Line),
    Transpose,
    Turn,
    Refine { cols: usize, shear: isize },
}

impl Step {
    /// The steps that halve both axes `count` times.
    pub fn round_halvings(count: usize) -> Vec<Self> {
        vec![Self::Turn; 2 * count]
    }

    /// The part of the parent that makes this part of the child.
    pub fn source_of(self, child: Rect) -> Rect {
        match self.action() {
            Action::Transpose => child.transposed(),
            Action::Turn => halving(0).source_of(child.transposed()),
            Action::Refine { cols, shear } => {
                halving(shear).source_of(child).coarsened((cols.ilog2(), 0))
            }
            Action::Filter(line) => line.source_of(child),
        }
    }

    /// The child over `rect`.
    pub fn apply<R: Real>(
        self,
        isa: Isa,
        parent: &Planes<R>,
        rect: Rect,
        pool: &mut Pool<R>,
    ) -> Result<Planes<R>> {
        let mut child = pool.take(rect, parent.count())?;
        match self.action() {
            Action::Transpose => child.transpose(isa, parent),
            Action::Turn if rect.width().min(rect.height()) >= LANES => {
                halve_and_transpose(isa, parent, &mut child)
            }
            Action::Turn => {
                let halved =
                    Self::Halve { shear: 0 }.apply(isa, parent, rect.transposed(), pool)?;
                child.transpose(isa, &halved);
                pool.give(halved);
            }
            Action::Refine { cols, shear } => refine::apply(isa, cols, shear, parent, &mut child),
            Action::Filter(line) => line.filter(isa, parent, &mut child),
        }
        Ok(child)
    }

    /// Adds the transpose of [`apply`](Self::apply) to `parent`. The child's padding must be zero.
    pub fn spread<R: Real>(
        self,
        isa: Isa,
        child: &Planes<R>,
        parent: &mut Planes<R>,
        pool: &mut Pool<R>,
    ) -> Result<()> {
        match self.action() {
            Action::Transpose => parent.add_transposed(isa, child),
            Action::Turn => {
                let mut halved = pool.take(child.rect().transposed(), child.count())?;
                // Its padding must be zero, and a single line is transposed without the child's.
                if child.rect().width() == 1 || child.rect().height() == 1 {
                    halved.clear();
                }
                halved.transpose(isa, child);
                halving(0).spread(isa, &halved, parent);
                pool.give(halved);
            }
            Action::Refine { cols, shear } => refine::spread(isa, cols, shear, child, parent),
            Action::Filter(line) => line.spread(isa, child, parent),
        }
        Ok(())
    }

    /// The child of a parent whose rows are all one pattern, which repeats from column 0. Only a
    /// constant one is ever transposed.
    pub fn apply_to_pattern(self, pattern: [f64; COMB]) -> [f64; COMB] {
        match self.action() {
            Action::Transpose | Action::Turn => pattern,
            Action::Refine { cols, shear } => {
                let fine = |col| if col % cols == 0 { pattern[col / cols] } else { 0.0 };
                halving(shear).apply_to_pattern(std::array::from_fn(fine))
            }
            Action::Filter(line) => line.apply_to_pattern(pattern),
        }
    }

    /// How the child repeats across and along, given how the parent does.
    pub fn repeats(self, [across, along]: [Repeat; 2]) -> [Repeat; 2] {
        match self.action() {
            Action::Transpose => [along, across],
            Action::Turn => Self::Transpose.repeats(halving(0).repeats([across, along])),
            Action::Refine { cols, shear } => halving(shear).repeats([across.refined(cols), along]),
            Action::Filter(line) => line.repeats([across, along]),
        }
    }

    /// The taps of a top-up across, which a readout can apply for itself.
    pub fn taps_across<R: Real>(self) -> Option<Vec<R>> {
        let Self::TopUpAcross { units } = self else { return None };
        Some(top_up(units).iter().map(|&tap| R::of(tap)).collect())
    }

    fn action(self) -> Action {
        let topped =
            |units, direction| Action::Filter(Line { taps: top_up(units), direction, thinning: 1 });
        match self {
            Self::TopUpAcross { units } => topped(units, (1, 0)),
            Self::TopUpAlong { units } => topped(units, (0, 1)),
            Self::Halve { shear } => Action::Filter(halving(shear)),
            Self::Transpose => Action::Transpose,
            Self::Turn => Action::Turn,
            Self::Refine { cols, shear } => Action::Refine { cols, shear },
        }
    }
}

/// A sampled Gaussian, cut short and then widened to have exactly the variance of `units` top-ups.
///
/// A binomial will not do: this late in the tree, its kurtosis alone would cost 1%.
fn top_up_taps(units: usize) -> Vec<f64> {
    let variance = units as f64 * f64::from(TOP_UP_VARIANCE);
    let radius = (TOP_UP_CUT * variance.sqrt()) as i32;
    let (mut width, mut taps) = (variance, Vec::new());
    for _ in 0..6 {
        taps = (-radius..=radius).map(|i| (f64::from(-i * i) / (2.0 * width)).exp()).collect();
        let total: f64 = taps.iter().sum();
        taps.iter_mut().for_each(|tap| *tap /= total);
        width *=
            variance / (-radius..).zip(&taps).map(|(i, tap)| f64::from(i * i) * tap).sum::<f64>();
    }
    // Taps of 22 bits sum to exactly 1 in `f32` too.
    let grid = f64::from(1 << 22);
    taps.iter_mut().for_each(|tap| *tap = (*tap * grid).round() / grid);
    taps[radius as usize] += 1.0 - taps.iter().sum::<f64>();
    taps
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::simd;

    /// The terms of one sample of the child, as `(x, y, weight)` in the parent.
    fn terms(step: Step, x: isize, y: isize) -> Vec<(isize, isize, f64)> {
        let around = |taps: Vec<f64>| (-(taps.len() as isize / 2)..).zip(taps);
        match step {
            Step::Transpose => vec![(y, x, 1.0)],
            Step::Turn => terms(Step::Halve { shear: 0 }, y, x),
            Step::Refine { cols, shear } => {
                let fine = terms(Step::Halve { shear }, x, y).into_iter();
                let cols = cols as isize;
                fine.filter(|term| term.0 % cols == 0)
                    .map(|(x, y, tap)| (x / cols, y, tap))
                    .collect()
            }
            Step::Halve { shear } => {
                around(BINOMIAL.to_vec()).map(|(k, tap)| (x + k * shear, 2 * y + k, tap)).collect()
            }
            Step::TopUpAcross { units } => {
                around(top_up_taps(units)).map(|(k, tap)| (x + k, y, tap)).collect()
            }
            Step::TopUpAlong { units } => {
                around(top_up_taps(units)).map(|(k, tap)| (x, y + k, tap)).collect()
            }
        }
    }

    #[test]
    fn each_step_and_its_transpose_follow_the_formula() {
        let halvings = [0, 1, -5].map(|shear| Step::Halve { shear });
        let top_ups =
            [1, 2, 9].map(|units| [Step::TopUpAcross { units }, Step::TopUpAlong { units }]);
        let refinements = [(2, -1), (2, 2), (4, 0), (4, 3), (4, -2)]
            .map(|(cols, shear)| Step::Refine { cols, shear });
        let value = |x: isize, y: isize| ((x * 31 + y * 17) % 23) as f64;
        let filled = |rect: Rect| {
            let mut planes = Planes::<f64>::zeroed(rect, 1).unwrap();
            rect.rows().for_each(|y| {
                planes
                    .row_mut(0, y)
                    .iter_mut()
                    .zip(rect.cols())
                    .for_each(|(sample, x)| *sample = value(x, y))
            });
            planes
        };
        for (isa, step) in simd::available().into_iter().flat_map(|isa| {
            [&halvings[..], top_ups.as_flattened(), &refinements, &[Step::Transpose, Step::Turn]]
                .concat()
                .into_iter()
                .map(move |step| (isa, step))
        }) {
            for rect in
                [Rect { x0: -7, y0: -3, x1: 70, y1: 8 }, Rect { x0: 5, y0: 2, x1: 9, y1: 3 }]
            {
                let source = step.source_of(rect);
                let child = step.apply(isa, &filled(source), rect, &mut Pool::default()).unwrap();
                let [mut spread, mut expected] =
                    [(); 2].map(|()| Planes::zeroed(source, 1).unwrap());
                step.spread(isa, &filled(rect), &mut spread, &mut Pool::default()).unwrap();
                for (x, y) in rect.rows().flat_map(|y| rect.cols().map(move |x| (x, y))) {
                    let sum: f64 =
                        terms(step, x, y).into_iter().map(|(x, y, tap)| tap * value(x, y)).sum();
                    assert!(
                        (child.row(0, y)[(x - rect.x0) as usize] - sum).abs() < 1e-12,
                        "{step:?}"
                    );
                    for (to_x, to_y, tap) in terms(step, x, y) {
                        expected.row_mut(0, to_y)[(to_x - source.x0) as usize] += tap * value(x, y);
                    }
                }
                assert!(
                    spread.flat(0).iter().zip(expected.flat(0)).all(|(a, b)| (a - b).abs() < 1e-12),
                    "{step:?}"
                );
            }
        }
    }

    #[test]
    fn a_top_up_has_its_variance() {
        for units in 1..=MAX_TOP_UPS {
            let variance: f64 = terms(Step::TopUpAcross { units }, 0, 0)
                .into_iter()
                .map(|(x, _, tap)| tap * (x * x) as f64)
                .sum();
            assert!((variance / units as f64 - f64::from(TOP_UP_VARIANCE)).abs() < 1e-4, "{units}");
        }
    }

    #[test]
    fn a_turn_spreads_nothing_that_its_pool_last_held() -> Result<()> {
        for shape in [(1, 5), (5, 1), (3, 9)] {
            let mut child = Planes::<f32>::zeroed(Rect::of_shape(shape), 1)?;
            child.row_mut(0, 0)[0] = 1.0;
            let mut pool = Pool::default();
            let mut stale = pool.take(Rect::of_shape((64, 64)), 1)?;
            stale.plane_mut(0).fill(f32::NAN);
            pool.give(stale);
            let mut parent = Planes::zeroed(Step::Turn.source_of(child.rect()), 1)?;
            Step::Turn.spread(Isa::new(), &child, &mut parent, &mut pool)?;
            let total: f32 = parent.flat(0).iter().sum();
            assert!((total - 1.0).abs() < 1e-6, "{shape:?} spreads {total}");
        }
        Ok(())
    }
}
