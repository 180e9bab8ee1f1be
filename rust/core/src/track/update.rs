//! Bayes' rule for a belief and a frame's likelihood, which may have any shape.
//!
//! A narrow hypothesis is weighed on a lattice of its own. A broad one is weighed on the grid, and
//! splits into one for each mode of the likelihood, so that aliases stay apart until motion tells.

use super::belief::{Belief, Hypothesis};
use super::motion::Motion;
use crate::constants::*;
use crate::fusion::Grid;
use crate::fusion::{inverse, Point, Surface};
use nalgebra::Matrix3;
use std::f64::consts::TAU;
use std::sync::LazyLock;

/// The likelihood at some points, each of which stands for a cell of some width.
pub type Weigh<'a> = &'a dyn Fn(&[Point], f64) -> Surface;

pub struct Update {
    pub belief: Belief,
    /// How much better than chance the old belief foretold the frame.
    pub support: f64,
}

/// The mass of some offsets, and their first and second moments times it.
#[derive(Clone, Copy, Default)]
struct Moments(f64, Point, Matrix3<f64>);

impl Moments {
    fn add(&mut self, mass: f64, offset: &Point) {
        let weighted = offset * mass;
        *self = Self(self.0 + mass, self.1 + weighted, self.2 + weighted * offset.transpose());
    }

    /// The hypothesis whose place has these moments about an origin, and `within` each cell.
    fn applied(
        &self,
        prior: &Hypothesis,
        origin: Point,
        within: Matrix3<f64>,
        grid: &Grid,
    ) -> Hypothesis {
        let (shift, spread) = (self.1 / self.0, prior.spread());
        let found = grid.padded(&(self.2 / self.0 - shift * shift.transpose() + within));
        let gains = prior.covariance.fixed_columns::<3>(0) * inverse(&spread);
        let covariance = prior.covariance + gains * (found - spread) * gains.transpose();
        Hypothesis {
            weight: prior.weight * self.0,
            mean: prior.mean + gains * grid.space.offset(&prior.place(), &(origin + shift)),
            covariance: (covariance + covariance.transpose()) / 2.0,
            ..*prior
        }
    }
}

/// A weighed hypothesis, with the one that it came from, whether that is flat, and the width of the
/// cells that it was weighed in.
struct Child {
    own: Hypothesis,
    parent: Hypothesis,
    is_flat: bool,
    width: f64,
}

fn widest(own: &Hypothesis, grid: &Grid) -> f64 {
    grid.masked(&own.spread()).diagonal().max().sqrt()
}

fn lattice(own: &Hypothesis, grid: &Grid) -> impl Iterator<Item = Point> {
    let root = own.spread().cholesky().map_or(Matrix3::zeros(), |own| own.unpack());
    let place = own.place();
    NODES[grid.dimensions() - 1].iter().map(move |node| place + root * node.0)
}

impl Child {
    /// Where the likelihood is much sharper than the cells were, as after a long silence, weighs it
    /// again in smaller ones. The weight stays.
    fn sharpen(&mut self, weigh: Weigh, grid: &Grid) {
        let spacing = LATTICES[grid.dimensions() - 1].0;
        let precision = inverse(&self.parent.spread()) * f64::from(!self.is_flat);
        for _ in 0..MOST_SHARPENINGS {
            let (own, width) = (self.own, spacing * widest(&self.own, grid));
            if width > SHARPER * self.width {
                return;
            }
            let (points, mut moments) = (Vec::from_iter(lattice(&own, grid)), Moments::default());
            let values = weigh(&points, width).values;
            for (point, value) in
                points.iter().zip(values).filter(|own| grid.space.clamped(*own.0) == *own.0)
            {
                let gap = grid.space.offset(&self.parent.place(), point);
                let density = (-gap.dot(&(precision * gap)).min(200.0) / 2.0).exp();
                moments.add(value * density, &(point - own.place()));
            }
            if !moments.0.is_normal() {
                return;
            }
            let within = own.spread() * spacing.powi(2) / 12.0;
            let found = moments.applied(&self.parent, own.place(), within, grid);
            (self.own, self.width) = (Hypothesis { weight: own.weight, ..found }, width);
        }
    }
}

