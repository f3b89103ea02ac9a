//! The models of tiltmc. Each registers itself under its job `kind`, and can also be built as a typed value.

mod black;
mod black_scholes;
mod calibration;
mod carry;
mod cir;
mod copula;
mod correlation;
mod coupled;
mod gaussian_copula;
mod grid;
mod heston;
mod hull_white_2f;
mod hull_white_sv;
mod laws;
mod local_vol;
mod lognormal;
mod merton;
mod per_asset;
mod portfolio;
mod quanto;
mod quoted;
mod scheme;
mod square_root;
mod stepper;
mod surface;

pub use black_scholes::BlackScholes;
pub use calibration::Calibrated;
pub use carry::CashDividend;
pub use cir::Cir;
pub use gaussian_copula::GaussianCopula;
pub use heston::Heston;
pub use hull_white_2f::HullWhite2f;
pub use hull_white_sv::HullWhiteSv;
pub use local_vol::LocalVol;
pub use local_vol::stochastic::StochasticLocalVol;
pub use merton::Merton;
pub use portfolio::{
    AssetCorrelation, CreditPortfolio, Holding, Label, Obligor, Portfolio, PortfolioBuilder, is_withdrawn_rating,
};
pub use quanto::Quanto;
pub use quoted::{Quoted, Repricing};
pub use scheme::Scheme;
pub use surface::{Quote, Surface};
