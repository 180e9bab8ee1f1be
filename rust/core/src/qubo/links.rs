//! Index maps, which say which variables of two blocks stand for the same source.

use crate::error::{ensure_index, Result};

/// A map from one block's variables to another's.
#[derive(Debug)]
pub enum IndexMap {
    /// The paper's circular shift: `i` maps to `(i + by) % size`.
    Shift { by: usize, size: usize },
    /// Any map. Several variables may share an image, and some may have none.
    Table { images: Vec<u32>, starts: Vec<u32>, sources: Vec<u32> },
}

impl IndexMap {
    /// The table entry of a variable without an image.
    pub const NONE: u32 = u32::MAX;

    pub fn shift(by: i64, size: usize) -> Self {
        let by = by.rem_euclid(size.max(1) as i64) as usize;
        Self::Shift { by, size }
    }

    /// A table of images in a block of `targets` variables.
    pub fn table(images: Vec<u32>, targets: usize) -> Result<Self> {
        let mapped = || (0u32..).zip(&images).filter(|(_, &to)| to != Self::NONE);
        let mut starts = vec![0u32; targets + 1];
        for (_, &to) in mapped() {
            ensure_index("an index map", to as usize, targets)?;
            starts[to as usize + 1] += 1;
        }
        (0..targets).for_each(|to| starts[to + 1] += starts[to]);
        let mut next = starts.clone();
        let mut sources = vec![0; starts[targets] as usize];
        for (from, &to) in mapped() {
            sources[next[to as usize] as usize] = from;
            next[to as usize] += 1;
        }
        Ok(Self::Table { images, starts, sources })
    }

    pub fn image(&self, from: usize) -> Option<usize> {
        match self {
            Self::Shift { by, size } => Some((from + by) % size),
            Self::Table { images, .. } => {
                (images[from] != Self::NONE).then(|| images[from] as usize)
            }
        }
    }

    pub fn for_each_source(&self, to: usize, mut visit: impl FnMut(usize)) {
        match self {
            Self::Shift { by, size } => visit((to + size - by) % size),
            Self::Table { starts, sources, .. } => sources
                [starts[to] as usize..starts[to + 1] as usize]
                .iter()
                .for_each(|&from| visit(from as usize)),
        }
    }

    /// Sets `out[i]` to the value at the image of `i`, or to infinity where there is none.
    pub fn pull(&self, values: &[f32], out: &mut [f32]) {
        match self {
            Self::Shift { by, size } => {
                out[..size - by].copy_from_slice(&values[*by..]);
                out[size - by..].copy_from_slice(&values[..*by]);
            }
            Self::Table { images, .. } => {
                for (out, &to) in out.iter_mut().zip(images) {
                    *out = *values.get(to as usize).unwrap_or(&f32::INFINITY);
                }
            }
        }
    }
}

/// Lowers the energy by `reward` for each variable of block `from` that is on with its image.
#[derive(Debug)]
pub struct Link {
    pub from: usize,
    pub to: usize,
    pub map: IndexMap,
    pub reward: f64,
}
