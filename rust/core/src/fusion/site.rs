//! What depends on the site alone: its arrays, and the space that a source is sought in.

use super::link::Mirrors;
use super::space::{Point, Rays, Space};
use crate::constants::Model;
use crate::error::{ensure_finite, Error, Result};
use crate::evidence::{Locator, Ray, Receiver};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Where an array stands and what it faces, in the site's frame. Angles are in radians.
#[derive(Clone, Serialize, Deserialize)]
pub struct Pose {
    pub centre: Point,
    pub broadside: Point,
    pub orientation: f64,
    /// The bearing of the middle of the field of view, as x and y, and the least cosine to it.
    pub view: [f64; 3],
}

/// The elements about their centre, and the largest wavenumber that they work at.
pub type Layout = (Vec<[f64; 3]>, f64);

/// The arrays that give samples come first, and have receivers. Any locators follow them.
#[derive(Clone)]
pub struct Site {
    pub poses: Vec<Pose>,
    pub receivers: Arc<[Receiver]>,
    /// How many angles each array measures: 1 or 2.
    pub ranks: Vec<usize>,
    pub space: Space,
    pub candidates: Arc<[Point]>,
    pub rays: Arc<Rays>,
    pub model: Model,
    /// If it has a plan.
    pub mirrors: Option<Arc<Mirrors>>,
}

impl Site {
    pub fn new(arrays: Vec<(Pose, Layout)>, space: Space, model: Model) -> Result<Self> {
        if arrays.iter().any(|(_, (offsets, _))| offsets.len() < 2) {
            return Err(Error::Invalid("an array needs two elements"));
        }
        let (candidates, mut poses, mut receivers) = (space.candidates()?, Vec::new(), Vec::new());
        for (pose, (offsets, wavenumber)) in arrays {
            let places = offsets.iter().flatten().chain(&pose.centre).chain(&pose.broadside);
            ensure_finite("the geometry", places.copied().chain([wavenumber.ln()]))?;
            let rays = candidates.iter().map(|point| space.ray(&pose.centre, point));
            receivers.push(Receiver::new(&offsets, wavenumber, &Vec::from_iter(rays), &model));
            poses.push(pose);
        }
        Ok(Self {
            poses,
            ranks: receivers.iter().map(|own| own.aperture.rank.min(2)).collect(),
            receivers: receivers.into(),
            rays: space.rays(&candidates).into(),
            space,
            candidates: candidates.into(),
            model,
            mirrors: None,
        })
    }

    /// With the locators that one frame hears, which need no work beforehand.
    pub fn with(&self, locators: &[(Pose, Locator)]) -> Self {
        let mut site = self.clone();
        site.poses.extend(locators.iter().map(|own| own.0.clone()));
        site.ranks.extend(locators.iter().map(|own| own.1.rank()));
        if site.receivers.is_empty() {
            // That prior is there to choose among an array's mirror images. A report has none.
            site.model.elevation = 1e3;
        }
        site
    }

    /// Whether there are more arrays than an answer takes, so that a wrong one could show.
    pub fn is_redundant(&self) -> bool {
        self.poses.len() > 1 && self.ranks.iter().sum::<usize>() > self.space.free().len()
    }

    /// So many arrays agree with any answer.
    pub fn needed(&self) -> usize {
        let angles = self.ranks.iter().copied().max().unwrap_or(1);
        if self.space.is_far() {
            1
        } else {
            self.space.free().len().div_ceil(angles)
        }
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
