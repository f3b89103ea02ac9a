//! A basket default swap on one factor, without sampling.
//!
//! Given the factor, the nth default is name i's at time t with density fᵢ(t)·P(exactly n − 1 others by t). One
//! recursion over the names gives the sum of these, and their mean recovery. The factor is integrated by the
//! trapezoidal rule, and time by Gauss–Legendre rules in (t/T)^¼, which smooths the power of t with which the density
//! starts. Where a name's hazard rate steps up, it can default at once if the others have, so the density has a burst
//! as narrow as one likes. There the rules are in the logarithm of the time since the step.

use is_core::{Row, Scratch};
use is_fitting::Known;
use is_math::binomial::TINY;
use is_math::quadrature::{Adaptive, Integral, smooth_normal_mean};
use is_math::{LANES, lane, normal, rows, sort, vectorized};

use super::factors;
use super::terms::Basket;
use crate::integrands::SMALLEST;

/// The most names × states × periods, which keeps it within a second.
const MAX_WORK: usize = 1 << 19;
/// With a χ² to integrate too, what each of those costs in steps of a sampled path; and the most steps, some seconds.
const PLANE_COST: f64 = 10_000.0;
const MAX_PLANE_COST: f64 = 4e8;
/// Beyond this loading the density is too peaked in the factor.
const MAX_LOADING: f64 = 0.98;
/// The bound on the error of the coarser rule in time; the finer one is over ten times as accurate.
const TOLERANCE: f64 = 1e-8;
/// The nodes of the coarser rule, and the halvings after which the density is taken not to be smooth.
const NODES: usize = 6;
const MAX_SPLITS: usize = 60;
/// A name's work at one time, apart from the states of the count.
const NAME_WORK: usize = 8;
/// Time is the maturity times u to this power, which smooths the density at 0.
const POWER: i32 = 4;
/// Each early panel ends this many times sooner than the next.
const SHRINKING: f64 = 4.0;
/// The width of a burst's last panel, in the logarithm of time, and what each earlier one adds. A name's score goes as
/// the root of that logarithm, so they are about equally wide in the score.
const BURST_WIDTH: f64 = 1.5;
const BURST_WIDENING: f64 = 0.3;
/// The precision that is reported. The tolerance bounds the error of a coarser rule than the one whose value is kept.
const PRECISION: f64 = 0.1 * TOLERANCE;

/// The swap's values, unless it has several factors or the rules do not converge.
pub(crate) fn exact(basket: &Basket, ceiling: f64, tick: &dyn Fn() -> Option<()>) -> Option<Known> {
    let (terms, maturity) = (&basket.terms, basket.terms.maturity());
    let mut ends: Vec<f64> =
        basket.names.breaks().filter(|&t| t < maturity).chain(terms.dates.iter().copied()).collect();
    sort::numbers(&mut ends);
    ends.dedup();
    let work = basket.size() * (NAME_WORK + terms.n.min(basket.size() + 1 - terms.n)) * ends.len();
    let is_within_reach = |loadings: &Vec<f64>| {
        let is_quick = normals(basket, loadings) < 2 || work as f64 * PLANE_COST <= ceiling.min(MAX_PLANE_COST);
        work <= MAX_WORK && is_quick && loadings.iter().all(|a| a.abs() <= MAX_LOADING)
    };
    let (None, Some(loadings)) = (basket.if_worthless(), factors::single(basket).filter(is_within_reach)) else {
        return basket.if_worthless();
    };
    let panels =
        panels(basket, &ends, &|start, lapse| density(basket, &loadings, (start, lapse), tick).map(|it| it[0]))?;
    let cuts: Vec<f64> = (0..=panels.len()).map(|k| k as f64).collect();
    // Each output, and then the probability.
    let (rule, offsets) =
        (Adaptive::smooth(NODES, TOLERANCE).with_max_splits(MAX_SPLITS + panels.len()), vec![0.0; terms.outputs + 1]);
    let integrals = rule.integrate_all(&cuts, &offsets, |points, values| {
        for (x, values) in points.iter().zip(values.chunks_mut(offsets.len())) {
            let (panel, mut paid) = (&panels[(*x as usize).min(panels.len() - 1)], Scratch::zeros(offsets.len()));
            let (lapse, slope) = panel.lapse(x.fract());
            let [density, recovered] = density(basket, &loadings, (panel.start, lapse), tick).ok_or(())?;
            // A burst's time can round to the date before it, whose premium would then be unpaid.
            let (time, mass) = ((panel.start + lapse).max(panel.start.next_up()), density * slope);
            terms.pay(time, if density > 0.0 { recovered / density } else { 0.0 }, mass, &mut paid, 0);
            paid[terms.outputs][0] = mass;
            values.iter_mut().zip(paid.iter()).for_each(|(value, row)| *value = row[0]);
        }
        Ok::<_, ()>(())
    });
    let converged = |found: &Integral| (found.error <= TOLERANCE * found.value.abs()).then_some(found.value);
    let mut values: Vec<f64> = integrals.ok()?.iter().map(converged).collect::<Option<_>>()?;
    (values.pop()? > SMALLEST).then_some(Known::new(values, PRECISION))
}

