//! A site's fusion: the arrays' evidence in, sources out. docs/method.md has the equations.
//!
//! The product of the evidence over a search space (`likelihood`) gives a QUBO (`objective`), whose
//! state names the sources. Each is then refined off the grid (`refinement`, `posterior`).

mod envelopes;
mod frame;
mod geometry;
mod likelihood;
mod objective;
mod posterior;
mod refinement;
mod site;
mod source;
mod space;
mod warnings;

pub use frame::{Answer, Frame, Request, Solver};
pub use objective::Weights;
pub use site::{Layout, Pose, Site};
pub use source::{Heard, Source};
pub use space::{Point, Space};
pub use warnings::Warning;
