//! A Student's t density over rays, relative to a flat one.

use crate::array::{Aperture, Curvature, Metric, Wave};
use crate::constants::{TAIL, WIDE_TURN};
use nalgebra::{Matrix4, Vector3, Vector4};
use std::f64::consts::TAU;
use std::ops::{Add, Div, Mul};

/// A direction in the site's frame, and one over the distance.
pub type Ray = Vector4<f64>;

#[derive(Clone, Debug)]
pub struct Peak {
    /// It lacks the part of the direction that the array cannot measure.
    pub centre: Ray,
    /// Each of the first `rank` rows gives an offset's deviations along one axis. The rest are
    /// zero.
    pub root: Matrix4<f64>,
    pub rank: usize,
    /// The density at the centre is `weight * height`.
    pub weight: f64,
    pub height: f64,
    /// The path that this is an image of.
    pub path: usize,
}

impl Peak {
    /// From a wave and its precision, in an array's own coordinates.
    pub fn new(aperture: &Aperture, wave: &Wave, precision: &Metric) -> Self {
        let mut axes = Matrix4::identity();
        (0..9).for_each(|at| axes[(at / 3, at % 3)] = aperture.axes[at / 3][at % 3]);
        let (mut rest, mut root, mut rank, mut height) = (*precision, Matrix4::zeros(), 0, 1.0);
        let ranging = (aperture.curvature == Curvature::Measured).then_some(3);
        for axis in (0..aperture.rank).chain(ranging) {
            let row = rest.row(axis)
                / rest[(axis, axis)].max(1e-12 * precision[(axis, axis)] + 1e-300).sqrt();
            let range = if axis < 3 { 2.0 } else { aperture.most_curvature };
            // A peak that is wider than its coordinate's range is flat along it.
            height *= (1.0 + (row[axis] * range).powi(2) / TAU).sqrt();
            rest -= row.transpose() * row;
            root.set_row(rank, &(row * axes));
            rank += 1;
        }
        Self { centre: axes.tr_mul(wave), root, rank, weight: 1.0, height, path: 0 }
    }

    /// With errors added: square radians of turn about any axis, and the variance of a factor on
    /// the direction cosines.
    pub fn blurred(&self, turn: f64, stretch: f64) -> Self {
        let own: Vector3<f64> = self.centre.xyz() / self.centre.xyz().norm().max(1.0);
        let (across, along) =
            (self.root.fixed_columns::<3>(0), self.root.fixed_columns::<3>(0) * own);
        let added =
            across * across.transpose() * turn + along * along.transpose() * (stretch - turn);
        let factor =
            |added: Matrix4<f64>| (Matrix4::identity() + added).cholesky().map(|own| own.unpack());
        let Some(mut lower) = factor(added) else { return self.clone() };
        let (height, mut root) = ((self.height / lower.diagonal().product()).max(1.0), self.root);
        // A wide turn follows the sphere, away from the tangent. That spreads no mass.
        if turn > WIDE_TURN {
            lower = factor(added + along * along.transpose() * (turn * turn)).unwrap_or(lower);
        }
        lower.solve_lower_triangular_unchecked_mut(&mut root);
        Self { root, height, ..*self }
    }

    /// The precision of the direction, in inverse square radians, summed over its axes.
    pub fn sharpness(&self) -> f64 {
        self.root.fixed_columns::<3>(0).norm_squared()
    }

    /// Squared deviations from the centre.
    pub fn distance(&self, ray: &Ray) -> f64 {
        (self.root * (ray - self.centre)).norm_squared()
    }

    pub fn at(&self, ray: &Ray) -> f64 {
        self.weight * self.height * fall(self.distance(ray))
    }
}

/// The density at some squared deviations, over that at the centre.
#[inline(always)]
pub fn fall<T: Copy + From<u8> + Add<Output = T> + Div<Output = T> + Mul<Output = T>>(
    distance: T,
) -> T {
    const { assert!(TAIL == 4.0) };
    let root = T::from(8) / (T::from(8) + distance);
    (root * root) * (root * root)
}
