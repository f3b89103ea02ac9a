//! Options on the best or worst of several assets. Xᵢ is an asset's price at maturity, or its average.

use is_core::capability::Piece;
use is_core::{Branch, Result, Row};
use is_math::lane;

use super::index::ramp;
use super::{OptionType, Shape, per_asset, strike};

equity_payoff! {
    /// A call pays (max Xᵢ − K)⁺.
    ///
    /// ```
    /// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
    /// # use is_models::BlackScholes;
    /// # use is_payoffs::{BestOf, OptionType};
    /// let model = BlackScholes::correlated(vec![100.0, 80.0], 0.0, 0.0, 0.5)?; // The prices stay at 100 and 80.
    /// let payoff = BestOf::new(OptionType::Call, 90.0, 1.0);
    /// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
    /// assert!((estimate.value - 10.0).abs() < 1e-9);
    /// # Ok::<(), is_core::Error>(())
    /// ```
    BestOf = "best-of", "A call or put on the highest asset", [
        r#"{"strike": 160, "maturity": 1}"#,
        r#"{"strike": 110, "maturity": 1, "type": "put", "exercise": {"dates": 4}}"#,
    ] {
        /// The strike K.
        strike: f64,
        /// A call (the default) or a put.
        #[serde(default, rename = "type")]
        option_type: OptionType,
    }
}

impl BestOf {
    /// A call or put on the highest asset.
    pub fn new(option_type: OptionType, strike: f64, maturity: f64) -> Self {
        Self::from_terms(strike, option_type, maturity)
    }

    fn shape(&self, assets: usize) -> Result<Extreme> {
        let (sign, any) = (self.option_type.sign(), self.option_type == OptionType::Call);
        Ok(Extreme { strikes: vec![strike(self.strike)?; assets], sign, any })
    }
}

equity_payoff! {
    /// A call pays (min Xᵢ − K)⁺.
    ///
    /// ```
    /// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
    /// # use is_models::BlackScholes;
    /// # use is_payoffs::{OptionType, WorstOf};
    /// let model = BlackScholes::correlated(vec![100.0, 80.0], 0.0, 0.0, 0.5)?; // The prices stay at 100 and 80.
    /// let payoff = WorstOf::new(OptionType::Put, 95.0, 1.0);
    /// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
    /// assert!((estimate.value - 15.0).abs() < 1e-9);
    /// # Ok::<(), is_core::Error>(())
    /// ```
    WorstOf = "worst-of", "A call or put on the lowest asset", [r#"{"strike": 130, "maturity": 1}"#] {
        /// The strike K.
        strike: f64,
        /// A call (the default) or a put.
        #[serde(default, rename = "type")]
        option_type: OptionType,
    }
}

impl WorstOf {
    /// A call or put on the lowest asset.
    pub fn new(option_type: OptionType, strike: f64, maturity: f64) -> Self {
        Self::from_terms(strike, option_type, maturity)
    }

    fn shape(&self, assets: usize) -> Result<Extreme> {
        let (sign, any) = (self.option_type.sign(), self.option_type == OptionType::Put);
        Ok(Extreme { strikes: vec![strike(self.strike)?; assets], sign, any })
    }
}

equity_payoff! {
    /// Pays maxᵢ (Xᵢ − Kᵢ)⁺.
    ///
    /// ```
    /// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
    /// # use is_models::BlackScholes;
    /// # use is_payoffs::Multistrike;
    /// let model = BlackScholes::correlated(vec![100.0, 80.0], 0.0, 0.0, 0.5)?; // The prices stay at 100 and 80.
    /// let payoff = Multistrike::new(vec![97.0, 72.0], 1.0);
    /// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
    /// assert!((estimate.value - 8.0).abs() < 1e-9);
    /// # Ok::<(), is_core::Error>(())
    /// ```
    Multistrike = "multistrike", "The best of several calls, each with its own strike", [
        r#"{"strikes": [160, 170], "maturity": 1}"#,
        r#"{"strikes": [160], "maturity": 1}"#,
    ] {
        /// A strike for each asset.
        strikes: Vec<f64>,
    }
}

impl Multistrike {
    /// The best of the calls with these strikes.
    pub fn new(strikes: Vec<f64>, maturity: f64) -> Self {
        Self::from_terms(strikes, maturity)
    }

    fn shape(&self, assets: usize) -> Result<Extreme> {
        Ok(Extreme { strikes: per_asset("strikes", &self.strikes, assets)?, sign: 1.0, any: true })
    }
}

/// The largest (if `any`) or smallest of the margins `sign`·(Xᵢ − Kᵢ), where that is positive.
pub(super) struct Extreme {
    pub(super) strikes: Vec<f64>,
    pub(super) sign: f64,
    pub(super) any: bool,
}

impl Shape for Extreme {
    fn pay(&self, x: &[Row]) -> Row {
        let sign = self.sign;
        let mut pay = Row::splat(if self.any { 0.0 } else { f64::INFINITY });
        for (x, &strike) in x.iter().zip(&self.strikes) {
            if self.any {
                pay.update(|i, best| lane::max(best, sign * (x[i] - strike)));
            } else {
                pay.update(|i, worst| lane::min(worst, lane::max(0.0, sign * (x[i] - strike))));
            }
        }
        pay
    }

    fn branches(&self) -> Vec<Branch> {
        let assets = 0..self.strikes.len();
        if self.any || assets.len() == 1 {
            assets.map(|a| Branch::ramp([a])).collect()
        } else {
            vec![Branch::step(assets)]
        }
    }

    fn on_one_asset(&self) -> Option<Vec<Piece>> {
        let [strike] = self.strikes[..] else { return None };
        Some(vec![ramp(if self.sign > 0.0 { OptionType::Call } else { OptionType::Put }, strike)])
    }

    fn margins(&self, x: &[Row], margins: &mut [Row]) {
        for ((margin, x), strike) in margins.iter_mut().zip(x).zip(&self.strikes) {
            *margin = Row::from_fn(|i| self.sign * (x[i] - strike));
        }
    }
}
