//! The branches whose climbs were lost, and that need none: they are impossible, or plain paths serve them.

use is_core::capability::Bounded;
use is_core::{Branch, FitContext, LANES, Problem, Result, Row, Scratch};
use is_math::sort;

use super::aim::{Aim, least_margin};
use super::scatter;
use crate::space::{HORIZON, Probe};

/// The blocks of plain paths.
const PLAIN_BLOCKS: usize = 16;
/// So many paths among them show a branch to be common.
const COMMON_HITS: usize = 3;
/// A bounded payoff hides nothing if its standard deviation is this share of its range. What n plain paths have not seen
/// then adds less to the mean than their error does, from n = 10,000 on.
const WELL_SPREAD: f64 = 0.01;

/// Drops the branches with a condition that fails even on the wildest paths, and has stopped rising there.
pub(super) fn drop_impossible(lost: &mut Vec<&Branch>, margins: &Probe, aim: &Aim) -> Result<()> {
    if lost.is_empty() {
        return Ok(());
    }
    let mut block = Scratch::new(margins.space.size());
    aim.context.stream().fill_normal(&mut block);
    let spread = |j: usize, i: usize| HORIZON * i as f64 / (LANES * (2 + j)) as f64;
    block.iter_mut().enumerate().for_each(|(j, row)| row.update(|i, x| x * spread(j, i)));
    let margins = margins.block(&block, LANES)?;
    lost.retain(|branch| !branch.conditions.iter().any(|&c| is_capped(&margins[c])));
    Ok(())
}

/// Whether a margin has a cap that is not above zero. It may be level, as one on today's price is; stop at zero, as a
/// price less its own maximum does; or vary freely up to a cap, as one does that a past fixing bounds. A count has ties
/// at every value, which say nothing of its greatest.
fn is_capped(margin: &Row) -> bool {
    let top = margin.largest();
    let mut below: Vec<f64> = margin.iter().copied().filter(|&x| x != top).collect();
    let others = below.len();
    sort::numbers(&mut below);
    below.dedup();
    let varies_freely = below.len() >= LANES / 4 && 4 * below.len() > 3 * others;
    top <= 0.0 && (others == 0 || others < LANES - 1 && (top == 0.0 || varies_freely))
}

/// Drops the branches that plain paths serve as well as they do the rest. If there are any, the sampler needs a part at
/// the origin, and this returns its log-height.
pub(super) fn drop_typical(lost: &mut Vec<&Branch>, aim: &Aim) -> Result<Option<f64>> {
    if lost.is_empty() {
        return Ok(None);
    }
    let (mut stream, mut block) = (aim.context.stream(), Scratch::new(aim.problem.dimension()));
    let (mut hits, mut values) = (vec![0; lost.len()], Vec::new());
    for _ in 0..PLAIN_BLOCKS {
        aim.context.spend(LANES)?;
        stream.fill_normal(&mut block);
        let margins = aim.margins(&block);
        for (hits, branch) in hits.iter_mut().zip(&*lost) {
            *hits += least_margin(branch, &margins).iter().filter(|&&margin| margin > 0.0).count();
        }
        values.extend_from_slice(&*aim.values(&block));
    }
    let mean = |of: &dyn Fn(f64) -> f64| values.iter().map(|&x| of(x)).sum::<f64>() / values.len() as f64;
    let centre = mean(&|x| x);
    let deviation = mean(&|x| (x - centre).powi(2)).sqrt();
    let hides_nothing = aim.problem.capability::<Bounded>().is_some_and(|range| deviation > WELL_SPREAD * range.width);
    let (before, mut hits) = (lost.len(), hits.into_iter());
    lost.retain(|_| hits.next() < Some(COMMON_HITS) && !hides_nothing);
    Ok((lost.len() < before).then(|| mean(&f64::abs).ln()))
}

/// How many of the problem's `branches`, shells for which no part could be fitted, plain paths do not serve either.
/// Wider steps reach a shell, so none matters if a [scatter] of such paths finds nothing that plain ones lack.
pub(crate) fn unserved(mut branches: Vec<&Branch>, problem: &Problem, context: &FitContext) -> Result<usize> {
    drop_typical(&mut branches, &Aim::new(problem, None, context))?;
    Ok(if branches.is_empty() || scatter::is_rare(problem, context)? == Some(false) { 0 } else { branches.len() })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cap_is_told_from_a_count_that_has_not_got_there() {
        assert!(is_capped(&Row::from_fn(|i| (-(i as f64)).min(-5.0))));
        assert!(is_capped(&Row::splat(-1.0)));
        assert!(!is_capped(&Row::from_fn(|i| -1.0 - (i % 3) as f64)));
        assert!(!is_capped(&Row::from_fn(|i| -1.0 - i as f64)));
    }
}
