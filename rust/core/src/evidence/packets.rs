//! Packets that measured the same channel, averaged coherently.
//!
//! Each has its own gain, phase and timing. One that fits no average so far starts another: it
//! comes from another source or place, or a chain has flipped.

use super::delay_model::DelayModels;
use super::samples::Samples;
use super::tones::{peak, Tones};
use crate::array::manifold::{inner, narrow};
use crate::array::Columns;
use crate::constants::*;
use crate::kernels::{beams::Form, complex::cis};
use num_complex::Complex64;
use std::f64::consts::TAU;

/// One packet's tones at unit power, a column for each element.
pub struct Packet {
    pub tones: Columns,
    pub power: f64,
    /// The share of that power which neighbouring tones have in common.
    pub smoothness: f64,
}

pub struct Channel {
    /// The sum of its packets, aligned.
    pub sum: Columns,
    pub packets: Vec<usize>,
    pub power: f64,
    smoothness: f64,
}

impl Packet {
    pub fn read(samples: &Samples, tones: &Tones, packet: usize) -> Self {
        let mut whole = Columns::new(tones.order.len());
        for element in 0..samples.elements {
            whole.data.extend(tones.order.iter().map(|&at| samples.at(element, at, packet)));
        }
        let power = whole.power();
        let mut own = if tones.averages() { averaged(&whole, tones) } else { whole };
        let scale = (own.power() + 1e-300).sqrt().recip();
        own.data.iter_mut().for_each(|tone| *tone *= scale);
        Self { smoothness: smoothness(&own, &tones.cells), tones: own, power }
    }
}

/// Averages neighbouring subcarriers, after removing the delay that would cancel them.
fn averaged(whole: &Columns, tones: &Tones) -> Columns {
    let (mut delay, mut stride) = (0.0, 1);
    // Each longer stride measures the delay more finely, and the last settles its turns.
    while stride <= tones.order.len() / tones.cells.len() {
        let sum: Complex64 = whole.iter().map(|own| tones.correlation(own, stride).0).sum();
        let turn = TAU * stride as f64 * tones.gap;
        if sum != Complex64::ZERO {
            delay -= (sum * cis(turn * delay)).arg() / turn;
        }
        stride *= 4;
    }
    let advance: Vec<_> = tones.offsets.iter().map(|x| cis(-TAU * x * delay)).collect();
    let mut means = Columns::new(tones.cells.len());
    for own in whole.iter() {
        let mut start = 0;
        for &count in &tones.counts {
            means.data.push(inner(&advance[start..][..count], &own[start..]) / count as f64);
            start += count;
        }
    }
    means
}

fn smoothness(tones: &Columns, cells: &[usize]) -> f64 {
    let mut gaps: Vec<_> = cells.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let usual = *gaps.select_nth_unstable((cells.len() - 1) / 2).1;
    let (mut sum, mut power) = (Complex64::ZERO, 1e-300);
    for own in tones.iter() {
        for at in (1..own.len()).filter(|&at| cells[at] - cells[at - 1] == usual) {
            sum += own[at] * own[at - 1].conj();
            power += (own[at].norm_sqr() + own[at - 1].norm_sqr()) / 2.0;
        }
    }
    sum.norm() / power
}

/// The channels of a band, the one with the most packets first.
pub fn channels(
    samples: &Samples,
    packets: &[usize],
    tones: &Tones,
    models: &DelayModels,
) -> Vec<Channel> {
    // A stride that shares no factor with the count spreads the opening packets over the capture.
    let count = packets.len();
    let coprime = |&stride: &usize| {
        (2..=stride).all(|d| !(stride.is_multiple_of(d) && count.is_multiple_of(d)))
    };
    let stride = (count.div_ceil(OPENING_PACKETS)..).find(coprime).unwrap_or(1);
    let (mut found, mut strays) = (Vec::<Channel>::new(), 0);
    for index in (0..count).map(|turn| packets[turn * stride % count]) {
        let packet = Packet::read(samples, tones, index);
        let mut best: Option<(usize, Match)> = None;
        for (at, channel) in found.iter().enumerate() {
            let own = Match::of(&packet, &channel.sum, models);
            let expected = packet.smoothness * channel.smoothness;
            // The sampling error of both shares of signal.
            let doubt =
                CHANCE_DEVIATIONS * (1.0 - expected) / (packet.tones.data.len() as f64).sqrt();
            let better = best.as_ref().is_none_or(|(_, other)| own.likeness > other.likeness);
            if better && own.likeness.sqrt() >= (SAMENESS * expected).sqrt() - doubt {
                best = Some((at, own));
            }
        }
        match best {
            Some((at, aligned)) => {
                let channel = &mut found[at];
                aligned.add(&packet, &mut channel.sum, models);
                channel.packets.push(index);
                channel.power += packet.power;
                if channel.packets.len() <= OPENING_PACKETS {
                    channel.smoothness = smoothness(&channel.sum, &models.cells);
                }
            }
            None if found.len() < MOST_CHANNELS => {
                let Packet { tones: sum, power, smoothness } = packet;
                found.push(Channel { sum, packets: vec![index], power, smoothness });
            }
            None if strays < MOST_STRAYS => strays += 1,
            None => break,
        }
    }
    found.sort_by_key(|channel| std::cmp::Reverse(channel.packets.len()));
    found
}

/// The delay and the gain that best lay a packet over a channel.
struct Match {
    delay: f64,
    gain: Complex64,
    likeness: f64,
}

impl Match {
    fn of(packet: &Packet, channel: &Columns, models: &DelayModels) -> Self {
        let mut terms = vec![Complex64::ZERO; models.steps() + 1];
        for (own, known) in packet.tones.iter().zip(channel.iter()) {
            for ((own, known), &cell) in own.iter().zip(known).zip(&models.cells) {
                terms[cell] += own * known.conj();
            }
        }
        let mut sizes = models.period.all(Form::Power(&narrow(&terms, 1.0)));
        sizes.iter_mut().for_each(|power| *power = power.sqrt());
        let delay = models.period.delay(peak(&sizes).0);
        let sum: Complex64 =
            terms.iter().zip(models.advance(delay)).map(|(term, z)| term * z).sum();
        let likeness = sum.norm_sqr() / (channel.power() + 1e-300);
        Self { delay, gain: sum.conj() / (sum.norm() + 1e-300), likeness }
    }

    fn add(&self, packet: &Packet, sum: &mut Columns, models: &DelayModels) {
        let aligned = models.advanced(&packet.tones, self.delay).data;
        sum.data.iter_mut().zip(aligned).for_each(|(sum, tone)| *sum += tone * self.gain);
    }
}
