//! The arrays' joint likelihood of a source, over that of no source in particular.
//!
//! With a share `blocked` of blocked arrays, each array contributes
//! `(1 - blocked) direct + (blocked + (1 - blocked) missed) scattered`. The share is unknown and
//! common to the site, and so are the error of the arrays' mounting and the size of locators' errors.
//! All are summed over. Where arrays repeat each other's errors, each contributes a root of that.

use super::site::{Pose, Site};
use super::space::{Point, Rays};
use crate::constants::*;
use crate::evidence::{fall, Evidence, Peak};
use crate::kernels::{logs::log_sum, logs::quick_log, vectorised};

/// Points evaluated at once, and arrays multiplied before the products are scaled back.
const BLOCK: usize = 256;
pub const SAFE_FACTORS: usize = 6;

#[derive(Clone)]
pub struct Likelihood<'a> {
    pub site: &'a Site,
    pub arrays: Vec<Evidence>,
    /// Each share of blocked arrays, with its prior.
    pub blockages: Vec<(f64, f64)>,
    /// From 0 to 1, the typical array's signs of an imperfect radio.
    pub imperfect: f64,
    /// Whether rays that miss each other may be put down to their mounting.
    pub may_miss: bool,
    /// The factors on the locators' usual variances of azimuth and elevation.
    pub scales: [f64; 2],
    /// Whether a calibration has measured those variances.
    pub is_calibrated: bool,
}

/// One value of each error that the site shares, with its prior.
#[derive(Clone, Copy)]
pub struct Level {
    /// Square radians.
    pub mounting: f64,
    pub scales: [f64; 2],
    pub prior: f64,
}

/// One array's densities at a block of points, and the path with the highest peak.
pub struct Densities {
    pub direct: [f32; BLOCK],
    pub scattered: [f32; BLOCK],
    pub paths: [u32; BLOCK],
    rays: [[f64; BLOCK]; 4],
    own: [f32; BLOCK],
    highest: [f32; BLOCK],
}

/// The likelihood at many points is `values * exp(offset)`.
pub struct Surface {
    pub values: Vec<f64>,
    pub offset: f64,
    /// The share of blocked arrays that has the most mass.
    pub blocked: f64,
}

/// The factors of an array's direct and scattered densities.
pub fn factors(blocked: f64, evidence: &Evidence) -> (f64, f64) {
    (1.0 - blocked, blocked + (1.0 - blocked) * evidence.missed)
}

pub fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}

impl<'a> Likelihood<'a> {
    pub fn new(site: &'a Site, mut arrays: Vec<Evidence>) -> Self {
        let model = &site.model;
        let sampled = &arrays[..site.receivers.len().max(1)];
        let typical = |of: fn(&Evidence) -> f64| median(sampled.iter().map(of)).max(LEAST_DOUBT);
        let imperfect = typical(|own| own.imperfect);
        let hidden = model.hidden * typical(|own| own.hidden);
        // On the ground, each leg's `missed` is learned instead.
        let blockages = match site.is_redundant() && !site.space.is_ground() {
            true => vec![
                (model.blocked_if_clear, 1.0),
                (model.blocked_if_obstructed, 1.0),
                (1.0, hidden),
            ],
            false => vec![(0.0, 1.0)],
        };
        for own in arrays.iter_mut().filter(|_| !site.is_redundant()) {
            own.missed = (own.missed * model.unchecked).max(UNCHECKED);
        }
        let sum: f64 = blockages.iter().map(|own| own.1).sum();
        let blockages = blockages.into_iter().map(|(share, odds)| (share, odds / sum)).collect();
        Self {
            site,
            arrays,
            blockages,
            imperfect,
            may_miss: site.is_redundant(),
            scales: [1.0; 2],
            is_calibrated: false,
        }
    }

    /// Every error of mounting at every size of the locators' errors.
    pub fn levels(&self) -> Vec<Level> {
        let mountings = if self.site.receivers.is_empty() {
            vec![(LEAST_MOUNTING.powi(2), 1.0)]
        } else {
            self.mountings()
        };
        let with = |(scales, odds): ([f64; 2], f64)| {
            mountings.iter().map(move |&(mounting, prior)| Level {
                mounting,
                scales,
                prior: prior * odds,
            })
        };
        self.scale_levels().into_iter().flat_map(with).collect()
    }

    pub fn at_level(&self, level: &Level) -> Self {
        Self { scales: level.scales, ..self.blurred(level.mounting, |_| 0.0) }
    }

    /// Each error of mounting that the site may have, in square radians, with its prior.
    pub fn mountings(&self) -> Vec<(f64, f64)> {
        let model = &self.site.model;
        let worse = f64::from(self.may_miss) * model.worse_mounting * self.imperfect.powi(2);
        let level = |step: i32| {
            let error = model.mounting * MOUNTING_RATIO.powi(step);
            (
                error * error,
                model.misaligned
                    * self.imperfect
                    * if step > 0 { worse * model.still_worse.powi(step - 1) } else { 1.0 },
            )
        };
        let levels =
            || [(LEAST_MOUNTING.powi(2), 1.0)].into_iter().chain((0..MOUNTING_LEVELS).map(level));
        let sum: f64 = levels().map(|own| own.1).sum();
        levels().map(|(variance, odds)| (variance, odds / sum)).filter(|own| own.1 > 0.0).collect()
    }

