//! The likelihood at the candidates, and the QUBO that chooses among them.

use super::envelopes::Envelopes;
use super::likelihood::{factors, median, Densities, Likelihood, Surface};
use super::space::{Point, Space};
use crate::constants::*;
use crate::evidence::{separation::Separated, Evidence};
use crate::kernels::{logs::quick_log, vectorised};
use crate::qubo::{SourceAtoms, Sources};
use nalgebra::Matrix4;
use std::borrow::Cow;
use std::f64::consts::TAU;

/// The weights of the log-likelihood and of the ties between atoms and sources.
#[derive(Clone, Copy, Debug)]
pub struct Weights {
    pub gamma: f64,
    pub mu: f64,
}

/// An array's direct and scattered densities, and the path that gives the former.
type AtCandidates = (Vec<f32>, Vec<f32>, Vec<u8>);

/// The likelihood over the search space, each point standing for its cell.
pub struct Map<'a> {
    pub points: Cow<'a, [Point]>,
    pub surface: Surface,
    pub highest: f64,
    /// Empty unless elevation is sought, or cells differ in size. The surface includes them.
    widths: Vec<f64>,

    densities: Vec<AtCandidates>,
}

impl<'a> Map<'a> {
    pub fn new(likelihood: &Likelihood<'a>) -> Self {
        let site = likelihood.site;
        let blur = (likelihood.usual_mounting(), site.space.cell().max());
        let (points, widths) = at_best_elevations(likelihood, blur).unzip();
        let raised = points.as_ref().map(|own| site.space.rays(own));
        let points = points.map_or(Cow::from(&site.candidates[..]), Cow::from);
        let uneven = points.iter().filter(|_| site.space.is_ground());
        let widths = widths
            .unwrap_or_else(|| uneven.map(|own| site.space.coarseness(own).powi(2)).collect());
        let empty = |_| {
            (
                Vec::with_capacity(points.len()),
                Vec::with_capacity(points.len()),
                Vec::with_capacity(points.len()),
            )
        };
        let mut densities: Vec<_> = likelihood.arrays.iter().map(empty).collect();
        let keep = |array: usize, start: usize, own: &Densities| {
            let ((direct, scattered, paths), count) =
                (&mut densities[array], own.direct.len().min(points.len() - start));
            direct.extend_from_slice(&own.direct[..count]);
            scattered.extend_from_slice(&own.scattered[..count]);
            paths.extend(own.paths[..count].iter().map(|&path| path as u8));
        };
        let mut surface =
            likelihood.surface((&points, raised.as_ref().unwrap_or(&site.rays)), blur, keep);
        surface.values.iter_mut().zip(&widths).for_each(|(value, width)| *value *= width);
        let highest =
            surface.values.iter().fold(0.0, |most, &own| if own > most { own } else { most });
        Self { points, widths, surface, highest, densities }
    }

    /// The point with the most mass.
    pub fn best(&self) -> Point {
        self.points[self.surface.values.iter().position(|&own| own >= self.highest).unwrap_or(0)]
    }

    /// The QUBO for at most one source, with any `further` blocks of atoms. Any source beats none,
    /// and no two beat the best one.
    pub fn one_source(
        &self,
        likelihood: &Likelihood,
        gamma: f64,
        further: impl Iterator<Item = SourceAtoms>,
    ) -> Sources {
        let mut problem = self.atoms(likelihood, gamma, None);
        problem.arrays.extend(further);
        let (dearest, best) =
            (problem.costs.iter().copied().fold(0.0, f64::max), problem.best_earning());
        problem.costs.iter_mut().for_each(|cost| *cost -= dearest + gamma);
        Sources { crowding: STRICTNESS * (best + dearest + gamma), ..problem }
    }

