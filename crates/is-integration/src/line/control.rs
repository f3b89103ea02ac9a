//! Controls with known means for what the line leaves of an option on a sum of lognormal prices.
//!
//! The integral f depends on a path through the terms' means mᵢ over the line, which are lognormal with known
//! moments. The control is the Taylor polynomial of f in the mᵢ about their means m̄ᵢ. Its linear part is the option
//! with every crossing held where the m̄ᵢ put it. Its quadratic part is what the crossings' moves add: for a level
//! crossed at t, where the payoff jumps by J and its slope by s, and with D = X(t) − level,
//!
//! φ(t)·[J·D/X′ + (s + J·(t/X′ + X″/X′²))·D²/(2X′) − J·D·D′/X′²].
//!
//! Dingeç and Hörmann (2013) add controls to the conditional Asian option in the same spirit.

use is_core::capability::Piece;
use is_core::{LANES, Row, Scratch};
use is_math::exponentials::Exponentials;
use is_math::{normal, rows, vector};

/// The most normals; the terms' variances take a path for each.
const MAX_NORMALS: usize = 4096;
/// The most terms² × normals for their covariances, a few milliseconds. Beyond it the control is linear.
const MAX_WORK: usize = 1 << 25;
/// A crossing is found to this step. An error in it costs variance, and never bias.
const CROSSING_STEP: f64 = 1e-6;

/// A polynomial in the mᵢ whose mean is zero.
pub(super) struct Control {
    /// Row-major coefficients of the mᵢ: the linear part, then the two factors of each product.
    forms: Vec<f64>,
    /// The mean of each of those forms.
    means: Vec<f64>,
    /// The mean of the sum of the products.
    covariance: f64,
}

/// An option on Σ `weights`ᵢ·exp(`logs`ᵢ + `slopes`ᵢ·t + what the other normals add).
pub(super) struct Sum<'a> {
    pub(super) weights: &'a [f64],
    pub(super) logs: &'a [f64],
    pub(super) slopes: &'a [f64],
    pub(super) pieces: &'a [Piece],
    /// The finite ends of the pieces, each with a guess of its crossing.
    pub(super) levels: &'a [(f64, f64)],
    pub(super) bounds: (f64, f64),
}

impl Control {
    /// The control of `sum`, whose `log_prices` are affine in `dimension` normals; `None` if it is out of reach.
    pub(super) fn new(sum: &Sum, dimension: usize, log_prices: impl Fn(&[Row]) -> Scratch) -> Option<Self> {
        let (&Sum { weights, logs, slopes, pieces, levels, bounds }, n) = (sum, sum.logs.len());
        let is_quadratic = n * n * dimension <= MAX_WORK;
        let covariances = (dimension <= MAX_NORMALS).then(|| covariances(logs, dimension, is_quadratic, log_prices))?;
        let means: Vec<f64> = (0..n).map(|i| weights[i] * (logs[i] + 0.5 * covariances[i][0]).exp()).collect();
        let negative: Vec<bool> = weights.iter().map(|&weight| weight < 0.0).collect();
        let index =
            Exponentials { means: &Scratch::splat(&means), slopes: &Scratch::splat(slopes), negative: &negative };
        let crossing = |&(level, guess): &(f64, f64)| (level, index.crossing(level, guess, bounds, CROSSING_STEP)[0]);
        let crossings: Vec<(f64, f64)> = levels.iter().map(crossing).collect();
        let at = |level: f64| crossings.iter().find(|it| it.0 == level).map_or(level, |it| it.1);
        // Each difference is taken in the nearer tail, where it keeps its digits.
        let between =
            |a: f64, b: f64| if a > 0.0 { normal::cdf(-a) - normal::cdf(-b) } else { normal::cdf(b) - normal::cdf(a) };
        let held = |b: &f64| pieces.iter().map(|it| it.slope * between(at(it.from) - b, at(it.to) - b)).sum();
        let mut forms: Vec<Vec<f64>> = vec![slopes.iter().map(held).collect()];
        for &(level, t) in crossings.iter().filter(|it| it.1 > bounds.0 && it.1 < bounds.1) {
            let side = |piece: &Piece| f64::from(piece.from == level) - f64::from(piece.to == level);
            let jump: f64 = pieces.iter().map(|piece| side(piece) * (piece.constant + piece.slope * level)).sum();
            let kink: f64 = pieces.iter().map(|piece| side(piece) * piece.slope).sum();
            let growths: Vec<f64> = slopes.iter().map(|b| (b * (t - 0.5 * b)).exp()).collect();
            let [rise, bend] =
                [1, 2].map(|power| (0..n).map(|i| means[i] * growths[i] * slopes[i].powi(power)).sum::<f64>());
            let density = normal::pdf(t) / rise;
            vector::add_scaled(&mut forms[0], jump * density, &growths);
            let square = 0.5 * (kink + jump * (t + bend / rise) / rise);
            let factor = (0..n).map(|i| density * growths[i] * (square - jump * slopes[i] / rise)).collect();
            forms.extend([growths, factor].into_iter().filter(|_| is_quadratic));
        }
        let mut covariance = 0.0;
        for (i, row) in covariances.iter().enumerate().filter(|_| is_quadratic) {
            for (j, total) in (i..n).zip(row) {
                let both: f64 = forms[1..].chunks_exact(2).map(|f| f[0][i] * f[1][j] + f[0][j] * f[1][i]).sum();
                let share = if i == j { 0.5 } else { 1.0 };
                covariance += share * both * means[i] * means[j] * (total - slopes[i] * slopes[j]).exp_m1();
            }
        }
        let means: Vec<f64> = forms.iter().map(|form| vector::dot(form, &means)).collect();
        (covariance + means.iter().sum::<f64>()).is_finite().then(|| Self { forms: forms.concat(), means, covariance })
    }

    /// Its value on a block of the mᵢ.
    pub(super) fn value(&self, terms: &[Row]) -> Row {
        let mut forms = Scratch::new(self.means.len());
        rows::multiply(&self.forms, terms, &mut forms);
        forms.iter_mut().zip(&self.means).for_each(|(row, &mean)| row.update(move |_, x| x - mean));
        let mut value = Row::from_fn(|i| forms[0][i] - self.covariance);
        forms[1..].chunks_exact(2).for_each(|pair| value.update(|i, x| x + pair[0][i] * pair[1][i]));
        value
    }
}

/// For each log-price, its variance, and with `pairs` its covariance with each later one. `logs` are their means.
fn covariances(logs: &[f64], dimension: usize, pairs: bool, log_prices: impl Fn(&[Row]) -> Scratch) -> Vec<Vec<f64>> {
    let mut sums: Vec<Vec<f64>> = (0..logs.len()).map(|i| vec![0.0; if pairs { logs.len() - i } else { 1 }]).collect();
    for first in (0..dimension).step_by(LANES) {
        // A unit shock in one normal in each lane reveals its coefficients.
        let mut block = Scratch::zeros(dimension);
        block[first..].iter_mut().take(LANES).enumerate().for_each(|(lane, row)| row[lane] = 1.0);
        let mut loadings = log_prices(&block);
        loadings.iter_mut().zip(logs).for_each(|(row, &log)| row.update(move |_, x| x - log));
        for (i, row) in sums.iter_mut().enumerate() {
            row.iter_mut().zip(&loadings[i..]).for_each(|(sum, other)| *sum += vector::dot(&*loadings[i], &**other));
        }
    }
    sums
}
