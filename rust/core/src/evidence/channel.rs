//! A whole channel, made ready for timing its echoes.

use super::delay_model::DelayModels;
use super::onset::Search;
use super::response::Correction;
use crate::array::Columns;
use crate::constants::*;
use std::sync::Arc;

/// A whole channel from the gate's onset on, with a column of tones for each element.
pub struct Channel {
    pub tones: Columns,
    /// The power of the noise in each of those.
    pub noise: f64,
    /// The nanoseconds in which all that follows the onset decays.
    pub decay: f64,
    pub(super) models: Arc<DelayModels>,
    /// Hertz from its first tone to its last, and the wavenumber between them.
    pub span: f64,
    pub wavenumber: f64,
}

impl Channel {
    /// The delay model with some nanoseconds of decay and a share of the power in its scatter, and
    /// the factor on that model's covariance.
    pub(super) fn delay_model(&self, decay: f64, share: f64, model: &Model) -> ([usize; 2], f64) {
        let power = self.tones.power() / self.tones.data.len() as f64;
        let noise = self.noise.max(model.least_noise * power);
        let at = DelayModels::nearest(1e-9 * decay * self.span, noise / (share * power));
        (at, noise / self.models.model(at).floor)
    }

    /// Its tones without the receiver's ripple, from the onset on that is then likeliest.
    ///
    /// The gate takes much of the ripple for an early onset. That does a direction little harm, but
    /// echoes are timed from the onset. So here the two are sought together.
    pub(super) fn equalised(&self, model: &Model) -> Columns {
        let Self { tones, models, .. } = self;
        let (at, scale) = self.delay_model(model.onset_decay, model.onset_scatter, model);
        let products = Search::new(models, tones, 0.0).products;
        let tried = |delay: f64| {
            let form = models.form(at, &products, delay);
            Some((delay, models.shapes.correction(form, scale, model.wall_ripple, tones.count())?))
        };
        let lower = |a: &(f64, Correction), b: &(f64, Correction)| a.1.left.total_cmp(&b.1.left);
        let steps = ONSET_TRIALS.map(|step| f64::from(step) * TAP_STEP);
        let Some(mut best) = steps.filter_map(tried).min_by(lower) else { return tones.clone() };
        for step in [2.0, 4.0, 8.0].map(|parts| TAP_STEP / parts) {
            let near = [best.0 - step, best.0 + step].into_iter().filter_map(tried);
            best = near.fold(best, |best, own| std::cmp::min_by(best, own, lower));
        }
        models.advanced(&tones.times(&best.1.factors), best.0)
    }
}
