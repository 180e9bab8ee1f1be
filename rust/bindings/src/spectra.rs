//! Spectra as direction finders log them.

use caim_core::constants::MOST_MAXIMA;
use caim_core::evidence::maxima;
use numpy::ndarray::Array2;
use numpy::{IntoPyArray, PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedStr;

/// A row for each text of `width` numbers between commas. Any other text gives a row of NaN.
#[pyfunction]
pub fn parse_rows(py: Python, texts: Vec<PyBackedStr>, width: usize) -> Bound<PyArray2<f32>> {
    let mut table = Array2::zeros((texts.len(), width));
    py.detach(|| {
        for (mut row, text) in table.rows_mut().into_iter().zip(&texts) {
            let mut fields =
                text.trim_end_matches([',', ' ', '\t']).as_bytes().split(|&own| own == b',');
            let mut next = || number(fields.next()?.trim_ascii());
            let is_whole = row.iter_mut().all(|own| next().map(|value| *own = value).is_some());
            if !is_whole || fields.next().is_some() {
                row.fill(f32::NAN);
            }
        }
    });
    table.into_pyarray(py)
}

/// Spectra are logged with a few digits, which need none of a full parser's care.
fn number(text: &[u8]) -> Option<f32> {
    if let [whole @ .., b'.', tenths @ b'0'..=b'9', hundredths @ b'0'..=b'9'] = text {
        if whole.len() <= 4 && whole.iter().all(u8::is_ascii_digit) {
            let digits = whole.iter().chain([tenths, hundredths]);
            return Some(
                digits.fold(0, |sum, own| 10 * sum + i32::from(own - b'0')) as f32 / 100.0,
            );
        }
    }
    std::str::from_utf8(text).ok()?.parse().ok()
}

/// The degrees and heights of each row's maxima, filled up with NaN.
#[pyfunction]
pub fn spectrum_peaks<'py>(
    py: Python<'py>,
    spectra: PyReadonlyArray2<f32>,
) -> [Bound<'py, PyArray2<f64>>; 2] {
    let spectra = spectra.as_array();
    let mut tables = [(); 2].map(|()| Array2::from_elem((spectra.nrows(), MOST_MAXIMA), f64::NAN));
    for (line, levels) in spectra.rows().into_iter().enumerate() {
        for (at, (azimuth, height)) in maxima(&levels.to_vec()).into_iter().enumerate() {
            (tables[0][[line, at]], tables[1][[line, at]]) = (azimuth.to_degrees(), height);
        }
    }
    tables.map(|own| own.into_pyarray(py))
}
