//! The receiver's frequency response. Its ripple puts power before the direct ray, where no
//! channel has any, so it can be learned from one packet: it is what makes the channel most causal.

use crate::constants::RIPPLE_ORDER as ORDER;
use crate::kernels::vectorised;
use nalgebra::{SMatrix, SVector};
use num_complex::Complex64;

type Terms = SVector<f64, { ORDER + 1 }>;
type Square = SMatrix<Complex64, { ORDER + 1 }, { ORDER + 1 }>;

/// The polynomials at each tone, with an rms of 1.
pub struct Shapes(Vec<Terms>);

/// What to multiply each tone by, and the log-likelihood that this costs and promises.
pub struct Correction {
    pub factors: Vec<Complex64>,
    pub cost: f64,
    pub promise: f64,
    /// The minimum, with the prior.
    pub left: f64,
}

impl Shapes {
    pub fn new(cells: &[usize]) -> Self {
        let at = |&cell: &usize| {
            let (x, mut terms) =
                (2.0 * cell as f64 / cells[cells.len() - 1] as f64 - 1.0, Terms::repeat(1.0));
            terms[1] = x;
            for k in 1..ORDER {
                terms[k + 1] =
                    ((2 * k + 1) as f64 * x * terms[k] - k as f64 * terms[k - 1]) / (k + 1) as f64;
            }
            Terms::from_fn(|k, _| terms[k] * ((2 * k + 1) as f64).sqrt())
        };
        Self(cells.iter().map(at).collect())
    }

    /// The factors `g` that minimise `g^H A g`, under a prior of `ripple / k` on order `k`. `form`
    /// lists `A[f, g]` for `f >= g`, row by row, times `scale`.
    pub fn correction(
        &self,
        form: impl Iterator<Item = (usize, usize, Complex64)>,
        scale: f64,
        ripple: f64,
        elements: usize,
    ) -> Option<Correction> {
        let (mut half, mut row) = (Square::zeros(), [Complex64::ZERO; ORDER + 1]);
        vectorised(
            #[inline(always)]
            || {
                for (f, g, entry) in form {
                    let entry = if f == g { entry / 2.0 } else { entry };
                    row.iter_mut()
                        .zip(self.0[g].as_slice())
                        .for_each(|(sum, shape)| *sum += entry * shape);
                    for (column, sum) in half.data.0.iter_mut().zip(&mut row).take(if f == g {
                        ORDER + 1
                    } else {
                        0
                    }) {
                        let sum = std::mem::take(sum);
                        column
                            .iter_mut()
                            .zip(self.0[f].as_slice())
                            .for_each(|(to, shape)| *to += sum * shape);
                    }
                }
            },
        );
        let whole = (half + half.adjoint()).unscale(scale);
        let prior = SVector::<f64, ORDER>::from_fn(|k, _| ((k + 1) as f64 / ripple).powi(2));
        let normal = whole.fixed_view::<ORDER, ORDER>(1, 1)
            + SMatrix::from_diagonal(&prior.map(Complex64::from));
        let pull = whole.fixed_view::<ORDER, 1>(1, 0).into_owned();
        let weights = -normal.cholesky()?.solve(&pull);
        let factor =
            |own: &Terms| 1.0 + (0..ORDER).map(|k| weights[k] * own[k + 1]).sum::<Complex64>();
        let factors: Vec<_> = self.0.iter().map(factor).collect();
        // The Jacobian of the change of variables.
        let shrinking = -(elements as f64) * factors.iter().map(|g| g.norm_sqr().ln()).sum::<f64>();
        let cost = shrinking + (0..ORDER).map(|k| prior[k] * weights[k].norm_sqr()).sum::<f64>();
        let gain = -pull.dotc(&weights).re;
        Some(Correction { factors, cost, promise: gain - shrinking, left: whole[(0, 0)].re - gain })
    }
}
