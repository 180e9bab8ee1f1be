//! A frame's likelihood of one source, as a track weighs it.

use crate::array::WaveGrid;
use crate::constants::*;
use crate::evidence::Evidence;
use crate::fusion::{Frame, Likelihood, Map, Point, Reflections, Surface};

/// The estimator's likelihood, but with the whole beam of antennas that are spread over the room.
/// Those have hundreds of peaks about as high, among which only motion can choose.
pub struct FrameLikelihood<'a> {
    frame: &'a Frame<'a>,
    pub peaks: Likelihood<'a>,
    spread: Vec<usize>,
    /// Below 1 where errors repeat, so that a frame says less than a new one would.
    pub power: f64,
    /// With a plan, the reflections, and from 0 to 1 how far they are news.
    reflections: Option<(Reflections<'a>, f64)>,
}

impl<'a> FrameLikelihood<'a> {
    /// `blur` multiplies the usual variance of mounting.
    pub fn new(frame: &'a Frame, blur: f64) -> Self {
        let (receivers, mut peaks) = (
            &frame.site.receivers,
            frame.single.blurred(blur * frame.single.usual_mounting(), |_| 0.0),
        );
        let is_spread =
            |&at: &usize| receivers[at].is_near && receivers[at].aperture.size() >= MANY_ELEMENTS;
        let spread = Vec::from_iter((0..receivers.len()).filter(is_spread));
        for &at in &spread {
            peaks.arrays[at] = Evidence { missed: 1.0, stray: 1.0, ..Evidence::default() };
        }
        Self { frame, peaks, spread, power: 1.0, reflections: None }
    }

    /// Adds the reflections of a source that has moved so many metres. Gives whether there are any.
    pub fn reflect(&mut self, moved: f64) -> bool {
        let Frame { site, snapshots, .. } = self.frame;
        let found = Reflections::new(site, snapshots, &Map::new(&self.peaks), 1);
        self.reflections = found.map(|own| (own, (moved / FRESH_ECHOES).min(1.0)));
        self.reflections.is_some()
    }

    pub fn at(&self, points: &[Point], width: f64) -> Surface {
        let site = self.frame.site;
        let mut surface =
            self.peaks.surface((points, &site.space.rays(points)), (0.0, width), |_, _, _| ());
        for &at in &self.spread {
            let (pose, aperture, bands) =
                (&site.poses[at], &site.receivers[at].aperture, &self.frame.snapshots[at].bands);
            let rays =
                Vec::from_iter(points.iter().map(|point| site.space.ray(&pose.centre, point)));
            let beam = WaveGrid::of(rays.iter().map(|ray| aperture.wave(ray)).collect())
                .beam(aperture, bands);
            // One wave in white scatter of unknown power, which more snapshots do not average out.
            let total: f64 = bands.iter().map(|band| band.columns.power()).sum();
            let left = |(ray, power): (&_, f32)| {
                1.0 + UNEXPLAINED - f64::from(power) / total * f64::from(pose.sees_ray(ray))
            };
            let left = Vec::from_iter(rays.iter().zip(beam).map(left));
            let (least, power) =
                (left.iter().copied().fold(f64::MAX, f64::min), aperture.size() as i32 - 1);
            surface
                .values
                .iter_mut()
                .zip(left)
                .for_each(|(own, left)| *own *= (least / left).powi(power));
            surface.offset -= f64::from(power) * least.ln();
        }
        if let Some((reflections, news)) = &self.reflections {
            let (top, weight) = (reflections.highest(), site.model.tracked_weight);
            for (value, log) in surface.values.iter_mut().zip(reflections.at(points, width)) {
                // The same echoes again hold a source within its mode, but must not settle which.
                let log = news * (log - top) + (1.0 - news) * (log - top + STALE_MARGIN).min(0.0);
                *value *= (weight * log).clamp(-200.0, 200.0).exp();
            }
        }
        if self.power < 0.95 {
            let top = surface.values.iter().copied().fold(1e-300, f64::max);
            let raised = |own: f64| f64::from(((own / top) as f32).powf(self.power as f32));
            surface.values.iter_mut().for_each(|own| *own = raised(*own));
            surface.offset = (surface.offset + top.ln()) * self.power;
        }
        surface
    }
}
