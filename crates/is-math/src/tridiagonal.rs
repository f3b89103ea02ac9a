//! Tridiagonal systems, by Thomas's algorithm. It does not pivot, so the diagonal should dominate.

use crate::vectorized;

/// The factors of one matrix, or of several side by side in lanes.
#[derive(Clone, Debug)]
pub struct Tridiagonal {
    lanes: usize,
    /// Row by row: the entries below the diagonal over their pivots, the inverses of the pivots, and the entries above
    /// over them.
    factors: [Vec<f64>; 3],
}

impl Tridiagonal {
    /// Factors the matrix whose rows have these entries below, on and above the diagonal.
    pub fn new(rows: impl IntoIterator<Item = [f64; 3]>) -> Self {
        let (mut factors, mut last) = ([Vec::new(), Vec::new(), Vec::new()], 0.0);
        for [below, own, above] in rows {
            let inverse = 1.0 / (own - below * last);
            last = above * inverse;
            factors.iter_mut().zip([below * inverse, inverse, last]).for_each(|(factors, factor)| factors.push(factor));
        }
        Self { lanes: 1, factors }
    }

    /// Factors so many matrices side by side. Each of their three `diagonals` has a row of `lanes` for each row.
    pub fn of_lanes(lanes: usize, mut diagonals: [Vec<f64>; 3]) -> Self {
        let ([below, own, above], zeros) =
            (diagonals.each_mut().map(|it| it.chunks_exact_mut(lanes)), vec![0.0; lanes]);
        let mut last = &zeros[..];
        vectorized! {
            for ((below, own), above) in below.zip(own).zip(above) {
                for (((below, own), above), last) in below.iter_mut().zip(own).zip(&mut *above).zip(last) {
                    *own = 1.0 / (*own - *below * last);
                    (*below, *above) = (*below * *own, *above * *own);
                }
                last = above;
            }
        }
        Self { lanes, factors: diagonals }
    }

    /// Gives up its three diagonals, for another matrix to be written in.
    pub(crate) fn take_memory(&mut self) -> [Vec<f64>; 3] {
        std::mem::take(&mut self.factors)
    }

    /// Replaces a right side of the one matrix by its solution.
    pub fn solve(&self, values: &mut [f64]) {
        let [below, inverses, above] = &self.factors;
        vectorized! {
            let mut last = 0.0_f64;
            for ((value, below), inverse) in values.iter_mut().zip(below).zip(inverses) {
                *value = last.mul_add(-below, *value * inverse);
                last = *value;
            }
            last = 0.0;
            for (value, above) in values.iter_mut().zip(above).rev() {
                *value = last.mul_add(-above, *value);
                last = *value;
            }
        }
    }

    /// [`Self::solve`] for a right side in each lane of `rows`. Each has its own matrix, or all share the one.
    pub fn solve_lanes(&self, rows: &mut [&mut [f64]]) {
        let [below, inverses, above] = self.factors.each_ref().map(|it| it.chunks_exact(self.lanes));
        let zeros = vec![0.0; rows.first().map_or(0, |row| row.len())];
        vectorized! {
            let mut last = &zeros[..];
            for ((row, below), inverses) in rows.iter_mut().zip(below).zip(inverses) {
                eliminate(row, last, below, inverses);
                last = row;
            }
            let mut last = &zeros[..];
            for (row, above) in rows.iter_mut().zip(above).rev() {
                substitute(row, last, above);
                last = row;
            }
        }
    }
}

// The rows are arguments of these two, so that the compiler knows them to be apart.
#[inline(always)]
fn eliminate(row: &mut [f64], last: &[f64], below: &[f64], inverses: &[f64]) {
    let lanes = row.iter_mut().zip(last);
    match (below, inverses) {
        (&[below], &[inverse]) => {
            for (x, last) in lanes {
                *x = last.mul_add(-below, *x * inverse);
            }
        }
        _ => {
            for (((x, last), b), inverse) in lanes.zip(below).zip(inverses) {
                *x = last.mul_add(-b, *x * inverse);
            }
        }
    }
}

#[inline(always)]
fn substitute(row: &mut [f64], last: &[f64], above: &[f64]) {
    let lanes = row.iter_mut().zip(last);
    match above {
        &[above] => {
            for (x, last) in lanes {
                *x = last.mul_add(-above, *x);
            }
        }
        _ => {
            for ((x, last), above) in lanes.zip(above) {
                *x = last.mul_add(-above, *x);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Tridiagonal;

    #[test]
    fn a_second_difference_is_solved_by_a_parabola() {
        // −u″ = 2 with u = 0 at 0 and 10.
        let mut values = [2.0; 9];
        Tridiagonal::new([[-1.0, 2.0, -1.0]; 9]).solve(&mut values);
        assert!((1..).zip(values).all(|(k, u)| (u - f64::from(k * (10 - k))).abs() < 1e-12), "{values:?}");
    }

    #[test]
    fn lanes_are_solved_apart() {
        let (mut first, mut second) = ([3.0, 8.0], [3.0, 8.0]);
        let system = Tridiagonal::of_lanes(2, [vec![1.0; 4], vec![2.0, 3.0, 2.0, 3.0], vec![1.0; 4]]);
        system.solve_lanes(&mut [&mut first, &mut second]);
        assert!([first, second].iter().all(|[a, b]| (a - 1.0).abs() + (b - 2.0).abs() < 1e-15), "{first:?} {second:?}");
    }
}
