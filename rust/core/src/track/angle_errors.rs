//! How large the locators' errors are, and how far they repeat from one frame to the next.
//!
//! Both show in the residuals at each frame's own best place, whatever the motion. Where locators
//! report one at a time, the latest angles of the others fill the frame up.

use super::motion::State;
use crate::constants::*;
use crate::evidence::{Evidence, Sighting};
use crate::fusion::{inverse, Frame, Grid, Likelihood, Local, Point, Pose, Residual, Site};
use serde::{Deserialize, Serialize};

/// What one locator last reported of a target.
#[derive(Serialize, Deserialize)]
struct Heard {
    array: usize,
    time: f64,
    pose: Pose,
    rank: usize,
    sightings: Vec<Sighting>,
    /// That of its last residual in azimuth, or 0.
    sign: f64,
}

/// A target's latest angles, the newest first.
#[derive(Default, Serialize, Deserialize)]
pub struct Latest {
    heard: Vec<Heard>,
    /// The sum of the products of the signs of an azimuth's successive residuals, and their number.
    agreement: (f64, f64),
}

/// The factors on the usual variances of azimuth and elevation, and the angles behind each.
#[derive(Serialize, Deserialize)]
pub struct AngleErrors {
    pub scales: [f64; 2],
    counts: [f64; 2],
}

impl Latest {
    /// The correlation between an azimuth's successive errors. It is 0.4 until the angles tell.
    fn repetition(&self) -> f64 {
        let (sum, count) = self.agreement;
        ((sum + 0.5).max(0.0) / (count + 2.0) * std::f64::consts::FRAC_PI_2).sin()
    }

    /// What a frame of these locators says, as a share of what it would if its errors were new.
    pub fn novelty(&self, time: f64, live: &[usize], model: &Model) -> f64 {
        let lasting = model.repetition * self.repetition();
        let each = live.iter().map(|array| {
            let last = self.heard.iter().find(|own| own.array == *array);
            last.map_or(1.0, |own| 1.0 / (1.0 + lasting / (time - own.time).max(1e-3)))
        });
        each.sum::<f64>() / live.len() as f64
    }

    /// The same for what it says of the errors themselves. A tag that stands still shows the same
    /// ones again, and must not outvote the others.
    pub fn news(&self) -> f64 {
        1.0 - (1.0 - LEAST_NEWS) * self.repetition()
    }

    /// The factors on the covariances of the belief and of one fix, whose sum is reported. `turns`
    /// is the mean square of those learned; what they get wrong shows in no residual.
    pub fn error_shares(&self, frame: &Likelihood, turns: f64) -> [f64; 2] {
        let (model, repetition) = (&frame.site.model, self.repetition());
        let variance = frame.scales[0] * frame.least_scaled();
        let unseen = if variance > 0.0 { model.unsettled * turns / variance } else { 0.0 };
        let repeated = REPEATED_ERROR * repetition * (2.0 - repetition);
        [
            model.track_error_bar * self.news(),
            repeated * if frame.is_calibrated { KNOWN_ERROR_BAR } else { 1.0 } + unseen,
        ]
    }

    /// Takes in a frame's angles. `live` holds the place of each of its arrays among all.
    pub fn note(&mut self, time: f64, frame: &Frame, live: &[usize]) {
        let (site, sampled) = (frame.site, frame.snapshots.len());
        for (at, &array) in live.iter().enumerate().skip(sampled) {
            let last = self.heard.iter().position(|own| own.array == array);
            let sign = last.map_or(0.0, |last| self.heard.remove(last).sign);
            let (pose, sightings) =
                (site.poses[at].clone(), frame.single.arrays[at].sightings.clone());
            self.heard
                .insert(0, Heard { array, time, pose, rank: site.ranks[at], sightings, sign });
        }
        self.heard.truncate(MOST_POOLED.max(live.len()));
    }

    /// The site, the evidence and the places among all of the frame's arrays, and then of locators
    /// that were heard shortly before. Those are carried along with the source.
    pub fn pooled(
        &self,
        (time, state): (f64, &State),
        frame: &Likelihood,
        live: &[usize],
    ) -> (Site, Vec<Evidence>, Vec<usize>) {
        let (mut site, mut all) = (frame.site.clone(), live.to_vec());
        let mut arrays = frame.arrays[..site.receivers.len()].to_vec();
        let evidence =
            |own: &Heard| Evidence::of_sightings(own.sightings.clone(), &frame.site.model);
        let fresh = live.len() - arrays.len();
        arrays.extend(self.heard[..fresh].iter().rev().map(evidence));
        // A bearing's source cannot be moved by moving the locator.
        let is_wanted = !site.space.is_far() && live.len() <= site.space.free().len();
        for own in
            self.heard[fresh..].iter().filter(|own| is_wanted && time - own.time < POOLED_SECONDS)
        {
            let centre = own.pose.centre + state.fixed_rows::<3>(3) * (time - own.time);
            site.poses.push(Pose { centre, ..own.pose.clone() });
            site.ranks.push(own.rank);
            arrays.push(evidence(own));
            all.push(own.array);
        }
        (site, arrays, all)
    }
}

impl Default for AngleErrors {
    fn default() -> Self {
        Self { scales: FIRST_SCALES, counts: [1.0; 2] }
    }
}

impl AngleErrors {
    /// Takes in a pooled frame whose source is near a place. Its first arrays are the `live` ones.
    pub fn learn(
        &mut self,
        likelihood: &Likelihood,
        near: Point,
        live: &[usize],
        grid: &Grid,
        latest: &mut Latest,
    ) {
        let local = Local::climb(likelihood, near);
        let covariance = grid.masked(&inverse(&local.precision));
        let mut residuals = Residual::all(likelihood, &local, &covariance);
        residuals.retain(|own| own.array < live.len());
        let news = latest.news();
        let least = if likelihood.is_calibrated { LEAST_CALIBRATED } else { 1e-3 };
        for axis in 0..2 {
            let own = || residuals.iter().filter(|own| own.axis == axis && own.is_open);
            let count = self.counts[axis] + news * own().map(|own| own.worth).sum::<f64>();
            let step = news * own().map(|own| own.worth * own.score()).sum::<f64>() / count;
            self.counts[axis] = count.min(REMEMBERED_ANGLES);
            self.scales[axis] = (self.scales[axis] * (2.0 * step).exp()).clamp(least, 1e3);
        }
        for own in residuals.iter().filter(|own| own.axis == 0) {
            let Some(heard) = latest.heard.iter_mut().find(|each| each.array == live[own.array])
            else {
                continue;
            };
            let sign = own.radians.signum();
            let product = sign * std::mem::replace(&mut heard.sign, sign);
            let ((sum, count), kept) = (latest.agreement, 1.0 - 1.0 / REMEMBERED_SIGNS);
            latest.agreement = (sum * kept + product, count * kept + product.abs());
        }
    }
}
