//! Owen-scrambled Sobol' points, in independent replicates side by side.
//!
//! A block holds two consecutive points of each of [`REPLICATES`] scramblings of one sequence, so a coordinate is
//! computed once and scrambled across the lanes. The direction numbers are Joe and Kuo's (2008), from the `sobol`
//! crate. The scramble is a hash in which each bit depends only on the more significant ones (Burley, "Practical
//! hash-based Owen scrambling", 2020, with the multipliers of N. Vegdahl's "Building a better LK hash", 2021).

use std::sync::OnceLock;

use is_math::{Row, lane, rows, vectorized};
use sobol::params::JoeKuoD6;

use crate::Stream;

/// The number of independent scramblings; lane `i` belongs to replicate `i % REPLICATES`.
pub(crate) const REPLICATES: usize = 32;
/// Coordinates past this many are pseudo-random: they gain next to nothing, and a larger table is slow to load.
const MAX_DIMENSION: usize = 1000;
const BITS: usize = 32;

/// One run's scrambled sequence.
pub struct Sobol {
    /// For each coordinate its direction numbers, bit-reversed as the scramble wants them.
    directions: &'static [[u32; BITS]],
    /// For each coordinate and replicate, an addend and an odd multiplier.
    keys: Vec<[[u32; REPLICATES]; 2]>,
}

impl Sobol {
    /// The sequence for up to `dimension` coordinates, scrambled by `stream`.
    pub fn new(dimension: usize, mut stream: Stream) -> Self {
        static SMALL: OnceLock<Vec<[u32; BITS]>> = OnceLock::new();
        static LARGE: OnceLock<Vec<[u32; BITS]>> = OnceLock::new();
        let table = match dimension {
            ..=100 => SMALL.get_or_init(|| direction_numbers(&JoeKuoD6::minimal())),
            _ => LARGE.get_or_init(|| direction_numbers(&JoeKuoD6::standard())),
        };
        let directions = &table[..dimension.min(MAX_DIMENSION).min(table.len())];
        let mut keys = vec![[[0; REPLICATES]; 2]; directions.len()];
        for [addends, multipliers] in &mut keys {
            for i in 0..REPLICATES {
                let word = stream.word();
                (addends[i], multipliers[i]) = (word as u32, (word >> 32) as u32 | 1);
            }
        }
        Self { directions, keys }
    }

    /// Fills the leading rows with normals from points 2·`pair` and 2·`pair` + 1, and returns the other rows.
    ///
    /// Each `variant` shifts the digits before the scramble, which makes its errors unrelated to the others'.
    pub fn fill<'a>(&self, pair: u32, variant: usize, block: &'a mut [Row]) -> &'a mut [Row] {
        let (leading, rest) = block.split_at_mut(self.directions.len());
        let mut shift = (variant as u32).wrapping_mul(0x9e37_79b9);
        for ((row, directions), [addends, multipliers]) in leading.iter_mut().zip(self.directions).zip(&self.keys) {
            shift = shift.rotate_left(13).wrapping_mul(0x85eb_ca6b);
            let (mut point, mut bits) = (shift, pair & (u32::MAX >> 1));
            while bits != 0 {
                point ^= directions[bits.trailing_zeros() as usize + 1];
                bits &= bits - 1;
            }
            let points = [point, point ^ directions[0]].map(|x| x ^ x.wrapping_mul(0x3d20_adea));
            vectorized! {
                for (half, point) in row.chunks_exact_mut(REPLICATES).zip(points) {
                    let mut digits = [0; REPLICATES];
                    for i in 0..REPLICATES {
                        let x = point.wrapping_add(addends[i]).wrapping_mul(multipliers[i]);
                        let x = x ^ x.wrapping_mul(0x0552_6c56);
                        digits[i] = (x ^ x.wrapping_mul(0x53a2_2864)).reverse_bits();
                    }
                    for i in 0..REPLICATES {
                        // The multiplier supplies the digits after the 32nd, so that the tails are not cut off.
                        half[i] = lane::uniform(u64::from(digits[i]) << 32 | u64::from(multipliers[i]));
                    }
                }
            }
            rows::inverse_cdf(row);
        }
        rest
    }
}

/// Extends each coordinate's initial numbers by the recurrence of its primitive polynomial.
fn direction_numbers(table: &JoeKuoD6) -> Vec<[u32; BITS]> {
    let first = std::array::from_fn(|k| 1 << k);
    let others = table.dim_params.iter().map(|coordinate| {
        let degree = coordinate.m.len();
        let mut v = [0_u32; BITS];
        for k in 0..BITS {
            v[k] = if k < degree {
                coordinate.m[k] << (BITS - 1 - k)
            } else {
                let taps = (1..degree).map(|j| ((coordinate.a >> (degree - 1 - j)) & 1) * v[k - j]);
                taps.fold(v[k - degree] ^ (v[k - degree] >> degree), |a, b| a ^ b)
            };
        }
        v.map(u32::reverse_bits)
    });
    std::iter::once(first).chain(others).collect()
}

#[cfg(test)]
mod tests {
    use is_math::normal;

    use super::*;

    /// The first 256 points of one replicate, as uniforms.
    fn points(dimension: usize, replicate: usize) -> Vec<Vec<f64>> {
        let sobol = Sobol::new(dimension, Stream::new(1, "test", 0));
        let mut block = vec![Row::ZERO; dimension];
        let mut points = Vec::new();
        for pair in 0..128 {
            sobol.fill(pair, 3, &mut block);
            for lane in [replicate, replicate + REPLICATES] {
                points.push(block.iter().map(|row| normal::cdf(row[lane])).collect());
            }
        }
        points
    }

    #[test]
    fn scrambling_keeps_one_point_in_each_elementary_box() {
        let points = points(1000, 5);
        let boxes = |key: &dyn Fn(&[f64]) -> (u32, u32)| {
            points.iter().map(|point| key(point)).collect::<std::collections::BTreeSet<_>>().len()
        };
        for j in 0..1000 {
            assert_eq!(boxes(&|p| ((256.0 * p[j]) as u32, 0)), 256);
        }
        for wide in [2.0, 16.0, 64.0] {
            assert_eq!(boxes(&|p| ((wide * p[0]) as u32, (256.0 / wide * p[1]) as u32)), 256);
        }
    }

    #[test]
    fn direction_numbers_match_the_sobol_crate() {
        let table = JoeKuoD6::minimal();
        let ours = direction_numbers(&table);
        for (index, point) in sobol::Sobol::<u32>::new(100, &table).take(1100).enumerate() {
            let gray = index ^ (index >> 1);
            for (v, x) in ours.iter().zip(point) {
                assert_eq!((0..11).filter(|k| gray >> k & 1 == 1).fold(0, |a, k| a ^ v[k]).reverse_bits(), x);
            }
        }
    }
}
