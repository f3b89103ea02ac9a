//! Whole jobs against closed forms, parities and the papers' tables. One binary, since linking is slow.

mod shapes;
mod support;
