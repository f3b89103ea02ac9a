//! All the modes of a problem: one for each branch of its payoff, and more from other starts.

use is_core::capability::{IndexOption, Landmarks};
use is_core::{Branch, Error, FitContext, LANES, Problem, Result, Row, Scratch};
use is_math::rows;

use super::{Probe, Space, ascend, climb};
use crate::fitting::vector;

/// Modes nearer than this are one.
const SAME: f64 = 0.3;
/// The powers that walk a margin's maximum to the edge of its region.
const TO_THE_EDGE: [f64; 3] = [1.0, 0.03, 1e-3];
/// The most branches that are climbed.
const MAX_BRANCHES: usize = 256;
/// The most factors that get starts of their own.
const MAX_AXES: usize = 4;

/// A local maximum of |G|·φ, in the coordinates of a [`Space`].
#[derive(Clone, Debug)]
pub(crate) struct Mode {
    pub(crate) point: Vec<f64>,
    /// ln|G| − |z|²/2 there.
    pub(crate) log_height: f64,
}

impl Mode {
    /// The same point in a space of `size` coordinates.
    pub(crate) fn padded(mut self, size: usize) -> Self {
        self.point.resize(size, 0.0);
        self
    }
}

/// The refusal of a strategy that needs a paying point and has none.
pub(crate) fn no_paying_path() -> Error {
    Error::not_applicable("found no path that pays, so it has nothing to aim at")
}

/// The maximum of G·φ on one branch, as the branch's margins describe it, climbing from `start`.
pub(crate) fn branch_mode(
    margins: &Probe,
    branch: &Branch,
    start: Vec<f64>,
    tolerance: f64,
) -> Result<Option<Vec<f64>>> {
    let stages = if branch.ramp && branch.conditions.len() == 1 { &TO_THE_EDGE[..1] } else { &TO_THE_EDGE };
    let mut reached = None;
    for &power in stages {
        let powers = (0..).map(|k| if k == 0 && branch.ramp { 1.0 } else { power });
        let conditions: Vec<(usize, f64)> = branch.conditions.iter().copied().zip(powers).collect();
        match climb(margins, &conditions, reached.clone().unwrap_or_else(|| start.clone()), tolerance, &|_| false)? {
            None => break,
            point => reached = point,
        }
    }
    Ok(reached)
}

/// The highest mode.
pub(crate) fn best_mode(problem: &Problem, space: &Space, context: &FitContext, tolerance: f64) -> Result<Mode> {
    modes(problem, space, context, tolerance)?.into_iter().next().ok_or_else(no_paying_path)
}

/// The distinct modes that the branches lead to, highest first. It starts from the run's saved fit or the origin,
/// and from the model's landmarks; if those lead nowhere, from scattered points.
pub(crate) fn modes(problem: &Problem, space: &Space, context: &FitContext, tolerance: f64) -> Result<Vec<Mode>> {
    let (margins, payoff) = (Probe::margins(problem, space, context), Probe::payoff(problem, space, context));
    let landmarks = problem.capability::<Landmarks>().map_or(&[][..], |landmarks| &landmarks.points);
    let saved = context.starts(problem.dimension());
    let mut starts: Vec<Vec<f64>> = saved.iter().chain(landmarks).map(|point| space.coordinates(point)).collect();
    if saved.is_empty() || problem.branches().len() != 1 {
        starts.insert(0, vec![0.0; space.size()]);
    }
    if matches!(problem.branches(), [only] if only.ramp) && problem.capability::<IndexOption>().is_none() {
        // One margin can rise in several directions, as a distance does, and the origin leads to only one.
        let axis = |k: usize| (0..space.size()).map(|j| if j == k / 2 { [2.0, -2.0][k % 2] } else { 0.0 }).collect();
        starts.extend((0..2 * problem.layout().factors.min(MAX_AXES).min(space.size())).map(axis));
    }
    let mut found = Vec::new();
    for round in 0..2 {
        for start in &starts {
            let mut reached = Vec::new();
            for branch in problem.branches().iter().take(MAX_BRANCHES) {
                reached.extend(branch_mode(&margins, branch, start.clone(), tolerance)?);
            }
            if reached.is_empty() {
                reached.push(start.clone());
            }
            for point in reached {
                found.extend(ascend(&payoff, point, tolerance)?);
            }
        }
        if round == 0 && found.is_empty() && space.size() > 0 {
            starts = scattered(problem, space, context)?;
        } else {
            break;
        }
    }
    found.sort_by(|a, b| b.log_height.total_cmp(&a.log_height));
    let mut distinct: Vec<Mode> = Vec::new();
    for mode in found {
        if distinct.iter().all(|kept| vector::distance(&kept.point, &mode.point) > SAME) {
            distinct.push(mode);
        }
    }
    Ok(distinct)
}

/// Starts for a payoff whose margins are missing or flat: the nearest paying points on spheres of growing radius,
/// or else the points with the best margin. Directions favour the leading coordinates, and include their axes.
fn scattered(problem: &Problem, space: &Space, context: &FitContext) -> Result<Vec<Vec<f64>>> {
    let mut stream = context.stream();
    let mut hopeful = Vec::new();
    for radius in [1.0, 2.0, 3.0, 4.0, 5.0, 6.5, 8.0, 11.0, 15.0, 21.0, 29.0, 38.0] {
        let mut block = Scratch::new(space.size());
        stream.fill_normal(&mut block);
        block.iter_mut().zip(1_u32..).for_each(|(row, k)| row.update(|_, x| x / f64::from(k).sqrt()));
        for i in 0..(2 * space.size()).min(LANES / 2) {
            block
                .iter_mut()
                .enumerate()
                .for_each(|(j, row)| row[i] = if j == i / 2 { [1.0, -1.0][i % 2] } else { 0.0 });
        }
        let square = rows::squared_norm(&block);
        block.iter_mut().for_each(|row| row.update(|i, x| x * radius / square[i].sqrt()));
        context.spend(LANES)?;
        let normals = space.lift(&block);
        let values = problem.values(&normals);
        let mut paying: Vec<usize> = (0..LANES).filter(|&i| values[i].is_normal()).collect();
        if !paying.is_empty() {
            paying.sort_by(|&a, &b| values[b].abs().total_cmp(&values[a].abs()));
            return Ok(paying.into_iter().take(4).map(|i| vector::lane_of(&block, i)).collect());
        }
        hopeful.extend(problem.margin(&normals).map(|margin: Row| vector::lane_of(&block, vector::argmax(&*margin))));
    }
    Ok(hopeful.into_iter().step_by(3).collect())
}
