//! Whole jobs against closed forms, parities and the papers' tables. One binary, since linking is slow.

mod compare;
mod shapes;
mod support;
