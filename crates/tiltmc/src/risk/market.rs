//! The risk of a job's `positions`.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Instant;

use is_core::{Code, Error, Finding, Result, Run};
use is_math::vector;
use is_positions::{Book, Scheme};
use is_risk::{Attribution, Share};
use is_strategies::Auto;

use super::attribution::{self, NONE};
use super::options::{FIT_SHARE, Options, SAMPLING_SHARE, within};
use super::positions::{Held, Positions};
use super::result::{Contribution, Move, Risk, Scenario};
use super::scenarios::Scenarios;
use crate::Job;

/// A job's positions, ready to be valued.
pub(super) struct Market {
    pub(super) book: Book,
    pub(super) horizon: f64,
    held: Vec<Held>,
    /// Each asset's name, or its number from 1.
    names: Vec<String>,
    /// The ways to add up the positions: by asset, and then by each of `risk.by`.
    divisions: Vec<Division>,
    pub(super) findings: Vec<Finding>,
}

/// One way to add up the positions: its name, its values, and each position's place among those.
struct Division {
    by: String,
    values: Vec<String>,
    places: Vec<usize>,
}

impl Division {
    fn new(by: &str, of_positions: impl Iterator<Item = String>) -> Self {
        let (mut values, mut known) = (Vec::new(), HashMap::new());
        let place = |value: String| {
            let place = *known.entry(is_tables::name_key(&value)).or_insert(values.len());
            values.extend((place == values.len()).then(|| if value.is_empty() { NONE.to_owned() } else { value }));
            place
        };
        Self { by: by.to_owned(), places: of_positions.map(place).collect(), values }
    }
}

impl Market {
    pub(super) fn new(job: &Job, options: &Options) -> Result<Self> {
        let ((scenarios, horizon), names) = (Scenarios::of(job)?, job.asset_names()?);
        if job.asset_count() == 0 {
            return Err(Error::invalid("model", "must be one of assets with a `spot`, for the risk of positions"));
        }
        let by: Vec<String> = options.by.iter().filter(|name| is_tables::name_key(name) != "asset").cloned().collect();
        let Positions { positions, held, findings } = job.positions(&by, horizon)?;
        let (moves, noted) = scenarios.moves(job, horizon, &held.iter().flat_map(|it| it.assets.clone()).collect())?;
        let name = |asset: usize| names.get(asset).cloned().unwrap_or_else(|| (asset + 1).to_string());
        let names: Vec<String> = (0..job.asset_count()).map(name).collect();
        let assets = |held: &Held| {
            let mut assets = held.assets.clone();
            is_math::sort::by_key(&mut assets, |&asset| asset);
            assets.iter().map(|&asset| names[asset].as_str()).collect::<Vec<_>>().join(" + ")
        };
        let labels = by.iter().enumerate().map(|(k, by)| Division::new(by, held.iter().map(|it| it.labels[k].clone())));
        let divisions = [Division::new("asset", held.iter().map(assets))].into_iter().chain(labels).collect();
        let book = Book::new(positions, moves, Arc::new(Auto::default()))?;
        Ok(Self { book, horizon, held, names, divisions, findings: [findings, noted].concat() })
    }

    /// What each position adds to the subtotals, which are the values of each division in turn.
    pub(super) fn shares(&self) -> Vec<Share> {
        let (mut shares, mut first) = (Vec::new(), 0);
        for Division { values, places, .. } in &self.divisions {
            shares.extend(places.iter().enumerate().map(|(part, place)| Share::new(part, first + place, 1.0)));
            first += values.len();
        }
        shares
    }

