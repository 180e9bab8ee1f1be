//! A plan in, and paths out.

use crate::convert::{frozen, Vector};
use caim_core::fusion::Path;
use caim_core::walls::{Plan, Surface, Wall};
use numpy::PyArray1;
use pyo3::prelude::*;

/// A `caim.Plan`, which has checked its fields.
#[derive(FromPyObject)]
pub struct PlanEntry {
    walls: Vec<[[f64; 2]; 2]>,
    floor: Option<f64>,
    ceiling: Option<f64>,
    strengths: Option<Vec<f64>>,
}

impl From<PlanEntry> for Plan {
    fn from(entry: PlanEntry) -> Self {
        let strengths = entry.strengths.into_iter().flatten().chain(std::iter::repeat(1.0));
        let walls = entry.walls.into_iter().zip(strengths).map(|own| Wall::new(own.0, own.1));
        Self { walls: walls.collect(), levels: [entry.floor, entry.ceiling] }
    }
}

#[derive(IntoPyObject)]
enum SurfaceReply {
    Wall(usize),
    Level(&'static str),
}

/// The fields of `caim.RayPath`, with its points end to end.
#[derive(IntoPyObject)]
pub struct PathReply<'py>(usize, Vec<SurfaceReply>, Vector<'py, f64>, f64, f64);

impl<'py> PathReply<'py> {
    pub fn new(py: Python<'py>, path: &Path) -> Self {
        let surfaces = path.surfaces.iter().map(|own| match *own {
            Surface::Wall(index) => SurfaceReply::Wall(index),
            Surface::Floor => SurfaceReply::Level("floor"),
            Surface::Ceiling => SurfaceReply::Level("ceiling"),
        });
        let points = frozen(PyArray1::from_iter(py, path.points.iter().flatten().copied()));
        Self(path.array, surfaces.collect(), points, path.delay, path.power)
    }
}
