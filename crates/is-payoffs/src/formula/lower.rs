//! Gives a parsed expression its meaning: resolves names, checks arguments and builds the [`Graph`].

use std::collections::BTreeMap;

use is_core::params;

use super::fault::Fault;
use super::graph::{Graph, Id, Linear, Node};
use super::monotone;
use super::ops::{Binary, Unary};
use super::syntax::{Case, Comparison, Expression, Form, Link, Operator};
use super::variables::{Variables, asset_number};
use crate::equity::average::snapped;

const FUNCTIONS: [&str; 15] = [
    "mean", "geomean", "sum", "max", "min", "final", "if", "abs", "sqrt", "exp", "log", "pow", "prev", "lowest",
    "highest",
];

/// What the names in a formula can refer to.
pub(super) struct Scope<'a> {
    pub(super) constants: &'a BTreeMap<String, f64>,
    pub(super) spots: &'a [f64],
    pub(super) maturity: f64,
    /// Each past fixing's price of every asset.
    pub(super) past: &'a [Vec<f64>],
    /// Whether the holder may take the amount early, so that it can look at today and the day of exercise only.
    pub(super) is_exercised: bool,
}

/// A formula with its meaning.
pub(super) struct Lowered {
    pub(super) graph: Graph,
    pub(super) root: Id,
    /// For each node, the byte of the formula where it first arose.
    pub(super) origins: Vec<usize>,
    /// Whether today's price stands in it as a number, through `S(0)` or `prev`.
    pub(super) reads_spot: bool,
}

pub(super) fn lower(expression: &Expression, scope: &Scope, fixings: Vec<f64>) -> Result<Lowered, Fault> {
    let mut lowering = Lowering::new(scope, fixings, None);
    let root = lowering.expression(expression)?;
    let Lowering { mut graph, origins, reads_spot, .. } = lowering;
    graph.extremes =
        graph.sources(&[root]).into_iter().filter(|&id| matches!(graph.node(id), Node::Extreme(..))).collect();
    Ok(Lowered { graph, root, origins, reads_spot })
}

pub(super) struct Lowering<'a> {
    scope: &'a Scope<'a>,
    pub(super) graph: Graph,
    pub(super) origins: Vec<usize>,
    /// A script's variables at the statement in hand.
    pub(super) variables: Option<Variables>,
    reads_spot: bool,
    /// Whether a bare asset means its price on each fixing, as it does inside `mean(...)`.
    is_running: bool,
    /// The prices that it means instead, while a past fixing is at hand.
    observed: Option<&'a [f64]>,
}

impl<'a> Lowering<'a> {
    /// With `variables` it lowers a script's expressions, in which a bare asset is its price on the date at hand.
    pub(super) fn new(scope: &'a Scope, fixings: Vec<f64>, variables: Option<Variables>) -> Self {
        let (graph, is_running) = (Graph::new(fixings, scope.spots), variables.is_some());
        Self { scope, graph, origins: Vec::new(), variables, is_running, observed: None, reads_spot: false }
    }

    /// Notes that the newest nodes arose `at`, and refuses a constant that is not finite.
    pub(super) fn made(&mut self, at: usize, id: Id) -> Result<Id, Fault> {
        self.origins.resize(self.graph.len(), at);
        match self.graph.value(id) {
            Some(value) if !value.is_finite() => {
                Err(Fault::new(at, format!("this comes to {value}, not a finite number")))
            }
            _ => Ok(id),
        }
    }

    fn add(&mut self, at: usize, node: Node) -> Result<Id, Fault> {
        let id = self.graph.add(node);
        self.made(at, id)
    }

    pub(super) fn expression(&mut self, expression: &Expression) -> Result<Id, Fault> {
        let at = expression.at;
        let id = match &expression.form {
            Form::Number(value) => self.graph.number(*value),
            Form::Name(name) => self.name(at, name)?,
            Form::Call(name, arguments) => self.call(at, name, arguments)?,
            Form::Negate(operand) => {
                let (zero, operand) = (self.graph.number(0.0), self.expression(operand)?);
                self.graph.binary(Binary::Subtract, zero, operand)
            }
            Form::Not(operand) => {
                let operand = self.condition(operand)?;
                self.not(operand)
            }
            Form::Chain(first, links) => self.chain(first, links)?,
            Form::Cases(cases, otherwise) => self.cases(cases, otherwise)?,
        };
        self.made(at, id)
    }

    pub(super) fn condition(&mut self, expression: &Expression) -> Result<Id, Fault> {
        let id = self.expression(expression)?;
        let fault = || Fault::new(expression.at, "expected a condition, such as `S > 100`, found an amount");
        self.graph.facts(id).is_condition.then_some(id).ok_or_else(fault)
    }

