//! The maxima of a spectrum round the circle, whichever estimator drew it.

use crate::constants::{LEAST_MAXIMUM, MOST_MAXIMA};
use std::f64::consts::TAU;

/// An azimuth in radians, and how high it stands: 0 at the spectrum's minimum, and 1 at its top.
pub type Maximum = (f64, f64);

/// The highest first. There are none in a spectrum that is flat, or holds anything but numbers.
pub fn maxima(levels: &[f32]) -> Vec<Maximum> {
    let (count, mut found) = (levels.len(), Vec::new());
    let (low, high, sum) =
        levels.iter().fold((f32::MAX, f32::MIN, 0.0), |(low, high, sum), &own| {
            (if own < low { own } else { low }, if own > high { own } else { high }, sum + own)
        });
    if !sum.is_finite() || high <= low {
        return found;
    }
    let at = |index: usize| levels[if index < count { index } else { index % count }];
    let least = low + LEAST_MAXIMUM as f32 * (high - low);
    for first in (1..=count).filter(|&own| at(own) > at(own - 1) && at(own) >= least) {
        // Rounded levels have flat tops.
        let top = at(first);
        let after = (first + 1..first + count).find(|&own| at(own) != top).unwrap_or(first + 1);
        let (rise, fall) = (top - at(first - 1), top - at(after));
        if fall > 0.0 {
            let middle = (first + after - 1) as f32 / 2.0 + 0.5 * (rise - fall) / (rise + fall);
            let azimuth = f64::from(middle) / count as f64 * TAU % TAU;
            found.push((azimuth, f64::from((top - low) / (high - low))));
        }
    }
    found.sort_by(|a, b| b.1.total_cmp(&a.1));
    found.truncate(MOST_MAXIMA);
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn maxima_lie_between_the_steps_and_across_zero() {
        for (truth, rounding) in [(359.7f32, 1e4), (0.2, 1e4), (123.4, 1e4), (0.5, 10.0)] {
            let level = |at| (1.0 + (2.0 * (at as f32 - truth)).to_radians().cos()) * 10.0;
            let tilt = |at| (at as f32 - truth).to_radians().cos();
            let rounded = |at| ((level(at) + tilt(at)) * rounding).round() / rounding;
            let found = maxima(&Vec::from_iter((0..360).map(rounded)));
            assert_eq!((found.len(), found[0].1), (2, 1.0));
            assert!((found[0].0.to_degrees() - f64::from(truth)).abs() < 0.05);
        }
    }

    #[test]
    fn a_flat_or_broken_spectrum_has_none() {
        assert!(maxima(&[3.0; 9]).is_empty() && maxima(&[1.0, f32::NAN, 2.0, 0.0]).is_empty());
    }
}
