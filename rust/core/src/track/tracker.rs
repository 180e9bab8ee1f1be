//! Frames in, and points out.

use super::angle_errors::AngleErrors;
use super::belief::{Belief, Hypothesis};
use super::likelihood::FrameLikelihood;
use super::motion::{Motion, State, TrackModel};
use super::plan_trust::PlanTrust;
use super::smoothing::smoothed;
use super::target::Target;
use super::update::over_mean;
use crate::constants::*;
use crate::error::Result;
use crate::fusion::Grid;
use crate::fusion::{inverse, plan_error, Frame, Likelihood, Local, Point, Pointing, Space};
use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};
use std::collections::HashMap;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Rules {
    /// How many sources a frame without a label holds, if that is known.
    pub count: Option<usize>,
    /// The detections before a source is reported, and the seconds that it is after the last.
    pub confirm: Option<usize>,
    pub patience: Option<f64>,
    /// With smoothing, each point has seen at least so many later frames.
    pub lag: Option<usize>,
}

pub struct TrackPoint {
    pub time: f64,
    pub label: String,
    pub detected: bool,
    pub state: State,
    pub covariance: Matrix3<f64>,
    /// Where reflections count, the other places that it has not ruled out.
    pub rivals: Vec<Point>,
}

/// A target at one frame.
#[derive(Serialize, Deserialize)]
pub(super) struct Moment {
    serial: u64,
    label: String,
    time: f64,
    detected: bool,
    belief: Belief,
    fix_error: Matrix3<f64>,
    error_shares: Option<[f64; 2]>,
    is_mirrored: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Tracker {
    pub(super) grid: Grid,
    top_speeds: Point,
    model: TrackModel,
    pub(super) rules: Rules,
    pointing: Pointing,
    angle_errors: AngleErrors,
    pub plan: PlanTrust,
    /// The targets of labelled frames, and those of the other frames.
    labelled: HashMap<String, Box<Target>>,
    pub(super) crowd: Vec<Target>,
    /// How many targets there have been, and how many numbers have been given to the crowd.
    serials: u64,
    pub(super) numbered: usize,
    pub(super) held: Vec<Moment>,
}

impl Tracker {
    pub fn new(
        space: &Space,
        are_locators: &[bool],
        top_speeds: Point,
        model: TrackModel,
        rules: Rules,
    ) -> Result<Self> {
        Ok(Self {
            grid: Grid::new(space, usize::MAX)?,
            top_speeds,
            model,
            rules,
            pointing: Pointing::new(are_locators, model.pointing),
            angle_errors: AngleErrors::default(),
            plan: PlanTrust::default(),
            labelled: HashMap::new(),
            crowd: Vec::new(),
            serials: 0,
            numbered: 0,
            held: Vec::new(),
        })
    }

    /// The first frame with a signal tells the wavelength, and so how fine cells must be.
    pub fn search(&mut self, space: &Space) -> Result<()> {
        Grid::new(space, usize::MAX).map(|grid| self.grid = grid)
    }

    pub fn cells(&self) -> [usize; 3] {
        self.grid.counts
    }

    /// A frame's likelihood of one source in each cell, over its mean.
    pub fn surface(&self, frame: &Frame) -> Vec<f64> {
        let mut likelihood = FrameLikelihood::new(frame, self.model.blur);
        likelihood.peaks.scales = self.angle_errors.scales;
        if frame.site.mirrors.is_some() && !self.plan.is_lost {
            likelihood.reflect(f64::MAX);
        }
        over_mean(&|points, width| likelihood.at(points, width), &self.grid)
    }

    pub(super) fn motion(&self) -> Motion {
        Motion { top_speeds: self.top_speeds.component_mul(&self.grid.free), model: self.model }
    }

    pub(super) fn target(&mut self, label: &str, time: f64) -> Target {
        self.serials += 1;
        Target::new(self.serials, label.into(), time)
    }

