//! The patterns of quarter turns that one array's chains may have, and how well each fits each cell.

use super::signature::Signature;
use crate::array::manifold::Manifold;
use crate::array::{front, Aperture};
use crate::constants::*;
use crate::error::{ensure_length, Result};
use crate::fusion::{median, Grid, Site};
use crate::kernels::logs::quick_log;
use num_complex::Complex64;
use std::collections::BTreeSet;
use std::f64::consts::{PI, TAU};

/// The quarter turns of each chain, of which the commonest is zero.
pub type Pattern = Vec<u8>;
/// For each frame, and each of an array's patterns, the density in each cell.
pub type Densities = Vec<Vec<Vec<f32>>>;

/// One array, with the waves that the cells send it.
pub struct Patterns<'a> {
    pub aperture: &'a Aperture,
    signatures: &'a [Signature],
    waves: Manifold,
    /// In each cell, the variance of a tilt that its width adds; infinite out of view.
    blurs: Vec<f32>,
}

impl<'a> Patterns<'a> {
    pub fn new(
        site: &'a Site,
        array: usize,
        signatures: &'a [Signature],
        frames: usize,
        grid: &Grid,
    ) -> Result<Self> {
        let (pose, aperture) = (&site.poses[array], &site.receivers[array].aperture);
        ensure_length("the frames", frames.max(1), signatures.len())?;
        signatures.iter().try_for_each(|own| {
            ensure_length("a signature", aperture.size(), own.response.len())
        })?;
        let rays =
            Vec::from_iter(grid.points.iter().map(|point| site.space.ray(&pose.centre, point)));
        let wavenumber = median(signatures.iter().map(|own| own.wavenumber));
        let phase = aperture.size() as f64
            * (wavenumber * aperture.extents[0] * grid.cell.max()).powi(2)
            / 12.0;
        let blur = |ray| if pose.sees_ray(ray) { phase * if site.space.is_far() { 1.0 } else { ray.w * ray.w } } else { 1e12 } as f32;
        let waves = Manifold::new(
            aperture.elements.clone(),
            rays.iter().map(|ray| front(&aperture.wave(ray))).collect(),
            wavenumber,
        )?;
        Ok(Self { aperture, signatures, waves, blurs: rays.iter().map(blur).collect() })
    }

    /// No jump, and then those that best turn the responses into waves from some cell.
    pub fn likeliest(&self, usual: f64) -> Vec<Pattern> {
        let (mut found, stride) =
            (BTreeSet::new(), self.signatures.len().div_ceil(PROPOSING_FRAMES));
        let cells = (0..self.waves.atoms())
            .filter(|&at| self.blurs[at] < 1e12)
            .step_by(self.waves.atoms().div_ceil(PROPOSING_CELLS) | 1);
        let waves = Vec::from_iter(cells.map(|cell| self.waves.stored_steering(cell)));
        for (own, order) in
            self.signatures.iter().step_by(stride).flat_map(|own| [(own, 2), (own, 4)])
        {
            let phases = phases(own, &vec![0; own.response.len()]);
            let departures = |cell: usize| {
                waves[cell]
                    .iter()
                    .zip(&phases)
                    .map(|(a, z)| Complex64::new(a.re.into(), (-a.im).into()) * z)
            };
            // This power is blind to the jumps.
            let sums = Vec::from_iter(
                (0..waves.len())
                    .map(|cell| departures(cell).map(|z| z.powu(order)).sum::<Complex64>()),
            );
            let least = NEARLY_PLANE * sums.iter().map(|z| z.norm_sqr()).fold(0.0, f64::max);
            let good = Vec::from_iter((0..sums.len()).filter(|&at| sums[at].norm_sqr() >= least));
            for &cell in good.iter().step_by(good.len().div_ceil(JUMP_CELLS).max(1)) {
                let steps = |z: Complex64| {
                    ((f64::from(order) * z.arg() - sums[cell].arg()) / TAU).round() as i32 * 4
                        / order as i32
                };
                let raw = Vec::from_iter(departures(cell).map(steps));
                let alike =
                    |&&own: &&i32| raw.iter().filter(|&&other| (other - own) % 4 == 0).count();
                let usual = raw.iter().rev().max_by_key(alike).map_or(0, |own| *own);
                found.insert(Vec::from_iter(
                    raw.iter().map(|own| (own - usual).rem_euclid(4) as u8),
                ));
            }
        }
        let steady = vec![0; self.aperture.size()];
        let found = Vec::from_iter(found.into_iter().filter(|own| *own != steady));
        let densities = self.densities(&found, stride, usual);
        let score =
            |k: usize| densities.iter().map(|own| own[k].iter().sum::<f32>().ln()).sum::<f32>();
        let mut ranked =
            Vec::from_iter(found.into_iter().enumerate().map(|(k, own)| (score(k), own)));
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        [steady]
            .into_iter()
            .chain(ranked.into_iter().map(|own| own.1))
            .take(MOST_PATTERNS * self.aperture.rank)
            .collect()
    }

