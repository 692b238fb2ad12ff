//! Running an engine over all the tiles, in either direction.

use ndarray::Axis;

use super::load::Loader;
use super::recipe::{Direction, Recipe};
use super::store::{copy_sharp, store};
use super::{Deposit, Engine, Input, Planes, Pool, Position, Role, Sources, Work, layout, probe};
use crate::error::Result;
use crate::map::Survey;
use crate::parallel::{self, Monitor, ScratchPool};
use crate::rect::Rect;
use crate::sample::SamplesMut;
use crate::simd::Real;

/// What one thread keeps from tile to tile.
#[derive(Default)]
struct Scratch<R, E> {
    pool: Pool<R>,
    sharp: Vec<Position>,
    engine: E,
}

impl<R, E> Scratch<R, E> {
    fn lend<'a>(&'a mut self, roles: &'a [Role]) -> Work<'a, E> {
        self.sharp.clear();
        Work { roles, scratch: &mut self.engine, sharp: &mut self.sharp }
    }
}

/// One call, checked and ready for an engine.
#[derive(Clone, Copy)]
pub(crate) struct Run<'a, 'b> {
    pub direction: Direction,
    pub input: &'a Input<'a>,
    pub survey: &'a Survey<'a>,
    pub monitor: &'a Monitor<'b>,
}

impl Run<'_, '_> {
    /// Fills `out`. The engine is made from the size in bytes of one sample of every plane.
    pub fn with<R: Real, E: Engine<R>>(
        self,
        engine: impl FnOnce(usize) -> E,
        out: SamplesMut<'_>,
    ) -> Result<()> {
        let recipe = Recipe::new::<R>(self.input, self.direction)?;
        let engine = engine(recipe.planes.len() * size_of::<R>());
        match self.direction {
            Direction::Gather => gather(self, &engine, &recipe, out),
            Direction::Scatter => scatter(self, &engine, &recipe, out),
        }
    }
}

/// Sets each pixel of `out` to the mean of the input under its kernel.
fn gather<R: Real, E: Engine<R>>(
    run: Run<'_, '_>,
    engine: &E,
    recipe: &Recipe,
    out: SamplesMut<'_>,
) -> Result<()> {
    let Run { input, survey, monitor, .. } = run;
    let (loader, roles) = (Loader { input, recipe }, recipe.roles());
    let tiles =
        layout::tiles(survey, |extent| engine.tile_height(extent), out, SamplesMut::split_at);
    ensure_memory(engine, survey, tiles.iter().map(|tile| tile.0), roles.len())?;
    let shared = engine.share(&loader, roles.len(), monitor)?;

    let scratches = ScratchPool::<Scratch<R, E::Scratch>>::default();
    parallel::map(tiles, |(tile, mut out)| {
        scratches.with(|scratch| {
            let mut planes = scratch.pool.take(tile, roles.len())?;
            engine.gather(
                Sources { image: &loader, shared: &shared },
                &mut planes,
                scratch.lend(&roles),
            )?;
            store(input, recipe, &planes, tile, &mut out);
            copy_sharp(input, tile, &scratch.sharp, &mut out);
            scratch.pool.give(planes);
            monitor.advance(share_of(tile, survey))
        })
    })?;
    Ok(())
}

