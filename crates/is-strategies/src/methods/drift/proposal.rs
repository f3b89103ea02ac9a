//! The law of the paths: a mixture of the steered one with a few [widened](Widened) ones and the original measure.
//!
//! Whichever drew a path, the drift along it is known, so its weight is φ over the density of the whole mixture. A
//! sampler cannot see the problem, so the steering and the weight are part of the integrand.

use std::sync::Arc;

use is_core::capability::JumpCounts;
use is_core::{Integrand, LANES, Problem, Result, Row, Sampler, Scratch, Stream};
use is_fitting::baseline::Typical;
use is_fitting::bridge::Bridge;
use is_fitting::sampler::{ensure_fits, saved};
use is_fitting::search::scatter::{self, Widened};
use is_math::{lane, rows};
use serde::{Deserialize, Serialize};

use super::guide::{Guide, Stretch};
use super::network::Network;

/// No stretch is shifted by more than this many standard deviations.
const MAX_SHIFT: f64 = 12.0;
/// A steered path costs this many plain ones, and one step more for this many of the network's operations.
const WORK: (usize, usize) = (5, 30);
/// A drift cannot tell on which step a jump falls, so its terms are skewed, and a sample understates their spread.
const WIDENING_WITH_JUMPS: f64 = 2.0;
/// The paths before the first look at the error, enough for each law to show what the drift has missed.
const LEAST_PATHS: u64 = 8192;

is_core::register!(Sampler, Proposal, "drift");

/// The steered law.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Drift {
    /// Each factor's drift, in the [unit](Stretch::unit) of its stretch.
    pub(super) network: Network,
    /// The standard deviation of the steps about it, for each stretch and factor.
    pub(super) scales: Vec<f64>,
    /// The mean of each global normal.
    pub(super) shifts: Vec<f64>,
    /// The laws of the noise about it. The widened ones guard against its errors, which would leave a heavy tail.
    pub(super) noises: Vec<Widened>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Proposal {
    pub(super) dimension: usize,
    /// The laws of the paths that are not steered.
    pub(super) laws: Vec<Widened>,
    pub(super) drift: Option<Drift>,
    pub(super) crude_deviation: f64,
}

impl Sampler for Proposal {
    /// The first input picks the law, and the others are bridge coordinates.
    fn inputs(&self) -> usize {
        self.dimension.saturating_add(1)
    }

    fn fill(&self, _: &mut [Row], _: &mut Row, _: usize) {}

    fn integrand(&self, problem: &Problem) -> Result<Arc<dyn Integrand>> {
        let (guide, layout) = (Guide::new(problem)?, problem.layout());
        let is_sound = |law: &Widened| law.leading <= self.dimension && law.scale > 0.0 && law.share > 0.0;
        let fits = |Drift { network, scales, shifts, .. }: &Drift| {
            network.fits(guide.inputs(), layout.factors)
                && (scales.len(), shifts.len()) == (guide.len() * layout.factors, layout.global)
                && scales.iter().all(|&scale| scale > 0.0)
        };
        ensure_fits(self.dimension == problem.dimension() && self.all_laws().all(is_sound))?;
        ensure_fits((self.all_laws().map(|law| law.share).sum::<f64>() - 1.0).abs() < 1e-9)?;
        ensure_fits(self.drift.as_ref().is_some_and(fits))?;
        Ok(Arc::new(Steering::new(guide, self.clone())))
    }

    fn save(&self) -> Option<(&'static str, serde_json::Value)> {
        saved("drift", self)
    }
}

impl Proposal {
    /// Those that are not steered, then those that are.
    fn all_laws(&self) -> impl Iterator<Item = &Widened> {
        self.laws.iter().chain(self.drift.iter().flat_map(|drift| &drift.noises))
    }
}

/// What a path shows of one stretch: its inputs, whether it is alive, its normals, and the drift that it has there.
pub(super) type Watcher<'a> = &'a mut dyn FnMut(&Stretch, &[Row], &Row, &[Row], &[Row]);

/// A [`Proposal`] on one problem. Its first output is the weighted departure from a constant.
pub(super) struct Steering {
    guide: Guide,
    proposal: Proposal,
    bridge: Bridge,
    pub(super) baseline: f64,
}

impl Steering {
    pub(super) fn new(guide: Guide, proposal: Proposal) -> Self {
        let (bridge, baseline) = (Bridge::new(guide.problem.layout()), Typical::of(&guide.problem).median);
        Self { guide, proposal, bridge, baseline }
    }

    /// Writes the `normals` that `inputs` lead to, and returns ln(share × density/φ) of each law.
    pub(super) fn draw(&self, inputs: &[Row], normals: &mut [Row], watch: Watcher) -> Scratch {
        let (mut pick, mut leading, mut scale, mut is_steered) = (inputs[0], Row::ZERO, Row::splat(1.0), Row::ZERO);
        rows::cdf(&mut pick);
        for i in 0..LANES {
            for (number, law) in self.proposal.all_laws().enumerate() {
                if pick[i] >= 0.0 {
                    (leading[i], scale[i]) = (law.leading as f64, law.scale);
                    is_steered[i] = f64::from(number >= self.proposal.laws.len());
                }
                pick[i] -= law.share;
            }
        }
        normals.copy_from_slice(&inputs[1..=normals.len()]);
        for (j, row) in normals.iter_mut().enumerate().take(leading.largest() as usize) {
            row.update(|i, x| x * if (j as f64) < leading[i] { scale[i] } else { 1.0 });
        }
        self.bridge.apply(normals);
        self.follow(normals, &is_steered, watch)
    }

