//! One source's answer: its place, its error bar, its rivals, and what each array makes of it.

use super::likelihood::Likelihood;
use super::link::Path;
use super::objective::Map;
use super::plan_fit::Misfit;
use super::posterior::Posterior;
use super::refinement::Local;
use super::space::Point;
use super::warnings::Warning;
use crate::array::manifold::inner;
use crate::constants::*;
use crate::evidence::{Ray, Receiver};
use nalgebra::Matrix3;

#[derive(Clone, Debug, Default)]
pub struct Source {
    pub point: Point,
    /// Of the Gaussian with the posterior's 95 % region. A bearing's two angles each have their
    /// own.
    pub covariance: Matrix3<f64>,
    /// The mean share of an array's power.
    pub power: f64,
    /// Radians rms of the likeliest error of mounting.
    pub mounting: f64,
    pub arrays: Vec<Heard>,
    /// Mirror images and aliases, which the arrays cannot tell from it; and other explanations.
    pub ambiguities: Vec<Point>,
    pub competing: Vec<Point>,
    pub warnings: Vec<Warning>,
    /// Empty unless reflections count.
    pub paths: Vec<Path>,
    pub(super) misfit: Option<Misfit>,
}

/// What one array makes of a source. Angles are in radians.
#[derive(Clone, Debug)]
pub struct Heard {
    /// Whether it more likely than not hears the source directly.
    pub agrees: bool,
    /// The unit vector that it measures, its mirror image, and its rms error.
    pub direction: Point,
    pub mirrored: Point,
    pub spread: f64,
    /// The azimuths of the source and of `direction` in its own frame, and the angle between those
    /// two as far as it can tell.
    pub angle: f64,
    pub own_angle: f64,
    pub residual: f64,
}

impl Source {
    /// The source in the basin of one candidate. Without `refine` it stays on the candidate.
    pub fn near(likelihood: &Likelihood, map: &Map, candidate: usize, refine: bool) -> Self {
        let (site, space, mut found) = (likelihood.site, &likelihood.site.space, Self::default());
        let sharp = Local::focus(likelihood, map.points[candidate]);
        found.find_rivals(likelihood, map, &sharp, map.surface.values[candidate]);
        // Nothing in the data chooses among ambiguities, so take the one that the arrays face.
        let facing = |at: &Point| {
            site.poses
                .iter()
                .map(|own| space.ray(&own.centre, at).xyz().dot(&own.broadside))
                .sum::<f64>()
        };
        let mut start = sharp.point;
        for other in found.ambiguities.iter_mut().filter(|_| refine) {
            if facing(other) > facing(&start) + 1e-3 {
                std::mem::swap(other, &mut start);
            }
        }
        let posterior = Posterior::new(likelihood, map, start, &found.ambiguities);
        let point = if refine { posterior.centre() } else { map.points[candidate] };
        let covariance = match space.is_far() {
            true => space.free().iter().map(|&axis| posterior.covariance(&point, &[axis])).sum(),
            false => posterior.covariance(&point, &space.free()),
        };
        let arrays = Self::heard(likelihood, &point, &posterior.mode.hears);
        Self { point, covariance, arrays, mounting: posterior.mounting.sqrt(), ..found }
    }

    /// What each array makes of a point, given the chance that it hears it directly.
    pub(super) fn heard(likelihood: &Likelihood, point: &Point, chances: &[f64]) -> Vec<Heard> {
        let (site, space) = (likelihood.site, &likelihood.site.space);
        let heard = |(array, &chance): (usize, &f64)| {
            let (pose, agrees) = (&site.poses[array], chance > 0.5);
            let ray = space.ray(&pose.centre, point);
            let (direction, mirrored, spread, residual) = measured(likelihood, array, &ray, agrees);
            Heard {
                agrees,
                direction,
                mirrored,
                spread,
                angle: if space.is_far() { point.x } else { ray.y.atan2(ray.x) } - pose.orientation,
                own_angle: direction.y.atan2(direction.x) - pose.orientation,
                residual,
            }
        };
        chances.iter().enumerate().map(heard).collect()
    }

