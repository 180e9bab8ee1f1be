//! A locator's evidence: the angles that it reports in, a density over rays out.
//!
//! Azimuth and elevation each err by Student's t with three degrees of freedom. Their scales are the
//! stated ones, or else the locator's usual ones times a factor that the whole site shares.
//! The usual ones grow as the source comes close, where it and what scatters round it look larger.

use super::separation::Separated;
use super::{Evidence, Ray};
use crate::constants::*;
use nalgebra::{Matrix3, Rotation3, Vector3};
use serde::{Deserialize, Serialize};
use std::f64::consts::{PI, TAU};

/// One reported direction, in radians of the locator's own frame. What is not given is NaN.
#[derive(Clone, Copy, Debug)]
pub struct Report {
    pub azimuth: f64,
    pub elevation: f64,
    pub std: f64,
}

/// What a locator reports in one frame.
#[derive(Clone, Debug)]
pub struct Locator {
    /// Its own axes in the site's frame, as rows.
    pub axes: Matrix3<f64>,
    pub reports: Vec<Report>,
    /// The share by which it overstates the sine of an azimuth.
    pub stretch: f64,
    /// The scales of its errors in azimuth and elevation, if a calibration measured them.
    pub usual: Option<[f64; 2]>,
}

/// A report with its errors.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sighting {
    /// The locator's axes, turned so that the reported azimuth is 0.
    axes: Matrix3<f64>,
    azimuth: f64,
    elevation: f64,
    /// The variances of azimuth and elevation are `fixed`, plus `scaled` times the site's factors.
    pub fixed: [f64; 2],
    pub scaled: [f64; 2],
    /// Square metres: the latter part is twice as large at the root of this distance.
    near: f64,
    /// `Model::edge` if the locator is a panel.
    edge: Option<f64>,
    pub weight: f64,
    pub path: usize,
}

/// How far one angle of a ray lies from the reported one.
#[derive(Clone, Copy, Default)]
pub struct Miss {
    /// The reported angle less the ray's, and the derivative of the ray's by its direction.
    pub residual: f64,
    pub slope: Vector3<f64>,
    pub variance: f64,
    /// The weight of its square in reweighted least squares; 0 if it was not reported.
    pub weight: f64,
    /// The chance that it is no outlier, if the azimuth is none.
    pub trust: f64,
}

/// The squares of the densities at the centre of a unit t, over those of flat angles.
const HEIGHTS: [f64; 2] = [0.1351 * TAU * TAU, 0.1351 * PI * PI];

impl Locator {
    pub fn axes_from(rows: [[f64; 3]; 3]) -> Matrix3<f64> {
        Matrix3::from(rows).transpose()
    }

    /// A panel that faces own +x reports nothing from behind. One that hangs upside down looks
    /// along own z instead, and its azimuths go all round.
    pub fn may_be_panel(&self) -> bool {
        self.axes[(2, 2)] > GRAZING - 1.0
            && self.reports.iter().all(|own| own.azimuth.cos() > -GRAZING)
    }

    /// 1 if it gives azimuths alone, and 2 with elevations.
    pub fn rank(&self) -> usize {
        1 + usize::from(self.reports.iter().any(|own| own.elevation.is_finite()))
    }

    pub fn evidence(&self, is_panel: bool, model: &Model) -> Evidence {
        let usual = self.usual.unwrap_or([ANGLE_ERROR; 2]);
        let sighting = |(path, own): (usize, &Report)| {
            let edge = is_panel.then_some(model.edge);
            let widening = widening(own.azimuth, edge.unwrap_or(0.0));
            // Azimuth means ever less towards the pole.
            let level = if own.elevation.is_nan() { 1.0 } else { own.elevation.cos().max(GRAZING) };
            let (fixed, scaled) = match own.std.is_finite() {
                true => ([(STATED_SCALE * own.std).powi(2); 2], [0.0; 2]),
                false => ([0.0; 2], [widening * (usual[0] / level).powi(2), usual[1].powi(2)]),
            };
            let mut found = Sighting {
                axes: turned(&self.axes, own.azimuth),
                elevation: own.elevation,
                fixed,
                scaled,
                near: model.near.powi(2),
                azimuth: own.azimuth,
                edge,
                weight: 1.0 / self.reports.len() as f64,
                path,
            };
            if self.stretch != 0.0 {
                found.correct(&Vector3::zeros(), self.stretch);
            }
            found
        };
        Evidence::of_sightings(self.reports.iter().enumerate().map(sighting).collect(), model)
    }
}

