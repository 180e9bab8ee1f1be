//! Models of a channel in delay: a direct ray, and causal diffuse scatter that follows it (as in
//! Richter's RIMAX). With the onset removed, the scatter and noise in each element's tones have the
//! covariance `R[f, g] = 1 / (1 + j 2 pi (f - g) decay) + floor * (f == g)`, up to a scale.

use super::echoes::Echoes;
use super::lags::{Lags, Layered};
use super::response::Shapes;
use super::tones::DelayTable;
use crate::array::Columns;
use crate::constants::*;
use crate::kernels::beams::{tiled, Lanes};
use crate::kernels::complex::{cis, wide};
use nalgebra::{Cholesky, DMatrix, DVector, Dyn};
use num_complex::{Complex32, Complex64};
use std::f64::consts::TAU;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

const KEPT_LATTICES: usize = 8;

pub struct DelayModel {
    pub floor: f64,
    pub log_determinant: f64,
    /// `R^-1 1`, scaled to pass unit power of `R`. Conjugated, it is the gate's weight on each
    /// tone.
    pub gate: Vec<Complex64>,
    /// The power that it passes of a unit ray.
    pub gain: f64,
    /// The two parts of `R^-1`: along the ray, and the rest.
    pub ray: Layered,
    pub rest: Layered,
    /// The gate for a ray that is ahead by each of `leads`, with a null at the onset.
    pub early_gates: Vec<Lanes>,
    echoes: OnceLock<Arc<Echoes>>,
}

/// Everything that depends on the tones alone. Each model is worked out when first needed.
pub struct DelayModels {
    pub cells: Vec<usize>,
    pub lags: Lags,
    pub shapes: Shapes,
    pub ones: Layered,
    /// Delays over a whole period, and finer ones before the strongest tap.
    pub period: DelayTable,
    pub onsets: DelayTable,
    pub leads: Vec<f64>,
    repeats_after: f64,
    models: Vec<OnceLock<DelayModel>>,
}

impl DelayModels {
    /// The models of a lattice, shared with every recent user of the same one.
    pub fn shared(cells: &[usize]) -> Arc<Self> {
        static RECENT: Mutex<Vec<Arc<DelayModels>>> = Mutex::new(Vec::new());
        let mut recent = RECENT.lock().unwrap_or_else(PoisonError::into_inner);
        let known = recent.iter().position(|own| own.cells == cells);
        let found = known.map_or_else(|| Arc::new(Self::new(cells)), |at| recent.remove(at));
        recent.insert(0, Arc::clone(&found));
        recent.truncate(KEPT_LATTICES);
        found
    }

    fn new(cells: &[usize]) -> Self {
        let (steps, mut gaps) =
            (cells[cells.len() - 1], Vec::from_iter(cells.windows(2).map(|at| at[1] - at[0])));
        gaps.sort_unstable();
        let (lags, period) = (Lags::new(cells), steps as f64 / gaps[gaps.len() / 2] as f64);
        let (half, longest) = (period / 2.0 + TAP_STEP, LONGEST_LEAD.min(LEAD_SHARE * period));
        let leads = (0..).map(|step| LEAST_LEAD + f64::from(step) * TAP_STEP);
        Self {
            cells: cells.to_vec(),
            ones: lags.layered(|_, _| Complex64::ONE),
            lags,
            shapes: Shapes::new(cells),
            period: DelayTable::new(steps, -half, half, TAP_STEP),
            onsets: DelayTable::new(steps, -longest, LATEST_ONSET, ONSET_STEP),
            leads: leads.take_while(|&lead| lead <= longest).collect(),
            repeats_after: period,
            models: (0..DECAYS * FLOORS).map(|_| OnceLock::new()).collect(),
        }
    }

    pub fn steps(&self) -> usize {
        self.cells[self.cells.len() - 1]
    }

    /// What removes a delay, at each step of the lattice.
    pub fn advance(&self, delay: f64) -> Vec<Complex64> {
        let turn = cis(TAU * delay / self.steps() as f64);
        let turns = std::iter::successors(Some(Complex64::ONE), |z| Some(z * turn));
        turns.take(self.steps() + 1).collect()
    }

