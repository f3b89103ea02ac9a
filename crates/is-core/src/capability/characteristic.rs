//! A model whose price has a known characteristic function.

use std::sync::Arc;

use is_math::complex::Complex;

/// From a model of one asset: the law of its price at any time up to the schedule's horizon.
///
/// It describes the model itself and not its time steps, so a value that comes from it has no bias from them.
#[derive(Clone)]
#[non_exhaustive]
pub struct Characteristic {
    law: Arc<dyn Fn(f64) -> Box<dyn Law> + Send + Sync>,
    /// Whether the user chose approximate steps or a scheme, and so asked for the value that those give.
    pub prescribed: bool,
}

impl Characteristic {
    /// The capability whose `law` at each time is this.
    pub fn new<L: Law + 'static>(law: impl Fn(f64) -> L + Send + Sync + 'static, prescribed: bool) -> Self {
        Self { law: Arc::new(move |time| Box::new(law(time))), prescribed }
    }

    /// The law of the price at `time`.
    pub fn at(&self, time: f64) -> Box<dyn Law> {
        (self.law)(time)
    }
}

/// The law of a price S with mean F, through the moments of S/F.
pub trait Law: Send + Sync {
    /// F.
    fn forward(&self) -> f64;

    /// Whether E Sᵖ is finite.
    fn has_moment(&self, power: f64) -> bool;

    /// ln E (S/F)ᶻ, where the moment of Re z is finite.
    fn log_moment(&self, z: Complex) -> Complex;

    /// A bound on the real part of [`Self::log_moment`] that does not rise with |Im z|. By default, that part itself.
    fn log_bound(&self, z: Complex) -> f64 {
        self.log_moment(z).re
    }
}
