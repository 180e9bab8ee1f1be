//! One source outdoors: its place, and an error bar that includes the antennas' turns.

use super::legs::{mean, thinned, Leg};
use super::network::{pulls, Network};
use super::turns::{prior, Mode};
use crate::constants::*;
use crate::error::{ensure_finite, Result};
use crate::fusion::{Ground, Likelihood, Local, Map, Point, Source};
use crate::kernels::logs::log_sum;
use nalgebra::{DMatrix, Matrix2, Vector2};
use std::cmp::Ordering;

/// A climb keeps to its ridge if the turn changes in so many steps.
const ARC_STEPS: u8 = 4;
const MOST_DRAWN_STEPS: i32 = 40;

pub struct Found {
    /// The legs, as this source has taught them.
    network: Network,
    ground: Ground,
    pub mode: Mode,
    pub source: Source,
    pub covariance: Matrix2<f64>,
    /// Each moving station, with the deviation of its turn.
    pub turning: Vec<(usize, f64)>,
    /// If there is just one, the metres that the place moves with each radian of its turn.
    pub drift: Vector2<f64>,
    pub is_detected: bool,
    /// Where the legs tell no range, the bearing that they share and its deviation.
    pub bearing: Option<(f64, f64)>,
    /// The log of its odds of being the source, against others that the legs hear.
    pub claim: f64,
}

impl Found {
    pub fn near(
        start: Mode,
        legs: Vec<Leg>,
        ground: Ground,
        shared: f64,
        model: &Model,
    ) -> Result<Self> {
        let mut network = Network::new(legs, ground.clone(), shared, model)?;
        let mode = network.learn(start, true);
        let (likelihood, moving) = (network.likelihood(&mode.turns), network.moving());
        let (likelihood, size) = (likelihood.scaled(), moving.len());
        let mut map = Map::new(&likelihood);
        map.points.to_mut()[0] = mode.point;
        let source = Source::near(&likelihood, &map, 0, true);
        let local = Local::climb(&likelihood, mode.point);
        let excess = if size > 0 { network.excess(&mode) } else { 1.0 };
        let (joint, _) = network.joint(&likelihood, &local, &mode.turns, Some(excess));
        let turns = joint.view((2, 2), (size, size)).into_owned();
        let deviations = turns.diagonal().map(f64::sqrt);
        let mut turning = Vec::from_iter(moving.into_iter().zip(deviations.iter().copied()));
        let (along_arcs, drift) = turned(&network, &mode, turns);
        let error_bar = if size > 0 { model.drive_error_bar * excess } else { 1.0 };
        let covariance = source.covariance.fixed_view::<2, 2>(0, 0) * error_bar + along_arcs;
        let pulls = pulls(&likelihood, &local);
        let heard =
            || network.legs.iter().zip(&pulls).map(|(leg, own)| (leg, own.worth * own.weight));
        let rays =
            heard().zip(&source.arrays).map(|(own, each)| each.direction * own.1).sum::<Point>();
        let (far, bearing, std) = at_infinity(&likelihood, rays.y.atan2(rays.x));
        // At infinity any turn fits, so each has its prior.
        let odds =
            turning.iter().map(|own| (prior(mode.turns[own.0]).0 / prior(0.0).0).ln()).sum::<f64>();
        let near = local.log - likelihood.site.space.prior(&local.point, model).ln() + odds;
        let turn = if size > 0 { TURN_DEVIATION } else { 0.0 };
        let bearing = (near < far + RANGE_ODDS).then_some((bearing, std.hypot(turn)));
        turning.iter_mut().filter(|_| bearing.is_some()).for_each(|own| own.1 = own.1.max(turn));
        let power = mean(heard().map(|(leg, weight)| (leg.power, weight)));
        let claim = (mode.mass + model.turn_caution * odds) / model.per_source_odds
            + power / model.per_source_power;
        let is_detected = match network.is_few() {
            true => {
                source.arrays.iter().filter(|own| own.agrees).count() >= network.legs.len().min(2)
            }
            false => mode.mass > HEARD_ODDS,
        };
        let mut found = Self {
            network,
            ground,
            mode,
            source,
            covariance,
            turning,
            drift,
            is_detected,
            bearing,
            claim,
        };
        let mut rivals = std::mem::take(&mut found.source.competing);
        rivals.retain(|own| found.is_apart(own));
        found.source.competing = rivals;
        Ok(found)
    }

    pub fn legs(&self) -> impl Iterator<Item = &Point> {
        self.network.legs.iter().map(|own| &own.point)
    }

    /// The likelier source comes first.
    pub fn ranked(&self, other: &Self) -> Ordering {
        other.is_detected.cmp(&self.is_detected).then(other.claim.total_cmp(&self.claim))
    }

