//! A fixed, weighted sample from where the payoff matters: E[f(Z)] ≈ (1/N) Σ f(Zᵢ)·φ(Zᵢ)/q(Zᵢ).
//!
//! The papers draw their pilots under the original measure, which finds nothing far out of the money. Weights from
//! the proposal q estimate the same means. Only each path's coordinates in a [`Basis`] are kept.

pub(crate) mod levels;
mod proposal;
pub(crate) mod regions;

use is_core::{Error, FitContext, LANES, Problem, Result, Row};
use is_math::rows;
use nalgebra::{DMatrix, DVector};
pub(crate) use proposal::{MAX_CENTRES, Proposal};

use crate::fitting::basis::Basis;
use crate::fitting::search::no_paying_path;
use crate::fitting::vector;

/// The most coordinates kept (16 MiB).
const MAX_ENTRIES: usize = 1 << 21;
/// The most normals drawn for one pilot.
const MAX_NORMALS: usize = 1 << 24;
/// The most paths × parameters², which is the work of one iteration of a fit.
const MAX_WORK: usize = 1 << 28;
/// A pilot with fewer effective paths than this is drawn again, larger.
const THIN: f64 = 12.0;
/// With fewer effective paths than this even the mean is unknown, as when many independent names must default.
const LEAST_EFFECTIVE: f64 = 2.5;
/// A fit whose second moment is this many times the squared mean needs millions of paths for a usable interval.
const HOPELESS: f64 = 1e4;

/// The sample.
pub(crate) struct Pilot {
    /// A row of coordinates for each path.
    pub(crate) points: DMatrix<f64>,
    /// |Z|² over all the normals.
    pub(crate) squares: Vec<f64>,
    /// The function's value; 0 where it is not finite.
    pub(crate) values: Vec<f64>,
    /// ln(φ/q).
    pub(crate) log_weights: Vec<f64>,
    /// The number of modes that the proposal leaves out.
    omitted: usize,
}

/// Positive numbers known by their logarithms, as shares of their sum.
pub(crate) struct Shares {
    pub(crate) shares: Vec<f64>,
    pub(crate) log_sum: f64,
}

impl Shares {
    /// `None` if all the numbers are zero.
    pub(crate) fn of(logs: &[f64]) -> Option<Self> {
        let largest = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        let mut shares: Vec<f64> = logs.iter().map(|log| (log - largest).exp()).collect();
        let sum: f64 = shares.iter().sum();
        shares.iter_mut().for_each(|share| *share /= sum);
        sum.is_finite().then(|| Self { shares, log_sum: largest + sum.ln() })
    }

    /// The number of equal shares that would be as concentrated.
    pub(crate) fn effective_size(&self) -> f64 {
        vector::dot(&self.shares, &self.shares).recip()
    }
}

impl Pilot {
    /// A pilot of the payoff, large enough to fit `parameters`.
    pub(crate) fn for_fit(
        problem: &Problem,
        proposal: &Proposal,
        basis: &Basis,
        parameters: usize,
        context: &FitContext,
    ) -> Result<Self> {
        // In one dimension the strata make it a quadrature rule.
        let least = if problem.dimension() == 1 { 512 } else { 1024 };
        let most = (MAX_WORK / parameters.max(1).pow(2)).max(least);
        let draw = |paths: usize| Self::draw(&|z| problem.values(z), proposal, basis, paths.min(most), context);
        let pilot = draw((96 * parameters).clamp(least, 8192))?;
        // The terms of the proposal's own second moment show how many paths carry a variance.
        let squares: Vec<f64> = pilot.log_terms(1.0).iter().map(|log| 2.0 * log).collect();
        let is_thin = Shares::of(&squares).is_none_or(|terms| terms.effective_size() < THIN);
        let pilot = if is_thin && pilot.values.len() < most { draw(16_384)? } else { pilot };
        if pilot.masses()?.effective_size() < LEAST_EFFECTIVE {
            return Err(Error::not_applicable("found no shift of the normals under which more than a few paths count"));
        }
        Ok(pilot)
    }

