//! A walk's captures, and the model of the arrays that is fitted to them. Known places are a walk
//! whose places are given.

use super::signature::Signature;
use crate::array::manifold::{inner, Front};
use crate::array::Columns;
use crate::constants::*;
use crate::error::{ensure_length, Result};
use crate::fusion::Point;
use num_complex::Complex64;

/// An array's parameters are its chain phases and then so many more: its turn about the vertical,
/// the stretch of its spacing, and its shift in x and y. They are in radians and metres.
pub const MOUNTING: usize = 4;

/// An array as stated, with its first arrival in each capture.
pub struct Member {
    pub offsets: Vec<[f64; 3]>,
    pub centre: Point,
    pub signatures: Vec<Signature>,
}

pub struct Walk {
    pub arrays: Vec<Member>,
    /// Of the region that holds the places that are sought.
    pub limits: [[f64; 2]; 3],
    pub known: Vec<Option<Point>>,
}

/// All arrays' parameters, end to end, and each capture's place.
pub struct State {
    pub parameters: Vec<f64>,
    pub places: Vec<Point>,
}

/// An array as some parameters make it.
pub struct Mounted<'a> {
    pub signatures: &'a [Signature],
    pub offsets: Vec<[f64; 3]>,
    pub centre: Point,
    pub stretch: f64,
    pub chains: Vec<Complex64>,
    /// Where its parameters begin among all.
    pub first: usize,
}

impl Walk {
    pub fn check(&self, parameters: &[f64]) -> Result<()> {
        let size = self.arrays.iter().map(|own| own.offsets.len() + MOUNTING).sum();
        ensure_length("the parameters", size, parameters.len())?;
        self.arrays.iter().try_for_each(|own| {
            ensure_length("the captures", self.known.len(), own.signatures.len())?;
            let mut lengths = own.signatures.iter().map(|each| each.response.len());
            lengths.try_for_each(|length| ensure_length("a signature", own.offsets.len(), length))
        })
    }

    pub fn mounted(&self, parameters: &[f64]) -> Vec<Mounted<'_>> {
        let mut end = 0;
        let each = self.arrays.iter().map(|Member { offsets, centre, signatures }| {
            let (first, size) = (end, offsets.len());
            end += size + MOUNTING;
            let (phases, own) = parameters[first..end].split_at(size);
            let ((sin, cos), stretch) = (own[0].sin_cos(), 1.0 + own[1]);
            let moved = |&[x, y, z]: &[f64; 3]| [cos * x - sin * y, sin * x + cos * y, z];
            Mounted {
                signatures,
                offsets: offsets.iter().map(|p| moved(p).map(|part| stretch * part)).collect(),
                centre: centre + Point::new(own[2], own[3], 0.0),
                stretch,
                chains: phases.iter().copied().map(Complex64::cis).collect(),
                first,
            }
        });
        each.collect()
    }

    /// The parameters, with each array's phases those that suit the places best, however far they
    /// are from its own.
    pub fn reseated(&self, state: &State) -> Vec<f64> {
        let mut parameters = state.parameters.clone();
        for array in self.mounted(&state.parameters) {
            let rows = array.departures(&state.places);

            let unit =
                |sum: &[Complex64]| Vec::from_iter(sum.iter().map(|z| Complex64::cis(z.arg())));
            let left = |sum: Complex64| LOSS_FLOOR + 1.0 - sum.norm_sqr();
            let mut chains = unit(rows.principal().axes.column(0));
            for _ in 0..RESEATING_ROUNDS {
                let sums = rows.iter().map(|row| inner(row, &chains));
                chains = unit(&rows.combined(sums.map(|sum| sum / left(sum))));
            }
            let misfit = |chains: &[Complex64]| {
                rows.iter().map(|row| left(inner(row, chains)).ln()).sum::<f64>()
            };
            if misfit(&chains) < misfit(&vec![Complex64::ONE; rows.rows]) {
                let phases = parameters[array.first..].iter_mut().zip(&chains);
                phases.for_each(|(phase, chain)| *phase += chain.arg());
            }
        }
        self.centred(parameters)
    }

    /// The same parameters, with each array's phases about their circular mean.
    pub fn centred(&self, mut parameters: Vec<f64>) -> Vec<f64> {
        for Mounted { chains, first, .. } in self.mounted(&parameters) {
            let mean = chains.iter().sum::<Complex64>().conj();
            parameters[first..].iter_mut().zip(&chains).for_each(|(to, z)| *to = (z * mean).arg());
        }
        parameters
    }
}

impl Mounted<'_> {
    pub fn front(&self, place: &Point) -> Front {
        let curvature = (place - self.centre).norm().max(1e-9).recip();
        Front { direction: ((place - self.centre) * curvature).into(), curvature }
    }

    /// A capture's response with the chains' phases undone.
    pub fn response(&self, own: &Signature) -> Vec<Complex64> {
        own.response.iter().zip(&self.chains).map(|(z, chain)| z * chain.conj()).collect()
    }

    /// The unit response that the model predicts for each capture.
    pub fn modelled(&self, places: &[Point]) -> Columns {
        let (mut waves, scale) =
            (Columns::new(self.chains.len()), (self.chains.len() as f64).powf(-0.5));
        for (own, place) in self.signatures.iter().zip(places) {
            waves.push(&self.front(place).steering(&self.offsets, own.wavenumber), scale);
        }
        waves.times(&self.chains)
    }

    /// Each capture's response over that. A perfect one sums to length 1.
    pub fn departures(&self, places: &[Point]) -> Columns {
        let mut rows = self.modelled(places);
        let heard = self.signatures.iter().flat_map(|own| &own.response);
        rows.data.iter_mut().zip(heard).for_each(|(model, z)| *model = z * model.conj());
        rows
    }
}
