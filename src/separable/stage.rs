//! One stage along one axis, and the part of its matrix that a tile needs.
//!
//! Away from the edges the rows of a stage repeat, and a scatter's are the gather's. So tiles
//! there share one matrix, and its rows share their weights.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use rustc_hash::FxHashMap;

use super::kernel::{AxisKernel, KernelKey, TapRow};
use super::sparse::Sparse;
use crate::base::{Monitor, lock, probe};
use crate::{Border, Result};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Passage {
    /// From samples to samples.
    Level,
    /// From samples to nodes.
    Down,
    /// From nodes to samples.
    Up,
}

/// Which matrix is made from a kernel.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Operator {
    pub is_transposed: bool,
    pub is_squared: bool,
}

/// A thread keeps so many matrices from call to call, if they have at most so many taps. Building
/// them would cost a small call more than its sums do.
const KEPT: (usize, usize) = (8, 1 << 12);

/// All that a matrix follows from.
type Key = (KernelKey, Passage, Operator, [Range<isize>; 2]);

/// Whether some outputs lie in the interior, and those outputs.
type Outputs = (bool, Range<isize>);

thread_local! {
    static RECENT: RefCell<Vec<(Key, Arc<Sparse>)>> = RefCell::default();
}

/// Its ranges count samples or nodes. Under `Wrap` they may run past either end of those.
pub(super) struct Stage<'a> {
    pub axis: usize,
    pub kernel: &'a AxisKernel,
    pub passage: Passage,
    operator: Operator,
    /// Where it can, it reads a multiple of so many inputs.
    pub granule: usize,
    /// By their outputs, which in the interior are moved to the first period before 0.
    matrices: Mutex<FxHashMap<Outputs, Arc<Sparse>>>,
}

impl<'a> Stage<'a> {
    pub fn new(
        axis: usize,
        kernel: &'a AxisKernel,
        passage: Passage,
        mut operator: Operator,
    ) -> Self {
        let is_symmetric =
            matches!(kernel.border, Border::Reflect | Border::Wrap | Border::Constant(_));
        operator.is_transposed &= !(is_symmetric && passage == Passage::Level);
        Self { axis, kernel, passage, operator, granule: 1, matrices: Mutex::default() }
    }

    /// The entries that it has for each node.
    fn pairs(&self) -> usize {
        if self.operator.is_squared { self.kernel.nodes_read() } else { 1 }
    }

    /// In the interior, its rows repeat after so many outputs, and so many inputs further on.
    pub fn period(&self) -> (usize, usize) {
        match self.passage {
            Passage::Level => (1, 1),
            Passage::Down => (self.pairs(), self.kernel.spacing),
            Passage::Up => (self.kernel.spacing, self.pairs()),
        }
    }

    /// The number of its outputs, and of its inputs.
    pub fn lens(&self) -> (usize, usize) {
        let (samples, nodes) = (self.kernel.len, || self.kernel.nodes() * self.pairs());
        match self.passage {
            Passage::Level => (samples, samples),
            Passage::Down => (nodes(), samples),
            Passage::Up => (samples, nodes()),
        }
    }

    /// The outputs whose rows do not feel the edges.
    pub fn interior(&self) -> Range<isize> {
        let AxisKernel { radius, len, .. } = *self.kernel;
        let is_near = self.passage == Passage::Level && !self.operator.is_transposed;
        let margin = if is_near { radius } else { 2 * radius + 1 } as isize;
        if self.passage != Passage::Down {
            return margin..len as isize - margin;
        }
        let after =
            |position: isize| (self.kernel.node_before(position) + 1) * self.pairs() as isize;
        // The second node of a pair lies up to two radii further on.
        let pair = if self.operator.is_squared { margin } else { 0 };
        after(2 * margin)..after(len as isize - 1 - 2 * margin - pair)
    }

    /// The inputs that some outputs read, or a few more.
    pub fn inputs(&self, outputs: Range<isize>) -> Range<isize> {
        let (kernel, pairs) = (self.kernel, self.pairs() as isize);
        let (radius, len, last) = (kernel.radius as isize, kernel.len as isize, outputs.end - 1);
        let (wraps, all) = (kernel.border == Border::Wrap, self.lens().1 as isize);
        let [low, high] = match self.passage {
            Passage::Level => [outputs.start - radius, last + radius],
            Passage::Down => {
                let nodes = kernel.nodes() as isize;
                let [first, last] = [outputs.start, last].map(|at| at.div_euclid(pairs));
                let position = |node: isize| {
                    kernel.position_of(node.rem_euclid(nodes)) + node.div_euclid(nodes) * len
                };
                // The last nodes of one period lie beyond the first of the next.
                let seam = last.div_euclid(nodes) * nodes;
                let [before, after] = if seam > first { [seam - 1, seam] } else { [last, first] };
                let low = position(first).min(position(after)) - radius;
                let high = position(last).max(position(before)) + radius;
                // A node beyond an edge reads the mirror image of its own reach.
                if wraps { [low, high] } else { [low.min(2 * len - 2 - high), high.max(-low)] }
            }
            Passage::Up => {
                let nodes = kernel.nodes() as isize;
                let node = |position: isize, turns: isize| {
                    kernel.node_before(position - turns * len) + turns * nodes
                };
                // In a scatter, the nodes beyond an edge send to the samples within two radii of it.
                let beyond = if self.operator.is_transposed { 2 * radius } else { 0 };
                let [before, after] =
                    [outputs.start - beyond, last + beyond].map(|at| at.div_euclid(len));
                let [low, high] =
                    [node(outputs.start - radius - 1, before) + 1, node(last + radius, after)];
                [low * pairs, (high + 1) * pairs - 1]
            }
        };
        if wraps && high - low < all - 1 {
            low..high + 1
        } else if wraps {
            0..all
        } else {
            let (low, end) = (low.max(0), all.min(high + 1));
            let len = ((end - low).max(0) as usize).next_multiple_of(self.granule) as isize;
            let end = all.min(low + len);
            (end - len).max(0)..end
        }
    }