/// The transpose of [`gather`]. With weights W, that is D⁻¹KW for D = KW·1, so this is WKᵀD⁻¹.
fn scatter<R: Real, E: Engine<R>>(
    run: Run<'_, '_>,
    engine: &E,
    recipe: &Recipe,
    out: SamplesMut<'_>,
) -> Result<()> {
    let Run { input, survey, monitor, .. } = run;
    let (loader, roles) = (Loader { input, recipe }, recipe.roles());
    let tiles = layout::tiles(survey, |extent| engine.tile_height(extent), (), |(), _, _| ((), ()));
    ensure_memory(engine, survey, tiles.iter().map(|tile| tile.0), roles.len())?;
    let mut image = Planes::zeroed(survey.domain, roles.len())?;
    let mut canvases = engine.canvases(roles.len())?;

    let weight_recipe = recipe.of_weights();
    let weights = Loader { input, recipe: &weight_recipe };
    let shared_weights =
        input.is_weighted().then(|| engine.share(&weights, 1, &Monitor::default())).transpose()?;

    let scratches = ScratchPool::<Scratch<R, E::Scratch>>::default();
    let spread = |(tile, ()): (Rect, ())| {
        scratches.with(|scratch| {
            let mut values = scratch.pool.load(&loader, tile, 0..roles.len())?;
            if let Some(shared) = &shared_weights {
                // Loaded first, because the engine leaves sharp pixels alone.
                let mut divisors = scratch.pool.load(&weights, tile, 0..1)?;
                engine.gather(
                    Sources { image: &weights, shared },
                    &mut divisors,
                    scratch.lend(&[Role::Coverage]),
                )?;
                divide(&mut values, &divisors);
                scratch.pool.give(divisors);
            }
            let mut deposits = engine.scatter(&values, scratch.lend(&roles))?;
            if !scratch.sharp.is_empty() {
                let mut planes = Planes::zeroed(tile, roles.len())?;
                planes.copy_at(0, &values, 0, &scratch.sharp);
                deposits.push(Deposit { level: 0, first: 0, planes });
            }
            scratch.pool.give(values);
            monitor.advance(share_of(tile, survey)).map(|()| deposits)
        })
    };
    parallel::map_then_in_order(&tiles, spread, |deposits| {
        for Deposit { level, first, planes } in deposits {
            match level {
                0 => input.fold(first, &planes, &mut image),
                _ => canvases[level].add(first, &planes),
            }
        }
    })?;
    engine.collapse(
        canvases,
        &mut |deposit| input.fold(deposit.first, &deposit.planes, &mut image),
        monitor,
    )?;

    let (mut rest, mut bands) = (out, Vec::new());
    for band in survey.domain.pieces(survey.domain.width(), Survey::CELL) {
        let (top, bottom) = rest.split_at(Axis(0), band.height());
        bands.push((band, top));
        rest = bottom;
    }
    parallel::map(bands, |(band, mut out)| {
        store(input, recipe, &image, band, &mut out);
        Ok(())
    })?;
    Ok(())
}

/// Asks for the memory of the hungriest tiles now, so that a refusal comes before any output.
fn ensure_memory<R: Real>(
    engine: &impl Engine<R>,
    survey: &Survey<'_>,
    tiles: impl Iterator<Item = Rect>,
    planes: usize,
) -> Result<()> {
    const TRIFLE: usize = 64 << 20;
    let result_bytes = |tile: Rect| tile.area().saturating_mul(planes * size_of::<R>());
    let mut needs: Vec<_> = tiles
        .map(|tile| engine.tile_bytes(tile, survey.extent(tile)).saturating_add(result_bytes(tile)))
        .collect();
    needs.sort_unstable();
    let at_once = if needs.len() > 1 { parallel::threads() } else { 1 };
    let bytes = needs.into_iter().rev().take(at_once).fold(0, usize::saturating_add);
    if bytes > TRIFLE {
        probe::<u8>(bytes)?;
    }
    Ok(())
}

fn share_of(tile: Rect, survey: &Survey<'_>) -> f64 {
    Monitor::TILES * tile.area() as f64 / survey.domain.area() as f64
}

/// Divides every plane by the divisors. A value with nowhere to go is dropped.
fn divide<R: Real>(values: &mut Planes<R>, divisors: &Planes<R>) {
    // Below this a quotient could overflow, and the weights found are too faint to matter.
    let faintest = R::min_positive_value().sqrt().sqrt();
    for plane in 0..values.count() {
        for y in divisors.rect().y0..divisors.rect().y1 {
            for (value, &divisor) in values.row_mut(plane, y).iter_mut().zip(divisors.row(0, y)) {
                *value = if divisor > faintest { *value / divisor } else { R::zero() };
            }
        }
    }
}
