//! Conversions from NumPy, and from the core's error.

use caim_core::array::manifold::Front;
use caim_core::error::Error;
use numpy::ndarray::{Array2, Dimension};
use numpy::{
    Complex64, Element, IntoPyArray, PyArray, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray1,
    PyReadonlyArray2,
};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use std::ops::Index;
use std::sync::OnceLock;

pub type Vector<'py, T> = Bound<'py, PyArray1<T>>;

pub fn raise(error: Error) -> PyErr {
    match error {
        Error::Threads { .. } => PyRuntimeError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}

/// Runs `work` without the GIL, and gives it a way to notice Ctrl-C.
pub fn interruptible<R: Send>(
    py: Python,
    work: impl Send + FnOnce(&(dyn Fn() -> bool + Sync)) -> Result<R, Error>,
) -> PyResult<R> {
    let raised = OnceLock::new();
    let interrupted = || match Python::attach(|py| py.check_signals()) {
        Ok(()) => false,
        Err(error) => raised.set(error).is_ok(),
    };
    let outcome = py.detach(|| work(&interrupted));
    outcome.map_err(|error| raised.into_inner().unwrap_or_else(|| raise(error)))
}

/// An array that Python may not change.
pub fn frozen<T: Element, D: Dimension>(array: Bound<PyArray<T, D>>) -> Bound<PyArray<T, D>> {
    array.readwrite().make_nonwriteable();
    array
}

pub fn matrix<'py>(
    py: Python<'py>,
    values: &impl Index<(usize, usize), Output = f64>,
) -> Bound<'py, PyArray2<f64>> {
    frozen(Array2::from_shape_fn((3, 3), |at| values[at]).into_pyarray(py))
}

pub fn vector<T: Element + Copy>(array: &PyReadonlyArray1<T>) -> Vec<T> {
    array.as_array().to_vec()
}

/// The rows of an (n, WIDTH) array.
pub fn rows<const WIDTH: usize>(array: &PyReadonlyArray2<f64>) -> PyResult<Vec<[f64; WIDTH]>> {
    let array = array.as_array();
    if array.ncols() != WIDTH {
        return Err(PyValueError::new_err(format!("expected {WIDTH} columns")));
    }
    let row = |index| std::array::from_fn(|column| array[[index, column]]);
    Ok((0..array.nrows()).map(row).collect())
}

/// Wavefronts from rows of a unit vector and a curvature.
pub fn fronts(array: &PyReadonlyArray2<f64>) -> PyResult<Vec<Front>> {
    Ok(rows(array)?.into_iter().map(front).collect())
}

fn front([x, y, z, curvature]: [f64; 4]) -> Front {
    Front { direction: [x, y, z], curvature }
}

/// The columns of an (elements, snapshots) array, end to end.
pub fn columns(array: &PyReadonlyArray2<Complex64>) -> Vec<Complex64> {
    array.as_array().t().iter().copied().collect()
}