    fn not(&mut self, a: Id) -> Id {
        let node = Node::If(a, self.graph.number(0.0), self.graph.number(1.0));
        self.graph.add(node)
    }

    fn and(&mut self, a: Id, b: Id) -> Id {
        let node = Node::If(a, b, self.graph.number(0.0));
        self.graph.add(node)
    }

    fn chain(&mut self, first: &Expression, links: &[Link]) -> Result<Id, Fault> {
        let is_logic = links.iter().any(|link| matches!(link.operator, Operator::And | Operator::Or));
        let lower = if is_logic { Self::condition } else { Self::expression };
        let mut previous = lower(self, first)?;
        let mut result = previous;
        for (index, &Link { at, operator, ref operand }) in links.iter().enumerate() {
            let operand = lower(self, operand)?;
            let node = match operator {
                Operator::Or => Node::If(result, self.graph.number(1.0), operand),
                Operator::And => Node::If(result, operand, self.graph.number(0.0)),
                Operator::Add => Node::Binary(Binary::Add, result, operand),
                Operator::Subtract => Node::Binary(Binary::Subtract, result, operand),
                Operator::Multiply => Node::Binary(Binary::Multiply, result, operand),
                Operator::Divide => Node::Binary(Binary::Divide, result, operand),
                Operator::Power => Node::Binary(Binary::Power, result, operand),
                // `a < b < c` is `a < b and b < c`.
                Operator::Compare(comparison) => {
                    let holds = self.compare(comparison, previous, operand);
                    let all = if index == 0 { holds } else { self.and(result, holds) };
                    self.graph.node(all)
                }
            };
            (result, previous) = (self.add(at, node)?, operand);
        }
        Ok(result)
    }

    fn cases(&mut self, cases: &[Case], otherwise: &Expression) -> Result<Id, Fault> {
        let lower = |case: &Case| Ok((case.at, self.condition(&case.condition)?, self.expression(&case.value)?));
        let cases = cases.iter().map(lower).collect::<Result<Vec<_>, Fault>>()?;
        let last = self.expression(otherwise)?;
        cases.into_iter().try_rfold(last, |rest, (at, condition, value)| self.add(at, Node::If(condition, value, rest)))
    }

    fn compare(&mut self, comparison: Comparison, a: Id, b: Id) -> Id {
        match comparison {
            Comparison::Above => self.graph.binary(Binary::Above, a, b),
            Comparison::Below => self.graph.binary(Binary::Above, b, a),
            Comparison::AtLeast => self.graph.binary(Binary::AtLeast, a, b),
            Comparison::AtMost => self.graph.binary(Binary::AtLeast, b, a),
            Comparison::Equal | Comparison::Unequal => {
                let (high, low) = (self.compare(Comparison::AtLeast, a, b), self.compare(Comparison::AtMost, a, b));
                let equal = self.and(high, low);
                if comparison == Comparison::Equal { equal } else { self.not(equal) }
            }
        }
    }

    fn name(&mut self, at: usize, name: &str) -> Result<Id, Fault> {
        if let Some(found) = self.variables.as_mut().and_then(|variables| variables.read(at, name)) {
            return found;
        }
        if let Some(value) = self.scope.constants.get(name).or((name == "T").then_some(&self.scope.maturity)) {
            return Ok(self.graph.number(*value));
        }
        match self.asset(at, name)? {
            Some(asset) if self.is_running => Ok(match self.observed {
                Some(prices) => self.graph.number(prices[asset]),
                None => self.graph.add(Node::Price(asset)),
            }),
            Some(_) if self.scope.maturity < 0.0 => {
                Err(Fault::new(at, "the maturity is past, so write the final price as a number"))
            }
            Some(asset) => Ok(self.price(asset, self.scope.maturity)),
            None if matches!(name, "S0" | "S_0") && self.variables.is_none() => {
                Err(Fault::new(at, format!("unknown name `{name}`; today's price is `S(0)`, and the first asset `S1`")))
            }
            None if FUNCTIONS.contains(&name) => {
                Err(Fault::new(at, format!("`{name}` is a function: write `{name}(...)`")))
            }
            None => {
                let variables = self.variables.iter().flat_map(|variables| variables.known.keys());
                let constants = variables.chain(self.scope.constants.keys()).map(String::as_str);
                let places = if self.variables.is_some() { "`constants` or `state`" } else { "`constants`" };
                let message = match constants.clone().find(|known| known.eq_ignore_ascii_case(name)) {
                    Some(known) => format!("unknown name `{name}`; did you mean `{known}`?"),
                    None => {
                        let assets = if self.scope.spots.len() == 1 { &["S"][..] } else { &["S1", "S2"] };
                        let known: Vec<&str> = assets.iter().copied().chain(["T"]).chain(constants.take(50)).collect();
                        format!("{} (names are defined in {places})", params::unknown("name", name, &known))
                    }
                };
                Err(Fault::new(at, message))
            }
        }
    }

