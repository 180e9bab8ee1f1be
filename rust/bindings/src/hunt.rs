//! A log of bearings outdoors.

use crate::convert::{interruptible, raise, rows, Vector};
use crate::estimate::{model_with, request, SolverEntry};
use caim_core::fusion::{Heard, Point};
use caim_core::hunt::{Found, Hunt, Line};
use numpy::{IntoPyArray, PyReadonlyArray2};
use pyo3::prelude::*;
use std::collections::BTreeMap;

/// A point, its covariance, the log of its odds, and the competing points.
type Place = ([f64; 2], [[f64; 2]; 2], f64, Vec<[f64; 2]>);

#[pyclass(name = "Hunt", module = "caim._core", frozen)]
pub struct PyHunt(Hunt);

#[pymethods]
impl PyHunt {
    /// `lines` has rows of station, seconds, std, power, x and y. `bearings` and `heights` are NaN where a
    /// line has no further maximum.
    #[staticmethod]
    fn of(
        py: Python,
        lines: PyReadonlyArray2<f64>,
        bearings: PyReadonlyArray2<f64>,
        heights: PyReadonlyArray2<f64>,
        limits: Option<[[f64; 2]; 2]>,
        changes: BTreeMap<String, f64>,
    ) -> PyResult<Option<Self>> {
        let (model, bearings, heights) =
            (model_with(&changes)?, bearings.as_array(), heights.as_array());
        let maxima = bearings.rows().into_iter().zip(heights.rows()).map(|(bearings, heights)| {
            let each =
                bearings.iter().zip(heights).map(|(own, height)| (own.to_radians(), *height));
            each.filter(|own| !(own.0 + own.1).is_nan()).collect()
        });
        let line = |([station, time, std, power, x, y], maxima): ([f64; 6], _)| Line {
            station: station as usize,
            time,
            std: std.to_radians(),
            power,
            point: Point::new(x, y, 0.0),
            maxima,
        };
        let lines = Vec::from_iter(rows(&lines)?.into_iter().zip(maxima).map(line));
        Ok(py.detach(|| Hunt::new(&lines, limits, model)).map_err(raise)?.map(Self))
    }

    #[getter]
    fn mass(&self) -> f64 {
        self.0.mass()
    }

    fn solve(
        &self,
        py: Python,
        count: Option<usize>,
        solver: SolverEntry,
    ) -> PyResult<Vec<PyFound>> {
        let request = request(count, (1.0, 1.0), true, solver)?;
        Ok(interruptible(py, |stop| self.0.solve(&request, stop))?
            .into_iter()
            .map(PyFound)
            .collect())
    }
}

/// Angles are in degrees.
#[pyclass(name = "Found", module = "caim._core", frozen)]
pub struct PyFound(Found);

#[pymethods]
impl PyFound {
    #[getter]
    fn place(&self) -> Place {
        let Found { source, covariance, mode, .. } = &self.0;
        let competing = source.competing.iter().map(|own| own.xy().into()).collect();
        (source.point.xy().into(), (*covariance).into(), mode.mass, competing)
    }

    #[getter]
    fn is_detected(&self) -> bool {
        self.0.is_detected
    }

    /// Where there is no range, the bearing and its deviation.
    #[getter]
    fn bearing(&self) -> Option<(f64, f64)> {
        self.0.bearing.map(|own| (own.0.to_degrees(), own.1.to_degrees()))
    }

    /// Each moving station, with its clockwise turn and that turn's deviation.
    #[getter]
    fn turns(&self) -> Vec<(usize, f64, f64)> {
        let turn =
            |&(at, std): &(usize, f64)| (at, -self.0.mode.turns[at].to_degrees(), std.to_degrees());
        self.0.turning.iter().map(turn).collect()
    }

    /// Metres for each degree of that turn, if there is just one.
    #[getter]
    fn drift(&self) -> (f64, f64) {
        (-self.0.drift.x.to_radians(), -self.0.drift.y.to_radians())
    }

    /// For each leg x, y, its bearing, the scale of its error, and 1 if it hears the source.
    #[getter]
    fn legs(&self) -> Vec<[f64; 5]> {
        let row = |(at, own): (&Point, &Heard)| {
            [at.x, at.y, own.own_angle.to_degrees(), own.spread.to_degrees(), own.agrees.into()]
        };
        self.0.legs().zip(&self.0.source.arrays).map(row).collect()
    }

    fn log_likelihood<'py>(
        &self,
        py: Python<'py>,
        points: PyReadonlyArray2<f64>,
        width: f64,
    ) -> PyResult<Vector<'py, f64>> {
        let points = Vec::from_iter(rows(&points)?.into_iter().map(|[x, y]| Point::new(x, y, 0.0)));
        Ok(py.detach(|| self.0.log_likelihood(&points, width)).map_err(raise)?.into_pyarray(py))
    }
}
