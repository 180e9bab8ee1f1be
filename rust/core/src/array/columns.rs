//! Snapshots as the columns of a matrix, and their principal components.

use super::manifold::inner;
use crate::constants::{EDGE_DOUBT, EDGE_MARGIN};
use nalgebra::DMatrix;
use num_complex::Complex64;

/// Columns of `rows` entries, end to end.
#[derive(Clone, Debug, Default)]
pub struct Columns {
    pub rows: usize,
    pub data: Vec<Complex64>,
}

impl Columns {
    pub fn new(rows: usize) -> Self {
        Self { rows, data: Vec::new() }
    }

    pub fn count(&self) -> usize {
        self.data.len() / self.rows
    }

    pub fn iter(&self) -> std::slice::ChunksExact<'_, Complex64> {
        self.data.chunks_exact(self.rows)
    }

    pub fn column(&self, index: usize) -> &[Complex64] {
        &self.data[index * self.rows..][..self.rows]
    }

    pub fn push(&mut self, column: &[Complex64], scale: f64) {
        self.data.extend(column.iter().map(|entry| entry * scale));
    }

    pub fn power(&self) -> f64 {
        self.data.iter().map(Complex64::norm_sqr).sum()
    }

    /// With each row times its factor.
    pub fn times(&self, factors: &[Complex64]) -> Self {
        let mut scaled = self.clone();
        for column in scaled.data.chunks_mut(self.rows) {
            column.iter_mut().zip(factors).for_each(|(entry, factor)| *entry *= factor);
        }
        scaled
    }

    /// The sum of the columns, each times its weight.
    pub fn combined(&self, weights: impl IntoIterator<Item = Complex64>) -> Vec<Complex64> {
        let mut sum = vec![Complex64::ZERO; self.rows];
        for (column, weight) in self.iter().zip(weights) {
            sum.iter_mut().zip(column).for_each(|(sum, entry)| *sum += entry * weight);
        }
        sum
    }

    /// No more columns than rows, with the same `Y Y^H`.
    pub fn compressed(self) -> Self {
        if self.count() <= self.rows {
            return self;
        }
        self.principal().weighted(|power| power)
    }

    pub fn principal(&self) -> Principal {
        let mut covariance = Covariance::new(self.rows, self.count());
        self.iter().for_each(|column| covariance.add(column));
        covariance.principal()
    }
}

/// `Y Y^H`, gathered a column at a time in whichever form is smaller.
pub enum Covariance {
    Few(Columns),
    Many(DMatrix<Complex64>),
}

impl Covariance {
    pub fn new(rows: usize, count: usize) -> Self {
        match count < rows {
            true => Self::Few(Columns::new(rows)),
            false => Self::Many(DMatrix::zeros(rows, rows)),
        }
    }

    pub fn add(&mut self, column: &[Complex64]) {
        match self {
            Self::Few(columns) => columns.push(column, 1.0),
            Self::Many(sum) => {
                // The eigensolver reads the lower triangle alone.
                for (at, own) in sum.as_mut_slice().chunks_exact_mut(column.len()).enumerate() {
                    let factor = column[at].conj();
                    own[at..].iter_mut().zip(&column[at..]).for_each(|(s, y)| *s += y * factor);
                }
            }
        }
    }

    pub fn principal(self) -> Principal {
        match self {
            Self::Many(sum) => eigen(sum),
            Self::Few(columns) => {
                let count = columns.count();
                let product = |i, j| inner(columns.column(i), columns.column(j));
                let mixes = eigen(DMatrix::from_fn(count, count, product));
                let mut axes = Columns::new(columns.rows);
                for (mix, power) in mixes.axes.iter().zip(&mixes.powers) {
                    axes.push(&columns.combined(mix.iter().copied()), (power + 1e-300).powf(-0.5));
                }
                Principal { powers: mixes.powers, axes }
            }
        }
    }
}

/// The eigenvalues of `Y Y^H`, largest first, and its unit eigenvectors.
pub struct Principal {
    pub powers: Vec<f64>,
    pub axes: Columns,
}

