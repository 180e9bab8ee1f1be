//! Reasons to doubt a frame's answer. python/caim/estimation/warnings.py words each kind.

use super::frame::Frame;
use super::geometry::{parallax, Geometry};
use super::likelihood::median;
use super::posterior::inverse;
use super::reflections::hears_walls;
use super::source::Source;
use crate::constants::*;
use nalgebra::Matrix3;

/// A kind, the array that it is about, and the numbers that its words need.
pub type Warning = (&'static str, Option<usize>, [f64; 2]);

fn about_site(kind: &'static str, first: usize, second: usize) -> Warning {
    (kind, None, [first as f64, second as f64])
}

impl Frame<'_> {
    /// What holds for every source. The arrays hear so many strong `waveforms`.
    pub(super) fn warnings(
        &self,
        sources: &[Source],
        count: Option<usize>,
        waveforms: usize,
    ) -> Vec<Warning> {
        let faint = self.conditions.iter().enumerate().filter_map(|(at, own)| {
            let (element, share) = own.faint_element?;
            Some(("faint element", Some(at), [element as f64, -10.0 * share.max(1e-30).log10()]))
        });
        let (mut found, placed) = (Vec::from_iter(faint), sources.len());
        found.extend(self.deaf_to_walls());
        let mut warn = |holds: bool, kind, first, second| {
            found.extend(holds.then(|| about_site(kind, first, second)));
        };
        warn(placed == 1 && self.looks_uncalibrated(), "uncalibrated", 0, 0);
        let sizes = self.site.receivers.iter().map(|own| own.aperture.size());
        let elements = sizes.max().unwrap_or(usize::MAX);
        match count {
            Some(1) => return found,
            Some(count) if placed < count => warn(true, "fewer sources", placed, count),
            Some(count) => {
                warn(count >= elements && count > waveforms, "too many", count, elements)
            }
            None => warn(waveforms > placed, "more waveforms", waveforms, placed),
        }
        for (i, j) in (0..placed).flat_map(|j| (0..j).map(move |i| (i, j))) {
            let gap = self.site.space.offset(&sources[i].point, &sources[j].point);
            let spread = sources[i].covariance + sources[j].covariance;
            let precision = inverse(&(spread + Matrix3::identity() * 1e-9 * spread.trace()));
            warn(gap.dot(&(precision * gap)) < SAME_MODE.powi(2), "unresolved", i + 1, j + 1);
        }
        found
    }

    /// Why a plan helps little or not at all, if it does so for every array.
    fn deaf_to_walls(&self) -> Option<Warning> {
        self.site.mirrors.as_ref()?;
        let arrays = || 0..self.snapshots.len();
        let span = |at: usize| self.snapshots[at].channels.first().map_or(0.0, |own| own.span);
        let heard = arrays().filter(|&at| hears_walls(self.site, &self.snapshots, at));
        let (kind, span) =
            match (heard.map(span).reduce(f64::max), arrays().map(span).fold(0.0, f64::max)) {
                (Some(span), _) if span >= AMPLE_WALL_SPAN => return None,
                (Some(span), _) => ("narrow for walls", span),
                (None, span) if span > LEAST_WALL_SPAN => ("large for walls", span),
                (None, 0.0) => ("no delay for walls", 0.0),
                (None, span) => ("too narrow for walls", span),
            };
        Some((kind, None, [span / 1e6, 0.0]))
    }

    /// Whether the typical array's wavefront is about as bent as random chain phases make it.
    fn looks_uncalibrated(&self) -> bool {
        let shares = self.site.receivers.iter().zip(&self.conditions).filter_map(|(each, own)| {
            let size = each.aperture.size() as f64;
            let by_chance = (size.ln() + CHANCE_BEAM * each.aperture.rank as f64) / size;
            (by_chance < MOST_LIKENESS && !own.distortion.is_nan())
                .then(|| own.distortion / (1.0 - by_chance))
        });
        let (shares, arrays) = (Vec::from_iter(shares), self.conditions.len());
        let least = match self.snapshots.first().is_some_and(|own| own.is_gated()) {
            true => DISTORTED,
            false => DISTORTED_UNGATED + UNGATED_MARGIN / arrays as f64,
        };
        2 * shares.len() >= arrays.max(1) && median(shares.into_iter()) > least
    }

    /// Doubts about one of `among` sources that were asked for, which may be the only one.
    pub(super) fn doubts(&self, source: &Source, among: usize, is_alone: bool) -> Vec<Warning> {
        let (site, is_far) = (self.site, self.site.space.is_far());
        if let Some(point) = (is_far && is_alone).then(|| parallax(site, source)).flatten() {
            return vec![("parallax", None, point.into())];
        }
        // Each array's images stand in for further arrays.
        let needed = if source.paths.is_empty() { site.needed() } else { 1 };
        let (agree, all) =
            (source.arrays.iter().filter(|own| own.agrees).count(), site.poses.len());
        let mut found = Vec::from_iter(match () {
            () if among > 1 && agree < needed => Some(about_site("unheard", among, agree)),
            () if agree == 0 => Some(about_site("no direct path", 0, 0)),
            () if source.mounting > CROOKED => Some(about_site("rays miss", 0, 0)),
            () => (agree <= needed && agree < all).then(|| about_site("unconfirmed", agree, all)),
        });
        if !is_far && agree > 0 && source.paths.is_empty() {
            let Geometry { dilution, unchecked, height_slope } =
                Geometry::new(&self.single, source);
            if dilution > POOR_DILUTION {
                found.push(about_site("poor geometry", agree, 0));
            } else if agree > needed && unchecked.is_some() {
                found.push(("rests on one", unchecked, [0.0; 2]));
            }
            let height = ("rests on height", None, [source.point.z, height_slope]);
            found.extend((height_slope > TELLING_SLOPE).then_some(height));
        }
        found
    }
}
