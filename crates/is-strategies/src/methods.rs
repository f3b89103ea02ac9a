//! The plain methods of `auto`. Each registers itself, and none knows of another.

mod antithetic;
mod european;
mod mixture;
