//! The delay gate: the best linear estimate of the direct ray under the likeliest delay model.

use super::delay_model::DelayModels;
use super::onset::{Onset, Search};
use super::samples::wavenumber;
use crate::array::{
    highest,
    manifold::{inner, narrow},
    Columns,
};
use crate::constants::*;
use crate::kernels::beams::{accumulate, Form, LANES};
use crate::kernels::complex::wide;
use num_complex::Complex64;

/// Powers at one element: the noise and the scatter that passed the gate, and all the scatter.
#[derive(Clone, Copy, Default)]
pub struct Levels {
    pub noise: f64,
    pub leakage: f64,
    pub diffuse: f64,
}

impl Levels {
    pub fn plus(self, other: Self, weight: f64) -> Self {
        Self {
            noise: self.noise + weight * other.noise,
            leakage: self.leakage + weight * other.leakage,
            diffuse: self.diffuse + weight * other.diffuse,
        }
    }
}

/// What the gate makes of one channel.
pub struct Gated {
    pub snapshot: Vec<Complex64>,
    pub levels: Levels,
    /// The delay of the first arrival.
    pub onset: f64,
    /// The log-likelihood ratio of the model against white noise.
    pub structure: f64,
    /// The power that the gate would pass if all the channel's were white.
    pub white: f64,
    /// The power of the noise in each tone.
    pub noise: f64,
    /// The delay in which its scatter decays.
    pub decay: f64,
}

/// The steering vector of a snapshot's strongest beam.
pub type Steer<'a> = &'a dyn Fn(&[Complex64]) -> Vec<Complex64>;

/// Gates a channel of unit power, whose columns are the elements' tones. They span
/// `span` hertz.
pub fn gate(
    models: &DelayModels,
    channel: &Columns,
    steer: Option<Steer>,
    span: f64,
    radius: f64,
    model: &Model,
) -> Gated {
    // Elements that a ray reaches at different times must not pass for an onset and its echoes.
    let floor = DYNAMIC_RANGE + (wavenumber(span) * radius / 2.0).powi(2) * SQUINT_FLOOR;
    let [decay, _] = DelayModels::nearest(FIRST_DECAY * span, floor);
    let samples = channel.data.len() as f64;
    let fitted = |channel: &Columns, start: [usize; 2]| {
        let (mut search, mut beam) = (Search::new(models, channel, floor), Vec::new());
        let mut onset = search.fit(start, None);
        let Some(steer) = steer.filter(|_| model.coherent_ray > 0.0) else {
            return (search.descend(onset), search.products);
        };
        for _ in 0..STEERING_ROUNDS {
            let best = steer(&search.snapshot(&onset));
            if inner(&best, &beam).norm() > SAME_BEAM * best.len() as f64 {
                break;
            }
            search.steer(&best);
            (onset, beam) = (search.descend(search.fit(onset.model, None)), best);
        }
        (onset, search.products)
    };
    let (mut channel, (mut onset, mut products)) =
        (channel.clone(), fitted(channel, [decay, FIRST_FLOOR]));
    let structure = -samples * samples.ln() - onset.cost;
    // A response that is lost in the noise cannot be learned.
    let shows = model.ripple.powi(2) > SIGNIFICANCE * onset.scale * models.model(onset.model).floor;
    for _ in 0..EQUALISING_ROUNDS * usize::from(shows) {
        let form = models.form(onset.model, &products, onset.delay);
        let found = models.shapes.correction(form, onset.scale, model.ripple, channel.count());
        let Some(correction) = found.filter(|own| own.promise > SIGNIFICANCE) else { break };
        let level = channel.times(&correction.factors);
        let tried = fitted(&level, onset.model);
        if onset.cost - tried.0.cost < correction.cost + SIGNIFICANCE {
            break;
        }
        (channel, (onset, products)) = (level, tried);
    }
    let (own, channel) = (models.model(onset.model), models.advanced(&channel, onset.delay));
    let early = early_ray(models, &channel, &onset, model);
    let (gate, lead) = early.unwrap_or_else(|| (own.gate.clone(), 0.0));
    let (length, unit) = (inner(&gate, &gate).re, gain(models, &gate, lead).powi(-2));
    let noise = onset.scale * own.floor * length * unit;
    let snapshot = channel.iter().map(|tones| inner(&gate, tones) * unit.sqrt()).collect();
    // A later ray is scatter to an early one.
    let later = channel.power() / samples * f64::from(lead > 0.0);
    let (leakage, diffuse) = ((onset.scale * unit - noise).max(0.0), onset.scale.max(later));
    let levels = Levels { noise, leakage, diffuse };
    let decay = SHORTEST_DECAY * DECAY_RATIO.powi(onset.model[0] as i32);
    let (white, noise) = (length * unit / samples, onset.scale * own.floor);
    Gated { snapshot, levels, onset: onset.delay - lead, structure, white, noise, decay }
}

/// A gate's gain for a ray ahead of the onset.
fn gain(models: &DelayModels, gate: &[Complex64], lead: f64) -> f64 {
    let turns = models.advance(lead);
    models.cells.iter().zip(gate).map(|(&cell, w)| w.conj() * turns[cell]).sum::<Complex64>().norm()
}

/// A weak direct ray well ahead of a strong echo fits no decaying profile, so it is tried apart, by
/// the generalised likelihood ratio. Gives its gate and its lead.
fn early_ray(
    models: &DelayModels,
    channel: &Columns,
    onset: &Onset,
    model: &Model,
) -> Option<(Vec<Complex64>, f64)> {
    let (gates, mut powers) =
        (&models.model(onset.model).early_gates, vec![0.0; models.leads.len()]);
    accumulate(&mut powers, gates, channel.rows, Form::Power(&narrow(&channel.data, 1.0)));
    let best = highest(&powers);
    let (heard, lead) = (f64::from(*powers.get(best)?), models.leads[best]);
    let (elements, tones) = (channel.count() as f64, channel.rows as f64);
    let left = (onset.scale * elements * (tones - 1.0) - heard).max(1e-6 * heard);
    let prominence = (heard / left * (tones - 2.0)).max(1.0);
    let gained =
        (tones - 1.0) * ((tones - 2.0 + prominence) / (tones - 1.0)).ln() - prominence.ln();
    let weights =
        gates[best / LANES * channel.rows..][..channel.rows].iter().map(|own| own.at(best % LANES));
    let gate = Vec::from_iter(weights.map(wide));
    // The further a weak ray leads, the likelier it is a late echo that has wrapped round.
    let needed = model.early_share.max(WRAPPED_SHARE * lead / -models.period.delay(0.0));
    let power = heard / gain(models, &gate, lead).powi(2);
    (elements * gained > SIGNIFICANCE && power * tones > needed).then_some((gate, lead))
}
