//! Runs a graph on a block of paths, with a row for each node. Folds over the fixings are kept as running values,
//! so no path is stored.

use std::sync::Arc;

use is_core::capability::Stateful;
use is_core::{Frame, Row, Schedule, Scratch};
use is_math::rows;

use super::extreme::Trail;
use super::graph::{Graph, Id, Node, Span};
use super::ops::{self, Binary};
use crate::equity::average::{evenly_spaced, snapped};
use crate::equity::contract::Walk;

/// Extremes are drawn independently given the frames. On this many steps, the chance that one step holds both the
/// lowest and the highest price of an asset is of the order of 1e-8.
const JOINT_STEPS: usize = 64;

/// The dates that the node `root` looks at.
pub(super) fn times(graph: &Graph, root: Id, maturity: f64) -> Vec<f64> {
    let nodes: Vec<Node> = graph.sources(&[root]).iter().map(|&id| graph.node(id)).collect();
    let fixings = if nodes.iter().any(|node| matches!(node, Node::Over(..))) { &graph.fixings[..] } else { &[] };
    let dates =
        nodes.iter().filter_map(|node| if let Node::At(_, time) = node { Some(f64::from_bits(*time)) } else { None });
    let mut times: Vec<f64> = dates.chain(fixings.iter().copied()).collect();
    if !graph.extremes.is_empty() {
        let count = if joins_extremes(graph, root) { JOINT_STEPS } else { 1 };
        times.extend(snapped(evenly_spaced(0.0, maturity, count), &times));
    }
    times
}

/// Whether some term of the sum `root` depends on two extremes, so that their joint law matters.
fn joins_extremes(graph: &Graph, root: Id) -> bool {
    let extremes = |&term: &Id| {
        graph.sources(&[term]).into_iter().filter(|&id| matches!(graph.node(id), Node::Extreme(..))).count()
    };
    graph.linear([(root, 1.0)]).terms.keys().any(|term| extremes(term) > 1)
}

/// An extreme in continuous time, to be drawn into the row `target`.
struct Extreme {
    target: usize,
    asset: usize,
    spot: f64,
    fold: Binary,
    /// Its place among the auxiliary normals.
    normal: usize,
}

/// A fold over some fixings into the row `total`.
struct Running {
    total: usize,
    fold: Binary,
    source: Source,
    span: Span,
}

#[derive(Clone, Copy)]
enum Source {
    Row(usize),
    /// An asset's price, straight from the frame. Its extremes are found in logarithms.
    Price(usize),
}

/// Instructions are nodes whose operands are rows, each with the later row that it writes.
pub(super) struct Program {
    /// The node that each row holds.
    pub(super) ids: Vec<Id>,
    /// The rows of the roots.
    pub(super) outputs: Vec<usize>,
    start: Vec<(usize, f64)>,
    /// For each date of the schedule, the fixings on it, and each asset and row of the prices to be noted.
    dates: Vec<(Span, Vec<(usize, usize)>)>,
    on_fixings: Vec<(usize, Node)>,
    /// Each row that holds a value of the fixing before, and the row that it copies; the later rows first.
    delays: Vec<(usize, usize)>,
    folds: Vec<Running>,
    extremes: Vec<Extreme>,
    at_end: Vec<(usize, Node)>,
}

impl Program {
    /// The program for `roots`, on a schedule that includes their [`times`].
    pub(super) fn new(graph: &Graph, roots: &[Id], schedule: &Schedule) -> Self {
        let price_of = |id| if let Node::Price(asset) = graph.node(id) { Some(asset) } else { None };
        let ids = graph.needed(roots, |node| match node {
            Node::Over(_, body, _) if price_of(body).is_some() => Vec::new(),
            _ => node.operands().collect(),
        });
        let row = |id: Id| ids.partition_point(|&other| other < id);
        let on = |date: f64| Span {
            from: graph.fixings.partition_point(|&time| time < date),
            to: graph.fixings.partition_point(|&time| time <= date),
        };
        let mut dates: Vec<_> = schedule.dates.iter().map(|&date| (on(date), Vec::new())).collect();
        let (mut start, mut on_fixings, mut folds, mut at_end) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let (mut delays, mut extremes) = (Vec::new(), Vec::new());
        for (target, &id) in ids.iter().enumerate() {
            let stage = if graph.facts(id).is_running { &mut on_fixings } else { &mut at_end };
            match graph.node(id) {
                Node::Number(bits) => start.push((target, f64::from_bits(bits))),
                Node::At(asset, time) => dates[schedule.index(f64::from_bits(time))].1.push((asset, target)),
                Node::Previous(body, today) => {
                    start.push((target, f64::from_bits(today)));
                    delays.insert(0, (target, row(body)));
                }
                Node::Extreme(fold, asset) => {
                    let normal = graph.extremes.partition_point(|&other| other < id);
                    extremes.push(Extreme { target, asset, spot: graph.spots[asset], fold, normal });
                }
                Node::Over(fold, body, span) => {
                    let empty = match fold {
                        Binary::Max => f64::NEG_INFINITY,
                        Binary::Min => f64::INFINITY,
                        _ => 0.0,
                    };
                    start.push((target, empty));
                    let source = price_of(body).map_or(Source::Row(row(body)), Source::Price);
                    folds.push(Running { total: target, fold, source, span });
                }
                node => stage.push((target, node.map(row))),
            }
        }
        let outputs = roots.iter().map(|&root| row(root)).collect();
        Self { ids, outputs, start, dates, on_fixings, delays, folds, extremes, at_end }
    }

