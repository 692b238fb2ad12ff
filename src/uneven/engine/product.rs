//! One σ in a plane, where the values or the results lie on the product of two axes.
//!
//! As elsewhere, one half of the kernel adds to a lattice and the other reads that. On a grid a row
//! shares its weights down the lattice and a column its weights along it, so each half is two
//! sparse matrices.

use std::array::from_fn;
use std::f64::consts::{FRAC_1_SQRT_2, PI};
use std::iter::zip;
use std::ops::Range;
use std::sync::Mutex;

use super::sites::{Bounds, Column, KernelTerm, Load, OwnerWidths, SiteSet};
use super::tiles::{Engine, Store};
use crate::Result;
use crate::base::{Isa, LANES, Monitor, lock, parallel, vectorised, zeros};
use crate::gaussian::BEFORE;
use crate::pipeline::ranges;
use crate::separable::{Buffer, Sparse};

/// σ in pitches. With less the lattice shows, and with more the ends of the readouts.
const SIGMA: f64 = 1.26;
/// The rows and the columns of a grid that are summed at once, and the points of a list.
const TILE: [usize; 2] = [64, 256];
const STRIP: usize = 1 << 12;
/// The tiles whose sums wait in memory.
const TILES_AT_ONCE: usize = 64;
/// A lattice pays if it has at most so many points for each site.
const POINTS_PER_SITE: f64 = 3.0;

pub(super) struct Product<'a> {
    isa: Isa,
    /// The owners, and the others.
    sets: [&'a SiteSet<'a>; 2],
    /// The box of the grid, and of all that is in its reach.
    bounds: Bounds<2>,
    sigmas: [f64; 2],
    peak: f64,
}

/// One plane for each of some terms. Its first point lies at `low`.
struct GridLattice {
    low: [f64; 2],
    per_pitch: [f64; 2],
    sides: [usize; 2],
    planes: Vec<usize>,
    samples: Vec<f64>,
}

/// Some sites of a set, as far as they can be summed at once.
enum Subset {
    /// The caller's index of each, the axis of the plane along which its rows follow each other,
    /// and the places of its rows and of its columns.
    Tile(Vec<u32>, usize, [Vec<f64>; 2]),
    List(Vec<u32>),
}

/// The axis of the plane along which the rows of a grid follow each other, and the places of those
/// and of its columns.
fn grid_of<'s>(sites: &'s SiteSet<'_>) -> Option<(usize, [&'s [f64]; 2])> {
    let found = match &sites.axes[..] {
        [Column::ByRow(rows, _), Column::ByCol(cols)] => (0, [&rows[..], cols]),
        [Column::ByCol(cols), Column::ByRow(rows, _)] => (1, [&rows[..], cols]),
        _ => return None,
    };
    let is_ordered = |line: &&[f64]| line.is_sorted() || line.iter().rev().is_sorted();
    (found.1[0].len() * found.1[1].len() == sites.len && found.1.iter().all(is_ordered))
        .then_some(found)
}

impl<'a> Product<'a> {
    /// `None` unless it suits these owners and others.
    pub fn new(isa: Isa, sets: [&'a SiteSet<'a>; 2], widths: &OwnerWidths<'_>) -> Option<Self> {
        let (&[sigma], 2) = (widths.sigmas.numbers(), widths.stretch.len()) else { return None };
        let (sigmas, sites) = (widths.along_axes::<2>(sigma), (sets[0].len + sets[1].len) as f64);
        let grids =
            sets.iter().filter(|set| set.unplaced.is_empty()).filter_map(|set| grid_of(set));
        let around = grids.map(|(axis, lines)| {
            let mut bounds = Bounds::NONE;
            bounds.include(from_fn(|own| lines[own ^ axis][0]));
            bounds.include(from_fn(|own| lines[own ^ axis][lines[own ^ axis].len() - 1]));
            bounds.grown(2.0 * LANES as f64 / SIGMA, sigmas)
        });
        let points = |bounds: &Bounds<2>| {
            zip(bounds.sides(), sigmas).map(|(side, own)| side / own * SIGMA).product::<f64>()
        };
        let bounds = around.min_by(|a, b| points(a).total_cmp(&points(b)))?;
        // The places must tell the points of the lattice apart.
        let is_resolved = (0..2).all(|axis| bounds.low[axis].abs() < 1e9 * sigmas[axis]);
        let pays = is_resolved && points(&bounds) < POINTS_PER_SITE * sites;
        pays.then(|| Self { isa, sets, bounds, sigmas, peak: widths.peak(sigma) })
    }

