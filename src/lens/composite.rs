//! Laying each layer over those behind it, from far to near.
//!
//! A layer is scattered with its coverage c, each pixel under its own σ. Where c is below 1, either
//! something farther shows through, or the layer goes on behind something nearer. The shares f and
//! n of farther and nearer pixels around say which, and so the layer's opacity is
//!
//! ```text
//! α = c / (c + (1 − c) · f / (f + n))
//! ```
//!
//! That is c on the edge of a subject, and 1 on a background beside a subject.

use fearless_simd::prelude::*;
use ndarray::{Array3, ArrayViewMut2, ArrayViewMut3, Axis, Ix3};

use super::backdrop::{Backdrop, Picture, SHARES, line};
use super::layers::{Layer, Layers};
use crate::border::Border;
use crate::error::Result;
use crate::filter::{Filter, zeros};
use crate::grid::planes::{self, Planes};
use crate::grid::rect::Rect;
use crate::parallel;
use crate::sample::Sample;
use crate::simd::{Isa, LANES, Real, vectorised};

/// A layer is scattered over its bounds and so many σ more. What lies beyond is 1e-5 of it.
const MARGIN: f32 = 4.5;
/// A coverage or a gap below this shows nowhere.
const FAINTEST: f64 = 2e-4;
/// Keeps f/(f + n) smooth where both vanish. It bounds the error of α on a subject's edge.
const LEAST_SHARE: f64 = 0.002;
/// The coverage at which a hidden pixel takes as much from what was scattered over it as from the
/// backdrop. The former is right where there is any, and the latter reaches further.
const TRUSTED: f64 = 0.02;
/// A lone pixel of the widest σ covers itself more than this.
const LEAST_COVERAGE: f64 = 1e-12;
/// The rows of one task.
const ROWS: usize = 16;

pub(super) struct Lens {
    /// For plain planes.
    pub filter: Filter,
    /// Above and below, then left and right.
    pub borders: [Border; 2],
    pub layers: Layers,
}

impl Lens {
    /// `image` covers the whole of the layers.
    pub fn composite<R: Real + Sample>(&self, image: &Planes<R>) -> Result<Picture<R>> {
        let (rows, cols) = self.layers.labels.dim();
        let shape = Ix3(rows, image.count() + 1, cols);
        let mut picture: Picture<R> = zeros(shape)?;
        // Each layer takes the start of these, so that a small one stays in cache.
        let (mut alone, mut spread, mut sigmas) = (
            planes::zeros(picture.len())?,
            planes::zeros(picture.len())?,
            planes::zeros(rows * cols)?,
        );
        for (index, &layer) in self.layers.list.iter().enumerate() {
            const FITS: &str = "a region lies inside the image";
            let region = self.region(layer);
            let [mut alone, mut spread] = [&mut alone, &mut spread].map(|buffer| {
                ArrayViewMut3::from_shape(
                    (region.height(), shape[1], region.width()),
                    &mut buffer[..],
                )
                .expect(FITS)
            });
            let mut sigmas =
                ArrayViewMut2::from_shape((region.height(), region.width()), &mut sigmas[..])
                    .expect(FITS);
            self.isolate(image, layer, region, alone.view_mut(), sigmas.view_mut())?;
            self.filter.channel_axis(Axis(1)).scatter_into(&alone, sigmas.view(), &mut spread)?;

            let backdrop = (index > 0)
                .then(|| Backdrop::new(self.filter, &self.layers, layer, region, &picture))
                .transpose()?;
            let mut picture = part(&mut picture, region);
            let bands = picture
                .axis_chunks_iter_mut(Axis(0), ROWS)
                .zip(spread.axis_chunks_iter(Axis(0), ROWS));
            parallel::for_each(
                bands.zip(region.rows().step_by(ROWS)),
                |((mut picture, spread), top)| {
                    for ((picture, spread), y) in
                        picture.outer_iter_mut().zip(spread.outer_iter()).zip(top..)
                    {
                        let spread: Vec<_> = (0..spread.nrows())
                            .map(|plane| line(spread.index_axis_move(Axis(0), plane)))
                            .collect();
                        let labels =
                            &line(self.layers.labels.row(y as usize))[region.x0 as usize..];
                        lay_over(
                            LayerRow { y, labels, label: layer.label, backdrop: backdrop.as_ref() },
                            &spread,
                            picture,
                        );
                    }
                    Ok(())
                },
            )?;
        }
        Ok(picture)
    }

    /// The pixels that a layer spreads over.
    fn region(&self, layer: Layer) -> Rect {
        let (image, margin) =
            (Rect::of_shape(self.layers.labels.dim()), (MARGIN * layer.widest) as usize + 2);
        let [y, x] = self.borders.map(|border| {
            if border == Border::Wrap { image.width().max(image.height()) } else { margin }
        });
        layer.bounds.grown((x, y)).intersection(image)
    }

