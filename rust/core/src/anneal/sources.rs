//! The search for sources. A source and its atoms come and go together, which single flips would
//! do only over a high barrier.

use super::noise::exponentials;
use super::options::{Moves, Options, Outcome};
use super::replica::{unpack, Landscape, Replica, Style};
use super::restarts::search;
use super::stop::StopCondition;
use crate::constants::{LEAST_EARNING, SOURCE_LADDER, SOURCE_RUNS, SOURCE_SWEEPS};
use crate::error::Result;
use crate::kernels::{fields::lowest, vectorised};
use crate::qubo::{Qubo, Sources};
use std::collections::BTreeMap;

/// Anneals the candidates that could matter, and gives the state of the whole problem.
pub fn anneal(problem: &Sources, options: &Options, stop: &StopCondition) -> Result<Outcome> {
    let compound = options.moves == Moves::Auto;
    let kept = match compound && options.initial.is_none() && problem.mu > 0.0 {
        true => shortlist(problem),
        false => Vec::from_iter(0..problem.candidates()),
    };
    let variables = variables_of(problem, &kept);
    let part = Qubo::Sources(problem.restricted(&kept));
    let Qubo::Sources(restricted) = &part else { unreachable!() };
    let mut options = options.clone();
    options.initial = options.initial.map(|state| variables.iter().map(|&at| state[at]).collect());
    if compound {
        // Where a second source never pays, nothing interacts, and one short run settles it.
        let simple = problem.constant == 0.0 && problem.crowding > 0.0;
        let best = restricted.earnings().into_iter().fold(1e-9, f32::max);
        let unit = f64::from(best) / problem.arrays.len() as f64;
        if options.replicas.is_none() {
            options.temperatures.get_or_insert(SOURCE_LADDER.map(|rung| rung * unit).to_vec());
        }
        if options.time_limit.is_none() && options.target.is_none() {
            options.runs.get_or_insert(if simple { 1 } else { SOURCE_RUNS });
        }
        options.sweeps.get_or_insert(SOURCE_SWEEPS);
    }
    let mut outcome = search(&part, &SourceRows::new(restricted), None, &options, stop)?;
    outcome.state = widened(problem, &variables, &outcome.state);
    Ok(outcome)
}

/// Adds the best source until none gains, as a greedy pursuit does. With `moving`, each then moves
/// to its best place until none does.
pub fn descend(problem: &Sources, moving: bool) -> Vec<bool> {
    let kept = shortlist(problem);
    let part = problem.restricted(&kept);
    let (rows, stop) = (SourceRows::new(&part), StopCondition::new(None, &|| false));
    let mut replica = Replica::empty(&rows, &stop, fastrand::Rng::with_seed(0));
    while add(&mut replica, 0.0, None, &mut Vec::new()) {}
    for _ in 0..100 * usize::from(moving) {
        let before = replica.energy;
        rows.compound_moves(&mut replica, 0.0);
        if replica.energy > before - 1e-6 * before.abs() {
            break;
        }
    }
    widened(problem, &variables_of(problem, &kept), &unpack(&replica.bits, part.size()))
}

/// Of the candidates that draw on the same paths, the best one alone.
fn shortlist(problem: &Sources) -> Vec<usize> {
    let earnings = problem.earnings();
    let cheapest = problem.costs.iter().copied().fold(f64::INFINITY, f64::min);
    let net = |at: usize| earnings[at] - (problem.costs[at] - cheapest) as f32;
    let best = (0..earnings.len()).map(net).fold(f32::MIN, f32::max);
    // A penalty on the count may call for sources that earn nothing.
    let least = if problem.constant > 0.0 { f32::MIN } else { LEAST_EARNING * best };
    let mut leaders = BTreeMap::new();
    for at in (0..earnings.len()).filter(|&at| net(at) >= least) {
        let key = problem.arrays.iter().fold(0u64, |key, array| {
            let path = if array.gains[at] > 0.0 { u64::from(array.paths[at]) + 1 } else { 0 };
            (key ^ path).wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(23)
        });
        let leader = leaders.entry(key).or_insert(at);
        if net(at) > net(*leader) {
            *leader = at;
        }
    }
    let mut kept: Vec<_> = leaders.into_values().collect();
    kept.sort_unstable();
    kept
}

fn variables_of(problem: &Sources, kept: &[usize]) -> Vec<usize> {
    let block = |array| kept.iter().map(move |&at| problem.atom(array, at));
    (0..problem.arrays.len())
        .flat_map(block)
        .chain(kept.iter().map(|&at| problem.source(at)))
        .collect()
}

fn widened(problem: &Sources, variables: &[usize], part: &[bool]) -> Vec<bool> {
    let mut state = vec![false; problem.size()];
    variables.iter().zip(part).for_each(|(&at, &on)| state[at] = on);
    state
}

