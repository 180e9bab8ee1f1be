//! Steering vectors and their inner products, sixteen directions at a time.

use super::vectorised;
use num_complex::{Complex32, Complex64};

pub const LANES: usize = 16;

/// One complex number for each of [`LANES`] directions.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(32))]
pub struct Lanes {
    pub re: [f32; LANES],
    pub im: [f32; LANES],
}

impl Lanes {
    #[inline(always)]
    pub fn of(entry: impl Fn(usize) -> Complex32) -> Self {
        let mut lanes = Self::default();
        for lane in 0..LANES {
            Complex32 { re: lanes.re[lane], im: lanes.im[lane] } = entry(lane);
        }
        lanes
    }

    #[inline(always)]
    pub fn at(&self, lane: usize) -> Complex32 {
        Complex32::new(self.re[lane], self.im[lane])
    }

    /// Adds `a conj(b)`.
    #[inline(always)]
    pub fn add_product(&mut self, a: &Self, b: &Self) {
        for lane in 0..LANES {
            self.re[lane] += a.re[lane] * b.re[lane] + a.im[lane] * b.im[lane];
            self.im[lane] += a.im[lane] * b.re[lane] - a.re[lane] * b.im[lane];
        }
    }

    #[inline(always)]
    pub fn scale(&mut self, factors: &[f32; LANES]) {
        for (lane, factor) in factors.iter().enumerate() {
            self.re[lane] *= factor;
            self.im[lane] *= factor;
        }
    }
}

/// Tiles of `count` vectors with `elements` entries each.
pub fn tiled(
    count: usize,
    elements: usize,
    entry: impl Fn(usize, usize) -> Complex64,
) -> Vec<Lanes> {
    let mut tiles = vec![Lanes::default(); count.div_ceil(LANES) * elements];
    for (vector, element) in (0..count).flat_map(|at| (0..elements).map(move |m| (at, m))) {
        let (own, z) = (&mut tiles[vector / LANES * elements + element], entry(vector, element));
        (own.re[vector % LANES], own.im[vector % LANES]) = (z.re as f32, z.im as f32);
    }
    tiles
}

/// [`LANES`] wavefronts: unit vectors towards the source, and one over its distance.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fronts {
    pub direction: [[f32; LANES]; 3],
    pub curvature: [f32; LANES],
}

impl Fronts {
    /// From a direction and a curvature.
    #[inline(always)]
    pub fn set(&mut self, lane: usize, front: &[f64; 4]) {
        (0..3).for_each(|axis| self.direction[axis][lane] = front[axis] as f32);
        self.curvature[lane] = front[3] as f32;
    }
}

/// Each element's response to the wavefronts, given its position and `1 / wavelength`.
pub fn steer(tile: &mut [Lanes], elements: &[[f32; 3]], fronts: &Fronts, per_metre: f32) {
    vectorised(
        #[inline(always)]
        || steer_portable(tile, elements, fronts, per_metre),
    )
}

#[inline(always)]
pub fn steer_portable(tile: &mut [Lanes], elements: &[[f32; 3]], fronts: &Fronts, per_metre: f32) {
    let [east, north, up] = &fronts.direction;
    for (lanes, &[x, y, z]) in tile.iter_mut().zip(elements) {
        let square = x * x + y * y + z * z;
        for lane in 0..LANES {
            // r - |r u - p|, in a form that holds at r = infinity too.
            let bend = fronts.curvature[lane];
            let twice = 2.0 * (x * east[lane] + y * north[lane] + z * up[lane]) - bend * square;
            let lead = twice / (1.0 + (1.0 - bend * twice).abs().sqrt());
            (lanes.re[lane], lanes.im[lane]) = phasor(lead * per_metre);
        }
    }
}

/// The cosine and sine of a phase in turns, to about 1e-6.
#[inline(always)]
pub fn phasor(turns: f32) -> (f32, f32) {
    const ROUNDER: f32 = 12_582_912.0;
    let half = (turns - ((turns + ROUNDER) - ROUNDER)) * std::f32::consts::PI;
    let s = half * half;
    let sin = half
        * (1.0
            + s * (-1.0 / 6.0
                + s * (1.0 / 120.0
                    + s * (-1.0 / 5040.0 + s * (1.0 / 362_880.0 - s * (1.0 / 39_916_800.0))))));
    let cos = 1.0
        + s * (-0.5
            + s * (1.0 / 24.0
                + s * (-1.0 / 720.0 + s * (1.0 / 40_320.0 - s * (1.0 / 3_628_800.0)))));
    (1.0 - 2.0 * sin * sin, 2.0 * sin * cos)
}

