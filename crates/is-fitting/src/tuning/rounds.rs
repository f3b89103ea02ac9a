//! Fitting the mixture to the target |f|·φ, in rounds of a pilot and a weighted EM step.

use is_core::{Error, LANES, Result};
use is_math::vector;

use super::axes::principal;
use super::cost::Forecast;
use super::curvature;
use super::design::{Design, Region};
use super::refit::{misfit, refit, terms};
use super::target::{Form, Target};
use crate::pilot::Pilot;
use crate::search::{Centre, Probe, Space};

/// The rounds that a fit gets if it is unsettled or the run is long.
const USUAL_ROUNDS: usize = 3;
/// The most that it ever gets.
const MOST_ROUNDS: usize = 6;
/// The rounds together may take one part in this many of the run.
const RUN_PER_FIT: u64 = 16;
/// A later pilot takes one part in this many of the run, and has at most as many blocks.
const RUN_PER_PILOT: u64 = 128;
/// The most rows that a pilot keeps (4 MiB).
const PILOT_ROWS: usize = 8192;
/// For a run of at least so many blocks: the gradients that are sampled, and the axes that are taken from them.
const EFFORTS: [(u64, usize, usize); 3] = [(0, 8, 5), (512, 24, 8), (8192, 48, 12)];
/// The relative variance of the terms below which the fit is as good as flat.
const FLAT: f64 = 0.1;
/// The one above which walls are still badly tilted, one above which any fit goes on, and one at which it has failed.
pub(super) const MISFITS: [f64; 3] = [0.5, 10.0, 50.0];
/// A target with less variance than this along an axis gets a narrow law there. Sobol' points cope with a wider one.
const NARROW_VARIANCE: f64 = 0.03;
/// The same threshold once the error is mostly noise, on which they gain nothing.
const NARROW_VARIANCE_IN_NOISE: f64 = 0.5;
/// The fit aims at the noise that Sobol' points leave if there are more coordinates than this,
const NOISY_COORDINATES: usize = 8;
/// the run has this many blocks,
const NOISY_BLOCKS: u64 = 1024;
/// and that noise has this share of the integrand's size.
const NOISY_SHARE: f64 = 0.04;
/// A region keeps this share of its mass in each step toward the noise: one that has little noise still holds value.
const KEPT_MASS: f64 = 0.5;
/// A path is an outlier if its term is this many times the mean,
const OUTLIER_MULTIPLE: f64 = 20.0;
/// and holds this share of the second moment.
const OUTLIER_SHARE: f64 = 0.1;
/// The mass of a region that is added as a precaution, before any pilot has measured it.
const PRECAUTION: f64 = 0.05;
/// The first pilot's blocks times the cost of a path: cheap paths allow a larger one in the same time.
const FIRST_WORK: usize = 128;
/// Its least blocks for one smooth factor, which can hide little.
const LEAST_SMOOTH_BLOCKS: usize = 4;
/// Its least and most blocks otherwise.
const LEAST_FIRST_BLOCKS: usize = 8;
const MOST_FIRST_BLOCKS: usize = 16;
/// A fit is still moving if the relative variance before a round was over 1 plus this many times that after it.
const PROGRESS: f64 = 1.5;
/// The least blocks of a pilot of the noise, which is a difference of two evaluations.
const NOISE_BLOCKS: usize = 16;
/// An outlier's region is put at this share of its distance from the nearest centre.
const OVERSHOOT: f64 = 0.8;

