//! A coarse grid over the waves that one array can tell apart, from which fits start.

use super::aperture::{front, Aperture, Curvature, Wave};
use super::columns::Columns;
use super::manifold::{scan, Front};
use super::paths::Band;
use crate::constants::*;
use std::f64::consts::PI;

#[derive(Debug)]
pub struct WaveGrid {
    pub waves: Vec<Wave>,
    /// From 0 to 1, how likely a source is at each wave.
    pub relevance: Vec<f32>,
    fronts: Vec<Front>,
}

impl WaveGrid {
    pub fn of(waves: Vec<Wave>) -> Self {
        Self { relevance: vec![1.0; waves.len()], fronts: waves.iter().map(front).collect(), waves }
    }

    /// All directions, at as many distances as the array can tell.
    pub fn spanning(aperture: &Aperture) -> Self {
        let phases = aperture.extents.map(|extent| extent * aperture.wavenumber);
        let depth = aperture.wavenumber * aperture.sag * aperture.most_curvature;
        let levels = match aperture.curvature {
            Curvature::Ignored => 1,
            _ => (depth / CURVATURE_SPACING).ceil() as usize,
        };
        let solid = phases[2] > GRID_SPACING;
        let area =
            if solid { 4.0 * phases[0] } else { phases[1].max(GRID_SPACING) } * PI * phases[0];
        let work = area / GRID_SPACING.powi(2) * (levels * aperture.size()) as f64;
        let spacing = GRID_SPACING * (work / MOST_PHASORS).sqrt().max(1.0);
        let step = |axis: usize| (spacing / phases[axis]).min(COARSEST_COSINE);
        let directions = match aperture.rank {
            _ if solid => sphere(step(0)),
            // A line can afford a finer grid, which tells close sources apart.
            1 => disc(step(0) / 2.0, f64::INFINITY),
            _ => disc(step(0), step(1)),
        };
        let curvature = |level: usize| match levels {
            1 => 0.0,
            _ => aperture.most_curvature * (level as f64 + 0.25) / levels as f64,
        };
        let at =
            |level| directions.iter().map(move |&[x, y, z]| Wave::new(x, y, z, curvature(level)));
        Self::of((0..levels).flat_map(at).collect())
    }

    /// Adds the power `|a^H Y|^2 / M` at each wave.
    pub fn scan(&self, aperture: &Aperture, wavenumber: f64, columns: &Columns, power: &mut [f32]) {
        scan(&aperture.elements, &self.fronts, wavenumber, &columns.data, power);
    }

    /// That power, summed over bands.
    pub fn beam(&self, aperture: &Aperture, bands: &[Band]) -> Vec<f32> {
        let mut power = vec![0.0; self.waves.len()];
        bands.iter().for_each(|b| self.scan(aperture, b.wavenumber, &b.columns, &mut power));
        power
    }

    /// The local maxima of `power` that reach `least`, the highest first.
    pub fn peaks(&self, aperture: &Aperture, power: &[f32], least: f32, most: usize) -> Vec<usize> {
        let mut high: Vec<_> = (0..power.len()).filter(|&at| power[at] >= least).collect();
        let falling = |a: &usize, b: &usize| power[*b].total_cmp(&power[*a]).then(a.cmp(b));
        if high.len() > MOST_PEAK_TRIALS {
            high.select_nth_unstable_by(MOST_PEAK_TRIALS, falling);
            high.truncate(MOST_PEAK_TRIALS);
        }
        high.sort_unstable_by(falling);
        let Some(&top) = high.first() else { return high };
        let mut metric = aperture.metric(&self.waves[top], aperture.wavenumber);
        let is_peak = |&place: &usize| {
            let wave = self.waves[high[place]];
            if aperture.curvature == Curvature::Measured {
                metric = aperture.metric(&wave, aperture.wavenumber);
            }
            let apart = |&other: &usize| self.waves[other] - wave;
            high[..place].iter().map(apart).all(|d| d.dot(&(metric * d)) > PEAK_DISTANCE)
        };
        (0..high.len()).filter(is_peak).take(most).map(|place| high[place]).collect()
    }
}

fn disc(first: f64, second: f64) -> Vec<[f64; 3]> {
    let ticks = |step: f64| {
        let half = step.recip().ceil() as i64;
        (-half..=half).map(move |tick| tick as f64 / half.max(1) as f64)
    };
    let rim = 1.0 + first.max(second.min(COARSEST_COSINE)) / 2.0;
    let all = ticks(first).flat_map(|x| ticks(second).map(move |y| [x, y, 0.0]));
    all.filter(|[x, y, _]| x.hypot(*y) <= rim).collect()
}

/// A golden-angle spiral.
fn sphere(step: f64) -> Vec<[f64; 3]> {
    let count = (4.0 * PI / (step * step)).ceil();
    let point = |index: usize| {
        let z = (2 * index + 1) as f64 / count - 1.0;
        let (sin, cos) = (PI * (3.0 - 5f64.sqrt()) * index as f64).sin_cos();
        [cos * (1.0 - z * z).sqrt(), sin * (1.0 - z * z).sqrt(), z]
    };
    (0..count as usize).map(point).collect()
}
