//! The size of locators' errors, which a frame must tell where nobody has stated it.

use super::likelihood::Likelihood;
use super::objective::Map;
use super::refinement::Local;
use super::space::Point;
use crate::anneal::descend;
use crate::constants::*;
use crate::evidence::separation::Separated;
use crate::qubo::Qubo;
use nalgebra::Matrix3;
use std::borrow::Cow;

impl Likelihood<'_> {
    /// Each pair of factors that the locators' variances may have, with its prior.
    pub fn scale_levels(&self) -> Vec<([f64; 2], f64)> {
        let (model, sampled) = (&self.site.model, self.site.receivers.len());
        let is_open = |at: &usize| self.arrays[*at].sightings.iter().any(|own| own.scaled[0] > 0.0);
        let Some(rank) =
            (sampled..self.arrays.len()).filter(is_open).map(|at| self.site.ranks[at]).max()
        else {
            return vec![([1.0; 2], 1.0)];
        };
        let worse = if rank > 1 && !self.is_calibrated { ELEVATION_LEVELS } else { 1 };
        let bell = |ratio: f64, spread: f64| (-(ratio.ln() / spread).powi(2) / 2.0).exp();
        let suited = model.site_error / (self.span() + 1e-9) / ANGLE_ERROR;
        let level = |step: i32, worse: i32| {
            let (scale, ratio) = (2f64.powi(step), ELEVATION_RATIO.powi(worse));
            let odds = match self.is_calibrated {
                true => bell(scale, CALIBRATED_SPREAD),
                false if self.site.space.is_ground() => bell(scale, model.angle_spread),
                false => {
                    bell(scale / suited, model.angle_spread)
                        + model.unsuited * bell(scale, model.angle_spread)
                }
            };
            ([scale.powi(2), (scale * ratio).powi(2)], odds * WORSE_ELEVATION.powi(worse))
        };
        let steps = SCALE_STEPS[0]..=SCALE_STEPS[1];
        let levels = steps.flat_map(|step| (0..worse).map(move |own| level(step, own)));
        let levels = Vec::from_iter(levels.filter(|own| own.1 > 0.0));
        let sum: f64 = levels.iter().map(|own| own.1).sum();
        levels.into_iter().map(|(scales, odds)| (scales, odds / sum)).collect()
    }

    /// The mean distance of the arrays from their middle, or 0 if the source is far.
    fn span(&self) -> f64 {
        let centres = || self.site.poses.iter().map(|own| own.centre / self.arrays.len() as f64);
        let middle = centres().sum::<Point>() / self.arrays.len() as f64;
        centres().map(|own| (own - middle).norm()).sum::<f64>()
            * f64::from(!self.site.space.is_far())
    }

    /// The least usual variance of an azimuth, or 0 without locators.
    pub fn least_scaled(&self) -> f64 {
        let each = self.arrays.iter().flat_map(|own| &own.sightings).map(|own| own.scaled[0]);
        each.reduce(f64::min).unwrap_or(0.0)
    }

    /// At the root-mean-square scales that one source leaves likely, which then stand for all.
    pub fn scaled(&self) -> Cow<'_, Self> {
        let levels = self.scale_levels();
        if levels.len() == 1 {
            return Cow::Borrowed(self);
        }
        let mut own = Self { scales: [4.0; 2], ..self.clone() };
        let start = Local::search(&own).point;
        let mut mass = |&(scales, prior): &([f64; 2], f64)| {
            own.scales = scales;
            Local::climb(&own, start).log_mass() + prior.ln()
        };
        let masses = Vec::from_iter(levels.iter().map(&mut mass));
        let top = masses.iter().copied().fold(f64::MIN, f64::max);
        let mean = |of: &dyn Fn([f64; 2]) -> f64| {
            levels
                .iter()
                .zip(&masses)
                .map(|(level, mass)| of(level.0) * (mass - top).exp())
                .sum::<f64>()
        };
        own.scales = [0, 1].map(|at| mean(&|scales| scales[at]) / mean(&|_| 1.0));
        Cow::Owned(own)
    }

    /// The scales at which a descent explains the most with several sources.
    pub fn scales_of_several(&self, arrays: &[Separated]) -> [f64; 2] {
        let levels = self.scale_levels();
        let score = |&(scales, prior): &([f64; 2], f64)| {
            let own = Self { scales, ..self.clone() };
            let problem = Map::new(&own).several(&own, 1.0, arrays, false);
            let state = descend(&problem, true);
            (prior.ln() - Qubo::Sources(problem).energy(&state).unwrap_or(0.0), scales)
        };
        let scores = levels.iter().filter(|_| levels.len() > 1).map(score);
        scores.max_by(|a, b| a.0.total_cmp(&b.0)).map_or([1.0; 2], |own| own.1)
    }
}

/// One angle's residual at a frame's own best place.
pub struct Residual {
    pub array: usize,
    /// 0 for azimuth, and 1 for elevation.
    pub axis: usize,
    pub radians: f64,
    /// In scales, made up for the share of the error that the place has absorbed.
    pub deviations: f64,
    /// From 0 to 1, how much it tells of the error.
    pub worth: f64,
    /// Whether the size of its error was left to the data.
    pub is_open: bool,
}

impl Residual {
    /// Those of a frame's locators. `covariance` is the place's.
    pub fn all(likelihood: &Likelihood, local: &Local, covariance: &Matrix3<f64>) -> Vec<Self> {
        let (site, mut found) = (likelihood.site, Vec::new());
        for (array, (evidence, pose)) in likelihood.arrays.iter().zip(&site.poses).enumerate() {
            let (ray, slopes) = site.space.ray_and_slopes(&pose.centre, &local.point);
            let Some((own, misses)) = evidence.sighted(&ray, likelihood.scales) else { continue };
            for (axis, miss) in misses.iter().enumerate().filter(|own| own.1.weight > 0.0) {
                let turn = slopes.tr_mul(&miss.slope.push(0.0));
                let left = 1.0 - turn.dot(&(covariance * turn)) * miss.weight * local.hears[array];
                found.extend((left > LEAST_REDUNDANCY).then(|| Self {
                    array,
                    axis,
                    radians: miss.residual,
                    deviations: miss.residual / (miss.variance * left).sqrt(),
                    worth: left * miss.trust.max(0.5),
                    is_open: own.scaled[axis] > 0.0,
                }));
            }
        }
        found
    }

    /// The derivative of its log-density by the log of its scale. Its variance is 1.
    pub fn score(&self) -> f64 {
        3.0 - 12.0 / (3.0 + self.deviations.powi(2))
    }
}
