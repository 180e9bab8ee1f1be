//! The choice of sources: how many there are, where, and which arrays hear each directly.
//!
//! `z_h` puts a source at candidate `h`, and the atom `x_ph` says that array `p` hears it there:
//!
//! ```text
//! E = constant + sum_h cost_h z_h + crowding sum_{h<k} z_h z_k
//!   + sum_ph x_ph (-gain_ph + mu (gain_ph+ + 1) (1 - z_h))
//!   + sum_p sum_{h<k} overlap_p[path_ph, path_pk] min(gain_ph+, gain_pk+) x_ph x_pk
//! ```
//!
//! `gain+` is the gain where it is positive, and zero elsewhere. The second line rewards an atom
//! and charges it for lacking its source. The third lets one path pay only once.

use super::Terms;
use crate::constants::STRICTNESS;
use crate::error::{ensure_finite, ensure_index, ensure_length, Error, Result};

/// One array's atoms, in the candidates' order.
#[derive(Clone, Debug)]
pub struct SourceAtoms {
    pub gains: Vec<f32>,
    /// Which of the array's paths explains each atom.
    pub paths: Vec<u8>,
    /// How far each pair of paths is one and the same, row by row.
    pub overlap: Vec<f32>,
    /// Candidate `h` is variable `(h - turn) mod N` of the array's block.
    pub turn: usize,
}

impl SourceAtoms {
    /// The row of `overlap` for one atom's path.
    pub fn overlaps(&self, candidate: usize) -> &[f32] {
        let count = self.overlap.len().isqrt();
        &self.overlap[usize::from(self.paths[candidate]) * count..][..count]
    }

    fn shared(&self, first: usize, second: usize) -> f64 {
        let least = self.gains[first].min(self.gains[second]).max(0.0);
        f64::from(self.overlaps(first)[usize::from(self.paths[second])]) * f64::from(least)
    }
}

/// Nearly all are off, so whole stretches are skipped.
fn places_on(state: &[bool]) -> impl Iterator<Item = usize> + '_ {
    let lit =
        state.chunks(64).enumerate().filter(|own| own.1.iter().fold(false, |any, on| any | on));
    lit.flat_map(|(stretch, own)| {
        (0..own.len()).filter(|&at| own[at]).map(move |at| 64 * stretch + at)
    })
}

/// The arrays' blocks come first, and the sources' block last.
#[derive(Clone, Debug)]
pub struct Sources {
    pub arrays: Vec<SourceAtoms>,
    pub costs: Vec<f64>,
    pub crowding: f64,
    pub constant: f64,
    pub mu: f64,
}

impl Sources {
    pub fn checked(self) -> Result<Self> {
        let weights = [self.crowding, self.constant, self.mu];
        ensure_finite("a weight", self.costs.iter().copied().chain(weights))?;
        for array in &self.arrays {
            ensure_length("the gains", self.candidates(), array.gains.len())?;
            ensure_length("the paths", self.candidates(), array.paths.len())?;
            let last = usize::from(array.paths.iter().fold(0, |most, &path| path.max(most)));
            ensure_index("the paths", last, array.overlap.len().isqrt())?;
            let limit = (1e25 / (1.0 + self.mu)) as f32;
            let within =
                |values: &[f32]| values.iter().fold(true, |all, v| all & (v.abs() + 1.0 < limit));
            if !within(&array.gains) || !within(&array.overlap) {
                return Err(Error::Invalid("gamma or mu is too large to search; scale it down"));
            }
        }
        Ok(self)
    }

    /// With a penalty on `(sum z - count)^2` that no source can outweigh.
    pub fn counted(mut self, count: usize) -> Self {
        let cheapest = self.costs.iter().copied().fold(f64::MAX, f64::min);
        let (penalty, count) = (STRICTNESS * (self.best_earning() + cheapest), count as f64);
        self.costs.iter_mut().for_each(|cost| *cost += penalty * (1.0 - 2.0 * count) - cheapest);
        Self { crowding: 2.0 * penalty, constant: penalty * count * count, ..self }
    }

    /// With this `mu`. Without ties the arrays choose their atoms alone, and a source means nothing.
    pub fn tied(mut self, mu: f64) -> Result<Self> {
        if mu == 0.0 {
            self.costs.fill(1.0);
            (self.crowding, self.constant) = (0.0, 0.0);
        }
        Self { mu, ..self }.checked()
    }

