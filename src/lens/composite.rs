//! Laying a layer over those behind it.
//!
//! A layer is scattered with its coverage c, each pixel under its own σ. Where c is below 1, either
//! something farther shows through, or the layer goes on behind something nearer. The shares f and
//! n of farther and nearer pixels around say which, and so the layer's opacity is
//!
//! ```text
//! α = c / (c + (1 − c) · f / (f + n))
//! ```
//!
//! That is c on the edge of a subject, and 1 on a background beside a subject.

use fearless_simd::prelude::*;

use super::backdrop::{Backdrop, SHARES};
use super::layers::label_of;
use crate::base::{Isa, LANES, Planes, Real, Rect, simd, vectorised};

/// A coverage or a gap below this shows nowhere.
pub(super) const FAINTEST: f64 = 2e-4;
/// Keeps f/(f + n) smooth where both vanish. It bounds the error of α on a subject's edge.
const LEAST_SHARE: f64 = 0.002;
/// The coverage at which a hidden pixel takes as much from what was scattered over it as from the
/// backdrop. The former is right where there is any, and the latter reaches further.
const TRUSTED: f64 = 0.02;
/// A lone pixel of the widest σ covers itself more than this.
const LEAST_COVERAGE: f64 = 1e-12;

/// A layer, ready to be laid over some pixels.
pub(super) struct Overlay<R> {
    pub label: i32,
    /// Whole vectors of the picture. All the planes here cover them.
    pub rect: Rect,
    pub bokeh: Planes<R>,
    /// `None` if nothing near is farther.
    pub backdrop: Option<Backdrop<R>>,
}

impl<R: Real> Overlay<R> {
    /// The `picture` so far has the colours, and then how much has covered it.
    pub fn lay_over(&self, isa: Isa, picture: &mut Planes<R>, sigmas: &Planes<f32>) {
        let (rect, bokeh, colours) = (self.rect, self.bokeh.stack(0), self.bokeh.count() - 1);
        let (faintest, mut behind) = (R::of(FAINTEST), vec![[R::zero(); LANES]; colours + SHARES]);
        // Below zero is farther than the layer, and zero is its own.
        let mut depths = vec![R::zero(); rect.width()];
        vectorised!(isa, simd => for y in rect.rows() {
            for (depth, &sigma) in depths.iter_mut().zip(&sigmas.flat(0)[sigmas.index(rect.x0, y) as usize..]) {
                *depth = R::of(((label_of(sigma) - self.label) as f32).into());
            }
            let (from, to) = (self.bokeh.index(rect.x0, y) as usize, picture.index(rect.x0, y) as usize);
            let picture = picture.stack_mut(0);
            for col in (0..rect.width()).step_by(LANES) {
                let (zero, one) = (R::Vector::splat(simd, R::zero()), R::Vector::splat(simd, R::one()));
                let (from, to) = (from + col, to + col);
                let (coverage, depth) = (load(simd, bokeh.data, from + colours * bokeh.plane_len), load(simd, &depths, col));
                let shows = coverage.simd_ge(faintest) | depth.simd_eq(zero);
                if !shows.any_true() {
                    continue;
                }
                let gap = (one - coverage).simd_gt(faintest).select(one - coverage, zero);
                match self.backdrop.as_ref().filter(|_| gap.simd_gt(zero).any_true()) {
                    Some(backdrop) => backdrop.sample(simd, (rect.x0 + col as isize, y), &mut behind),
                    None => behind[colours] = [R::zero(); LANES],
                }
                let (farther, nearer) = (load(simd, &behind[colours], 0), load(simd, &behind[colours + 1], 0));
                let through_per_share = gap / (farther + nearer + R::of(LEAST_SHARE));
                let so_far = load(simd, picture.data, to + colours * picture.plane_len);
                let trust = depth.simd_lt(zero).select(one, so_far / (so_far + R::of(TRUSTED)));
                simd::store(so_far + shows.select(coverage, zero), picture.data, to + colours * picture.plane_len);

                // What the result takes of the layer, of the picture and of the backdrop.
                let total = (coverage + through_per_share * farther).max(R::of(LEAST_COVERAGE));
                let new = shows.select(one / total, zero);
                let kept = shows.select(through_per_share * farther * trust * new, one);
                let guessed = farther.simd_gt(zero).select(through_per_share * (one - trust) * new, zero);
                for (plane, behind) in behind[..colours].iter().enumerate() {
                    let (from, to) = (from + plane * bokeh.plane_len, to + plane * picture.plane_len);
                    let colour = new * load(simd, bokeh.data, from) + kept * load(simd, picture.data, to);
                    simd::store(colour + guessed * load(simd, behind, 0), picture.data, to);
                }
            }
        });
    }
}

#[cfg_attr(not(unoptimised), inline(always))]
fn load<S: Simd, R: Real>(simd: S, line: &[R], first: usize) -> R::Vector<S> {
    simd::load(simd, line, first)
}