impl Principal {
    /// Columns along the axes, whose powers are a function of the eigenvalues.
    pub fn weighted(&self, power_of: impl Fn(f64) -> f64) -> Columns {
        let mut columns = Columns::new(self.axes.rows);
        for (axis, &power) in self.axes.iter().zip(&self.powers) {
            if power > 1e-14 * self.powers[0] && power_of(power) > 0.0 {
                columns.push(axis, power_of(power).sqrt());
            }
        }
        columns
    }

    /// How many eigenvalues stand above white noise in `count` snapshots, and its power in one
    /// sample. Noise alone fills a Marchenko-Pastur band, whose edge moves by Tracy and Widom's law.
    pub fn rank_and_noise(&self, count: usize) -> (usize, f64) {
        let longer = count.max(self.axes.rows);
        let mut rank = 0;
        loop {
            let rest = &self.powers[rank..];
            let (few, many) = (rest.len() as f64, (longer - rank) as f64);
            let noise = (rest.iter().sum::<f64>() / few / many).max(1e-14 * self.powers[0] / many);
            let root = few.sqrt() + many.sqrt();
            let edge = root * (root + EDGE_MARGIN * (few.powf(-0.5) + many.powf(-0.5)).cbrt());
            // Among few eigenvalues the largest inflates the mean, so the others also judge it.
            let others = rest[1..].iter().sum::<f64>() / ((few - 1.0) * (many - 1.0));
            let doubt = 1.0 + EDGE_DOUBT / ((few - 1.0) * (many - 1.0));
            let stands = rest[0] > edge * noise.min(others.max(1e-3 * noise) * doubt * doubt);
            if rest.len() == 1 || !stands || rest[0] < 1e-12 * self.powers[0] {
                return (rank, noise);
            }
            rank += 1;
        }
    }
}

fn eigen(matrix: DMatrix<Complex64>) -> Principal {
    let size = matrix.nrows();
    let mut axes = Columns::new(size);
    let Some(found) = matrix.try_symmetric_eigen(f64::EPSILON, 200 * size) else {
        axes.data = DMatrix::identity(size, size).as_slice().to_vec();
        return Principal { powers: vec![0.0; size], axes };
    };
    let mut order = Vec::from_iter(0..size);
    order.sort_by(|&a, &b| found.eigenvalues[b].total_cmp(&found.eigenvalues[a]));
    order.iter().for_each(|&at| axes.push(found.eigenvectors.column(at).as_slice(), 1.0));
    Principal { powers: order.iter().map(|&at| found.eigenvalues[at].max(0.0)).collect(), axes }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random(rng: &mut fastrand::Rng, rows: usize, count: usize) -> Columns {
        let mut normal = || Complex64::cis(rng.f64() * 6.3) * (-rng.f64().ln()).sqrt();
        Columns { rows, data: (0..rows * count).map(|_| normal()).collect() }
    }

    #[test]
    fn principal_components_keep_every_beam() {
        let mut rng = fastrand::Rng::with_seed(1);
        for trial in 0..2000 {
            let (rows, count) = (rng.usize(2..10), rng.usize(1..14));
            let mut columns = random(&mut rng, rows, count);
            // Nearly one source, where small eigenvalues crowd.
            let (first, faint) = (columns.column(0).to_vec(), 0.1f64.powi(trial % 9));
            for (at, entry) in columns.data.iter_mut().enumerate() {
                *entry = first[at % rows] + *entry * faint;
            }
            let probe = random(&mut rng, rows, 1).data;
            let beam = |y: &Columns| y.iter().map(|y| inner(&probe, y).norm_sqr()).sum::<f64>();
            let rebuilt = columns.principal().weighted(|power| power);
            assert!((beam(&rebuilt) - beam(&columns)).abs() < 1e-7 * columns.power());
        }
    }

    #[test]
    fn noise_has_no_rank() {
        let mut rng = fastrand::Rng::with_seed(2);
        for (rows, count) in [(8, 25), (4, 200), (16, 6), (3, 4)] {
            let mut rank = || random(&mut rng, rows, count).principal().rank_and_noise(count).0;
            assert!((0..300).filter(|_| rank() > 0).count() < 9, "{rows} x {count}");
        }
    }
}
