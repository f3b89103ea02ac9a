//! What a build without some of this crate's features says to a job that needs them.

use is_core::credit::{DefaultTimes, Extended, LoanBook};
use is_core::{Error, Problem, Result};

/// Each feature, whether it is on, and what it adds.
const FEATURES: [(&str, bool, &str); 3] = [
    ("credit", cfg!(feature = "credit"), "loan books and basket swaps"),
    ("exercise", cfg!(feature = "exercise"), "early exercise by regression"),
    ("integration", cfg!(feature = "integration"), "closed forms, recursions and grids"),
];

/// The end of a refusal: which features to turn on. It is empty in a build that has them all.
pub(crate) fn missing() -> String {
    let advice = |(name, _, adds)| format!("; for {adds}, turn on the feature `{name}` of is-strategies");
    FEATURES.into_iter().filter(|(_, is_on, _)| !is_on).map(advice).collect()
}

/// Refuses a credit problem in a build without its methods. The general mixture is no match for thousands of defaults.
pub(crate) fn require_credit(problem: &Problem) -> Result<()> {
    let book = problem.capability::<Extended<LoanBook>>().is_some();
    match !cfg!(feature = "credit") && (book || problem.capability::<Extended<DefaultTimes>>().is_some()) {
        true => Err(Error::not_applicable(format!("has no method for credit in this build{}", missing()))),
        false => Ok(()),
    }
}

/// Stands in for the credit schemes, so that a job which names one is told why it is not there.
#[cfg(not(feature = "credit"))]
macro_rules! absent {
    ($($name:literal),*) => {$(is_core::registry::submit! {
        is_core::registry::Kind::<dyn is_core::Strategy>::new::<()>($name, "Needs the feature `credit`", &[], |_| {
            Err(Error::invalid("kind", format!("`{}` is not in this build{}", $name, missing())))
        })
    })*};
}
#[cfg(not(feature = "credit"))]
absent!("chen-glasserman", "joshi-kainth", "two-step");
