//! What an array says of several sources: its paths, and which of them are one source's.

use super::error_model::{Disturbance, Fit};
use super::mixture::{coherence, Subspace};
use super::snapshots::{gathered, Snapshots};
use super::time_division::cluster;
use super::{Evidence, Receiver};
use crate::array::{Paths, Pursuit};
use crate::constants::*;

#[derive(Default)]
pub struct Separated {
    pub evidence: Evidence,
    /// How many waveforms there may be, and how many of those are strong.
    pub waveforms: usize,
    pub strong: usize,
    /// Each path's source's share of the array's power.
    pub shares: Vec<f64>,
    /// Row by row, how far two paths are one source's.
    pub overlap: Vec<f64>,
    /// Each path's envelope over the snapshots, with mean 0 and length 1.
    pub envelopes: Vec<Vec<f64>>,
}

/// Whether the snapshots show any sign of a second waveform.
pub fn may_hold_several(all: &Snapshots) -> bool {
    all.is_gated() && all.singles.len() > all.ungated.len()
        || Subspace { all, spill: 0.0 }.rank() > 1
}

impl Separated {
    /// `least` sources are sought. If that is more than there are waveforms, some may share one.
    /// Where no other array could confirm a source, it `needs` to be strong.
    pub fn new(
        receiver: &Receiver,
        all: &Snapshots,
        least: usize,
        needs: f64,
        model: &Model,
    ) -> Self {
        let rank = Subspace { all, spill: model.spill * FAINTEST_COMPONENT }.rank();
        let clean = Subspace::plane_waves(all, receiver);
        let mut found = if let Some((subspace, fit, scatter)) = clean {
            Self::at_once(
                receiver,
                subspace,
                &fit,
                &vec![1.0; fit.powers.len()],
                Some(scatter),
                model,
            )
        } else if let Some(labels) = labels(receiver, all, least, rank, model) {
            Self::time_divided(receiver, all, &labels, least, model)
        } else {
            let subspace = Subspace { all, spill: model.spill };
            let (fit, mut strengths) =
                subspace.fit(receiver, least.max(rank) + 1, model.mixture_likeness);
            strengths.iter_mut().filter(|own| **own < needs).for_each(|own| *own = 0.0);
            // One source that fades with frequency has further waveforms too, but they are poor
            // waves.
            let top = strengths.iter().copied().fold(0.0, f64::max);
            let strong = strengths.iter().filter(|&&own| own > model.second_strength * top).count();
            let waveforms = if strong > 1 || least > 1 { rank } else { 1 };
            Self { waveforms, ..Self::at_once(receiver, subspace, &fit, &strengths, None, model) }
        };
        let count = found.shares.len();
        for at in (0..count * count).filter(|at| at % (count + 1) > 0 && found.waveforms < least) {
            found.overlap[at] *= COHERENT_OVERLAP;
        }
        found.evidence.stray = 1.0;
        found.strong = if all.is_gated() {
            found.waveforms
        } else {
            Subspace { all, spill: STRONG_SHARE }.rank()
        };
        found
    }

    /// `clean` is the share of scatter in a mixture of plane waves.
    fn at_once(
        receiver: &Receiver,
        subspace: Subspace,
        fit: &Fit,
        strengths: &[f64],
        clean: Option<f64>,
        model: &Model,
    ) -> Self {
        let (all, waves, count) = (subspace.all, &fit.paths.waves, strengths.len());
        // On one carrier, clean waves that have a dimension each are no echoes of each other.
        let (is_clean, imperfect) =
            (clean.is_some(), clean.map_or(1.0, |own| own / (own + model.mismatch)));
        let echoes = f64::from(!is_clean || all.subbands.len() > 1);
        // The rivals of a path are all the sources' reflections, and so is the residual.
        let mut direct =
            fit.peaks(model.mixture_scatter, model.mixture_floor * f64::from(!is_clean), model);
        direct.iter_mut().for_each(|peak| {
            peak.weight *= strengths[peak.path].min(1.0).powf(model.mixture_preference)
        });
        let signals: Vec<_> = waves.iter().map(|wave| subspace.waveform(receiver, wave)).collect();
        let heard = Paths::at(&receiver.aperture, &all.bands, waves.clone());
        Self {
            evidence: Evidence {
                direct,
                imperfect,
                wavenumber: fit.wavenumber,
                ..Evidence::default()
            },
            waveforms: count,
            shares: (0..count).map(|path| (heard.power(path) / all.power).min(1.0)).collect(),
            overlap: symmetric(count, |i, j| echoes * coherence(&signals[i], &signals[j])),
            envelopes: signals
                .iter()
                .map(|own| envelope(all, |at| own[at].norm_sqr().sqrt()))
                .collect(),
            strong: 0,
        }
    }