/// The rows of a problem with no turns, as `Sources::restricted` gives.
pub(super) struct SourceRows<'a> {
    problem: &'a Sources,
    linear: Vec<f32>,
    ties: Vec<f32>,
}

impl<'a> SourceRows<'a> {
    pub fn new(problem: &'a Sources) -> Self {
        let gains = || problem.arrays.iter().flat_map(|array| &array.gains);
        let ties: Vec<_> = gains().map(|&gain| problem.tie(gain) as f32).collect();
        let atoms = gains().zip(&ties).map(|(gain, tie)| tie - gain);
        Self {
            problem,
            linear: atoms.chain(problem.costs.iter().map(|&c| c as f32)).collect(),
            ties,
        }
    }
}

impl Landscape for SourceRows<'_> {
    type Field = f32;

    fn linear(&self) -> &[f32] {
        &self.linear
    }

    fn add_row(&self, variable: usize, sign: f32, fields: &mut [f32]) {
        let (problem, count) = (self.problem, self.problem.candidates());
        let (block, at) = (variable / count, variable % count);
        let kept = fields[variable];
        let own = &mut fields[block * count..][..count];
        if let Some(array) = problem.arrays.get(block) {
            let (gain, overlaps) = (array.gains[at], array.overlaps(at));
            for ((field, other), &path) in own.iter_mut().zip(&array.gains).zip(&array.paths) {
                *field += sign * overlaps[usize::from(path)] * gain.min(*other).max(0.0);
            }
            fields[problem.source(at)] -= sign * self.ties[variable];
        } else {
            own.iter_mut().for_each(|field| *field += sign * problem.crowding as f32);
            (at..self.ties.len())
                .step_by(count)
                .for_each(|atom| fields[atom] -= sign * self.ties[atom]);
        }
        fields[variable] = kept;
    }

    fn constant_and_unit(&self) -> (f64, f64) {
        (self.problem.constant, 1.0)
    }

    fn style(&self) -> Style {
        Style::Joint { arrays: self.problem.arrays.len() }
    }

    /// Moves or drops each source, exchanges atoms between pairs, and adds sources.
    fn compound_moves(&self, replica: &mut Replica<Self>, temperature: f32) {
        replica.offset = 0.0;
        for source in sources(replica) {
            attempt(replica, temperature, |replica, flips| {
                drop(replica, source, flips);
                add(replica, temperature, None, flips);
            });
        }
        for _ in 1..sources(replica).len() * usize::from(temperature > 0.0) {
            attempt(replica, temperature, exchange);
            replica.keep_if_best();
        }
        while !replica.stop.expired() && add(replica, 0.0, None, &mut Vec::new()) {}
    }
}

type Searcher<'a, 'b> = Replica<'a, SourceRows<'b>>;

fn sources(replica: &mut Searcher) -> Vec<usize> {
    let first = replica.landscape.ties.len();
    let mut on: Vec<_> = replica.on_in(first..replica.size()).map(|z| z - first).collect();
    replica.rng.shuffle(&mut on);
    on
}

/// Makes a move, and takes it back if it fails the Metropolis test.
fn attempt(
    replica: &mut Searcher,
    temperature: f32,
    change: impl FnOnce(&mut Searcher, &mut Vec<usize>),
) {
    let (before, mut flips) = (replica.energy, Vec::new());
    change(replica, &mut flips);
    let allowed = temperature * exponentials(&mut replica.rng, 1)[0];
    if replica.energy - before > f64::from(allowed) + 1e-6 * before.abs() {
        flips.into_iter().for_each(|variable| replica.flip(variable));
    }
}

fn flip(replica: &mut Searcher, variable: usize, flips: &mut Vec<usize>) {
    replica.flip(variable);
    flips.push(variable);
}

fn drop(replica: &mut Searcher, source: usize, flips: &mut Vec<usize>) {
    for variable in (source..replica.size()).step_by(replica.landscape.problem.candidates()) {
        if replica.is_on(variable) {
            flip(replica, variable, flips);
        }
    }
    settle_atoms(replica, flips);
}

/// Lets the sources take up atoms that have come free, and let go of those that no longer gain.
fn settle_atoms(replica: &mut Searcher, flips: &mut Vec<usize>) {
    let (first, count) = (replica.landscape.ties.len(), replica.landscape.problem.candidates());
    for source in Vec::from_iter(replica.on_in(first..replica.size())) {
        for atom in (source - first..first).step_by(count) {
            if replica.change(atom) < -1e-4 {
                flip(replica, atom, flips);
            }
        }
    }
}

