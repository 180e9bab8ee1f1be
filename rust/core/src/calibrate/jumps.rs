//! Which quarter turns of their chains make the arrays agree, in some frames that share them.
//!
//! Some turns look to an array just like another direction. Only the other arrays tell those, and a
//! wrong choice may fit one frame, but not a source that moves. So the choice is one QUBO: `p_ak`
//! gives array `a` its pattern `k`, `x_tc` puts the source of frame `t` in cell `c`, and
//!
//! ```text
//! E = -sum_ak p_ak log prior_ak - sum_aktc p_ak x_tc log density_aktc
//! ```
//!
//! with a penalty that keeps one of each on. Its state is then weighed against its rivals, with the
//! cells summed out.

use super::signature::Signature;
use crate::anneal::{anneal, Options};
use crate::array::manifold::Manifold;
use crate::array::{front, highest, Aperture};
use crate::constants::*;
use crate::error::{ensure_length, Result};
use crate::fusion::{median, Grid, Site};
use crate::kernels::logs::{log_sum, quick_log};
use crate::qubo::{Matrix, Qubo};
use num_complex::Complex64;
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::{PI, TAU};

/// The quarter turns of each chain, of which the commonest is zero.
type Pattern = Vec<u8>;
/// For each frame, and each of an array's patterns, the density in each cell.
type Densities = Vec<Vec<Vec<f32>>>;

/// An array's likeliest pattern, the chance of just that, and the chance of any jump.
pub struct Jump {
    pub quarters: Pattern,
    pub certainty: f64,
    pub jumped: f64,
}

/// One array, with the waves that the cells send it.
struct Listener<'a> {
    aperture: &'a Aperture,
    signatures: &'a [Signature],
    waves: Manifold,
    /// In each cell, the variance of a tilt that its width adds; infinite out of view.
    blurs: Vec<f32>,
}

/// `arrays` holds each one's signatures in the frames. Empty where nothing suggests a jump.
pub fn resolve(
    site: &Site,
    arrays: &[Vec<Signature>],
    interrupted: &(dyn Fn() -> bool + Sync),
) -> Result<Vec<Jump>> {
    ensure_length("the arrays", site.poses.len(), arrays.len())?;
    let (frames, elements) =
        (arrays[0].len(), site.receivers.iter().map(|own| own.aperture.size()).sum::<usize>());
    let grid = Grid::new(&site.space, MOST_JUMP_PHASORS / (frames.max(JUMP_FRAMES) * elements))?;
    let listeners = arrays
        .iter()
        .enumerate()
        .map(|(at, own)| Listener::new(site, at, own, frames, &grid))
        .collect::<Result<Vec<_>>>()?;
    // A few amplitudes say little about their multipath, so the site's count too.
    let usual = median(arrays.iter().flatten().map(Signature::unevenness));
    let steady = Vec::from_iter(
        listeners.iter().map(|own| own.densities(&[vec![0; own.aperture.size()]], 1, usual)),
    );
    let fits = |frame: usize| {
        let logs = |cell| steady.iter().map(|own| quick_log(own[frame][0][cell])).sum::<f32>();
        let best = highest(&Vec::from_iter((0..grid.points.len()).map(logs)));
        steady.iter().all(|own| own[frame][0][best] > CLEARLY_STEADY)
    };
    if (0..frames).all(fits) {
        return Ok(Vec::new());
    }
    let patterns = Vec::from_iter(listeners.iter().map(|own| own.patterns(usual)));
    let densities = Vec::from_iter(
        listeners.iter().zip(&patterns).map(|(own, each)| own.densities(each, 1, usual)),
    );
    let priors = Vec::from_iter(
        patterns.iter().map(|own| Vec::from_iter(own.iter().map(|each| priors(each)))),
    );

    let (best, mut rivals) = annealed(&densities, &priors, interrupted)?;
    for (array, own) in patterns.iter().enumerate() {
        rivals.extend((0..own.len()).map(|k| [&best[..array], &[k], &best[array + 1..]].concat()));
    }
    let log_posterior = |choice: &Vec<usize>| {
        let of_frame = |frame: usize| {
            let mut products = vec![1.0; grid.points.len()];
            let mut scale = 0.0;
            for (array, (own, &k)) in densities.iter().zip(choice).enumerate() {
                products
                    .iter_mut()
                    .zip(&own[frame][k])
                    .for_each(|(product, &each)| *product *= f64::from(each));
                if array % 6 == 5 {
                    let sum = products.iter().sum::<f64>();
                    products.iter_mut().for_each(|own| *own /= sum);
                    scale += sum.ln();
                }
            }
            scale + products.iter().sum::<f64>().ln()
        };
        let of_site = |kind: usize| {
            JUMPING_SITES[kind].0.ln()
                + priors.iter().zip(choice).map(|(own, &k)| own[k][kind].ln()).sum::<f64>()
        };
        (0..frames).map(of_frame).sum::<f64>() + log_sum((0..JUMPING_SITES.len()).map(of_site))
    };
    let weighed = Vec::from_iter(rivals.into_iter().map(|own| (log_posterior(&own), own)));
    let whole = log_sum(weighed.iter().map(|own| own.0));
    let best = weighed.iter().max_by(|a, b| a.0.total_cmp(&b.0)).map_or(&best, |own| &own.1);
    let jump = |(array, own): (usize, &Vec<Pattern>)| {
        let chance = |k: usize| {
            weighed
                .iter()
                .filter(|each| each.1[array] == k)
                .map(|each| (each.0 - whole).exp())
                .sum::<f64>()
        };
        let k = if chance(0) < 0.5 { best[array] } else { 0 };
        Jump { quarters: own[k].clone(), certainty: chance(k), jumped: 1.0 - chance(0) }
    };
    Ok(patterns.iter().enumerate().map(jump).collect())
}

