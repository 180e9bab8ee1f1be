//! General problems, as compressed rows of the couplings above the diagonal.

use super::Terms;
use crate::error::{ensure_finite, ensure_index, ensure_length, Error, Result};

pub struct Matrix {
    constant: f64,
    linear: Vec<f64>,
    starts: Vec<usize>,
    columns: Vec<u32>,
    weights: Vec<f64>,
}

impl Matrix {
    /// The energy `x'Qx + constant`, from entries of `Q` in any order. Repeated ones add up.
    pub fn new(
        constant: f64,
        size: usize,
        rows: &[u32],
        columns: &[u32],
        values: &[f64],
    ) -> Result<Self> {
        ensure_length("the rows", values.len(), rows.len())?;
        ensure_length("the columns", values.len(), columns.len())?;
        if !values.iter().fold(constant.abs(), |sum, value| sum + value.abs()).is_finite() {
            ensure_finite("the matrix", values.iter().copied().chain([constant]))?;
            return Err(Error::Invalid("the matrix's energies overflow; scale it down"));
        }
        if let Some(&last) = rows.iter().max().max(columns.iter().max()) {
            ensure_index("the matrix", last as usize, size)?;
        }
        let entries = || {
            let places = rows.iter().zip(columns).map(|(&i, &j)| (i.min(j) as usize, i.max(j)));
            places.zip(values)
        };
        let mut starts = vec![0; size + 1];
        entries()
            .for_each(|((row, column), _)| starts[row + 1] += usize::from(row != column as usize));
        (0..size).for_each(|row| starts[row + 1] += starts[row]);
        let mut ends = starts.clone();
        let mut matrix = Self {
            constant,
            linear: vec![0.0; size],
            columns: vec![0; starts[size]],
            weights: vec![0.0; starts[size]],
            starts,
        };
        for ((row, column), &value) in entries() {
            if row == column as usize {
                matrix.linear[row] += value;
            } else {
                (matrix.columns[ends[row]], matrix.weights[ends[row]]) = (column, value);
                ends[row] += 1;
            }
        }
        matrix.merge_repeats();
        Ok(matrix)
    }

    /// Leaves each row with one entry per column, in order, and with no zero.
    fn merge_repeats(&mut self) {
        let (mut sums, mut kept) = (vec![0.0; self.size()], 0);
        for row in 0..self.size() {
            let span = self.starts[row]..self.starts[row + 1];
            self.starts[row] = kept;
            span.clone().for_each(|at| sums[self.columns[at] as usize] += self.weights[at]);
            // A symmetric matrix gives two sorted stretches, which a stable sort merges in one pass.
            self.columns[span.clone()].sort();
            for at in span {
                let sum = std::mem::take(&mut sums[self.columns[at] as usize]);
                (self.columns[kept], self.weights[kept]) = (self.columns[at], sum);
                kept += usize::from(sum != 0.0);
            }
        }
        self.starts[self.linear.len()] = kept;
        self.columns.truncate(kept);
        self.weights.truncate(kept);
    }

    pub fn size(&self) -> usize {
        self.linear.len()
    }

    pub fn constant(&self) -> f64 {
        self.constant
    }

    pub fn linear(&self) -> &[f64] {
        &self.linear
    }

    /// Every coupling, once.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    fn row(&self, row: usize) -> (&[u32], &[f64]) {
        let span = self.starts[row]..self.starts[row + 1];
        (&self.columns[span.clone()], &self.weights[span])
    }

    /// Passes `(i, j, J_ij)` with `i < j` to `pair` for each coupling, in order.
    pub fn for_each_pair(&self, mut pair: impl FnMut(usize, usize, f64)) {
        for i in 0..self.size() {
            let (columns, weights) = self.row(i);
            columns.iter().zip(weights).for_each(|(&j, &weight)| pair(i, j as usize, weight));
        }
    }

    pub(super) fn energy(&self, state: &[bool]) -> f64 {
        let values: Vec<f64> = state.iter().map(|&on| on.into()).collect();
        let share = |i: usize| {
            let (columns, weights) = self.row(i);
            let terms = columns.iter().zip(weights).map(|(&j, w)| w * values[j as usize]);
            terms.fold(self.linear[i], |sum, term| sum + term)
        };
        (0..self.size()).filter(|&i| state[i]).fold(self.constant, |sum, i| sum + share(i))
    }

    pub(super) fn terms(&self, pair: impl FnMut(usize, usize, f64)) -> Terms {
        self.for_each_pair(pair);
        Terms { constant: self.constant, linear: self.linear.clone() }
    }
}
