//! Random Metropolis limits without a logarithm per trial.
//!
//! A change `d` passes with probability `exp(-d / T)` exactly when `d <= T e`, with `e` drawn from
//! the exponential distribution. Trials read `e` from a random place in one shuffled table.

use crate::kernels::accept::{Word, WORD};
use crate::kernels::{fields::Field, vectorised};
use fastrand::Rng;
use std::sync::LazyLock;

const TABLE_SIZE: usize = 1 << 14;
/// The longest stretch that one draw returns.
pub const STRETCH: usize = 1024;

static TABLE: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let quantile = |k: usize| -((k as f32 + 0.5) / TABLE_SIZE as f32).ln();
    let mut table: Vec<_> = (0..TABLE_SIZE).map(quantile).collect();
    Rng::with_seed(0).shuffle(&mut table);
    // Wrapping round makes every entry equally likely.
    table.extend_from_within(..STRETCH);
    table
});

/// Up to [`STRETCH`] exponential variates.
pub fn exponentials(rng: &mut Rng, count: usize) -> &'static [f32] {
    &TABLE[rng.u32(..) as usize % TABLE_SIZE..][..count]
}

/// Limits at one temperature, from which each word of variables takes a random stretch.
#[derive(Clone)]
pub struct Limits<F>(Vec<F>);

impl<F: Field> Limits<F> {
    pub fn new(variables: usize) -> Self {
        Self(vec![F::default(); (variables + WORD).min(STRETCH)])
    }

    /// Draws `offset + temperature * e` afresh.
    pub fn draw(&mut self, rng: &mut Rng, temperature: f32, offset: f32) {
        let noise = exponentials(rng, self.0.len());
        let limits = &mut self.0[..];
        vectorised(
            #[inline(always)]
            || {
                for (limit, &e) in limits.iter_mut().zip(noise) {
                    *limit = F::limit(offset + temperature * e);
                }
            },
        );
    }

    #[inline]
    pub fn word(&self, rng: &mut Rng) -> &Word<F> {
        let places = (self.0.len() - WORD + 1) as u64;
        let start = ((u64::from(rng.u32(..)) * places) >> 32) as usize;
        self.0[start..].first_chunk().expect("a word fits after every start")
    }
}
