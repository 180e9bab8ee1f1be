//! One array's channel from one source, weighed against the routes that a plan predicts.

use super::site::Site;
use super::space::Point;
use crate::constants::*;
use crate::evidence::ray_model::{Gains, Models, RayModel, Rays};
use crate::kernels::beams::LANES;
use crate::walls::{Images, Plan, Route, Surface};
use std::sync::{Arc, OnceLock};

/// A site's plan, with each array's images and its routes from each candidate, once needed.
pub struct Mirrors {
    arrays: Vec<(Images, Vec<OnceLock<Vec<Route>>>)>,
}

impl Mirrors {
    pub fn new(site: &Site, plan: Plan) -> Self {
        let plan = Arc::new(plan);
        let cells = || vec![OnceLock::new(); site.candidates.len()];
        let arrays = site.poses.iter().map(|own| (Images::new(&plan, &own.centre), cells()));
        Self { arrays: arrays.collect() }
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
pub struct Link<'a> {
    pub site: &'a Site,
    mirrors: &'a Mirrors,
    pub array: usize,
    model: RayModel,
    weight: f64,
    /// At each candidate, the log-likelihood above `least`, which stands for those not scanned.
    pub logs: Vec<f32>,
    least: f64,
    /// The same, shared among the arrivals that the rays from there match.
    pub atoms: Vec<Vec<f32>>,
}

impl<'a> Link<'a> {
    /// Scans some of the candidates. `weight` is the factor on its log-likelihood.
    pub fn new(
        site: &'a Site,
        mirrors: &'a Mirrors,
        (array, model): (usize, RayModel),
        weight: f64,
        cells: &[usize],
    ) -> Self {
        let (logs, atoms) = (Vec::new(), Vec::new());
        Self { site, mirrors, array, model, weight, logs, least: 0.0, atoms }.scanned(cells)
    }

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
                self.model.aim(rays, lane, &wave, detour, share(route) * scale);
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
        let mut models = Models::default();
        for tile in trials.chunks(LANES) {
            let gains = self.model.gains(&mut models, &self.rays(tile));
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
        let (candidates, count) = (&self.site.candidates, self.model.arrivals());
        let (mut found, trials) = (Vec::new(), cells.iter().map(|&at| (candidates[at], None)));
        self.weigh(&Vec::from_iter(trials), |log, gains, lane| {
            let mut shares = vec![0.0; count];
            gains.iter().for_each(|own| shares[own.arrivals[lane] as usize] += own.logs[lane]);
            found.push((log, shares));
        });
        let least = found.iter().map(|own| own.0).fold(f64::MAX, f64::min);
        let mut logs = vec![0.0; candidates.len()];
        let mut atoms = vec![logs.clone(); count];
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
        [gain, self.weight * self.model.potential]
    }

    /// The direct route from a point, and those that gain and match no arrival that `is_taken`.
    pub fn paths(&self, point: &Point, is_taken: &[bool]) -> Vec<Path> {
        let mut models = Models::default();
        let (rays, routes) = (self.rays(&[(*point, None)]), self.routes(point));
        let gains = self.model.gains(&mut models, &rays);
        let length = |route: &Route| self.images().ray(route, point, None).norm();
        let is_used = |gains: &Gains| {
            f64::from(gains.logs[0]) > LEAST_PATH_GAIN && !is_taken[gains.arrivals[0] as usize]
        };
        // Rays that interfere may hold more than their sum does.
        let powers = self.model.powers(&models, &rays);
        let whole = powers.iter().sum::<f64>().max(1.0);
        let each = routes.iter().zip(powers).zip(&gains);
        let path = |((route, power), _): ((&Route, f64), _)| {
            let (surfaces, points) = self.images().traced(route, point);
            let delay = (length(route) - length(&routes[0])) / SPEED_OF_LIGHT;
            Path { array: self.array, surfaces, points, delay, power: power / whole }
        };
        each.enumerate()
            .filter(|(at, own)| *at == 0 || is_used(own.1))
            .map(|own| path(own.1))
            .collect()
    }
}
