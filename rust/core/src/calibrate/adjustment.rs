//! Bundle adjustment: every array's parameters and every capture's place, fitted together.
//!
//! The places are eliminated by the Schur complement, so a step takes time in proportion to the
//! captures.

use super::residuals::{weigh_carefully, Residuals};
use super::walk::{Mounted, State, Walk, MOUNTING};
use crate::fusion::{inverse, median, Point};
use nalgebra::{DMatrix, DMatrixView, DVector, Matrix3, RowSVector};

/// A fit ends when its steps fall below this, in radians and in reaches.
const TOLERANCE: f64 = 3e-3;
/// The most that the places move together in a step, as a share of the region.
const REACH: f64 = 0.1;
/// The columns of a capture's slopes that follow those by the mounting.
const PLACE: usize = MOUNTING;
const RESIDUAL: usize = PLACE + 3;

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

/// The same before that: the parameters' blocks, each place's precision and pull, and the three
/// columns for each place that couple it to the parameters.
struct Blocks {
    information: DMatrix<f64>,
    scores: DMatrix<f64>,
    places: Vec<(Matrix3<f64>, Point)>,
    coupling: DMatrix<f64>,
}

impl Blocks {
    fn add(
        &mut self,
        array: &Mounted,
        Residuals { tilts, captures }: &Residuals,
        places: &[Point],
    ) {
        let (first, chains) = (array.first, tilts.nrows());
        let (mut weights, mut mounting) = ([0.0; 2], DMatrix::zeros(chains + MOUNTING, MOUNTING));
        for own in captures {
            let (at, [tilt, rest]) = (own.capture, own.weights);
            let mut slopes = array.slopes(at, &places[at]);
            slopes.set_column(RESIDUAL, &own.phases);
            // Each capture has a phase of its own, which takes the mean away.
            slopes.column_iter_mut().for_each(|mut each| each.add_scalar_mut(-each.mean()));
            let weighted = &slopes * rest + tilts * tilts.tr_mul(&slopes) * (tilt - rest);
            let products = slopes.tr_mul(&weighted);
            // The slopes by the chain phases are the identity.
            let mut rows = weighted.resize_vertically(chains + MOUNTING, 0.0);
            rows.rows_mut(chains, MOUNTING).copy_from(&products.rows(0, MOUNTING));
            mounting += rows.columns(0, MOUNTING);
            put(&mut self.coupling, (first, 3 * at), rows.columns(PLACE, 3));
            put(&mut self.scores, (first, at), rows.columns(RESIDUAL, 1));
            self.places[at].0 += products.fixed_view::<3, 3>(PLACE, PLACE);
            self.places[at].1 += products.fixed_view::<3, 1>(PLACE, RESIDUAL);
            weights = [weights[0] + tilt, weights[1] + rest];
        }
        let centring = DMatrix::identity(chains, chains).add_scalar(-1.0 / chains as f64);
        let phases = centring * weights[1] + tilts * tilts.transpose() * (weights[0] - weights[1]);
        put(&mut self.information, (first, first), phases.as_view());
        put(&mut self.information, (first, first + chains), mounting.as_view());
        put(&mut self.information, (first + chains, first), mounting.transpose().as_view());
    }
}

fn put(matrix: &mut DMatrix<f64>, corner: (usize, usize), block: DMatrixView<f64>) {
    matrix.view_mut(corner, block.shape()).copy_from(&block);
}

impl Walk {
    pub fn equations(&self, state: &State, careful: bool) -> Equations {
        let (count, size) = (self.known.len(), state.parameters.len());
        let arrays = self.mounted(&state.parameters);
        let mut residuals =
            Vec::from_iter(arrays.iter().map(|own| Residuals::new(own, &state.places)));
        if careful {
            weigh_carefully(self, &mut residuals);
        }
        let mut blocks = Blocks {
            information: DMatrix::zeros(size, size),
            scores: DMatrix::zeros(size, count),
            places: vec![Default::default(); count],
            coupling: DMatrix::zeros(size, 3 * count),
        };
        arrays.iter().zip(&residuals).for_each(|own| blocks.add(own.0, own.1, &state.places));
        self.without_places(blocks, &state.places)
    }

    fn without_places(&self, blocks: Blocks, places: &[Point]) -> Equations {
        let Blocks { information, mut scores, coupling, .. } = blocks;
        let mut response = DMatrix::zeros(coupling.ncols(), coupling.nrows());
        let (mut covariances, mut drifts) = (Vec::new(), Vec::new());
        for (at, (precision, pull)) in blocks.places.into_iter().enumerate() {
            // The region bounds a place that the arrays leave loose.
            let stiffness = Point::from_fn(|axis, _| {
                let ([low, high], own) = (self.limits[axis], places[at][axis]);
                let is_held = own <= low && pull[axis] <= 0.0 || own >= high && pull[axis] >= 0.0;
                let room = if is_held || self.known[at].is_some() { 1e-10 } else { high - low };
                12.0 / (room * room)
            });
            let covariance = inverse(&(precision + Matrix3::from_diagonal(&stiffness)));
            let own = coupling.columns(3 * at, 3);
            response.rows_mut(3 * at, 3).tr_copy_from(&(own * covariance));
            scores.column_mut(at).gemv(-1.0, &own, &(covariance * pull), 1.0);
            covariances.push(covariance);
            drifts.push(covariance * pull);
        }
        let information = information - coupling * &response;
        Equations { information, scores, covariances, drifts, response }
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
    /// Each element's slopes of phase by the mounting and by the place, with room for its residual.
    fn slopes(&self, capture: usize, place: &Point) -> DMatrix<f64> {
        let mut slopes = DMatrix::zeros(self.offsets.len(), RESIDUAL + 1);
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
