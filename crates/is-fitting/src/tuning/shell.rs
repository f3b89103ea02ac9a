//! A normal with a shift and [wider or narrower steps](Stretch), for a region that is a shell.
//!
//! It is fitted by cross-entropy: each round matches the moments of the tenth of its paths with the best margins,
//! and once those pay, the moments of |f|·φ.

use is_core::{Branch, Result, Row, Scratch};
use is_math::{sort, vector};
use nalgebra::DMatrix;

use super::cost::Forecast;
use super::target::Target;
use crate::directions::eigenvectors;
use crate::pilot::{Batch, Pilot, Shares};
use crate::search::{Space, least_margin};
use crate::shape::Shape;
use crate::stretch::Stretch;

/// The blocks of a round.
const ROUND_BLOCKS: usize = 8;
/// One path in this many is refitted to.
const PATHS_PER_ELITE: usize = 10;
/// A level gains at least about a standard deviation, and nothing lies beyond forty.
const MAX_LEVELS: usize = 40;
/// The rounds on the integrand itself, the last of which only measures.
const FINAL_ROUNDS: usize = 3;
/// With more factors than this, all are stretched alike.
const MAX_FACTORS: usize = 12;
/// The bridge coordinates of each factor that are shifted.
const SHIFTED: usize = 4;
/// A shift whose square is below this many times its variance is taken for noise.
const SIGNIFICANT: f64 = 6.0;
/// A step's variance stays in this range, so that a round with few good paths does not collapse it.
const LEAST_VARIANCE: f64 = 1e-3;
const MOST_VARIANCE: f64 = 400.0;

/// The law for the part of the integrand on `branch`, or for all of it, and what a run on that part alone would be.
/// `None` if the levels never reach it.
pub(super) fn fit(target: &Target, space: &Space, branch: Option<&Branch>) -> Result<Option<(Shape, Forecast)>> {
    let Target { problem, context, .. } = *target;
    let layout = problem.layout();
    let factors = if layout.factors > MAX_FACTORS { 1 } else { layout.factors };
    let shifted = (layout.global + SHIFTED * layout.factors).min(space.size());
    let margin = |normals: &[Row]| match branch {
        Some(branch) => least_margin(branch, &problem.margins(normals)),
        None => problem.margin(normals).unwrap_or(Row::splat(1.0)),
    };
    // A pilot's coordinates are the shifted ones, then the sum over the steps of each product of two factors.
    let draw = |shape: &Shape, is_final: bool| {
        let rotation = shape.rotation();
        Pilot::draw(ROUND_BLOCKS << usize::from(is_final), context, |_, stream| {
            let (mut block, mut values) = (Scratch::new(layout.dimension()), Scratch::new(target.integrand.outputs()));
            stream.fill_normal(&mut block);
            shape.place(&mut block, &rotation);
            let mut coordinates = [&block[..shifted], &vec![Row::ZERO; factors * factors]].concat();
            for step in block[layout.global..].chunks_exact(factors) {
                let products = coordinates[shifted..].iter_mut().enumerate();
                products.for_each(|(k, sum)| sum.update(|i, x| x + step[k / factors][i] * step[k % factors][i]));
            }
            let log_ratio = shape.log_ratio(&block, 1.0);
            space.unfold(&mut block);
            let mut scores = margin(&block);
            if is_final {
                target.integrand.evaluate(&block, stream, &mut values);
                scores.update(|i, margin| if margin > 0.0 || branch.is_none() { values[0][i] } else { 0.0 });
            }
            Batch::new(coordinates, &[], log_ratio, scores)
        })
    };
    let matched = |pilot: &Pilot, weights: Shares| {
        let moments = pilot.mean(&weights.shares);
        let (mut mean, noise) = (vec![0.0; space.size()], SIGNIFICANT / weights.effective_size());
        mean.iter_mut().zip(&moments[..shifted]).for_each(|(mean, x)| *mean = x * (1.0 - noise / (x * x)).max(0.0));
        let steps = ((layout.dimension() - layout.global) / factors) as f64;
        let covariance = DMatrix::from_fn(factors, factors, |a, b| {
            let shifts = mean[layout.global..].chunks_exact(factors).map(|step| step[a] * step[b]);
            (moments[shifted + a * factors + b] - shifts.sum::<f64>()) / steps
        });
        let units: Vec<Vec<f64>> = (0..factors).map(|k| vector::unit(k, factors)).collect();
        let scale =
            |(direction, variance): (Vec<f64>, f64)| (direction, variance.clamp(LEAST_VARIANCE, MOST_VARIANCE).sqrt());
        let scales = eigenvectors(&covariance, &units).into_iter().map(scale).collect();
        Shape { stretch: Some(Stretch { global: layout.global, scales }), ..Shape::at(mean) }
    };

    let mut shape = Shape::at(vec![0.0; space.size()]);
    for _ in 0..MAX_LEVELS {
        let pilot = draw(&shape, false)?;
        let mut margins = pilot.each(|batch| batch.values);
        let rank = margins.len() - 1 - margins.len() / PATHS_PER_ELITE;
        let level = sort::select(&mut margins, rank);
        let elite =
            |batch: &Batch, i: usize| if batch.values[i] >= level { -batch.log_ratio[i] } else { f64::NEG_INFINITY };
        match Shares::of(&pilot.each(|batch| Row::from_fn(|i| elite(batch, i)))) {
            Some(weights) if level <= 0.0 => shape = matched(&pilot, weights),
            _ => break,
        }
    }
    for _ in 1..FINAL_ROUNDS {
        let pilot = draw(&shape, true)?;
        let Some(masses) = pilot.masses() else { return Ok(None) };
        shape = matched(&pilot, masses);
    }
    let pilot = draw(&shape, true)?;
    Ok(pilot.masses().map(|masses| (shape, Forecast::new(&pilot, pilot.paths() / masses.effective_size() - 1.0))))
}
