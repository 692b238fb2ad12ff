//! Rectangles of samples, and what lies beyond their edges.
//!
//! | File | Job |
//! |---|---|
//! | `rect` | rectangles of pixels, and places within them |
//! | `cuboid`, `brick` | boxes of voxels; the samples of one plane over such a box |
//! | `planes` | the working planes of a tile, and their memory |
//! | `canvas` | planes as large as an image, which many tiles read or add to |
//! | `edges` | which pixel each position shows, under a border |
//! | `repeat` | how a filtered image goes on beyond the image |

pub(crate) mod brick;
pub(crate) mod canvas;
pub(crate) mod cuboid;
pub(crate) mod edges;
pub(crate) mod planes;
pub(crate) mod rect;
pub(crate) mod repeat;
