//! A plain American call or put under Black–Scholes, by the integral equation of its exercise boundary.
//!
//! Take a put with a strike of 1; a call is a put with the rate r and the yield q exchanged, and the spot and the strike.
//! With d±(t, z) = (ln z + (r − q ± σ²/2)t)/(σ√t), and B(τ) the boundary when τ is left, the put is worth the European and
//!
//! ∫₀ᵀ [r·e^(−rt)·Φ(−d₋(t, S/B(T − t))) − q·S·e^(−qt)·Φ(−d₊(t, S/B(T − t)))] dt.
//!
//! Setting that to 1 − B at S = B gives B = N/D, where N = e^(−rτ)·Φ(d₋(τ, B)) + r∫₀^τ e^(−rt)·Φ(d₋(t, B(τ)/B(τ − t))) dt,
//! and D is the same in q and d₊. That is iterated on Chebyshev nodes in √τ, between which ln² (B/B(0)) is nearly a
//! polynomial. Source: Andersen, Lake and Offengenden, "High-performance American option pricing", 2016.

use std::f64::consts::{FRAC_PI_2, PI};

use is_core::capability::{EarlyExercise, Markov, Period, Piece, Stepping, Variance};
use is_core::{Boundary, Candidate, Error, ExerciseRegion, FitContext, LANES, Method, Problem, Result, Row};
use is_fitting::Known;
use is_fitting::sampler::ensure_fits;
use is_math::quadrature::Rule;
use is_math::{normal, rows, vector};
use serde::{Deserialize, Serialize};

use crate::solved::{Solved, Solver};

/// The numbers of nodes that are tried in turn, each against half as many. An integral takes as many points.
const NODES: [usize; 4] = [8, 16, 32, 64];
/// The points of the last integral, for each node. Its integrand is steep where the spot is near the boundary.
const VALUE_POINTS: usize = 8;
/// The iteration ends when ln B moves by less than this, which leaves about as much in the value.
const SETTLED: f64 = 1e-9;
const MAX_ITERATIONS: usize = 400;
/// The relative error aimed at where the budget is a number of paths.
const DEFAULT_TARGET: f64 = 1e-5;
/// Rates that differ by this are the same but for rounding.
const SAME_RATE: f64 = 1e-12;

is_core::register!(Method, Equation, "boundary", "The integral equation of a plain American option's boundary");
is_core::register!(Sampler, Solved<Equation>, Equation::KIND);

#[derive(Debug, Default, Serialize, Deserialize)]
struct Equation {
    nodes: usize,
}

impl Method for Equation {
    fn rank(&self) -> u32 {
        250
    }

    fn samples(&self) -> bool {
        false
    }

    fn exercises(&self) -> bool {
        true
    }

    fn fit(&self, problem: &Problem, context: &FitContext, ceiling: f64) -> Result<Candidate> {
        if ceiling.is_finite() && problem.capability::<Stepping>().is_some_and(|stepping| stepping.fixed) {
            return Err(Error::not_applicable("values the model in continuous time, and its `steps` are set"));
        }
        let put = Put::of(problem)?;
        for nodes in NODES {
            let (known, logs) = put.known(nodes)?;
            let (value, error) = (known.values[0], (known.values[0] - known.rougher[0][0]).abs());
            if error + known.precision * value <= context.budget().tolerance(value).unwrap_or(DEFAULT_TARGET * value) {
                let plan = match logs.is_empty() {
                    true => "early exercise never pays, so the European's closed form gives the value".to_owned(),
                    false => format!("the exercise boundary is solved from its integral equation, on {nodes} dates"),
                };
                let mut candidate = Self { nodes }.candidate(problem, known, plan);
                candidate.fit.boundary = Some(put.boundary(&logs));
                return Ok(candidate);
            }
        }
        Err(Error::not_applicable("does not reach the error target"))
    }
}

impl Solver for Equation {
    const KIND: &str = "boundary";

    fn solve(&self, problem: &Problem) -> Result<Known> {
        ensure_fits(NODES.contains(&self.nodes))?;
        Ok(Put::of(problem)?.known(self.nodes)?.0)
    }
}

/// A contract as so many `units` of a put with a strike of 1.
struct Put {
    units: f64,
    log_spot: f64,
    rate: f64,
    dividend: f64,
    variance: f64,
    maturity: f64,
    /// The contract's own strike, and whether it is a call.
    strike: f64,
    is_call: bool,
}

