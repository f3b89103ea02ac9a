//! A progress bar on a terminal, early warnings of a long run, and Ctrl-C or SIGTERM.

use std::io::{IsTerminal, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
#[cfg(unix)]
use signal_hook::consts::{SIGINT, SIGTERM};
use tiltmc::{Cancel, Job, Progress, Run, show};

/// Runs shorter than this show no bar.
const PATIENCE: Duration = Duration::from_millis(200);
/// The pace of a run is known after so many seconds of sampling, and one with fewer than so many left is not worth a
/// warning.
const PACE_SECONDS: f64 = 0.5;
const LONG_SECONDS: f64 = 2.0;
/// A run will surely miss its target if that needs this many times the paths that it can take.
const SURE_MISS: f64 = 1.5;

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

/// Calls `work` with `run` made interruptible and shown on a progress bar. If it will miss its target, that is said as
/// soon as it is clear.
pub(crate) fn watched<T>(run: Run, work: impl FnOnce(Run) -> T) -> T {
    let style = ProgressStyle::with_template("{bar:30} {human_pos} paths  {msg}");
    let bar = if std::io::stderr().is_terminal() { ProgressBar::new(0) } else { ProgressBar::hidden() };
    let bar = bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    let (shown, started) = (bar.clone(), Instant::now());
    let max_seconds = run.max_seconds.unwrap_or(f64::INFINITY);
    let forecast = Mutex::new(run.paths.is_none().then_some(Forecast { max_seconds, first: (0.0, u64::MAX) }));
    let outcome = work(run.with_cancel(interrupt()).with_progress(move |progress| {
        if let Ok(mut forecast) = forecast.lock()
            && let Some(warning) =
                forecast.as_mut().and_then(|it| it.warning(progress, started.elapsed().as_secs_f64()))
        {
            shown.suspend(|| drop(writeln!(std::io::stderr(), "warning: {warning}")));
            *forecast = None;
        }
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

/// Foresees the end of a run to an error target, from its pace.
struct Forecast {
    max_seconds: f64,
    /// The seconds and the paths at the first report of the sampling under way.
    first: (f64, u64),
}

impl Forecast {
    /// What to tell the user of a run that has made this `progress` after so many `seconds`, if it will miss its target.
    fn warning(&mut self, progress: &Progress, seconds: f64) -> Option<String> {
        self.warning_at([progress.paths, progress.expected_paths, progress.needed_paths], seconds)
    }

    fn warning_at(&mut self, [paths, expected, needed]: [u64; 3], seconds: f64) -> Option<String> {
        // Sampling starts again when the time steps are refined.
        if paths <= self.first.1 {
            self.first = (seconds, paths);
        }
        let sampled = Some(seconds - self.first.0).filter(|&sampled| sampled >= PACE_SECONDS)?;
        let at = |count: u64| seconds + sampled * count.saturating_sub(paths) as f64 / (paths - self.first.1) as f64;
        let (end, cap) = if at(expected) > self.max_seconds {
            (self.max_seconds, "max_seconds")
        } else {
            (at(expected), "max_paths")
        };
        (at(needed) > SURE_MISS * end && end > seconds + LONG_SECONDS).then(|| {
            let [all, end] = [at(needed), end].map(in_words);
            format!(
                "the error target will be missed: it needs about {all} in all, and `{cap}` ends the run after {end}"
            )
        })
    }
}

/// A time in the unit that suits it.
fn in_words(seconds: f64) -> String {
    let units = [("days", 86_400.0), ("hours", 3600.0), ("minutes", 60.0)];
    let (name, unit) = units.into_iter().find(|unit| seconds >= 2.0 * unit.1).unwrap_or(("seconds", 1.0));
    format!("{:.0} {name}", seconds / unit)
}

#[cfg(test)]
mod tests {
    use super::Forecast;

    /// The warning after a second at a million paths a second.
    fn warning(max_seconds: f64, expected: u64, needed: u64) -> Option<String> {
        let mut forecast = Forecast { max_seconds, first: (0.0, u64::MAX) };
        assert_eq!(forecast.warning_at([1024, expected, needed], 0.0), None);
        forecast.warning_at([1_001_024, expected, needed], 1.0)
    }

    #[test]
    fn only_a_long_run_that_will_miss_its_target_is_warned_of() {
        let capped = warning(f64::INFINITY, 40_000_000, 600_000_000).unwrap();
        assert!(capped.ends_with("about 10 minutes in all, and `max_paths` ends the run after 40 seconds"), "{capped}");
        assert!(warning(10.0, 40_000_000, 40_000_000).unwrap().contains("`max_seconds` ends the run after 10 seconds"));
        assert_eq!(warning(f64::INFINITY, 40_000_000, 40_000_000), None);
        assert_eq!(warning(f64::INFINITY, 2_000_000, 600_000_000), None);
    }
}
