//! The variance of a result whose samples are independent: Σ k²w²v / (Σ k·w)².
//!
//! A Gaussian squared is the Gaussian of half its covariance, so that is mostly one more blur. Under
//! `Reflect` a sample near an edge counts twice. The product of a kernel and its mirror image is a
//! Gaussian again, a *fold*, and is one more `sample`. A kernel whose half is too narrow to be a
//! Gaussian on the pixels is summed tap by tap.
//!
//! | File | Job |
//! |---|---|
//! | `task` | the public call |
//! | `run` | one call, plane by plane, with its weights and its window |
//! | `plane` | one channel of its input and of its output |
//! | `squarable`, `plain` | what a kernel of two or three axes must do; the calls that the variance is made of |
//! | `squares` | the sum under the squares of those |
//! | `folds`, `ladder` | the folds of any kernel; of many that differ only in size |
//! | `tapped` | the sums tap by tap |

mod folds;
mod ladder;
mod plain;
mod plane;
mod run;
mod squarable;
mod squares;
mod tapped;
mod task;

#[cfg(feature = "volume")]
pub(crate) use squarable::{Blur, Map, Squarable};
