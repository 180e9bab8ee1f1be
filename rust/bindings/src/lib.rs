//! The private `caim._core` module: convert, release the GIL, call, map errors.

use pyo3::prelude::*;

mod anneal;
mod beams;
mod calibrate;
mod capture;
mod convert;
mod estimate;
mod hunt;
mod locator;
mod qubo;
mod spectra;
mod track;
mod walk;
mod walls;

#[pyfunction]
fn avx2_enabled() -> bool {
    caim_core::kernels::avx2_enabled()
}

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::{
        anneal::anneal,
        avx2_enabled,
        beams::scan,
        calibrate::{aligned_tones, first_arrival, packet_flips, phase_jumps},
        capture::is_sound,
        estimate::{gate, model_parameters, thresholds, PySite},
        hunt::{PyFound, PyHunt},
        locator::align_locators,
        qubo::{PyManifold, PyQubo},
        spectra::{parse_rows, spectrum_peaks},
        track::PyTracker,
        walk::PyWalk,
    };

    #[pymodule_export]
    #[allow(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
