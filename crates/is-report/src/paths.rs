//! Sample paths before and after tilting, on the same axes.

use tiltmc::engine::capability::EarlyExercise;
use tiltmc::engine::{LANES, Row, Scratch, Underlying};
use tiltmc::{Fit, Problem, Result};

use crate::axis::Axis;
use crate::chart::{BLUE, Chart, GREY, Mark, Point};
use crate::draws::{Block, Draws, centres};

const PATHS: usize = 48;
const MOST_POINTS: usize = 130;
const MOST_ASSETS: usize = 2;

/// One path's curve, and whether it pays.
type Path = (Vec<Point>, bool);

/// A pair of figures for each of the first few assets.
pub(crate) fn figures(problem: &Problem, fit: &Fit, draws: &Draws) -> Result<Vec<String>> {
    let (market, centres) = (problem.model().market()?, centres(problem, fit));
    let blocks: Vec<&Block> = draws.blocks.iter().step_by(draws.blocks.len().div_ceil(PATHS / 3)).collect();
    let before: Vec<Scratch> = blocks.iter().map(|block| Scratch::copy_of(&block.before)).collect();
    let mut sides = vec![("Before tilting", before, "Paths under the model's own measure.")];
    if draws.are_paths {
        let after = blocks.iter().map(|block| Scratch::copy_of(&block.after)).collect();
        sides.push(("After tilting", after, "Paths as the sampler draws them."));
    } else if !centres.is_empty() {
        let after = blocks.iter().zip(centres.iter().cycle()).map(|(block, centre)| shifted(block, centre)).collect();
        let caption =
            "The same paths with the fitted drift. The sampler itself replaces part of the payoff by a formula.";
        sides.push(("After tilting", after, caption));
    }
    if sides.len() == 1 {
        sides[0].0 = "Sample paths";
    }
    let underlying = market.underlying();
    let (x_title, y_title, assets) = match underlying {
        Underlying::Equity(spots) => ("years", "price", spots.len().min(MOST_ASSETS)),
        Underlying::ShortRate => ("years", "short rate", 1),
        Underlying::DefaultTimes(_) => ("years", "defaults", 1),
        Underlying::Loss => ("scenario", "loss", 1),
        _ => ("years", "first state variable", 1),
    };
    let mut figures = Vec::new();
    for asset in 0..assets {
        let of_side = |normals: &[Scratch]| -> Vec<Path> {
            let lanes = PATHS.div_ceil(normals.len()).min(LANES);
            normals.iter().flat_map(|block| trace(problem, underlying, block, asset, lanes)).collect()
        };
        let paths: Vec<Vec<Path>> = sides.iter().map(|(_, normals, _)| of_side(normals)).collect();
        let y = Axis::linear(y_title).holding(paths.iter().flatten().flat_map(|path| &path.0).map(|point| point.1));
        for ((title, _, caption), mut paths) in sides.iter().zip(paths) {
            let mut chart = Chart::new(Axis::linear(x_title).holding([0.0]), y.clone());
            let paying = paths.iter().filter(|path| path.1).count();
            chart.key(BLUE, &format!("{paying} pay")).key(GREY, &format!("{} do not", paths.len() - paying));
            paths.sort_by_key(|path| path.1);
            for (index, (mut points, pays)) in paths.into_iter().enumerate() {
                // A loss has no course in time, so each scenario is an upright line of its own.
                if *underlying == Underlying::Loss {
                    points.iter_mut().for_each(|point| point.0 = index as f64 + 1.0);
                }
                chart.add(Mark::Thread, if pays { BLUE } else { GREY }, points);
            }
            let suffix = if assets > 1 { format!(": asset {}", asset + 1) } else { String::new() };
            figures.push(chart.figure(&format!("{title}{suffix}"), caption)?);
        }
    }
    Ok(figures)
}

fn shifted(block: &Block, centre: &[f64]) -> Scratch {
    let mut normals = Scratch::splat(centre);
    normals.iter_mut().zip(block.before.iter()).for_each(|(row, noise)| row.add_scaled(1.0, noise));
    normals
}

/// The first `lanes` paths of a block.
fn trace(problem: &Problem, underlying: &Underlying, normals: &[Row], asset: usize, lanes: usize) -> Vec<Path> {
    let start = match underlying {
        Underlying::Equity(spots) => vec![(0.0, spots[asset])],
        Underlying::Loss => vec![(0.0, 0.0)],
        _ => Vec::new(),
    };
    let mut curves = vec![start; lanes];
    problem.paths(normals).walk(|frame| {
        for (lane, curve) in curves.iter_mut().enumerate() {
            let state = frame.state.get(asset).map_or(f64::NAN, |row| row[lane]);
            match underlying {
                Underlying::Equity(_) => curve.push((frame.time, state.exp())),
                Underlying::DefaultTimes(_) => *curve = defaults(frame.state, lane, problem.schedule().horizon()),
                _ => curve.push((frame.time, state)),
            }
        }
    });
    let values = amounts(problem, normals);
    curves.into_iter().zip(*values).map(|(curve, value)| (thinned(curve), value != 0.0)).collect()
}

/// What the paths pay; with early exercise, the sum of what they offer on its dates.
fn amounts(problem: &Problem, normals: &[Row]) -> Row {
    let Some(exercise) = problem.capability::<EarlyExercise>() else { return problem.values(normals) };
    let mut offered = Row::ZERO;
    problem.paths(normals).walk(|frame| {
        if frame.date.is_some_and(|date| exercise.dates.binary_search(&date).is_ok()) {
            offered.add_scaled(1.0, &exercise.amount(frame.state));
        }
    });
    offered
}

/// The count of defaults over time, as a staircase.
fn defaults(times: &[Row], lane: usize, horizon: f64) -> Vec<Point> {
    let mut times: Vec<f64> = times.iter().map(|row| row[lane]).filter(|&time| time < horizon).collect();
    times.sort_by(f64::total_cmp);
    let stairs = times.iter().enumerate().flat_map(|(count, &time)| [(time, count as f64), (time, count as f64 + 1.0)]);
    [(0.0, 0.0)].into_iter().chain(stairs).chain([(horizon, times.len() as f64)]).collect()
}

/// Every few points of `curve`, and its last.
fn thinned(curve: Vec<Point>) -> Vec<Point> {
    let stride = curve.len().div_ceil(MOST_POINTS).max(1);
    curve.iter().step_by(stride).chain(curve.last().filter(|_| stride > 1)).copied().collect()
}
