//! Fitting one wavefront to an array's snapshots.
//!
//! Subcarriers are an aperture too: their "elements" are frequencies, and a "direction" is a delay.

use crate::error::{ensure_finite, Error, Result};
use crate::manifold::{dot, inner, Front};
use num_complex::Complex64;

/// Which way a wavefront may be moved.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Freedom {
    Azimuth,
    Sphere,
    /// Along x, with no unit length.
    Delay,
}

/// The geometry of a block of snapshots, which are stored end to end, band after band.
#[derive(Clone, Debug)]
pub struct Aperture {
    pub(super) elements: Vec<[f64; 3]>,
    /// Each band's wavenumber and snapshot count.
    bands: Vec<(f64, usize)>,
    pub(super) freedom: Freedom,
}

/// A wavefront with its least-squares gains.
#[derive(Clone, Debug)]
pub struct Wave {
    pub front: Front,
    /// What it explains.
    pub power: f64,
    /// One vector per band, end to end.
    steering: Vec<Complex64>,
    pub(super) gains: Vec<Complex64>,
}

/// A direction in which a wavefront can move, scaled to one radian.
pub struct Axis {
    tangent: [f64; 3],
    /// How each element's phase follows, with mean zero.
    pub slopes: Vec<f64>,
    /// Their mean square. A small move `d` loses the share `sharpness * d^2` of the power.
    pub sharpness: f64,
}

impl Aperture {
    pub fn new(
        elements: Vec<[f64; 3]>,
        bands: Vec<(f64, usize)>,
        freedom: Freedom,
    ) -> Result<Self> {
        ensure_finite("the geometry", elements.iter().flatten().copied())?;
        if elements.len() < 2 || bands.is_empty() || bands.iter().any(|band| band.1 == 0) {
            return Err(Error::Invalid("a fit needs two elements, and a snapshot in each band"));
        }
        Ok(Self { elements, bands, freedom })
    }

    pub fn columns(&self) -> usize {
        self.bands.iter().map(|band| band.1).sum()
    }

