//! Normals for each lane that depend on that lane's seed alone: SplitMix64 and the Box–Muller transform.

use is_math::{LANES, Row, lane, vectorized};

use crate::random::stream::{GOLDEN, mix};

/// Any number of normals from one: for a model whose paths need more than can be stored.
#[derive(Clone, Debug)]
pub struct LaneStream {
    keys: [u64; LANES],
    drawn: u64,
    pair: [Row; 2],
}

impl LaneStream {
    /// The streams seeded by the bits of each lane.
    pub fn new(seeds: &Row) -> Self {
        Self { keys: seeds.map(|seed| mix(seed.to_bits())), drawn: 0, pair: [Row::ZERO; 2] }
    }

    /// Two uniforms for each lane, unrelated to the normals and to those of any other `purpose` or `index`.
    pub fn uniforms(&self, purpose: u64, index: u64) -> [Row; 2] {
        let (address, keys) = (mix(mix(purpose.wrapping_add(GOLDEN)).wrapping_add(index)), &self.keys);
        [address, address.wrapping_add(GOLDEN)].map(|address| {
            Row::from_fn(
                #[inline(always)]
                |i| lane::uniform(mix(keys[i].wrapping_add(address))),
            )
        })
    }

    /// The next standard normal of each lane.
    pub fn normals(&mut self) -> &Row {
        let Self { keys, drawn, pair: [first, second] } = self;
        *drawn += 1;
        if *drawn % 2 == 0 {
            return second;
        }
        let offset = drawn.wrapping_mul(GOLDEN);
        vectorized! {
            for i in 0..LANES {
                let state = keys[i].wrapping_add(offset);
                (first[i], second[i]) = lane::normal_pair(mix(state), mix(state.wrapping_add(GOLDEN)));
            }
        }
        first
    }
}
