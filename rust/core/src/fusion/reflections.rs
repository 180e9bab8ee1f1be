//! The walls as further arrays: what each channel's reflections say of a source's place.

use super::objective::Map;
use super::site::Site;
use super::space::Point;
use crate::constants::*;
use crate::evidence::arrivals::{Arrivals, Columns, Gains, Rays};
use crate::evidence::Snapshots;
use crate::kernels::{beams::LANES, logs::log_sum};
use crate::qubo::SourceAtoms;
use crate::walls::{Images, Plan, Route, Surface};
use std::sync::{Arc, OnceLock};

/// A site's plan, with each array's images and its routes from each candidate, once needed.
pub struct Mirrors {
    pub plan: Arc<Plan>,
    arrays: Vec<(Images, Vec<OnceLock<Vec<Route>>>)>,
}

impl Mirrors {
    pub fn new(site: &Site, plan: Plan) -> Self {
        let plan = Arc::new(plan);
        let cells = || vec![OnceLock::new(); site.candidates.len()];
        let arrays = site.poses.iter().map(|own| (Images::new(&plan, &own.centre), cells()));
        Self { arrays: arrays.collect(), plan }
    }
}

/// One wall, moved along its normal by so many metres, and with a factor on its strength.
#[derive(Clone, Copy)]
pub struct Change {
    pub wall: usize,
    pub shift: f64,
    pub factor: f64,
}

/// A way by which a source reaches an array.
#[derive(Clone, Debug)]
pub struct Path {
    pub array: usize,
    pub surfaces: Vec<Surface>,
    pub points: Vec<Point>,
    /// Seconds after the direct ray, and the share of the channel's power.
    pub delay: f64,
    pub power: f64,
}

/// One channel of one array. Sources that take turns have a channel each.
pub struct Channel<'a> {
    site: &'a Site,
    mirrors: &'a Mirrors,
    pub array: usize,
    arrivals: Arrivals,
    /// The factor on its log-likelihood.
    weight: f64,
    /// At each candidate, the log-likelihood above `least`, which stands for those not scanned.
    pub logs: Vec<f32>,
    least: f64,
    /// The same, shared among the arrivals that the rays from there match.
    atoms: Vec<Vec<f32>>,
}

pub struct Reflections<'a> {
    pub channels: Vec<Channel<'a>>,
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
        let most = (model.scanned_width * crossed).ceil() as usize * sources;
        if cells.len() > most {
            cells.select_nth_unstable_by(most, |&a, &b| values[b].total_cmp(&values[a]));
            cells.truncate(most);
        }
        let mut channels = Vec::new();
        for array in heard {
            let most = if sources > 1 { sources + 1 } else { 1 };
            for response in snapshots[array].responses.iter().take(most) {
                let arrivals = Arrivals::new(response, &site.receivers[array], model);
                let (logs, atoms) = (Vec::new(), Vec::new());
                let own =
                    Channel { site, mirrors, array, arrivals, weight, logs, least: 0.0, atoms };
                channels.push(own.scanned(&cells));
            }
        }
        let mut is_scanned = vec![false; values.len()];
        cells.iter().for_each(|&at| is_scanned[at] = true);
        (!channels.is_empty()).then_some(Self { channels, is_scanned })
    }

    /// The log-likelihood of a lone source at some points, each of which stands for a cell of some
    /// width. The scan serves for cells as wide as its own.
    pub fn at(&self, points: &[Point], width: f64) -> Vec<f64> {
        let space = &self.channels[0].site.space;
        let scanned = |point: Point| {
            let cell = space.cell_of(&point);
            self.channels.iter().map(|own| f64::from(own.logs[cell])).sum::<f64>()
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
        for own in &self.channels {
            inside.iter().zip(own.log_likelihood(&trials)).for_each(|(&at, log)| logs[at] += log);
        }
        logs
    }

    /// The highest that `at` is in the scan.
    pub fn highest(&self) -> f64 {
        let sum = |at: usize| self.channels.iter().map(|own| own.logs[at]).sum::<f32>();
        (0..self.is_scanned.len()).map(sum).fold(0.0, f32::max).into()
    }

    /// A block of the QUBO for each arrival of each channel. Its atoms say which source it is from.
    pub fn atoms(&self, gamma: f64) -> impl Iterator<Item = SourceAtoms> + '_ {
        self.channels.iter().flat_map(|own| &own.atoms).map(move |gains| SourceAtoms {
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
        for channel in &self.channels {
            let own;
            (own, support) = support.split_at(channel.atoms.len());
            let blocks = own.iter().zip(&channel.atoms).filter(|own| own.0.contains(&candidate));
            let gain = blocks.map(|own| own.1[candidate]).sum();
            let is_taken =
                own.iter().map(|on| !on.is_empty() && !on.contains(&candidate)).collect();
            match held.last_mut().filter(|last| last.1.channel.array == channel.array) {
                Some(last) if last.0 < gain => *last = (gain, Held { channel, is_taken }),
                Some(_) => (),
                None => held.push((gain, Held { channel, is_taken })),
            }
        }
        held.into_iter().map(|own| own.1).collect()
    }
}

/// A channel of one source, and for each of its arrivals whether another source has it.
pub struct Held<'a> {
    pub channel: &'a Channel<'a>,
    pub is_taken: Vec<bool>,
}

/// Whether an array is compact, and has a channel that resolves the walls' delays.
pub fn hears_walls(site: &Site, snapshots: &[Snapshots], array: usize) -> bool {
    let receiver = &site.receivers[array];
    let is_compact = !receiver.is_near && receiver.grid.waves.len() <= MOST_ARRIVAL_WAVES;
    is_compact && snapshots[array].responses.first().is_some_and(|own| own.span > LEAST_WALL_SPAN)
}

