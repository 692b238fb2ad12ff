//! Spreading the value of each point under its own kernel: the transpose of a sample.
//!
//! It sums in `f64` whatever the output's type, as one cell may receive any number of points.

use super::groups::{Groups, reached};
use super::listed::Listed;
use crate::base::grid::edges::{Edges, Frame};
use crate::base::grid::planes::{Planes, Pool};
use crate::base::grid::rect::{Rect, RowPart};
use crate::base::progress::Monitor;
use crate::border::Border;
use crate::calls::filter::Filter;
use crate::engines::pyramid::{Cloud, Spot};
use crate::error::Result;
use crate::pipeline::convert::{Conversion, Direction, Input, Limits};
use crate::pipeline::tile::{Pass, Received, Sender, Sources, Spread};
use crate::pixel::{Samples, SamplesMut};

struct Group<'a> {
    cloud: &'a Cloud<f64>,
    frame: &'a Frame,
    spots: &'a [Spot],
    members: &'a [u32],
}

impl Sender<f64> for Group<'_> {
    fn reached(&self) -> Rect {
        reached(self.frame, self.members.iter().map(|&member| &self.spots[member as usize]))
    }

    fn gather(&self, from: Sources<'_, f64>, out: &mut Planes<f64>) -> Result<()> {
        self.cloud.gather(self.spots, self.members, from, out)
    }

    fn scatter(&self, values: &Planes<f64>, to: &mut Spread<'_, f64>) -> Result<Vec<RowPart>> {
        self.cloud.scatter(self.spots, self.members, values, to).map(|()| Vec::new())
    }
}

impl Filter {
    /// The values of some points, which are one row, as the input of a scatter.
    pub(crate) fn input_to_splat<'a>(&self, values: Samples<'a>, is_weighted: bool) -> Input<'a> {
        let points = values.dim().1;
        let border = if is_weighted { Border::Renormalize } else { Border::Nearest };
        let [rows, cols] = [1, points].map(|len| Edges::whole(border, 0..len as isize));
        let input = self.input(Direction::Scatter, &Frame { rows, cols }, (values, None));
        Input { options: self.options.off_grid(), ..input }
    }

    /// `values` and `out` have at least one sample each.
    pub(super) fn splat_listed(
        &self,
        frame: &Frame,
        points: &Listed<'_>,
        (values, weights): (Samples<'_>, Option<Samples<'_>>),
        mut out: SamplesMut<'_>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let limits = Limits::of_positive_sums::<f64>();
        let grid = Input::of_weights(frame.clone(), weights, self.isa());
        let weighing = grid.conversion_of_weights(limits)?;
        let cloud = Cloud::new(self.isa(), frame, points.extent);
        let shared_weights = match &weighing {
            Some(weights) => cloud.levels.build(weights, weights.planes(), Monitor::default())?,
            None => Vec::new(),
        };
        let input = self.input_to_splat(values, weighing.is_some());
        let monitor = monitor.part(input.passes().len());
        let (mut spots, mut groups, mut chunks) = (Vec::new(), Groups::default(), Pool::default());
        for input in input.passes() {
            let conversion = Conversion::new(input, limits, out.format())?;
            let pass = Pass::new(&conversion, weighing.as_ref());
            let mut received = Received::new(frame.clone(), pass.planes());
            let mut canvases = cloud.levels.zeroed(pass.planes());
            for chunk in points.chunks(frame) {
                let row = Rect::of_ranges(&(0..1), &chunk);
                let selection = conversion.select(row);
                if selection.planes.is_empty() {
                    continue;
                }
                let values = chunks.load(&conversion, row, &selection.planes)?;
                points.read(frame, chunk, &mut spots)?;
                groups.sort_spots(&spots);
                pass.add_all(groups.len(), &mut received, &mut canvases, &|group, pool| {
                    let members = groups.members(group);
                    let group = Group { cloud: &cloud, frame, spots: &spots, members };
                    let own = values.picked(members, pool)?;
                    let share = members.len() as f64 / points.coordinates.len as f64;
                    monitor.advance(Monitor::TILES * share)?;
                    pass.send(&group, &selection, own, &shared_weights, pool)
                })?;
                chunks.give(values);
            }
            if let Some(deferred) = cloud.levels.collapse(canvases, monitor)? {
                received.add(deferred);
            }
            pass.store(&received, frame.held(), out.reborrow())?;
        }
        Ok(())
    }
}
