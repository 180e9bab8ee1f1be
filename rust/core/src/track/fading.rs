//! Whether a source's channels have changed. If not, their reflections say nothing new.

use crate::constants::*;
use crate::fusion::Frame;
use serde::{Deserialize, Serialize};

/// Some amplitudes of the last channels that differed, and their time. No packet's phase or delay
/// changes those.
#[derive(Default, Serialize, Deserialize)]
pub struct Fading {
    amplitudes: Vec<f32>,
    time: f64,
}

impl Fading {
    /// The seconds since the last such channels, if this frame's differ from them, and else 0.
    pub fn lapse(&mut self, frame: &Frame, time: f64) -> f64 {
        let (mut amplitudes, mut noise) = (Vec::new(), 0.0);
        for own in frame.snapshots.iter().filter_map(|own| own.channels.first()) {
            let some = own.tones.data.iter().step_by(own.tones.data.len().div_ceil(FADING_TONES));
            noise += own.noise * some.len() as f64;
            amplitudes.extend(some.map(|tone| tone.norm() as f32));
        }
        let power: f32 = amplitudes.iter().map(|own| own * own).sum();
        let change: f32 =
            amplitudes.iter().zip(&self.amplitudes).map(|(a, b)| (a - b).powi(2)).sum();
        let is_same = amplitudes.len() == self.amplitudes.len()
            && f64::from(change) < FRESH_FADING * f64::from(power) + CHANCE * noise;
        if is_same {
            return 0.0;
        }
        time - std::mem::replace(self, Self { amplitudes, time }).time
    }
}
