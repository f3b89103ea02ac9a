//! Cross-entropy: draw paths, weight each by |G − b|·φ/q, and fit the drift to them by maximum likelihood.
//!
//! While a few paths would carry all the weight, the weights are raised to a power below 1, which moves the law only
//! part of the way. The drift has settled once that is no longer needed.

use is_core::{Error, FitContext, Integrand, LANES, Result};
use is_fitting::search::scatter::Widened;

use super::guide::Guide;
use super::network::BATCH;
use super::proposal::{Proposal, Steering};
use super::round::{self, Learned, Round};

/// The blocks of a round until the drift has settled, and the most after that.
const BLOCKS: (usize, usize) = (48, 256);
/// The most numbers that a round keeps: 64 MB.
const MAX_KEPT: usize = 1 << 24;
const MAX_ROUNDS: usize = 24;
/// The rounds in a row that may gain less than this factor on the best variance.
const PATIENCE: (usize, f64) = (3, 0.9);
/// A law under which this many effective paths carry the mean has settled.
const SETTLED: f64 = 100.0;
/// The passes over a round's effective points, and the least and most steps that they may take.
const TRAINING: (f64, usize, usize) = (4.0, 300, 1500);
/// Adam's rate until the drift has settled, and after that.
const RATES: (f64, f64) = (0.04, 0.012);
/// Another round must cost less than this share of the run that it might shorten.
const WORTH: f64 = 0.15;
/// A round of less work than this, a tenth of a second, is always worth a lighter tail.
const UNNOTICED: f64 = 3e7;
/// The work of one step of training, for each weight of the network, in steps of a lognormal asset.
const STEP_WORK: f64 = 40.0;

pub(super) fn learn(guide: &Guide, context: &FitContext, ceiling: f64) -> Result<Learned> {
    let (problem, mut stream) = (&guide.problem, context.stream());
    let (all, dimension) = (Widened::all(problem.layout()), problem.dimension());
    let mut proposal = Proposal { dimension, laws: all.clone(), drift: None, crude_deviation: 0.0 };
    let kept = guide.len() * round::width(guide) + dimension;
    let (mut blocks, mut best, mut idle) = (BLOCKS.0, None::<(f64, Learned)>, 0);
    let mut spent = 0.0;
    for rounds in 0..MAX_ROUNDS {
        let steering = Steering::new(guide.clone(), proposal.clone());
        let round = match Round::draw(guide, (&steering, &proposal.laws), blocks, context) {
            // The drift in hand is still good when the time has run out.
            Err(Error::Cancelled) if best.as_ref().is_some_and(|best| best.1.has_settled) => break,
            round => round?,
        };
        spent += round.drawn * steering.cost() as f64;
        if round.is_empty() {
            blocks = (2 * blocks).min(BLOCKS.1);
            continue;
        }
        let (weights, effective) = (round.tempered(), round::effective(&round.weights(1.0)));
        let (has_settled, mut is_done) = (effective >= SETTLED, false);
        let points = round::effective(&weights) * guide.len() as f64;
        let steps = ((TRAINING.0 * points) as usize / (BATCH * LANES)).clamp(TRAINING.1, TRAINING.2);
        if let Some(drift) = &proposal.drift {
            let (variance, learned) = round.judge(&steering, &proposal, has_settled, context);
            let next = 2.0 * round.drawn * steering.cost() as f64 + STEP_WORK * (steps * drift.network.size()) as f64;
            let run = learned.work.min(context.budget().limit(steering.cost()) as f64 * steering.cost() as f64);
            let (to_beat, had_settled) = best.as_ref().map_or((f64::MAX, false), |(it, best)| (*it, best.has_settled));
            // The first round that settles has often yet to meet its heaviest terms.
            is_done = had_settled && has_settled && next > (WORTH * run).max(UNNOTICED);
            idle = if had_settled && !(has_settled && variance < PATIENCE.1 * to_beat) { idle + 1 } else { 0 };
            // A larger round sees more of the heavy terms, so the later of two like variances is the surer.
            if !had_settled || has_settled && PATIENCE.1 * variance < to_beat {
                best = Some((variance, Learned { rounds, ..learned }));
            }
        }
        if is_done || idle == PATIENCE.0 || spent > WORTH * ceiling {
            break;
        }
        if proposal.drift.is_none() {
            proposal.laws = round.guards(&all, &weights);
        }
        let rate = if has_settled && proposal.drift.is_some() { RATES.1 } else { RATES.0 };
        proposal.drift = Some(round.fit(guide, proposal.drift.take(), &weights, (steps, rate), &mut stream));
        if has_settled || rounds >= MAX_ROUNDS / 3 {
            blocks = (2 * blocks).min(BLOCKS.1).min(MAX_KEPT / (LANES * kept)).max(BLOCKS.0);
        }
    }
    best.map(|best| best.1).ok_or_else(|| Error::not_applicable("found no path that pays, even at a raised volatility"))
}
