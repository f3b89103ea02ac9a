//! The Greeks of a run: where each derivative comes from, and its error.
//!
//! A value that needs no sampling is differenced at once, with bumps that shrink until it settles ([`exact`]). Any
//! other is differenced on the run's own paths and weights, as further outputs of its simulation ([`sampled`]); with
//! several assets, a reverse pass gives their deltas and vegas at once where there is one ([`pathwise`]).

pub(crate) mod aged;
mod bump;
mod edge;
mod exact;
mod pathwise;
mod sampled;
pub(crate) mod sensitivity;
mod stencil;

use std::collections::{BTreeMap, BTreeSet};

use self::bump::Bumper;
use self::sampled::Difference;
use crate::engine::companion::Companion;
use crate::statistics::diagnostics::Resolution;
use crate::{Code, Error, Figure, Finding, Fit, Greek, Parameter, Problem, Result, Run, Sensitivity};

/// Where one derivative comes from.
enum Source {
    /// It is known before the run, and whether its error can be relied on.
    Known(Figure, bool),
    /// A difference, whose companions start at this index among the plan's.
    Sampled(Difference, usize),
}

/// The derivatives that a run's Greeks need.
#[derive(Default)]
pub(crate) struct Plan {
    /// What the run must estimate beside the value.
    pub(crate) companions: Vec<Companion>,
    /// In order of asset within each Greek.
    sources: Vec<(Greek, Source)>,
    /// The Greeks that the run was stopped before it had.
    missing: BTreeSet<Greek>,
}

impl Plan {
    /// Derivatives that need no sampling are computed here, until the run `must_stop`.
    pub(crate) fn new(problem: &Problem, fit: &Fit, greeks: &[Greek], must_stop: &dyn Fn() -> bool) -> Result<Self> {
        let mut plan = Self::default();
        if greeks.is_empty() {
            return Ok(plan);
        }
        let bumper = Bumper::new(problem, fit)?;
        // Delta and gamma share their neighbours.
        let mut groups: Vec<(Parameter, Vec<Greek>)> = Vec::new();
        for &greek in greeks.iter().collect::<BTreeSet<_>>() {
            for parameter in bumper.parameters(greek)? {
                match groups.iter_mut().find(|group| group.0 == parameter) {
                    Some(group) => group.1.push(greek),
                    None => groups.push((parameter, vec![greek])),
                }
            }
        }
        let mut reversed = pathwise::differences(&bumper, greeks);
        for (parameter, greeks) in groups {
            let pathwise = reversed.iter().position(|it| it.0 == parameter).map(|index| reversed.swap_remove(index).1);
            let dated = if parameter == Parameter::Elapsed { bump::on_fixed_dates(problem, fit)? } else { None };
            let on_dates = dated.as_ref().map(|dated| Bumper::new(dated, fit)).transpose()?;
            let bumper = on_dates.as_ref().unwrap_or(&bumper);
            let known = match exact::derivatives(bumper, parameter, &greeks, must_stop) {
                Err(Error::Cancelled) => {
                    plan.missing.extend(greeks);
                    continue;
                }
                outcome => outcome?,
            };
            if let Some(known) = known {
                let sources = known.into_iter().map(|(figure, is_settled)| Source::Known(figure, is_settled));
                plan.sources.extend(greeks.into_iter().zip(sources));
                continue;
            }
            for (&greek, difference) in greeks
                .iter()
                .zip(pathwise.map_or_else(|| sampled::differences(bumper, parameter, &greeks), |one| Ok(vec![one]))?)
            {
                let first = plan.companions.len();
                plan.companions.extend(difference.companions());
                plan.sources.push((greek, Source::Sampled(difference, first)));
            }
        }
        plan.sources.retain(|source| !plan.missing.contains(&source.0));
        Ok(plan)
    }

    /// Whether the run was stopped before it had every Greek.
    pub(crate) fn is_cut_short(&self) -> bool {
        !self.missing.is_empty()
    }

    /// Each Greek that is sampled, in order of asset, with the combination whose mean it is.
    pub(crate) fn differences(&self) -> impl Iterator<Item = (Greek, &Companion)> {
        self.sources.iter().filter_map(|(greek, source)| match source {
            Source::Known(..) => None,
            Source::Sampled(_, first) => Some((*greek, &self.companions[*first])),
        })
    }

    /// Each derivative with the part of its error that paths reduce, and the part that they do not. `means` are those
    /// of the companions.
    fn read<'a>(&'a self, means: &'a [Figure], resolution: Resolution) -> impl Iterator<Item = (Greek, Figure, f64)> {
        self.sources.iter().map(move |(greek, source)| match source {
            Source::Known(figure, _) => (*greek, Figure::new(figure.value, 0.0), figure.std_error),
            Source::Sampled(difference, first) => {
                let (figure, truncation) = difference.read(&means[*first..], resolution);
                (*greek, figure, truncation)
            }
        })
    }

    /// The largest ratio of a Greek's sampling error to what the target of `run` leaves for it.
    pub(crate) fn shortfall(&self, means: &[Figure], resolution: Resolution, run: &Run) -> f64 {
        let ratio = |(_, figure, fixed): (Greek, Figure, f64)| {
            let tolerance = run.greek_tolerance(figure.value)?;
            // Paths are wasted on noise below an error that they cannot reduce.
            let left = if tolerance > fixed { tolerance * (1.0 - (fixed / tolerance).powi(2)).sqrt() } else { fixed };
            Some(figure.std_error / left.max(0.25 * fixed).max(f64::MIN_POSITIVE))
        };
        self.read(means, resolution).filter_map(ratio).fold(0.0, f64::max)
    }

    /// The Greeks, and what the user should know of them.
    pub(crate) fn report(
        &self,
        means: &[Figure],
        resolution: Resolution,
        run: &Run,
    ) -> (BTreeMap<Greek, Sensitivity>, Vec<Finding>) {
        let (mut greeks, mut findings) = (BTreeMap::new(), Vec::new());
        for (greek, figure, fixed) in self.read(means, resolution) {
            let sensitivity = greeks.entry(greek).or_insert(Sensitivity { figures: Vec::new(), biases: Vec::new() });
            sensitivity.figures.push(Figure::new(figure.value, figure.std_error.hypot(fixed).min(f64::MAX)));
        }
        for (greek, sensitivity) in &greeks {
            let name = greek.name();
            if self.sources.iter().any(|(its, source)| its == greek && matches!(source, Source::Known(_, false))) {
                let message = format!("{name} cannot be trusted: the value has a kink or a jump here, or very near");
                findings.push(Finding::new(Code::GreekUnreliable, message));
            }
            let missed = |figure: &Figure| {
                let tolerance = run.greek_tolerance(figure.value).filter(|&tolerance| figure.std_error > tolerance)?;
                let reached = format!("a standard error of {:.1e}, against {tolerance:.1e}", figure.std_error);
                Some(Finding::new(Code::TargetMissed, format!("the error target was missed for {name}: {reached}")))
            };
            findings.extend(sensitivity.figures.iter().find_map(missed));
        }
        let missing = |greek: &Greek| format!("the run was stopped before it had {}, which is left out", greek.name());
        findings.extend(self.missing.iter().map(|greek| Finding::new(Code::Incomplete, missing(greek))));
        (greeks, findings)
    }
}
