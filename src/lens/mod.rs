//! Depth of field, from scatters and gathers.
//!
//! | File | Job |
//! |---|---|
//! | `refocus` | the public call |
//! | `engine` | what tiles share and what each does: pixel types, light and alpha come with that |
//! | `layers` | the pixels by depth, an octave of σ to a layer |
//! | `scene` | the photo and its depths, piece by piece |
//! | `bokeh` | a layer as it is scattered |
//! | `backdrop` | what a layer hides, guessed from around it |
//! | `composite` | laying a layer over those behind it |

mod backdrop;
mod bokeh;
mod composite;
mod engine;
mod layers;
mod refocus;
mod scene;
