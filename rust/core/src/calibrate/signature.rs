//! What a capture's first arrival looks like to an array, which takes no calibration to find.

use crate::array::Covariance;
use crate::constants::Model;
use crate::evidence::{Samples, Snapshots};
use num_complex::Complex64;

#[derive(Clone)]
pub struct Signature {
    /// Of unit length; or zero, where the array lacks the capture.
    pub response: Vec<Complex64>,
    pub wavenumber: f64,
    /// The share of its power that is expected to be noise or scatter.
    pub noise: f64,
}

impl Signature {
    pub fn new(samples: &Samples, radius: f64) -> Self {
        let own = Snapshots::of_radius(samples, radius, None, true, &Model::default());
        let columns = || own.bands.iter().flat_map(|band| band.columns.iter());
        let mut covariance = Covariance::new(samples.elements, columns().count());
        columns().for_each(|column| covariance.add(column));
        let (principal, total) = (
            covariance.principal(),
            own.bands.iter().map(|band| band.columns.power()).sum::<f64>() + 1e-300,
        );
        let passed: f64 =
            own.singles.iter().map(|each| each.levels.noise + each.levels.leakage).sum();
        // What changes between columns averages out in part.
        let changing = (1.0 - principal.powers[0] / total).max(0.0) / (own.count as f64).sqrt();
        Self {
            response: principal.axes.column(0).to_vec(),
            wavenumber: own
                .bands
                .iter()
                .map(|band| band.wavenumber * band.columns.power())
                .sum::<f64>()
                / total,
            noise: (passed * samples.elements as f64 / total + changing).min(1.0),
        }
    }

    /// The share of the power that lies in unequal amplitudes, which no single wave explains.
    pub fn unevenness(&self) -> f64 {
        (1.0 - self.response.iter().map(|z| z.norm()).sum::<f64>().powi(2)
            / self.response.len() as f64)
            .max(0.0)
    }
}

/// The share of some responses' power that lies outside their commonest shape.
pub fn variety(signatures: &[Signature]) -> f64 {
    let mut covariance = Covariance::new(signatures[0].response.len(), signatures.len());
    signatures.iter().for_each(|own| covariance.add(&own.response));
    let powers = covariance.principal().powers;
    1.0 - powers[0] / (powers.iter().sum::<f64>() + 1e-300)
}
