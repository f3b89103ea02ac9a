//! Every region that matters to a problem, found once in a fit.

use std::sync::Arc;

use is_core::{Branch, Code, Finding, FitContext, LANES, Problem, Result};
use is_math::vector;

use super::aim::Aim;
use super::ascent::ascend;
use super::centres::{Centre, Mode, SAME, insert, is_near};
use super::survey::{MAX_STRAYS, Survey, TOLERANCE};
use crate::baseline;
use crate::space::{Probe, Space};

/// A centre that climbs further than this was a shoulder of a higher region, whose normal hardly reaches it.
const SHOULDER_CLIMB: f64 = 2.0;
/// It keeps a normal of its own if its log-height is within this of the highest.
const SHOULDER_DEPTH: f64 = 12.0;
/// The step at which a centre stops moving for another integrand, which is nearly flat once it is well placed.
const FINE_TOLERANCE: f64 = 0.1 * TOLERANCE;
/// One block holds a gradient in 63 coordinates; with more factors than this the search takes two.
const FEW_FACTORS: usize = 3;

/// What the search finds.
pub struct Regions {
    /// The coordinates of the centres.
    pub space: Space,
    /// The highest first.
    pub centres: Vec<Centre>,
    /// The problem's branches that no shift reaches well.
    pub shells: Vec<Branch>,
    /// Whether they are the regions where the payoff departs from its [`baseline`], and not from zero.
    pub is_centred: bool,
    /// The number of branches that were neither reached nor shown to be out of reach.
    pub unresolved: usize,
}

/// The regions where the payoff of `problem` departs from its baseline, if it has one, and else where it pays.
pub fn regions(problem: &Problem, context: &FitContext) -> Result<Arc<Regions>> {
    let departures = context.once(problem, || {
        let found =
            baseline::find(problem, context)?.map(|it| Regions::find(problem, Some(it), context)).transpose()?;
        Ok(found.filter(|found| !found.is_empty() || found.unresolved > 0).map(Arc::new))
    })?;
    Option::clone(&departures).map_or_else(|| paying_regions(problem, context), Ok)
}

/// The regions where it pays.
pub fn paying_regions(problem: &Problem, context: &FitContext) -> Result<Arc<Regions>> {
    context.once(problem, || Regions::find(problem, None, context))
}

/// The finding that `count` branches, if there are any, were left unresolved.
pub fn unresolved(count: usize) -> Option<Finding> {
    let message = format!(
        "the interval cannot be trusted: {count} of the payoff's ways to pay or lose could be neither reached nor ruled \
         out, and may be missing from the value"
    );
    (count > 0).then(|| Finding::new(Code::SearchUnresolved, message))
}

impl Regions {
    fn find(problem: &Problem, baseline: Option<f64>, context: &FitContext) -> Result<Self> {
        let space = Space::leading(
            problem.layout(),
            if problem.layout().factors > FEW_FACTORS { 2 * LANES } else { LANES } - 1,
        );
        let aim = Aim::new(problem, baseline, context);
        let (centres, shells, unresolved) = Survey::run(&aim, &space)?;
        Ok(Self { space, centres, shells, is_centred: baseline.is_some(), unresolved })
    }

    /// Whether nothing was found.
    pub fn is_empty(&self) -> bool {
        self.centres.is_empty() && self.shells.is_empty()
    }

    /// What a scheme that only shifts the normals, to the centres, would miss.
    pub(crate) fn finding_for_shifts(&self) -> Option<Finding> {
        let message = "the interval cannot be trusted: the payoff pays where all steps are larger or smaller than usual, \
                       which no shift reaches; use `auto`";
        (!self.shells.is_empty()).then(|| Finding::new(Code::RegionMissed, message)).or(unresolved(self.unresolved))
    }

    /// The centres that remain for the function `probe`, which does not vary along the coordinates `along`. One that
    /// is a sum over separate regions `has_shoulders`.
    pub(crate) fn moved_to(&self, probe: &Probe, along: &[f64], has_shoulders: bool) -> Result<Vec<Centre>> {
        let mut centres = Vec::new();
        for Centre { mode, .. } in &self.centres {
            let mut point = mode.point.clone();
            vector::add_scaled(&mut point, -vector::dot(&mode.point, along), along);
            if !is_near(&centres, &point, SAME) {
                // With many regions, the pilot moves their centres more cheaply than gradients can.
                let tolerance = if centres.len() < MAX_STRAYS { FINE_TOLERANCE } else { f64::INFINITY };
                let fallback = Mode { point: point.clone(), log_height: mode.log_height };
                let top = ascend(probe, point.clone(), tolerance)?.unwrap_or(fallback);
                let has_slid = has_shoulders && vector::distance(&top.point, &point) > SHOULDER_CLIMB;
                insert(&mut centres, top.into());
                if has_slid && mode.log_height > self.centres[0].mode.log_height - SHOULDER_DEPTH {
                    ascend(probe, point, f64::INFINITY)?
                        .into_iter()
                        .for_each(|start| insert(&mut centres, start.into()));
                }
            }
        }
        Ok(centres)
    }
}
