//! The numerical core of caim, free of Python.

pub mod anneal;
pub mod error;
pub mod kernels;
pub mod manifold;
pub mod qubo;
pub mod signal;
