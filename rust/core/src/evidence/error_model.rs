//! How far each path's direction can be trusted, from what the fit and the gate leave over.
//!
//! A *loss* is the share of a path's power that the array gives up by placing it elsewhere.

use super::gate::Levels;
use super::peak::Peak;
use super::receiver::Receiver;
use super::snapshots::{Snapshot, Snapshots};
use crate::array::{Band, Paths, Pursuit, Wave};
use crate::constants::*;

/// What is known of the disturbance in some snapshots before any path is fitted.
#[derive(Clone, Copy, Default)]
pub struct Disturbance {
    /// Summed over the snapshots. One snapshot cannot tell noise from scatter, and has none.
    pub levels: Levels,
    pub count: usize,
}

impl Disturbance {
    pub const UNKNOWN: Self =
        Self { levels: Levels { noise: 0.0, leakage: 0.0, diffuse: 0.0 }, count: 1 };

    /// Of `count` snapshots, among which are `singles`.
    pub fn of<'a>(
        all: &Snapshots,
        singles: impl Iterator<Item = &'a Snapshot>,
        count: usize,
    ) -> Self {
        let mut levels = singles.fold(Levels::default(), |sum, own| sum.plus(own.levels, 1.0));
        for each in all.subbands.iter().filter(|each| each.count > 1 && count > all.bands.len()) {
            levels.noise += each.noise * (each.count * count) as f64 / all.count as f64;
        }
        Self { levels, count }
    }
}

/// Paths fitted to some snapshots. Powers are summed over the snapshots and the elements.
pub struct Fit<'a> {
    receiver: &'a Receiver,
    pub paths: Paths<'a>,
    pub beam: Vec<f32>,
    pub powers: Vec<f64>,
    pub total: f64,
    pub wavenumber: f64,
    pub levels: Levels,
    /// In one element of one snapshot.
    noise: f64,
    count: f64,
    /// The residual that changes between snapshots, and that which follows each path's waveform.
    /// Both are less the noise.
    pub fading: f64,
    pub lasting: Vec<f64>,
}

impl<'a> Fit<'a> {
    pub fn new(
        receiver: &'a Receiver,
        bands: &[Band],
        known: Disturbance,
        mut pursuit: Pursuit,
    ) -> Self {
        let count = known.count as f64;
        let total = bands.iter().map(|band| band.columns.power()).sum::<f64>().max(1e-300);
        // Noise seldom puts more than this into the best of the array's beams.
        let tries = (receiver.grid.waves.len() as f64).ln();
        let by_chance = known.levels.noise / count * (count + (2.0 * count * tries).sqrt() + tries);
        pursuit.least_power = pursuit.least_power.max(by_chance).max(FAINTEST_ECHO * total);
        // Without a gate the residual is all that tells the scatter, and has few dimensions for it.
        // A path that may count as a source must pass that test too.
        let is_strict = known.levels.diffuse == 0.0 || pursuit.likeness > ECHO_LIKENESS;
        let spare = (receiver.aperture.size() as f64 - 3.0).max(1.0);
        pursuit.prominence = if is_strict && pursuit.prominence > 0.0 {
            spare * (BLIND_PROMINENCE * tries / spare).exp_m1()
        } else {
            pursuit.prominence * tries
        };
        let (paths, beam) = Paths::pursue(&receiver.aperture, &receiver.grid, bands, pursuit);
        Self { beam, ..Self::of(receiver, paths, bands, known) }
    }

