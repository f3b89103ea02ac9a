//! Payoffs of a fixed amount of cash.

use is_core::capability::Piece;
use is_core::{Branch, Result, Row, check};

use super::rainbow::Extreme;
use super::{ON_THE_STRIKE, Shape, strike};

equity_payoff! {
    /// Pays cash if max Xᵢ ≥ K.
    ///
    /// ```
    /// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
    /// # use is_models::BlackScholes;
    /// # use is_payoffs::BestOfDigital;
    /// let model = BlackScholes::correlated(vec![100.0, 80.0], 0.0, 0.0, 0.5)?; // The prices stay at 100 and 80.
    /// let payoff = BestOfDigital::new(90.0, 5.0, 1.0);
    /// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
    /// assert!((estimate.value - 5.0).abs() < 1e-9);
    /// # Ok::<(), is_core::Error>(())
    /// ```
    BestOfDigital = "best-of-digital", "Cash if any asset ends at or above the strike", [
        r#"{"strike": 200, "maturity": 1}"#,
    ] {
        /// The strike K.
        strike: f64,
        /// The amount paid; 1 by default.
        cash: Option<f64>,
    }
}

impl BestOfDigital {
    /// Pays `cash` if any asset reaches `strike`.
    pub fn new(strike: f64, cash: f64, maturity: f64) -> Self {
        Self::from_terms(strike, Some(cash), maturity)
    }

    fn shape(&self, assets: usize) -> Result<FixedAmount> {
        let strikes = vec![strike(self.strike)? * (1.0 - ON_THE_STRIKE); assets];
        FixedAmount::new(self.cash, Some(Extreme { strikes, sign: 1.0, any: true }))
    }
}

equity_payoff! {
    /// Pays cash at maturity.
    ///
    /// ```
    /// # use {is_core::{Problem, Run, price}, is_strategies::Auto};
    /// # use is_models::BlackScholes;
    /// # use is_payoffs::Cash;
    /// let model = BlackScholes::new(100.0, 0.0, 0.0)?; // The price stays at 100.
    /// let payoff = Cash::new(5.0, 1.0);
    /// let estimate = price(&Problem::new(model, payoff)?, &Auto::default(), &Run::default())?;
    /// assert!((estimate.value - 5.0).abs() < 1e-9);
    /// # Ok::<(), is_core::Error>(())
    /// ```
    Cash = "cash", "A fixed amount; with a barrier, a touch option", [
        r#"{"maturity": 1, "barrier": {"knock": "in", "upper": 200}}"#,
        r#"{"maturity": 1}"#,
    ] {
        /// The amount paid; 1 by default.
        cash: Option<f64>,
    }
}

impl Cash {
    /// Pays `cash` at `maturity`.
    pub fn new(cash: f64, maturity: f64) -> Self {
        Self::from_terms(Some(cash), maturity)
    }

    fn shape(&self, _assets: usize) -> Result<FixedAmount> {
        FixedAmount::new(self.cash, None)
    }
}

/// `cash` wherever `trigger` would pay, or always.
struct FixedAmount {
    cash: f64,
    trigger: Option<Extreme>,
}

impl FixedAmount {
    fn new(cash: Option<f64>, trigger: Option<Extreme>) -> Result<Self> {
        Ok(Self { cash: check::amount("cash", cash.unwrap_or(1.0))?, trigger })
    }
}

impl Shape for FixedAmount {
    fn pay(&self, x: &[Row]) -> Row {
        let mut pay = self.trigger.as_ref().map_or(Row::splat(1.0), |trigger| trigger.pay(x));
        pay.update(|_, excess| if excess > 0.0 { self.cash } else { 0.0 });
        pay
    }

    fn branches(&self) -> Vec<Branch> {
        self.trigger.iter().flat_map(Extreme::branches).map(|branch| Branch::step(branch.conditions)).collect()
    }

    fn margins(&self, x: &[Row], margins: &mut [Row]) {
        self.trigger.iter().for_each(|trigger| trigger.margins(x, margins));
    }

    fn on_one_asset(&self) -> Option<Vec<Piece>> {
        let pieces = self.trigger.as_ref()?.on_one_asset()?;
        Some(pieces.iter().map(|piece| Piece::new(piece.from, piece.to, self.cash, 0.0)).collect())
    }

    fn observes(&self) -> bool {
        self.trigger.is_some()
    }
}