/// Adds the source that gains most after noise, if any gains. `through` confines the choice to
/// candidates that hear one path of one array.
fn add(
    replica: &mut Searcher,
    heat: f32,
    through: Option<(usize, u8)>,
    flips: &mut Vec<usize>,
) -> bool {
    let rows = replica.landscape;
    let (first, count) = (rows.ties.len(), rows.problem.candidates());
    let mut costs = std::mem::take(&mut replica.scratch);
    costs.clear();
    costs.extend_from_slice(&replica.fields[first..first + count]);
    vectorised(
        #[inline(always)]
        || {
            for (fields, ties) in replica.fields.chunks(count).zip(rows.ties.chunks(count)) {
                for ((cost, field), tie) in costs.iter_mut().zip(fields).zip(ties) {
                    *cost += if field < tie { field - tie } else { 0.0 };
                }
            }
        },
    );
    // An atom that is on has lowered its source's field already.
    for atom in replica.on_in(0..first) {
        costs[atom % count] -= (replica.fields[atom] - rows.ties[atom]).min(0.0);
    }
    replica.on_in(first..first + count).for_each(|on| costs[on - first] = f32::INFINITY);
    if let Some((array, path)) = through {
        let atoms = &rows.problem.arrays[array];
        let barred = |&at: &usize| atoms.paths[at] != path || atoms.gains[at] <= 0.0;
        (0..count).filter(barred).for_each(|at| costs[at] = f32::INFINITY);
    }
    if heat > 0.0 {
        for stretch in costs.chunks_mut(super::noise::STRETCH) {
            let noise = exponentials(&mut replica.rng, stretch.len());
            stretch.iter_mut().zip(noise).for_each(|(cost, e)| *cost -= heat * e);
        }
    }
    let best = lowest(&costs).filter(|&(_, cost)| cost < -1e-4);
    replica.scratch = costs;
    let Some((source, _)) = best else { return false };
    flip(replica, first + source, flips);
    settle_atoms(replica, flips);
    true
}

/// Takes out two sources, and puts them back with their paths in one array exchanged. Where one
/// of them has no path there, the other takes any of that array's.
fn exchange(replica: &mut Searcher, flips: &mut Vec<usize>) {
    let [first, second, ..] = sources(replica)[..] else { return };
    let problem = replica.landscape.problem;
    let array = replica.rng.usize(..problem.arrays.len());
    let atoms = &problem.arrays[array];
    let any = atoms.paths[replica.rng.usize(..problem.candidates())];
    let path =
        if atoms.gains[second] > 0.0 && replica.rng.bool() { atoms.paths[second] } else { any };
    drop(replica, first, flips);
    drop(replica, second, flips);
    add(replica, 0.0, Some((array, path)), flips);
    add(replica, 0.0, None, flips);
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::qubo::SourceAtoms;
    use fastrand::Rng;

    /// Six candidates that each draw on other paths of two arrays.
    pub fn problem(rng: &mut Rng, count: Option<f64>) -> Sources {
        let mut array = |paths: [u8; 6]| {
            let shared = rng.f32() / 2.0;
            let overlap = (0..9).map(|at| if at % 4 == 0 { 1.05 } else { shared }).collect();
            let gains = (0..6).map(|_| 2.0 + 2.0 * rng.f32()).collect();
            SourceAtoms { gains, paths: paths.to_vec(), overlap, turn: rng.usize(..6) }
        };
        let arrays = vec![array([0, 0, 1, 1, 2, 2]), array([0, 1, 1, 2, 2, 0])];
        let (cost, crowding, constant) =
            count.map_or((2.5, 0.0, 0.0), |k| (9.0 - 18.0 * k, 18.0, 9.0 * k * k));
        Sources { arrays, costs: vec![cost; 6], crowding, constant, mu: 1.0 }
    }

    #[test]
    fn annealing_finds_the_exhaustive_optimum_where_greedy_selection_does_not() {
        let (rng, mut greedy_misses) = (&mut Rng::with_seed(1), 0);
        for count in [None, Some(2.0), Some(3.0)].into_iter().cycle().take(9) {
            let sources = problem(rng, count);
            let greedy = descend(&sources, false);
            let qubo = Qubo::Sources(sources);
            let energy = |bits| qubo.energy(&unpack(&[bits], qubo.size())).unwrap();
            let least = (0..1 << qubo.size()).map(energy).fold(f64::INFINITY, f64::min);
            let found = crate::anneal::anneal(&qubo, &Options::default(), &|| false).unwrap();
            assert!((found.energy - least).abs() < 1e-5, "{} against {least}", found.energy);
            greedy_misses += usize::from(qubo.energy(&greedy).unwrap() > least + 1e-5);
        }
        assert!(greedy_misses > 0);
    }
}
