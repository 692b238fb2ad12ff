//! Where the plan of a tile comes from: the map, or a store of the plans of all tiles.

use rustc_hash::FxHashMap;

use super::node::Node;
use super::plan::{Plan, Planner, SMALLEST_TILE, Sharing, plan_tile, reach};
use crate::Result;
use crate::base::{Isa, Rect, ScratchPool, parallel};
use crate::pipeline::{Extents, Kept, RowBuffer, Survey, TileSize, tiles};

/// Tiles grow with their kernels' reach up to these rows and columns, which bound a plan's memory.
const LARGEST_TILE: (usize, usize) = (1024, 4096);

#[derive(Clone, Copy)]
pub(crate) enum Plans<'a> {
    Made(&'a Survey<'a>),
    Stored(&'a StoredPlans),
}

/// The plan of every tile of a map that is not uniform.
#[derive(Clone)]
pub(crate) struct StoredPlans {
    isa: Isa,
    extents: Extents,
    tiles: FxHashMap<Rect, Kept<f32, 3>>,
}

/// What one thread keeps from plan to plan.
#[derive(Default)]
pub(super) struct PlanScratch {
    planner: Planner,
    row: RowBuffer,
}

impl StoredPlans {
    pub fn new(survey: &Survey<'_>) -> Result<Self> {
        let (plans, scratches) = (Plans::Made(survey), ScratchPool::<PlanScratch>::default());
        let sharing = plans.sharing();
        let tiles = tiles(survey.extents.domain, &|region| plans.tile_size(&sharing, region));
        let tiles = parallel::map(tiles, |tile| {
            scratches.with(|scratch| {
                let plan = plans.of(tile, scratch)?;
                let is_round =
                    plan.buckets.iter().all(|bucket| Node::from_key(bucket.key[0]).is_round());
                Ok((tile, plan.kept(tile, if is_round { 1 } else { 3 })?))
            })
        })?;
        let tiles = tiles.into_iter().collect();
        Ok(Self { isa: survey.isa, extents: survey.extents.clone(), tiles })
    }
}

impl<'a> Plans<'a> {
    pub fn isa(self) -> Isa {
        match self {
            Self::Made(survey) => survey.isa,
            Self::Stored(stored) => stored.isa,
        }
    }

    pub fn extents(self) -> &'a Extents {
        match self {
            Self::Made(survey) => &survey.extents,
            Self::Stored(stored) => &stored.extents,
        }
    }

    pub(super) fn of<'b>(self, tile: Rect, scratch: &'b mut PlanScratch) -> Result<Plan<'b>>
    where
        'a: 'b,
    {
        match self {
            Self::Made(survey) => plan_tile(survey, tile, &mut scratch.row, &mut scratch.planner),
            Self::Stored(stored) => Ok(stored.tiles[&tile].sorted()),
        }
    }

    /// It depends on the map alone, so stored plans serve every call.
    pub(super) fn tile_size(self, sharing: &Sharing, region: Rect) -> TileSize {
        let extent = self.extents().over(region);
        let (x, y) = reach(extent);
        let (mut margin, mut least) = (x.max(y) >> sharing.finest_read(extent), SMALLEST_TILE);
        if self.extents().is_round {
            margin = margin.min(sharing.round_reach());
            // At the edges of a depth map, a node is made for much that lies between its pixels.
            if margin < least.0 && extent.across.1 > 16.0 * extent.across.0 {
                least.1 /= 2;
            }
        }
        let side = 3 * margin / 2;
        let height = side.clamp(least.0, LARGEST_TILE.0);
        TileSize::new(height, side.clamp(least.1, LARGEST_TILE.1), region)
    }

    pub(super) fn sharing(self) -> Sharing {
        Sharing::new(self.extents())
    }
}
