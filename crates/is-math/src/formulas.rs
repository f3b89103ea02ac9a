//! The elementary functions, written once for single numbers and for vectors.
//!
//! Each reduces its argument to a short interval and evaluates a Chebyshev interpolant there, fitted in 50-digit
//! arithmetic. None has a branch. The longer ones come in two stages: a loop over a short chain of operations keeps
//! more of them in flight than one over a long chain.

use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E};

use crate::real::Real;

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
#[allow(clippy::approx_constant, reason = "a fitted coefficient, not π")]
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
fn polynomial<R: Real, const N: usize>(x: R, square: R, c: &[f64; N]) -> R {
    let (mut high, mut low) = (x.splat(c[N - 1]), x.splat(c[N - 2]));
    let mut k = N - 2;
    while k >= 2 {
        high = high.fma(square, x.splat(c[k - 1]));
        low = low.fma(square, x.splat(c[k - 2]));
        k -= 2;
    }
    if k == 1 { low.fma(x, high.fma(square, x.splat(c[0]))) } else { high.fma(x, low) }
}

/// `x` within the bounds; NaN stays NaN.
#[inline(always)]
fn clamp<R: Real>(x: R, low: f64, high: f64) -> R {
    x.at_most(x.splat(high)).at_least(x.splat(low))
}

/// eˣ = m·2ᵏ: the mantissa m, and a word whose low bits are k + `bias`.
#[inline(always)]
fn exp_parts<R: Real>(x: R, bias: f64) -> (R, R) {
    let rounded = x.fma(x.splat(LOG2_E), x.splat(ROUNDER + bias));
    let k = rounded - x.splat(ROUNDER + bias);
    let r = k.fma(x.splat(-LN_2.1), k.fma(x.splat(-LN_2.0), x));
    let square = r * r;
    (x.splat(1.0) + square.fma(polynomial(r, square, &EXP), r), rounded)
}

#[inline(always)]
pub(crate) fn exp<R: Real>(x: R) -> R {
    let (mantissa, word) = exp_parts(clamp(x, -746.0, 710.0), 2046.0);
    // Two factors, so that overflow and gradual underflow come out right.
    let half = word.shift_right(1);
    mantissa * half.shift_left(52) * word.sub_bits(half).shift_left(52)
}

#[inline(always)]
pub(crate) fn exp_saturating<R: Real>(x: R) -> R {
    let (mantissa, word) = exp_parts(x.saturate(x.splat(-700.0), x.splat(700.0)), 1023.0);
    mantissa * word.shift_left(52)
}

/// A positive, finite, normal x as m·2ᵏ with m in [√½, √2): ln m, and k − `offset`.
#[inline(always)]
fn ln_parts<R: Real>(x: R, offset: f64) -> (R, R) {
    let root_half = x.splat(FRAC_1_SQRT_2);
    let shifted = x.add_bits(x.word(ONE - FRAC_1_SQRT_2.to_bits()));
    let k = shifted.shift_right(52).or(x.splat(ROUNDER)) - x.splat(ROUNDER + 1023.0 + offset);
    let f = shifted.and(x.word((1 << 52) - 1)).add_bits(root_half) - x.splat(1.0);
    let s = f / (x.splat(2.0) + f);
    let square = s * s;
    (s.fma(square.fma(polynomial(square, square * square, &LN), -f), f), k)
}

/// ln x − `offset`·ln 2 for a positive, finite, normal x, to 3 ulp.
#[inline(always)]
fn ln_normal<R: Real>(x: R, offset: f64) -> R {
    let (ln_m, k) = ln_parts(x, offset);
    k.fma(x.splat(std::f64::consts::LN_2), ln_m)
}

#[inline(always)]
pub(crate) fn ln<R: Real>(x: R) -> R {
    let (least, zero) = (x.splat(f64::MIN_POSITIVE), x.splat(0.0));
    let (ln_m, k) = ln_parts(x.if_below(least, x * x.splat((1_u64 << 54) as f64), x), 0.0);
    let k = k - x.if_below(least, x.splat(54.0), zero);
    let y = k.fma(x.splat(LN_2.0), k.fma(x.splat(LN_2.1), ln_m));
    let y = x.if_below(x.splat(f64::INFINITY), y, x);
    x.if_below(x.word(1), x.if_below(zero, x.splat(f64::NAN), x.splat(f64::NEG_INFINITY)), y)
}

/// |x|, but no further out than where Φ underflows.
#[inline(always)]
fn tail_distance<R: Real>(x: R) -> R {
    x.and(x.word(!SIGN)).at_most(x.splat(40.0))
}

/// Φ(−|x|)·exp(x²/2).
#[inline(always)]
pub(crate) fn mills<R: Real>(x: R) -> R {
    let t = x.splat(4.0) / (x.splat(4.0) + tail_distance(x));
    let y = t.fma(x.splat(2.0), x.splat(-1.0));
    t * polynomial(y, y * y, &MILLS)
}

/// Φ(x), given its [`mills`] ratio.
#[inline(always)]
pub(crate) fn cdf<R: Real>(x: R, mills: R) -> R {
    let (a, one, minus_half) = (tail_distance(x), x.splat(1.0), x.splat(-0.5));
    let square = a * a;
    // The exponent is in range once it is raised by 512, and the rounding error of a² must not grow with a².
    let (mantissa, word) = exp_parts(minus_half * square, 1023.0 + 512.0);
    let rounding = a.fma(a, -square).fma(minus_half, one);
    let tail = mills * rounding * word.shift_left(52) * mantissa * x.word((1023 - 512) << 52);
    x.if_below(x.splat(0.0), tail, one - tail)
}

/// The variable of [`central_quantile`].
#[inline(always)]
pub(crate) fn quantile_variable<R: Real>(p: R) -> R {
    p.splat(-3.125) - ln_normal(p * (p.splat(1.0) - p), -2.0)
}

/// Φ⁻¹(p) for p at least [`QUANTILE_TAIL`] from 0 and 1, given its [`quantile_variable`].
#[inline(always)]
pub(crate) fn central_quantile<R: Real>(p: R, w: R) -> R {
    (p + p - p.splat(1.0)) * polynomial(w, w * w, &QUANTILE)
}

#[inline(always)]
pub(crate) fn uniform<R: Real>(word: R) -> R {
    word.shift_right(12).or(word.splat(1.0)) - word.splat(1.0 - f64::EPSILON / 2.0)
}

/// The squared radius of a Box–Muller pair, from a random word.
#[inline(always)]
pub(crate) fn squared_radius<R: Real>(word: R) -> R {
    word.splat(-2.0) * ln_normal(uniform(word), 0.0)
}

/// Two independent standard normals from a [`squared_radius`] and another random word.
#[inline(always)]
pub(crate) fn normal_pair<R: Real>(squared_radius: R, word: R) -> (R, R) {
    // A point on the half circle by the double-angle formulas; the top bit mirrors it to the other half.
    let radius = squared_radius.sqrt();
    let x = word.shift_left(1).shift_right(12).or(word.splat(0.5)) - word.splat(0.75);
    let square = x * x;
    let fourth = square * square;
    let (sin, cos) = (x * polynomial(square, fourth, &SIN), polynomial(square, fourth, &COS));
    let twice = radius * (sin + sin);
    ((radius - twice * sin).or(word.and(word.word(SIGN))), twice * cos)
}
