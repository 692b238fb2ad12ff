//! The part of an array that one chunk of a lazy result needs.

use std::ops::Range;

use boxspline::volume::VolumeBlock;
use boxspline::{Filter, max_sigma};
use pyo3::prelude::*;

use crate::errors::{misfit, raised};
use crate::volumes::Covered;

/// What `boxspline._run.grid.Window` holds.
#[derive(FromPyObject)]
pub struct Window {
    sides: Vec<usize>,
    spans: Vec<(usize, usize)>,
    widest: f64,
}

#[pyclass(frozen)]
pub struct Block(Held);

enum Held {
    Image(boxspline::Block),
    Volume(VolumeBlock, Covered),
}

#[pymethods]
impl Block {
    /// The start and the end of what to fetch along each axis.
    #[getter]
    fn held(&self) -> Vec<(usize, usize)> {
        let ranges = match &self.0 {
            Held::Image(block) => vec![block.rows(), block.cols()],
            Held::Volume(block, _) => block.held().into(),
        };
        ranges.into_iter().map(|range| (range.start, range.end)).collect()
    }
}

impl Block {
    pub fn of_image(&self) -> PyResult<&boxspline::Block> {
        match &self.0 {
            Held::Image(block) => Ok(block),
            Held::Volume(..) => Err(misfit()),
        }
    }

    /// With the voxels that its map covers.
    pub fn of_volume(&self) -> PyResult<(&VolumeBlock, Covered)> {
        match &self.0 {
            Held::Image(_) => Err(misfit()),
            Held::Volume(block, covered) => Ok((block, *covered)),
        }
    }
}

pub fn block(filter: Filter, window: &Window, scatters: bool) -> PyResult<Block> {
    let spans: Vec<Range<usize>> = window.spans.iter().map(|span| span.0..span.1).collect();
    let held = match (&window.sides[..], &spans[..]) {
        (&[height, width], [rows, cols]) => {
            let (shape, rows, cols) = ((height, width), rows.clone(), cols.clone());
            let widest = window.widest.min(max_sigma(shape));
            // Half of the variance in a pre-filter reaches furthest. The rest allows for rounding.
            let roomy = (widest + 0.6).min(max_sigma(shape));
            match scatters {
                true => filter.scatter_block(shape, rows, cols, widest),
                false => filter.prefilter_sigma(roomy).block(shape, rows, cols, roomy),
            }
            .map(Held::Image)
        }
        (&[depth, height, width], [slices, rows, cols]) => {
            let (whole, spans) = ([depth, height, width], [slices, rows, cols].map(Range::clone));
            let widest = window.widest.min(max_sigma((depth.max(height), width)));
            let block = match scatters {
                true => filter.scatter_volume_block(whole.into(), spans, widest),
                false => filter.volume_block(whole.into(), spans, widest),
            };
            block.map(|block| {
                let ranges = if scatters { block.held() } else { block.window() };
                let first = ranges.clone().map(|range| range.start);
                Held::Volume(
                    block,
                    Covered { first, sides: ranges.map(|range| range.len()), whole },
                )
            })
        }
        _ => return Err(misfit()),
    };
    held.map(Block).map_err(raised)
}

pub fn margin(filter: Filter, sides: &[usize], widest: f64, scatters: bool) -> PyResult<usize> {
    // One pixel in the middle of an array that is larger than any reach.
    let longest = max_sigma((sides.iter().copied().max().unwrap_or(0), 0));
    let middle = 64 * longest as usize;
    let window = Window {
        sides: vec![2 * middle; sides.len()],
        spans: vec![(middle, middle + 1); sides.len()],
        widest: widest.min(longest),
    };
    Ok(block(filter, &window, scatters)?
        .held()
        .iter()
        .map(|span| middle - span.0)
        .max()
        .unwrap_or(0))
}
