//! The likelihood of a set of predicted rays in one channel.
//!
//! Over elements and tones the channel is Gaussian. Its covariance has noise, diffuse scatter that
//! decays from the onset, a column for each arrival that the channel itself shows, and one for each
//! predicted ray. The arrivals get a small share of their power. So a strong echo off some furniture
//! costs little, and a ray that matches an echo earns only so much.

use super::arrivals::Whitened;
use super::channel::Channel;
use super::receiver::Receiver;
use crate::array::Wave;
use crate::constants::*;
use crate::kernels::beams::{steer_portable, Fronts, Lanes, LANES};
use crate::kernels::cholesky::{Cholesky, Reals};
use crate::kernels::{logs::quick_log, vectorised};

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
    pub arrivals: [u32; LANES],
}

pub struct RayModel {
    channel: Whitened,
    /// Places in the table of delays for each metre of path.
    taps_per_metre: f64,
    absence: f32,
    /// The model with the arrivals alone.
    background: Models,
    /// What rays would gain that matched every arrival.
    pub potential: f64,
}

/// Sixteen models in the making.
#[derive(Clone, Default)]
pub struct Models {
    factor: Cholesky,
    /// Each column's steering vector times its amplitude, its delay, and one over its whitened power.
    steering: Vec<Lanes>,
    taps: Vec<[u32; LANES]>,
    weights: Vec<f32>,
    overlaps: Vec<Lanes>,
}

impl Rays {
    #[inline(always)]
    fn set(&mut self, lane: usize, wave: &Wave, tap: usize, share: f32) {
        self.fronts.set(lane, wave.as_ref());
        (self.taps[lane], self.amplitudes[lane]) = (tap as u32, share.sqrt());
    }
}

impl RayModel {
    pub fn new(channel: &Channel, receiver: &Receiver, model: &Model) -> Self {
        let mut found = Self {
            channel: Whitened::new(channel, receiver, model),
            taps_per_metre: channel.span / SPEED_OF_LIGHT * ECHO_STEPS as f64,
            absence: model.absence as f32,
            background: Models::default(),
            potential: 0.0,
        };
        let arrivals = found.channel.arrivals(receiver, (model.most_arrivals as usize).max(1));
        let rays = |factor: f64| {
            arrivals.iter().map(move |own| {
                let (mut rays, share) = (Rays::default(), (factor * own.share) as f32);
                (0..LANES).for_each(|lane| rays.set(lane, &own.wave, own.tap, share));
                rays
            })
        };
        let mut models = Models::default();
        for own in rays(model.clutter) {
            found.push(&mut models, &own);
        }
        found.background = models.clone();
        found.potential =
            rays(1.0).map(|own| f64::from(found.push(&mut models, &own).logs[0])).sum();
        found
    }

    pub fn arrivals(&self) -> usize {
        self.background.taps.len()
    }

    /// Sets one lane to a wave that is so many metres longer than the direct ray.
    #[inline(always)]
    pub fn aim(&self, rays: &mut Rays, lane: usize, wave: &Wave, detour: f64, share: f32) {
        match (detour * self.taps_per_metre + 0.5) as usize {
            tap if tap < self.channel.echoes.count => rays.set(lane, wave, tap, share),
            _ => rays.set(lane, wave, 0, 0.0),
        }
    }

    /// The gains of some sets of rays, the direct one first. `models` is room to work in, for this
    /// channel alone.
    pub fn gains(&self, models: &mut Models, rays: &[Rays]) -> Vec<Gains> {
        let count = self.arrivals();
        if models.taps.is_empty() {
            models.clone_from(&self.background);
        }
        models.factor.truncate(count);
        models.steering.truncate(count * self.channel.elements.len());
        models.taps.truncate(count);
        models.weights.truncate(count);
        rays.iter().map(|own| self.push(models, own)).collect()
    }

    /// After `gains`, the share of the channel's power that each ray of the first set holds.
    pub fn powers(&self, models: &Models, rays: &[Rays]) -> Vec<f64> {
        let weights = models.factor.weights(0).into_iter().skip(self.arrivals()).zip(rays);
        weights.map(|(weight, own)| f64::from((weight * own.amplitudes[0]).norm_sqr())).collect()
    }

    fn push(&self, models: &mut Models, rays: &Rays) -> Gains {
        let Whitened { echoes, elements, per_metre, matched, unit } = &self.channel;
        vectorised(
            #[inline(always)]
            || {
                let (size, start) = (elements.len(), models.steering.len());
                models.steering.resize(start + size, Lanes::default());
                let (earlier, own) = models.steering.split_at_mut(start);
                steer_portable(own, elements, &rays.fronts, *per_metre);
                let (mut data, tap) = (Lanes::default(), |lane: usize| rays.taps[lane] as usize);
                for (element, own) in own.iter_mut().enumerate() {
                    own.scale(&rays.amplitudes);
                    data.add_product(&Lanes::of(|lane| matched[tap(lane) * size + element]), own);
                }
                let (mut most, mut arrivals) = ([0.0; LANES], [0; LANES]);
                models.overlaps.clear();
                for (column, (other, taps)) in
                    earlier.chunks_exact(size).zip(&models.taps).enumerate()
                {
                    let (mut beam, mut overlap) = (Lanes::default(), Lanes::default());
                    other.iter().zip(&*own).for_each(|(other, own)| beam.add_product(other, own));
                    beam.scale(&[*unit; LANES]);
                    if column < self.arrivals() {
                        // An arrival is the same in every lane.
                        let row = echoes.row(taps[0] as usize);
                        overlap.add_product(&beam, &Lanes::of(|lane| row[tap(lane)]));
                        for lane in 0..LANES {
                            let likeness = overlap.at(lane).norm_sqr() * models.weights[column];
                            arrivals[lane] =
                                if likeness > most[lane] { column as u32 } else { arrivals[lane] };
                            most[lane] = if likeness > most[lane] { likeness } else { most[lane] };
                        }
                    } else {
                        let delays = |lane: usize| {
                            echoes.overlaps[taps[lane] as usize * echoes.count + tap(lane)]
                        };
                        overlap.add_product(&beam, &Lanes::of(delays));
                    }
                    models.overlaps.push(overlap);
                }
                let mut powers = [unit * size as f32; LANES];
                for (lane, power) in powers.iter_mut().enumerate() {
                    *power *= echoes.row(tap(lane))[tap(lane)].re * rays.amplitudes[lane].powi(2);
                }
                models.taps.push(rays.taps);
                models.weights.push(powers[0].recip());
                let (mut logs, squares) = models.factor.push(&models.overlaps, &powers, &data);
                (0..LANES).for_each(|lane| logs[lane] -= self.absence * quick_log(squares[lane]));
                Gains { logs, arrivals }
            },
        )
    }
}
