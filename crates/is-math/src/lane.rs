//! Branch-free functions of one number, for loops inside [`vectorized!`](crate::vectorized).
//!
//! Each reduces its argument to a short interval and evaluates a Chebyshev interpolant there, fitted in 50-digit
//! arithmetic. Outside `vectorized!` they give the same bits, but slowly.

use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E};

/// ln 2 in two parts; the first has 32 trailing zeros, so its product with an exponent is exact.
const LN_2: (f64, f64) = (0.693_146_705_627_441_4, 4.749_325_039_031_672_6e-7);
/// Adding this rounds a small number to an integer, which lands in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
const ONE: u64 = 1.0_f64.to_bits();
const SIGN: u64 = 1 << 63;

/// (eʳ − 1 − r)/r² for |r| ≤ ½ ln 2.
#[rustfmt::skip]
const EXP: [f64; 10] = [
    0.5000000000000001, 0.16666666666666669, 0.04166666666662413, 0.008333333333330062, 0.0013888888917213717,
    0.00019841269863053618, 2.4801521295954376e-05, 2.7557268459997064e-06, 2.7620088445409746e-07,
    2.510038549551032e-08,
];
/// (2 atanh(s)/s − 2)/s² as a function of s², for |s| ≤ 3 − 2√2.
#[rustfmt::skip]
const LN: [f64; 7] = [
    0.666666666666667, 0.39999999999899444, 0.2857142862600327, 0.22222211130259878, 0.18182889455674947,
    0.15331710618210773, 0.14616585424888623,
];
/// sin(πx)/x as a function of x², for |x| ≤ ¼.
#[rustfmt::skip]
#[expect(clippy::approx_constant, reason = "a fitted coefficient, not π")]
const SIN: [f64; 6] = [
    3.14159265358978, -5.167712780034472, 2.550164036983873, -0.5992643317066507, 0.08213978370301755,
    -0.007283479061923398,
];
/// cos(πx) as a function of x², for |x| ≤ ¼.
#[rustfmt::skip]
const COS: [f64; 7] = [
    1.0, -4.934802200544605, 4.058712126397836, -1.3352627670365804, 0.2353305472106652, -0.025804938510627626,
    0.0019068093183945778,
];
/// Φ(−x)·exp(x²/2)/t as a function of 2t − 1, where t = 4/(4 + x) and 0 ≤ x ≤ 40.
#[rustfmt::skip]
const MILLS: [f64; 22] = [
    0.18882128260393788, 0.15197416049297272, 0.09678435018555112, 0.046630464489946725, 0.01509914372284165,
    0.001885047240686353, -0.0008699230935233563, -0.00040770460030137236, 3.333608972239273e-05,
    5.777362375506377e-05, -4.770958479727822e-07, -8.785655706940933e-06, 1.7911734005859228e-07,
    1.4785383019422715e-06, -1.568428946878676e-07, -2.526648381161897e-07, 6.622093583417735e-08,
    3.585198883079548e-08, -1.875955384544849e-08, -1.837974751003569e-09, 2.9069864714888956e-09,
    -5.343260003204202e-10,
];
/// Φ⁻¹(p)/q as a function of w − 3.125, where q = 2p − 1 and w = −ln(1 − q²) ≤ 6.25 (the variable of M. Giles,
/// "Approximating the erfinv function", 2010).
#[rustfmt::skip]
const QUANTILE: [f64; 20] = [
    2.33862071002657, 0.33963495870114296, -0.008532899176791894, -0.001047511569569028, 0.0002640820479348696,
    -1.96328525805277e-05, -1.9310629252046407e-06, 5.988891120364302e-07, -4.1113138156513805e-08,
    -5.815928124465253e-09, 1.4871864169702673e-09, -7.666791431542169e-11, -1.8477856476693014e-11,
    3.743571845425577e-12, -9.664683807647093e-14, -6.011293156534641e-14, 7.740370316617852e-15,
    2.7112326949703373e-16, -1.0683341961172069e-16, 4.142421410639567e-18,
];
/// [`central_quantile`] serves probabilities this far from 0 and 1.
pub(crate) const QUANTILE_TAIL: f64 = 0.000_483;

/// Σ cₖxᵏ, with the even and odd terms in separate chains to halve the latency.
#[inline(always)]
fn polynomial<const N: usize>(x: f64, c: &[f64; N]) -> f64 {
    let square = x * x;
    let (mut high, mut low) = (c[N - 1], c[N - 2]);
    let mut k = N - 2;
    while k >= 2 {
        high = high.mul_add(square, c[k - 1]);
        low = low.mul_add(square, c[k - 2]);
        k -= 2;
    }
    if k == 1 { low.mul_add(x, high.mul_add(square, c[0])) } else { high.mul_add(x, low) }
}