    /// Stores the sums of the values `from` one set at each site of the other, under a peak of 1.
    fn run(
        &self,
        [from, to]: [usize; 2],
        terms: &[KernelTerm],
        load: &Load<'_>,
        store: &Store<'_>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let mut lattices = Vec::new();
        // A kernel squared is one of half the variance.
        for (is_squared, narrowing) in [(false, 1.0), (true, FRAC_1_SQRT_2)] {
            let planes = (0..terms.len())
                .filter(|&plane| (terms[plane] == KernelTerm::Squared) == is_squared);
            let per_pitch = self.sigmas.map(|sigma| SIGMA / (sigma * narrowing));
            let sides: [usize; 2] =
                from_fn(|axis| (self.bounds.sides()[axis] * per_pitch[axis]) as usize + 1);
            let (planes, low) = (Vec::from_iter(planes), self.bounds.low);
            let samples = zeros(planes.len() * sides[0] * sides[1])?;
            let lattice = GridLattice { low, per_pitch, sides, planes, samples };
            lattices.extend((!lattice.planes.is_empty()).then_some(lattice));
        }
        for parts in self.parts(from).chunks(TILES_AT_ONCE) {
            let found = parallel::map(parts.iter().collect(), |ranges| {
                let part = self.part(from, ranges);
                let mut values = Buffer::new(terms.len() * part.indices().len())?;
                load(part.indices(), &mut values);
                let spread = |lattice: &GridLattice| {
                    lattice.spread(self.isa, self.sets[from], &part, &values)
                };
                monitor.worked(16 * values.len())?;
                lattices.iter().map(spread).collect::<Result<Vec<_>>>()
            })?;
            for found in found {
                zip(&mut lattices, found).for_each(|(own, patches)| own.add(self.isa, &patches));
            }
        }
        let parts = self.parts(to);
        parallel::for_each(parts.iter(), |ranges| {
            let part = self.part(to, ranges);
            let mut sums = Buffer::new(terms.len() * part.indices().len())?;
            lattices
                .iter()
                .try_for_each(|lattice| lattice.read(self.isa, self.sets[to], &part, &mut sums))?;
            store(part.indices(), &sums)?;
            monitor.advance(Monitor::TILES / parts.len() as f64)
        })
    }

    /// The rows and the columns of each part of a set. A list is one row.
    fn parts(&self, set: usize) -> Vec<[Range<usize>; 2]> {
        let Some((_, lines)) =
            grid_of(self.sets[set]).filter(|_| self.sets[set].unplaced.is_empty())
        else {
            return ranges(0..self.sets[set].len, STRIP).map(|ids| [0..0, ids]).collect();
        };
        let across = |rows: Range<usize>| {
            ranges(0..lines[1].len(), TILE[1]).map(move |cols| [rows.clone(), cols])
        };
        ranges(0..lines[0].len(), TILE[0]).flat_map(across).collect()
    }

    fn part(&self, set: usize, [rows, cols]: &[Range<usize>; 2]) -> Subset {
        let Some((axis, lines)) = grid_of(self.sets[set]).filter(|_| !rows.is_empty()) else {
            let is_placed = |id: &u32| self.sets[set].unplaced.binary_search(id).is_err();
            return Subset::List((cols.start as u32..cols.end as u32).filter(is_placed).collect());
        };
        let mut indices = Vec::with_capacity(rows.len() * cols.len());
        for first in rows.clone().map(|row| row * lines[1].len()) {
            indices.extend((first + cols.start) as u32..(first + cols.end) as u32);
        }
        let places = [lines[0][rows.clone()].to_vec(), lines[1][cols.clone()].to_vec()];
        Subset::Tile(indices, axis, places)
    }
}