    /// Whether a point lies well outside the error bar.
    pub fn is_apart(&self, point: &Point) -> bool {
        let offset = (point - self.source.point).xy();
        offset.dot(&(self.covariance.try_inverse().unwrap_or_default() * offset)) > BASIN * BASIN
    }

    /// Lists another mode, which may be the real one, and widens the 95 % ellipse to it.
    pub fn reach(&mut self, other: &Self) {
        let offset = (other.source.point - self.source.point).xy();
        // Factors whose reciprocals sum to 1 give an ellipse that holds the sum of two others.
        self.covariance +=
            1.25 * offset * offset.transpose() / CHI_SQUARE_95[1] + 5.0 * other.covariance;
        self.source.competing.insert(0, other.source.point);
    }

    /// That of this source at each point, which stands for a cell of some width, over the turns.
    pub fn log_likelihood(&self, points: &[Point], width: f64) -> Result<Vec<f64>> {
        ensure_finite("the points", points.iter().flatten().copied().chain([width]))?;
        let (Network { legs, site, shared, .. }, model) = (&self.network, &self.network.site.model);
        let even = Ground { core: f64::MAX.sqrt(), ..self.ground.clone() };
        let few = thinned(legs, DRAWN_LEGS, Some(&self.mode.point), model);
        let (few, rays) = (Network::new(few, even, *shared, model)?, site.space.rays(points));
        // Steps of the turn must lie closer than the legs can tell at one place, or each shows.
        let likelihood = few.likelihood(&self.mode.turns);
        let pulls = pulls(&likelihood, &Local::new(&likelihood, self.mode.point));
        let sharpness = pulls.iter().map(|own| own.worth * own.weight).sum::<f64>().sqrt();
        let widest = self.turning.iter().map(|own| own.1).fold(0.0, f64::max);
        let steps = ((2.0 * widest * sharpness).ceil() as i32).min(MOST_DRAWN_STEPS);
        let at_step = |step: i32| {
            let (mut turns, mut odds) = (self.mode.turns.clone(), 0.0);
            for &(station, deviation) in &self.turning {
                turns[station] += 3.0 * f64::from(step) / f64::from(steps.max(1)) * deviation;
                odds += prior(turns[station]).0.ln();
            }
            let surface =
                few.likelihood(&turns).surface((points, &rays), (0.0, width), |_, _, _| ());
            (surface.values, surface.offset + odds)
        };
        let surfaces = Vec::from_iter((-steps..=steps).map(at_step));
        let log = |at: usize| log_sum(surfaces.iter().map(|own| own.0[at].ln() + own.1));
        Ok((0..points.len()).map(log).collect())
    }
}

/// The covariance that turns with this one give a place, and its `drift`. They move it along arcs,
/// so it is found anew two deviations each way.
fn turned(network: &Network, mode: &Mode, turns: DMatrix<f64>) -> (Matrix2<f64>, Vector2<f64>) {
    let (moving, mut covariance, mut drift) =
        (network.moving(), Matrix2::zeros(), Vector2::zeros());
    let steps = turns.cholesky().map_or(DMatrix::zeros(0, 0), |root| root.l());
    for (step, side) in steps.column_iter().flat_map(|own| [(own, 2.0), (own, -2.0)]) {
        let (mut turns, mut point) = (mode.turns.clone(), mode.point);
        for _ in 0..ARC_STEPS {
            let each = moving.iter().zip(step.iter());
            each.for_each(|(&at, own)| turns[at] += side * own / f64::from(ARC_STEPS));
            point = Local::climb(&network.likelihood(&turns), point).point;
        }
        let offset = (point - mode.point).xy() / side;
        covariance += offset * offset.transpose() / 2.0;
        drift += offset * f64::from(moving.len() == 1) / (2.0 * step.norm());
    }
    (covariance, drift)
}

/// The log-likelihood of a source at infinity near a bearing, the best such bearing, and its error.
fn at_infinity(likelihood: &Likelihood, mut bearing: f64) -> (f64, f64, f64) {
    let (site, mut found) = (likelihood.site, (0.0, 0.0, 0.0));
    for _ in 0..MEAN_SHIFTS {
        let local = Local::new(likelihood, Point::new(bearing.cos(), bearing.sin(), 0.0) * 1e11);
        let pulls = pulls(likelihood, &local);
        let weight = pulls.iter().map(|own| own.worth * own.weight).sum::<f64>() + 1e-300;
        let log = local.log - site.space.prior(&local.point, &site.model).ln();
        found = (log, bearing, (2.0 / weight).sqrt());
        bearing += pulls.iter().map(|own| own.worth * own.score).sum::<f64>() / weight;
    }
    found
}
