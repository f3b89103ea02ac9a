//! Whole jobs against closed forms, parities and the papers' tables. One binary, since linking is slow.

mod book;
mod compare;
mod remote;
mod shapes;
mod support;
