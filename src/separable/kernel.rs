//! The weights of a Gaussian along one axis, with the border folded in.
//!
//! A narrow one is sampled out to 4σ, as scipy's is. A wide one is two of half the variance, g,
//! with a lattice of *nodes* between them that lie s samples apart:
//!
//! ```text
//! node(j) = Σᵢ g(i − js) · sample(i)        result(i) = s · Σⱼ g(i − js) · node(j)
//! ```
//!
//! That takes about 17 taps for any σ, and is off by 2·exp(−π²σ²/2s²). The square of such a kernel
//! has the same form, with a node for each pair of nodes that one result reads.

use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

use crate::base::zeros;
use crate::gaussian::{IDENTITY_BELOW, make_exact};
use crate::{Border, Result};

/// The least σ/s, which leaves an error of 2.4e-4. No round σ lies on one of its multiples, where
/// the finite differences of a fit would see a step.
const LEAST_SIGMA: f64 = 1.351_732;
/// Closer nodes would cost more than they save.
const LEAST_SPACING: usize = 3;
/// Where g is cut, in its own σ. That takes 1e-4 off its variance.
const CUT: f64 = 4.6;

/// The weights of one result, by index. They are positive.
pub(super) type TapRow = Vec<(usize, f64)>;

/// All that a kernel follows from: σ, `exact_variance`, its border and the length of its axis.
pub(super) type KernelKey = (f64, bool, Border, usize);

pub(super) struct AxisKernel {
    pub key: KernelKey,
    pub border: Border,
    pub len: usize,
    /// From a node to the next, or 1 if there are none.
    pub spacing: usize,
    pub radius: usize,
    /// From −radius to radius. They sum to 1.
    taps: Vec<f64>,
    /// The sum of the taps before each, if `Renormalize` needs that.
    before: Vec<f64>,
}

impl AxisKernel {
    pub fn is_identity(sigma: f64, exact_variance: bool) -> bool {
        sigma * sigma <= if exact_variance { 0.0 } else { IDENTITY_BELOW.into() }
    }

    pub fn new(sigma: f64, exact_variance: bool, border: Border, len: usize) -> Result<Self> {
        let spacing = (sigma / LEAST_SIGMA) as usize;
        let spacing = if spacing < LEAST_SPACING { 1 } else { spacing };
        let width = if spacing > 1 { sigma * FRAC_1_SQRT_2 } else { sigma };
        let radius = ((if spacing > 1 { CUT } else { 4.0 } * width + 0.5) as usize).max(1);
        let mut taps = zeros::<f64>(2 * radius + 1)?;
        for distance in 0..=radius {
            let tap = (-0.5 * (distance as f64 / width).powi(2)).exp();
            (taps[radius - distance], taps[radius + distance]) = (tap, tap);
        }
        // Each sample finds a total of 1 on the nodes, wherever it lies between them.
        for phase in 0..spacing {
            let total = taps[phase..].iter().step_by(spacing).sum::<f64>() * spacing as f64;
            taps[phase..].iter_mut().step_by(spacing).for_each(|tap| *tap /= total);
        }
        if exact_variance && spacing == 1 {
            make_exact::<f64, _>(&mut taps[radius..], sigma * sigma);
            taps[radius - 1] = taps[radius + 1];
        }
        let mut before = Vec::new();
        if border == Border::Renormalize && spacing > 1 {
            before = zeros(taps.len() + 1)?;
            (0..taps.len()).for_each(|at| before[at + 1] = before[at] + taps[at]);
        }
        let key = (sigma, exact_variance, border, len);
        Ok(Self { key, border, len, spacing, radius, taps, before })
    }

    /// How many nodes reach a sample of the axis.
    pub fn nodes(&self) -> usize {
        (self.node_before((self.len - 1 + self.radius) as isize) + 1) as usize
    }

