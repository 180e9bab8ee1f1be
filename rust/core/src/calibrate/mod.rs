//! What calibration needs of each capture: its first arrivals, and the phase jumps of its chains.

mod flips;
mod jumps;
mod patterns;
mod signature;

pub use flips::packet_flips;
pub use jumps::{resolve, Jump};
pub use signature::Signature;