impl Put {
    fn of(problem: &Problem) -> Result<Self> {
        let refusal =
            || Error::not_applicable("needs a plain American call or put, with a constant rate, yield and volatility");
        let (right, model) =
            problem.capability::<EarlyExercise>().zip(problem.capability::<Markov>()).ok_or_else(refusal)?;
        let (Some(&[Piece { from, to, constant, slope, .. }]), Some(last)) =
            (right.pieces.as_deref(), model.periods.last())
        else {
            return Err(refusal());
        };
        let Variance::Constant(variance) = last.variance else { return Err(refusal()) };
        let (strike, spot, is_call) = (-constant / slope, model.log_spot.exp(), slope > 0.0);
        let rate = -right.discount(last.end).ln() / last.end;
        let is_same = |period: &Period| {
            let is_level = (right.discount(period.end).ln() / period.end + rate).abs()
                + (period.carry - last.carry).abs()
                < SAME_RATE;
            is_level
                && period.dividend == 0.0
                && period.tilt == 0.0
                && matches!(period.variance, Variance::Constant(own) if own == variance)
        };
        let (end, is_open) = if is_call { (from, to == f64::INFINITY) } else { (to, from <= 0.0) };
        let is_plain = is_open && (end / strike - 1.0).abs() < SAME_RATE && strike > 0.0 && right.knock_out.is_none();
        let is_lognormal = model.jumps.is_none() && variance > 0.0 && model.periods.iter().all(is_same);
        // The yield is a difference, and must not round to a sign that it does not have.
        let dividend = Some(rate - last.carry).filter(|dividend| dividend.abs() > SAME_RATE).unwrap_or(0.0);
        let (units, log_spot, rate, dividend) = match is_call {
            true => (slope * spot, (strike / spot).ln(), dividend, rate),
            false => (-slope * strike, (spot / strike).ln(), rate, dividend),
        };
        // With dividend < rate ≤ 0 there are two boundaries.
        let applies = right.is_american() && is_plain && is_lognormal && (rate > 0.0 || rate <= dividend);
        applies
            .then_some(Self { units, log_spot, rate, dividend, variance, maturity: last.end, strike, is_call })
            .ok_or_else(refusal)
    }

    /// The value on so many `nodes` and on half as many, and ln B at the former.
    fn known(&self, nodes: usize) -> Result<(Known, Vec<f64>)> {
        let [rough, fine] = [nodes / 2, nodes].map(|nodes| self.solve(nodes));
        let (rough, fine) = (self.value(&rough?), fine?);
        let value = self.value(&fine);
        if !(value.is_normal() && value > 0.0) {
            return Err(Error::not_applicable("meets amounts too small for double precision"));
        }
        let mut known = Known::new(vec![value], SETTLED);
        (known.rougher, known.exercises, known.exercise_steps) = (vec![vec![rough]], true, Some(nodes));
        Ok((known, fine))
    }

    /// ln B(0).
    fn limit(&self) -> f64 {
        if self.dividend > self.rate { (self.rate / self.dividend).ln() } else { 0.0 }
    }

    /// √(τ/T) at node `k` of `nodes`; the one at 0 is not counted.
    fn root(k: usize, nodes: usize) -> f64 {
        0.5 * (1.0 - (PI * (k + 1) as f64 / nodes as f64).cos())
    }

    /// ln B at each of `nodes`, or at none if early exercise never pays.
    fn solve(&self, nodes: usize) -> Result<Vec<f64>> {
        if self.rate <= 0.0 {
            return Ok(Vec::new());
        }
        let lives: Vec<f64> = (0..nodes).map(|k| self.maturity * Self::root(k, nodes).powi(2)).collect();
        let integrals = Integrals::new(self, &lives, nodes, nodes);
        let mut logs = vec![self.limit(); nodes];
        for _ in 0..MAX_ITERATIONS {
            let (sums, mut change) = (integrals.sums(self, &logs, &logs, 1.0), 0.0_f64);
            for ((log, [n, d]), &life) in logs.iter_mut().zip(sums).zip(&lives) {
                let [european_n, european_d] = self.european(life, *log, 1.0);
                let next = ((european_n + n) / (european_d + d)).ln().min(self.limit());
                change = change.max((next - std::mem::replace(log, next)).abs());
            }
            if change < SETTLED {
                return Ok(logs);
            }
        }
        Err(Error::not_applicable("does not converge on this contract"))
    }

    /// e^(−rτ)·Φ(±d₋) and e^(−qτ)·Φ(±d₊), with this `sign`.
    fn european(&self, life: f64, log_spot: f64, sign: f64) -> [f64; 2] {
        let deviation = (self.variance * life).sqrt();
        let d = (log_spot + (self.rate - self.dividend) * life) / deviation;
        [(self.rate, -0.5), (self.dividend, 0.5)]
            .map(|(rate, half)| (-rate * life).exp() * normal::cdf(sign * (d + half * deviation)))
    }

    /// The contract's value, given ln B at the nodes.
    fn value(&self, logs: &[f64]) -> f64 {
        let ([n, d], spot) = (self.european(self.maturity, self.log_spot, -1.0), self.log_spot.exp());
        let Some(&today) = logs.last() else { return self.units * (n - spot * d) };
        let integrals = Integrals::new(self, &[self.maturity], logs.len(), VALUE_POINTS * logs.len());
        let [early_n, early_d] = integrals.sums(self, logs, &[self.log_spot], -1.0)[0];
        let waiting = if self.log_spot > today { n + early_n - spot * (d + early_d) } else { 0.0 };
        self.units * waiting.max(1.0 - spot)
    }

