//! Fitting the mixture to the target |f|·φ, in rounds of a pilot and a weighted EM step.

use is_core::{FitContext, Integrand, LANES, Problem, Result, Row};

use super::axes::{orthonormal, principal};
use super::curvature;
use super::design::{Design, Region};
use super::pilot::Pilot;
use super::refit::{misfit, refit, terms};
use super::regions::Centre;
use super::shape::Shape;
use crate::fitting::search::{Probe, Space};
use crate::fitting::vector;

const MAX_ROUNDS: usize = 6;
/// The least scale of the defensive part.
const WIDE: f64 = 1.7;
/// The most axes along which it is wide; in more, its paths would all be far out.
const WIDE_AXES: usize = 5;
/// A relative variance of the terms below which the fit is as good as flat.
const FLAT: f64 = 0.1;
/// A target with less variance than this along an axis gets a narrow law there: while Sobol' points can
/// cope with its shape, and once the error is mostly noise.
const NARROW: (f64, f64) = (0.03, 0.5);
/// One above which the fit has failed.
const POOR: f64 = 50.0;

/// Fits a mixture to one integrand.
pub(super) struct Tuner<'a> {
    pub(super) problem: &'a Problem,
    pub(super) integrand: &'a dyn Integrand,
    /// Whether the integrand has no edge that a pilot might not have seen.
    pub(super) is_smooth: bool,
    pub(super) space: &'a Space,
    pub(super) context: &'a FitContext<'a>,
}

