//! What the risk measures are taken of.

use is_core::Row;
use is_core::credit::Scenarios;

/// Blocks of losses with their likelihood ratios: a loan book's [`Scenarios`], or those of any other sampler.
///
/// Lanes that are not a multiple of [`Scenarios::REPLICATES`] apart must be independent, as all are in plain
/// Monte Carlo.
///
/// ```
/// use is_core::{Row, Run, Stream};
///
/// /// A standard normal loss, drawn around 3.
/// struct Shifted;
///
/// impl is_risk::WeightedLosses for Shifted {
///     fn block(&self, index: u32) -> (Row, Row) {
///         let mut z = [Row::ZERO];
///         Stream::new(0, "losses", index.into()).fill_normal(&mut z);
///         (Row::from_fn(|i| 3.0 + z[0][i]), Row::from_fn(|i| (-3.0 * z[0][i] - 4.5).exp()))
///     }
///
///     fn expected_loss(&self) -> f64 {
///         0.0
///     }
/// }
///
/// let level = is_risk::measure(&Shifted, &[0.999], &Run::default())?.levels[0];
/// assert!((level.es - 3.36709).abs() < 4.0 * level.es_std_error);
/// # Ok::<(), is_core::Error>(())
/// ```
pub trait WeightedLosses: Sync {
    /// The losses of block `index` and their weights, which are the same however often it is drawn.
    fn block(&self, index: u32) -> (Row, Row);

    /// The mean loss.
    fn expected_loss(&self) -> f64;

    /// The least and the most that can be lost.
    fn range(&self) -> (f64, f64) {
        (f64::MIN, f64::MAX)
    }

    /// How far two losses may differ and still count as equal, beyond the rounding of their own size.
    fn rounding(&self) -> f64 {
        0.0
    }

    /// The work for one path, where one obligor takes 1.
    fn cost(&self) -> usize {
        1
    }

    /// The number of parts of the loss whose [contributions](crate::Measures::attribute) can be found.
    fn parts(&self) -> usize {
        0
    }

    /// Draws block `index` again, and visits each part once with its index and its loss.
    fn visit_parts(&self, _index: u32, _visit: &mut dyn FnMut(usize, &Row)) {}
}

impl WeightedLosses for Scenarios {
    fn block(&self, index: u32) -> (Row, Row) {
        Self::block(self, index, &mut |_, _| ())
    }

    fn expected_loss(&self) -> f64 {
        self.sampler().book().expected_loss()
    }

    fn range(&self) -> (f64, f64) {
        self.sampler().book().range()
    }

    fn rounding(&self) -> f64 {
        self.sampler().book().gain_rounding()
    }

    fn cost(&self) -> usize {
        let book = self.sampler().book();
        if book.groups().iter().any(|group| group.ladder().is_some()) { book.cost() / 2 } else { book.groups().len() }
    }

    fn parts(&self) -> usize {
        let groups = self.sampler().book().groups();
        let loans = groups.iter().filter_map(|group| Some(group.ladder()?.loans().len()));
        groups.len() + loans.filter(|&loans| loans > 1).sum::<usize>()
    }

    fn visit_parts(&self, index: u32, visit: &mut dyn FnMut(usize, &Row)) {
        self.block_parts(index, visit);
    }
}
