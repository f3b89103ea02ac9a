//! The plain methods of `auto`. Each registers itself, and none knows of another.

mod antithetic;
pub(crate) mod european;
mod mixture;
