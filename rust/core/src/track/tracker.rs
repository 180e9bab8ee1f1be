//! Frames in, and points out: who is reported, when a track is born, and when it ends.

use super::association::{crowded, owners, Detection};
use super::belief::Belief;
use super::likelihood::FrameLikelihood;
use super::motion::{Motion, State, TrackModel};
use super::pointing::Pointing;
use super::smoothing::smoothed;
use super::target::Target;
use crate::constants::*;
use crate::error::Result;
use crate::fusion::Grid;
use crate::fusion::{inverse, Answer, Frame, Local, Point, Space};
use nalgebra::Matrix3;
use std::collections::HashMap;

#[derive(Clone, Copy)]
pub struct Rules {
    /// How many sources a frame without a label holds, if that is known.
    pub count: Option<usize>,
    /// The detections before a source is reported, and the seconds that it is after the last.
    pub confirm: Option<usize>,
    pub patience: Option<f64>,
    /// With smoothing, each point has seen at least so many later frames.
    pub lag: Option<usize>,
    pub most_labels: usize,
}

pub struct TrackPoint {
    pub time: f64,
    pub label: String,
    pub detected: bool,
    pub state: State,
    pub covariance: Matrix3<f64>,
}

/// A target at one frame.
struct Moment {
    serial: u64,
    label: String,
    time: f64,
    detected: bool,
    belief: Belief,
    fix_error: Matrix3<f64>,
}

pub struct Tracker {
    grid: Grid,
    top_speeds: Point,
    model: TrackModel,
    rules: Rules,
    pointing: Pointing,
    /// The targets of labelled frames, the latest last, and those of the other frames.
    labelled: Vec<Target>,
    crowd: Vec<Target>,
    /// How many targets there have been, and how many numbers have been given to the crowd.
    serials: u64,
    numbered: usize,
    held: Vec<Moment>,
    /// The last frame's likelihood in each cell, over its mean; empty unless it had one source.
    pub surface: Vec<f64>,
}

impl Tracker {
    pub fn new(
        space: &Space,
        arrays: usize,
        top_speeds: Point,
        model: TrackModel,
        rules: Rules,
    ) -> Result<Self> {
        Ok(Self {
            grid: Grid::new(space, usize::MAX)?,
            top_speeds,
            model,
            rules,
            pointing: Pointing::new(arrays, model.pointing),
            labelled: Vec::new(),
            crowd: Vec::new(),
            serials: 0,
            numbered: 0,
            held: Vec::new(),
            surface: Vec::new(),
        })
    }

    /// The first frame with a signal tells the wavelength, and so how fine cells must be.
    pub fn search(&mut self, space: &Space) -> Result<()> {
        Grid::new(space, usize::MAX).map(|grid| self.grid = grid)
    }

    pub fn cells(&self) -> [usize; 3] {
        self.grid.counts
    }

    fn motion(&self) -> Motion {
        Motion { top_speeds: self.top_speeds.component_mul(&self.grid.free), model: self.model }
    }

    fn target(&mut self, label: &str, time: f64) -> Target {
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
        let known = self
            .labelled
            .iter()
            .rposition(|own| own.label == label)
            .map(|at| self.labelled.remove(at));
        let (mut target, motion) =
            (known.unwrap_or_else(|| self.target(label, time)), self.motion());
        target.advance(time, &self.grid, &motion);
        self.surface.clear();
        let detected = frame.is_some_and(|(frame, live)| self.take(&mut target, frame, live));
        let is_late =
            |own: &Target| self.rules.patience.is_some_and(|most| time - own.heard > most);
        if is_late(&target) {
            target.hits = 0;
        }
        target.conclude(detected);
        let shown = !is_late(&target) && target.hits >= self.rules.confirm.unwrap_or(0);
        self.held.extend(shown.then(|| Moment::of(&target)));
        self.labelled.push(target);
        self.labelled.drain(..self.labelled.len().saturating_sub(self.rules.most_labels));
        self.ready()
    }

