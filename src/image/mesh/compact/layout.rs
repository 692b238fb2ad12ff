//! Which rows of a rectangle stand for all the others.

use crate::base::{Planes, Rect, Repeat};

/// The sums over one rectangle, in the frame where the image has few rows.
#[derive(Clone, Copy)]
pub(super) struct CoreLayout {
    pub is_transposed: bool,
    pub rect: Rect,
    /// The rows that the others repeat, and how.
    pub core: Rect,
    pub repeat: Repeat,
}

impl CoreLayout {
    /// Of a rectangle or of its counterpart on the transposed image: that with the smaller core.
    pub fn new([rect, transposed]: [Rect; 2], [_, down, across]: [Repeat; 3]) -> Self {
        let layout = |is_transposed: bool, rect: Rect, repeat: Repeat| {
            let rows = repeat.core(rect.rows());
            let core = Rect { y0: rows.start, y1: rows.end, ..rect };
            Self { is_transposed, rect, core, repeat }
        };
        let (wide, tall) = (layout(false, rect, down), layout(true, transposed, across));
        if tall.core.area() < wide.core.area() { tall } else { wide }
    }

    /// From the image's frame to this one, or back.
    pub fn turned(self, rect: Rect) -> Rect {
        if self.is_transposed { rect.transposed() } else { rect }
    }

    /// Its longer side, in radii of a filter.
    pub fn side_over(self, radius: usize) -> f64 {
        self.rect.width().max(self.rect.height()) as f64 / radius as f64
    }

    /// At most so many rows repeat this one of the core.
    pub fn copies_of(self, y: isize) -> f64 {
        match self.repeat {
            Repeat::Always(period) => self.rect.height() as f64 / period as f64 + 1.0,
            _ if y == self.core.y0 || y == self.core.y1 - 1 => self.rect.height() as f64,
            _ => 1.0,
        }
    }

    /// The samples of one row of the core, as indices in planes that hold it in the image's frame.
    pub fn indices(self, y: isize, planes: &Planes<f64>) -> impl Iterator<Item = usize> + use<> {
        let first = self.turned(Rect { y0: y, ..self.core });
        let step = if self.is_transposed { planes.stride() } else { 1 };
        (planes.index(first.x0, first.y0) as usize..).step_by(step).take(self.core.width())
    }
}
