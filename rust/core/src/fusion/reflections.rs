//! The walls as further arrays: what the reflections in a frame say of the sources' places.

use super::link::Link;
use super::objective::Map;
use super::site::Site;
use super::space::Point;
use crate::constants::*;
use crate::evidence::{ray_model::RayModel, Snapshots};
use crate::kernels::logs::log_sum;
use crate::qubo::SourceAtoms;

pub struct Reflections<'a> {
    pub links: Vec<Link<'a>>,
    is_scanned: Vec<bool>,
}

impl<'a> Reflections<'a> {
    /// Scans the likeliest cells of a map, for so many sources. None if there is no plan, or no
    /// array resolves delay.
    pub fn new(site: &'a Site, snapshots: &[Snapshots], map: &Map, sources: usize) -> Option<Self> {
        let (mirrors, model, values) = (site.mirrors.as_deref()?, &site.model, &map.surface.values);
        let heard =
            Vec::from_iter((0..snapshots.len()).filter(|&at| hears_walls(site, snapshots, at)));
        let weight = model.wall_weight / (1.0 + model.wall_sharing * (heard.len() as f64 - 1.0));
        let least = map.highest * (-SCAN_MARGIN * sources as f64).exp();
        let mut cells = Vec::from_iter((0..values.len()).filter(|&at| values[at] >= least));
        // One array's ray crosses so many cells, or its cone in three dimensions.
        let crossed = (values.len() as f64).powf(1.0 - 1.0 / site.space.free().len() as f64);
        let finer = (SCANNED_CELL / site.space.cell().max()).max(1.0);
        let most = (model.scanned_width * finer * crossed).ceil() as usize * sources;
        if cells.len() > most {
            cells.select_nth_unstable_by(most, |&a, &b| values[b].total_cmp(&values[a]));
            cells.truncate(most);
        }
        let mut links = Vec::new();
        for array in heard {
            let most = if sources > 1 { sources + 1 } else { 1 };
            for channel in snapshots[array].channels.iter().take(most) {
                let model = RayModel::new(channel, &site.receivers[array], model);
                links.push(Link::new(site, mirrors, (array, model), weight, &cells));
            }
        }
        let mut is_scanned = vec![false; values.len()];
        cells.iter().for_each(|&at| is_scanned[at] = true);
        (!links.is_empty()).then_some(Self { links, is_scanned })
    }

    /// The log-likelihood of a lone source at some points, each of which stands for a cell of some
    /// width. The scan serves for cells as wide as its own.
    pub fn at(&self, points: &[Point], width: f64) -> Vec<f64> {
        let space = &self.links[0].site.space;
        let scanned = |point: Point| {
            let cell = space.cell_of(&point);
            self.links.iter().map(|own| f64::from(own.logs[cell])).sum::<f64>()
        };
        if width > 0.99 * space.cell().max() {
            let quarters = [(-1.0, -1.0), (-1.0, 1.0), (1.0, -1.0), (1.0, 1.0)]
                .map(|(x, y)| Point::new(x, y, 0.0) * width / 4.0);
            let mean =
                |at: &Point| log_sum(quarters.iter().map(|own| scanned(at + own))) - 4f64.ln();
            return points.iter().map(mean).collect();
        }
        let is_scanned = |&at: &usize| self.is_scanned[space.cell_of(&points[at])];
        let (inside, mut logs) =
            (Vec::from_iter((0..points.len()).filter(is_scanned)), vec![0.0; points.len()]);
        let trials = Vec::from_iter(inside.iter().map(|&at| (points[at], None)));
        for own in &self.links {
            inside.iter().zip(own.log_likelihood(&trials)).for_each(|(&at, log)| logs[at] += log);
        }
        logs
    }

    /// The highest that `at` is in the scan.
    pub fn highest(&self) -> f64 {
        let sum = |at: usize| self.links.iter().map(|own| own.logs[at]).sum::<f32>();
        (0..self.is_scanned.len()).map(sum).fold(0.0, f32::max).into()
    }

    /// A block of the QUBO for each arrival of each channel. Its atoms say which source it is from.
    pub fn atoms(&self, gamma: f64) -> impl Iterator<Item = SourceAtoms> + '_ {
        self.links.iter().flat_map(|own| &own.atoms).map(move |gains| SourceAtoms {
            gains: gains
                .iter()
                .map(|&own| if own > 0.0 { own } else { -1.0 } * gamma as f32)
                .collect(),
            paths: vec![0; gains.len()],
            overlap: vec![STRICTNESS as f32],
            turn: 0,
        })
    }

    /// For each array, the channel whose atoms give a candidate the most, with the arrivals that
    /// other sources hold there. `support` lists the atoms that are on in each block of `atoms`.
    pub fn of_source(&self, candidate: usize, mut support: &[Vec<usize>]) -> Vec<Held<'_>> {
        let mut held = Vec::<(f32, Held)>::new();
        for link in &self.links {
            let own;
            (own, support) = support.split_at(link.atoms.len());
            let blocks = own.iter().zip(&link.atoms).filter(|own| own.0.contains(&candidate));
            let gain = blocks.map(|own| own.1[candidate]).sum();
            let is_taken =
                own.iter().map(|on| !on.is_empty() && !on.contains(&candidate)).collect();
            match held.last_mut().filter(|last| last.1.link.array == link.array) {
                Some(last) if last.0 < gain => *last = (gain, Held { link, is_taken }),
                Some(_) => (),
                None => held.push((gain, Held { link, is_taken })),
            }
        }
        held.into_iter().map(|own| own.1).collect()
    }
}

/// A channel of one source, and for each of its arrivals whether another source has it.
pub struct Held<'a> {
    pub link: &'a Link<'a>,
    pub is_taken: Vec<bool>,
}

/// Whether an array is compact, and has a channel that resolves the walls' delays.
pub fn hears_walls(site: &Site, snapshots: &[Snapshots], array: usize) -> bool {
    let receiver = &site.receivers[array];
    let is_compact = !receiver.is_near && receiver.grid.waves.len() <= MOST_ARRIVAL_WAVES;
    is_compact && snapshots[array].channels.first().is_some_and(|own| own.span > LEAST_WALL_SPAN)
}
