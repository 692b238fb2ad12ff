//! What all verbs share, from the caller's arguments to an engine's input.
//!
//! | File | Job |
//! |---|---|
//! | `filter`, `method` | the settings |
//! | `task` | a call that waits for its weights, its window and its output |
//! | `forms` | what an array of numbers can be given as |
//! | `operand`, `arrangement` | an array with its type erased; which axis holds its channels |
//! | `grid`, `slices` | the image or the volume of a call, as an engine's input; and as planes |
//! | `block` | a window of a large array, and the input that it needs |
//! | `kernels` | all the kernels of a call, as it hands them over for its variance |

mod arrangement;
mod block;
mod filter;
mod forms;
mod grid;
mod kernels;
mod method;
mod operand;
mod slices;
mod task;

pub(crate) use {arrangement::*, grid::*, kernels::*, operand::*, slices::*};
pub use {block::*, filter::*, forms::*, method::*, task::*};
