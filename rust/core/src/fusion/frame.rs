//! One frame, from samples to sources: evidence, QUBO, annealing and refinement.

use super::likelihood::{median, Likelihood};
use super::mirrored::Mirrored;
use super::objective::{Map, Weights};
use super::plan_fit::PlanFit;
use super::reflections::Reflections;
use super::site::{Pose, Site};
use super::source::Source;
use super::space::Point;
use super::warnings::Warning;
use crate::anneal::{anneal, descend, Options};
use crate::array::Paths;
use crate::constants::*;
use crate::error::{ensure_finite, ensure_length, Error, Result};
use crate::evidence::separation::{may_hold_several, Separated};
use crate::evidence::{detection, Condition, Evidence, Locator, Samples, Snapshots};
use crate::qubo::{Qubo, Sources};
use std::borrow::Cow;

/// What finds the QUBO's state.
#[derive(Clone, Debug)]
pub enum Solver {
    /// With this seed.
    Annealing(u64),
    /// Adding sources greedily, and then moving one at a time; or the additions alone.
    Descent,
    Greedy,
    /// The state that another solver found.
    Given(Vec<bool>),
}

#[derive(Clone, Debug)]
pub struct Request {
    /// The most sources, if known. With one, the others are still sought, so that they do not bias
    /// it.
    pub count: Option<usize>,
    pub weights: Weights,
    pub refine: bool,
    pub solver: Solver,
    pub walls: Walls,
}

/// What becomes of a site's plan.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Walls {
    /// Used, unless this frame's reflections do not fit it.
    Checked,
    Used,
    Unused,
}

#[derive(Clone, Debug)]
pub struct Answer {
    /// The strongest first. Empty if the state is.
    pub sources: Vec<Source>,
    pub detected: bool,
    pub energy: f64,
    /// For bearings, each array's own angles of the atoms that are on, in degrees.
    pub support: Vec<Vec<f64>>,
    /// What holds for every source.
    pub warnings: Vec<Warning>,
}

pub struct Frame<'a> {
    pub site: &'a Site,
    pub snapshots: Vec<Snapshots>,
    /// The evidence if there is one source.
    pub single: Likelihood<'a>,
    pub conditions: Vec<Condition>,
}

/// A QUBO with what it was made from. `arrays` is empty where that is one source's evidence.
struct Posed<'a, 'b> {
    problem: Sources,
    likelihood: Cow<'b, Likelihood<'a>>,
    map: Map<'a>,
    arrays: Vec<Separated>,
    waveforms: usize,
    reflections: Option<Reflections<'a>>,
}

impl<'a> Frame<'a> {
    /// The site holds the locators' poses already.
    pub fn new(
        site: &'a Site,
        samples: &[Samples],
        locators: &[(Pose, Locator)],
        use_delay: bool,
    ) -> Result<Self> {
        ensure_length("the captures", site.receivers.len(), samples.len())?;
        ensure_length("the arrays", site.poses.len().max(1), samples.len() + locators.len())?;
        let mut snapshots = Vec::new();
        for (receiver, own) in site.receivers.iter().zip(samples) {
            ensure_length("a capture's elements", receiver.aperture.size(), own.elements)?;
            snapshots.push(Snapshots::new(own, receiver, use_delay, &site.model));
        }
        let each = site.receivers.iter().zip(&snapshots);
        let (mut arrays, conditions): (Vec<_>, _) =
            each.map(|own| Evidence::of_one_source(own.0, own.1, &site.model)).unzip();
        let locators = || locators.iter().map(|own| &own.1);
        if locators().any(|own| !(1..=MOST_REPORTS).contains(&own.reports.len())) {
            return Err(Error::Invalid("a locator reports between 1 and 64 angles"));
        }
        let are_panels = locators().all(Locator::may_be_panel);
        arrays.extend(locators().map(|own| own.evidence(are_panels, &site.model)));
        let is_calibrated = locators().all(|own| own.usual.is_some());
        let single = Likelihood { is_calibrated, ..Likelihood::new(site, arrays) };
        Ok(Self { site, snapshots, single, conditions })
    }

