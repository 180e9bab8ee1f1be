//! An array's responses to a list of wavefronts.

use crate::error::{ensure_finite, Error, Result};
use crate::kernels::beams::{accumulate, steer, Form, Fronts, Lanes, LANES};
use crate::kernels::{complex::cis, vectorised};
use num_complex::{Complex32, Complex64};
use std::f64::consts::TAU;

/// A wave from a point source: a unit vector towards it, and one over its distance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Front {
    pub direction: [f64; 3],
    pub curvature: f64,
}

impl Front {
    /// How many metres sooner the wave reaches `element` than the origin.
    pub fn lead(&self, element: &[f64; 3]) -> f64 {
        let twice = 2.0 * dot(element, &self.direction) - self.curvature * dot(element, element);
        if self.curvature == 0.0 {
            return twice / 2.0;
        }
        twice / (1.0 + (1.0 - self.curvature * twice).abs().sqrt())
    }

    /// The steering vector, in full precision.
    pub fn steering(&self, elements: &[[f64; 3]], wavenumber: f64) -> Vec<Complex64> {
        let mut steering =
            Vec::from_iter(elements.iter().map(|p| Complex64::from(wavenumber * self.lead(p))));
        vectorised(
            #[inline(always)]
            || steering.iter_mut().for_each(|own| *own = cis(own.re)),
        );
        steering
    }
}

pub(crate) fn dot(a: &[f64; 3], b: &[f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// `a^H b`.
pub(crate) fn inner(a: &[Complex64], b: &[Complex64]) -> Complex64 {
    a.iter().zip(b).map(|(a, b)| a.conj() * b).sum()
}

pub(crate) fn narrow(values: &[Complex64], scale: f64) -> Vec<Complex32> {
    let narrow = |z: &Complex64| Complex32::new((z.re * scale) as f32, (z.im * scale) as f32);
    values.iter().map(narrow).collect()
}

/// The paper's `Psi`: stored in single precision for the search, exact on demand.
#[derive(Debug)]
pub struct Manifold {
    elements: Vec<[f64; 3]>,
    fronts: Vec<Front>,
    wavenumber: f64,
    tiles: Vec<Lanes>,
}

impl Manifold {
    pub fn new(elements: Vec<[f64; 3]>, fronts: Vec<Front>, wavenumber: f64) -> Result<Self> {
        if elements.is_empty() {
            return Err(Error::Invalid("an array needs at least one element"));
        }
        let places = fronts.iter().map(|front| &front.direction).chain(&elements);
        ensure_finite("the geometry", places.flatten().copied().chain([wavenumber]))?;
        ensure_finite("the geometry", fronts.iter().map(|front| front.curvature))?;
        let mut tiles = Vec::with_capacity(fronts.len().div_ceil(LANES) * elements.len());
        for_each_tile(&elements, &fronts, wavenumber, |_, tile| tiles.extend_from_slice(tile));
        Ok(Self { elements, fronts, wavenumber, tiles })
    }

    pub fn atoms(&self) -> usize {
        self.fronts.len()
    }

    pub fn elements(&self) -> usize {
        self.elements.len()
    }

    pub fn front(&self, atom: usize) -> Front {
        self.fronts[atom]
    }

    pub fn steering(&self, atom: usize) -> Vec<Complex64> {
        self.fronts[atom].steering(&self.elements, self.wavenumber)
    }

    /// The stored steering vector, which costs no trigonometry.
    pub fn stored_steering(&self, atom: usize) -> Vec<Complex32> {
        let (tile, lane) = (atom / LANES, atom % LANES);
        let entries = &self.tiles[tile * self.elements()..][..self.elements()];
        entries.iter().map(|entry| entry.at(lane)).collect()
    }

    /// The power `|a^H Y|^2 / M` that each atom explains of snapshots stored end to end.
    pub fn beam_power(&self, snapshots: &[Complex64]) -> Vec<f32> {
        let mut power = vec![0.0; self.atoms()];
        let scaled = narrow(snapshots, (self.elements() as f64).sqrt().recip());
        self.accumulate(&mut power, Form::Power(&scaled));
        power
    }

    /// Adds the form's value at each atom to `out`.
    pub fn accumulate(&self, out: &mut [f32], form: Form) {
        accumulate(out, &self.tiles, self.elements(), form);
    }
}

/// Steers a tile at a time, so that a scan of many wavefronts stores none of them. `visit` gets
/// the index of the tile's first wavefront.
pub fn for_each_tile(
    elements: &[[f64; 3]],
    fronts: &[Front],
    wavenumber: f64,
    mut visit: impl FnMut(usize, &[Lanes]),
) {
    let elements: Vec<_> = elements.iter().map(|p| p.map(|v| v as f32)).collect();
    let mut tile = vec![Lanes::default(); elements.len()];
    for (index, group) in fronts.chunks(LANES).enumerate() {
        let mut lanes = Fronts::default();
        for (lane, front) in group.iter().enumerate() {
            for (axis, value) in lanes.direction.iter_mut().zip(front.direction) {
                axis[lane] = value as f32;
            }
            lanes.curvature[lane] = front.curvature as f32;
        }
        steer(&mut tile, &elements, &lanes, (wavenumber / TAU) as f32);
        visit(index * LANES, &tile);
    }
}

/// Adds the power `|a^H Y|^2 / M` at each wavefront, without storing a manifold.
pub fn scan(
    elements: &[[f64; 3]],
    fronts: &[Front],
    wavenumber: f64,
    snapshots: &[Complex64],
    power: &mut [f32],
) {
    let scaled = narrow(snapshots, (elements.len() as f64).sqrt().recip());
    for_each_tile(elements, fronts, wavenumber, |first, tile| {
        accumulate(&mut power[first..], tile, elements.len(), Form::Power(&scaled));
    });
}
