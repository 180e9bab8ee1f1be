//! The front end: one array's samples, cut down to snapshots that bear on the direct path.

use super::bursts::loud_packets;
use super::channel::Channel;
use super::delay_model::DelayModels;
use super::gate::{gate, Gated, Levels};
use super::packets::{channels, Packet};
use super::receiver::Receiver;
use super::samples::{wavenumber, Samples};
use super::tones::Tones;
use crate::array::{manifold::inner, Band, Columns, Covariance, Principal};
use crate::constants::*;
use num_complex::Complex64;
use std::sync::Arc;

/// One column by itself.
pub struct Snapshot {
    pub values: Vec<Complex64>,
    pub band: usize,
    pub subband: usize,
    /// The columns or the packets that it stands for, and their power.
    pub members: Vec<usize>,
    pub power: f64,
    /// Zero unless it is gated.
    pub levels: Levels,
}

/// Columns so near in frequency that each source has one signature in them, echoes included.
pub struct SubBand {
    pub band: usize,
    pub wavenumber: f64,
    pub count: usize,
    pub principal: Principal,
    pub rank: usize,
    pub noise: f64,
}

#[derive(Default)]
pub struct Snapshots {
    pub bands: Vec<Band>,
    /// How many columns `bands` stands for.
    pub count: usize,
    pub singles: Vec<Snapshot>,
    /// Empty where the snapshots are gated.
    pub subbands: Vec<SubBand>,
    /// Where a gate has removed some power, each channel's tones from its onset on; and the last band's
    /// places for those, from 0 to 1.
    pub ungated: Vec<Band>,
    pub tones: Vec<f64>,
    /// The first band's channels, that with the most packets first.
    pub channels: Vec<Channel>,
    /// For a test against white noise: it would put `power` into `samples` values, and the delay
    /// model is likelier than it by `structure`, with so many delays tried.
    pub power: f64,
    pub samples: usize,
    pub structure: f64,
    pub delays: usize,
    pub offset_removed: bool,
}

impl Snapshots {
    pub fn new(samples: &Samples, receiver: &Receiver, use_delay: bool, model: &Model) -> Self {
        Self::of_radius(samples, receiver.aperture.radius, Some(receiver), use_delay, model)
    }

    /// Without a receiver, the first arrival need not be a plane wave.
    pub fn of_radius(
        samples: &Samples,
        radius: f64,
        receiver: Option<&Receiver>,
        use_delay: bool,
        model: &Model,
    ) -> Self {
        let packets = loud_packets(samples).unwrap_or_else(|| Vec::from_iter(0..samples.packets));
        let gated = use_delay.then(|| Self::gated(samples, &packets, radius, receiver, model));
        gated.flatten().unwrap_or_else(|| Self::plain(samples, &packets, radius))
    }

    pub fn is_gated(&self) -> bool {
        self.subbands.is_empty()
    }

