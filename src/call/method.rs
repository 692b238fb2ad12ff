//! The five methods.

use crate::spline::Directions;
use crate::{Error, Result};

/// How a kernel is built. No method sums more points for each pixel as its kernel grows.
///
/// The first four are Chaudhury and Sanyal's. Their kernels are box splines, which have a
/// [bound](Directions::elongation_bound) on their elongation. They are 5% to 23% away from a
/// Gaussian in relative L2, and more when close to that bound or under a pixel wide. They compute
/// in `f64`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// The base algorithm: one box spline along the axes and diagonals. At its worst angle the
    /// elongation is at most 5.83.
    FourDirection,
    /// Algorithm 1: an isotropic pre-filter, then a box spline for the rest of each covariance.
    Prefiltered,
    /// Algorithm 2: a box spline along whichever direction set suits the kernel's angle. At the
    /// worst angle the elongation is at most 6.17.
    SectorSwitching,
    /// Algorithms 1 and 2 together.
    PrefilteredSectors,
    /// A true Gaussian, within 1%, of any elongation. It is also the fastest. It computes in `f32`,
    /// unless the image or the output is `f64`, `i32` or `u32`.
    #[default]
    Pyramid,
}

impl Method {
    /// Every method, the paper's four first.
    pub const ALL: &'static [Self] = &[
        Self::FourDirection,
        Self::Prefiltered,
        Self::SectorSwitching,
        Self::PrefilteredSectors,
        Self::Pyramid,
    ];

    /// The direction sets that the method's kernels are built along; none for the pyramid.
    pub(crate) fn sets(self) -> &'static [Directions] {
        match self {
            Self::FourDirection | Self::Prefiltered => &[Directions::AxisDiagonal],
            Self::SectorSwitching | Self::PrefilteredSectors => {
                &[Directions::AxisDiagonal, Directions::OneTwo]
            }
            Self::Pyramid => &[],
        }
    }

    /// Fails, with its name, for a box-spline method.
    pub(crate) fn check_is_pyramid(self, call: &'static str) -> Result<()> {
        let setting = match self {
            Self::Pyramid => return Ok(()),
            Self::FourDirection => "Method::FourDirection",
            Self::Prefiltered => "Method::Prefiltered",
            Self::SectorSwitching => "Method::SectorSwitching",
            Self::PrefilteredSectors => "Method::PrefilteredSectors",
        };
        Err(Error::Unsupported { call, setting, remedy: "use Method::Pyramid" })
    }

    pub(crate) fn is_prefiltered(self) -> bool {
        matches!(self, Self::Prefiltered | Self::PrefilteredSectors)
    }
}
