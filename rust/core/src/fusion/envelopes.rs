//! Arrays that record the same transmissions hear one source with one envelope, which tells which
//! of their paths belong together. Arrays that do not, show no correlation, and nothing changes.

use crate::constants::*;
use crate::evidence::separation::Separated;
use crate::qubo::SourceAtoms;

/// The correlations between the envelopes of all paths of all arrays.
pub struct Envelopes {
    starts: Vec<usize>,
    /// Less chance, and less their mean for each pair of arrays.
    scores: Vec<Vec<f32>>,
}

impl Envelopes {
    pub fn new(arrays: &[Separated]) -> Self {
        let mut starts = vec![0];
        arrays.iter().for_each(|own| starts.push(starts[starts.len() - 1] + own.envelopes.len()));
        let mut scores = vec![vec![0.0; starts[arrays.len()]]; starts[arrays.len()]];
        for (p, q) in (0..arrays.len()).flat_map(|p| (0..p).map(move |q| (p, q))) {
            let (first, second) = (&arrays[p].envelopes, &arrays[q].envelopes);
            let chance = CHANCE / (first[0].len() as f64).sqrt();
            let correlation = |a: &[f64], b: &[f64]| {
                (a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() - chance).max(0.0)
            };
            let found: Vec<_> =
                first.iter().flat_map(|a| second.iter().map(|b| correlation(a, b))).collect();
            let mean = found.iter().sum::<f64>() / found.len() as f64;
            for (at, own) in found.iter().enumerate().filter(|_| first[0].len() == second[0].len())
            {
                let (i, j) = (starts[p] + at / second.len(), starts[q] + at % second.len());
                (scores[i][j], scores[j][i]) = ((own - mean) as f32, (own - mean) as f32);
            }
        }
        Self { starts, scores }
    }

    /// Adds to each atom's gain `weight` times its mean score with the other atoms of its
    /// candidate.
    pub fn pair(&self, arrays: &mut [SourceAtoms], weight: f64) {
        let (mut heard, floor) = (Vec::new(), UNHEARD.ln());
        for at in 0..arrays[0].gains.len() {
            let trust = |p: usize| ((arrays[p].gains[at] - floor) / TRUSTED_GAIN).min(1.0);
            let atoms = (0..arrays.len())
                .map(|p| (p, self.starts[p] + usize::from(arrays[p].paths[at]), trust(p)));
            heard.clear();
            heard.extend(atoms.filter(|own| own.2 > 1e-3));
            let all = heard.iter().map(|own| own.2).sum::<f32>() + UNPAIRED;
            for &(array, path, trust) in &heard {
                let score: f32 =
                    heard.iter().map(|other| other.2 * self.scores[path][other.1]).sum();
                let gain = &mut arrays[array].gains[at];
                *gain = (*gain + weight as f32 * trust * score / (all - trust)).max(floor);
            }
        }
    }
}
