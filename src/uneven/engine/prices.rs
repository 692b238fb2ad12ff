//! Whether a tile gets a lattice, or is summed pair by pair.

use super::integrals::CUT;
use super::plan::{Tile, TilePlan};

/// In nanoseconds: a lattice and each readout on it, and then an owner and each of its pairs. They are
/// for bins, and for points along one, two and three axes.
const PRICES: [[usize; 4]; 4] =
    [[160, 45, 80, 4], [160, 22, 70, 10], [2000, 25, 300, 12], [12_000, 70, 700, 15]];

impl<const N: usize> TilePlan<'_, N> {
    /// Counts the others near a tile, and takes its lattice away if pairs cost less.
    pub(super) fn price(&self, tile: &mut Tile<N>, owners: &[u32], hint: &mut usize) {
        let Some(pitch) = tile.pitch else { return };
        let near = self.count_others(&self.reach_of(tile), hint);
        tile.work += near;
        let has_bins = self.owners.are_bins || self.others.are_bins;
        let [per_lattice, per_readout, per_owner, per_pair] = PRICES[if has_bins { 0 } else { N }];
        let (budget, mut spent) = (per_lattice + per_readout * (near + owners.len()), 0);
        let is_within_budget = |(seen, &owner): (usize, &u32)| {
            let sigmas = self.widths.along_axes(self.sigma(owner));
            let pairs = self.count_others(&self.owners.bounds(owner).grown(CUT, sigmas), hint);
            spent += per_owner + per_pair * pairs;
            // Where they are dense, the first few show it.
            spent <= budget / owners.len() * (seen + 4).min(owners.len())
        };
        // Under a vast σ, the square of a bin's weight would vanish.
        let is_vast = has_bins && self.others.axes[0].span() < pitch;
        let are_few = per_pair * near * owners.len() < per_lattice;
        if near == 0 || !is_vast && (are_few || owners.iter().enumerate().all(is_within_budget)) {
            tile.pitch = None;
        }
    }
}
