//! Rewrites the extreme of an expression over time in terms of the extremes of the prices in it.
//!
//! That is possible where the expression rises or falls with one price, and for the lowest of a `min` and the highest
//! of a `max` of such expressions.

use std::collections::HashMap;

use super::graph::{Graph, Id, Node};
use super::ops::{Binary, Unary};

/// The lowest and the highest value of a node, where they can be written.
type Ends = [Option<Id>; 2];

/// The node for the extreme of the running node `body`, by `fold`; `None` if there is none.
pub(super) fn extreme(graph: &mut Graph, body: Id, fold: Binary) -> Option<Id> {
    let mut known: HashMap<Id, Ends> = HashMap::new();
    for id in graph.sources(&[body]) {
        let ends = if graph.facts(id).is_running { ends(graph, graph.node(id), &known) } else { [Some(id); 2] };
        known.insert(id, ends);
    }
    known[&body][usize::from(fold == Binary::Max)]
}

fn ends(graph: &mut Graph, node: Node, known: &HashMap<Id, Ends>) -> Ends {
    let reversed = |[low, high]: Ends| [high, low];
    match node {
        Node::Price(asset) => [Binary::Min, Binary::Max].map(|fold| Some(graph.add(Node::Extreme(fold, asset)))),
        Node::LogPrice(asset) => {
            let prices = ends(graph, Node::Price(asset), known);
            prices.map(|price| Some(graph.add(Node::Unary(Unary::Log, price?))))
        }
        Node::Unary(Unary::Abs | Unary::Square, a) if graph.facts(a).range.low < 0.0 => [None; 2],
        Node::Unary(operation, a) => known[&a].map(|end| Some(graph.add(Node::Unary(operation, end?)))),
        Node::Binary(operation, a, b) => {
            let is_positive = |id| graph.facts(id).range.low > 0.0;
            let (left, right) = (known[&a], known[&b]);
            let (left, right) = match (operation, graph.value(a), graph.value(b)) {
                (Binary::Min, None, None) => ([left[0], None], right),
                (Binary::Max, None, None) => ([None, left[1]], right),
                (_, None, None) => return [None; 2],
                (Binary::Add | Binary::Min | Binary::Max, ..) => (left, right),
                (Binary::Subtract | Binary::Above | Binary::AtLeast, ..) => (left, reversed(right)),
                (Binary::Power, ..) if !is_positive(a) => return [None; 2],
                (Binary::Multiply | Binary::Divide | Binary::Power, _, Some(number)) => {
                    (if number < 0.0 { reversed(left) } else { left }, right)
                }
                (Binary::Multiply, Some(number), _) => (left, if number < 0.0 { reversed(right) } else { right }),
                (Binary::Divide, Some(number), _) if is_positive(b) => {
                    (left, if number < 0.0 { right } else { reversed(right) })
                }
                _ => return [None; 2],
            };
            [0, 1].map(|end| Some(graph.binary(operation, left[end]?, right[end]?)))
        }
        _ => [None; 2],
    }
}
