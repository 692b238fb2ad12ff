//! Depth of field, from scatters and gathers.
//!
//! | File | Job |
//! |---|---|
//! | `refocus` | the public call, as an engine: pixel types, light and alpha come with that |
//! | `layers` | the pixels by depth, an octave of σ to a layer |
//! | `composite` | laying each layer over those behind it |
//! | `backdrop` | what a layer hides, guessed from around it |

mod backdrop;
mod composite;
mod layers;
mod refocus;