    /// A frame of one source, with the place of each of its arrays among all; or none.
    pub fn follow(
        &mut self,
        time: f64,
        label: &str,
        frame: Option<(&Frame, &[usize])>,
    ) -> Vec<TrackPoint> {
        let known = self.labelled.remove(label);
        let (mut target, motion) =
            (known.unwrap_or_else(|| self.target(label, time).into()), self.motion());
        target.advance(time, &self.grid, &motion);

        let detected = frame.is_some_and(|(frame, live)| self.take(&mut target, frame, live));
        let is_late =
            |own: &Target| self.rules.patience.is_some_and(|most| time - own.heard > most);
        if is_late(&target) {
            target.hits = 0;
        }
        target.conclude(detected);
        let shown = !is_late(&target) && target.hits >= self.rules.confirm.unwrap_or(0);
        self.held.extend(shown.then(|| Moment::of(&target)));
        self.labelled.insert(label.into(), target);
        self.ready()
    }

    /// A later frame with this label starts a new track.
    pub fn forget(&mut self, label: &str) {
        self.labelled.remove(label);
    }

    /// Whether the frame detects the target. Frames that are each as faint as noise may add up.
    fn take(&mut self, target: &mut Target, frame: &Frame, live: &[usize]) -> bool {
        let (grid, motion, mut likelihood) =
            (&self.grid, self.motion(), FrameLikelihood::new(frame, self.model.blur));
        self.pointing.correct(&mut likelihood.peaks, live);
        let model = &frame.site.model;
        likelihood.peaks.scales = self.angle_errors.scales;
        if frame.snapshots.is_empty() {
            likelihood.power = target.angles.novelty(target.time, live, model);
        }
        let mut standing = None;
        target.is_mirrored = frame.site.mirrors.is_some() && !self.plan.is_lost && {
            let lapse = target.fading.lapse(frame, target.time);
            standing = (lapse == 0.0).then(|| target.belief.clone());
            let moved = |own: &Hypothesis| own.mean.fixed_rows::<3>(3).norm() * lapse;
            likelihood.reflect(target.belief.hypotheses.first().map_or(f64::MAX, moved))
        };
        target.take(
            &|points, width| likelihood.at(points, width),
            grid,
            &motion,
            frame.snapshots.is_empty(),
        );
        if let Some(before) = standing.filter(|_| target.is_mirrored) {
            target.belief.keep_modes(&before);
        }
        let Some(best) = target.belief.hypotheses.first().map(|own| own.confined(grid)) else {
            return frame.is_detected(&grid.middle);
        };
        let place = best.place();
        let is_loud = frame.is_detected(&place);
        if !(target.adds_up(if is_loud { f64::MAX } else { frame.surprise(&place) }) || is_loud) {
            return false;
        }
        self.plan.check(frame, place, &mut target.checked);
        target.error_shares = frame
            .snapshots
            .is_empty()
            .then(|| target.angles.error_shares(&likelihood.peaks, self.pointing.turns(live)));
        if live.len() == frame.snapshots.len() {
            self.learn(target, &likelihood.peaks, live, &best, 1.0);
            return true;
        }
        target.angles.note(target.time, frame, live);
        let (site, arrays, all) =
            target.angles.pooled((target.time, &best.mean), &frame.single, live);
        let mut pooled = Likelihood {
            scales: self.angle_errors.scales,
            is_calibrated: frame.single.is_calibrated,
            ..Likelihood::new(&site, arrays)
        };
        pooled = pooled.blurred(self.model.blur * pooled.usual_mounting(), |_| 0.0);
        self.pointing.correct(&mut pooled, &all);
        self.angle_errors.learn(&pooled, place, live, grid, &mut target.angles);
        let weight =
            if frame.snapshots.is_empty() { model.lesson * target.angles.news() } else { 1.0 };
        self.learn(target, &pooled, &all, &best, weight * live.len() as f64 / all.len() as f64);
        true
    }

