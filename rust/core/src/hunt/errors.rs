//! How large a drive's errors are, how often it misses the source, and how far an error lasts. Its
//! own residuals tell all three.

use super::legs::mean;
use super::network::{pulls, Network};
use super::turns::Mode;
use crate::constants::*;
use crate::fusion::{inverse, Likelihood, Local, Residual};

const ROUNDS: usize = 6;

impl Network {
    /// Fits the errors and a mode in turn. A street is clear or hidden for a while, so `by_street`
    /// each leg takes after its neighbours. Too few legs leave their scale to the fusion's sum.
    pub fn learn(&mut self, mut mode: Mode, by_street: bool) -> Mode {
        let mut is_told = false;
        for _ in 0..ROUNDS {
            let (likelihood, model) = (self.likelihood(&mode.turns), &self.site.model);
            let local = Local::climb(&likelihood, mode.point);
            // What each leg would have its own errors be, and the weight of that.
            let mut scales = vec![(0.0, 0.0); self.legs.len()];
            let residuals = Residual::all(&likelihood, &local, &inverse(&local.precision));
            for own in residuals.iter().filter(|own| own.is_open && self.legs[own.array].moves) {
                let log = self.legs[own.array].scale.ln() + own.score();
                scales[own.array] = (log, own.worth * local.hears[own.array]);
            }
            let each = self.legs.iter().zip(&local.hears);
            let misses = Vec::from_iter(each.map(|(leg, own)| (1.0 - own, f64::from(leg.moves))));
            is_told = scales.iter().map(|own| own.1).sum::<f64>() > ENOUGH_LEGS;
            let means = |values: &[(f64, f64)], usual: (f64, f64), pooling: f64| {
                let each = values.iter().zip(&likelihood.arrays);
                let whole =
                    mean(each.map(|(own, leg)| (own.0, own.1 * leg.worth())).chain([usual]));
                let near = |others: &Vec<(usize, f64)>| {
                    let others =
                        others.iter().map(|&(at, near)| (values[at].0, values[at].1 * near));
                    mean(others.chain([(whole, pooling)]))
                };
                let each = self.neighbours.iter();
                Vec::from_iter(each.map(|own| if by_street { near(own) } else { whole }))
            };
            let scales =
                means(&scales, (LEG_ERRORS[0].ln(), LEG_SPREAD.powi(-2)), model.scale_pooling);
            let misses = means(&misses, (LEG_MISSES[0], PRIOR_LEGS), model.miss_pooling);
            self.shared = self.correlation(&likelihood, &local) + model.least_shared;
            for (at, leg) in self.legs.iter_mut().enumerate().filter(|own| own.1.moves) {
                leg.missed = misses[at];
                leg.scale = if is_told {
                    scales[at].exp().max(LEAST_LEG_ERROR).min(model.most_leg_error)
                } else {
                    leg.scale
                };
            }
            mode = self.settle(local.point, mode.turns, 2);
        }
        let mode = self.settle(mode.point, mode.turns, usize::MAX);
        if !is_told {
            self.site.model.angle_spread = LEG_SPREAD;
        }
        mode
    }

    /// The scores' variance over the likelihood's curvature, which are equal if the errors are as
    /// modelled. Where they are larger than `most_leg_error`, the ratio widens the error bar.
    pub fn excess(&self, mode: &Mode) -> f64 {
        let pulls_at = |change: f64| {
            let turns = Vec::from_iter(mode.turns.iter().map(|own| own + change));
            let likelihood = self.likelihood(&turns);
            pulls(&likelihood, &Local::new(&likelihood, mode.point))
        };
        let step = mean(self.legs.iter().map(|own| (own.scale, 1.0))) / 4.0;
        let [lower, here, higher] = [-step, 0.0, step].map(pulls_at);
        let (mut squares, mut curvature) = (PRIOR_LEGS, PRIOR_LEGS);
        for ((own, lower), higher) in here.iter().zip(lower).zip(higher) {
            squares += (own.score * own.deviation).powi(2);
            curvature += (higher.score - lower.score) / (2.0 * step) * own.deviation.powi(2);
        }
        (squares / curvature.max(1.0)).max(1.0)
    }

    /// That of neighbours' scores, which is what makes their sum vary more than their number says.
    fn correlation(&self, likelihood: &Likelihood, local: &Local) -> f64 {
        let scores = pulls(likelihood, local).into_iter().map(|own| own.score * own.deviation);
        let scores = Vec::from_iter(scores);
        let (mut products, mut squares) = (PRIOR_PAIRS * USUAL_SHARED, PRIOR_PAIRS);
        for (own, others) in scores.iter().zip(&self.neighbours) {
            for &(other, weight) in others {
                (products, squares) =
                    (products + weight * own * scores[other], squares + weight * own * own);
            }
        }
        (products / squares).max(0.0)
    }
}
