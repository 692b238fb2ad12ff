//! Reading an image at some points, each under its own kernel.

use ndarray::Axis;

use super::groups::{Groups, reached};
use super::listed::Listed;
use crate::base::grid::canvas::Canvas;
use crate::base::grid::edges::Frame;
use crate::base::grid::planes::{Planes, Pool, stride_of};
use crate::base::grid::rect::Rect;
use crate::base::parallel::{self, ScratchPool};
use crate::base::progress::Monitor;
use crate::base::simd::{Real, vectorised};
use crate::calls::filter::Filter;
use crate::calls::grid::Grid;
use crate::engines::pyramid::pieces::bilinear;
use crate::engines::pyramid::{Cloud, Spot};
use crate::error::{Error, Result};
use crate::pipeline::convert::{Conversion, Direction, Input, Limits, Override};
use crate::pipeline::map::Extent;
use crate::pipeline::tile::Sources;
use crate::pixel::SamplesMut;

/// So many pixels stay in cache, and are loaded at once.
const SMALL: usize = 1 << 17;

/// Some channels of an image, ready to be read anywhere.
pub(super) struct Sampler<'a, R> {
    input: Input<'a>,
    conversion: Conversion<'a, R>,
    cloud: Cloud<R>,
    shared: Vec<Canvas<R>>,
    pools: ScratchPool<Pool<R>>,
}

impl Filter {
    /// `None` if there is nothing to write.
    pub(super) fn input_to_sample<'a>(
        &self,
        frame: &Frame,
        grid: &Grid<'a>,
        out: &SamplesMut<'_>,
    ) -> Result<Option<Input<'a>>> {
        let (rows, cols, channels) = out.dim();
        if rows.min(cols).min(channels) == 0 {
            return Ok(None);
        }
        let area = frame.held().area();
        Error::check_parameter(
            "the number of pixels to read",
            area as f64,
            area > 0,
            "at least 1",
        )?;
        Ok(Some(self.input(Direction::Gather, frame, grid.slice(0))))
    }
}

impl<'a, R: Real> Sampler<'a, R> {
    pub fn new(input: Input<'a>, out: &SamplesMut<'_>) -> Result<Self> {
        let options = input.options.off_grid();
        let limits = Limits::of_positive_sums::<R>();
        let conversion = Conversion::new(Input { options, ..input.clone() }, limits, out.format())?;
        let cloud = Cloud::new(input.isa, &input.frame, Extent::NONE);
        Ok(Self { input, conversion, cloud, shared: Vec::new(), pools: ScratchPool::default() })
    }

    /// Makes the levels for kernels of this extent once.
    pub fn share(&mut self, extent: Extent, monitor: Monitor<'_>) -> Result<()> {
        self.cloud = Cloud::new(self.input.isa, &self.input.frame, extent);
        self.shared =
            self.cloud.levels.build(&self.conversion, self.conversion.planes(), monitor)?;
        Ok(())
    }

    /// Sets `out` from its spots. Their rows lie as far apart as those of its planes would.
    pub fn fill(
        &self,
        spots: &[Spot],
        groups: &mut Groups,
        out: &mut SamplesMut<'_>,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let (rows, cols, _) = out.dim();
        let rect = Rect::of_shape((rows, cols));
        let reached = reached(&self.input.frame, spots.iter());
        let selection = self.conversion.select(reached);
        let from = Sources {
            image: &self.conversion,
            shared: &self.shared,
            planes: &selection.planes,
            roles: &selection.roles,
        };
        if spots.len() <= Spot::MOST_IN_GROUP && reached.area() <= SMALL {
            groups.join_spots(spots);
        } else {
            groups.sort_spots(spots);
        }
        let found = parallel::map((0..groups.len()).collect(), |group| {
            let members = groups.members(group);
            let row = Rect::of_shape((1, members.len()));
            let mut means = self.pools.with(|pool| pool.take(row, from.planes.len()))?;
            self.cloud.gather(spots, members, from, &mut means)?;
            monitor.advance(Monitor::TILES * members.len() as f64 / spots.len() as f64)?;
            Ok((members, means))
        })?;
        self.pools.with(|pool| {
            let mut planes: Planes<R> = pool.take(rect, from.planes.len())?;
            for (members, means) in found {
                planes.put(members, &means);
                pool.give(means);
            }
            self.conversion.store(&selection, &planes, out).map(|()| pool.give(planes))
        })?;
        let mut patches = Vec::new();
        for (y, spots) in spots.chunks(stride_of(rect)).enumerate() {
            let found = spots[..cols].iter().enumerate();
            patches.extend(found.filter_map(|(x, spot)| Some(((y, x), self.patch_for(spot)?))));
        }
        self.conversion.patch(patches.into_iter(), out);
        Ok(())
    }

