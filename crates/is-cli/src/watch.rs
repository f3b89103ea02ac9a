//! A progress bar on a terminal, and Ctrl-C or SIGTERM.

use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
#[cfg(unix)]
use signal_hook::consts::{SIGINT, SIGTERM};
use tiltmc::{Cancel, Job, Run, show};

/// Runs shorter than this show no bar.
const PATIENCE: Duration = Duration::from_millis(200);

/// A switch that the first Ctrl-C or SIGTERM triggers; the second ends the process.
pub(crate) fn interrupt() -> Cancel {
    let cancel = Cancel::default();
    let (handle, signalled) = (cancel.clone(), AtomicBool::new(false));
    let stop = move || {
        if signalled.swap(true, Ordering::Relaxed) {
            std::process::exit(1);
        }
        handle.trigger();
    };
    // If a handler cannot be set, its signal keeps its usual meaning. `ctrlc` could take SIGTERM too, but only along
    // with SIGHUP, which a run under `nohup` must go on ignoring.
    #[cfg(unix)]
    if let Ok(mut signals) = signal_hook::iterator::Signals::new([SIGINT, SIGTERM]) {
        let _ = std::thread::Builder::new().spawn(move || signals.forever().for_each(|_| stop()));
    }
    #[cfg(not(unix))]
    let _ = ctrlc::set_handler(stop);
    cancel
}

/// Calls `work`, and if it takes a while, says what is odd about the job's model without waiting for the result: a
/// volatility of 30 in place of 30% can make a run take minutes.
pub(crate) fn forewarned<T>(job: &Job, work: impl FnOnce() -> T) -> T {
    let (running, finished) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        // Without the thread, the warnings still come with the result.
        let _ = std::thread::Builder::new().spawn_scoped(scope, move || {
            let is_slow = finished.recv_timeout(5 * PATIENCE) == Err(RecvTimeoutError::Timeout);
            // A portfolio's file is not worth reading twice.
            if is_slow && job.to_value()["model"]["file"].is_null() {
                for warning in job.model().map(|model| model.warnings()).unwrap_or_default() {
                    let _ = writeln!(std::io::stderr(), "warning: {}", is_tables::printable(&warning));
                }
            }
        });
        let _until_done = running;
        work()
    })
}

/// Calls `work` with `run` made interruptible and shown on a progress bar.
pub(crate) fn watched<T>(run: Run, work: impl FnOnce(Run) -> T) -> T {
    let run = run.with_cancel(interrupt());
    if !std::io::stderr().is_terminal() {
        return work(run);
    }
    let style = ProgressStyle::with_template("{bar:30} {human_pos} paths  {msg}");
    let bar = ProgressBar::new(0).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    let (shown, started) = (bar.clone(), Instant::now());
    let outcome = work(run.with_progress(move |progress| {
        if started.elapsed() > PATIENCE {
            shown.update(|state| {
                state.set_len(progress.expected_paths);
                state.set_pos(progress.paths);
            });
            shown.set_message(show::with_error(progress.value, progress.std_error));
        }
    }));
    bar.finish_and_clear();
    outcome
}
