//! One asset's fit, kept for every trade on the same market, and how it moves with that market.
//!
//! A Greek holds the quotes fixed, so its bump changes the local volatility. Each coefficient is taken as quadratic in
//! the bump, from a refit on each side that is made once. So a bump of any size is cheap and perfectly smooth.

use std::sync::{Arc, OnceLock};

use is_core::Result;

use super::fit::{Expiry, Fit};
use super::kept::Kept;
use super::paths::Asset;
use super::sheet::{Sheet, Slice};
use super::spline;
use crate::carry;
use crate::quoted::{Quoted, Repricing};

/// A refit's bump, as a fraction of the distance over which the first expiry's prices bend.
const BUMP: f64 = 0.02;

/// A list of numbers for each expiry.
type Coefficients = Vec<Vec<f64>>;

/// The latest fits, by their markets.
static FITS: Kept<Quoted, Fitted> = Kept::new();

/// The ways in which an asset's market can move.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Direction {
    LogSpot,
    Volatility,
    Rate,
    Elapsed,
}

pub(super) const DIRECTIONS: [Direction; 4] =
    [Direction::LogSpot, Direction::Volatility, Direction::Rate, Direction::Elapsed];

/// How far a market has moved in each [`Direction`].
pub(super) type Moves = [f64; DIRECTIONS.len()];

/// A local volatility with the market that it was fitted to.
pub(super) struct Fitted {
    quoted: Quoted,
    fit: Fit,
    sheet: Arc<Sheet>,
    /// The coefficients of a refit to the same market.
    polished: OnceLock<Coefficients>,
    /// Their first and second derivatives in each direction.
    slopes: [OnceLock<Option<[Coefficients; 2]>>; DIRECTIONS.len()],
}

impl Fitted {
    /// The fit to `quoted`.
    pub(super) fn of(quoted: &Quoted) -> Result<Arc<Self>> {
        FITS.get(quoted.clone(), || Self::new(quoted))
    }

    fn new(quoted: &Quoted) -> Result<Self> {
        let fit = Fit::new(quoted, &quoted.forward()?)?;
        let slice = |expiry: &Expiry| {
            Slice::new(expiry.time(quoted.surface.quotes()), expiry.design.knots.clone(), expiry.coefficients.clone())
        };
        let sheet = Arc::new(Sheet::new(fit.expiries.iter().map(slice).collect(), 0.0));
        Ok(Self { quoted: quoted.clone(), fit, sheet, polished: OnceLock::new(), slopes: Default::default() })
    }

    pub(super) fn quoted(&self) -> &Quoted {
        &self.quoted
    }

    pub(super) fn repricing(&self) -> &Repricing {
        &self.fit.repricing
    }

    /// The first expiry that was fitted.
    pub(super) fn first_expiry(&self) -> f64 {
        self.sheet.slices[0].end
    }

    /// The local volatility after these `moves`; `None` if the market cannot move that way.
    pub(super) fn sheet(&self, moves: Moves) -> Option<Arc<Sheet>> {
        if moves == Moves::default() {
            return Some(self.sheet.clone());
        }
        let mut coefficients = self.coefficients();
        for (direction, size) in DIRECTIONS.into_iter().zip(moves).filter(|(_, size)| *size != 0.0) {
            let [first, second] = self.slopes[direction as usize].get_or_init(|| self.slopes(direction)).as_ref()?;
            let slopes = first.iter().flatten().zip(second.iter().flatten());
            for (coefficient, (first, second)) in coefficients.iter_mut().flatten().zip(slopes) {
                *coefficient = spline::bounded(*coefficient + size * (first + 0.5 * size * second));
            }
        }
        let elapsed = moves[Direction::Elapsed as usize];
        let slices = self.sheet.slices.iter().zip(coefficients).map(|(slice, moved)| slice.moved(elapsed, moved));
        Some(Arc::new(Sheet::new(slices.collect(), moves[Direction::LogSpot as usize])))
    }

    fn coefficients(&self) -> Coefficients {
        self.fit.expiries.iter().map(|expiry| expiry.coefficients.clone()).collect()
    }