    /// The QUBO for as many sources as earn a share of what the best one does. Any few of the
    /// locators' rays cross, so unless it is counted, a source of theirs must earn more than those.
    /// A drive has so many that both hold.
    pub fn several(
        &self,
        likelihood: &Likelihood,
        gamma: f64,
        arrays: &[Separated],
        is_counted: bool,
    ) -> Sources {
        let (site, mut problem) = (likelihood.site, self.atoms(likelihood, gamma, Some(arrays)));
        let cost = if is_counted {
            site.model.counted_cost * problem.best_earning()
        } else if site.receivers.is_empty() && site.poses.len() > site.needed() {
            let highest =
                |own: &SourceAtoms| f64::from(own.gains.iter().copied().fold(0.0, f32::max));
            let rays = site.needed() as f64 + CONFIRMING_SHARE;
            let share = f64::from(site.space.is_ground()) * site.model.source_cost;
            let crossing = rays * median(problem.arrays.iter().map(highest));
            crossing.max(share * problem.best_earning())
        } else {
            site.model.source_cost * problem.best_earning()
        };
        problem.costs.iter_mut().for_each(|own| *own += cost);
        problem
    }

    /// The cheapest candidate costs nothing.
    fn atoms(&self, likelihood: &Likelihood, gamma: f64, apart: Option<&[Separated]>) -> Sources {
        let (site, count) = (likelihood.site, self.points.len());
        let mut unheard = vec![0.0; count];
        for ((log, point), width) in unheard.iter_mut().zip(self.points.iter()).zip(&self.widths) {
            *log = quick_log((width * site.space.prior(point, &site.model)) as f32);
        }
        let block = |(array, (direct, scattered, paths)): (usize, &AtCandidates)| {
            let (heard, missed) = factors(self.surface.blocked, &likelihood.arrays[array]);
            let (odds, mut gains) = ((heard / missed) as f32, vec![0.0; count]);
            let worth = likelihood.arrays[array].worth() as f32;
            vectorised(
                #[inline(always)]
                || {
                    for (((gain, sum), d), s) in
                        gains.iter_mut().zip(&mut unheard).zip(direct).zip(scattered)
                    {
                        *gain = worth * quick_log((odds * d / s).clamp(UNHEARD, 1e30));
                        *sum += quick_log(*s);
                    }
                },
            );
            let Evidence { direct, sightings, .. } = &likelihood.arrays[array];
            let known =
                direct.iter().map(|peak| peak.path + 1).max().unwrap_or(1).max(sightings.len());
            let overlap = apart.map_or(vec![1.0; known * known], |all| all[array].overlap.clone());
            let turns = site.poses[array].orientation.rem_euclid(TAU) / TAU * count as f64;
            SourceAtoms {
                gains,
                paths: paths.clone(),
                overlap: overlap.into_iter().map(|share| (STRICTNESS * share) as f32).collect(),
                turn: if site.space.is_far() { turns.round() as usize } else { 0 },
            }
        };
        let mut arrays: Vec<_> = self.densities.iter().enumerate().map(block).collect();
        let sampled = apart.filter(|_| !site.receivers.is_empty());
        sampled.inspect(|all| Envelopes::new(all).pair(&mut arrays, site.model.synchrony));
        arrays
            .iter_mut()
            .for_each(|own| own.gains.iter_mut().for_each(|gain| *gain *= gamma as f32));
        let top = unheard.iter().fold(f32::MIN, |most, &own| if own > most { own } else { most });
        let costs = unheard.iter().map(|log| gamma * f64::from(top - log)).collect();
        let mut problem = Sources { arrays, costs, crowding: 0.0, constant: 0.0, mu: 1.0 };
        if site.space.is_ground() {
            self.keep_maxima(&mut problem, &site.space);
        }
        problem
    }

    /// With hundreds of legs no two candidates draw on the same paths, and the annealer would keep
    /// them all. So only those that earn more than their neighbours get atoms.
    fn keep_maxima(&self, problem: &mut Sources, space: &Space) {
        let earnings = problem.earnings().into_iter().zip(&problem.costs);
        let nets = Vec::from_iter(earnings.map(|(own, cost)| f64::from(own) - cost));
        for (at, point) in self.points.iter().enumerate() {
            let reach = (NEIGHBOURING_CELLS * space.width_at(point)).powi(2);
            let mut others = self.points.iter().zip(&nets);
            if others.any(|(other, net)| *net > nets[at] && (other - point).norm_squared() < reach)
            {
                problem.arrays.iter_mut().for_each(|own| own.gains[at] = own.gains[at].min(0.0));
            }
        }
    }
}

