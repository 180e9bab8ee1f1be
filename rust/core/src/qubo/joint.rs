//! The joint fit: a block of atoms per array, tied by index maps. No matrix is ever formed.

use super::{Atoms, IndexMap, Link, Terms};
use crate::error::{ensure_finite, ensure_length, Error, Result};
use std::ops::Range;

/// How the arrays are made to agree.
#[derive(Clone, Copy, Debug)]
pub enum Agreement {
    /// The paper's `mu` times the XOR of each pair of aligned supports.
    Pairwise { mu: f64 },
    /// A last block of position variables `z`, held to one by `penalty * (sum z - 1)^2`.
    Position { penalty: f64 },
}

pub struct Joint {
    arrays: Vec<Atoms>,
    agreement: Agreement,
    /// The links that leave the hub come first, in the arrays' order.
    links: Vec<Link>,
    links_at: Vec<Vec<usize>>,
    starts: Vec<usize>,
}

impl Joint {
    /// The paper's objective (eq. 10). Bin `i` of array `p` aligns with bin `i + shifts[p * P + q]`
    /// of array `q > p`, round the grid.
    pub fn aligned(mut arrays: Vec<Atoms>, mu: f64, shifts: &[i64]) -> Result<Self> {
        let count = arrays.len();
        ensure_weights(count, &[mu])?;
        ensure_length("the shifts", count * count, shifts.len())?;
        let size = arrays[0].size();
        for array in &mut arrays {
            ensure_length("an array's grid", size, array.size())?;
            // x XOR y = x + y - 2xy, and each atom is in count - 1 pairs.
            (array.costs.iter_mut()).for_each(|cost| *cost += mu * (count - 1) as f64);
        }
        let pairs = (0..count).flat_map(|from| (from + 1..count).map(move |to| (from, to)));
        let links = pairs.map(|(from, to)| Link {
            from,
            to,
            map: IndexMap::shift(shifts[from * count + to], size),
            reward: 2.0 * mu,
        });
        Ok(Self::new(arrays, Agreement::Pairwise { mu }, links.collect(), None))
    }

    /// The position model. Position `h` and atom `maps[p][h]` of array `p` earn `rewards[p]` when
    /// both are on.
    pub fn positioned(arrays: Vec<Atoms>, maps: Vec<Vec<u32>>, rewards: &[f64]) -> Result<Self> {
        ensure_weights(arrays.len(), rewards)?;
        ensure_length("the index maps", arrays.len(), maps.len())?;
        ensure_length("the rewards", arrays.len(), rewards.len())?;
        let positions = maps[0].len();
        let mut links = Vec::new();
        for (to, images) in maps.into_iter().enumerate() {
            ensure_length("an index map", positions, images.len())?;
            links.push(Link {
                from: arrays.len(),
                to,
                map: IndexMap::table(images, arrays[to].size())?,
                reward: rewards[to],
            });
        }
        // More than a second position could ever earn.
        let penalty = 1.0 + rewards.iter().sum::<f64>();
        Ok(Self::new(arrays, Agreement::Position { penalty }, links, Some(positions)))
    }

    fn new(
        arrays: Vec<Atoms>,
        agreement: Agreement,
        links: Vec<Link>,
        last: Option<usize>,
    ) -> Self {
        let mut starts = vec![0];
        for size in arrays.iter().map(Atoms::size).chain(last) {
            starts.push(starts[starts.len() - 1] + size);
        }
        let mut links_at = vec![Vec::new(); starts.len() - 1];
        for (index, link) in links.iter().enumerate() {
            links_at[link.from].push(index);
            links_at[link.to].push(index);
        }
        Self { arrays, agreement, links, links_at, starts }
    }

