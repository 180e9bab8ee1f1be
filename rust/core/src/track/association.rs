//! Sources without addresses: which of a frame's answers belongs to which target.

use super::target::Target;
use crate::constants::*;
use crate::fusion::Grid;
use crate::fusion::{inverse, Point, Source, Surface};
use nalgebra::Matrix3;
use std::f64::consts::TAU;

/// An answer: the places that fit it, and its covariance.
#[derive(Clone)]
pub struct Detection {
    pub places: Vec<Point>,
    pub covariance: Matrix3<f64>,
}

impl Detection {
    pub fn of(source: &Source, grid: &Grid) -> Self {
        let others = source.competing.iter().filter(|_| !grid.space.is_far());
        let places = [&source.point].into_iter().chain(&source.ambiguities).chain(others);
        Self { places: places.copied().collect(), covariance: grid.masked(&source.covariance) }
    }

    /// Student's density, less a factor near 1, with a further covariance.
    fn density<'a>(
        &'a self,
        further: &Matrix3<f64>,
        grid: &'a Grid,
    ) -> impl Fn(&Point) -> f64 + 'a {
        let scale = grid.padded(&((self.covariance + further) * (1.0 - 2.0 / ANSWER_FREEDOM)));
        let (precision, dimensions) = (inverse(&scale), grid.dimensions() as i32);
        let height =
            (scale.determinant() * TAU.powi(dimensions)).powf(-0.5) / self.places.len() as f64;
        move |point| {
            let gaps = self.places.iter().map(|place| grid.space.offset(place, point));
            let fall = |gap: Point| {
                (1.0 + gap.dot(&(precision * gap)) / ANSWER_FREEDOM)
                    .sqrt()
                    .powi(-dimensions - ANSWER_FREEDOM as i32)
            };
            height * gaps.map(fall).sum::<f64>()
        }
    }

    pub fn surface(&self, points: &[Point], width: f64, grid: &Grid) -> Surface {
        let density = self.density(&(Matrix3::identity() * CELL_VARIANCE * width * width), grid);
        Surface { values: points.iter().map(density).collect(), offset: 0.0, blocked: 0.0 }
    }

    /// Its density if it comes from a target, over that if from anywhere.
    pub fn odds(&self, target: &Target, grid: &Grid) -> f64 {
        let each = target
            .belief
            .hypotheses
            .iter()
            .map(|own| own.weight * self.density(&own.spread(), grid)(&own.place()));
        each.sum::<f64>() * grid.volume() + target.belief.anywhere
    }
}

/// Whether each target has a label, and another such could give an answer at its place.
pub fn crowded(targets: &[Target], grid: &Grid) -> Vec<bool> {
    let known = || targets.iter().filter(|own| !own.label.is_empty());
    let is_crowded = |own: &Target| {
        let places = Vec::from_iter(own.belief.hypotheses.first().map(|best| best.place()));
        let answer = Detection { places, covariance: own.fix_error() };
        !own.label.is_empty()
            && !answer.places.is_empty()
            && known().any(|other| {
                other.serial != own.serial
                    && answer.odds(other, grid) - other.belief.anywhere > CROWDED_ODDS
            })
    };
    targets.iter().map(is_crowded).collect()
}

/// Each detection's target in the likeliest pairing. Those with labels choose first, so that no
/// newcomer steals a track.
pub fn owners(targets: &[Target], detections: &[Detection], grid: &Grid) -> Vec<Option<usize>> {
    let mut owners = vec![None; detections.len()];
    for is_known in [true, false] {
        let gain = |at: usize, target: &Target| match owners[at].is_none()
            && target.label.is_empty() != is_known
        {
            true => (detections[at].odds(target, grid) / LEAST_ODDS).max(1.0).ln(),
            false => 0.0,
        };
        let row = |at: usize| Vec::from_iter(targets.iter().map(|own| gain(at, own)));
        let gains = Vec::from_iter((0..detections.len()).map(row));
        let gain = |at: usize, target: usize| {
            gains.get(at).and_then(|own| own.get(target)).map_or(0.0, |own| *own)
        };
        // Pairs exchange their targets while that gains. Few targets come near one detection, so this
        // seldom misses the best pairing.
        let mut chosen = Vec::from_iter(0..detections.len().max(targets.len()));
        loop {
            let profit = |(i, j): (usize, usize)| {
                gain(i, chosen[j]) + gain(j, chosen[i]) - gain(i, chosen[i]) - gain(j, chosen[j])
            };
            let pairs =
                (0..detections.len()).flat_map(|i| (i + 1..chosen.len()).map(move |j| (i, j)));
            let best = pairs.max_by(|a, b| profit(*a).total_cmp(&profit(*b)));
            let Some((i, j)) = best.filter(|&own| profit(own) > 1e-9) else { break };
            chosen.swap(i, j);
        }
        for (at, target) in chosen.into_iter().enumerate().filter(|own| gain(own.0, own.1) > 0.0) {
            owners[at] = Some(target);
        }
    }
    owners
}