    /// For paths that are known. It has no `beam`.
    pub fn of(
        receiver: &'a Receiver,
        paths: Paths<'a>,
        bands: &[Band],
        known: Disturbance,
    ) -> Self {
        let (count, aperture) = (known.count as f64, &receiver.aperture);
        let powers: Vec<_> = (0..paths.waves.len()).map(|path| paths.power(path)).collect();
        let total = bands.iter().map(|band| band.columns.power()).sum::<f64>().max(1e-300);
        let coherent: Vec<_> =
            (0..powers.len()).map(|path| paths.coherent_residual(path)).collect();
        let changing = (paths.residual - coherent[0].0).max(0.0);
        let (repeats, room) =
            (count - bands.len() as f64, (aperture.size() - powers.len()).max(1) as f64);
        let mut noise = known.levels.noise / count;
        if repeats > 0.0 && known.levels.diffuse == 0.0 {
            noise = noise.min(changing / (room * repeats));
        }
        // Scatter bends phases and amplitudes alike. Amplitudes that are far more uneven than the
        // phases, by an F test, are the elements' own.
        let phases =
            (aperture.size() - 1 - aperture.free().count().min(aperture.size() - 1)) as f64;
        let most = 2.0 * UNEVEN_LEVEL.powf(-2.0 / phases.max(1.0));
        let by_noise = noise * bands.len() as f64 * (paths.spare() + paths.spare().sqrt());
        // Two elements leave no residual, so they are taken to be as mismatched as most radios.
        let least = if aperture.size() > 2 { 0.0 } else { PAIR_MISMATCH * total };
        let lasting =
            |&(whole, phase): &(f64, f64)| (whole.min(most * phase) - by_noise).max(least);
        let moment: f64 = bands.iter().map(|b| b.columns.power() * b.wavenumber.powi(2)).sum();
        Self {
            receiver,
            lasting: coherent.iter().map(lasting).collect(),
            fading: (changing - noise * room * repeats).max(0.0),
            wavenumber: (moment / total).sqrt().max(1e-3 * bands[0].wavenumber),
            beam: Vec::new(),
            count,
            levels: known.levels,
            paths,
            powers,
            total,
            noise,
        }
    }

    /// The power in the strongest beam.
    pub fn strongest_beam(&self) -> f64 {
        f64::from(self.beam.iter().copied().fold(0.0, f32::max))
    }

    /// The power of the scatter that passed the gate.
    pub fn leakage(&self) -> f64 {
        self.levels.leakage * self.receiver.aperture.size() as f64
    }

    /// The share of the signal's power, at any delay, that the strongest ray has.
    pub fn specular(&self) -> f64 {
        let paths = self.powers.iter().sum::<f64>().max(self.strongest_beam()) + self.lasting[0];
        let diffuse =
            (self.levels.leakage + self.levels.diffuse) * self.receiver.aperture.size() as f64;
        self.strongest_beam() / (paths + diffuse + 1e-300)
    }

    /// The share of the power that chains seem to distort. One snapshot cannot tell that from
    /// noise.
    pub fn mismatch(&self, model: &Model) -> f64 {
        let size = self.receiver.aperture.size() as f64;
        let excess = (self.lasting[0] * size / self.paths.spare() - self.leakage())
            .max(model.masking * self.leakage());
        excess / self.total * f64::from(self.levels.noise > 0.0 || size == 2.0)
    }

    /// Each path's images, weighted by their chance of being the direct path, and the chance of
    /// none.
    pub fn direct_peaks(&self, preference: f64, model: &Model) -> (Vec<Peak>, f64) {
        let odds = |power: f64| (power / self.total).powf(preference);
        let rival = self.noise
            + (self.lasting[0] + self.leakage())
                * (self.receiver.aperture.oversampling / self.paths.spare() + model.rival_share);
        let none = odds(model.unexplained * rival);
        let sum = none + self.powers.iter().map(|&power| odds(power)).sum::<f64>() + 1e-300;
        let mut peaks = self.peaks(1.0, 0.0, model);
        peaks.iter_mut().for_each(|peak| peak.weight *= odds(self.powers[peak.path]) / sum);
        (peaks, none / sum)
    }