/// `a^H vector` for each of a tile's steering vectors `a`.
#[inline(always)]
pub fn project(tile: &[Lanes], vector: &[Complex32]) -> Lanes {
    let mut sum = Lanes::default();
    for (a, v) in tile.iter().zip(vector) {
        for lane in 0..LANES {
            sum.re[lane] += a.re[lane] * v.re + a.im[lane] * v.im;
            sum.im[lane] += a.re[lane] * v.im - a.im[lane] * v.re;
        }
    }
    sum
}

/// A real form of each steering vector `a`.
#[derive(Clone, Copy)]
pub enum Form<'a> {
    /// `Re(a^H u)`.
    Real(&'a [Complex32]),
    /// `Re(conj(a^H u) a^H v)`.
    Product(&'a [Complex32], &'a [Complex32]),
    /// `|a^H y|^2`, summed over the columns `y` that are stored end to end.
    Power(&'a [Complex32]),
}

/// Adds the form's value at each direction of `tiles`, which hold `elements` entries each.
pub fn accumulate(out: &mut [f32], tiles: &[Lanes], elements: usize, form: Form) {
    vectorised(
        #[inline(always)]
        || accumulate_portable(out, tiles, elements, form),
    )
}

#[inline(always)]
pub fn accumulate_portable(out: &mut [f32], tiles: &[Lanes], elements: usize, form: Form) {
    for (out, tile) in out.chunks_mut(LANES).zip(tiles.chunks_exact(elements)) {
        let mut values = [0.0; LANES];
        match form {
            Form::Real(u) => values = project(tile, u).re,
            Form::Product(u, v) => add_product(&mut values, &project(tile, u), &project(tile, v)),
            Form::Power(columns) => {
                for column in columns.chunks_exact(elements) {
                    let beam = project(tile, column);
                    add_product(&mut values, &beam, &beam);
                }
            }
        }
        match <&mut [f32; LANES]>::try_from(&mut *out) {
            Ok(whole) => (0..LANES).for_each(|lane| whole[lane] += values[lane]),
            Err(_) => out.iter_mut().zip(values).for_each(|(sum, v)| *sum += v),
        }
    }
}

#[inline(always)]
fn add_product(sum: &mut [f32; LANES], u: &Lanes, v: &Lanes) {
    for (lane, sum) in sum.iter_mut().enumerate() {
        *sum += u.re[lane] * v.re[lane] + u.im[lane] * v.im[lane];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn phasor_matches_the_library() {
        for step in -4000..4000 {
            let turns = step as f32 * 0.003_7;
            let (sin, cos) = (f64::from(turns) * std::f64::consts::TAU).sin_cos();
            let (re, im) = phasor(turns);
            assert!((f64::from(re) - cos).hypot(f64::from(im) - sin) < 2e-6);
        }
    }

    #[test]
    fn simd_agrees_with_scalar() {
        let mut rng = fastrand::Rng::with_seed(3);
        let mut lanes = || std::array::from_fn(|_| rng.f32() * 0.5);
        let fronts = Fronts { direction: [lanes(), lanes(), lanes()], curvature: lanes() };
        let elements: Vec<_> = (0..7).map(|_| [rng.f32(), rng.f32(), rng.f32()]).collect();
        let (mut wide, mut narrow) = ([Lanes::default(); 7], [Lanes::default(); 7]);
        steer(&mut wide, &elements, &fronts, 17.0);
        steer_portable(&mut narrow, &elements, &fronts, 17.0);
        assert_eq!(wide, narrow);

        let data: Vec<_> = (0..14).map(|_| Complex32::new(rng.f32(), rng.f32())).collect();
        let (u, v) = data.split_at(7);
        for form in [Form::Real(u), Form::Product(u, v), Form::Power(&data)] {
            let (mut fast, mut plain) = ([1.0; 13], [1.0; 13]);
            accumulate(&mut fast, &wide, 7, form);
            accumulate_portable(&mut plain, &wide, 7, form);
            assert_eq!(fast, plain);
            assert_ne!(fast, [1.0; 13]);
        }
    }
}
