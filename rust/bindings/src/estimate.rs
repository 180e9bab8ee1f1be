//! The estimator: a site, and one call for each thing asked of a frame.

use crate::capture::{Capture, Views};
use crate::convert::{frozen, interruptible, matrix, raise, rows, vector, Vector};
use crate::locator::{locator, pose, PoseEntry};
use crate::qubo::PyQubo;
use crate::walls::{PathReply, PlanEntry};
use caim_core::constants::{Model, CHECKED_PLACES, FOR_PYTHON};
use caim_core::evidence::{frequency, wavenumber, Peak, Ray, Receiver, Samples, Snapshots};
use caim_core::fusion::{
    Answer, Change, Frame, Heard, Mirrors, Misfit, PlanFit, Point, Request, Site, Solver, Source,
    Space, Walls, Warning, Weights,
};
use caim_core::qubo::Qubo;
use numpy::{Complex64, IntoPyArray, PyArray1, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use std::collections::BTreeMap;

type Priors = [Vec<(f64, f64)>; 2];

/// The elements about their centre, the pose, and the highest frequency.
type ArrayEntry<'py> = (PyReadonlyArray2<'py, f64>, PoseEntry, f64);
/// One frame's observations: those with samples, in the site's order, and then the locators'.
pub type Observations<'py> = Vec<Bound<'py, PyAny>>;

#[derive(FromPyObject)]
pub enum SpaceEntry {
    Positions([[f64; 2]; 3], [usize; 3]),
    Bearings([f64; 2], usize),
}

impl From<SpaceEntry> for Space {
    fn from(entry: SpaceEntry) -> Self {
        match entry {
            SpaceEntry::Positions(limits, counts) => Self::Positions { limits, counts },
            SpaceEntry::Bearings(elevations, bins) => Self::Bearings { bins, elevations },
        }
    }
}

#[derive(FromPyObject)]
pub enum SolverEntry<'py> {
    Seed(u64),
    Name(String),
    State(PyReadonlyArray1<'py, bool>),
}

/// `weights` are gamma and mu.
pub fn request(
    count: Option<usize>,
    weights: (f64, f64),
    refine: bool,
    solver: SolverEntry,
) -> PyResult<Request> {
    let solver = match solver {
        SolverEntry::Seed(seed) => Solver::Annealing(seed),
        SolverEntry::Name(name) if name == "descent" => Solver::Descent,
        SolverEntry::Name(name) if name == "greedy" => Solver::Greedy,
        SolverEntry::Name(name) => {
            return Err(PyValueError::new_err(format!("unknown solver {name:?}")))
        }
        SolverEntry::State(state) => Solver::Given(vector(&state)),
    };
    Ok(Request {
        count,
        weights: Weights { gamma: weights.0, mu: weights.1 },
        refine,
        solver,
        walls: Walls::Checked,
    })
}

pub fn model_with(changes: &BTreeMap<String, f64>) -> PyResult<Model> {
    let mut model = Model::default();
    changes.iter().try_for_each(|(name, &value)| model.set(name, value)).map_err(raise)?;
    Ok(model)
}

/// The fields of `Source` in python/caim/estimation/solving.py.
#[derive(IntoPyObject)]
struct SourceReply<'py>(
    Vector<'py, f64>,
    Bound<'py, PyArray2<f64>>,
    f64,
    Vector<'py, bool>,
    Vector<'py, f64>,
    Vector<'py, f64>,
    Vector<'py, f64>,
    Vec<[f64; 3]>,
    Vec<[f64; 3]>,
    Vec<Warning>,
    Vec<PathReply<'py>>,
);

impl<'py> SourceReply<'py> {
    fn new(py: Python<'py>, source: Source) -> Self {
        let listed = |points: Vec<Point>| points.into_iter().map(Into::into).collect();
        let degrees =
            |of: fn(&Heard) -> f64| frozen(PyArray1::from_iter(py, source.arrays.iter().map(of)));
        Self(
            frozen(PyArray1::from_slice(py, source.point.as_slice())),
            matrix(py, &source.covariance),
            source.power,
            frozen(PyArray1::from_iter(py, source.arrays.iter().map(|own| own.agrees))),
            degrees(|own| wrapped(own.angle.to_degrees())),
            degrees(|own| wrapped(own.own_angle.to_degrees())),
            degrees(|own| own.residual.to_degrees()),
            listed(source.ambiguities),
            listed(source.competing),
            source.warnings,
            source.paths.iter().map(|own| PathReply::new(py, own)).collect(),
        )
    }
}