impl Subset {
    fn indices(&self) -> &[u32] {
        let (Self::Tile(indices, ..) | Self::List(indices)) = self;
        indices
    }
}

/// The first of the points that a place reads along an axis, and their weights.
type Readout = (usize, [f64; LANES]);

/// What a part adds to a lattice.
enum Additions {
    /// A box of each plane, whose rows follow each other along this axis.
    Boxes(usize, [Range<usize>; 2], Vec<Buffer<f64>>),
    /// The readouts of some points, and the values of each plane.
    Points(Vec<Option<[Readout; 2]>>, Vec<f64>),
}

impl GridLattice {
    /// `None` for a place beyond the lattice.
    #[inline]
    fn readout(&self, axis: usize, place: f64) -> Option<Readout> {
        let at = (place - self.low[axis]) * self.per_pitch[axis] - BEFORE as f64;
        (at >= 0.0 && at < (self.sides[axis] - LANES) as f64).then(|| {
            let (past, sharpness) = (at.fract() + BEFORE as f64, -1.0 / (SIGMA * SIGMA));
            // The squares of the weights of one place then add up to 1.
            let mut weight =
                (sharpness * past * past).exp() * (2.0 / (PI * SIGMA * SIGMA)).powf(0.25);
            let (mut step, narrowing) =
                ((sharpness * (1.0 - 2.0 * past)).exp(), (2.0 * sharpness).exp());
            let weights = from_fn(|_| {
                let own = weight;
                (weight, step) = (weight * step, step * narrowing);
                own
            });
            (at as usize, weights)
        })
    }

    fn readouts(&self, sites: &SiteSet<'_>, ids: &[u32]) -> Vec<Option<[Readout; 2]>> {
        let along = |axis: usize, id: u32| self.readout(axis, sites.axes[axis].at(id));
        ids.iter().map(|&id| Some([along(0, id)?, along(1, id)?])).collect()
    }

    /// The points that some places read along an axis, and the matrix from those or else to them.
    fn matrix(&self, axis: usize, places: &[f64], spreads: bool) -> Result<(Range<usize>, Sparse)> {
        let readouts = Vec::from_iter(places.iter().map(|&place| self.readout(axis, place)));
        let firsts = || readouts.iter().flatten().map(|readout| readout.0);
        let points = firsts().min().unwrap_or(0)..firsts().max().unwrap_or(0) + LANES;
        let taps = |(first, weights): Readout| zip(first - points.start.., weights).collect();
        let rows = readouts.iter().map(|readout| readout.map_or(Vec::new(), taps)).collect();
        Ok((points.clone(), Sparse::of_rows(rows, points.len(), spreads)?))
    }

    /// The indices of a box of one plane, whose rows follow each other along an `axis`.
    fn indices(
        &self,
        plane: usize,
        axis: usize,
        [rows, cols]: [Range<usize>; 2],
    ) -> impl Iterator<Item = usize> + use<> {
        let (first, steps) = (plane * self.sides[0] * self.sides[1], [self.sides[1], 1]);
        rows.flat_map(move |row| {
            cols.clone().map(move |col| first + row * steps[axis] + col * steps[1 - axis])
        })
    }

