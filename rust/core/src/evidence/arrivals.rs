//! What arrives at an array in one channel, and the likelihood of a set of predicted rays.
//!
//! Over elements and tones the channel is Gaussian. Its covariance has noise, diffuse scatter that
//! decays from the onset, a column for each *arrival* that the channel itself shows, and one for each
//! predicted ray. The arrivals get a small share of their power. So a strong echo off some furniture
//! costs little, and a ray that matches an echo earns only so much.

use super::delay_model::DelayModels;
use super::echoes::Echoes;
use super::gate::{equalised, Response};
use super::receiver::Receiver;
use crate::array::{highest, manifold::inner, Wave};
use crate::constants::*;
use crate::kernels::beams::{project, steer_portable, Fronts, Lanes, LANES};
use crate::kernels::cholesky::{Cholesky, Reals};
use crate::kernels::{logs::quick_log, vectorised};
use nalgebra::{DMatrix, DVector};
use num_complex::{Complex32, Complex64};
use std::f64::consts::TAU;
use std::sync::Arc;

/// One ray in each of [`LANES`] sets.
#[derive(Clone, Copy, Default)]
pub struct Rays {
    fronts: Fronts,
    /// Places in the table of delays.
    taps: [u32; LANES],
    /// The root of its expected share of the channel's power.
    amplitudes: Reals,
}

/// What one ray of each set adds to the log-likelihood, and the arrival that is most like it.
pub struct Gains {
    pub logs: Reals,
    pub arrivals: [u8; LANES],
}

pub struct Arrivals {
    echoes: Arc<Echoes>,
    elements: Vec<[f32; 3]>,
    per_metre: f32,
    /// Places in the table of delays for each metre of path.
    taps_per_metre: f64,
    /// Each element's whitened matched filter at each delay, scaled so that a column of unit
    /// amplitude has the channel's power. `unit` is that power over the scatter's.
    matched: Vec<Complex32>,
    unit: f32,
    absence: f32,
    /// The model with the arrivals alone.
    background: Columns,
    /// What rays would gain that matched every arrival.
    pub potential: f64,
}

/// Sixteen models in the making.
#[derive(Clone, Default)]
pub struct Columns {
    factor: Cholesky,
    /// Each column's steering vector times its amplitude, its delay, and its whitened power.
    steering: Vec<Lanes>,
    taps: Vec<[u32; LANES]>,
    powers: Vec<Reals>,
    overlaps: Vec<Lanes>,
}

impl Rays {
    #[inline(always)]
    fn set(&mut self, lane: usize, wave: &Wave, tap: usize, amplitude: f32) {
        (0..3).for_each(|axis| self.fronts.direction[axis][lane] = wave[axis] as f32);
        self.fronts.curvature[lane] = wave[3] as f32;
        (self.taps[lane], self.amplitudes[lane]) = (tap as u32, amplitude);
    }
}

impl Arrivals {
    pub fn new(response: &Response, receiver: &Receiver, model: &Model) -> Self {
        let (Response { models, span, wavenumber, .. }, tones) =
            (response, &equalised(response, model));
        let power = tones.power() / tones.data.len() as f64;
        let noise = response.noise.max(model.least_noise * power);
        let at = DelayModels::nearest(
            1e-9 * model.scatter_decay * span,
            noise / (model.scatter * power),
        );
        let (echoes, scatter) = (models.echoes(at), noise / models.model(at).floor);
        let elements = receiver.aperture.elements.iter().map(|own| own.map(|x| x as f32));
        let found = Self {
            matched: echoes.matched(tones, power.sqrt() / scatter),
            echoes,
            elements: elements.collect(),
            per_metre: (wavenumber / TAU) as f32,
            taps_per_metre: span / SPEED_OF_LIGHT * ECHO_STEPS as f64,
            unit: (power / scatter) as f32,
            absence: model.absence as f32,
            background: Columns::default(),
            potential: 0.0,
        };
        let mut matching = Vec::new();
        let pursued = found.pursued(receiver, model.most_arrivals as usize);
        let (mut background, mut rays) = (Columns::default(), Rays::default());
        for (&(wave, tap), share) in
            pursued.iter().zip(found.shares(&pursued, receiver, *wavenumber))
        {
            let amplitude = (model.clutter * share).sqrt() as f32;
            (0..LANES).for_each(|lane| rays.set(lane, &wave, tap, amplitude));
            found.push(&mut background, &rays);
            matching.push(Rays { amplitudes: [share.sqrt() as f32; LANES], ..rays });
        }
        let found = Self { background, ..found };
        let gains = found.gains(&mut Columns::default(), &matching);
        Self { potential: gains.iter().map(|own| f64::from(own.logs[0])).sum(), ..found }
    }

    pub fn count(&self) -> usize {
        self.background.taps.len()
    }

    fn matched(&self, tap: usize) -> &[Complex32] {
        &self.matched[tap * self.elements.len()..][..self.elements.len()]
    }

