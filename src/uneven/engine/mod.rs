//! Gaussians between samples that lie anywhere on a line, in a plane or in space.
//!
//! Each *owner* has a kernel, which weighs the *others*. In a mean the owners are the results, and
//! in a spread they are the values. Variances add, so a kernel is split in two:
//!
//! 1. The owners are classed by σ, four classes an octave. A class has a lattice whose pitch is
//!    0.70 to 0.83 σ, and is cut into tiles. Only tiles with owners exist.
//! 2. The others near a tile are added to its lattice, each under a Gaussian of 0.9 pitches.
//! 3. Each owner reads the lattice under the rest of its Gaussian.
//!
//! A spread runs those steps backward. An owner that has few neighbours, or that is a bin much wider
//! than its σ, is summed pair by pair.
//!
//! | File | Job |
//! |---|---|
//! | `sites` | where the samples lie, and their widths |
//! | `tree` | sorting them into cells, and finding those in a box |
//! | `classes`, `plan`, `prices` | the owners by σ; by tile; whether a tile gets a lattice |
//! | `strip`, `lattice` | some samples as readouts; adding and reading those |
//! | `pairs`, `integrals` | the sums pair by pair; the Gaussian over a bin |
//! | `tiles` | all the tiles, in either direction |
//! | `product`, `globe` | the quick ways for a regular grid in a plane, and on a sphere |

mod classes;
mod globe;
mod integrals;
mod lattice;
mod pairs;
mod plan;
mod prices;
mod product;
mod sites;
mod strip;
mod tiles;
mod tree;

pub(crate) use globe::Globe;
pub(crate) use sites::{Column, KernelTerm, OwnerWidths, SiteSet};
pub(crate) use tiles::{Engine, engine};