    /// Each band's share of the data.
    pub(super) fn split<'a>(
        &'a self,
        data: &'a [Complex64],
    ) -> impl Iterator<Item = &'a [Complex64]> {
        self.bands.iter().scan(data, |rest, band| {
            let own;
            (own, *rest) = rest.split_at(band.1 * self.elements.len());
            Some(own)
        })
    }

    /// The steering vector of each column in turn.
    fn per_column<'a>(&'a self, all: &'a [Complex64]) -> impl Iterator<Item = &'a [Complex64]> {
        let vectors = all.chunks_exact(self.elements.len());
        vectors.zip(&self.bands).flat_map(|(vector, band)| std::iter::repeat_n(vector, band.1))
    }

    pub fn fit(&self, front: Front, data: &[Complex64]) -> Wave {
        let leads: Vec<_> = self.elements.iter().map(|element| front.lead(element)).collect();
        let mut steering = Vec::with_capacity(self.bands.len() * leads.len());
        for (wavenumber, _) in &self.bands {
            steering.extend(leads.iter().map(|lead| Complex64::cis(wavenumber * lead)));
        }
        let mut wave = Wave { front, power: 0.0, steering, gains: Vec::new() };
        self.refit(&mut wave, data);
        wave
    }

    /// Renews the gains for other data.
    pub fn refit(&self, wave: &mut Wave, data: &[Complex64]) {
        let count = self.elements.len();
        let columns = self.per_column(&wave.steering).zip(data.chunks_exact(count));
        wave.gains = columns.map(|(a, y)| inner(a, y) / count as f64).collect();
        wave.power = inner(&wave.gains, &wave.gains).re * count as f64;
    }

    /// Adds `sign` times the wave to the data.
    pub fn add(&self, wave: &Wave, sign: f64, data: &mut [Complex64]) {
        let columns =
            self.per_column(&wave.steering).zip(data.chunks_exact_mut(self.elements.len()));
        for ((steering, column), gain) in columns.zip(&wave.gains) {
            let gain = gain * sign;
            column.iter_mut().zip(steering).for_each(|(y, a)| *y += a * gain);
        }
    }

    /// The power that the wave leaves, summed directly so that it is precise when tiny.
    pub fn misfit(&self, wave: &Wave, data: &[Complex64]) -> f64 {
        let columns = self.per_column(&wave.steering).zip(data.chunks_exact(self.elements.len()));
        let left = |((steering, column), gain): ((&[Complex64], &[Complex64]), &Complex64)| {
            column.iter().zip(steering).map(|(y, a)| (y - a * gain).norm_sqr()).sum::<f64>()
        };
        columns.zip(&wave.gains).map(left).sum()
    }

    /// How alike two waves are at this aperture, from 0 to 1.
    pub fn coherence(&self, first: &Wave, second: &Wave) -> f64 {
        let count = self.elements.len();
        let bands = first.steering.chunks_exact(count).zip(second.steering.chunks_exact(count));
        bands.map(|(a, b)| inner(a, b).norm_sqr()).sum::<f64>()
            / (first.steering.len() * count) as f64
    }

    /// Each element's sample over the wave's, less 1, averaged over snapshots by their power.
    pub fn deviations(&self, wave: &Wave, data: &[Complex64]) -> Vec<Complex64> {
        let count = self.elements.len();
        let mut sums = vec![Complex64::ZERO; count];
        let columns = self.per_column(&wave.steering).zip(data.chunks_exact(count));
        for ((steering, column), gain) in columns.zip(&wave.gains) {
            let weight = gain.conj() * count as f64 / wave.power.max(f64::MIN_POSITIVE);
            for ((sum, a), y) in sums.iter_mut().zip(steering).zip(column) {
                *sum += (a.conj() * y - gain) * weight;
            }
        }
        sums
    }

    /// The wavefront's independent axes, sharpest first.
    pub fn axes(&self, front: &Front) -> Vec<Axis> {
        let [x, y, z] = front.direction;
        let level = x.hypot(y);
        let (cos, sin) = if level > 1e-9 { (x / level, y / level) } else { (1.0, 0.0) };
        let (across, up) = ([-sin, cos, 0.0], [-z * cos, -z * sin, level]);
        match self.freedom {
            Freedom::Delay => vec![self.axis([1.0, 0.0, 0.0])],
            Freedom::Azimuth => vec![self.axis([-y, x, 0.0])],
            Freedom::Sphere => {
                let (first, second) = (self.axis(across), self.axis(up));
                let shared: f64 = first.slopes.iter().zip(&second.slopes).map(|(a, b)| a * b).sum();
                let shared = 2.0 * shared / self.elements.len() as f64;
                let (sin, cos) = (shared.atan2(first.sharpness - second.sharpness) / 2.0).sin_cos();
                let turned = |a: f64, b: f64| std::array::from_fn(|i| a * across[i] + b * up[i]);
                vec![self.axis(turned(cos, sin)), self.axis(turned(-sin, cos))]
            }
        }
    }

    fn axis(&self, tangent: [f64; 3]) -> Axis {
        let wavenumber =
            self.bands.iter().map(|band| band.0).sum::<f64>() / self.bands.len() as f64;
        let count = self.elements.len() as f64;
        let mut slopes: Vec<_> =
            self.elements.iter().map(|p| wavenumber * dot(p, &tangent)).collect();
        let mean = slopes.iter().sum::<f64>() / count;
        slopes.iter_mut().for_each(|slope| *slope -= mean);
        let sharpness = slopes.iter().map(|slope| slope * slope).sum::<f64>() / count;
        Axis { tangent, slopes, sharpness }
    }

    /// One damped Gauss-Newton step towards the nearest peak; `None` where it gains nothing.
    pub fn step(&self, wave: &Wave, data: &[Complex64]) -> Option<Wave> {
        let deviations = self.deviations(wave, data);
        let axes = self.axes(&wave.front);
        let mut shift = [0.0; 3];
        for axis in axes.iter().filter(|axis| axis.sharpness > 1e-6 * axes[0].sharpness) {
            let pull: f64 = axis.slopes.iter().zip(&deviations).map(|(x, d)| x * d.im).sum();
            // Stay well inside the main lobe, which is very wide towards endfire.
            let most = axis.sharpness.sqrt().recip() / 2.0;
            let most = if self.freedom == Freedom::Delay { most } else { most.min(0.1) };
            let size = (pull / (axis.sharpness * deviations.len() as f64)).min(most).max(-most);
            (0..3).for_each(|i| shift[i] += size * axis.tangent[i]);
        }
        let before = self.misfit(wave, data);
        let tries =
            [1.0, 0.3, 0.05].into_iter().map(|damping| self.moved(&wave.front, shift, damping));
        tries.map(|front| self.fit(front, data)).find(|moved| self.misfit(moved, data) < before)
    }

    fn moved(&self, front: &Front, shift: [f64; 3], damping: f64) -> Front {
        let [x, y, z]: [f64; 3] = std::array::from_fn(|i| front.direction[i] + damping * shift[i]);
        let direction = match self.freedom {
            Freedom::Delay => [x, y, z],
            Freedom::Sphere => [x, y, z].map(|value| value / (x * x + y * y + z * z).sqrt()),
            Freedom::Azimuth => {
                let scale = ((1.0 - z * z) / (x * x + y * y).max(f64::MIN_POSITIVE)).sqrt();
                [x * scale, y * scale, z]
            }
        };
        Front { direction, ..*front }
    }

    /// Steps until the misfit falls by less than the share `tolerance`.
    pub fn climb(&self, mut wave: Wave, data: &[Complex64], tolerance: f64) -> Wave {
        let mut misfit = self.misfit(&wave, data);
        for _ in 0..60 {
            let Some(better) = self.step(&wave, data) else { break };
            let before = std::mem::replace(&mut misfit, self.misfit(&better, data));
            wave = better;
            if misfit > (1.0 - tolerance) * before {
                break;
            }
        }
        wave
    }
}
