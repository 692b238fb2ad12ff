//! Where a position lies, under the borders: within the grid, or within its kernel's reach of it.

use crate::base::grid::edges::{Edges, Frame};
use crate::base::grid::rect::Point;
use crate::border::Border;
use crate::covariance::Covariance;
use crate::engines::pyramid::{Spot, reach_along};

/// One coordinate, brought near to the grid.
#[derive(Clone, Copy)]
pub(crate) struct Placed {
    pub position: f64,
    /// Whether the axis was mirrored on the way.
    pub is_flipped: bool,
    /// Whether the kernel finds nothing but what lies beyond the edge.
    pub is_outside: bool,
}

impl Placed {
    /// For a finite position, and a kernel that reaches so far along the axis.
    pub fn new(edges: &Edges, position: f64, reach: usize) -> Self {
        let (len, reach) = (edges.len as f64, reach as f64 + 1.0);
        let near = position.clamp(-reach, len - 1.0 + reach);
        let bounced = |position: f64, half: f64| {
            let phase = position.rem_euclid(2.0 * half);
            if phase > half { (2.0 * half - phase, true) } else { (phase, false) }
        };
        let (placed, is_flipped) = match edges.border {
            Border::Wrap => (position.rem_euclid(len), false),
            Border::Reflect => {
                let (phase, is_flipped) = bounced(position % (2.0 * len) + 0.5, len);
                (phase - 0.5, is_flipped)
            }
            Border::Mirror if edges.len > 1 => bounced(position, len - 1.0),
            _ => (near, false),
        };
        let ends = matches!(edges.border, Border::Constant(_) | Border::Renormalize);
        Self { position: placed, is_flipped, is_outside: ends && near != position }
    }

    /// The nearest position at which a kernel of no width finds the same, if it [is
    /// outside](Self::is_outside).
    pub fn just_outside(self, edges: &Edges) -> f64 {
        self.position.clamp(-2.0, edges.len as f64 + 1.0)
    }
}

/// The pixel at or before a position, and how far past it the position lies.
#[inline]
pub(crate) fn split(position: f64) -> (i32, f32) {
    // Without SSE4.1, `floor` is a call.
    let whole = position as i32;
    let pixel = whole - i32::from(position < f64::from(whole));
    (pixel, (position - f64::from(pixel)) as f32)
}

/// The spot of a kernel at `[row, col]`. It is [nowhere](Spot::NOWHERE) unless that is finite.
#[inline]
pub(super) fn spot(frame: &Frame, [y, x]: [f64; 2], kernel: Covariance) -> Spot {
    let is_inside =
        |position: f64, edges: &Edges| (position >= 0.0) & (position < edges.len as i32 as f64);
    if is_inside(y, &frame.rows) & is_inside(x, &frame.cols) {
        at(y, x, kernel)
    } else {
        beyond(frame, [y, x], kernel)
    }
}

#[inline]
fn at(y: f64, x: f64, kernel: Covariance) -> Spot {
    let ((col, right), (row, down)) = (split(x), split(y));
    Spot { point: Point { pixel: [col, row], fraction: [right, down] }, kernel }
}

fn beyond(frame: &Frame, [y, x]: [f64; 2], kernel: Covariance) -> Spot {
    if !(y.is_finite() && x.is_finite()) {
        return Spot::NOWHERE;
    }
    let y = Placed::new(&frame.rows, y, reach_along(kernel.yy()));
    let x = Placed::new(&frame.cols, x, reach_along(kernel.xx()));
    if y.is_outside || x.is_outside {
        return at(y.just_outside(&frame.rows), x.just_outside(&frame.cols), Covariance::default());
    }
    let xy = if y.is_flipped == x.is_flipped { kernel.xy() } else { -kernel.xy() };
    at(y.position, x.position, Covariance::new(kernel.xx(), xy, kernel.yy()))
}