    /// `None` where the subcarriers resolve no delay, or carry unknown symbols.
    pub fn gated(
        samples: &Samples,
        packets: &[usize],
        radius: f64,
        receiver: Option<&Receiver>,
        model: &Model,
    ) -> Option<Self> {
        let mut found = (samples.subcarriers >= FEWEST_TONES).then(Self::default)?;
        for order in samples.bands(radius, GATED_TOLERANCE) {
            let distinct = order.chunk_by(|&a, &b| samples.hertz[a] == samples.hertz[b]).count();
            let hertz = || order.iter().map(|&at| samples.hertz[at]);
            let number = wavenumber(hertz().sum::<f64>() / order.len() as f64);
            let span = hertz().next_back()? - hertz().next()?;
            let tones = (distinct >= FEWEST_TONES).then(|| Tones::new(samples.hertz, order))?;
            if tones.cells.len() < FEWEST_TONES || carries_symbols(samples, packets, &tones) {
                return None;
            }
            let (models, mut all) =
                (DelayModels::shared(&tones.cells), Columns::new(samples.elements));
            let steer = receiver.map(|own| move |y: &[Complex64]| own.strongest_beam(y, number));
            for (place, channel) in
                channels(samples, packets, &tones, &models).into_iter().enumerate()
            {
                // With its gain and phase removed, so that even the rounding does not depend on
                // them.
                let scale = Complex64::from_polar(
                    (channel.sum.power() + 1e-300).powf(-0.5),
                    -channel.sum.data[0].arg(),
                );
                let (unit, members) =
                    (channel.sum.times(&vec![scale; channel.sum.rows]), channel.packets);
                let Gated { mut snapshot, levels, onset, structure, white, noise, decay } =
                    gate(&models, &unit, steer.as_ref().map(|own| own as _), span, radius, model);
                // Every packet counts alike, whatever the receiver's gain was.
                let weight = members.len() as f64;
                snapshot.iter_mut().for_each(|y| *y *= weight.sqrt());
                found.power += weight * white * unit.data.len() as f64;
                found.samples += unit.data.len();
                if place == 0 {
                    (found.structure, found.delays) = (found.structure.max(structure), unit.rows);
                }
                let unit = models.advanced(&unit, onset);
                for tone in 0..unit.rows * usize::from(place < SPECTRUM_CHANNELS) {
                    all.data.extend(unit.iter().map(|own| own[tone] * weight.sqrt()));
                }
                let (band, power) = (found.ungated.len(), channel.power);
                if band == 0 {
                    let span = span * tones.width * models.steps() as f64;
                    let (tones, models, wavenumber) = (unit, Arc::clone(&models), number);
                    found.channels.push(Channel {
                        tones,
                        noise,
                        decay: 1e9 * decay / span,
                        models,
                        span,
                        wavenumber,
                    });
                }
                let (values, levels) = (snapshot, Levels::default().plus(levels, weight));
                found.singles.push(Snapshot { values, band, subband: 0, members, power, levels });
            }
            found.tones =
                tones.cells.iter().map(|&cell| cell as f64 / models.steps() as f64).collect();
            found.ungated.push(Band { wavenumber: number, columns: all });
        }
        let bands = gathered(found.singles.iter(), &found.ungated);
        Some(Self { bands, count: found.singles.len(), ..found })
    }

    fn plain(samples: &Samples, packets: &[usize], radius: f64) -> Self {
        let kept = Self::less(samples, packets, radius, &[]);
        // A receiver's DC offset looks like a steady source. It is one only if nothing else is
        // heard.
        let Some(offset) = steady_part(samples, packets) else { return kept };
        let rest = Self::less(samples, packets, radius, &offset);
        let SubBand { principal, rank, .. } = &rest.subbands[0];
        let along =
            inner(principal.axes.column(0), &offset).norm_sqr() / inner(&offset, &offset).re;
        let noticed = *rank > 0 && principal.powers[0] > 1e-9 * kept.power;
        if noticed && along < MOST_LIKENESS {
            return rest;
        }
        kept
    }

