//! The numerical core of caim, free of Python.

pub mod anneal;
pub mod array;
pub mod calibrate;
pub mod constants;
pub mod error;
pub mod evidence;
pub mod fusion;
pub mod hunt;
pub mod kernels;
pub mod qubo;
pub mod track;
pub mod walls;

pub use nalgebra::DMatrix;
