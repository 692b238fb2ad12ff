//! A list of linear steps on one buffer. Run backward, it is its own transpose.

use crate::base::{HALF, Isa, vectorised};
use crate::image::mesh::precision::Sum;
use crate::spline::double::Double;
use crate::spline::running_sums::Sense;

/// Around the samples of a buffer, as a whole vector is read from any of them.
const PADDING: usize = HALF;

pub(super) struct Operations {
    steps: Vec<Operation>,
    end: usize,
}

enum Operation {
    /// One line gains a multiple of another.
    Add { to: usize, from: usize, len: usize, factor: Double },
    /// Column by column, each line gains a sample that another has already been given.
    March { lines: Vec<Link>, len: usize, is_rightward: bool },
}

/// Sample t of the line at `to` follows sample t − `lag` of the line at `from`.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub to: usize,
    pub from: usize,
    pub lag: isize,
}

impl Operations {
    pub fn new() -> Self {
        Self { steps: Vec::new(), end: PADDING }
    }

    /// The length of a buffer, which must start as zeros.
    pub fn buffer_len(&self) -> usize {
        self.end + PADDING
    }

    /// The start of `len` fresh samples.
    pub fn reserve(&mut self, len: usize) -> usize {
        self.end += len;
        self.end - len
    }

    /// The two lines must not overlap.
    pub fn add(&mut self, to: usize, from: usize, len: usize, factor: Double) {
        if f64::from(factor) != 0.0 {
            self.steps.push(Operation::Add { to, from, len, factor });
        }
    }

    /// A running sum through lines of `len` samples. All lags must have one sign.
    pub fn march(&mut self, lines: Vec<Link>, len: usize) {
        self.steps.push(Operation::March { is_rightward: lines[0].lag > 0, lines, len });
    }

    pub fn run<T: Sum>(&self, isa: Isa, sense: Sense, buffer: &mut [T]) {
        let (is_forward, count) = (sense == Sense::Forward, self.steps.len());
        for index in 0..count {
            match self.steps[if is_forward { index } else { count - 1 - index }] {
                Operation::Add { to, from, len, factor } => {
                    let (to, from) = if is_forward { (to, from) } else { (from, to) };
                    let [sums, terms] = buffer
                        .get_disjoint_mut([to..to + len, from..from + len])
                        .expect("the lines do not overlap");
                    let factor = T::from(factor);
                    vectorised!(if T::IS_COMMON, isa, _ => for (sum, &term) in sums.iter_mut().zip(&*terms) {
                        *sum = *sum + factor * term;
                    });
                }
                Operation::March { ref lines, len, is_rightward } => {
                    march(lines, len, is_rightward == is_forward, is_forward, buffer);
                }
            }
        }
    }
}

fn march<T: Sum>(
    lines: &[Link],
    len: usize,
    is_rightward: bool,
    is_forward: bool,
    buffer: &mut [T],
) {
    for step in 0..len {
        let col = if is_rightward { step } else { len - 1 - step };
        for &Link { to, from, lag } in lines {
            let earlier = col.wrapping_sub(lag as usize);
            if earlier < len {
                let (to, from) = (to + col, from + earlier);
                let (to, from) = if is_forward { (to, from) } else { (from, to) };
                buffer[to] = buffer[to] + buffer[from];
            }
        }
    }
}
