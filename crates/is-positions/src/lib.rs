//! The value at risk and expected shortfall of a book of options, by importance sampling with full revaluation.
//!
//! Over a horizon h the spots and volatilities [move](Moves) by factors X that are normal or Student's t. The loss is
//! L(X) = Σ quantity × (price today − price at h given X), and its shortfall at a level with value at risk v is
//! v + E(L − v)⁺/(1 − level).
//!
//! 1. [`Book::revalue`] prices each position with the general pricer, so any payoff works. A position on one asset
//!    becomes a table over the spot and the volatility, with nodes where its value bends. One on several assets
//!    becomes a fitted proxy, whose bias is measured against full revaluation in the tails.
//! 2. [`Revaluation::losses`] fits a [`Scheme`]. [`DeltaGamma`] twists the law of X by exp(θQ), where Q is the
//!    second-order expansion of L, and stratifies Q (Glasserman, Heidelberger and Shahabuddin, 2000 and 2002). The
//!    default starts from that twist and fits a mixture of normals to φ·(L − v)⁺ itself, so it also follows digitals,
//!    barriers and losses on both sides. It keeps the twist where Q holds and that is quicker.
//! 3. [`is_risk::measure`] draws the weighted [`Losses`], and attributes the shortfall to the positions.
//!
//! ```
//! use std::sync::Arc;
//!
//! use is_core::{Problem, Run};
//! use is_payoffs::{OptionType, Vanilla};
//! use is_positions::{Book, Moves, Position, Scheme};
//!
//! let put = Problem::new(is_models::BlackScholes::new(100.0, 0.3, 0.05)?, Vanilla::new(OptionType::Put, 95.0, 0.5))?;
//! let moves = Moves::new(0.04, vec![0.3], vec![vec![1.0]])?;
//! let positions = vec![Position::new("put", -10.0, vec![0], put)];
//! let book = Book::new(positions, moves, Arc::new(is_strategies::Auto::default()))?;
//! let (levels, run) = ([0.99], Run::rel_error(1e-3));
//! let losses = book.revalue(&levels, &run)?.losses(&Scheme::Auto, &run)?;
//! let level = is_risk::measure(&losses, &levels, &run)?.levels[0];
//! // The loss grows as the spot falls, so the value at risk is the loss at the spot's 1% point.
//! let (_, spot, _) = losses.likeliest(level.var).unwrap().moves[0];
//! assert!((spot.ln() / 0.06 + 2.326).abs() < 0.01);
//! # Ok::<(), is_core::Error>(())
//! ```

mod book;
mod fit;
mod grid;
mod holdings;
mod likeliest;
mod loss;
mod losses;
mod mixture;
mod moves;
mod pilot;
mod position;
mod proxy;
mod quadratic;
mod rays;
mod refit;
mod revaluation;
mod strata;
mod table;
mod tabulation;
mod valuation;

pub use book::{Book, Worker};
pub use losses::{Losses, Scenario, Scheme};
pub use moves::Moves;
pub use position::{Position, with_volatilities_scaled};
pub use revaluation::Revaluation;
pub use strata::DeltaGamma;
