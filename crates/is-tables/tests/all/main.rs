//! Tests of `is-tables` through its public items.

mod dates;
mod faults;
mod forms;
mod headers;
mod json;
mod numbers;
mod output;
mod random;
mod sample;
mod text;
mod workbooks;
