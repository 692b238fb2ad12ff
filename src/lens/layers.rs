//! The pixels by depth. Those with a σ under 1 are one layer, and on either side of the focus each
//! octave of σ is another.

use ndarray::{Array2, ArrayView2};

use crate::covariance::Covariance;
use crate::error::{Error, Result};
use crate::filter::zeros;
use crate::grid::rect::Rect;
use crate::map::max_sigma;

/// The label of the layer in focus. Nearer layers have greater ones.
const FOCUS: u8 = 128;

pub(super) struct Layers {
    /// Without their signs.
    pub sigmas: Array2<f32>,
    pub labels: Array2<u8>,
    /// From far to near.
    pub list: Vec<Layer>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Layer {
    pub label: u8,
    /// Around its pixels.
    pub bounds: Rect,
    pub widest: f32,
}

impl Layers {
    pub fn new(mut sigmas: Array2<f32>) -> Result<Self> {
        check(sigmas.view())?;
        let mut labels = zeros(sigmas.raw_dim())?;
        labels.zip_mut_with(&sigmas, |label, &sigma| {
            let octave = ((sigma.abs().to_bits() >> 23) as u8).saturating_sub(126);
            *label = if sigma < 0.0 { FOCUS - octave } else { FOCUS + octave };
        });
        sigmas.mapv_inplace(f32::abs);
        let mut list = vec![Layer::default(); 256];
        for (y, (labels, sigmas)) in (0..).zip(labels.rows().into_iter().zip(sigmas.rows())) {
            let (mut sigmas, mut x) = (sigmas.to_slice().unwrap_or_default(), 0);
            for run in labels.to_slice().unwrap_or_default().chunk_by(u8::eq) {
                let (label, own) = (run[0], sigmas.split_off(..run.len()).unwrap_or_default());
                let Layer { bounds, widest, .. } = list[usize::from(label)];
                let widest =
                    own.iter().fold(widest.to_bits(), |widest, sigma| widest.max(sigma.to_bits()));
                let pixels = Rect::of_shape((1, run.len())).moved_to(x, y);
                list[usize::from(label)] =
                    Layer { label, bounds: bounds.union(pixels), widest: f32::from_bits(widest) };
                x = pixels.x1;
            }
        }
        list.retain(|layer| !layer.bounds.is_empty());
        Ok(Self { sigmas, labels, list })
    }
}

fn check(sigmas: ArrayView2<'_, f32>) -> Result<()> {
    let limit = max_sigma(sigmas.dim());
    let is_valid = |sigma: &f32| sigma.abs() <= limit as f32;
    // The first pass vectorises, and the second stops at the fault.
    let has_fault = sigmas.fold(false, |found, sigma| found | !is_valid(sigma));
    let mut faults =
        sigmas.indexed_iter().take_while(|_| has_fault).filter(|(_, sigma)| !is_valid(sigma));
    let Some((pixel, sigma)) = faults.next() else { return Ok(()) };
    let (pixel, sigma) = (Some(pixel), f64::from(sigma.abs()));
    Covariance::isotropic(sigma).validate(pixel)?;
    Err(Error::KernelTooLarge { pixel, sigma, limit })
}
