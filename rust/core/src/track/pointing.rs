//! The arrays' lasting errors of direction, from their orientation, their chains and the walls that
//! they stand at. Rays miss each other in the same way wherever the source goes, which shows them.
//!
//! Each array's error is a vector that is added to its rays. They are fitted by least squares, with
//! each frame's place eliminated.

use crate::constants::{MOST_LESSONS, POINTING_SWEEPS, TAIL};
use crate::fusion::Grid;
use crate::fusion::{inverse, Likelihood, Local};
use nalgebra::{DMatrix, DVector, Matrix3, Vector3};
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize)]
pub struct Pointing {
    errors: DVector<f64>,
    information: DMatrix<f64>,
    pull: DVector<f64>,
    prior: f64,
}

impl Pointing {
    /// Before any frame, the errors have this rms.
    pub fn new(arrays: usize, rms: f64) -> Self {
        let (size, prior) = (3 * arrays, (rms * rms + 1e-30).recip());
        Self {
            errors: DVector::zeros(size),
            information: DMatrix::zeros(size, size),
            pull: DVector::zeros(size),
            prior,
        }
    }

    fn error(&self, array: usize) -> Vector3<f64> {
        self.errors.fixed_rows::<3>(3 * array).into()
    }

    /// `live` holds the place of each of the likelihood's arrays among all.
    pub fn correct(&self, likelihood: &mut Likelihood, live: &[usize]) {
        for (own, &array) in likelihood.arrays.iter_mut().zip(live) {
            own.direct.iter_mut().for_each(|peak| peak.centre -= self.error(array).push(0.0));
        }
    }

    /// Takes in a corrected frame, at the place where its source is thought to be.
    pub fn learn(&mut self, likelihood: &Likelihood, local: &Local, live: &[usize], grid: &Grid) {
        let (site, kept) = (likelihood.site, 1.0 - 1.0 / MOST_LESSONS);
        self.information *= kept;
        self.pull *= kept;
        let (mut normal, mut push, mut couplings) =
            (Matrix3::zeros(), Vector3::zeros(), Vec::new());
        for (at, &array) in live.iter().enumerate() {
            let (ray, slopes) = site.space.ray_and_slopes(&site.poses[at].centre, &local.point);
            let Some(peak) = likelihood.arrays[at].likeliest(&ray) else { continue };
            let root =
                peak.root * (local.hears[at] / (1.0 + peak.distance(&ray) / (2.0 * TAIL))).sqrt();
            let (by_error, by_place) =
                (root.fixed_columns::<3>(0), root * slopes * Matrix3::from_diagonal(&grid.free));
            let residual = root * (peak.centre + self.error(array).push(0.0) - ray);
            let mut own = self.information.fixed_view_mut::<3, 3>(3 * array, 3 * array);
            own += by_error.tr_mul(&by_error);
            let mut own = self.pull.fixed_rows_mut::<3>(3 * array);
            own += by_error.tr_mul(&residual);
            (normal, push) =
                (normal + by_place.tr_mul(&by_place), push + by_place.tr_mul(&residual));
            couplings.push((3 * array, by_error.tr_mul(&by_place)));
        }
        let covariance = inverse(
            &grid.padded(&(normal + Matrix3::identity() * (1e-9 * normal.trace() + 1e-12))),
        );
        for (row, first) in &couplings {
            let (gain, mut own) = (first * covariance, self.pull.fixed_rows_mut::<3>(*row));
            own -= gain * push;
            for (column, second) in &couplings {
                let mut own = self.information.fixed_view_mut::<3, 3>(*row, *column);
                own -= gain * second.transpose();
            }
        }
        // Gauss and Seidel's sweeps go on from the last frame's solution.
        for at in (0..POINTING_SWEEPS).flat_map(|_| 0..self.pull.len()) {
            let column = self.information.column(at);
            self.errors[at] +=
                (self.pull[at] - column.dot(&self.errors) - self.prior * self.errors[at])
                    / (column[at] + self.prior);
        }
    }
}
