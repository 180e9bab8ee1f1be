//! Splitting snapshots into paths: add the strongest of what is left, refit all, repeat.

use super::aperture::{Aperture, Freedom, Wave};
use super::look::Look;
use crate::error::{ensure_finite, ensure_length, Error, Result};
use crate::kernels::fields::lowest;
use crate::manifold::{inner, Front, Manifold};
use num_complex::Complex64;

/// When to stop adding paths.
#[derive(Clone, Copy, Debug)]
pub struct Pursuit {
    pub most_paths: usize,
    /// Waves more alike than this are one path.
    pub coherence: f64,
    /// The log-likelihood ratio against noise that a further path needs.
    pub significance: f64,
    /// The snapshots that the columns stand for, as they may be compressed.
    pub snapshots: f64,
    /// The noise power per sample, if it is known.
    pub noise: Option<f64>,
}

pub struct Paths {
    aperture: Aperture,
    pursuit: Pursuit,
    waves: Vec<Wave>,
    residual: Vec<Complex64>,
    /// Whether the strongest path stands out from noise.
    clear: bool,
}

impl Paths {
    /// `manifolds`, one per band, list the wavefronts to start from. There is always one path.
    pub fn new(
        aperture: Aperture,
        data: Vec<Complex64>,
        manifolds: &[&Manifold],
        pursuit: Pursuit,
    ) -> Result<Self> {
        ensure_finite("the data", data.iter().flat_map(|z| [z.re, z.im]))?;
        ensure_length("the data", aperture.columns() * aperture.elements.len(), data.len())?;
        ensure_length("the manifolds", aperture.split(&data).count(), manifolds.len())?;
        let total = inner(&data, &data).re;
        let mut paths = Self { aperture, pursuit, waves: Vec::new(), residual: data, clear: false };
        while paths.waves.len() < pursuit.most_paths.max(1) {
            let before = paths.left();
            let Some(wave) = paths.strongest_left(manifolds).filter(|_| before > 1e-12 * total)
            else {
                break;
            };
            // Refitting seldom more than doubles what a path gains.
            let hopeful =
                paths.significant((2.0 * wave.power).min(before), before, paths.waves.len() + 1);
            if !(paths.waves.is_empty() || hopeful) {
                break;
            }
            let kept = (paths.waves.clone(), paths.residual.clone());
            paths.aperture.add(&wave, -1.0, &mut paths.residual);
            paths.waves.push(wave);
            let distinct = paths.relax();
            let count = paths.waves.len();
            let clear = distinct && paths.significant(before - paths.left(), before, count);
            if count > 1 && !clear {
                (paths.waves, paths.residual) = kept;
                break;
            }
            paths.clear |= clear;
        }
        if paths.waves.is_empty() {
            return Err(Error::Invalid("a fit needs data that are not all zero, and a wavefront"));
        }
        Ok(paths)
    }

    /// Each path's wavefront and power.
    pub fn found(&self) -> impl Iterator<Item = (Front, f64)> + '_ {
        self.waves.iter().map(|wave| (wave.front, wave.power))
    }

    /// The power that no path explains.
    pub fn left(&self) -> f64 {
        inner(&self.residual, &self.residual).re
    }

    /// The strongest wave in the residual that is no known path's twin.
    fn strongest_left(&self, manifolds: &[&Manifold]) -> Option<Wave> {
        let mut deficit = vec![0.0; manifolds[0].atoms()];
        for (manifold, band) in manifolds.iter().zip(self.aperture.split(&self.residual)) {
            deficit
                .iter_mut()
                .zip(manifold.beam_power(band))
                .for_each(|(sum, power)| *sum -= power);
        }
        let wave = self.aperture.fit(manifolds[0].front(lowest(&deficit)?.0), &self.residual);
        self.waves.iter().all(|known| self.apart(known, &wave)).then_some(wave)
    }

    fn apart(&self, first: &Wave, second: &Wave) -> bool {
        self.aperture.coherence(first, second) < self.pursuit.coherence
    }

    /// Refits each path in turn until little is gained, and says whether they stay distinct.
    fn relax(&mut self) -> bool {
        let samples = self.pursuit.snapshots * self.aperture.elements.len() as f64;
        for _ in 0..60 {
            let before = self.left();
            for wave in &mut self.waves {
                self.aperture.add(wave, 1.0, &mut self.residual);
                self.aperture.refit(wave, &self.residual);
                if let Some(better) = self.aperture.step(wave, &self.residual) {
                    *wave = better;
                }
                self.aperture.add(wave, -1.0, &mut self.residual);
            }
            let clash = |(i, wave)| self.waves[..i].iter().any(|other| !self.apart(other, wave));
            if self.waves.iter().enumerate().any(clash) {
                return false;
            }
            // A gain far below one sample's share of the residual is lost in the noise.
            if before - self.left() < before * (0.2 / samples).max(1e-3) {
                break;
            }
        }
        true
    }

    /// Whether noise alone would hardly let path number `count` explain `gain` of `before`.
    fn significant(&self, gain: f64, before: f64, count: usize) -> bool {
        // Without a known noise level, what is left may be an error in the array's model, which
        // repeats in every snapshot. A further path must then stand out as if there were one.
        let spatial = self.aperture.freedom != Freedom::Delay;
        let repeats = spatial && self.pursuit.noise.is_none() && count > 1;
        let used = if repeats { 1.0 } else { self.pursuit.snapshots };
        let spare =
            used * (self.aperture.elements.len() as f64 - count as f64) - count as f64 / 2.0;
        let (level, surprise) = match self.pursuit.noise {
            Some(noise) => {
                let level = gain / (noise * used);
                (level, used * (level - 1.0 - level.ln()))
            }
            None => {
                let (share, expected) = (gain / before, used / (used + spare));
                let rest = (1.0 - expected) / (1.0 - share).max(1e-30);
                (share / expected, used * (expected / share).ln() + spare * rest.ln())
            }
        };
        spare >= used / 2.0 && level > 1.0 && surprise > self.pursuit.significance
    }

    /// The path that arrives from about `front`, with the others removed. If there is none, it is
    /// a new one when `insist` is set and the others are surely paths, and otherwise the strongest.
    pub fn look(&self, front: Front, insist: bool) -> Look {
        let probe = self.aperture.fit(front, &self.residual);
        let likeness = |wave: &&Wave| self.aperture.coherence(wave, &probe);
        let nearest = self.waves.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
        let nearest = nearest.filter(|wave| likeness(wave) > 0.2);
        let strongest = self.waves.iter().max_by(|a, b| a.power.total_cmp(&b.power));
        let chosen = nearest.or(strongest.filter(|_| !(insist && self.clear)));
        let mut data = self.residual.clone();
        if let Some(wave) = chosen {
            self.aperture.add(wave, 1.0, &mut data);
        }
        // Starting from `front` keeps to its side of a mirror, and to its alias.
        let start = chosen.filter(|_| nearest.is_none()).map_or(front, |wave| wave.front);
        let wave = self.aperture.climb(self.aperture.fit(start, &data), &data, 1e-5);
        let all: f64 = self.waves.iter().map(|wave| wave.power).sum();
        let removed = self.waves.len() - usize::from(chosen.is_some());
        let others = (removed, all - chosen.map_or(0.0, |wave| wave.power));
        Look::new(self.aperture.clone(), data, &wave, others)
    }
}
