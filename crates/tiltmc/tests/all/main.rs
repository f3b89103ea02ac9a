//! Whole jobs against closed forms, parities and the papers' tables. One binary, since linking is slow.

mod barriers;
mod book;
mod closed_forms;
mod compare;
mod formula;
mod greeks;
mod models;
mod rates;
mod remote;
mod schemes;
mod shapes;
mod stepping;
mod support;
