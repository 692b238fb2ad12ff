//! Where a position lies, under the borders: within the grid, or within its kernel's reach of it.

use std::array::from_fn;

use crate::Border;
use crate::base::Edges;

/// One coordinate, brought near to the grid.
#[derive(Clone, Copy)]
struct Placed {
    position: f64,
    /// Whether the axis was mirrored on the way.
    is_flipped: bool,
    /// Whether the kernel finds nothing but what lies beyond the edge.
    is_outside: bool,
}

impl Placed {
    /// For a finite position, and a kernel that reaches so far along the axis.
    fn new(edges: &Edges, position: f64, reach: usize) -> Self {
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
}

/// No kernel with this variance along an axis reaches further, in an image or a volume.
pub(crate) fn reach(variance: f64) -> usize {
    (11.0 * variance.sqrt()) as usize + 6
}

/// A finite position near the grid, and −1 for each axis that was mirrored on the way. If its kernel
/// finds nothing but what lies beyond the edge, there are no signs, and a kernel of no width finds
/// the same there.
pub(crate) fn place<const N: usize>(
    edges: [&Edges; N],
    position: [f64; N],
    variances: [f64; N],
) -> ([f64; N], Option<[f64; N]>) {
    let placed: [_; N] =
        from_fn(|axis| Placed::new(edges[axis], position[axis], reach(variances[axis])));
    if placed.iter().any(|placed| placed.is_outside) {
        let beyond = |axis: usize| placed[axis].position.clamp(-2.0, edges[axis].len as f64 + 1.0);
        return (from_fn(beyond), None);
    }
    let signs = placed.map(|placed| if placed.is_flipped { -1.0 } else { 1.0 });
    (placed.map(|placed| placed.position), Some(signs))
}
