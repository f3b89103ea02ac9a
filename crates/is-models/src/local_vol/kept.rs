//! The latest fits, which every trade on the same market shares. A fit depends on its key alone, so keeping it changes
//! no result.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use is_core::Result;

/// The most fits that are kept.
const CAPACITY: usize = 256;

type Slot<T> = Arc<OnceLock<Result<Arc<T>>>>;

/// Fits by their keys, the newest first.
pub(super) struct Kept<K, T>(Mutex<VecDeque<(K, Slot<T>)>>);

impl<K: PartialEq, T> Kept<K, T> {
    pub(super) const fn new() -> Self {
        Self(Mutex::new(VecDeque::new()))
    }

    /// The fit for `key`, which `make` makes if there is none. Threads that ask for the same one wait for the first.
    pub(super) fn get(&self, key: K, make: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
        let slot = {
            let mut fits = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            let known = fits.iter().position(|(other, _)| *other == key).and_then(|index| fits.remove(index));
            fits.push_front(known.unwrap_or_else(|| (key, Slot::default())));
            fits.truncate(CAPACITY);
            fits[0].1.clone()
        };
        slot.get_or_init(|| make().map(Arc::new)).clone()
    }
}
