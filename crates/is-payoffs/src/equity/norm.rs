//! Calls on the distance of the assets from a point: (‖X − Kᵢ‖ − K)⁺.

use is_core::capability::Piece;
use is_core::{Branch, Result, Row};
use is_math::lane;

use super::index::ramp;
use super::{OptionType, Shape, per_asset, strike};

equity_payoff! {
    /// Pays (Σ |Xᵢ − Kᵢ| − K)⁺.
    ///
    /// ```
    /// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
    /// # use is_models::BlackScholes;
    /// # use is_payoffs::Pyramid;
    /// let model = BlackScholes::correlated(vec![100.0, 80.0], 0.0, 0.0, 0.5)?; // The prices stay at 100 and 80.
    /// let payoff = Pyramid::new(vec![97.0, 84.0], 2.0, 1.0);
    /// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
    /// assert!((estimate.value - 5.0).abs() < 1e-9);
    /// # Ok::<(), is_core::Error>(())
    /// ```
    Pyramid = "pyramid", "A call on the summed distances of the assets from their strikes", [
        r#"{"strikes": [100, 100], "strike": 110, "maturity": 1}"#,
        r#"{"strikes": [100], "strike": 55, "maturity": 1}"#,
    ] {
        /// The point Kᵢ that distances are taken from, an entry for each asset.
        strikes: Vec<f64>,
        /// The strike K on the distance.
        strike: f64,
    }
}

impl Pyramid {
    /// A call on the 1-norm distance from `strikes`.
    pub fn new(strikes: Vec<f64>, strike: f64, maturity: f64) -> Self {
        Self::from_terms(strikes, strike, maturity)
    }

    fn shape(&self, assets: usize) -> Result<Distance> {
        Distance::new(&self.strikes, self.strike, assets, false)
    }
}

equity_payoff! {
    /// Pays (√Σ(Xᵢ − Kᵢ)² − K)⁺.
    ///
    /// ```
    /// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
    /// # use is_models::BlackScholes;
    /// # use is_payoffs::Madonna;
    /// let model = BlackScholes::correlated(vec![100.0, 80.0], 0.0, 0.0, 0.5)?; // The prices stay at 100 and 80.
    /// let payoff = Madonna::new(vec![97.0, 84.0], 2.0, 1.0);
    /// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
    /// assert!((estimate.value - 3.0).abs() < 1e-9);
    /// # Ok::<(), is_core::Error>(())
    /// ```
    Madonna = "madonna", "A call on the Euclidean distance of the assets from their strikes", [
        r#"{"strikes": [100, 100], "strike": 90, "maturity": 1}"#,
        r#"{"strikes": [100], "strike": 55, "maturity": 1}"#,
    ] {
        /// The point Kᵢ that the distance is taken from, an entry for each asset.
        strikes: Vec<f64>,
        /// The strike K on the distance.
        strike: f64,
    }
}

impl Madonna {
    /// A call on the Euclidean distance from `strikes`.
    pub fn new(strikes: Vec<f64>, strike: f64, maturity: f64) -> Self {
        Self::from_terms(strikes, strike, maturity)
    }

    fn shape(&self, assets: usize) -> Result<Distance> {
        Distance::new(&self.strikes, self.strike, assets, true)
    }
}

struct Distance {
    centre: Vec<f64>,
    strike: f64,
    euclidean: bool,
}

impl Distance {
    fn new(centre: &[f64], level: f64, assets: usize, euclidean: bool) -> Result<Self> {
        Ok(Self { centre: per_asset("strikes", centre, assets)?, strike: strike(level)?, euclidean })
    }

    fn margin(&self, x: &[Row]) -> Row {
        let mut sum = Row::ZERO;
        for (x, &centre) in x.iter().zip(&self.centre) {
            sum.update(|i, sum| {
                sum + if self.euclidean { (x[i] - centre) * (x[i] - centre) } else { (x[i] - centre).abs() }
            });
        }
        sum.update(|_, sum| if self.euclidean { sum.sqrt() } else { sum } - self.strike);
        sum
    }
}

impl Shape for Distance {
    fn pay(&self, x: &[Row]) -> Row {
        let mut pay = self.margin(x);
        pay.update(|_, margin| lane::max(0.0, margin));
        pay
    }

    fn branches(&self) -> Vec<Branch> {
        vec![Branch::ramp([0])]
    }

    fn on_one_asset(&self) -> Option<Vec<Piece>> {
        let [centre] = self.centre[..] else { return None };
        Some(vec![ramp(OptionType::Put, centre - self.strike), ramp(OptionType::Call, centre + self.strike)])
    }

    fn margins(&self, x: &[Row], margins: &mut [Row]) {
        margins[0] = self.margin(x);
    }
}
