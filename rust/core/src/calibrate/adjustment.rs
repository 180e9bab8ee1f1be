//! Bundle adjustment: every array's parameters and every capture's place, fitted together.
//!
//! The places are eliminated by the Schur complement, so a step takes time in proportion to the
//! captures.

use super::residuals::{weigh_carefully, Residuals};
use super::walk::{Mounted, State, Walk, MOUNTING};
use crate::fusion::{inverse, median, Point};
use nalgebra::{DMatrix, DVector, Matrix3, RowSVector};

/// A fit ends when its steps fall below this, in radians and in reaches.
const TOLERANCE: f64 = 3e-3;
/// The most that the places move together in a step, as a share of the region.
const REACH: f64 = 0.1;

/// The normal equations about a state, with the places eliminated.
pub struct Equations {
    pub information: DMatrix<f64>,
    /// Each capture's part of the pull on the parameters, as a column.
    pub scores: DMatrix<f64>,
    /// Of each place, given the parameters.
    pub covariances: Vec<Matrix3<f64>>,
    /// A place's step is its drift less its three rows of `response` times the parameters' step.
    drifts: Vec<Point>,
    pub response: DMatrix<f64>,
}

impl Walk {
    pub fn equations(&self, state: &State, careful: bool) -> Equations {
        let (count, size, arrays) =
            (self.known.len(), state.parameters.len(), self.mounted(&state.parameters));
        let mut residuals =
            Vec::from_iter(arrays.iter().map(|own| Residuals::new(own, &state.places)));
        if careful {
            weigh_carefully(self, &mut residuals);
        }
        let (mut information, mut scores) =
            (DMatrix::zeros(size, size), DMatrix::zeros(size, count));
        let (mut coupling, mut places) =
            (DMatrix::zeros(size, 3 * count), vec![(Matrix3::zeros(), Point::zeros()); count]);
        for (array, Residuals { tilts, captures }) in arrays.iter().zip(&residuals) {
            let (first, chains, tilting) = (array.first, tilts.nrows(), tilts * tilts.transpose());
            // Each capture has a phase of its own, which takes the mean away.
            let bending =
                DMatrix::identity(chains, chains).add_scalar(-1.0 / chains as f64) - &tilting;
            let (mut weights, mut shared) = ([0.0; 2], DMatrix::zeros(chains + MOUNTING, MOUNTING));
            for own in captures {
                let (at, [tilt, rest]) = (own.capture, own.weights);
                let mut slopes = array.slopes(at, &state.places[at]);
                slopes.set_column(MOUNTING + 3, &own.phases);
                slopes
                    .column_iter_mut()
                    .for_each(|mut column| column.add_scalar_mut(-column.mean()));
                let weighted = &slopes * rest + tilts * tilts.tr_mul(&slopes) * (tilt - rest);
                // The slopes by the chain phases are the identity.
                let (products, mut all) =
                    (slopes.tr_mul(&weighted), weighted.resize_vertically(chains + MOUNTING, 0.0));
                all.rows_mut(chains, MOUNTING).copy_from(&products.rows(0, MOUNTING));
                shared += all.columns(0, MOUNTING);
                coupling
                    .view_mut((first, 3 * at), (all.nrows(), 3))
                    .copy_from(&all.columns(MOUNTING, 3));
                scores.view_mut((first, at), (all.nrows(), 1)).copy_from(&all.column(MOUNTING + 3));
                places[at].0 += products.fixed_view::<3, 3>(MOUNTING, MOUNTING);
                places[at].1 += products.fixed_view::<3, 1>(MOUNTING, MOUNTING + 3);
                weights = [weights[0] + tilt, weights[1] + rest];
            }
            information
                .view_mut((first, first), (chains, chains))
                .copy_from(&(tilting * weights[0] + bending * weights[1]));
            information.view_mut((first, first + chains), shared.shape()).copy_from(&shared);
            information
                .view_mut((first + chains, first), (MOUNTING, shared.nrows()))
                .tr_copy_from(&shared);
        }
        let (mut response, mut covariances, mut drifts) =
            (DMatrix::zeros(3 * count, size), Vec::new(), Vec::new());
        for (at, (precision, push)) in places.into_iter().enumerate() {
            // The region bounds a place that the arrays leave loose.
            let stiffness = Point::from_fn(|axis, _| {
                let ([low, high], own) = (self.limits[axis], state.places[at][axis]);
                let is_held = own <= low && push[axis] <= 0.0 || own >= high && push[axis] >= 0.0;
                if is_held || self.known[at].is_some() {
                    1e20
                } else {
                    12.0 / (high - low).powi(2)
                }
            });
            let (covariance, own) = (
                inverse(&(precision + Matrix3::from_diagonal(&stiffness))),
                coupling.columns(3 * at, 3),
            );
            response.rows_mut(3 * at, 3).tr_copy_from(&(own * covariance));
            scores.column_mut(at).gemv(-1.0, &own, &(covariance * push), 1.0);
            covariances.push(covariance);
            drifts.push(covariance * push);
        }
        Equations {
            information: information - coupling * &response,
            scores,
            covariances,
            drifts,
            response,
        }
    }

    /// Gauss-Newton steps under a prior of some precision. With none, only the places move.
    pub fn adjust(
        &self,
        mut state: State,
        prior: Option<&DMatrix<f64>>,
        steps: usize,
        careful: bool,
    ) -> State {
        let reach = REACH * self.limits.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
        for _ in 0..steps {
            let (found, parameters) =
                (self.equations(&state, careful), DVector::from_vec(state.parameters.clone()));
            let solved = prior.and_then(|own| {
                (&found.information + own)
                    .lu()
                    .solve(&(found.scores.column_sum() - own * &parameters))
            });
            let change = solved.unwrap_or(&parameters * 0.0);
            let shared = &found.response * &change;
            let shared = || shared.as_slice().chunks(3).map(Point::from_column_slice);
            let damping = (median(shared().map(|own| own.norm())) / reach).max(1.0);
            let mut unsettled = 0;
            for (at, shared) in shared().enumerate().filter(|own| self.known[own.0].is_none()) {
                let step = found.drifts[at] - shared / damping;
                let moved = state.places[at] + step.cap_magnitude(2.0 * reach);
                state.places[at] = Point::from_fn(|axis, _| {
                    moved[axis].max(self.limits[axis][0]).min(self.limits[axis][1])
                });
                unsettled += usize::from(step.norm() > TOLERANCE * reach);
            }
            state.parameters = self.centred((parameters + &change / damping).data.into());
            // A few stray places never settle.
            if 5 * unsettled <= self.known.len() && change.amax() < TOLERANCE * damping {
                break;
            }
        }
        state
    }
}

impl Mounted<'_> {
    /// Each element's slopes of phase by the mounting and by the place, and a column to spare.
    fn slopes(&self, capture: usize, place: &Point) -> DMatrix<f64> {
        let mut slopes = DMatrix::zeros(self.offsets.len(), MOUNTING + 4);
        for (mut row, offset) in
            slopes.row_iter_mut().zip(self.offsets.iter().copied().map(Point::from))
        {
            let ray = place - self.centre - offset;
            let ray = ray * (self.signatures[capture].wavenumber / (ray.norm() + 1e-9));
            let (turn, stretch) = (offset.xy().perp(&ray.xy()), ray.dot(&offset) / self.stretch);
            row.copy_from(&RowSVector::from([
                turn, stretch, ray.x, ray.y, -ray.x, -ray.y, -ray.z, 0.0,
            ]));
        }
        slopes
    }
}
