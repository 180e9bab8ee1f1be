//! A plane to search without a region: cells that widen with distance, and a prior that falls.

use super::space::Point;
use crate::constants::{CELLS_REACH, GROUND_REACH, GROUND_STEP};
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ground {
    pub limits: [[f64; 2]; 3],
    /// The prior is Cauchy's, of this radius about the middle: what is heard is more often near.
    pub middle: Point,
    pub radius: f64,
    /// Cells are of one size within about `core` of the focus, and fill equal angles farther off.
    pub focus: Point,
    pub core: f64,
}

impl Ground {
    pub fn finest(&self) -> f64 {
        GROUND_STEP * self.core
    }

    pub fn coarseness(&self, point: &Point) -> f64 {
        (1.0 + (point - self.focus).norm_squared() / self.core.powi(2)).sqrt()
    }

    /// Rings about the focus, within the limits.
    pub fn candidates(&self) -> Vec<Point> {
        let reach = CELLS_REACH * (self.radius / self.core).clamp(1.0, GROUND_REACH[0]);
        let ring = |index: usize| {
            let depth = GROUND_STEP * index as f64;
            let count = (TAU * depth.tanh() / GROUND_STEP).round().max(1.0);
            (0..count as usize).map(move |at| {
                let (sin, cos) = (TAU * (at as f64 + index as f64 / 2.0) / count).sin_cos();
                self.focus + Point::new(cos, sin, 0.0) * (self.core * depth.sinh())
            })
        };
        let is_inside = |own: &Point| {
            own.iter().zip(self.limits).all(|(at, [low, high])| (low..=high).contains(at))
        };
        (0..=(reach.asinh() / GROUND_STEP) as usize).flat_map(ring).filter(is_inside).collect()
    }

    /// Per square metre.
    pub fn prior(&self, point: &Point) -> f64 {
        let square = self.square(point);
        self.radius / (TAU * square * square.sqrt())
    }

    pub fn pull(&self, point: &Point) -> (Point, f64) {
        let stiffness = 3.0 / self.square(point);
        ((self.middle - point) * stiffness, stiffness)
    }

    fn square(&self, point: &Point) -> f64 {
        self.radius.powi(2) + (point - self.middle).norm_squared()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_prior_sums_to_one_over_the_cells() {
        let limits = [[-1e6, 1e6], [-1e6, 1e6], [0.0; 2]];
        let (middle, focus) = (Point::new(300.0, 0.0, 0.0), Point::new(0.0, 900.0, 0.0));
        let ground = Ground { limits, middle, radius: 1000.0, focus, core: 200.0 };
        let mass =
            |own: &Point| ground.prior(own) * (ground.finest() * ground.coarseness(own)).powi(2);
        assert!(
            (ground.candidates().iter().map(mass).sum::<f64>() - 1.0 + 1.0 / CELLS_REACH).abs()
                < 0.02
        );
    }
}
