//! What `auto` can do. Each method registers itself, and none knows of another.

pub(crate) mod credit;
mod fourier;
mod mixture;
