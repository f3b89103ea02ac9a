//! Draws obligors that have a [ladder](Ladder), exactly under each lane's exponential tilt of their loss.
//!
//! A tilt by θ multiplies each state's probability by E[e^(θL) | state], and each beta LGD's density by e^(θ·loss).

use is_core::credit::{Group, Ladder, Severity};
use is_core::{LANES, Row, Scratch, Stream};
use is_math::{Beta, lane, rows};
use rand::RngExt;
use rand_distr::{Distribution, StandardNormal};

use super::blend::{MAX_LOG_ODDS, MAX_TILTS, Tilt};
use super::defaults;
use super::rare::Forced;

/// Up to this tilt of an LGD, rejecting untilted draws is cheaper than drawing from the tilted law.
const MAX_REJECTED: f64 = 2.0;
/// A pilot takes the sum of more LGDs than this to be normal.
const MAX_SUMMED: f64 = 8.0;

/// The draws of one block.
pub(super) struct States<'a> {
    tilts: &'a [Tilt],
    /// For each tilt, the lanes that take it.
    on: &'a [Row],
    /// Whether the draws serve a pilot, and so need not be exact.
    is_pilot: bool,
    pool: Pool,
    /// Room for E e^(θ·loss) of the LGDs that start in each state.
    gains: Vec<f64>,
}

impl<'a> States<'a> {
    pub(super) fn new(tilts: &'a [Tilt], on: &'a [Row], is_pilot: bool) -> Self {
        Self { tilts, on, is_pilot, pool: Pool::default(), gains: Vec::new() }
    }

    /// Draws `group`, given its `chances` of passing each threshold and a uniform `u` for its worst state. In
    /// the lanes that are `forced`, one of its obligors has its latent variable already.
    ///
    /// Adds each tilt's log-ratio to `ratios`. Gives the loss above the base; and how many obligors pass each
    /// threshold, followed by each severity's loss.
    pub(super) fn draw(
        &mut self,
        group: &Group,
        ladder: &Ladder,
        (chances, u): (&[Row], &Row),
        forced: &[Forced],
        noise: &mut Stream,
        ratios: &mut [Row],
    ) -> (Row, Scratch) {
        let (losses, all) = (ladder.losses(), Row::splat(1.0));
        let most = losses.iter().copied().fold(0.0, f64::max) + ladder.severities().map(|at| at.exposure).sum::<f64>();
        let (mut masses, mut weights) = (Scratch::new(losses.len()), Scratch::new(losses.len()));
        for (k, (mass, weight)) in masses.iter_mut().zip(weights.iter_mut()).enumerate() {
            let (reaches, passes) = (if k == 0 { &all } else { &chances[k - 1] }, chances.get(k).unwrap_or(&Row::ZERO));
            mass.update(|i, _| lane::max(reaches[i] - passes[i], 0.0));
            *weight = all;
        }
        let (mut thetas, mut theta) = ([0.0; MAX_TILTS], Row::ZERO);
        for ((tilt, own), (on, ratio)) in self.tilts.iter().zip(&mut thetas).zip(self.on.iter().zip(&mut *ratios)) {
            *own = (tilt.theta * (tilt.cap / group.loss).min(1.0)).min(MAX_LOG_ODDS / most);
            let (mut total, mut random) = (Row::ZERO, 1.0);
            self.gains.clear();
            self.gains.resize(losses.len(), 1.0);
            ladder.severities().for_each(|at| self.gains[at.state] *= at.law.mgf(*own * at.exposure));
            for (k, (mass, weight)) in masses.iter().zip(weights.iter_mut()).enumerate() {
                random *= self.gains[k];
                let gain = random * (*own * losses[k]).exp();
                total.add_scaled(gain, mass);
                weight.add_scaled(gain - 1.0, on);
            }
            rows::ln(&mut total);
            ratio.add_scaled(-group.count, &total);
            theta.add_scaled(*own, on);
        }
        weights.iter_mut().zip(masses.iter()).for_each(|(weight, mass)| weight.update(|i, x| x * mass[i]));

        let mut drawn = Scratch::new(chances.len() + ladder.severities().count());
        let (passed, random) = drawn.split_at_mut(chances.len());
        pass(group.count, forced, &weights, u, noise, passed);
        for (passed, quantile) in passed.iter_mut().zip(group.quantiles()) {
            forced.iter().for_each(|it| passed[it.lane] += f64::from(it.latent > -quantile));
        }
        let mut loss = ladder.fixed_loss(group.count, passed);
        for (severity, random) in ladder.severities().zip(random) {
            *random = self.random_loss(&severity, &severity.defaults(group.count, passed), &theta, noise);
            loss.add_scaled(1.0, random);
        }
        ratios.iter_mut().zip(thetas).for_each(|(ratio, theta)| ratio.add_scaled(theta, &loss));
        (loss, drawn)
    }

