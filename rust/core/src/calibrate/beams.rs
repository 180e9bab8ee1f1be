//! Where the calibrated arrays' beams point: together at a cell, and each by itself.

use super::walk::{Mounted, Walk};
use crate::array::manifold::{inner, Manifold};
use crate::array::{highest, Band, Columns, Paths};
use crate::constants::*;
use crate::error::Result;
use crate::evidence::{Ray, Receiver};
use crate::fusion::{median, Point, SAFE_FACTORS};
use crate::kernels::vectorised;

impl Walk {
    /// For each capture the cell with the least sum of the logarithms of the arrays' losses, and
    /// that sum.
    pub fn best_cells(&self, parameters: &[f64], cells: &[Point]) -> Result<Vec<(usize, f64)>> {
        let arrays = self.mounted(parameters);
        let waves = |own: &Mounted| {
            let fronts = cells.iter().map(|cell| own.front(cell)).collect();
            Manifold::new(own.offsets.clone(), fronts, own.usual_wavenumber())
        };
        let waves = arrays.iter().map(waves).collect::<Result<Vec<_>>>()?;
        let (mut products, whole) =
            (vec![0.0f32; cells.len()], (1.0 + LOSS_FLOOR + CELL_LOSS / 2.0) as f32);
        let best = |capture: usize| {
            let mut log = 0.0;
            products.fill(-1.0);
            for (at, (own, waves)) in arrays.iter().zip(&waves).enumerate() {
                let powers = waves.beam_power(&own.response(&own.signatures[capture]));
                vectorised(
                    #[inline(always)]
                    || {
                        products
                            .iter_mut()
                            .zip(powers)
                            .for_each(|(all, power)| *all *= whole - power)
                    },
                );
                if (at + 1) % SAFE_FACTORS == 0 {
                    let least = -products[highest(&products)];
                    products.iter_mut().for_each(|all| *all /= least);
                    log += f64::from(least).ln();
                }
            }
            let cell = highest(&products);
            (cell, log + f64::from(-products[cell]).ln())
        };
        Ok((0..self.known.len()).map(best).collect())
    }
}

impl Mounted<'_> {
    fn usual_wavenumber(&self) -> f64 {
        median(self.signatures.iter().map(|own| own.wavenumber))
    }

    /// For each capture that it has, the radians from the place to its strongest beam, as far as
    /// it tells them apart. Of aliases and mirror images it takes the nearest.
    pub fn angle_errors(&self, places: &[Point]) -> Vec<f64> {
        let fronts = places.iter().map(|place| self.front(place));
        let rays = Vec::from_iter(fronts.map(|own| Point::from(own.direction).push(own.curvature)));
        let wavenumber = self.usual_wavenumber();
        let Receiver { aperture, grid, .. } =
            Receiver::new(&self.offsets, wavenumber, &rays, &Model::default());
        let error = |response: Vec<_>, wavenumber: f64, ray: &Ray| {
            let bands =
                [Band { wavenumber, columns: Columns { rows: response.len(), data: response } }];
            let (truth, mut start) =
                (aperture.wave(ray), grid.waves[highest(&grid.beam(&aperture, &bands))]);
            start.w = truth.w;
            let [near, top] = [truth, start].map(|own| Paths::fitted(&aperture, &bands, vec![own]));
            let best = if top.power(0) > CLEARLY_STRONGER * near.power(0) { top } else { near };
            let (heard, truth) = (best.waves[0].xyz(), truth.xyz());
            // A plane hardly hears how far a source stands out of it, if that is little.
            if aperture.rank == 2 && truth.norm_squared() > 1.0 - GRAZING * GRAZING {
                return heard.angle(&truth);
            }
            aperture.separation(
                &aperture.direction(&best.waves[0], &ray.xyz().into()).into(),
                &ray.xyz(),
            )
        };
        let live = self
            .signatures
            .iter()
            .zip(&rays)
            .filter(|own| inner(&own.0.response, &own.0.response).re > 0.0);
        live.map(|(own, ray)| error(self.response(own), own.wavenumber, ray)).collect()
    }
}