    /// The matrix from the [`inputs`](Self::inputs) of some outputs to those.
    pub fn matrix(&self, outputs: Range<isize>, monitor: Monitor<'_>) -> Result<Arc<Sparse>> {
        let ranges = [self.inputs(outputs.clone()), outputs.clone()];
        let key = (self.kernel.key, self.passage, self.operator, ranges);
        let find = |recent: &Vec<(Key, _)>| {
            recent.iter().find(|own| own.0 == key).map(|own| Arc::clone(&own.1))
        };
        if let Some(matrix) = RECENT.with_borrow(find) {
            return Ok(matrix);
        }
        let matrix = self.shared_matrix(outputs, monitor)?;
        if matrix.taps() <= KEPT.1 {
            RECENT.with_borrow_mut(|recent| {
                recent.truncate(KEPT.0 - 1);
                recent.insert(0, (key, Arc::clone(&matrix)));
            });
        }
        Ok(matrix)
    }

    fn shared_matrix(&self, outputs: Range<isize>, monitor: Monitor<'_>) -> Result<Arc<Sparse>> {
        let (interior, period) = (self.interior(), self.period().0 as isize);
        // Near the end of the axis, the inputs that fill up a granule may lie before the others.
        let room = (self.granule - 1) as isize;
        let is_inner = interior.start <= outputs.start && outputs.end + room <= interior.end;
        let shift = if is_inner { outputs.start / period * period } else { 0 };
        let key = (is_inner, outputs.start - shift..outputs.end - shift);
        if let Some(matrix) = lock(&self.matrices).get(&key) {
            return Ok(Arc::clone(matrix));
        }
        let matrix = Arc::new(self.build(outputs, monitor)?);
        Ok(Arc::clone(lock(&self.matrices).entry(key).or_insert(matrix)))
    }

    fn build(&self, outputs: Range<isize>, monitor: Monitor<'_>) -> Result<Sparse> {
        let (inputs, interior, (len, all)) =
            (self.inputs(outputs.clone()), self.interior(), self.lens());
        let (mut matrix, mut row) =
            (Sparse::new(outputs.len(), inputs.clone(), all), TapRow::new());
        let mut next = outputs.start;
        while next < outputs.end {
            let first = next.rem_euclid(len as isize);
            let is_inner = interior.contains(&first);
            let end = match first {
                _ if is_inner => interior.end,
                _ if first < interior.start && !interior.is_empty() => interior.start,
                _ => len as isize,
            };
            let part = first as usize..end.min(first + outputs.end - next) as usize;
            next += part.len() as isize;
            if self.operator.is_transposed && !is_inner {
                for column in self.columns(part, monitor)? {
                    matrix.push(&column, None)?;
                }
                continue;
            }
            let listed = if is_inner { self.period().0.min(part.len()) } else { part.len() };
            for index in part.start..part.start + listed {
                let outside = self.row(self.passage, index, &mut row);
                matrix.push(&row, (!self.operator.is_squared).then_some(outside))?;
                monitor.worked(16 * row.len())?;
            }
            matrix.repeat(self.period(), part.len() - listed);
        }
        Ok(matrix)
    }

    /// Sets one `row` of a gather. Returns the weight of a constant border.
    fn row(&self, passage: Passage, index: usize, row: &mut TapRow) -> f64 {
        let kernel = self.kernel;
        match (passage, self.operator.is_squared) {
            (Passage::Level, false) => return kernel.about(index as isize, row),
            (Passage::Down, false) => return kernel.about(kernel.position_of(index as isize), row),
            (Passage::Up, false) => kernel.nodes_about(index, row),
            (Passage::Level, true) => {
                kernel.about(index as isize, row);
                row.iter_mut().for_each(|tap| tap.1 *= tap.1);
            }
            (Passage::Down, true) => {
                kernel.about_pair(index / self.pairs(), index % self.pairs(), row)
            }
            (Passage::Up, true) => {
                kernel.nodes_about(index, row);
                kernel.pair_up(row);
            }
        }
        0.0
    }

    /// Some rows of a scatter. They are columns of the gather's opposite stage, scaled so that in
    /// the interior they are this stage's own rows.
    fn columns(&self, outputs: Range<usize>, monitor: Monitor<'_>) -> Result<Vec<TapRow>> {
        let spacing = (self.kernel.spacing as f64).powi(1 + i32::from(self.operator.is_squared));
        let (opposite, scale) = match self.passage {
            Passage::Level => (Passage::Level, 1.0),
            Passage::Down => (Passage::Up, spacing.recip()),
            Passage::Up => (Passage::Down, spacing),
        };
        let inputs = self.inputs(outputs.start as isize..outputs.end as isize);
        let taps = self.kernel.nodes_read() * self.pairs();
        probe::<[(usize, f64); 2]>(taps * inputs.len().max(outputs.len()))?;
        let (mut columns, mut row) = (vec![TapRow::new(); outputs.len()], TapRow::new());
        for input in inputs.map(|input| input.rem_euclid(self.lens().1 as isize) as usize) {
            self.row(opposite, input, &mut row);
            for (output, weight) in row.iter().filter(|tap| outputs.contains(&tap.0)) {
                columns[output - outputs.start].push((input, weight * scale));
            }
            monitor.worked(16 * row.len())?;
        }
        Ok(columns)
    }
}
