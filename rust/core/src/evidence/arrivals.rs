//! The arrivals that one channel shows by itself: plane waves, each with its delay.

use super::channel::Channel;
use super::echoes::Echoes;
use super::receiver::Receiver;
use crate::array::{highest, manifold::inner, Wave};
use crate::constants::*;
use crate::kernels::beams::{project, steer_portable, Fronts, Lanes, LANES};
use crate::kernels::{complex::wide, vectorised};
use nalgebra::{DMatrix, DVector};
use num_complex::{Complex32, Complex64};
use std::f64::consts::TAU;
use std::sync::Arc;

pub struct Arrival {
    pub wave: Wave,
    /// Its place in the table of delays, and its share of the channel's power.
    pub tap: usize,
    pub share: f64,
}

/// A channel, whitened by its noise and diffuse scatter.
pub struct Whitened {
    pub echoes: Arc<Echoes>,
    pub elements: Vec<[f32; 3]>,
    pub per_metre: f32,
    /// Each element's matched filter at each delay, for a ray with all of the channel's power.
    pub matched: Vec<Complex32>,
    /// That power over the scatter's.
    pub unit: f32,
}

impl Whitened {
    pub fn new(channel: &Channel, receiver: &Receiver, model: &Model) -> Self {
        let tones = channel.equalised(model);
        let power = tones.power() / tones.data.len() as f64;
        let decay = model.scatter_decay.max(model.own_decay * channel.decay);
        let (at, scatter) = channel.delay_model(decay, model.scatter, model);
        let echoes = channel.models.echoes(at);
        Self {
            matched: echoes.matched(&tones, power.sqrt() / scatter),
            echoes,
            elements: receiver.aperture.elements.iter().map(|own| own.map(|x| x as f32)).collect(),
            per_metre: (channel.wavenumber / TAU) as f32,
            unit: (power / scatter) as f32,
        }
    }

    pub fn arrivals(&self, receiver: &Receiver, most: usize) -> Vec<Arrival> {
        let found = self.pursued(receiver, most);
        let shares = self.shares(&found, receiver, f64::from(self.per_metre) * TAU);
        found
            .into_iter()
            .zip(shares)
            .map(|((wave, tap), share)| Arrival { wave, tap, share })
            .collect()
    }

    fn at(&self, tap: usize) -> &[Complex32] {
        &self.matched[tap * self.elements.len()..][..self.elements.len()]
    }

    /// The waves and delays of the arrivals, by a pursuit that keeps a coarse grid orthogonal to them.
    fn pursued(&self, receiver: &Receiver, most: usize) -> Vec<(Wave, usize)> {
        let (waves, size) = (&receiver.grid.waves, self.elements.len());
        let mut steering = vec![Lanes::default(); waves.len().div_ceil(LANES) * size];
        for (tile, waves) in steering.chunks_mut(size).zip(waves.chunks(LANES)) {
            let mut fronts = Fronts::default();
            (0..LANES).for_each(|lane| fronts.set(lane, waves[lane.min(waves.len() - 1)].as_ref()));
            steer_portable(tile, &self.elements, &fronts, self.per_metre);
        }
        let taps = Vec::from_iter((0..self.echoes.count).step_by(ECHO_STEPS / ARRIVAL_STEPS));
        let (mut matched, mut left, tiles) = (Vec::new(), Vec::new(), steering.len() / size);
        let (mut found, mut bases) = (Vec::new(), Vec::<Vec<Lanes>>::new());
        vectorised(
            #[inline(always)]
            || {
                for &tap in &taps {
                    let own = 1.0 + self.unit * size as f32 * self.echoes.row(tap)[tap].re;
                    for tile in steering.chunks(size) {
                        matched.push(project(tile, self.at(tap)));
                        left.extend([own; LANES]);
                    }
                }
                let mut powers = vec![0.0; left.len()];
                for _ in 0..most {
                    let each = powers.chunks_exact_mut(LANES).zip(left.chunks_exact(LANES));
                    for ((powers, left), own) in each.zip(&matched) {
                        (0..LANES).for_each(|at| powers[at] = own.at(at).norm_sqr() / left[at]);
                    }
                    let best = highest(&powers);
                    let (tile, lane) = (best / LANES, best % LANES);
                    let wave = waves[(tile % tiles * LANES + lane).min(waves.len() - 1)];
                    let (tap, root) = (taps[tile / tiles], left[best].sqrt());
                    found.push((wave, tap));
                    let own = Vec::from_iter(
                        steering[tile % tiles * size..][..size].iter().map(|own| own.at(lane)),
                    );
                    let beams =
                        Vec::from_iter(steering.chunks(size).map(|tile| project(tile, &own)));
                    let mut basis = vec![Lanes::default(); matched.len()];
                    for (basis, &other) in basis.chunks_mut(tiles).zip(&taps) {
                        add_scaled(basis, &beams, self.echoes.row(other)[tap] * self.unit / root);
                    }
                    for earlier in &bases {
                        add_scaled(&mut basis, earlier, -earlier[tile].at(lane).conj() / root);
                    }
                    let weight = matched[tile].at(lane) / root;
                    add_scaled(&mut matched, &basis, -weight);
                    for (left, own) in left.chunks_exact_mut(LANES).zip(&basis) {
                        (0..LANES)
                            .for_each(|at| left[at] = (left[at] - own.at(at).norm_sqr()).max(1.0));
                    }
                    bases.push(basis);
                }
            },
        );
        found
    }

    /// Each arrival's share of the channel's power, by a few steps of expectation and maximisation.
    fn shares(&self, found: &[(Wave, usize)], receiver: &Receiver, wavenumber: f64) -> Vec<f64> {
        let steering =
            Vec::from_iter(found.iter().map(|own| receiver.aperture.steering(&own.0, wavenumber)));
        let (count, mut shares) = (found.len(), vec![FIRST_SHARE; found.len()]);
        let gram = DMatrix::from_fn(count, count, |k, j| {
            inner(&steering[k], &steering[j])
                * wide(self.echoes.row(found[k].1)[found[j].1] * self.unit)
        });
        let data = DVector::from_fn(count, |k, _| {
            steering[k]
                .iter()
                .zip(self.at(found[k].1))
                .map(|(a, y)| a.conj() * wide(*y))
                .sum::<Complex64>()
        });
        for _ in 0..SHARE_STEPS {
            let prior = DVector::from_fn(count, |k, _| Complex64::from(shares[k].recip()));
            let Some(root) = (&gram + DMatrix::from_diagonal(&prior)).cholesky() else { break };
            let (means, errors) = (root.solve(&data), root.inverse());
            shares = (0..count).map(|k| means[k].norm_sqr() + errors[(k, k)].re).collect();
        }
        shares
    }
}

#[inline(always)]
fn add_scaled(sums: &mut [Lanes], terms: &[Lanes], factor: Complex32) {
    let conjugate = Lanes::of(|_| factor.conj());
    sums.iter_mut().zip(terms).for_each(|(sum, term)| sum.add_product(term, &conjugate));
}