/// A stretch of time, over which some variable of integration runs from one value to another.
struct Panel {
    /// The latest change of a hazard rate or of the payoff.
    start: f64,
    /// The variable is ln(1 + lapse/this) in a burst, where the lapse is the time since `start`; otherwise time^¼.
    burst: Option<f64>,
    from: f64,
    to: f64,
}

impl Panel {
    /// The time since the start at this `fraction` of the panel, and its derivative in that.
    fn lapse(&self, fraction: f64) -> (f64, f64) {
        let (width, x) = (self.to - self.from, self.from + fraction * (self.to - self.from));
        match self.burst {
            Some(scale) => (scale * x.exp_m1(), scale * x.exp() * width),
            None => ((x.powi(POWER) - self.start).max(0.0), f64::from(POWER) * x.powi(POWER - 1) * width),
        }
    }
}

/// The panels up to the last of `ends`, so placed that no peak of the `density` falls between nodes.
fn panels(basket: &Basket, ends: &[f64], density: &dyn Fn(f64, f64) -> Option<f64>) -> Option<Vec<Panel>> {
    // They shrink toward the time at which the first default becomes likely.
    let (maturity, rates) = (basket.terms.maturity(), basket.names.hazards.iter().sum::<f64>());
    let early =
        std::iter::successors(Some(maturity / SHRINKING), |t| Some(t / SHRINKING)).take_while(|&t| t > 0.5 / rates);
    let mut times: Vec<f64> = early.chain(ends.iter().copied()).chain([0.0]).filter(|&time| time >= 0.0).collect();
    sort::numbers(&mut times);
    times.dedup();
    let (mut panels, mut total) = (Vec::new(), None);
    let first_step = basket.names.breaks().fold(f64::INFINITY, f64::min);
    for (&start, &end) in times.iter().zip(&times[1..]) {
        // The soonest that a name's probability of default can double, or that of its survival halve.
        let doubling = (0..basket.size()).map(|name| basket.names.hazard(name, start)).filter(|(rate, _)| *rate > 0.0);
        let doubling = doubling.map(|(rate, integral)| integral.min(1.0) / rate).fold(f64::INFINITY, f64::min);
        if start < first_step || end - start <= SHRINKING * doubling {
            let [from, to] = [start, end].map(|time| time.powf(f64::from(POWER).recip()));
            panels.push(Panel { start, burst: None, from, to });
            continue;
        }
        // No name is likely enough to default within a lapse this short, beside roughly the swap's own probability.
        let of_period = |t: &[f64]| Some(density(t[0], 0.5 * (t[1] - t[0]))? * (t[1] - t[0]));
        total = total.or_else(|| times.windows(2).map(of_period).sum::<Option<f64>>());
        let scale = doubling.max((PRECISION * total? / rates).max(SMALLEST));
        let (mut to, mut width) = (((end - start) / scale).ln_1p(), BURST_WIDTH);
        while to > 0.0 {
            panels.push(Panel { start, burst: Some(scale), from: (to - width).max(0.0), to });
            (to, width) = (to - width, width + BURST_WIDENING);
        }
    }
    Some(panels)
}

