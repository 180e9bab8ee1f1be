//! One array's samples as the caller holds them.

use crate::constants::{MOST_BANDS, SPEED_OF_LIGHT};
use crate::error::{ensure_finite, ensure_length, Error, Result};
use num_complex::Complex64;
use std::f64::consts::TAU;

pub fn wavenumber(hertz: f64) -> f64 {
    hertz * TAU / SPEED_OF_LIGHT
}

pub fn frequency(wavenumber: f64) -> f64 {
    wavenumber * SPEED_OF_LIGHT / TAU
}

/// Elements by subcarriers by packets, the last varying fastest.
pub struct Samples<'a> {
    values: &'a [Complex64],
    pub elements: usize,
    pub subcarriers: usize,
    pub packets: usize,
    /// One for each subcarrier; or, with one subcarrier, for all packets or for each.
    pub hertz: &'a [f64],
    /// What brings the largest sample to about 1, so that no power overflows.
    scale: f64,
}

impl<'a> Samples<'a> {
    pub fn new(values: &'a [Complex64], shape: [usize; 3], hertz: &'a [f64]) -> Result<Self> {
        let [elements, subcarriers, packets] = shape;
        ensure_length("the samples", elements * subcarriers * packets, values.len())?;
        if subcarriers > 1 || hertz.len() != 1 {
            let needed = if subcarriers > 1 { subcarriers } else { packets };
            ensure_length("the frequencies", needed, hertz.len())?;
        }
        ensure_finite("the frequencies", hertz.iter().copied())?;
        let (finite, largest) = values.iter().fold((true, 0.0), |(finite, most), z| {
            let size = z.re.abs() / 2.0 + z.im.abs() / 2.0;
            (finite & size.is_finite(), if size > most { size } else { most })
        });
        if !finite {
            return Err(Error::NotFinite { what: "the samples" });
        }
        if largest < f64::MIN_POSITIVE || elements < 2 {
            return Err(Error::Invalid("an array needs two elements with a signal"));
        }
        Ok(Self { values, elements, subcarriers, packets, hertz, scale: largest.recip() })
    }

    #[inline]
    pub fn at(&self, element: usize, subcarrier: usize, packet: usize) -> Complex64 {
        self.values[(element * self.subcarriers + subcarrier) * self.packets + packet] * self.scale
    }

    /// Columns run over the packets, then over the subcarriers.
    pub fn columns(&self) -> usize {
        self.subcarriers * self.packets
    }

    pub fn read_column(&self, column: usize, out: &mut [Complex64]) {
        let own = self.values[column..].iter().step_by(self.columns());
        out.iter_mut().zip(own).for_each(|(out, value)| *out = value * self.scale);
    }

    /// How many columns in a row share each entry of `hertz`.
    pub fn columns_per_frequency(&self) -> usize {
        self.columns() / self.hertz.len()
    }

    /// The indices of `hertz`, rising, cut so that within a part no element's phase differs by more
    /// than `tolerance` radians from that at the middle.
    pub fn bands(&self, radius: f64, tolerance: f64) -> Vec<Vec<usize>> {
        let mut order = Vec::from_iter(0..self.hertz.len());
        order.sort_by(|&a, &b| self.hertz[a].total_cmp(&self.hertz[b]));
        let low = self.hertz[order[0]];
        let span = self.hertz[order[order.len() - 1]] - low;
        let count = (wavenumber(span) * radius / (2.0 * tolerance)).ceil().clamp(1.0, MOST_BANDS);
        let band = |at: &usize| {
            ((self.hertz[*at] - low) / (span + 1e-300) * count).min(count - 1.0) as usize
        };
        order.chunk_by(|a, b| band(a) == band(b)).map(<[usize]>::to_vec).collect()
    }
}