    fn time_divided(
        receiver: &Receiver,
        all: &Snapshots,
        labels: &[usize],
        least: usize,
        model: &Model,
    ) -> Self {
        let parts = labels.iter().max().map_or(1, |last| last + 1);
        let (mut found, mut paths) = (Self { waveforms: parts, ..Self::default() }, Vec::new());
        let total: f64 = all.singles.iter().map(|single| single.power).sum();
        let most = (least.saturating_sub(parts) + 1).min(receiver.aperture.size() - 1);
        let coherent = Pursuit { most, likeness: MOST_LIKENESS, ..receiver.echoes(model) };
        for label in 0..parts {
            let members =
                || all.singles.iter().zip(labels).filter(|own| *own.1 == label).map(|own| own.0);
            let (bands, count) = match parts {
                1 => (all.bands.clone(), all.count),
                _ => (gathered(members(), &all.bands), members().count()),
            };
            let pursuit = if parts < least { coherent } else { receiver.echoes(model) };
            let mut fit =
                Fit::new(receiver, &bands, Disturbance::of(all, members(), count), pursuit);
            // A cluster's own spread chose its members, so that does not average out.
            fit.fading *= (count as f64).sqrt();
            let mut peaks =
                fit.direct_peaks(if parts < least { 1.0 } else { model.path_preference }, model).0;
            peaks.iter_mut().for_each(|peak| peak.path += paths.len());
            found.evidence.direct.extend(peaks);
            (found.evidence.wavenumber, found.evidence.imperfect) = (fit.wavenumber, 1.0);
            paths.resize(paths.len() + fit.powers.len(), label);
            let share = members().map(|own| own.power).sum::<f64>() / total;
            let part = |own: f64| if parts < least { (own / fit.total).min(1.0) } else { 1.0 };
            found.shares.extend(fit.powers.iter().map(|&own| share * part(own)));
            found.envelopes.resize(paths.len(), envelope(all, |at| f64::from(labels[at] == label)));
        }
        Self { overlap: symmetric(paths.len(), |i, j| f64::from(paths[i] == paths[j])), ..found }
    }
}

/// The sender of each single snapshot, unless several send at once.
fn labels(
    receiver: &Receiver,
    all: &Snapshots,
    least: usize,
    rank: usize,
    model: &Model,
) -> Option<Vec<usize>> {
    let (size, one) =
        (receiver.aperture.size(), if all.is_gated() { !may_hold_several(all) } else { rank < 2 });
    if one {
        return Some(vec![0; all.singles.len()]);
    }
    let found = cluster(receiver, all, least)?;
    // One cluster says nothing against a weaker source that sends at the same time, but a subspace
    // that fills the array could not show one either.
    let (parts, full) = (found.centres.len(), rank + 1 >= size);
    let time_divided = || {
        let waves = found.centres.iter().map(|&at| receiver.grid.waves[at]).collect();
        let mixed = Paths::fitted(&receiver.aperture, &all.bands, waves).residual / all.power;
        let lead = found.residual / (size - 1) as f64 / (mixed / (size - parts) as f64);
        // In a small array, a mixture's extra gains absorb more than their share of the scatter.
        lead < if full && found.residual < PURE_RESIDUAL { PURE_LEAD } else { model.mixture_lead }
    };
    (all.is_gated() || parts >= size || (parts > 1 || full) && time_divided())
        .then_some(found.labels)
}

/// Row by row, with ones on the diagonal.
fn symmetric(count: usize, entry: impl Fn(usize, usize) -> f64) -> Vec<f64> {
    let mut matrix = vec![1.0; count * count];
    for (i, j) in (0..count).flat_map(|i| (0..i).map(move |j| (i, j))) {
        matrix[i * count + j] = entry(i, j);
        matrix[j * count + i] = matrix[i * count + j];
    }
    matrix
}

/// Each single snapshot's size, at the places of its members, standardised.
fn envelope(all: &Snapshots, size: impl Fn(usize) -> f64) -> Vec<f64> {
    let last = all.singles.iter().flat_map(|single| &single.members).max();
    let mut sizes = vec![0.0; last.map_or(0, |last| last + 1)];
    for (at, single) in all.singles.iter().enumerate() {
        single.members.iter().for_each(|&member| sizes[member] = size(at));
    }
    let mean = sizes.iter().sum::<f64>() / sizes.len() as f64;
    let length = sizes.iter().map(|size| (size - mean).powi(2)).sum::<f64>().sqrt();
    let scale = 1.0 / (length + STEADY_ENVELOPE * mean * (sizes.len() as f64).sqrt() + 1e-300);
    sizes.into_iter().map(|size| (size - mean) * scale).collect()
}
