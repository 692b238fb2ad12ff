//! A volume as a space for points, and the kernels of those.

use std::ops::Range;

use super::halved::Halved;
use super::receiver::{Receiver, send};
use crate::base::{
    AddDeposits, Axes, Brick, Monitor, Planes, Point, Real, Rect, RowPart, parallel,
};
use crate::call::{Filter, Grid, Slices, Squaring};
use crate::pipeline::{Conversion, Input, Spread, ranges};
use crate::pixel::{Format, SamplesMut};
use crate::points::engine::{Gaussian, ListedPoints, Pieces, corners, log2, mixed_share, reach};
use crate::points::group::{Reading, Space};
use crate::points::list::{READ, as_of_points};
use crate::volume::ellipsoid::Ellipsoid;
use crate::volume::engine::{Levels, Nodes, Planner, Sites, Tree, Workspace, shape_of};
use crate::volume::map::sealed::Map;
use crate::volume::map::{Extent, Origin, Row, Rules};
use crate::{Error, Result};

/// The kernels of some points, found valid, and the levels that they need.
pub(super) struct Cloud<'a> {
    axes: &'a Axes,
    map: &'a dyn Map,
    rules: Rules,
    extent: Extent,
    levels: Levels,
}

impl<'a> Cloud<'a> {
    pub fn new(
        axes: &'a Axes,
        (map, len): (&'a dyn Map, usize),
        rules: Rules,
        monitor: Monitor<'_>,
    ) -> Result<Self> {
        if let Origin::Stored(shape) = map.origin() {
            let found = if shape[..2] == [1, 1] { &shape[2..] } else { &shape };
            Error::check_shape("map", found, &[len])?;
        }
        let checked = if map.is_uniform() { len.min(1) } else { len };
        let extents = parallel::map(ranges(0..checked, 8 * READ).collect(), |points| {
            let mut row = Row::default();
            map.read_row([0, 0, points.start], points.len(), &mut row);
            monitor.advance(Monitor::SURVEY * points.len() as f64 / checked as f64)?;
            rules.inspect(&row, (0, points.start)).map_err(as_of_points)
        })?;
        let extent = extents.into_iter().fold(Extent::NONE, Extent::union);
        let whole = axes.whole();
        let near = whole.grown(extent.along.map(|variance| reach(variance.into()) + 2));
        let reached = if whole.sides().contains(&0) { Extent::NONE } else { extent }.reached(near);
        Ok(Self { axes, map, rules, extent, levels: axes.levels(rules.isa, &reached) })
    }

    pub fn read(
        &self,
        points: Range<usize>,
        listed: &mut ListedPoints<Ellipsoid, 3>,
    ) -> Result<()> {
        let (mut row, pixel) = (Row::default(), (0, points.start));
        self.map.read_row([0, 0, points.start], points.len(), &mut row);
        // A closure need not answer as it did before, and the engine trusts what it gets.
        if self.map.origin() == Origin::Computed
            && self.rules.inspect(&row, pixel).map_err(as_of_points)?.union(self.extent)
                != self.extent
        {
            return Err(Error::ChangingMap { pixel });
        }
        match &row {
            Row::Sigmas(sigmas) => listed.set_round(sigmas.iter().map(|sigma| sigma * sigma)),
            _ => listed.set((0..points.len()).map(|index| row.get(index))),
        }
        Ok(())
    }

    fn tree<'t>(
        &self,
        pieces: &'t Pieces<Ellipsoid, 3>,
        planner: &'t mut Planner,
        monitor: Monitor<'t>,
    ) -> Result<Tree<'t>> {
        let (kernels, len) = (ndarray::aview1(&pieces.kernels), pieces.kernels.len());
        let read = |(_, cols): RowPart, row: &mut Row| {
            kernels.read_row([0, 0, cols.start], cols.len(), row);
            Ok(())
        };
        let row = Rect::of_shape((1, len));
        let plan =
            planner.plan(self.rules.isa, row, false, false, &|_, to| read((0, 0..len), to))?;
        let sites = Sites::Points(&pieces.points);
        Nodes::new((self.axes, &self.levels), sites, plan, &read, monitor).map(Tree::Any)
    }
}

