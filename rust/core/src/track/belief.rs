//! What is believed of one source: Gaussian hypotheses, and a chance that it could be anywhere.

use super::motion::{Covariance, Motion, State, Step};
use crate::constants::*;
use crate::fusion::Grid;
use crate::fusion::{inverse, Point};
use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};

/// Fixed coordinates keep unit variances.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Hypothesis {
    pub weight: f64,
    pub mean: State,
    pub covariance: Covariance,
    pub motion_mode: usize,
}

/// `anywhere` and the weights add up to 1.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Belief {
    pub hypotheses: Vec<Hypothesis>,
    pub anywhere: f64,
}

impl Hypothesis {
    /// The moments of a source that could be anywhere.
    pub fn anywhere(weight: f64, grid: &Grid, motion: &Motion) -> Self {
        let (place, velocity) = (grid.extents.map(|own| own * own / 12.0), motion.variances());
        let variances = State::from_iterator(place.iter().chain(&velocity).map(|&own| {
            if own > 0.0 {
                own
            } else {
                1.0
            }
        }));
        let mean = State::from_fn(|at, _| if at < 3 { grid.middle[at] } else { 0.0 });
        Self { weight, mean, covariance: Covariance::from_diagonal(&variances), motion_mode: 0 }
    }

    pub fn place(&self) -> Point {
        self.mean.fixed_rows::<3>(0).into()
    }

    /// The covariance of the place.
    pub fn spread(&self) -> Matrix3<f64> {
        self.covariance.fixed_view::<3, 3>(0, 0).into()
    }

    /// To another state, the short way round.
    pub fn offset(&self, to: &State, grid: &Grid) -> State {
        let mut offset = to - self.mean;
        offset[0] = grid.space.offset(&self.place(), &to.fixed_rows::<3>(0).into()).x;
        offset
    }

    pub fn moved(&self, step: &Step, motion_mode: usize) -> Self {
        let moves = &step.moves[motion_mode];
        Self {
            weight: self.weight * (1.0 - step.jump) * step.switches[self.motion_mode][motion_mode],
            mean: moves * self.mean,
            covariance: moves * self.covariance * moves.transpose() + step.noises[motion_mode],
            motion_mode,
        }
    }

    pub fn confined(mut self, grid: &Grid) -> Self {
        let place = grid.space.clamped(self.place());
        self.mean.fixed_rows_mut::<3>(0).copy_from(&place);
        self
    }

    /// The moments of a mixture of some hypotheses near this one.
    pub fn merged(&self, parts: impl Iterator<Item = Self>, grid: &Grid) -> Self {
        let (mut weight, mut first, mut second) = (1e-300, State::zeros(), Covariance::zeros());
        for own in parts {
            let offset = self.offset(&own.mean, grid);
            (weight, first) = (weight + own.weight, first + offset * own.weight);
            second += (own.covariance + offset * offset.transpose()) * own.weight;
        }
        let shift = first / weight;
        Self {
            weight,
            mean: self.mean + shift,
            covariance: second / weight - shift * shift.transpose(),
            ..*self
        }
    }
}

impl Belief {
    pub const IGNORANCE: Self = Self { hypotheses: Vec::new(), anywhere: 1.0 };

    /// The heaviest first, scaled to add up to 1; and what they added up to.
    pub fn normalised(mut hypotheses: Vec<Hypothesis>, anywhere: f64) -> (Self, f64) {
        let whole = hypotheses.iter().map(|own| own.weight).sum::<f64>() + anywhere;
        hypotheses.iter_mut().for_each(|own| own.weight /= whole);
        hypotheses.retain(|own| own.weight > LEAST_WEIGHT);
        hypotheses.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        (Self { hypotheses, anywhere: (anywhere / whole).max(LEAST_WEIGHT) }, whole)
    }

    /// After a step. Each hypothesis, the heaviest first, absorbs those of its motion mode that lie
    /// close to it.
    pub fn predicted(&self, step: &Step, grid: &Grid) -> Self {
        let moved = self
            .hypotheses
            .iter()
            .flat_map(|own| [0, 1].map(|mode| own.moved(step, mode).confined(grid)));
        let is_vague = |own: &Hypothesis| {
            (0..3).all(|at| own.covariance[(at, at)] > grid.extents[at].powi(2) / 8.0)
        };
        let (vague, kept): (Vec<_>, Vec<_>) = moved.partition(is_vague);
        let anywhere = self.anywhere
            + step.jump * (1.0 - self.anywhere)
            + vague.iter().map(|own| own.weight).sum::<f64>();
        let (Self { hypotheses, anywhere }, _) = Self::normalised(kept, anywhere);
        let rooted = hypotheses
            .into_iter()
            .filter_map(|own| Some((own, own.covariance.cholesky()?.unpack())));
        let (mut left, mut merged) = (Vec::from_iter(rooted.take(4 * MOST_HYPOTHESES)), Vec::new());
        while let Some(&(leader, root)) = left.first().filter(|_| merged.len() < MOST_HYPOTHESES) {
            let is_close = |(own, its): &mut (Hypothesis, Covariance)| {
                let within = |root: &Covariance| {
                    root.solve_lower_triangular_unchecked(&leader.offset(&own.mean, grid))
                        .norm_squared()
                        < SAME_STATE
                };
                own.mean == leader.mean
                    || own.motion_mode == leader.motion_mode && within(&root) && within(its)
            };
            merged.push(leader.merged(left.extract_if(.., is_close).map(|own| own.0), grid));
        }
        Self::normalised(merged, anywhere).0
    }