    fn slopes(&self, direction: Direction) -> Option<[Coefficients; 2]> {
        let forward = self.quoted.forward().ok()?;
        let centre = self.polished.get_or_init(|| self.fit.refit(&self.quoted, &forward, 0.0, &self.coefficients()));
        let size = self.bump(direction)?;
        let refit = |size: f64| {
            let (market, shift) =
                (moved(&self.quoted, direction, size)?, f64::from(direction == Direction::LogSpot) * size);
            Some(self.fit.refit(&market, &market.forward().ok()?, shift, centre))
        };
        Some(derivatives([&refit(-size)?, centre, &refit(size)?], size))
    }

    /// The size of a refit's bump in `direction`.
    pub(super) fn bump(&self, direction: Direction) -> Option<f64> {
        let forward = self.quoted.forward().ok()?;
        let deviation = self.fit.expiries[0].design.knots.scale;
        let nodes =
            [&self.quoted.rate, &self.quoted.dividend].into_iter().flat_map(|curve| curve.times().iter().copied());
        let events = nodes.chain(forward.dividends.iter().map(|paid| paid.0)).filter(|&time| time > 0.0);
        Some(match direction {
            Direction::LogSpot => BUMP * deviation,
            // A wing's price bends in volatility and time as the square of its deviations from the money.
            Direction::Volatility => 0.1 * BUMP * self.quoted.surface.level(),
            Direction::Elapsed => 0.1 * BUMP * events.fold(self.first_expiry(), f64::min),
            Direction::Rate => BUMP * deviation / self.quoted.surface.last_expiry(),
        })
    }

    /// The asset after these `moves`.
    pub(super) fn asset(&self, moves: Moves) -> Option<Asset> {
        let mut moving = DIRECTIONS.into_iter().zip(moves).filter(|(_, size)| *size != 0.0);
        let market =
            moving.try_fold(self.quoted.clone(), |market, (direction, size)| moved(&market, direction, size))?;
        Some(Asset { forward: market.forward().ok()?, sheet: self.sheet(moves)? })
    }
}

/// The first and second derivatives of each number, from its values a bump of this `size` to each side.
pub(super) fn derivatives([down, centre, up]: [&Coefficients; 3], size: f64) -> [Coefficients; 2] {
    [[-0.5, 0.0, 0.5].map(|w| w / size), [1.0, -2.0, 1.0].map(|w| w / (size * size))].map(|weights| {
        let entry = |j: usize, k: usize| weights[0] * down[j][k] + weights[1] * centre[j][k] + weights[2] * up[j][k];
        (0..centre.len()).map(|j| (0..centre[j].len()).map(|k| entry(j, k)).collect()).collect()
    })
}

fn moved(quoted: &Quoted, direction: Direction, size: f64) -> Option<Quoted> {
    let mut market = quoted.clone();
    match direction {
        Direction::LogSpot => market.spot *= size.exp(),
        Direction::Volatility => market.surface = quoted.surface.moved(0.0, size),
        Direction::Rate => market.rate = quoted.rate.with_level(quoted.rate.level() + size),
        Direction::Elapsed => {
            (market.rate, market.dividend) = (quoted.rate.aged(size)?, quoted.dividend.aged(size)?);
            (market.cash, market.surface) = (carry::aged(&quoted.cash, size)?, quoted.surface.moved(-size, 0.0));
        }
    }
    Some(market)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::surface::{Quote, Surface};

    #[test]
    fn a_market_is_fitted_once_and_another_apart() {
        let market = |spot: f64| {
            let surface = Surface::new(vec![Quote::new(1.0, 90.0, 0.25), Quote::new(1.0, 110.0, 0.22)]).unwrap();
            Quoted { spot, rate: 0.03.into(), dividend: 0.0.into(), cash: Vec::new(), surface }
        };
        let [first, other, again] = [100.0, 101.0, 100.0].map(|spot| Fitted::of(&market(spot)).unwrap());
        assert!(Arc::ptr_eq(&first, &again) && !Arc::ptr_eq(&first, &other));
    }
}
