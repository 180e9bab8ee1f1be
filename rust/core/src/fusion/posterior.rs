//! The posterior round a mode, and the Gaussian that has its 95 % region.
//!
//! Near the mode it is sampled on a grid that widens outwards; farther off, the map serves. On the
//! ground, where far cells are wider than a drive's ridge, that grid reaches all the way.

use super::likelihood::{Level, Likelihood};
use super::objective::Map;
use super::refinement::Local;
use super::site::Site;
use super::space::Point;
use crate::constants::*;
use crate::kernels::logs::log_sum;
use nalgebra::Matrix3;
use std::f64::consts::PI;

pub struct Posterior<'a> {
    site: &'a Site,
    /// The mode under the likeliest error of mounting, and in square radians that error or the
    /// locators', if theirs is larger.
    pub mode: Local,
    pub mounting: f64,
    /// The chance that the error is one that neighbours share.
    crooked: f64,
    /// The reported variance over the posterior's.
    error_bar: f64,
    /// Offsets from the mode, with their masses.
    samples: Vec<(Point, f64)>,
}

impl<'a> Posterior<'a> {
    /// What lies nearer to one of the `ambiguities` than to the mode is left out.
    pub fn new(
        likelihood: &Likelihood<'a>,
        map: &Map,
        start: Point,
        ambiguities: &[Point],
    ) -> Self {
        let (site, space, mut point) = (likelihood.site, &likelihood.site.space, start);
        let level = |level: Level| {
            let blurred = likelihood.at_level(&level);
            let mode = Local::climb(
                &blurred,
                if level.mounting > LEAST_MOUNTING.powi(2) { point } else { start },
            );
            point = mode.point;
            (mode.log_mass() + level.prior.ln(), level.prior, level.mounting, mode, blurred)
        };
        let mut levels: Vec<_> = likelihood.levels().into_iter().map(level).collect();
        let error_bar = match site.receivers.is_empty() {
            true if likelihood.is_calibrated || levels.len() == 1 => KNOWN_ERROR_BAR,
            true => site.model.angle_error_bar,
            false => site.model.error_bar,
        };
        levels.sort_by(|a, b| b.0.total_cmp(&a.0));
        let (least, centre, top) =
            (levels[0].0 + LEAST_LEVEL.ln(), levels[0].3.point, levels[0].3.log);
        let mass =
            |least: f64| log_sum(levels.iter().filter(move |own| own.2 > least).map(|own| own.0));
        let crooked = (mass(SHARED_MOUNTING.powi(2)) - mass(0.0)).exp();
        let (mut samples, mut whitening) = (Vec::new(), Vec::new());
        for (_, prior, _, mode, blurred) in levels.iter().filter(|level| level.0 >= least) {
            let axes = deviations(blurred, mode);
            let (points, volumes): (Vec<_>, Vec<_>) =
                patch(site, &mode.point, &axes).into_iter().unzip();
            let surface = blurred.at(&points);
            let scale = prior * (surface.offset - top).exp() * axes.determinant().abs();
            let masses =
                surface.values.iter().zip(volumes).map(|(value, volume)| value * volume * scale);
            samples.extend(points.iter().map(|point| space.offset(&centre, point)).zip(masses));
            whitening
                .push(axes.try_inverse().unwrap_or_default() / PATCH_REACH[space.free().len() - 1]);
        }
        let (_, _, mounting, mode, Likelihood { scales, .. }) = levels.swap_remove(0);
        let mounting = mounting.max(scales[0] * likelihood.least_scaled());
        let cell: f64 = space.cell().iter().filter(|&&width| width > 0.0).product();
        let scale = (map.surface.offset - top).exp() * cell;
        let (least, reach) = (LEAST_CELL * map.highest, OWN_CELLS * space.cell().max());
        let cells = map.points.iter().zip(&map.surface.values);
        for (point, value) in cells.filter(|own| *own.1 > least && !space.is_ground()) {
            let offset = space.offset(&centre, point);
            if offset.norm_squared() > reach * reach && (whitening[0] * offset).amax() > 1.0 {
                samples.push((offset, value * scale));
            }
        }
        let others: Vec<_> = ambiguities.iter().map(|other| space.offset(&centre, other)).collect();
        let is_own = |own: &Point| {
            others.iter().all(|other| space.offset(other, own).norm_squared() >= own.norm_squared())
        };
        let least = LEAST_SAMPLE * samples.iter().map(|own| own.1).sum::<f64>();
        samples.retain(|(offset, mass)| *mass > least && is_own(offset));
        Self { site, mode, mounting, crooked, error_bar, samples }
    }

    /// From offsets of a point with their masses, where reflections count.
    pub fn sampled(site: &'a Site, mode: Local, samples: Vec<(Point, f64)>) -> Self {
        Self {
            site,
            mode,
            mounting: 0.0,
            crooked: 0.0,
            error_bar: site.model.wall_error_bar,
            samples,
        }
    }

    /// The point near the mode with the least expected log(error^2 + core^2). Where one mode holds
    /// the mass this is near its mean; otherwise the core is wide, and it moves towards the others.
    pub fn centre(&self) -> Point {
        let (space, mut shift) = (&self.site.space, Point::zeros());
        let mask = if space.is_far() { Point::x() } else { Point::repeat(1.0) };
        let apart =
            |from: &Point, to: &Point| space.offset(from, to).component_mul(&mask).norm_squared();
        let distances = self.samples.iter().map(|(offset, mass)| (apart(&shift, offset), *mass));
        let core = self.site.model.core.powi(2) * quantile(distances, self.site.model.core_share);
        for _ in 0..CENTRE_STEPS {
            let (mut moment, mut sum) = (Point::zeros(), 1e-300);
            for (offset, mass) in &self.samples {
                let weight = mass / (1.0 + apart(&shift, offset) / core);
                (moment, sum) = (moment + space.offset(&shift, offset) * weight, sum + weight);
            }
            // A flat prior would draw a free height away from the arrays, where there is more room.
            shift += (moment / sum).component_mul(&Point::new(1.0, 1.0, 0.0));
        }
        space.clamped(self.mode.point + shift)
    }

