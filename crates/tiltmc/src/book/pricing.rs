//! Prices a stream of trades on threads, and hands on the outcomes in order, in bounded memory.

use std::collections::VecDeque;
use std::num::NonZero;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;
use std::sync::mpsc::{Receiver, SyncSender, channel, sync_channel};
use std::thread;

use is_core::{Cancel, Error, Estimate, Result};

use super::priced::Priced;
use super::trade::Trade;
use crate::Job;

/// How many trades each thread may get ahead of a slow one.
const AHEAD: usize = 64;

/// A trade, and where its outcome goes. None goes there if it is cancelled.
type Order = (Trade, SyncSender<Priced>);

/// Prices `trades` on `threads` threads (all cores by default), and gives each to `sink` in order, on this thread.
///
/// A trade's error goes to `sink` like a result. An error of `trades` or of `sink` triggers `cancel` and is returned.
/// Once `cancel` is triggered, no trade with a partial estimate is handed on, and the error is [`Error::Cancelled`].
pub fn price<E: From<Error>>(
    trades: impl IntoIterator<Item = Result<Trade>>,
    threads: Option<usize>,
    cancel: &Cancel,
    mut sink: impl FnMut(Priced) -> Result<(), E>,
) -> Result<(), E> {
    let count = threads.unwrap_or_else(|| thread::available_parallelism().map_or(1, NonZero::get)).max(1);
    let (orders, queue) = channel::<Order>();
    let queue = &Mutex::new(queue);
    let serve = move || {
        while let Some((Trade { id, row, job, quantity, findings, .. }, outcome)) =
            queue.lock().ok().and_then(|queue| queue.recv().ok())
        {
            match job.and_then(|job| estimate(&job, threads.is_some(), cancel)) {
                Err(Error::Cancelled) => {}
                mut result => {
                    if let Ok(estimate) = &mut result {
                        estimate.add_findings(findings);
                    }
                    // Nobody is waiting if the book has failed meanwhile.
                    drop(outcome.send(Priced::new(id, row, result, quantity)));
                }
            }
        }
    };
    thread::scope(move |scope| {
        let feed = move || {
            let mut pending = VecDeque::<Receiver<Priced>>::new();
            let (mut trades, mut started) = (trades.into_iter().fuse(), 0);
            loop {
                for trade in trades.by_ref().take(AHEAD * count - pending.len()) {
                    if started < count {
                        let spawned = thread::Builder::new().spawn_scoped(scope, serve);
                        spawned.map_err(|error| Error::failed(format!("cannot start {count} threads: {error}")))?;
                        started += 1;
                    }
                    let (outcome, receiver) = sync_channel(1);
                    orders.send((trade?, outcome)).map_err(|_| Error::Cancelled)?;
                    pending.push_back(receiver);
                }
                let Some(oldest) = pending.pop_front() else { return Ok(()) };
                sink(oldest.recv().map_err(|_| Error::Cancelled)?)?;
            }
        };
        feed().inspect_err(|_| cancel.trigger())
    })
}

/// Unless the threads are `limited`, a long trade spreads over all cores, so that it does not hold up the end.
fn estimate(job: &Job, limited: bool, cancel: &Cancel) -> Result<Estimate> {
    let mut run = job.run()?.with_cancel(cancel.clone());
    run.threads = limited.then_some(1);
    if run.is_cancelled() {
        return Err(Error::Cancelled);
    }
    match catch_unwind(AssertUnwindSafe(|| job.price_with(&run))) {
        // Whatever came back may have been cut short.
        _ if run.is_cancelled() => Err(Error::Cancelled),
        Ok(result) => result.map(|(estimate, _)| estimate),
        Err(_) => Err(Error::failed("pricing this trade panicked, which is a bug")),
    }
}
