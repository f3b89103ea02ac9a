//! Working rows that cost no allocation after their first use.

use std::cell::RefCell;
use std::ops::{Deref, DerefMut};

use crate::Row;

/// Buffers of more rows than this (8 MiB) are freed when a run ends.
const KEPT_ROWS: usize = 1 << 14;

thread_local! {
    static POOL: RefCell<Vec<Vec<Row>>> = const { RefCell::new(Vec::new()) };
}

/// Rows borrowed from this thread's pool and returned on drop; dereferences to `[Row]`.
#[derive(Debug)]
pub struct Scratch {
    buffer: Vec<Row>,
    rows: usize,
}

impl Scratch {
    /// `rows` rows that hold whatever was last in them: write before reading.
    pub fn new(rows: usize) -> Self {
        let mut buffer = POOL.with_borrow_mut(|pool| {
            let fitting = pool.iter().enumerate().filter(|(_, buffer)| buffer.len() >= rows);
            match fitting.min_by_key(|(_, buffer)| buffer.len()) {
                Some((index, _)) => pool.swap_remove(index),
                None => pool.pop().unwrap_or_default(),
            }
        });
        if buffer.len() < rows {
            buffer = vec![Row::ZERO; rows];
        }
        Self { buffer, rows }
    }

    /// `rows` rows of zeros.
    pub fn zeros(rows: usize) -> Self {
        let mut scratch = Self::new(rows);
        scratch.fill(Row::ZERO);
        scratch
    }

    /// A copy of `rows`.
    pub fn copy_of(rows: &[Row]) -> Self {
        let mut scratch = Self::new(rows.len());
        scratch.copy_from_slice(rows);
        scratch
    }

    /// A block with the same `point` in every lane.
    pub fn splat(point: &[f64]) -> Self {
        let mut scratch = Self::new(point.len());
        scratch.iter_mut().zip(point).for_each(|(row, &x)| *row = Row::splat(x));
        scratch
    }

    /// Frees this thread's large buffers.
    pub(crate) fn trim() {
        POOL.with_borrow_mut(|pool| pool.retain(|buffer| buffer.len() <= KEPT_ROWS));
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // While the thread is ending there is no pool, and the buffer is freed.
        let _ = POOL.try_with(|pool| pool.borrow_mut().push(std::mem::take(&mut self.buffer)));
    }
}

impl Deref for Scratch {
    type Target = [Row];

    #[inline]
    fn deref(&self) -> &[Row] {
        &self.buffer[..self.rows]
    }
}

impl DerefMut for Scratch {
    #[inline]
    fn deref_mut(&mut self) -> &mut [Row] {
        &mut self.buffer[..self.rows]
    }
}
