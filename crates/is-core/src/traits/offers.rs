//! The store of a problem's [capabilities](crate::capability).

use std::any::Any;

/// The capabilities of one problem.
#[derive(Default)]
pub struct Offers(Vec<Box<dyn Any + Send + Sync>>);

impl Offers {
    /// Offers `capability`.
    pub fn add(&mut self, capability: impl Any + Send + Sync) {
        self.0.push(Box::new(capability));
    }

    pub(crate) fn get<T: Any>(&self) -> Option<&T> {
        self.0.iter().find_map(|offer| offer.downcast_ref())
    }
}