    /// Whether the frame detects the target. Frames that are each as faint as noise may add up.
    fn take(&mut self, target: &mut Target, frame: &Frame, live: &[usize]) -> bool {
        let (grid, motion, mut likelihood) =
            (&self.grid, self.motion(), FrameLikelihood::new(frame, self.model.blur));
        self.pointing.correct(&mut likelihood.peaks, live);
        self.surface = target.take(&|points, width| likelihood.at(points, width), grid, &motion);
        let Some(best) = target.belief.hypotheses.first().map(|own| own.confined(grid)) else {
            return frame.is_detected(&grid.middle);
        };
        let place = best.place();
        let is_loud = frame.is_detected(&place);
        if !(target.adds_up(if is_loud { f64::MAX } else { frame.surprise(&place) }) || is_loud) {
            return false;
        }
        let local = Local::new(&likelihood.peaks, place);
        let is_compact = local.hears.iter().any(|&chance| chance > 0.5);
        target.note_error(grid.masked(&if is_compact {
            inverse(&local.precision) * FIX_ERROR
        } else {
            best.spread()
        }));
        // Errors of multipath change only as the source moves.
        let moved = grid.space.offset(target.taught.get_or_insert(place), &place);
        if moved.dot(&(local.precision * moved)) > FRESH_PLACE
            && motion.moving(&best.mean) > 0.5
            && target.belief.anywhere < NEGLIGIBLE
        {
            self.pointing.learn(&likelihood.peaks, &local, live, grid);
            target.taught = Some(place);
        }
        true
    }

    /// A frame of sources without labels. `solve` gives its answer for a count, if it has a signal.
    pub fn follow_all(
        &mut self,
        time: f64,
        solve: impl Fn(Option<usize>) -> Result<Option<Answer>>,
    ) -> Result<(Vec<TrackPoint>, Option<Answer>)> {
        let (motion, crowded) = (self.motion(), crowded(&self.crowd, &self.grid));
        let mut gentle = motion;
        // In a crowd, a sharp turn is mostly another source.
        gentle.model.memories[1] *= GENTLE_TURNS;
        for (target, &is_crowded) in self.crowd.iter_mut().zip(&crowded) {
            target.advance(time, &self.grid, if is_crowded { &gentle } else { &motion });
        }
        self.surface.clear();
        let (most, known) = (
            self.rules.count.unwrap_or(MOST_SOURCES),
            self.crowd.iter().filter(|own| !own.label.is_empty()).count(),
        );
        let paired = |answer: &Option<Answer>| {
            let sources = answer.iter().filter(|own| own.detected).flat_map(|own| &own.sources);
            let detections =
                Vec::from_iter(sources.take(most).map(|own| Detection::of(own, &self.grid)));
            (owners(&self.crowd, &detections, &self.grid), detections)
        };
        let mut answer = solve(self.rules.count.filter(|&count| self.numbered < count))?;
        let (mut owners, mut detections) = paired(&answer);
        let mut heard = Vec::from_iter(owners.iter().flatten().copied());
        // Left to the data, sources that are close count as one. Asked for, they are still placed,
        // but that is no proof that they are there.
        let merged = (0..crowded.len()).filter(|at| crowded[*at] && !heard.contains(at)).count();
        let is_forced = merged > 0 && !heard.is_empty() && detections.len() < known.min(most);
        if is_forced {
            answer = solve(Some((detections.len() + merged).min(most)))?;
            (owners, detections) = paired(&answer);
            heard.extend(
                owners.iter().flatten().filter(|&&at| crowded[at] && self.rules.count.is_some()),
            );
        }
        let rivals = |(own, owner): (&Detection, &Option<usize>)| {
            let others = self
                .crowd
                .iter()
                .enumerate()
                .filter(|(at, other)| Some(*at) != *owner && !other.label.is_empty());
            others.map(|other| own.odds(other.1, &self.grid) - other.1.belief.anywhere).sum::<f64>()
        };
        let rivals = Vec::from_iter(detections.iter().zip(&owners).map(rivals));
        for ((mut own, owner), rival) in detections.into_iter().zip(owners).zip(rivals) {
            if let Some(at) = owner {
                // An answer that another source could have given says less, and motion must decide.
                own.covariance *=
                    1.0 + BLEND * rival / (rival + own.odds(&self.crowd[at], &self.grid));
            } else if is_forced || rival > STRAY_ODDS && known >= self.rules.count.unwrap_or(0) {
                continue;
            } else {
                let newcomer = self.target("", time);
                heard.push(self.crowd.len());
                self.crowd.push(newcomer);
            }
            let at = owner.unwrap_or(self.crowd.len() - 1);
            self.crowd[at].take(
                &|points, width| own.surface(points, width, &self.grid),
                &self.grid,
                &motion,
            );
            self.crowd[at].note_error(own.covariance);
        }
        self.crowd.iter_mut().enumerate().for_each(|(at, own)| own.conclude(heard.contains(&at)));
        self.end_and_name(time);
        let mut named = Vec::from_iter(self.crowd.iter().filter(|own| !own.label.is_empty()));
        named.sort_by_key(|own| (own.label.len(), &own.label));
        self.held.extend(named.into_iter().map(Moment::of));
        Ok((self.ready(), answer))
    }

