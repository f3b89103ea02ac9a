//! A contract's claims integrated along a line in the normals, through every level; and the derivatives of that.

mod bent;
mod central;
mod compiled;
mod integrand;
mod lines;
mod program;
mod reverse;
mod twins;

pub(crate) use self::integrand::{Conditioned, adjoint};
