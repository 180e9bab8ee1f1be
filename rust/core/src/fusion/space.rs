//! Search spaces. Bearings, positions and places outdoors differ in nothing else.

use super::ground::Ground;
use crate::constants::Model;
use crate::error::{ensure_finite, Error, Result};
use crate::evidence::{elevation_prior, Ray};
use crate::kernels::complex::cis;
use nalgebra::{Matrix4x3, Vector3};
use serde::{Deserialize, Serialize};
use std::f64::consts::{PI, TAU};

/// Azimuth and elevation in radians and a zero, or x, y and z in metres.
pub type Point = Vector3<f64>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Space {
    /// `bins` azimuths from -pi, and the limits of the elevation.
    Bearings { bins: usize, elevations: [f64; 2] },
    /// A box cut into cells, z varying fastest. Equal limits fix a coordinate.
    Positions { limits: [[f64; 2]; 3], counts: [usize; 3] },
    /// A plane that reaches much farther than the arrays lie apart.
    Ground(Ground),
}

/// Points as unit vectors or as places, with a vector for each coordinate.
pub type Rays = [Vec<f64>; 3];

impl Space {
    pub fn is_far(&self) -> bool {
        matches!(self, Self::Bearings { .. })
    }

    pub fn is_ground(&self) -> bool {
        matches!(self, Self::Ground(_))
    }

    pub fn limits(&self) -> [[f64; 2]; 3] {
        match *self {
            Self::Bearings { elevations, .. } => [[f64::MIN, f64::MAX], elevations, [0.0; 2]],
            Self::Positions { limits, .. } | Self::Ground(Ground { limits, .. }) => limits,
        }
    }

    /// The coordinates that are sought.
    pub fn free(&self) -> Vec<usize> {
        let limits = self.limits();
        (0..3).filter(|&axis| limits[axis][1] > limits[axis][0]).collect()
    }

    pub fn extent(&self, axis: usize) -> f64 {
        let [low, high] = self.limits()[axis];
        if self.is_far() && axis == 0 {
            TAU
        } else {
            high - low
        }
    }

    /// A candidate's cell. That of a bearing spans no elevation.
    pub fn cell(&self) -> Point {
        match *self {
            Self::Bearings { bins, .. } => Point::new(TAU / bins as f64, 0.0, 0.0),
            Self::Positions { counts, .. } => {
                Point::from_fn(|axis, _| self.extent(axis) / counts[axis] as f64)
            }
            Self::Ground(ref ground) => Point::new(1.0, 1.0, 0.0) * ground.finest(),
        }
    }

    /// The width of the cells round a point.
    pub fn width_at(&self, point: &Point) -> f64 {
        self.cell().max() * self.coarseness(point)
    }

    /// That width over the one of `cell`.
    pub fn coarseness(&self, point: &Point) -> f64 {
        match self {
            Self::Ground(ground) => ground.coarseness(point),
            _ => 1.0,
        }
    }

    pub fn candidates(&self) -> Result<Vec<Point>> {
        ensure_finite("the search's limits", self.limits().into_iter().flatten())?;
        let (cell, counts) = match *self {
            Self::Bearings { bins, .. } => (self.cell(), [bins, 1, 1]),
            Self::Positions { counts, .. } => (self.cell(), counts),
            Self::Ground(ref ground) => return Ok(ground.candidates()),
        };
        if counts.contains(&0) || self.free().is_empty() || cell.min() < 0.0 {
            return Err(Error::Invalid("the search space is empty"));
        }
        let first = match self.is_far() {
            true => self.clamped(Point::new(-PI, 0.0, 0.0)),
            false => Point::from(self.limits().map(|[low, _]| low)) + cell / 2.0,
        };
        let at = |index: usize| {
            let steps =
                [index / counts[2] / counts[1], index / counts[2] % counts[1], index % counts[2]];
            first + cell.component_mul(&Point::from(steps.map(|step| step as f64)))
        };
        Ok((0..counts.iter().product()).map(at).collect())
    }

    /// In a box, the index of the candidate that is nearest to a point.
    pub fn cell_of(&self, point: &Point) -> usize {
        let Self::Positions { limits, counts } = self else { return 0 };
        (0..3).fold(0, |index, axis| {
            let share = (point[axis] - limits[axis][0]) / (limits[axis][1] - limits[axis][0]);
            index * counts[axis] + ((share * counts[axis] as f64) as usize).min(counts[axis] - 1)
        })
    }

    pub fn clamped(&self, point: Point) -> Point {
        let limits = self.limits();
        Point::from_fn(|axis, _| point[axis].clamp(limits[axis][0], limits[axis][1]))
    }

    /// From one point to another, the short way round.
    #[inline]
    pub fn offset(&self, from: &Point, to: &Point) -> Point {
        let mut offset = to - from;
        if self.is_far() && offset[0].abs() > PI {
            offset[0] -= TAU * (offset[0] / TAU + 0.5f64.copysign(offset[0])) as i64 as f64;
        }
        offset
    }

    /// The ray from an array's centre to a point.
    pub fn ray(&self, centre: &Point, point: &Point) -> Ray {
        if self.is_far() {
            let (across, up) = (cis(point.x), cis(point.y));
            return Ray::new(across.re * up.re, across.im * up.re, up.im, 0.0);
        }
        (point - centre).push(1.0) / ((point - centre).norm_squared() + 1e-12).sqrt()
    }

    /// That ray, and its derivatives by the point's coordinates.
    pub fn ray_and_slopes(&self, centre: &Point, point: &Point) -> (Ray, Matrix4x3<f64>) {
        let ray = self.ray(centre, point);
        if self.is_far() {
            let up = self.ray(centre, &(point + Point::y() * PI / 2.0));
            return (
                ray,
                Matrix4x3::from_columns(&[Ray::new(-ray.y, ray.x, 0.0, 0.0), up, Ray::zeros()]),
            );
        }
        (ray, Matrix4x3::from_fn(|i, j| (f64::from(i == j) - ray[i] * ray[j]) * ray.w))
    }

    pub fn rays(&self, points: &[Point]) -> Rays {
        let ray = |at: &Point| if self.is_far() { self.ray(at, at).xyz() } else { *at };
        let rays: Vec<_> = points.iter().map(ray).collect();
        std::array::from_fn(|axis| rays.iter().map(|ray| ray[axis]).collect())
    }

    /// The prior on a free elevation, or on the ground. Any other is flat.
    pub fn prior(&self, point: &Point, model: &Model) -> f64 {
        match self {
            Self::Bearings { elevations: [low, high], .. } if high > low => {
                elevation_prior(point.y, model)
            }
            Self::Ground(ground) => ground.prior(point),
            _ => 1.0,
        }
    }

    /// The gradient of that prior's logarithm, and a curvature that bounds it along each axis.
    pub fn prior_pull(&self, point: &Point, model: &Model) -> (Point, f64) {
        if let Self::Ground(ground) = self {
            return ground.pull(point);
        }
        let [here, higher] = [0.0, 1e-7].map(|up| self.prior(&(point + Point::y() * up), model));
        (Point::y() * (higher / here - 1.0) / 1e-7, 0.0)
    }
}