    /// The most that one source earns beyond its cost, or 0.
    pub fn best_earning(&self) -> f64 {
        let net =
            self.earnings().into_iter().zip(&self.costs).map(|(own, cost)| f64::from(own) - cost);
        net.fold(0.0, |most, own| if own > most { own } else { most })
    }

    pub fn candidates(&self) -> usize {
        self.costs.len()
    }

    pub fn size(&self) -> usize {
        (self.arrays.len() + 1) * self.candidates()
    }

    pub fn source(&self, candidate: usize) -> usize {
        self.arrays.len() * self.candidates() + candidate
    }

    pub fn atom(&self, array: usize, candidate: usize) -> usize {
        let count = self.candidates();
        array * count + (candidate + count - self.arrays[array].turn % count) % count
    }

    /// What an atom pays while its source is off.
    pub fn tie(&self, gain: f32) -> f64 {
        self.mu * (f64::from(gain.max(0.0)) + 1.0)
    }

    /// The candidates whose atoms are on in an array.
    pub fn atoms_on(&self, array: usize, state: &[bool]) -> Vec<usize> {
        let count = self.candidates();
        places_on(&state[array * count..][..count])
            .map(|at| (at + self.arrays[array].turn) % count)
            .collect()
    }

    pub fn sources_on(&self, state: &[bool]) -> Vec<usize> {
        places_on(&state[self.source(0)..]).collect()
    }

    /// What each candidate would earn alone, with every atom that gains.
    pub fn earnings(&self) -> Vec<f32> {
        let mut earnings = vec![0.0; self.candidates()];
        for array in &self.arrays {
            earnings.iter_mut().zip(&array.gains).for_each(|(sum, gain)| *sum += gain.max(0.0));
        }
        earnings
    }

    /// The problem with every other candidate held off, and no turns.
    pub fn restricted(&self, kept: &[usize]) -> Self {
        let of = |array: &SourceAtoms| SourceAtoms {
            gains: kept.iter().map(|&at| array.gains[at]).collect(),
            paths: kept.iter().map(|&at| array.paths[at]).collect(),
            overlap: array.overlap.clone(),
            turn: 0,
        };
        let costs = kept.iter().map(|&at| self.costs[at]).collect();
        Self { arrays: self.arrays.iter().map(of).collect(), costs, ..*self }
    }

    pub(super) fn energy(&self, state: &[bool]) -> f64 {
        let sources = self.sources_on(state);
        let pairs = sources.len() * sources.len().saturating_sub(1) / 2;
        let mut energy = self.constant + self.crowding * pairs as f64;
        energy += sources.iter().map(|&at| self.costs[at]).sum::<f64>();
        for (index, array) in self.arrays.iter().enumerate() {
            let on = self.atoms_on(index, state);
            for (place, &at) in on.iter().enumerate() {
                let lone = f64::from(!state[self.source(at)]);
                energy += lone * self.tie(array.gains[at]) - f64::from(array.gains[at]);
                energy += on[..place].iter().map(|&other| array.shared(at, other)).sum::<f64>();
            }
        }
        energy
    }

    pub(super) fn terms(&self, mut pair: impl FnMut(usize, usize, f64)) -> Terms {
        let mut linear = vec![0.0; self.size()];
        for (index, array) in self.arrays.iter().enumerate() {
            let mut gaining = Vec::new();
            for (at, &gain) in array.gains.iter().enumerate() {
                let atom = self.atom(index, at);
                linear[atom] = self.tie(gain) - f64::from(gain);
                pair(atom, self.source(at), -self.tie(gain));
                if gain > 0.0 {
                    for &other in &gaining {
                        let known = self.atom(index, other);
                        pair(atom.min(known), atom.max(known), array.shared(at, other));
                    }
                    gaining.push(at);
                }
            }
        }
        linear[self.source(0)..].copy_from_slice(&self.costs);
        for first in (self.source(0)..self.size()).filter(|_| self.crowding != 0.0) {
            (first + 1..self.size()).for_each(|second| pair(first, second, self.crowding));
        }
        Terms { constant: self.constant, linear }
    }

    pub(super) fn couplings(&self) -> usize {
        let gaining = |array: &SourceAtoms| array.gains.iter().filter(|&&gain| gain > 0.0).count();
        let within: usize = self.arrays.iter().map(|array| gaining(array).pow(2) / 2).sum();
        within + self.size() + usize::from(self.crowding != 0.0) * self.candidates().pow(2) / 2
    }
}
