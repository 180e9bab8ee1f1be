//! Sources through time. docs/tracking.md has the method.
//!
//! A `belief` is a sum of Gaussians that `motion` carries from frame to frame, and that each frame's
//! `likelihood` weighs in `update`. The arrays' pointing and the locators' `angle_errors` are
//! learned on the way.

mod angle_errors;
mod association;
mod belief;
mod crowd;
mod fading;
mod likelihood;
mod motion;
mod plan_trust;
mod smoothing;
mod target;
#[cfg(test)]
mod tests;
mod tracker;
mod update;

pub use motion::TrackModel;
pub use tracker::{Rules, TrackPoint, Tracker};
