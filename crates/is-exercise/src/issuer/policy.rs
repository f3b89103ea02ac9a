//! The value of going on after each call, fitted from the last backwards to its one-stage lookahead.

use is_core::{FitContext, LANES, Result, Row, Scratch, Stream};
use is_math::lane;
use serde::{Deserialize, Serialize};

use super::stages::{Position, Stages};
use crate::lattice::Lattice;
use crate::network::Network;
use crate::training::{Points, Trainer, has_time};

/// The blocks of paths that a policy is fitted on, unless their positions on all calls would take more than these rows.
const BLOCKS: usize = 48;
const MAX_ROWS: usize = 1 << 18;
/// The mirrored pairs of their lookahead, and the units of each network.
const PAIRS: usize = 13;
const UNITS: usize = 12;
/// The fit's paths spread this much wider than those of the price, so that the fit holds at their edge too.
const SPREAD: f64 = 1.3;
/// The most single prices that are inputs, and the most variables.
const MAX_INPUTS: usize = 12;
/// An input counts as no larger than this.
const LARGEST: f64 = 1e100;
/// A log-price counts as no lower than this below today's: cash dividends can take a price to 0.
const DEPTH: f64 = 12.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Policy {
    /// The log-prices from which moves are measured: today's in the fit, and the same for its neighbours.
    log_spots: Vec<f64>,
    /// For each stage but the last, from the last but one backwards: a floor, and the value of going on above that.
    networks: Vec<(f64, Network)>,
    /// The value today.
    pub(super) today: f64,
}

impl Policy {
    pub(super) fn fit(stages: &Stages, context: &FitContext) -> Result<Self> {
        let mut policy = Self { log_spots: stages.start[..stages.assets].to_vec(), networks: Vec::new(), today: 0.0 };
        let (mut stream, today) = (context.stream(), stages.today());
        let blocks = BLOCKS.min(MAX_ROWS.div_ceil(stages.len() * (today.rows.len() + today.market.len())));
        let (mut paths, mut normals) = (Vec::new(), Scratch::new(stages.problem.dimension()));
        while paths.len() < blocks && has_time(context, LANES)? {
            stream.fill_normal(&mut normals);
            normals.iter_mut().for_each(|row| row.update(|_, z| SPREAD * z));
            let mut position = today.clone();
            let step = |stage: usize| {
                stages.advance(stage, &normals[stages.normals(stage)], &mut position);
                (position.market.to_vec(), position.rows.to_vec())
            };
            paths.push((0..stages.len() - 1).map(step).collect::<Vec<_>>());
        }
        let (lattice, mut trainer) = (lattice(stages, PAIRS), Trainer::new(UNITS, 2, context.stream()));
        for stage in (1..stages.len()).rev() {
            if !has_time(context, 0)? {
                // With nothing to pay for going on, the issuer does not call.
                let idle = (0.0, Network::zero(policy.inputs(stages, &today).len()));
                policy.networks.resize(stages.len() - 1, idle);
                break;
            }
            let mut points = Vec::new();
            for (market, rows) in paths.iter_mut().filter_map(Vec::pop) {
                let position = Position { market: Scratch::copy_of(&market), rows: Scratch::copy_of(&rows) };
                let (sum, weights) = policy.lookahead(stages, (&lattice, stage), &position, &mut stream);
                let target = Row::from_fn(|i| sum[i] / weights[i] - rows[stages.paid][i]);
                points.push(Points {
                    inputs: policy.inputs(stages, &position).to_vec(),
                    target,
                    weight: rows[stages.alive],
                    knee: 1.0,
                });
            }
            let floor = raise(&mut points);
            let network = trainer.fit(&mut points, policy.networks.last().map(|later| &later.1));
            policy.networks.push((floor, network));
        }
        let (sum, weights) = policy.lookahead(stages, (&lattice, 0), &today, &mut stream);
        Ok(Self { today: Some(sum.sum() / weights.sum()).filter(|today| today.is_finite()).unwrap_or(0.0), ..policy })
    }

    /// Whether it can be applied to `stages`.
    pub(super) fn fits(&self, stages: &Stages) -> bool {
        let has_shape = self.log_spots.len() == stages.assets && self.networks.len() + 1 == stages.len();
        has_shape && self.networks.iter().all(|(_, network)| network.fits(self.inputs(stages, &stages.today()).len()))
    }

