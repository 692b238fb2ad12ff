//! Telling a coverage of zero from rounding.
//!
//! Where a kernel finds no weight, the finite difference leaves noise and not zero. Dividing by
//! that would invent a value where there should be NaN.

use crate::base::{GROUP, Planes};
use crate::pipeline::Role;

/// How many times its likely rounding error a coverage must be, to be told from zero. It also
/// bounds the error of dividing by a coverage that only just passes.
pub(super) const SAFETY: f64 = 256.0;

/// For each plane of a group, the rounding error that its source already carries; or `None` if
/// its results are to be left as they are, however small.
#[derive(Clone, Copy)]
pub(super) struct Noise {
    pub inherited: [Option<f64>; GROUP],
}

impl Noise {
    pub fn new(roles: &[Role]) -> Self {
        let inherited =
            std::array::from_fn(|plane| (roles.get(plane) == Some(&Role::Coverage)).then_some(0.0));
        Self { inherited }
    }

    /// Takes on the pre-filter's noise in one plane. Silencing it there would take weight from a
    /// divisor and not from the values.
    pub fn inherit(&mut self, plane: usize, level: f64) {
        self.inherited[plane] = self.inherited[plane].map(|known| known.max(level));
    }

    /// Sets to zero each coverage that is no more than the inherited noise.
    pub fn silence(&self, planes: &mut Planes<f64>) {
        for plane in 0..planes.count() {
            if let Some(floor) = self.inherited[plane] {
                silence(planes, plane, floor);
            }
        }
    }
}

/// Sets to zero each sample of a plane that is no more than `floor`.
pub(super) fn silence(planes: &mut Planes<f64>, plane: usize, floor: f64) {
    for value in planes.flat_mut(plane) {
        *value = if *value > floor { *value } else { 0.0 };
    }
}
