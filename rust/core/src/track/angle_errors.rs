//! How large the locators' errors are, and how far they repeat from one frame to the next.
//!
//! Both show in the residuals at each frame's own best place, whatever the motion.

use crate::constants::*;
use crate::fusion::{inverse, Grid, Likelihood, Local, Point, Residual};
use serde::{Deserialize, Serialize};

/// A target's latest residuals: each one's array among all, its axis and its radians.
pub type Latest = Vec<(usize, usize, f64)>;

#[derive(Serialize, Deserialize)]
pub struct AngleErrors {
    /// The factors on the usual variances of azimuth and elevation, and the angles behind each.
    pub scales: [f64; 2],
    counts: [f64; 2],
    /// The sum of the products of the signs of an angle's successive residuals, and their number.
    agreement: (f64, f64),
}

impl Default for AngleErrors {
    /// Errors that are taken for too large do little harm while they are learned.
    fn default() -> Self {
        Self { scales: [4.0, 16.0], counts: [1.0; 2], agreement: (1.0, 2.0) }
    }
}

impl AngleErrors {
    /// The correlation between an angle's successive errors.
    pub fn repetition(&self) -> f64 {
        (self.agreement.0.max(0.0) / self.agreement.1 * std::f64::consts::FRAC_PI_2).sin()
    }

    /// Takes in a frame whose source is near a place, and replaces its target's latest residuals.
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
        let residuals = Residual::all(likelihood, &local, &covariance);
        for axis in 0..2 {
            let own = || residuals.iter().filter(|own| own.axis == axis && own.is_open);
            let count = self.counts[axis] + own().map(|own| own.worth).sum::<f64>();
            let step = own().map(|own| own.worth * own.score()).sum::<f64>() / count;
            self.counts[axis] = count.min(REMEMBERED_ANGLES);
            self.scales[axis] = (self.scales[axis] * (2.0 * step).exp()).clamp(1e-3, 1e3);
        }
        let fresh =
            Vec::from_iter(residuals.iter().map(|own| (live[own.array], own.axis, own.radians)));
        for own in &fresh {
            if let Some(last) = latest.iter().find(|last| (last.0, last.1) == (own.0, own.1)) {
                let ((sum, count), kept) = (self.agreement, 1.0 - 1.0 / REMEMBERED_ANGLES);
                self.agreement = (sum * kept + (own.2 * last.2).signum(), count * kept + 1.0);
            }
        }
        *latest = fresh;
    }
}