/// The larger of two numbers, in one instruction; `b` if either is NaN.
#[inline(always)]
pub fn max(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// The smaller of two numbers, in one instruction; `b` if either is NaN.
#[inline(always)]
pub fn min(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// eˣ = m·2ᵏ: the mantissa m, and a word whose low bits are k + `bias`.
#[inline(always)]
fn exp_parts(x: f64, bias: f64) -> (f64, u64) {
    let rounded = x.mul_add(LOG2_E, ROUNDER + bias);
    let k = rounded - (ROUNDER + bias);
    let r = k.mul_add(-LN_2.1, k.mul_add(-LN_2.0, x));
    (1.0 + (r * r).mul_add(polynomial(r, &EXP), r), rounded.to_bits())
}

/// eˣ within 2 ulp over the whole range, with the right answers at ±∞ and NaN.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    let (mantissa, bits) = exp_parts(max(-746.0, min(710.0, x)), 2046.0);
    // Two factors, so that overflow and gradual underflow come out right.
    let half = bits >> 1;
    mantissa * f64::from_bits(half << 52) * f64::from_bits(bits.wrapping_sub(half) << 52)
}

/// [`exp`] of `x` clamped to ±700: faster, and never 0 or ∞. For prices from log-prices.
#[inline(always)]
pub fn exp_saturating(x: f64) -> f64 {
    let (mantissa, bits) = exp_parts(max(-700.0, min(700.0, x)), 1023.0);
    mantissa * f64::from_bits(bits << 52)
}

/// ln x − `offset`·ln 2 for a positive, finite, normal x.
#[inline(always)]
fn ln_normal(x: f64, offset: f64) -> f64 {
    // Splits x as m·2ᵏ with m in [√½, √2).
    let shifted = x.to_bits().wrapping_add(ONE - FRAC_1_SQRT_2.to_bits());
    let k = f64::from_bits((shifted >> 52) | ROUNDER.to_bits()) - (ROUNDER + 1023.0 + offset);
    let f = f64::from_bits((shifted & ((1 << 52) - 1)).wrapping_add(FRAC_1_SQRT_2.to_bits())) - 1.0;
    let s = f / (2.0 + f);
    let square = s * s;
    let ln_m = s.mul_add(square.mul_add(polynomial(square, &LN), -f), f);
    k.mul_add(LN_2.0, k.mul_add(LN_2.1, ln_m))
}

/// ln x within 2 ulp over the whole range, with the right answers at 0, ∞, NaN and below 0.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    let subnormal = x < f64::MIN_POSITIVE;
    let y = ln_normal(if subnormal { x * 18_014_398_509_481_984.0 } else { x }, if subnormal { 54.0 } else { 0.0 });
    let edge = if x == 0.0 { f64::NEG_INFINITY } else { f64::NAN };
    let y = if x > 0.0 { y } else { edge };
    if x == f64::INFINITY { x } else { y }
}

/// Φ(x) with a relative error under 2e-15, down to where it underflows near x = −37.5.
#[inline(always)]
pub fn cdf(x: f64) -> f64 {
    let a = min(40.0, x.abs());
    let t = 4.0 / (4.0 + a);
    let square = a * a;
    // The rounding error of a² would otherwise grow with a² in the exponent.
    let rounding = a.mul_add(a, -square).mul_add(-0.5, 1.0);
    let tail = t * polynomial(t.mul_add(2.0, -1.0), &MILLS) * rounding * exp(-0.5 * square);
    if x > 0.0 { 1.0 - tail } else { tail }
}

/// Φ⁻¹(p) for p at least [`QUANTILE_TAIL`] from 0 and 1.
#[inline(always)]
pub(crate) fn central_quantile(p: f64) -> f64 {
    p.mul_add(2.0, -1.0) * polynomial(-3.125 - ln_normal(p * (1.0 - p), -2.0), &QUANTILE)
}

/// A uniform number strictly between 0 and 1 from the top 52 bits of a word.
#[inline(always)]
pub fn uniform(bits: u64) -> f64 {
    f64::from_bits(ONE | (bits >> 12)) - (1.0 - f64::EPSILON / 2.0)
}

/// Two independent standard normals from two random words, by the Box–Muller transform.
#[inline(always)]
pub fn normal_pair(radial: u64, angular: u64) -> (f64, f64) {
    let radius = (-2.0 * ln_normal(uniform(radial), 0.0)).sqrt();
    // The top bit flips the point and the next swaps its coordinates, so a quarter of the circle is enough.
    let radius = f64::from_bits(radius.to_bits() | (angular & SIGN));
    let x = f64::from_bits(0.5_f64.to_bits() | ((angular << 2) >> 12)) - 0.75;
    let square = x * x;
    let (sin, cos) = (radius * x * polynomial(square, &SIN), radius * polynomial(square, &COS));
    if (angular << 1) & SIGN == 0 { (cos, sin) } else { (sin, cos) }
}
