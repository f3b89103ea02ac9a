//! The mean of a function of the next date's state, given this date's, from the points of a [`Lattice`].

use is_core::{Row, Scratch, Stream};

use super::lattice::Lattice;
use super::periods::Periods;
use super::tilt::Tilt;

/// A block of paths on a date.
#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    pub(super) state: &'a [Row],
    /// The share of each drift of the tilt.
    pub(super) shares: &'a [Row],
}

/// Σ weight × value and Σ weight over the points of the rule. The mean of the second is 1.
pub(super) struct Sums {
    pub(super) values: Row,
    pub(super) weights: Row,
}

pub(super) struct Lookahead(Lattice);

impl Lookahead {
    /// The rule with this many mirrored `pairs` of points, which should be prime.
    pub(super) fn new(periods: &Periods, pairs: usize) -> Self {
        Self(Lattice::new((0..periods.len()).map(|period| periods.layout(period)), pairs))
    }

    /// Sums `value`, a discounted function of the state at the end of `period`, from `block` at its start. A barrier
    /// on the way gives its rebate instead.
    pub(super) fn sums(
        &self,
        (periods, tilt): (&Periods, &Tilt),
        period: usize,
        block: Block,
        noise: &mut Stream,
        value: impl Fn(&[Row]) -> Row,
    ) -> Sums {
        let range = periods.normals(period);
        let (mut state, mut shares) = (Scratch::new(block.state.len()), Scratch::new(block.shares.len()));
        let mut values = Row::ZERO;
        let weights = self.0.visit(period, noise, |normals, pick, weight| {
            tilt.shift(range.clone(), block.shares, pick, normals);
            shares.copy_from_slice(block.shares);
            state.copy_from_slice(block.state);
            let ratio = tilt.ratio(range.clone(), &mut shares, normals);
            let passage = periods.advance(period, normals, &mut state);
            let mut next = value(&state);
            if let Some(passage) = passage {
                next.update(|i, next| passage.survival[i] * next + passage.rebate[i]);
            }
            values.update(|i, sum| sum + weight[i] * ratio[i] * next[i]);
        });
        Sums { values, weights }
    }
}
