//! One source's answer where reflections count.
//!
//! Their likelihood has many modes and no slope to climb. So the posterior is held in cells, of which
//! the heaviest are halved until none has much of the mass.

use super::likelihood::Likelihood;
use super::link::Link;
use super::objective::Map;
use super::plan_fit::Misfit;
use super::posterior::{inverse, Posterior};
use super::refinement::Local;
use super::source::Source;
use super::space::Point;
use crate::constants::*;
use crate::kernels::logs::log_sum;
use nalgebra::Matrix3;

#[derive(Clone, Copy)]
struct Cell {
    point: Point,
    /// Its width over a candidate's, and the log of its mass.
    size: f64,
    log: f64,
}

pub struct Mirrored<'a> {
    likelihood: &'a Likelihood<'a>,
    links: &'a [&'a Link<'a>],
    /// The heaviest first. Their masses add up to 1.
    cells: Vec<Cell>,
}

/// The covariance that errors of the plan leave, where direct rays have some precision, and the plan
/// is wrong with some chance.
pub fn plan_error(precision: &Matrix3<f64>, wrong: f64, model: &Model) -> Matrix3<f64> {
    let variance = model.plan_error.powi(2) + wrong * model.wrong_error.powi(2);
    inverse(&(precision * model.ray_worth + Matrix3::identity() / variance))
}

impl<'a> Mirrored<'a> {
    pub fn new(likelihood: &'a Likelihood, map: &Map, links: &'a [&'a Link<'a>]) -> Self {
        let cell = |(at, (&point, value)): (usize, (&Point, &f64))| {
            let reflected: f32 = links.iter().map(|own| own.logs[at]).sum();
            let log = f64::from(reflected) + (value + 1e-300).ln() + map.surface.offset;
            Cell { point, size: 1.0, log }
        };
        let cells = map.points.iter().zip(&map.surface.values).enumerate().map(cell).collect();
        let mut found = Self { likelihood, links, cells };
        for least in HALVED_MASSES {
            let total = settle(&mut found.cells);
            let heavy =
                found.cells.iter().take(MOST_HALVED).take_while(|own| own.log > total + least.ln());
            let parents = Vec::from_iter(found.cells.drain(..heavy.count()));
            found.cells.extend(found.halved(&parents));
        }
        Self { cells: found.tempered(1.0), ..found }
    }

    fn halved(&self, parents: &[Cell]) -> Vec<Cell> {
        let (space, mut cells) = (&self.likelihood.site.space, parents.to_vec());
        let (free, widths) = (space.free(), space.cell());
        for &axis in &free {
            let step = Point::ith(axis, widths[axis] / 4.0);
            let halves = |own: &Cell| {
                [-1.0, 1.0].map(|side| Cell { point: own.point + step * side * own.size, ..*own })
            };
            cells = cells.iter().flat_map(halves).collect();
        }
        cells.sort_by(|a, b| a.size.total_cmp(&b.size));
        for alike in cells.chunk_by_mut(|a, b| a.size == b.size) {
            let (size, points) =
                (alike[0].size / 2.0, Vec::from_iter(alike.iter().map(|own| own.point)));
            let logs = self.likelihood.summed(&points, size * widths.max());
            for (own, log) in alike.iter_mut().zip(logs) {
                (own.size, own.log) = (size, log + size.ln() * free.len() as f64);
            }
        }
        let trials = Vec::from_iter(cells.iter().map(|own| (own.point, None)));
        for logs in self.links.iter().map(|own| own.log_likelihood(&trials)) {
            cells.iter_mut().zip(logs).for_each(|(own, log)| own.log += log);
        }
        cells
    }

