//! An image as a space for points, and the kernels of those.

use std::ops::Range;

use super::group::{Reading, Space};
use super::list::as_of_points;
use super::run::{PointCall, WIDEST};
use crate::base::{
    AddDeposits, Axes, Brick, Canvas, Frame, Isa, Monitor, Planes, Real, Rect, SEGMENT, parallel,
};
use crate::call::{Filter, Grid, Slices, Squaring};
use crate::gaussian::pyramid::{Cloud, CloudScratch};
use crate::pipeline::{
    BLOCK, Conversion, Extent, Input, Kernels, MapReader, Pass, Received, Row, RowBuffer, Rules,
    Sources, Spread, max_sigma, ranges,
};
use crate::pixel::{Format, SamplesMut};
use crate::points::engine::{ListedPoints, Pieces};
use crate::{Covariance, Error, Result};

impl Filter {
    pub(crate) fn run_points(&self, call: PointCall<'_, '_>, kernels: Kernels<'_>) -> Result<()> {
        self.check_for_points(call.name(), &call.grid.region.whole)?;
        let (axes, len) = (self.axes_for_points(&call.grid.region), call.coordinates.len);
        let survey = Survey::new(self.isa(), &axes.frame, kernels, len, call.monitor)?;
        call.run(self, &Cloud::new(self.isa(), &axes, survey.extent), &|points, listed| {
            survey.read(points, listed);
            Ok(())
        })
    }
}

/// The kernels of some points, found valid.
struct Survey<'a> {
    kernels: MapReader<'a>,
    extent: Extent,
}

impl<'a> Survey<'a> {
    fn new(
        isa: Isa,
        frame: &Frame,
        kernels: Kernels<'a>,
        len: usize,
        monitor: Monitor<'_>,
    ) -> Result<Self> {
        let all = (1, len);
        let kernels = MapReader::new(kernels, all, Rect::of_shape(all)).map_err(as_of_points)?;
        if kernels.holds_splines() {
            let remedy = "give each point a sigma or a Covariance";
            return Err(Error::Unsupported { call: "a point", setting: "a BoxSpline", remedy });
        }
        let rules = Rules { max_sigma: WIDEST, sets: &[], clamp: false };
        let longest = max_sigma((frame.rows.len, frame.cols.len));
        let checked = if kernels.is_uniform() { len.min(1) } else { len };
        let extents = parallel::map(ranges(0..checked, BLOCK).collect(), |points| {
            let mut buffer = RowBuffer::default();
            let mut cells = vec![Extent::NONE; points.len().div_ceil(SEGMENT)];
            let row = kernels.row(0, Rect::of_ranges(&(0..1), &points), &mut buffer);
            let upcoming = kernels.upcoming(1, Rect::default());
            rules.inspect(isa, row, upcoming, (0, points.start), &mut cells)?;
            let extent = cells.into_iter().fold(Extent::NONE, Extent::union);
            if extent.xx + extent.yy > longest * longest {
                for (at, index) in points.clone().enumerate() {
                    // The finest level that a long kernel reads must stay about as small as the grid.
                    let (sigma, across) = row.covariance(at).sigmas();
                    let limit = longest * (0.5 * across).max(1.0);
                    if sigma > limit * 1.000_001 {
                        let pixel = Some((0, index));
                        return Err(Error::KernelTooLarge { pixel, sigma, limit });
                    }
                }
            }
            monitor.advance(Monitor::SURVEY * points.len() as f64 / checked as f64).map(|()| extent)
        });
        let extent = extents.map_err(as_of_points)?.into_iter().fold(Extent::NONE, Extent::union);
        Ok(Self { kernels, extent })
    }

    fn read(&self, points: Range<usize>, listed: &mut ListedPoints<Covariance, 2>) {
        match self.kernels.row(0, Rect::of_ranges(&(0..1), &points), &mut RowBuffer::default()) {
            Row::Sigmas32(sigmas) => listed.set_round(sigmas.iter().map(|sigma| sigma * sigma)),
            Row::Sigmas64(sigmas) => {
                listed.set_round(sigmas.iter().map(|sigma| (sigma * sigma) as f32))
            }
            row => listed.set((0..points.len()).map(|index| row.covariance(index))),
        }
    }
}

fn sources<'a, R: Real>(from: Reading<'a, R, Cloud<'_>, 2>) -> Sources<'a, R> {
    Sources::new((&from.slices.conversions[0], from.shared), from.selection, from.monitor)
}

impl Space<2> for Cloud<'_> {
    type Kernel = Covariance;
    type Level<R: Real> = Canvas<R>;
    type Scratch<R: Real> = CloudScratch<R>;

    fn axes(&self) -> &Axes {
        self.axes
    }

    fn squaring(grid: &Grid<'_>) -> Option<Squaring<Covariance, 2>> {
        grid.variance.as_ref().map(|variance| variance.1)
    }

    fn convert<'a, R: Real>(
        &'a self,
        mut slices: Vec<Input<'a>>,
        output: Format,
    ) -> Result<Slices<'a, R>> {
        Slices::of_image(self.axes, slices.swap_remove(0), output)
    }

    fn halve<R: Real>(
        &self,
        slices: &Slices<'_, R>,
        monitor: Monitor<'_>,
    ) -> Result<Vec<Canvas<R>>> {
        self.levels.build(&slices.conversions[0], slices.conversions[0].planes(), monitor)
    }

    fn load<R: Real>(
        from: Reading<'_, R, Self, 2>,
        level: usize,
        planes: &[usize],
        brick: &mut Brick<R>,
    ) -> Result<()> {
        sources(from).level(level).load(planes, brick)
    }

    fn gather<R: Real>(
        from: Reading<'_, R, Self, 2>,
        pieces: &Pieces<Covariance, 2>,
        out: &mut Planes<R>,
        scratch: &mut CloudScratch<R>,
    ) -> Result<()> {
        from.space.gather((&pieces.points, &pieces.kernels), sources(from), out, scratch)
    }

    fn scatter(
        &self,
        pieces: &Pieces<Covariance, 2>,
        values: &Planes<f64>,
        to: &mut Spread<'_, f64>,
        scratch: &mut CloudScratch<f64>,
    ) -> Result<()> {
        self.scatter((&pieces.points, &pieces.kernels), values, to, scratch)
    }

    fn receive(
        &self,
        (values, weights): (&Conversion<'_, f64>, Option<&Slices<'_, f64>>),
        send: &mut dyn FnMut(&mut AddDeposits<'_, f64>) -> Result<()>,
        out: &mut [SamplesMut<'_>],
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let pass = Pass::new(values, weights.map(|weights| &weights.conversions[0]));
        let frame = &self.axes.frame;
        let mut received = Received::new(frame.clone(), pass.planes());
        let mut canvases = self.levels.zeroed(pass.planes());
        send(&mut |deposits| received.add_deposits(&mut canvases, deposits))?;
        received.add(self.levels.collapse(canvases, monitor)?);
        pass.store(&received, frame.held(), out[0].reborrow())
    }
}
