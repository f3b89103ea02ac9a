//! Fits a local volatility to quotes, one expiry after another.
//!
//! Any positive local volatility gives prices that are free of arbitrage, so the fit cannot have any: quotes that do
//! are moved. That is Andreasen and Huge's idea ("Volatility interpolation", Risk, 2011), here with the equation solved
//! accurately and not in one step, so that paths in continuous time reprice the quotes too.
//!
//! The smoothing is set in proportion to the errors that are left. So smooth quotes are matched to their last digits,
//! and noisy ones to about a tenth of a point, by a volatility that is no rougher than that needs.

use std::collections::BTreeMap;

use is_core::{Error, Result};
use is_math::least_squares::{Effort, minimise};
use is_math::sort;

use super::dupire::Mesh;
use super::smile::{Design, Point, Smile, Span};
use super::spline::{self, Knots};
use crate::black;
use crate::quoted::{Forward, Quoted, Repricing};
use crate::surface::Quote;

/// The furthest that a quote may be moved by default: two points of volatility, wider than any liquid market.
pub(super) const MAX_MOVE: f64 = 0.02;
/// The largest share of a surface's quotes that may be left out as outliers, and of a raw chain's: one with spreads.
const OUTLIERS: (f64, f64) = (0.05, 0.15);
/// The most times that outliers are left out and the rest fitted again.
const OUTLIER_ROUNDS: usize = 8;
/// How much more a raw chain is smoothed. Its errors come in runs, from ticks, stale blocks and the join of puts and
/// calls, which a volatility could follow only in spikes that cost paths three times the steps.
const CHAIN_SMOOTHING: f64 = 7.0;
/// In a smaller surface every quote counts, and a bad one is for the user to correct.
const FEW_QUOTES: usize = 100;
/// The mesh reaches this many of the widest deviations beyond the quotes, since local volatility exceeds implied.
const REACH: f64 = 12.0;
/// The mesh's greatest log-moneyness and least scale, which keep its nodes few and its arithmetic finite.
const MESH_LIMITS: (f64, f64) = (60.0, 1e-5);
/// The most and the least smoothing, and its ratio to the root mean square of the errors.
const SMOOTHING: (f64, f64, f64) = (3e-4, 1e-6, 0.3);
/// While the errors in volatility exceed these, in root mean square or at worst, the smoothing is halved.
const CLOSE_ENOUGH: (f64, f64) = (1.5e-3, 4e-3);
/// Less smoothing must cut the errors to this fraction. If it cannot, they are arbitrage and no spike will cure them.
const WORTHWHILE: f64 = 0.95;
/// The most times that the smoothing is lowered.
const MAX_ROUNDS: usize = 6;
const FIRST_FIT: Effort = Effort { tolerance: 1e-4, evaluations: 60 };
/// Differences of refits need many more digits.
const REFIT: Effort = Effort { tolerance: 1e-10, evaluations: 60 };

/// The quotes of one expiry that are fitted, and the local volatility that leads up to it.
#[derive(Clone)]
pub(super) struct Expiry {
    /// The positions of the quotes in the surface.
    quotes: Vec<usize>,
    /// Those of the later quotes that bound its prices from above.
    ceilings: Vec<usize>,
    pub(super) design: Design,
    pub(super) coefficients: Vec<f64>,
}

impl Expiry {
    pub(super) fn time(&self, quotes: &[Quote]) -> f64 {
        quotes[self.quotes[0]].time
    }

    fn points(&self, quotes: &[Quote], forward: &Forward) -> Vec<Point> {
        self.quotes.iter().chain(&self.ceilings).map(|&index| point(&quotes[index], forward)).collect()
    }

    /// Of the quotes of `later` expiries, the one with the least total variance between each two knots.
    fn lowest(&self, later: &[Self], quotes: &[Quote], moneynesses: &[f64]) -> Vec<usize> {
        let (variance, mut lowest) = (
            |index: usize| (quotes[index].volatility + quotes[index].spread).powi(2) * quotes[index].time,
            BTreeMap::new(),
        );
        for &index in later.iter().flat_map(|expiry| &expiry.quotes) {
            let kept = lowest.entry(self.design.knots.interval(moneynesses[index])).or_insert(index);
            if variance(index) < variance(*kept) {
                *kept = index;
            }
        }
        lowest.into_values().collect()
    }

