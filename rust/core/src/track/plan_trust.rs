//! Whether the plan fits, judged over many places. One frame can seldom be sure.

use crate::constants::*;
use crate::fusion::{Frame, Point};
use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
pub struct PlanTrust {
    /// The mean log-odds of a wrong plan: from all signs, and from moved walls alone, since in a bare
    /// room even a wrong plan explains much. Then the checks that those remember.
    odds: [f64; 2],
    checks: f64,
    pub is_lost: bool,
}

impl PlanTrust {
    /// Checks a frame of one source, unless its `place` is near the last that was `checked`.
    pub fn check(&mut self, frame: &Frame, place: Point, checked: &mut Option<Point>) {
        if frame.site.mirrors.is_none()
            || checked.is_some_and(|own| (own - place).norm() < CHECK_SPACING)
        {
            return;
        }
        let Some(misfit) = frame.with_plan_fit(CHECKED_PLACES, |fit| fit.misfit()) else { return };
        let odds = misfit.odds(&frame.site.model);
        (*checked, self.checks) = (Some(place), (self.checks + 1.0).min(REMEMBERED_CHECKS));
        for (mean, own) in self.odds.iter_mut().zip([odds, misfit.moved]) {
            *mean += (own - *mean) / self.checks;
        }
        // Neighbouring places share their errors, so the bar falls slowly.
        let bar = TRACK_TRUST / self.checks.sqrt() / if self.is_lost { 2.0 } else { 1.0 };
        self.is_lost = self.odds.iter().any(|&own| own > bar);
    }
}