/// The normals that the names have in common: the factor if any loads on it, and then the χ² of a t copula.
fn normals(basket: &Basket, loadings: &[f64]) -> usize {
    usize::from(loadings.iter().any(|&a| a != 0.0)) + usize::from(!basket.names.copula().is_gaussian())
}

/// The density of the nth default a `lapse` after `start`, with no change of rate between, and that times its mean
/// recovery.
fn density(
    basket: &Basket,
    loadings: &[f64],
    (start, lapse): (f64, f64),
    tick: &dyn Fn() -> Option<()>,
) -> Option<[f64; 2]> {
    let copula = basket.names.copula();
    // Each name's threshold q, and ln(q′/√(2π)). Its speed q′ is the density of its default time over that of X at q.
    let threshold = |name: usize| {
        let (rate, before) = basket.names.hazard(name, start);
        let integral = before + rate * lapse;
        let score = match -(-integral).exp_m1() {
            pd @ ..0.5 => normal::inverse_cdf(pd.max(f64::MIN_POSITIVE)),
            _ => -normal::inverse_cdf((-integral).exp().max(f64::MIN_POSITIVE)),
        };
        let quantile = copula.law().map_or(score, |law| law.at_score(score));
        let log_pdf = copula.law().map_or(-0.5 * score * score, |law| law.ln_pdf(quantile) + normal::LN_SQRT_2PI);
        (quantile, rate.ln() - integral - log_pdf)
    };
    let (n, size, thresholds) = (basket.terms.n, basket.size(), (0..basket.size()).map(threshold).collect::<Vec<_>>());
    smooth_normal_mean(normals(basket, loadings), &mut |z| {
        let mixing = copula.scale(z);
        let mut log_mixing = mixing;
        rows::ln(&mut log_mixing);
        tick()?;
        // For k defaults by `time`: their probability, the density of one more just then, and that times its recovery.
        let (mut states, z) = (Scratch::zeros(3 * (n + 1)), z.first().copied().unwrap_or_default());
        states[3] = Row::splat(1.0);
        let ([mut p, mut q, mut f], mut previous) = ([Row::ZERO; 3], None);
        for (name, &(quantile, rise)) in thresholds.iter().enumerate() {
            let (a, recovery) = (loadings[name], basket.terms.recoveries[name]);
            if previous.replace((a, quantile, rise)) != Some((a, quantile, rise)) {
                let scale = (1.0 - a * a).sqrt().recip();
                let level = rise + scale.ln();
                vectorized! {
                    for i in 0..LANES {
                        let score = scale * a.mul_add(z[i], quantile * mixing[i]);
                        let tail = lane::cdf(-score.abs());
                        (p[i], q[i]) = if score < 0.0 { (tail, 1.0 - tail) } else { (1.0 - tail, tail) };
                        f[i] = lane::exp((-0.5 * score).mul_add(score, level + log_mixing[i]));
                    }
                }
            }
            // Counts that can no longer reach n − 1 are left behind. The first three rows stay zero.
            for k in ((n - 1).saturating_sub(size - 1 - name)..n.min(name + 2)).rev() {
                let [below_p, below_d, below_r, here_p, here_d, here_r] = &mut states[3 * k..3 * k + 6] else {
                    continue;
                };
                let kept = |x: f64| if x < TINY { 0.0 } else { x };
                vectorized! {
                    for i in 0..LANES {
                        let now = f[i] * here_p[i];
                        here_r[i] = kept(recovery.mul_add(now, q[i].mul_add(here_r[i], p[i] * below_r[i])));
                        here_d[i] = kept(now + q[i].mul_add(here_d[i], p[i] * below_d[i]));
                        here_p[i] = kept(q[i].mul_add(here_p[i], p[i] * below_p[i]));
                    }
                }
            }
        }
        Some([states[3 * n + 1], states[3 * n + 2]])
    })
}
