//! A script on one given path, block by block, to be checked against a term sheet.

use std::collections::BTreeMap;

use is_core::{Error, Result, Row, Scratch, check};
use serde::Serialize;

use super::machine::{ALIVE, Machine};
use super::timetable::SAME_DATE;

/// What one block did on one date of a [traced](crate::Script::trace) path.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TracedBlock {
    /// The date, in years from today.
    pub time: f64,
    /// The block's schedule.
    pub schedule: String,
    /// Each asset's price.
    pub prices: Vec<f64>,
    /// The variables after the block.
    pub state: BTreeMap<String, f64>,
    /// The sum of its payments, undiscounted.
    pub payment: f64,
    /// When that is paid.
    pub payment_time: f64,
    /// Today's value of it.
    pub present_value: f64,
    /// If the issuer could have called, what the block would then have paid in place of `payment`.
    pub if_called: Option<f64>,
    /// Whether the contract ended.
    pub stopped: bool,
}

fn check_path(path: &[(f64, Vec<f64>)], assets: usize) -> Result<()> {
    for (index, (time, prices)) in path.iter().enumerate() {
        let field = format!("path[{index}]");
        check::within(&field, *time, -check::MAX_YEARS..=check::MAX_YEARS)?;
        if index > 0 && *time <= path[index - 1].0 {
            return Err(Error::invalid(field, "must be after the time before it"));
        }
        if prices.len() != assets {
            return Err(Error::invalid(
                field,
                format!("needs a price for each asset ({assets}), not {}", prices.len()),
            ));
        }
        check::each(&field, prices, check::positive)?;
    }
    Ok(())
}

/// `x` without the rounding of its prices' trip through logarithms, where amounts are of about this `size`.
fn tidy(x: f64, size: f64) -> f64 {
    if x.abs() < 1e-13 * size { 0.0 } else { format!("{x:.11e}").parse().unwrap_or(x) }
}

pub(super) fn run(machine: &Machine, path: &[(f64, Vec<f64>)]) -> Result<Vec<TracedBlock>> {
    let (code, timetable) = (&machine.code, &machine.timetable);
    check_path(path, code.graph.spots.len())?;
    let (mut rows, mut traced) = (Scratch::splat(&machine.start), Vec::new());
    for (number, turn) in timetable.turns.iter().enumerate() {
        let (time, block) = (timetable.dates[turn.date], &code.blocks[turn.block]);
        let seen = path[..path.partition_point(|point| point.0 <= time + SAME_DATE)].last();
        let prices = seen.filter(|point| point.0 >= -SAME_DATE).map_or(&code.graph.spots, |point| &point.1);
        machine.compute(turn, &prices.iter().map(|price| Row::splat(price.ln())).collect::<Vec<_>>(), &mut rows);
        if block.roots().any(|root| !rows[machine.row(root)][0].is_finite()) {
            return Err(Error::invalid("path", format!("makes the script undefined at {time} years")));
        }
        let size = prices.iter().copied().fold(1.0, f64::min);
        let [payment, _, is_callable, called] = block.effects.ids().map(|id| tidy(rows[machine.row(id)][0], size));
        machine.settle(number, &mut rows, None, &mut []);
        let stopped = rows[ALIVE][0] == 0.0;
        traced.push(TracedBlock {
            time,
            schedule: timetable.schedules[block.role.schedule].name.clone(),
            prices: prices.clone(),
            state: code
                .state
                .iter()
                .map(|(name, id, _)| (name.clone(), tidy(rows[machine.row(*id)][0], size)))
                .collect(),
            payment,
            payment_time: turn.payment_time,
            present_value: turn.discount * payment,
            if_called: (is_callable != 0.0).then_some(called),
            stopped,
        });
        if stopped {
            break;
        }
    }
    Ok(traced)
}
