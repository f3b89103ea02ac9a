//! Tridiagonal systems, by Thomas's algorithm. It does not pivot, so the diagonal should dominate.

use crate::{Row, vectorized};

/// The factors of `N` matrices side by side, one in each lane.
///
/// Each row holds its entry below the diagonal over its pivot, the inverse of the pivot, and the entry above over it.
#[derive(Clone, Debug, Default)]
pub struct Tridiagonal<const N: usize = 1>(Vec<[[f64; N]; 3]>);

impl Tridiagonal {
    /// Factors the matrix whose rows have these entries below, on and above the diagonal.
    pub fn new(rows: impl IntoIterator<Item = [f64; 3]>) -> Self {
        Self::of_lanes(rows.into_iter().map(|row| row.map(|entry| [entry])))
    }

    /// Replaces a right side by its solution.
    pub fn solve(&self, values: &mut [f64]) {
        self.sweep(values, 1, std::array::from_mut);
    }

    /// [`Self::solve`] for a right side in each lane.
    pub fn solve_rows(&self, rows: &mut [Row]) {
        self.sweep(rows, 1, |row| row);
    }
}

impl<const N: usize> Tridiagonal<N> {
    /// [`Tridiagonal::new`] for a matrix in each lane.
    pub fn of_lanes(rows: impl IntoIterator<Item = [[f64; N]; 3]>) -> Self {
        let (mut rows, mut last) = (Vec::from_iter(rows), [0.0; N]);
        vectorized! {
            for [below, own, above] in &mut rows {
                for i in 0..N {
                    own[i] = 1.0 / (own[i] - below[i] * last[i]);
                    (below[i], above[i]) = (below[i] * own[i], above[i] * own[i]);
                }
                last = *above;
            }
        }
        Self(rows)
    }

    /// Solves for every `stride`th of `values`, whose `lanes` each have a matrix of their own or all share the one.
    #[inline(always)]
    pub fn sweep<T, const M: usize>(&self, values: &mut [T], stride: usize, lanes: impl Fn(&mut T) -> &mut [f64; M]) {
        vectorized! {
            let mut last = [0.0_f64; M];
            for (k, [below, inverse, _]) in self.0.iter().enumerate() {
                let value = lanes(&mut values[k * stride]);
                for i in 0..M {
                    last[i] = last[i].mul_add(-below[i % N], value[i] * inverse[i % N]);
                }
                *value = last;
            }
            last = [0.0; M];
            for (k, [.., above]) in self.0.iter().enumerate().rev() {
                let value = lanes(&mut values[k * stride]);
                for i in 0..M {
                    last[i] = last[i].mul_add(-above[i % N], value[i]);
                }
                *value = last;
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
        let mut values = [[3.0, 8.0], [f64::NAN; 2], [3.0, 8.0]];
        Tridiagonal::of_lanes([[[1.0; 2], [2.0, 3.0], [1.0; 2]]; 2]).sweep(&mut values, 2, |lanes| lanes);
        assert!([values[0], values[2]].iter().all(|[a, b]| (a - 1.0).abs() + (b - 2.0).abs() < 1e-15), "{values:?}");
    }
}
