//! Kernels on whole rows. Matrices are row-major slices.

use crate::{LANES, Row, lane, normal, vectorized};

/// Replaces each lane by its exponential; see [`lane::exp`].
pub fn exp(row: &mut Row) {
    vectorized! {
        for x in row.iter_mut() {
            *x = lane::exp(*x);
        }
    }
}

/// Replaces each lane by its logarithm; see [`lane::ln`].
pub fn ln(row: &mut Row) {
    vectorized! {
        for x in row.iter_mut() {
            *x = lane::ln(*x);
        }
    }
}

/// Replaces each lane x by Φ(x); see [`lane::cdf`].
pub fn cdf(row: &mut Row) {
    vectorized! {
        for x in row.iter_mut() {
            *x = lane::cdf(*x);
        }
    }
}

/// Replaces each lane p by Φ⁻¹(p), with a relative error under 1e-13.
pub fn inverse_cdf(row: &mut Row) {
    let p = *row;
    let is_central = |p: f64| (p - 0.5).abs() <= 0.5 - lane::QUANTILE_TAIL;
    let all_central = vectorized! {
        let mut all = true;
        for i in 0..LANES {
            row[i] = lane::central_quantile(p[i]);
            all &= is_central(p[i]);
        }
        all
    };
    // One uniform in a thousand is in a tail.
    if !all_central {
        for i in (0..LANES).filter(|&i| !is_central(p[i])) {
            row[i] = normal::inverse_cdf(p[i]);
        }
    }
}

/// Adds `weight`·exp(`log`) to `sum`; see [`lane::exp_saturating`].
pub fn add_exp(sum: &mut Row, weight: f64, log: &Row) {
    vectorized! {
        for i in 0..LANES {
            sum[i] = weight.mul_add(lane::exp_saturating(log[i]), sum[i]);
        }
    }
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
    vectorized! {
        tiles::<2, 16>(pair_entries, input, pairs);
        tiles::<1, 32>(last_entries, input, last);
    }
}

/// The product in tiles of `M` output rows by `W` lanes, which stay in registers while the input streams past.
#[inline(always)]
fn tiles<const M: usize, const W: usize>(matrix: &[f64], input: &[Row], output: &mut [Row]) {
    let n = input.len();
    for start in (0..LANES).step_by(W) {
        for (index, rows) in output.chunks_exact_mut(M).enumerate() {
            let entries: [&[f64]; M] = std::array::from_fn(|m| &matrix[(index * M + m) * n..][..n]);
            let mut tile = [[0.0; W]; M];
            for m in 0..M {
                tile[m].copy_from_slice(&rows[m][start..start + W]);
            }
            for j in 0..n {
                let x = &input[j][start..start + W];
                for m in 0..M {
                    for i in 0..W {
                        tile[m][i] = entries[m][j].mul_add(x[i], tile[m][i]);
                    }
                }
            }
            for m in 0..M {
                rows[m][start..start + W].copy_from_slice(&tile[m]);
            }
        }
    }
}