/// Each array's pattern in the QUBO's state; and the choices that suit single frames, or no jump.
fn annealed(
    densities: &[Densities],
    priors: &[Vec<[f64; 4]>],

    interrupted: &(dyn Fn() -> bool + Sync),
) -> Result<(Vec<usize>, BTreeSet<Vec<usize>>)> {
    let cost = |own: &[f64; 4]| {
        -own.iter().zip(JUMPING_SITES).map(|(prior, site)| prior * site.0).sum::<f64>().ln()
    };
    let mut costs = Vec::from_iter(priors.iter().flatten().map(cost));
    let mut groups = Vec::from_iter(
        priors.iter().scan(0, |end, own| Some(std::mem::replace(end, *end + own.len())..*end)),
    );
    let (mut terms, mut rivals, frames) =
        (Vec::new(), BTreeSet::from([vec![0; priors.len()]]), densities[0].len());
    let mut penalties = vec![costs.iter().copied().fold(0.0, f64::max); priors.len()];
    let stride = frames.div_ceil(JUMP_FRAMES); // Each frame stands for those that are skipped.
    let worth = stride as f64;
    for frame in (0..frames).rev().step_by(stride) {
        // Of the cells that favour the same patterns, the best one alone.
        let mut leaders = BTreeMap::new();
        let logs = |array: usize, cell: usize| {
            densities[array][frame].iter().map(move |own| f64::from(quick_log(own[cell])))
        };
        let favoured = |array: usize, cell: usize| {
            let each = logs(array, cell)
                .zip(&costs[groups[array].clone()])
                .map(|(log, cost)| log - cost / frames as f64);
            each.enumerate()
                .fold((0, f64::MIN), |best, own| if own.1 > best.1 { own } else { best })
        };
        for cell in 0..densities[0][frame][0].len() {
            let (choice, logs): (Vec<_>, Vec<_>) =
                (0..priors.len()).map(|array| favoured(array, cell)).unzip();
            let (own, leader) =
                ((logs.iter().sum::<f64>(), cell), leaders.entry(choice).or_insert((f64::MIN, 0)));
            *leader = if own.0 > leader.0 { own } else { *leader };
        }
        let mut leaders = Vec::from_iter(leaders);
        leaders.sort_by(|a, b| b.1 .0.total_cmp(&a.1 .0));
        leaders.truncate(JUMP_CELLS);
        let (first, mut dearest) = (costs.len(), 0.0);
        for (array, penalty) in penalties.iter_mut().enumerate().take(priors.len()) {
            let all = Vec::from_iter(leaders.iter().flat_map(|own| logs(array, own.1 .1)));
            let (low, top) = all
                .iter()
                .fold((f64::MAX, f64::MIN), |(low, top), &own| (low.min(own), top.max(own)));
            let own = &groups[array];
            terms.extend(all.iter().enumerate().map(|(at, log)| {
                (own.start + at % own.len(), first + at / own.len(), worth * (top - log))
            }));
            (*penalty, dearest) = (*penalty + worth * (top - low), dearest + worth * (top - low));
        }
        costs.resize(first + leaders.len(), 0.0);
        groups.push(first..costs.len());
        penalties.push(dearest);
        rivals
            .extend(leaders.into_iter().take(JUMP_CELLS.div_ceil(frames.min(4))).map(|own| own.0));
    }
    for (group, penalty) in groups.iter().zip(penalties.iter().map(|own| STRICTNESS * own + 1.0)) {
        for i in group.clone() {
            terms.extend(
                (i..group.end)
                    .map(|j| (i, j, if i == j { costs[i] - penalty } else { 2.0 * penalty })),
            );
        }
    }
    let (rows, (columns, weights)): (Vec<_>, (Vec<_>, Vec<_>)) =
        terms.into_iter().map(|(i, j, own)| (i as u32, (j as u32, own))).unzip();
    let qubo = Qubo::from(Matrix::new(0.0, costs.len(), &rows, &columns, &weights)?);
    let options = Options {
        runs: Some(JUMP_RUNS * frames.min(JUMP_FRAMES)),
        sweeps: Some(JUMP_SWEEPS),
        ..Options::default()
    };
    let state = anneal(&qubo, &options, interrupted)?.state;
    let chosen = groups[..priors.len()]
        .iter()
        .map(|own| state[own.clone()].iter().position(|&on| on).unwrap_or(0));
    Ok((chosen.collect(), rivals))
}

