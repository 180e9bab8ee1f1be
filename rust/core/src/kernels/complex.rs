//! Small products of complex matrices in double precision.

use super::vectorised;
use num_complex::{Complex32, Complex64};
use std::f64::consts::TAU;

/// `exp(j phase)` to 1e-14 and the rounding of the phase, without a branch.
#[inline(always)]
pub fn cis(phase: f64) -> Complex64 {
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    let turns = phase * (1.0 / TAU);
    let quarter = (turns - ((turns + ROUNDER) - ROUNDER)) * (TAU / 4.0);
    let series = |first: u8| {
        let factor = |k: u8| quarter * quarter * (1.0 / f64::from(k * (k + 1)));
        (0..7).rev().fold(1.0, |sum, term| 1.0 - sum * factor(first + 2 * term))
    };
    let root = Complex64::new(series(1), quarter * series(2));
    (root * root) * (root * root)
}

#[inline(always)]
pub fn wide(z: Complex32) -> Complex64 {
    Complex64::new(z.re.into(), z.im.into())
}

/// Adds `sum_k weights[k] * columns[k]` to `out`. The columns lie end to end, `stride` apart.
pub fn add_combination(
    out: &mut [Complex64],
    columns: &[Complex64],
    stride: usize,
    weights: &[Complex64],
) {
    vectorised(
        #[inline(always)]
        || {
            for (column, weight) in columns.chunks(stride).zip(weights) {
                out.iter_mut().zip(column).for_each(|(sum, entry)| *sum += entry * weight);
            }
        },
    );
}

#[test]
fn cis_matches_the_library() {
    for phase in (-4000..4000).map(|step| f64::from(step) * 0.0037) {
        assert!((cis(phase) - Complex64::cis(phase)).norm() < 1e-14);
    }
}
