//! The centre of an array's angular power spectrum. Without a direct path, reflections still
//! gather round the source's direction.

use super::peak::Peak;
use super::receiver::Receiver;
use crate::array::{Metric, Wave};
use crate::constants::*;

/// Where mean shifts from the highest peaks of `power` end. The weights add up to 1 less `stray`.
/// An array that stands among the sources can tell no centre.
pub fn centres(receiver: &Receiver, mut power: Vec<f32>, model: &Model) -> Vec<Peak> {
    let (aperture, grid) = (&receiver.aperture, &receiver.grid);
    // Noise and sidelobes lie about evenly, so what stands above them counts.
    let lowest = power.iter().copied().fold(f32::MAX, f32::min);
    let floor =
        lowest + (power.iter().sum::<f32>() / power.len() as f32 - lowest) * SPECTRUM_FLOOR as f32;
    power.iter_mut().zip(&grid.relevance).for_each(|(power, own)| *power = (*power - floor) * own);
    let top = power.iter().copied().fold(0.0, f32::max);
    let lit = grid.waves.iter().zip(&power).filter(|(_, &power)| power > 0.0);
    let lit: Vec<_> = lit.map(|(wave, &power)| (wave.xyz(), f64::from(power / top))).collect();
    let (window, mut found) = (model.spectrum_window.powi(2), Vec::<(Wave, Peak)>::new());
    let most = if receiver.is_near { 0 } else { MOST_CENTRES };
    for start in grid.peaks(aperture, &power, top * LEAST_CENTRE as f32, most) {
        let (mut centre, mut mass, mut spread) = (grid.waves[start].xyz(), 0.0, 0.0);
        for _ in 0..MEAN_SHIFTS {
            let mut moment = centre * 0.0;
            (mass, spread) = (1e-300, 0.0);
            for (wave, power) in &lit {
                let apart = (wave - centre).norm_squared();
                // Close to a Gaussian window.
                let weight = power * (1.0 - apart / (8.0 * window)).max(0.0).powi(4);
                (mass, spread) = (mass + weight, spread + weight * apart);
                moment += (wave - centre) * weight;
            }
            centre += moment / mass;
        }
        let wave = centre.push(0.0);
        if found.iter().all(|(known, _)| (known - wave).norm_squared() > window / 4.0) {
            let variance = model.per_spread * spread / mass / aperture.rank as f64;
            let precision =
                Metric::from_diagonal(&Wave::new(1.0, 1.0, 1.0, 0.0)) / (variance + LEAST_LOSS);
            let weight = mass.powf(model.path_preference);
            found.push((wave, Peak { weight, ..Peak::new(aperture, &wave, &precision) }));
        }
    }
    let sum = found.iter().map(|(_, own)| own.weight).sum::<f64>() / (1.0 - model.stray) + 1e-300;
    found.into_iter().map(|(_, own)| Peak { weight: own.weight / sum, ..own }).collect()
}