    /// Over some coordinates, about a centre.
    pub fn covariance(&self, centre: &Point, axes: &[usize]) -> Matrix3<f64> {
        let (space, shift) = (&self.site.space, self.site.space.offset(&self.mode.point, centre));
        let mask = Point::from_fn(|axis, _| f64::from(axes.contains(&axis)));
        let padding = Matrix3::from_diagonal(&mask.map(|kept| 1.0 - kept));
        let offsets = || {
            self.samples
                .iter()
                .map(|own| (space.offset(&shift, &own.0).component_mul(&mask), own.1))
        };
        let laplace = inverse(&self.mode.precision).component_mul(&(mask * mask.transpose()));
        let distances = |shape: &Matrix3<f64>| {
            let precision = inverse(&(shape + padding));
            offsets().map(move |(d, mass)| (d.dot(&(precision * d)), mass))
        };
        let (mut shape, model) = (laplace, &self.site.model);
        if axes.len() > 1 {
            let most = SHAPE_REACH * quantile(distances(&laplace), 0.95);
            let inside = offsets().zip(distances(&laplace)).filter(|own| own.1 .0 <= most);
            let sum: Matrix3<f64> = inside.map(|((d, mass), _)| d * (d.transpose() * mass)).sum();
            shape = sum / (sum.trace() + 1e-300) + Matrix3::from_diagonal(&mask) * 1e-6;
        }
        let size = quantile(distances(&shape), 0.95) / CHI_SQUARE_95[axes.len() - 1];
        shape * size.max(1e-6) * (self.error_bar + model.shared_error * self.crooked)
    }
}

pub fn inverse(matrix: &Matrix3<f64>) -> Matrix3<f64> {
    let diagonal = || Matrix3::from_diagonal(&matrix.diagonal().map(|own| own.max(1e-300).recip()));
    matrix.cholesky().map_or_else(diagonal, |root| root.inverse())
}

/// The value below which a share of the mass lies, to a few parts in a hundred.
fn quantile(values: impl Iterator<Item = (f64, f64)>, share: f64) -> f64 {
    // A float's leading bits are a logarithmic scale.
    const SHIFT: u32 = 20;
    let (mut bins, mut total, mut last) = (vec![0.0; 1 << (31 - SHIFT)], 0.0, 0);
    for (value, mass) in values {
        let bin = ((value as f32).clamp(1e-30, 1e30).to_bits() >> SHIFT) as usize;
        (bins[bin], total, last) = (bins[bin] + mass, total + mass, last.max(bin));
    }

    let mut left = (1.0 - share) * total;
    let bin = (0..=last).rev().find(|&bin| {
        left -= bins[bin];
        left < 0.0
    });
    let edge = |bin: usize| f64::from(f32::from_bits((bin as u32) << SHIFT));
    bin.map_or(1.0, |bin| edge(bin) - left / bins[bin] * (edge(bin + 1) - edge(bin)))
}

/// Points round a centre and within the limits, with their volumes in units of `axes`.
fn patch(site: &Site, centre: &Point, axes: &Matrix3<f64>) -> Vec<(Point, f64)> {
    let (space, free) = (&site.space, site.space.free());
    let (ticks, reach) = match space.is_ground() {
        true => GROUND_PATCH,
        false => (PATCH_TICKS[free.len() - 1], PATCH_REACH[free.len() - 1]),
    };
    let pace = (reach / PATCH_CORE).asinh() / (f64::from(ticks) + 0.5);
    let tick = |t: f64| (PATCH_CORE * t.sinh(), PATCH_CORE * pace * t.cosh());
    let ticks: Vec<_> = (-ticks..=ticks).map(|at| tick(f64::from(at) * pace)).collect();
    let mut cells = vec![(*centre, 1.0)];
    for &axis in &free {
        let spread = |&(point, volume): &(Point, f64)| {
            ticks
                .iter()
                .map(move |(along, width)| (point + axes.column(axis) * *along, volume * width))
        };
        cells = cells.iter().flat_map(spread).collect();
    }
    cells.retain(|(own, _)| {
        space.clamped(*own) == *own && (!space.is_far() || (own.x - centre.x).abs() <= PI)
    });
    cells
}

/// Columns of one standard deviation along each principal axis, for the free coordinates. They are
/// shortened where the likelihood falls faster than its curvature says, as at endfire.
fn deviations(likelihood: &Likelihood, mode: &Local) -> Matrix3<f64> {
    let (space, free) = (&likelihood.site.space, likelihood.site.space.free());
    let block = mode.precision.select_rows(&free).select_columns(&free).symmetric_eigen();
    let mut axes = Matrix3::identity();
    for (own, &axis) in free.iter().enumerate() {
        let mut column = Point::zeros();
        free.iter().enumerate().for_each(|(row, &at)| column[at] = block.eigenvectors[(row, own)]);
        let unit = column / block.eigenvalues[own].max(1e-300).sqrt();
        let is_high = |end: Point| {
            Local::new(likelihood, space.clamped(mode.point + end)).log > mode.log - STEEPEST_FALL
        };
        let mut tried = (0..12).map(|halved| unit / 2f64.powi(halved));
        axes.set_column(axis, &tried.find(|own| is_high(*own) || is_high(-own)).unwrap_or(unit));
    }
    axes
}