impl Tuner<'_> {
    /// The fitted design, and the blocks that the run is expected to take.
    pub(super) fn tune(&self, modes: &[Centre]) -> Result<(Design, u64)> {
        let (layout, size) = (self.problem.layout(), self.space.size());
        let mut design = Design::around(modes);
        let leading = (0..size.min(WIDE_AXES)).map(|j| vector::unit(j, size));
        design.wide = Some(wide_shape(&design, leading.collect()));
        // Cheap paths allow a larger first pilot in the same time. One smooth factor can hide little from a small one.
        let least = if self.is_smooth && layout.factors == 1 && layout.global == 0 { 4 } else { 8 };
        let mut pilot_blocks = (128 / self.integrand.cost().max(1)).clamp(least, 16).next_power_of_two();
        let (mut spent, mut blocks, mut variance) = (0, 0, f64::INFINITY);
        let (mut axes, mut log_size) = (Vec::new(), 0.0);
        for round in 0..MAX_ROUNDS {
            let pilot =
                Pilot::draw(&design.pilot(layout, pilot_blocks), self.integrand, None, self.space, self.context)?;
            if !pilot.log_scale.is_finite() {
                break;
            }
            log_size = pilot.log_scale;
            let before = misfit(&design, &pilot);
            blocks = self.expected_blocks(before, pilot.value());
            let (samples, count) = if blocks < 512 {
                (8, 5)
            } else if blocks < 8192 {
                (24, 8)
            } else {
                (48, 12)
            };
            axes = principal(self, &design, &pilot, samples, count)?;
            refit(&mut design, &pilot, &axes, count, NARROW.0);
            design.wide = Some(wide_shape(&design, axes.clone()));
            variance = misfit(&design, &pilot);
            let has_grown = round + 1 < MAX_ROUNDS && self.cover_outlier(&mut design, &pilot, &axes);

            spent += (pilot.batches.len() + samples * size.div_ceil(LANES)) as u64;
            let is_unsettled = has_grown
                || (design.has_walls() && variance > 0.5 && round < 2)
                || before > 1.0 + 1.5 * variance
                || variance > 10.0;
            let can_afford = spent + 2 * pilot_blocks as u64 <= blocks / 16;
            if !(is_unsettled && (can_afford || round < 2 || variance > 10.0) || can_afford && round < 2) {
                break;
            }
            let affordable = ((blocks / 128) as usize).next_power_of_two().min(8192 / size.next_power_of_two());
            pilot_blocks = affordable.clamp(pilot_blocks, 128);
        }
        if size > 8 && variance > FLAT && blocks >= 1024 {
            self.aim_at_noise(&mut design, &axes, log_size, blocks)?;
        }
        if variance > POOR {
            // Whatever was missed, paths under the original measure keep the weights bounded.
            design.regions.push(Region::at(vec![0.0; size], 0.1));
            design.normalize();
        }
        let has_edges = !self.is_smooth && self.problem.branches().iter().any(|branch| !branch.ramp);
        design.staggered = variance > FLAT && design.regions[0].shape.walls.is_empty();
        if design.regions.len() == 1 && variance <= FLAT && !has_edges && !design.has_walls() {
            design.wide = None;
            if self.is_smooth {
                curvature::cancel(
                    &Probe::integrand(self.integrand, self.space, self.context),
                    &mut design.regions[0].shape,
                )?;
            }
        }
        Ok((design, blocks))
    }

    /// Where much of the variation lies off the leading axes, that part sets the error, and the best measure follows
    /// its size and not the integrand's. `log_size` is the log of the mean of |f|.
    fn aim_at_noise(&self, design: &mut Design, axes: &[Vec<f64>], log_size: f64, blocks: u64) -> Result<()> {
        let kept = design.regions.iter().map(|region| region.shape.axes.len()).max().unwrap_or(0);
        for _ in 0..2 {
            let sampler =
                design.pilot(self.problem.layout(), ((blocks / 128) as usize).next_power_of_two().clamp(16, 128));
            let pilot = Pilot::draw(&sampler, self.integrand, Some(kept), self.space, self.context)?;
            if pilot.log_scale < log_size + 0.04_f64.ln() {
                break;
            }
            refit(design, &pilot, axes, kept, NARROW.1);
            design.wide = Some(wide_shape(design, axes.to_vec()));
        }
        Ok(())
    }

    /// The length of the run, given the relative variance of its terms. Sobol' points gain about a square root of
    /// the number of paths on it.
    fn expected_blocks(&self, variance: f64, value: f64) -> u64 {
        let budget = self.context.budget();
        let needed = |tolerance: f64| 2.0 * (variance.sqrt() * value.abs() / tolerance).powf(4.0 / 3.0);
        let limit = budget.limit(self.integrand.cost());
        budget.tolerance(value).map_or(limit, |tolerance| (needed(tolerance) as u64).min(limit)) / LANES as u64
    }

    /// Adds a region at the path that holds most of the variance, if one does and it is far from covered.
    fn cover_outlier(&self, design: &mut Design, pilot: &Pilot, axes: &[Vec<f64>]) -> bool {
        let sampler = design.pilot(self.problem.layout(), 64);
        let (mut total, mut worst) = (0.0, (0.0, 0.0, Vec::new()));
        for batch in &pilot.batches {
            let terms = terms(batch, &sampler.log_ratio(&batch.coordinates));
            let squares = Row::from_fn(|i| terms[i] * batch.weights[i]);
            let lane = vector::argmax(&*squares);
            total += squares.sum();
            if squares[lane] > worst.0 {
                worst = (squares[lane], terms[lane], vector::lane_of(&batch.coordinates, lane));
            }
        }
        let (square, term, mut point) = worst;
        if term < 20.0 || square < 0.1 * total {
            return false;
        }
        // Off the axes, the path's coordinates are only noise.
        let distance = |region: &&Region| vector::distance(&region.centre, &point);
        let Some(nearest) = design.regions.iter().min_by(|a, b| distance(a).total_cmp(&distance(b))) else {
            return false;
        };
        let mut centre = nearest.centre.clone();
        vector::add_scaled(&mut point, -1.0, &centre);
        axes.iter().for_each(|axis| vector::add_scaled(&mut centre, 0.8 * vector::dot(axis, &point), axis));
        if vector::distance(&centre, &nearest.centre) < 1.0 {
            return false;
        }
        design.regions.push(Region::at(centre, 0.05));
        design.normalize();
        true
    }
}

/// A normal that covers all the regions with room to spare, along the first few of `axes`.
fn wide_shape(design: &Design, axes: Vec<Vec<f64>>) -> Shape {
    let mut mean = vec![0.0; design.regions[0].centre.len()];
    design.regions.iter().for_each(|region| vector::add_scaled(&mut mean, region.mass, &region.centre));
    let main = Some(mean.clone()).filter(|mean| vector::norm(mean) > 0.5);
    let axes = orthonormal(main.into_iter().chain(axes), WIDE_AXES);
    let scale = |axis: &Vec<f64>| {
        let spread = |region: &Region| {
            let offset = vector::dot(axis, &region.centre) - vector::dot(axis, &mean);
            region.mass * ((region.shape.variance(axis) - 1.0).max(0.0) + offset * offset)
        };
        (WIDE * WIDE + 2.0 * design.regions.iter().map(spread).sum::<f64>()).sqrt()
    };
    Shape { scales: axes.iter().map(scale).collect(), axes, ..Shape::at(mean) }
}
