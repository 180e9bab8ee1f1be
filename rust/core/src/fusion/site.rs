//! What depends on the site alone: its arrays, and the space that a source is sought in.

use super::space::{Point, Rays, Space};
use crate::constants::Model;
use crate::error::{ensure_finite, Error, Result};
use crate::evidence::{Ray, Receiver};

/// Where an array stands and what it faces, in the site's frame. Angles are in radians.
pub struct Pose {
    pub centre: Point,
    pub broadside: Point,
    pub orientation: f64,
    /// The bearing of the middle of the field of view, as x and y, and the least cosine to it.
    pub view: [f64; 3],
}

/// The elements about their centre, and the largest wavenumber that they work at.
pub type Layout = (Vec<[f64; 3]>, f64);

pub struct Site {
    pub poses: Vec<Pose>,
    pub receivers: Vec<Receiver>,
    pub space: Space,
    pub candidates: Vec<Point>,
    pub rays: Rays,
    pub model: Model,
}

impl Site {
    pub fn new(arrays: Vec<(Pose, Layout)>, space: Space, model: Model) -> Result<Self> {
        if arrays.is_empty() || arrays.iter().any(|(_, (offsets, _))| offsets.len() < 2) {
            return Err(Error::Invalid("a site needs an array, and an array two elements"));
        }
        let (candidates, mut poses, mut receivers) = (space.candidates()?, Vec::new(), Vec::new());
        for (pose, (offsets, wavenumber)) in arrays {
            let places = offsets.iter().flatten().chain(&pose.centre).chain(&pose.broadside);
            ensure_finite("the geometry", places.copied().chain([wavenumber.ln()]))?;
            let rays = candidates.iter().map(|point| space.ray(&pose.centre, point));
            receivers.push(Receiver::new(&offsets, wavenumber, &Vec::from_iter(rays), &model));
            poses.push(pose);
        }
        Ok(Self { poses, receivers, rays: space.rays(&candidates), space, candidates, model })
    }

    /// Whether there are more arrays than an answer takes, so that a wrong one could show.
    pub fn is_redundant(&self) -> bool {
        let angles: usize = self.receivers.iter().map(|own| own.aperture.rank.min(2)).sum();
        self.poses.len() > 1 && angles > self.space.free().len()
    }
}

impl Pose {
    pub fn sees_ray(&self, ray: &Ray) -> bool {
        self.sees(ray.x, ray.y)
    }

    /// Whether the level part of a direction is in view.
    #[inline(always)]
    pub fn sees(&self, x: f64, y: f64) -> bool {
        let [along, across, least] = self.view;
        let ahead = x * along + y * across;
        ahead * ahead.abs() >= least * least.abs() * (x * x + y * y)
    }
}