    fn spread(
        &self,
        isa: Isa,
        sites: &SiteSet<'_>,
        part: &Subset,
        values: &[f64],
    ) -> Result<Additions> {
        let len = part.indices().len();
        let planes = self.planes.iter().map(|&plane| &values[plane * len..][..len]);
        let Subset::Tile(_, axis, [rows, cols]) = part else {
            let values = planes.flatten().copied().collect();
            return Ok(Additions::Points(self.readouts(sites, part.indices()), values));
        };
        let ((down, by_row), (along, by_col)) =
            (self.matrix(*axis, rows, true)?, self.matrix(1 - axis, cols, true)?);
        let spread = |values: &[f64]| {
            let mut tile = Buffer::new(len)?;
            tile.copy_from_slice(values);
            let lines = by_row.times(isa, (&tile, 1, cols.len()), 0.0)?;
            by_col.times(isa, (&lines, down.len(), 1), 0.0)
        };
        let boxes = planes.map(spread).collect::<Result<_>>()?;
        Ok(Additions::Boxes(*axis, [down, along], boxes))
    }

    fn add(&mut self, isa: Isa, patches: &Additions) {
        let [rows, cols] = self.sides;
        match patches {
            Additions::Boxes(axis, within, boxes) => {
                for (plane, terms) in boxes.iter().enumerate() {
                    zip(self.indices(plane, *axis, within.clone()), &**terms)
                        .for_each(|(at, term)| self.samples[at] += term);
                }
            }
            Additions::Points(readouts, values) => vectorised!(isa, _ => {
                for (plane, values) in zip(self.samples.chunks_mut(rows * cols), values.chunks(readouts.len().max(1))) {
                    for (readout, value) in zip(readouts, values) {
                        let Some([(top, down), (left, along)]) = readout else { continue };
                        for (row, weight) in zip(*top.., down) {
                            let sums = &mut plane[row * cols + left..][..LANES];
                            zip(sums, along).for_each(|(sum, own)| *sum += own * (weight * value));
                        }
                    }
                }
            }),
        }
    }

    /// Sets its own planes of the `sums` of a part.
    fn read(&self, isa: Isa, sites: &SiteSet<'_>, part: &Subset, sums: &mut [f64]) -> Result<()> {
        let (len, [height, width]) = (part.indices().len(), self.sides);
        let Subset::Tile(_, axis, [rows, cols]) = part else {
            let readouts = self.readouts(sites, part.indices());
            for (samples, plane) in zip(self.samples.chunks(height * width), &self.planes) {
                for (sum, readout) in zip(&mut sums[plane * len..], &readouts) {
                    *sum = readout.map_or(0.0, |[(top, down), (left, along)]| {
                        let terms = |row: usize| {
                            zip(&samples[row * width + left..], along).map(|(a, b)| a * b)
                        };
                        zip(top.., down).map(|(row, weight)| weight * terms(row).sum::<f64>()).sum()
                    });
                }
            }
            return Ok(());
        };
        let ((down, by_row), (along, by_col)) =
            (self.matrix(*axis, rows, false)?, self.matrix(1 - axis, cols, false)?);
        for (own, plane) in self.planes.iter().enumerate() {
            let mut points = Buffer::new(down.len() * along.len())?;
            zip(&mut *points, self.indices(own, *axis, [down.clone(), along.clone()]))
                .for_each(|(to, at)| *to = self.samples[at]);
            let lines = by_col.times(isa, (&points, down.len(), 1), 0.0)?;
            let found = by_row.times(isa, (&lines, 1, cols.len()), 0.0)?;
            sums[plane * len..][..len].copy_from_slice(&found);
        }
        Ok(())
    }
}

impl Engine for Product<'_> {
    fn gather(
        &self,
        terms: &[KernelTerm],
        load: &Load<'_>,
        store: &Store<'_>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        self.run([1, 0], terms, load, store, monitor)
    }

    fn scatter(&self, load: &Load<'_>, sums: &mut [Vec<f64>], monitor: Monitor<'_>) -> Result<()> {
        let (terms, sums) = (vec![KernelTerm::Weighted; sums.len()], Mutex::new(sums));
        let store = |indices: &[u32], found: &[f64]| {
            for (sums, found) in zip(&mut **lock(&sums), found.chunks(indices.len().max(1))) {
                zip(indices, found)
                    .for_each(|(&index, found)| sums[index as usize] += found * self.peak);
            }
            Ok(())
        };
        self.run([0, 1], &terms, load, &store, monitor)
    }
}
