//! Sources that send at once.
//!
//! Within a sub-band each source has one signature, echoes included, however strong it is. So paths
//! are fitted to the signal subspace, in which weak sources count as much as strong ones.

use super::error_model::{Disturbance, Fit};
use super::receiver::Receiver;
use super::snapshots::{Snapshots, SubBand};
use crate::array::{manifold::inner, Band, Columns, Paths, Principal, Pursuit, Wave};
use crate::constants::*;
use num_complex::Complex64;

/// The signal subspace. Echoes that change within a sub-band spill a share of its power into
/// further dimensions, so components below that share count only in part.
#[derive(Clone, Copy)]
pub struct Subspace<'a> {
    pub all: &'a Snapshots,
    pub spill: f64,
}

impl<'a> Subspace<'a> {
    /// A sub-band's noise in each eigenvalue, and the power that it spills.
    fn floors(&self, own: &SubBand) -> (f64, f64) {
        let spilt = self.spill * self.all.power * own.count as f64 / self.all.count as f64;
        (own.noise * own.count.max(own.principal.axes.rows) as f64, spilt)
    }

    /// The signal's part of each eigenvalue whose axis the noise leaves well defined, with that
    /// axis and the variance of its entries.
    fn components(&self, own: &'a SubBand) -> impl Iterator<Item = (f64, &'a [Complex64], f64)> {
        let (noise, Principal { powers, axes }) = (self.floors(own).0, &own.principal);
        let variance = move |power: f64| own.noise * power / (power - noise).powi(2);
        let each = powers[..own.rank].iter().zip(axes.iter());
        let each = each.map(move |(&power, axis)| (power - noise, axis, variance(power)));
        each.take_while(|own| own.2 * (axes.rows as f64) < VAGUEST_AXIS)
    }

    /// How many components stand above the spill, in the median sub-band.
    pub fn rank(&self) -> usize {
        let of = |own| self.components(own).filter(|each| each.0 > self.floors(own).1).count();
        let mut ranks: Vec<_> = self.all.subbands.iter().map(of).collect();
        ranks.sort_unstable();
        ranks.get(ranks.len() / 2).copied().unwrap_or(0)
    }

    /// Each axis over its error, in units of `scatter`, the error that echoes give each element of
    /// every signature. Without them these are the optimal weights of Viberg and Ottersten.
    fn weighted(&self, scatter: f64) -> Vec<Band> {
        let empty = |band: &Band| Band { columns: Columns::new(band.columns.rows), ..*band };
        let mut bands: Vec<_> = self.all.bands.iter().map(empty).collect();
        for own in &self.all.subbands {
            let (spilt, share) = (self.floors(own).1, own.count as f64 / self.all.count as f64);
            for (power, axis, sampling) in self.components(own) {
                let weight = share / (1.0 + spilt / power + sampling / scatter);
                bands[own.band].columns.push(axis, weight.sqrt());
            }
        }
        bands.retain(|band| band.columns.count() > 0);
        bands.into_iter().map(|band| Band { columns: band.columns.compressed(), ..band }).collect()
    }

    /// A path for each of `most` sources or echoes, with the share of a source that each holds.
    pub fn fit(&self, receiver: &'a Receiver, most: usize, likeness: f64) -> (Fit<'a>, Vec<f64>) {
        let (aperture, bands) = (&receiver.aperture, self.weighted(f64::INFINITY));
        let most = most.min(aperture.size() - 1).min(MOST_PATHS);
        let pursuit = Pursuit { most, likeness, least_power: FAINTEST_PATH, prominence: 0.0 };
        let fit = Fit::new(receiver, &bands, Disturbance::UNKNOWN, pursuit);
        let held = |&wave: &Wave| Paths::at(aperture, &bands, vec![wave]).power(0);
        let strengths = fit.paths.waves.iter().map(held).collect();
        (fit, strengths)
    }

    /// The best fit, if the whole subspace is that of as many plane waves as it has dimensions.
    /// Then nothing spills, and a source counts however weak it is.
    pub fn plane_waves(all: &'a Snapshots, receiver: &'a Receiver) -> Option<(Self, Fit<'a>, f64)> {
        let (own, size) = (Self { all, spill: LEAST_SPILL }, receiver.aperture.size());
        let rank = Some(own.rank()).filter(|rank| (2..size - 1).contains(rank))?;
        let Fit { paths, total, .. } = own.fit(receiver, rank, MOST_LIKENESS).0;
        let scatter = paths.residual / total / paths.spare();
        let sampling = all.subbands.iter().flat_map(|each| own.components(each)).map(|each| each.2);
        let margin = 1.0 + CHANCE_DEVIATIONS / paths.spare().sqrt();
        let by_chance = margin * sampling.sum::<f64>() / (rank * all.subbands.len()) as f64;
        let excess = (scatter - by_chance).max(1e-9 * by_chance + 1e-30);
        (paths.waves.len() == rank && excess * (size as f64) < CLEAN_SCATTER).then(|| {
            let mut bands = own.weighted(excess);
            let scale = bands.iter().map(|band| band.columns.power()).sum::<f64>().powf(-0.5);
            bands.iter_mut().flat_map(|band| &mut band.columns.data).for_each(|y| *y *= scale);
            let paths = Paths::fitted(&receiver.aperture, &bands, paths.waves);
            (own, Fit::of(receiver, paths, &bands, Disturbance::UNKNOWN), excess * size as f64)
        })
    }

    /// A wave's waveform over the single snapshots, at unit power in every sub-band. The filters
    /// reject what they can of the other sources.
    pub fn waveform(&self, receiver: &Receiver, wave: &Wave) -> Vec<Complex64> {
        let filter = |own: &'a SubBand| {
            let (spilt, steering) =
                (self.floors(own).1, receiver.aperture.steering(wave, own.wavenumber));
            let weight = |(power, axis, _): (f64, _, _)| {
                inner(axis, &steering) * power / (power + spilt).powi(2)
            };
            let weights: Vec<_> = self.components(own).map(weight).collect();
            let passed: f64 = weights
                .iter()
                .zip(self.components(own))
                .map(|(w, each)| w.norm_sqr() * each.0)
                .sum();
            let scale = (own.count as f64 / (passed + 1e-300)).sqrt();
            own.principal.axes.combined(weights.into_iter().map(|weight| weight * scale))
        };
        let filters: Vec<_> = self.all.subbands.iter().map(filter).collect();
        self.all.singles.iter().map(|own| inner(&filters[own.subband], &own.values)).collect()
    }
}

/// The squared coherence of two waveforms. A reflection shares its source's, up to a phase that
/// its delay turns slowly with frequency; so near neighbours are compared, and no delay need be
/// known.
pub fn coherence(first: &[Complex64], second: &[Complex64]) -> f64 {
    let of = |lag: usize| {
        let (mut sum, mut powers) = (0.0, [1e-300; 2]);
        for at in lag..first.len() {
            let [a, b] = [first, second].map(|own| own[at] * own[at - lag].conj());
            sum += (a * b.conj()).re;
            powers = [powers[0] + a.norm_sqr(), powers[1] + b.norm_sqr()];
        }
        sum / (powers[0].sqrt() * powers[1].sqrt())
    };
    // Every other snapshot may be of another polarisation.
    of(1).max(of(2)).clamp(0.0, 1.0)
}
