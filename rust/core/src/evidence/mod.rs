//! One array's evidence: its samples in, a density over rays out. docs/method.md has the equations.
//!
//! Samples become `snapshots`, through the delay `gate` where there are subcarriers. Paths fitted
//! to those get their errors from `error_model`, and `separation` shares them among several
//! sources. A locator's `angles` stand in for all of that. With a plan, `ray_model` weighs the
//! reflections that a place predicts in a whole `channel`.

mod angles;
mod arrivals;
mod bursts;
mod channel;
mod condition;
mod delay_model;
pub mod detection;
mod echoes;
mod error_model;
mod gate;
mod lags;
mod maxima;
mod mixture;
mod onset;
mod packets;
mod peak;
pub mod ray_model;
mod receiver;
mod response;
mod samples;
pub mod separation;
mod snapshots;
mod spectrum;
mod time_division;
mod tones;

pub use angles::{Locator, Miss, Report, Sighting};
pub use condition::Condition;
pub use maxima::{maxima, Maximum};
pub use peak::{fall, Peak, Ray};
pub use receiver::{elevation_prior, Receiver};
pub use samples::{frequency, wavenumber, Samples};
pub use snapshots::Snapshots;

use crate::array::Band;
use crate::constants::*;
use error_model::{Disturbance, Fit};
use gate::Levels;

/// All that the fusion knows of an array.
#[derive(Clone, Debug, Default)]
pub struct Evidence {
    /// Where the direct path may be, and the chance that it is at none of those.
    pub direct: Vec<Peak>,
    pub missed: f64,
    /// A locator has these in place of `direct`.
    pub sightings: Vec<Sighting>,
    /// Where the source may be if there is no direct path: wide peaks, and a flat density.
    pub scattered: Vec<Peak>,
    pub stray: f64,
    /// From 0 to 1, the signs that the radio is imperfect, and that nothing arrives directly.
    pub imperfect: f64,
    pub hidden: f64,
    pub wavenumber: f64,
    /// How many other arrays repeat its error, as neighbouring legs of a drive do.
    pub repeats: f64,
}

impl Evidence {
    /// The factor on its log-likelihood.
    pub fn worth(&self) -> f64 {
        1.0 / (1.0 + self.repeats)
    }

    pub fn of_one_source(receiver: &Receiver, own: &Snapshots, model: &Model) -> (Self, Condition) {
        let known = Disturbance::of(own, own.singles.iter(), own.count);
        let fit = Fit::new(receiver, &own.bands, known, receiver.echoes(model));
        let (direct, missed) = fit.direct_peaks(model.path_preference, model);
        let (wavenumber, specular) = (fit.wavenumber, fit.specular());
        let imperfect = fit.mismatch(model) / (fit.mismatch(model) + model.mismatch);
        let mut found = Self { direct, missed, imperfect, wavenumber, ..Self::default() };
        let condition = Condition::new(&fit, own);
        let ungated = own.is_gated().then(|| receiver.grid.beam(&receiver.aperture, &own.ungated));
        found.scattered = spectrum::centres(receiver, ungated.unwrap_or(fit.beam), model);
        found.stray = 1.0 - found.scattered.iter().map(|peak| peak.weight).sum::<f64>();
        if own.is_gated() {
            found.add_ungated(receiver, &own.ungated, model);
            found.hidden = (1.0 - specular).powf(model.diffuse_hidden) * found.centrality(model);
        }
        (found, condition)
    }

    /// Where the gate finds no clear ray, the beam over all delays may.
    fn add_ungated(&mut self, receiver: &Receiver, bands: &[Band], model: &Model) {
        let doubt = model.ungated * self.missed / (1.0 + (model.ungated - 1.0) * self.missed);
        if doubt > LEAST_PEAK {
            // All that changes with frequency counts as noise.
            let levels = Levels { noise: f64::MAX, ..Levels::default() };
            let known =
                Disturbance { levels, count: bands.iter().map(|b| b.columns.count()).sum() };
            let fit = Fit::new(receiver, bands, known, receiver.echoes(model));
            let (mut peaks, none) = fit.direct_peaks(model.path_preference, model);
            let kept = 1.0 - doubt * (1.0 - none);
            self.direct.iter_mut().for_each(|peak| peak.weight *= kept);
            peaks.iter_mut().for_each(|peak| peak.weight *= doubt);
            self.direct.extend(peaks);
            self.missed *= kept;
        }
    }

    /// A first arrival well away from the scattered power is no part of it.
    fn centrality(&self, model: &Model) -> f64 {
        let at = |ray| self.scattered.iter().map(|own| own.at(ray)).sum::<f64>() + self.stray;
        let highest = self.scattered.iter().map(|own| at(&own.centre)).fold(self.stray, f64::max);
        self.strongest()
            .map_or(1.0, |peak| (at(&peak.centre) / highest).min(1.0).powf(model.centrality))
    }

    /// The direct peak with the most weight.
    pub fn strongest(&self) -> Option<&Peak> {
        self.direct.iter().max_by(|a, b| a.weight.total_cmp(&b.weight))
    }

    /// The sighting that is highest at a ray, with how it misses.
    pub fn sighted(&self, ray: &Ray, factors: [f64; 2]) -> Option<(&Sighting, [Miss; 2])> {
        let each = self.sightings.iter().map(|own| (own, own.at(ray, factors)));
        each.max_by(|a, b| a.1 .0.total_cmp(&b.1 .0)).map(|(own, found)| (own, found.1))
    }

    /// The direct peak that is highest at a ray.
    pub fn likeliest(&self, ray: &Ray) -> Option<&Peak> {
        self.direct.iter().max_by(|a, b| a.at(ray).total_cmp(&b.at(ray)))
    }
}
