//! Drawing a basket's latent normals so that enough names default.

use is_core::Row;
use is_math::{lane, rows};

use crate::jump::inside_unit;

/// Makes one name default with probability `q` in place of Φ(`score`), by whether the normal `input` is in the top
/// `q`. Returns where it defaults and its own normal, which keeps its law given that.
pub(super) fn force(score: &Row, q: &Row, input: &Row) -> (Row, Row) {
    let mut defaults = Row::ZERO;
    let mut own = Row::from_fn(
        #[inline(always)]
        |i| {
            let u = lane::cdf(-input[i]);
            let does = (u < q[i]) | (q[i] >= 1.0);
            defaults[i] = f64::from(does);
            let (share, side) = if does { (u / q[i], score[i]) } else { ((1.0 - u) / (1.0 - q[i]), -score[i]) };
            inside_unit(share * lane::cdf(side))
        },
    );
    rows::inverse_cdf(&mut own);
    own.update(|i, x| if defaults[i] > 0.0 { -x } else { x });
    (defaults, own)
}

/// A way to draw the latent normals so that at least n names default.
pub(super) trait Forcing: Send + Sync {
    fn inputs(&self) -> usize;

    fn cost(&self) -> usize;

    /// Writes each name's latent normal, and returns the likelihood ratio and the copula's scale.
    fn draw(&self, normals: &[Row], latent: &mut [Row]) -> (Row, Row);
}
