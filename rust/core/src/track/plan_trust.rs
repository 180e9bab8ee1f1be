//! Whether the plan fits, judged over many places. One frame can seldom be sure.

use crate::constants::*;
use crate::fusion::{Frame, Point, Warning};
use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
pub struct PlanTrust {
    /// The mean log-odds of a wrong plan, and the checks that it remembers.
    odds: f64,
    checks: f64,
    is_lost: bool,
    /// What the latest check that went against the plan would say.
    #[serde(skip)]
    reason: Option<Warning>,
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
        let (odds, trust) = (misfit.odds(&frame.site.model), frame.site.model.plan_trust);
        (*checked, self.checks) = (Some(place), (self.checks + 1.0).min(REMEMBERED_CHECKS));
        self.odds += (odds - self.odds) / self.checks;
        // Neighbouring places share their errors, so the bar falls slowly.
        self.is_lost = self.odds > TRACK_TRUST * trust / self.checks.sqrt();
        self.reason = (odds > 0.0).then(|| misfit.warning()).or(self.reason);
    }

    /// Why the plan is left out, if it is.
    pub fn doubt(&self) -> Option<Warning> {
        self.is_lost.then(|| self.reason.unwrap_or(("plan misfit", None, [0.0; 2])))
    }
}
