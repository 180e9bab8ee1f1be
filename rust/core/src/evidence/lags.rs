//! Hermitian matrices over a lattice of tones, laid out so that sums along their lags vectorise.

use crate::kernels::beams::{Lanes, LANES};
use crate::kernels::vectorised;
use num_complex::{Complex32, Complex64};

/// The pairs of tones, the higher first. Each stretch of lags has layers, of which the `r`th holds
/// the `r`th pair of each lag, where it has one.
pub struct Lags(Vec<Vec<Layer>>);
type Layer = [Option<(u8, u8)>; LANES];

/// One triangle of a matrix, in the order of its `Lags`.
pub type Layered = Vec<Lanes>;

impl Lags {
    pub fn new(cells: &[usize]) -> Self {
        let mut by_lag = vec![Vec::new(); cells[cells.len() - 1] + 1];
        for f in 0..cells.len() {
            (0..=f).for_each(|g| by_lag[cells[f] - cells[g]].push((f as u8, g as u8)));
        }
        let layers = |lags: &[Vec<_>]| {
            let layer = |r| std::array::from_fn(|lane| lags.get(lane)?.get(r).copied());
            (0..lags.iter().map(Vec::len).max().unwrap_or(0)).map(layer).collect()
        };
        Self(by_lag.chunks(LANES).map(layers).collect())
    }

    /// Each pair, with its layer and its lane.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize, usize, usize)> + '_ {
        self.0.iter().flatten().enumerate().flat_map(|(layer, pairs)| {
            (0..LANES)
                .filter_map(move |lane| pairs[lane].map(|(f, g)| (f.into(), g.into(), layer, lane)))
        })
    }

    pub fn layered(&self, entry: impl Fn(usize, usize) -> Complex64) -> Layered {
        let mut layers = vec![Lanes::default(); self.0.iter().map(Vec::len).sum()];
        self.pairs().for_each(|(f, g, layer, lane)| {
            let (own, z) = (&mut layers[layer], entry(f, g));
            (own.re[lane], own.im[lane]) = (z.re as f32, z.im as f32);
        });
        layers
    }

    /// At each lag the sum of `conj(first) * second`, with the negative lags folded in.
    pub fn sums(&self, first: &Layered, second: &Layered) -> Vec<Complex32> {
        let (mut sums, mut layers) =
            (Vec::with_capacity(LANES * self.0.len()), first.iter().zip(second));
        vectorised(
            #[inline(always)]
            || {
                for stretch in &self.0 {
                    let mut sum = Lanes::default();
                    for (a, b) in layers.by_ref().take(stretch.len()) {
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
