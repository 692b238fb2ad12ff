//! The pyramid on a small image under one round kernel, as a matrix for each axis.
//!
//! A round node and its window are separable, and linear. So along one axis they are
//!
//! ```text
//! K = W · N        result = K_y · image · K_xᵀ
//! ```
//!
//! where N is the node of an identity matrix, borders and all, and W holds the windows. Kernels that
//! share a node share N, so little is left to set up. The result is the pyramid's, to rounding.

use fearless_simd::prelude::*;
use fearless_simd::{f32x16, f64x8};

use super::nodes::chain::Chain;
use super::nodes::node::{Node, SHARP};
use super::nodes::step::Step;
use super::plan::choice::Choice;
use super::window::bell::BEFORE;
use super::window::lattice::{Lattice, Sites};
use super::window::{round, separable};
use crate::base::grid::planes::{IN_ORDER, Planes, Pool, Source};
use crate::base::grid::rect::Rect;
use crate::base::simd::{self, HALF, Isa, LANES, WeightedRows, each, vectorised};
use crate::border::Border;
use crate::error::Result;

/// Beyond this the products cost more than the set-up that they spare.
const LONGEST_SIDE: usize = 64;

/// The pixels along one axis. As a [`Source`] it is the identity matrix, with a row for every position.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Side {
    pub border: Border,
    pub len: usize,
}

/// What one thread keeps from kernel to kernel.
#[derive(Default)]
pub(crate) struct Matrices {
    /// N, by the key of its node.
    nodes: Vec<((u32, Side), Planes<f64>)>,
    pool: Pool<f64>,
}

impl Side {
    /// A constant border other than zero is not linear.
    pub fn has_matrix(self) -> bool {
        (2..=LONGEST_SIDE).contains(&self.len)
            && !matches!(self.border, Border::Constant(value) if value != 0.0)
    }
}

impl Source<f64> for Side {
    fn load(&self, _: &[usize], out: &mut Planes<f64>) -> Result<()> {
        out.clear();
        for position in out.rect().rows() {
            if let Some(pixel) = self.border.resolve(position, self.len) {
                out.row_mut(0, position)[pixel] = 1.0;
            }
        }
        Ok(())
    }
}

impl Matrices {
    /// Blurs planes that have these rows and columns.
    pub fn blur(
        &mut self,
        isa: Isa,
        sides: [Side; 2],
        sigma: f32,
        planes: &mut Planes<f64>,
    ) -> Result<()> {
        let (key, remainder) = vectorised!(if false, isa, simd => {
            let choice = Choice::round(f32x16::splat(simd, sigma * sigma));
            (choice.nodes[0], choice.remainder.across[0])
        });
        if key == SHARP {
            return Ok(());
        }
        let down = self.of(isa, key, remainder, sides[0])?;
        let own =
            (sides[1] != sides[0]).then(|| self.of(isa, key, remainder, sides[1])).transpose()?;
        let (pool, along) = (&mut self.pool, own.as_ref().unwrap_or(&down));
        let mut turned = pool.take(along.rect(), 1)?;
        turned.transpose(isa, along);
        let mut half = pool.take(planes.rect(), 1)?;
        for plane in 0..planes.count() {
            planes.with_planes(plane..plane + 1, |plane| {
                multiply(isa, &down, plane, &mut half);
                multiply(isa, &half, &turned, plane);
            });
        }
        own.into_iter().chain([down, turned, half]).for_each(|planes| pool.give(planes));
        Ok(())
    }

    /// K, for the key of a node and the variance that it leaves.
    fn of(&mut self, isa: Isa, key: u32, remainder: f32, side: Side) -> Result<Planes<f64>> {
        let (node, pixels) = (Node::from_key(key), Rect::of_shape((side.len, side.len)));
        let known = self.nodes.iter().position(|known| known.0 == (key, side));
        if known.is_none() {
            let mut steps = vec![Step::Halve { shear: 0 }; node.halvings()];
            steps.push(Step::TopUpAlong { units: node.top_ups as usize });
            let rows = node.cells(pixels).grown((0, round::RADII.1));
            let rect = Rect { x1: pixels.x1, ..rows };
            let made = Chain { isa, steps }.apply(&side, &[0], rect, &mut self.pool)?;
            self.nodes.push(((key, side), made));
        }
        let samples = &self.nodes[known.unwrap_or(self.nodes.len() - 1)].1;

        let lattice = Lattice::new(node, Sites::Pixels(pixels), samples);
        let mut matrix = self.pool.take(pixels, 1)?;
        let mut weights = [[0.0; LANES]; LANES];
        for top in pixels.rows().step_by(LANES) {
            // On a fine lattice, each eight rows have the same phases.
            if top == 0 || 1 << node.halvings() > LANES {
                weights = separable::weights_of_rows(isa, lattice, remainder, top);
            }
            for (y, weights) in (top..pixels.y1).zip(&weights) {
                let first = samples.index(0, (y >> node.halvings()) - BEFORE as isize) as usize;
                let starts = IN_ORDER.map(|point| first + point * samples.stride());
                let stride = matrix.stride();
                let row = &mut matrix.flat_mut(0)[y as usize * stride..][..stride];
                WeightedRows { starts: &starts, weights }.sum::<false>(isa, samples.plane(0), row);
            }
        }
        for y in pixels.rows().filter(|_| side.border == Border::Renormalize) {
            let row = matrix.row_mut(0, y);
            let scale = row.iter().sum::<f64>().recip();
            row.iter_mut().for_each(|weight| *weight *= scale);
        }
        Ok(matrix)
    }
}

/// Sets `product` to that of two matrices.
fn multiply(isa: Isa, left: &Planes<f64>, right: &Planes<f64>, product: &mut Planes<f64>) {
    let (rows, inner, stride) = (left.rect().height(), left.rect().width(), right.stride());
    let (samples, out) = (right.plane(0), product.plane_mut(0));
    vectorised!(isa, simd => for top in (0..rows).step_by(HALF) {
        let mut weights = [&[][..]; HALF];
        each!(HALF, |row| weights[row] = &left.plane(0)[(top + row) * left.stride()..][..inner]);
        for col in (0..stride).step_by(LANES) {
            let mut sums = [f64x8::splat(simd, 0.0); HALF];
            for (index, line) in (0..inner).zip(samples[col..].chunks(stride)) {
                let line: f64x8<_> = simd::load(simd, line, 0);
                each!(HALF, |row| sums[row] = line.mul_add(weights[row][index], sums[row]));
            }
            each!(HALF, |row| simd::store(sums[row], out, (top + row) * stride + col));
        }
    });
}