impl Evidence {
    pub fn of_sightings(sightings: Vec<Sighting>, model: &Model) -> Self {
        Self { sightings, missed: model.stray_angles, stray: 1.0, ..Self::default() }
    }
}

impl Separated {
    /// Each of a locator's reports is one source's. The likeliest counts in full.
    pub fn of_reports(evidence: &Evidence) -> Self {
        let (count, mut evidence) = (evidence.sightings.len(), evidence.clone());
        let most = evidence.sightings.iter().map(|own| own.weight).fold(0.0, f64::max);
        evidence.sightings.iter_mut().for_each(|own| own.weight /= most);
        Self {
            evidence,
            waveforms: count,
            strong: count,
            shares: vec![1.0 / count as f64; count],
            overlap: (0..count * count).map(|at| f64::from(at % (count + 1) == 0)).collect(),
            envelopes: vec![Vec::new(); count],
        }
    }
}

/// The factor on a panel's variance. It measures a sine, which tells the angle ever less well
/// towards its edge.
fn widening(azimuth: f64, edge: f64) -> f64 {
    (1.0 + edge) / (1.0 + edge * azimuth.cos().powi(2))
}

fn turned(axes: &Matrix3<f64>, azimuth: f64) -> Matrix3<f64> {
    Rotation3::from_axis_angle(&Vector3::z_axis(), -azimuth) * axes
}

impl Sighting {
    /// For a locator that is rotated by a vector in the site's frame, and has a further stretch.
    pub fn correct(&mut self, rotation: &Vector3<f64>, stretch: f64) {
        self.axes = turned(&self.axes, -stretch * self.bend(0.0)) * Rotation3::new(-rotation);
    }

    /// Radians of azimuth for each unit of stretch, so far short of the reported azimuth.
    pub fn bend(&self, residual: f64) -> f64 {
        let azimuth = self.azimuth - residual;
        self.edge.map_or(0.0, |edge| azimuth.sin() * widening(azimuth, edge).sqrt())
    }

    /// The reported unit vector. Without an elevation, it takes that of `near`.
    pub fn direction(&self, near: &Vector3<f64>) -> Vector3<f64> {
        let up =
            if self.elevation.is_finite() { self.elevation.sin() } else { (self.axes * near).z };
        self.axes.tr_mul(&Vector3::new((1.0 - up * up).max(0.0).sqrt(), 0.0, up))
    }

    /// The density at a ray, and how it misses in azimuth and in elevation.
    pub fn at(&self, ray: &Ray, factors: [f64; 2]) -> (f64, [Miss; 2]) {
        let (own, closeness) = (self.axes * ray.xyz(), 1.0 + self.near * ray.w * ray.w);
        let variances = [0, 1].map(|at| self.fixed[at] + factors[at] * self.scaled[at] * closeness);
        let level = (own.xy().norm_squared() + 1e-12).sqrt();
        let variances = [variances[0] + (POLE * own.z / level).powi(2), variances[1]];
        let miss = |at: usize, residual: f64, slope: Vector3<f64>| {
            let (variance, slope) = (variances[at], self.axes.tr_mul(&slope));
            let fall = 3.0 / (3.0 + residual * residual / variance);
            let weight = 4.0 / 3.0 * fall / variance;
            let density = (1.0 + HEIGHTS[at] / variance).sqrt() * fall * fall;
            (density, Miss { residual, slope, variance, weight, trust: 1.0 })
        };
        let sideways = Vector3::new(-own.y, own.x, 0.0) / (level * level);
        let (across, first) = miss(0, -own.y.atan2(own.x), sideways);
        if self.elevation.is_nan() {
            return (self.weight * across, [first, Miss::default()]);
        }
        let upwards = (-own.xy() * own.z / level).push(level);
        let (up, second) = miss(1, self.elevation - own.z.atan2(level), upwards);
        let whole = (1.0 - STRAY_ELEVATIONS) * up + STRAY_ELEVATIONS;
        let trust = 1.0 - STRAY_ELEVATIONS / whole;
        (
            self.weight * across * whole,
            [first, Miss { weight: second.weight * trust, trust, ..second }],
        )
    }

