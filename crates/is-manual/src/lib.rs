//! Runs the Rust examples of the README and of `docs/` as documentation tests.
//!
//! A code block without a language is taken for Rust, so mark the others: `text`, `console`, `toml`.

#[cfg(doctest)]
include!(concat!(env!("OUT_DIR"), "/pages.rs"));
