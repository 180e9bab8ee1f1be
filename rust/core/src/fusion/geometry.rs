//! What the layout of the arrays can and cannot tell of a source.

use super::likelihood::Likelihood;
use super::posterior::inverse;
use super::site::Site;
use super::source::Source;
use crate::constants::*;
use nalgebra::{Matrix3, Matrix4x3, Vector2};

/// How well the arrays that hear a position fix it.
pub struct Geometry {
    /// The error along the worst direction, if each measured its angles to one radian and were at
    /// unit distance.
    pub dilution: f64,
    /// An array whose error no other would reveal, as their rays are in line.
    pub unchecked: Option<usize>,
    /// Metres that the answer moves for each metre of error in a given height that nothing checks.
    pub height_slope: f64,
}

impl Geometry {
    pub fn new(likelihood: &Likelihood, source: &Source) -> Self {
        let site = likelihood.site;
        let (space, free) = (&site.space, site.space.free());
        let agreeing = || (0..site.poses.len()).filter(|&at| source.arrays[at].agrees);
        // Each array's information on the position, per radian of its direction.
        let information = |array: usize| {
            let (ray, slopes) = space.ray_and_slopes(&site.poses[array].centre, &source.point);
            if let Some((_, misses)) = likelihood.arrays[array].sighted(&ray, [1.0; 2]) {
                let turns = misses.map(|own| slopes.tr_mul(&own.slope.push(0.0)));
                return (array, turns.iter().map(|own| own * own.transpose()).sum(), ray);
            }
            let aperture = &site.receivers[array].aperture;
            let metric = aperture.metric(&aperture.wave(&ray), aperture.wavenumber);
            let turns = [0, 1, 2].map(|axis| aperture.wave(&slopes.column(axis).into()));
            let turns = Matrix4x3::from_columns(&turns);
            (array, turns.tr_mul(&(metric * turns)) / metric[(0, 0)], ray)
        };
        let parts: Vec<_> = agreeing().map(information).collect();
        let mask = Matrix3::from_fn(|i, j| f64::from(free.contains(&i) && free.contains(&j)));
        let padded = |own: Matrix3<f64>, fixed: f64| {
            let padding = mask.diagonal().map(|kept| fixed * (1.0 - kept) + 1e-9 * own.trace());
            own.component_mul(&mask) + Matrix3::from_diagonal(&padding)
        };
        let at_unit_distance = parts.iter().map(|own| own.1 / own.2.w.powi(2)).sum();
        let worst = padded(at_unit_distance, 1e3).symmetric_eigenvalues().min();

        let whole: Matrix3<f64> = parts.iter().map(|own| own.1).sum();
        let covariance = inverse(&padded(whole, 1.0)).component_mul(&mask);
        // The largest eigenvalue of a product that has at most three, from the traces of its powers.
        let leverage = |own: &Matrix3<f64>| {
            let power = (covariance * own).pow(32);
            (power * covariance * own).trace() / (power.trace() + 1e-300)
        };
        let others_in_line = |array: usize| {
            let others = parts.iter().filter(|own| own.0 != array);
            let rays = Vec::from_iter(others.map(|own| own.2.xy().normalize()));
            // A single other array is a panel, which fixes a point by itself.
            rays.len() > 1 && rays.iter().all(|a| rays.iter().all(|b| a.perp(b).abs() < IN_LINE))
        };
        let unchecked =
            parts.iter().find(|own| others_in_line(own.0) && leverage(&own.1) > UNCHECKED_LEVERAGE);
        let drift = covariance * whole.column(2);
        let checked = whole[(2, 2)] - whole.column(2).dot(&drift) > CHECKED_HEIGHT * whole[(2, 2)];
        Self {
            dilution: worst.max(1e-12).powf(-0.5),
            unchecked: unchecked.map(|own| own.0),
            height_slope: if free.contains(&2) || checked { 0.0 } else { drift.norm() },
        }
    }
}

/// Where the arrays' own rays meet, if they do that far better than they run parallel.
pub fn parallax(site: &Site, source: &Source) -> Option<Vector2<f64>> {
    let (count, centre) = (site.poses.len(), |at: usize| site.poses[at].centre.xy());
    let rays = source.arrays.iter().map(|own| [own.direction, own.mirrored].map(|u| u.xy()));
    let rays: Vec<_> = rays.collect();
    let misfit = |at: usize, towards: Vector2<f64>| {
        let angle = |ray: &Vector2<f64>| ray.perp(&towards).atan2(ray.dot(&towards)).abs();
        let spread = source.arrays[at].spread.max(PARALLAX_LEAST_SPREAD);
        (angle(&rays[at][0]).min(angle(&rays[at][1])) / spread).min(PARALLAX_WORST).powi(2)
    };
    let bearing = Vector2::new(source.point.x.cos(), source.point.x.sin());
    let is_spread = (1..count).any(|at| (centre(at) - centre(0)).norm() > 1e-6);
    let far: f64 = (0..count * usize::from(is_spread)).map(|at| misfit(at, bearing)).sum();
    let needed = PARALLAX_SIGNIFICANCE * if count > 3 { 2.0 } else { 1.0 };
    let some = (0..2 * count * usize::from(far > needed)).step_by((2 * count).div_ceil(MOST_RAYS));
    let some = Vec::from_iter(some.map(|at| (centre(at % count), rays[at % count][at / count])));
    let pairs = (0..some.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
    let crossings = pairs.filter_map(|(i, j)| {
        let (gap, first, second) = (some[j].0 - some[i].0, some[i].1, some[j].1);
        let [along, other] = [second, first].map(|ray| gap.perp(&ray) / first.perp(&second));
        (along.min(other) > NEAREST_CROSSING && along.is_finite())
            .then(|| some[i].0 + first * along)
    });
    let near = |point: Vector2<f64>| (0..count).map(move |at| misfit(at, point - centre(at)));
    let sums = crossings.map(|point| (near(point).sum::<f64>(), point));
    let (least, point) = sums.min_by(|a, b| a.0.total_cmp(&b.0))?;
    // Any two rays cross, so among many arrays it takes most of them to show a near source.
    let meeting = near(point).filter(|&own| own < PARALLAX_WORST.powi(2)).count();
    let enough = meeting >= count.min(3) && meeting as f64 >= PARALLAX_SHARE * count as f64;
    (enough && far - least > needed).then_some(point)
}
