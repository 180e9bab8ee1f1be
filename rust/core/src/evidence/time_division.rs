//! Snapshots of sources that take turns, sorted by the direction that each comes from.

use super::{Receiver, Snapshots};
use crate::array::{manifold::inner, Columns};
use crate::constants::*;
use crate::kernels::logs::quick_log;

pub struct Clusters {
    /// The cluster of each single snapshot.
    pub labels: Vec<usize>,
    /// Each cluster's wave on the grid.
    pub centres: Vec<usize>,
    /// The mean share of power that a snapshot's cluster leaves.
    pub residual: f64,
}

/// A further cluster must gain more than the entropy of its labels, unless single columns have
/// fewer than `least`. `None` if that is too much work.
pub fn cluster(receiver: &Receiver, all: &Snapshots, least: usize) -> Option<Clusters> {
    let insist = least > 1 && !all.is_gated();
    let (most, floor) =
        (if insist { least } else { least.max(MOST_CLUSTERS) }, CLUSTER_FLOOR as f32);
    let (size, waves) = (receiver.aperture.size(), receiver.grid.waves.len());
    if all.singles.is_empty()
        || !all.is_gated() && all.singles.len() * waves * size > MOST_CLUSTER_WORK
    {
        return None;
    }
    let mut costs = vec![0.0; all.singles.len() * waves];
    for (single, own) in all.singles.iter().zip(costs.chunks_mut(waves)) {
        let mut unit = Columns::new(size);
        unit.push(&single.values, (inner(&single.values, &single.values).re + 1e-300).powf(-0.5));
        let wavenumber = match all.is_gated() {
            true => all.ungated[single.band].wavenumber,
            false => all.subbands[single.subband].wavenumber,
        };
        receiver.grid.scan(&receiver.aperture, wavenumber, &unit, own);
        own.iter_mut().for_each(|share| *share = quick_log(1.0 + floor - *share));
    }
    let weights: Vec<_> = all.singles.iter().map(|single| single.members.len() as f32).collect();
    let table = Costs { costs, weights, waves };

    let mut centres = vec![table.best_beside(&[])];
    let mut score = table.score(&centres, size);
    while centres.len() < most.min(all.singles.len()) {
        let mut more = [&centres[..], &[table.best_beside(&centres)]].concat();
        for _ in 0..2 * more.len() {
            more.remove(0);
            more.push(table.best_beside(&more));
        }
        let better = table.score(&more, size);
        let labels = table.labels(&more);
        let filled = (0..more.len()).all(|label| labels.contains(&label));
        if !filled || !insist && better > score - CLUSTER_COST {
            break;
        }
        (centres, score) = (more, better);
    }
    let labels = table.labels(&centres);
    let losses = table.rows().zip(&labels).map(|(own, &label)| own[centres[label]].exp() - floor);
    let residual = f64::from(losses.sum::<f32>()) / labels.len() as f64;
    Some(Clusters { labels, centres, residual })
}

/// The log of each snapshot's loss at each wave.
struct Costs {
    costs: Vec<f32>,
    weights: Vec<f32>,
    waves: usize,
}

impl Costs {
    fn rows(&self) -> std::slice::Chunks<'_, f32> {
        self.costs.chunks(self.waves)
    }

    fn labels(&self, centres: &[usize]) -> Vec<usize> {
        let label = |own: &[f32]| {
            (0..centres.len()).fold(0, |a, b| if own[centres[b]] < own[centres[a]] { b } else { a })
        };
        self.rows().map(label).collect()
    }

    fn best_beside(&self, centres: &[usize]) -> usize {
        let mut totals = vec![0.0; self.waves];
        for (own, weight) in self.rows().zip(&self.weights) {
            let held = centres.iter().map(|&at| own[at]).fold(f32::MAX, f32::min);
            totals
                .iter_mut()
                .zip(own)
                .for_each(|(sum, &cost)| *sum += weight * if cost < held { cost } else { held });
        }
        (0..self.waves).fold(0, |a, b| if totals[b] < totals[a] { b } else { a })
    }

    /// Minus the log-likelihood of the snapshots and their labels.
    fn score(&self, centres: &[usize], elements: usize) -> f64 {
        let (mut sizes, mut sum) = (vec![0.0; centres.len()], 0.0);
        for ((own, &weight), label) in self.rows().zip(&self.weights).zip(self.labels(centres)) {
            sizes[label] += f64::from(weight);
            sum += f64::from(weight * own[centres[label]]);
        }
        let all: f64 = sizes.iter().sum();
        let entropy: f64 = sizes.iter().map(|size| size * (all / size.max(1e-9)).ln()).sum();
        // Scatter is not white across the elements, so a few dimensions of it count at most.
        sum * ((elements - 1) as f64).min(CLUSTER_DIMENSIONS) + entropy
    }
}
