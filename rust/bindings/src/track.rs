//! The tracker.

use crate::convert::{frozen, matrix, raise, Vector};
use crate::estimate::{Observations, PySite, Reply, SpaceEntry};
use caim_core::fusion::{Frame, Request, Solver, Walls, Weights};
use caim_core::track::{Rules, TrackModel, TrackPoint, Tracker};
use numpy::{PyArray1, PyArray2, PyArray3, PyArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use serde::{Deserialize, Serialize};

type RulesEntry = (Option<usize>, Option<usize>, Option<f64>, Option<usize>);
/// Each one's time, label, whether it was detected, place, velocity, covariance and rivals.
type Points<'py> = Vec<(
    f64,
    String,
    bool,
    Vector<'py, f64>,
    Vector<'py, f64>,
    Bound<'py, PyArray2<f64>>,
    Vec<Vector<'py, f64>>,
)>;

fn unreadable(error: postcard::Error) -> PyErr {
    PyValueError::new_err(format!(
        "a tracker cannot pass between versions of caim ({error}); start a new one"
    ))
}

fn points(py: Python, points: Vec<TrackPoint>) -> Points {
    let part = |own: &TrackPoint, start: usize| {
        frozen(PyArray1::from_slice(py, &own.state.as_slice()[start..][..3]))
    };
    points
        .iter()
        .map(|own| {
            (
                own.time,
                own.label.clone(),
                own.detected,
                part(own, 0),
                part(own, 3),
                matrix(py, &own.covariance),
                own.rivals
                    .iter()
                    .map(|at| frozen(PyArray1::from_slice(py, at.as_slice())))
                    .collect(),
            )
        })
        .collect()
}

#[pyclass(name = "Tracker", module = "caim._core")]
#[derive(Serialize, Deserialize)]
pub struct PyTracker {
    tracker: Tracker,
    seed: u64,
    has_site: bool,
}

#[pymethods]
impl PyTracker {
    #[new]
    fn new(
        space: SpaceEntry,
        are_locators: Vec<bool>,
        top_speeds: [f64; 3],
        model: &Bound<PyAny>,
        rules: RulesEntry,
        seed: u64,
    ) -> PyResult<Self> {
        let get = |name: &str| model.getattr(name)?.extract::<f64>();
        let model = TrackModel {
            speed: get("speed")?,
            memories: [get("steady")?, get("turning")?],
            durations: [get("straight")?, get("turn")?],
            jumps: get("jumps")?,
            outliers: get("outliers")?,
            lasting: get("lasting")?,
            slow: get("slow")?,
            pointing: get("pointing")?,
            blur: get("blur")?,
        };
        let (count, confirm, patience, lag) = rules;
        let rules = Rules { count, confirm, patience, lag };
        let tracker = Tracker::new(&space.into(), &are_locators, top_speeds.into(), model, rules)
            .map_err(raise)?;
        Ok(Self { tracker, seed, has_site: false })
    }

    /// Takes a frame's live arrays, which have a site if there are any. Without a label it holds
    /// several sources. Gives its answer too if it is solved alone, as `solve` asks.
    fn update<'py>(
        &mut self,
        py: Python<'py>,
        time: f64,
        label: Option<&str>,
        frame: Option<(PyRef<PySite>, Observations, Vec<usize>)>,
        solve: bool,
    ) -> PyResult<(Points<'py>, Option<Reply<'py>>)> {
        let (tracker, solver) = (&mut self.tracker, Solver::Annealing(self.seed));
        // A lone source's track judges the plan over many frames.
        let walls = match (label, tracker.plan.is_lost) {
            (None, _) => Walls::Checked,
            (_, false) => Walls::Used,
            _ => Walls::Unused,
        };
        let request = |count| Request {
            walls,
            count,
            weights: Weights { gamma: 1.0, mu: 1.0 },
            refine: true,
            solver: solver.clone(),
        };
        let Some((site, captures, live)) = frame else {
            let found = match label {
                Some(label) => tracker.follow(time, label, None),
                None => tracker.follow_all(time, |_| Ok(None)).map_err(raise)?.0,
            };
            return Ok((points(py, found), None));
        };
        if !std::mem::replace(&mut self.has_site, true) {
            tracker.search(&site.0.space).map_err(raise)?;
        }
        let (found, answer) =
            site.with_frame(py, &captures, true, |frame: Frame, stop| match label {
                Some(label) => {
                    let answer = solve.then(|| frame.solve(&request(Some(1)), stop)).transpose()?;
                    Ok((tracker.follow(time, label, Some((&frame, &live))), answer))
                }
                None => {
                    tracker.follow_all(time, |count| frame.solve(&request(count), stop).map(Some))
                }
            })?;
        Ok((points(py, found), answer.map(|own| Reply::new(py, own))))
    }

    /// Whether tracks leave the plan out.
    #[getter]
    fn doubts_plan(&self) -> bool {
        self.tracker.plan.is_lost
    }

    fn forget(&mut self, label: &str) {
        self.tracker.forget(label);
    }

    /// For pickle and copy, within one version of caim.
    fn __reduce__<'py>(own: &Bound<'py, Self>) -> PyResult<(Bound<'py, PyAny>, (Vec<u8>,))> {
        let state = postcard::to_allocvec(&*own.borrow()).map_err(unreadable)?;
        Ok((own.get_type().getattr("restore")?, (state,)))
    }

    #[staticmethod]
    fn restore(state: &[u8]) -> PyResult<Self> {
        postcard::from_bytes(state).map_err(unreadable)
    }

    fn finish<'py>(&mut self, py: Python<'py>) -> Points<'py> {
        points(py, py.detach(|| self.tracker.release(usize::MAX)))
    }

    fn surface<'py>(
        &self,
        py: Python<'py>,
        site: &PySite,
        captures: Observations,
    ) -> PyResult<Bound<'py, PyArray3<f64>>> {
        let cells =
            site.with_frame(py, &captures, true, |frame, _| Ok(self.tracker.surface(&frame)))?;
        PyArray1::from_vec(py, cells).reshape(self.tracker.cells())
    }
}
