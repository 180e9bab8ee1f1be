//! Calibration: captures' first arrivals, the phase jumps of their chains, and the fit of the
//! arrays to a walk. python/caim/calibration searches for that fit's start, and judges it.

mod adjustment;
mod beams;
mod flips;
mod jumps;
pub mod locators;
mod patterns;
mod residuals;
mod signature;
mod walk;

pub use flips::packet_flips;
pub use jumps::{resolve, Jump};
pub use signature::Signature;
pub use walk::{Member, State, Walk};
