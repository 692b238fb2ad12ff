//! The owners by the size of their kernels. A class is the bits of its pitch, to a quarter of an octave.

use super::sites::{OwnerWidths, SiteSet};

/// The least σ of a class, in pitches. With less the lattice shows, and with more the readouts' ends.
/// No round σ lies on the edge of a class, where the finite differences of a fit would see a step.
const LEAST_SIGMA: f64 = 1.200_37;
/// In σ. Up to this width, a bin under its kernel is a Gaussian within 0.2%.
const WIDEST_BIN: f64 = 1.300_37;
/// 2^(k/4).
const STEPS: [f64; 4] =
    [1.0, 1.189_207_115_002_721, std::f64::consts::SQRT_2, 1.681_792_830_507_429];
/// The class of the owners that are always summed pair by pair.
pub(super) const PAIRED: u32 = 0;

pub(super) fn pitch_of(class: u32) -> f64 {
    f64::from_bits(u64::from(class / 4) << 52) * STEPS[class as usize % 4]
}

/// Each class with the ids of its owners, from the finest.
pub(super) fn classify(
    [owners, others]: [&SiteSet<'_>; 2],
    widths: &OwnerWidths<'_>,
) -> Vec<(u32, Vec<u32>)> {
    let class_of = |owner: u32| {
        let sigma = widths.sigmas.at(owners.index(owner));
        let width = if owners.are_bins { owners.bounds::<1>(owner).sides()[0] } else { 0.0 };
        if width > WIDEST_BIN * sigma || (sigma == 0.0 && others.are_bins) {
            return PAIRED;
        }
        // On a lattice, a bin is a point with the variance of its width: σ·√(1 + w²/12σ²), to 0.3%.
        let sigma = OwnerWidths::in_range(sigma);
        let widened = if width > 0.0 { sigma + width * (width / (24.0 * sigma)) } else { sigma };
        let bits = (widened * (1.0 / LEAST_SIGMA)).to_bits();
        let steps = STEPS[1..].iter().map(|step| u32::from(bits << 12 >= step.to_bits() << 12));
        4 * (bits >> 52) as u32 + steps.sum::<u32>()
    };
    let ids = owners.placed();
    if widths.sigmas.numbers().len() == 1 && !owners.are_bins && !ids.is_empty() {
        return vec![(class_of(ids[0]), ids)];
    }
    let (mut classes, mut last) = (Vec::<(u32, Vec<u32>)>::new(), 0);
    for (owner, class) in ids.into_iter().map(|owner| (owner, class_of(owner))) {
        if classes.get(last).is_none_or(|own| own.0 != class) {
            last = classes.partition_point(|own| own.0 < class);
        }
        if classes.get(last).is_none_or(|own| own.0 != class) {
            classes.insert(last, (class, Vec::new()));
        }
        classes[last].1.push(owner);
    }
    classes
}
