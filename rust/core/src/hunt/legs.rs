//! Legs: what one station heard at one place. Lines there repeat one error, so they count once,
//! however long the car stood and however often it came back.

use crate::constants::*;
use crate::evidence::Maximum;
use crate::fusion::Point;
use std::collections::HashMap;
use std::f64::consts::TAU;

/// One line of a log. Each station's lines come together, in order of time.
pub struct Line {
    pub station: usize,
    /// Seconds, radians and decibels; NaN where they are not given.
    pub time: f64,
    pub std: f64,
    pub power: f64,
    pub point: Point,
    /// With their bearings in the site's frame.
    pub maxima: Vec<Maximum>,
}

#[derive(Clone)]
pub struct Leg {
    pub station: usize,
    pub moves: bool,
    pub point: Point,
    pub std: f64,
    /// Decibels above its station's mean, or 0.
    pub power: f64,
    /// Each path's bearing, and the chance that it is the direct one if any is.
    pub paths: Vec<(f64, f64)>,
    /// The scale of its error unless `std` states that, and the chance that it misses the source.
    pub scale: f64,
    pub missed: f64,
}

/// In the order in which the stations first came there.
pub fn legs(lines: &[Line], model: &Model) -> Vec<Leg> {
    let mut found = Vec::new();
    for own in lines.chunk_by(|a, b| a.station == b.station) {
        let middle = own.iter().map(|line| line.point).sum::<Point>() / own.len() as f64;
        let away = own.iter().filter(|line| (line.point - middle).norm() > model.leg).count();
        let (moves, mut places) = (away * STRAY_FIXES > own.len(), HashMap::new());
        let mut groups: Vec<Vec<(&Line, f64)>> = Vec::new();
        for (at, line) in own.iter().enumerate().filter(|own| !own.1.maxima.is_empty()) {
            let cell = line.point.map(|own| (own / model.leg * f64::from(moves)).floor() as i64);
            let group = *places.entry(cell).or_insert(groups.len());
            groups.resize_with(groups.len().max(group + 1), Vec::new);
            groups[group].push((line, if moves { under_way(own, at) } else { 1.0 }));
        }
        let mut legs = Vec::from_iter(groups.iter().filter_map(|own| Leg::of(own, moves, model)));
        let usual = mean(legs.iter().map(|own| (own.power, 1.0)));
        legs.iter_mut()
            .for_each(|own| own.power = if usual.is_finite() { own.power - usual } else { 0.0 });
        found.extend(legs);
    }
    found
}

/// A line's weight. At rest, a heading from GPS wanders.
fn under_way(lines: &[Line], at: usize) -> f64 {
    let now = lines[at].time;
    let first = lines[..at].partition_point(|own| own.time < now - SPEED_SPAN).min(at.max(1) - 1);
    let last = at + lines[at + 1..].partition_point(|own| own.time <= now + SPEED_SPAN).max(1);
    let (first, last) = (&lines[first], &lines[last.min(lines.len() - 1)]);
    let speed = (last.point - first.point).norm() / (last.time - first.time);
    (speed / UNDER_WAY).min(1.0).powi(2).max(AT_REST)
}

/// Of values with their weights.
pub fn mean(weighted: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (sum, weight) =
        weighted.fold((0.0, 1e-300), |sum, own| (sum.0 + own.0 * own.1, sum.1 + own.1));
    sum / weight
}

/// From one bearing to another, the short way round.
pub fn apart(from: f64, to: f64) -> f64 {
    to - from - TAU * ((to - from) / TAU).round()
}

impl Leg {
    /// None if the lines point every way, as they do in noise.
    fn of(lines: &[(&Line, f64)], moves: bool, model: &Model) -> Option<Self> {
        let total: f64 = lines.iter().map(|own| own.1).sum();
        let mut bearings = Vec::new();
        for (line, weight) in lines {
            let odds = |own: &Maximum| own.1.powf(model.height_preference) + 1e-9;
            let scale = weight / total / line.maxima.iter().map(odds).sum::<f64>();
            bearings.extend(line.maxima.iter().map(|own| (own.0, odds(own) * scale)));
        }
        let mut paths = Vec::new();
        let window = if moves { model.leg_window } else { STANDING_WINDOW };
        while !bearings.is_empty() && paths.len() < MOST_MAXIMA {
            paths.push(take_densest(&mut bearings, window));
        }
        let most = paths.iter().map(|own| own.1).fold(0.0, f64::max);
        let by_chance = 2.0 * window / TAU;
        if lines.len() >= NOISE_LINES
            && most < by_chance + ABOVE_CHANCE * (by_chance / lines.len() as f64).sqrt()
        {
            return None;
        }
        paths.iter_mut().for_each(|own| own.1 = (own.1 / most).powf(model.leg_preference));
        paths.retain(|own| own.1 > FAINTEST_LEG_PATH);
        let sum: f64 = paths.iter().map(|own| own.1).sum();
        paths.iter_mut().for_each(|own| own.1 /= sum);
        Some(Self {
            station: lines[0].0.station,
            moves,
            point: lines.iter().map(|own| own.0.point * own.1).sum::<Point>() / total,
            std: mean(lines.iter().map(|own| (own.0.std, own.1))),
            power: mean(lines.iter().map(|own| (own.0.power, own.1))),
            paths,
            scale: LEG_ERRORS[usize::from(!moves) * (1 + usize::from(lines.len() == 1))],
            missed: LEG_MISSES[usize::from(!moves)],
        })
    }
}

/// Removes the weighted bearings of the densest window, and gives their mean and their weight.
fn take_densest(bearings: &mut Vec<(f64, f64)>, window: f64) -> (f64, f64) {
    let within = |centre: f64| {
        let each = bearings.iter().map(|own| (apart(centre, own.0), own.1));
        let each = each.filter(|own| own.0.abs() <= window);
        each.fold((0.0, 0.0), |sum, own| (sum.0 + own.0 * own.1, sum.1 + own.1))
    };
    // An odd stride, since lines with equally many maxima would else offer only their first.
    let starts = bearings.iter().step_by(bearings.len().div_ceil(MOST_STARTS) | 1);
    let starts = starts.map(|own| (own.0, within(own.0).1));
    let (mut centre, mut weight) = starts.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
    for _ in 0..MEAN_SHIFTS {
        let (moment, sum) = within(centre);
        (centre, weight) = (centre + moment / sum, sum);
    }
    bearings.retain(|own| apart(centre, own.0).abs() > window);
    (centre, weight)
}

/// At most so many, evenly spread. Those near a point, which tell most about it, are kept first.
pub fn thinned(legs: &[Leg], most: usize, near: Option<&Point>, model: &Model) -> Vec<Leg> {
    let closeness = |own: &Leg| match near {
        _ if !own.moves => 1.0,
        Some(point) => model.leg / ((own.point - point).norm() + model.shared_reach),
        None => 1e-3,
    };
    let (closeness, mut scale) = (Vec::from_iter(legs.iter().map(closeness)), 1e9);
    while closeness.iter().map(|own| (own * scale).min(1.0)).sum::<f64>() > most as f64 {
        scale *= 0.9;
    }
    let mut due = 0.5;
    let mut is_due = |closeness: f64| {
        due = due % 1.0 + (closeness * scale).min(1.0);
        due >= 1.0
    };
    legs.iter().zip(closeness).filter(|own| is_due(own.1)).map(|own| own.0.clone()).collect()
}