    pub fn size(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    pub fn arrays(&self) -> &[Atoms] {
        &self.arrays
    }

    pub fn agreement(&self) -> Agreement {
        self.agreement
    }

    pub fn span(&self, block: usize) -> Range<usize> {
        self.starts[block]..self.starts[block + 1]
    }

    pub fn block_of(&self, variable: usize) -> usize {
        self.starts.partition_point(|&start| start <= variable) - 1
    }

    /// The block whose variables name the possible sources: the positions, or else array 0.
    pub fn hub(&self) -> usize {
        match self.agreement {
            Agreement::Pairwise { .. } => 0,
            Agreement::Position { .. } => self.arrays.len(),
        }
    }

    /// The link from the hub to an array, unless that array is the hub.
    pub fn spoke(&self, array: usize) -> Option<&Link> {
        let index = array.checked_sub(usize::from(self.hub() == 0))?;
        Some(&self.links[index])
    }

    /// Visits each variable of another block that is tied to this one, with the link's reward.
    pub fn for_each_tie(&self, block: usize, local: usize, mut visit: impl FnMut(usize, f64)) {
        for link in self.links_at[block].iter().map(|&index| &self.links[index]) {
            if link.from != block {
                let start = self.starts[link.from];
                (link.map).for_each_source(local, |from| visit(start + from, link.reward));
            } else if let Some(to) = link.map.image(local) {
                visit(self.starts[link.to] + to, link.reward);
            }
        }
    }

    /// The energy with every variable off.
    pub fn constant(&self) -> f64 {
        self.arrays.iter().map(Atoms::constant).sum::<f64>() + self.penalty()
    }

    /// The weight that holds the positions to one; zero without positions.
    pub fn penalty(&self) -> f64 {
        match self.agreement {
            Agreement::Pairwise { .. } => 0.0,
            Agreement::Position { penalty } => penalty,
        }
    }

    /// The position variables, if any.
    pub fn positions(&self) -> Range<usize> {
        self.starts[self.arrays.len()]..self.size()
    }

    pub(super) fn energy(&self, state: &[bool]) -> f64 {
        let chosen = state[self.positions()].iter().filter(|&&on| on).count() as f64;
        let mut energy = self.penalty() * (chosen - 1.0).powi(2);
        for (block, array) in self.arrays.iter().enumerate() {
            energy += array.energy(&state[self.span(block)]);
        }
        self.for_each_link_term((0..self.size()).filter(|&i| state[i]), |_, j, weight| {
            energy += weight * f64::from(state[j]);
        });
        energy
    }

    fn for_each_link_term(
        &self,
        variables: impl Iterator<Item = usize>,
        mut pair: impl FnMut(usize, usize, f64),
    ) {
        for i in variables {
            let block = self.block_of(i);
            self.for_each_tie(block, i - self.starts[block], |j, reward| {
                if j > i {
                    pair(i, j, -reward);
                }
            });
        }
    }

    pub(super) fn terms(&self, mut pair: impl FnMut(usize, usize, f64)) -> Terms {
        let mut linear = Vec::with_capacity(self.size());
        for (array, start) in self.arrays.iter().zip(&self.starts) {
            linear.extend(array.terms(|i, j, weight| pair(start + i, start + j, weight)));
        }
        for i in self.positions() {
            linear.push(-self.penalty());
            (i + 1..self.size()).for_each(|j| pair(i, j, 2.0 * self.penalty()));
        }
        self.for_each_link_term(0..self.size(), pair);
        Terms { constant: self.constant(), linear }
    }

    pub(super) fn couplings(&self) -> usize {
        let within = self.starts.windows(2).map(|ends| (ends[1] - ends[0]).pow(2) / 2);
        let between = self.links.iter().map(|link| self.span(link.from).len());
        within.chain(between).sum()
    }
}

fn ensure_weights(arrays: usize, weights: &[f64]) -> Result<()> {
    ensure_finite("mu", weights.iter().copied())?;
    if arrays == 0 {
        return Err(Error::Invalid("a joint fit needs at least one array"));
    }
    let sound = weights.iter().all(|weight| (0.0..=1e20).contains(weight));
    sound.then_some(()).ok_or(Error::Invalid("mu must lie between 0 and 1e20"))
}