    /// The error of mounting that stands for all, where one must do.
    pub fn usual_mounting(&self) -> f64 {
        let odds = self.site.model.misaligned * self.imperfect;
        self.site.model.mounting.powi(2) * odds / (1.0 + odds)
    }

    /// With an error of mounting, and further square radians for each array.
    pub fn blurred(&self, mounting: f64, further: impl Fn(&Pose) -> f64) -> Self {
        let mut blurred = self.clone();
        for (own, angle) in blurred.arrays.iter_mut().zip(self.site.poses.iter().map(further)) {
            own.direct.iter_mut().for_each(|peak| *peak = peak.blurred(mounting + angle, angle));
            for sighting in &mut own.sightings {
                sighting.fixed = sighting.fixed.map(|variance| variance + angle);
            }
        }
        blurred
    }

    /// The likelihood times the prior, where each point stands for a cell of some width. `visit`
    /// sees each array's part at the points from some index on.
    pub fn surface(
        &self,
        (points, rays): (&[Point], &Rays),
        (mounting, width): (f64, f64),
        mut visit: impl FnMut(usize, usize, &Densities),
    ) -> Surface {
        let (site, cell) = (self.site, CELL_VARIANCE * width * width);
        let (angle, length) = if site.space.is_far() { (cell, 0.0) } else { (0.0, cell) };
        let blurred = (mounting + angle > 0.0).then(|| self.blurred(mounting, |_| angle));
        let arrays = &blurred.as_ref().unwrap_or(self).arrays;
        let priors: Vec<_> =
            points.iter().map(|point| site.space.prior(point, &site.model)).collect();
        let start = |own: &(f64, f64)| priors.iter().map(|prior| own.1 * prior).collect();
        let mut products: Vec<Vec<f64>> = self.blockages.iter().map(start).collect();
        let mut block = Densities::default();
        let (mut offset, mut multiplied, mut logs) = (0.0, 0, Vec::new());
        let is_coarse = length > 0.0 && site.space.is_ground();
        let coarse = points.iter().filter(|_| is_coarse).map(|own| site.space.coarseness(own));
        let coarseness = Vec::from_iter(coarse);
        if arrays.iter().any(|own| own.repeats > 0.0) {
            logs = vec![vec![0.0; points.len()]; products.len()];
        }
        for (array, (evidence, pose)) in arrays.iter().zip(&site.poses).enumerate() {
            for start in (0..points.len()).step_by(BLOCK) {
                let rays =
                    rays.each_ref().map(|axis| &axis[start..points.len().min(start + BLOCK)]);
                vectorised(
                    #[inline(always)]
                    || {
                        let cells = (length, coarseness.get(start..).unwrap_or_default());
                        block.fill(self, pose, evidence, rays, cells);
                        for (at, blockage) in self.blockages.iter().enumerate() {
                            let (heard, missed) = factors(blockage.0, evidence);
                            let each = block.direct.iter().zip(&block.scattered);
                            let each = each.map(|(d, s)| heard as f32 * d + missed as f32 * s);
                            if evidence.repeats > 0.0 {
                                let worth = evidence.worth() as f32;
                                let each = logs[at][start..].iter_mut().zip(each);
                                each.for_each(|(log, own)| *log += worth * quick_log(own));
                            } else {
                                let each = products[at][start..].iter_mut().zip(each);
                                each.for_each(|(product, own)| *product *= f64::from(own));
                            }
                        }
                    },
                );
                visit(array, start, &block);
            }
            multiplied += usize::from(evidence.repeats == 0.0);
            if multiplied == SAFE_FACTORS && array + 1 < arrays.len() {
                let top = products.iter().flatten().copied().fold(1e-300, f64::max);
                products.iter_mut().flatten().for_each(|own| *own = (*own / top).max(1e-200));
                (offset, multiplied) = (offset + top.ln(), 0);
            }
        }
        if let Some(top) = logs.iter().flatten().copied().reduce(f32::max) {
            let each = products.iter_mut().flatten().zip(logs.iter().flatten());
            each.for_each(|(product, log)| *product *= f64::from(log - top).max(-200.0).exp());
            offset += f64::from(top);
        }
        let masses = products.iter().map(|own| own.iter().sum::<f64>()).zip(&self.blockages);
        let blocked = masses.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |own| own.1 .0);
        let mut values = products.swap_remove(0);
        for own in products {
            values.iter_mut().zip(own).for_each(|(sum, product)| *sum += product);
        }
        Surface { values, offset, blocked }
    }

    /// Its logarithm at each point, which stands for a cell of some width. It sums over the errors
    /// that the whole site may share.
    pub fn summed(&self, points: &[Point], width: f64) -> Vec<f64> {
        let rays = self.site.space.rays(points);
        let of = |own: &Level| {
            let scaled = Likelihood { scales: own.scales, ..self.clone() };
            (scaled.surface((points, &rays), (own.mounting, width), |_, _, _| ()), own.prior)
        };
        let surfaces: Vec<_> = self.levels().iter().map(of).collect();
        let log = |at: usize| {
            log_sum(surfaces.iter().map(|(own, prior)| (own.values[at] * prior).ln() + own.offset))
        };
        (0..points.len()).map(log).collect()
    }

    pub fn at(&self, points: &[Point]) -> Surface {
        self.surface((points, &self.site.space.rays(points)), (0.0, 0.0), |_, _, _| ())
    }
}

