//! A transmitter outdoors, from a log of bearings. docs/method.md has the equations.
//!
//! The log's lines are gathered into `legs`, each of which is a locator of one site. What they share
//! is learned from how they miss (`errors`, `turns`), and the site's fusion then does the rest.

mod errors;
mod found;
mod legs;
mod network;
mod solve;
mod turns;

pub use found::Found;
pub use legs::Line;
pub use solve::Hunt;
