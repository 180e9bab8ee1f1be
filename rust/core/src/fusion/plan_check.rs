//! Whether a frame's reflections fit the plan, and what they say of changes to it.

use super::frame::Frame;
use super::mirrored::Mirrored;
use super::objective::Map;
use super::reflections::{Change, Channel, Reflections};
use super::space::Point;
use crate::constants::*;
use crate::kernels::logs::log_sum;
use std::collections::BTreeSet;

/// The log of the factor by which each change raises the likelihood of a source that is at one of
/// some places, which stand for its posterior.
pub fn profile(channels: &[&Channel], places: &[Point], changes: &[Change]) -> Vec<f64> {
    let met = |place| channels.iter().flat_map(move |own| own.walls(place)).map(|own| own.0);
    let met = BTreeSet::from_iter(places.iter().flat_map(met));
    let felt = changes.iter().filter(|own| met.contains(&own.wall));
    let felt = Vec::from_iter([None].into_iter().chain(felt.copied().map(Some)));
    let trials =
        Vec::from_iter(places.iter().flat_map(|&at| felt.iter().map(move |&own| (at, own))));
    let mut logs = vec![0.0; trials.len()];
    for own in channels {
        logs.iter_mut().zip(own.log_likelihood(&trials)).for_each(|(sum, log)| *sum += log);
    }
    let gain = |at: usize| log_sum(logs.chunks(felt.len()).map(move |own| own[at] - own[0]));
    let mut gains = (1..felt.len()).map(|at| gain(at) - (places.len() as f64).ln());
    changes
        .iter()
        .map(|own| met.contains(&own.wall).then(|| gains.next()).flatten().unwrap_or(0.0))
        .collect()
}

impl Frame<'_> {
    /// The `profile` of a lone source, with its place if that is not `known`. None if no array hears
    /// the walls.
    pub fn weigh_changes(
        &self,
        known: Option<Point>,
        changes: &[Change],
        count: usize,
    ) -> Option<(Point, Vec<f64>)> {
        let likelihood = self.single.scaled();
        let map = Map::new(&likelihood);
        let reflections = Reflections::new(self.site, &self.snapshots, &map, 1)?;
        let channels = Vec::from_iter(&reflections.channels);
        let places = known.map_or_else(
            || Mirrored::new(&likelihood, &map, &channels).places(count),
            |own| vec![own],
        );
        let mut logs = profile(&channels, &places, changes);
        logs.extend(channels.iter().fold([0.0; 2], |s, own| {
            let o = own.support(&places[0]);
            [s[0] + o[0], s[1] + o[1]]
        }));
        let all = Vec::from_iter((0..map.points.len()).map(|at| {
            (
                channels.iter().map(|own| f64::from(own.logs[at])).sum::<f64>(),
                map.surface.values[at],
            )
        }));
        let sum: f64 = all.iter().map(|o| o.1).sum();
        logs.push(
            all.iter().map(|o| o.0.exp() * o.1 / sum).sum::<f64>().ln()
                - all.iter().map(|o| o.0 * o.1 / sum).sum::<f64>(),
        );
        Some((places[0], logs))
    }
}
