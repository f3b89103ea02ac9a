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

    /// Changes the capability of type `T`, if there is one.
    pub(crate) fn amend<T: Any>(&mut self, change: impl FnOnce(&mut T)) {
        if let Some(offer) = self.0.iter_mut().find_map(|offer| offer.downcast_mut()) {
            change(offer);
        }
    }

    /// Withdraws the capability of type `T`.
    pub(crate) fn withdraw<T: Any>(&mut self) {
        self.0.retain(|offer| !offer.is::<T>());
    }

    /// The capability of type `T`, if one has been offered.
    pub fn get<T: Any>(&self) -> Option<&T> {
        self.0.iter().find_map(|offer| offer.downcast_ref())
    }
}
