//! Least-squares fits of a few waves to an array's snapshots.
//!
//! Paths are added greedily, and all move together by Gauss-Newton steps with their gains
//! projected out (variable projection, in Kaufman's form).

use super::aperture::{Aperture, Wave};
use super::columns::Columns;
use super::grid::WaveGrid;
use super::manifold::inner;
use crate::constants::LEAST_SPARE;
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

const MOST_STEPS: usize = 24;
/// A fit stops when a step would gain less than this share of the residual.
const TOLERANCE: f64 = 2e-4;

/// Snapshots that one steering vector serves.
#[derive(Clone, Debug)]
pub struct Band {
    pub wavenumber: f64,
    pub columns: Columns,
}

/// When to stop adding paths.
#[derive(Clone, Copy)]
pub struct Pursuit {
    pub most: usize,
    /// The largest squared correlation between two paths' steering vectors.
    pub likeness: f64,
    /// What a path must explain: outright, and as a multiple of what each spare dimension keeps.
    pub least_power: f64,
    pub prominence: f64,
}

/// One band's fit. Column `j` of `steering` is path `j`, and column `t` of `gains` is snapshot `t`.
struct BandFit {
    wavenumber: f64,
    steering: Columns,
    /// Orthonormal, with the span of `steering`.
    basis: Columns,
    gains: Columns,
    residual: Columns,
}

pub struct Paths<'a> {
    aperture: &'a Aperture,
    pub waves: Vec<Wave>,
    fits: Vec<BandFit>,
    pub residual: f64,
}

impl<'a> Paths<'a> {
    /// The strongest path, and as many more as `pursuit` allows. Also gives the beam's power.
    pub fn pursue(
        aperture: &'a Aperture,
        grid: &WaveGrid,
        bands: &[Band],
        pursuit: Pursuit,
    ) -> (Self, Vec<f32>) {
        let beam = grid.beam(aperture, bands);
        let mut paths = Self::fitted(aperture, bands, vec![grid.waves[highest(&beam)]]);
        while paths.waves.len() < pursuit.most && paths.residual > pursuit.least_power {
            let mut left = vec![0.0; beam.len()];
            (paths.fits.iter())
                .for_each(|fit| grid.scan(aperture, fit.wavenumber, &fit.residual, &mut left));
            let weighted = left.iter().zip(&grid.relevance).map(|(power, own)| power * own.sqrt());
            let next = highest(&Vec::from_iter(weighted));
            let spare = (paths.spare() - paths.freedom()).max(LEAST_SPARE);
            let needed = |rest: f64| pursuit.least_power.max(pursuit.prominence * rest / spare);
            // Moving the paths apart seldom gains more than this over the grid's value.
            let hope = (2.0 - pursuit.likeness) / (1.0 - pursuit.likeness) * f64::from(left[next]);
            if hope < needed(paths.residual - hope) {
                break;
            }
            let more =
                Self::fitted(aperture, bands, [&paths.waves[..], &[grid.waves[next]]].concat());
            let gained = paths.residual - more.residual;
            if gained < needed(more.residual) || more.most_likeness() > pursuit.likeness {
                break;
            }
            paths = more;
        }
        (paths, beam)
    }

    /// The best fit near some waves.
    pub fn fitted(aperture: &'a Aperture, bands: &[Band], waves: Vec<Wave>) -> Self {
        let mut paths = Self::at(aperture, bands, waves);
        let free: Vec<_> = aperture.free().collect();
        let mut damping = 1e-9;
        for _ in 0..MOST_STEPS {
            let (mut normal, gradient) = paths.normal_equations(&free);
            let scale = normal.diagonal().max();
            (0..normal.nrows())
                .for_each(|i| normal[(i, i)] += damping * normal[(i, i)] + 1e-13 * scale);
            let Some(step) = normal.cholesky().map(|root| root.solve(&gradient)) else { break };
            let promised = step.dot(&gradient);
            let mut waves = paths.waves.clone();
            for (wave, own) in waves.iter_mut().zip(step.as_slice().chunks(free.len())) {
                free.iter().zip(own).for_each(|(&axis, change)| wave[axis] += change);
                *wave = aperture.clamped(*wave);
            }
            let moved = Self::at(aperture, bands, waves);
            let gained = paths.residual - moved.residual;
            if gained >= 0.0 {
                (paths, damping) = (moved, damping / 10.0);
            } else {
                damping = (damping * 10.0).max(0.3);
            }
            let least = TOLERANCE * paths.residual + 1e-22;
            if promised < least || (0.0..least / 10.0).contains(&gained) {
                break;
            }
        }
        paths
    }

