//! The branches that are shells: met by many large steps in any direction, as a call on realised variance is.
//!
//! Such a region is far likelier than φ at its nearest point suggests, and no shift reaches it. A block of paths whose
//! steps are wider in each lane estimates each branch's probability, to be set against that point's.

use is_core::capability::Mixing;
use is_core::{Branch, LANES, Result, Row, Scratch};
use is_math::{root, rows, vector};

use super::aim::{Aim, least_margin};
use crate::stretch::Stretch;

/// With fewer steps than this a shell has few directions, and a mixture of shifts covers them.
pub const LEAST_STEPS: usize = 4;
/// The widest lane's paths are this unlikely, in logarithms.
const DEEPEST: f64 = 32.0;
/// The lanes whose steps are narrower than the model's.
const NARROW_LANES: usize = LANES / 4;
/// The most factors that are widened one at a time.
const MAX_DIRECTIONS: usize = 8;
/// A convex region's probability is below exp(−|z|²/2) at its centre. A shell's is above it by this, in logarithms.
const EXCESS: f64 = 3.0;
/// The narrowest scale of a lane's steps, and how closely each is found.
const NARROWEST: f64 = 1e-3;
/// The widest scale.
const WIDEST: f64 = 1e2;

/// What stretched paths say of one branch.
#[derive(Clone, Copy, Default)]
pub(super) struct Look {
    /// An estimate of its probability, from the wide lanes.
    chance: f64,
    /// Whether many of the narrow lanes meet it.
    is_met_by_narrow: bool,
}

impl Look {
    /// Whether the branch is a shell, given the distance to its centre.
    pub(super) fn is_shell(self, distance: f64) -> bool {
        self.chance.ln() > EXCESS - 0.5 * distance * distance
    }

    /// Whether it is the inside of one: it holds near the origin, yet only on paths of small steps.
    pub(super) fn is_inside_shell(self, distance: f64) -> bool {
        self.chance == 0.0 && self.is_met_by_narrow && distance < 1.0
    }
}

/// The look at each of `branches`.
pub(super) fn look(aim: &Aim, branches: &[Branch]) -> Result<Vec<Look>> {
    let (layout, mut looks) = (aim.problem.layout(), vec![Look::default(); branches.len()]);
    let loadings = aim.problem.capability::<Mixing>().map_or(&[][..], |mixing| &mixing.loadings);
    let directions = loadings.iter().filter(|it| layout.factors > 1 && it.len() == layout.factors).take(MAX_DIRECTIONS);
    let mut stream = aim.context.stream();
    // A direction of one factor stands for all the steps' normals.
    for mut direction in directions.cloned().chain([vec![1.0]]) {
        aim.context.spend(LANES)?;
        let mut block = Scratch::new(layout.dimension());
        stream.fill_normal(&mut block);
        vector::normalize(&mut direction);
        let count = ((layout.dimension() - layout.global) / direction.len()) as f64;
        let scales = Row::from_fn(|i| {
            let (rank, end) = match i.checked_sub(NARROW_LANES) {
                None => ((i + 1) * LANES / NARROW_LANES, NARROWEST),
                Some(wide) => (wide * LANES / (LANES - NARROW_LANES), WIDEST),
            };
            let depth = DEEPEST * (rank as f64 / LANES as f64).powi(2);
            root::brent(|s| 0.5 * count * (s * s - 1.0) - count * s.ln() - depth, 1.0, end, NARROWEST).unwrap_or(end)
        });
        let before = rows::squared_norm(&block);
        Stretch::along(&direction, &scales, &mut block[layout.global..]);
        let (after, margins) = (rows::squared_norm(&block), aim.margins(&block));
        // A branch may hold where the payoff is at its baseline, or hold only by rounding.
        let values = aim.values(&block);
        let weights = Row::from_fn(|i| (count * scales[i].ln() + 0.5 * (before[i] - after[i])).exp());
        for (look, branch) in looks.iter_mut().zip(branches) {
            let least = least_margin(branch, &margins);
            let met = |i: &usize| least[*i] > 0.0 && values[*i] != 0.0;
            let chance = (NARROW_LANES..LANES).filter(met).map(|i| weights[i]).sum::<f64>() / LANES as f64;
            look.chance = look.chance.max(chance);
            look.is_met_by_narrow |= (0..NARROW_LANES).filter(met).count() > 1;
        }
    }
    Ok(looks)
}
