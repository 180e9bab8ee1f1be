//! What an array's samples say of the array itself.

use super::{error_model::Fit, Snapshots};
use crate::array::Band;
use crate::constants::*;

#[derive(Clone, Debug)]
pub struct Condition {
    pub strongest_beam: f64,
    /// The share of a clean first arrival that no single wave explains, or NaN.
    pub distortion: f64,
    /// An element that hears far less than all the others, and its share of their power.
    pub faint_element: Option<(usize, f64)>,
}

impl Condition {
    pub(super) fn new(fit: &Fit, own: &Snapshots) -> Self {
        let bands = if own.is_gated() { &own.ungated } else { &own.bands };
        let mut powers = Vec::from_iter(element_powers(bands).enumerate());
        powers.sort_by(|a, b| a.1.total_cmp(&b.1));
        // Fading makes all the elements uneven, and a fault only one.
        let (size, (faintest, least), next) = (powers.len() as f64, powers[0], powers[1].1);
        let is_faint =
            least < FAINT_ELEMENT * next && next > EVEN_ELEMENTS * powers[powers.len() - 1].1;

        // Multipath bends the wavefront too. It shows in the amplitudes, and a gate bounds it.
        let even =
            element_powers(&own.bands).map(f64::sqrt).sum::<f64>().powi(2) / (size * fit.total);
        let most = if own.is_gated() { fit.leakage() / fit.total } else { 1.0 };
        let multipath = (PER_UNEVENNESS * (1.0 - even)).min(most);
        let changing = (size * fit.levels.noise + fit.fading) / fit.total;
        let is_clean = match own.is_gated() {
            true => changing + multipath < CLEAN_SHARE,
            false => changing < CLEAN_SHARE && own.count >= FEWEST_COLUMNS,
        };
        let bent = 1.0 - fit.strongest_beam() / fit.total - changing - multipath;
        Self {
            strongest_beam: fit.strongest_beam(),
            distortion: if is_clean { bent } else { f64::NAN },
            faint_element: (is_faint && size > 2.0).then_some((faintest, least / next)),
        }
    }
}

fn element_powers(bands: &[Band]) -> impl Iterator<Item = f64> + '_ {
    let columns = || bands.iter().flat_map(|band| band.columns.iter());
    (0..bands[0].columns.rows).map(move |m| columns().map(|y| y[m].norm_sqr()).sum())
}
