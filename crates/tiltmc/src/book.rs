//! Books: many trades in a CSV, TSV, xlsx, JSON or JSON Lines file, read and priced as a stream.
//!
//! Each trade is [laid over](crate::Job::amended) a template job and priced under its own seed, so its result does not
//! depend on its position or on the other trades. [`Book`] reads them, [`price`] prices them, [`Writer`] or
//! [`Output`] writes the results, and [`Total`] adds them up.
//!
//! ```
//! use tiltmc::book::{self, Book, Options};
//!
//! let mut options = Options::default();
//! options.template = tiltmc::Job::parse(
//!     r#"
//!     model = { kind = "black-scholes", spot = 100, volatility = 0.2, rate = 0.05 }
//!     payoff = { kind = "vanilla", maturity = 1 }
//!     "#,
//! )?;
//! let trades = Book::from_reader("id,strike\nnear,110\nfar,250\nbad,high\n".as_bytes(), "calls", &options)?;
//! let mut priced = Vec::new();
//! book::price(trades, None, &tiltmc::Cancel::default(), |trade| {
//!     priced.push((trade.id, trade.error.is_none()));
//!     Ok::<(), tiltmc::Error>(())
//! })?;
//! assert_eq!(priced, [("near".into(), true), ("far".into(), true), ("bad".into(), false)]);
//! # Ok::<(), tiltmc::Error>(())
//! ```

mod claims;
mod columns;
mod instrument;
mod journal;
mod lines;
mod nested;
mod options;
mod output;
mod priced;
mod pricing;
mod reader;
mod table;
mod terms;
mod total;
mod total_rows;
mod trade;
mod underlyings;
mod vocabulary;
mod words;
mod writer;

pub use self::options::Options;
pub use self::output::Output;
pub use self::priced::Priced;
pub use self::pricing::price;
pub use self::reader::Book;
pub use self::total::Total;
pub use self::trade::Trade;
pub use self::writer::{Format, Writer};
