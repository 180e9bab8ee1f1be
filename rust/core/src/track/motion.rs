//! How sources move: a velocity that wanders, in one of two motion modes, and a rare jump.
//!
//! Velocity is an Ornstein-Uhlenbeck process. A state is a place, and then a velocity.

use crate::fusion::Point;
use nalgebra::{Matrix6, Vector6};
use serde::{Deserialize, Serialize};

pub type State = Vector6<f64>;
pub type Covariance = Matrix6<f64>;

/// The fields of `Model` in python/caim/tracking/tracker.py, which says what each means.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct TrackModel {
    pub speed: f64,
    pub memories: [f64; 2],
    pub durations: [f64; 2],
    pub jumps: f64,
    pub outliers: f64,
    pub lasting: f64,
    pub slow: f64,
    pub pointing: f64,
    pub blur: f64,
}

#[derive(Clone, Copy)]
pub struct Motion {
    /// Zero along a fixed coordinate.
    pub top_speeds: Point,
    pub model: TrackModel,
}

/// The passing of some time.
pub struct Step {
    /// In each motion mode, what multiplies a state and the covariance that is added.
    pub moves: [Covariance; 2],
    pub noises: [Covariance; 2],
    /// From each motion mode, the chance of each.
    pub switches: [[f64; 2]; 2],
    /// The chance of reappearing anywhere.
    pub jump: f64,
}

impl Motion {
    /// Of a velocity of which nothing is known.
    pub fn variances(&self) -> Point {
        self.top_speeds.map(|top| (self.model.speed * top).powi(2))
    }

    /// How much of the time goes to each motion mode.
    pub fn shares(&self) -> [f64; 2] {
        self.model.durations.map(|own| own / self.model.durations.iter().sum::<f64>())
    }

    /// From 0 for a source that stands still, to 1 for one that clearly moves.
    pub fn moving(&self, state: &State) -> f64 {
        let shares = Point::from_fn(|axis, _| state[axis + 3] / (self.top_speeds[axis] + 1e-300));
        1.0 - 1.0 / (1.0 + shares.norm_squared() / self.model.slow.powi(2))
    }

    pub fn step(&self, seconds: f64) -> Step {
        let (mut moves, mut noises) = ([Covariance::identity(); 2], [Covariance::zeros(); 2]);
        for (mode, memory) in self.model.memories.into_iter().enumerate() {
            let span = seconds / memory;
            let lost = -(-span).exp_m1();
            // The closed form cancels to nothing over short spans.
            let drift = if span < 1e-3 {
                2.0 * span.powi(3) / 3.0
            } else {
                2.0 * (span - lost) - lost * lost
            };
            for (at, variance) in self.variances().iter().enumerate().filter(|own| *own.1 > 0.0) {
                (moves[mode][(at, at + 3)], moves[mode][(at + 3, at + 3)]) =
                    (memory * lost, 1.0 - lost);
                let shared = variance * memory * lost * lost;
                (noises[mode][(at, at + 3)], noises[mode][(at + 3, at)]) = (shared, shared);
                noises[mode][(at, at)] = variance * memory * memory * drift;
                noises[mode][(at + 3, at + 3)] = variance * lost * (2.0 - lost);
            }
        }
        let kept =
            (-seconds * self.model.durations.iter().map(|own| own.recip()).sum::<f64>()).exp();
        let switch = |from: usize| {
            [0, 1].map(|to| kept * f64::from(from == to) + (1.0 - kept) * self.shares()[to])
        };
        Step {
            moves,
            noises,
            switches: [0, 1].map(switch),
            jump: -(-self.model.jumps * seconds).exp_m1(),
        }
    }
}
