//! Where the amount that early exercise pays bends, jumps or peaks.
//!
//! Panels must end on such points, or a narrow amount falls between their nodes. An amount in linear pieces states
//! them. Any other is scanned, and the scan zooms in wherever the amount is not smooth or one of its conditions turns.

use is_core::capability::EarlyExercise;
use is_core::{Error, LANES, Result, Row, Scratch};
use is_math::{sort, vector};

/// The scan covers this many rows of log-prices on each side of today's,
const SCAN_ROWS: i32 = 32;
/// each this much further than the last. Neighbouring rows overlap, so that no point is at the end of both.
const SCAN_STRIDE: f64 = 0.25;
const SCAN_WIDTH: f64 = 0.3;
/// The weights of an eighth difference. Above [`ROUGH`] times the amounts, it is no smooth function's.
const DIFFERENCE: [f64; 9] = [1.0, -8.0, 28.0, -56.0, 70.0, -56.0, 28.0, -8.0, 1.0];
const ROUGH: f64 = 1e-8;
/// Amounts below this share of the largest are judged as if they were that large.
const NEGLIGIBLE: f64 = 1e-6;
/// A zoom takes at most this many cells of the row before it.
const ZOOM_CELLS: usize = 20;
/// A zoom ends at this width, which places a jump to the last digits.
const JUMP_WIDTH: f64 = 1e-12;
/// A maximum is followed down to this width; on less, rounding makes maxima of its own.
const PEAK_WIDTH: f64 = 1e-5;
/// The most rows that a scan may take, and the most points that it may find.
const MAX_ROWS: usize = 4096;
const MAX_KINKS: usize = 256;
/// The two sides of a point are this far from it.
const BESIDE: f64 = 1e-10;
/// The two distances at which its bend is taken. A corner's is in proportion to the distance, and a curve's to its square.
const BEND_DISTANCES: [f64; 2] = [1e-5, 1e-4];

/// The log-prices at which the amount of `right` bends or jumps, in order. Today's is `log_spot`.
pub(super) fn kinks(right: &EarlyExercise, log_spot: f64) -> Result<Vec<f64>> {
    let ends = right.pieces.iter().flatten().flat_map(|piece| [piece.from.ln(), piece.to.ln()]);
    let mut kinks: Vec<f64> = ends.filter(|x| x.is_finite()).collect();
    if right.pieces.is_none() {
        // The rows do not move with the spot, so that the neighbours of a Greek find the same points.
        let start = |k: i32| ((log_spot / SCAN_STRIDE).round() + f64::from(k)) * SCAN_STRIDE;
        let mut pending: Vec<(f64, f64)> = (-SCAN_ROWS..SCAN_ROWS).map(|k| (start(k), SCAN_WIDTH)).collect();
        let size = |&(from, width): &(f64, f64)| {
            right.amount(&points(from, width)).largest() / (from - log_spot).exp().max(1.0)
        };
        let least = NEGLIGIBLE * pending.iter().map(size).fold(0.0, f64::max);
        for _ in 0..MAX_ROWS {
            let Some((from, width)) = pending.pop() else { break };
            let zooms = if width > JUMP_WIDTH { zooms(right, from, width, least) } else { Vec::new() };
            match zooms.is_empty() && width < SCAN_WIDTH {
                true if width < PEAK_WIDTH => kinks.push(from + 0.5 * width),
                true => kinks.extend([from, from + width]),
                false => pending.extend(zooms),
            }
        }
        if !pending.is_empty() || kinks.len() > MAX_KINKS {
            return Err(Error::not_applicable("cannot place the kinks of so rough an amount"));
        }
    }
    sort::numbers(&mut kinks);
    kinks.dedup_by(|a, b| *a - *b < BESIDE);
    Ok(kinks)
}

/// A row of even points over a range.
fn points(from: f64, width: f64) -> [Row; 1] {
    [Row::from_fn(|i| from + width * i as f64 / (LANES - 1) as f64)]
}

/// The start and width of each part of a range that needs a closer look. Amounts below `least` do not.
fn zooms(right: &EarlyExercise, from: f64, width: f64, least: f64) -> Vec<(f64, f64)> {
    let (log_prices, span) = (points(from, width), DIFFERENCE.len() - 1);
    let conditions = right.branches().iter().flat_map(|branch| branch.conditions.clone()).max();
    let (amounts, mut margins) = (right.amount(&log_prices), Scratch::new(conditions.map_or(0, |last| last + 1)));
    right.margins(&log_prices, &mut margins);
    // Beside a zero the amounts are all rounding, which their slope gives the scale of.
    let noise = ROUGH * amounts.largest().max(least) + JUMP_WIDTH * amounts.largest() / width;
    let is_marked = |i: usize| {
        let middle = i + span / 2;
        let peaks = |f: &Row| {
            width > PEAK_WIDTH && f[middle] > f[middle - 1] && f[middle] >= f[middle + 1] && f[middle] > f[middle + 2]
        };
        // A condition that fails at every point may still hold between two of them, at its maximum.
        vector::dot(&DIFFERENCE, &amounts[i..=i + span]).abs() > noise
            || peaks(&amounts)
            || margins.iter().any(|margin| margin[middle] <= 0.0 && peaks(margin))
    };
    let mut runs: Vec<(usize, usize)> = Vec::new();
    for i in (0..LANES - span).filter(|&i| is_marked(i)) {
        match runs.last_mut().filter(|run| run.1 >= i + span / 2 && i + span - run.0 <= ZOOM_CELLS) {
            Some(run) => run.1 = i + span,
            None => runs.push((i, i + span)),
        }
    }
    runs.into_iter().map(|(first, last)| (log_prices[0][first], log_prices[0][last] - log_prices[0][first])).collect()
}

/// The amount at `log_price`, if it jumps there, has a corner that points up, or is at a maximum.
///
/// An American holder may then do best to exercise the instant that the price gets there, however short the wait.
pub(super) fn peak(right: &EarlyExercise, log_price: f64) -> Option<f64> {
    let [near, far] = BEND_DISTANCES;
    let offsets = [-BESIDE, BESIDE, -near, near, -far, far];
    let amounts = right.amount(&[Row::from_fn(|lane| log_price + offsets[lane % offsets.len()])]);
    let top = amounts[0].max(amounts[1]);
    let [near_bend, far_bend] = [2, 4].map(|k| 2.0 * top - amounts[k] - amounts[k + 1]);
    let is_corner = near_bend > ROUGH * top && near_bend > far_bend * (near / far).powf(1.5);
    (is_corner || top > amounts[4].max(amounts[5])).then_some(top)
}
