//! The sum of the values' kernels, each of which has a total of 1.

use super::batch::{Entry, in_parts, read, write};
use crate::Result;
use crate::base::{Monitor, zeros};
use crate::pipeline::ranges;
use crate::pixel::SamplesMut;
use crate::uneven::engine::Engine;

pub(super) struct Total<'a> {
    pub engine: &'a dyn Engine,
    pub skips_nan: bool,
    /// The results that have no place.
    pub unplaced: &'a [u32],
}

impl Total<'_> {
    pub fn run(
        &self,
        entries: &[Entry<'_>],
        out: &mut [SamplesMut<'_>],
        monitor: Monitor<'_>,
    ) -> Result<()> {
        in_parts(entries, out, monitor, &|entries, out, monitor| {
            let len = out[0].dim().0 * out[0].dim().1;
            let mut sums = entries.iter().map(|_| zeros(len)).collect::<Result<Vec<_>>>()?;
            let load = |ids: &_, planes: &mut _| self.load(entries, ids, planes);
            self.engine.scatter(&load, &mut sums, monitor)?;
            for (mut sums, out) in sums.into_iter().zip(out) {
                self.unplaced.iter().for_each(|&index| sums[index as usize] = f64::NAN);
                for part in ranges(0..len, 1024) {
                    write(&sums[part.clone()], &Vec::from_iter(part.map(|at| at as u32)), out);
                }
            }
            Ok(())
        })
    }

    fn load(&self, entries: &[Entry<'_>], indices: &[u32], planes: &mut [f64]) {
        let mut weights = vec![1.0; indices.len()];
        for (entry, plane) in entries.iter().zip(planes.chunks_mut(indices.len().max(1))) {
            read(&entry.values, indices, plane);
            entry.weights.iter().for_each(|given| read(given, indices, &mut weights));
            for (value, &weight) in plane.iter_mut().zip(&weights) {
                let is_missing = weight == 0.0 || (self.skips_nan && value.is_nan());
                *value = if is_missing { 0.0 } else { *value * weight };
            }
        }
    }
}