    fn asset(&self, at: usize, name: &str) -> Result<Option<usize>, Fault> {
        match (asset_number(name), self.scope.spots.len()) {
            (None, _) => Ok(None),
            (Some(0 | 1), 1) => Ok(Some(0)),
            (Some(_), 1) => Err(Fault::new(at, "the model has one asset: write `S`")),
            (Some(number), assets) if (1..=assets).contains(&number) => Ok(Some(number - 1)),
            (Some(_), assets) => {
                Err(Fault::new(at, format!("the model has {assets} assets: write `S1` to `S{assets}`")))
            }
        }
    }

    fn price(&mut self, asset: usize, time: f64) -> Id {
        if time == 0.0 {
            self.reads_spot |= self.scope.maturity > 0.0;
            self.graph.number(self.scope.spots[asset])
        } else {
            self.graph.add(Node::At(asset, time.to_bits()))
        }
    }

    /// `S(time)`.
    fn price_at(&mut self, asset: usize, argument: &Expression) -> Result<Id, Fault> {
        let (id, maturity) = (self.expression(argument)?, self.scope.maturity);
        let time = self.graph.value(id).ok_or_else(|| Fault::new(argument.at, "a date cannot depend on prices"))?;
        let time = snapped(snapped(vec![time], &self.graph.fixings), &[maturity])[0];
        match time {
            _ if !(0.0..=maturity).contains(&time) => {
                Err(Fault::new(argument.at, format!("the date {time} is not between 0 and the maturity {maturity}")))
            }
            _ if self.scope.is_exercised && time > 0.0 => Err(Fault::new(
                argument.at,
                "with `exercise`, the only date allowed is 0; `S` is the price on the day of exercise",
            )),
            _ if self.is_running && time > 0.0 => Err(Fault::new(
                argument.at,
                "inside a mean, sum or extreme over the fixings, the only date allowed is 0",
            )),
            _ => Ok(self.price(asset, time)),
        }
    }

    fn call(&mut self, at: usize, name: &str, arguments: &[Expression]) -> Result<Id, Fault> {
        let fault = |message: &str| Err(Fault::new(at, format!("`{name}` {message}")));
        let unary =
            |this: &mut Self, operation, x| this.expression(x).map(|x| this.graph.add(Node::Unary(operation, x)));
        match (self.asset(at, name)?, name.to_ascii_lowercase().as_str(), arguments) {
            (Some(_), ..) if self.variables.is_some() => {
                fault("is the price on the block's own date; keep an earlier price in a variable of `state`")
            }
            (_, "mean" | "geomean" | "sum" | "max" | "min" | "final" | "prev" | "lowest" | "highest", [_])
                if self.variables.is_some() =>
            {
                fault("of one argument looks at other dates; a script keeps what it needs of them in `state`")
            }
            (Some(asset), _, [time]) => self.price_at(asset, time),
            (Some(_), ..) => fault("takes one date"),
            (_, "abs", [x]) => unary(self, Unary::Abs, x),
            (_, "sqrt", [x]) => unary(self, Unary::Sqrt, x),
            (_, "exp", [x]) => unary(self, Unary::Exp, x),
            (_, "log" | "ln", [x]) => unary(self, Unary::Log, x),
            (_, "pow", [x, y]) => {
                let node = Node::Binary(Binary::Power, self.expression(x)?, self.expression(y)?);
                self.add(at, node)
            }
            (_, "if", [condition, a, b]) => {
                let node = Node::If(self.condition(condition)?, self.expression(a)?, self.expression(b)?);
                self.add(at, node)
            }
            (_, "mean" | "geomean" | "sum" | "max" | "min" | "prev" | "lowest" | "highest", [_])
                if self.scope.is_exercised =>
            {
                fault("of one argument looks at the path, and with `exercise` only the day's prices may count")
            }
            (_, "prev" | "lowest" | "highest", [_]) if !self.scope.past.is_empty() || self.scope.maturity < 0.0 => {
                fault("starts today, so it cannot see `past` fixings; write what is known already as a number")
            }
            (_, "prev", [x]) if self.is_running => {
                self.reads_spot = true;
                self.expression(x).map(|x| self.graph.previous(x))
            }
            (_, "prev", [_]) => fault("is a value at the fixing before, so it stands inside `sum`, `mean` or the like"),
            (_, "lowest" | "highest", [_]) if self.is_running => {
                fault("cannot stand inside a mean, sum or other extreme")
            }
            (_, "lowest", [x]) => self.extreme(Binary::Min, x),
            (_, "highest", [x]) => self.extreme(Binary::Max, x),
            (_, "mean" | "geomean" | "sum" | "max" | "min" | "final", [_]) if self.is_running => {
                fault("of one argument cannot stand inside another mean, sum or extreme over the fixings")
            }
            (_, "final", [x]) => self.expression(x),
            (_, "mean" | "geomean" | "sum" | "max" | "min", [_])
                if self.graph.fixings.len() + self.scope.past.len() == 0 =>
            {
                fault("of one argument runs over the fixing dates, so the payoff needs `fixings` or `times`")
            }
            (_, function @ ("mean" | "geomean" | "sum" | "max" | "min"), _) => self.statistic(at, function, arguments),
            (_, "abs" | "sqrt" | "exp" | "log" | "ln" | "final" | "prev" | "lowest" | "highest", _) => {
                fault("takes one argument")
            }
            (_, "pow", _) => fault("takes two arguments"),
            (_, "if", _) => fault("takes three arguments: a condition, the value if it holds, and the value if not"),
            _ if self.scope.constants.contains_key(name) => fault("is a constant; to multiply, write `*`"),
            _ => Err(Fault::new(at, params::unknown("function", name, &FUNCTIONS))),
        }
    }