/// The fields of `Answer` in that file.
#[derive(IntoPyObject)]
pub struct Reply<'py>(Vec<SourceReply<'py>>, bool, f64, Vec<Vector<'py, f64>>, Vec<Warning>);

impl<'py> Reply<'py> {
    pub fn new(py: Python<'py>, answer: Answer) -> Self {
        let angles = |degrees: &Vec<f64>| {
            let mut angles = Vec::from_iter(degrees.iter().map(|own| wrapped(*own)));
            angles.sort_by(f64::total_cmp);
            frozen(PyArray1::from_slice(py, &angles))
        };
        let sources = answer.sources.into_iter().map(|own| SourceReply::new(py, own)).collect();
        Self(
            sources,
            answer.detected,
            answer.energy,
            answer.support.iter().map(angles).collect(),
            answer.warnings,
        )
    }
}

/// Degrees in [-180, 180).
fn wrapped(degrees: f64) -> f64 {
    (degrees + 180.0).rem_euclid(360.0) % 360.0 - 180.0
}

#[derive(IntoPyObject)]
struct PeakReply {
    centre: [f64; 4],
    root: [[f64; 4]; 4],
    weight: f64,
    height: f64,
    path: usize,
}

#[derive(IntoPyObject)]
struct EvidenceReply {
    direct: Vec<PeakReply>,
    missed: f64,
    scattered: Vec<PeakReply>,
    stray: f64,
}

#[pyclass(name = "Site", module = "caim._core", frozen)]
pub struct PySite(pub Site);

impl PySite {
    /// Runs `work` on a frame without the GIL.
    pub fn with_frame<R: Send>(
        &self,
        py: Python,
        observations: &[Bound<PyAny>],
        use_delay: bool,
        work: impl Send + FnOnce(Frame, &(dyn Fn() -> bool + Sync)) -> caim_core::error::Result<R>,
    ) -> PyResult<R> {
        let (sampled, sighted) =
            observations.split_at(self.0.receivers.len().min(observations.len()));
        let captures =
            sampled.iter().map(|own| own.extract()).collect::<PyResult<Vec<Capture>>>()?;
        let locators = sighted.iter().map(locator).collect::<PyResult<Vec<_>>>()?;
        let (views, site) = (Views::of(&captures), self.0.with(&locators));
        interruptible(py, |interrupted| {
            views.with_samples(|samples| {
                work(Frame::new(&site, samples, &locators, use_delay)?, interrupted)
            })
        })
    }
}

#[pymethods]
impl PySite {
    #[new]
    fn new(
        py: Python,
        arrays: Vec<ArrayEntry>,
        space: SpaceEntry,
        changes: BTreeMap<String, f64>,
        plan: Option<PlanEntry>,
    ) -> PyResult<Self> {
        let model = model_with(&changes)?;
        let array = |(offsets, entry, frequency): ArrayEntry| {
            Ok((pose(&entry), (rows(&offsets)?, wavenumber(frequency))))
        };
        let arrays = arrays.into_iter().map(array).collect::<PyResult<_>>()?;
        let build = || {
            let site = Site::new(arrays, space.into(), model)?;
            let mirrors = plan.map(|own| Mirrors::new(&site, own.into()).into());
            Ok(Self(Site { mirrors, ..site }))
        };
        py.detach(build).map_err(raise)
    }

    /// About how many bytes the site holds.
    #[getter]
    fn footprint(&self) -> usize {
        let waves: usize = self.0.receivers.iter().map(|own| own.grid.waves.len()).sum();
        let routed = self.0.receivers.len() * usize::from(self.0.mirrors.is_some());
        64 * (waves + self.0.candidates.len() * (1 + 4 * routed))
    }

