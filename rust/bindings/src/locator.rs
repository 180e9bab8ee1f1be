//! Locators' poses and angles, and their alignment.

use crate::convert::{raise, Vector};
use crate::estimate::{Observations, PySite};
use caim_core::calibrate::locators::{align, Stop};
use caim_core::evidence::{Locator, Report};
use caim_core::fusion::{Point, Pose};
use numpy::PyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::intern;
use pyo3::prelude::*;

/// `Array._pose`: the centre, the own axes, the orientation, and the view's middle and half width.
pub type PoseEntry = ([f64; 3], [[f64; 3]; 3], f64, Option<(f64, f64)>);

pub fn pose((centre, axes, orientation, view): &PoseEntry) -> Pose {
    let open = |(middle, half): (f64, f64)| [middle.cos(), middle.sin(), half.cos() - 1e-9];
    let view = view.map_or([1.0, 0.0, -2.0], open);
    Pose {
        centre: (*centre).into(),
        broadside: Point::from(axes[0]),
        orientation: *orientation,
        view,
    }
}

/// From a `caim.observations.Sighting`, whose angles are in degrees.
pub fn locator(sighting: &Bound<PyAny>) -> PyResult<(Pose, Locator)> {
    let py = sighting.py();
    let entry: PoseEntry =
        sighting.getattr(intern!(py, "array"))?.getattr(intern!(py, "_pose"))?.extract()?;
    let reports: Vec<(f64, f64, f64)> = sighting.getattr(intern!(py, "reports"))?.extract()?;
    let usual: Option<[f64; 2]> = sighting.getattr(intern!(py, "errors"))?.extract()?;
    let report = |own: (f64, f64, f64)| Report {
        azimuth: own.0.to_radians(),
        elevation: own.1.to_radians(),
        std: own.2.to_radians(),
    };
    let found = Locator {
        axes: Locator::axes_from(entry.1),
        reports: reports.into_iter().map(report).collect(),
        stretch: sighting.getattr(intern!(py, "stretch"))?.extract()?,
        usual: usual.map(|own| own.map(f64::to_radians)),
    };
    Ok((pose(&entry), found))
}

/// Flat: the information, the pull, rows of a place and its error, and rows of a residual's stop,
/// locator, axis, radians, deviations, worth and score. The score is NaN if the error was stated.
#[pyfunction]
pub fn align_locators<'py>(
    py: Python<'py>,
    site: &PySite,
    count: usize,
    stops: Vec<(Observations, Option<[f64; 3]>, f64)>,
) -> PyResult<[Vector<'py, f64>; 4]> {
    let stop = |(sightings, known, weight): (Observations, Option<[f64; 3]>, f64)| {
        let index = |own: &Bound<PyAny>| own.getattr(intern!(py, "index"))?.extract();
        let live = sightings.iter().map(index).collect::<PyResult<Vec<usize>>>()?;
        if live.iter().any(|&at| at >= count) {
            return Err(PyValueError::new_err("a locator's index is out of range"));
        }
        let locators = sightings.iter().map(locator).collect::<PyResult<_>>()?;
        Ok(Stop { locators, live, known: known.map(Into::into), weight })
    };
    let stops = stops.into_iter().map(stop).collect::<PyResult<Vec<_>>>()?;
    let found = py.detach(|| align(&site.0, count, &stops)).map_err(raise)?;
    let places = found.places.iter().flat_map(|(at, error)| [at.x, at.y, at.z, *error]);
    let residuals = found.residuals.iter().flat_map(|(stop, own)| {
        let score = if own.is_open { own.score() } else { f64::NAN };
        [
            *stop as f64,
            own.array as f64,
            own.axis as f64,
            own.radians,
            own.deviations,
            own.worth,
            score,
        ]
    });
    Ok([
        PyArray1::from_slice(py, found.information.as_slice()),
        PyArray1::from_slice(py, found.pull.as_slice()),
        PyArray1::from_iter(py, places),
        PyArray1::from_iter(py, residuals),
    ])
}