    /// The least-squares gains of waves that stay where they are.
    pub fn at(aperture: &'a Aperture, bands: &[Band], waves: Vec<Wave>) -> Self {
        let fits: Vec<_> = bands.iter().map(|band| BandFit::new(aperture, band, &waves)).collect();
        let residual = fits.iter().map(|fit| fit.residual.power()).sum();
        Self { aperture, waves, fits, residual }
    }

    /// Complex dimensions that one path takes up.
    fn freedom(&self) -> f64 {
        1.0 + self.aperture.free().count() as f64 / 2.0
    }

    /// Complex dimensions of the array that the paths leave along one waveform. Each waveform takes
    /// its share of the directions.
    pub fn spare(&self) -> f64 {
        let (paths, waveforms) = (self.waves.len(), self.fits[0].gains.count().max(1));
        let directions = (self.freedom() - 1.0) * paths as f64 / paths.min(waveforms) as f64;
        (self.aperture.size() as f64 - paths as f64 - directions).max(LEAST_SPARE)
    }

    pub fn power(&self, path: usize) -> f64 {
        let of = |fit: &BandFit| fit.gains.iter().map(|gains| gains[path].norm_sqr()).sum::<f64>();
        self.fits.iter().map(of).sum::<f64>() * self.aperture.size() as f64
    }

    /// The residual power that shares a path's waveform, and so does not average out; and the part
    /// of it that lies in the elements' phases.
    pub fn coherent_residual(&self, path: usize) -> (f64, f64) {
        let (mut whole, mut phase) = (0.0, 0.0);
        for fit in &self.fits {
            let energy = fit.gains.iter().map(|gains| gains[path].norm_sqr()).sum::<f64>() + 1e-300;
            for (left, a) in fit.along(path).iter().zip(fit.steering.column(path)) {
                let response = energy + left * a.conj();
                whole += left.norm_sqr() / energy;
                phase += (response - response.norm_sqr().sqrt()).norm_sqr() / energy;
            }
        }
        (whole, phase)
    }

    /// The snapshots less every other path.
    pub fn isolated(&self, path: usize) -> Vec<Band> {
        let of = |fit: &BandFit| {
            let mut columns = fit.residual.clone();
            for (column, gains) in columns.data.chunks_mut(fit.basis.rows).zip(fit.gains.iter()) {
                let own = fit.steering.column(path);
                column.iter_mut().zip(own).for_each(|(y, a)| *y += a * gains[path]);
            }
            Band { wavenumber: fit.wavenumber, columns }
        };
        self.fits.iter().map(of).collect()
    }

    /// For each path, the factor by which the others raise the variance of its direction.
    pub fn crowding(&self) -> Vec<f64> {
        let count = self.waves.len();
        let inverse = (count > 1).then(|| self.normal_equations(&[0]).0.try_inverse()).flatten();
        let Some(inverse) = inverse else { return vec![1.0; count] };
        let alone = |path: usize| {
            let of = |fit: &BandFit| {
                let energy: f64 = fit.gains.iter().map(|gains| gains[path].norm_sqr()).sum();
                energy * (fit.wavenumber * self.aperture.extents[0]).powi(2)
            };
            self.fits.iter().map(of).sum::<f64>() * self.aperture.size() as f64
        };
        (0..count).map(|path| (inverse[(path, path)] * alone(path)).clamp(1.0, 1e6)).collect()
    }

    /// The squared correlation of two paths' steering vectors.
    pub fn likeness(&self, first: usize, second: usize) -> f64 {
        let of =
            |f: &BandFit| inner(f.steering.column(first), f.steering.column(second)).norm_sqr();
        self.fits.iter().map(of).sum::<f64>()
            / (self.fits.len() * self.aperture.size().pow(2)) as f64
    }