/// A likelihood `of_angles` is known to have no narrow modes that a lattice could miss.
pub fn update(
    prior: &Belief,
    weigh: Weigh,
    grid: &Grid,
    motion: &Motion,
    of_angles: bool,
) -> Update {
    // A sure track needs only the likelihood's mean, which wider cells give as well.
    let Surface { values, offset, .. } = weigh(&grid.sparse.0, grid.sparse.1);
    let mean = values.iter().sum::<f64>() / values.len() as f64 + 1e-300;
    let kind = usize::from(of_angles);
    let (mut broad, narrow): (Vec<_>, Vec<_>) =
        prior.hypotheses.iter().partition(|own| widest(own, grid) > BROAD[kind] * grid.cell.max());
    let (mut weighed, mut anywhere) = (Vec::new(), prior.anywhere);
    if let Some(heaviest) = narrow.first() {
        let (nodes, spacing) = (&NODES[grid.dimensions() - 1], LATTICES[grid.dimensions() - 1].0);
        let points = Vec::from_iter(narrow.iter().flat_map(|own| lattice(own, grid)));
        let width = spacing * widest(heaviest, grid);
        let found = weigh(&points, width);
        let scale = (found.offset - offset - mean.ln()).min(200.0).exp();
        for ((own, points), values) in
            narrow.iter().zip(points.chunks(nodes.len())).zip(found.values.chunks(nodes.len()))
        {
            let mut moments = Moments::default();
            for ((point, value), node) in points.iter().zip(values).zip(nodes) {
                let inside = if grid.space.clamped(*point) == *point { 1.0 } else { 1e-9 };
                moments.add(
                    (value * scale + motion.model.outliers) * node.1 * inside,
                    &(point - own.place()),
                );
            }
            let within = own.spread() * spacing.powi(2) / 12.0;
            let found = moments.applied(own, own.place(), within, grid);
            weighed.push(Child { own: found, parent: *own, is_flat: false, width });
        }
    }
    let total = |own: &[Child]| own.iter().map(|own| own.own.weight).sum::<f64>();
    let unweighed = broad.iter().map(|own| own.weight).sum::<f64>() + anywhere;
    if unweighed > NEGLIGIBLE || total(&weighed) < CONVINCING[kind] {
        broad.push(Hypothesis::anywhere(anywhere, grid, motion));
        weighed.extend(split(&mut broad, &over_mean(weigh, grid), grid, motion.model.outliers));
        anywhere = broad.pop().map_or(0.0, |own| own.weight);
    }
    let least = SHARPENED_SHARE * total(&weighed);
    for child in weighed.iter_mut().filter(|own| of_angles && own.own.weight > least) {
        child.sharpen(weigh, grid);
    }
    let hypotheses = weighed.into_iter().map(|own| own.own).chain(broad);
    let (belief, support) = Belief::normalised(hypotheses.collect(), anywhere);
    Update { belief, support }
}

/// The likelihood in each cell, over its mean.
pub fn over_mean(weigh: Weigh, grid: &Grid) -> Vec<f64> {
    let values = weigh(&grid.points, grid.cell.max()).values;
    let mean = values.iter().sum::<f64>() / values.len() as f64 + 1e-300;
    values.into_iter().map(|own| own / mean).collect()
}

