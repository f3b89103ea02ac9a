//! Kernels on whole rows. Matrices are row-major slices.

use fearless_simd::{Simd, SimdBase, SimdFloat};

use crate::dispatch::with_simd;
use crate::real::{Pack, Real};
use crate::{LANES, Row, formulas, lane, normal, vectorized};

/// Stores `$body` in `$target`, pack by pack, with each `$name` bound to that pack of its row.
macro_rules! by_pack {
    ($target:expr, $($name:ident = $row:expr),+ => $body:expr) => {
        with_simd!(simd => {
            for pack in 0..packs(simd) {
                $(let $name = Pack::load(simd, $row, pack);)+
                $body.store($target, pack);
            }
        })
    };
}

#[inline(always)]
fn packs<S: Simd>(_: S) -> usize {
    Pack::<S>::COUNT
}

/// Replaces each lane by its exponential; see [`lane::exp`].
pub fn exp(row: &mut Row) {
    by_pack!(row, x = row => formulas::exp(x));
}

/// Replaces each lane by its logarithm; see [`lane::ln`].
pub fn ln(row: &mut Row) {
    by_pack!(row, x = row => formulas::ln(x));
}

/// Replaces each lane x by Φ(x); see [`lane::cdf`].
pub fn cdf(row: &mut Row) {
    let mut mills = Row::ZERO;
    by_pack!(&mut mills, x = row => formulas::mills(x));
    by_pack!(row, x = row, mills = &mills => formulas::cdf(x, mills));
}

/// Replaces each lane p by Φ⁻¹(p), with a relative error under 1e-13.
pub fn inverse_cdf(row: &mut Row) {
    let p = *row;
    by_pack!(row, p = &p => formulas::quantile_variable(p));
    by_pack!(row, p = &p, w = row => formulas::central_quantile(p, w));
    let is_central = |p: f64| (p - 0.5).abs() <= 0.5 - formulas::QUANTILE_TAIL;
    // One uniform in a thousand is in a tail.
    if !vectorized! { p.iter().fold(true, |all, &p| all & is_central(p)) } {
        for i in (0..LANES).filter(|&i| !is_central(p[i])) {
            row[i] = normal::inverse_cdf(p[i]);
        }
    }
}

/// Adds `weight`·exp(`log`) to `sum`; see [`lane::exp_saturating`].
pub fn add_exp(sum: &mut Row, weight: f64, log: &Row) {
    by_pack!(sum, x = log, old = sum => x.splat(weight).fma(formulas::exp_saturating(x), old));
}

/// Replaces random bits by independent standard normals. Lanes i and i + 32 are a Box–Muller pair.
pub fn normals_from_bits(rows: &mut [Row]) {
    with_simd!(simd => {
        let half = packs(simd) / 2;
        for row in rows.iter_mut() {
            for pack in 0..half {
                formulas::squared_radius(Pack::load(simd, row, pack)).store(row, pack);
            }
        }
        for row in rows.iter_mut() {
            for pack in 0..half {
                let (radius, angle) = (Pack::load(simd, row, pack), Pack::load(simd, row, half + pack));
                let (first, second) = formulas::normal_pair(radius, angle);
                first.store(row, pack);
                second.store(row, half + pack);
            }
        }
    });
}

/// Σⱼ `vector[j]`·`rows[j]` over the shorter of the two.
pub fn dot(vector: &[f64], rows: &[Row]) -> Row {
    let mut sum = [Row::ZERO];
    let n = vector.len().min(rows.len());
    multiply_add(&vector[..n], &rows[..n], &mut sum);
    sum[0]
}

/// Σⱼ `rows[j]`².
pub fn squared_norm(rows: &[Row]) -> Row {
    let mut sum = Row::ZERO;
    vectorized! {
        for row in rows {
            for i in 0..LANES {
                sum[i] = row[i].mul_add(row[i], sum[i]);
            }
        }
    }
    sum
}

/// Sets `output` to `matrix`·`input`.
///
/// # Panics
/// Unless the matrix has `output.len()` rows of `input.len()` entries.
pub fn multiply(matrix: &[f64], input: &[Row], output: &mut [Row]) {
    output.fill(Row::ZERO);
    multiply_add(matrix, input, output);
}

/// Adds `matrix`·`input` to `output`.
///
/// # Panics
/// Unless the matrix has `output.len()` rows of `input.len()` entries.
pub fn multiply_add(matrix: &[f64], input: &[Row], output: &mut [Row]) {
    assert_eq!(matrix.len(), input.len() * output.len(), "the matrix does not fit the rows");
    let paired = output.len() / 2 * 2;
    let (pairs, last) = output.split_at_mut(paired);
    let (pair_entries, last_entries) = matrix.split_at(paired * input.len());
    // Compilers do not keep a tile in vector registers by themselves, so this one kernel names its vectors.
    with_simd!(simd => {
        tiles::<_, 2, 4>(simd, pair_entries, input, pairs);
        tiles::<_, 1, 8>(simd, last_entries, input, last);
    });
}

/// The product in tiles of `M` output rows by `W` vectors, which stay in registers while the input streams past.
#[inline(always)]
fn tiles<S: Simd, const M: usize, const W: usize>(simd: S, matrix: &[f64], input: &[Row], output: &mut [Row]) {
    let (n, width) = (input.len(), S::f64s::LEN);
    for first in 0..LANES / (W * width) {
        let lanes = |w: usize| (first * W + w) * width..(first * W + w + 1) * width;
        for (index, rows) in output.chunks_exact_mut(M).enumerate() {
            let entries: [&[f64]; M] = std::array::from_fn(|m| &matrix[(index * M + m) * n..][..n]);
            let mut tile = [[S::f64s::splat(simd, 0.0); W]; M];
            for m in 0..M {
                for w in 0..W {
                    tile[m][w] = S::f64s::from_slice(simd, &rows[m][lanes(w)]);
                }
            }
            for j in 0..n {
                for w in 0..W {
                    let x = S::f64s::from_slice(simd, &input[j][lanes(w)]);
                    for m in 0..M {
                        tile[m][w] = x.mul_add_precise(entries[m][j], tile[m][w]);
                    }
                }
            }
            for m in 0..M {
                for w in 0..W {
                    tile[m][w].store_slice(&mut rows[m][lanes(w)]);
                }
            }
        }
    }
}

/// ln Σₖ exp(`terms[k]`) in each lane.
pub fn log_sum_exp(terms: &[Row]) -> Row {
    if let [only] = terms {
        return *only;
    }
    let mut largest = Row::splat(-f64::MAX);
    terms.iter().for_each(|term| largest.update(|i, x| lane::max(x, term[i])));
    let mut sum = Row::ZERO;
    terms.iter().for_each(|term| add_exp(&mut sum, 1.0, &Row::from_fn(|i| term[i] - largest[i])));
    ln(&mut sum);
    sum.add_scaled(1.0, &largest);
    sum
}
