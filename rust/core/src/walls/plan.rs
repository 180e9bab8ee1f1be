//! Upright walls between a level floor and ceiling.

use crate::constants::*;
use nalgebra::Vector2;

pub type Place = Vector2<f64>;

#[derive(Clone, Debug)]
pub struct Wall {
    pub ends: [Place; 2],
    /// The unit vector to the left of the way from its first end to its second.
    pub normal: Place,
    /// The amplitude of its reflections over a usual wall's.
    pub strength: f64,
}

#[derive(Clone, Debug)]
pub struct Plan {
    pub walls: Vec<Wall>,
    /// The heights of the floor and the ceiling.
    pub levels: [Option<f64>; 2],
}

impl Wall {
    pub fn new(ends: [[f64; 2]; 2], strength: f64) -> Self {
        let ends = ends.map(Place::from);
        let along = (ends[1] - ends[0]).normalize();
        Self { ends, normal: Place::new(-along.y, along.x), strength }
    }

    /// The signed distance of a place from its line.
    pub fn side(&self, place: &Place) -> f64 {
        self.normal.dot(&(place - self.ends[0]))
    }

    pub fn distance(&self, place: &Place) -> f64 {
        let (span, offset) = (self.ends[1] - self.ends[0], place - self.ends[0]);
        (offset - span * (offset.dot(&span) / span.norm_squared()).clamp(0.0, 1.0)).norm()
    }

    /// Where the line through two places meets its own.
    pub fn meeting(&self, from: &Place, to: &Place) -> Place {
        let share = self.side(from) / (self.side(from) - self.side(to));
        from.lerp(to, if share.is_finite() { share } else { 0.0 })
    }

    /// Whether a leg passes through it. One that ends on it does not, and a corner belongs to only
    /// one of two walls in line.
    pub fn is_crossed(&self, from: &Place, to: &Place) -> bool {
        let is_left = |end: &Place| (to - from).perp(&(end - from)) > 0.0;
        self.side(from) * self.side(to) < -1e-9 && is_left(&self.ends[0]) != is_left(&self.ends[1])
    }

    /// The amplitude that it reflects at a cosine of incidence, by Fresnel's law for an upright field.
    pub fn reflection(&self, cosine: f64, model: &Model) -> f64 {
        let inside = (WALL_PERMITTIVITY - 1.0 + cosine * cosine).sqrt();
        self.strength * model.wall_reflection * (inside - cosine) / (inside + cosine)
    }
}
