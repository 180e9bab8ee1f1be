//! The fit of arrays to a walk. python/caim/calibration/problem.py says what each call gives.

use crate::convert::{raise, rows, vector, Vector};
use caim_core::calibrate::{Member, Signature, State, Walk};
use caim_core::error::{ensure_length, Error};
use caim_core::fusion::Point;
use caim_core::DMatrix;
use numpy::ndarray::{Array2, ArrayView2};
use numpy::{Complex64, IntoPyArray, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

type Table<'py, T = f64> = Bound<'py, PyArray2<T>>;
type Floats<'py> = PyReadonlyArray1<'py, f64>;
type Points<'py> = PyReadonlyArray2<'py, f64>;
/// Offsets, centre, and each capture's response, wavenumber and noise.
type MemberEntry<'py> =
    (Points<'py>, [f64; 3], PyReadonlyArray2<'py, Complex64>, Floats<'py>, Floats<'py>);

#[pyclass(name = "Walk", module = "caim._core", frozen)]
pub struct PyWalk(Walk);

fn points(array: &Points) -> PyResult<Vec<Point>> {
    Ok(rows::<3>(array)?.into_iter().map(Point::from).collect())
}

fn table<'py>(py: Python<'py>, matrix: &DMatrix<f64>) -> Table<'py> {
    Array2::from_shape_fn(matrix.shape(), |at| matrix[at]).into_pyarray(py)
}

impl PyWalk {
    fn state(&self, (parameters, places): (Floats, Points)) -> PyResult<State> {
        let state = State { parameters: vector(&parameters), places: points(&places)? };
        ensure_length("the places", self.0.known.len(), state.places.len()).map_err(raise)?;
        self.0.check(&state.parameters).map(|()| state).map_err(raise)
    }
}

#[pymethods]
impl PyWalk {
    #[new]
    fn new(arrays: Vec<MemberEntry>, limits: [[f64; 2]; 3], known: Points) -> PyResult<Self> {
        let member = |(offsets, centre, responses, wavenumbers, noise): &MemberEntry| {
            let responses = responses.as_array();
            let each = responses.rows().into_iter().zip(vector(wavenumbers)).zip(vector(noise));
            let signatures = each.map(|((own, wavenumber), noise)| Signature {
                response: own.to_vec(),
                wavenumber,
                noise,
            });
            Ok(Member {
                offsets: rows(offsets)?,
                centre: (*centre).into(),
                signatures: signatures.collect(),
            })
        };
        let known =
            Vec::from_iter(points(&known)?.into_iter().map(|own| (!own.x.is_nan()).then_some(own)));
        if known.is_empty() {
            return Err(raise(Error::Invalid("a walk needs a capture")));
        }
        Ok(Self(Walk {
            arrays: arrays.iter().map(member).collect::<PyResult<_>>()?,
            limits,
            known,
        }))
    }

    fn unevenness(&self) -> Vec<Vec<f64>> {
        self.0
            .arrays
            .iter()
            .map(|own| own.signatures.iter().map(Signature::unevenness).collect())
            .collect()
    }

    fn modelled<'py>(
        &self,
        py: Python<'py>,
        state: (Floats, Points),
    ) -> PyResult<Vec<Table<'py, Complex64>>> {
        let State { parameters, places } = self.state(state)?;
        let each = self.0.mounted(&parameters).into_iter().map(|array| {
            let own = array.modelled(&places);
            Array2::from_shape_fn((own.count(), own.rows), |(at, m)| own.column(at)[m])
                .into_pyarray(py)
        });
        Ok(each.collect())
    }

    fn angle_errors(&self, state: (Floats, Points)) -> PyResult<Vec<Vec<f64>>> {
        let State { parameters, places } = self.state(state)?;
        Ok(self.0.mounted(&parameters).iter().map(|own| own.angle_errors(&places)).collect())
    }

    fn best_cells(
        &self,
        py: Python,
        parameters: Floats,
        cells: Points,
    ) -> PyResult<(Vec<usize>, Vec<f64>)> {
        let (parameters, cells) = (vector(&parameters), points(&cells)?);
        ensure_length("the cells", cells.len().max(1), cells.len()).map_err(raise)?;
        let found = py.detach(|| {
            self.0.check(&parameters).and_then(|()| self.0.best_cells(&parameters, &cells))
        });
        Ok(found.map_err(raise)?.into_iter().unzip())
    }

    fn reseated<'py>(
        &self,
        py: Python<'py>,
        state: (Floats, Points),
    ) -> PyResult<Vector<'py, f64>> {
        Ok(self.0.reseated(&self.state(state)?).into_pyarray(py))
    }

    fn equations<'py>(
        &self,
        py: Python<'py>,
        state: (Floats, Points),
        careful: bool,
    ) -> PyResult<([Table<'py>; 3], Vec<f64>)> {
        let state = self.state(state)?;
        let found = py.detach(|| self.0.equations(&state, careful));
        let variances = found.covariances.iter().map(|own| own.trace()).collect();
        Ok((
            [&found.information, &found.scores, &found.response].map(|own| table(py, own)),
            variances,
        ))
    }

    fn adjust<'py>(
        &self,
        py: Python<'py>,
        state: (Floats, Points),
        prior: Option<Points>,
        steps: usize,
        careful: bool,
    ) -> PyResult<(Vector<'py, f64>, Table<'py>)> {
        let state = self.state(state)?;
        let size = state.parameters.len();
        let square = |own: ArrayView2<f64>| {
            ensure_length("the prior", size * size, own.len()).map_err(raise)?;
            PyResult::Ok(DMatrix::from_iterator(size, size, own.iter().copied()))
        };
        let prior = prior.map(|own| square(own.as_array())).transpose()?;
        let State { parameters, places } =
            py.detach(|| self.0.adjust(state, prior.as_ref(), steps, careful));
        let places = Array2::from_shape_fn((places.len(), 3), |(at, axis)| places[at][axis]);
        Ok((parameters.into_pyarray(py), places.into_pyarray(py)))
    }
}
