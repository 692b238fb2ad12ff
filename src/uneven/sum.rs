//! The sum of the values' kernels, each of which has a total of 1.

use super::batch::{AT_ONCE, Entry, read, write};
use crate::base::grid::planes::zeros;
use crate::base::parallel;
use crate::base::progress::Monitor;
use crate::engines::uneven::Load;
use crate::error::Result;
use crate::pipeline::sorting::ranges;
use crate::pixel::SamplesMut;

type Scatter<'a> = dyn Fn(&Load<'_>, &mut [Vec<f64>], Monitor<'_>) -> Result<()> + Sync + 'a;

/// Some of the results may have no place.
pub(super) fn run(
    scatter: &Scatter<'_>,
    (entries, skips_nan): (&[Entry<'_>], bool),
    (out, unplaced): (&mut [SamplesMut<'_>], &[u32]),
    monitor: Monitor<'_>,
) -> Result<()> {
    let monitor = monitor.part(entries.len().div_ceil(AT_ONCE));
    parallel::for_each(entries.chunks(AT_ONCE).zip(out.chunks_mut(AT_ONCE)), |(entries, out)| {
        let len = out[0].dim().0 * out[0].dim().1;
        let mut sums = entries.iter().map(|_| zeros(len)).collect::<Result<Vec<_>>>()?;
        let load = |indices: &[u32], planes: &mut [f64]| {
            let mut weights = vec![1.0; indices.len()];
            for (entry, plane) in entries.iter().zip(planes.chunks_mut(indices.len().max(1))) {
                read(&entry.values, indices, plane);
                entry.weights.iter().for_each(|given| read(given, indices, &mut weights));
                for (value, &weight) in plane.iter_mut().zip(&weights) {
                    *value = if weight == 0.0 || (skips_nan && value.is_nan()) {
                        0.0
                    } else {
                        *value * weight
                    };
                }
            }
        };
        scatter(&load, &mut sums, monitor)?;
        for (mut sums, out) in sums.into_iter().zip(out) {
            unplaced.iter().for_each(|&index| sums[index as usize] = f64::NAN);
            ranges(0..len, 1024).for_each(|part| {
                write(&sums[part.clone()], &Vec::from_iter(part.start as u32..part.end as u32), out)
            });
        }
        Ok(())
    })
}