    /// The source in the mode of a candidate. Without `refine` it stays on the candidate.
    pub fn source(&self, candidate: Point, refine: bool, misfit: Option<Misfit>) -> Source {
        let (site, free) = (self.likelihood.site, self.likelihood.site.space.free());
        let blurred = self.likelihood.blurred(self.likelihood.usual_mounting(), |_| 0.0);
        let round = |cells: &[Cell], point: Point| {
            let samples = cells.iter().map(|own| (own.point - point, own.log.exp()));
            let samples = samples.filter(|own| own.1 > LEAST_SAMPLE).collect();
            Posterior::sampled(site, Local::new(&blurred, point), samples)
        };
        let centre = |point, _| round(&self.cells, point).centre();
        let point = (0..2 * usize::from(refine)).fold(candidate, centre);
        let doubt =
            |own: Misfit| 1.0 / (1.0 + (site.model.plan_trust - own.odds(&site.model)).exp());
        let wrong = misfit.map_or(0.0, doubt);
        let tempered =
            self.tempered(site.model.wall_temper / (1.0 + site.model.doubt_temper * wrong));
        let posterior = round(&tempered, point);
        let mask = Point::from_fn(|axis, _| f64::from(free.contains(&axis)));
        let lasting = plan_error(&posterior.mode.precision, wrong, &site.model)
            .component_mul(&(mask * mask.transpose()));
        Source {
            point,
            covariance: posterior.covariance(&point, &free) + lasting / self.links.len() as f64,
            arrays: Source::heard(self.likelihood, &point, &posterior.mode.hears),
            competing: rivals(tempered, &point),
            misfit,
            ..Source::default()
        }
    }

    /// The cells with their density to some power, the heaviest first.
    fn tempered(&self, power: f64) -> Vec<Cell> {
        let axes = self.likelihood.site.space.free().len() as f64;
        let raised = |own: &Cell| Cell {
            log: power * own.log + (1.0 - power) * axes * own.size.ln(),
            ..*own
        };
        let mut cells = Vec::from_iter(self.cells.iter().map(raised));
        let total = settle(&mut cells);
        cells.iter_mut().for_each(|own| own.log -= total);
        cells
    }

    /// Some places that stand for the posterior, evenly spaced in its mass.
    pub fn places(&self, count: usize) -> Vec<Point> {
        let mut sum = 0.0;
        let copies = |own: &Cell| {
            let before = (sum + 0.5) as usize;
            sum += own.log.exp() * count as f64;
            std::iter::repeat_n(own.point, (sum + 0.5) as usize - before)
        };
        self.cells.iter().flat_map(copies).collect()
    }
}

/// The centres of the other modes that have nearly as much mass as that round a point.
fn rivals(mut left: Vec<Cell>, point: &Point) -> Vec<Point> {
    let mut take = |centre: Point| {
        let near = left.extract_if(.., |own| (own.point - centre).norm() < MODE_RADIUS);
        let (moment, mass) = near.fold((Point::zeros(), 1e-300), |(moment, mass), own| {
            (moment + own.point * own.log.exp(), mass + own.log.exp())
        });
        (moment / mass, mass, left.first().map(|own| own.point))
    };
    let ((_, own, mut next), mut peaks, mut found) = (take(*point), vec![*point], Vec::new());
    while let Some(peak) = next.filter(|_| peaks.len() <= 2 * FRUITLESS_CLIMBS) {
        let (centre, mass, after) = take(peak);
        let is_apart = peaks.iter().all(|other| (other - peak).norm() > MODE_GAP);
        found.extend((is_apart && mass > own * (-RIVAL_MARGIN).exp()).then_some(centre));
        peaks.push(peak);
        next = after;
    }
    found
}

/// Sorts the cells and drops the negligible. Gives the log of their mass.
fn settle(cells: &mut Vec<Cell>) -> f64 {
    let least = cells.iter().map(|own| own.log).fold(f64::MIN, f64::max) + FAINTEST_CELL;
    cells.retain(|own| own.log >= least);
    cells.sort_unstable_by(|a, b| b.log.total_cmp(&a.log));
    log_sum(cells.iter().map(|own| own.log))
}