    /// Each path's images, whose weights add up to 1. The residual counts `scale` times, and has
    /// `floor` more in each dimension.
    pub fn peaks(&self, scale: f64, floor: f64, model: &Model) -> Vec<Peak> {
        let (aperture, spare) = (&self.receiver.aperture, self.paths.spare());
        let (averaged, mut peaks) = (aperture.oversampling / spare, Vec::new());
        for (path, crowding) in self.paths.crowding().into_iter().enumerate() {
            let heard = self.powers[path].max(1e-12 * self.total);
            let beam_noise = self.noise * (self.count - 1.0);
            let signal = (heard - beam_noise).max(LEAST_SIGNAL * heard);
            let noise = self.noise * (1.0 + beam_noise / signal) / signal + LEAST_LOSS;
            // Neighbouring snapshots fade alike, so that averages out more slowly than noise.
            let (leakage, fading) =
                (self.leakage() / signal, self.fading * scale / signal / self.count.sqrt());
            let lasting = (self.lasting[path] * scale + floor * spare) / signal;
            let [lasting, fading] = [lasting, fading].map(|own| own / (1.0 + SATURATION * own));
            let scatter = model.per_residual * lasting
                + model.per_leakage * leakage
                + model.per_fading * fading;
            let loss = crowding * (noise + scatter * (averaged + model.unaveraged));
            let stretch = model.stretch.powi(2) * scatter / (1.0 + scatter);
            // A lone snapshot's residual may well be noise, which raises other maxima.
            let is_blind = self.noise == 0.0 && !self.receiver.is_near;
            let doubt = if is_blind { model.image_doubt } else { IMAGE_DOUBT };
            let images = self.images(path, signal, (noise + scatter * averaged) * doubt);
            let (sum, first) = (images.iter().map(|own| own.1).sum::<f64>(), peaks.len());
            for (wave, weight) in images {
                let precision = aperture.metric(&wave, self.wavenumber) * (2.0 / loss);
                let peak = Peak::new(aperture, &wave, &precision).blurred(0.0, stretch);
                // A sharper image is no likelier.
                let height = peaks.get(first).unwrap_or(&peak).height;
                peaks.push(Peak { path, weight: weight / sum, height, ..peak });
            }
        }
        peaks
    }

    /// A path's wave and the other maxima of its beam, with their likelihoods.
    fn images(&self, path: usize, signal: f64, doubt: f64) -> Vec<(Wave, f64)> {
        let (aperture, grid) = (&self.receiver.aperture, &self.receiver.grid);
        let mut images = vec![(self.paths.waves[path], 1.0)];
        if path > 0 && grid.waves.len() * aperture.size() > MOST_RESCAN {
            return images;
        }
        let bands = self.paths.isolated(path);
        let rescanned =
            (self.powers.len() > 1 || self.beam.is_empty()).then(|| grid.beam(aperture, &bands));
        let bearable = IMAGE_TAIL * doubt * (LEAST_IMAGE.powf(-1.0 / IMAGE_TAIL) - 1.0);
        let least = self.powers[path]
            - signal * (1.0 - (1.0 - bearable.min(1.0 - GRID_LOSS)) * (1.0 - GRID_LOSS));
        let metric = aperture.metric(&images[0].0, self.wavenumber);
        let beam = rescanned.as_ref().unwrap_or(&self.beam);
        let is_apart = |d: Wave| d.dot(&(metric * d)) > PEAK_DISTANCE / 2.0;
        for start in grid.peaks(aperture, beam, least as f32, MOST_IMAGES) {
            let is_new = |wave: &Wave| images.iter().all(|own| is_apart(own.0 - wave));
            let fit = is_new(&grid.waves[start])
                .then(|| Paths::fitted(aperture, &bands, vec![grid.waves[start]]));
            let Some(fit) = fit.filter(|fit| is_new(&fit.waves[0])) else { continue };
            let loss = (self.powers[path] - fit.power(0)) / signal;
            // A fit that stopped a little short must not split true aliases.
            let lost = (loss.abs() - 1e-3 * fit.residual / signal - 1e-9).max(0.0);
            if lost < bearable || loss < 0.0 {
                images.push((
                    fit.waves[0],
                    (1.0 + lost / doubt / IMAGE_TAIL).powf(-IMAGE_TAIL * loss.signum()),
                ));
            }
        }
        images
    }
}