    /// The same for kernels of no width, if their positions lie together and none needs a
    /// [`Override`]. Returns whether they do. `row` gives the y and the x of each row of `out`.
    pub fn interpolate<'p>(
        &self,
        row: impl Fn(usize) -> [&'p [f64]; 2],
        out: &mut SamplesMut<'_>,
    ) -> Result<bool> {
        let (rows, cols, _) = out.dim();
        let mut is_plain = !self.input.options.keep_nan;
        let (mut pixels, mut fractions) = (
            [(); 2].map(|()| vec![0; rows * cols]),
            [(); 2].map(|()| vec![R::zero(); rows * cols]),
        );
        vectorised!(self.input.isa, _ => for y in 0..rows {
            for (axis, line) in row(y).into_iter().enumerate() {
                let to = pixels[axis][y * cols..].iter_mut().zip(&mut fractions[axis][y * cols..]);
                let mut furthest = 0;
                for ((pixel, fraction), &position) in to.zip(line) {
                    // The low bits of this sum are the whole number.
                    *pixel = (position.floor() + 1.5 / f64::EPSILON).to_bits() as i32;
                    *fraction = R::of((position - position.floor()) as f32 as f64);
                    furthest = furthest.max((position as f32).abs().to_bits());
                }
                is_plain &= f32::from_bits(furthest) < 1e8;
            }
        });
        let [(y0, y1), (x0, x1)] = pixels.each_ref().map(|pixels| vectorised!(self.input.isa, _ => {
            let (low, high) = pixels.iter().fold((i32::MAX, i32::MIN), |(low, high), &at| (low.min(at), high.max(at)));
            (low as isize, high as isize + 2)
        }));
        let (reached, [downs, rights]) = (Rect { x0, y0, x1, y1 }, &fractions);
        let is_on_pixel =
            downs.iter().zip(rights).fold(false, |any, (&y, &x)| any | (y + x == R::zero()));
        if !is_plain || is_on_pixel || reached.area() > SMALL {
            return Ok(false);
        }
        let selection = self.conversion.select(reached);
        self.pools.with(|pool| {
            let source = pool.load(&self.conversion, reached, &selection.planes)?;
            let (mut means, stride) =
                (pool.take(Rect::of_shape((rows, cols)), source.count())?, source.stride());
            for (plane, y) in
                (0..source.count()).flat_map(|plane| (0..rows).map(move |y| (plane, y)))
            {
                let (samples, first) = (source.plane(plane), y * cols);
                let places = pixels[0][first..]
                    .iter()
                    .zip(&pixels[1][first..])
                    .zip(downs[first..].iter().zip(&rights[first..]));
                for (mean, ((&y, &x), (&down, &right))) in
                    means.row_mut(plane, y as isize).iter_mut().zip(places)
                {
                    let first = source.index(x as isize, y as isize) as usize;
                    *mean = bilinear(&samples[first..], stride, [right, down]);
                }
            }
            self.conversion.store(&selection, &means, out)?;
            [source, means].into_iter().for_each(|planes| pool.give(planes));
            Ok(true)
        })
    }

    /// A point keeps the NaNs of the nearest pixel.
    #[inline]
    fn patch_for(&self, spot: &Spot) -> Option<Override> {
        let is_pixel = spot.is_pixel();
        if spot.is_nowhere() {
            return Some(Override::Missing);
        } else if !(is_pixel || self.input.options.keep_nan) {
            return None;
        }
        let nearest = |axis: usize| {
            spot.point.pixel[axis] as isize + isize::from(spot.point.fraction[axis] >= 0.5)
        };
        let Frame { rows, cols } = &self.input.frame;
        let (row, col) = (rows.locate(nearest(1))?, cols.locate(nearest(0))?);
        Some(if is_pixel { Override::Copy(row, col) } else { Override::Nans(row, col) })
    }
}

/// `out` is one row, with a column for each point.
pub(super) fn sample<R: Real>(
    input: &Input<'_>,
    points: &Listed<'_>,
    mut out: SamplesMut<'_>,
    monitor: Monitor<'_>,
) -> Result<()> {
    let (mut spots, mut groups) = (Vec::new(), Groups::default());
    let (frame, monitor) = (&input.frame, monitor.part(input.passes().len()));
    for input in input.passes() {
        let mut sampler = Sampler::<R>::new(input, &out)?;
        sampler.share(points.extent, monitor)?;
        let (mut rest, chunks) = (out.reborrow(), points.chunks(frame));
        let monitor = monitor.part(chunks.len());
        for chunk in chunks {
            let mut part;
            (part, rest) = rest.split_at(Axis(1), chunk.len());
            points.read(frame, chunk, &mut spots)?;
            sampler.fill(&spots, &mut groups, &mut part, monitor)?;
        }
    }
    Ok(())
}
