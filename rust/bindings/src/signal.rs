//! Beam scans and continuous path fits.

use crate::convert::{columns, front, front_row, fronts, raise, rows, Vector};
use crate::qubo::PyManifold;
use caim_core::signal::{Aperture, Freedom, Look, Paths, Pursuit};
use numpy::{Complex64, IntoPyArray, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

#[pyfunction]
pub fn scan<'py>(
    py: Python<'py>,
    elements: PyReadonlyArray2<f64>,
    wavefronts: PyReadonlyArray2<f64>,
    wavenumber: f64,
    snapshots: PyReadonlyArray2<Complex64>,
) -> PyResult<Vector<'py, f32>> {
    let (elements, wavefronts, data) =
        (rows(&elements)?, fronts(&wavefronts)?, columns(&snapshots));
    Ok(py
        .detach(|| caim_core::signal::scan(&elements, &wavefronts, wavenumber, &data))
        .into_pyarray(py))
}

#[pyclass(name = "Paths", module = "caim._core", frozen)]
pub struct PyPaths(Paths);

#[pymethods]
impl PyPaths {
    #[new]
    fn new(
        py: Python,
        elements: PyReadonlyArray2<f64>,
        bands: Vec<(PyRef<PyManifold>, f64, PyReadonlyArray2<Complex64>)>,
        freedom: &str,
        limits: (usize, f64, f64),
        snapshots: f64,
        noise: Option<f64>,
    ) -> PyResult<Self> {
        let freedom = match freedom {
            "azimuth" => Freedom::Azimuth,
            "sphere" => Freedom::Sphere,
            "delay" => Freedom::Delay,
            other => return Err(PyValueError::new_err(format!("unknown freedom {other:?}"))),
        };
        let layout = bands.iter().map(|band| (band.1, band.2.shape()[1])).collect();
        let aperture = Aperture::new(rows(&elements)?, layout, freedom).map_err(raise)?;
        let data = bands.iter().flat_map(|band| columns(&band.2)).collect();
        let manifolds: Vec<_> = bands.iter().map(|band| &*band.0 .0).collect();
        let (most_paths, coherence, significance) = limits;
        let pursuit = Pursuit { most_paths, coherence, significance, snapshots, noise };
        py.detach(|| Paths::new(aperture, data, &manifolds, pursuit)).map(Self).map_err(raise)
    }

    #[getter]
    fn found(&self) -> Vec<([f64; 4], f64)> {
        self.0.found().map(|(front, power)| (front_row(front), power)).collect()
    }

    #[getter]
    fn left(&self) -> f64 {
        self.0.left()
    }

    fn look(&self, wavefront: [f64; 4], insist: bool) -> PyLook {
        PyLook(self.0.look(front(wavefront), insist))
    }
}

#[pyclass(name = "Look", module = "caim._core", frozen)]
pub struct PyLook(Look);

#[pymethods]
impl PyLook {
    #[getter]
    fn front(&self) -> [f64; 4] {
        front_row(self.0.front)
    }

    #[getter]
    fn symptoms(&self) -> [f64; 9] {
        let s = &self.0.symptoms;
        let [first, second] = s.sharpness;
        [
            s.power,
            first,
            second,
            s.residual,
            s.coherent,
            s.tilt,
            s.bend,
            s.other_paths,
            s.other_power,
        ]
    }

    fn losses<'py>(
        &self,
        py: Python<'py>,
        wavefronts: PyReadonlyArray2<f64>,
    ) -> PyResult<Vector<'py, f64>> {
        let wavefronts = fronts(&wavefronts)?;
        let losses = || wavefronts.iter().map(|&front| self.0.loss(front)).collect::<Vec<_>>();
        Ok(py.detach(losses).into_pyarray(py))
    }
}