    /// The expiry of the quotes from position `first` on, at a level volatility; `None` if none can be fitted.
    fn new(first: usize, smile: &[Quote], forward: &Forward, outliers: &[usize], noise: f64) -> Option<Self> {
        let time = Some(smile[0].time).filter(|&time| time > 0.0)?;
        let points: Vec<Point> = smile.iter().map(|quote| point(quote, forward)).collect();
        let kept = || points.iter().enumerate().filter(|(k, _)| outliers.binary_search(&(first + k)).is_err());
        let volatility = kept().min_by(|a, b| a.1.moneyness.abs().total_cmp(&b.1.moneyness.abs()))?.1.volatility;
        let scale = volatility * time.sqrt();
        let is_fitted = |point: &Point| {
            black::has_price(point.moneyness, point.volatility, time) && point.moneyness.abs() < MESH_LIMITS.0
        };
        let fitted = kept().filter(|(_, point)| is_fitted(point));
        let (quotes, places): (Vec<usize>, Vec<f64>) = fitted.map(|(k, point)| (first + k, point.moneyness)).unzip();
        let knots = (!quotes.is_empty()).then(|| Knots::new(scale, &places))?;
        let coefficients = vec![volatility.ln(); knots.count];
        let design = Design { knots, level: volatility.ln(), smoothing: SMOOTHING.0 * noise };
        Some(Self { quotes, ceilings: Vec::new(), design, coefficients })
    }
}

fn is_chain(quotes: &[Quote]) -> bool {
    quotes.iter().any(|quote| quote.spread > 0.0)
}

fn point(quote: &Quote, forward: &Forward) -> Point {
    Point { time: quote.time, moneyness: forward.moneyness(quote), volatility: quote.volatility, spread: quote.spread }
}

/// A local volatility, and how it reprices its quotes.
pub(super) struct Fit {
    mesh: Mesh,
    pub(super) expiries: Vec<Expiry>,
    pub(super) repricing: Repricing,
}

impl Fit {
    /// The fit to all the quotes, or to all but a few of many, if those would be moved too far.
    pub(super) fn new(quoted: &Quoted, forward: &Forward) -> Result<Self> {
        let (quotes, whole) = (quoted.surface.quotes(), Self::without(&[], &[], quoted, forward)?);
        let (mut far, mut outliers) = (whole.repricing.far(forward, MAX_MOVE), Vec::new());
        let (share, mut earlier) = (if is_chain(quotes) { OUTLIERS.1 } else { OUTLIERS.0 }, whole.expiries.clone());
        for _ in (0..OUTLIER_ROUNDS).filter(|_| quotes.len() >= FEW_QUOTES) {
            // A bad quote drags its neighbours with it, so each round takes the worse half of the range.
            for smile in far.chunk_by(|a, b| quotes[a.0].time == quotes[b.0].time) {
                let worst = smile.iter().fold(0.0, |worst: f64, quote| worst.max(quote.1));
                outliers.extend(smile.iter().filter(|quote| quote.1 >= 0.5 * worst).map(|quote| quote.0));
            }
            if far.is_empty() || outliers.len() as f64 > share * quotes.len() as f64 {
                break;
            }
            sort::by(&mut outliers, Ord::cmp);
            let fit = Self::without(&outliers, &earlier, quoted, forward)?;
            far = fit.repricing.far(forward, MAX_MOVE);
            if far.is_empty() {
                return Ok(fit);
            }
            earlier = fit.expiries;
        }
        Ok(whole)
    }

    /// The fit to all but the `outliers`. An expiry that has the same quotes as an `earlier` one starts from that.
    fn without(outliers: &[usize], earlier: &[Expiry], quoted: &Quoted, forward: &Forward) -> Result<Self> {
        let (quotes, mut first) = (quoted.surface.quotes(), 0);
        let noise = if is_chain(quotes) { CHAIN_SMOOTHING } else { 1.0 };
        let expiry = |smile: &[Quote]| {
            first += smile.len();
            Expiry::new(first - smile.len(), smile, forward, outliers, noise)
        };
        let mut expiries: Vec<Expiry> = quoted.surface.smiles().filter_map(expiry).collect();
        if expiries.is_empty() {
            let message = format!(
                "has no strike near the spot of {}; strikes are prices, not percentages, unless a file has \
                 `strikes = \"moneyness\"` beside it",
                quoted.spot
            );
            return Err(Error::invalid("surface", message));
        }
        let moneynesses: Vec<f64> = quotes.iter().map(|quote| forward.moneyness(quote)).collect();
        for k in 0..expiries.len() {
            expiries[k].ceilings = expiries[k].lowest(&expiries[k + 1..], quotes, &moneynesses);
        }
        let mesh = mesh(&expiries, quotes, forward);
        let (mut values, mut from, mut fitted) = (mesh.today(), 0.0, vec![None; quotes.len()]);
        let mut before: Option<&Expiry> = None;
        for expiry in &mut expiries {
            let (to, points) = (expiry.time(quotes), expiry.points(quotes, forward));
            let span = Span { from, to, dividends: &forward.dividends, shift: 0.0 };
            let (design, start) = match earlier.iter().find(|own| own.quotes == expiry.quotes) {
                Some(own) => (own.design.clone(), own.coefficients.clone()),
                None => (expiry.design.clone(), first_guess(expiry, &points[..expiry.quotes.len()], before)),
            };
            let mut smile = Smile::new(&mesh, &values, &span, &points, design);
            expiry.coefficients = settle(&mut smile, start, noise);
            let prices = smile.solve(&expiry.coefficients, false);
            for ((&index, point), error) in expiry.quotes.iter().zip(&points).zip(smile.errors(&prices)) {
                let price = mesh.stencil(point.moneyness).value(&prices) * (0.5 * point.moneyness).exp();
                let volatility = black::implied(point.moneyness, price, to).unwrap_or(point.volatility + error);
                if !volatility.is_finite() {
                    return Err(Error::invalid("surface", format!("could not be fitted at {}", quotes[index])));
                }
                fitted[index] = Some(volatility);
            }
            expiry.design = smile.design;
            (values, from, before) = (prices.values, to, Some(&*expiry));
        }
        let mut repricing = Repricing::new(quoted.surface.clone(), fitted);
        repricing.outliers = outliers.to_vec();
        Ok(Self { mesh, expiries, repricing })
    }

