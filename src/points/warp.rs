//! The kernels of a warp, tile by tile.
//!
//! With J the Jacobian, in pixels of the input for each pixel of the output, a kernel is
//!
//! ```text
//! C = softness² · (JJᵀ − I),   with no eigenvalue below 0
//! ```
//!
//! So a warp is bilinear wherever it does not shrink. Each column of J is the shorter of the two
//! one-sided differences, so a seam or the edge of a region of NaNs leaves no streak.

use super::forms::sealed::Positions;
use super::groups::Groups;
use super::place::spot;
use super::sample::Sampler;
use crate::convert::Input;
use crate::covariance::Covariance;
use crate::error::Result;
use crate::grid::planes::stride_of;
use crate::grid::rect::Rect;
use crate::map::{Extent, max_sigma};
use crate::parallel::{self, ScratchPool};
use crate::progress::Monitor;
use crate::pyramid::Spot;
use crate::sample::SamplesMut;
use crate::simd::{Real, vectorised};
use crate::tile::{TileSize, tiles_of};

/// Tiles make the levels below this for themselves, as their margins are narrow.
const FIRST_SHARED: usize = 2;
/// No kernel with less variance across uses that level.
const LEAST_SHARED: f64 = 16.0;
/// Eigenvalues of JJᵀ that are this close, or this close to 1, differ by the rounding of `f32`
/// positions. A round kernel is cheaper.
const ROUNDING: f64 = 2e-3;

pub(super) struct Warp<'a> {
    pub positions: &'a dyn Positions,
    pub softness: f64,
}

/// What one thread keeps from tile to tile.
#[derive(Default)]
struct TileBuffers {
    /// The rows and the columns of the input, over the tile and one pixel more on each side.
    positions: [Vec<f64>; 2],
    kernels: Vec<Covariance>,
    spots: Vec<Spot>,
    groups: Groups,
}

impl Warp<'_> {
    pub fn run<R: Real>(
        &self,
        input: &Input<'_>,
        mut out: SamplesMut<'_>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let whole = Rect::of_shape((out.dim().0, out.dim().1));
        let (buffers, monitor) =
            (ScratchPool::<TileBuffers>::default(), monitor.part(input.passes().len()));
        for input in input.passes() {
            let mut sampler = Sampler::<R>::new(input.clone(), &out)?;
            // Returns the extent of a tile's kernels, if it must wait for the shared levels.
            let fill = |sampler: &Sampler<'_, R>,
                        tile: Rect,
                        out: &mut SamplesMut<'_>,
                        may_wait| {
                buffers.with(|buffers| {
                    let widest = self.find_spots(&input, whole, tile, buffers);
                    if may_wait && widest.across.1 > LEAST_SHARED {
                        return Ok(Some(widest));
                    }
                    sampler.fill(&buffers.spots, &mut buffers.groups, out, Monitor::default())?;
                    monitor.advance(Monitor::TILES * tile.area() as f64 / whole.area() as f64)?;
                    Ok(None)
                })
            };
            let tiles = tiles_of(whole, &|region| TileSize::new(64, 64, region), out.reborrow());
            let waiting = parallel::map(tiles, |(tile, mut out)| {
                Ok(fill(&sampler, tile, &mut out, true)?.map(|extent| (tile, out, extent)))
            })?;
            let extent =
                waiting.iter().flatten().map(|tile| tile.2).fold(Extent::NONE, Extent::union);
            sampler.share(extent, FIRST_SHARED, monitor)?;
            parallel::for_each(waiting.into_iter().flatten(), |(tile, mut out, _)| {
                fill(&sampler, tile, &mut out, false).map(drop)
            })?;
        }
        Ok(())
    }

    /// Returns a bound on their kernels.
    fn find_spots(
        &self,
        input: &Input<'_>,
        whole: Rect,
        tile: Rect,
        buffers: &mut TileBuffers,
    ) -> Extent {
        let TileBuffers { positions: [ys, xs], kernels, spots, .. } = buffers;
        let (around, width) = (tile.grown((1, 1)), tile.width());
        let (known, stride) = (around.intersection(whole), around.width());
        for positions in [&mut *ys, &mut *xs] {
            positions.resize(around.area(), 0.0);
            if known != around {
                positions.fill(f64::NAN);
            }
        }
        for y in known.rows() {
            let start = (y - around.y0) as usize * stride + (known.x0 - around.x0) as usize;
            let span = start..start + known.width();
            self.positions.fill(
                y as usize,
                known.x0 as usize,
                &mut ys[span.clone()],
                &mut xs[span],
            );
        }
        kernels.resize(width, Covariance::default());
        spots.resize(stride_of(tile) * tile.height(), Spot::NOWHERE);
        let most = max_sigma((input.frame.rows.len, input.frame.cols.len)).powi(2);
        let (scale, mut widest, mut longest) = (self.softness * self.softness, 0, 0);
        for (row, spots) in spots.chunks_mut(stride_of(tile)).enumerate() {
            let middle = (row + 1) * stride + 1;
            let [here, left, right, above, below] =
                [middle, middle - 1, middle + 1, middle - stride, middle + stride]
                    .map(|start| [&ys[start..][..width], &xs[start..][..width]]);
            vectorised!(input.isa, _ => for (col, kernel) in kernels[..width].iter_mut().enumerate() {
                let at = { #[inline(always)] |line: [&[f64]; 2]| [line[0][col], line[1][col]] };
                let steps = [shorter(at(left), at(here), at(right)), shorter(at(above), at(here), at(below))];
                let (along, across);
                (*kernel, along, across) = kernel_of(steps, scale, most);
                // The bits of a float that is not negative are in its order.
                (longest, widest) = (longest.max((along as f32).to_bits()), widest.max((across as f32).to_bits()));
            });
            for (col, (to, &kernel)) in spots.iter_mut().zip(&*kernels).enumerate() {
                *to = spot(&input.frame, [here[0][col], here[1][col]], kernel);
            }
            spots[width..].fill(Spot::NOWHERE);
        }
        let [longest, widest] =
            [longest, widest].map(|bits| f64::from(f32::from_bits(bits)) * 1.001);
        Extent {
            xx: longest,
            yy: longest,
            across: (0.0, longest.min(2.0 * widest)),
            ..Extent::NONE
        }
    }
}

