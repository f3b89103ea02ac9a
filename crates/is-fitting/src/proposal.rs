//! The density that the schemes' pilots are drawn from: unit normals around the places that matter.
//!
//! A payoff varies mostly along the line from the origin to a mode. So each centre's paths are stratified along that
//! line, and neighbouring paths are mirrored across it, which removes most of the noise from a fitted drift.

use is_core::{Code, Error, Finding, FitContext, LANES, Layout, Problem, Result, Row, Scratch, Stream};
use is_math::{rows, vector};
use nalgebra::DVector;

use super::basis::Basis;
use super::pilot::{Batch, Pilot, Shares};
use super::sampler::round::{Component, RoundMixture};
use super::search::{Mode, Space, no_paying_path};

/// The most centres; each takes at least one pair of a block's lanes.
pub const MAX_CENTRES: usize = 16;
/// The most coordinates that a pilot keeps (16 MiB).
const MAX_KEPT: usize = 1 << 21;
/// The most normals that it draws.
const MAX_DRAWN: usize = 1 << 24;
/// The most paths × parameters², which is the work of one iteration of a fit.
const MAX_WORK: usize = 1 << 28;
/// The paths of a pilot for each parameter, the most that this may come to, and the paths when it is drawn again.
const PATHS: [usize; 3] = [96, 8192, 16_384];
/// A second moment that rests on fewer effective paths than this calls for another pilot.
pub const THIN: f64 = 12.0;
/// With fewer effective paths than this even the mean is unknown, as when many independent names must default.
const LEAST_EFFECTIVE: f64 = 2.5;
/// A fit whose second moment is this many times the squared mean needs millions of paths for a usable interval.
const HOPELESS: f64 = 1e4;
/// A mode's share goes as its height to this power.
const FLATTENING: f64 = 0.25;
/// The least paths of a pilot in one dimension, where the strata make it a quadrature rule.
const LEAST_PATHS_ON_A_LINE: usize = 512;
/// The least in more dimensions.
const LEAST_PATHS: usize = 1024;
/// A fit may be far from the best if it rests on fewer effective paths than this,
const LEAST_EFFECTIVE_PATHS: f64 = 3.0;
/// and this many more for each coordinate.
const EFFECTIVE_PATHS_PER_COORDINATE: f64 = 0.1;

/// The mixture.
pub struct Proposal {
    /// The centres, the most important first.
    pub centres: Vec<Vec<f64>>,
    /// The number of modes that did not fit.
    omitted: usize,
    /// What the search says of regions that have no centre here.
    pub(super) finding: Option<Finding>,
    /// For each centre, the direction of its strata and its number of lanes.
    lines: Vec<(Vec<f64>, usize)>,
    density: RoundMixture,
}

impl Proposal {
    /// The proposal around the first of `modes`, whose points are normals. Lesser modes get more than their share
    /// of the mass, since they can dominate a variance.
    pub(super) fn around(layout: &Layout, modes: &[Mode]) -> Option<Self> {
        let top = modes.first()?.log_height;
        let centre = |mode: &Mode| ((FLATTENING * (mode.log_height - top)).exp(), mode.point.clone());
        let omitted = modes.len().saturating_sub(MAX_CENTRES);
        Some(Self { omitted, ..Self::new(layout, modes.iter().take(MAX_CENTRES).map(centre).collect()) })
    }

    /// The proposal with these shares and centres, of which there are 1 to 2·[`MAX_CENTRES`].
    pub fn new(layout: &Layout, parts: Vec<(f64, Vec<f64>)>) -> Self {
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
        let component = |(mean, &count): (&Vec<f64>, &usize)| Component::new(count as f64, mean.clone(), 1.0);
        let density = RoundMixture::new(centres.iter().zip(&pairs).map(component).collect());
        Self { lines: centres.iter().zip(&pairs).map(line).collect(), centres, omitted: 0, finding: None, density }
    }

