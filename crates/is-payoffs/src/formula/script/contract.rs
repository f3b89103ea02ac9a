//! A script in one market, with the structure that strategies can use.

use std::collections::BTreeMap;
use std::sync::Arc;

use is_core::capability::{IssuerCall, Offers, Stateful};
use is_core::{Branch, CashFlow, Code, Contract, Figure, Finding, Frame, Paths, Row, Schedule};

use super::machine::{ALIVE, CALL_TURN, IF_CALLED, Machine, PAID};
use super::timetable::Flow;
use super::{claims, unrolled};
use crate::equity::contract::Amount;
use crate::formula::compiled::Compiled;
use crate::formula::graph::Node;

pub(super) struct Scripted {
    machine: Arc<Machine>,
    /// The same contract as an option on one index, if it is one.
    on_index: Option<Compiled>,
}

impl Scripted {
    pub(super) fn new(machine: Machine) -> Self {
        Self { on_index: unrolled::on_index(&machine), machine: Arc::new(machine) }
    }

    fn stateful(&self) -> Stateful {
        let (machine, dates) = (self.machine.clone(), self.machine.call_dates());
        let variables = machine.code.state.iter().map(|variable| machine.row(variable.1)).collect();
        let visit = move |frame: &Frame, rows: &mut [Row]| machine.visit(frame, rows, None, &mut []);
        let stateful = Stateful::new(self.machine.start.clone(), variables, visit).with_payments(PAID, ALIVE);
        let machine = self.machine.clone();
        let settle = move |paths: Paths, calls: &Row, values: &mut [Row]| machine.run(paths, Some(calls), values);
        if dates.is_empty() {
            stateful
        } else {
            stateful.with_call(IssuerCall::new(dates, IF_CALLED, CALL_TURN, settle))
        }
    }
}

fn output_name(output: usize) -> String {
    format!("cash_flow_{output}")
}

impl Contract for Scripted {
    fn schedule(&self) -> Schedule {
        let mut schedule = self.machine.timetable.schedule();
        schedule.adapted = !self.machine.call_dates().is_empty();
        schedule
    }

    fn evaluate(&self, paths: Paths, values: &mut [Row]) {
        self.machine.run(paths, None, values);
    }

    fn findings(&self) -> Vec<Finding> {
        self.machine.timetable.findings.clone()
    }

    /// A variable that today's block sets from a price alone is a strike; one that adds to itself is a fixing.
    fn spot_finding(&self) -> Option<Finding> {
        let Machine { code, timetable, .. } = &*self.machine;
        let today = timetable.turns.iter().take_while(|turn| timetable.dates[turn.date] == 0.0);
        let is_struck = |&&(slot, value): &&(usize, usize)| {
            let sources = code.graph.sources(&[value]);
            let is_price = |&id: &usize| matches!(code.graph.node(id), Node::Price(_) | Node::LogPrice(_));
            sources.iter().any(is_price) && !sources.contains(&code.state[slot].1)
        };
        let name = &code.state[today.flat_map(|turn| &code.blocks[turn.block].updates).find(is_struck)?.0].0;
        let message = format!(
            "today's block sets `{name}` from the spot, so it moves with the spot in delta and gamma; to hold it fixed, give \
             its value in `state` and leave today out of the schedule"
        );
        Some(Finding::new(Code::InputAssumed, message))
    }

    fn branches(&self) -> Vec<Branch> {
        self.on_index.as_ref().map(Amount::branches).unwrap_or_default()
    }

    fn margins(&self, paths: Paths, margins: &mut [Row]) {
        self.on_index.iter().for_each(|amount| amount.margins(&mut |visit| paths.walk(visit), margins));
    }

    fn extras(&self) -> Vec<String> {
        (1..self.machine.timetable.outputs).map(output_name).collect()
    }

    fn cash_flows(&self, value: Figure, extras: &mut BTreeMap<String, Figure>) -> Vec<CashFlow> {
        let (timetable, nothing) = (&self.machine.timetable, Figure::new(0.0, 0.0));
        if let ([only], 1) = (&timetable.flows[..], timetable.outputs) {
            let paying = timetable.turns.iter().find(|turn| self.machine.code.blocks[turn.block].role.pays);
            let discount = paying.map_or(1.0, |turn| turn.discount).max(f64::MIN_POSITIVE);
            return vec![CashFlow::new(
                only.time,
                Figure::new(value.value / discount, value.std_error / discount),
                nothing,
            )];
        }
        let extras = std::mem::take(extras);
        let figure =
            |output: Option<usize>| output.map_or(Some(nothing), |output| extras.get(&output_name(output)).copied());
        let flow =
            |flow: &Flow| Some(CashFlow::new(flow.time, figure(flow.payment_output)?, figure(flow.stop_output)?));
        timetable.flows.iter().map(flow).collect::<Option<_>>().unwrap_or_default()
    }

    fn offer(&self, offers: &mut Offers) {
        if let Some(amount) = &self.on_index {
            amount.claims(self.machine.timetable.dates.len() - 1).into_iter().for_each(|claims| offers.add(claims));
        } else if let Some(claims) = claims::recognise(&self.machine) {
            if self.machine.call_dates().is_empty() { offers.add(claims.kept) } else { offers.add(claims) }
        }
        self.on_index.iter().filter_map(Amount::index).for_each(|index| offers.add(index));
        offers.add(self.stateful());
    }
}