fn halved<'a, R: Real>(from: Reading<'a, R, Cloud<'_>, 3>) -> Halved<'a, R> {
    Halved { slices: from.slices, levels: &from.space.levels, bricks: from.shared }
}

impl Space<3> for Cloud<'_> {
    type Kernel = Ellipsoid;
    type Level<R: Real> = Brick<R>;
    type Scratch<R: Real> = (Planner, Workspace<R>);

    fn axes(&self) -> &Axes {
        self.axes
    }

    fn squaring(grid: &Grid<'_>) -> Option<Squaring<Ellipsoid, 3>> {
        grid.variance.as_ref().map(|_| Filter::run_variance as _)
    }

    fn convert<'a, R: Real>(&'a self, slices: Vec<Input<'a>>, _: Format) -> Result<Slices<'a, R>> {
        Slices::of_volume(self.axes, slices)
    }

    fn halve<R: Real>(
        &self,
        slices: &Slices<'_, R>,
        monitor: Monitor<'_>,
    ) -> Result<Vec<Brick<R>>> {
        slices.halve(&self.levels, monitor)
    }

    fn load<R: Real>(
        from: Reading<'_, R, Self, 3>,
        level: usize,
        planes: &[usize],
        brick: &mut Brick<R>,
    ) -> Result<()> {
        halved(from).load(level, planes[0], brick)
    }

    fn gather<R: Real>(
        from: Reading<'_, R, Self, 3>,
        pieces: &Pieces<Ellipsoid, 3>,
        out: &mut Planes<R>,
        (planner, workspace): &mut Self::Scratch<R>,
    ) -> Result<()> {
        let tree = from.space.tree(pieces, planner, from.monitor)?;
        halved(from).gather(&tree, &from.selection.planes, out, workspace)
    }

    fn scatter(
        &self,
        pieces: &Pieces<Ellipsoid, 3>,
        values: &Planes<f64>,
        to: &mut Spread<'_, f64>,
        (planner, _): &mut Self::Scratch<f64>,
    ) -> Result<()> {
        send(&self.tree(pieces, planner, to.monitor)?, values, to)
    }

    fn receive(
        &self,
        (values, weights): (&Conversion<'_, f64>, Option<&Slices<'_, f64>>),
        send: &mut dyn FnMut(&mut AddDeposits<'_, f64>) -> Result<()>,
        out: &mut [SamplesMut<'_>],
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let mut receiver = Receiver::new(self.axes, self.axes.whole(), values.planes(), weights);
        send(&mut |deposits| receiver.add(&self.levels, deposits))?;
        receiver.store(&|_| values, weights, out, monitor)
    }
}

impl Gaussian<3> for Ellipsoid {
    fn as_round(&self) -> Option<f32> {
        let [z, y, x] = self.variances().map(|variance| variance as f32);
        (z == y && y == x && !self.is_tilted()).then_some(x)
    }

    fn in_steps(self, steps: [f64; 3]) -> Self {
        self.in_voxels(steps)
    }

    /// At least 32 voxels, and 8σ.
    fn cell_shift(&self) -> u32 {
        ((log2(self.variances().into_iter().fold(1.0, f64::max)) + 8) >> 1).clamp(5, 31) as u32
    }

    /// An upright readout does the mixing by itself.
    fn split(&self, point: Point<3>, piece: &mut impl FnMut(Point<3>, f32)) {
        let thinnest =
            || shape_of(self).variances[1..].iter().fold(1.0, |least, &own| own.min(least));
        let mixed = if self.is_tilted() { mixed_share(thinnest()) } else { 0.0 };
        corners(point, mixed, piece);
        piece(point, 1.0 - mixed);
    }
}
