//! What a walk's angles say of each locator's rotation and stretch.

use crate::error::Result;
use crate::evidence::Locator;
use crate::fusion::{inverse, Frame, Local, Point, Pointing, Pose, Residual, Site};
use nalgebra::{DMatrix, DVector, Matrix3};

/// The angles from one place, with the index of each locator that gave some.
pub struct Stop {
    pub locators: Vec<(Pose, Locator)>,
    pub live: Vec<usize>,
    pub known: Option<Point>,
    pub weight: f64,
}

/// Normal equations in `Pointing`'s unknowns, about the locators as they stand.
pub struct Alignment {
    pub information: DMatrix<f64>,
    pub pull: DVector<f64>,
    /// Each stop's best place, with its rms error.
    pub places: Vec<(Point, f64)>,
    /// Each with its stop. Their arrays are counted among all.
    pub residuals: Vec<(usize, Residual)>,
}

/// `site` has the region, and no array.
pub fn align(site: &Site, locators: usize, stops: &[Stop]) -> Result<Alignment> {
    let (mut pointing, mut places, mut residuals) =
        (Pointing::new(&vec![true; locators], 0.0), Vec::new(), Vec::new());
    for (number, stop) in stops.iter().enumerate() {
        let site = site.with(&stop.locators);
        let likelihood = Frame::new(&site, &[], &stop.locators, false)?.single;
        let local =
            stop.known.map_or_else(|| Local::search(&likelihood), |at| Local::new(&likelihood, at));
        // At a wall, the region holds the place as a known one does.
        let is_free = |axis: usize| {
            let [low, high] = site.space.limits()[axis];
            f64::from(stop.known.is_none() && low < local.point[axis] && local.point[axis] < high)
        };
        let free = Point::from_fn(|axis, _| is_free(axis));
        pointing.add(&likelihood, &local, &stop.live, &free, stop.weight);
        let mask = Matrix3::from_diagonal(&free);
        let covariance = mask * inverse(&local.precision) * mask;
        let found = Residual::all(&likelihood, &local, &covariance).into_iter();
        residuals
            .extend(found.map(|own| (number, Residual { array: stop.live[own.array], ..own })));
        places.push((local.point, covariance.trace().sqrt()));
    }
    Ok(Alignment { information: pointing.information, pull: pointing.pull, places, residuals })
}