/// The heaviest pairs of a mode with a parent, of which the last is flat. What no pair takes stays
/// with the parent.
fn split(parents: &mut [Hypothesis], surface: &[f64], grid: &Grid, outliers: f64) -> Vec<Child> {
    let (mut cells, falling) = (Vec::from_iter(0..surface.len()), |a: &usize, b: &usize| {
        surface[*b].total_cmp(&surface[*a])
    });
    let kept = MOST_CELLS.min(cells.len() - 1);
    let rest = cells.select_nth_unstable_by(kept, falling).2;
    let plain = rest.iter().map(|&at| surface[at]).sum::<f64>() / rest.len().max(1) as f64;
    cells.truncate(kept + 1);
    cells.sort_unstable_by(falling);
    // Each cell joins the mode of its highest neighbour, if that is higher.
    let (mut modes, mut summits) = (vec![usize::MAX; surface.len()], Vec::new());
    for &cell in &cells {
        let higher = grid.around(cell).filter(|&at| modes[at] < usize::MAX).min_by(falling);
        modes[cell] = higher.map_or(summits.len(), |at| modes[at]);
        summits.extend(higher.is_none().then_some(grid.points[cell]));
    }
    let (within, flat) =
        (Matrix3::from_diagonal(&grid.cell.map(|own| own * own / 12.0)), parents.len() - 1);
    let mut pairs = Vec::new();
    for (index, parent) in parents.iter_mut().enumerate() {
        // The cells' own width counts as noise of the prior too.
        let (mut blurred, spread) = (*parent, parent.spread() + within * 2.0);
        blurred.covariance.fixed_view_mut::<3, 3>(0, 0).copy_from(&spread);
        let height =
            grid.volume() / (spread.determinant() * TAU.powi(grid.dimensions() as i32)).sqrt();
        let (precision, mut moments) = (inverse(&spread), vec![Moments::default(); summits.len()]);
        for &cell in &cells {
            let (point, mode) = (&grid.points[cell], modes[cell]);
            let gap = grid.space.offset(&parent.place(), point);
            let density = if index == flat {
                1.0
            } else {
                height * (-gap.dot(&(precision * gap)).min(200.0) / 2.0).exp()
            };
            let mass = density * (surface[cell] - plain).max(0.0) / surface.len() as f64;
            moments[mode].add(mass, &grid.space.offset(&summits[mode], point));
        }
        // The chance of an outlier shields a track. With none to shield, a frame is mostly believed.
        let shield = outliers * if index == flat { UNSHIELDED } else { 1.0 };
        let total = moments.iter().map(|own| own.0).sum::<f64>();
        let likely = moments.into_iter().zip(&summits).filter(|own| own.0 .0 > LEAST_MODE * total);
        pairs.extend(
            likely.map(|(own, summit)| (parent.weight * own.0, index, blurred, own, *summit)),
        );
        parent.weight *= total + plain + shield;
    }
    pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
    let best =
        pairs.iter().take(2 * MOST_HYPOTHESES).take_while(|own| own.0 > LEAST_MODE * pairs[0].0);
    let child =
        |(weight, index, prior, moments, summit): &(f64, usize, Hypothesis, Moments, Point)| {
            parents[*index].weight -= weight;
            let own = moments.applied(prior, *summit, within, grid);
            Child { own, parent: *prior, is_flat: *index == flat, width: grid.cell.max() }
        };
    best.map(child).collect()
}

/// The nodes and weights of a standard normal in one, two and three dimensions, less the variance
/// within each node's cell.
static NODES: LazyLock<[Vec<(Point, f64)>; 3]> = LazyLock::new(|| {
    std::array::from_fn(|last| {
        let (spacing, radius) = LATTICES[last];
        let half = (radius / spacing) as i32;
        let node = |at: i32| {
            Point::from_fn(|axis, _| {
                f64::from(axis <= last)
                    * spacing
                    * f64::from(at / (2 * half + 1).pow(axis as u32) % (2 * half + 1) - half)
            })
        };
        let nodes =
            (0..(2 * half + 1).pow(last as u32 + 1)).map(node).filter(|own| own.norm() <= radius);
        let nodes = Vec::from_iter(nodes.map(|own| (own, (-own.norm_squared() / 2.0).exp())));
        let sum = nodes.iter().map(|own| own.1).sum::<f64>();
        let variance = nodes.iter().map(|own| own.1 * own.0.x.powi(2)).sum::<f64>() / sum;
        let scale = ((1.0 - spacing * spacing / 12.0) / variance).sqrt();
        nodes.into_iter().map(|(node, weight)| (node * scale, weight / sum)).collect()
    })
});