    /// Each expiry's coefficients for a market near the fitted one, found from `starts` with the same design.
    /// The splines are taken at the log-moneyness plus `shift`.
    pub(super) fn refit(&self, quoted: &Quoted, forward: &Forward, shift: f64, starts: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let (quotes, mut values, mut from) = (quoted.surface.quotes(), self.mesh.today(), 0.0);
        let refit = |(expiry, start): (&Expiry, &Vec<f64>)| {
            let span = Span { from, to: expiry.time(quotes), dividends: &forward.dividends, shift };
            let smile = Smile::new(&self.mesh, &values, &span, &expiry.points(quotes, forward), expiry.design.clone());
            let coefficients = minimise(&smile, start, REFIT).parameters;
            (values, from) = (smile.solve(&coefficients, false).values, span.to);
            coefficients
        };
        self.expiries.iter().zip(starts).map(refit).collect()
    }
}

/// A mesh fine enough for the first expiry and wide enough for all.
fn mesh(expiries: &[Expiry], quotes: &[Quote], forward: &Forward) -> Mesh {
    let scale = expiries.iter().map(|expiry| expiry.design.knots.scale).fold(f64::MAX, f64::min);
    let (mut low, mut high) = (0.0_f64, 0.0_f64);
    for quote in expiries.iter().flat_map(|expiry| &expiry.quotes).map(|&index| &quotes[index]) {
        let (moneyness, reach) = (forward.moneyness(quote), REACH * quote.volatility * quote.time.sqrt());
        (low, high) = (low.min(moneyness - reach), high.max(moneyness + reach));
    }
    Mesh::new(scale.max(MESH_LIMITS.1), low.max(-MESH_LIMITS.0), high.min(MESH_LIMITS.0))
}

/// The volatility of the nearest quote at each knot, or the local volatility `before` if that is within a factor e.
fn first_guess(expiry: &Expiry, points: &[Point], before: Option<&Expiry>) -> Vec<f64> {
    let guess = |knot: usize| {
        let x = expiry.design.knots.place(knot as f64);
        let quoted = points[points.partition_point(|point| point.moneyness < x).min(points.len() - 1)].volatility.ln();
        let earlier = before.map(|before| before.design.knots.evaluate(&before.coefficients, x));
        earlier.map_or(quoted, |earlier| earlier.clamp(quoted - 1.0, quoted + 1.0))
    };
    (0..expiry.design.knots.count).map(guess).collect()
}

/// Fits `smile` with less and less smoothing while that is called for, and leaves it with the smoothing that was kept.
/// That of a raw chain is `noise` times as much, and is not lowered for the sake of single quotes.
fn settle(smile: &mut Smile, start: Vec<f64>, noise: f64) -> Vec<f64> {
    let fit = |smile: &Smile, start: &[f64]| {
        let coefficients = minimise(smile, start, FIRST_FIT).parameters;
        let errors = smile.errors(&smile.solve(&coefficients, false));
        let typical = (errors.iter().map(|error| error * error).sum::<f64>() / errors.len() as f64).sqrt();
        (coefficients, typical, errors.iter().fold(0.0, |worst: f64, error| worst.max(error.abs())))
    };
    let (mut coefficients, mut typical, mut worst) = fit(smile, &start);
    for _ in 0..MAX_ROUNDS {
        let (kept, wanted) = (smile.design.smoothing, (noise * SMOOTHING.2 * typical).max(SMOOTHING.1));
        if wanted > 0.5 * kept && (noise > 1.0 || typical <= CLOSE_ENOUGH.0 && worst <= CLOSE_ENOUGH.1) {
            break;
        }
        smile.design.smoothing = wanted.min(0.5 * kept).max(SMOOTHING.1);
        let closer = fit(smile, &coefficients);
        if closer.1 > WORTHWHILE * typical {
            smile.design.smoothing = kept;
            break;
        }
        (coefficients, typical, worst) = closer;
    }
    coefficients.into_iter().map(spline::bounded).collect()
}
