//! The number of defaults among equal obligors.

use is_core::{Row, Stream};
use is_math::binomial;
use rand_distr::{Binomial, Distribution};

/// The defaults among `count` obligors with probability `p`. They fall as `u` rises, which suits Sobol' points.
pub fn draw(count: f64, p: &Row, u: &Row, noise: &mut Stream) -> Row {
    if count == 1.0 {
        return Row::from_fn(|i| f64::from(u[i] < p[i]));
    }
    among(&Row::splat(count), p, u, noise)
}

/// The same with a count for each lane.
pub(super) fn among(counts: &Row, p: &Row, u: &Row, noise: &mut Stream) -> Row {
    binomial::draw(counts, p, u, &mut |n, p| Binomial::new(n, p).map_or(0, |law| law.sample(noise)))
}

/// One uniform for each lane.
pub fn uniforms(noise: &mut Stream) -> Row {
    let mut row = [Row::ZERO];
    noise.fill_uniform(&mut row);
    row[0]
}
