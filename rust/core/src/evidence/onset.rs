//! The onset and the delay model that make a channel likeliest.
//!
//! Whitened, the channel has three parts with a variance each, in falling order: the ray within the
//! beam, the ray outside it, and all else. So a plane wave counts for more than any other arrival.

use super::delay_model::DelayModels;
use super::lags::Layered;
use super::tones::peak;
use crate::array::{highest, manifold::narrow, Columns};
use crate::constants::*;
use crate::kernels::beams::{Form, LANES};
use crate::kernels::{complex::add_combination, logs::quick_log, vectorised};
use num_complex::{Complex32, Complex64};

/// A model at its best onset. `cost` is minus the log-likelihood.
#[derive(Clone, Copy)]
pub struct Onset {
    pub model: [usize; 2],
    /// As a place in the table of onsets, and as a delay.
    place: f64,
    pub delay: f64,
    /// The factor on the model's covariance.
    pub scale: f64,
    pub cost: f64,
}

pub struct Search<'a> {
    models: &'a DelayModels,
    /// The channel with its strongest tap at zero, and the delay that this removed.
    channel: Columns,
    strongest: f64,
    /// The sum over elements of each tone times each other's conjugate, before that removal.
    pub products: Layered,
    advance: Vec<Complex32>,
    /// The tones in the beam, if there is one.
    beam: Option<Vec<Complex64>>,
}

impl<'a> Search<'a> {
    /// `channel` has a power near 1, to which white noise of power `floor` is taken to add.
    pub fn new(models: &'a DelayModels, channel: &Columns, floor: f64) -> Self {
        let (count, mut weights) = (channel.rows, vec![Complex64::ZERO; channel.count()]);
        let mut lower = vec![Complex64::ZERO; count * count];
        for (g, column) in lower.chunks_mut(count).enumerate() {
            weights.iter_mut().zip(channel.iter()).for_each(|(to, own)| *to = own[g].conj());
            add_combination(&mut column[g..], &channel.data[g..], count, &weights);
            column[g] += floor / count as f64;
        }
        let products = models.lags.layered(|f, g| lower[g * count + f]);
        let profile = models.period.all(Form::Real(&models.lags.sums(&models.ones, &products)));
        let strongest = models.period.delay(highest(&profile) as f64);
        let (advance, channel) =
            (narrow(&models.advance(strongest), 1.0), models.advanced(channel, strongest));
        Self { models, channel, strongest, products, advance, beam: None }
    }

    /// What a fit's gate passes of each element.
    pub fn snapshot(&self, onset: &Onset) -> Vec<Complex64> {
        let (turns, gate) = (
            self.models.advance(onset.delay - self.strongest),
            &self.models.model(onset.model).gate,
        );
        let weights =
            Vec::from_iter(self.models.cells.iter().zip(gate).map(|(&at, w)| w.conj() * turns[at]));
        self.channel
            .iter()
            .map(|tones| tones.iter().zip(&weights).map(|(h, w)| h * w).sum())
            .collect()
    }

    pub fn steer(&mut self, steering: &[Complex64]) {
        let root = (steering.len() as f64).sqrt();
        self.beam = Some(self.channel.combined(steering.iter().map(|a| a.conj() / root)));
    }

    /// The best model by descent over their lattice.
    pub fn descend(&self, mut best: Onset) -> Onset {
        let mut visited = [[false; FLOORS]; DECAYS];
        loop {
            let before = best.model;
            visited[before[0]][before[1]] = true;
            for (a, b) in [(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, -1)] {
                loop {
                    let mut next = best.model;
                    next = [next[0].wrapping_add_signed(a), next[1].wrapping_add_signed(b)];
                    let known = visited.get_mut(next[0]).and_then(|row| row.get_mut(next[1]));
                    let is_new = known.is_some_and(|known| !std::mem::replace(known, true));
                    let fit = is_new.then(|| self.fit(next, Some(&best)));
                    let Some(better) = fit.filter(|fit| fit.cost < best.cost) else { break };
                    best = better;
                }
            }
            if best.model == before {
                return best;
            }
            // Another model may see another onset.
            best = self.fit(best.model, None);
        }
    }

    /// One model at its best onset: of all, or of those near another fit's.
    pub fn fit(&self, model: [usize; 2], near: Option<&Onset>) -> Onset {
        let (models, own, table) = (self.models, self.models.model(model), &self.models.onsets);
        let tile = |near: &Onset, side: f64| {
            (near.place + side * ONSET_REACH / ONSET_STEP) as usize / LANES
        };
        let tiles = near.map_or(0..usize::MAX, |near| tile(near, -1.0)..tile(near, 1.0) + 1);
        let [rest, ray] = [&own.rest, &own.ray].map(|part| {
            let mut terms = models.lags.sums(part, &self.products);
            terms.iter_mut().zip(&self.advance).for_each(|(term, turn)| *term *= turn);
            table.some(Form::Real(&terms), tiles.clone())
        });
        let (elements, samples) = (self.channel.count() as f32, self.channel.data.len() as f32);
        let mut logs = match &self.beam {
            None => ray.iter().map(|power| power / elements).collect(),
            Some(tones) => {
                let passed = tones.iter().zip(&own.gate).map(|(tone, weight)| tone * weight.conj());
                table.some(Form::Power(&models.on_lattice(passed)), tiles.clone())
            }
        };
        let least = (LEAST_RAY * own.gain / models.cells.len() as f64) as f32;
        let (least, aside_cost) = match self.beam {
            Some(_) => (least, elements - 1.0),
            None => (least / elements, (elements - 1.0) * UNSTEERED_COST),
        };
        vectorised(
            #[inline(always)]
            || {
                for ((log, &rest), &ray) in logs.iter_mut().zip(&rest).zip(&ray) {
                    let (beam, aside) = (*log, (ray - *log).max(0.0));
                    let pooled = (rest + aside) / (samples - 1.0);
                    let low = (rest / (samples - elements)).min(pooled).max(1e-12);
                    let middle = (aside / (elements - 1.0)).max(pooled).max(low);
                    let high = beam.max(middle);
                    let ray = aside_cost * quick_log(middle / low) + quick_log(high / low);
                    let faint = (1.0 - beam / least).max(0.0);
                    *log = -(quick_log(low) + (ray + beam / high - 1.0) / samples + faint);
                }
            },
        );
        // The variance is a parabola about its trough, and its logarithm is not.
        let at = highest(&logs);
        let (first, around) = (at.max(1) - 1, &logs[at.max(1) - 1..logs.len().min(at + 2)]);
        let (place, top) = peak(&Vec::from_iter(around.iter().map(|log| -(logs[at] - log).exp())));
        let (place, dip) = ((tiles.start * LANES + first) as f64 + place, (-top).max(DEEPEST_DIP));
        Onset {
            model,
            place,
            delay: self.strongest + table.delay(place),
            scale: f64::from(rest[at].max(1e-12) / (samples - elements)) * dip,
            cost: f64::from(samples) * (dip.ln() - f64::from(logs[at]))
                + f64::from(elements) * own.log_determinant,
        }
    }
}