    /// The normals and ln(q/φ) of block `index` of a sample of `blocks`.
    pub fn draw(&self, stream: &mut Stream, index: usize, blocks: usize) -> (Scratch, Row) {
        let mut normals = Scratch::new(self.centres[0].len());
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
        let log_ratio = self.density.log_ratio(&normals);
        (normals, log_ratio)
    }

    /// A pilot of `f` with about `paths` paths, or as many as the limits on memory and time allow.
    pub fn pilot(&self, f: &dyn Fn(&[Row]) -> Row, basis: &Basis, paths: usize, context: &FitContext) -> Result<Pilot> {
        let paths = paths.min(MAX_KEPT / basis.size().max(1)).min(MAX_DRAWN / self.centres[0].len());
        let blocks = (paths / LANES).max(2);
        Pilot::draw(blocks, context, |index, stream| {
            let (normals, log_ratio) = self.draw(stream, index, blocks);
            Batch::new(basis.project(&normals).to_vec(), &normals, log_ratio, f(&normals))
        })
    }

    /// A pilot of the payoff that is large enough to fit `parameters`, with each path's share of E|G|.
    pub fn pilot_for(
        &self,
        problem: &Problem,
        basis: &Basis,
        parameters: usize,
        context: &FitContext,
    ) -> Result<(Pilot, Shares)> {
        let least = if problem.dimension() == 1 { LEAST_PATHS_ON_A_LINE } else { LEAST_PATHS };
        let most = (MAX_WORK / parameters.max(1).pow(2)).max(least);
        let draw = |paths: usize| self.pilot(&|z| problem.values(z), basis, paths.min(most), context);
        let pilot = draw((PATHS[0] * parameters).clamp(least, PATHS[1]))?;
        // The terms of the proposal's own second moment show how many paths carry a variance.
        let is_thin =
            Shares::of(&vector::scaled(2.0, &pilot.log_terms(1.0))).is_none_or(|it| it.effective_size() < THIN);
        let pilot = if is_thin && pilot.paths() < most as f64 { draw(PATHS[2])? } else { pilot };
        let masses = pilot.masses().ok_or_else(no_paying_path)?;
        if masses.effective_size() < LEAST_EFFECTIVE {
            return Err(Error::not_applicable("found no shift of the normals under which more than a few paths count"));
        }
        Ok((pilot, masses))
    }

    /// What is wrong, if anything, with the density whose log-ratios to φ on `pilot` are `log_tilts`. Optimisers report
    /// success on any flat objective, so a fit is judged by its variance too.
    pub fn doubt(&self, pilot: &Pilot, log_tilts: &DVector<f64>) -> Option<Finding> {
        let Some(second) = pilot.second_moment(log_tilts) else {
            return Some(Finding::new(
                Code::FitFailed,
                "no path of the fit's pilot pays, so it means nothing; use `auto`",
            ));
        };
        let (omitted, paths, effective) = (self.omitted, pilot.paths(), second.effective_size());
        let spread = (0.5 * second.log_sum - pilot.log_scale).exp() / paths.sqrt();
        let missed = format!(
            "the fit failed to cover {omitted} of the payoff's modes, beyond the {MAX_CENTRES} highest, so the value may \
             be too small; use `auto`"
        );
        let failed = format!(
            "the fit failed to cover the paths that pay: one path's standard deviation is about {spread:.1e} times the \
             value, so do not trust the interval; use `auto`"
        );
        let thin =
            format!("the fit rests on about {effective:.0} of its {paths} pilot paths and may be far from the best");
        let is_thin = effective
            < LEAST_EFFECTIVE_PATHS + EFFECTIVE_PATHS_PER_COORDINATE * pilot.batches[0].coordinates.len() as f64;
        let doubts = [(omitted > 0, Code::RegionMissed, missed), (spread * spread > HOPELESS, Code::FitFailed, failed)];
        let doubt = doubts.into_iter().chain([(is_thin, Code::NotConverged, thin)]).find(|doubt| doubt.0);
        self.finding.clone().or(doubt.map(|(_, code, message)| Finding::new(code, message)))
    }
}