/// A pattern's chance in each kind of site.
fn priors(pattern: &[u8]) -> [f64; 4] {
    let (size, turned) = (pattern.len() as i32, pattern.iter().filter(|&&own| own > 0).count());
    let halves = f64::from(pattern.iter().all(|own| own % 2 == 0)) * 0.5f64.powi(size - 1);
    let kinds = [
        f64::from(turned == 0),
        f64::from(turned == 1) / f64::from(3 * size),
        halves,
        0.25f64.powi(size - 1),
    ];
    JUMPING_SITES.map(|site| site.1.iter().zip(kinds).map(|(a, b)| a * b).sum::<f64>() + 1e-300)
}

impl<'a> Listener<'a> {
    fn new(
        site: &'a Site,
        array: usize,
        signatures: &'a [Signature],
        frames: usize,
        grid: &Grid,
    ) -> Result<Self> {
        let (pose, aperture) = (&site.poses[array], &site.receivers[array].aperture);
        ensure_length("the frames", frames.max(1), signatures.len())?;
        signatures.iter().try_for_each(|own| {
            ensure_length("a signature", aperture.size(), own.response.len())
        })?;
        let rays =
            Vec::from_iter(grid.points.iter().map(|point| site.space.ray(&pose.centre, point)));
        let wavenumber = median(signatures.iter().map(|own| own.wavenumber));
        let phase = aperture.size() as f64
            * (wavenumber * aperture.extents[0] * grid.cell.max()).powi(2)
            / 12.0;
        let blur = |ray| if pose.sees_ray(ray) { phase * if site.space.is_far() { 1.0 } else { ray.w * ray.w } } else { 1e12 } as f32;
        let waves = Manifold::new(
            aperture.elements.clone(),
            rays.iter().map(|ray| front(&aperture.wave(ray))).collect(),
            wavenumber,
        )?;
        Ok(Self { aperture, signatures, waves, blurs: rays.iter().map(blur).collect() })
    }

    /// No jump, and then those that best turn the responses into waves from some cell.
    fn patterns(&self, usual: f64) -> Vec<Pattern> {
        let (mut found, stride) =
            (BTreeSet::new(), self.signatures.len().div_ceil(PROPOSING_FRAMES));
        let cells = (0..self.waves.atoms())
            .filter(|&at| self.blurs[at] < 1e12)
            .step_by(self.waves.atoms().div_ceil(PROPOSING_CELLS) | 1);
        let waves = Vec::from_iter(cells.map(|cell| self.waves.stored_steering(cell)));
        for (own, order) in
            self.signatures.iter().step_by(stride).flat_map(|own| [(own, 2), (own, 4)])
        {
            let phases = phases(own, &vec![0; own.response.len()]);
            let departures = |cell: usize| {
                waves[cell]
                    .iter()
                    .zip(&phases)
                    .map(|(a, z)| Complex64::new(a.re.into(), (-a.im).into()) * z)
            };
            // This power is blind to the jumps.
            let sums = Vec::from_iter(
                (0..waves.len())
                    .map(|cell| departures(cell).map(|z| z.powu(order)).sum::<Complex64>()),
            );
            let least = NEARLY_PLANE * sums.iter().map(|z| z.norm_sqr()).fold(0.0, f64::max);
            let good = Vec::from_iter((0..sums.len()).filter(|&at| sums[at].norm_sqr() >= least));
            for &cell in good.iter().step_by(good.len().div_ceil(JUMP_CELLS).max(1)) {
                let steps = |z: Complex64| {
                    ((f64::from(order) * z.arg() - sums[cell].arg()) / TAU).round() as i32 * 4
                        / order as i32
                };
                let raw = Vec::from_iter(departures(cell).map(steps));
                let alike =
                    |&&own: &&i32| raw.iter().filter(|&&other| (other - own) % 4 == 0).count();
                let usual = raw.iter().rev().max_by_key(alike).map_or(0, |own| *own);
                found.insert(Vec::from_iter(
                    raw.iter().map(|own| (own - usual).rem_euclid(4) as u8),
                ));
            }
        }
        let steady = vec![0; self.aperture.size()];
        let found = Vec::from_iter(found.into_iter().filter(|own| *own != steady));
        let densities = self.densities(&found, stride, usual);
        let score =
            |k: usize| densities.iter().map(|own| own[k].iter().sum::<f32>().ln()).sum::<f32>();
        let mut ranked =
            Vec::from_iter(found.into_iter().enumerate().map(|(k, own)| (score(k), own)));
        ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
        [steady]
            .into_iter()
            .chain(ranked.into_iter().map(|own| own.1))
            .take(MOST_PATTERNS * self.aperture.rank)
            .collect()
    }

