//! One call: its axes in the order of memory, and the way that suits its options.

use std::cmp::Reverse;
use std::ops::Range;

use ndarray::{ArrayRef, Dimension, IxDyn};

use super::blurred::{AxesPlan, Beyond, Blurred};
use super::colour::Colour;
use super::kernel::AxisKernel;
use super::stage::Operator;
use super::tiles::{Tile, fill, read};
use super::weighted::Weighted;
use crate::base::{Edges, Monitor, Real};
use crate::call::{Arrangement, Extras, Filter, Operand, Region, Setup, Target, Task, strides_of};
use crate::covariance::check_sigma;
use crate::pipeline::{Direction, max_sigma};
use crate::pixel::{Sample, Samples, SamplesMut};
use crate::{Border, Error, Result};

/// Nodes that lie further apart are sums too long for `f32`.
const NARROW_SPACING: usize = 32;

/// What is done along one axis of an array. For the Python package.
#[derive(Clone, Copy, Debug, Default)]
pub struct AlongAxis {
    /// It is 0 along an axis of a batch.
    pub sigma: f64,
    /// What lies beyond both ends.
    pub border: Border,
}

/// One axis of a call: its kernel, and where the input and the output lie on it.
pub(crate) struct AxisCall {
    sigma: f64,
    edges: Edges,
    window: Range<isize>,
}

impl AxisCall {
    pub(super) fn border(&self) -> Border {
        self.edges.border
    }

    pub fn whole(AlongAxis { sigma, border }: AlongAxis, len: usize) -> Self {
        Self { sigma, edges: Edges::whole(border, 0..len as isize), window: 0..len as isize }
    }
}

/// A call under one valid kernel. Its arrays have an axis for each of its `axes`, and broadcast.
pub(crate) struct Separable<'a> {
    pub direction: Direction,
    pub axes: Vec<AxisCall>,
    pub channel_axis: Option<usize>,
    pub data: Samples<'a, IxDyn>,
    pub weights: Option<Samples<'a, IxDyn>>,
    pub variances: Option<Samples<'a, IxDyn>>,
}

impl<'a> Separable<'a> {
    /// The weights and the variances broadcast to the data.
    pub fn new(
        direction: Direction,
        axes: Vec<AxisCall>,
        data: &'a dyn Operand,
        extras: Extras<'a>,
    ) -> Result<Self> {
        let fitted = |name, array: Option<&'a dyn Operand>| {
            let fit = |array| strides_of(name, array, data.shape()).map(|_| array.erased());
            array.map(fit).transpose()
        };
        let weights = fitted("weight array", extras.weights)?;
        let variances = fitted("variance array", extras.variance.map(|own| own.samples))?;
        Ok(Self { direction, axes, channel_axis: None, data: data.erased(), weights, variances })
    }
}

