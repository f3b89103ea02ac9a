//! Small operations on points, and moves between points and blocks.

use crate::Row;

/// Σ aᵢbᵢ over the shorter of the two.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Four sums, so that the additions do not wait for each other.
    let n = a.len().min(b.len());
    let (a, b) = (a[..n].chunks_exact(4), b[..n].chunks_exact(4));
    let rest: f64 = a.remainder().iter().zip(b.remainder()).map(|(x, y)| x * y).sum();
    let sums = a.zip(b).fold([0.0; 4], |sums, (x, y)| std::array::from_fn(|k| sums[k] + x[k] * y[k]));
    (sums[0] + sums[1]) + (sums[2] + sums[3]) + rest
}

/// The Euclidean length.
#[inline]
pub fn norm(a: &[f64]) -> f64 {
    dot(a, a).sqrt()
}

/// The Euclidean distance.
#[inline]
pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(x, y)| (x - y) * (x - y)).sum::<f64>().sqrt()
}

/// a += factor·b.
#[inline]
pub fn add_scaled(a: &mut [f64], factor: f64, b: &[f64]) {
    a.iter_mut().zip(b).for_each(|(x, y)| *x += factor * y);
}

/// factor·a.
pub fn scaled(factor: f64, a: &[f64]) -> Vec<f64> {
    a.iter().map(|x| factor * x).collect()
}

/// Scales `a` to unit length and returns its length, which may be as small as 1e-300; `None` if it has no direction.
pub fn normalize(a: &mut [f64]) -> Option<f64> {
    let largest = a.iter().fold(0.0, |largest: f64, x| largest.max(x.abs()));
    if !largest.is_normal() || a.iter().any(|x| x.is_nan()) {
        return None;
    }
    a.iter_mut().for_each(|x| *x /= largest);
    let length = norm(a);
    a.iter_mut().for_each(|x| *x /= length);
    Some(length * largest)
}

/// The unit vector along `axis` of `size` coordinates.
pub fn unit(axis: usize, size: usize) -> Vec<f64> {
    (0..size).map(|k| f64::from(k == axis)).collect()
}

/// Makes each odd lane of a block the mirror image of the lane before it.
pub fn mirror(block: &mut [Row]) {
    block.iter_mut().flat_map(|row| row.chunks_exact_mut(2)).for_each(|pair| pair[1] = -pair[0]);
}

/// The point in one lane of a block.
pub fn lane_of(block: &[Row], lane: usize) -> Vec<f64> {
    block.iter().map(|row| row[lane]).collect()
}

/// The index of the largest value, ignoring NaNs; 0 if there is none.
pub fn argmax(values: &[f64]) -> usize {
    let better =
        |best: (usize, f64), (index, &value): (usize, &f64)| if value > best.1 { (index, value) } else { best };
    values.iter().enumerate().fold((0, f64::NEG_INFINITY), better).0
}

/// The unit vector along what `direction` has that the orthonormal `basis` lacks, and the length of that part; `None`
/// if it has nothing new.
pub fn orthogonal_part(basis: &[Vec<f64>], mut direction: Vec<f64>) -> Option<(Vec<f64>, f64)> {
    // Gram–Schmidt twice over, since one pass loses orthogonality when little of the direction is new.
    for earlier in basis.iter().chain(basis) {
        let along = dot(earlier, &direction);
        add_scaled(&mut direction, -along, earlier);
    }
    normalize(&mut direction).map(|length| (direction, length))
}
