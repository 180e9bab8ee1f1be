//! One array's samples, borrowed from NumPy.

use crate::convert::raise;
use caim_core::error::Result;
use caim_core::evidence::Samples;
use numpy::ndarray::{ArrayView2, ArrayView3};
use numpy::{
    Complex64, PyArrayDyn, PyArrayMethods, PyReadonlyArray2, PyReadonlyArray3,
    PyUntypedArrayMethods,
};
use pyo3::prelude::*;

/// A `caim.observations.Observation`.
#[derive(FromPyObject)]
pub struct Capture<'py> {
    samples: PyReadonlyArray3<'py, Complex64>,
    frequency: PyReadonlyArray2<'py, f64>,
}

impl Capture<'_> {
    /// Runs `work` on the samples without the GIL.
    pub fn with_samples<R: Send>(
        &self,
        py: Python,
        work: impl Send + FnOnce(&Samples) -> R,
    ) -> PyResult<R> {
        let views = Views::of(std::slice::from_ref(self));
        py.detach(|| views.with_samples(|samples| Ok(work(&samples[0])))).map_err(raise)
    }
}

/// Views, which may be read without the GIL.
pub struct Views<'a>(Vec<(ArrayView3<'a, Complex64>, ArrayView2<'a, f64>)>);

impl<'a> Views<'a> {
    pub fn of(captures: &'a [Capture]) -> Self {
        Self(
            captures.iter().map(|own| (own.samples.as_array(), own.frequency.as_array())).collect(),
        )
    }

    /// Only what is not in C order is copied.
    pub fn with_samples<R>(&self, work: impl FnOnce(&[Samples]) -> Result<R>) -> Result<R> {
        let ordered =
            self.0.iter().map(|own| (own.0.as_standard_layout(), own.1.as_standard_layout()));
        let ordered: Vec<_> = ordered.collect();
        let samples = ordered.iter().map(|(values, hertz)| {
            let shape = values.dim().into();
            Samples::new(
                values.as_slice().unwrap_or_default(),
                shape,
                hertz.as_slice().unwrap_or_default(),
            )
        });
        work(&samples.collect::<Result<Vec<_>>>()?)
    }
}

/// Whether samples need no cleaning: complex, contiguous, of a shape that suits so many elements
/// and frequencies, and with no entry that is zero or not finite.
#[pyfunction]
pub fn is_sound(samples: &Bound<PyAny>, elements: usize, frequencies: usize) -> bool {
    let Ok(Ok(samples)) =
        samples.cast_exact::<PyArrayDyn<Complex64>>().map(|own| own.try_readonly())
    else {
        return false;
    };
    let fits = match *samples.shape() {
        [rows, tones, _] => rows == elements && tones == frequencies,
        [rows, columns] => rows == elements && [1, columns].contains(&frequencies),
        _ => false,
    };
    let is_live = |z: &Complex64| (f64::MIN_POSITIVE..=f64::MAX).contains(&z.l1_norm());
    fits && elements > 1
        && samples.is_c_contiguous()
        && samples.as_slice().is_ok_and(|values| {
            values.last().is_some_and(|z| z.im != 0.0)
                && values.iter().fold(true, |all, z| all & is_live(z))
        })
}
