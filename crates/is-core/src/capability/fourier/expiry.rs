//! Every European payoff of one expiry.
//!
//! A piecewise linear payoff is its piece at the forward, plus options and digitals that are all out of the money. So
//! nothing large is subtracted, and a value far from the money keeps its relative precision.

use is_math::sort;

use super::contour::{Contour, Kernel};
use crate::capability::{Characteristic, Law, Offers, Piece};
use crate::{Error, Figure, Model, Result, Schedule};

/// A strike whose relative error on a shared contour is above this gets a contour of its own.
const SHARED_PRECISION: f64 = 1e-10;
/// A larger relative error means that an integral has not converged, and its bound may not hold.
const CONVERGED: f64 = 1e-6;
/// A sum is known to this fraction of its terms.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// The price of one asset at one time. Values are undiscounted, each with a bound on its numerical error, which the
/// caller must judge: it is large or infinite where the law has an atom or nearly so.
pub struct Expiry(Box<dyn Law>);

impl Expiry {
    /// The price at `time`.
    pub fn new(characteristic: &Characteristic, time: f64) -> Self {
        Self(characteristic.at(time))
    }

    /// The price at `time` under `model`, which is not applicable unless it offers a [`Characteristic`].
    pub fn of(model: &dyn Model, time: f64) -> Result<Self> {
        let mut offers = Offers::default();
        model.market().and_then(|_| model.simulator(&Schedule::new(vec![time])))?.offer(&mut offers);
        let characteristic = offers.get().ok_or_else(|| Error::not_applicable("needs a characteristic function"))?;
        Ok(Self::new(characteristic, time))
    }

    /// The mean of the price.
    pub fn forward(&self) -> f64 {
        self.0.forward()
    }

    /// The option that is out of the money at each positive strike: a put below the forward, and otherwise a call.
    /// The strikes of each side share their evaluations of the characteristic function.
    pub fn vanillas(&self, strikes: &[f64]) -> Vec<Figure> {
        let scaled = |unit: Figure| Figure::new(self.forward() * unit.value, self.forward() * unit.std_error);
        self.invert(Kernel::Vanilla, strikes).into_iter().map(scaled).collect()
    }

    /// The chance of ending beyond each positive strike, on the side away from the forward.
    pub fn digitals(&self, strikes: &[f64]) -> Vec<Figure> {
        self.invert(Kernel::Digital, strikes)
    }

    /// The mean of the payoff that is `pieces` of the price.
    pub fn mean(&self, pieces: &[Piece]) -> Figure {
        let forward = self.forward();
        let line = |holds: &dyn Fn(&Piece) -> bool| {
            pieces.iter().find(|piece| holds(piece)).map_or((0.0, 0.0), |piece| (piece.constant, piece.slope))
        };
        let below = |level: f64| line(&|piece| piece.from < level && level <= piece.to);
        let above = |level: f64| line(&|piece| piece.from <= level && level < piece.to);
        let mut levels: Vec<f64> = pieces.iter().flat_map(|piece| [piece.from, piece.to]).collect();
        levels.retain(|&level| level > 0.0 && level.is_finite());
        sort::numbers(&mut levels);
        levels.dedup();
        let (mut kinks, mut jumps) = (Vec::new(), Vec::new());
        for level in levels {
            let (left, right) = (below(level), above(level));
            let (step, kink) = (right.0 - left.0, right.1 - left.1);
            let jump = (step + kink * level) * if level < forward { -1.0 } else { 1.0 };
            kinks.extend((kink != 0.0).then_some((level, kink)));
            jumps.extend((jump.abs() > ROUNDING * (left.0.abs() + right.0.abs())).then_some((level, jump)));
        }
        let ((kink_levels, kinks), (jump_levels, jumps)): ((Vec<_>, Vec<_>), (Vec<_>, Vec<_>)) =
            (kinks.into_iter().unzip(), jumps.into_iter().unzip());
        let (constant, slope) = below(forward);
        let terms = [(constant, Figure::new(1.0, 0.0)), (slope, Figure::new(forward, 0.0))]
            .into_iter()
            .chain(kinks.into_iter().zip(self.vanillas(&kink_levels)))
            .chain(jumps.into_iter().zip(self.digitals(&jump_levels)));
        terms.fold(Figure::new(0.0, 0.0), |sum, (count, unit)| {
            let error = count.abs() * (unit.std_error + ROUNDING * unit.value.abs());
            Figure::new(sum.value + count * unit.value, sum.std_error + error)
        })
    }

    /// [`Self::mean`], if its integrals have converged.
    pub fn converged_mean(&self, pieces: &[Piece]) -> Option<Figure> {
        Some(self.mean(pieces)).filter(|mean| mean.std_error <= CONVERGED * mean.value.abs())
    }

    fn invert(&self, kernel: Kernel, strikes: &[f64]) -> Vec<Figure> {
        let logs: Vec<f64> = strikes.iter().map(|strike| (strike / self.forward()).ln()).collect();
        let mut figures = vec![Figure::new(0.0, f64::INFINITY); strikes.len()];
        for is_put in [true, false] {
            let side: Vec<usize> = (0..logs.len()).filter(|&i| (strikes[i] < self.forward()) == is_put).collect();
            let shared: Vec<f64> = side.iter().map(|&i| logs[i]).collect();
            if shared.is_empty() {
                continue;
            }
            let through = |log_strike: f64| Contour::through_saddle(&*self.0, kernel, is_put, log_strike);
            let middle = shared.iter().sum::<f64>() / shared.len() as f64;
            for (&i, figure) in side.iter().zip(through(middle).integrate(&shared)) {
                let is_good = side.len() == 1 || figure.std_error <= SHARED_PRECISION * figure.value;
                figures[i] = if is_good { figure } else { through(logs[i]).integrate(&logs[i..=i])[0] };
            }
        }
        figures
    }
}