    /// Climbs from the map's other high cells. `level` is its value at the answer.
    fn find_rivals(&mut self, likelihood: &Likelihood, map: &Map, answer: &Local, level: f64) {
        let (space, values) = (&likelihood.site.space, &map.surface.values);
        let within = |mode: &Local, centre: &Point, point: &Point, reach: f64| {
            let offset = space.offset(centre, point);
            offset.dot(&(mode.precision * offset)) < reach * reach
                || offset.norm() < reach * space.width_at(centre) / 2.0
        };
        let least = level * (-RIVAL_MARGIN - GRID_MARGIN).exp();
        let is_start = |&at: &usize| {
            values[at] > least && !within(answer, &answer.point, &map.points[at], BASIN)
        };
        let (mut starts, mut known) =
            (Vec::from_iter((0..values.len()).filter(is_start)), Vec::<Local>::new());
        while let Some(&best) = starts.iter().max_by(|&&a, &&b| values[a].total_cmp(&values[b])) {
            let mode = Local::focus(likelihood, map.points[best]);
            let ends = [map.points[best], mode.point];
            starts.retain(|&at| ends.iter().all(|end| !within(&mode, end, &map.points[at], BASIN)));
            let is_new = known
                .iter()
                .chain([answer])
                .all(|own| !within(own, &own.point, &mode.point, SAME_MODE));
            if is_new
                && mode.log > answer.log - 2.0 * RIVAL_MARGIN
                && responds_alike(likelihood, answer, &mode.point)
            {
                self.ambiguities.push(mode.point);
            } else if is_new && mode.log_mass() > answer.log_mass() - RIVAL_MARGIN {
                self.competing.push(mode.point);
            }
            known.push(mode);
            if known.len()
                >= MOST_RIVALS.min(self.ambiguities.len() + self.competing.len() + FRUITLESS_CLIMBS)
            {
                break;
            }
        }
    }
}

/// The fields of `Heard` that say what an array measures by itself, given its ray to the source.
fn measured(
    likelihood: &Likelihood,
    array: usize,
    ray: &Ray,
    agrees: bool,
) -> (Point, Point, f64, f64) {
    let (site, evidence) = (likelihood.site, &likelihood.arrays[array]);
    let Some(Receiver { aperture, .. }) = site.receivers.get(array) else {
        let found = evidence.sighted(ray, likelihood.scales);
        let (direction, variance) = found.map_or((ray.xyz(), f64::NAN), |(own, misses)| {
            (own.direction(&ray.xyz()), misses[0].variance)
        });
        return (direction, direction, variance.sqrt(), direction.angle(&ray.xyz()));
    };
    let peak = if agrees { evidence.likeliest(ray) } else { evidence.strongest() };
    // Of the directions that fit, one in view: the nearest to the source, or else to the front.
    let (pose, wave) = (&site.poses[array], aperture.wave(peak.map_or(ray, |peak| &peak.centre)));
    let both = [ray.xyz().into(), [pose.view[0], pose.view[1], 0.0]]
        .map(|near| Point::from(aperture.direction(&wave, &near)));
    let direction = both.into_iter().find(|own| pose.sees(own.x, own.y)).unwrap_or(both[0]);
    (
        direction,
        aperture.direction(&wave, &(-direction).into()).into(),
        peak.map_or(f64::NAN, |peak| peak.sharpness().powf(-0.5)),
        aperture.separation(&direction, &ray.xyz()),
    )
}

/// Whether each array that hears the answer would get the same steering vector from `other`.
fn responds_alike(likelihood: &Likelihood, answer: &Local, other: &Point) -> bool {
    let (site, is_direct) = (likelihood.site, answer.hears.iter().any(|&chance| chance > 0.5));
    let loss = |array: usize| {
        let (aperture, centre) = (&site.receivers[array].aperture, &site.poses[array].centre);
        let steering = |point| {
            aperture.steering(
                &aperture.wave(&site.space.ray(centre, point)),
                likelihood.arrays[array].wavenumber,
            )
        };
        1.0 - inner(&steering(&answer.point), &steering(other)).norm_sqr()
            / aperture.size().pow(2) as f64
    };
    (0..site.poses.len())
        .filter(|&at| answer.hears[at] > 0.5 || !is_direct)
        .all(|at| at < site.receivers.len() && loss(at) < ALIAS_LOSS)
}