    fn less(samples: &Samples, packets: &[usize], radius: f64, offset: &[Complex64]) -> Self {
        let (rows, run) = (samples.elements, samples.columns_per_frequency());
        let count = samples.subcarriers * packets.len();
        let (stride, mut is_kept) = (count.div_ceil(KEPT_COLUMNS), vec![false; samples.packets]);
        packets.iter().for_each(|&packet| is_kept[packet] = true);
        let wanted = SUBBAND_COLUMNS.max(2 * rows).max(count / MOST_SUBBANDS);
        let (mut found, mut values) = (Self::default(), vec![Complex64::ZERO; rows]);
        for order in samples.bands(radius, BAND_TOLERANCE) {
            let columns = order.iter().flat_map(|&at| at * run..(at + 1) * run);
            let columns = Vec::from_iter(columns.filter(|at| is_kept[at % samples.packets]));
            let one_carrier = samples.hertz[order[0]] == samples.hertz[order[order.len() - 1]];
            let parts =
                if one_carrier { 1 } else { (columns.len() / wanted).clamp(1, order.len()) };
            let (band, mut whole, mut moment) = (found.bands.len(), Columns::new(rows), 0.0);
            for part in 0..parts.min(columns.len()) {
                let own =
                    &columns[part * columns.len() / parts..(part + 1) * columns.len() / parts];
                let (mut covariance, count) = (Covariance::new(rows, own.len()), own.len());
                let (first, mut total, mut above) = (samples.hertz[own[0] / run], 1e-300, 0.0);
                for &column in own {
                    samples.read_column(column, &mut values);
                    values.iter_mut().zip(offset).for_each(|(y, steady)| *y -= steady);
                    covariance.add(&values);
                    let (power, subband) = (inner(&values, &values).re, found.subbands.len());
                    total += power;
                    above += power * (samples.hertz[column / run] - first);
                    if column % stride == 0 && power > 0.0 {
                        let (values, members) = (values.clone(), vec![column / stride]);
                        let levels = Levels::default();
                        found.singles.push(Snapshot {
                            values,
                            band,
                            subband,
                            members,
                            power,
                            levels,
                        });
                    }
                }
                let (principal, wavenumber) =
                    (covariance.principal(), wavenumber(first + above / total));
                let (rank, noise) = principal.rank_and_noise(count);
                whole.data.extend(principal.weighted(|power| power).data);
                moment += total * wavenumber;
                found.subbands.push(SubBand { band, wavenumber, count, principal, rank, noise });
            }
            let (power, lowest) = (whole.power(), wavenumber(samples.hertz[order[0]]));
            let wavenumber = if power > 1e-200 { moment / power } else { lowest };
            found.power += power;
            found.bands.extend(
                (!columns.is_empty()).then(|| Band { wavenumber, columns: whole.compressed() }),
            );
        }
        Self {
            count,
            samples: rows * count,
            delays: 1,
            offset_removed: !offset.is_empty(),
            ..found
        }
    }
}

/// Some snapshots, in the bands that `like` has.
pub fn gathered<'a>(singles: impl Iterator<Item = &'a Snapshot>, like: &[Band]) -> Vec<Band> {
    let mut parts: Vec<_> = like.iter().map(|band| Columns::new(band.columns.rows)).collect();
    singles.for_each(|single| parts[single.band].push(&single.values, 1.0));
    let filled = parts.into_iter().zip(like).filter(|(part, _)| part.count() > 0);
    filled.map(|(part, band)| Band { columns: part.compressed(), ..*band }).collect()
}

/// Whether the elements have far more in common than neighbouring tones do. A channel estimate
/// has about as much of both.
fn carries_symbols(samples: &Samples, packets: &[usize], tones: &Tones) -> bool {
    let (mut across, mut along) = (0.0, 0.0);
    for &index in packets.iter().step_by(packets.len().div_ceil(JUDGED_PACKETS)) {
        let packet = Packet::read(samples, tones, index);
        let (count, pairs) = (packet.tones.rows as f64, samples.elements - 1);
        let likeness = |(a, b)| inner(a, b).norm_sqr() / (inner(a, a).re * inner(b, b).re + 1e-300);
        let neighbours = packet.tones.iter().zip(packet.tones.iter().skip(1));
        let mean = neighbours.map(likeness).sum::<f64>() / pairs as f64;
        // Chance alone gives a few tones something in common.
        across += (mean - CHANCE / count).max(0.0).sqrt();
        along += packet.smoothness - (mean / (2.0 * count)).sqrt();
    }
    along < LEAST_SMOOTHNESS * across
}

/// The mean of many snapshots on one carrier, if it is too large to be chance.
fn steady_part(samples: &Samples, packets: &[usize]) -> Option<Vec<Complex64>> {
    if samples.hertz.len() > 1 || packets.len() < LONG_RECORDING {
        return None;
    }
    let of = |element: usize| packets.iter().map(move |&packet| samples.at(element, 0, packet));
    let (elements, count) = (0..samples.elements, packets.len() as f64);
    let mean = Vec::from_iter(elements.clone().map(|m| of(m).sum::<Complex64>() / count));
    let power: f64 = elements.flat_map(of).map(|z| z.norm_sqr()).sum();
    (inner(&mean, &mean).re * count * count > OFFSET_SIGNIFICANCE * power).then_some(mean)
}
