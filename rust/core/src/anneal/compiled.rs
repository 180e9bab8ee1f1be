//! A general matrix in the narrowest number type and the layout that suit it.

use super::replica::Landscape;
use super::schedule::Style;
use crate::kernels::accept::WORD;
use crate::kernels::fields::{add_row, Field};
use crate::qubo::Matrix;

/// Sparse rows are padded to whole bundles, so that their loop's length is easier to predict.
const BUNDLE: usize = 4;

pub enum Compiled {
    /// Whole multiples of one unit whose fields fit 16 bits: exact, and the fastest.
    Short(MatrixRows<i16>),
    Single(MatrixRows<f32>),
    /// For coefficients too far apart in size for single precision.
    Double(MatrixRows<f64>),
}

impl Compiled {
    pub fn new(matrix: &Matrix) -> Self {
        let reach = |i: usize| {
            let start = matrix.linear()[i];
            let (low, high) = (matrix.row(i)).fold((start, start), |(low, high), (_, weight)| {
                (low + weight.min(0.0), high + weight.max(0.0))
            });
            high.max(-low)
        };
        let widest = (0..matrix.size()).map(reach).fold(0.0, f64::max);
        let coefficients = || matrix.linear().iter().chain(matrix.weights());
        let heaviest = coefficients().fold(0.0, |most, value| value.abs().max(most));
        let short = |unit: &f64| widest.max(heaviest) / unit < f64::from(i16::MAX - 1);
        if let Some(unit) = common_unit(coefficients().copied()).filter(short) {
            return Self::Short(MatrixRows::new(matrix, unit));
        }
        let sizes = || coefficients().map(|value| value.abs()).filter(|&size| size > 0.0);
        let faint = sizes().filter(|&size| size < widest * 1e-5).count();
        let unit = heaviest.max(f64::MIN_POSITIVE);
        if matrix.size() > 256 && faint * 4 < sizes().count() {
            Self::Single(MatrixRows::new(matrix, unit))
        } else {
            Self::Double(MatrixRows::new(matrix, unit))
        }
    }
}

/// The greatest common divisor of values that are all multiples of 1/256.
fn common_unit(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut divisor = 0u64;
    for scaled in values.map(|value| value.abs() * 256.0) {
        let mut rest = scaled as u64;
        if rest as f64 != scaled || scaled > 1e15 {
            return None;
        }
        while divisor != 0 {
            (rest, divisor) = (divisor, rest % divisor);
        }
        divisor = rest;
    }
    Some(divisor.max(1) as f64 / 256.0)
}

pub struct MatrixRows<F> {
    constant: f64,
    unit: f64,
    linear: Vec<F>,
    layout: Layout<F>,
}

enum Layout<F> {
    Dense(Vec<F>),
    Sparse { starts: Vec<u32>, bundles: Vec<([u32; BUNDLE], [F; BUNDLE])> },
}

impl<F: Field> MatrixRows<F> {
    fn new(matrix: &Matrix, unit: f64) -> Self {
        let size = matrix.size();
        let stride = size.next_multiple_of(WORD);
        let convert = |value: f64| F::from_f64(value / unit);
        // One scattered update costs about as much as 32 bytes of a dense row.
        let layout = if size * stride * size_of::<F>() < 32 * matrix.weights().len() {
            let mut rows = vec![F::default(); size * stride];
            for i in 0..size {
                (matrix.row(i)).for_each(|(j, weight)| rows[i * stride + j] = convert(weight));
            }
            Layout::Dense(rows)
        } else {
            let (mut starts, mut bundles) = (vec![0], Vec::new());
            for i in 0..size {
                let mut row = matrix.row(i);
                while row.len() > 0 {
                    let mut bundle = ([i as u32; BUNDLE], [F::default(); BUNDLE]);
                    for (slot, (j, weight)) in row.by_ref().take(BUNDLE).enumerate() {
                        (bundle.0[slot], bundle.1[slot]) = (j as u32, convert(weight));
                    }
                    bundles.push(bundle);
                }
                starts.push(bundles.len() as u32);
            }
            Layout::Sparse { starts, bundles }
        };
        Self {
            constant: matrix.constant(),
            unit,
            linear: matrix.linear().iter().copied().map(convert).collect(),
            layout,
        }
    }
}

impl<F: Field> Landscape for MatrixRows<F> {
    type Field = F;

    fn linear(&self) -> &[F] {
        &self.linear
    }

    #[inline(always)]
    fn add_row(&self, variable: usize, add: bool, fields: &mut [F]) {
        match &self.layout {
            Layout::Dense(rows) => {
                let row = &rows[variable * fields.len()..][..fields.len()];
                add_row(fields, row, add);
            }
            Layout::Sparse { starts, bundles } => {
                let sign = std::hint::select_unpredictable(add, F::ONE, -F::ONE);
                let row = &bundles[starts[variable] as usize..starts[variable + 1] as usize];
                for (columns, weights) in row {
                    for (&column, &weight) in columns.iter().zip(weights) {
                        fields[column as usize] += sign * weight;
                    }
                }
            }
        }
    }

    fn constant_and_unit(&self) -> (f64, f64) {
        (self.constant, self.unit)
    }

    fn style(&self) -> Style {
        Style::General
    }
}
