//! Whether the data could be white noise alone.

use super::snapshots::Snapshots;
use crate::array::Aperture;
use crate::constants::*;
use crate::kernels::logs::log_sum;
use std::f64::consts::TAU;

/// The log of how many independent beams a search along one coordinate tries.
pub fn beams(aperture: &Aperture) -> f64 {
    (FEWEST_BEAMS + BEAMS_PER_RADIAN * aperture.wavenumber * aperture.radius).ln()
}

/// Minus the log of the chance that noise gives one array as strong a beam anywhere, or as much
/// structure in delay. The latter is a signal, however faint its first arrival.
pub fn surprise_alone(aperture: &Aperture, own: &Snapshots, strongest_beam: f64) -> f64 {
    let in_delay = own.structure - (TRIES_PER_TONE * own.delays as f64).ln();
    surprise(own, strongest_beam).max(in_delay) - beams(aperture) * aperture.rank.min(2) as f64
}

/// Minus the log of the chance that noise puts this power into one beam, at any delay. Its share is
/// beta distributed, and the tail is Bahadur and Rao's.
pub fn surprise(own: &Snapshots, power: f64) -> f64 {
    let (count, samples) = (own.count as f64, own.samples as f64);
    let (share, usual) = ((power / own.power).min(1.0 - 1e-12), count / samples);
    let tail = if own.count == 1 {
        -(samples - 1.0) * (1.0 - share).ln()
    } else if share > usual {
        let divergence =
            count * (usual / share).ln() + (samples - count) * ((1.0 - usual) / (1.0 - share)).ln();
        divergence + (2.0 + (share / usual - 1.0) * (TAU * count / (1.0 - usual)).sqrt()).ln()
    } else {
        0.0
    };
    let tries = if own.delays > 1 { TRIES_PER_TONE * own.delays as f64 } else { 1.0 };
    (tail - tries.ln()).max(0.0)
}

/// Minus the log of the chance that `count` surprises add up to more than `total`.
pub fn surprise_together(count: usize, total: f64) -> f64 {
    let mut terms = vec![0.0];
    (1..count).for_each(|k| terms.push(terms[k - 1] + (total.max(1e-300) / k as f64).ln()));
    total - log_sum(terms.into_iter())
}
