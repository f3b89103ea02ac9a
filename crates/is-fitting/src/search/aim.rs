//! What a search looks for: the function G − b, and the ways in which it can differ from zero.

use is_core::{Branch, FitContext, LANES, Problem, Result, Row, Scratch, Stream};
use is_math::{lane, vector};

use crate::space::{Probe, Space};

/// A branch that this many paths of a block meet needs no centre beside the typical paths' own.
const OFTEN: usize = 12;

/// A payoff less its baseline, if it has one.
pub(super) struct Aim<'a> {
    pub(super) problem: &'a Problem,
    pub(super) context: &'a FitContext<'a>,
    baseline: Option<f64>,
    pub(super) branches: Vec<Branch>,
}

impl<'a> Aim<'a> {
    /// With a baseline, the ways to lose are branches too: each condition that most paths meet may fail, and so may all
    /// the branches at once. What typical paths often meet is left to them.
    pub(super) fn new(problem: &'a Problem, baseline: Option<f64>, context: &'a FitContext) -> Self {
        let mut aim = Self { problem, context, baseline, branches: problem.branches().to_vec() };
        if baseline.is_some() && !aim.branches.is_empty() {
            let mut block = Scratch::new(problem.dimension());
            Stream::new(0, "baseline", 0).fill_normal(&mut block);
            let margins = aim.margins(&block);
            let (count, hits) = (margins.len() / 2, |margin: &Row| margin.iter().filter(|&&x| x > 0.0).count());
            let none = Branch::step(aim.branches.iter().map(|branch| count + branch.conditions[0]));
            // An amount that falls to zero in steps, as a count of coupons does, has conditions that say so.
            let is_stepped = |c: usize| {
                let is_amount = problem.branches().iter().any(|branch| branch.ramp && branch.conditions[0] == c);
                is_amount && (1..LANES).any(|i| margins[c][..i].contains(&margins[c][i]))
            };
            let failures = (0..count).filter(|&c| hits(&margins[c]) > LANES / 2 && !is_stepped(c));
            aim.branches.extend(failures.map(|c| Branch::step([count + c])));
            let has_none =
                none.conditions.len() > 1 && problem.branches().iter().all(|it| !it.ramp && it.conditions.len() == 1);
            aim.branches.extend(has_none.then_some(none));
            aim.branches.retain(|branch| hits(&least_margin(branch, &margins)) < OFTEN);
        }
        aim
    }

    /// Whether `branch` only tells the sign of a sum in one of its cases, or that an amount has fallen to zero. The payoff
    /// is continuous there, so beside a baseline neither is a way to lose that could lie hidden.
    pub(super) fn hides_no_jump(&self, branch: &Branch) -> bool {
        let own = self.problem.branches();
        let count = own.iter().flat_map(|own| &own.conditions).max().map_or(0, |last| last + 1);
        let is_amount = |c: usize| own.iter().any(|own| own.ramp && count + own.conditions[0] == c);
        let has_fallen = matches!(branch.conditions[..], [failure] if is_amount(failure));
        self.baseline.is_some() && (branch.ramp && branch.conditions.len() > 2 || has_fallen)
    }

    pub(super) fn values(&self, normals: &[Row]) -> Row {
        let (mut values, baseline) = (self.problem.values(normals), self.baseline.unwrap_or(0.0));
        values.update(|_, x| x - baseline);
        values
    }

    /// The problem's margins; with a baseline, their negatives follow.
    pub(super) fn margins(&self, normals: &[Row]) -> Scratch {
        let own = self.problem.margins(normals);
        if self.baseline.is_none() {
            return own;
        }
        let mut both = Scratch::zeros(2 * own.len());
        both[..own.len()].copy_from_slice(&own);
        both[own.len()..].iter_mut().zip(own.iter()).for_each(|(row, margin)| row.add_scaled(-1.0, margin));
        both
    }

    /// The values and the margins, seen from `space`.
    pub(super) fn probes(&'a self, space: &'a Space) -> (Probe<'a>, Probe<'a>) {
        let payoff = Probe::new(space, self.context, |normals| Scratch::copy_of(&[self.values(normals)]));
        (payoff, Probe::new(space, self.context, |normals| self.margins(normals)))
    }
}

/// The least of the `margins` of `branch`: positive where it holds.
pub fn least_margin(branch: &Branch, margins: &[Row]) -> Row {
    let mut least = Row::splat(f64::INFINITY);
    branch.conditions.iter().for_each(|&c| least.update(|i, x| lane::min(x, margins[c][i])));
    least
}

/// The branch that pays most surely, given the margins at a point.
pub(super) fn likeliest_branch<'a>(branches: &'a [Branch], margins: &[f64]) -> Option<&'a Branch> {
    let least = |branch: &Branch| branch.conditions.iter().map(|&c| margins[c]).fold(f64::INFINITY, f64::min);
    branches.get(vector::argmax(&branches.iter().map(least).collect::<Vec<_>>()))
}

/// Removes the `branches` that hold at one of `points`.
pub(super) fn drop_seen(branches: &mut Vec<&Branch>, margins: &Probe, points: &[&[f64]]) -> Result<()> {
    for points in points.chunks(LANES) {
        if branches.is_empty() {
            break;
        }
        let mut block = Scratch::new(points[0].len());
        block.iter_mut().enumerate().for_each(|(j, row)| *row = Row::from_fn(|i| points[i % points.len()][j]));
        let margins = margins.block(&block, points.len())?;
        branches.retain(|branch| least_margin(branch, &margins).largest() <= 0.0);
    }
    Ok(())
}
