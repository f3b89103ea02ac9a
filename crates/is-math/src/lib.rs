//! Vector exp, ln and normal functions with run-time dispatch; root finders and quadrature.
//!
//! Vector code is written as plain loops over the lanes of a [`Row`] inside [`vectorized!`], which compiles the
//! loop once for each instruction set and picks the best at run time. The functions in [`lane`] have no branches,
//! so such loops vectorise. Every instruction set gives the same bits.
//!
//! ```
//! use is_math::{LANES, Row, lane, vectorized};
//!
//! let log_price = Row::splat(4.0);
//! let mut price = Row::ZERO;
//! vectorized! {
//!     for i in 0..LANES {
//!         price[i] = lane::exp(log_price[i]);
//!     }
//! }
//! assert!((price[0] - 4.0_f64.exp()).abs() < 1e-13);
//! ```

mod beta;
pub mod binomial;
pub mod bridge;
pub mod complex;
mod dispatch;
#[doc(hidden)]
pub mod exponentials;
mod formulas;
pub mod lane;
#[doc(hidden)]
pub mod least_squares;
pub mod normal;
#[doc(hidden)]
pub mod plane;
pub mod quadrature;
mod real;
pub mod root;
#[doc(hidden)]
pub mod rotation;
mod row;
pub mod rows;
#[doc(hidden)]
pub mod sort;
mod student;
#[doc(hidden)]
pub mod symmetric;
#[doc(hidden)]
pub mod tridiagonal;
pub mod vector;

pub use beta::Beta;
#[doc(hidden)]
pub use dispatch::dispatch;
pub use dispatch::instruction_set;
pub use row::{LANES, Row};
pub use student::Student;