impl Channel<'_> {
    pub fn images(&self) -> &Images {
        &self.mirrors.arrays[self.array].0
    }

    /// Those of the candidate whose cell holds a point.
    fn routes(&self, point: &Point) -> &[Route] {
        let (site, cell) = (self.site, self.site.space.cell_of(point));
        let in_view = |x, y| site.poses[self.array].sees(x, y);
        self.mirrors.arrays[self.array].1[cell]
            .get_or_init(|| self.images().routes(&site.candidates[cell], in_view, &site.model))
    }

    /// The rays from up to [`LANES`] places, each under its own change to the plan.
    fn rays(&self, trials: &[(Point, Option<Change>)]) -> Vec<Rays> {
        let (images, aperture) = (self.images(), &self.site.receivers[self.array].aperture);
        let (mut rays, power) = (Vec::new(), self.site.model.route_power as f32);
        for (lane, (point, change)) in trials.iter().enumerate() {
            let (routes, mut direct) = (self.routes(point), None);
            rays.resize(rays.len().max(routes.len()), Rays::default());
            let share = |route: &Route| {
                let factor = |own: Change| {
                    images
                        .walls(route)
                        .filter(|&at| at == own.wall)
                        .fold(1.0, |all, _| all * own.factor)
                };
                route.share * change.map_or(1.0, factor).powi(2) as f32
            };
            let scale = power / routes.iter().map(share).sum::<f32>();
            for (rays, route) in rays.iter_mut().zip(routes) {
                let ray = images.ray(route, point, change.map(|own| (own.wall, own.shift)));
                let length = ray.norm().max(NEAREST_SOURCE);
                let detour = length - *direct.get_or_insert(length);
                let wave = aperture.wave(&(ray.push(1.0) * length.recip()));
                self.arrivals.aim(rays, lane, &wave, detour, share(route) * scale);
            }
        }
        rays
    }

    /// Visits each trial's log-likelihood, with the gains of its tile and its lane there.
    fn weigh(
        &self,
        trials: &[(Point, Option<Change>)],
        mut visit: impl FnMut(f64, &[Gains], usize),
    ) {
        let mut columns = Columns::default();
        for tile in trials.chunks(LANES) {
            let gains = self.arrivals.gains(&mut columns, &self.rays(tile));
            for lane in 0..tile.len() {
                let sum: f32 = gains.iter().map(|own| own.logs[lane]).sum();
                visit(self.weight * f64::from(sum) - self.least, &gains, lane);
            }
        }
    }

    /// On the scale of `logs`.
    pub fn log_likelihood(&self, trials: &[(Point, Option<Change>)]) -> Vec<f64> {
        let mut logs = Vec::with_capacity(trials.len());
        self.weigh(trials, |log, _, _| logs.push(log));
        logs
    }

    fn scanned(self, cells: &[usize]) -> Self {
        let (candidates, count) = (&self.site.candidates, self.arrivals.count());
        let (mut found, trials) = (Vec::new(), cells.iter().map(|&at| (candidates[at], None)));
        self.weigh(&Vec::from_iter(trials), |log, gains, lane| {
            let mut shares = vec![0.0; count.max(1)];
            gains.iter().for_each(|own| shares[usize::from(own.arrivals[lane])] += own.logs[lane]);
            found.push((log, shares));
        });
        let least = found.iter().map(|own| own.0).fold(f64::MAX, f64::min);
        let mut logs = vec![0.0; candidates.len()];
        let mut atoms = vec![logs.clone(); count.max(1)];
        for (&cell, (log, shares)) in cells.iter().zip(found) {
            logs[cell] = (log - least) as f32;
            let sum = shares.iter().map(|own| own.max(0.0)).sum::<f32>() + 1e-30;
            for (gains, share) in atoms.iter_mut().zip(shares) {
                gains[cell] = logs[cell] * share.max(0.0) / sum;
            }
        }
        Self { logs, least, atoms, ..self }
    }

    /// The walls that the routes from a point meet, each with such a route's share of the power.
    pub fn walls(&self, point: &Point) -> impl Iterator<Item = (usize, f32)> + '_ {
        let routes = self.routes(point).iter();
        routes.flat_map(|own| self.images().walls(own).map(|wall| (wall, own.share)))
    }

    /// What the routes from a point gain, and what the best of all rays could.
    pub fn explained(&self, point: &Point) -> [f64; 2] {
        let gain = self.log_likelihood(&[(*point, None)])[0] + self.least;
        [gain, self.weight * self.arrivals.potential]
    }
}

impl Held<'_> {
    /// The direct route from a point, and those that gain and match no arrival of another source.
    pub fn paths(&self, point: &Point) -> Vec<Path> {
        let (own, mut columns) = (self.channel, Columns::default());
        let (rays, routes) = (own.rays(&[(*point, None)]), own.routes(point));
        let gains = own.arrivals.gains(&mut columns, &rays);
        let length = |route: &Route| own.images().ray(route, point, None).norm();
        let is_used = |gains: &Gains| {
            f64::from(gains.logs[0]) > LEAST_PATH_GAIN
                && !self.is_taken[usize::from(gains.arrivals[0])]
        };
        let each = routes.iter().zip(own.arrivals.powers(&columns, &rays)).zip(&gains);
        let path = |((route, power), _): ((&Route, f64), _)| {
            let (surfaces, points) = own.images().traced(route, point);
            let delay = (length(route) - length(&routes[0])) / SPEED_OF_LIGHT;
            Path { array: own.array, surfaces, points, delay, power: power.min(1.0) }
        };
        each.enumerate()
            .filter(|(at, own)| *at == 0 || is_used(own.1))
            .map(|own| path(own.1))
            .collect()
    }
}
