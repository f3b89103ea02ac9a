//! A small stand-in for a large book, on which to search.

use is_core::credit::{Group, LoanBook};

/// The least risk of its own with which a default probability has a slope to follow.
const LEAST_RESIDUAL: f64 = 0.1;

/// The groups with an uncertain loss, thinned to about `limit` by systematic sampling in proportion to size.
///
/// Large groups all stay as they are; the others' counts grow to stand for those left out.
pub(super) fn thinned(book: &LoanBook, limit: usize) -> LoanBook {
    let risky = || book.groups().iter().filter(|group| group.is_risky());
    // A safe name matters more in the tail than its expected loss suggests.
    let size = |group: &Group| group.count * group.loss * group.pd.sqrt().sqrt();
    if risky().count() <= limit {
        return book.part(risky().map(smoothed).collect());
    }
    let mut step = risky().map(size).sum::<f64>() / limit as f64;
    for _ in 0..4 {
        step = risky().map(|group| size(group).min(step)).sum::<f64>() / limit as f64;
    }
    let mut due = 0.5;
    let kept = risky().filter_map(|group| {
        let chance = (size(group) / step).min(1.0);
        due += chance;
        (due >= 1.0).then(|| {
            due -= 1.0;
            let mut kept = smoothed(group);
            kept.count /= chance;
            kept
        })
    });
    book.part(kept.collect())
}

/// The group with enough risk of its own, and with its loadings written out.
fn smoothed(group: &Group) -> Group {
    let shrink = ((1.0 - LEAST_RESIDUAL.powi(2)) / (1.0 - group.residual.min(LEAST_RESIDUAL).powi(2))).sqrt();
    match shrink * group.loading_scale() {
        1.0 => group.clone(),
        scale => group.clone().with_loadings(group.loadings.iter().map(|&(k, a)| (k, scale * a)).collect(), 1.0),
    }
}
