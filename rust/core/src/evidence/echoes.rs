//! Echoes at finely spaced delays after the onset, whitened by one model of scatter and noise.

use crate::array::manifold::narrow;
use crate::array::Columns;
use crate::constants::*;
use crate::kernels::beams::{project, tiled, Lanes, LANES};
use crate::kernels::{complex::cis, vectorised};
use nalgebra::DMatrix;
use num_complex::{Complex32, Complex64};
use std::f64::consts::TAU;

/// With the tones d of an echo, and the model's covariance R.
pub struct Echoes {
    pub count: usize,
    /// `R^-1 d` at each delay, in tiles.
    filters: Vec<Lanes>,
    /// `d^H R^-1 d` for each pair of delays, row by row.
    pub overlaps: Vec<Complex32>,
}

impl Echoes {
    /// The tones lie at `cells` of a lattice, on which delays repeat with some period.
    pub fn new(cells: &[usize], period: f64, inverse: &DMatrix<Complex64>) -> Self {
        let count = (LATEST_ECHO.min(period * (1.0 - LEAD_SHARE)) * ECHO_STEPS as f64) as usize;
        let turn = -TAU / (cells[cells.len() - 1] * ECHO_STEPS) as f64;
        let tones =
            DMatrix::from_fn(cells.len(), count, |f, at| cis(turn * (cells[f] * at) as f64));
        let filters = inverse * &tones;
        let filters = tiled(count, cells.len(), |at, f| filters[(f, at)]);
        let echoes = Self { count, filters, overlaps: Vec::new() };
        let tones = Columns { rows: cells.len(), data: tones.as_slice().to_vec() };
        Self { overlaps: echoes.matched(&tones, 1.0), ..echoes }
    }

    pub fn row(&self, delay: usize) -> &[Complex32] {
        &self.overlaps[delay * self.count..][..self.count]
    }

    /// For each delay, `d^H R^-1` times each column and a scale.
    pub fn matched(&self, columns: &Columns, scale: f64) -> Vec<Complex32> {
        let (values, width) = (narrow(&columns.data, scale), columns.count());
        let mut matched = vec![Complex32::ZERO; self.count * width];
        vectorised(
            #[inline(always)]
            || {
                for (rows, tile) in
                    matched.chunks_mut(LANES * width).zip(self.filters.chunks(columns.rows))
                {
                    for (column, tones) in values.chunks(columns.rows).enumerate() {
                        let own = std::hint::black_box(project(tile, tones));
                        rows.chunks_mut(width)
                            .enumerate()
                            .for_each(|(lane, row)| row[column] = own.at(lane));
                    }
                }
            },
        );
        matched
    }
}
