//! Cells over every coordinate that is sought: a box, or a ring of bearings.

use super::space::{Point, Space};
use crate::constants::RING_STEPS;
use crate::error::{Error, Result};
use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};
use std::f64::consts::{PI, TAU};

#[derive(Serialize, Deserialize)]
pub struct Grid {
    pub space: Space,
    pub points: Vec<Point>,
    pub counts: [usize; 3],
    /// The centres and the width of cells that are twice as wide.
    pub sparse: (Vec<Point>, f64),
    /// A cell's width along each axis, and the whole's.
    pub cell: Point,
    pub extents: Point,
    pub middle: Point,
    /// 1 along the coordinates that are sought, and 0 along the others.
    pub free: Point,
}

impl Grid {
    /// As fine as the space's candidates, but with at most so many cells.
    pub fn new(space: &Space, most: usize) -> Result<Self> {
        let (limits, mut counts) = match *space {
            Space::Positions { limits, counts } => (limits, counts),
            Space::Ground(_) => return Err(Error::Invalid("a track needs a region")),
            Space::Bearings { bins, elevations: [low, high] } => {
                let across = bins.div_ceil(RING_STEPS[usize::from(high > low)]);
                let up = (((high - low) / TAU * across as f64).ceil() as usize).max(1);
                ([[-PI, PI], [low, high], [0.0; 2]], [across, up, 1])
            }
        };
        while counts.iter().product::<usize>() > most.max(1) {
            counts = counts.map(|own| (own * 9 / 10).max(1));
        }
        let (cells, extents) =
            (Space::Positions { limits, counts }, Point::from_fn(|axis, _| space.extent(axis)));
        let wider = Space::Positions { limits, counts: counts.map(|own| own.div_ceil(2)) };
        Ok(Self {
            sparse: (wider.candidates()?, wider.cell().max()),
            space: space.clone(),
            points: cells.candidates()?,
            counts,
            cell: cells.cell(),
            extents,
            middle: limits.map(|[low, high]| (low + high) / 2.0).into(),
            free: extents.map(|own| f64::from(own > 0.0)),
        })
    }

    pub fn dimensions(&self) -> usize {
        self.free.sum() as usize
    }

    pub fn volume(&self) -> f64 {
        (self.extents + self.free.map(|own| 1.0 - own)).product()
    }

    /// A covariance with nothing along the fixed coordinates.
    pub fn masked(&self, covariance: &Matrix3<f64>) -> Matrix3<f64> {
        covariance.component_mul(&(self.free * self.free.transpose()))
    }

    /// With unit variances there instead, which change no distance and no determinant.
    pub fn padded(&self, covariance: &Matrix3<f64>) -> Matrix3<f64> {
        self.masked(covariance) + Matrix3::from_diagonal(&self.free.map(|own| 1.0 - own))
    }

    /// The cells that touch one, and that one.
    pub fn around(&self, cell: usize) -> impl Iterator<Item = usize> {
        let [across, along, up] = self.counts;
        let near = |at: usize, count: usize| at.max(1) - 1..count.min(at + 2);
        let (x, y, z) = (cell / up / along, cell / up % along, cell % up);
        let xs = if self.space.is_far() { x + across - 1..x + across + 2 } else { near(x, across) };
        let rows = xs.flat_map(move |x| near(y, along).map(move |y| (x % across * along + y) * up));
        rows.flat_map(move |row| near(z, up).map(move |z| row + z))
    }
}
