//! From a candidate to the nearest maximum of the likelihood, off the grid.

use super::likelihood::{factors, Likelihood, SAFE_FACTORS};
use super::objective::Map;
use super::site::Pose;
use super::space::Point;
use crate::constants::*;
use crate::evidence::{fall, Peak, Ray};

use nalgebra::{Matrix3, Matrix4x3};

const MOST_STEPS: usize = 20;
const HALVINGS: i32 = 6;
/// A climb ends when a step promises less log-likelihood than this.
const TOLERANCE: f64 = 1e-3;

/// The likelihood round one point.
pub struct Local {
    pub point: Point,
    pub log: f64,
    gradient: Point,
    /// Gauss and Newton's form of minus the Hessian. It is the identity along fixed coordinates.
    pub precision: Matrix3<f64>,
    /// The chance that each array hears the point directly.
    pub hears: Vec<f64>,
}

impl Local {
    pub fn new(likelihood: &Likelihood, point: Point) -> Self {
        let (site, space) = (likelihood.site, &likelihood.site.space);
        let far = space.is_far().then(|| space.ray_and_slopes(&point, &point));
        let pulls = likelihood.arrays.iter().zip(&site.poses).map(|(own, pose)| {
            let (ray, slopes) = far.unwrap_or_else(|| space.ray_and_slopes(&pose.centre, &point));
            let seen = |peaks| if pose.sees_ray(&ray) { peaks } else { &[][..] };
            let [mut direct, scattered] =
                [&own.direct, &own.scattered].map(|own| pull(seen(own), &ray, &slopes));
            for sighting in own.sightings.iter().filter(|_| pose.sees_ray(&ray)) {
                let (density, misses) = sighting.at(&ray, likelihood.scales);
                for miss in misses {
                    let turn = slopes.tr_mul(&miss.slope.push(0.0));
                    direct.1 += turn * (density * miss.weight * miss.residual);
                    direct.2 += turn * (turn * density * miss.weight).transpose();
                }
                direct.0 += density;
            }
            (own, direct, (scattered.0 + own.stray, scattered.1, scattered.2))
        });
        let pulls: Vec<_> = pulls.collect();
        let parts = |blocked: f64, array: usize| {
            let (own, direct, scattered) = &pulls[array];
            let (heard, missed) = factors(blocked, own);
            (heard, missed, heard * direct.0 + missed * scattered.0)
        };
        let log_of = |own: &(f64, f64)| {
            let product = |first: usize| {
                (first..pulls.len().min(first + SAFE_FACTORS))
                    .map(|at| match pulls[at].0.repeats {
                        0.0 => parts(own.0, at).2,
                        _ => parts(own.0, at).2.powf(pulls[at].0.worth()),
                    })
                    .product::<f64>()
            };
            (0..pulls.len())
                .step_by(SAFE_FACTORS)
                .map(|first| (product(first) * if first == 0 { own.1 } else { 1.0 }).ln())
                .sum::<f64>()
        };
        let mut chances: Vec<_> = likelihood.blockages.iter().map(log_of).collect();
        let top = chances.iter().copied().fold(f64::MIN, f64::max);
        chances.iter_mut().for_each(|own| *own = (*own - top).exp());
        let (sum, prior) = (chances.iter().sum::<f64>(), space.prior(&point, &site.model));
        let (mut gradient, stiffness) = space.prior_pull(&point, &site.model);
        let mut precision = Matrix3::identity() * stiffness;
        let mut hears = Vec::with_capacity(pulls.len());
        for (array, (own, direct, scattered)) in pulls.iter().enumerate() {
            let (mut on_direct, mut on_scattered) = (0.0, 0.0);
            for (blockage, chance) in likelihood.blockages.iter().zip(&chances) {
                let (heard, missed, whole) = parts(blockage.0, array);
                let share = chance / (sum * whole);
                (on_direct, on_scattered) =
                    (on_direct + share * heard, on_scattered + share * missed);
            }
            gradient += (direct.1 * on_direct + scattered.1 * on_scattered) * own.worth();
            precision += (direct.2 * on_direct + scattered.2 * on_scattered) * own.worth();
            hears.push(on_direct * direct.0);
        }
        let largest = precision.trace();
        for axis in 0..3 {
            match space.extent(axis) {
                0.0 => hold(&mut precision, &mut gradient, axis),
                extent => precision[(axis, axis)] += 12.0 / (extent * extent) + 1e-13 * largest,
            }
        }
        Self { point, log: top + (sum * prior).ln(), gradient, precision, hears }
    }