    /// The last node at or before a position.
    pub fn node_before(&self, position: isize) -> isize {
        position.div_euclid(self.spacing as isize) + (self.radius / self.spacing) as isize
    }

    pub fn position_of(&self, node: isize) -> isize {
        (node - (self.radius / self.spacing) as isize) * self.spacing as isize
    }

    /// The most nodes that one result reads.
    pub fn nodes_read(&self) -> usize {
        2 * self.radius / self.spacing + 1
    }

    /// Sets `row` to the samples about a position. Returns the weight of a constant border.
    pub fn about(&self, centre: isize, row: &mut TapRow) -> f64 {
        let (start, width) = (centre - self.radius as isize, self.taps.len().min(self.len));
        let first = match self.border {
            Border::Wrap => start.rem_euclid(self.len as isize) as usize,
            _ => start.clamp(0, (self.len - width) as isize) as usize,
        };
        let (mut outside, wrapped) = (0.0, |at| if at < self.len { at } else { at - self.len });
        row.clear();
        row.extend((first..first + width).map(|at| (wrapped(at), 0.0)));
        for (position, tap) in (start..).zip(&self.taps) {
            match self.border.resolve(position, self.len) {
                Some(index) => row[wrapped(index + self.len - first)].1 += tap,
                None => outside += tap,
            }
        }
        row.retain(|tap| tap.1 > 0.0);
        if self.border == Border::Renormalize {
            normalise(row);
            return 0.0;
        }
        outside
    }

    /// Sets `row` to the nodes that one result reads.
    pub fn nodes_about(&self, sample: usize, row: &mut TapRow) {
        let (sample, radius) = (sample as isize, self.radius as isize);
        let nodes = self.node_before(sample - radius - 1) + 1..=self.node_before(sample + radius);
        row.clear();
        row.extend(nodes.map(|node| {
            let start = self.position_of(node) - radius;
            // Under `Renormalize` a node is a mean, and counts for the share of it that is inside.
            let before = |end: isize| self.before[(end - start).clamp(0, 2 * radius + 1) as usize];
            let inside =
                if self.before.is_empty() { 1.0 } else { before(self.len as isize) - before(0) };
            (node as usize, inside * self.taps[(sample - start) as usize])
        }));
        normalise(row);
    }

    /// Sets `row` to the products of the weights of two nodes, which lie so many `apart`.
    pub fn about_pair(&self, node: usize, apart: usize, row: &mut TapRow) {
        let mut other = TapRow::new();
        self.about(self.position_of(node as isize), row);
        if node + apart < self.nodes() {
            self.about(self.position_of((node + apart) as isize), &mut other);
        }
        // Under `Wrap` a row may go on from the end of the axis at its start.
        let ends = other.partition_point(|tap| tap.0 >= other[0].0);
        other.rotate_left(ends);
        row.retain_mut(|(index, weight)| {
            let found = other.binary_search_by_key(index, |tap| tap.0);
            found.map(|at| *weight *= other[at].1 * share_of_pair(apart)).is_ok()
        });
    }

    /// Turns the nodes that a result reads into their pairs. A pair's index is that of its first
    /// node times [`nodes_read`](Self::nodes_read), plus how far apart they lie.
    pub fn pair_up(&self, row: &mut TapRow) {
        let nodes = std::mem::take(row);
        for (at, &(node, weight)) in nodes.iter().enumerate() {
            row.extend(nodes[at..].iter().enumerate().map(|(apart, other)| {
                (node * self.nodes_read() + apart, weight * other.1 * share_of_pair(apart))
            }));
        }
    }
}

/// A pair of two nodes counts twice. Both stages take the root of that, so each is the other's transpose.
fn share_of_pair(apart: usize) -> f64 {
    if apart == 0 { 1.0 } else { SQRT_2 }
}

fn normalise(row: &mut TapRow) {
    let total: f64 = row.iter().map(|tap| tap.1).sum();
    row.iter_mut().for_each(|tap| tap.1 /= total);
}
