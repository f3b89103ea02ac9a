//! A tempered pilot: one Metropolis chain in each lane, on (|G|·φ)^(1/T) as T cools.
//!
//! It needs neither margins nor gradients, so it finds regions behind jumps, kinks and payoffs that say nothing of
//! themselves. It roams a few leading coordinates only, where random steps are still efficient.

use is_core::{Branch, LANES, Result, Row, Scratch};
use is_math::{lane, rows, vector};

use super::aim::{Aim, least_margin};
use super::centres::Mode;
use crate::space::{HORIZON, Space};

/// The coordinates that the chains roam, unless there are more factors.
const SIZE: usize = 6;
/// The last temperature, at which a chain is within about a quarter of a deviation of its mode.
const COLDEST: f64 = 0.05;
/// The distance that the chains start at if nothing is known to pay.
const BLIND_REACH: f64 = 3.0;
/// The factor on a stride that is accepted.
const LONGER: f64 = 1.3;
/// That on one that is refused. The two accept about two strides in five.
const SHORTER: f64 = 0.85;
/// The first chain's start, as a share of the expected distance.
const FIRST_START: f64 = 0.6;
/// The increase for each next chain, up to about twice that distance.
const NEXT_START: f64 = 0.025;
/// The rounds of chains that start where the payoff pays.
const ROUNDS: usize = 12;
/// Those added for each coordinate.
const ROUNDS_A_COORDINATE: usize = 3;
/// The rounds of chains that must first find what pays.
const BLIND_ROUNDS: usize = 40;
/// Those added for each coordinate,
const BLIND_ROUNDS_A_COORDINATE: usize = 15;
/// up to so many.
const BLIND_COORDINATES: usize = 20;

/// Where the chains that pay end up, in `coordinates` bridge coordinates. They start about `reach` from the origin.
/// Given a `branch`, nothing outside it counts as paying.
pub(super) fn roam(aim: &Aim, branch: Option<&Branch>, reach: Option<f64>, coordinates: usize) -> Result<Vec<Mode>> {
    let Aim { problem, context, .. } = aim;
    let branches = branch.map_or(&aim.branches[..], std::slice::from_ref);
    let space = Space::leading(problem.layout(), SIZE);
    let size = space.size();
    let score = |block: &[Row]| -> Result<(Row, Row)> {
        context.spend(LANES)?;
        let (normals, square) = (space.lift(block), rows::squared_norm(block));
        let mut height = aim.values(&normals);
        height.update(|_, x| x.abs());
        rows::ln(&mut height);
        height.update(|i, x| if x < f64::INFINITY { x - 0.5 * square[i] } else { f64::NEG_INFINITY });
        let mut best = Row::splat(f64::NEG_INFINITY);
        if !branches.is_empty() && (branch.is_some() || height.contains(&f64::NEG_INFINITY)) {
            let margins = aim.margins(&normals);
            for least in branches.iter().map(|branch| least_margin(branch, &margins)) {
                best.update(|i, x| lane::max(x, least[i]));
            }
        }
        if branch.is_some() {
            // Where its legs cancel, a branch is reached and pays nothing.
            height.update(|i, x| {
                if best[i] > 0.0 { x.max(f64::MIN_POSITIVE.ln() - 0.5 * square[i]) } else { f64::NEG_INFINITY }
            });
        }
        Ok((height, best))
    };

    let mut stream = context.stream();
    let (mut chains, mut moves, mut thresholds) = (Scratch::new(size), Scratch::new(size), [Row::ZERO]);
    let spread = (1.0 + reach.unwrap_or(BLIND_REACH)) / (size as f64).sqrt();
    stream.fill_normal(&mut chains);
    chains.iter_mut().for_each(|row| row.update(|i, x| x * spread * (FIRST_START + NEXT_START * i as f64)));
    let (mut heights, mut margins) = score(&chains)?;
    // In many dimensions a short walk finds nothing that the rays did not, unless it must first find what pays.
    let is_blind = (problem.branches().is_empty() || branch.is_some()) && heights.contains(&f64::NEG_INFINITY);
    let rounds = if is_blind {
        BLIND_ROUNDS + BLIND_ROUNDS_A_COORDINATE * size.min(BLIND_COORDINATES)
    } else {
        ROUNDS + ROUNDS_A_COORDINATE * size.min(SIZE)
    };
    let mut strides = Row::splat(0.5 * spread);
    for round in 0..rounds {
        let progress = round as f64 / (rounds - 1) as f64;
        let temperature = (spread * spread).max(1.0).powf(1.0 - progress) * COLDEST.powf(progress);
        stream.fill_normal(&mut moves);
        stream.fill_uniform(&mut thresholds);
        rows::ln(&mut thresholds[0]);
        moves.iter_mut().zip(chains.iter()).for_each(|(row, chain)| row.update(|i, x| chain[i] + strides[i] * x));
        let ((new_heights, new_margins), square) = (score(&moves)?, rows::squared_norm(&moves));
        let accepted: [bool; LANES] =
            std::array::from_fn(|i| match heights[i].is_finite() || new_heights[i].is_finite() {
                true => new_heights[i] - heights[i] > temperature * thresholds[0][i],
                // A chain that does not pay yet follows the margin, or wanders ever further.
                false => new_margins[i] >= margins[i] && square[i] < HORIZON * HORIZON,
            });
        let keep = |old: &mut Row, new: &Row| old.update(|i, x| if accepted[i] { new[i] } else { x });
        chains.iter_mut().zip(moves.iter()).for_each(|(chain, moved)| keep(chain, moved));
        keep(&mut heights, &new_heights);
        keep(&mut margins, &new_margins);
        strides.update(|i, x| x * if accepted[i] { LONGER } else { SHORTER });
    }
    let point = |i: usize| [vector::lane_of(&chains, i), vec![0.0; coordinates - size]].concat();
    let ends = (0..LANES).map(|i| Mode { point: point(i), log_height: heights[i] });
    Ok(ends.filter(|mode| mode.log_height.is_finite()).collect())
}
