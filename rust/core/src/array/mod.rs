//! One array: its responses to wavefronts, and plane waves fitted to its snapshots.

mod aperture;
mod columns;
mod grid;
pub mod manifold;
mod paths;

pub use aperture::{front, Aperture, Curvature, Metric, Wave};
pub use columns::{Columns, Covariance, Principal};
pub use grid::WaveGrid;
pub use paths::{highest, Band, Paths, Pursuit};
