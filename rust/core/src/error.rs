//! The one error type of this crate.

/// Why a problem or a request was refused.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("{what} holds NaN or infinity; replace or remove those values")]
    NotFinite { what: &'static str },
    #[error("{what} has {found} entries where {expected} are needed")]
    Length { what: &'static str, expected: usize, found: usize },
    #[error("{what} holds the index {index}, but there are only {size} entries")]
    Index { what: &'static str, index: usize, size: usize },
    #[error("{0}")]
    Invalid(&'static str),
    #[error("could not start {threads} threads ({reason}); ask for fewer")]
    Threads { threads: usize, reason: String },
    #[error("interrupted")]
    Interrupted,
}

pub type Result<T> = std::result::Result<T, Error>;

pub(crate) fn ensure_finite(
    what: &'static str,
    values: impl IntoIterator<Item = f64>,
) -> Result<()> {
    let finite = values.into_iter().all(f64::is_finite);
    finite.then_some(()).ok_or(Error::NotFinite { what })
}

pub fn ensure_length(what: &'static str, expected: usize, found: usize) -> Result<()> {
    (expected == found).then_some(()).ok_or(Error::Length { what, expected, found })
}

pub(crate) fn ensure_index(what: &'static str, index: usize, size: usize) -> Result<()> {
    (index < size).then_some(()).ok_or(Error::Index { what, index, size })
}
