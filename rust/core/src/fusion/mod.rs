//! A site's fusion: the arrays' evidence in, sources out. docs/method.md has the equations.
//!
//! The product of the evidence over a search space (`likelihood`) gives a QUBO (`objective`), whose
//! state names the sources. Each is then refined off the grid (`refinement`, `posterior`).
//! With a plan, `reflections` add atoms to that QUBO, and `mirrored` takes the refinement's place.

mod envelopes;
mod frame;
mod geometry;
mod grid;
mod ground;
mod likelihood;
mod link;
mod mirrored;
mod objective;
mod plan_fit;
mod pointing;
mod posterior;
mod refinement;
mod reflections;
mod scales;
mod site;
mod source;
mod space;
mod warnings;

pub use frame::{Answer, Frame, Request, Solver, Walls};
pub(crate) use grid::Grid;
pub use ground::Ground;
pub(crate) use likelihood::{median, Likelihood, Surface, SAFE_FACTORS};
pub use link::{Change, Mirrors, Path};
pub(crate) use mirrored::plan_error;
pub(crate) use objective::Map;
pub use objective::Weights;
pub use plan_fit::{Misfit, PlanFit};
pub(crate) use pointing::Pointing;
pub(crate) use posterior::inverse;
pub(crate) use refinement::Local;
pub(crate) use reflections::Reflections;
pub use scales::Residual;
pub use site::{Layout, Pose, Site};
pub use source::{Heard, Source};
pub use space::{Point, Space};
pub use warnings::Warning;
