//! The arrays' lasting errors of direction, from their orientation, their chains and the walls that
//! they stand at. Rays miss each other in the same way wherever the source goes, which shows them.
//!
//! The error of an array with samples is a vector that is added to its rays. That of a locator is a
//! rotation and a stretch. They are fitted by least squares, with each frame's place eliminated.

use super::{inverse, Likelihood, Local};
use crate::constants::*;
use nalgebra::{DMatrix, DVector, Matrix3, Matrix4, Matrix4x3, Vector3, Vector4};
use serde::{Deserialize, Serialize};

/// Each array has four unknowns, of which one with samples uses three.
#[derive(Clone, Serialize, Deserialize)]
pub struct Pointing {
    pub errors: DVector<f64>,
    pub information: DMatrix<f64>,
    pub pull: DVector<f64>,
    /// One over each unknown's variance before any frame.
    priors: DVector<f64>,
    /// What `information` and `pull` are to be multiplied by, so that fading need not touch them.
    faded: f64,
    are_locators: Vec<bool>,
    /// The stretch that all locators share, and the sum of their stretches' columns of `information`.
    common: f64,
    together: DVector<f64>,
}

/// An array's weighted residuals, and their derivatives by its unknowns and by the place.
type Rows = (Vector4<f64>, Matrix4<f64>, Matrix4x3<f64>);

impl Pointing {
    /// Before any frame, the errors of arrays with samples have this rms.
    pub fn new(are_locators: &[bool], rms: f64) -> Self {
        let (size, [turn, tilt, stretch]) = (4 * are_locators.len(), LOCATOR_ERRORS);
        let spread = |at: usize| {
            if are_locators[at / 4] {
                [tilt, tilt, turn, stretch][at % 4]
            } else {
                rms
            }
        };
        Self {
            errors: DVector::zeros(size),
            information: DMatrix::zeros(size, size),
            pull: DVector::zeros(size),
            priors: DVector::from_fn(size, |at, _| (spread(at).powi(2) + 1e-30).recip()),
            faded: 1.0,
            common: 0.0,
            are_locators: are_locators.to_vec(),
            together: DVector::zeros(size),
        }
    }

    pub fn arrays(&self) -> usize {
        self.are_locators.len()
    }

    /// The mean square of some locators' turns.
    pub fn turns(&self, live: &[usize]) -> f64 {
        live.iter().map(|&at| self.error(at).z.powi(2)).sum::<f64>() / live.len() as f64
    }

    fn error(&self, array: usize) -> Vector4<f64> {
        self.errors.fixed_rows::<4>(4 * array).into()
    }

    /// `live` holds the place of each of the likelihood's arrays among all.
    pub fn correct(&self, likelihood: &mut Likelihood, live: &[usize]) {
        for (own, error) in likelihood.arrays.iter_mut().zip(live.iter().map(|&at| self.error(at)))
        {
            own.direct.iter_mut().for_each(|peak| peak.centre -= error);
            own.sightings.iter_mut().for_each(|each| each.correct(&error.xyz(), error.w));
        }
    }

    /// Makes the frames so far count for less.
    pub fn fade(&mut self, kept: f64) {
        self.faded *= kept;
        if self.faded < 1e-3 {
            self.information *= self.faded;
            self.together *= self.faded;
            self.pull *= std::mem::replace(&mut self.faded, 1.0);
        }
    }

    /// Takes in a corrected frame with a weight, at the place where its source is thought to be.
    /// `free` is 1 along the coordinates of that place that are not known.
    pub fn add(
        &mut self,
        likelihood: &Likelihood,
        local: &Local,
        live: &[usize],
        free: &Vector3<f64>,
        weight: f64,
    ) {
        let (mut normal, mut push, mut couplings) =
            (Matrix3::zeros(), Vector3::zeros(), Vec::new());
        for (at, &array) in live.iter().enumerate() {
            let Some((residual, by_error, by_place)) =
                rows(likelihood, local, at, weight / self.faded)
            else {
                continue;
            };
            let (residual, by_place) =
                (residual + by_error * self.error(array), by_place * Matrix3::from_diagonal(free));
            self.inform(4 * array, 4 * array, by_error.tr_mul(&by_error));
            let mut own = self.pull.fixed_rows_mut::<4>(4 * array);
            own += by_error.tr_mul(&residual);
            (normal, push) =
                (normal + by_place.tr_mul(&by_place), push + by_place.tr_mul(&residual));
            couplings.push((4 * array, by_error.tr_mul(&by_place)));
        }
        let padding = free.map(|own| 1.0 - own + 1e-9 * normal.trace() + 1e-12);
        let covariance = inverse(&(normal + Matrix3::from_diagonal(&padding)));
        for (row, first) in &couplings {
            let (gain, mut own) = (first * covariance, self.pull.fixed_rows_mut::<4>(*row));
            own -= gain * push;
            for (column, second) in &couplings {
                self.inform(*row, *column, -(gain * second.transpose()));
            }
        }
    }