    /// The waves and delays of the arrivals, by a pursuit that keeps a coarse grid orthogonal to them.
    fn pursued(&self, receiver: &Receiver, most: usize) -> Vec<(Wave, usize)> {
        let (waves, size) = (&receiver.grid.waves, self.elements.len());
        let mut steering = vec![Lanes::default(); waves.len().div_ceil(LANES) * size];
        for (tile, waves) in steering.chunks_mut(size).zip(waves.chunks(LANES)) {
            let mut rays = Rays::default();
            (0..LANES).for_each(|lane| rays.set(lane, &waves[lane.min(waves.len() - 1)], 0, 1.0));
            steer_portable(tile, &self.elements, &rays.fronts, self.per_metre);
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
                        matched.push(project(tile, self.matched(tap)));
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
        let wide = |z: Complex32| Complex64::new(z.re.into(), z.im.into());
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
                .zip(self.matched(found[k].1))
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

    /// Sets one lane to a wave that is so many metres longer than the direct ray.
    #[inline(always)]
    pub fn aim(&self, rays: &mut Rays, lane: usize, wave: &Wave, detour: f64, share: f32) {
        let tap = (detour * self.taps_per_metre + 0.5) as usize;
        let is_heard = tap < self.echoes.count;
        rays.set(
            lane,
            wave,
            tap * usize::from(is_heard),
            if is_heard { share.sqrt() } else { 0.0 },
        );
    }

    /// The gains of some sets of rays, the direct one first. `columns` is room to work in, for this
    /// channel alone.
    pub fn gains(&self, columns: &mut Columns, rays: &[Rays]) -> Vec<Gains> {
        let count = self.count();
        if columns.taps.is_empty() {
            columns.clone_from(&self.background);
        }
        columns.factor.truncate(count);
        columns.steering.truncate(count * self.elements.len());
        columns.taps.truncate(count);
        columns.powers.truncate(count);
        rays.iter().map(|own| self.push(columns, own)).collect()
    }

    fn push(&self, columns: &mut Columns, rays: &Rays) -> Gains {
        vectorised(
            #[inline(always)]
            || {
                let (size, start) = (self.elements.len(), columns.steering.len());
                columns.steering.resize(start + size, Lanes::default());
                let (earlier, own) = columns.steering.split_at_mut(start);
                steer_portable(own, &self.elements, &rays.fronts, self.per_metre);
                let mut data = Lanes::default();
                for (element, own) in own.iter_mut().enumerate() {
                    own.scale(&rays.amplitudes);
                    let matched =
                        Lanes::of(|lane| self.matched[rays.taps[lane] as usize * size + element]);
                    data.add_product(&matched, own);
                }
                let rows = rays.taps.map(|tap| tap * self.echoes.count as u32);
                let table = &self.echoes.overlaps[..];
                let (mut most, mut arrivals) = ([0.0; LANES], [0u32; LANES]);
                columns.overlaps.clear();
                for (column, (other, taps)) in
                    earlier.chunks_exact(size).zip(&columns.taps).enumerate()
                {
                    let (mut beam, mut overlap) = (Lanes::default(), Lanes::default());
                    own.iter().zip(other).for_each(|(own, other)| beam.add_product(own, other));
                    let delays = Lanes::of(|lane| table[(rows[lane] + taps[lane]) as usize]);
                    overlap.add_product(&delays, &beam);
                    overlap.scale(&[self.unit; LANES]);
                    columns.overlaps.push(overlap);
                    if column < self.count() {
                        for lane in 0..LANES {
                            let likeness =
                                overlap.at(lane).norm_sqr() / columns.powers[column][lane];
                            arrivals[lane] =
                                if likeness > most[lane] { column as u32 } else { arrivals[lane] };
                            most[lane] = if likeness > most[lane] { likeness } else { most[lane] };
                        }
                    }
                }
                let powers = std::array::from_fn(|lane| {
                    let own = table[(rows[lane] + rays.taps[lane]) as usize].re;
                    own * self.unit * size as f32 * rays.amplitudes[lane].powi(2)
                });
                columns.taps.push(rays.taps);
                columns.powers.push(powers);
                let (explained, squares) = columns.factor.push(&columns.overlaps, &powers, &data);
                let log = |lane: usize| explained[lane] - self.absence * quick_log(squares[lane]);
                Gains { logs: std::array::from_fn(log), arrivals: arrivals.map(|own| own as u8) }
            },
        )
    }

    /// After `gains`, the share of the channel's power that each ray of the first set holds.
    pub fn powers(&self, columns: &Columns, rays: &[Rays]) -> Vec<f64> {
        let weights = columns.factor.weights(0).into_iter().skip(self.count());
        weights
            .zip(rays)
            .map(|(weight, own)| f64::from((weight * own.amplitudes[0]).norm_sqr()))
            .collect()
    }
}

#[inline(always)]
fn add_scaled(sums: &mut [Lanes], terms: &[Lanes], factor: Complex32) {
    let conjugate = Lanes::of(|_| factor.conj());
    sums.iter_mut().zip(terms).for_each(|(sum, term)| sum.add_product(term, &conjugate));
}
