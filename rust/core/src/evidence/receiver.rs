//! An array with the waves that it searches.

use super::peak::Ray;
use crate::array::{highest, manifold::dot, Aperture, Columns, Pursuit, WaveGrid};
use crate::constants::*;
use num_complex::Complex64;

pub struct Receiver {
    pub aperture: Aperture,
    pub grid: WaveGrid,
    /// The array stands among the candidates, which then make up its grid.
    pub is_near: bool,
}

/// Student's t with three degrees of freedom, relative to its peak.
pub fn elevation_prior(elevation: f64, model: &Model) -> f64 {
    (1.0 + (elevation / model.elevation).powi(2) / 3.0).powi(-2)
}

impl Receiver {
    /// `rays` holds that to each candidate. `wavenumber` is
    /// the largest that the array works at.
    pub fn new(offsets: &[[f64; 3]], wavenumber: f64, rays: &[Ray], model: &Model) -> Self {
        let some = || rays.iter().step_by(rays.len().div_ceil(500) | 1);
        let mut ranges = Vec::from_iter(some().map(|ray| ray.w.recip()));
        ranges.sort_unstable_by(f64::total_cmp);
        let is_far = ranges[0].is_infinite();
        let is_near = |radius: f64| ranges[ranges.len() / 2] < NEAR_RADII * radius;
        let nearest = |radius: f64| match is_far {
            true => FAR_RADII * radius,
            false if is_near(radius) => ranges[0].max(radius / FAR_RADII),
            false => {
                ranges[(NEAREST_SHARE * ranges.len() as f64) as usize].max(NEAR_RADII * radius)
            }
        };
        let aperture = Aperture::new(offsets, wavenumber, nearest, !is_far);
        if is_near(aperture.radius) {
            let waves = rays.iter().map(|ray| aperture.wave(ray));
            return Self { grid: WaveGrid::of(waves.collect()), aperture, is_near: true };
        }
        let (mut grid, normal) = (WaveGrid::spanning(&aperture), aperture.axes[2]);
        // Floors and ceilings answer from steep angles, at which a source seldom is.
        let rises = || rays.iter().map(|ray| ray.z);
        let (low, high) = (rises().fold(1.0, f64::min).asin(), rises().fold(-1.0, f64::max).asin());
        for (relevance, wave) in grid.relevance.iter_mut().zip(&grid.waves) {
            let prior = |side: f64| {
                let towards = aperture.direction(wave, &normal.map(|part| side * part));
                let elevation = towards[2].clamp(-1.0, 1.0).asin();
                // A plane's grid holds few waves near the plane, so each stands for more.
                let sparse = f64::from(is_far && aperture.rank == 2) * dot(&towards, &normal).abs();
                elevation_prior(elevation - elevation.max(low).min(high), model)
                    / (sparse / GRAZING).max(1.0)
            };
            *relevance = if aperture.rank > 1 { prior(1.0).max(prior(-1.0)) as f32 } else { 1.0 };
        }
        Self { aperture, grid, is_near: false }
    }

    /// The search for one source's paths. A further one differs well from the others, as removing
    /// a nearer one would split the direct path's own cluster.
    pub fn echoes(&self, model: &Model) -> Pursuit {
        let most =
            (self.aperture.size() as f64 * PATHS_PER_ELEMENT).clamp(1.0, model.most_paths) as usize;
        Pursuit {
            most: if self.is_near { 1 } else { most },
            likeness: ECHO_LIKENESS,
            least_power: 0.0,
            prominence: model.prominence,
        }
    }

    /// The steering vector of the grid's best wave for one snapshot.
    pub fn strongest_beam(&self, snapshot: &[Complex64], wavenumber: f64) -> Vec<Complex64> {
        let mut power = vec![0.0; self.grid.waves.len()];
        let columns = Columns { rows: snapshot.len(), data: snapshot.to_vec() };
        self.grid.scan(&self.aperture, wavenumber, &columns, &mut power);
        self.aperture.steering(&self.grid.waves[highest(&power)], wavenumber)
    }
}
