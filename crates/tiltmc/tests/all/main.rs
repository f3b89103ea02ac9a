//! Whole jobs against closed forms, parities and the papers' tables. One binary, since linking is slow.

mod book;
mod closed_forms;
mod compare;
mod models;
mod rates;
mod remote;
mod shapes;
mod stepping;
mod support;