    /// That density at many rays, with chords in place of angles. Each stands for a cell whose
    /// variance across the ray is `length` square metres.
    #[inline(always)]
    pub fn fill(&self, rays: [&[f64]; 4], length: f64, factors: [f64; 2], out: &mut [f32]) {
        let [xs, ys, zs, curvatures] = rays.map(|own| &own[..out.len()]);
        let (axes, scaled) = (self.axes.cast::<f32>(), |at: usize| factors[at] * self.scaled[at]);
        let variances = [0, 1].map(|at| (self.fixed[at] + scaled(at)) as f32);
        let (lengths, length) = ([0, 1].map(|at| (scaled(at) * self.near) as f32), length as f32);
        let (rise, run) = (self.elevation as f32).sin_cos();
        let student = |chord: f32, variance: f32, at: usize| {
            let precision = 1.0 / variance;
            let fall = 3.0 / (3.0 + (chord * precision).min(1e8));
            (1.0 + HEIGHTS[at] as f32 * precision).sqrt() * fall * fall
        };
        let parts = |at: usize| {
            let (x, y, z) = (xs[at] as f32, ys[at] as f32, zs[at] as f32);
            let along = |row: usize| axes[(row, 0)] * x + axes[(row, 1)] * y + axes[(row, 2)] * z;
            let (x, y, closeness) = (along(0), along(1), (curvatures[at] * curvatures[at]) as f32);
            (x, y, along(2), (x * x + y * y + 1e-12).sqrt(), closeness)
        };
        for (at, out) in out.iter_mut().enumerate() {
            let (x, y, z, level, closeness) = parts(at);
            let blur = length * closeness + (POLE * POLE) as f32 * z * z;
            let wider = 1.0 / (level * level);
            let chord = ((x - level) * (x - level) + y * y) * wider;
            let variance = variances[0] + lengths[0] * closeness + blur * wider;
            *out = self.weight as f32 * student(chord, variance, 0);
        }
        if rise.is_nan() {
            return;
        }
        for (at, out) in out.iter_mut().enumerate() {
            let ((_, _, z, level, closeness), stray) = (parts(at), STRAY_ELEVATIONS as f32);
            let chord = (level - run) * (level - run) + (z - rise) * (z - rise);
            let variance = variances[1] + (lengths[1] + length) * closeness;
            *out *= (1.0 - stray) * student(chord, variance, 1) + stray;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sighting(elevation: f64) -> Sighting {
        let axes = *Rotation3::from_euler_angles(0.2, -0.4, 1.0).matrix();
        let reports = vec![Report { azimuth: 0.5, elevation, std: f64::NAN }];
        let locator = Locator { axes, reports, stretch: 0.1, usual: None };
        locator.evidence(true, &Model::default()).sightings.remove(0)
    }

    #[test]
    fn slopes_are_the_derivatives_of_the_angles() {
        let (own, ray) = (sighting(-0.3), Vector3::new(0.6, -0.7, -0.2).normalize());
        let misses = |ray: Vector3<f64>| own.at(&ray.normalize().push(0.2), [1.0; 2]).1;
        for step in [Vector3::x(), Vector3::y(), Vector3::z()] {
            for (here, there) in misses(ray).iter().zip(misses(ray + step * 1e-6)) {
                let change = (here.residual - there.residual) / 1e-6;
                assert!((change - here.slope.dot(&step)).abs() < 1e-4);
            }
        }
    }

    #[test]
    fn the_quick_density_is_the_exact_one_near_the_report() {
        for (own, closeness) in [(sighting(-0.3), 0.05), (sighting(f64::NAN), 0.5)] {
            for miss in [0.0, 0.02, 0.1] {
                let ray = (own.direction(&Vector3::zeros()) + Vector3::repeat(miss)).normalize();
                let mut quick = [0.0];
                own.fill([&[ray.x], &[ray.y], &[ray.z], &[closeness]], 0.0, [1.0, 4.0], &mut quick);
                let exact = own.at(&ray.push(closeness), [1.0, 4.0]).0;
                assert!((f64::from(quick[0]) / exact - 1.0).abs() < 0.02);
            }
        }
    }
}
