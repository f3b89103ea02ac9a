//! Vector exp, ln and normal functions with run-time dispatch, and root finders.

pub mod normal;
pub mod root;
