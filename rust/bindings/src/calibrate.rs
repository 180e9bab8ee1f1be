//! First arrivals and phase jumps.

use crate::capture::Capture;
use crate::convert::{interruptible, Vector};
use crate::estimate::PySite;
use caim_core::calibrate::{self, Signature};
use caim_core::constants::Model;
use caim_core::evidence::{Samples, Snapshots};
use numpy::ndarray::Array2;
use numpy::{Complex64, IntoPyArray, PyArray2, PyReadonlyArray1};
use pyo3::prelude::*;

/// A unit response, its wavenumber, and the share of its power that is doubtful.
#[pyfunction]
pub fn first_arrival<'py>(
    py: Python<'py>,
    capture: Capture,
    radius: f64,
) -> PyResult<(Vector<'py, Complex64>, f64, f64)> {
    let own = capture.with_samples(py, |samples| Signature::new(samples, radius))?;
    Ok((own.response.into_pyarray(py), own.wavenumber, own.noise))
}

/// The tones' places in the band, and each element's tones from the onset on.
type Aligned<'py> = (Vec<f64>, Bound<'py, PyArray2<Complex64>>);

/// Of the capture's main channel, if its subcarriers resolve delay.
#[pyfunction]
pub fn aligned_tones<'py>(py: Python<'py>, capture: Capture) -> PyResult<Option<Aligned<'py>>> {
    let aligned = |own: &Samples| {
        let packets = Vec::from_iter(0..own.packets);
        let Snapshots { tones, ungated, .. } =
            Snapshots::gated(own, &packets, 0.0, None, &Model::default())?;
        let rows = Array2::from_shape_fn((own.elements, tones.len()), |(m, f)| {
            ungated[0].columns.column(f)[m]
        });
        Some((tones, rows))
    };
    Ok(capture.with_samples(py, aligned)?.map(|(tones, rows)| (tones, rows.into_pyarray(py))))
}

/// For each packet, the quarter turns of each chain, if any has flipped.
#[pyfunction]
pub fn packet_flips(py: Python, capture: Capture) -> PyResult<Option<Vec<Vec<u16>>>> {
    let found = capture.with_samples(py, calibrate::packet_flips)?;
    Ok(found.map(|all| all.into_iter().map(numbers).collect()))
}

type Arrival<'py> = (PyReadonlyArray1<'py, Complex64>, f64, f64);

/// From each array's first arrivals in some frames: its quarter turns, the chance of just those, and
/// that of any. Empty where nothing suggests a jump.
#[pyfunction]
#[pyo3(signature = (site, arrays, place = None))]
pub fn phase_jumps(
    py: Python,
    site: &PySite,
    arrays: Vec<Vec<Arrival>>,
    place: Option<[f64; 3]>,
) -> PyResult<Vec<(Vec<u16>, f64, f64)>> {
    let signature = |own: &Arrival| Signature {
        response: own.0.as_array().to_vec(),
        wavenumber: own.1,
        noise: own.2,
    };
    let arrays: Vec<Vec<_>> =
        arrays.iter().map(|own| own.iter().map(signature).collect()).collect();
    let found = interruptible(py, |stop| calibrate::resolve(&site.0, &arrays, place, stop))?;
    Ok(found.into_iter().map(|own| (numbers(own.quarters), own.certainty, own.jumped)).collect())
}

/// Python would take a vector of bytes for `bytes`.
fn numbers(bytes: Vec<u8>) -> Vec<u16> {
    bytes.into_iter().map(Into::into).collect()
}
