//! Which readout the pixels of a bucket have.

use super::comb::Comb;
use super::lattice::Lattice;
use super::strips::EllipsePixels;
use super::{ellipse, round, stamps, thin};
use crate::base::grid::planes::{Planes, Stack};
use crate::base::simd::{Isa, Real};
use crate::gaussian::pyramid::nodes::node::Node;
use crate::gaussian::pyramid::plan::Footprint;
use crate::pipeline::batch::Bucket;

/// How the pixels of a bucket sum their node.
#[derive(Clone, Copy)]
pub(crate) enum Readout {
    Round,
    Strips(Footprint),
    Thin,
}

impl Readout {
    pub fn of(bucket: &Bucket) -> Self {
        if Node::from_key(bucket.key[0]).is_round() {
            return Self::Round;
        }
        Footprint::from_key(bucket.key[1]).map_or(Self::Thin, Self::Strips)
    }

    /// How far it reaches from the cells of these pixels, in columns and in rows.
    pub fn radii(self, isa: Isa, pixels: EllipsePixels<'_>) -> (usize, usize) {
        match self {
            Self::Round => round::RADII,
            Self::Strips(footprint) => footprint.radii(),
            Self::Thin => thin::radii(isa, pixels.common().map_or(pixels, |_| pixels.corner())),
        }
    }

    /// Adds the pixels' values to `node`, each under its own readout.
    pub fn scatter<R: Real>(
        self,
        isa: Isa,
        lattice: Lattice,
        pixels: EllipsePixels<'_>,
        values: Stack<&[R]>,
        comb: Option<&Comb<R>>,
        node: &mut Planes<R>,
    ) {
        match self {
            Self::Round => stamps::scatter(isa, lattice, pixels.with_first(), values, node),
            Self::Strips(footprint) => {
                ellipse::scatter(isa, lattice, footprint, pixels, values, comb, node);
            }
            Self::Thin => thin::scatter(isa, lattice, pixels, values, comb, node),
        }
    }
}
