//! The squares of some kernels, summed tap by tap.

use std::array::from_fn;

use super::squarable::Squarable;
use super::squares::Squares;
use crate::Result;
use crate::base::{Point, parallel};
use crate::call::HeldKernels;
use crate::gaussian::{TAP_CUT, Tapped, Taps};
use crate::points::engine::mixed_share;

/// The kernels of one task, and the tasks for each thread whose sums wait in memory.
const AT_ONCE: usize = 256;
const TASKS_AT_ONCE: usize = 8;

/// The weights of the pixels unless all are 1, and the weight of all beyond the edge.
type Weights<'a> = (Option<&'a [f64]>, f64);
/// Makes some numbers, each with its place, from an owner and the squares of its weights by pixel.
pub(super) type Summing<'a> = dyn Fn(usize, &[(u32, f64)], &mut Vec<(usize, f64)>) + Sync + 'a;

impl<K: Squarable<N>, const N: usize> Squares<'_, K, N> {
    /// Visits in order what `sum` makes of each of some `owners`.
    pub fn sum_taps(
        &self,
        owners: &[usize],
        weights: Weights<'_>,
        sum: &Summing<'_>,
        visit: &mut dyn FnMut(usize, f64),
    ) -> Result<()> {
        for owners in owners.chunks(AT_ONCE * TASKS_AT_ONCE * parallel::threads()) {
            let tasks = owners.chunks(AT_ONCE).collect();
            let found = parallel::map(tasks, |owners| self.sum_some(owners, false, weights, sum))?;
            found.into_iter().flatten().for_each(|(place, number)| visit(place, number));
        }
        Ok(())
    }

    fn sum_some(
        &self,
        owners: &[usize],
        has_tail: bool,
        weights: Weights<'_>,
        sum: &Summing<'_>,
    ) -> Result<Vec<(usize, f64)>> {
        let (mut pieces, mut shares, mut found) = (Vec::new(), Vec::new(), Vec::new());
        for &index in owners {
            let (position, kernel) = self.owner(index);
            let (shape, mut centre) = (kernel.shape(), [0.0; 3]);
            // An engine reaches 7σ, and three pixels as far as `f32` holds their weights.
            let far_cut = || (TAP_CUT / kernel.least_variance()).clamp(50.0, 130.0);
            let cut = if has_tail { far_cut() } else { TAP_CUT };
            self.split(position, &kernel, &mut |position, share| {
                centre[3 - N..].copy_from_slice(&position);
                pieces.push(Tapped { centre, shape, index, cut });
                shares.push(share);
            });
        }
        let taps = Taps::on_grid(self.plain.filter.isa(), &self.axes, pieces.clone());
        let Some(mut taps) = taps else { return Ok(found) };
        let (mut shares, mut squares, mut slight) = (shares.into_iter(), Vec::new(), Vec::new());
        for pieces in pieces.chunk_by(|a, b| a.index == b.index) {
            taps.merged(pieces.iter().zip(&mut shares), &mut squares, self.plain.monitor)?;
            let (mut counted, mut total, len) = (0.0, 0.0, squares.len() as f64);
            squares.retain_mut(|(pixel, tap)| {
                let weight =
                    weights.0.map_or(1.0, |all| *all.get(*pixel as usize).unwrap_or(&weights.1));
                counted += if weight > 0.0 { *tap } else { 0.0 };
                *tap *= weight;
                total += *tap;
                *pixel != Taps::BEYOND && *tap > 0.0
            });
            squares.iter_mut().for_each(|(_, tap)| *tap = (*tap / total).powi(2));
            // Where it finds less than one average tap, what lies beyond its cut may count.
            if counted * len < 0.9 && !has_tail {
                slight.push(pieces[0].index);
            } else if total > 0.0 {
                sum(pieces[0].index, &squares, &mut found);
            }
        }
        found.extend(self.sum_some(&slight, true, weights, sum)?);
        Ok(found)
    }

    /// Gives the sampled Gaussians that a kernel is a mix of, as the engine for points has them.
    fn split(&self, position: [f64; N], kernel: &K, piece: &mut dyn FnMut([f64; N], f64)) {
        if !matches!(self.kernels, HeldKernels::Points(_)) {
            return piece(position, 1.0);
        } else if !kernel.is_upright() || (N == 2 && kernel.as_round().is_none()) {
            let place = |point: Point<N>| {
                from_fn(|axis| f64::from(point.pixel[axis]) + f64::from(point.fraction[axis]))
            };
            return kernel.split(Point::at(position), &mut |point, share| {
                if share > 0.0 {
                    piece(place(point), share.into())
                }
            });
        }
        let choices: [[(f64, f64); 3]; N] = from_fn(|axis| {
            let (at, mixed) = (position[axis], f64::from(mixed_share(kernel.variances()[axis])));
            let (before, past) = (at.floor(), at - at.floor());
            [(at, 1.0 - mixed), (before, mixed * (1.0 - past)), (before + 1.0, mixed * past)]
        });
        for choice in 0..3_usize.pow(N as u32) {
            let chosen: [_; N] =
                from_fn(|axis| choices[axis][choice / 3_usize.pow(axis as u32) % 3]);
            if let share @ 1e-12.. = chosen.iter().map(|own| own.1).product() {
                piece(chosen.map(|own| own.0), share);
            }
        }
    }
}