    /// The extreme of `argument` in continuous time.
    fn extreme(&mut self, fold: Binary, argument: &Expression) -> Result<Id, Fault> {
        self.is_running = true;
        let body = self.expression(argument)?;
        self.is_running = false;
        let message = "an extreme in continuous time is of one price, or of what rises or falls with one price; \
                       `min` and `max` take any expression over the fixings";
        monotone::extreme(&mut self.graph, body, fold).ok_or_else(|| Fault::new(argument.at, message))
    }

    /// A statistic of one argument over the fixings, or of several arguments.
    fn statistic(&mut self, at: usize, function: &str, arguments: &[Expression]) -> Result<Id, Fault> {
        let fold = match function {
            "max" => Binary::Max,
            "min" => Binary::Min,
            _ => Binary::Add,
        };
        let item = |this: &mut Self, argument| match this.expression(argument)? {
            id if function == "geomean" => this.add(at, Node::Unary(Unary::Log, id)),
            id => Ok(id),
        };
        let (mut total, mut count) = (0, arguments.len());
        if let [argument] = arguments {
            self.is_running = true;
            let (body, mut past) = (item(self, argument)?, None);
            for prices in self.scope.past {
                self.observed = Some(prices);
                let id = item(self, argument)?;
                past = Some(past.map_or(Ok(id), |before| self.add(at, Node::Binary(fold, before, id)))?);
            }
            (self.is_running, self.observed) = (false, None);
            if !self.graph.facts(body).is_running {
                return Err(Fault::new(
                    at,
                    format!("`{function}` of one argument runs over the fixings, and needs a price in it"),
                ));
            }
            let coming = (!self.graph.fixings.is_empty()).then(|| self.over(fold, body));
            total = past.into_iter().chain(coming).reduce(|a, b| self.graph.binary(fold, a, b)).unwrap_or(body);
            count = self.graph.fixings.len() + self.scope.past.len();
        } else {
            for (index, argument) in arguments.iter().enumerate() {
                let id = item(self, argument)?;
                total = if index == 0 { id } else { self.add(at, Node::Binary(fold, total, id))? };
            }
        }
        if function.ends_with("mean") {
            let count = self.graph.number(count as f64);
            total = self.graph.binary(Binary::Divide, total, count);
        }
        Ok(if function == "geomean" { self.graph.add(Node::Unary(Unary::Exp, total)) } else { total })
    }

    /// `body` folded over the fixings. A sum is taken term by term, so that equal indices look alike.
    fn over(&mut self, fold: Binary, body: Id) -> Id {
        let span = self.graph.all_fixings();
        if fold != Binary::Add {
            return self.graph.add(Node::Over(fold, body, span));
        }
        let Linear { constant, terms } = self.graph.linear([(body, 1.0)]);
        let terms =
            terms.into_iter().map(|(id, weight)| (self.graph.add(Node::Over(fold, id, span)), weight)).collect();
        self.graph.sum(&Linear { constant: constant * span.to as f64, terms })
    }
}