    /// The places of the other modes that still have some weight, the heaviest hypothesis first.
    pub fn rivals(&self, place: &Point) -> Vec<Point> {
        let mut modes = vec![(*place, 0.0)];
        for own in &self.hypotheses {
            match modes.iter_mut().find(|mode| (mode.0 - own.place()).norm() < MODE_RADIUS) {
                Some(mode) => mode.1 += own.weight,
                None => modes.push((own.place(), own.weight)),
            }
        }
        let least = modes[0].1 * (-RIVAL_MARGIN).exp();
        modes.into_iter().skip(1).filter(|own| own.1 > least).map(|own| own.0).collect()
    }

    /// Gives the modes that it shares with an earlier belief their earlier ratios.
    pub fn keep_modes(&mut self, earlier: &Self) {
        let near = |all: &[Hypothesis], own: &Hypothesis| {
            let close =
                all.iter().filter(|other| (other.place() - own.place()).norm() < MODE_RADIUS);
            close.map(|other| other.weight).sum::<f64>()
        };
        let kept = |own: &Hypothesis| match near(&earlier.hypotheses, own) {
            before if before > NEGLIGIBLE => {
                Hypothesis { weight: own.weight * before / near(&self.hypotheses, own), ..*own }
            }
            _ => *own,
        };
        *self = Self::normalised(self.hypotheses.iter().map(kept).collect(), self.anywhere).0;
    }

    /// The likeliest group of hypotheses, and the second moment of all places about its own.
    ///
    /// A mean over groups would lie between aliases. Of groups about as likely, that near the place
    /// `before` stays, so that a track does not flit between mirror images. The farthest share
    /// `ignored` of the weight is left out of the moment.
    pub fn summary(
        &self,
        grid: &Grid,
        motion: &Motion,
        before: Option<Point>,
        ignored: f64,
    ) -> (State, Matrix3<f64>) {
        let (vague, all) = (Hypothesis::anywhere(self.anywhere, grid, motion), &self.hypotheses);
        let precisions = Vec::from_iter(all.iter().map(|own| inverse(&own.spread())));
        let is_near = |i: usize, j: usize| {
            let gap = grid.space.offset(&all[i].place(), &all[j].place());
            [i, j].iter().all(|&at| gap.dot(&(precisions[at] * gap)) < SAME_PLACE)
        };
        let group = |i: usize| (0..all.len()).filter(move |&j| is_near(i, j));
        let apart = |at: usize| {
            before.map_or(0.0, |own| grid.space.offset(&own, &all[at].place()).norm_squared())
        };
        let last = (0..all.len()).min_by(|&a, &b| apart(a).total_cmp(&apart(b))).unwrap_or(0);
        let score = |i: usize| {
            let mass = group(i).map(|j| all[j].weight).sum::<f64>() + 0.1 * all[i].weight;
            (mass * if is_near(i, last) { LOYALTY } else { 1.0 }, i)
        };
        let likely = (0..all.len())
            .filter(|&at| all[at].weight > LEAST_REPORTED * all[0].weight.max(self.anywhere));
        let best = likely.map(score).max_by(|a, b| a.0.total_cmp(&b.0));
        let best = best
            .map_or(vague, |(_, i)| all[i].merged(group(i).map(|j| all[j]), grid).confined(grid));
        let mut parts = Vec::from_iter(all.iter().copied().chain([vague]));
        if ignored > 0.0 {
            let reach = |own: &Hypothesis| {
                grid.space.offset(&best.place(), &own.place()).norm_squared() + own.spread().trace()
            };
            parts.sort_by(|a, b| reach(b).total_cmp(&reach(a)));
            let mut left = ignored;
            for own in &mut parts {
                (own.weight, left) = ((own.weight - left).max(0.0), (left - own.weight).max(0.0));
            }
        }
        let whole = best.merged(parts.into_iter(), grid);
        let bias = whole.place() - best.place();
        (best.mean, grid.masked(&(whole.spread() + bias * bias.transpose())))
    }
}
