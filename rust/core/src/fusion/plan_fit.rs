//! Whether a source's reflections fit the plan, and what they say of changes to it.

use super::likelihood::Likelihood;
use super::link::{Change, Link};
use super::mirrored::Mirrored;
use super::objective::Map;
use super::reflections::Reflections;
use super::space::Point;
use super::warnings::Warning;
use crate::constants::*;
use crate::kernels::logs::log_sum;
use std::collections::BTreeMap;
use std::f64::consts::LN_2;

/// A source's links, and some places that stand for its posterior, the likeliest first.
pub struct PlanFit<'a> {
    pub links: Vec<&'a Link<'a>>,
    pub places: Vec<Point>,
}

/// The signs that a plan is wrong.
#[derive(Clone, Copy, Debug)]
pub struct Misfit {
    /// The log of the odds that each wall, by an even chance, stands elsewhere nearby.
    pub moved: f64,
    /// The share of what the arrivals could gain that the routes do, and the links that say so.
    pub explained: f64,
    pub links: usize,
    /// An array that the plan puts outside.
    pub outside: Option<usize>,
    /// The wall that gains the most by moving, with that gain and its shift.
    worst: (f64, usize, f64),
}

impl Misfit {
    /// The log of the likelihood of a wrong plan over that of a right one.
    pub fn odds(&self, model: &Model) -> f64 {
        let lack = (model.usual_explained - self.explained) * (self.links as f64).sqrt();
        let outside = f64::from(self.outside.is_some()) * OUTSIDE_ODDS;
        model.per_moved * self.moved + model.per_unexplained * lack + outside
    }

    pub fn warning(&self, may_name: bool) -> Warning {
        match self.worst {
            _ if self.outside.is_some() => ("outside the plan", self.outside, [0.0; 2]),
            (gain, wall, shift) if may_name && gain > NAMED_WALL => {
                ("wall misplaced", None, [wall as f64, shift.abs()])
            }
            _ => ("plan misfit", None, [0.0; 2]),
        }
    }
}

impl<'a> PlanFit<'a> {
    /// Of a lone source, with so many places.
    pub fn new(
        likelihood: &Likelihood,
        map: &Map,
        reflections: &'a Reflections,
        count: usize,
    ) -> Self {
        let links = Vec::from_iter(&reflections.links);
        Self { places: Mirrored::new(likelihood, map, &links).places(count), links }
    }

    /// The walls that the routes meet, with the share of the power in those routes.
    fn walls(&self) -> BTreeMap<usize, f32> {
        let mut shares = BTreeMap::new();
        for place in &self.places {
            let met = self.links.iter().flat_map(|own| own.walls(place));
            met.for_each(|(wall, share)| *shares.entry(wall).or_default() += share);
        }
        shares
    }

    /// The log of the factor by which each change to the plan raises the likelihood.
    pub fn gains(&self, changes: &[Change]) -> Vec<f64> {
        let walls = self.walls();
        let is_felt = |own: &&Change| walls.contains_key(&own.wall);
        let felt = Vec::from_iter(
            [None].into_iter().chain(changes.iter().filter(is_felt).copied().map(Some)),
        );
        let places = Vec::from_iter(self.places.chunk_by(|a, b| a == b));
        let trials =
            Vec::from_iter(places.iter().flat_map(|at| felt.iter().map(|&own| (at[0], own))));
        let mut logs = vec![0.0; trials.len()];
        for own in &self.links {
            logs.iter_mut().zip(own.log_likelihood(&trials)).for_each(|(sum, log)| *sum += log);
        }
        let shares = Vec::from_iter(
            places.iter().map(|own| (own.len() as f64 / self.places.len() as f64).ln()),
        );
        let gain = |at: usize| {
            log_sum(
                logs.chunks(felt.len()).zip(&shares).map(|(own, share)| own[at] - own[0] + share),
            )
        };
        let mut gains = (1..felt.len()).map(gain);
        changes
            .iter()
            .map(|own| is_felt(&own).then(|| gains.next()).flatten().unwrap_or(0.0))
            .collect()
    }

    pub fn misfit(&self) -> Misfit {
        let mut walls = Vec::from_iter(self.walls());
        walls.sort_by(|a, b| b.1.total_cmp(&a.1));
        let shifts = || WALL_SHIFTS.iter().flat_map(|&own| [-own, own]);
        let moves = |&(wall, _): &(usize, f32)| {
            shifts().map(move |shift| Change { wall, shift, factor: 1.0 })
        };
        let changes = Vec::from_iter(walls.iter().take(MOST_CHECKED_WALLS).flat_map(moves));
        let gains = self.gains(&changes);
        let of_wall = |own: &[f64]| {
            // The least shifts count for the wall as it is drawn, which is never exact.
            let (near, far) = own.split_at(2);
            let drawn = (1.0 + NEAR_SHIFT_ODDS * (near[0].exp() + near[1].exp()))
                / (1.0 + 2.0 * NEAR_SHIFT_ODDS);
            let odds = log_sum(far.iter().copied()) - (far.len() as f64 * drawn).ln();
            log_sum([odds, 0.0].into_iter()) - LN_2
        };
        let each = gains.iter().zip(&changes).filter(|own| own.1.shift.abs() > WALL_SHIFTS[0]);
        let worst =
            each.max_by(|a, b| a.0.total_cmp(b.0)).map(|(gain, own)| (*gain, own.wall, own.shift));
        let explained = self.links.iter().map(|own| own.explained(&self.places[0]));
        let [gained, possible] =
            explained.fold([0.0, 1e-9], |sum, own| [sum[0] + own[0], sum[1] + own[1]]);
        let outside = self.links.iter().find(|own| own.images().is_outside(&self.places[0]));
        Misfit {
            moved: gains.chunks(2 * WALL_SHIFTS.len()).map(of_wall).sum(),
            explained: (gained / possible).clamp(0.0, 1.0),
            links: self.links.len(),
            outside: outside.map(|own| own.array),
            worst: worst.unwrap_or_default(),
        }
    }
}
