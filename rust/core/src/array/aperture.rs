//! An array in the frame of its principal axes, where a wave has only the coordinates it can tell.

use super::manifold::{dot, Front};
use crate::constants::*;
use nalgebra::{Matrix3, Matrix4, Vector3, Vector4};
use num_complex::Complex64;

/// Direction cosines along the principal axes, and one over the distance. Fits leave the cosines
/// free of the unit sphere, so that their errors stay Gaussian up to endfire.
pub type Wave = Vector4<f64>;
/// The share of a path's power lost by moving it by `d` is about `d' metric d`.
pub type Metric = Matrix4<f64>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Curvature {
    Ignored,
    /// Fitted, so that it biases nothing, but no evidence of distance.
    Nuisance,
    Measured,
}

#[derive(Debug)]
pub struct Aperture {
    pub elements: Vec<[f64; 3]>,
    /// Unit vectors in the site's frame, the longest extent first.
    pub axes: [[f64; 3]; 3],
    /// Metres rms along each axis.
    pub extents: [f64; 3],
    /// 1 for a line, 2 for a plane, or 3.
    pub rank: usize,
    pub radius: f64,
    /// Elements for each independent sample of a diffuse field; 1 for a half-wave line.
    pub oversampling: f64,
    /// Metres rms of lead for each unit of curvature.
    pub sag: f64,
    pub curvature: Curvature,
    pub most_curvature: f64,
    /// The largest that the array works at.
    pub wavenumber: f64,
}

impl Aperture {
    /// `offsets` are about the centroid. `nearest` gives the least distance of a source for a
    /// radius, and `ranging` says whether distance is sought.
    pub fn new(
        offsets: &[[f64; 3]],
        wavenumber: f64,
        nearest: impl Fn(f64) -> f64,
        ranging: bool,
    ) -> Self {
        let count = offsets.len() as f64;
        let outer = |p: &[f64; 3]| Vector3::from(*p) * Vector3::from(*p).transpose();
        let svd = (offsets.iter().map(outer).sum::<Matrix3<f64>>() / count).svd(true, false);
        let turned = svd.u.unwrap_or_else(Matrix3::identity);
        let axes: [[f64; 3]; 3] = std::array::from_fn(|axis| turned.column(axis).into());
        let extents: [f64; 3] = svd.singular_values.map(f64::sqrt).into();
        let least = (UNNOTICED_AXIS / wavenumber).min(FLAT_SHARE * extents[0]);
        let rank = extents.iter().filter(|&&extent| extent > least).count().max(1);
        let along = |p| std::array::from_fn(|i| if i < rank { dot(&axes[i], p) } else { 0.0 });
        let elements: Vec<[f64; 3]> = offsets.iter().map(along).collect();

        let halves = || elements.iter().map(|p| dot(p, p) / 2.0);
        let radius = (2.0 * halves().fold(0.0, f64::max)).sqrt();
        let mean = halves().sum::<f64>() / count;
        let across = halves().map(|half| (half - mean).powi(2)).sum::<f64>() / count;
        // A ring has no sag on its axis, but some from the side.
        let sag = across.sqrt().max(extents[1].powi(2) / 3.0);
        let most_curvature = nearest(radius).recip();
        let curvature = match wavenumber * sag * most_curvature {
            phase if phase < UNNOTICED_CURVATURE || elements.len() < rank + 3 => Curvature::Ignored,
            phase if phase < TELLING_CURVATURE || !ranging => Curvature::Nuisance,
            _ => Curvature::Measured,
        };
        let sinc = |phase: f64| if phase > 0.0 { phase.sin() / phase } else { 1.0 };
        let apart = |p: &[f64; 3], q: &[f64; 3]| (Vector3::from(*p) - Vector3::from(*q)).norm();
        let shared =
            |p| elements.iter().map(|q| sinc(wavenumber * apart(p, q)).powi(2)).sum::<f64>();
        let some = elements.iter().step_by(elements.len().div_ceil(64));
        let oversampling = some.clone().map(shared).sum::<f64>() / some.count() as f64;
        Self {
            elements,
            oversampling,
            axes,
            extents,
            rank,
            radius,
            sag,
            curvature,
            most_curvature,
            wavenumber,
        }
    }

