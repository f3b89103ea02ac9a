//! The reports, as headless Chromium shows them.

mod browser;
mod pages;