    /// `weights` are gamma and mu, and `stages` whether to use delay and to refine.
    fn solve<'py>(
        &self,
        py: Python<'py>,
        captures: Observations,
        count: Option<usize>,
        weights: (f64, f64),
        stages: (bool, bool),
        solver: SolverEntry,
    ) -> PyResult<Reply<'py>> {
        let request = request(count, weights, stages.1, solver)?;
        let answer =
            self.with_frame(py, &captures, stages.0, |frame, stop| frame.solve(&request, stop))?;
        Ok(Reply::new(py, answer))
    }

    fn qubo(
        &self,
        py: Python,
        captures: Observations,
        count: Option<usize>,
        weights: (f64, f64),
        use_delay: bool,
    ) -> PyResult<PyQubo> {
        let weights = Weights { gamma: weights.0, mu: weights.1 };
        let problem =
            self.with_frame(py, &captures, use_delay, |frame, _| frame.qubo(count, weights))?;
        Ok(PyQubo::from(Qubo::Sources(problem)))
    }

    fn log_likelihood<'py>(
        &self,
        py: Python<'py>,
        captures: Observations,
        points: PyReadonlyArray2<f64>,
        width: f64,
    ) -> PyResult<Vector<'py, f64>> {
        let points: Vec<_> = rows::<3>(&points)?.into_iter().map(Point::from).collect();
        let logs =
            self.with_frame(py, &captures, true, |frame, _| frame.log_likelihood(&points, width))?;
        Ok(logs.into_pyarray(py))
    }

    /// The log-likelihood that a lone source gains by each change to the plan: a wall, its shift and
    /// the factor on its strength. So many places stand for the source. None if no array hears walls.
    fn weigh_changes(
        &self,
        py: Python,
        captures: Observations,
        known: Option<[f64; 3]>,
        changes: Vec<(usize, f64, f64)>,
        count: usize,
    ) -> PyResult<Option<Vec<f64>>> {
        let change = |(wall, shift, factor)| Change { wall, shift, factor };
        let changes = Vec::from_iter(changes.into_iter().map(change));
        let gains = |fit: PlanFit| {
            let places = known.map_or(fit.places, |own| vec![own.into()]);
            PlanFit { places, ..fit }.gains(&changes)
        };
        self.with_frame(
            py,
            &captures,
            true,
            |frame, _| Ok(frame.with_plan_fit(count.max(1), gains)),
        )
    }

    /// The log-odds that the plan is wrong, and the `moved` and `explained` that they rest on.
    fn misfit(&self, py: Python, captures: Observations) -> PyResult<Option<[f64; 3]>> {
        let signs = |own: Misfit| [own.odds(&self.0.model), own.moved, own.explained];
        self.with_frame(py, &captures, true, |frame, _| {
            Ok(frame.with_plan_fit(CHECKED_PLACES, |fit| signs(fit.misfit())))
        })
    }

    /// Each array's peaks, and the site's priors.
    fn evidence(
        &self,
        py: Python,
        captures: Observations,
    ) -> PyResult<(Vec<EvidenceReply>, Priors)> {
        let peak = |own: &Peak| PeakReply {
            centre: own.centre.into(),
            root: own.root.transpose().into(),
            weight: own.weight,
            height: own.height,
            path: own.path,
        };
        self.with_frame(py, &captures, true, |Frame { single, .. }, _| {
            let each = single.arrays.iter().map(|own| EvidenceReply {
                direct: own.direct.iter().map(peak).collect(),
                missed: own.missed,
                scattered: own.scattered.iter().map(peak).collect(),
                stray: own.stray,
            });
            Ok((each.collect(), [single.mountings(), single.blockages.clone()]))
        })
    }
}

#[pyfunction]
pub fn model_parameters() -> BTreeMap<&'static str, f64> {
    Model::default().list().into_iter().collect()
}

#[pyfunction]
pub fn thresholds() -> BTreeMap<&'static str, f64> {
    FOR_PYTHON.into()
}

/// A snapshot's values, frequency, and the noise and scatter in each value.
type GatedSnapshot<'py> = (Vector<'py, Complex64>, f64, f64);

/// One snapshot for each channel in each band; none where the samples resolve no delay. With the
/// elements' `offsets` the first arrival is taken to be a plane wave, as the estimator takes it.
#[pyfunction]
pub fn gate<'py>(
    py: Python<'py>,
    capture: Capture,
    radius: f64,
    offsets: Option<PyReadonlyArray2<f64>>,
) -> PyResult<Vec<GatedSnapshot<'py>>> {
    let (model, offsets) = (Model::default(), offsets.as_ref().map(rows).transpose()?);
    let gated = |own: &Samples| {
        let highest = wavenumber(own.hertz.iter().copied().fold(0.0, f64::max));
        let offsets = offsets.filter(|each| each.len() == own.elements);
        let receiver = offsets.map(|each| Receiver::new(&each, highest, &[Ray::x()], &model));
        let packets = Vec::from_iter(0..own.packets);
        Snapshots::gated(own, &packets, radius, receiver.as_ref(), &model)
    };
    let Some(Snapshots { singles, ungated, .. }) = capture.with_samples(py, gated)? else {
        return Ok(Vec::new());
    };
    let each = singles.into_iter().map(|single| {
        let levels = single.levels;
        (
            single.values.into_pyarray(py),
            frequency(ungated[single.band].wavenumber),
            levels.noise + levels.leakage,
        )
    });
    Ok(each.collect())
}