    /// Of the phases in every so many frames, over a uniform density. Those that tilt the wavefront
    /// and those that bend it each follow Student's t.
    pub fn densities(&self, patterns: &[Pattern], stride: usize, usual: f64) -> Densities {
        // At a known place, a tilt is an error like any other.
        let most = (self.aperture.size() - 1) * usize::from(self.waves.atoms() > 1);
        let (size, rank) = (self.aperture.size() as f64, self.aperture.rank.min(most));
        let of = |own: &Signature, pattern: &Pattern| {
            let variance = PHASE_FLOOR
                + PHASE_PER_NOISE * own.noise
                + PHASE_PER_UNEVENNESS * (own.unevenness() + usual);
            let odds = ((own.unevenness() + ROUGH_NOISE * own.noise) / ROUGH).powi(4);
            let scattered = BLOCKED_CHANCE / 2.0 + (1.0 - BLOCKED_CHANCE) * odds / (1.0 + odds);
            let mut cells = self.waves.beam_power(&phases(own, pattern));
            cells.iter_mut().for_each(|power| {
                *power = -size as f32 * quick_log((*power / size as f32).clamp(1e-6, 1.0))
            });
            let bent =
                cells.iter().fold(f32::MAX, |least, &own| if own < least { own } else { least });
            let (height, tilt) = (student_height(rank).exp() as f32, (size * variance) as f32);
            for (cell, blur) in cells.iter_mut().zip(&self.blurs) {
                let wider = 1.0 / (PHASE_TAIL as f32 * (tilt + blur) + *cell - bent);
                let near = PHASE_TAIL as f32 * (tilt + blur) * wider;
                let root = (wider * PHASE_TAIL as f32).sqrt();
                const { assert!(PHASE_TAIL == 5.0) };
                *cell = height
                    * near
                    * near
                    * near.sqrt()
                    * if rank > 0 { root } else { 1.0 }
                    * if rank > 1 { root } else { 1.0 }
                    * if rank > 2 { root } else { 1.0 }
                    * f32::from(*blur < 1e12);
            }
            let spare = self.aperture.size() - 1 - rank;
            let shape = student_height(spare)
                - spare as f64 / 2.0 * variance.ln()
                - (PHASE_TAIL + spare as f64) / 2.0
                    * (f64::from(bent) / (PHASE_TAIL * variance)).ln_1p();
            let scale = (1.0 - scattered)
                * (shape + (size - 1.0) * TAU.ln() + size.ln() / 2.0).min(60.0).exp();
            // A blocked array may hear a clean reflection, from anywhere.
            let anywhere = scale * BLOCKED_CHANCE / 2.0 * f64::from(cells.iter().sum::<f32>())
                / cells.len() as f64;
            cells.iter_mut().for_each(|own| {
                *own =
                    (scale * (1.0 - BLOCKED_CHANCE)) as f32 * *own + (anywhere + scattered) as f32
            });
            cells
        };
        self.signatures
            .iter()
            .step_by(stride)
            .map(|own| patterns.iter().map(|each| of(own, each)).collect())
            .collect()
    }
}

/// A response at unit amplitudes, with a pattern undone.
fn phases(own: &Signature, pattern: &[u8]) -> Vec<Complex64> {
    let undone = |(z, turns): (&Complex64, &u8)| {
        z * (-Complex64::I).powu((*turns).into()) / (z.norm() + 1e-300)
    };
    own.response.iter().zip(pattern).map(undone).collect()
}

/// The log of Student's density at its centre, for a unit scale.
fn student_height(dimensions: usize) -> f64 {
    // Half a step of the gamma function, to 1 %.
    let half_step =
        |k: usize| (((PHASE_TAIL + k as f64) / 2.0 - 0.25) / (PHASE_TAIL * PI)).ln() / 2.0;
    (0..dimensions).map(half_step).sum()
}