    /// Every row at the end of the paths. `inspect` sees the rows after each date.
    pub(super) fn run(&self, walk: Walk, mut inspect: impl FnMut(&[Row])) -> Scratch {
        let mut rows = Scratch::new(self.ids.len());
        self.start.iter().for_each(|&(row, value)| rows[row] = Row::splat(value));
        let mut trail = Trail::new(self.extremes.iter().map(|extreme| extreme.spot.ln()));
        walk(&mut |frame| {
            self.follow(frame, &mut trail, &mut rows);
            if let Some(date) = frame.date {
                self.visit(frame, date, &mut rows);
                inspect(&rows);
            }
        });
        for (index, &Extreme { target, spot, fold, .. }) in self.extremes.iter().enumerate() {
            let side = if fold == Binary::Min { 1.0 } else { -1.0 };
            rows[target] = price(&trail.extreme(index, side, &rows[target]));
            // The spot itself, not its round trip through a logarithm, is among the prices.
            fold.apply(&mut rows[target], &Row::splat(spot));
        }
        for running in self.folds.iter().filter(|f| f.fold != Binary::Add && matches!(f.source, Source::Price(_))) {
            rows[running.total] = price(&rows[running.total]);
        }
        execute(&self.at_end, &[], &mut rows);
        rows
    }

    /// The program date by date, if it has folds. Its variables are their totals so far, and the values that it keeps.
    pub(super) fn stateful(self: &Arc<Self>) -> Option<Stateful> {
        let mut start = vec![0.0; self.ids.len()];
        self.start.iter().for_each(|&(row, value)| start[row] = value);
        let noted = self.dates.iter().flat_map(|(_, prices)| prices).map(|&(_, row)| row);
        let variables = self.folds.iter().map(|running| running.total).chain(noted).collect();
        let program = self.clone();
        let visit =
            move |frame: &Frame, rows: &mut [Row]| _ = frame.date.inspect(|&date| program.visit(frame, date, rows));
        (!self.folds.is_empty()).then(|| Stateful::new(start, variables, visit))
    }

    /// Adds `frame` to `trail`. Until an extreme is drawn, its row holds its normal.
    fn follow(&self, frame: &Frame, trail: &mut Trail, rows: &mut [Row]) {
        // The trial paths of a check have neither normals nor variances.
        for &Extreme { target, asset, normal, .. } in &self.extremes {
            rows[target] = frame.auxiliary.get(normal).copied().unwrap_or_default();
            trail.push(&frame.state[asset], frame.variance.get(asset).unwrap_or(&Row::ZERO));
        }
    }

    fn visit(&self, frame: &Frame, date: usize, rows: &mut [Row]) {
        let (fixings, prices) = &self.dates[date];
        prices.iter().for_each(|&(asset, row)| rows[row] = price(&frame.state[asset]));
        if !self.delays.is_empty() {
            // On a repeated date, the fixing before is on the same date.
            (fixings.from..fixings.to).for_each(|from| self.fix(frame, Span { from, to: from + 1 }, rows));
        } else if fixings.from < fixings.to {
            self.fix(frame, *fixings, rows);
        }
    }

    /// Folds in some `fixings` that all have the same values.
    fn fix(&self, frame: &Frame, fixings: Span, rows: &mut [Row]) {
        if fixings.from > 0 {
            self.delays.iter().for_each(|&(target, source)| rows[target] = rows[source]);
        }
        execute(&self.on_fixings, frame.state, rows);
        for &Running { total, fold, source, span } in &self.folds {
            let count = fixings.to.min(span.to).saturating_sub(fixings.from.max(span.from)) as f64;
            let (earlier, later) = rows.split_at_mut(total);
            match (source, fold) {
                _ if count == 0.0 => {}
                (Source::Price(asset), Binary::Add) => rows::add_exp(&mut later[0], count, &frame.state[asset]),
                (Source::Price(asset), _) => fold.apply(&mut later[0], &frame.state[asset]),
                (Source::Row(body), Binary::Add) => later[0].add_scaled(count, &earlier[body]),
                (Source::Row(body), _) => fold.apply(&mut later[0], &earlier[body]),
            }
        }
    }
}

/// It is never quite 0, even once a cash dividend has taken it all, so a ratio of two prices stays a number.
fn price(log_price: &Row) -> Row {
    let mut price = Row::ZERO;
    rows::add_exp(&mut price, 1.0, log_price);
    price
}

/// Runs `instructions`: nodes whose operands are rows, each with the later row that it writes.
pub(super) fn execute(instructions: &[(usize, Node)], log_prices: &[Row], rows: &mut [Row]) {
    for &(target, node) in instructions {
        let (earlier, later) = rows.split_at_mut(target);
        let result = &mut later[0];
        match node {
            Node::Price(asset) => *result = price(&log_prices[asset]),
            Node::LogPrice(asset) => *result = log_prices[asset],
            Node::Unary(operation, a) => operation.write(&earlier[a], result),
            Node::Binary(operation, a, b) => operation.write(&earlier[a], &earlier[b], result),
            Node::If(condition, a, b) => ops::choose(&earlier[condition], &earlier[a], &earlier[b], result),
            _ => {}
        }
    }
}
