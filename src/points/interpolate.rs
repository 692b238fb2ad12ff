//! The short way for a tile of a warp that does not shrink.

use super::sample::Sampler;
use crate::Result;
use crate::base::{Real, Rect, vectorised};
use crate::gaussian::pyramid::Cloud;
use crate::pipeline::Override;
use crate::pixel::SamplesMut;
use crate::points::engine::bilinear;

/// So many pixels stay in cache, and are loaded at once.
const SMALL: usize = 1 << 17;

impl<R: Real> Sampler<'_, R, Cloud<'_>, 2> {
    /// Sets `out` under kernels of no width, if their positions lie together and none needs an
    /// override. Returns whether they do. `row` gives the y and the x of each row of `out`.
    pub(super) fn interpolate<'p>(
        &self,
        row: impl Fn(usize) -> [&'p [f64]; 2],
        out: &mut SamplesMut<'_>,
    ) -> Result<bool> {
        let (rows, cols, _) = out.dim();
        let mut is_plain = self.cells.lookup.is_some_and(|lookup| !lookup.needs_nearest);
        let mut pixels = [(); 2].map(|()| vec![0; rows * cols]);
        let mut fractions = [(); 2].map(|()| vec![R::zero(); rows * cols]);
        vectorised!(self.cells.isa, _ => for y in 0..rows {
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
        let [(y0, y1), (x0, x1)] = pixels.each_ref().map(|pixels| vectorised!(self.cells.isa, _ => {
            let (low, high) = pixels.iter().fold((i32::MAX, i32::MIN), |(low, high), &at| (low.min(at), high.max(at)));
            (low as isize, high as isize + 2)
        }));
        let (reached, [downs, rights]) = (Rect { x0, y0, x1, y1 }, &fractions);
        let is_on_pixel =
            downs.iter().zip(rights).fold(false, |any, (&y, &x)| any | (y + x == R::zero()));
        if !is_plain || is_on_pixel || reached.area() > SMALL {
            return Ok(false);
        }
        let conversion = &self.slices.conversions[0];
        let selection = conversion.select(reached);
        self.pools.with(|pool| {
            let source = pool.load(conversion, reached, &selection.planes)?;
            let mut means = pool.take(Rect::of_shape((rows, cols)), source.count())?;
            let stride = source.stride();
            for plane in 0..source.count() {
                let samples = source.plane(plane);
                for (row, first) in (0..rows as isize).zip((0..).step_by(cols)) {
                    let pixels = pixels[0][first..].iter().zip(&pixels[1][first..]);
                    let places = pixels.zip(downs[first..].iter().zip(&rights[first..]));
                    let means = means.row_mut(plane, row).iter_mut();
                    for (mean, ((&y, &x), (&down, &right))) in means.zip(places) {
                        let first = source.index(x as isize, y as isize) as usize;
                        *mean = bilinear(&samples[first..], stride, [right, down]);
                    }
                }
            }
            conversion.store(&selection, &means, out)?;
            let limits = [0, 1].map(|axis| self.cells.limits(axis));
            let is_cut = |(ends, [low, high]): (&(isize, isize), &[f64; 2])| {
                (ends.0 as f64) < *low || ends.1 as f64 > *high + 1.0
            };
            if let Some(lookup) = self.cells.lookup
                && [(y0, y1), (x0, x1)].iter().zip(&limits).any(is_cut)
            {
                let holds = |axis: usize, at: f64| limits[axis][0] <= at && at <= limits[axis][1];
                let mut beyond = Vec::new();
                for (y, [downs, rights]) in (0..rows).map(&row).enumerate() {
                    let cut = (0..cols).filter(|&x| !(holds(0, downs[x]) && holds(1, rights[x])));
                    beyond.extend(cut.map(|x| ((y, x), Override::Value(lookup.beyond))));
                }
                conversion.patch(&mut beyond.into_iter(), out);
            }
            pool.give_all([source, means]);
            Ok(true)
        })
    }
}
