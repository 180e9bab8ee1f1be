//! From a log's lines to its sources.

use super::found::Found;
use super::legs::{apart, legs, thinned, Leg, Line};
use super::network::Network;
use super::turns::Mode;
use crate::constants::*;
use crate::error::{ensure_finite, Error, Result};
use crate::fusion::{Frame, Ground, Local, Point, Request, Source};

/// A log's legs, and their best modes over all turns.
pub struct Hunt {
    legs: Vec<Leg>,
    ground: Ground,
    model: Model,
    modes: Vec<Mode>,
}

impl Hunt {
    /// None if no leg hears anything. Without `limits`, as far as the geometry can tell.
    pub fn new(
        lines: &[Line],
        limits: Option<[[f64; 2]; 2]>,
        model: Model,
    ) -> Result<Option<Self>> {
        let bearings = lines.iter().flat_map(|own| &own.maxima).flat_map(|own| [own.0, own.1]);
        ensure_finite("a line", lines.iter().flat_map(|own| &own.point).copied().chain(bearings))?;
        if !lines.is_sorted_by_key(|own| own.station) {
            return Err(Error::Invalid("lines must be sorted by station"));
        }
        let legs = legs(lines, &model);
        let Some(last) = legs.last() else { return Ok(None) };
        let (ground, turns) = (ground(&legs, limits, &model), vec![0.0; last.station + 1]);
        let mut few = thinned(&legs, SEARCHING_LEGS, None, &model);
        few.iter_mut().for_each(|own| own.paths.retain(|path| path.1 >= SEARCHING_PATH));
        let few = Network::new(few, ground.clone(), USUAL_SHARED, &model)?;
        let mut modes = vec![few.settle(Local::search(&few.likelihood(&turns)).point, turns, 0)];
        for station in few.moving().into_iter().take(MOST_SEARCHED) {
            modes = few.search(&modes[0].turns, station);
        }
        Ok(Some(Self { legs, ground, model, modes }))
    }

    /// The log of the odds that some of the legs give to the best mode.
    pub fn mass(&self) -> f64 {
        self.modes[0].mass
    }

    /// The sources, the likeliest first. The annealer chooses them at each turn that may be right.
    pub fn solve(&self, request: &Request, stop: &(dyn Fn() -> bool + Sync)) -> Result<Vec<Found>> {
        let (mut tried, mut states) = (Vec::<&Mode>::new(), Vec::new());
        for mode in self.modes.iter().filter(|own| own.mass >= self.mass() - self.model.turn_margin)
        {
            let differs = |other: &&Mode| {
                let mut gaps = mode.turns.iter().zip(&other.turns).map(|(a, b)| apart(*a, *b));
                gaps.any(|gap| gap.abs() > TURN_DEVIATION)
            };
            if tried.len() < MOST_TURNS && tried.iter().all(differs) {
                tried.push(mode);
                let mut found = self.annealed(mode, request, stop)?;
                found.sort_by(Found::ranked);
                states.extend((!found.is_empty()).then_some(found));
            }
        }
        states.sort_by(|a, b| a[0].ranked(&b[0]));
        Ok(reported(states, request.count))
    }

