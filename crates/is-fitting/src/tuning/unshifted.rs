//! Sobol' points on the Brownian bridge itself, for an integrand that has no rare part and hardly a jump.
//!
//! A mixture deals the points out among its parts. Where nothing is rare, one net of them gains more than the shifts would.

use std::sync::Arc;

use is_core::capability::Bounded;
use is_core::{Integrand, Result};
use is_math::vector;

use super::cost::Forecast;
use super::design::Design;
use super::fitted::{Fitted, found_regions};
use super::target::Target;
use crate::search::{Centre, Mode, Regions, scatter};
use crate::space::Space;

/// The blocks of a pilot, which give a standard deviation to about a twentieth.
const PILOT_BLOCKS: usize = 8;
/// A bounded payoff needs no search if its standard deviation is this share of its range. What the paths miss is then
/// within their error, even after Sobol' points have cut that tenfold.
const WELL_SPREAD: f64 = 0.06;
/// Otherwise a far region may pay this many times as much as the near ones.
const MOST_FAR_AMOUNT: f64 = 4.0;

/// The sampler, if the regions within `reach` standard deviations of the origin pay about as much as any.
pub fn unshifted(target: &Target, reach: f64) -> Result<Option<Fitted>> {
    let Target { problem, context, .. } = *target;
    let space = Space::leading(problem.layout(), 1);
    let design = Design::around(&[Mode::new(vec![0.0; space.size()], 1.0).into()]);
    let pilot = |of: &dyn Integrand| design.proposal(problem.layout(), PILOT_BLOCKS).pilot(of, None, context);
    let plain = problem.capability::<Bounded>().map(|range| Ok((pilot(problem)?.crude_deviation(), range.width)));
    let (regions, deviation) = match plain.transpose()? {
        Some((deviation, width)) if deviation > WELL_SPREAD * width => {
            let (centres, shells) = (Vec::new(), Vec::new());
            (Arc::new(Regions { space, centres, shells, is_centred: false, unresolved: 0 }), deviation)
        }
        _ => match found_regions(problem, context)? {
            regions if is_near(&regions, reach) && scatter::is_rare(problem, context)? == Some(false) => {
                (regions, pilot(problem)?.crude_deviation())
            }
            _ => return Ok(None),
        },
    };
    let (own, mut fitted) = (pilot(&*target.integrand)?, Fitted::new(&design, regions, problem, context));
    let forecast = Forecast { deviation: own.crude_deviation(), ..Forecast::new(&own, 0.0) };
    // What an unseen jump could change is judged by the size of a term, which a note's notional would overstate.
    (fitted.mixture.centred, fitted.crude_deviation) = (forecast.deviation < forecast.size, deviation);
    fitted.cost = forecast.cost(target, &fitted.mixture)?;
    Ok(Some(fitted))
}

fn is_near(regions: &Regions, reach: f64) -> bool {
    let most_within = |reach: f64| {
        let near = regions.centres.iter().filter(|centre| vector::norm(&centre.mode.point) <= reach);
        let log_amount = |Centre { mode, .. }: &Centre| mode.log_height + 0.5 * vector::dot(&mode.point, &mode.point);
        near.map(log_amount).fold(f64::NEG_INFINITY, f64::max)
    };
    let is_whole = regions.unresolved == 0 && regions.shells.is_empty();
    is_whole && most_within(f64::INFINITY) - most_within(reach) < MOST_FAR_AMOUNT.ln()
}
