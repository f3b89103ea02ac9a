//! The plain methods of `auto`. Each registers itself, and none knows of another.

mod antithetic;
mod drift;
mod european;
mod mixture;
