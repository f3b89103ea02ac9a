//! Random numbers by address.
//!
//! A stream is sixteen xoshiro256+ generators side by side (Blackman and Vigna, "Scrambled linear pseudorandom
//! number generators", 2021), seeded by SplitMix64 from a hash of (seed, purpose, index).

use std::convert::Infallible;

use is_math::{LANES, Row, lane, rows, vectorized};

const WIDTH: usize = 16;
pub(crate) const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// The random numbers at one address. It implements `rand`'s traits, for draws of other kinds.
#[derive(Clone, Debug)]
pub struct Stream {
    key: u64,
    /// Seeded on first use, since most integrands never touch their noise.
    state: Option<[[u64; WIDTH]; 4]>,
}

/// SplitMix64's output function: a bijection in which every input bit moves every output bit.
#[inline(always)]
pub(crate) fn mix(x: u64) -> u64 {
    let x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

/// Advances one generator.
#[inline(always)]
fn step(s: &mut [u64; 4]) -> u64 {
    let (word, c, d) = (s[0].wrapping_add(s[3]), s[2] ^ s[0], s[3] ^ s[1]);
    *s = [s[0] ^ d, s[1] ^ c, c ^ (s[1] << 17), d.rotate_left(45)];
    word
}

impl Stream {
    /// The stream at an address. Streams whose addresses differ in any part share nothing.
    #[inline]
    pub fn new(seed: u64, purpose: &str, index: u64) -> Self {
        let absorb = |key: u64, word: u64| mix(key.wrapping_add(GOLDEN) ^ word);
        let purpose = purpose.bytes().fold(GOLDEN, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3));
        Self { key: [seed, purpose, index].into_iter().fold(0, absorb), state: None }
    }

    #[inline]
    fn state(&mut self) -> &mut [[u64; WIDTH]; 4] {
        let key = self.key;
        self.state.get_or_insert_with(|| {
            let mut state = [[0; WIDTH]; 4];
            for (word, n) in state.as_flattened_mut().iter_mut().zip(1_u64..) {
                *word = mix(key.wrapping_add(n.wrapping_mul(GOLDEN)));
            }
            state
        })
    }

    /// Fills `rows` with independent standard normals.
    pub fn fill_normal(&mut self, rows: &mut [Row]) {
        // A few rows at a time, so that all the passes over them stay in the first-level cache.
        for group in rows.chunks_mut(8) {
            self.fill(group, f64::from_bits);
            rows::normals_from_bits(group);
        }
    }

    /// Fills `rows` with independent uniforms strictly between 0 and 1.
    pub fn fill_uniform(&mut self, rows: &mut [Row]) {
        self.fill(rows, lane::uniform);
    }

    #[inline(always)]
    fn fill(&mut self, rows: &mut [Row], convert: impl Fn(u64) -> f64) {
        let saved = self.state();
        vectorized! {
            let mut state = *saved;
            for row in rows {
                for i in 0..WIDTH {
                    let mut words = [state[0][i], state[1][i], state[2][i], state[3][i]];
                    for round in 0..LANES / WIDTH {
                        row[round * WIDTH + i] = convert(step(&mut words));
                    }
                    [state[0][i], state[1][i], state[2][i], state[3][i]] = words;
                }
            }
            *saved = state;
        }
    }

    /// One random word. The lowest bits of xoshiro256+ are weak; mixing spreads the strong ones over them.
    pub(crate) fn word(&mut self) -> u64 {
        let state = self.state();
        let mut words = [state[0][0], state[1][0], state[2][0], state[3][0]];
        let word = step(&mut words);
        [state[0][0], state[1][0], state[2][0], state[3][0]] = words;
        mix(word)
    }
}

impl rand::TryRng for Stream {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.word() >> 32) as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.word())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        for chunk in bytes.chunks_mut(8) {
            chunk.copy_from_slice(&self.word().to_le_bytes()[..chunk.len()]);
        }
        Ok(())
    }
}
