//! Normals for a payoff's own use, put before those of the model.

use std::sync::Arc;

use crate::capability::{JumpCounts, Landmarks, LogAffine, Offers, Stepping, Stepwise};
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

    /// Every capability is passed on. Those of this crate that count positions among the normals are moved along.
    fn offer(&self, offers: &mut Offers) {
        let count = self.count;
        self.model.offer(offers);
        offers.withdraw::<Stepwise>();
        offers.amend(|affine: &mut LogAffine| {
            if let LogAffine::Given(marked) = affine {
                marked.splice(..0, vec![false; count]);
            }
        });
        offers.amend(|it: &mut Landmarks| {
            it.points.iter_mut().for_each(|point| drop(point.splice(..0, vec![0.0; count])))
        });
        offers.amend(|counts: &mut JumpCounts| counts.normals.iter_mut().for_each(|normal| *normal += count));
        offers
            .amend(|it: &mut Stepping| it.coupled.iter_mut().for_each(|one| *one = with_auxiliary(one.clone(), count)));
    }
}