    /// The loss on each lane's `defaults`, under its tilt `theta`.
    fn random_loss(&mut self, severity: &Severity, defaults: &Row, theta: &Row, noise: &mut Stream) -> Row {
        let (Severity { law, exposure, .. }, mut loss) = (*severity, Row::ZERO);
        for i in lanes(lanes_above(defaults, 0.0)) {
            let (count, lambda) = (defaults[i], theta[i] * exposure);
            let lgds: f64 = match count as usize {
                _ if self.is_pilot && count > MAX_SUMMED => normal_sum(law, lambda, count, noise),
                count if lambda <= MAX_REJECTED => (0..count).map(|_| self.pool.draw(law, lambda, noise)).sum(),
                count => tilted_sum(law, lambda, count, noise),
            };
            loss[i] = exposure * lgds;
        }
        loss
    }
}

/// The lanes whose `bits` are set.
#[inline(always)]
pub(crate) fn lanes(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (bits != 0).then(|| bits.trailing_zeros() as usize % LANES)?;
        bits &= bits - 1;
        Some(lane)
    })
}

/// A bit for each lane of `row` that is above `bar`.
#[inline(always)]
pub(crate) fn lanes_above(row: &Row, bar: f64) -> u64 {
    let mut bits = 0;
    for i in 0..LANES {
        bits |= if row[i] > bar { 1 << i } else { 0 };
    }
    bits
}

/// Draws how many of `count` obligors, less any that is `forced`, have `passed` each threshold, from the relative
/// `weights` of the states.
fn pass(count: f64, forced: &[Forced], weights: &[Row], u: &Row, noise: &mut Stream, passed: &mut [Row]) {
    // Each state's weight with those of the better ones.
    let mut within = Scratch::copy_of(weights);
    (1..weights.len()).for_each(|k| within[k] = Row::from_fn(|i| within[k - 1][i] + weights[k][i]));
    let (mut worse, mut u, free) = (Row::ZERO, *u, Forced::others(count, forced));
    for k in (1..weights.len()).rev() {
        if count == 1.0 {
            let total = &within[weights.len() - 1];
            worse.add_scaled(1.0, &weights[k]);
            passed[k - 1].update(|i, _| if u[i] * total[i] < worse[i] { free[i] } else { 0.0 });
        } else {
            let p = Row::from_fn(|i| weights[k][i] / lane::max(within[k][i], f64::MIN_POSITIVE));
            worse.add_scaled(
                1.0,
                &defaults::among(&Row::from_fn(|i| lane::max(free[i] - worse[i], 0.0)), &p, &u, noise),
            );
            (passed[k - 1], u) = (worse, defaults::uniforms(noise));
        }
    }
}

/// The sum of `count` draws of `law` tilted by `lambda`, each from a component of that mixture.
fn tilted_sum(law: Beta, lambda: f64, count: usize, noise: &mut Stream) -> f64 {
    let (total, mut sum) = (law.mgf(lambda), 0.0);
    for _ in 0..count {
        let mut left = total * noise.random::<f64>();
        let chosen = law.tilted(lambda).find(|(weight, _)| {
            left -= weight;
            left < 0.0
        });
        let (a, b) = chosen.map_or(law, |(_, part)| part).shapes();
        sum += rand_distr::Beta::new(a, b).map_or(law.mean(), |part| part.sample(noise));
    }
    sum
}

/// A normal with the mean and variance of such a sum.
fn normal_sum(law: Beta, lambda: f64, count: f64, noise: &mut Stream) -> f64 {
    let moments = |sums: [f64; 3], (weight, part): (f64, Beta)| {
        [sums[0] + weight, sums[1] + weight * part.mean(), sums[2] + weight * (part.variance() + part.mean().powi(2))]
    };
    let [total, first, second] = law.tilted(lambda).fold([0.0; 3], moments);
    let (mean, normal): (f64, f64) = (first / total, StandardNormal.sample(noise));
    count * mean + (count * (second / total - mean * mean).max(0.0)).sqrt() * normal
}

/// Candidates for the latest law of an LGD, which are made a row at a time and used as the lanes need them.
#[derive(Default)]
struct Pool {
    law: Option<Beta>,
    /// The values, and their slacks.
    candidates: [Row; 2],
    /// A bit for each candidate that follows the law, and is still to be used.
    unused: u64,
}

impl Pool {
    /// A draw of `law` tilted by `lambda`, by rejection.
    fn draw(&mut self, law: Beta, lambda: f64, noise: &mut Stream) -> f64 {
        loop {
            if self.unused == 0 || self.law != Some(law) {
                let mut uniforms = [Row::ZERO; 2];
                noise.fill_uniform(&mut uniforms);
                (self.law, self.candidates) = (Some(law), law.candidates(&uniforms));
                self.unused = lanes_above(&self.candidates[1], 0.0);
                continue;
            }
            let [value, slack] = self.candidates.each_ref().map(|row| row[self.unused.trailing_zeros() as usize]);
            self.unused &= self.unused - 1;
            if slack > lambda * (1.0 - value) {
                return value;
            }
        }
    }
}
