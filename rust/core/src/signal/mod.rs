//! Continuous fits around the QUBO: paths in angle or delay, and the evidence of one path.

mod aperture;
mod look;
mod paths;

pub use aperture::{Aperture, Freedom};
pub use look::{Look, Symptoms};
pub use paths::{Paths, Pursuit};

use crate::kernels::beams::{accumulate, Form};
use crate::manifold::{for_each_tile, narrow, Front};
use num_complex::Complex64;

/// The power `|a^H Y|^2 / M` at each wavefront, without storing a manifold.
pub fn scan(
    elements: &[[f64; 3]],
    fronts: &[Front],
    wavenumber: f64,
    snapshots: &[Complex64],
) -> Vec<f32> {
    let mut power = vec![0.0; fronts.len()];
    if !elements.is_empty() {
        let scaled = narrow(snapshots, (elements.len() as f64).sqrt().recip());
        for_each_tile(elements, fronts, wavenumber, |first, tile| {
            accumulate(&mut power[first..], tile, elements.len(), Form::Power(&scaled));
        });
    }
    power
}
