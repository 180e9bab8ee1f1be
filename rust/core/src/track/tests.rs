//! On a Gaussian likelihood the filter and the smoother have exact answers.

use super::belief::{Belief, Hypothesis};
use super::motion::{Covariance, Motion, State, TrackModel};
use super::smoothing::smoothed;
use super::update::update;
use crate::fusion::Grid;
use crate::fusion::{Point, Space, Surface};
use nalgebra::{Matrix2, Matrix2x6};

fn motion(memories: [f64; 2]) -> Motion {
    let model = TrackModel {
        speed: 0.25,
        memories,
        durations: [8.0, 1.0],
        jumps: 1e-5,
        outliers: 1e-9,
        lasting: 0.0,
        slow: 0.1,
        pointing: 0.0,
        blur: 1.0,
    };
    Motion { top_speeds: Point::new(2.5, 2.5, 0.0), model }
}

#[test]
fn a_step_solves_the_differential_equation() {
    let motion = motion([30.0, 1.0]);
    for (seconds, mode) in [1e-3, 0.1, 3.0].into_iter().flat_map(|own| [(own, 0), (own, 1)]) {
        let (memory, tick) = (motion.model.memories[mode], seconds / 1e5);
        let once = Matrix2::new(1.0, tick, 0.0, 1.0 - tick / memory);
        let kick = Matrix2::new(0.0, 0.0, 0.0, 2.0 * motion.variances().x * tick / memory);
        let start = (Matrix2::identity(), Matrix2::zeros());
        let expected = (0..100_000).fold(start, |(moves, noise), _| {
            (once * moves, once * noise * once.transpose() + kick)
        });
        let step = motion.step(seconds);
        for (found, expected) in [(step.moves[mode], expected.0), (step.noises[mode], expected.1)] {
            let found = Matrix2::from_fn(|i, j| found[(3 * i, 3 * j)]);
            assert!(found.iter().zip(&expected).all(|(a, b)| (a - b).abs() <= 1e-3 * b.abs()));
        }
    }
}

#[test]
fn it_is_the_kalman_filter_and_smoother_on_the_grid_and_on_lattices() {
    for counts in [[200, 150, 1], [40, 30, 1]] {
        let space = Space::Positions { limits: [[0.0, 8.0], [0.0, 6.0], [1.0, 1.0]], counts };
        let (grid, motion, mut rng) =
            (Grid::new(&space, usize::MAX).unwrap(), motion([3.0; 2]), fastrand::Rng::with_seed(0));
        let (step, seen) = (motion.step(0.1), Matrix2x6::identity());
        let (mut belief, mut exact) =
            (Belief::IGNORANCE, Hypothesis::anywhere(1.0, &grid, &motion));
        (exact.covariance[(0, 0)], exact.covariance[(1, 1)]) = (1e6, 1e6);
        let mut filtered = Vec::new();
        for frame in (0..25).map(f64::from) {
            let fix = Point::new(
                2.75 + 0.08 * frame + 0.5 * rng.f64(),
                2.75 + 0.02 * frame + 0.5 * rng.f64(),
                1.0,
            );
            let weigh = |points: &[Point], _| Surface {
                values: points
                    .iter()
                    .map(|own| (-(own - fix).norm_squared() / 0.08).exp())
                    .collect(),
                offset: 0.0,
                blocked: 0.0,
            };
            belief = update(&belief.predicted(&step, &grid), &weigh, &grid, &motion, false).belief;
            exact = exact.moved(&step, 0);
            let innovation =
                seen * exact.covariance * seen.transpose() + Matrix2::identity() * 0.04;
            let gain = exact.covariance * seen.transpose() * innovation.try_inverse().unwrap();
            exact.mean += gain * (fix.xy() - seen * exact.mean);
            exact.covariance = (Covariance::identity() - gain * seen) * exact.covariance;
            filtered.push((belief.clone(), exact));
        }
        let assert_alike = |belief: &Belief, exact: &Hypothesis| {
            let (state, spread): (State, _) = belief.summary(&grid, &motion, None, 0.0);
            assert!((state - exact.mean).amax() < 0.05, "{state} against {}", exact.mean);
            assert!(
                (0..2).all(|at| (spread[(at, at)] / exact.covariance[(at, at)] - 1.0).abs() < 0.2)
            );
        };
        for (own, earlier) in filtered[1..24].iter().rev() {
            assert_alike(own, earlier);
            belief = smoothed(own, &belief, &step, &grid, &motion);
            let ahead = earlier.moved(&step, 0);
            let gain = earlier.covariance
                * step.moves[0].transpose()
                * ahead.covariance.try_inverse().unwrap();
            exact.mean = earlier.mean + gain * (exact.mean - ahead.mean);
            exact.covariance = earlier.covariance
                + gain * (exact.covariance - ahead.covariance) * gain.transpose();
            assert_alike(&belief, &exact);
        }
    }
}

#[test]
fn a_likelihood_far_sharper_than_the_cells_is_weighed_again() {
    let limits = [[0.0, 80.0], [0.0, 60.0], [1.0, 1.0]];
    let grid = Grid::new(&Space::Positions { limits, counts: [40, 30, 1] }, usize::MAX).unwrap();
    let (motion, fix) = (motion([3.0; 2]), Point::new(31.7, 20.4, 1.0));
    let weigh = |points: &[Point], width: f64| {
        let variance = 0.01 + width * width / 8.0;
        let density = |own: &Point| (-(own - fix).norm_squared() / variance / 2.0).exp() / variance;
        Surface { values: points.iter().map(density).collect(), offset: 0.0, blocked: 0.0 }
    };
    let belief = update(&Belief::IGNORANCE, &weigh, &grid, &motion, true).belief;
    let (state, spread) = belief.summary(&grid, &motion, None, 0.02);
    assert!((state.xy() - fix.xy()).norm() < 0.01 && (0.01..0.015).contains(&spread[(0, 0)]));
}
