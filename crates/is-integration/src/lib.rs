//! The methods of tiltmc that integrate what they can before they sample.

mod line;
mod methods;
mod recursion;
mod solved;
#[cfg(test)]
mod tests;
mod through;
