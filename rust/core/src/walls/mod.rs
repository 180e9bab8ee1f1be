//! A floor plan's geometry: its walls, and the mirror images that they hold of an array.

mod images;
mod plan;

pub use images::{Images, Route, Surface};
pub use plan::{Plan, Wall};
