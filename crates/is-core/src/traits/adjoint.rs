//! The reverse pass of an integrand: its derivatives in every log-price of a path at once.

use crate::Row;

/// The derivatives of an [`Integrand`](crate::Integrand)'s first output, or of something with the same mean, which
/// must be continuous in the prices. A payoff offers its own as a [capability](crate::capability) of the type
/// `Arc<dyn Adjoint>`.
///
/// With it, delta and vega of all assets together cost about as much as a few prices.
pub trait Adjoint: Send + Sync {
    /// The unit vector in the normals that is integrated out, if one is. Log-prices must be affine along it, with
    /// slopes that are the same on every path.
    fn direction(&self) -> Option<&[f64]> {
        None
    }

    /// Adds the derivative in each of `log_prices` to `by_price`, and in each one's slope along [`Self::direction`] to
    /// `by_slope`. All three have a row for each asset on the first date of the schedule, then on the second, and so
    /// on. The last two start at zero.
    fn pull_back(&self, normals: &[Row], log_prices: &[Row], by_price: &mut [Row], by_slope: &mut [Row]);

    /// The work for one path, counted in steps of a lognormal asset.
    fn cost(&self) -> usize;
}
