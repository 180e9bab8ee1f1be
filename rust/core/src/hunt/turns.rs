//! The turn of each moving station's antenna. It moves all of a drive's bearings alike, so they
//! meet in one point at the right turn alone.

use super::legs::apart;
use super::network::{pulls, Network};
use crate::constants::*;
use crate::fusion::{Likelihood, Local, Map, Point};
use nalgebra::{DMatrix, DVector};
use std::f64::consts::TAU;

/// Of Student's t with three degrees of freedom, over its mean weight. Its weight at 0 is 4 / 3.
const T_INFORMATION: f64 = 2.0 / 3.0;
const MOST_STEPS: usize = 25;
/// Steps end when one gains less log-likelihood than this.
const TOLERANCE: f64 = 3e-3;

/// A place, the turn of every station, and the log of their odds against no source.
#[derive(Clone)]
pub struct Mode {
    pub point: Point,
    pub turns: Vec<f64>,
    pub mass: f64,
}

/// The density of a turn, and the stiffness that draws it towards 0.
pub fn prior(turn: f64) -> (f64, f64) {
    let fall = 3.0 / (3.0 + (apart(0.0, turn) / USUAL_TURN).powi(2));
    let usual = (1.0 - ANY_TURN) * 0.3676 / USUAL_TURN * fall * fall;
    let density = usual + ANY_TURN / TAU;
    (density, 4.0 / 3.0 * fall / USUAL_TURN.powi(2) * usual / density)
}

impl Network {
    /// The stations that have a turn.
    pub fn moving(&self) -> Vec<usize> {
        let mut found =
            Vec::from_iter(self.legs.iter().filter(|own| own.moves).map(|own| own.station));
        found.dedup();
        found
    }

    /// The best modes over all turns of one station, the best first. Each is judged with the errors
    /// that it leaves, as a wrong turn passes for large ones.
    pub fn search(&self, turns: &[f64], station: usize) -> Vec<Mode> {
        let best_cell = |step: i32| {
            let mut turns = turns.to_vec();
            turns[station] = apart(0.0, TAU * f64::from(step) / f64::from(TURN_STEPS));
            let map = Map::new(&self.likelihood(&turns));
            Mode { point: map.best(), turns, mass: map.highest.ln() + map.surface.offset }
        };
        let cells = Vec::from_iter((0..TURN_STEPS).map(best_cell));
        let mass = |at: usize| cells[at % cells.len()].mass;
        let is_peak = |&at: &usize| mass(at) >= mass(at + 1).max(mass(at + cells.len() - 1));
        let mut starts = Vec::from_iter((0..cells.len()).filter(is_peak));
        starts.sort_by(|&a, &b| mass(b).total_cmp(&mass(a)));
        starts.truncate(FRUITLESS_CLIMBS);
        starts.extend(LIKELY_STEPS.map(|step| step.rem_euclid(TURN_STEPS) as usize));
        let learned = |&at: &usize| {
            let point = Local::focus(&self.likelihood(&cells[at].turns), cells[at].point).point;
            let mode = self.clone().learn(Mode { point, ..cells[at].clone() }, false);
            let odds = (prior(mode.turns[station]).0 / prior(0.0).0).ln();
            Mode { mass: mode.mass + self.site.model.turn_caution * odds, ..mode }
        };
        let mut modes = Vec::from_iter(starts.iter().map(learned));
        modes.sort_by(|a, b| b.mass.total_cmp(&a.mass));
        modes
    }

    /// The nearest maximum over the place and the turns, or so many steps towards it.
    pub fn settle(&self, point: Point, turns: Vec<f64>, steps: usize) -> Mode {
        let moving = self.moving();
        let climbed = |point: Point, turns: Vec<f64>| {
            let likelihood = self.likelihood(&turns);
            let local = Local::climb(&likelihood, self.site.space.clamped(point));
            let (covariance, gradient) = self.joint(&likelihood, &local, &turns, None);
            let log = local.log + moving.iter().map(|&at| prior(turns[at]).0.ln()).sum::<f64>();
            let mass = log + (&covariance * TAU).determinant().max(1e-300).ln() / 2.0;
            (log, covariance * gradient, Mode { point: local.point, turns, mass })
        };
        let (mut log, mut step, mut mode) = climbed(point, turns);
        for _ in 0..steps.min(MOST_STEPS) * usize::from(!moving.is_empty()) {
            step /= (step.rows(2, moving.len()).amax() / USUAL_TURN).max(1.0);
            let mut turns = mode.turns.clone();
            for (&at, step) in moving.iter().zip(step.iter().skip(2)) {
                turns[at] = apart(0.0, turns[at] + step);
            }
            let next = climbed(mode.point + Point::new(step[0], step[1], 0.0), turns);
            let gain = next.0 - log;
            if gain > 0.0 {
                (log, step, mode) = next;
            } else {
                step /= 3.0;
            }
            if gain.abs() < TOLERANCE {
                break;
            }
        }
        mode
    }

    /// The covariance of x, y and the moving stations' turns, and the gradient at a best place.
    /// Reweighted least squares overstate the curvature, which is safe for a step. For an error bar
    /// it is scaled to the variance of the scores, given their `excess`.
    pub fn joint(
        &self,
        likelihood: &Likelihood,
        local: &Local,
        turns: &[f64],
        excess: Option<f64>,
    ) -> (DMatrix<f64>, DVector<f64>) {
        let (moving, pulls, site) = (self.moving(), pulls(likelihood, local), &self.site);
        let size = 2 + moving.len();
        let (mut normal, mut gradient) = (DMatrix::zeros(size, size), DVector::zeros(size));
        let (mut squares, mut weights) = (PRIOR_LEGS * T_INFORMATION, PRIOR_LEGS);
        for (leg, own) in self.legs.iter().zip(&pulls) {
            let turn = moving.binary_search(&leg.station).ok().map(|at| (at + 2, -1.0));
            let slopes = || [(0, own.slope.x), (1, own.slope.y)].into_iter().chain(turn);
            for (row, column) in slopes().flat_map(|row| slopes().map(move |own| (row, own))) {
                normal[(row.0, column.0)] += own.worth * own.weight * row.1 * column.1;
            }
            turn.inspect(|at| gradient[at.0] -= own.worth * own.score);
            squares += (own.score * own.deviation).powi(2);
            weights += own.weight * own.deviation.powi(2);
        }
        let honest = |excess: f64| squares / weights / excess.powi(2) / site.model.drive_error_bar;
        let [of_legs, of_turns] =
            excess.map_or([1.0; 2], |own| [honest(own), 0.75 * T_INFORMATION]);
        normal *= of_legs;
        (0..2)
            .for_each(|at| normal[(at, at)] += site.space.prior_pull(&local.point, &site.model).1);
        for (at, turn) in (2..).zip(moving.iter().map(|&own| turns[own])) {
            normal[(at, at)] += of_turns * prior(turn).1 + 12.0 / TAU.powi(2);
            gradient[at] -= prior(turn).1 * turn;
        }
        let apart = DMatrix::from_diagonal(&normal.diagonal().map(f64::recip));
        (normal.cholesky().map_or(apart, |root| root.inverse()), gradient)
    }
}