/// The shorter of the steps from a position to its two neighbours, or none if neither is known.
#[cfg_attr(not(unoptimised), inline(always))]
fn shorter(before: [f64; 2], here: [f64; 2], after: [f64; 2]) -> [f64; 2] {
    /// The square of a step that is as good as endless, and whose own square is still finite.
    const LONGEST: f64 = 1e60;
    let (back, on) =
        ([here[0] - before[0], here[1] - before[1]], [after[0] - here[0], after[1] - here[1]]);
    let (back_square, on_square) =
        (back[0] * back[0] + back[1] * back[1], on[0] * on[0] + on[1] * on[1]);
    let (step, least) =
        if back_square < LONGEST { (back, back_square) } else { ([0.0; 2], LONGEST) };
    if on_square < least { on } else { step }
}

/// From the columns of J, as `[dy, dx]`: the kernel, and its variances along and across.
#[cfg_attr(not(unoptimised), inline(always))]
fn kernel_of([a, b]: [[f64; 2]; 2], scale: f64, most: f64) -> (Covariance, f64, f64) {
    let (yy, xy, xx) =
        (a[0] * a[0] + b[0] * b[0], a[0] * a[1] + b[0] * b[1], a[1] * a[1] + b[1] * b[1]);
    let (mean, half) = (0.5 * (xx + yy), 0.5 * (xx - yy));
    let spread = (half * half + xy * xy).sqrt();
    let is_round = spread <= ROUNDING * mean;
    let variance = {
        #[inline(always)]
        |eigenvalue: f64| {
            let variance = scale * (eigenvalue - 1.0);
            if eigenvalue < 1.0 + ROUNDING {
                0.0
            } else if variance < most {
                variance
            } else {
                most
            }
        }
    };
    let apart = if is_round { 0.0 } else { spread };
    let (along, across) = (variance(mean + apart), variance(mean - apart));
    let excess = if is_round { 0.0 } else { 0.5 * (along - across) / spread };
    let kernel = Covariance::new(
        across + excess * (spread + half),
        excess * xy,
        across + excess * (spread - half),
    );
    (kernel, along, across)
}