    fn inform(&mut self, row: usize, column: usize, block: Matrix4<f64>) {
        let mut own = self.information.fixed_view_mut::<4, 4>(row, column);
        own += block;
        let mut own = self.together.fixed_rows_mut::<4>(row);
        own += block.column(3);
    }

    /// Gauss and Seidel's sweeps over some arrays' unknowns, which go on from the last solution.
    pub fn settle(&mut self, live: &[usize]) {
        for _ in 0..POINTING_SWEEPS {
            for at in live.iter().flat_map(|array| 4 * array..4 * array + 4) {
                let (column, prior) = (self.information.column(at), self.priors[at] / self.faded);
                let is_stretch = at % 4 == 3 && self.are_locators[at / 4];
                let offset = self.errors[at] - self.common * f64::from(is_stretch);
                self.errors[at] += (self.pull[at] - column.dot(&self.errors) - prior * offset)
                    / (column[at] + prior);
            }
        }
        self.settle_common();
    }

    /// Locators of one make stretch alike, so all take a step together. Its prior is as wide as the
    /// frames alone would make it: a small stretch is left at 0, and a large one is soon learned.
    fn settle_common(&mut self) {
        let stretches = || {
            (0..self.are_locators.len()).filter(|&at| self.are_locators[at]).map(|at| 4 * at + 3)
        };
        let information = stretches().map(|at| self.together[at]).sum::<f64>().max(0.0) + 1e-30;
        let pull =
            stretches().map(|at| self.pull[at]).sum::<f64>() - self.together.dot(&self.errors);
        let width =
            (self.common + pull / information).abs().clamp(COMMON_STRETCH[0], COMMON_STRETCH[1]);
        let prior = width.powi(-2) / self.faded;
        let step = (pull - prior * self.common) / (information + prior);
        self.common += step;
        stretches().for_each(|at| self.errors[at] += step);
    }
}

fn rows(likelihood: &Likelihood, local: &Local, array: usize, weight: f64) -> Option<Rows> {
    let (site, evidence, weight) =
        (likelihood.site, &likelihood.arrays[array], weight * local.hears[array]);
    let (ray, slopes) = site.space.ray_and_slopes(&site.poses[array].centre, &local.point);
    if let Some(peak) = evidence.likeliest(&ray) {
        let root = peak.root * (weight / (1.0 + peak.distance(&ray) / (2.0 * TAIL))).sqrt();
        let by_error = root * Matrix4::from_diagonal(&Vector4::new(1.0, 1.0, 1.0, 0.0));
        return Some((root * (peak.centre - ray), by_error, root * slopes));
    }
    let ((sighting, misses), mut found) =
        (evidence.sighted(&ray, likelihood.scales)?, Rows::default());
    // The reported azimuth's own error would pass for a stretch.
    let bends = [sighting.bend(misses[0].residual), 0.0];
    for (row, (miss, bend)) in misses.iter().zip(bends).enumerate() {
        let root = (weight * miss.weight).sqrt();
        found.0[row] = root * miss.residual;
        found.1.set_row(row, &(miss.slope.cross(&ray.xyz()).push(bend) * root).transpose());
        found.2.set_row(row, &(miss.slope.push(0.0).transpose() * slopes * root));
    }
    Some(found)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One locator, each of whose unknowns is measured directly.
    fn taught(pointing: &mut Pointing, weight: f64, errors: Vector4<f64>) -> Vector4<f64> {
        let weight = weight / pointing.faded;
        pointing.inform(0, 0, Matrix4::identity() * weight);
        pointing.pull += errors * weight;
        (0..50).for_each(|_| pointing.settle(&[0]));
        pointing.error(0)
    }

    #[test]
    fn faded_lessons_count_for_less() {
        for kept in [0.5, 1e-4] {
            let mut pointing = Pointing::new(&[true], 0.0);
            taught(&mut pointing, 1e4 / kept, Vector4::z() * 0.1);
            pointing.fade(kept);
            let expected = 1e4 * (0.1 + 0.3) / (2e4 + LOCATOR_ERRORS[0].powi(-2));
            assert!((taught(&mut pointing, 1e4, Vector4::z() * 0.3).z - expected).abs() < 1e-9);
        }
    }

    #[test]
    fn only_a_clear_stretch_is_taken_to_be_shared() {
        for (stretch, least, most) in [(0.01, 0.0, 0.1), (0.2, 0.9, 1.0)] {
            let mut pointing = Pointing::new(&[true], 0.0);
            taught(&mut pointing, 1e3, Vector4::w() * stretch);
            assert!((least..most).contains(&(pointing.common / stretch)));
        }
    }
}