    /// Where the contract itself is exercised.
    fn boundary(&self, logs: &[f64]) -> Boundary {
        let earlier =
            logs.iter().enumerate().rev().skip(1).map(|(k, &log)| (1.0 - Self::root(k, logs.len()).powi(2), log));
        let region = |(share, log): (f64, f64)| match self.is_call {
            true => ExerciseRegion::new(share * self.maturity, Some(self.strike / log.exp()), None),
            false => ExerciseRegion::new(share * self.maturity, None, Some(self.strike * log.exp())),
        };
        Boundary::new(earlier.chain([(1.0, 0.0)]).map(region).collect())
    }
}

/// The integrals over t in N and D for some lives τ, by Gauss's rule in the angle of t = τ·cos²φ, which takes out the
/// square roots at both ends. Their points lie one after another in the lanes.
struct Integrals {
    points: usize,
    rows: Vec<Points>,
}

#[derive(Default)]
struct Points {
    /// The weight of each node in the polynomial at τ − t.
    interpolation: Vec<Row>,
    /// σ√t, and (r − q)t.
    deviations: Row,
    drifts: Row,
    /// The rule's weights times r·e^(−rt), and times q·e^(−qt).
    weights: [Row; 2],
}

impl Integrals {
    fn new(put: &Put, lives: &[f64], nodes: usize, points: usize) -> Self {
        let rule: Vec<(f64, f64, f64)> =
            Rule::legendre(points).points(0.0, FRAC_PI_2).map(|(x, weight)| (x.sin(), x.cos(), weight)).collect();
        let roots: Vec<f64> = (0..nodes).map(|k| Put::root(k, nodes)).collect();
        let row = |first: usize| {
            let (mut row, mut root, mut times, mut widths) = (Points::default(), Row::ZERO, Row::ZERO, Row::ZERO);
            for i in 0..LANES {
                let (life, (sin, cos, weight)) =
                    (lives[((first + i) / points).min(lives.len() - 1)], rule[(first + i) % points]);
                (root[i], times[i], widths[i]) =
                    (sin * (life / put.maturity).sqrt(), life * cos * cos, 2.0 * life * sin * cos * weight);
            }
            row.deviations = Row::from_fn(|i| (put.variance * times[i]).sqrt());
            row.drifts.add_scaled(put.rate - put.dividend, &times);
            for (weights, rate) in row.weights.iter_mut().zip([put.rate, put.dividend]) {
                rows::add_exp(weights, rate, &Row::from_fn(|i| -rate * times[i]));
                weights.update(|i, weight| weight * widths[i]);
            }
            // The barycentric formula. The node at 0 counts in its sum alone, since the polynomial is 0 there.
            let mut sum = Row::from_fn(|i| -0.5 / root[i]);
            for (k, &node) in roots.iter().enumerate() {
                let sign = if k % 2 == 0 { 1.0 } else { -1.0 } * if k + 1 == nodes { 0.5 } else { 1.0 };
                row.interpolation.push(Row::from_fn(|i| sign / (root[i] - node + f64::MIN_POSITIVE.sqrt())));
                sum.add_scaled(1.0, &row.interpolation[k]);
            }
            row.interpolation.iter_mut().for_each(|weights| weights.update(|i, weight| weight / sum[i]));
            row
        };
        Self { points, rows: (0..lives.len() * points).step_by(LANES).map(row).collect() }
    }

    /// The two integrals for each life, from its own log-price in `starts`, with ln B at the nodes. d± take `sign`.
    fn sums(&self, put: &Put, logs: &[f64], starts: &[f64], sign: f64) -> Vec<[f64; 2]> {
        let (limit, mut sums, run) = (put.limit(), vec![[0.0; 2]; starts.len()], self.points.min(LANES));
        let squares: Vec<f64> = logs.iter().map(|log| (log - limit).powi(2)).collect();
        for (index, Points { interpolation, deviations, drifts, weights }) in self.rows.iter().enumerate() {
            let (square, mut d) = (rows::dot(&squares, interpolation), Row::ZERO);
            let life = |part: usize| (index * LANES + part * run) / self.points;
            let parts = starts.len() * self.points / run;
            d.chunks_mut(run).take(parts).enumerate().for_each(|(part, lanes)| lanes.fill(starts[life(part)] - limit));
            d.update(|i, start| (start + square[i].abs().sqrt() + drifts[i]) / deviations[i]);
            for (side, half) in [-0.5, 0.5].into_iter().enumerate() {
                let mut chances = Row::from_fn(|i| sign * (d[i] + half * deviations[i]));
                rows::cdf(&mut chances);
                for (part, (chances, weights)) in
                    chances.chunks(run).zip(weights[side].chunks(run)).take(parts).enumerate()
                {
                    sums[life(part)][side] += vector::dot(chances, weights);
                }
            }
        }
        sums
    }
}
