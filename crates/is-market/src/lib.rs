#![doc = include_str!("../README.md")]

mod calendar;
mod credit;
mod curve;
mod dividends;
mod files;
mod forward;
mod header;
mod reader;
mod reading;
mod series;
mod source;
mod surface;
mod symbol;
mod times;
mod vocabulary;

pub use calendar::{Calendar, DayCount};
pub use files::{Content, Files};
pub use forward::Forward;
pub use reading::{ColumnUse, LeftOut, Reading};
pub use symbol::{Right, Symbol};
