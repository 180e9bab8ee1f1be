//! Chains that turn by quarters from packet to packet.

use crate::constants::*;
use crate::evidence::Samples;
use crate::fusion::median;
use num_complex::Complex64;
use std::collections::BTreeMap;
use std::f64::consts::FRAC_PI_2;

/// For each packet, the quarter turns of each chain from the state that most packets have; or
/// `None` if none has clearly flipped.
pub fn packet_flips(samples: &Samples) -> Option<Vec<Vec<u8>>> {
    let (tones, count) = (0..samples.subcarriers, samples.packets);
    let products = |chain: usize, packet: usize| {
        tones.clone().map(move |f| samples.at(chain, f, packet) * samples.at(0, f, packet).conj())
    };
    let size = |chain, packet| products(chain, packet).map(|z| z.norm_sqr()).sum::<f64>().sqrt();
    (count > 1 && samples.columns() >= FEWEST_TO_FLIP).then_some(())?;
    let strengths = Vec::from_iter((0..count).map(|packet| size(1, packet)));
    let usual = median(strengths.iter().copied());
    let first = strengths.iter().position(|&own| own >= usual)?;
    let sums = |packet: usize| {
        (0..samples.elements).map(move |chain| {
            products(chain, packet)
                .zip(products(chain, first))
                .map(|(a, b)| a * b.conj())
                .sum::<Complex64>()
        })
    };
    (0..count).any(|packet| sums(packet).any(|z| z.re <= z.im.abs())).then_some(())?;
    let turns = |packet: usize| {
        let (mut is_exact, mut quarters) = (true, Vec::new());
        for (chain, sum) in sums(packet).enumerate() {
            let turn = (sum.arg() / FRAC_PI_2).round();
            is_exact &= (sum.arg() - turn * FRAC_PI_2).abs() < FLIP_TOLERANCE
                && sum.norm() > SAME_CHANNEL * size(chain, packet) * size(chain, first);
            quarters.push(turn.rem_euclid(4.0) as u8);
        }
        (quarters, is_exact)
    };
    let (all, mut states) = (Vec::from_iter((0..count).map(turns)), BTreeMap::new());
    all.iter().for_each(|own| *states.entry(&own.0).or_insert(0) += 1);
    let most = states.into_iter().max_by_key(|own| own.1)?.0;
    // Noise turns the phases of faint snapshots at random, and hardware turns those of any.
    let flipped = Vec::from_iter(
        (0..count).filter(|&at| all[at].1 && all[at].0 != *most).map(|at| strengths[at]),
    );
    let is_clear = all.iter().filter(|own| own.1).count() as f64 >= EXACT_FLIPS * count as f64
        && !flipped.is_empty()
        && median(flipped.into_iter()) > FAINTEST_FLIP * usual;
    let relative =
        |own: &(Vec<u8>, bool)| own.0.iter().zip(most).map(|(a, b)| (4 + a - b) % 4).collect();
    is_clear.then(|| all.iter().map(relative).collect())
}
