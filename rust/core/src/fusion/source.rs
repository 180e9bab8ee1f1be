//! One source's answer: its place, its error bar, its rivals, and what each array makes of it.

use super::likelihood::Likelihood;
use super::objective::Map;
use super::posterior::{inverse, Posterior};
use super::refinement::Local;
use super::space::Point;
use crate::array::manifold::inner;
use crate::constants::*;
use nalgebra::Matrix3;

#[derive(Clone, Debug, Default)]
pub struct Source {
    pub point: Point,
    /// Of the Gaussian with the posterior's 95 % region. A bearing's two angles each have their
    /// own.
    pub covariance: Matrix3<f64>,
    /// The mean share of an array's power.
    pub power: f64,
    /// Radians rms of the likeliest error of mounting.
    pub mounting: f64,
    /// For each array: the chance that it hears the source directly, the unit vector that it
    /// measures, and radians rms of that.
    pub hears: Vec<f64>,
    pub heard: Vec<[f64; 3]>,
    pub spreads: Vec<f64>,
    /// Mirror images and aliases, which the arrays cannot tell from it; and other explanations.
    pub ambiguities: Vec<Point>,
    pub competing: Vec<Point>,
    /// The error along the worst direction, if each agreeing array measured its angles to one
    /// radian and were at unit distance.
    pub dilution: f64,
    /// For each array, the share of an error of its own that no other would reveal.
    pub leverages: Vec<f64>,
    /// Metres that the answer moves for each metre of error in a given height that nothing checks.
    pub height_slope: f64,
}

impl Source {
    /// The source in the basin of one candidate. Without `refine` it stays on the candidate.
    pub fn near(likelihood: &Likelihood, map: &Map, candidate: usize, refine: bool) -> Self {
        let (site, space, mut found) = (likelihood.site, &likelihood.site.space, Self::default());
        let sharp = Local::focus(likelihood, map.points[candidate]);
        found.find_rivals(likelihood, map, &sharp, map.surface.values[candidate]);
        // Nothing in the data chooses among ambiguities, so take the one that the arrays face.
        let facing = |at: &Point| {
            site.poses
                .iter()
                .map(|own| space.ray(&own.centre, at).xyz().dot(&own.broadside))
                .sum::<f64>()
        };
        let mut start = sharp.point;
        for other in found.ambiguities.iter_mut().filter(|_| refine) {
            if facing(other) > facing(&start) + 1e-3 {
                std::mem::swap(other, &mut start);
            }
        }
        let posterior = Posterior::new(likelihood, map, start, &found.ambiguities);
        let point = if refine { posterior.centre() } else { map.points[candidate] };
        let covariance = match space.is_far() {
            true => space.free().iter().map(|&axis| posterior.covariance(&point, &[axis])).sum(),
            false => posterior.covariance(&point, &space.free()),
        };
        let (hears, mounting) = (posterior.mode.hears, posterior.mounting.sqrt());
        for (array, evidence) in likelihood.arrays.iter().enumerate() {
            let (pose, aperture) = (&site.poses[array], &site.receivers[array].aperture);
            let ray = space.ray(&pose.centre, &point);
            let peak = if hears[array] > 0.5 {
                evidence.likeliest(&ray, site.model.tail)
            } else {
                evidence.strongest()
            };
            // Of the directions that fit, one in view: the nearest to the source, or else to the
            // front.
            let wave = aperture.wave(peak.map_or(&ray, |peak| &peak.centre));
            let both = [ray.xyz().into(), [pose.view[0], pose.view[1], 0.0]]
                .map(|near| aperture.direction(&wave, &near));
            found
                .heard
                .push(both.into_iter().find(|own| pose.sees(own[0], own[1])).unwrap_or(both[0]));
            found.spreads.push(peak.map_or(f64::NAN, |peak| peak.sharpness().powf(-0.5)));
        }
        let found = Self { point, covariance, hears, mounting, ..found };
        if space.is_far() {
            found
        } else {
            found.with_geometry(likelihood)
        }
    }

