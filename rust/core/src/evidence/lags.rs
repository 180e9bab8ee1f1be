//! Hermitian matrices over a lattice of tones, laid out so that sums along their lags vectorise.

use crate::kernels::beams::{Lanes, LANES};
use crate::kernels::vectorised;
use num_complex::{Complex32, Complex64};

/// The pairs of tones, the higher first. Each stretch of lags has layers, of which the `r`th holds
/// the `r`th pair of each lag, where it has one.
pub struct Lags {
    depths: Vec<usize>,
    /// Each pair, with its layer and its lane.
    pub pairs: Vec<[u16; 4]>,
}

/// One triangle of a matrix, in the order of its `Lags`.
pub type Layered = Vec<Lanes>;

impl Lags {
    pub fn new(cells: &[usize]) -> Self {
        let (mut by_lag, mut lags) = (
            vec![Vec::new(); cells[cells.len() - 1] + 1],
            Self { depths: Vec::new(), pairs: Vec::new() },
        );
        for f in 0..cells.len() {
            (0..=f).for_each(|g| by_lag[cells[f] - cells[g]].push((f, g)));
        }
        for stretch in by_lag.chunks(LANES) {
            let first: usize = lags.depths.iter().sum();
            for (lane, own) in stretch.iter().enumerate() {
                let each = own.iter().enumerate().map(|(r, &(f, g))| [f, g, first + r, lane]);
                lags.pairs.extend(each.map(|own| own.map(|part| part as u16)));
            }
            lags.depths.push(stretch.iter().map(Vec::len).max().unwrap_or(0));
        }
        lags.pairs.sort_unstable();
        lags
    }

    pub fn layered(&self, entry: impl Fn(usize, usize) -> Complex64) -> Layered {
        let mut layers = vec![Lanes::default(); self.depths.iter().sum()];
        for [f, g, layer, lane] in self.pairs.iter().map(|own| own.map(usize::from)) {
            let (own, z) = (&mut layers[layer], entry(f, g));
            (own.re[lane], own.im[lane]) = (z.re as f32, z.im as f32);
        }
        layers
    }

    /// At each lag the sum of `conj(first) * second`, with the negative lags folded in.
    pub fn sums(&self, first: &Layered, second: &Layered) -> Vec<Complex32> {
        let (mut sums, mut layers) =
            (Vec::with_capacity(LANES * self.depths.len()), first.iter().zip(second));
        vectorised(
            #[inline(always)]
            || {
                for &depth in &self.depths {
                    let mut sum = Lanes::default();
                    for (a, b) in layers.by_ref().take(depth) {
                        for lane in 0..LANES {
                            sum.re[lane] += a.re[lane] * b.re[lane] + a.im[lane] * b.im[lane];
                            sum.im[lane] += a.re[lane] * b.im[lane] - a.im[lane] * b.re[lane];
                        }
                    }
                    let sum = std::hint::black_box(sum);
                    sums.extend((0..LANES).map(|lane| 2.0 * sum.at(lane)));
                }
            },
        );
        sums[0] /= 2.0;
        sums
    }
}