    /// The log-likelihood of one source at each point, which stands for a cell of some width.
    /// It sums over the errors that the whole site may share.
    pub fn log_likelihood(&self, points: &[Point], width: f64) -> Result<Vec<f64>> {
        ensure_finite("the points", points.iter().flatten().copied().chain([width]))?;
        let mut logs = self.single.summed(points, width);
        if self.site.mirrors.is_some() {
            let map = Map::new(&self.single.scaled());
            if let Some(found) = Reflections::new(self.site, &self.snapshots, &map, 1) {
                logs.iter_mut().zip(found.at(points, width)).for_each(|(sum, log)| *sum += log);
            }
        }
        Ok(logs)
    }

    /// Runs `work` on the fit of a lone source, at so many places. None if no array hears walls.
    pub fn with_plan_fit<R>(&self, count: usize, work: impl FnOnce(PlanFit) -> R) -> Option<R> {
        let likelihood = self.single.scaled();
        let map = Map::new(&likelihood);
        let reflections = Reflections::new(self.site, &self.snapshots, &map, 1)?;
        Some(work(PlanFit::new(&likelihood, &map, &reflections, count)))
    }

    pub fn qubo(&self, count: Option<usize>, weights: Weights) -> Result<Sources> {
        Ok(self.pose(count, weights, true)?.problem)
    }

    /// The QUBO for several sources, if most arrays hear several waveforms or more were asked for,
    /// and a descent then finds that several pay. Otherwise that for one.
    fn pose(
        &self,
        count: Option<usize>,
        Weights { gamma, mu }: Weights,
        with_walls: bool,
    ) -> Result<Posed<'a, '_>> {
        let (site, least) = (self.site, count.unwrap_or(1));
        if !(1..=MOST_SOURCES).contains(&least) {
            return Err(Error::Invalid("count must lie between 1 and 32"));
        }
        // Sources that are far apart need share no locator, so those are always searched.
        let is_open = least > 1 || site.receivers.is_empty() && count.is_none();
        let enough = |arrays: usize| is_open || 2 * arrays >= site.poses.len();
        let (locators, mut arrays) = (&self.single.arrays[site.receivers.len()..], Vec::new());
        let crowded = locators.iter().filter(|own| own.sightings.len() > 1).count();
        if enough(crowded + self.snapshots.iter().filter(|own| may_hold_several(own)).count()) {
            let needs =
                site.model.unchecked_strength * f64::from(least == 1 && !site.is_redundant());
            let each = site.receivers.iter().zip(&self.snapshots);
            arrays.extend(each.map(|own| Separated::new(own.0, own.1, least, needs, &site.model)));
            arrays.extend(locators.iter().map(Separated::of_reports));
        }
        let reflected = |map: &Map, sources| {
            with_walls.then(|| Reflections::new(site, &self.snapshots, map, sources)).flatten()
        };
        let mut waveforms = 1;
        if enough(arrays.iter().filter(|own| own.waveforms > 1).count()) {
            waveforms = median(arrays.iter().map(|own| own.strong as f64)) as usize;
            let mut likelihood =
                self.among_several(arrays.iter().map(|own| own.evidence.clone()).collect());
            likelihood.scales = likelihood.scales_of_several(&arrays);
            let map = Map::new(&likelihood);
            let mut problem = map.several(&likelihood, gamma, &arrays, least > 1).checked()?;
            let paying = problem.sources_on(&descend(&problem, true)).len();
            if paying > 1 {
                // Reflections place the sources that the direct rays count.
                let reflections = reflected(&map, paying);
                problem.arrays.extend(reflections.iter().flat_map(|own| own.atoms(gamma)));
                let asked = (least > 1 && paying >= least).then_some(least);
                if let Some(count) = asked.or(reflections.as_ref().map(|_| paying)) {
                    problem = problem.counted(count);
                }
                let (problem, likelihood) = (problem.tied(mu)?, Cow::Owned(likelihood));
                return Ok(Posed { problem, likelihood, map, arrays, waveforms, reflections });
            }
        }
        let likelihood = self.single.scaled();
        let map = Map::new(&likelihood);
        let reflections = reflected(&map, 1);
        let further = reflections.iter().flat_map(|own| own.atoms(gamma));
        let problem = map.one_source(&likelihood, gamma, further).tied(mu)?;
        Ok(Posed { problem, likelihood, map, arrays: Vec::new(), waveforms, reflections })
    }