impl Default for Densities {
    fn default() -> Self {
        let zeros = [0.0; BLOCK];
        Self {
            direct: zeros,
            scattered: zeros,
            paths: [0; BLOCK],
            rays: [[0.0; BLOCK]; 4],
            own: zeros,
            highest: zeros,
        }
    }
}

impl Densities {
    #[inline(always)]
    fn add_direct(&mut self, path: usize, count: usize) {
        for at in 0..count.min(BLOCK) {
            let (own, highest) = (self.own[at], self.highest[at]);
            self.direct[at] += own;
            self.paths[at] = if own > highest { path as u32 } else { self.paths[at] };
            self.highest[at] = if own > highest { own } else { highest };
        }
    }

    /// `length` is the variance across the ray, in square metres. Any `coarseness` widens it.
    #[inline(always)]
    fn fill(
        &mut self,
        likelihood: &Likelihood,
        pose: &Pose,
        evidence: &Evidence,
        points: [&[f64]; 3],
        (length, coarseness): (f64, &[f64]),
    ) {
        let (count, is_far) = (points[0].len().min(BLOCK), likelihood.site.space.is_far());
        for ((rays, points), centre) in self.rays.iter_mut().zip(points).zip(&pose.centre) {
            let centre = if is_far { 0.0 } else { *centre };
            rays.iter_mut().zip(points).for_each(|(ray, point)| *ray = point - centre);
        }
        let [xs, ys, zs, curvatures] = &mut self.rays;
        for at in 0..count * usize::from(!is_far) {
            let (x, y, z) = (xs[at], ys[at], zs[at]);
            // One of Newton's steps is quicker than a root in double precision.
            let square = x * x + y * y + z * z + 1e-12;
            let rough = f64::from(1.0 / (square as f32).sqrt());
            let inverse = rough * (1.5 - 0.5 * square * rough * rough);
            (xs[at], ys[at], zs[at], curvatures[at]) =
                (x * inverse, y * inverse, z * inverse, inverse);
        }
        curvatures.iter_mut().zip(coarseness).for_each(|(own, wider)| *own *= wider);
        for at in 0..count {
            (self.direct[at], self.scattered[at], self.highest[at], self.paths[at]) =
                (0.0, 0.0, 0.0, 0);
        }
        for peak in &evidence.direct {
            density(peak, &self.rays, length, &mut self.own[..count]);
            self.add_direct(peak.path, count);
        }
        for own in &evidence.sightings {
            let rays = self.rays.each_ref().map(|own| &own[..]);
            own.fill(rays, length, likelihood.scales, &mut self.own[..count]);
            self.add_direct(own.path, count);
        }
        for peak in &evidence.scattered {
            density(peak, &self.rays, 0.0, &mut self.own[..count]);
            (0..count).for_each(|at| self.scattered[at] += self.own[at]);
        }
        for at in 0..count {
            let seen = if pose.sees(self.rays[0][at], self.rays[1][at]) { 1.0 } else { 0.0 };
            self.direct[at] *= seen;
            self.scattered[at] = self.scattered[at] * seen + evidence.stray as f32;
        }
    }
}

#[inline(always)]
fn density(peak: &Peak, rays: &[[f64; BLOCK]; 4], length: f64, out: &mut [f32]) {
    let [xs, ys, zs, curvatures] = rays.each_ref().map(|own| &own[..out.len()]);
    for (axis, row) in peak.root.row_iter().take(peak.rank).enumerate() {
        let (start, [a, b, c, d]) = (row.tr_dot(&peak.centre), [row[0], row[1], row[2], row[3]]);
        for (at, out) in out.iter_mut().enumerate() {
            let deviation =
                (a * xs[at] + b * ys[at] + c * zs[at] + d * curvatures[at] - start) as f32;
            *out = deviation * deviation + if axis > 0 { *out } else { 0.0 };
        }
    }
    let height = (peak.weight * peak.height) as f32;
    let blur = (length * peak.sharpness() / peak.rank.min(2) as f64) as f32;
    // The bound on the distance keeps every density a normal number, which is far quicker.
    let fall = |distance: f32| fall(if distance < 1e8 { distance } else { 1e8 });
    if length == 0.0 {
        return out.iter_mut().for_each(|own| *own = height * fall(*own));
    }
    for (own, curvature) in out.iter_mut().zip(curvatures) {
        let shrink = 1.0 / (1.0 + blur * (curvature * curvature) as f32);
        *own = height * fall(*own * shrink) * if peak.rank > 1 { shrink } else { shrink.sqrt() };
    }
}
