//! The run's end of a cluster: a *setup* that workers prepare from, and tasks that they answer.
//!
//! The run keeps every decision and adds up the replies in order, so the result has the same bits whoever computed
//! which task, and however often.

use std::fmt::Write;

use is_core::{Error, Executor, Result, Run};

const VERSION: &str = env!("CARGO_PKG_VERSION");
/// The tasks for each slot in a round, so that a slow worker holds up little.
const TASKS_PER_SLOT: usize = 4;
const MAX_SLOTS: usize = 1 << 16;
/// The hexadecimal digits of one number.
const DIGITS: usize = 16;

/// A run's executor, with a setup.
pub struct Remote<'a> {
    executor: &'a dyn Executor,
    setup: String,
    slots: usize,
}

impl<'a> Remote<'a> {
    /// The connection, if `run` has an executor and there is a `body` for the setup.
    pub fn of(run: &'a Run, body: impl FnOnce() -> Option<String>) -> Option<Self> {
        let executor = run.executor()?;
        Some(Self { executor, setup: format!("{VERSION}\n{}", body()?), slots: executor.slots().clamp(1, MAX_SLOTS) })
    }

    /// The body of a `setup`, which must come from this version.
    pub fn body(setup: &str) -> Result<&str> {
        match setup.split_once('\n').unwrap_or(("unknown", setup)) {
            (VERSION, body) => Ok(body),
            (theirs, _) => Err(Error::failed(format!("a worker has tiltmc {VERSION}, and the run has {theirs}"))),
        }
    }

    /// How many tasks can run at once.
    pub fn slots(&self) -> usize {
        self.slots
    }

    /// How many tasks to send in a round.
    pub fn tasks(&self) -> usize {
        TASKS_PER_SLOT * self.slots
    }

    /// The reply to each of `tasks`.
    pub fn execute(&self, tasks: &[String]) -> Result<Vec<String>> {
        Some(self.executor.execute(&self.setup, tasks)?)
            .filter(|replies| replies.len() == tasks.len())
            .ok_or_else(misplaced)
    }

    /// The numbers that answer each of `tasks`. A reply starts with the first line of its task.
    pub(crate) fn numbers(&self, tasks: &[String]) -> Result<Vec<Vec<f64>>> {
        let read = |(task, reply): (&String, String)| {
            let (echo, numbers) = reply.split_once('\n')?;
            decode(numbers).filter(|_| task.lines().next() == Some(echo))
        };
        tasks.iter().zip(self.execute(tasks)?).map(read).collect::<Option<_>>().ok_or_else(misplaced)
    }
}

pub(crate) fn misplaced() -> Error {
    Error::failed("the executor did not return the replies to its tasks in order")
}

/// The bits of `numbers` as text, which is many times quicker to write and read than their decimals.
pub(crate) fn encode(numbers: &[f64]) -> String {
    let mut text = String::with_capacity(DIGITS * numbers.len());
    for number in numbers {
        // Writing to a string cannot fail.
        let _ = write!(text, "{:016x}", number.to_bits());
    }
    text
}

pub(crate) fn decode(text: &str) -> Option<Vec<f64>> {
    let number = |start: usize| u64::from_str_radix(text.get(start..start + DIGITS)?, 16).ok().map(f64::from_bits);
    (0..text.len()).step_by(DIGITS).map(number).collect()
}