    /// The nearest maximum within the limits, by iteratively reweighted least squares.
    pub fn climb(likelihood: &Likelihood, start: Point) -> Self {
        let (space, mut local) = (&likelihood.site.space, Self::new(likelihood, start));
        for _ in 0..MOST_STEPS {
            let (point, mut matrix, mut gradient) = (local.point, local.precision, local.gradient);
            for (axis, [low, high]) in space.limits().into_iter().enumerate() {
                if point[axis] <= low && gradient[axis] <= 0.0
                    || point[axis] >= high && gradient[axis] >= 0.0
                {
                    hold(&mut matrix, &mut gradient, axis);
                }
            }
            let step = matrix.cholesky().map(|root| root.solve(&gradient));
            let Some(step) = step.filter(|step| step.dot(&gradient) > TOLERANCE) else { break };
            let tried =
                |halved| Self::new(likelihood, space.clamped(point + step / 3f64.powi(halved)));
            let Some(higher) = (0..HALVINGS).map(tried).find(|new| new.log > local.log) else {
                break;
            };
            local = higher;
        }
        local
    }

    /// Climbs under the blur of a cell first, so that a sharp peak is not missed from its edge. It
    /// ends at the least error of mounting.
    pub fn focus(likelihood: &Likelihood, start: Point) -> Self {
        let space = &likelihood.site.space;
        let cell = CELL_VARIANCE * space.width_at(&start).powi(2);
        let near = |centre: &Point| (cell * space.ray(centre, &start).w.powi(2)).min(1.0);
        let angle = |pose: &Pose| if space.is_far() { cell } else { near(&pose.centre) };
        let rough = Self::climb(&likelihood.blurred(likelihood.usual_mounting(), angle), start);
        Self::climb(&likelihood.blurred(LEAST_MOUNTING.powi(2), |_| 0.0), rough.point)
    }

    /// The maximum near the best cell.
    pub fn search(likelihood: &Likelihood) -> Self {
        Self::focus(likelihood, Map::new(likelihood).best())
    }

    /// The log of a maximum's mass by Laplace's method, up to a constant.
    pub fn log_mass(&self) -> f64 {
        self.log - self.precision.determinant().max(1e-300).ln() / 2.0
    }
}

/// Some peaks' density at a ray, its gradient, and the curvature that bounds it.
fn pull(peaks: &[Peak], ray: &Ray, slopes: &Matrix4x3<f64>) -> (f64, Point, Matrix3<f64>) {
    let mut sum = (0.0, Point::zeros(), Matrix3::zeros());
    for peak in peaks {
        let deviations = peak.root * (peak.centre - ray);
        let density = peak.weight * peak.height * fall(deviations.norm_squared());
        let stiffness = density / (1.0 + deviations.norm_squared() / (2.0 * TAIL));
        for axis in 0..peak.rank {
            let row = Ray::new(
                peak.root[(axis, 0)],
                peak.root[(axis, 1)],
                peak.root[(axis, 2)],
                peak.root[(axis, 3)],
            );
            let turn = Point::new(
                row.dot(&slopes.column(0)),
                row.dot(&slopes.column(1)),
                row.dot(&slopes.column(2)),
            );
            sum.1 += turn * (stiffness * deviations[axis]);
            sum.2 += turn * (turn * stiffness).transpose();
        }
        sum.0 += density;
    }
    sum
}

fn hold(matrix: &mut Matrix3<f64>, gradient: &mut Point, axis: usize) {
    matrix.fill_row(axis, 0.0);
    matrix.fill_column(axis, 0.0);
    (matrix[(axis, axis)], gradient[axis]) = (1.0, 0.0);
}
