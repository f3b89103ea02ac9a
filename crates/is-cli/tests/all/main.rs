//! The `tiltmc` binary, run as users run it. One test binary, since linking is slow.

mod asymptotics;
mod book;
mod market;
mod outputs;
mod price;
mod risk;
mod trace;
