//! General problems, as compressed rows of the symmetric coupling matrix.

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
    /// Takes `h`, and the strict upper triangle of `J` in compressed rows.
    pub fn new(
        constant: f64,
        linear: Vec<f64>,
        starts: &[usize],
        columns: &[u32],
        weights: &[f64],
    ) -> Result<Self> {
        let size = linear.len();
        let all = || linear.iter().chain(weights).chain([&constant]);
        ensure_finite("the matrix", all().copied())?;
        if !all().map(|value| value.abs()).sum::<f64>().is_finite() {
            return Err(Error::Invalid("the matrix's energies overflow; scale it down"));
        }
        ensure_length("the row starts", size + 1, starts.len())?;
        ensure_length("the columns", starts[size], columns.len())?;
        ensure_length("the weights", columns.len(), weights.len())?;
        if starts[0] != 0 || !starts.is_sorted() {
            return Err(Error::Invalid("row starts must rise from 0"));
        }
        let entries = || {
            (0..size).flat_map(|row| {
                (starts[row]..starts[row + 1])
                    .map(move |at| (row, columns[at] as usize, weights[at]))
            })
        };
        let mut ends = vec![0; size + 1];
        for (row, column, _) in entries() {
            ensure_index("the columns", column, size)?;
            if column <= row {
                return Err(Error::Invalid("couplings must lie above the diagonal"));
            }
            ends[row + 1] += 1;
            ends[column + 1] += 1;
        }
        (0..size).for_each(|row| ends[row + 1] += ends[row]);
        let mut matrix = Self {
            constant,
            starts: ends.clone(),
            columns: vec![0; ends[size]],
            weights: vec![0.0; ends[size]],
            linear,
        };
        for (row, column, weight) in entries() {
            for (from, to) in [(row, column), (column, row)] {
                matrix.columns[ends[from]] = to as u32;
                matrix.weights[ends[from]] = weight;
                ends[from] += 1;
            }
        }
        Ok(matrix)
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

    /// Every coupling, once from each end.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + '_ {
        let span = self.starts[row]..self.starts[row + 1];
        let columns = self.columns[span.clone()].iter().map(|&c| c as usize);
        columns.zip(self.weights[span].iter().copied())
    }

    pub(super) fn energy(&self, state: &[bool]) -> f64 {
        let share = |i: usize| {
            let earlier = self.row(i).take_while(|&(j, _)| j < i);
            earlier.fold(self.linear[i], |sum, (j, w)| sum + w * f64::from(state[j]))
        };
        let on = (0..self.size()).filter(|&i| state[i]);
        on.fold(self.constant, |sum, i| sum + share(i))
    }

    pub(super) fn terms(&self, mut pair: impl FnMut(usize, usize, f64)) -> Terms {
        for i in 0..self.size() {
            let later = self.row(i).filter(|&(j, _)| j > i);
            later.for_each(|(j, weight)| pair(i, j, weight));
        }
        Terms { constant: self.constant, linear: self.linear.clone() }
    }
}