    /// The least move of a price, what the last date would pay, and then the other moves, volatilities and variables.
    fn inputs(&self, stages: &Stages, position: &Position) -> Scratch {
        let moved =
            |asset: usize| Row::from_fn(|i| lane::max(position.market[asset][i] - self.log_spots[asset], -DEPTH));
        let extreme =
            |fold: fn(f64, f64) -> f64| (0..stages.assets).map(moved).reduce(|a, b| Row::from_fn(|i| fold(a[i], b[i])));
        let singles = if stages.assets > 1 { stages.assets.min(MAX_INPUTS) } else { 0 };
        let (variances, variables) =
            (stages.variances.iter().take(MAX_INPUTS), stages.contract.variables.iter().take(MAX_INPUTS));
        let mut inputs = Scratch::new(2 + singles.min(1) + singles + variances.len() + variables.len());
        let all = (extreme(lane::min).into_iter().chain([stages.final_amount(position)]))
            .chain((singles > 0).then(|| extreme(lane::max)).flatten())
            .chain((0..singles).map(moved))
            .chain(variances.map(|&row| Row::from_fn(|i| lane::max(position.market[row][i], 0.0).sqrt())))
            .chain(variables.map(|&row| position.rows[row]));
        // The state of a path that has stopped means nothing, and may be no number.
        inputs
            .iter_mut()
            .zip(all)
            .for_each(|(input, row)| input.update(|i, _| if row[i].abs() < LARGEST { row[i] } else { 0.0 }));
        inputs
    }

    /// All the discounted payments, past and to come, if the issuer does not call at the end of `stage`.
    pub(super) fn going_on(&self, stages: &Stages, stage: usize, position: &Position) -> Row {
        let (paid, alive) = (&position.rows[stages.paid], &position.rows[stages.alive]);
        let Some((floor, network)) = (stages.len() - stage).checked_sub(2).map(|from_last| &self.networks[from_last])
        else {
            return Row::from_fn(|i| paid[i] + 0.0 * alive[i]);
        };
        let above = network.value(&self.inputs(stages, position));
        Row::from_fn(|i| paid[i] + alive[i] * (floor + above[i]))
    }

    /// Σ weight × value at the end of `stage`, and Σ weight, over the points of the `lattice` from `start`.
    pub(super) fn lookahead(
        &self,
        stages: &Stages,
        (lattice, stage): (&Lattice, usize),
        start: &Position,
        noise: &mut Stream,
    ) -> (Row, Row) {
        let mut sum = Row::ZERO;
        let weights = lattice.visit(stage, noise, |normals, _, weight| {
            let mut position = start.clone();
            stages.advance(stage, normals, &mut position);
            let value = cheaper(&stages.if_called(stage, &position), &self.going_on(stages, stage, &position));
            sum.update(|i, sum| sum + weight[i] * value[i]);
        });
        (sum, weights)
    }
}

pub(super) fn lattice(stages: &Stages, pairs: usize) -> Lattice {
    Lattice::new((0..stages.len()).map(|stage| stages.layout(stage)), pairs)
}

/// The lesser in each lane, or NaN if either is: that must stop the run.
pub(super) fn cheaper(a: &Row, b: &Row) -> Row {
    Row::from_fn(|i| if a[i] < b[i] || a[i].is_nan() { a[i] } else { b[i] })
}

/// A network's values are positive. Takes a floor off the targets that leaves them well above 0, and returns it.
fn raise(points: &mut [Points]) -> f64 {
    let counted =
        || points.iter().flat_map(|block| (0..LANES).filter(|&i| block.weight[i] == 1.0).map(|i| block.target[i]));
    let (least, most) = (counted().fold(f64::INFINITY, f64::min), counted().fold(f64::NEG_INFINITY, f64::max));
    let floor = if (most - least).is_finite() { least - 0.25 * (most - least) } else { 0.0 };
    points
        .iter_mut()
        .for_each(|Points { target, weight, .. }| target.update(|i, x| if weight[i] == 1.0 { x - floor } else { 0.0 }));
    floor
}