/// The candidates, each with the radians of elevation that it stands for. Where that is sought,
/// each azimuth takes the one with the most mass, of the horizon and those that the arrays measure.
fn at_best_elevations(likelihood: &Likelihood, blur: (f64, f64)) -> Option<(Vec<Point>, Vec<f64>)> {
    let (site, space, [low, high]) =
        (likelihood.site, &likelihood.site.space, likelihood.site.space.limits()[1]);
    let mut heard = (space.is_far() && high > low).then(Vec::new)?;
    for (evidence, receiver) in likelihood.arrays.iter().zip(site.receivers.iter()) {
        let (aperture, normal) = (&receiver.aperture, receiver.aperture.axes[2]);
        for (peak, side) in evidence.direct.iter().flat_map(|peak| [(peak, 1.0), (peak, -1.0)]) {
            let [x, y, z] =
                aperture.direction(&aperture.wave(&peak.centre), &normal.map(|own| side * own));
            let is_told = aperture.rank > 1 || aperture.axes[0][2].abs() > GRAZING;
            let at = Point::new(y.atan2(x), (z.asin() * f64::from(is_told)).clamp(low, high), 0.0);
            heard.push((peak.weight * space.prior(&at, &site.model), at, peak.root));
        }
    }
    for own in likelihood.arrays.iter().flat_map(|own| &own.sightings) {
        let ray = own.direction(&Point::zeros());
        let (up, mut root) = (own.at(&ray.push(0.0), likelihood.scales).1[1], Matrix4::zeros());
        root.set_row(0, &(up.slope.push(0.0) * up.weight.sqrt()).transpose());
        let at =
            Point::new(ray.y.atan2(ray.x), ray.z.clamp(-1.0, 1.0).asin().clamp(low, high), 0.0);
        heard.push((own.weight * space.prior(&at, &site.model), at, root));
    }
    heard.sort_by(|a, b| b.0.total_cmp(&a.0));
    let horizon =
        heard.first().map(|own| (0.0, Point::new(own.1.x, site.candidates[0].y, 0.0), own.2));
    let (mut points, mut levels) = (site.candidates.to_vec(), Vec::<f64>::new());
    let (mut best, mut widths) = (vec![f64::MIN; points.len()], vec![1.0; points.len()]);
    for (_, at, root) in horizon.into_iter().chain(heard) {
        let (level, scale) = (at.y, at.y.cos() / site.candidates[0].y.cos());
        let precision = (root * space.ray_and_slopes(&at, &at).1.column(1)).norm_squared();
        let width = (TAU / (precision + site.model.elevation.powi(-2))).sqrt().max(blur.1);
        let apart = (width * LEVEL_SPACING).min(blur.1 / LEVEL_SPACING);
        if levels.len() == MOST_ELEVATIONS || levels.iter().any(|own| (own - level).abs() <= apart)
        {
            continue;
        }
        levels.push(level);
        let raised: Vec<_> =
            site.candidates.iter().map(|at| Point::new(at.x, level, 0.0)).collect();
        let [xs, ys] = [0, 1].map(|axis| site.rays[axis].iter().map(|part| part * scale).collect());
        let surface = likelihood.surface(
            (&raised, &[xs, ys, vec![level.sin(); raised.len()]]),
            blur,
            |_, _, _| (),
        );
        for (at, log) in
            surface.values.iter().map(|own| (own * width).ln() + surface.offset).enumerate()
        {
            if log > best[at] {
                (points[at], best[at], widths[at]) = (raised[at], log, width);
            }
        }
    }
    Some((points, widths))
}