    /// Of the phases in every so many frames, over a uniform density. Those that tilt the wavefront
    /// and those that bend it each follow Student's t.
    fn densities(&self, patterns: &[Pattern], stride: usize, usual: f64) -> Densities {
        let (size, rank) =
            (self.aperture.size() as f64, self.aperture.rank.min(self.aperture.size() - 1));
        let of = |own: &Signature, pattern: &Pattern| {
            let variance = PHASE_FLOOR
                + PHASE_PER_NOISE * own.noise
                + PHASE_PER_UNEVENNESS * (own.unevenness() + usual);
            let odds = ((own.unevenness() + ROUGH_NOISE * own.noise) / ROUGH).powi(4);
            let scattered = BLOCKED_CHANCE / 2.0 + (1.0 - BLOCKED_CHANCE) * odds / (1.0 + odds);
            let mut cells = self.waves.beam_power(&phases(own, pattern));
            cells.iter_mut().for_each(|power| {
                *power = -size as f32 * quick_log((*power / size as f32).clamp(1e-6, 1.0))
            });
            let bent =
                cells.iter().fold(f32::MAX, |least, &own| if own < least { own } else { least });
            let (height, tilt) = (student_height(rank).exp() as f32, (size * variance) as f32);
            for (cell, blur) in cells.iter_mut().zip(&self.blurs) {
                let wider = 1.0 / (PHASE_TAIL as f32 * (tilt + blur) + *cell - bent);
                let near = PHASE_TAIL as f32 * (tilt + blur) * wider;
                let root = (wider * PHASE_TAIL as f32).sqrt();
                const { assert!(PHASE_TAIL == 5.0) };
                *cell = height
                    * near
                    * near
                    * near.sqrt()
                    * root
                    * if rank > 1 { root } else { 1.0 }
                    * if rank > 2 { root } else { 1.0 }
                    * f32::from(*blur < 1e12);
            }
            let spare = self.aperture.size() - 1 - rank;
            let shape = student_height(spare)
                - spare as f64 / 2.0 * variance.ln()
                - (PHASE_TAIL + spare as f64) / 2.0
                    * (f64::from(bent) / (PHASE_TAIL * variance)).ln_1p();
            let scale = (1.0 - scattered)
                * (shape + (size - 1.0) * TAU.ln() + size.ln() / 2.0).min(60.0).exp();
            // A blocked array may hear a clean reflection, from anywhere.
            let anywhere = scale * BLOCKED_CHANCE / 2.0 * f64::from(cells.iter().sum::<f32>())
                / cells.len() as f64;
            cells.iter_mut().for_each(|own| {
                *own =
                    (scale * (1.0 - BLOCKED_CHANCE)) as f32 * *own + (anywhere + scattered) as f32
            });
            cells
        };
        self.signatures
            .iter()
            .step_by(stride)
            .map(|own| patterns.iter().map(|each| of(own, each)).collect())
            .collect()
    }
}

/// A response at unit amplitudes, with a pattern undone.
fn phases(own: &Signature, pattern: &[u8]) -> Vec<Complex64> {
    let undone = |(z, turns): (&Complex64, &u8)| {
        z * (-Complex64::I).powu((*turns).into()) / (z.norm() + 1e-300)
    };
    own.response.iter().zip(pattern).map(undone).collect()
}

/// The log of Student's density at its centre, for a unit scale.
fn student_height(dimensions: usize) -> f64 {
    // Half a step of the gamma function, to 1 %.
    let half_step =
        |k: usize| (((PHASE_TAIL + k as f64) / 2.0 - 0.25) / (PHASE_TAIL * PI)).ln() / 2.0;
    (0..dimensions).map(half_step).sum()
}
