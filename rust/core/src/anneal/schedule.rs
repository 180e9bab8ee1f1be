//! Temperatures and run lengths, derived from the problem.

use super::options::{Moves, Options};
use super::replica::{Landscape, Replica, Style};

/// The replicas of a bank.
pub const LANES: usize = 16;
/// A target without a time limit gets this many times the usual runs.
const PATIENCE: usize = 16;
/// The shares of all variables, and of those that two minima dispute, that the most heat excites.
const EXCITED: f64 = 0.05;
const EXCITED_IF_DISPUTED: f64 = 0.09;
/// Shares of the temperature for all variables. A small disputed sample can be far too cold, which
/// would freeze every run, and a tiny one says nothing.
const LEAST_SHARE: f64 = 0.45;
const SHARE_IF_UNDISPUTED: f64 = 0.6;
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
    /// Reads the problem's energy scale from the flip costs at one or two local minima. `banked`
    /// says whether a bank of replicas will do the runs, and `penalised` whether others join them.
    pub fn new<L: Landscape>(
        minima: &[Replica<L>],
        options: &Options,
        banked: bool,
        penalised: bool,
    ) -> Self {
        let (minimum, other) = (&minima[0], &minima[minima.len() - 1]);
        let size = minimum.size();
        let costs = flip_costs(&minima[..1], &Vec::from_iter(0..size));
        let style = minimum.landscape.style();
        let compound = options.moves == Moves::Auto && style != Style::General;
        let (hot, cold, spacing) = match style {
            Style::General => {
                // Variables on which two minima agree are mostly fixed by strong fields, and heat
                // spent on them is wasted.
                let disputed: Vec<_> =
                    (0..size).filter(|&v| minimum.is_on(v) != other.is_on(v)).collect();
                let disputed = flip_costs(minima, &disputed);
                let overall = temperature_exciting(&costs, EXCITED);
                let hot = match disputed.len() {
                    ..16 => SHARE_IF_UNDISPUTED * overall,
                    _ => temperature_exciting(&disputed, EXCITED_IF_DISPUTED)
                        .max(LEAST_SHARE * overall),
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
            // A doubling for each round of the five kinds of run.
            (_, ..=32) if penalised => (25, size.pow(2).div_ceil(64), size.pow(2).div_ceil(2), 5.0),
            _ if penalised => (40, 24, 4096, 5.0),
            _ if banked => (14, 12, 1024, 1.0),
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
        let replicas = options.replicas.unwrap_or(if banked { LANES } else { 2 });
        // A bank selects among its replicas, which is fair only at nearly one temperature.
        let spacing = if banked { spacing.powf(0.5 / LANES as f64) } else { spacing };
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

    /// A rung's temperature over the coldest one's.
    pub fn height(&self, rung: usize) -> f64 {
        self.rungs[rung]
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
pub fn temperature_exciting(costs: &[f64], share: f64) -> f64 {
    if costs.is_empty() {
        return 1.0;
    }
    let bounds = costs.iter().fold((f64::MAX, 0.0), |(low, high), &c| (c.min(low), c.max(high)));
    let (mut low, mut high) = (bounds.0 / -share.ln(), bounds.1 / -share.ln());
    while high > 1.05 * low && low > 0.0 {
        let middle = low.sqrt() * high.sqrt();
        // (1 - x / 64)^64 is near enough to exp(-x), and far quicker.
        let chance =
            |cost: &f64| (0..6).fold((1.0 - cost / (64.0 * middle)).max(0.0), |x, _| x * x);
        let excited: f64 = costs.iter().map(chance).sum();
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

/// The positive costs of flipping an even sample of `variables` at each minimum.
fn flip_costs<L: Landscape>(minima: &[Replica<L>], variables: &[usize]) -> Vec<f64> {
    let sample = variables.iter().step_by(variables.len().div_ceil(256) | 1);
    let costs =
        sample.flat_map(|&variable| minima.iter().map(move |at| at.change(variable).into()));
    costs.filter(|&cost| cost > 0.0).collect()
}
