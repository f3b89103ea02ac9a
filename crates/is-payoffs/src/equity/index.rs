//! Options on one number: an asset, or a weighted sum of assets. X is a price at maturity, or its average.

use is_core::capability::Piece;
use is_core::{Error, Result, check};

use super::piecewise::Piecewise;
use super::{ON_THE_STRIKE, OptionType, per_asset, strike};

const INFINITY: f64 = f64::INFINITY;

equity_payoff! {
    /// A call pays (X − K)⁺ and a put (K − X)⁺.
    ///
    /// ```
    /// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
    /// # use is_models::BlackScholes;
    /// # use is_payoffs::{OptionType, Vanilla};
    /// let model = BlackScholes::new(100.0, 0.0, 0.0)?; // The price stays at 100.
    /// let payoff = Vanilla::new(OptionType::Put, 110.0, 1.0);
    /// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
    /// assert!((estimate.value - 10.0).abs() < 1e-9);
    /// # Ok::<(), is_core::Error>(())
    /// ```
    Vanilla = "vanilla", "A call or put, European or Asian", [
        r#"{"strike": 120, "maturity": 1, "average": {"fixings": 12}}"#,
        r#"{"strike": 70, "maturity": 1, "type": "put"}"#,
        r#"{"strike": 110, "maturity": 1, "barrier": {"knock": "in", "lower": 80, "monitoring": 12}}"#,
        r#"{"strike": 100, "maturity": 1, "barrier": {"knock": "out", "lower": 75, "upper": 140}}"#,
    ] {
        /// The strike K.
        strike: f64,
        /// A call (the default) or a put.
        #[serde(default, rename = "type")]
        option_type: OptionType,
    }
}

impl Vanilla {
    /// A call or put.
    pub fn new(option_type: OptionType, strike: f64, maturity: f64) -> Self {
        Self::from_terms(strike, option_type, maturity)
    }

    fn shape(&self, assets: usize) -> Result<Piecewise> {
        Ok(Piecewise::new(single(assets)?, [ramp(self.option_type, strike(self.strike)?)]))
    }
}

equity_payoff! {
    /// A call pays cash if X > K, and a put if X < K.
    ///
    /// ```
    /// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
    /// # use is_models::BlackScholes;
    /// # use is_payoffs::{Digital, OptionType};
    /// let model = BlackScholes::new(100.0, 0.0, 0.0)?; // The price stays at 100.
    /// let payoff = Digital::new(OptionType::Call, 90.0, 5.0, 1.0);
    /// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
    /// assert!((estimate.value - 5.0).abs() < 1e-9);
    /// # Ok::<(), is_core::Error>(())
    /// ```
    Digital = "digital", "Cash if the price ends beyond the strike", [r#"{"strike": 160, "maturity": 1}"#] {
        /// The strike K.
        strike: f64,
        /// A call (the default) or a put.
        #[serde(default, rename = "type")]
        option_type: OptionType,
        /// The amount paid; 1 by default.
        cash: Option<f64>,
    }
}

impl Digital {
    /// A call or put that pays `cash`.
    pub fn new(option_type: OptionType, strike: f64, cash: f64, maturity: f64) -> Self {
        Self::from_terms(strike, option_type, Some(cash), maturity)
    }

    fn shape(&self, assets: usize) -> Result<Piecewise> {
        let edge = strike(self.strike)? * (1.0 + self.option_type.sign() * ON_THE_STRIKE);
        let Piece { from, to, .. } = ramp(self.option_type, edge);
        let cash = check::amount("cash", self.cash.unwrap_or(1.0))?;
        Ok(Piecewise::new(single(assets)?, [Piece::new(from, to, cash, 0.0)]))
    }
}

equity_payoff! {
    /// Pays |X − K|.
    ///
    /// ```
    /// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
    /// # use is_models::BlackScholes;
    /// # use is_payoffs::Straddle;
    /// let model = BlackScholes::new(100.0, 0.0, 0.0)?; // The price stays at 100.
    /// let payoff = Straddle::new(107.0, 1.0);
    /// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
    /// assert!((estimate.value - 7.0).abs() < 1e-9);
    /// # Ok::<(), is_core::Error>(())
    /// ```
    Straddle = "straddle", "A call and a put at one strike", [r#"{"strike": 100, "maturity": 1}"#] {
        /// The strike K.
        strike: f64,
    }
}

impl Straddle {
    /// A straddle.
    pub fn new(strike: f64, maturity: f64) -> Self {
        Self::from_terms(strike, maturity)
    }

    fn shape(&self, assets: usize) -> Result<Piecewise> {
        let strike = strike(self.strike)?;
        Ok(Piecewise::new(single(assets)?, [ramp(OptionType::Put, strike), ramp(OptionType::Call, strike)]))
    }
}

equity_payoff! {
    /// Pays (X − K₁)⁺ − 2(X − K₂)⁺ + (X − K₃)⁺, which can be negative.
    ///
    /// ```
    /// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
    /// # use is_models::BlackScholes;
    /// # use is_payoffs::Butterfly;
    /// let model = BlackScholes::new(100.0, 0.0, 0.0)?; // The price stays at 100.
    /// let payoff = Butterfly::new([94.0, 104.0, 114.0], 1.0);
    /// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
    /// assert!((estimate.value - 6.0).abs() < 1e-9);
    /// # Ok::<(), is_core::Error>(())
    /// ```
    Butterfly = "butterfly", "Long two outer calls, short two at the middle strike", [
        r#"{"strikes": [110, 120, 130], "maturity": 1}"#,
    ] {
        /// The three strikes, in rising order.
        strikes: [f64; 3],
    }
}

