//! Temperatures and run lengths, derived from the problem.

use super::replica::{Landscape, Replica};
use super::{Moves, Options};

/// The kind of problem, which decides the defaults.
#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    General,
    /// Few variables are on: a handful for each array.
    Joint {
        arrays: usize,
    },
}

/// A target without a time limit gets this many times the usual runs.
const PATIENCE: usize = 16;
/// The shares of all variables, and of those that two minima dispute, that the most heat excites.
const EXCITED: f64 = 0.05;
const EXCITED_IF_DISPUTED: f64 = 0.09;
/// The coldest temperature over the hottest.
const GENERAL_COOLING: f64 = 0.12;
const JOINT_COOLING: f64 = 0.05;

pub struct Schedule {
    pub cold: f64,
    pub hot: f64,
    /// Each rung's temperature over the coldest one's.
    rungs: Vec<f64>,
    fixed: bool,
    pub runs: usize,
    first_sweeps: usize,
    most_sweeps: usize,
    runs_per_doubling: f64,
}

impl Schedule {
    /// Reads the problem's energy scale from the flip costs at one or two local minima.
    pub fn new<L: Landscape>(minima: &[Replica<L>], options: &Options) -> Self {
        let (minimum, other) = (&minima[0], &minima[minima.len() - 1]);
        let size = minimum.size();
        let costs = flip_costs(minimum, (0..size).collect());
        let style = minimum.landscape.style();
        let compound = options.moves == Moves::Auto && style != Style::General;
        let (hot, cold, spacing) = match style {
            Style::General => {
                // Variables on which two minima agree are mostly fixed by strong fields, and heat
                // spent on them is wasted.
                let disputed = (0..size).filter(|&v| minimum.is_on(v) != other.is_on(v)).collect();
                let disputed = flip_costs(minimum, disputed);
                let hot = match disputed.len() {
                    ..8 => temperature_exciting(&costs, EXCITED),
                    _ => temperature_exciting(&disputed, EXCITED_IF_DISPUTED),
                };
                (hot, hot * GENERAL_COOLING, 1.0 + (2.0 / (size.max(1) as f64).sqrt()).min(0.5))
            }
            Style::Joint { arrays } => {
                // About one spare atom for each array.
                let share = (arrays as f64 / size as f64).min(0.12);
                let hot = temperature_exciting(&costs, share);
                (hot, hot * JOINT_COOLING, 1.6)
            }
        };
        let (runs, first_sweeps, most_sweeps, runs_per_doubling) = match (compound, size) {
            (true, ..=256) => (24, 2, 32, 2.0),
            (true, _) => (8, 2, 32, 2.0),
            (false, ..=64) => (96, 4, 32, 8.0),
            (false, _) => (20, 16, 2048, 1.0),
        };
        let runs = match (options.runs, options.time_limit, options.target) {
            _ if options.moves == Moves::Greedy || size == 0 => 0,
            (Some(runs), ..) => runs,
            (None, Some(_), _) => usize::MAX,
            (None, None, Some(_)) => runs * PATIENCE,
            (None, None, None) => runs,
        };
        let growth =
            if options.time_limit.is_some() && size > 64 && !compound { 1 << 12 } else { 1 };
        let replicas = options.replicas.unwrap_or(2);
        // However many replicas there are, the ladder is no taller than the whole range.
        let spacing = spacing.min((hot / cold).powf(1.0 / replicas as f64));
        let mut schedule = Self {
            cold,
            hot,
            rungs: (0..replicas).map(|rung| spacing.powi(rung as i32)).collect(),
            fixed: false,
            runs,
            first_sweeps: options.sweeps.unwrap_or(first_sweeps),
            most_sweeps: options.sweeps.unwrap_or(most_sweeps * growth),
            runs_per_doubling,
        };
        if let Some(ladder) = &options.temperatures {
            schedule.fix(ladder.clone(), minimum.landscape.constant_and_unit().1);
        }
        schedule
    }

    fn fix(&mut self, mut ladder: Vec<f64>, unit: f64) {
        ladder.sort_by(f64::total_cmp);
        (self.cold, self.hot) = (ladder[0] / unit, ladder[ladder.len() - 1] / unit);
        self.rungs = ladder.iter().map(|rung| rung / ladder[0]).collect();
        self.fixed = true;
    }

    pub fn replicas(&self) -> usize {
        self.rungs.len()
    }

    /// Runs lengthen, so that an easy target is met soon and a hard one gets long anneals.
    pub fn sweeps(&self, run: usize) -> usize {
        let grown = self.first_sweeps as f64 * (run as f64 / self.runs_per_doubling).exp2();
        (grown as usize).min(self.most_sweeps)
    }

    /// A rung's temperature when a share `progress` of the run is done.
    pub fn temperature(&self, rung: usize, progress: f64) -> f64 {
        let start = self.hot / self.rungs[self.rungs.len() - 1];
        let coldest = if self.fixed {
            self.cold
        } else if self.hot < 20.0 * self.cold {
            start + (self.cold - start) * progress
        } else {
            start * (self.cold / start).powf(progress)
        };
        coldest * self.rungs[rung]
    }
}

/// The temperature at which flips of these costs pass the Metropolis test with mean chance `share`.
fn temperature_exciting(costs: &[f64], share: f64) -> f64 {
    if costs.is_empty() {
        return 1.0;
    }
    let bounds = costs.iter().fold((f64::MAX, 0.0), |(low, high), &c| (c.min(low), c.max(high)));
    let (mut low, mut high) = (bounds.0 / -share.ln(), bounds.1 / -share.ln());
    while high > 1.05 * low && low > 0.0 {
        let middle = low.sqrt() * high.sqrt();
        let excited: f64 = costs.iter().map(|cost| (-cost / middle).exp()).sum();
        if middle <= low || middle >= high {
            break;
        } else if excited > share * costs.len() as f64 {
            high = middle;
        } else {
            low = middle;
        }
    }
    high
}

/// The positive costs of flipping an even sample of `variables`.
fn flip_costs<L: Landscape>(minimum: &Replica<L>, variables: Vec<usize>) -> Vec<f64> {
    let sample = variables.iter().step_by(variables.len().div_ceil(256) | 1);
    sample.map(|&variable| minimum.change(variable).into()).filter(|&cost| cost > 0.0).collect()
}
