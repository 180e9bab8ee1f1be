//! A Digital-Annealer-style search with replica exchange.
//!
//! A search is a numbered series of *runs*. In a run, a ladder of replicas cools together, and
//! neighbours swap temperatures by the Metropolis rule. Each run draws from its own generator, and
//! results are merged in run order, so threads never change the answer.
//!
//! ```
//! use caim_core::anneal::{anneal, Options};
//! use caim_core::qubo::{Matrix, Qubo};
//!
//! // -x0 - 2 x1 + 4 x0 x1
//! let qubo = Qubo::from(Matrix::new(0.0, 2, &[0, 1, 0], &[0, 1, 1], &[-1.0, -2.0, 4.0])?);
//! let best = anneal(&qubo, &Options::default(), &|| false)?;
//! assert_eq!((best.state, best.energy), (vec![false, true], -2.0));
//! # Ok::<(), caim_core::error::Error>(())
//! ```

mod bank;
mod compiled;
mod compound;
mod ladder;
mod noise;
mod replica;
mod rows;
mod schedule;
mod series;
mod single;
mod sparse;
#[cfg(test)]
mod tests;
mod threads;
mod watch;

pub use compiled::Compiled;

use crate::error::{ensure_finite, ensure_length, Error, Result};
use crate::qubo::Qubo;
use series::search;
use std::time::Duration;
use watch::Watch;

/// What a replica does between exchanges.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Moves {
    /// Digital Annealer steps with compound moves on a joint fit; sweeps on any other problem.
    #[default]
    Auto,
    /// Plain Digital Annealer steps.
    Digital,
    /// Metropolis sweeps through the variables in order.
    Sweeps,
    /// No annealing: steepest single-flip descent from the initial or the empty state.
    Greedy,
}

/// Whatever is `None` is derived from the problem.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub seed: u64,
    /// Zero counts as one.
    pub threads: usize,
    /// Search for this long, unless the target or the last of `runs` comes first.
    pub time_limit: Option<Duration>,
    pub target: Option<f64>,
    pub moves: Moves,
    pub runs: Option<usize>,
    /// Per replica and run.
    pub sweeps: Option<usize>,
    pub replicas: Option<usize>,
    /// A fixed ladder, in place of the cooling one.
    pub temperatures: Option<Vec<f64>>,
    pub initial: Option<Vec<bool>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Outcome {
    pub state: Vec<bool>,
    /// Exact, whatever precision the search used.
    pub energy: f64,
    /// Sweeps done so far and the best energy by then, at each improvement.
    pub trace: Vec<(u64, f64)>,
    /// The share of exchanges accepted between each pair of neighbouring rungs, coldest first.
    pub exchange_rates: Vec<f64>,
    /// The coldest and hottest temperatures of the schedule.
    pub temperatures: (f64, f64),
    pub runs: usize,
    pub sweeps: u64,
    pub flips: u64,
}

/// Searches for the state of lowest energy. `interrupted` is polled on the calling thread.
pub fn anneal(
    qubo: &Qubo,
    options: &Options,
    interrupted: &(dyn Fn() -> bool + Sync),
) -> Result<Outcome> {
    ensure_finite("the target", options.target)?;
    if let Some(initial) = &options.initial {
        ensure_length("the initial state", qubo.size(), initial.len())?;
    }
    if [options.runs, options.sweeps, options.replicas].contains(&Some(0)) {
        return Err(Error::Invalid("runs, sweeps and replicas must be at least 1"));
    }
    if let Some(ladder) = &options.temperatures {
        if ladder.is_empty() || !ladder.iter().all(|t| t.is_finite() && *t > 0.0) {
            return Err(Error::Invalid("temperatures must be positive and finite"));
        }
    }
    let watch = &Watch::new(options.time_limit, interrupted);
    match qubo {
        Qubo::Joint(joint) => search(qubo, &rows::JointRows::new(joint), None, options, watch),
        Qubo::General(_, Compiled::Short(rows)) => {
            search(qubo, rows, rows.for_bank(), options, watch)
        }
        Qubo::General(_, Compiled::Single(rows)) => search(qubo, rows, None, options, watch),
        Qubo::General(_, Compiled::Double(rows)) => search(qubo, rows, None, options, watch),
    }
}
