//! One source through time.

use super::angle_errors::Latest;
use super::belief::Belief;
use super::fading::Fading;
use super::motion::Motion;
use super::update::{update, Weigh};
use crate::constants::*;
use crate::fusion::Grid;
use crate::fusion::Point;
use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};
use std::collections::VecDeque;

#[derive(Serialize, Deserialize)]
pub struct Target {
    /// Tells targets apart, as a label may pass to another.
    pub serial: u64,
    /// Empty while it may be no source at all.
    pub label: String,
    pub time: f64,
    pub belief: Belief,
    /// The belief without the frames since the last detection, which may be noise.
    trusted: Option<Belief>,
    /// When it was last detected, in how many frames, and how many have missed it since.
    pub heard: f64,
    pub hits: usize,
    pub misses: usize,
    /// The log of how much better than chance it has foretold the latest frames.
    score: f64,
    /// How far the beams at its place have surprised of late.
    loudness: f64,
    fix_errors: VecDeque<Matrix3<f64>>,
    /// Where it was last reported, and where it last showed the arrays' errors.
    pub reported: Option<Point>,
    pub taught: Option<Point>,
    /// Where it last checked the plan, and whether reflections counted in its last frame.
    pub checked: Option<Point>,
    pub is_mirrored: bool,
    pub fading: Fading,
    pub angles: Latest,
    /// The factors on its belief's covariance and on a fix's, if it was last heard by locators alone.
    pub error_shares: Option<[f64; 2]>,
}

impl Target {
    pub fn new(serial: u64, label: String, time: f64) -> Self {
        Self {
            serial,
            label,
            time,
            belief: Belief::IGNORANCE,
            trusted: None,
            heard: time,
            hits: 0,
            misses: 0,
            score: 0.0,
            loudness: 0.0,
            fix_errors: VecDeque::new(),
            reported: None,
            taught: None,
            checked: None,
            is_mirrored: false,
            fading: Fading::default(),
            angles: Latest::default(),
            error_shares: None,
        }
    }

    pub fn advance(&mut self, time: f64, grid: &Grid, motion: &Motion) {
        let step = motion.step((time - self.time).clamp(0.0, LONGEST_STEP));
        self.belief = self.belief.predicted(&step, grid);
        (self.time, self.trusted) =
            (time, self.trusted.take().map(|own| own.predicted(&step, grid)));
    }

    /// Takes in what a frame says.
    pub fn take(&mut self, weigh: Weigh, grid: &Grid, motion: &Motion, of_angles: bool) {
        let found = update(&self.belief, weigh, grid, motion, of_angles);
        self.trusted.get_or_insert(std::mem::replace(&mut self.belief, found.belief));
        self.score = (self.score + found.support.ln()).clamp(0.0, MOST_SCORE);
    }

    /// Whether the latest frames add up to a detection, given this one's surprise at its place.
    pub fn adds_up(&mut self, surprise: f64) -> bool {
        self.loudness = (self.loudness + surprise - FAINT_SURPRISE).clamp(0.0, MOST_LOUDNESS);
        // Noise may have so flat a likelihood that it would leave the score as it is.
        self.score *= f64::from(self.loudness > 0.0);
        self.score > DETECTING_SCORE
    }

    /// Notes whether the frame detected the source.
    pub fn conclude(&mut self, detected: bool) {
        self.misses += 1;
        if detected {
            (self.hits, self.misses, self.heard, self.trusted) =
                (self.hits + 1, 0, self.time, None);
        }
    }

    pub fn trusted(&self) -> &Belief {
        self.trusted.as_ref().unwrap_or(&self.belief)
    }

    /// Remembers the covariance of one frame's fix.
    pub fn note_error(&mut self, covariance: Matrix3<f64>) {
        self.fix_errors.truncate(REMEMBERED_FIXES - 1);
        self.fix_errors.push_front(covariance);
    }

    /// The median of those.
    pub fn fix_error(&self) -> Matrix3<f64> {
        let mut errors = Vec::from_iter(&self.fix_errors);
        errors.sort_by(|a, b| a.trace().total_cmp(&b.trace()));
        errors.get(errors.len().saturating_sub(1) / 2).map_or(Matrix3::zeros(), |own| **own)
    }
}