/// The fitted design, and what its last pilot says of the run.
pub(super) fn tune(target: &Target, space: &Space, centres: &[Centre]) -> Result<(Design, Forecast)> {
    let Target { problem, context, form, .. } = *target;
    let (layout, size) = (problem.layout(), space.size());
    let mut design = Design::around(centres);
    design.widen((0..size).map(|j| vector::unit(j, size)));
    let least = if form == Form::Smooth && layout.factors == 1 && layout.global == 0 {
        LEAST_SMOOTH_BLOCKS
    } else {
        LEAST_FIRST_BLOCKS
    };
    let mut pilot_blocks =
        (FIRST_WORK / target.integrand.cost().max(1)).clamp(least, MOST_FIRST_BLOCKS).next_power_of_two();
    let (mut spent, mut variance, mut forecast) = (0, f64::INFINITY, Forecast::default());
    let (mut axes, mut log_size) = (Vec::new(), 0.0);
    for round in 1..=MOST_ROUNDS {
        let pilot = design.proposal(layout, pilot_blocks).pilot(&*target.integrand, None, context)?;
        if !pilot.log_scale.is_finite() {
            break;
        }
        let before = misfit(&design, &pilot);
        forecast = Forecast::new(&pilot, before);
        if forecast.is_hopeless(target) {
            return Err(Error::not_applicable("expects far more work than another method"));
        }
        let blocks = forecast.blocks(target);
        let (_, samples, count) = EFFORTS[EFFORTS.partition_point(|effort| effort.0 <= blocks) - 1];
        (axes, log_size) = (principal(target, space, &design, &pilot, (samples, count))?, pilot.log_scale);
        refit(&mut design, &pilot, &axes, count, (NARROW_VARIANCE, 0.0));
        variance = misfit(&design, &pilot);
        let has_grown = round < MOST_ROUNDS && cover_outlier(target, &mut design, &pilot, &axes);

        spent += (pilot.batches.len() + samples * size.div_ceil(LANES)) as u64;
        let is_moving = has_grown || before > 1.0 + PROGRESS * variance;
        let can_afford = spent + 2 * pilot_blocks as u64 <= blocks / RUN_PER_FIT;
        let goes_on = match round < USUAL_ROUNDS {
            true => is_moving || can_afford || design.has_walls() && variance > MISFITS[0],
            false => is_moving && can_afford,
        };
        if !goes_on && variance <= MISFITS[1] {
            break;
        }
        pilot_blocks = affordable(blocks).min(PILOT_ROWS / size.next_power_of_two()).max(pilot_blocks);
    }
    if size > NOISY_COORDINATES && variance > FLAT && forecast.blocks(target) >= NOISY_BLOCKS {
        aim_at_noise(target, &mut design, &axes, log_size, affordable(forecast.blocks(target)).max(NOISE_BLOCKS))?;
    }
    if variance > MISFITS[2] {
        // Whatever was missed, paths under the original measure keep the weights bounded.
        design.add(Region::at(vec![0.0; size], 2.0 * PRECAUTION));
    }
    let has_edges = form != Form::Smooth && problem.branches().iter().any(|branch| !branch.ramp);
    design.staggered = variance > FLAT && design.regions[0].shape.walls.is_empty();
    if design.regions.len() == 1 && variance <= FLAT && !has_edges && !design.has_walls() {
        design.wide = None;
        if form == Form::Smooth {
            curvature::cancel(&Probe::integrand(&*target.integrand, space, context), &mut design.regions[0].shape)?;
        }
    }
    Ok((design, forecast))
}

/// The blocks of a pilot for a run of `blocks`.
fn affordable(blocks: u64) -> usize {
    (blocks / RUN_PER_PILOT).min(RUN_PER_PILOT).next_power_of_two() as usize
}

/// Where much of the variation lies off the leading axes, that part sets the error, and the best measure follows
/// its size and not the integrand's. `log_size` is the log of the mean of |f|.
fn aim_at_noise(target: &Target, design: &mut Design, axes: &[Vec<f64>], log_size: f64, blocks: usize) -> Result<()> {
    let kept = design.regions.iter().map(|region| region.shape.axes.len()).max().unwrap_or(0);
    for _ in 0..2 {
        let pilot =
            design.proposal(target.problem.layout(), blocks).pilot(&*target.integrand, Some(kept), target.context)?;
        if pilot.log_scale < log_size + NOISY_SHARE.ln() {
            break;
        }
        refit(design, &pilot, axes, kept, (NARROW_VARIANCE_IN_NOISE, KEPT_MASS));
    }
    Ok(())
}

/// Adds a region at the path that holds most of the variance, if one does and it is far from covered.
fn cover_outlier(target: &Target, design: &mut Design, pilot: &Pilot, axes: &[Vec<f64>]) -> bool {
    let mixture = design.proposal(target.problem.layout(), LANES);
    let terms = pilot.each(|batch| terms(batch, &mixture.log_ratio(&batch.coordinates)));
    let squares: Vec<f64> = terms.iter().zip(pilot.each(|batch| batch.weights)).map(|(t, w)| t * w).collect();
    let worst = vector::argmax(&squares);
    if terms[worst] < OUTLIER_MULTIPLE || squares[worst] < OUTLIER_SHARE * squares.iter().sum::<f64>() {
        return false;
    }
    let mut point = vector::lane_of(&pilot.batches[worst / LANES].coordinates, worst % LANES);
    let nearest = design.nearest(&point).to_vec();
    vector::add_scaled(&mut point, -1.0, &nearest);
    // Off the axes the path's coordinates are only noise, and along them it has overshot its region's centre.
    let mut centre = nearest.clone();
    axes.iter().for_each(|axis| vector::add_scaled(&mut centre, OVERSHOOT * vector::dot(axis, &point), axis));
    let is_new = vector::distance(&centre, &nearest) >= 1.0;
    is_new.then(|| design.add(Region::at(centre, PRECAUTION))).is_some()
}
