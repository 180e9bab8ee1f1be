//! Sixteen Gaussian linear models at once, each growing by a column at a time.
//!
//! With whitened columns B and data h, this factors `I + B^H B = L L^H` and solves `L y = B^H h`. A
//! column raises the log-likelihood of h by `|y|^2`, less the log of its squared pivot.

use super::beams::{Lanes, LANES};
use num_complex::Complex32;

pub type Reals = [f32; LANES];

#[derive(Clone, Default)]
pub struct Cholesky {
    /// The rows of L below its diagonal, end to end.
    rows: Vec<Lanes>,
    /// Minus one over each pivot.
    divisors: Vec<Reals>,
    /// The conjugate of y.
    solved: Vec<Lanes>,
}

fn row_start(row: usize) -> usize {
    (row * row - row) / 2
}

impl Cholesky {
    pub fn truncate(&mut self, columns: usize) {
        self.rows.truncate(row_start(columns));
        self.divisors.truncate(columns);
        self.solved.truncate(columns);
    }

    /// Adds a column b, given `b^H` times each earlier column, itself and the data. Gives `|y|^2`
    /// and the squared pivot.
    #[inline(always)]
    pub fn push(&mut self, overlaps: &[Lanes], own: &Reals, data: &Lanes) -> (Reals, Reals) {
        let (start, mut square) = (self.rows.len(), *own);
        // It builds up minus the conjugate of y, and minus each entry, so that all are sums.
        let mut solved = *data;
        (0..LANES).for_each(|lane| solved.re[lane] = -data.re[lane]);
        for (column, overlap) in overlaps.iter().enumerate() {
            let mut entry = *overlap;
            entry.scale(&[-1.0; LANES]);
            for (a, b) in self.rows[start..].iter().zip(&self.rows[row_start(column)..]) {
                entry.add_product(a, b);
            }
            entry.scale(&self.divisors[column]);
            solved.add_product(&self.solved[column], &entry);
            for (lane, square) in square.iter_mut().enumerate() {
                *square -= entry.at(lane).norm_sqr();
            }
            self.rows.push(entry);
        }
        let (mut divisor, mut explained) = ([0.0; LANES], [0.0; LANES]);
        for lane in 0..LANES {
            // Only rounding takes a pivot below 1.
            square[lane] = 1.0 + if square[lane] > 0.0 { square[lane] } else { 0.0 };
            divisor[lane] = -1.0 / square[lane].sqrt();
            explained[lane] = solved.at(lane).norm_sqr() / square[lane];
        }
        solved.scale(&divisor);
        self.divisors.push(divisor);
        self.solved.push(solved);
        (explained, square)
    }

    /// One model's posterior mean of each column's weight.
    pub fn weights(&self, lane: usize) -> Vec<Complex32> {
        let mut weights = Vec::from_iter(self.solved.iter().map(|own| own.at(lane).conj()));
        for row in (0..weights.len()).rev() {
            let weight = -weights[row] * self.divisors[row][lane];
            for (earlier, entry) in weights[..row].iter_mut().zip(&self.rows[row_start(row)..]) {
                *earlier -= entry.at(lane).conj() * weight;
            }
            weights[row] = weight;
        }
        weights
    }
}

#[test]
fn it_matches_the_dense_gaussian() {
    use nalgebra::{DMatrix, DVector};
    use num_complex::Complex64;
    let mut rng = fastrand::Rng::with_seed(4);
    let mut draw = |_, _| Complex64::new(rng.f64() - 0.5, rng.f64() - 0.5) * 3.0;
    let (columns, data) = (DMatrix::from_fn(9, 5, &mut draw), DVector::from_fn(9, &mut draw));
    let (gram, products) = (columns.ad_mul(&columns), columns.ad_mul(&data));
    let all = |z: Complex64| Lanes::of(|_| Complex32::new(z.re as f32, z.im as f32));
    let (mut factor, mut gain) = (Cholesky::default(), 0.0);
    for k in 0..5 {
        let row = Vec::from_iter((0..k).map(|j| all(gram[(k, j)])));
        let (explained, square) = factor.push(&row, &all(gram[(k, k)]).re, &all(products[k]));
        gain += f64::from(explained[3] - square[3].ln());
    }
    let root = (DMatrix::identity(9, 9) + &columns * columns.adjoint()).cholesky().unwrap();
    let expected = data.norm_squared() - data.dotc(&root.solve(&data)).re - root.ln_determinant();
    assert!((gain - expected).abs() < 1e-4);
    for (found, mean) in factor.weights(3).iter().zip(&columns.ad_mul(&root.solve(&data))) {
        assert!((Complex64::new(found.re.into(), found.im.into()) - mean).norm() < 1e-5);
    }
}
