//! A walk's residuals, which are phases, and their weights.
//!
//! Those that tilt the wavefront have a scale of their own, as multipath is smooth across an array.
//! Both kinds follow Student's t.

use super::walk::{Mounted, Walk};
use crate::array::Aperture;
use crate::constants::*;
use crate::fusion::{median, Point};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

/// One array's residuals in every capture.
pub struct Residuals {
    /// Orthonormal columns: the patterns of phase that a change of direction makes.
    pub tilts: DMatrix<f64>,
    pub captures: Vec<Residual>,
}

pub struct Residual {
    pub capture: usize,
    pub phases: DVector<f64>,
    /// The weights of its tilt and of the rest.
    pub weights: [f64; 2],
    /// The squares in those two parts, the variance that it shows, and the gate's doubt.
    squares: [f64; 2],
    shown: f64,
    noise: f64,
}

impl Residuals {
    /// With the weights that follow the logarithm of the loss. Far from the answer they converge
    /// better than careful ones.
    pub fn new(array: &Mounted, places: &[Point]) -> Self {
        let (size, rows) = (array.offsets.len(), array.departures(places));
        let Aperture { elements, extents, rank, .. } =
            Aperture::new(&array.offsets, array.signatures[0].wavenumber, |_| f64::INFINITY, false);
        let count = size as f64;
        let tilts = DMatrix::from_fn(size, rank, |m, k| elements[m][k] / extents[k] / count.sqrt());
        let residual = |(capture, row): (usize, &[Complex64])| {
            let (sum, own) = (row.iter().sum::<Complex64>(), &array.signatures[capture]);
            let usual = Some(row.iter().map(|z| z.norm_sqr().sqrt()).sum::<f64>() / count)
                .filter(|&own| own > 0.0)?;
            // Unlike the angle itself, this trusts an element in a fade less.
            let phase =
                |z: &Complex64| (z * sum.conj()).arg() * (z.norm_sqr().sqrt() / usual).min(1.0);
            let phases = DVector::from_iterator(size, row.iter().map(phase));
            let tilted = tilts.tr_mul(&phases).norm_squared();
            let rest = (phases.variance() * count - tilted).max(0.0);
            // Uneven amplitudes and a bent wavefront show how much multipath passed the gate.
            let shown = (rest + count * own.unevenness()) / (2 * size - 2 - rank) as f64;
            Some(Residual {
                capture,
                phases,
                weights: [2.0 / count / (LOSS_FLOOR + 1.0 - sum.norm_sqr()); 2],
                squares: [tilted, rest],
                shown: shown + LEAST_PHASE_VARIANCE,
                noise: own.noise + LEAST_PHASE_VARIANCE,
            })
        };
        Self { captures: rows.iter().enumerate().filter_map(residual).collect(), tilts }
    }
}

/// Makes the weights inverse variances, whose scales come from all the residuals.
pub fn weigh_carefully(walk: &Walk, arrays: &mut [Residuals]) {
    let all = || arrays.iter().flat_map(|own| &own.captures);
    if all().next().is_none() {
        return;
    }
    let (typical, noise) = (median(all().map(|own| own.shown)), median(all().map(|own| own.noise)));
    let spread =
        |own: &Residual| 1.0 + OWN_VARIANCE * (own.shown / typical + own.noise / noise - 2.0);
    // Each capture's squared tilts, and the angles that it has beyond those that place it.
    let free = walk.limits.iter().filter(|[low, high]| high > low).count() as f64;
    let mut sums = Vec::from_iter(walk.known.iter().map(|own| (0.0, own.map_or(-free, |_| 0.0))));
    for Residuals { tilts, captures } in &*arrays {
        for own in captures {
            sums[own.capture].0 += own.squares[0] / tilts.nrows() as f64 / spread(own);
            sums[own.capture].1 += tilts.ncols() as f64;
        }
    }
    sums.retain(|own| own.1 > 0.0);
    // Over the median of a chi-square.
    let scales =
        sums.iter().map(|(sum, freedom)| sum / freedom / (1.0 - 2.0 / (9.0 * freedom)).powi(3));
    let usual = if sums.is_empty() { 0.0 } else { median(scales) };
    for Residuals { tilts, captures } in arrays {
        let (size, rank) = (tilts.nrows() as f64, tilts.ncols() as f64);
        let tilting = (usual * size).max(typical);
        for own in captures {
            let ([tilted, rest], tail) = (own.squares, RESIDUAL_TAIL * spread(own));
            own.weights = [
                (RESIDUAL_TAIL + rank) / (tail * tilting + tilted),
                (RESIDUAL_TAIL + size - 1.0 - rank)
                    / (tail * typical + rest + tilted * typical / tilting),
            ];
        }
    }
}
