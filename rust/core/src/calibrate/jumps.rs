//! Which quarter turns of their chains make the arrays agree, in some frames that share them.
//!
//! Some turns look to an array just like another direction. Only the other arrays tell those, and a
//! wrong choice may fit one frame, but not a source that moves. So the choice is one QUBO: `p_ak`
//! gives array `a` its pattern `k`, `x_tc` puts the source of frame `t` in cell `c`, and
//!
//! ```text
//! E = -sum_ak p_ak log prior_ak - worth sum_aktc p_ak x_tc log density_aktc
//! ```
//!
//! with a penalty that keeps one of each on. Its state is then weighed against its rivals, with the
//! cells summed out.

use super::patterns::{Densities, Pattern, Patterns};
use super::signature::{variety, Signature};
use crate::anneal::{anneal, Options};
use crate::array::highest;
use crate::constants::*;
use crate::error::{ensure_length, Result};
use crate::fusion::{median, Grid, Site, Space, SAFE_FACTORS};
use crate::kernels::logs::{log_sum, quick_log};
use crate::qubo::{Matrix, Qubo};

use std::collections::{BTreeMap, BTreeSet};

/// An array's likeliest pattern, the chance of just that, and the chance of any jump.
pub struct Jump {
    pub quarters: Pattern,
    pub certainty: f64,
    pub jumped: f64,
}

/// `arrays` holds each one's signatures in the frames, whose source may be at a known `place`.
/// Empty where nothing suggests a jump.
pub fn resolve(
    site: &Site,
    arrays: &[Vec<Signature>],
    place: Option<[f64; 3]>,
    interrupted: &(dyn Fn() -> bool + Sync),
) -> Result<Vec<Jump>> {
    ensure_length("the arrays", site.poses.len(), arrays.len())?;
    let (frames, elements) =
        (arrays[0].len(), site.receivers.iter().map(|own| own.aperture.size()).sum::<usize>());
    let known =
        place.map(|own| Space::Positions { limits: own.map(|at| [at, at + 1e-6]), counts: [1; 3] });
    let grid = Grid::new(
        known.as_ref().unwrap_or(&site.space),
        MOST_JUMP_PHASORS / (frames.max(JUMP_FRAMES) * elements),
    )?;
    let searches = arrays
        .iter()
        .enumerate()
        .map(|(at, own)| Patterns::new(site, at, own, frames, &grid))
        .collect::<Result<Vec<_>>>()?;
    // A few amplitudes say little about their multipath, so the site's count too.
    let usual = median(arrays.iter().flatten().map(Signature::unevenness));
    let steady = Vec::from_iter(
        searches.iter().map(|own| own.densities(&[vec![0; own.aperture.size()]], 1, usual)),
    );
    let fits = |frame: usize| {
        let logs = |cell| steady.iter().map(|own| quick_log(own[frame][0][cell])).sum::<f32>();
        let best = highest(&Vec::from_iter((0..grid.points.len()).map(logs)));
        steady.iter().all(|own| own[frame][0][best] > CLEARLY_STEADY)
    };
    if (0..frames).all(fits) {
        return Ok(Vec::new());
    }
    let patterns = Vec::from_iter(searches.iter().map(|own| own.likeliest(usual)));
    let densities = Vec::from_iter(
        searches.iter().zip(&patterns).map(|(own, each)| own.densities(each, 1, usual)),
    );
    let priors = Vec::from_iter(
        patterns.iter().map(|own| Vec::from_iter(own.iter().map(|each| priors(each)))),
    );
    // A source that stands still repeats one error.
    let fresh = (median(arrays.iter().map(|own| variety(own))) / FULL_VARIETY).powi(2).min(1.0);
    let worth = (1.0 + (frames - 1) as f64 * FRAME_WORTH * fresh) / frames as f64;
    let (best, mut rivals) = annealed(&densities, &priors, worth, interrupted)?;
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
                if (array + 1) % SAFE_FACTORS == 0 {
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
        worth * (0..frames).map(of_frame).sum::<f64>()
            + log_sum((0..JUMPING_SITES.len()).map(of_site))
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
    worth: f64,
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
    // Each frame stands for those that are skipped.
    let stride = frames.div_ceil(JUMP_FRAMES);
    let (whole, worth) = (worth * frames as f64, worth * stride as f64);

    for frame in (0..frames).rev().step_by(stride) {
        // Of the cells that favour the same patterns, the best one alone.
        let mut leaders = BTreeMap::new();
        let logs = |array: usize, cell: usize| {
            densities[array][frame].iter().map(move |own| f64::from(quick_log(own[cell])))
        };
        let favoured = |array: usize, cell: usize| {
            let each = logs(array, cell)
                .zip(&costs[groups[array].clone()])
                .map(|(log, cost)| log - cost / whole);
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
