//! A job's script on one given path.

use is_core::params::{self, same_name};
use is_core::{Error, Result};
use is_payoffs::{Script, TracedBlock};
use serde::Serialize;
use serde_json::Value;

use crate::Job;

/// What a script does on one path. Serialised, it is the result of `tiltmc trace --json`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Trace {
    /// Each block that ran, in order.
    pub blocks: Vec<TracedBlock>,
    /// Today's value of all its payments.
    pub present_value: f64,
}

impl Job {
    /// Runs the job's script on one `path`. Each of its rows is a time, date or tenor, and then every asset's price.
    ///
    /// A date of the script sees the last row on or before it, or else the spots. The issuer never calls.
    pub fn trace(&self, path: &[Vec<Value>]) -> Result<Trace> {
        let ((kind, fields), calendar) = (self.resolved("payoff")?, self.calendar()?);
        if !same_name(&kind, "script") {
            return Err(Error::invalid("payoff.kind", "must be `script` to be traced"));
        }
        let script: Script = params::read(&fields.into()).map_err(|error| error.within("payoff"))?;
        let point = |row: &[Value]| {
            let (time, prices) = row.split_first().ok_or_else(|| Error::invalid("", "needs a time and prices"))?;
            let time =
                params::read(time).or_else(|error| time.as_str().map_or(Err(error), |text| calendar.time(text)))?;
            Ok((time, prices.iter().map(params::read).collect::<Result<_>>()?))
        };
        let numbered = |(index, row): (usize, &Vec<Value>)| {
            point(row).map_err(|error: Error| error.within(&format!("path[{index}]")))
        };
        let path = path.iter().enumerate().map(numbered).collect::<Result<Vec<_>>>()?;
        let blocks = script.trace(&self.model()?.market().map_err(|error| error.within("model"))?, &path)?;
        Ok(Trace { present_value: blocks.iter().fold(0.0, |sum, block| sum + block.present_value), blocks })
    }
}

impl Trace {
    /// A header, a row for each block, and the total.
    pub fn table(&self) -> Vec<Vec<String>> {
        let number = |x: f64| format!("{x:.7e}").parse().map_or_else(|_| x.to_string(), |x: f64| x.to_string());
        let Some(first) = self.blocks.first() else { return vec![vec!["no date is left".to_owned()]] };
        let price = |asset: usize| if first.prices.len() == 1 { "S".to_owned() } else { format!("S{asset}") };
        let mut header = vec!["years".to_owned(), "on".to_owned()];
        header.extend((1..=first.prices.len()).map(price).chain(first.state.keys().cloned()));
        header.extend(["pays", "present value", ""].map(str::to_owned));
        let row = |block: &TracedBlock| {
            let mut row = vec![format!("{:.4}", block.time), block.schedule.clone()];
            row.extend(block.prices.iter().chain(block.state.values()).map(|&x| number(x)));
            row.extend([block.payment, block.present_value].map(|x| if x == 0.0 { String::new() } else { number(x) }));
            let is_deferred = block.payment != 0.0 && block.payment_time != block.time;
            let notes = [
                is_deferred.then(|| format!("paid at {:.4}", block.payment_time)),
                block.if_called.map(|amount| format!("callable for {}", number(amount))),
                block.stopped.then(|| "stops".to_owned()),
            ];
            row.push(notes.into_iter().flatten().collect::<Vec<_>>().join(", "));
            row
        };
        let mut total = vec![String::new(); header.len()];
        (total[0], total[header.len() - 2]) = ("total".to_owned(), number(self.present_value));
        [header].into_iter().chain(self.blocks.iter().map(row)).chain([total]).collect()
    }
}
