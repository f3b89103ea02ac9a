//! A formula's ways to pay: where it is not zero, as an "or" of "ands" of smooth margins.
//!
//! A sum that always pays, such as a note, says nothing of its rare legs by that. So each leg adds the branches that
//! it would have alone.

mod legs;
mod splitter;

use is_core::Branch;

use self::legs::{is_sum_of_gains, unless_cancelled};
use self::splitter::{Clause, Clauses, Detail, Splitter};
use super::graph::{Graph, Id, Node};
use super::ops::Unary;

/// The attempts, from the finest.
const DETAILS: [Detail; 8] = [
    Detail { spans: 26, kinks: 6, depth: 48, branches: 64 },
    Detail { spans: 8, kinks: 6, depth: 48, branches: 64 },
    Detail { spans: 3, kinks: 4, depth: 48, branches: 64 },
    Detail { spans: 1, kinks: 2, depth: 48, branches: 128 },
    Detail { spans: 1, kinks: 1, depth: 6, branches: 256 },
    Detail { spans: 1, kinks: 1, depth: 3, branches: 256 },
    Detail { spans: 1, kinks: 1, depth: 2, branches: 256 },
    Detail { spans: 1, kinks: 1, depth: 1, branches: 256 },
];
/// The most branches of a whole sum that are kept beside those of its legs.
const BESIDE_LEGS: usize = 12;

/// The branches of `root`, and the node of each margin in a graph that extends `graph`; `None` if it is too intricate.
pub(super) fn derive(graph: &Graph, root: Id) -> Option<(Vec<Branch>, Graph, Vec<Id>)> {
    let (legs, with_legs) = attempt(graph, &DETAILS, |this| this.legs(root, true, 0)).unwrap_or_default();
    let whole = |graph: &Graph, details: &[Detail]| attempt(graph, details, |this| this.nonzero(root, 0));
    let (clauses, mut graph) = if legs.is_empty() || is_sum_of_gains(graph, root) {
        whole(graph, &DETAILS)?
    } else {
        // Beside its legs, the whole matters only where they cancel. A coarse split of it would only mislead.
        let details: Vec<Detail> = DETAILS[..3].iter().map(|&it| Detail { branches: BESIDE_LEGS, ..it }).collect();
        let (clauses, mut graph) = whole(&with_legs, &details).unwrap_or_else(|| {
            let mut graph = with_legs.clone();
            let size = graph.add(Node::Unary(Unary::Abs, root));
            (vec![Clause { amount: Some(size), conditions: Vec::new() }], graph)
        });
        let legs = legs.into_iter().filter(|leg| !clauses.contains(leg)).collect();
        let legs = unless_cancelled(&mut graph, root, legs);
        ([clauses, legs].concat(), graph)
    };
    let (mut margins, always) = (Vec::new(), graph.number(1.0));
    let mut number = |id: Id| {
        margins.iter().position(|&known| known == id).unwrap_or_else(|| {
            margins.push(id);
            margins.len() - 1
        })
    };
    let branches = clauses.into_iter().map(|Clause { amount, conditions }| match amount {
        Some(amount) => Branch::ramp([amount].into_iter().chain(conditions).map(&mut number)),
        None if conditions.is_empty() => Branch::step([number(always)]),
        None => Branch::step(conditions.into_iter().map(&mut number)),
    });
    Some((branches.collect(), graph, margins))
}

/// The clauses that `split` gives in the finest detail that it can, with the graph of their margins.
fn attempt(
    graph: &Graph,
    details: &[Detail],
    split: impl Fn(&mut Splitter) -> Clauses,
) -> Option<(Vec<Clause>, Graph)> {
    details.iter().find_map(|&detail| {
        let mut splitter = Splitter { graph: graph.clone(), detail, work: 0 };
        Some((split(&mut splitter)?, splitter.graph))
    })
}