impl Butterfly {
    /// A butterfly on three rising strikes.
    pub fn new(strikes: [f64; 3], maturity: f64) -> Self {
        Self::from_terms(strikes, maturity)
    }

    fn shape(&self, assets: usize) -> Result<Piecewise> {
        check::each("strikes", &self.strikes, |field, x| check::within(field, x, 0.0..=check::MAX_AMOUNT))?;
        if !self.strikes.is_sorted() {
            return Err(Error::invalid("strikes", "must be in rising order"));
        }
        let [low, middle, high] = self.strikes;
        // Where the falling side crosses zero; evenly spaced strikes put it at the last, up to rounding.
        let zero = Some(2.0 * middle - low).filter(|zero| (zero - high).abs() > ON_THE_STRIKE * high).unwrap_or(high);
        let pieces = [
            Piece::new(low, middle, -low, 1.0),
            Piece::new(middle, zero.min(high), zero, -1.0),
            Piece::new(zero, high, zero, -1.0),
            Piece::new(high, INFINITY, zero - high, 0.0),
        ];
        Ok(Piecewise::new(single(assets)?, pieces))
    }
}

equity_payoff! {
    /// A call pays (X₁ − X₂ − K)⁺.
    ///
    /// ```
    /// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
    /// # use is_models::BlackScholes;
    /// # use is_payoffs::{OptionType, Spread};
    /// let model = BlackScholes::correlated(vec![100.0, 80.0], 0.0, 0.0, 0.5)?; // The prices stay at 100 and 80.
    /// let payoff = Spread::new(OptionType::Call, 5.0, 1.0);
    /// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
    /// assert!((estimate.value - 15.0).abs() < 1e-9);
    /// # Ok::<(), is_core::Error>(())
    /// ```
    Spread = "spread", "A call or put on the difference of two assets", [r#"{"strike": 50, "maturity": 1}"#] {
        /// The strike K, which may be negative.
        strike: f64,
        /// A call (the default) or a put.
        #[serde(default, rename = "type")]
        option_type: OptionType,
    }
}

impl Spread {
    /// A call or put on the first asset less the second.
    pub fn new(option_type: OptionType, strike: f64, maturity: f64) -> Self {
        Self::from_terms(strike, option_type, maturity)
    }

    fn shape(&self, assets: usize) -> Result<Piecewise> {
        if assets != 2 {
            return Err(Error::invalid("kind", format!("a spread needs two assets, and the model has {assets}")));
        }
        Ok(Piecewise::new(vec![1.0, -1.0], [ramp(self.option_type, check::amount("strike", self.strike)?)]))
    }
}

equity_payoff! {
    /// A call pays (Σ wᵢXᵢ − K)⁺.
    ///
    /// ```
    /// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
    /// # use is_models::BlackScholes;
    /// # use is_payoffs::{Basket, OptionType};
    /// let model = BlackScholes::correlated(vec![100.0, 80.0], 0.0, 0.0, 0.5)?; // The prices stay at 100 and 80.
    /// let payoff = Basket::new(OptionType::Call, vec![0.5, 0.5], 85.0, 1.0);
    /// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
    /// assert!((estimate.value - 5.0).abs() < 1e-9);
    /// # Ok::<(), is_core::Error>(())
    /// ```
    Basket = "basket", "A call or put on a weighted sum of assets", [
        r#"{"weights": [0.5, 0.5], "strike": 150, "maturity": 1}"#,
        r#"{"weights": [1], "strike": 150, "maturity": 1}"#,
    ] {
        /// A weight for each asset; it may be negative.
        weights: Vec<f64>,
        /// The strike K.
        strike: f64,
        /// A call (the default) or a put.
        #[serde(default, rename = "type")]
        option_type: OptionType,
    }
}

impl Basket {
    /// A call or put on the sum with these weights.
    pub fn new(option_type: OptionType, weights: Vec<f64>, strike: f64, maturity: f64) -> Self {
        Self::from_terms(weights, strike, option_type, maturity)
    }

    fn shape(&self, assets: usize) -> Result<Piecewise> {
        let piece = ramp(self.option_type, check::amount("strike", self.strike)?);
        Ok(Piecewise::new(per_asset("weights", &self.weights, assets)?, [piece]))
    }
}

/// Where a call or put pays, and what.
pub(super) fn ramp(option_type: OptionType, strike: f64) -> Piece {
    match option_type {
        OptionType::Call => Piece::new(strike, INFINITY, -strike, 1.0),
        OptionType::Put => Piece::new(-INFINITY, strike, strike, -1.0),
    }
}

/// The weights of an index that is the model's only asset.
fn single(assets: usize) -> Result<Vec<f64>> {
    match assets {
        1 => Ok(vec![1.0]),
        _ => Err(Error::invalid(
            "kind",
            format!("this payoff is on one asset, and the model has {assets}; try `basket`"),
        )),
    }
}