    pub(super) fn risk(&self, options: &Options, (strategy, scheme): (&str, &Scheme), run: &Run) -> Result<Risk> {
        let started = Instant::now();
        let revaluation = self.book.revalue(&options.levels, run)?;
        let (valuing, unbounded) = (started.elapsed().as_secs_f64(), revaluation.unbounded_assets());
        let losses = revaluation.losses(scheme, &within(run, started, FIT_SHARE))?;
        let (fitting, has_contributions) =
            (started.elapsed().as_secs_f64(), options.contributions && unbounded.is_empty());
        let first = within(run, started, if has_contributions { SAMPLING_SHARE } else { 1.0 });
        let measures = is_risk::measure(&losses, &options.levels, &first)?;
        let mut risk = Risk::new(self.findings.clone(), &measures, run.seed, strategy, losses.plan());
        let values = revaluation.values();
        (risk.positions, risk.exposure) = (values.len() as u64, values.iter().map(|it| it.value.abs()).sum());
        risk.book_value = Some(values.iter().map(|it| it.value).sum());
        risk.book_value_std_error = Some(vector::norm(&values.iter().map(|it| it.std_error).collect::<Vec<_>>()));
        for level in &measures.levels {
            let Some(found) = losses.likeliest(level.var) else { continue };
            let moved = |&(asset, spot, volatility): &(usize, f64, f64)| Move {
                asset: self.names[asset].clone(),
                spot: spot - 1.0,
                volatility: volatility - 1.0,
            };
            let moves = found.moves.iter().map(moved).collect();
            risk.scenarios.push(Scenario { level: level.level, distance: found.distance, moves });
        }
        if let Some(found) = has_contributions.then(|| measures.attribute(&losses, self.shares(), run)) {
            risk.attributed(found, |risk, found| {
                let amounts = values.iter().zip(losses.expected_losses()).map(|(value, mean)| (value.value, mean));
                self.attribute(risk, found, &amounts.collect::<Vec<_>>());
            })?;
        }
        if !unbounded.is_empty() {
            self.withdraw_shortfalls(&mut risk, unbounded);
        }
        risk.valuation_seconds = Some(valuing);
        Ok(risk.timed(fitting, started))
    }

    /// Fills in the contributions, given each position's value and expected loss.
    fn attribute(&self, risk: &mut Risk, found: &Attribution, amounts: &[(f64, f64)]) {
        let mut first = 0;
        for Division { by, values, places } in &self.divisions {
            let part = |(k, value): (usize, &String)| attribution::part(value, &found.subtotals, first + k, 1.0);
            let mut parts: Vec<Contribution> = values.iter().enumerate().map(part).collect();
            for (&place, (value, mean)) in places.iter().zip(amounts) {
                parts[place].exposure += value;
                parts[place].expected_loss += mean;
            }
            risk.add_breakdown(by, parts);
            first += values.len();
        }
        let Division { values: assets, places, .. } = &self.divisions[0];
        let part = |(k, held): (usize, &Held)| Contribution {
            asset: Some(assets[places[k]].clone()),
            exposure: amounts[k].0,
            expected_loss: amounts[k].1,
            ..attribution::part(&held.id, &found.parts, k, 1.0)
        };
        risk.set_contributions(self.held.iter().enumerate().map(part).collect());
    }

    /// Makes each shortfall infinite, since a rise of any of the `unbounded` assets loses without bound.
    fn withdraw_shortfalls(&self, risk: &mut Risk, unbounded: &[usize]) {
        const NAMED: usize = 5;
        let names: Vec<_> =
            unbounded.iter().take(NAMED).map(|&asset| is_tables::printable(&self.names[asset])).collect();
        let more = if unbounded.len() > NAMED { " and others" } else { "" };
        let cut_off: Vec<String> =
            risk.levels.iter().map(|at| format!("{:.4e} at level {}", at.es, at.level)).collect();
        let message = format!(
            "there is no finite shortfall: the loss grows without bound with the price of asset {}{more}, as on a \
             short call, and under `dof` a price has no mean. The value at risk holds. With the largest moves cut off, \
             the shortfall would be {}",
            names.join(", "),
            cut_off.join(", ")
        );
        risk.levels.iter_mut().for_each(|level| (level.es, level.es_std_error) = (f64::INFINITY, 0.0));
        risk.add_finding(Finding::new(Code::HeavyTail, message));
    }
}