    /// Climbs from the map's other high cells. `level` is its value at the answer.
    fn find_rivals(&mut self, likelihood: &Likelihood, map: &Map, answer: &Local, level: f64) {
        let (space, values) = (&likelihood.site.space, &map.surface.values);
        let cell = space.cell().max();
        let within = |mode: &Local, centre: &Point, point: &Point, reach: f64| {
            let offset = space.offset(centre, point);
            offset.dot(&(mode.precision * offset)) < reach * reach
                || offset.norm() < reach * cell / 2.0
        };
        let least = level * (-RIVAL_MARGIN - GRID_MARGIN).exp();
        let is_start = |&at: &usize| {
            values[at] > least && !within(answer, &answer.point, &map.points[at], BASIN)
        };
        let (mut starts, mut known) =
            (Vec::from_iter((0..values.len()).filter(is_start)), Vec::<Local>::new());
        while let Some(&best) = starts.iter().max_by(|&&a, &&b| values[a].total_cmp(&values[b])) {
            let mode = Local::focus(likelihood, map.points[best]);
            let ends = [map.points[best], mode.point];
            starts.retain(|&at| ends.iter().all(|end| !within(&mode, end, &map.points[at], BASIN)));
            let is_new = known
                .iter()
                .chain([answer])
                .all(|own| !within(own, &own.point, &mode.point, SAME_MODE));
            if is_new
                && mode.log > answer.log - 2.0 * RIVAL_MARGIN
                && responds_alike(likelihood, answer, &mode.point)
            {
                self.ambiguities.push(mode.point);
            } else if is_new && mode.log_mass() > answer.log_mass() - RIVAL_MARGIN {
                self.competing.push(mode.point);
            }
            known.push(mode);
            if known.len()
                >= MOST_RIVALS.min(self.ambiguities.len() + self.competing.len() + FRUITLESS_CLIMBS)
            {
                break;
            }
        }
    }

    /// With what the agreeing arrays' layout can and cannot tell.
    fn with_geometry(self, likelihood: &Likelihood) -> Self {
        let (site, space, free) =
            (likelihood.site, &likelihood.site.space, likelihood.site.space.free());
        // Each agreeing array's information on the position, per radian of its direction.
        let information = |array: usize| {
            let (centre, aperture) = (&site.poses[array].centre, &site.receivers[array].aperture);
            let (ray, slopes) = (space.ray(centre, &self.point), space.slopes(centre, &self.point));
            let metric = aperture.metric(&aperture.wave(&ray), aperture.wavenumber);
            let turns = nalgebra::Matrix4x3::from_columns(
                &[0, 1, 2].map(|axis| aperture.wave(&slopes.column(axis).into())),
            );
            (
                turns.tr_mul(&(metric * turns))
                    * (f64::from(self.hears[array] > 0.5) / metric[(0, 0)]),
                ray.w,
            )
        };
        let parts: Vec<_> = (0..site.poses.len()).map(information).collect();
        let at_unit_distance: Matrix3<f64> =
            parts.iter().map(|(own, near)| own / near.powi(2)).sum();
        let worst =
            at_unit_distance.select_rows(&free).select_columns(&free).symmetric_eigenvalues().min();

        let whole: Matrix3<f64> = parts.iter().map(|(own, _)| own).sum();
        let mask = Matrix3::from_fn(|i, j| f64::from(free.contains(&i) && free.contains(&j)));
        let padding =
            Matrix3::from_diagonal(&mask.diagonal().map(|kept| 1.0 - kept + 1e-9 * whole.trace()));
        let covariance = inverse(&(whole.component_mul(&mask) + padding)).component_mul(&mask);
        // The largest eigenvalue of a product that has at most three, from the traces of its
        // powers.
        let leverage = |(own, _): &(Matrix3<f64>, f64)| {
            let power = (covariance * own).pow(32);
            ((power * covariance * own).trace() / (power.trace() + 1e-300)).clamp(0.0, 1.0)
        };
        let drift = covariance * whole.column(2);
        let checked = whole[(2, 2)] - whole.column(2).dot(&drift) > CHECKED_HEIGHT * whole[(2, 2)];
        let height_slope = if free.contains(&2) || checked { 0.0 } else { drift.norm() };
        let leverages = parts.iter().map(leverage).collect();
        Self { dilution: worst.max(1e-12).powf(-0.5), leverages, height_slope, ..self }
    }
}

/// Whether each array that hears the answer would get the same steering vector from `other`.
fn responds_alike(likelihood: &Likelihood, answer: &Local, other: &Point) -> bool {
    let (site, is_direct) = (likelihood.site, answer.hears.iter().any(|&chance| chance > 0.5));
    let loss = |array: usize| {
        let (aperture, centre) = (&site.receivers[array].aperture, &site.poses[array].centre);
        let steering = |point| {
            aperture.steering(
                &aperture.wave(&site.space.ray(centre, point)),
                likelihood.arrays[array].wavenumber,
            )
        };
        1.0 - inner(&steering(&answer.point), &steering(other)).norm_sqr()
            / aperture.size().pow(2) as f64
    };
    (0..site.poses.len())
        .filter(|&at| answer.hears[at] > 0.5 || !is_direct)
        .all(|at| loss(at) < ALIAS_LOSS)
}
