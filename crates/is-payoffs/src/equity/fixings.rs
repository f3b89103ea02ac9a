//! Each asset's mean over some fixings, kept as running sums that start from the past ones.

use is_core::capability::{IndexOption, Piece, Term};
use is_core::{Frame, Row, Schedule, Scratch};
use is_math::rows;

use super::average::Dates;

/// Each asset's weighted mean over the dates of a schedule. A final price is the mean of one fixing.
pub(crate) struct Fixings {
    /// The weight of each date of the schedule.
    weights: Vec<f64>,
    geometric: bool,
    spots: Vec<f64>,
    /// What the past fixings add to each asset's mean, or to its logarithm.
    past: Vec<f64>,
}

impl Fixings {
    pub(crate) fn new(dates: &Dates, geometric: bool, schedule: &Schedule, spots: &[f64]) -> Self {
        let (mut weights, count) =
            (vec![0.0; schedule.dates.len()], (dates.times.len() + dates.past.len()).max(1) as f64);
        dates.times.iter().for_each(|&time| weights[schedule.index(time)] += 1.0);
        weights.iter_mut().for_each(|repeats| *repeats /= count);
        let term = |price: f64| if geometric { price.ln() } else { price };
        let past = |asset: usize| dates.past.iter().fold(0.0, |sum, prices| sum + term(prices[asset])) / count;
        Self { weights, geometric, spots: spots.to_vec(), past: (0..spots.len()).map(past).collect() }
    }

    /// Whether no fixing is still to come.
    pub(crate) fn are_known(&self) -> bool {
        self.weights.iter().all(|&weight| weight == 0.0)
    }

    /// The sums before today, one for each asset.
    pub(crate) fn start(&self) -> Scratch {
        Scratch::splat(&self.past)
    }

    #[inline]
    pub(crate) fn add(&self, frame: &Frame, sums: &mut [Row]) {
        let Some(weight) = frame.date.map(|date| self.weights[date]).filter(|&weight| weight > 0.0) else { return };
        for ((sum, log_price), &spot) in sums.iter_mut().zip(frame.state).zip(&self.spots) {
            if self.geometric {
                sum.add_scaled(weight, log_price);
            } else if frame.time == 0.0 {
                // The spot itself, not its round trip through a logarithm.
                sum.add_scaled(weight, &Row::splat(spot));
            } else {
                rows::add_exp(sum, weight, log_price);
            }
        }
    }

    /// Turns the sums into means.
    pub(crate) fn finish(&self, sums: &mut [Row]) {
        if self.geometric {
            for sum in sums {
                let log_mean = std::mem::take(sum);
                rows::add_exp(sum, 1.0, &log_mean);
            }
        }
    }

    /// `pieces` of Σ `weights[a]` × mean of asset a, as an option on the fixings to come; `None` if those make no
    /// single index.
    pub(crate) fn option(&self, weights: &[f64], pieces: &[Piece]) -> Option<IndexOption> {
        if self.are_known() || (self.geometric && weights != [1.0]) {
            return None;
        }
        let dates = self.weights.iter().enumerate();
        let terms = dates.flat_map(|(date, w)| weights.iter().enumerate().map(move |(a, v)| Term::new(date, a, w * v)));
        // The whole index is `offset` + `factor` × the part to come.
        let past: f64 = weights.iter().zip(&self.past).map(|(weight, past)| weight * past).sum();
        let (offset, factor) = if self.geometric { (0.0, past.exp()) } else { (past, 1.0) };
        let to_come = |&Piece { from, to, constant, slope, .. }: &Piece| {
            Piece::new((from - offset) / factor, (to - offset) / factor, constant + slope * offset, slope * factor)
        };
        let terms = terms.filter(|term| term.weight != 0.0).collect();
        Some(IndexOption::new(terms, self.geometric, pieces.iter().map(to_come).collect()))
    }
}