    fn end_and_name(&mut self, time: f64) {
        let Rules { count, confirm, patience, .. } = self.rules;
        let frames = if patience.is_some() { 1 } else { PATIENT_FRAMES };
        self.crowd
            .retain(|own| own.misses < frames || time - own.heard <= patience.unwrap_or(PATIENCE));
        self.crowd
            .sort_by_key(|own| (own.label.is_empty(), std::cmp::Reverse(own.hits), own.misses));
        self.crowd.truncate(MOST_TARGETS);
        for at in 0..self.crowd.len() {
            let (own, is_expected) =
                (&self.crowd[at], count.is_some_and(|count| self.numbered < count));
            let needed = confirm.unwrap_or(if is_expected { 1 } else { CONFIRMING_HITS });
            // With a count the same sources are there throughout, so a newcomer is one that was lost.
            let is_free = |label: &String| self.crowd.iter().all(|other| other.label != *label);
            let numbers = count.map_or(self.numbered + 1..=usize::MAX, |count| 1..=count);
            let label = numbers.map(|own| own.to_string()).find(is_free);
            if let Some(label) =
                label.filter(|_| own.label.is_empty() && own.misses == 0 && own.hits >= needed)
            {
                (self.crowd[at].label, self.numbered) = (label, self.numbered + 1);
            }
        }
    }

    /// The points that need wait no longer.
    fn ready(&mut self) -> Vec<TrackPoint> {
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
            let mut targets = self.labelled.iter_mut().rev().chain(&mut self.crowd);
            let last = targets
                .find(|target| target.serial == own.serial)
                .map(|target| &mut target.reported);
            let (state, spread) =
                own.belief.summary(grid, &motion, last.as_ref().and_then(|own| **own));
            last.into_iter().for_each(|last| *last = Some(state.fixed_rows::<3>(0).into()));
            // Multipath errors change only as the source moves, and the radios' errors never.
            let lasting = 1.0 - (1.0 - motion.model.lasting) * motion.moving(&state);
            TrackPoint {
                time: own.time,
                label: own.label,
                detected: own.detected,
                state,
                covariance: spread + own.fix_error * lasting,
            }
        };
        self.held.drain(..count).map(point).collect()
    }
}

impl Moment {
    fn of(own: &Target) -> Self {
        let (belief, label) = (own.trusted().clone(), own.label.clone());
        Self {
            serial: own.serial,
            label,
            time: own.time,
            detected: own.misses == 0,
            belief,
            fix_error: own.fix_error(),
        }
    }
}