    fn most_likeness(&self) -> f64 {
        let pairs = (0..self.waves.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
        pairs.map(|(i, j)| self.likeness(i, j)).fold(0.0, f64::max)
    }

    fn normal_equations(&self, free: &[usize]) -> (DMatrix<f64>, DVector<f64>) {
        let unknowns = self.waves.len() * free.len();
        let (mut normal, mut gradient) =
            (DMatrix::zeros(unknowns, unknowns), DVector::zeros(unknowns));
        let slopes: Vec<_> = self.waves.iter().map(|wave| self.aperture.slopes(wave)).collect();
        for fit in &self.fits {
            let mut turns = Columns::new(fit.basis.rows);
            for (path, slopes) in slopes.iter().enumerate() {
                let along = fit.along(path);
                for &axis in free {
                    let (at, start) = (turns.count(), turns.data.len());
                    let turn =
                        |(a, d): (_, &Wave)| a * Complex64::new(0.0, fit.wavenumber * d[axis]);
                    turns.data.extend(fit.steering.column(path).iter().zip(slopes).map(turn));
                    project_out(&fit.basis, &mut turns.data[start..], |_, _| ());
                    gradient[at] += inner(turns.column(at), &along).re;
                }
            }
            for (i, j) in (0..unknowns).flat_map(|i| (0..=i).map(move |j| (i, j))) {
                let (p, q) = (i / free.len(), j / free.len());
                let together: Complex64 = fit.gains.iter().map(|c| c[p].conj() * c[q]).sum();
                normal[(i, j)] += (inner(turns.column(i), turns.column(j)) * together).re;
                normal[(j, i)] = normal[(i, j)];
            }
        }
        (normal, gradient)
    }
}

impl BandFit {
    fn new(aperture: &Aperture, band: &Band, waves: &[Wave]) -> Self {
        let (rows, count) = (aperture.size(), waves.len());
        let (mut steering, mut basis) = (Columns::new(rows), Columns::new(rows));
        // steering = basis * triangle, by Gram-Schmidt.
        let mut triangle = vec![Complex64::ZERO; count * count];
        for (path, wave) in waves.iter().enumerate() {
            let mut own = aperture.steering(wave, band.wavenumber);
            steering.push(&own, 1.0);
            project_out(&basis, &mut own, |row, part| triangle[row * count + path] = part);
            let length = (inner(&own, &own).re + 1e-18).sqrt();
            triangle[path * count + path] = length.into();
            basis.push(&own, length.recip());
        }
        let mut residual = band.columns.clone();
        let mut gains =
            Columns { rows: count, data: vec![Complex64::ZERO; count * residual.count()] };
        for (column, gains) in residual.data.chunks_mut(rows).zip(gains.data.chunks_mut(count)) {
            project_out(&basis, column, |row, part| gains[row] = part);
            for row in (0..count).rev() {
                let later: Complex64 =
                    (row + 1..count).map(|j| triangle[row * count + j] * gains[j]).sum();
                gains[row] = (gains[row] - later) / triangle[row * count + row].re;
            }
        }
        Self { wavenumber: band.wavenumber, steering, basis, gains, residual }
    }

    /// The residual's correlation with a path's waveform.
    fn along(&self, path: usize) -> Vec<Complex64> {
        self.residual.combined(self.gains.iter().map(|gains| gains[path].conj()))
    }
}

fn project_out(basis: &Columns, vector: &mut [Complex64], mut note: impl FnMut(usize, Complex64)) {
    for (index, axis) in basis.iter().enumerate() {
        let part = inner(axis, vector);
        vector.iter_mut().zip(axis).for_each(|(entry, axis)| *entry -= axis * part);
        note(index, part);
    }
}

/// The first place of the highest value.
pub fn highest(values: &[f32]) -> usize {
    let higher =
        |best: (usize, f32), (at, &own): (usize, &f32)| if own > best.1 { (at, own) } else { best };
    values.iter().enumerate().fold((0, f32::MIN), higher).0
}
