//! The density that pilots are drawn from: unit normals around the places that matter.
//!
//! A payoff varies mostly along the line from the origin to a mode. So each centre's paths are stratified along that
//! line, and neighbouring paths are mirrored across it, which removes most of the noise from a fitted drift.

use is_core::{FitContext, LANES, Layout, Problem, Result, Row, Scratch, Stream};
use is_math::rows;

use super::{Pilot, levels, regions};
use crate::fitting::basis::Basis;
use crate::fitting::sampler::mixture::{Component, Mixture};
use crate::fitting::search::{Mode, Space, no_paying_path};
use crate::fitting::vector;

/// The most centres; each takes at least one pair of a block's lanes.
pub(crate) const MAX_CENTRES: usize = 16;
const TRIAL_PATHS: usize = 512;
/// The effective paths of a trial above which the modes are taken to describe the payoff.
const ENOUGH: f64 = 30.0;
/// Below this many they say little.
const FEW: f64 = 6.0;
/// The result of a trial in which nothing pays.
const NOTHING: (f64, f64) = (0.0, f64::NEG_INFINITY);

/// The mixture.
pub(crate) struct Proposal {
    /// The centres, the most important first.
    pub(crate) centres: Vec<Vec<f64>>,
    /// The number of modes that did not fit.
    pub(super) omitted: usize,
    /// For each centre, the direction of its strata and its number of lanes.
    lines: Vec<(Vec<f64>, usize)>,
    density: Mixture,
}

impl Proposal {
    /// The proposal for `problem`: around its modes, unless those mislead. When n of many names must default, say,
    /// there are countless modes and the mass lies near none; rising levels of the margin find it then.
    pub(crate) fn find(problem: &Problem, context: &FitContext) -> Result<Self> {
        let layout = problem.layout();
        let by_modes = Self::around(layout, &regions::modes(problem, context)?);
        if problem.dimension() == 1 || problem.branches().is_empty() {
            return by_modes.ok_or_else(no_paying_path);
        }
        // The effective paths of a trial, and the logarithm of its estimate.
        let trial = |proposal: &Self| -> Result<(f64, f64)> {
            let pilot = Pilot::draw(&|z| problem.values(z), proposal, &Basis::axes(layout, 0), TRIAL_PATHS, context)?;
            Ok(pilot.masses().map_or(NOTHING, |masses| (masses.effective_size(), masses.log_sum)))
        };
        let (effective, log_mean) = by_modes.as_ref().map_or(Ok(NOTHING), trial)?;
        if effective < ENOUGH
            && let Some(centre) = levels::centre(problem, context)?
        {
            let by_levels = Self::new(layout, vec![(1.0, centre)]);
            let (other_effective, other_log_mean) = trial(&by_levels)?;
            // A poor proposal misses mass, and then its count of effective paths is luck.
            let is_better = effective < FEW || other_effective > 1.5 * effective;
            if other_log_mean > log_mean + 2.0 || is_better && other_log_mean >= log_mean - 2.0 {
                return Ok(by_levels);
            }
        }
        by_modes.ok_or_else(no_paying_path)
    }

    /// The proposal around the first of `modes`, whose points are normals. Lesser modes get more than their share
    /// of the mass, since they can dominate a variance.
    fn around(layout: &Layout, modes: &[Mode]) -> Option<Self> {
        let top = modes.first()?.log_height;
        let centre = |mode: &Mode| ((0.25 * (mode.log_height - top)).exp(), mode.point.clone());
        let omitted = modes.len().saturating_sub(MAX_CENTRES);
        Some(Self { omitted, ..Self::new(layout, modes.iter().take(MAX_CENTRES).map(centre).collect()) })
    }

    /// The proposal with these shares and centres, of which there are 1 to 2·[`MAX_CENTRES`].
    pub(crate) fn new(layout: &Layout, parts: Vec<(f64, Vec<f64>)>) -> Self {
        let (shares, centres): (Vec<f64>, Vec<Vec<f64>>) = parts.into_iter().unzip();
        let mut pairs = vec![1_usize; shares.len()];
        for _ in shares.len()..LANES / 2 {
            let needs: Vec<f64> = shares.iter().zip(&pairs).map(|(share, &count)| share / count as f64).collect();
            pairs[vector::argmax(&needs)] += 1;
        }
        let line = |(centre, &count): (&Vec<f64>, &usize)| {
            let mut direction = centre.clone();
            if vector::normalize(&mut direction).is_none() {
                direction = Space::leading(layout, 1).normals(&[1.0]);
            }
            (direction, 2 * count)
        };
        let component =
            |(mean, &count): (&Vec<f64>, &usize)| Component { share: count as f64, mean: mean.clone(), scale: 1.0 };
        let density = Mixture::new(centres.iter().zip(&pairs).map(component).collect());
        Self { lines: centres.iter().zip(&pairs).map(line).collect(), centres, omitted: 0, density }
    }

    /// The number of normals.
    pub(crate) fn dimension(&self) -> usize {
        self.centres[0].len()
    }

    /// The normals and ln(φ/q) of block `index` of a sample of `blocks`.
    pub(crate) fn draw(&self, stream: &mut Stream, index: usize, blocks: usize) -> (Scratch, Row) {
        let mut normals = Scratch::new(self.dimension());
        stream.fill_normal(&mut normals);
        vector::mirror(&mut normals);
        let mut jitter = [Row::ZERO];
        stream.fill_uniform(&mut jitter);
        let mut first = 0;
        for ((direction, count), centre) in self.lines.iter().zip(&self.centres) {
            let lanes = first..first + count;
            let mut wanted = Row::splat(0.5);
            for (i, stratum) in lanes.clone().zip(index * count..) {
                wanted[i] = ((stratum as f64 + jitter[0][i]) / (blocks * count) as f64).min(1.0 - f64::EPSILON);
            }
            rows::inverse_cdf(&mut wanted);
            let (current, length) = (rows::dot(direction, &normals), vector::dot(direction, centre));
            let moves = Row::from_fn(|i| if lanes.contains(&i) { length + wanted[i] - current[i] } else { 0.0 });
            normals.iter_mut().zip(direction).for_each(|(row, &u)| row.add_scaled(u, &moves));
            first += count;
        }
        let log_weight = self.density.log_weight(&normals);
        (normals, log_weight)
    }
}
