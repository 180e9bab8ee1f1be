//! Subcarriers gathered on a lattice of a few tones, and sums over that lattice at many delays.
//!
//! Frequencies are in units of the bandwidth, and delays in units of its inverse.

use crate::array::highest;
use crate::constants::{FINEST_LATTICE, MOST_TONES};
use crate::kernels::beams::{accumulate, tiled, Form, Lanes, LANES};
use num_complex::Complex64;
use std::f64::consts::TAU;

use std::ops::Range;

/// Which tone each subcarrier joins.
pub struct Tones {
    /// The subcarriers' indices, by rising frequency.
    pub order: Vec<usize>,
    /// Their frequencies about the middle of the band.
    pub offsets: Vec<f64>,
    /// How many subcarriers each tone averages, and its place on the lattice.
    pub counts: Vec<usize>,
    pub cells: Vec<usize>,
    /// The commonest gap between subcarriers.
    pub gap: f64,
    /// The step of the lattice.
    pub width: f64,
}

impl Tones {
    /// `order` lists at least two distinct frequencies, rising.
    pub fn new(hertz: &[f64], order: Vec<usize>) -> Self {
        let (low, high) = (hertz[order[0]], hertz[order[order.len() - 1]]);
        let offsets: Vec<_> =
            order.iter().map(|&at| (hertz[at] - low) / (high - low) - 0.5).collect();
        let mut gaps: Vec<_> =
            offsets.windows(2).map(|x| x[1] - x[0]).filter(|&g| g > 0.0).collect();
        gaps.sort_by(f64::total_cmp);
        let gap = gaps[gaps.len() / 2];
        let on_lattice = |x: &f64| ((x + 0.5) / gaps[0] + 0.01).fract() < 0.02;
        let (width, start) = if gaps.len() >= MOST_TONES {
            ((1.0 / (gap * MOST_TONES as f64) + 1e-6).ceil() * gap, gap / 2.0)
        } else if gaps[0] * FINEST_LATTICE > 0.99 && offsets.iter().all(on_lattice) {
            (gaps[0], gaps[0] / 2.0)
        } else {
            (1.0 / FINEST_LATTICE, 0.5 / FINEST_LATTICE)
        };
        let places: Vec<_> = offsets.iter().map(|x| ((x + 0.5 + start) / width) as usize).collect();
        let (counts, cells) = places.chunk_by(|a, b| a == b).map(|run| (run.len(), run[0])).unzip();
        Self { order, offsets, counts, cells, gap, width }
    }

    pub fn averages(&self) -> bool {
        self.cells.len() < self.order.len()
    }

    /// The correlation of subcarriers `stride` places apart, for one element's samples.
    pub fn correlation(&self, samples: &[Complex64], stride: usize) -> (Complex64, usize) {
        let (wanted, mut sum, mut pairs) = (stride as f64 * self.gap, Complex64::ZERO, 0);
        for at in stride..samples.len() {
            if (self.offsets[at] - self.offsets[at - stride] - wanted).abs() < 0.2 * self.gap {
                sum += samples[at] * samples[at - stride].conj();
                pairs += 1;
            }
        }
        (sum, pairs)
    }
}

/// Sums over the steps `x` of a lattice with `exp(j 2 pi x t)`, at evenly spaced delays `t`. They
/// are the beams of a line array.
pub struct DelayTable {
    first: f64,
    step: f64,
    count: usize,
    steps: usize,
    tiles: Vec<Lanes>,
}

impl DelayTable {
    pub fn new(steps: usize, first: f64, last: f64, step: f64) -> Self {
        let count = ((last - first) / step).ceil() as usize + 1;
        let turn =
            |at: usize, x: usize| -TAU * x as f64 * (first + step * at as f64) / steps as f64;
        let tiles = tiled(count, steps + 1, |at, x| Complex64::cis(turn(at, x)));
        Self { first, step, count, steps, tiles }
    }

    pub fn delay(&self, place: f64) -> f64 {
        self.first + self.step * place
    }

    /// A form of the sums, at the delays of some tiles.
    pub fn some(&self, form: Form, tiles: Range<usize>) -> Vec<f32> {
        let end = self.count.min(tiles.end.saturating_mul(LANES));
        let mut values = vec![0.0; end - tiles.start * LANES];
        accumulate(
            &mut values,
            &self.tiles[tiles.start * (self.steps + 1)..],
            self.steps + 1,
            form,
        );
        values
    }

    pub fn all(&self, form: Form) -> Vec<f32> {
        self.some(form, 0..usize::MAX)
    }
}

/// The place and the value of the highest point, between samples.
pub fn peak(values: &[f32]) -> (f64, f64) {
    let at = highest(values);
    let Some(&[before, top, after]) = values.get(at.wrapping_sub(1)..at + 2) else {
        return (at as f64, values[at].into());
    };
    let shift = (after - before) / (2.0 * (2.0 * top - before - after) + 1e-30);
    (at as f64 + f64::from(shift), f64::from(top + (after - before) * shift / 4.0))
}