    /// Notes the error of a corrected frame's fix, and what it shows of the arrays' pointing.
    fn learn(
        &mut self,
        target: &mut Target,
        frame: &Likelihood,
        live: &[usize],
        best: &Hypothesis,
        weight: f64,
    ) {
        let (grid, place) = (&self.grid, best.place());
        let local = Local::new(frame, place);
        let is_compact = local.hears.iter().any(|&chance| chance > 0.5);
        target.note_error(grid.masked(&if target.is_mirrored {
            let model = &frame.site.model;
            plan_error(&local.precision, 0.0, model) * model.tracked_error
        } else if is_compact {
            inverse(&local.precision) * FIX_ERROR
        } else {
            best.spread()
        }));
        // Errors of multipath change only as the source moves.
        let moved = grid.space.offset(target.taught.get_or_insert(place), &place);
        if moved.dot(&(local.precision * moved)) > FRESH_PLACE
            && self.motion().moving(&best.mean) > 0.5
            && target.belief.anywhere < NEGLIGIBLE
        {
            // In a large site, each locator has a part in few of the lessons.
            let share = live.len() as f64 / self.pointing.arrays() as f64;
            let share = if frame.site.receivers.is_empty() { share } else { 1.0 };
            self.pointing.fade(1.0 - share / MOST_LESSONS);
            self.pointing.add(frame, &local, live, &grid.free, weight);
            self.pointing.settle(live);
            target.taught = Some(place);
        }
    }

    /// The points that need wait no longer.
    pub(super) fn ready(&mut self) -> Vec<TrackPoint> {
        let sources = self
            .crowd
            .iter()
            .filter(|own| !own.label.is_empty())
            .count()
            .max(self.labelled.len().clamp(1, MOST_SMOOTHED));
        match self.rules.lag.map(|lag| lag * sources) {
            Some(lag) if self.held.len() < 3 * lag => Vec::new(),
            lag => self.release(lag.map_or(usize::MAX, |lag| 2 * lag)),
        }
    }

    /// Smooths all that is held, and lets go of so many of the oldest.
    pub fn release(&mut self, count: usize) -> Vec<TrackPoint> {
        let (grid, motion, count) = (&self.grid, self.motion(), count.min(self.held.len()));
        let mut later: HashMap<u64, (f64, Belief, Matrix3<f64>)> = HashMap::new();
        for (at, own) in self.held.iter_mut().enumerate().rev().filter(|_| self.rules.lag.is_some())
        {
            let (belief, error) = match later.remove(&own.serial) {
                Some((time, next, error)) => {
                    let step = motion.step((time - own.time).min(LONGEST_STEP));
                    (
                        smoothed(&own.belief, &next, &step, grid, &motion),
                        if own.fix_error.trace() > 0.0 { own.fix_error } else { error },
                    )
                }
                None => (own.belief.clone(), own.fix_error),
            };
            if at < count {
                (own.belief, own.fix_error) = (belief.clone(), error);
            }
            later.insert(own.serial, (own.time, belief, error));
        }
        let point = |own: Moment| {
            let labelled = self.labelled.get_mut(&own.label).map(|target| &mut **target);
            let last = (labelled.into_iter().chain(&mut self.crowd))
                .find(|target| target.serial == own.serial)
                .map(|target| &mut target.reported);
            let (state, spread) = own.belief.summary(
                grid,
                &motion,
                last.as_ref().and_then(|own| **own),
                own.error_shares.map_or(0.0, |_| IGNORED_TAIL),
            );
            last.into_iter().for_each(|last| *last = Some(state.fixed_rows::<3>(0).into()));
            // Multipath errors change only as the source moves, and the radios' errors never.
            let lasting = 1.0 - (1.0 - motion.model.lasting) * motion.moving(&state);
            let [passing, lasting] = own.error_shares.unwrap_or([1.0, lasting]);
            // Without the angles to hold it, a prediction is as wide as the belief.
            let passing = if own.detected { passing } else { 1.0 };
            TrackPoint {
                time: own.time,
                label: own.label,
                detected: own.detected,
                state,
                covariance: spread * passing + own.fix_error * lasting,
                rivals: if own.is_mirrored {
                    own.belief.rivals(&state.fixed_rows::<3>(0).into())
                } else {
                    Vec::new()
                },
            }
        };
        self.held.drain(..count).map(point).collect()
    }
}

impl Moment {
    pub(super) fn of(own: &Target) -> Self {
        let (belief, label) = (own.trusted().clone(), own.label.clone());
        Self {
            serial: own.serial,
            label,
            time: own.time,
            detected: own.misses == 0,
            belief,
            fix_error: own.fix_error(),
            error_shares: own.error_shares,
            is_mirrored: own.is_mirrored,
        }
    }
}
