//! The pixels by depth. Those with a σ under 1 are one layer, and on either side of the focus each
//! octave of σ is another.

use crate::base::{Isa, Planes, Rect, vectorised};

/// A layer reaches so many σ. What lies beyond is 1e-5 of it.
const REACH: f32 = 4.5;
/// The pixels of a row that are surveyed together.
const RUN: usize = 32;

#[derive(Clone, Copy)]
pub(super) struct Layer {
    pub label: i32,
    /// Around its pixels.
    pub bounds: Rect,
    /// It is NaN if any σ is.
    pub widest: f32,
}

impl Layer {
    pub fn reach(self) -> usize {
        (REACH * self.widest) as usize + 2
    }

    pub fn around(self, rect: Rect) -> Rect {
        rect.grown((self.reach(), self.reach()))
    }
}

/// The number of a σ's layer: 0 in focus, and greater toward the camera.
#[cfg_attr(not(unoptimised), inline(always))]
pub(super) fn label_of(sigma: f32) -> i32 {
    let octave = ((sigma.abs().to_bits() >> 23) as i32 - 126).max(0);
    if sigma < 0.0 { -octave } else { octave }
}

/// From far to near.
#[derive(Default)]
pub(super) struct Layers(pub Vec<Layer>);

impl Layers {
    pub fn of(isa: Isa, sigmas: &Planes<f32>) -> Self {
        let (mut layers, rect) = (Self::default(), sigmas.rect());
        vectorised!(isa, _ => for y in rect.rows() {
            for (run, x) in sigmas.row(0, y).chunks(RUN).zip(rect.cols().step_by(RUN)) {
                let bounds = Rect::of_shape((1, run.len())).moved_to(x, y);
                let (mut label, mut is_last) = (i32::MIN, false);
                while !is_last {
                    // The next label in the run, and then its widest σ. On bits, these vectorise.
                    let (mut next, mut widest, mut last) = (i32::MAX, 0, i32::MIN);
                    for own in run.iter().map(|&sigma| label_of(sigma)) {
                        (next, last) = (next.min(if own > label { own } else { i32::MAX }), last.max(own));
                    }
                    for &sigma in run {
                        widest = widest.max(if label_of(sigma) == next { sigma.abs().to_bits() } else { 0 });
                    }
                    (label, is_last) = (next, next == last);
                    layers.add(Layer { label, bounds, widest: f32::from_bits(widest) });
                }
            }
        });
        layers
    }

    #[inline]
    pub fn add(&mut self, part: Layer) {
        let index = self.0.partition_point(|layer| layer.label < part.label);
        match self.0.get_mut(index).filter(|layer| layer.label == part.label) {
            Some(layer) => {
                layer.bounds = layer.bounds.union(part.bounds);
                layer.widest = f32::from_bits(layer.widest.to_bits().max(part.widest.to_bits()));
            }
            None => self.0.insert(index, part),
        }
    }

    pub fn find(&self, label: i32) -> Option<Layer> {
        self.0.iter().copied().find(|layer| layer.label == label)
    }
}
