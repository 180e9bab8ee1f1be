//! Frames of several sources without addresses: who was heard, who came and who left.

use super::association::{crowded, owners, Detection};
use super::tracker::{Moment, Rules, TrackPoint, Tracker};
use crate::constants::*;
use crate::error::Result;
use crate::fusion::Answer;

impl Tracker {
    /// A frame of sources without labels. `solve` gives its answer for a count, if it has a signal.
    pub fn follow_all(
        &mut self,
        time: f64,
        solve: impl Fn(Option<usize>) -> Result<Option<Answer>>,
    ) -> Result<(Vec<TrackPoint>, Option<Answer>)> {
        let (motion, crowded) = (self.motion(), crowded(&self.crowd, &self.grid));
        let mut gentle = motion;
        // In a crowd, a sharp turn is mostly another source.
        gentle.model.memories = motion.model.memories.map(|own| own * GENTLE_TURNS);
        for (target, &is_crowded) in self.crowd.iter_mut().zip(&crowded) {
            target.advance(time, &self.grid, if is_crowded { &gentle } else { &motion });
        }

        let (most, known) = (
            self.rules.count.unwrap_or(MOST_SOURCES),
            self.crowd.iter().filter(|own| !own.label.is_empty()).count(),
        );
        let paired = |answer: &Option<Answer>| {
            let sources = answer.iter().filter(|own| own.detected).flat_map(|own| &own.sources);
            let detections =
                Vec::from_iter(sources.take(most).map(|own| Detection::of(own, &self.grid)));
            (owners(&self.crowd, &detections, &self.grid), detections)
        };
        let mut answer = solve(self.rules.count.filter(|&count| self.numbered < count))?;
        let (mut owners, mut detections) = paired(&answer);
        let mut heard = Vec::from_iter(owners.iter().flatten().copied());
        // Left to the data, sources that are close count as one. Asked for, they are still placed,
        // but that is no proof that they are there.
        let merged = (0..crowded.len()).filter(|at| crowded[*at] && !heard.contains(at)).count();
        let is_forced = merged > 0 && !heard.is_empty() && detections.len() < known.min(most);
        if is_forced {
            answer = solve(Some((detections.len() + merged).min(most)))?;
            (owners, detections) = paired(&answer);
            heard.extend(
                owners.iter().flatten().filter(|&&at| crowded[at] && self.rules.count.is_some()),
            );
        }
        let rivals = |(own, owner): (&Detection, &Option<usize>)| {
            let others = self
                .crowd
                .iter()
                .enumerate()
                .filter(|(at, other)| Some(*at) != *owner && !other.label.is_empty());
            others.map(|other| own.odds(other.1, &self.grid) - other.1.belief.anywhere).sum::<f64>()
        };
        let rivals = Vec::from_iter(detections.iter().zip(&owners).map(rivals));
        for ((mut own, owner), rival) in detections.into_iter().zip(owners).zip(rivals) {
            if let Some(at) = owner {
                // An answer that another source could have given says less, and motion must decide.
                own.covariance *=
                    1.0 + BLEND * rival / (rival + own.odds(&self.crowd[at], &self.grid));
            } else if is_forced || rival > STRAY_ODDS && known >= self.rules.count.unwrap_or(0) {
                continue;
            } else {
                let newcomer = self.target("", time);
                heard.push(self.crowd.len());
                self.crowd.push(newcomer);
            }
            let at = owner.unwrap_or(self.crowd.len() - 1);
            self.crowd[at].take(
                &|points, width| own.surface(points, width, &self.grid),
                &self.grid,
                &motion,
                false,
            );
            self.crowd[at].note_error(own.covariance);
        }
        self.crowd.iter_mut().enumerate().for_each(|(at, own)| own.conclude(heard.contains(&at)));
        self.end_and_name(time);
        let mut named = Vec::from_iter(self.crowd.iter().filter(|own| !own.label.is_empty()));
        named.sort_by_key(|own| (own.label.len(), &own.label));
        self.held.extend(named.into_iter().map(Moment::of));
        Ok((self.ready(), answer))
    }

    fn end_and_name(&mut self, time: f64) {
        let Rules { count, confirm, patience, .. } = self.rules;
        let frames = if patience.is_some() { 1 } else { PATIENT_FRAMES };
        self.crowd
            .retain(|own| own.misses < frames || time - own.heard <= patience.unwrap_or(PATIENCE));
        self.crowd
            .sort_by_key(|own| (own.label.is_empty(), std::cmp::Reverse(own.hits), own.misses));
        self.crowd.truncate(MOST_TARGETS);
        for at in 0..self.crowd.len() {
            let (own, is_expected) =
                (&self.crowd[at], count.is_some_and(|count| self.numbered < count));
            let needed = confirm.unwrap_or(if is_expected { 1 } else { CONFIRMING_HITS });
            // With a count the same sources are there throughout, so a newcomer is one that was lost.
            let is_free = |label: &String| self.crowd.iter().all(|other| other.label != *label);
            let numbers = count.map_or(self.numbered + 1..=usize::MAX, |count| 1..=count);
            let label = numbers.map(|own| own.to_string()).find(is_free);
            if let Some(label) =
                label.filter(|_| own.label.is_empty() && own.misses == 0 && own.hits >= needed)
            {
                (self.crowd[at].label, self.numbered) = (label, self.numbered + 1);
            }
        }
    }
}
