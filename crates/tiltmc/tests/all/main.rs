//! Whole jobs against closed forms, parities and the papers' tables. One binary, since linking is slow.

mod auto;
mod barriers;
mod book;
mod book_columns;
mod book_runs;
mod closed_forms;
mod compare;
mod credit;
mod diagnostics;
mod engine;
mod extremes;
mod findings;
mod fixtures;
mod formula;
mod fourier;
mod ghs;
mod greeks;
mod models;
mod portfolio_files;
mod rates;
mod remote;
mod risk;
mod schemes;
mod shapes;
mod stepping;
mod support;
