//! Carrying later frames back: Rauch-Tung-Striebel steps between two sets of hypotheses.

use super::belief::{Belief, Hypothesis};
use super::motion::{Covariance, Motion, State, Step};
use crate::constants::MOST_HYPOTHESES;
use crate::fusion::Grid;
use std::f64::consts::TAU;

/// A frame's belief given all frames, from its own and the next frame's smoothed one.
///
/// Each later hypothesis shares its weight among those that could have led to it. What none explains
/// was a jump, and leaves the filtered belief as it was.
pub fn smoothed(
    filtered: &Belief,
    later: &Belief,
    step: &Step,
    grid: &Grid,
    motion: &Motion,
) -> Belief {
    let earlier = &filtered.hypotheses[..filtered.hypotheses.len().min(2 * MOST_HYPOTHESES)];
    let branch = |own: &Hypothesis, mode: usize| {
        let ahead = own.moved(step, mode);
        let crossed = step.moves[mode] * own.covariance;
        (
            ahead,
            ahead
                .covariance
                .cholesky()
                .map_or(Covariance::zeros(), |root| root.solve(&crossed).transpose()),
        )
    };
    let branches = Vec::from_iter(earlier.iter().map(|own| [branch(own, 0), branch(own, 1)]));
    let anywhere = filtered.anywhere + step.jump * (1.0 - filtered.anywhere);
    // The density of a jump's state, in the units of those below, which fixed coordinates halve.
    let axis =
        |at: usize| if grid.free[at] > 0.0 { (TAU / motion.variances()[at]).sqrt() } else { 0.5 };
    let (jump, unplaced) = (
        anywhere * (0..3).map(axis).product::<f64>() / grid.volume(),
        filtered.anywhere / anywhere,
    );
    let (mut parts, mut found, mut unexplained) =
        (vec![Vec::new(); earlier.len()], Vec::new(), later.anywhere);
    for next in later.hypotheses.iter().take(MOST_HYPOTHESES) {
        let density = |own: &[(Hypothesis, Covariance); 2]| {
            let ahead = &own[next.motion_mode].0;
            let root = (ahead.covariance + next.covariance).cholesky()?.unpack();
            let distance = root
                .solve_lower_triangular_unchecked(&ahead.offset(&next.mean, grid))
                .norm_squared();
            Some(ahead.weight * (-distance / 2.0).exp() / root.diagonal().product())
        };
        let densities = Vec::from_iter(branches.iter().map(|own| density(own).unwrap_or(0.0)));
        let by_jump = jump * motion.shares()[next.motion_mode];
        let scale = next.weight / (densities.iter().sum::<f64>() + by_jump + 1e-300);
        for (at, own) in earlier.iter().enumerate() {
            let (ahead, gains) = &branches[at][next.motion_mode];
            parts[at].push(Hypothesis {
                weight: densities[at] * scale,
                mean: own.mean + gains * ahead.offset(&next.mean, grid),
                covariance: own.covariance
                    + gains * (next.covariance - ahead.covariance) * gains.transpose(),
                ..*own
            });
        }
        unexplained += by_jump * scale;
        // A source that was anywhere is best placed by running the later hypothesis backwards.
        found.push(Hypothesis {
            weight: by_jump * scale * unplaced,
            ..reversed(reversed(*next).moved(step, next.motion_mode))
        });
    }
    let stays = unexplained * (1.0 - unplaced) / (1.0 - filtered.anywhere).max(1e-300);
    for (own, parts) in earlier.iter().zip(parts) {
        let kept = Hypothesis { weight: own.weight * stays, ..*own };
        found.push(own.merged(parts.into_iter().chain([kept]), grid));
    }
    Belief::normalised(found, unplaced * later.anywhere).0
}

/// The motion is the same backwards, once velocities are reversed.
fn reversed(own: Hypothesis) -> Hypothesis {
    let signs = State::new(1.0, 1.0, 1.0, -1.0, -1.0, -1.0);
    let covariance = own.covariance.component_mul(&(signs * signs.transpose()));
    Hypothesis { mean: own.mean.component_mul(&signs), covariance, ..own }
}