    /// Adds the drift to the paths that are steered, and returns what [`Self::draw`] does.
    fn follow(&self, normals: &mut [Row], is_steered: &Row, watch: Watcher) -> Scratch {
        let (Proposal { laws, drift, .. }, layout) = (&self.proposal, self.guide.problem.layout());
        let (mut drifts, mut noises) = (Scratch::zeros(layout.factors), Scratch::new(normals.len()));
        let (mut paths, everyone) = (Steered { is_steered, log_ratio: Row::ZERO }, Row::splat(1.0));
        for (j, &mean) in drift.iter().flat_map(|drift| &drift.shifts).enumerate() {
            paths.shift((&mut normals[j], &mut noises[j]), (&everyone, mean), (&everyone, 1.0));
        }
        let mut steps = noises[layout.global..].chunks_mut(layout.factors);
        let mut scales = drift.iter().flat_map(|drift| drift.scales.chunks(layout.factors));
        self.guide.walk(normals, |stretch, inputs, alive, normals| {
            if let Some((Drift { network, .. }, scales)) = drift.as_ref().zip(scales.next()) {
                network.evaluate(inputs, &mut drifts);
                let (unit, most) = (stretch.unit(), MAX_SHIFT / stretch.length.sqrt());
                for drift in drifts.iter_mut() {
                    drift.update(|i, x| alive[i] * lane::min(lane::max(unit * x, -most), most));
                }
                for ((&root, step), noises) in
                    stretch.roots.iter().zip(normals.chunks_mut(layout.factors)).zip(&mut steps)
                {
                    for (factor, rows) in step.iter_mut().zip(noises).enumerate() {
                        paths.shift(rows, (&drifts[factor], root), (alive, scales[factor]));
                    }
                }
            }
            watch(stretch, inputs, alive, normals, &drifts);
        });
        let (mut ratios, mut coordinates) = (Scratch::new(self.proposal.all_laws().count()), Scratch::copy_of(normals));
        let (plain, steered) = ratios.split_at_mut(laws.len());
        self.bridge.invert(&mut coordinates);
        Widened::log_ratios(laws, &coordinates, plain);
        if let Some(drift) = drift {
            self.bridge.invert(&mut noises);
            Widened::log_ratios(&drift.noises, &noises, steered);
            steered.iter_mut().for_each(|ratio| ratio.add_scaled(1.0, &paths.log_ratio));
        }
        ratios
    }

    /// The weighted departures from the baseline of the paths with these `normals`.
    pub(super) fn terms(&self, normals: &mut [Row]) -> Row {
        let log_ratio = rows::log_sum_exp(&self.follow(normals, &Row::ZERO, &mut |_, _, _, _, _| {}));
        let departures = scatter::departures(&self.guide.problem.values(normals), self.baseline);
        Row::from_fn(|i| departures[i] * (-log_ratio[i]).exp())
    }
}

/// A block of paths on its way.
struct Steered<'a> {
    /// 1 on the paths that follow the drift.
    is_steered: &'a Row,
    /// The log of the steered law's density over φ so far, on all of them.
    log_ratio: Row,
}

impl Steered<'_> {
    /// Gives the `normals` that are steered the mean `root`·`drift`, and where they are `alive` the deviation `scale`.
    /// Writes the `noise` that would have led the steered law to each.
    fn shift(
        &mut self,
        (normals, noise): (&mut Row, &mut Row),
        (drift, root): (&Row, f64),
        (alive, scale): (&Row, f64),
    ) {
        let (log_scale, inverse, is_steered) = (scale.ln(), scale.recip(), self.is_steered);
        normals.update(|i, drawn| {
            let steered = (1.0 + alive[i] * (scale - 1.0)).mul_add(drawn, root * drift[i]);
            if is_steered[i] == 1.0 { steered } else { drawn }
        });
        noise.update(|i, _| (normals[i] - root * drift[i]) * (1.0 + alive[i] * (inverse - 1.0)));
        self.log_ratio
            .update(|i, sum| sum + 0.5 * (normals[i] - noise[i]) * (normals[i] + noise[i]) - alive[i] * log_scale);
    }
}

impl Integrand for Steering {
    fn dimension(&self) -> usize {
        self.proposal.inputs()
    }

    fn outputs(&self) -> usize {
        self.guide.problem.outputs()
    }

    fn evaluate(&self, inputs: &[Row], noise: &mut Stream, values: &mut [Row]) {
        let mut normals = Scratch::new(self.proposal.dimension);
        let mut weight = rows::log_sum_exp(&self.draw(inputs, &mut normals, &mut |_, _, _, _, _| {}));
        weight.update(|_, log_ratio| -log_ratio);
        rows::exp(&mut weight);
        self.guide.problem.evaluate(&normals, noise, values);
        values[0].update(|_, value| value - self.baseline);
        // A path so wild that its weight underflows may have overflowed too.
        values.iter_mut().for_each(|row| row.update(|i, value| if weight[i] == 0.0 { 0.0 } else { weight[i] * value }));
    }

    fn offset(&self) -> f64 {
        self.baseline
    }

    fn cost(&self) -> usize {
        let network = self.proposal.drift.as_ref().map_or(0, |drift| drift.network.size());
        WORK.0 * self.guide.problem.cost() + self.guide.len() * network / WORK.1
    }

    fn widening(&self) -> f64 {
        if self.guide.problem.capability::<JumpCounts>().is_some() { WIDENING_WITH_JUMPS } else { 1.0 }
    }

    fn least_paths(&self) -> u64 {
        LEAST_PATHS
    }

    fn crude_deviation(&self, _mean: f64) -> Option<f64> {
        Some(self.proposal.crude_deviation)
    }
}
