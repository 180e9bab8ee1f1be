//! A burst in a long recording. The silence round it would add only noise.

use super::samples::Samples;
use crate::array::Covariance;
use crate::constants::*;
use num_complex::Complex64;

/// The packets that are louder than the rest, if those hold white noise alone.
pub fn loud_packets(samples: &Samples) -> Option<Vec<usize>> {
    let count = Some(samples.packets).filter(|&count| count >= LONG_RECORDING)?;
    let (rows, mut powers) = (samples.elements * samples.subcarriers, vec![0.0; count]);
    for (m, f) in (0..rows).map(|row| (row / samples.subcarriers, row % samples.subcarriers)) {
        (0..count).for_each(|packet| powers[packet] += samples.at(m, f, packet).norm_sqr());
    }
    let usual = powers.iter().sum::<f64>() / count as f64;
    let floor = *powers.clone().select_nth_unstable_by(count / 2, f64::total_cmp).1;
    // Each block's log-likelihood of being louder, less the cost of naming it. The median of a
    // gamma variate lies a third below its mean.
    let floor = usual.min(floor / (1.0 - 1.0 / (3 * rows) as f64)) + 1e-300;
    let gains = |length: usize| {
        let cost = ((count / length) as f64).ln() + SIGNIFICANCE;
        powers.chunks(length).map(move |block| {
            let rise = block.iter().sum::<f64>() / (block.len() as f64 * floor);
            let gain = if rise > 1.0 { rise - 1.0 - rise.ln() } else { 0.0 };
            ((rows * block.len()) as f64 * gain - cost).max(0.0)
        })
    };
    let lengths = (0..).map(|power| 4usize.pow(power)).take_while(|length| 4 * length < count);
    let totals = lengths.map(|length| (gains(length).sum::<f64>(), length));
    let length = totals.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|best| best.0 > 0.0)?.1;
    let blocks = Vec::from_iter(gains(length));
    let (loud, quiet): (Vec<_>, Vec<_>) = (0..count).partition(|at| blocks[at / length] > 0.0);
    let is_white = |stride: usize| {
        let mut values = vec![Complex64::ZERO; samples.elements];
        let columns = quiet.len().div_ceil(stride) * samples.subcarriers;
        let mut covariance = Covariance::new(samples.elements, columns);
        for packet in quiet.iter().step_by(stride) {
            for subcarrier in 0..samples.subcarriers {
                samples.read_column(subcarrier * count + packet, &mut values);
                covariance.add(&values);
            }
        }
        covariance.principal().rank_and_noise(columns).0 == 0
    };
    // A few packets show most steady sources, at little cost.
    (loud.len() < quiet.len() && is_white(count / LONG_RECORDING) && is_white(1)).then_some(loud)
}