    /// Sets `alone` to a layer's colours and its coverage, and `sigmas` to their widths.
    fn isolate<R: Real>(
        &self,
        image: &Planes<R>,
        layer: Layer,
        region: Rect,
        mut alone: ArrayViewMut3<'_, R>,
        mut sigmas: ArrayViewMut2<'_, f32>,
    ) -> Result<()> {
        let bands = alone
            .axis_chunks_iter_mut(Axis(0), ROWS)
            .zip(sigmas.axis_chunks_iter_mut(Axis(0), ROWS));
        let (first, ones) = (region.x0 as usize, vec![R::one(); region.width()]);
        parallel::for_each(
            bands.zip(region.rows().step_by(ROWS)),
            |((mut alone, mut sigmas), top)| {
                for ((mut planes, sigmas), y) in
                    alone.outer_iter_mut().zip(sigmas.outer_iter_mut()).zip(top..)
                {
                    let labels = &line(self.layers.labels.row(y as usize))[first..];
                    let own = &line(self.layers.sigmas.row(y as usize))[first..];
                    select(sigmas.into_slice().unwrap_or_default(), labels, layer.label, own);
                    for (plane, row) in planes.outer_iter_mut().enumerate() {
                        let own = if plane < image.count() {
                            &image.row(plane, y)[first..]
                        } else {
                            &ones
                        };
                        select(row.into_slice().unwrap_or_default(), labels, layer.label, own);
                    }
                }
                Ok(())
            },
        )
    }
}

fn part<R>(planes: &mut Array3<R>, region: Rect) -> ArrayViewMut3<'_, R> {
    planes
        .slice_axis_mut(Axis(0), region.rows().into())
        .slice_axis_move(Axis(2), region.cols().into())
}

/// Zero for the pixels of other layers.
fn select<T: Copy + Default>(out: &mut [T], labels: &[u8], wanted: u8, own: &[T]) {
    vectorised!(Isa::new(), _ => for ((out, &label), &own) in out.iter_mut().zip(labels).zip(own) {
        *out = if label == wanted { own } else { T::default() };
    });
}

/// One row of a layer's region.
struct LayerRow<'a, R> {
    y: isize,
    labels: &'a [u8],
    /// That of the layer.
    label: u8,
    /// `None` for the farthest layer.
    backdrop: Option<&'a Backdrop<R>>,
}

fn lay_over<R: Real + Sample>(
    row: LayerRow<'_, R>,
    spread: &[&[R]],
    mut picture: ArrayViewMut2<'_, R>,
) {
    let mut picture: Vec<_> =
        picture.outer_iter_mut().map(|plane| plane.into_slice().unwrap_or_default()).collect();
    let (Some((coverages, spread)), Some((covered, picture))) =
        (spread.split_last(), picture.split_last_mut())
    else {
        return;
    };
    let (faintest, colours) = (R::of(FAINTEST), spread.len());
    let mut behind = vec![[R::zero(); LANES]; colours + SHARES];
    // Depths as floats: below zero is farther than the layer, and zero is its own.
    let depths: Vec<_> = row.labels[..coverages.len()]
        .iter()
        .map(|&label| R::of(f64::from(label) - f64::from(row.label)))
        .collect();
    vectorised!(Isa::new(), simd => for first in (0..coverages.len()).step_by(LANES) {
        let (zero, one) = (R::Vector::splat(simd, R::zero()), R::Vector::splat(simd, R::one()));
        let (coverage, depth) = (load::<_, R>(simd, coverages, first), load::<_, R>(simd, &depths, first));
        let shows = coverage.simd_ge(faintest) | depth.simd_eq(zero);
        if !shows.any_true() {
            continue;
        }
        let gap = (one - coverage).simd_gt(faintest).select(one - coverage, zero);
        let backdrop = row.backdrop.filter(|_| gap.simd_gt(zero).any_true());
        match backdrop {
            Some(backdrop) => backdrop.sample(simd, first, row.y, &mut behind),
            None => behind[colours] = [R::zero(); LANES],
        }
        let (farther, nearer) = (load::<_, R>(simd, &behind[colours], 0), load::<_, R>(simd, &behind[colours + 1], 0));
        let through_per_share = gap / (farther + nearer + R::of(LEAST_SHARE));
        let so_far = load::<_, R>(simd, covered, first);
        let trust = depth.simd_lt(zero).select(one, so_far / (so_far + R::of(TRUSTED)));
        store(so_far + coverage, covered, first);

        // What the result takes of the layer, of the picture and of the backdrop.
        let total = (coverage + through_per_share * farther).max(R::of(LEAST_COVERAGE));
        let new = shows.select(one / total, zero);
        let kept = shows.select(through_per_share * farther * trust * new, one);
        let guessed = through_per_share * (one - trust) * new;
        for ((picture, spread), behind) in picture.iter_mut().zip(spread).zip(&behind) {
            let colour = new * load::<_, R>(simd, spread, first) + kept * load::<_, R>(simd, picture, first);
            store(colour + guessed * load::<_, R>(simd, behind, 0), picture, first);
        }
    });
}

/// The vector from `line[first]` on. Past the end, the last sample repeats.
#[cfg_attr(not(unoptimised), inline(always))]
fn load<S: Simd, R: Real>(simd: S, line: &[R], first: usize) -> R::Vector<S> {
    match line[first..].first_chunk::<LANES>() {
        Some(lanes) => R::Vector::from_slice(simd, lanes),
        None => R::Vector::from_slice(simd, &padded(&line[first..])),
    }
}

#[cold]
fn padded<R: Real>(end: &[R]) -> [R; LANES] {
    std::array::from_fn(|lane| end[lane.min(end.len() - 1)])
}

#[cfg_attr(not(unoptimised), inline(always))]
fn store<S: Simd, V: SimdBase<S>>(vector: V, line: &mut [V::Element], first: usize) {
    match line[first..].first_chunk_mut::<LANES>() {
        Some(lanes) => vector.store_slice(lanes),
        None => {
            let len = line.len() - first;
            line[first..].copy_from_slice(&vector.as_slice()[..len]);
        }
    }
}
