#![doc = include_str!("../README.md")]

mod axis;
mod boundary;
mod calibration;
mod cash_flows;
mod chart;
mod compare;
mod convergence;
mod draws;
mod drift;
mod html;
mod matrix;
mod paths;
mod price;
mod profile;
mod report;
mod risk;
mod title;
mod weights;

pub use matrix::MatrixRow;
pub use report::Report;