    /// The sources of the QUBO at one mode's turns, each refined with errors of its own.
    fn annealed(
        &self,
        best: &Mode,
        request: &Request,
        stop: &(dyn Fn() -> bool + Sync),
    ) -> Result<Vec<Found>> {
        let model = &self.model;
        let legs = thinned(&self.legs, MOST_LEGS, Some(&best.point), model);
        let mut network = Network::new(legs, self.about(&best.point), USUAL_SHARED, model)?;
        let learned = network.learn(best.clone(), false);
        if learned.mass < 0.0 && !network.is_few() {
            // In noise every place earns alike, and the annealer would have nothing to choose.
            let ground = self.about(&learned.point);
            return Ok(vec![Found::near(learned, network.legs, ground, network.shared, model)?]);
        }
        let turns = learned.turns;
        let (site, single) = (&network.site, network.likelihood(&turns));
        let frame = Frame { site, snapshots: Vec::new(), single, conditions: Vec::new() };
        // One source is sought among the others, which may be its reflectors.
        let count = request.count.filter(|&own| own > 1);
        let sources = frame.solve(&Request { count, ..request.clone() }, stop)?.sources;
        let refined = |own: &Source| {
            // A path that the state gave to another source is not this one's.
            let left = |(at, leg): (usize, &Leg)| {
                let takes = |source: &Source, path: f64| {
                    let heard = &source.arrays[at];
                    heard.agrees && apart(heard.own_angle, path + turns[leg.station]).abs() < 1e-6
                };
                let is_free =
                    |path| takes(own, path) || !sources.iter().any(|each| takes(each, path));
                let kept =
                    |own: &(f64, f64)| (own.0, own.1 * if is_free(own.0) { 1.0 } else { 1e-6 });
                Leg { paths: leg.paths.iter().map(kept).collect(), ..leg.clone() }
            };
            let legs = network.legs.iter().enumerate().map(left).collect();
            let start = Mode { point: own.point, turns: turns.clone(), mass: 0.0 };
            Found::near(start, legs, self.about(&own.point), network.shared, model)
        };
        let most = request.count.map_or(MOST_SOURCES, |count| count + MOST_REFLECTORS);
        sources.iter().take(most).map(refined).collect()
    }

    fn about(&self, focus: &Point) -> Ground {
        Ground { focus: *focus, ..self.ground.clone() }
    }
}

/// Of the best state's points, those that are sources and no reflectors. If there is to be one,
/// the other points of all states compete with it.
fn reported(states: Vec<Vec<Found>>, count: Option<usize>) -> Vec<Found> {
    let most = count.unwrap_or(MOST_SOURCES);
    let mut found = states.into_iter().take(if most == 1 { MOST_TURNS } else { 1 }).flatten();
    let Some(mut first) = found.next() else { return Vec::new() };
    let (least, mut others) =
        (REFLECTOR_SHARE * first.mode.mass * f64::from(count.is_none()), Vec::new());
    for own in found.filter(|own| own.is_detected && own.mode.mass > least) {
        if !others.iter().chain([&first]).all(|known| known.is_apart(&own.source.point)) {
            continue;
        }
        if most > 1 {
            others.push(own);
        } else if 1.0 / (1.0 + (first.claim - own.claim).exp()) > TELLING_CHANCE {
            first.reach(&own);
        }
    }
    [first].into_iter().chain(others).take(most).collect()
}

/// The plane that suits some legs.
fn ground(legs: &[Leg], limits: Option<[[f64; 2]; 2]>, model: &Model) -> Ground {
    let middle = legs.iter().map(|own| own.point).sum::<Point>() / legs.len() as f64;
    let squares = legs.iter().map(|own| (own.point - middle).norm_squared());
    let spread = (squares.sum::<f64>() / legs.len() as f64).sqrt();
    // People place stations to suit the range that they expect. A drive just starts somewhere.
    let is_placed = spread > 0.0 && legs.iter().all(|own| !own.moves);
    let radius =
        if is_placed { PLACED_RANGE * spread } else { spread.hypot(USUAL_RANGE * model.leg) };
    let reach = (GROUND_REACH[0] * radius).min(GROUND_REACH[1].max(2.0 * radius));
    let [x, y] = limits.unwrap_or([middle.x, middle.y].map(|own| [own - reach, own + reach]));
    let focus = Point::new(middle.x.max(x[0]).min(x[1]), middle.y.max(y[0]).min(y[1]), 0.0);
    let core = spread.max(radius / 8.0).min((x[1] - x[0]).max(y[1] - y[0]) / 2.0);
    Ground { limits: [x, y, [0.0; 2]], middle, radius, focus, core }
}
