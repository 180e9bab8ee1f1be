//! Legs as the locators of one site.

use super::legs::Leg;
use crate::constants::*;
use crate::error::Result;
use crate::evidence::{Evidence, Locator, Report};
use crate::fusion::{Ground, Likelihood, Local, Point, Pose, Site, Space};
use nalgebra::Matrix3;

#[derive(Clone)]
pub struct Network {
    pub legs: Vec<Leg>,
    pub site: Site,
    /// For each leg of a drive, the others whose errors may be like its own. Their weights fall
    /// with distance.
    pub neighbours: Vec<Vec<(usize, f64)>>,
    /// The correlation of neighbours' errors.
    pub shared: f64,
    crowding: Vec<f64>,
}

impl Network {
    pub fn new(legs: Vec<Leg>, ground: Ground, shared: f64, model: &Model) -> Result<Self> {
        // Each leg has one scale of errors, unless a caller leaves that open again.
        let near = if legs.iter().any(|own| own.moves) { model.leg } else { model.near };
        let model = Model { near, angle_spread: 1e-3, ..model.clone() };
        let near = |(own, leg): (usize, &Leg)| {
            let weight = |other: &Leg| 1.0 - (other.point - leg.point).norm() / model.shared_reach;
            let others = legs.iter().map(weight).enumerate();
            let is_near =
                |&(at, weight): &(usize, f64)| weight > 0.0 && at != own && legs[at].moves;
            Vec::from_iter(others.filter(|other| leg.moves && is_near(other)))
        };
        let neighbours = Vec::from_iter(legs.iter().enumerate().map(near));
        let crowding = neighbours.iter().map(|own| own.iter().map(|each| each.1).sum()).collect();
        let (mut site, view) =
            (Site::new(Vec::new(), Space::Ground(ground), model)?, [1.0, 0.0, -2.0]);
        let pose =
            |own: &Leg| Pose { centre: own.point, broadside: Point::x(), orientation: 0.0, view };
        (site.poses, site.ranks) = (legs.iter().map(pose).collect(), vec![1; legs.len()]);
        Ok(Self { legs, site, neighbours, shared, crowding })
    }

    /// Whether there are too few legs to tell a source from chance.
    pub fn is_few(&self) -> bool {
        (self.legs.len() as f64) < ENOUGH_LEGS
    }

    /// `turns` holds, for each station, the radians to add to its bearings.
    pub fn likelihood(&self, turns: &[f64]) -> Likelihood<'_> {
        let evidence = |(leg, crowding): (&Leg, &f64)| {
            let report = |own: &(f64, f64)| Report {
                azimuth: own.0 + turns[leg.station],
                elevation: f64::NAN,
                std: leg.std,
            };
            let locator = Locator {
                axes: Matrix3::identity(),
                reports: leg.paths.iter().map(report).collect(),
                stretch: 0.0,
                usual: Some([leg.scale; 2]),
            };
            let mut found = locator.evidence(false, &self.site.model);
            let each = found.sightings.iter_mut().zip(&leg.paths);
            each.for_each(|(own, path)| own.weight = path.1 * (1.0 - leg.missed));
            let unseen = if leg.moves { self.site.model.unseen_repeats } else { 0.0 };
            let repeats = (1.0 + unseen) * (1.0 + self.shared * crowding) - 1.0;
            Evidence { missed: leg.missed, repeats, ..found }
        };
        Likelihood::new(&self.site, self.legs.iter().zip(&self.crowding).map(evidence).collect())
    }
}

/// How one leg's bearing pulls on a place.
pub struct Pull {
    /// The derivatives of its log-likelihood by the ray's bearing, and of that by the place.
    pub score: f64,
    pub slope: Point,
    /// The weight of its residual in reweighted least squares, and the root of the variance there.
    pub weight: f64,
    pub deviation: f64,
    pub worth: f64,
}

pub fn pulls(likelihood: &Likelihood, local: &Local) -> Vec<Pull> {
    let site = likelihood.site;
    let pull = |((own, pose), hears): ((&Evidence, &Pose), &f64)| {
        let ray = site.space.ray(&pose.centre, &local.point);
        let miss = own.sighted(&ray, likelihood.scales).map(|own| own.1[0]).unwrap_or_default();
        Pull {
            score: hears * miss.weight * miss.residual,
            slope: Point::new(-ray.y, ray.x, 0.0) * ray.w,
            weight: hears * miss.weight,
            deviation: miss.variance.sqrt(),
            worth: own.worth(),
        }
    };
    likelihood.arrays.iter().zip(&site.poses).zip(&local.hears).map(pull).collect()
}