    fn among_several(&self, arrays: Vec<Evidence>) -> Likelihood<'a> {
        let blockages = vec![(self.site.model.blocked_among_several, 1.0)];
        let own = Likelihood::new(self.site, arrays);
        Likelihood {
            blockages,
            may_miss: false,
            is_calibrated: self.single.is_calibrated,
            imperfect: own.imperfect.min(self.single.imperfect),
            ..own
        }
    }

    pub fn solve(
        &self,
        request: &Request,
        interrupted: &(dyn Fn() -> bool + Sync),
    ) -> Result<Answer> {
        let Posed { problem, likelihood, map, arrays, waveforms, reflections } =
            self.pose(request.count, request.weights, request.walls != Walls::Unused)?;
        let qubo = Qubo::Sources(problem);
        let Qubo::Sources(problem) = &qubo else { unreachable!() };
        let state = match &request.solver {
            &Solver::Annealing(seed) => {
                anneal(&qubo, &Options { seed, ..Options::default() }, interrupted)?.state
            }
            Solver::Descent => descend(problem, true),
            Solver::Greedy => descend(problem, false),
            Solver::Given(state) => state.clone(),
        };
        let energy = qubo.energy(&state)?;
        let support: Vec<_> =
            (0..problem.arrays.len()).map(|at| problem.atoms_on(at, &state)).collect();
        let several = request.count.filter(|&count| count > 1).unwrap_or(MOST_SOURCES);
        let chosen = chosen(problem, &state, &support, if arrays.is_empty() { 1 } else { several });
        let path = |at: usize, array: usize| {
            support[array].contains(&at).then(|| problem.arrays[array].paths[at].into())
        };
        let paths: Vec<Vec<_>> = chosen
            .iter()
            .map(|&at| (0..arrays.len()).map(|array| path(at, array)).collect())
            .collect();
        let near = |likelihood: &Likelihood, map: &Map, candidate: usize| {
            let Some(reflections) = &reflections else {
                return Source::near(likelihood, map, candidate, request.refine);
            };
            let held = reflections.of_source(candidate, &support[self.site.poses.len()..]);
            let links = Vec::from_iter(held.iter().map(|own| own.link));
            let posterior = Mirrored::new(likelihood, map, &links);
            let fit = PlanFit { places: posterior.places(CHECKED_PLACES), links: links.clone() };
            let misfit = (request.walls == Walls::Checked).then(|| fit.misfit());
            let found = posterior.source(map.points[candidate], request.refine, misfit);
            let paths = held.iter().flat_map(|own| own.link.paths(&found.point, &own.is_taken));
            Source { paths: paths.collect(), ..found }
        };
        let source = |index: usize| {
            if arrays.is_empty() {
                return Source { power: 1.0, ..near(&likelihood, &map, chosen[0]) };
            }
            let likelihood = Likelihood {
                scales: likelihood.scales,
                ..self.given_others(&arrays, index, &paths)
            };
            let shares = arrays
                .iter()
                .zip(&paths[index])
                .filter_map(|(own, path)| Some(own.shares[(*path)?]));
            let power = shares.sum::<f64>() / arrays.len() as f64;
            Source { power, ..near(&likelihood, &Map::new(&likelihood), chosen[index]) }
        };
        let mut sources: Vec<_> = (0..chosen.len()).map(source).collect();
        sources.sort_by(|a, b| b.power.total_cmp(&a.power));
        let detected = sources.first().is_some_and(|own| self.is_detected(&own.point));
        let misfits = || sources.iter().filter_map(|own| own.misfit);
        let odds = misfits().map(|own| own.odds(&self.site.model)).sum::<f64>();
        if let Some(misfit) =
            misfits().next().filter(|_| odds > self.site.model.plan_trust || !detected)
        {
            let is_given = matches!(request.solver, Solver::Given(_));
            let solver = if is_given { Solver::Annealing(0) } else { request.solver.clone() };
            let mut answer =
                self.solve(&Request { solver, walls: Walls::Unused, ..*request }, interrupted)?;
            // Chains that bend every wavefront are no fault of the walls.
            let is_bent = answer.warnings.iter().any(|own| own.0 == "uncalibrated");
            answer.warnings.splice(..0, detected.then(|| misfit.warning(!is_bent)));
            return Ok(answer);
        }
        let offsets = (0..self.snapshots.len()).filter(|&at| self.snapshots[at].offset_removed);
        let mut warnings = Vec::from_iter(offsets.map(|at| ("offset removed", Some(at), [0.0; 2])));
        if detected {
            warnings.extend(self.warnings(&sources, request.count, waveforms));
            let (found, among) =
                (sources.len(), sources.len().min(request.count.unwrap_or(MOST_SOURCES)));
            sources[..among]
                .iter_mut()
                .for_each(|own| own.warnings = self.doubts(own, among, found == 1));
        }
        // Those lie on the grid, to which each array's turn is rounded.
        let step = 360.0 / self.site.candidates.len() as f64;
        let angles = |(atoms, pose): (&Vec<usize>, &Pose)| {
            let turn = (pose.orientation.to_degrees().rem_euclid(360.0) / step).round();
            atoms.iter().map(|&at| step * (at as f64 - turn) - 180.0).collect()
        };
        let each = support.iter().zip(&self.site.poses).filter(|_| self.site.space.is_far());
        let support = each.map(angles).collect();
        Ok(Answer { sources, detected, energy, support, warnings })
    }

    /// The likelihood of one source. An array offers the path that the state gave it, and those
    /// that no source has, if another array could confirm them.
    fn given_others(
        &self,
        arrays: &[Separated],
        index: usize,
        paths: &[Vec<Option<usize>>],
    ) -> Likelihood<'a> {
        let offered = |(array, own): (usize, &Separated)| {
            let mut evidence = own.evidence.clone();
            let share = |offered: usize| {
                let taken = paths.iter().filter_map(|each| each[array]);
                let free = taken.map(|path| 1.0 - own.overlap[offered * own.shares.len() + path]);
                let free = free.map(|share| share * f64::from(self.site.is_redundant())).product();
                if paths[index][array] == Some(offered) {
                    1.0
                } else {
                    free
                }
            };
            evidence.direct.iter_mut().for_each(|peak| peak.weight *= share(peak.path));
            evidence.direct.retain(|peak| peak.weight > 1e-6);
            evidence.sightings.retain(|own| share(own.path) > 0.0);
            evidence
        };
        let mut likelihood = self.among_several(arrays.iter().enumerate().map(offered).collect());
        if !self.site.is_redundant() {
            likelihood.blockages[0].0 = UNCHECKED;
        }
        likelihood
    }

    /// Two tests against white noise: the best array alone, and all arrays at the answer. A locator
    /// has made its own.
    pub fn is_detected(&self, answer: &Point) -> bool {
        let (site, arrays) = (self.site, self.snapshots.len());
        let aperture = |at: usize| &site.receivers[at].aperture;
        let alone = |at: usize| {
            detection::surprise_alone(
                aperture(at),
                &self.snapshots[at],
                self.conditions[at].strongest_beam,
            )
        };
        let searched = (0..arrays).map(|at| detection::beams(aperture(at))).fold(0.0, f64::max)
            * site.space.free().len() as f64;
        arrays < site.poses.len()
            || (0..arrays).any(|at| alone(at) > (arrays as f64 / FALSE_ALARMS).ln())
            || self.surprise(answer) > searched - FALSE_ALARMS.ln()
    }

    /// Minus the log of the chance that noise puts as much power into the arrays' beams at a point.
    pub fn surprise(&self, point: &Point) -> f64 {
        let each = self.site.receivers.iter().zip(&self.site.poses).zip(&self.snapshots).map(
            |((receiver, pose), own)| {
                let wave = receiver.aperture.wave(&self.site.space.ray(&pose.centre, point));
                detection::surprise(
                    own,
                    Paths::at(&receiver.aperture, &own.bands, vec![wave]).power(0),
                )
            },
        );
        detection::surprise_together(self.snapshots.len(), each.sum())
    }
}

/// The sources that are on, those with the most atoms' gain first. A state without any names the
/// candidate that its atoms favour most.
fn chosen(problem: &Sources, state: &[bool], support: &[Vec<usize>], most: usize) -> Vec<usize> {
    let atoms = || problem.arrays.iter().zip(support);
    let gain = |at: &usize| {
        atoms().filter(|own| own.1.contains(at)).map(|own| own.0.gains[*at].max(1e-3)).sum::<f32>()
    };
    let (mut sources, mut most) = (problem.sources_on(state), most);
    if sources.is_empty() {
        (sources, most) = (support.concat(), 1);
    }
    sources.sort_by(|a, b| gain(b).total_cmp(&gain(a)));
    sources.truncate(most);
    sources
}
