//! Looks for prices at which a formula is undefined, before any are simulated.
//!
//! Every region of price paths has some probability under an equity model, so a formula that is undefined on one has
//! no value, however seldom a strategy goes there. Where the ranges of the operands leave that open, the formula is
//! tried on random walks of many widths. What they miss still reaches the run as a NaN, and stops it.

use is_core::{Frame, LANES, Row, Schedule, Scratch, Stream};

use super::fault::Fault;
use super::graph::{Graph, Id, Node};
use super::lower::Lowered;
use super::ops::{Binary, Unary};
use super::program::Program;

/// The standard deviation of the final log-price in each block of trial paths.
pub(super) const WIDTHS: [f64; 6] = [0.03, 0.1, 0.25, 0.5, 1.0, 2.0];
/// The most paths of a block that are traced to a cause; each may take another walk.
const TRACED: usize = 4;

/// Whether the ranges of its operands allow some node to be undefined.
pub(super) fn is_doubtful(graph: &Graph) -> bool {
    let range = |id| graph.facts(id).range;
    (0..graph.len()).any(|id| match graph.node(id) {
        Node::Unary(Unary::Sqrt, a) => range(a).low < 0.0,
        Node::Unary(Unary::Log, a) | Node::Binary(Binary::Power, a, _) => range(a).low <= 0.0,
        Node::Binary(Binary::Divide, _, b) => range(b).holds_zero(),
        _ => false,
    })
}

/// Refuses a formula that is undefined on a trial path through `times`.
pub(super) fn check(formula: &Lowered, spots: &[f64], times: &[f64]) -> Result<(), Fault> {
    let graph = &formula.graph;
    if !is_doubtful(graph) {
        return Ok(());
    }
    let schedule = Schedule::new(times.to_vec());
    let program = Program::new(graph, &[formula.root], &schedule);
    let trace = |rows: &[Row], lane: usize, id| {
        cause(graph, &formula.origins, |id| program.ids.binary_search(&id).map_or(1.0, |row| rows[row][lane]), id)
    };
    for (block, width) in (0..).zip(WIDTHS) {
        let mut walk = |visit: &mut dyn FnMut(&Frame)| trial_paths(block, width, spots, &schedule, visit);
        let rows = program.run(&mut walk, |_| {});
        for lane in (0..LANES).filter(|&lane| !rows[program.outputs[0]][lane].is_finite()).take(TRACED) {
            let mut culprit = trace(&rows, lane, formula.root);
            if let Some(Err(body)) = culprit {
                // The rows of a fold's body change from fixing to fixing, so watch them as they do.
                let (mut first, mut dates) = (None, schedule.dates.iter());
                program.run(&mut walk, |rows| {
                    let is_fixing =
                        dates.next().is_some_and(|date| graph.fixings.binary_search_by(|t| t.total_cmp(date)).is_ok());
                    if is_fixing && first.is_none() {
                        first = trace(rows, lane, body);
                    }
                });
                culprit = first;
            }
            if let Some(Ok(fault)) = culprit {
                return Err(fault);
            }
        }
    }
    Ok(())
}

/// Independent random walks in log-price that end with a standard deviation of `width`.
pub(super) fn trial_paths(block: u64, width: f64, spots: &[f64], schedule: &Schedule, visit: &mut dyn FnMut(&Frame)) {
    let mut stream = Stream::new(0, "formula", block);
    let mut state = Scratch::splat(&spots.iter().map(|spot| spot.ln()).collect::<Vec<_>>());
    let (mut shocks, mut before) = (Scratch::new(spots.len()), 0.0);
    for (date, &time) in schedule.dates.iter().enumerate() {
        stream.fill_normal(&mut shocks);
        let deviation = if time > 0.0 { width * ((time - before) / schedule.horizon()).sqrt() } else { 0.0 };
        state.iter_mut().zip(shocks.iter()).for_each(|(row, shock)| row.add_scaled(deviation, shock));
        visit(&Frame::new(time, Some(date), &state));
        before = time;
    }
}

/// Why the node `id` has no finite `value`: a fault, or the body of a fold to look into. `None` if it has one, or merely
/// overflows. `origins` are the nodes' places in the text.
pub(super) fn cause(
    graph: &Graph,
    origins: &[usize],
    value: impl Fn(Id) -> f64,
    mut id: Id,
) -> Option<Result<Fault, Id>> {
    while !value(id).is_finite() {
        let node = graph.node(id);
        let used: Vec<Id> = match node {
            Node::Over(_, body, _) => return Some(Err(body)),
            Node::If(condition, then, otherwise) => {
                vec![condition, if value(condition) == 0.0 { otherwise } else { then }]
            }
            _ => node.operands().collect(),
        };
        let is_source = |id: &&Id| !value(**id).is_finite();
        if let Some(&operand) = used.iter().filter(is_source).max_by_key(|&&id| value(id).is_nan()) {
            id = operand;
            continue;
        }
        let what = match node {
            Node::Unary(Unary::Sqrt, _) => "takes the square root of a negative number",
            Node::Unary(Unary::Log, _) => "takes the logarithm of a number that is not positive",
            Node::Binary(Binary::Power, a, _) if value(a) < 0.0 && value(id).is_nan() => {
                "takes a fractional power of a negative number"
            }
            Node::Binary(Binary::Power, a, _) if value(a) == 0.0 => "divides by zero",
            Node::Binary(Binary::Divide, _, b) if value(b) == 0.0 => "divides by zero",
            Node::Previous(..) if value(id) != f64::INFINITY => "is undefined at the fixing before",
            _ => return None,
        };
        let message = format!("on some paths this {what}; guard it with `if`, or bound the operand with `max`");
        return Some(Ok(Fault::new(origins[id], message)));
    }
    None
}
