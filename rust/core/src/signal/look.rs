//! What one array says about one path.

use super::aperture::{Aperture, Wave};
use crate::manifold::{inner, Front};
use num_complex::Complex64;

/// The signs of how far a path's direction can be trusted. Powers are shares of the path's.
#[derive(Clone, Copy, Debug, Default)]
pub struct Symptoms {
    pub power: f64,
    /// The loss of power per square radian along each axis.
    pub sharpness: [f64; 2],
    /// All that the path leaves unexplained, after the other paths are removed.
    pub residual: f64,
    /// The part of the residual that keeps step with the path from snapshot to snapshot.
    pub coherent: f64,
    /// The amplitude slope across the array. Whatever tilts the phase, and so the direction,
    /// tilts the amplitude as much on average; this is an independent draw of the error.
    pub tilt: f64,
    /// The quadratic term across the array, which shows scatterers near the path.
    pub bend: f64,
    pub other_paths: f64,
    pub other_power: f64,
}

pub struct Look {
    aperture: Aperture,
    data: Vec<Complex64>,
    least_misfit: f64,
    pub front: Front,
    pub symptoms: Symptoms,
}

impl Look {
    pub(super) fn new(
        aperture: Aperture,
        data: Vec<Complex64>,
        wave: &Wave,
        others: (usize, f64),
    ) -> Self {
        let power = wave.power.max(1e-30);
        let least_misfit = aperture.misfit(wave, &data);
        let deviations = aperture.deviations(wave, &data);
        let axes = aperture.axes(&wave.front);
        let mut sharpness = [0.0; 2];
        sharpness.iter_mut().zip(&axes).for_each(|(out, axis)| *out = axis.sharpness);

        let count = deviations.len() as f64;
        let flat = vec![count.sqrt().recip(); deviations.len()];
        let slope = orthonormal(axes[0].slopes.clone(), &[&flat]);
        let bend = orthonormal(slope.iter().map(|x| x * x).collect(), &[&flat, &slope]);
        let along =
            |shape: &[f64]| shape.iter().zip(&deviations).map(|(x, d)| d * x).sum::<Complex64>();
        let symptoms = Symptoms {
            power,
            sharpness,
            residual: least_misfit / power,
            coherent: inner(&deviations, &deviations).re / count,
            tilt: along(&slope).re.powi(2) / count,
            bend: along(&bend).norm_sqr() / count,
            other_paths: others.0 as f64,
            other_power: others.1 / power,
        };
        Self { aperture, data, least_misfit, front: wave.front, symptoms }
    }

    /// The share of the path's power that is lost by placing it at `front`.
    pub fn loss(&self, front: Front) -> f64 {
        let misfit = self.aperture.misfit(&self.aperture.fit(front, &self.data), &self.data);
        (misfit - self.least_misfit) / self.symptoms.power
    }
}

/// The unit vector of `shape` less its parts along `others`, or zeros if nothing is left.
fn orthonormal(mut shape: Vec<f64>, others: &[&[f64]]) -> Vec<f64> {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let before = dot(&shape, &shape);
    for other in others {
        let part = dot(&shape, other);
        shape.iter_mut().zip(*other).for_each(|(x, o)| *x -= part * o);
    }
    let after = dot(&shape, &shape);
    let scale = if after > 1e-12 * before { after.sqrt().recip() } else { 0.0 };
    shape.iter().map(|x| x * scale).collect()
}