    pub fn size(&self) -> usize {
        self.elements.len()
    }

    /// The coordinates of a wave that a fit moves.
    pub fn free(&self) -> impl Iterator<Item = usize> {
        (0..self.rank).chain((self.curvature != Curvature::Ignored).then_some(3))
    }

    /// The wave from a unit vector in the site's frame, followed by a curvature.
    pub fn wave(&self, ray: &Vector4<f64>) -> Wave {
        let cosine =
            |i: usize| if i < self.rank { dot(&self.axes[i], &ray.xyz().into()) } else { 0.0 };
        Wave::new(cosine(0), cosine(1), cosine(2), ray.w)
    }

    /// Of the unit vectors that fit a wave, the nearest to `near`.
    pub fn direction(&self, wave: &Wave, near: &[f64; 3]) -> [f64; 3] {
        let part = |axes: std::ops::Range<usize>, length: &dyn Fn(usize) -> f64| {
            axes.map(|i| Vector3::from(self.axes[i]) * length(i)).sum::<Vector3<f64>>()
        };
        let told = part(0..self.rank, &|i| wave[i]);
        let untold = part(self.rank..3, &|i| dot(&self.axes[i], near) + 1e-12);
        let rest = (1.0 - told.norm_squared()).max(0.0).sqrt() / untold.norm().max(1e-300);
        (told + untold * rest).try_normalize(0.0).map_or(*near, Into::into)
    }

    /// Radians between two unit vectors. What lies outside the array's line or plane counts by its
    /// length alone.
    pub fn separation(&self, first: &Vector3<f64>, second: &Vector3<f64>) -> f64 {
        let [first, second] = [first, second].map(|own| {
            let told = self.wave(&own.push(0.0)).xyz();
            told.push((1.0 - told.norm_squared()).max(0.0).sqrt())
        });
        2.0 * ((first - second).norm() / 2.0).min(1.0).asin()
    }

    pub fn clamped(&self, wave: Wave) -> Wave {
        let mut kept = wave.map(|cosine| cosine.clamp(-LARGEST_COSINE, LARGEST_COSINE));
        kept[3] = wave[3].clamp(-self.most_curvature / 4.0, 2.0 * self.most_curvature);
        kept
    }

    pub fn steering(&self, wave: &Wave, wavenumber: f64) -> Vec<Complex64> {
        front(wave).steering(&self.elements, wavenumber)
    }

    /// Each element's derivatives of its lead by the wave's coordinates, about their means.
    pub fn slopes(&self, wave: &Wave) -> Vec<Wave> {
        let front = front(wave);
        let slope = |p: &[f64; 3]| {
            let lead = front.lead(p);
            let nearness = (1.0 - front.curvature * lead).max(1e-3).recip();
            Wave::new(p[0], p[1], p[2], (lead * lead - dot(p, p)) / 2.0) * nearness
        };
        let mut slopes: Vec<_> = self.elements.iter().map(slope).collect();
        let mean = slopes.iter().sum::<Wave>() / slopes.len() as f64;
        slopes.iter_mut().for_each(|slope| *slope -= mean);
        slopes
    }

    /// The beam's curvature at a wave, over the coordinates that are evidence of the source.
    pub fn metric(&self, wave: &Wave, wavenumber: f64) -> Metric {
        let outer = self.slopes(wave).iter().map(|d| d * d.transpose()).sum::<Metric>();
        let mut metric = outer * (wavenumber * wavenumber / self.size() as f64);
        if self.curvature == Curvature::Nuisance {
            let mixed = metric.column(3).into_owned();
            let prior = self.most_curvature.powi(-2) * 1e-3;
            metric -= mixed * mixed.transpose() / (mixed[3] + prior);
        }
        if self.curvature != Curvature::Measured {
            metric.fill_row(3, 0.0);
            metric.fill_column(3, 0.0);
        }
        metric
    }
}

pub fn front(wave: &Wave) -> Front {
    Front { direction: [wave[0], wave[1], wave[2]], curvature: wave[3] }
}
