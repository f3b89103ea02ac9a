//! Stable sorts that are compiled once.
//!
//! The standard library compiles its sort anew for every type and comparison, which is slow to build for the many short
//! lists of this workspace. These sort places, and then swap the items into them. Numbers are in the order of
//! [`f64::total_cmp`].

use std::cmp::Ordering;

/// Puts `values` in increasing order.
#[inline(never)]
pub fn numbers(values: &mut [f64]) {
    values.sort_unstable_by(f64::total_cmp);
}

/// The value that `rank` others precede. Those are moved before it, and the rest after it.
#[inline(never)]
pub fn select(values: &mut [f64], rank: usize) -> f64 {
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}

/// Puts the item with the least `key` first.
pub fn ascending<T>(items: &mut [T], key: impl Fn(&T) -> f64) {
    let order = order_of_keys(items.len(), &|place| key(&items[place]));
    arrange(order, &mut |a, b| items.swap(a, b));
}

/// Puts the item with the greatest `key` first.
pub fn descending<T>(items: &mut [T], key: impl Fn(&T) -> f64) {
    ascending(items, |item| -key(item));
}

/// Puts the item with the least `key` first, for keys that are not numbers.
pub fn by_key<T, K: Ord>(items: &mut [T], key: impl Fn(&T) -> K) {
    by(items, |a, b| key(a).cmp(&key(b)));
}

/// Puts `items` in the order of `compare`.
pub fn by<T>(items: &mut [T], compare: impl Fn(&T, &T) -> Ordering) {
    let order = order_by(items.len(), &|a, b| compare(&items[a], &items[b]));
    arrange(order, &mut |a, b| items.swap(a, b));
}

#[inline(never)]
fn order_of_keys(count: usize, key: &dyn Fn(usize) -> f64) -> Vec<usize> {
    let mut keyed: Vec<(f64, usize)> = (0..count).map(|place| (key(place), place)).collect();
    keyed.sort_by(|a, b| a.0.total_cmp(&b.0));
    keyed.into_iter().map(|(_, place)| place).collect()
}

#[inline(never)]
fn order_by(count: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by(|&a, &b| compare(a, b));
    order
}

/// Brings the item from `order[k]` to each place k, one cycle of the permutation at a time.
#[inline(never)]
fn arrange(mut order: Vec<usize>, swap: &mut dyn FnMut(usize, usize)) {
    for start in 0..order.len() {
        let mut place = start;
        loop {
            let source = std::mem::replace(&mut order[place], place);
            if source == start || source == place {
                break;
            }
            swap(place, source);
            place = source;
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    /// A key's rank, and the place that the item started in.
    type Item = (usize, usize);

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn each_sort_is_the_standard_stable_one(picks in prop::collection::vec(0_usize..8, 0..80)) {
            let keys = [f64::NEG_INFINITY, -1.5, -0.0, 0.0, 1e-300, 2.0, f64::INFINITY, f64::NAN];
            let items: Vec<Item> = picks.iter().copied().zip(0..).collect();
            let (mut up, mut down) = (items.clone(), items.clone());
            up.sort_by_key(|item| item.0);
            down.sort_by_key(|item| std::cmp::Reverse(item.0));
            let sorted = |sort: &dyn Fn(&mut [Item])| {
                let mut items = items.clone();
                sort(&mut items);
                items
            };
            prop_assert_eq!(&sorted(&|items| ascending(items, |item| keys[item.0])), &up);
            prop_assert_eq!(&sorted(&|items| by_key(items, |item| item.0)), &up);
            prop_assert_eq!(&sorted(&|items| descending(items, |item| keys[item.0])), &down);

            let mut values: Vec<f64> = picks.iter().map(|&pick| keys[pick]).collect();
            if let Some(middle) = up.get(up.len() / 2) {
                prop_assert_eq!(select(&mut values, up.len() / 2).to_bits(), keys[middle.0].to_bits());
            }
            numbers(&mut values);
            prop_assert!(values.iter().zip(&up).all(|(value, item)| value.to_bits() == keys[item.0].to_bits()));
        }
    }
}
