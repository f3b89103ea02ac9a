//! Normals for a payoff's own use, put before those of the model.

use std::sync::Arc;

use crate::capability::{JumpCounts, Landmarks, LogAffine, Mixing, Offers, Stepping};
use crate::{Frame, Layout, Row, Simulator};

/// `model` behind `count` more global normals, which every frame shows.
struct Auxiliary {
    model: Arc<dyn Simulator>,
    count: usize,
}

/// The simulator that shows `count` normals of the payoff's own beside the frames of `model`.
pub(crate) fn with_auxiliary(model: Arc<dyn Simulator>, count: usize) -> Arc<dyn Simulator> {
    if count == 0 { model } else { Arc::new(Auxiliary { model, count }) }
}

impl Simulator for Auxiliary {
    fn layout(&self) -> Layout {
        let mut layout = self.model.layout();
        layout.global += self.count;
        layout
    }

    fn simulate(&self, normals: &[Row], visit: &mut dyn FnMut(&Frame)) {
        let (auxiliary, normals) = normals.split_at(self.count);
        self.model.simulate(normals, &mut |frame| visit(&Frame { auxiliary, ..*frame }));
    }

    /// A capability may count on the positions of the normals, so only those that can be moved are passed on.
    fn offer(&self, offers: &mut Offers) {
        let mut own = Offers::default();
        self.model.offer(&mut own);
        match own.get::<LogAffine>() {
            Some(LogAffine::Always) => offers.add(LogAffine::Always),
            Some(LogAffine::Given(marked)) => {
                offers.add(LogAffine::Given([&vec![false; self.count][..], marked].concat()));
            }
            _ => {}
        }
        if let Some(landmarks) = own.get::<Landmarks>() {
            let moved = |point: &Vec<f64>| [&vec![0.0; self.count][..], point].concat();
            offers.add(Landmarks::new(landmarks.points.iter().map(moved).collect()));
        }
        if let Some(counts) = own.get::<JumpCounts>() {
            offers.add(JumpCounts::new(counts.normals.iter().map(|normal| normal + self.count)));
        }
        own.get::<Mixing>().into_iter().for_each(|mixing| offers.add(mixing.clone()));
        if let Some(mut stepping) = own.get::<Stepping>().cloned() {
            stepping.coupled.iter_mut().for_each(|coupled| *coupled = with_auxiliary(coupled.clone(), self.count));
            offers.add(stepping);
        }
    }
}