impl Filter {
    /// For the Python package: a gather or a scatter along any axes.
    #[doc(hidden)]
    pub fn along_axes_task<'a, T: Sample, D: Dimension>(
        &self,
        data: &'a ArrayRef<T, D>,
        axes: Vec<AlongAxis>,
        scatters: bool,
    ) -> Task<'a, T, D> {
        let (filter, data) = (*self, data.view().into_dyn());
        let direction = if scatters { Direction::Scatter } else { Direction::Gather };
        let out = Arrangement::without_channels(data.shape());
        Task::new(|| {
            let setup = Setup::new("a blur", out, move |extras, out| {
                let is_done =
                    filter.run_along_axes(direction, (&data, &axes), extras, out.array)?;
                let (setting, remedy) = ("these colours or constants", "use two or three axes");
                Error::check_supported("a blur along any axes", &[(!is_done, setting, remedy)])
            });
            Ok(setup.with_variance())
        })
    }

    /// Returns false, and writes nothing, if its options need a map's engine.
    pub(crate) fn run_along_axes(
        &self,
        direction: Direction,
        (data, axes): (&dyn Operand, &[AlongAxis]),
        extras: Extras<'_>,
        out: &mut dyn Target,
    ) -> Result<bool> {
        let sides = || axes.iter().zip(data.shape());
        let longest = sides().filter(|own| own.0.sigma != 0.0).map(|own| *own.1).max();
        for axis in axes {
            axis.border.check()?;
            check_sigma(None, axis.sigma, max_sigma((longest.unwrap_or(0), 0)))?;
        }
        let axes = sides().map(|(&axis, &len)| AxisCall::whole(axis, len)).collect();
        let call = Separable::new(direction, axes, data, extras)?;
        self.run_separable(call, out.erased(), extras.monitor)
    }

    /// Runs a gather or a scatter of an image or a volume under one valid kernel, which has these
    /// `sigmas` along the axes. Returns false, and writes nothing, if its options need a map's engine.
    pub(crate) fn run_on_grid(
        &self,
        direction: Direction,
        sigmas: &[f64],
        (data, given): (&dyn Operand, &Arrangement),
        extras: Extras<'_>,
        out: &mut dyn Target,
    ) -> Result<bool> {
        let whole = Region::whole(&given.sides);
        let (region, skipped) = (extras.window.unwrap_or(&whole), 3 - sigmas.len());
        let (edges, window) = (self.axes_of(region), region.window());
        let mut axes = Vec::from_iter((skipped..3).zip(sigmas).map(|(axis, &sigma)| AxisCall {
            sigma,
            edges: edges.edges()[axis].clone(),
            window: window.range(axis),
        }));
        let mut weights = extras.weights.map(Operand::erased);
        if let Some(weights) = extras.weights {
            Error::check_shape("weight array", weights.shape(), &given.sides)?;
        }
        if let Some((axis, count)) = given.channels {
            axes.insert(axis, AxisCall::whole(AlongAxis::default(), count));
            weights = weights.map(|weights| weights.with_axis(axis));
        }
        let call = Separable::new(direction, axes, data, Extras { weights: None, ..extras })?;
        let call = Separable { weights, channel_axis: given.channels.map(|own| own.0), ..call };
        self.run_separable(call, out.erased(), extras.monitor).map_err(|error| match error {
            Error::InvalidSample { array, pixel: (row, col), value } => {
                let rows = given.sides[given.sides.len() - 2];
                region.fault(array, [row / rows, row % rows, col], value)
            }
            other => other,
        })
    }

    /// Returns false, and writes nothing, if its options need a map's engine. The row of a bad
    /// sample counts through all the axes but its column and its channel.
    pub(crate) fn run_separable(
        &self,
        call: Separable<'_>,
        out: SamplesMut<'_, IxDyn>,
        monitor: Monitor<'_>,
    ) -> Result<bool> {
        let is_blurred =
            |axis: &AxisCall| !AxisKernel::is_identity(axis.sigma, self.exact_variance);
        if call.axes.iter().any(|axis| axis.window.is_empty()) {
            return Ok(true);
        }
        let colour = match Colour::of(self.options, &call, out.format()) {
            Some(colour) if colour.is_plain() || call.axes.iter().any(is_blurred) => colour,
            _ => return Ok(false),
        };
        monitor.advance(0.0)?;
        let last = call.channel_axis.filter(|_| colour.has_alpha());
        let order = memory_order(&call.data, |axis| is_blurred(&call.axes[axis]), last);
        let mut kernels = Vec::new();
        for (axis, own) in call.axes.iter().enumerate().filter(|axis| is_blurred(axis.1)) {
            let kernel =
                AxisKernel::new(own.sigma, self.exact_variance, own.edges.border, own.edges.len)?;
            kernels.push((order.iter().position(|&own| own == axis).unwrap_or(0), kernel));
        }
        let mut constants = kernels.iter().filter_map(|own| own.1.border.constant());
        if call.variances.is_none()
            && constants.next().is_some_and(|first| constants.any(|other| other != first))
        {
            // In a corner the constant of the earlier axis counts, so that axis goes last.
            kernels.reverse();
            if kernels.iter().any(|own| own.1.spacing > 1)
                && kernels.iter().any(|own| own.1.spacing == 1)
            {
                return Ok(false);
            }
        }
        let window = Vec::from_iter(order.iter().map(|&axis| call.axes[axis].window.clone()));
        // Only a border that wraps leads past the ends of an axis.
        let edges = |&axis: &usize| Edges { border: Border::Wrap, ..call.axes[axis].edges.clone() };
        let (kernels, edges) = (&kernels[..], &Vec::from_iter(order.iter().map(edges))[..]);
        let whole_axes = usize::from(last.is_some());
        let plan = &AxesPlan { isa: self.isa(), kernels, edges, whole_axes, monitor };
        let (out, data) = (out.permuted(&order), &call.data.arranged(call.data.shape(), &order));
        if let Some(weighted) = Weighted::new(plan, (&call, &order), self.options, out.format())? {
            return weighted.run(out, &window).map(|()| true);
        }
        let fits_f32 = |constant: f64| (constant as f32).is_finite();
        let is_narrow = data.format().fits_f32
            && out.format().fits_f32
            && kernels.iter().all(|own| {
                own.1.spacing <= NARROW_SPACING && own.1.border.constant().is_none_or(fits_f32)
            });
        let run = if is_narrow { run_plainly::<f32> } else { run_plainly::<f64> };
        run(plan, (call.direction, colour), data, (out, &window)).map(|()| true)
    }
}

fn run_plainly<R: Real + Sample>(
    plan: &AxesPlan<'_>,
    (direction, colour): (Direction, Colour),
    data: &Samples<'_, IxDyn>,
    (out, window): (SamplesMut<'_, IxDyn>, &Tile),
) -> Result<()> {
    let (isa, is_transposed) = (plan.isa, direction == Direction::Scatter);
    let source = move |tile: &Tile| {
        read::<R>(isa, (data, plan.edges), tile).map(|samples| colour.decoded(isa, samples))
    };
    let beyond = Beyond::Scaled(if is_transposed { 0.0 } else { 1.0 });
    let stages = plan.stages(Operator { is_transposed, is_squared: false });
    let blurred = Blurred::new(plan, (Box::new(source), beyond), stages, window)?;
    let load = &|tile: &Tile| Ok(colour.encoded(isa, blurred.tile(tile)?));
    fill(isa, (out, window), &blurred.sides, load, plan.monitor)
}

/// The axes of an array from the slowest to the fastest, but for one that is to be `last`.
fn memory_order(
    data: &Samples<'_, IxDyn>,
    is_blurred: impl Fn(usize) -> bool,
    last: Option<usize>,
) -> Vec<usize> {
    let (shape, strides) = (data.shape(), data.strides());
    let mut order = Vec::from_iter(0..shape.len());
    let is_idle = |axis: usize| shape[axis] == 1 || (strides[axis] == 0 && !is_blurred(axis));
    order.sort_by_key(|&axis| {
        (Some(axis) == last, !is_idle(axis), Reverse(strides[axis].unsigned_abs()))
    });
    // A few channels with gaps between their pixels would make the lines short.
    if let [.., slow, fast] = order[..]
        && shape[fast] < 8
        && !is_blurred(fast)
        && last.is_none()
        && strides[slow] != strides[fast] * shape[fast] as isize
    {
        order.rotate_right(1);
    }
    order
}