    /// A channel with a delay removed.
    pub fn advanced(&self, channel: &Columns, delay: f64) -> Columns {
        let turns = self.advance(delay);
        channel.times(&Vec::from_iter(self.cells.iter().map(|&cell| turns[cell])))
    }

    /// Tones at their steps of the lattice, with zeros between.
    pub fn on_lattice(&self, tones: impl Iterator<Item = Complex64>) -> Vec<Complex32> {
        let mut all = vec![Complex32::ZERO; self.steps() + 1];
        self.cells
            .iter()
            .zip(tones)
            .for_each(|(&at, z)| all[at] = Complex32::new(z.re as f32, z.im as f32));
        all
    }

    /// For each pair of tones, their product times its weight in what a model leaves beside its ray
    /// at some delay.
    pub fn form<'a>(
        &'a self,
        model: [usize; 2],
        products: &'a Layered,
        delay: f64,
    ) -> impl Iterator<Item = (usize, usize, Complex64)> + 'a {
        let (advance, cells, rest) = (self.advance(delay), &self.cells, &self.model(model).rest);
        self.lags.pairs.iter().map(
            #[inline(always)]
            move |pair| {
                let [f, g, layer, lane] =
                    [pair[0] as usize, pair[1] as usize, pair[2] as usize, pair[3] as usize];
                let z = wide(rest[layer].at(lane) * products[layer].at(lane).conj());
                (f, g, z * advance[cells[f] - cells[g]].conj())
            },
        )
    }

    /// The model with about this decay and floor.
    pub fn nearest(decay: f64, floor: f64) -> [usize; 2] {
        let decay = (decay / SHORTEST_DECAY).log(DECAY_RATIO).round() as usize;
        let floor = (floor / LOWEST_FLOOR).log(FLOOR_RATIO).round() as usize;
        [decay.min(DECAYS - 1), floor.min(FLOORS - 1)]
    }

    fn turns(&self, tone: usize) -> f64 {
        TAU * self.cells[tone] as f64 / self.steps() as f64
    }

    /// A model's floor, and the root of its covariance.
    fn root(&self, [decay, floor]: [usize; 2]) -> (f64, Cholesky<Complex64, Dyn>) {
        let decay = SHORTEST_DECAY * DECAY_RATIO.powi(decay as i32);
        let (floor, count) = (LOWEST_FLOOR * FLOOR_RATIO.powi(floor as i32), self.cells.len());
        let covariance = DMatrix::from_fn(count, count, |f, g| {
            let lag = self.turns(f) - self.turns(g);
            Complex64::new(1.0, decay * lag).inv() + floor * f64::from(f == g)
        });
        (floor, covariance.cholesky().expect("a floor keeps it positive definite"))
    }

    pub fn echoes(&self, at: [usize; 2]) -> Arc<Echoes> {
        let new = || Echoes::new(&self.cells, self.repeats_after, &self.root(at).1.inverse());
        Arc::clone(self.model(at).echoes.get_or_init(|| new().into()))
    }

    pub fn model(&self, at: [usize; 2]) -> &DelayModel {
        self.models[at[0] * FLOORS + at[1]].get_or_init(|| {
            let ((floor, root), count) = (self.root(at), self.cells.len());
            let gate_under = |inverse: &DMatrix<Complex64>, lead: f64| {
                let ray = DVector::from_fn(count, |f, _| Complex64::cis(self.turns(f) * lead));
                let weights = inverse * &ray;
                weights.unscale(ray.dotc(&weights).re.max(1e-300).sqrt())
            };
            let inverse = root.inverse();
            let gate = gate_under(&inverse, 0.0);
            let rest = inverse - &gate * gate.adjoint();
            let early = Vec::from_iter(self.leads.iter().map(|&lead| gate_under(&rest, lead)));
            DelayModel {
                floor,
                log_determinant: root.ln_determinant(),
                ray: self.lags.layered(|f, g| gate[f] * gate[g].conj()),
                rest: self.lags.layered(|f, g| rest[(f, g)]),
                gain: gate.sum().norm_sqr(),
                gate: gate.as_slice().to_vec(),
                early_gates: tiled(early.len(), count, |at, f| early[at][f]),
                echoes: OnceLock::new(),
            }
        })
    }
}