    /// A pilot of `function` with about `paths` paths, or as many as the limits on memory and time allow.
    pub(crate) fn draw(
        function: &dyn Fn(&[Row]) -> Row,
        proposal: &Proposal,
        basis: &Basis,
        paths: usize,
        context: &FitContext,
    ) -> Result<Self> {
        let paths = paths.min(MAX_ENTRIES / basis.size().max(1)).min(MAX_NORMALS / proposal.dimension());
        let blocks = (paths / LANES).max(2);
        let points = DMatrix::zeros(blocks * LANES, basis.size());
        let mut pilot = Self {
            points,
            squares: Vec::new(),
            values: Vec::new(),
            log_weights: Vec::new(),
            omitted: proposal.omitted,
        };
        let mut stream = context.stream();
        for block in 0..blocks {
            context.spend(LANES)?;
            let (normals, log_weight) = proposal.draw(&mut stream, block, blocks);
            for (column, row) in
                pilot.points.as_mut_slice().chunks_exact_mut(blocks * LANES).zip(&*basis.project(&normals))
            {
                column[block * LANES..][..LANES].copy_from_slice(&**row);
            }
            pilot.squares.extend(*rows::squared_norm(&normals));
            pilot.values.extend(function(&normals).map(|value| if value.is_finite() { value } else { 0.0 }));
            pilot.log_weights.extend(*log_weight);
        }
        Ok(pilot)
    }

    /// ln(|G|ᵖ·φ/q) for each path.
    pub(crate) fn log_terms(&self, power: f64) -> Vec<f64> {
        self.values.iter().zip(&self.log_weights).map(|(value, log)| power * value.abs().ln() + log).collect()
    }

    /// Each path's share of E|G|. It fails if no path pays.
    pub(crate) fn masses(&self) -> Result<Shares> {
        Shares::of(&self.log_terms(1.0)).ok_or_else(no_paying_path)
    }

    /// One coordinate of every path.
    pub(crate) fn column(&self, j: usize) -> &[f64] {
        &self.points.as_slice()[j * self.values.len()..][..self.values.len()]
    }

    /// The mean of the coordinates under `shares`.
    pub(crate) fn mean(&self, shares: &[f64]) -> Vec<f64> {
        (0..self.points.ncols()).map(|j| vector::dot(self.column(j), shares)).collect()
    }

    /// ln(φ_θ/φ) = θ·x − |θ|²/2 for each path, where φ_θ is the normal density shifted by θ.
    pub(crate) fn log_tilts(&self, theta: &[f64]) -> DVector<f64> {
        let mut logs = DVector::repeat(self.values.len(), -0.5 * vector::dot(theta, theta));
        theta.iter().enumerate().for_each(|(j, &x)| vector::add_scaled(logs.as_mut_slice(), x, self.column(j)));
        logs
    }

    /// Each path's share of the second moment under the density whose log-ratios to φ are `log_tilts`.
    pub(crate) fn second_moment(&self, log_tilts: &DVector<f64>) -> Option<Shares> {
        let mut logs = self.log_terms(2.0);
        vector::add_scaled(&mut logs, -1.0, log_tilts.as_slice());
        Shares::of(&logs)
    }

    /// What is wrong with that density, if anything. Optimisers report success on any flat objective, so a fit is
    /// judged by its variance too.
    pub(crate) fn doubt(&self, log_tilts: &DVector<f64>) -> Option<String> {
        let (Ok(first), Some(second)) = (self.masses(), self.second_moment(log_tilts)) else {
            return Some("no path of the fit's pilot pays, so the fit means nothing; use `auto`".to_owned());
        };
        let (paths, effective) = (self.values.len(), second.effective_size());
        let excess = (second.log_sum - 2.0 * first.log_sum).exp() * paths as f64;
        if self.omitted > 0 {
            Some(format!(
                "the fit failed to cover {} of the payoff's modes, beyond the {MAX_CENTRES} highest, so the value may \
                 be too small; use `auto`",
                self.omitted
            ))
        } else if excess > HOPELESS {
            Some(format!(
                "the fit failed to cover the paths that pay: one path's standard deviation is about {:.1e} times the \
                 value, so do not trust the interval; use `auto`",
                excess.sqrt()
            ))
        } else {
            (effective < 3.0 + 0.1 * self.points.ncols() as f64).then(|| {
                format!("the fit rests on about {effective:.0} of its {paths} pilot paths and may be far from the best")
            })
        }
    }
}

/// ln Σₖ exp(`terms[k]`) for each path, for at least one term.
pub(crate) fn log_sum(terms: &[DVector<f64>]) -> DVector<f64> {
    let add = |a: f64, b: f64| a.max(b) + (-(a - b).abs()).exp().ln_1p();
    terms[1..].iter().fold(terms[0].clone(), |sum, term| sum.zip_map(term, add))
}
